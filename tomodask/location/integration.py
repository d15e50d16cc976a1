"""The second moments of a hypocentre's probability, by quadrature along its ridge.

The density is that of probability.py, with the χ² of local_misfit.py. It is integrated over the
origin time in closed form, and over depth by the trapezoid rule, on levels that go up and down from
the hypocentre in steps which follow the density's own width. On each level the best epicentre is
found from that of the level before, and a second one is sought at its mirror image if the stations
lie near a line. About each, the level is integrated in closed form on linearised times (Laplace's
method), or node by node along its longer axis where the times are not linear over it.

This takes tens to hundreds of trial places, where an oct-tree (Lomax and Curtis, 2001) takes ten
thousand, and it draws no random numbers.
"""

import math
from typing import NamedTuple

from tomodask.arrays import Floats, Integers
from tomodask.kernels import inline_kernel, kernel
from tomodask.location.local_misfit import Event, LocalMisfit, WeightedPicks, local_misfit
from tomodask.rays.tables import TravelTimeTables

LEVELS = 401  # the most, with the hypocentre's in the middle
# The columns of a level: its depth below the hypocentre, its probability per km of depth, the part
# of that about the mirror image, and the 16 second moments times the probability.
_DEPTH, _MASS, _MIRROR_MASS, _MOMENTS = range(4)
LEVEL_COLUMNS = _MOMENTS + 16
# Rises of χ² above the least: beyond the first a place has no weight, and at the second the levels
# end, since no other minimum is likely behind so high a ridge.
_NEGLIGIBLE, _HOPELESS = 25.0, 100.0
_SEPARATE_PEAKS = 64.0  # dᵀ A d between two epicentres; χ² rises by 1/16 of this half-way
_VALLEY = 1 / 3  # of the density at the lower of two depths, if they are separate
_NODES = 40  # the most to each side, along a level's longer axis


class _Density(NamedTuple):
    """What takes a χ² to a probability density."""

    own: float  # the hypocentre's χ²
    freedom: float  # ν


