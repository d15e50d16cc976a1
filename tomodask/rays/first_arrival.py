"""Finding the first arrival in a 3-D model, or the first of one branch, by bending from starts.

For each ray:

1. List the rays of the 1-D model that anomalies could make the first (starts.py).
2. Time each in the 3-D model, after steering it sideways if the model is rough (steering.py).
3. Bend the most promising with long segments, and the best of those with short ones (bending.py).

A ray that has been traced before starts from its last path, and may skip the search.

Pg is the least time within the crust, Pn the least through the mantle, and PmP the least with one
node on the Moho. A branch that does not reach its receiver is replaced by the first arrival.
"""

import math
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.earth.phases import FIRST_ARRIVAL, MANTLE, REFLECTED
from tomodask.kernels import inline_kernel, kernel
from tomodask.rays.bending import Scratch, bend
from tomodask.rays.ground import lower_to_ground
from tomodask.rays.medium import (
    CEILING,
    FAR_KM,
    FLOOR,
    ROUNDING_KM,
    Medium,
    layer_at,
    moho_share,
    reference_depth,
    surface_at,
)
from tomodask.rays.path import (
    ACROSS,
    ALONG,
    DOWN,
    MAX_TURN_RAD,
    Track,
    branch_of,
    ceiling_at,
    copy_path,
    on_map,
    time_and_gradient,
    track_between,
    travel_time,
)
from tomodask.rays.spacing import measure_spacing, respace
from tomodask.rays.starts import BOTTOM, TIME, draw_start, list_starts
from tomodask.rays.steering import SIDE_LANES, steer

_TOLERANCE_S = 1e-4
_ROUGH_TOLERANCE_S = 2e-3
_ROUGHNESS = 2.0  # starts are compared with segments this many times longer
_MAX_BENT_STARTS = 4
_MAX_ROUNDS = 4
# Of the distance. A path with less in the mantle is a reflection before the critical point.
_LEAST_MANTLE_RUN = 0.005
_DELAY_S_PER_KM = 0.35  # of an Sn wave, for each km by which the Moho sinks under both its ends
_SHORT_CUT_S_PER_KM = 0.1  # what bending may gain on a start that follows each km of relief
_RELIEF_POINTS = 9  # at which the Moho is read along a track


class Search(NamedTuple):
    """What the search for first arrivals needs of a model, beside its `Medium`."""

    slices: Floats  # the 1-D reference, from `cut_slices`
    legs: Floats  # from `tabulate_legs`
    step_km: float  # the length of a finished path's segments
    contrast: float  # the share of its time by which anomalies may favour one path over another
    steering_km: float  # rays longer than this may have rivals to their left and right
    moho_level: int  # among the slices


class Workspace(NamedTuple):
    """The work arrays for tracing one ray at a time, since a kernel cannot allocate."""

    path: Floats  # a path on its way to being respaced
    draft: Floats  # the path that is being bent
    best: Floats  # the earliest path so far
    spacing: Floats  # see `measure_spacing`
    starts: Floats  # see `list_starts`
    best_gradient: Floats  # of the best path's time, by the source's along, across and down
    lanes: Floats  # see `steer`
    scratch: Scratch

    @classmethod
    def for_nodes(cls, count: int) -> "Workspace":
        (path, draft, best), starts = np.zeros((3, count, 3)), np.zeros((count, 4))
        spacing, lanes = np.zeros((count, 2)), np.zeros((count, 3, 2 * SIDE_LANES + 1))
        return cls(path, draft, best, spacing, starts, np.zeros(3), lanes, Scratch.for_nodes(count))


