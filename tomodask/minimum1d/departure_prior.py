"""How a 1-D model may depart from an expected one: freely in level, and smoothly in shape.

The fits of a starting model, and the tomography's own 1-D unknowns, share these knots and this
prior.
"""

import numpy as np

from tomodask.arrays import Floats
from tomodask.earth.model1d import Model1D, discontinuities_km
from tomodask.earth.reshaping import UPPERMOST_MANTLE

CURVATURE = 0.012  # the expected change in the rise of ln Vp, from one knot to the next
# The prior σ of the departures of ln Vp and of ln Vp/Vs: at the top, of their change from one knot
# to the next, and at a discontinuity.
_TOP_SIGMAS = (0.5, 0.1)
_RISE_SIGMAS = (0.025, 0.004)
_JUMP_SIGMAS = (0.1, 0.02)
# Under a sharp Moho, down to twice its depth, ln Vp may change by only this share of that. A steep
# gradient there would stand in for the jump, and lift the Moho.
_MANTLE_SHARE = 0.1
# Of ln Vp at the top of the mantle. Real Pn picks overrule it. Without them it keeps the mantle's
# branch from slowing down to fit the early half of a wide scatter of crustal picks.
_PN_SIGMA = 0.005
_STRAIGHT = 0.003  # a row that lies so near the line between its neighbours, in ln v, is no kink


def knot_step_km(depth_km: Floats | float, finest_km: float) -> Floats:
    """The distance between knots at a depth."""
    return np.maximum(finest_km, depth_km * np.where(np.less(depth_km, 50), 0.15, 0.5))


def regular_knots_km(top_km: float, bottom_km: float, finest_km: float) -> Floats:
    """Depths from above `top_km` and sea level to below `bottom_km`, ever further apart."""
    knots = [np.floor(min(top_km, 0) / finest_km) * finest_km]
    while knots[-1] < bottom_km:
        knots.append(knots[-1] + knot_step_km(knots[-1], finest_km))
    return np.round(knots, 1)


def knots_following(model: Model1D, regular_km: Floats, finest_km: float) -> Floats:
    """Knots at a model's kinks, twice at its discontinuities, and the regular ones between."""
    jumps_km = discontinuities_km(model)
    own_km = np.union1d(_kinks_km(model), jumps_km)
    gap_km = np.abs(regular_km[:, None] - own_km).min(axis=1, initial=np.inf)
    is_apart = gap_km > 0.4 * knot_step_km(regular_km, finest_km)
    return np.sort(np.concatenate([own_km, jumps_km, regular_km[is_apart]]))


def _kinks_km(model: Model1D) -> Floats:
    """The rows that are needed to follow a model, as by Douglas and Peucker (1973)."""
    depth_km = np.concatenate([[model.depth_km[0] - 10], model.depth_km, [model.depth_km[-1] + 10]])
    depth_km += 1e-9 * np.arange(len(depth_km))  # so that a discontinuity is a steep rise
    velocities = np.pad([model.vp_km_s, model.vs_km_s], ((0, 0), (1, 1)), mode="edge")
    is_kept = np.zeros(len(depth_km), bool)
    is_kept[[0, -1]] = True
    while True:
        lines = [np.interp(depth_km, depth_km[is_kept], each[is_kept]) for each in velocities]
        off_line = np.abs(np.log(velocities / lines)).max(axis=0)
        if off_line.max() < _STRAIGHT:
            return model.depth_km[is_kept[1:-1]]
        is_kept[off_line.argmax()] = True


def departure_prior(
    knots_km: Floats,
    finest_km: float,
    curvature: float = CURVATURE,
    moho_km: float | None = None,
    jump_sigmas: Floats | None = None,
) -> Floats:
    """Tikhonov regularisation of a departure at these knots, as rows on (ln Vp, ln Vs).

    The rows are the top value and first differences of ln Vp, its second differences, and the top
    value and first differences of ln Vp/Vs. Each is divided by its expected size, which grows as
    the root of the distance between the knots, as a random walk would. `jump_sigmas` gives that of
    ln Vp at each discontinuity, across which nothing else is smoothed. Given a Moho, a
    last row of ln Vp holds the top of the mantle.
    """
    thickness_km, depth_km = np.diff(knots_km), knots_km[1:]
    is_jump, step_km = thickness_km == 0, knot_step_km(knots_km[:-1], finest_km)
    rises = np.diff(np.eye(len(knots_km)), axis=0, prepend=0)
    looseness = 1 + 4 * np.exp(-(depth_km - knots_km[0]) / 3)  # for cracks and sediments
    sigmas = np.outer(_RISE_SIGMAS, looseness * np.sqrt(thickness_km / step_km))
    if moho_km is not None:
        sigmas[0, (knots_km[:-1] >= moho_km) & (depth_km < UPPERMOST_MANTLE * moho_km)] *= (
            _MANTLE_SHARE
        )
    sigmas[:, is_jump] = np.array(_JUMP_SIGMAS)[:, None]
    if jump_sigmas is not None:
        sigmas[:, is_jump] *= jump_sigmas / _JUMP_SIGMAS[0]
    vp_sigma, vpvs_sigma = np.column_stack([_TOP_SIGMAS, sigmas])

    gradients = rises[1:] / np.where(is_jump, np.inf, thickness_km)[:, None]
    inner = np.flatnonzero(~is_jump[:-1] & ~is_jump[1:])
    span = (thickness_km[inner] + thickness_km[inner + 1]) / (2 * step_km[inner + 1])
    weight = step_km[inner + 1] / (curvature * np.sqrt(span))
    bending = (gradients[inner + 1] - gradients[inner]) * weight[:, None]
    of_vp = np.vstack([rises / vp_sigma[:, None], bending])
    if moho_km is not None:
        of_pn = np.arange(len(knots_km)) == np.searchsorted(knots_km, moho_km) + 1
        of_vp = np.vstack([of_vp, of_pn / _PN_SIGMA])
    return np.vstack([np.kron([1, 0], of_vp), np.kron([1, -1], rises / vpvs_sigma[:, None])])