@kernel
def integrate(
    tables: TravelTimeTables,
    picks: WeightedPicks,
    first_pick: Integers,
    hypocentres: Floats,
    freedom: Floats,
    room_km: Floats,
    lines: Floats,
    levels: Floats,
    moments: Floats,
    second_share: Floats,
) -> None:
    """Fill each event's `moments` about its hypocentre, and its `second_share`.

    Parameters
    ----------
    freedom : (events,)
        The degrees of freedom ν of each event's variance.
    room_km : (events, 2)
        The least and the greatest depth, less the hypocentre's.
    lines : (events, 3)
        The line that the stations lie near: its unit normal, and its distance along that from the
        epicentre. NaN if they lie near none.
    levels : (LEVELS, LEVEL_COLUMNS)
        Scratch space.
    moments : (events, 4, 4)
        Zeros at first.
    second_share : (events,)
        The probability of the places that a ridge of the misfit parts from the hypocentre.
    """
    for index in range(len(hypocentres)):
        east_km, north_km, depth_km, _ = hypocentres[index]
        span = first_pick[index], first_pick[index + 1]
        event = Event(tables, picks, span[0], span[1], east_km, north_km, depth_km)
        density = _Density(local_misfit(event, 0.0, 0.0, 0.0).chi_squared, freedom[index])
        first, last = _fill_levels(event, density, room_km[index], lines[index], levels)
        total = mirrored = 0.0
        for row in range(first, last + 1):
            thickness_km = _thickness_km(levels, row, first, last)
            total += thickness_km * levels[row, _MASS]
            mirrored += thickness_km * levels[row, _MIRROR_MASS]
            for entry in range(16):
                moments[index, entry // 4, entry % 4] += (
                    thickness_km * levels[row, _MOMENTS + entry]
                )
        for entry in range(16):
            moments[index, entry // 4, entry % 4] /= total
        second_share[index] = max(mirrored, _mass_behind_valleys(levels, first, last)) / total


@inline_kernel
def _thickness_km(levels: Floats, row: int, first: int, last: int) -> float:
    return (levels[min(row + 1, last), _DEPTH] - levels[max(row - 1, first), _DEPTH]) / 2


@inline_kernel
def _mass_behind_valleys(levels: Floats, first: int, last: int) -> float:
    """The probability of the depths that a valley of the density parts from the hypocentre's."""
    behind = 0.0
    for way in range(-1, 2, 2):
        peak, valley, mass, is_separate = 0.0, math.inf, 0.0, False
        for row in range(LEVELS // 2, last + 1 if way > 0 else first - 1, way):
            density = levels[row, _MASS]
            peak = max(peak, density)
            if not is_separate and density < min(valley, _VALLEY * peak):
                valley, mass = density, 0.0
            is_separate |= valley < _VALLEY * density
            mass += density * _thickness_km(levels, row, first, last)
        behind += mass * is_separate
    return behind


@inline_kernel
def _fill_levels(
    event: Event, density: _Density, room_km: Floats, line: Floats, levels: Floats
) -> tuple[int, int]:
    """Integrate level after level, up and then down. Return the first and the last row filled."""
    least = density.own
    first = last = LEVELS // 2
    for way in range(-1, 2, 2):
        x = y = z = 0.0
        limit_km = room_km[(way + 1) // 2]
        for row in range(LEVELS // 2, LEVELS if way > 0 else -1, way):
            level, first, last = levels[row], min(first, row), max(last, row)
            for column in range(LEVEL_COLUMNS):
                level[column] = 0.0
            level[_DEPTH] = z
            fit, lowest = _integrate_level(event, x, y, z, line, density, least, level)
            least = min(least, lowest)
            if way * (limit_km - z) <= 0 or not lowest - least < _HOPELESS:
                break

            # The next level lies within the density's width, and close enough to see layers.
            damping = fit.linear_km**-2
            x_by_z, y_by_z = _solve(fit, damping, -fit.xz, -fit.yz)
            width_km = (fit.zz + damping + fit.xz * x_by_z + fit.yz * y_by_z) ** -0.5
            step_km = min(0.7 * width_km, 0.3 + 0.04 * (z - room_km[0]))
            step_km *= max(math.sqrt(lowest - least) / 2.5, 1.0)
            next_z = limit_km if step_km >= way * (limit_km - z) else z + way * step_km
            x, y = _solve(fit, damping, fit.bx, fit.by)
            x, y = fit.x + x + x_by_z * (next_z - z), fit.y + y + y_by_z * (next_z - z)
            z = next_z
    return first, last


@inline_kernel
def _integrate_level(
    event: Event,
    x: float,
    y: float,
    z: float,
    line: Floats,
    density: _Density,
    least: float,
    level: Floats,
) -> tuple[LocalMisfit, float]:
    """Fill one level from about this epicentre. Return the best fit there, and the level's χ².

    `least` is the least χ² of the levels so far.
    """
    fit, lowest, _ = _descend(event, x, y, z, least)
    other, other_lowest, dx, dy = fit, math.inf, 0.0, 0.0
    if math.isfinite(line[0]):
        across_km = 2 * (line[2] - fit.x * line[0] - fit.y * line[1])
        x, y = fit.x + across_km * line[0], fit.y + across_km * line[1]
        other, found, has_settled = _descend(event, x, y, z, least)
        x, y = other.x - fit.x, other.y - fit.y
        if has_settled and min(_rise(fit, x, y), _rise(other, x, y)) > _SEPARATE_PEAKS:
            other_lowest, dx, dy = found, x, y
    if other_lowest - least < _NEGLIGIBLE:
        _integrate_peak(event, other, -dx, -dy, density, level)
        level[_MIRROR_MASS] = level[_MASS]
    if lowest - least < _NEGLIGIBLE:
        fit = _integrate_peak(event, fit, dx, dy, density, level)
    return fit, min(lowest, other_lowest, fit.chi_squared)


@kernel
def _descend(
    event: Event, x: float, y: float, z: float, least: float
) -> tuple[LocalMisfit, float, bool]:
    """Seek the best epicentre at one depth: the last fit, its minimum, and whether it settled.

    These are Gauss-Newton steps, damped by the most that the neglected second derivatives can add.
    """
    for _ in range(12):
        fit = local_misfit(event, x, y, z)
        damping = 2 * math.sqrt(max(fit.chi_squared - least, 0.0) + 1) / fit.linear_km**2
        dx, dy = _solve(fit, damping, fit.bx, fit.by)
        has_settled = math.hypot(dx, dy) < 0.2 * fit.linear_km
        if has_settled:
            break
        x, y = x + dx, y + dy
    return fit, _after_step(fit, dx, dy), has_settled


@kernel
def _integrate_peak(
    event: Event, fit: LocalMisfit, other_x: float, other_y: float, density: _Density, level: Floats
) -> LocalMisfit:
    """Add the probability about one epicentre to its level. Return the best fit that was met.

    It reaches half-way to another epicentre, which lies `other_x` and `other_y` from this one.
    """
    weakest = (fit.xx + fit.yy) / 2 - math.hypot((fit.xx - fit.yy) / 2, fit.xy)
    if weakest * fit.linear_km**2 > 16:  # the times are linear over four deviations
        determinant = fit.xx * fit.yy - fit.xy**2
        dx, dy = _solve(fit, 0.0, fit.bx, fit.by)
        spread = fit.yy / determinant, -fit.xy / determinant, fit.xx / determinant
        _add(level, fit, dx, dy, spread, 2 * math.pi / math.sqrt(determinant), 2, density)
        return fit

    angle = math.atan2(2 * fit.xy, fit.xx - fit.yy) / 2
    ux, uy = math.cos(angle), math.sin(angle)  # the shorter axis, along which the times are linear
    spacing_km = 1.2 / math.sqrt(max(weakest, 0.0) + 4 / fit.linear_km**2)
    best, half_way = fit, (other_x**2 + other_y**2) / 2
    for way in range(-1, 2, 2):
        aside_km = 0.0
        for index in range((way + 1) // 2, _NODES):
            along_km = way * spacing_km * 8 * math.sinh(index / 8)  # ever wider apart
            x, y = aside_km * ux - along_km * uy, aside_km * uy + along_km * ux
            if x * other_x + y * other_y > half_way:
                break
            node = local_misfit(event, fit.x + x, fit.y + y, fit.z)
            variance = 1 / _rise(node, ux, uy)
            step_km = (node.bx * ux + node.by * uy) * variance
            step_km = min(max(step_km, -2 * node.linear_km), 2 * node.linear_km)
            area_km2 = spacing_km * math.cosh(index / 8) * math.sqrt(2 * math.pi * variance)
            spread = variance * ux * ux, variance * ux * uy, variance * uy * uy
            _add(level, node, step_km * ux, step_km * uy, spread, area_km2, 1, density)
            aside_km += step_km
            if node.chi_squared < best.chi_squared:
                best = node
            if _after_step(node, step_km * ux, step_km * uy) > best.chi_squared + _NEGLIGIBLE:
                break
    return best


@kernel
def _add(
    level: Floats,
    fit: LocalMisfit,
    dx: float,
    dy: float,
    spread: tuple[float, float, float],
    area_km2: float,
    axes: int,
    density: _Density,
) -> None:
    """Add a peak that lies this step from a fit, integrated over time and `axes` of the map.

    `spread` is xx, xy and yy of its linearised covariance. Student's density keeps its form when
    an unknown is integrated out, with half a power less, and is wider where the fit is worse.
    """
    power = density.freedom + 3 - axes
    base = max(1 + (_after_step(fit, dx, dy) - density.own) / density.freedom, 1e-3)
    mass = area_km2 * math.exp(min(-power / 2 * math.log(base), 500.0))
    widening = base * density.freedom / (power - 2)
    origin_s = fit.origin_s + fit.origin_by_x * dx + fit.origin_by_y * dy
    mean = fit.x + dx, fit.y + dy, fit.z, origin_s
    by_x, by_y = (1.0, 0.0, 0.0, fit.origin_by_x), (0.0, 1.0, 0.0, fit.origin_by_y)
    level[_MASS] += mass
    for i in range(4):
        for j in range(4):
            moment = spread[1] * (by_x[i] * by_y[j] + by_y[i] * by_x[j])
            moment += spread[0] * by_x[i] * by_x[j] + spread[2] * by_y[i] * by_y[j]
            level[_MOMENTS + 4 * i + j] += mass * (mean[i] * mean[j] + widening * moment)
    level[LEVEL_COLUMNS - 1] += mass * widening * fit.origin_variance


@inline_kernel
def _solve(fit: LocalMisfit, damping: float, bx: float, by: float) -> tuple[float, float]:
    """Solve (A + damping I) d = b for a step on the map."""
    xx, yy = fit.xx + damping, fit.yy + damping
    determinant = xx * yy - fit.xy**2
    return (yy * bx - fit.xy * by) / determinant, (xx * by - fit.xy * bx) / determinant


@inline_kernel
def _rise(fit: LocalMisfit, dx: float, dy: float) -> float:
    """dᵀ A d for a step on the map."""
    return fit.xx * dx * dx + 2 * fit.xy * dx * dy + fit.yy * dy * dy


@inline_kernel
def _after_step(fit: LocalMisfit, dx: float, dy: float) -> float:
    return fit.chi_squared - 2 * (fit.bx * dx + fit.by * dy) + _rise(fit, dx, dy)