@kernel
def trace_rays(
    medium: Medium,
    search: Search,
    work: Workspace,
    rays: Integers,
    sources_km: Floats,
    receivers_km: Floats,
    waves: Integers,
    branches: Integers,
    search_again: bool,
    nodes_km: Floats,
    first_node: Integers,
    node_count: Integers,
    times_s: Floats,
    gradients_s_km: Floats,
    found_branches: Integers,
) -> None:
    """Trace the listed rays, and write their paths, times, gradients and branches.

    Parameters
    ----------
    rays : (listed,)
        Indices into the arrays below, which have a row for every ray.
    sources_km, receivers_km : (all rays, 3)
        East, north and depth.
    search_again : bool
        Whether to try the 1-D starts even for a ray whose last path can be used.
    nodes_km : (room, 3)
        The paths, as east, north and reference depth. Ray r owns the rows from `first_node[r]` up
        to the next ray's. The first `node_count[r]` hold its last path, and get its new one.
    times_s : (all rays,)
        Gets the travel times.
    gradients_s_km : (all rays, 3)
        Gets their derivatives by the source's east, north and depth.
    """
    for ray in rays:
        source, receiver = sources_km[ray], receivers_km[ray]
        slot = nodes_km[first_node[ray] : first_node[ray + 1]]
        source_km = reference_depth(medium, source[0], source[1], source[2])
        receiver_km = reference_depth(medium, receiver[0], receiver[1], receiver[2])
        # A source in the mantle has no crustal wave, and all its waves are mantle waves.
        has_branches = max(source_km, receiver_km) < medium.moho_km < FAR_KM
        branch = int(branches[ray]) if has_branches else FIRST_ARRIVAL
        time_s, count = math.inf, 0
        while True:
            track = track_between(medium.radius_km, source, receiver, int(waves[ray]), branch)
            ends_km = source_km, receiver_km
            if _warm_start(
                medium, search, track, ends_km, receiver, slot, node_count[ray], work.draft
            ):
                time_s, count = _bend_finely(
                    medium, search, track, node_count[ray], len(slot), time_s, 1.0, work
                )
            if search_again or count == 0:
                time_s, count = _try_starts(
                    medium, search, track, source_km, receiver_km, len(slot), time_s, count, work
                )
            if count > 0 or branch == FIRST_ARRIVAL:
                break
            branch = FIRST_ARRIVAL
        found_branches[ray] = branch_of(medium, work.best, count)[0]
        for i in range(count):
            slot[i, 0], slot[i, 1] = on_map(track, work.best[i, ALONG], work.best[i, ACROSS])
            slot[i, 2] = work.best[i, DOWN]
        node_count[ray], times_s[ray] = count, time_s
        along, across = work.best_gradient[ALONG], work.best_gradient[ACROSS]
        scale_squared = track.eastward**2 + track.northward**2
        gradients_s_km[ray, 0] = (along * track.eastward - across * track.northward) / scale_squared
        gradients_s_km[ray, 1] = (along * track.northward + across * track.eastward) / scale_squared
        gradients_s_km[ray, 2] = work.best_gradient[DOWN]


@inline_kernel
def _warm_start(
    medium: Medium,
    search: Search,
    track: Track,
    ends_km: tuple[float, float],
    receiver: Floats,
    slot: Floats,
    count: int,
    path: Floats,
) -> bool:
    """Stretch the last path, in `slot`, to the new source, and write it into `path`.

    `ends_km` are the reference depths of source and receiver. Returns False if there is no path,
    if it is of another branch, if the source has moved far, or if a segment would straddle a
    discontinuity.
    """
    if count < 2:
        return False
    sunk_km = ends_km[0] - slot[0, 2]
    moved_km = math.sqrt((track.east_km - slot[0, 0]) ** 2 + (track.north_km - slot[0, 1]) ** 2)
    if abs(sunk_km) > 0.4 * search.step_km or moved_km > search.step_km:
        return False
    old = track_between(medium.radius_km, slot[0], receiver, track.wave, track.branch)
    if old.distance_km < 4 * moved_km + 0.01:
        return False
    per_scale = 1 / (old.eastward**2 + old.northward**2)
    stretch = track.distance_km / old.distance_km
    has_discontinuities = medium.layers[CEILING, -2] > medium.layers[CEILING, 0]
    for i in range(count):
        east_km, north_km = slot[i, 0] - old.east_km, slot[i, 1] - old.north_km
        path[i, ALONG] = (east_km * old.eastward + north_km * old.northward) * per_scale * stretch
        path[i, ACROSS] = (north_km * old.eastward - east_km * old.northward) * per_scale
        path[i, DOWN] = slot[i, 2]
        if has_discontinuities:  # storage has rounded the nodes that lie on one
            discontinuity_km = ceiling_at(medium, path[i, DOWN] + ROUNDING_KM)
            if path[i, DOWN] < discontinuity_km + ROUNDING_KM:
                path[i, DOWN] = discontinuity_km
    ceiling_km = ceiling_at(medium, 0.5 * (path[0, DOWN] + path[1, DOWN]))
    if ceiling_km != ceiling_at(medium, ends_km[0]):
        return False
    path[0, ALONG], path[0, ACROSS], path[0, DOWN] = 0.0, 0.0, ends_km[0]
    last = count - 1
    path[last, ALONG], path[last, ACROSS], path[last, DOWN] = track.distance_km, 0.0, ends_km[1]
    layer = 0
    for i in range(last if has_discontinuities else 0):
        layer = layer_at(medium.layers, min(path[i, DOWN], path[i + 1, DOWN]), layer)
        if max(path[i, DOWN], path[i + 1, DOWN]) > medium.layers[FLOOR, layer]:
            return False
    branch = branch_of(medium, path, count)[0]
    return branch == track.branch or (track.branch == FIRST_ARRIVAL and branch != REFLECTED)


