"""Travel-time tables of the 1-D model's first arrivals, for the grid search."""

import math
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.earth.model1d import Model1D
from tomodask.kernels import inline_kernel, kernel
from tomodask.rays.layered import (
    cut_slices,
    direct_ray,
    flatten,
    ray_parameter,
    tabulate_legs,
    turning_ray,
)
from tomodask.rays.medium import ground_distance

# Source depth and distance go as the square of their index: fine near the surface and the source.
_DEPTH_UNIT_KM = 0.03
_DISTANCE_UNIT_KM = 0.08
_RECEIVER_STEP_KM = 1.0


class TravelTimeTables(NamedTuple):
    """First-arrival times for all stations, by receiver depth, source depth and distance.

    They are held as pace: the time over the straight-line distance. Unlike the time, which is a
    cone about the source, pace varies slowly and interpolates well.
    """

    pace_s_km: Floats  # float32, with the axes (wave, receiver depth, source depth, distance)
    top_km: float  # the first source depth
    receiver_top_km: float  # the first receiver depth
    radius_km: float


def build_tables(
    model: Model1D,
    radius_km: float,
    receiver_depth_km: Floats,
    depth_range_km: tuple[float, float],
    max_distance_km: float,
) -> TravelTimeTables:
    """Tabulate P and S first arrivals by the tau-p method of layered.py.

    The tables span the receivers' depths, the sources' `depth_range_km`, and epicentral distances
    up to `max_distance_km`.
    """
    top_km, bottom_km = depth_range_km
    receivers = np.arange(
        receiver_depth_km.min(),
        receiver_depth_km.max() + 1.01 * _RECEIVER_STEP_KM,
        _RECEIVER_STEP_KM,
    )
    depths = top_km + _square_axis(_DEPTH_UNIT_KM, bottom_km - top_km)
    distances = np.maximum(_square_axis(_DISTANCE_UNIT_KM, max_distance_km), 1e-3)
    times = np.empty((2, len(receivers), len(depths), len(distances)))
    has_gradient = np.diff(model.vp_km_s)[np.diff(model.depth_km) > 0].any()
    slices = cut_slices(model, radius_km, thickness_km=1.0 if has_gradient else 4.0)
    for wave, legs in enumerate(tabulate_legs(slices)):
        _fill(slices[wave], legs, radius_km, receivers, depths, distances, times[wave])
    straight_km = np.hypot((depths - receivers[:, None])[..., None], distances)
    pace = (times / straight_km).astype(np.float32)
    return TravelTimeTables(pace, float(top_km), float(receivers[0]), float(radius_km))


def _square_axis(unit_km: float, length_km: float) -> Floats:
    return unit_km * np.arange(math.sqrt(length_km / unit_km) + 2) ** 2


@kernel
def _fill(
    slices: Floats,
    legs: Floats,
    radius_km: float,
    receivers_km: Floats,
    depths_km: Floats,
    distances_km: Floats,
    times_s: Floats,
) -> None:
    """Fill one wave's `times_s` with the least p x + tau of the direct ray and all turning rays.

    Its axes are `receivers_km`, `depths_km` and `distances_km`.
    """
    for receiver, receiver_km in enumerate(receivers_km):
        for source, source_km in enumerate(depths_km):
            times = times_s[receiver, source]
            upper = flatten(slices, radius_km, min(receiver_km, source_km))
            lower = flatten(slices, radius_km, max(receiver_km, source_km))
            grazing = ray_parameter(slices, upper, lower, lower.flat_km, 1e6)
            slowness, delay_s = 0.0, 0.0
            for index, distance_km in enumerate(distances_km):
                if slowness < grazing:
                    slowness, delay_s = direct_ray(slices, upper, lower, distance_km)
                times[index] = slowness * distance_km + delay_s
            for level in range(lower.slice_index + 1, slices.shape[1] - 1):
                slowness, reach_km, delay_s = turning_ray(slices, legs, level, upper, lower)
                for index, distance_km in enumerate(distances_km):
                    if distance_km >= reach_km:
                        times[index] = min(times[index], slowness * distance_km + delay_s)


@inline_kernel
def table_time(
    tables: TravelTimeTables,
    wave: int,
    east_km: float,
    north_km: float,
    depth_km: float,
    receiver: Floats,
) -> tuple[float, float, float, float]:
    """Interpolate a travel time in s, and its derivatives by the source's position in s/km.

    T = pace √(x² + dz²), with x the epicentral distance and dz the difference in depth. The pace is
    trilinear in the table, and the derivatives by east, north and depth follow by the product rule.
    """
    _, receivers, depths, distances = tables.pace_s_km.shape
    distance_km = ground_distance(tables.radius_km, east_km, north_km, receiver[0], receiver[1])
    receiver_index = (receiver[2] - tables.receiver_top_km) / _RECEIVER_STEP_KM
    i = max(min(int(receiver_index), receivers - 2), 0)
    below_top_km = max(depth_km - tables.top_km, 0.0)
    j = max(min(int(math.sqrt(below_top_km / _DEPTH_UNIT_KM)), depths - 2), 0)
    k = max(min(int(math.sqrt(distance_km / _DISTANCE_UNIT_KM)), distances - 2), 0)
    per_depth_km = 1 / (_DEPTH_UNIT_KM * (2 * j + 1))
    per_distance_km = 1 / (_DISTANCE_UNIT_KM * (2 * k + 1))
    lower = receiver_index - i
    down = (below_top_km - _DEPTH_UNIT_KM * j * j) * per_depth_km
    out = min((distance_km - _DISTANCE_UNIT_KM * k * k) * per_distance_km, 1.0)

    upper_pace, lower_pace = tables.pace_s_km[wave, i], tables.pace_s_km[wave, i + 1]
    near = upper_pace[j, k] * (1 - lower) + lower_pace[j, k] * lower
    far = upper_pace[j, k + 1] * (1 - lower) + lower_pace[j, k + 1] * lower
    near_step = upper_pace[j + 1, k] * (1 - lower) + lower_pace[j + 1, k] * lower - near
    far_step = upper_pace[j + 1, k + 1] * (1 - lower) + lower_pace[j + 1, k + 1] * lower - far
    near, far = near + down * near_step, far + down * far_step
    pace = near + out * (far - near)

    drop_km = depth_km - receiver[2]
    straight_km = max(math.sqrt(distance_km**2 + drop_km**2), 1e-9)
    by_distance = pace / straight_km
    by_distance += straight_km * (far - near) * per_distance_km / max(distance_km, 1e-9)
    by_depth = pace * drop_km / straight_km
    by_depth += straight_km * (near_step + out * (far_step - near_step)) * per_depth_km
    return (
        pace * straight_km,
        by_distance * (east_km - receiver[0]),
        by_distance * (north_km - receiver[1]),
        by_depth,
    )


@kernel
def look_up(
    tables: TravelTimeTables,
    rays: Integers,
    sources_km: Floats,
    receivers_km: Floats,
    waves: Integers,
    times_s: Floats,
    gradients_s_km: Floats,
) -> None:
    """Fill the listed rays' rows of `times_s` and `gradients_s_km` by `table_time`.

    Positions and gradients are (all rays, 3).
    """
    for ray in rays:
        source = sources_km[ray]
        times_s[ray], gradients_s_km[ray, 0], gradients_s_km[ray, 1], gradients_s_km[ray, 2] = (
            table_time(tables, waves[ray], source[0], source[1], source[2], receivers_km[ray])
        )
