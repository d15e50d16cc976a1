"""Paths to start bending from: the 1-D model's direct ray, and rays that turn at each level."""

from tomodask.arrays import Floats
from tomodask.kernels import inline_kernel, kernel
from tomodask.rays.layered import (
    DEPTH,
    FLAT_DEPTH,
    UPPER_VELOCITY,
    crossing_km,
    direct_slowness,
    flatten,
    leg,
    slice_part,
    turning_ray,
)

# Columns of the list of starts.
SLOWNESS, BOTTOM, TIME = range(3)
# A ray that overshoots is squeezed to fit, up to this ratio, as anomalies can make it the first.
_MAX_OVERSHOOT = 1.5


@kernel
def list_starts(
    slices: Floats,
    legs: Floats,
    radius_km: float,
    source_km: float,
    receiver_km: float,
    distance_km: float,
    starts: Floats,
) -> tuple[int, float]:
    """Fill `starts`, from the shallowest down. Return their count and the first arrival's time."""
    starts[0, BOTTOM] = max(source_km, receiver_km)
    upper = flatten(slices, radius_km, min(source_km, receiver_km))
    lower = flatten(slices, radius_km, starts[0, BOTTOM])
    slowness = direct_slowness(slices, upper[0], upper[1], lower[1], distance_km)
    earliest_s = slowness * distance_km + leg(slices, upper[0], slowness, upper[1], lower[1])[1]
    starts[0, SLOWNESS], starts[0, TIME] = slowness, earliest_s

    count = 1
    for level in range(lower[0] + 1, slices.shape[1] - 1):
        if slices[FLAT_DEPTH, level] - lower[1] > 0.5 * distance_km:
            break
        slowness, reach_km, delay_s = turning_ray(slices, legs, level, upper, lower)
        if reach_km > _MAX_OVERSHOOT * distance_km:
            continue
        time_s, bottom_km = slowness * distance_km + delay_s, slices[DEPTH, level]
        if reach_km <= distance_km:
            earliest_s = min(earliest_s, time_s)
        if 1 / slowness > slices[UPPER_VELOCITY, level] + 1e-9:
            bottom_km -= 2e-3  # the faster side of this jump is the upper one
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
    path: Floats,
) -> int:
    """Draw a start's two legs and the run between them. Return the number of nodes."""
    bottom = _draw_leg(slices, radius_km, start, source_km, path, 0) - 1
    count = _draw_leg(slices, radius_km, start, receiver_km, path, bottom + 1)
    for i in range((count - bottom - 1) // 2):  # the second leg was drawn from the receiver down
        j, k = bottom + 1 + i, count - 1 - i
        for axis in range(3):
            path[j, axis], path[k, axis] = path[k, axis], path[j, axis]
    reach_km = path[bottom, 0] + path[bottom + 1, 0]
    # Without a level run, the two legs share their lowest node.
    has_run = reach_km < 0.995 * distance_km or count == 2
    squeeze = 1.0 if has_run else distance_km / reach_km
    for i in range(count):
        along_km = squeeze * path[i, 0]
        path[i, 0] = along_km if i <= bottom else distance_km - along_km
    if has_run:
        return count
    if bottom > 0 and bottom + 2 < count:  # a diving ray keeps a short run, to be free to sink
        path[bottom, 0] -= 0.2 * (path[bottom, 0] - path[bottom - 1, 0])
        path[bottom + 1, 0] += 0.2 * (path[bottom + 2, 0] - path[bottom + 1, 0])
        return count
    for i in range(max(bottom, 1), count - 1):
        for axis in range(3):
            path[i, axis] = path[i + 1, axis]
    return count - 1


@inline_kernel
def _draw_leg(
    slices: Floats, radius_km: float, start: Floats, top_km: float, path: Floats, node: int
) -> int:
    first, upper_km = flatten(slices, radius_km, top_km)
    lower_km = flatten(slices, radius_km, start[BOTTOM])[1]
    path[node, 0], path[node, 1], path[node, 2] = 0.0, 0.0, top_km
    for index in range(first, slices.shape[1] - 1):
        if path[node, 2] >= start[BOTTOM]:
            break
        thickness_km, upper, lower = slice_part(slices, index, upper_km, lower_km)
        along_km = path[node, 0] + crossing_km(start[SLOWNESS], thickness_km, upper, lower)
        node += 1
        path[node, 0], path[node, 1] = along_km, 0.0
        path[node, 2] = min(slices[DEPTH, index + 1], start[BOTTOM])
    return node + 1
