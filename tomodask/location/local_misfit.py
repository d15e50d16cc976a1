"""One event's misfit about its hypocentre, on the 1-D tables, with its derivatives.

At the offset d from the hypocentre, pick i has the residual rᵢ - (Tᵢ(d) - Tᵢ(0)). Here rᵢ is its
residual at the hypocentre in the true model, 1-D or 3-D, and Tᵢ is its time in the tables. So all
that the tables lack, such as anomalies and station corrections, is taken as the same everywhere.
The misfit χ² is the weighted sum of their squares, at the best origin time.
"""

import math
from typing import NamedTuple

from tomodask.arrays import Flags, Floats, Integers
from tomodask.kernels import inline_kernel, kernel
from tomodask.location.uncertainty import UNCONSTRAINED_KM
from tomodask.rays.tables import TravelTimeTables, table_time

GOOD_CLOCK = -1
_PRIOR = 1 / UNCONSTRAINED_KM**2  # as the linearised covariance has it


class WeightedPicks(NamedTuple):
    """The picks that have weight, by event. Those of one clock lie together, the good one first."""

    receiver_km: Floats
    wave: Integers
    weight: Floats  # the inverse variance, in 1/s²
    clock: Integers  # GOOD_CLOCK, or the station of an S-P time
    reduced_s: Floats  # rᵢ + Tᵢ(0)
    # The tables lack later arrivals. Their times are linear in epicentral distance and in depth.
    is_later: Flags
    slowness_s_km: Floats  # (picks, 2): by those two


class Event(NamedTuple):
    """All that the misfit of one event depends on."""

    tables: TravelTimeTables
    picks: WeightedPicks
    first_pick: int
    stop_pick: int
    east_km: float
    north_km: float
    depth_km: float


class LocalMisfit(NamedTuple):
    """The misfit near a place, as χ² - 2 b·d + dᵀ A d for a further step d."""

    x: float  # the place, in km east, north and down from the hypocentre
    y: float
    z: float
    chi_squared: float
    xx: float  # A
    xy: float
    xz: float
    yy: float
    yz: float
    zz: float
    bx: float  # b
    by: float
    origin_s: float  # the best origin time, after the hypocentre's
    origin_by_x: float  # its derivatives, in s/km
    origin_by_y: float
    origin_variance: float  # at a fixed place
    linear_km: float  # over this step, the wavefronts' curvature adds up to 1 to χ²


@kernel
def local_misfit(event: Event, x: float, y: float, z: float) -> LocalMisfit:
    """The misfit at this offset from the hypocentre.

    Each clock's weighted mean is taken out of the sums as they grow (West, 1979). A wavefront's
    curvature is taken as that of a uniform medium, |∇T|² / T.
    """
    picks = event.picks
    east_km, north_km, depth_km = event.east_km + x, event.north_km + y, event.depth_km + z
    chi_squared, xx, yy, zz = _PRIOR * (x * x + y * y + z * z), _PRIOR, _PRIOR, _PRIOR
    xy, xz, yz, bx, by, bending = 0.0, 0.0, 0.0, -_PRIOR * x, -_PRIOR * y, _PRIOR**2
    clock, total, mean_x, mean_y, mean_z, mean_s = GOOD_CLOCK, 0.0, 0.0, 0.0, 0.0, 0.0
    origin = 0.0, 0.0, 0.0, 0.0
    for pick in range(event.first_pick, event.stop_pick):
        if picks.clock[pick] != clock:
            clock, total = picks.clock[pick], 0.0
        time_s, gx, gy, gz = _travel_time(event, pick, east_km, north_km, depth_km)
        weight = picks.weight[pick]
        if not picks.is_later[pick]:
            bending += weight * ((gx * gx + gy * gy + gz * gz) / (2 * max(time_s, 1e-3))) ** 2
        gx, gy, gz = gx - mean_x, gy - mean_y, gz - mean_z
        r = picks.reduced_s[pick] - time_s - mean_s
        share = weight / (total + weight)
        w, total = total * share, total + weight
        mean_x, mean_y, mean_z = mean_x + share * gx, mean_y + share * gy, mean_z + share * gz
        mean_s += share * r
        xx, xy, xz = xx + w * gx * gx, xy + w * gx * gy, xz + w * gx * gz
        yy, yz, zz = yy + w * gy * gy, yz + w * gy * gz, zz + w * gz * gz
        chi_squared, bx, by = chi_squared + w * r * r, bx + w * gx * r, by + w * gy * r
        if clock == GOOD_CLOCK:
            origin = mean_s, -mean_x, -mean_y, total
    origin_s, origin_by_x, origin_by_y, total = origin
    variance, linear_km = 1 / (total + _PRIOR), bending**-0.25
    return LocalMisfit(
        x, y, z, chi_squared, xx, xy, xz, yy, yz, zz, bx, by,
        origin_s, origin_by_x, origin_by_y, variance, linear_km,
    )  # fmt: skip


@inline_kernel
def _travel_time(
    event: Event, pick: int, east_km: float, north_km: float, depth_km: float
) -> tuple[float, float, float, float]:
    picks, receiver_km = event.picks, event.picks.receiver_km[pick]
    if not picks.is_later[pick]:
        return table_time(event.tables, picks.wave[pick], east_km, north_km, depth_km, receiver_km)
    east_km, north_km = east_km - receiver_km[0], north_km - receiver_km[1]
    distance_km = max(math.hypot(east_km, north_km), 1e-9)
    by_distance, by_depth = picks.slowness_s_km[pick, 0], picks.slowness_s_km[pick, 1]
    time_s = by_distance * distance_km + by_depth * depth_km
    per_km = by_distance / distance_km
    return time_s, per_km * east_km, per_km * north_km, by_depth