@kernel
def _bend_fully(
    medium: Medium, track: Track, path: Floats, count: int, tolerance_s: float, scratch: Scratch
) -> None:
    """Bend a path, and again while that gains time if the Moho has relief.

    A start may then be far from its ray, and the directions in which `bend` moves nodes go stale.
    """
    time_s = math.inf
    for _ in range(_MAX_ROUNDS if medium.has_relief else 1):
        before_s, time_s = time_s, bend(medium, track, path, count, tolerance_s, scratch)
        if not before_s - time_s > 5 * tolerance_s:
            break


@kernel
def _bend_finely(
    medium: Medium,
    search: Search,
    track: Track,
    count: int,
    capacity: int,
    best_s: float,
    roughness: float,
    work: Workspace,
) -> tuple[float, int]:
    """Bend `work.draft` with short segments, and keep it as `work.best` if it is the earliest yet.

    `roughness` is 1 if it has short segments already. Returns its time and node count if it is
    kept, and else `best_s` and 0.
    """
    is_fine = roughness == 1
    bent_capacity = (2 * capacity) // 3 if medium.has_ground else capacity  # lowering adds nodes
    for attempt in range(3):
        most = measure_spacing(
            medium, track, work.draft, count, search.step_km, MAX_TURN_RAD, work.spacing
        )
        if is_fine and most < 1.5 and count <= bent_capacity:
            if attempt > 0:
                break
        else:
            count = respace(work.draft, count, work.spacing, work.path, bent_capacity)
            copy_path(work.path, count, work.draft)
        _bend_fully(medium, track, work.draft, count, _TOLERANCE_S, work.scratch)
        if is_fine and attempt == 0:
            break
        is_fine = True
    for rounds_left in range(_MAX_ROUNDS if medium.has_ground else -1, -1, -1):
        bent_count, count = count, lower_to_ground(medium, track, work.draft, count, capacity)
        if count == bent_count or rounds_left == 0:
            break
        bend(medium, track, work.draft, count, _TOLERANCE_S, work.scratch)
    time_s = travel_time(medium, track, work.draft, count)
    if not (time_s < best_s and _is_of_its_branch(medium, track, work.draft, count)):
        return best_s, 0
    copy_path(work.draft, count, work.best)
    for axis in range(3):
        work.best_gradient[axis] = work.scratch.gradient[0, axis]
    return time_s, count


@inline_kernel
def _is_of_its_branch(medium: Medium, track: Track, path: Floats, count: int) -> bool:
    if track.branch == FIRST_ARRIVAL:
        return True
    branch, in_mantle_km = branch_of(medium, path, count)
    has_run = in_mantle_km > _LEAST_MANTLE_RUN * track.distance_km
    return branch == track.branch and (branch != MANTLE or has_run)


@inline_kernel
def _relief_range(medium: Medium, track: Track) -> tuple[float, float]:
    """The least and the greatest relief of the Moho under a track, in km."""
    if not medium.has_relief:
        return 0.0, 0.0
    least_km, greatest_km = math.inf, -math.inf
    for point in range(_RELIEF_POINTS):
        east_km, north_km = on_map(track, track.distance_km * point / (_RELIEF_POINTS - 1), 0.0)
        relief_km = surface_at(medium.relief, east_km, north_km)[0]
        least_km, greatest_km = min(least_km, relief_km), max(greatest_km, relief_km)
    return least_km, greatest_km


@kernel
def _detour_s(medium: Medium, track: Track, count: int, work: Workspace) -> float:
    """How much longer `work.draft` takes if it is lowered to the ground."""
    copy_path(work.draft, count, work.path)
    lowered = lower_to_ground(medium, track, work.path, count, len(work.path))
    is_same = lowered == count
    for i in range(count):
        is_same &= work.path[i, DOWN] == work.draft[i, DOWN]
    if is_same:
        return 0.0
    time_s = travel_time(medium, track, work.path, lowered)
    return time_s - travel_time(medium, track, work.draft, count)


@kernel
def _rough_start(
    medium: Medium,
    search: Search,
    track: Track,
    source_km: float,
    receiver_km: float,
    start: Floats,
    work: Workspace,
) -> int:
    """Draw a starting path with long segments into `work.draft`, and return its node count."""
    slices = search.slices[track.wave]
    count = draw_start(medium, slices, track, source_km, receiver_km, start, work.path)
    step_km, turn_rad = _ROUGHNESS * search.step_km, _ROUGHNESS * MAX_TURN_RAD
    measure_spacing(medium, track, work.path, count, step_km, turn_rad, work.spacing)
    count = respace(work.path, count, work.spacing, work.draft, len(work.draft))
    if track.distance_km > search.steering_km:
        steer(medium, track, work.draft, count, work.lanes)
    return count


