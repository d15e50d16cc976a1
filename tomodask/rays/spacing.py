"""The spacing of a path's nodes: how long its segments may be, and redrawing it to suit."""

import math

from tomodask.arrays import Floats
from tomodask.kernels import kernel
from tomodask.rays.ground import end_heights, greatest_height
from tomodask.rays.medium import CEILING, Medium, mean_slowness, true_depth
from tomodask.rays.path import ACROSS, ALONG, DOWN, Track, is_reflection, node_depth, on_map

_WANTED_SEGMENTS, _LEG = range(2)  # the columns of `spacing`
# Where a ray comes this near the ground, as a share of its segments' length, they are made shorter.
_CLEARANCE, _SHORTENING = 0.05, 8.0
# Over a curved Moho, a segment's middle may miss its reference depth by this times `turn_rad`².
_SAG_KM = 1.5


@kernel
def measure_spacing(
    medium: Medium,
    track: Track,
    path: Floats,
    count: int,
    step_km: float,
    turn_rad: float,
    spacing: Floats,
) -> float:
    """Measure how many segments each of a path's should become, and return the greatest number.

    A segment may be `step_km` long, and a ray may turn by `turn_rad` within it. `spacing`, of shape
    (nodes, 2), gets that number, and that of the segment's leg. A new leg begins at each node that
    must stay: on a discontinuity, or at the point of reflection.
    """
    layer, most, leg = 0, 0.0, 0
    heights_km, end_km = (
        end_heights(medium, track, path, count),
        node_depth(medium, track, path, 0)[0],
    )
    for i in range(count - 1):
        along, across = path[i + 1, ALONG] - path[i, ALONG], path[i + 1, ACROSS] - path[i, ACROSS]
        start_km, end_km = end_km, node_depth(medium, track, path, i + 1)[0]
        level_squared = along**2 + across**2
        length_km = math.sqrt(level_squared + (end_km - start_km) ** 2)
        ceiling_km = medium.layers[CEILING, layer]
        mean, by_start, by_end, _, layer = mean_slowness(
            medium.layers, track.wave, path[i, DOWN], path[i + 1, DOWN], layer
        )
        # Steep rays turn little, but the series for mean slowness still needs a small change.
        reach_km = max(math.sqrt(level_squared), 0.4 * length_km)
        turning = abs(by_start + by_end) / mean * reach_km
        wanted = length_km / step_km
        if medium.has_relief:
            east_km, north_km = on_map(
                track, path[i, ALONG] + 0.5 * along, path[i, ACROSS] + 0.5 * across
            )
            middle_km, _, _, stretch = true_depth(
                medium, east_km, north_km, 0.5 * (path[i, DOWN] + path[i + 1, DOWN])
            )
            sag_km = abs(middle_km - 0.5 * (start_km + end_km))
            wanted, turning = max(wanted, math.sqrt(sag_km / _SAG_KM) / turn_rad), turning / stretch
        wanted = max(wanted, turning / turn_rad)
        clearance_km = _CLEARANCE * length_km
        if (
            min(start_km, end_km) - clearance_km < medium.deepest_ground_km
            and greatest_height(medium, track, heights_km, path, i, clearance_km)[0] > 0
        ):
            cell_km = 1 / medium.ground.cells_per_east_km
            wanted = max(wanted, length_km / max(step_km / _SHORTENING, 0.5 * cell_km))
        leg += medium.layers[CEILING, layer] != ceiling_km or is_reflection(medium, track, path, i)
        spacing[i, _WANTED_SEGMENTS], spacing[i, _LEG] = wanted + 1e-9, leg
        most = max(most, spacing[i, _WANTED_SEGMENTS])
    return most


@kernel
def respace(path: Floats, count: int, spacing: Floats, respaced: Floats, capacity: int) -> int:
    """Redraw a path into `respaced` as `measure_spacing` asks, and return its number of nodes.

    The nodes between legs stay, and the others are spread evenly by `spacing` between them. There
    are at most `capacity`.
    """
    total, legs = 0.0, 1
    for i in range(count - 1):
        total += spacing[i, _WANTED_SEGMENTS]
        legs += i > 0 and spacing[i, _LEG] != spacing[i - 1, _LEG]
    density = min(1.0, (capacity - 4 - legs) / total)
    if total < 3:  # a short ray must still be free to bend
        density = 3 / total
    written, first = 0, 0
    while first < count - 1:
        last, leg_segments = first + 1, spacing[first, _WANTED_SEGMENTS]
        while last < count - 1 and spacing[last, _LEG] == spacing[first, _LEG]:
            leg_segments += spacing[last, _WANTED_SEGMENTS]
            last += 1
        segments = max(math.ceil(leg_segments * density - 0.01), 1)
        i, passed = first, 0.0
        for node in range(segments):
            target = leg_segments * node / segments
            while i < last - 1 and passed + spacing[i, _WANTED_SEGMENTS] < target:
                passed += spacing[i, _WANTED_SEGMENTS]
                i += 1
            part = (target - passed) / spacing[i, _WANTED_SEGMENTS]
            for axis in range(3):
                respaced[written, axis] = path[i, axis] + part * (path[i + 1, axis] - path[i, axis])
            written += 1
        first = last
    for axis in range(3):
        respaced[written, axis] = path[count - 1, axis]
    return written + 1
