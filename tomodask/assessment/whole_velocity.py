"""The whole velocity, of which the anomaly and the 1-D model's change are two parts.

The picks fix only their sum, so an assessment never looks at one alone. The Moho's relief is left
out of it: velocities are compared on the same side of the Moho, whose depth is assessed by itself.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array

from tomodask.arrays import Floats
from tomodask.assessment.assessed_run import AssessedRun
from tomodask.earth.model3d import Model3D, RegularGrid
from tomodask.earth.phases import WAVES
from tomodask.tomography.run_store import REFERENCE
from tomodask.tomography.system.data import ModelChange
from tomodask.tomography.system.parameters import ParameterLayout

_SIDE_KM = 1e-7  # parts the two knots of a discontinuity


def departure_percent(model: Model3D, start: Model3D, grid: RegularGrid) -> Floats:
    """A model's velocities against those of its start under the same Moho, by wave on a grid."""
    start, places_km = replace(start, moho=model.moho), (*grid.map_points(), grid.depth_km)
    ratios = [
        model.velocity_at(*places_km, wave) / start.velocity_at(*places_km, wave)
        for wave in range(len(WAVES))
    ]
    return (100 * (np.array(ratios) - 1)).astype(np.float32)


def reference_change(assessed: AssessedRun, change: ModelChange) -> Floats:
    """The 1-D model's part of a change, as one of ln slowness by wave on the regular grid."""
    grid = assessed.grid
    if REFERENCE not in change:
        return np.zeros((len(WAVES), *grid.shape), np.float32)
    knot = _knot_positions(assessed, *grid.map_points(), grid.depth_km)
    fields = [np.interp(knot, np.arange(len(values)), values) for values in change[REFERENCE]]
    return np.array([np.broadcast_to(field, grid.shape) for field in fields], np.float32)


def whole_slowness_matrix(
    assessed: AssessedRun, layout: ParameterLayout, places_km: Floats
) -> csr_array:
    """Takes one grid's unknowns to the relative change of slowness at its nodes, P and then S."""
    count = len(places_km)
    of_anomaly = eye_array(len(WAVES) * count, layout.size, format="csr")
    if not assessed.run.store.solves_reference():
        return of_anomaly
    columns = layout.columns[REFERENCE]
    knots = (columns.stop - columns.start) // len(WAVES)
    position = _knot_positions(assessed, *places_km.T)
    upper = position.astype(np.int64)
    nodes, both = np.tile(np.arange(count), 2), np.append(upper, np.minimum(upper + 1, knots - 1))
    shares = np.append(1 - (position - upper), position - upper)
    by_knot = block_diag([csr_array((shares, (nodes, both)), (count, knots))] * len(WAVES))
    to_knots = eye_array(len(WAVES) * knots, layout.size, k=columns.start)
    return csr_array(of_anomaly + by_knot @ to_knots)


def _knot_positions(
    assessed: AssessedRun, east_km: Floats, north_km: Floats, depth_km: Floats
) -> Floats:
    """Where points lie among the 1-D model's knots, as indices with a fraction."""
    model, knots_km = assessed.final_model, assessed.run.store.reference_knots().depth_km
    if model.moho is not None and model.has_moho_relief:
        depth_km = model.moho.reference_depth_km(east_km, north_km, depth_km)
    knots_km = knots_km - _SIDE_KM * np.append(np.diff(knots_km) == 0, False)
    return np.interp(depth_km, knots_km, np.arange(len(knots_km)))
