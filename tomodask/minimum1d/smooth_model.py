"""A smooth starting model, fitted to the picks where none is given.

It solves the coupled problem for a gradient model without station corrections, from a generic
crust, under a smoothness prior that is relaxed in stages.
"""

from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats
from tomodask.earth.coordinates import Frame
from tomodask.earth.model1d import Model1D
from tomodask.location.grid_search import aperture_km
from tomodask.minimum1d.coupled_problem import (
    CoupledProblem,
    CoupledSolution,
    ModelParameters,
    sampled_depths_km,
    solve_coupled_problem,
)
from tomodask.minimum1d.departure_prior import CURVATURE, departure_prior, regular_knots_km
from tomodask.minimum1d.layering import Layering, thinnest_layer_km
from tomodask.observations.picks import Observations


class _Stage(NamedTuple):
    iterations: int
    curvature: float  # the expected change in the rise of ln Vp, from one layer to the next


# A kink that forms early traps rays along it and stays, so the model is stiff at first.
_STAGES = (_Stage(4, 0.001), _Stage(5, 0.002), _Stage(6, 0.004), _Stage(12, CURVATURE))
# A smooth continental crust over a typical upper mantle.
_GENERIC_DEPTH_KM = (0, 10, 20, 30, 40, 120, 210, 410, 660)
_GENERIC_VP_KM_S = (5.4, 6.1, 6.5, 7.1, 7.8, 8.1, 8.3, 9.2, 10.4)
# The picks share the error of a 1-D model, so that many of them are worth little more than few.
EFFECTIVE_PICKS = 3000
_DEFAULT_VPVS = 1.73


def generic_model(vpvs: float | None, depth_km: Floats | None = None) -> Model1D:
    """A generic continental model with this Vp/Vs, or 1.73, at its own depths or at these."""
    depth_km = np.array(_GENERIC_DEPTH_KM) if depth_km is None else depth_km
    vp_km_s = np.interp(depth_km, _GENERIC_DEPTH_KM, _GENERIC_VP_KM_S)
    return Model1D(depth_km, vp_km_s, vp_km_s / np.clip(vpvs or _DEFAULT_VPVS, 1.45, 2.5))


def solve_smooth_problem(
    observations: Observations,
    frame: Frame,
    vpvs: float | None,
    depth_range_km: tuple[float, float],
) -> tuple[CoupledProblem, CoupledSolution]:
    """Fit Vp and Vs at knots in depth to the picks, with no station corrections.

    They do not fall with depth: a low-velocity layer is seldom required by first arrivals, and is
    left for the 3-D model to find.
    """
    top_km = observations.receiver_km[:, 2].min()
    finest_km = thinnest_layer_km(aperture_km(observations))
    layering = Layering.gradient(regular_knots_km(top_km, depth_range_km[1], finest_km))
    generic_km_s = layering.velocities_in(generic_model(vpvs, layering.depth_km))
    stations = int(observations.station.max()) + 1
    parameters = ModelParameters(generic_km_s, np.zeros((2, stations)))
    for iterations, curvature in _STAGES:
        problem = CoupledProblem(
            observations,
            stations,
            layering,
            frame.radius_km,
            depth_range_km,
            departure_prior(layering.depth_km, finest_km, curvature),
            generic_km_s,
            is_fixed_layer=np.zeros(layering.count, bool),
            effective_picks=EFFECTIVE_PICKS,
        )
        solution = solve_coupled_problem(problem, parameters, iterations, search_at=(0,))
        parameters = solution.parameters
        depth_range_km = sampled_depths_km(depth_range_km, np.asarray(parameters.hypocentres))
    return problem, solution
