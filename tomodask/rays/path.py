"""A ray's path as a chain of straight segments, and its travel time.

A path is the first `count` rows of an array of nodes (along, across, down) in km: along the great
circle from the source to the receiver, to the left of it, and below sea level. Down is the
reference depth of earth/moho.py, in which every discontinuity is level. A path has a node wherever
it crosses one, so no segment straddles one, and where it is reflected from the Moho.

At the depth z, a horizontal step shrinks by 1 - z/R. So a segment has the length

    L = √((1 - z/R)² (d_along² + d_across²) + dz²).
"""

import math
from typing import NamedTuple

from tomodask.arrays import Floats
from tomodask.earth.phases import CRUSTAL, FIRST_ARRIVAL, MANTLE, REFLECTED
from tomodask.kernels import inline_kernel, kernel
from tomodask.rays.medium import (
    CEILING,
    FAR_KM,
    FLOOR,
    Medium,
    anomaly_at,
    ground_distance,
    layer_at,
    mean_slowness,
    true_depth,
)

ALONG, ACROSS, DOWN = range(3)  # the columns of a path, and of the time's gradient by its nodes
TENSION, SECOND_DERIVATIVE = range(2)  # the columns of `stiffness`
FLOOR_GAP_KM = 1e-3  # a point on a discontinuity counts as below it, so free nodes stay above

GAUSS_POINTS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))  # Gauss-Legendre, on 0 to 1
MAX_TURN_RAD = 0.14  # in one segment of a finished path


class Track(NamedTuple):
    """A ray's line on the map from epicentre to receiver, and its phase: the axes of its path."""

    east_km: float  # of the source
    north_km: float
    eastward: float  # map km for each km along the path
    northward: float
    distance_km: float  # epicentral, at sea level
    wave: int
    branch: int


@inline_kernel
def track_between(
    radius_km: float, source: Floats, receiver: Floats, wave: int, branch: int
) -> Track:
    """The track between two positions. That of a vertical ray is given a length of 0.1 m."""
    east_km, north_km = source[0] * 1.0, source[1] * 1.0
    distance_km = ground_distance(radius_km, east_km, north_km, receiver[0], receiver[1])
    if distance_km < 1e-4:
        return Track(east_km, north_km, 1.0, 0.0, 1e-4, wave, branch)
    eastward, northward = (receiver[0] - east_km), (receiver[1] - north_km)
    return Track(
        east_km,
        north_km,
        eastward / distance_km,
        northward / distance_km,
        distance_km,
        wave,
        branch,
    )


@inline_kernel
def on_map(track: Track, along_km: float, across_km: float) -> tuple[float, float]:
    """Convert a path's horizontal coordinates to east and north in km."""
    return (
        track.east_km + along_km * track.eastward - across_km * track.northward,
        track.north_km + along_km * track.northward + across_km * track.eastward,
    )


@inline_kernel
def node_depth(
    medium: Medium, track: Track, path: Floats, node: int
) -> tuple[float, float, float, float]:
    """A node's true depth in km, and its derivatives by the node's along, across and down."""
    if not medium.has_relief:
        return path[node, DOWN], 0.0, 0.0, 1.0
    east_km, north_km = on_map(track, path[node, ALONG], path[node, ACROSS])
    depth_km, by_east, by_north, by_down = true_depth(medium, east_km, north_km, path[node, DOWN])
    by_along = by_east * track.eastward + by_north * track.northward
    return depth_km, by_along, by_north * track.eastward - by_east * track.northward, by_down


@inline_kernel
def branch_of(medium: Medium, path: Floats, count: int) -> tuple[int, float]:
    """The branch that a path belongs to, and how many km it advances within the mantle."""
    if medium.moho_km >= FAR_KM:
        return FIRST_ARRIVAL, 0.0
    ends_in_mantle = max(path[0, DOWN], path[count - 1, DOWN]) >= medium.moho_km
    branch, in_mantle_km = MANTLE if ends_in_mantle else CRUSTAL, 0.0
    for i in range(count - 1):
        if path[i, DOWN] + path[i + 1, DOWN] >= 2 * medium.moho_km:
            branch, in_mantle_km = MANTLE, in_mantle_km + path[i + 1, ALONG] - path[i, ALONG]
        elif branch == CRUSTAL and path[i, DOWN] >= medium.moho_km:
            branch = REFLECTED
    return branch, in_mantle_km


