"""Standard deviations as variables of model.nc, from mean square errors on the regular grid."""

import numpy as np
import xarray as xr
from scipy.special import ndtr

from tomodask.arrays import Floats
from tomodask.assessment.assessed_run import AssessedRun
from tomodask.assessment.fields import FLATTENING, local_mean

QUANTITIES = {"vp": "Vp", "vs": "Vs", "vpvs": "Vp/Vs"}
_SMOOTH_KURTOSIS = 2.0  # of a smooth Earth's gradient: 5/3, and some more for the uneven rays


def deviation_variables(
    assessed: AssessedRun, squares: Floats, moho_squares_km2: Floats | None, moho_window: float
) -> xr.Dataset:
    """The deviations of Vp, Vs and Vp/Vs, from the `squares` of their relative errors.

    Those beside sharp edges are added. The errors of a Moho that was solved for are averaged over
    `moho_window` node spacings.
    """
    model, own = xr.Dataset(), assessed.result.model
    squares = squares + _edge_squares(assessed)
    relative = zip(QUANTITIES, assessed.on_output_grid(np.sqrt(squares)), strict=True)
    deviations = {name: values * own[name].to_numpy() for name, values in relative}
    if moho_squares_km2 is not None:
        axes_km = assessed.grid.east_km, assessed.grid.north_km
        widths_km = np.full(2, moho_window * assessed.spacing_km)
        moho_std_km = assessed.on_output_map(
            np.sqrt(local_mean(moho_squares_km2, axes_km, widths_km))
        )
        model["moho_depth_std"] = assessed.variable(
            moho_std_km, "km", "standard deviation of the Moho's depth"
        )
        of_side = _wrong_side_errors(assessed, moho_std_km)
        deviations = {name: np.hypot(deviations[name], of_side[name]) for name in QUANTITIES}
    for name, title in QUANTITIES.items():
        model[f"{name}_std"] = assessed.variable(
            deviations[name], own[name].attrs["units"], f"standard deviation of {title}"
        )
    return model


def _edge_squares(assessed: AssessedRun) -> Floats:
    """The mean square error beside sharp edges, which the model can only show as gradients.

    It is the square of the change over one node spacing, times 1 - 2 / K. K is that gradient's
    kurtosis, which is about 2 in a smooth Earth, and 2 / p if edges fill a share p of the volume.
    """
    fields = assessed.blurred(with_ratio(assessed.final_model.anomaly), 0.5)
    steps_km = assessed.spacing_km * np.array([1, 1, FLATTENING])
    squares = np.zeros(fields.shape)
    for axis, axis_km in enumerate(vars(assessed.grid).values()):
        squares += (steps_km[axis] * np.gradient(fields, axis_km, axis=axis + 1)) ** 2
    of_waves, weight = squares[list(assessed.waves)].sum(axis=0), assessed.ray_weight
    kurtosis = np.sum(weight * of_waves**2) / max(np.sum(weight * of_waves) ** 2, 1e-60)
    return squares * (1 - _SMOOTH_KURTOSIS / max(kurtosis, _SMOOTH_KURTOSIS))


def _wrong_side_errors(assessed: AssessedRun, moho_std_km: Floats) -> dict[str, Floats]:
    """The rms error that a point has because it may lie on the other side of the Moho.

    With a jump J, at a distance d from a Moho of standard deviation s, it is J √Φ(-d / s).
    """
    model, (*on_map_km, depth_km) = assessed.final_model, assessed.output_places_km
    assert model.moho is not None
    sides_km = model.moho.level_km + np.array([-1e-6, 0])
    vp, vs = (model.reference.velocity_at(sides_km, wave) for wave in (0, 1))
    apart_km = np.abs(depth_km - model.moho.surface.depth_at(*on_map_km))
    share = np.sqrt(ndtr(-apart_km / np.maximum(moho_std_km, 1e-6)))
    return {"vp": np.ptp(vp) * share, "vs": np.ptp(vs) * share, "vpvs": np.ptp(vp / vs) * share}


def with_ratio(anomaly: Floats) -> Floats:
    """The P and S slowness anomalies, and to first order that of Vp/Vs."""
    return np.array([*anomaly, anomaly[1] - anomaly[0]])