@kernel
def _try_starts(
    medium: Medium,
    search: Search,
    track: Track,
    source_km: float,
    receiver_km: float,
    capacity: int,
    best_s: float,
    best_count: int,
    work: Workspace,
) -> tuple[float, int]:
    """Time each likely start in the 3-D model, and bend the earliest few.

    `source_km` and `receiver_km` are depths. `best_s` and `best_count` are the time and node count
    of `work.best`, and are returned up to date. A start that is done with gets an infinite time.
    """
    starts, scratch = work.starts, work.scratch
    least_km, greatest_km = _relief_range(medium, track)
    total, earliest_s = list_starts(
        medium,
        search.slices[track.wave],
        search.legs[track.wave],
        track,
        source_km,
        receiver_km,
        search.moho_level,
        starts,
    )
    if total == 0:
        return best_s, best_count
    margin_s = search.contrast * earliest_s + 0.004 * earliest_s + 0.01
    latest_s = earliest_s + margin_s + _DELAY_S_PER_KM * max(-least_km, greatest_km)
    lowest_s, longest_detour_s = math.inf, 0.0
    for index in range(total if total > 1 else 0):  # a lone start needs no rank
        if starts[index, TIME] > latest_s + longest_detour_s:
            starts[index, TIME] = math.inf
            continue
        count = _rough_start(medium, search, track, source_km, receiver_km, starts[index], work)
        time_s = time_and_gradient(
            medium, track, work.draft, count, scratch.gradient, scratch.stiffness
        )
        # Bending takes back some of what a start loses by following the ground or the Moho.
        detour_s = max(_detour_s(medium, track, count, work), 0.0) if medium.has_ground else 0.0
        longest_detour_s = max(longest_detour_s, detour_s)
        relief_km = moho_share(medium.moho_km, starts[index, BOTTOM])[0] * (greatest_km - least_km)
        starts[index, TIME] = time_s - _SHORT_CUT_S_PER_KM * relief_km
        lowest_s = min(lowest_s, time_s + detour_s)

    # Where rays focus, a start's time says less about where bending will take it.
    is_rugged = track.distance_km > search.steering_km
    lowest_bent_s = math.inf
    for _ in range(min(total, _MAX_BENT_STARTS * (2 if is_rugged or medium.has_relief else 1))):
        chosen = 0
        for index in range(total):
            if starts[index, TIME] < starts[chosen, TIME]:
                chosen = index
        if starts[chosen, TIME] > lowest_s + (0.5 if is_rugged else 0.3) * margin_s + 0.01:
            break
        count = _rough_start(medium, search, track, source_km, receiver_km, starts[chosen], work)
        starts[chosen, TIME] = math.inf
        _bend_fully(medium, track, work.draft, count, _ROUGH_TOLERANCE_S, scratch)
        time_s = travel_time(medium, track, work.draft, count)
        detour_s = _detour_s(medium, track, count, work) if medium.has_ground else 0.0
        if not is_rugged and track.branch != REFLECTED:
            _drop_alike(medium, starts[:total], chosen, work.draft[:count], 0.3 * search.step_km)
        slack_s = 0.05 * margin_s if is_rugged else -2 * _ROUGH_TOLERANCE_S
        if time_s < min(lowest_bent_s + slack_s, best_s + 0.1 * margin_s):
            lowest_bent_s = min(lowest_bent_s, time_s + detour_s)
            best_s, count = _bend_finely(
                medium, search, track, count, capacity, best_s, _ROUGHNESS, work
            )
            best_count = count if count > 0 else best_count
    return best_s, best_count


@inline_kernel
def _drop_alike(medium: Medium, starts: Floats, bent: int, path: Floats, near_km: float) -> None:
    """Drop the starts between a bent one and where it ended, which would slide to the same path."""
    from_km, to_km = starts[bent, BOTTOM], path[0, DOWN]
    for i in range(len(path)):
        to_km = max(to_km, path[i, DOWN])
    for index in range(len(starts)):
        depth_km = starts[index, BOTTOM]
        is_between = min(from_km, to_km) - near_km < depth_km < max(from_km, to_km) + near_km
        if is_between and ceiling_at(medium, depth_km) == ceiling_at(medium, from_km):
            starts[index, TIME] = math.inf