@kernel
def time_and_gradient(
    medium: Medium, track: Track, path: Floats, count: int, gradient: Floats, stiffness: Floats
) -> float:
    """A path's travel time in s, and its gradient by the nodes: what bending minimises.

    T = Σ L s (1 + a) over the segments, with s the reference's `mean_slowness` and a the anomaly at
    the midpoint. A segment pulls its two nodes together, as a string under tension would, and the
    gradient of slowness pushes them.

    Parameters
    ----------
    gradient : (nodes, 3)
        Gets dT by each node's coordinates in s/km, except for the receiver's. The source's
        derivatives are by its true depth, and with that depth held.
    stiffness : (nodes, 2)
        Gets each segment's part in the Hessian, in s/km². TENSION is s (1 + a) / L, and
        SECOND_DERIVATIVE is what the reference's curvature in depth adds at either end.
    """
    time_s, layer = 0.0, 0
    carried_along, carried_across, carried_depth, carried_down = 0.0, 0.0, 0.0, 0.0
    per_radius = 1 / medium.radius_km
    end = node_depth(medium, track, path, 0)
    for i in range(count - 1):
        along, across = path[i + 1, ALONG] - path[i, ALONG], path[i + 1, ACROSS] - path[i, ACROSS]
        start_km, dip_along, dip_across, stretch = end
        end = node_depth(medium, track, path, i + 1)
        down = end[0] - start_km
        depth_km = start_km + 0.5 * down
        shrink = 1 - depth_km * per_radius
        level_squared = along * along + across * across
        length_km = math.sqrt(shrink * shrink * level_squared + down * down + 1e-12)
        mean, by_start, by_end, second, layer = mean_slowness(
            medium.layers, track.wave, path[i, DOWN], path[i + 1, DOWN], layer
        )
        east_km, north_km = on_map(
            track, path[i, ALONG] + 0.5 * along, path[i, ACROSS] + 0.5 * across
        )
        anomaly, by_east, by_north, by_depth = anomaly_at(
            medium, track.wave, east_km, north_km, depth_km
        )
        weighted_km = length_km * (1 + anomaly)
        time_s += weighted_km * mean

        tension = mean * (1 + anomaly) / length_km
        half_s = 0.5 * length_km * mean
        push_along = half_s * (by_east * track.eastward + by_north * track.northward)
        push_across = half_s * (by_north * track.eastward - by_east * track.northward)
        push_down = half_s * by_depth - 0.5 * tension * shrink * level_squared * per_radius
        pull = tension * shrink * shrink
        # The true depth sets the lengths and the anomaly, and the reference depth the slowness.
        by_true_depth = carried_depth + push_down - tension * down
        by_reference = carried_down + weighted_km * by_start
        through_dip = by_true_depth if i > 0 else -by_reference / stretch
        gradient[i, ALONG] = carried_along + push_along - pull * along + through_dip * dip_along
        gradient[i, ACROSS] = (
            carried_across + push_across - pull * across + through_dip * dip_across
        )
        gradient[i, DOWN] = (by_true_depth * stretch + by_reference) / (1.0 if i > 0 else stretch)
        carried_along, carried_across = push_along + pull * along, push_across + pull * across
        carried_depth, carried_down = push_down + tension * down, weighted_km * by_end
        stiffness[i, TENSION] = tension
        stiffness[i, SECOND_DERIVATIVE] = 0.5 * weighted_km * max(second, 0.0)
    return time_s


@kernel
def travel_time(medium: Medium, track: Track, path: Floats, count: int) -> float:
    """A finished path's travel time in s, more exactly than `time_and_gradient` gives it.

    The anomaly is integrated by two-point Gauss-Legendre quadrature in each segment. A straight
    segment is slower than the arc between its ends by L³ |grad s|² / (24 s), with the gradient of
    slowness taken across it. That is taken off for the 1-D model, whose gradient is the strong one,
    unless a discontinuity leaves no room for the arc.
    """
    time_s, layer, end_km = 0.0, 0, node_depth(medium, track, path, 0)[0]
    for i in range(count - 1):
        along, across = path[i + 1, ALONG] - path[i, ALONG], path[i + 1, ACROSS] - path[i, ACROSS]
        start_km, end_km = end_km, node_depth(medium, track, path, i + 1)[0]
        down = end_km - start_km
        shrink = 1 - (start_km + 0.5 * down) / medium.radius_km
        level_squared = shrink * shrink * (along * along + across * across)
        length_km = math.sqrt(level_squared + down * down)
        mean, by_start, by_end, _, layer = mean_slowness(
            medium.layers, track.wave, path[i, DOWN], path[i + 1, DOWN], layer
        )
        factor = 1.0
        for part in GAUSS_POINTS:
            east_km, north_km = on_map(
                track, path[i, ALONG] + part * along, path[i, ACROSS] + part * across
            )
            depth_km = start_km + part * down
            factor += 0.5 * anomaly_at(medium, track.wave, east_km, north_km, depth_km)[0]
        curvature = (by_start + by_end) / mean - 1 / medium.radius_km
        if curvature < 0:  # the arc sags
            room_km = medium.layers[FLOOR, layer] - min(path[i, DOWN], path[i + 1, DOWN])
        else:
            room_km = max(path[i, DOWN], path[i + 1, DOWN]) - medium.layers[CEILING, layer]
        curvature *= room_km > 2 * FLOOR_GAP_KM
        turn_squared = min(curvature * curvature * level_squared, 4 * MAX_TURN_RAD**2)
        time_s += length_km * mean * factor * (1 - turn_squared / 24)
    return time_s


@inline_kernel
def is_reflection(medium: Medium, track: Track, path: Floats, node: int) -> bool:
    """Whether this is the node at which a reflected ray is held on the Moho."""
    return track.branch == REFLECTED and path[node, DOWN] >= medium.moho_km


@inline_kernel
def ceiling_at(medium: Medium, depth_km: float) -> float:
    """The depth of the nearest discontinuity at or above a depth."""
    return medium.layers[CEILING, layer_at(medium.layers, depth_km, 0)]


@inline_kernel
def copy_path(path: Floats, count: int, copy: Floats) -> None:
    for i in range(count):
        for axis in range(3):
            copy[i, axis] = path[i, axis]
