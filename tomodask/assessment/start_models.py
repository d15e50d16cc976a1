"""Four 1-D models that another user might have started from."""

import itertools

import numpy as np

from tomodask.arrays import Floats
from tomodask.earth.model1d import VP_RANGE_KM_S, Model1D, discontinuities_km, sharp_moho_km
from tomodask.earth.moho import stretched
from tomodask.earth.reshaping import with_jumps_spread, with_moho_kept

# The change of Vp, by Vp: the shallow crust is known less well than the mantle.
_VP_KM_S, _VP_CHANGE = (5.0, 8.0), (0.08, 0.03)
_S_OVER_P_CHANGE = 1.25  # so that Vp/Vs differs too
# Times the Moho's depth. A slow, thin crust and a fast, thick one delay Pn most nearly alike.
_MOHO_FACTORS = {"slow": 0.85, "fast": 1.15, "layered": 1.08, "smooth": 0.92}
_CLEAR_OF_MOHO = 0.15  # of its depth: no other boundary lies so near
_SAMPLES = 50  # of slowness, in a layer


def starting_models(model: Model1D, tops_km: Floats) -> dict[str, Model1D]:
    """A slow, a fast, a layered and a smooth version of a model, each with its Moho elsewhere.

    `tops_km` ascend from the surface to below the rays. They are the layered model's boundaries and
    the smooth one's rows.
    """
    moved = {name: _with_moho_moved(model, factor) for name, factor in _MOHO_FACTORS.items()}
    return {
        "slow": _scaled(moved["slow"], -1),
        "fast": _scaled(moved["fast"], 1),
        "layered": _layered(moved["layered"], tops_km),
        "smooth": _smooth(moved["smooth"], tops_km),
    }


def _with_moho_moved(model: Model1D, factor: float) -> Model1D:
    moho_km = sharp_moho_km(model) or model.moho_km
    if moho_km is None or moho_km <= 0:
        return model
    return stretched(model, moho_km, round(factor * moho_km, 1))


def _scaled(model: Model1D, sign: int) -> Model1D:
    change = sign * np.interp(model.vp_km_s, _VP_KM_S, _VP_CHANGE)
    velocities_km_s = np.array(
        [model.vp_km_s * (1 + change), model.vs_km_s * (1 + _S_OVER_P_CHANGE * change)]
    )
    before_km_s = np.array([model.vp_km_s, model.vs_km_s])
    velocities_km_s = with_moho_kept(model.depth_km, velocities_km_s, before_km_s)
    return Model1D(model.depth_km, *velocities_km_s.round(3).clip(max=VP_RANGE_KM_S[1]))


def _layered(model: Model1D, tops_km: Floats) -> Model1D:
    """Layers of constant velocity, which a vertical ray crosses in the same time."""
    if (moho_km := model.moho_km) is not None and moho_km > max(tops_km[0], 0):
        is_clear = np.abs(tops_km - moho_km) > _CLEAR_OF_MOHO * moho_km
        tops_km = np.union1d(tops_km[is_clear], [tops_km[0], moho_km])
    bounds_km = np.append(tops_km, 2 * tops_km[-1] - tops_km[-2])
    return Model1D.from_layers(tops_km, *_mean_velocities(model, bounds_km))


def _smooth(model: Model1D, rows_km: Floats) -> Model1D:
    """A few gradients and no jump, not even at the Moho."""
    model = with_jumps_spread(model, discontinuities_km(model))
    if (moho_km := model.moho_km) is not None and moho_km > rows_km[-1]:
        rows_km = np.append(rows_km, moho_km)
    ends_km = np.pad(rows_km, 1, mode="reflect", reflect_type="odd")
    bounds_km = np.append(rows_km[0], (ends_km[1:-1] + ends_km[2:]) / 2)
    return Model1D(rows_km, *_mean_velocities(model, bounds_km))


def _mean_velocities(model: Model1D, bounds_km: Floats) -> Floats:
    """Vp and Vs of the mean slowness between each two depths."""
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    depth_km = [top + shares * (bottom - top) for top, bottom in itertools.pairwise(bounds_km)]
    slowness = [np.mean(1 / model.velocity_at(depth_km, wave), axis=1) for wave in (0, 1)]
    return (1 / np.array(slowness)).round(3)
