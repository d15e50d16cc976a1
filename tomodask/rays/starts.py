"""Starting paths for bending: the 1-D model's direct ray, and its rays that turn at each level.

A reflection has the 1-D model's start, and under a Moho with relief some that meet it elsewhere.

Bending finds only the nearest minimum of time, so each branch needs a start of its own.
"""

import math

from tomodask.arrays import Floats
from tomodask.earth.phases import CRUSTAL, MANTLE, REFLECTED
from tomodask.kernels import inline_kernel, kernel
from tomodask.rays.layered import (
    DEPTH,
    FLAT_DEPTH,
    UPPER_VELOCITY,
    crossing_km,
    direct_ray,
    flatten,
    reflected_ray,
    slice_part,
    turning_ray,
)
from tomodask.rays.medium import Medium, mean_slowness, true_depth
from tomodask.rays.path import ACROSS, ALONG, DOWN, Track, on_map

# Columns of the list of starts: the ray parameter in s/km, the deepest point in km, the time, and
# the share of the distance at which a ray is reflected, or 0 if that is left to the 1-D model.
SLOWNESS, BOTTOM, TIME, BOUNCE = range(4)
# A ray that overshoots is squeezed to fit, up to this ratio, as anomalies can make it the first.
_MAX_OVERSHOOT = 1.5
_MAX_MANTLE_OVERSHOOT = 1.25  # where the mantle's wave is asked for, though it may not exist
_BOUNCE_SPACING_KM, _MAX_BOUNCES = 25.0, 8
_CROSSINGS, _FURTHEST_CROSSING = 32, 4.0  # those tried on the Moho, up to so many times the usual


@kernel
def list_starts(
    medium: Medium,
    slices: Floats,
    legs: Floats,
    track: Track,
    source_km: float,
    receiver_km: float,
    moho_level: int,
    starts: Floats,
) -> tuple[int, float]:
    """List a branch's 1-D rays between two depths in `starts`, from the shallowest down.

    `slices` and `legs` are one wave's, from layered.py. `source_km` and `receiver_km` are depths.
    Returns the number of starts, and the time in s of the branch in the 1-D model.
    """
    radius_km, has_relief = medium.radius_km, medium.has_relief
    distance_km, branch = track.distance_km, track.branch
    starts[0, BOTTOM] = max(source_km, receiver_km)
    upper = flatten(slices, radius_km, min(source_km, receiver_km))
    lower = flatten(slices, radius_km, starts[0, BOTTOM])
    if branch == REFLECTED:
        slowness, delay_s = reflected_ray(slices, moho_level, upper, lower, distance_km)
        starts[0, BOTTOM] = slices[DEPTH, moho_level]
    else:
        slowness, delay_s = direct_ray(slices, upper, lower, distance_km)
    earliest_s = slowness * distance_km + delay_s
    starts[0, SLOWNESS], starts[0, TIME] = slowness, earliest_s
    if branch == REFLECTED:
        others = min(int(distance_km / _BOUNCE_SPACING_KM), _MAX_BOUNCES) if has_relief else 0
        others = others if others > 1 else 0
        for index in range(others + 1):
            starts[index, SLOWNESS], starts[index, TIME] = slowness, earliest_s
            starts[index, BOTTOM] = starts[0, BOTTOM]
            starts[index, BOUNCE] = (index - 0.5) / others if index > 0 else 0.0
        return others + 1, earliest_s

    count, first, stop, overshoot = 1, lower.slice_index + 1, slices.shape[1] - 1, _MAX_OVERSHOOT
    if branch == CRUSTAL:
        stop = moho_level
    elif branch == MANTLE:
        count, first, earliest_s, overshoot = 0, moho_level, math.inf, _MAX_MANTLE_OVERSHOOT
    thinning = min(
        _stretch(medium, track, 0.0, source_km, medium.moho_km),
        _stretch(medium, track, distance_km, receiver_km, medium.moho_km),
        1.0,
    )
    if has_relief:  # a thin crust shortens the critical distance, and so may a dip
        overshoot = _MAX_OVERSHOOT / thinning
    for level in range(first, stop):
        if thinning * (slices[FLAT_DEPTH, level] - lower.flat_km) > 0.5 * distance_km:
            break
        slowness, reach_km, delay_s = turning_ray(slices, legs, level, upper, lower)
        if reach_km > overshoot * distance_km:
            continue
        time_s, bottom_km = slowness * distance_km + delay_s, slices[DEPTH, level]
        if reach_km <= distance_km or count == 0:
            earliest_s = min(earliest_s, time_s)
        if 1 / slowness > slices[UPPER_VELOCITY, level] + 1e-9:
            bottom_km -= 2e-3  # the faster side of this discontinuity is the upper one
        starts[count, SLOWNESS], starts[count, BOTTOM] = slowness, bottom_km
        starts[count, TIME] = time_s
        count += 1
    return count, earliest_s


