"""Starting paths for bending: the 1-D model's direct ray, and its rays that turn at each level.

A reflection has one start, the 1-D model's.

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
from tomodask.rays.path import ACROSS, ALONG, DOWN

# Columns of the list of starts: the ray parameter in s/km, the deepest point in km, and the time.
SLOWNESS, BOTTOM, TIME = range(3)
# A ray that overshoots is squeezed to fit, up to this ratio, as anomalies can make it the first.
_MAX_OVERSHOOT = 1.5
_MAX_MANTLE_OVERSHOOT = 1.25  # where the mantle's wave is asked for, though it may not exist


@kernel
def list_starts(
    slices: Floats,
    legs: Floats,
    radius_km: float,
    source_km: float,
    receiver_km: float,
    distance_km: float,
    branch: int,
    moho_level: int,
    starts: Floats,
) -> tuple[int, float]:
    """List a branch's 1-D rays between two depths in `starts`, from the shallowest down.

    `slices` and `legs` are one wave's, from layered.py. `source_km` and `receiver_km` are depths.
    Returns the number of starts, and the time in s of the branch in the 1-D model.
    """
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
        return 1, earliest_s

    count, first, stop, overshoot = 1, lower.slice_index + 1, slices.shape[1] - 1, _MAX_OVERSHOOT
    if branch == CRUSTAL:
        stop = moho_level
    elif branch == MANTLE:
        count, first, earliest_s, overshoot = 0, moho_level, math.inf, _MAX_MANTLE_OVERSHOOT
    for level in range(first, stop):
        if slices[FLAT_DEPTH, level] - lower.flat_km > 0.5 * distance_km:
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
    slices: Floats,
    radius_km: float,
    source_km: float,
    receiver_km: float,
    distance_km: float,
    start: Floats,
    is_reflected: bool,
    path: Floats,
) -> int:
    """Draw one row of `list_starts` into `path`, and return the number of nodes.

    The path has a leg down from the source, a level run, and a leg up to the receiver.
    """
    bottom = _draw_leg(slices, radius_km, start, source_km, path, 0) - 1
    count = _draw_leg(slices, radius_km, start, receiver_km, path, bottom + 1)
    for i in range((count - bottom - 1) // 2):  # the second leg was drawn from the receiver down
        j, k = bottom + 1 + i, count - 1 - i
        for axis in range(3):
            path[j, axis], path[k, axis] = path[k, axis], path[j, axis]
    reach_km = path[bottom, ALONG] + path[bottom + 1, ALONG]
    # Without a level run, the two legs share their lowest node.
    has_run = (reach_km < 0.995 * distance_km and not is_reflected) or count == 2
    squeeze = 1.0 if has_run else distance_km / max(reach_km, 1e-12)
    for i in range(count):
        along_km = squeeze * path[i, ALONG]
        path[i, ALONG] = along_km if i <= bottom else distance_km - along_km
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
