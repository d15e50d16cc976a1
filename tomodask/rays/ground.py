"""Keeping a path below the ground, out of the air and the sea.

Bending holds the nodes down. A segment between two may still cut across a valley, so a bent path
gets further nodes where it does, and is bent again.
"""

import math

from tomodask.arrays import Floats
from tomodask.kernels import inline_kernel, kernel
from tomodask.rays.medium import FLOOR, Medium, layer_at, surface_at
from tomodask.rays.path import ACROSS, ALONG, DOWN, Track, on_map

# An end may lie above the ground, as on a peak that the grid misses. Its ray then reaches the rock
# at this slope or a steeper one.
_DESCENT = 0.2
_TOLERANCE_KM = 0.003  # by which a segment may rise above the ground


@inline_kernel
def end_heights(medium: Medium, track: Track, path: Floats, count: int) -> tuple[float, float]:
    """How far the source and the receiver lie above the ground, in km."""
    if not medium.has_ground:
        return 0.0, 0.0
    east_km, north_km = on_map(track, track.distance_km, 0.0)
    return (
        surface_at(medium.ground, track.east_km, track.north_km)[0] - path[0, DOWN],
        surface_at(medium.ground, east_km, north_km)[0] - path[count - 1, DOWN],
    )


@inline_kernel
def least_depth(
    medium: Medium, track: Track, heights_km: tuple[float, float], along_km: float, across_km: float
) -> float:
    """The least depth that a ray may have: the ground's, unless an end nearby lies above it."""
    east_km, north_km = on_map(track, along_km, across_km)
    from_source_km = heights_km[0] - _DESCENT * abs(along_km)
    from_receiver_km = heights_km[1] - _DESCENT * abs(track.distance_km - along_km)
    ground_km = surface_at(medium.ground, east_km, north_km)[0]
    return ground_km - max(from_source_km, from_receiver_km, 0.0)


@inline_kernel
def _between(path: Floats, i: int, part: float) -> tuple[float, float, float]:
    """The point that lies a part of the way along the segment after a node."""
    return (
        path[i, ALONG] + part * (path[i + 1, ALONG] - path[i, ALONG]),
        path[i, ACROSS] + part * (path[i + 1, ACROSS] - path[i, ACROSS]),
        path[i, DOWN] + part * (path[i + 1, DOWN] - path[i, DOWN]),
    )


@kernel
def greatest_height(
    medium: Medium,
    track: Track,
    heights_km: tuple[float, float],
    path: Floats,
    i: int,
    clearance_km: float,
) -> tuple[float, float]:
    """How far the segment after a node rises above the ground in km, and at which part of its way.

    The height is 0 if it stays below. The middle half of the segment counts as `clearance_km`
    higher. The ground is read at the segment's quarters, and on its own grid's lines, along which
    it has its creases.
    """
    ground, greatest_km, greatest_part = medium.ground, 0.0, 0.5
    east_km, north_km = on_map(track, path[i, ALONG], path[i, ACROSS])
    to_east_km, to_north_km = on_map(track, path[i + 1, ALONG], path[i + 1, ACROSS])
    for start, span, lines in (
        (0.0, 4.0, 4),
        (
            (east_km - ground.west_km) * ground.cells_per_east_km,
            (to_east_km - east_km) * ground.cells_per_east_km,
            ground.depth_km.shape[0],
        ),
        (
            (north_km - ground.south_km) * ground.cells_per_north_km,
            (to_north_km - north_km) * ground.cells_per_north_km,
            ground.depth_km.shape[1],
        ),
    ):
        first = max(math.floor(min(start, start + span)) + 1, 0)
        for line in range(first, min(math.ceil(max(start, start + span)), lines)):
            part = (line - start) / span
            along_km, across_km, depth_km = _between(path, i, part)
            depth_km -= clearance_km * min(1.0, 4 * part, 4 - 4 * part)
            if depth_km < medium.deepest_ground_km:
                height_km = least_depth(medium, track, heights_km, along_km, across_km) - depth_km
                if height_km > greatest_km:
                    greatest_km, greatest_part = height_km, part
    return greatest_km, greatest_part


@kernel
def lower_to_ground(medium: Medium, track: Track, path: Floats, count: int, capacity: int) -> int:
    """Lower to the ground, in place, all of a path that lies above it. Return its number of nodes.

    A segment gets a node where it is highest, until none is too high or there are `capacity` nodes.
    Unlike bending, this may carry a node across a discontinuity, and the crossings get nodes too.
    """
    heights_km = end_heights(medium, track, path, count)
    for i in range(1, count - 1):
        if path[i, DOWN] < medium.deepest_ground_km:
            ground_km = least_depth(medium, track, heights_km, path[i, ALONG], path[i, ACROSS])
            path[i, DOWN] = max(path[i, DOWN], ground_km)
    i, layer = 0, 0
    while i < count - 1 and count < capacity:
        from_km, to_km = path[i, DOWN], path[i + 1, DOWN]
        height_km, part = 0.0, 0.0
        if min(from_km, to_km) < medium.deepest_ground_km:
            height_km, part = greatest_height(medium, track, heights_km, path, i, 0.0)
        layer = layer_at(medium.layers, min(from_km, to_km), layer)
        floor_km = medium.layers[FLOOR, layer]
        if height_km > _TOLERANCE_KM:
            along_km, across_km, depth_km = _between(path, i, part)
            depth_km += height_km
        elif max(from_km, to_km) > floor_km:
            along_km, across_km, _ = _between(path, i, (floor_km - from_km) / (to_km - from_km))
            depth_km = floor_km
        else:
            i += 1
            continue
        for node in range(count, i + 1, -1):
            for axis in range(3):
                path[node, axis] = path[node - 1, axis]
        path[i + 1, ALONG], path[i + 1, ACROSS], path[i + 1, DOWN] = along_km, across_km, depth_km
        count += 1
    return count