@kernel
def draw_start(
    medium: Medium,
    slices: Floats,
    track: Track,
    source_km: float,
    receiver_km: float,
    start: Floats,
    path: Floats,
) -> int:
    """Draw one row of `list_starts` into `path`, and return the number of nodes.

    The path has a leg down from the source, a level run, and a leg up to the receiver.
    """
    radius_km, distance_km = medium.radius_km, track.distance_km
    is_reflected = track.branch == REFLECTED
    bottom = _draw_leg(slices, radius_km, start, source_km, path, 0) - 1
    count = _draw_leg(slices, radius_km, start, receiver_km, path, bottom + 1)
    if medium.has_relief:
        _fit_leg(medium, track, 1.0, start[SLOWNESS], path[: bottom + 1])
        _fit_leg(medium, track, -1.0, start[SLOWNESS], path[bottom + 1 : count])
    for i in range((count - bottom - 1) // 2):  # the second leg was drawn from the receiver down
        j, k = bottom + 1 + i, count - 1 - i
        for axis in range(3):
            path[j, axis], path[k, axis] = path[k, axis], path[j, axis]
    down_stretch, up_stretch = 1.0, 1.0
    if is_reflected and start[BOUNCE] > 0:
        down_stretch = start[BOUNCE] / max(path[bottom, ALONG], 1e-12)
        up_stretch = (1 - start[BOUNCE]) / max(path[bottom + 1, ALONG], 1e-12)
    reach_km = down_stretch * path[bottom, ALONG] + up_stretch * path[bottom + 1, ALONG]
    # Without a level run, the two legs share their lowest node.
    has_run = (reach_km < 0.995 * distance_km and not is_reflected) or count == 2
    squeeze = 1.0 if has_run else distance_km / max(reach_km, 1e-12)
    for i in range(count):
        along_km = squeeze * path[i, ALONG]
        path[i, ALONG] = (
            down_stretch * along_km if i <= bottom else distance_km - up_stretch * along_km
        )
    if has_run:
        return count
    # A diving ray keeps a short run, to be free to sink.
    if bottom > 0 and bottom + 2 < count and not is_reflected:
        path[bottom, ALONG] -= 0.2 * (path[bottom, ALONG] - path[bottom - 1, ALONG])
        path[bottom + 1, ALONG] += 0.2 * (path[bottom + 2, ALONG] - path[bottom + 1, ALONG])
        return count
    for i in range(max(bottom, 1), count - 1):
        for axis in range(3):
            path[i, axis] = path[i + 1, axis]
    return count - 1


@inline_kernel
def _depth_below(medium: Medium, track: Track, along_km: float, reference_km: float) -> float:
    east_km, north_km = on_map(track, along_km, 0.0)
    return true_depth(medium, east_km, north_km, reference_km)[0]


@inline_kernel
def _stretch(
    medium: Medium, track: Track, along_km: float, top_km: float, bottom_km: float
) -> float:
    """How many times relief makes the way between two reference depths taller."""
    if not (medium.has_relief and bottom_km > top_km + 1e-6):
        return 1.0
    height_km = _depth_below(medium, track, along_km, bottom_km)
    return (height_km - _depth_below(medium, track, along_km, top_km)) / (bottom_km - top_km)


@kernel
def _fit_leg(medium: Medium, track: Track, outward: float, slowness: float, leg: Floats) -> None:
    """Stretch the crustal part of a leg along the track, to suit the Moho's relief.

    A leg into the mantle may have several least times, one on each rise of the Moho. It is taken
    to the best for a straight leg: the reach x with the least √(x² + h²) - l sin i. Here h is the
    leg's height, l the length of Moho that it spares the ray, and i the angle of incidence there.
    `outward` is 1 for the source's leg, and -1 for the receiver's.
    """
    end_km = 0.0 if outward > 0 else track.distance_km
    last = 0
    while last < len(leg) - 1 and leg[last, DOWN] < medium.moho_km:
        last += 1
    top_km, bottom_km, level_reach_km = leg[0, DOWN], leg[last, DOWN], leg[last, ALONG]
    if not level_reach_km > 1e-6:
        return
    reach_km = level_reach_km * _stretch(medium, track, end_km, top_km, bottom_km)
    if bottom_km >= medium.moho_km and track.branch != REFLECTED:
        depth_km = _depth_below(medium, track, end_km, top_km)
        above_km = bottom_km - 1e-6
        sine = slowness / mean_slowness(medium.layers, track.wave, above_km, above_km, 0)[0]
        sine = min(sine, 0.99)
        # The height from which a straight leg at the Moho's angle would reach as far.
        extra_km = level_reach_km * math.sqrt(1 - sine**2) / sine - (bottom_km - top_km)
        step_km = min(_FURTHEST_CROSSING * reach_km, track.distance_km) / _CROSSINGS
        least_km, run_km, moho_km = math.inf, 0.0, _depth_below(medium, track, end_km, bottom_km)
        for crossing in range(1, _CROSSINGS + 1):
            trial_km, before_km = crossing * step_km, moho_km
            moho_km = _depth_below(medium, track, end_km + outward * trial_km, bottom_km)
            run_km += math.sqrt(step_km**2 + (moho_km - before_km) ** 2)
            delay_km = math.sqrt(trial_km**2 + (moho_km - depth_km + extra_km) ** 2) - sine * run_km
            if delay_km < least_km:
                least_km, reach_km = delay_km, trial_km
    for i in range(len(leg)):
        leg[i, ALONG] += (reach_km - level_reach_km) * min(leg[i, ALONG] / level_reach_km, 1.0)


@inline_kernel
def _draw_leg(
    slices: Floats, radius_km: float, start: Floats, top_km: float, path: Floats, node: int
) -> int:
    """Draw a ray from `top_km` down to its bottom into `path`, from the row `node` on.

    There is a node at each level. Returns the row after the last.
    """
    first, upper_km = flatten(slices, radius_km, top_km)
    lower_km = flatten(slices, radius_km, start[BOTTOM]).flat_km
    path[node, ALONG], path[node, ACROSS], path[node, DOWN] = 0.0, 0.0, top_km
    for index in range(first, slices.shape[1] - 1):
        if path[node, DOWN] >= start[BOTTOM]:
            break
        thickness_km, upper, lower = slice_part(slices, index, upper_km, lower_km)
        along_km = path[node, ALONG] + crossing_km(start[SLOWNESS], thickness_km, upper, lower)
        node += 1
        path[node, ALONG], path[node, ACROSS] = along_km, 0.0
        path[node, DOWN] = min(slices[DEPTH, index + 1], start[BOTTOM])
    return node + 1
