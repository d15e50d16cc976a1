"""Finding where a station stands, if its residuals say that its coordinates are wrong.

A station that is nearer to a source by Δ records it early by Δ / v. So a wrong place leaves
residuals that go round with the azimuth, in P and S alike. The rock about a station does the same
on a smaller scale, but the 3-D model takes up most of that, and only a little of a wrong place.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats
from tomodask.observations.picks import EPICENTRE
from tomodask.observations.robust import irls_weight
from tomodask.tomography.stations.residuals import StationResiduals, scatter_of, shared_variance

_FEWEST_PICKS, _MOST_PICKS = 20, 2000
_MOST_STEPS, _TOLERANCE = 12, 0.02  # of the shift
_LEAST_SCORE = 6.0  # standard deviations, with errors that like paths share
_LEAST_SHARE = 0.5  # of the shift in the starting model, that must remain in the 3-D one
_LEAST_GAIN = 1.35  # by which the shift must divide the median residual
_USUAL_DELAY_SIGMAS = 3.0  # how large a station's constant delay is expected to be
_FREEDOM_KM = 100.0
_NEIGHBOURS = 4


class Misplacement(NamedTuple):
    """How far from its given place a station seems to stand, in the frame."""

    station: int
    east_km: float
    north_km: float
    error_km: float  # roughly; it includes the difference between the two models' answers


class _Shift(NamedTuple):
    """The shift of a station that fits some residuals best."""

    shift_km: Floats
    gain: float  # the median size of the residuals before it, over that after
    effect_km: Floats  # on its length, of one standard deviation of each pick


def find_misplacement(picks: StationResiduals, length_km: float) -> Misplacement | None:
    """Where one station stands, or None if its residuals do not tell against its coordinates.

    The residuals in the 3-D model decide. Those in the starting model, which has absorbed nothing,
    give the place. Paths from sources within about `length_km` share their errors.
    """
    if (count := len(picks.wave)) < _FEWEST_PICKS:
        return None
    if count > _MOST_PICKS:
        picks = picks.take(np.random.default_rng(0).choice(count, _MOST_PICKS, replace=False))

    def error_km(fit: _Shift) -> float:
        return shared_variance(fit.effect_km, picks.source_km, length_km) ** 0.5

    left = _fit_shift(picks, picks.residual_s)
    if left.gain < _LEAST_GAIN or np.hypot(*left.shift_km) < _LEAST_SCORE * error_km(left):
        return None
    whole = _fit_shift(picks, picks.start_residual_s)
    if left.shift_km @ whole.shift_km < _LEAST_SHARE * whole.shift_km @ whole.shift_km:
        return None
    east_km, north_km = whole.shift_km.tolist()
    doubt_km = math.hypot(error_km(whole), *(whole.shift_km - left.shift_km))
    return Misplacement(int(picks.station[0]), east_km, north_km, doubt_km)


def without_copies(found: Sequence[Misplacement], stations_km: Floats) -> list[Misplacement]:
    """Drop those that a neighbour's far larger one explains, through the hypocentres it moves."""
    shift_km = np.zeros(len(stations_km))
    for each in found:
        shift_km[each.station] = math.hypot(each.east_km, each.north_km)

    def is_copy(station: int) -> bool:
        apart_km = np.linalg.norm(stations_km - stations_km[station], axis=1)
        nearest = np.argsort(apart_km, kind="stable")[: _NEIGHBOURS + 1]
        return shift_km[nearest].max() > 2 * shift_km[station]

    return [each for each in found if not is_copy(each.station)]


def _fit_shift(picks: StationResiduals, residual_s: Floats) -> _Shift:
    """Fit r = (|s - x| - |s|) / v + c by Gauss-Newton steps with IRLS weights.

    Here s is the source and x the shift, both from the given place, and c is a delay for each wave.
    The velocity v along that straight line gives the ray's own horizontal slowness.
    """
    given_km = np.linalg.norm(picks.source_km, axis=1)
    across_km = np.linalg.norm(picks.source_km[:, EPICENTRE], axis=1)
    slowness_s_km = picks.slowness_s_km * given_km / np.maximum(across_km, 1e-6)
    by_delay = np.eye(2)[picks.wave]
    delay_s = _USUAL_DELAY_SIGMAS * np.median(picks.sigma_s)
    damping = np.array([_FREEDOM_KM, _FREEDOM_KM, delay_s, 2 * delay_s]) ** -2
    unknowns, is_settled = np.zeros(4), False
    for _ in range(_MOST_STEPS):
        ray_km = np.append(unknowns[:2], 0) - picks.source_km
        length_km = np.maximum(np.linalg.norm(ray_km, axis=1), 1e-6)
        left_s = residual_s - slowness_s_km * (length_km - given_km) - by_delay @ unknowns[2:]
        if is_settled:
            break
        sigma_s = picks.sigma_s * scatter_of(left_s / picks.sigma_s)
        by_shift = ray_km[:, EPICENTRE] * (slowness_s_km / length_km)[:, None]
        jacobian = np.column_stack([by_shift, by_delay])
        weighted = jacobian.T * (irls_weight(left_s / sigma_s) / sigma_s) ** 2
        covariance = np.linalg.inv(weighted @ jacobian + np.diag(damping))
        step = covariance @ (weighted @ left_s - damping * unknowns)
        unknowns += step
        is_settled = np.hypot(*step[:2]) <= _TOLERANCE * np.hypot(*unknowns[:2])

    centred_s = residual_s.copy()
    for wave in np.unique(picks.wave):
        centred_s[picks.wave == wave] -= np.median(residual_s[picks.wave == wave])
    before, after = (np.median(np.abs(each / picks.sigma_s)) for each in (centred_s, left_s))
    direction = unknowns[:2] / max(np.hypot(*unknowns[:2]), 1e-12)
    effect_km = direction @ covariance[:2] @ weighted * sigma_s
    return _Shift(unknowns[:2], float(before / max(after, 1e-12)), effect_km)
