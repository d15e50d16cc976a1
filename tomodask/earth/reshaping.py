"""Reshaping a 1-D model: spreading its jumps out, and giving it a sharp Moho."""

import numpy as np

from tomodask.arrays import Floats
from tomodask.earth.model1d import (
    MANTLE_VP_KM_S,
    Model1D,
    discontinuities_km,
    velocities_at_rows,
    with_rows_at,
)
from tomodask.earth.phases import P_WAVE

_WIDEST_RAMP_KM = 10.0  # on either side of a jump that is spread out
_CRUST_KEPT = 0.6  # the share of a smooth crust that holds no trace of the mantle
_LOWER_CRUST_KM_S = (6.7, 7.2)  # the Vp that is assumed just above a new Moho
_LOWER_CRUST_RISE_KM_S = 0.3
UPPERMOST_MANTLE = 2.0  # reaches down to this many times the Moho's depth
_PN_KM_S, _MANTLE_GRADIENT_PER_S = 8.0, 0.002  # typical of it
_SLOWEST_PN_KM_S = 7.7


def with_jumps_spread(model: Model1D, jumps_km: Floats) -> Model1D:
    """Replace these jumps by gradients from the middle of the layer above to that of the one below.

    The time that a vertical ray takes stays about the same.
    """
    if not len(jumps_km):
        return model
    all_km = np.union1d(discontinuities_km(model), jumps_km)  # one may have shrunk to nothing
    bounds_km = np.concatenate([[min(model.depth_km[0], all_km[0] - 1)], all_km, [np.inf]])
    halves_km = np.minimum(np.diff(bounds_km) / 2, _WIDEST_RAMP_KM)
    index = np.searchsorted(all_km, jumps_km)
    ramps_km = np.column_stack([jumps_km - halves_km[index], jumps_km + halves_km[index + 1]])

    depth_km = with_rows_at(model, ramps_km.ravel().round(6)).depth_km
    is_upper_side = np.append(np.diff(depth_km) == 0, False)
    depth_km = depth_km[~(is_upper_side & np.isin(depth_km, jumps_km))]
    logarithms = np.log(velocities_at_rows(model, depth_km))
    for jump_km, ramp_km in zip(jumps_km, ramps_km, strict=True):
        sizes = np.diff(np.log(velocities_at_rows(model, np.array([jump_km, jump_km]))))
        logarithms += sizes * (np.interp(depth_km, ramp_km, [0, 1]) - (depth_km >= jump_km))
    return Model1D(depth_km, *np.exp(logarithms))


def with_sharp_moho(smooth: Model1D, moho_km: float) -> Model1D:
    """Replace a smooth passage from crust to mantle by a typical lower crust, a jump and a mantle.

    Vp/Vs stays as it is at each depth.
    """
    kept_km = round(_CRUST_KEPT * moho_km, 1)
    rows_km = with_rows_at(smooth, np.array([kept_km])).depth_km
    crust_km, mantle_km = rows_km[rows_km <= kept_km], rows_km[rows_km > moho_km]
    depth_km = np.concatenate([crust_km, [moho_km, moho_km], mantle_km])
    vp_km_s, vs_km_s = velocities_at_rows(smooth, depth_km)
    vpvs, base = vp_km_s / vs_km_s, len(crust_km)
    vp_km_s[base] = np.clip(vp_km_s[base - 1] + _LOWER_CRUST_RISE_KM_S, *_LOWER_CRUST_KM_S)
    vp_km_s[:base] = np.minimum(vp_km_s[:base], _LOWER_CRUST_KM_S[1])
    vp_km_s[base + 1 :] = np.maximum(vp_km_s[base + 1 :], _PN_KM_S)
    return with_typical_mantle(Model1D(depth_km, vp_km_s, vp_km_s / vpvs), moho_km)


def with_typical_mantle(model: Model1D, moho_km: float) -> Model1D:
    """Give the uppermost mantle, under a sharp Moho, a Vp of 8 km/s that hardly rises.

    The model's own steps and gradients there are mostly a Moho that was smeared. Its deeper mantle
    is kept from its next row on, and Vp/Vs at each depth.
    """
    bottom_km, rows_km = UPPERMOST_MANTLE * moho_km, model.depth_km
    is_deep = rows_km > 1.5 * bottom_km
    depth_km = np.concatenate([rows_km[rows_km <= moho_km], [bottom_km], rows_km[is_deep]])
    vp_km_s, vs_km_s = velocities_at_rows(model, depth_km)
    vpvs, top = vp_km_s / vs_km_s, int(np.searchsorted(depth_km, moho_km)) + 1
    typical_km_s = _PN_KM_S + _MANTLE_GRADIENT_PER_S * (
        depth_km[top:].clip(max=bottom_km) - moho_km
    )
    vp_km_s[top:] = np.where(
        depth_km[top:] > bottom_km, vp_km_s[top:].clip(typical_km_s), typical_km_s
    )
    return Model1D(depth_km, vp_km_s, vp_km_s / vpvs)


def has_transition_layer(model: Model1D, moho_km: float) -> bool:
    """Whether rock of under 7.7 km/s lies below the Moho, and a faster mantle below that."""
    top, deeper = model.velocity_at([moho_km, UPPERMOST_MANTLE * moho_km], P_WAVE)
    return bool(top < _SLOWEST_PN_KM_S and deeper > top + _LOWER_CRUST_RISE_KM_S)


def with_moho_kept(depth_km: Floats, velocities_km_s: Floats, before_km_s: Floats) -> Floats:
    """Keep each side of each jump on the side of 7.3 km/s where it was before.

    So a change of the velocities, which are (2, rows), neither makes a Moho nor loses one.
    """
    vp_km_s, is_repeated = velocities_km_s[P_WAVE], np.diff(depth_km) == 0
    kept_km_s = np.where(
        before_km_s[P_WAVE] < MANTLE_VP_KM_S,
        np.minimum(vp_km_s, MANTLE_VP_KM_S - 0.01),
        np.maximum(vp_km_s, MANTLE_VP_KM_S + 0.01),
    )
    is_at_jump = np.append(is_repeated, False) | np.append(False, is_repeated)
    return velocities_km_s * np.where(is_at_jump, kept_km_s / vp_km_s, 1.0)
