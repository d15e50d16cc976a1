"""The coupled hypocentre-velocity problem in a 1-D model (Crosson, 1976; Kissling, 1988).

The residuals r are linearised in the changes of the hypocentres h and of the model m:

    r = H Δh + G Δm.

The model is ln Vp of each layer, then ln Vs of each, then the P and the S station corrections. The
Fréchet derivative of a time by a layer's ln v is minus the time that its ray spends in that layer,
and the derivative by its own station's correction is 1. The Moho's depth may follow as a last
unknown, whose derivative is a finite difference.

Each Gauss-Newton iteration relocates the events, weights the equations by IRLS, and eliminates Δh
by parameter separation (Pavlis and Booker, 1980), as the tomography does. The unknowns that are
left are so few that their normal equations are solved whole, which allows bounds, and gives the
resolution and covariance matrices.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.sparse import csr_array, diags_array, hstack

from tomodask.arrays import Flags, Floats
from tomodask.earth.model1d import VP_RANGE_KM_S, Model1D
from tomodask.earth.moho import SHALLOWEST, stretched_depths_km
from tomodask.earth.phases import P_WAVE, S_WAVE
from tomodask.location.branches import refine_as_named, refine_with_branches
from tomodask.location.grid_search import aperture_km, build_search_tables, grid_search
from tomodask.location.refinement import LocatedEvents, TrustRegion
from tomodask.location.travel_times import layered_times
from tomodask.location.uncertainty import hypocentre_basis, hypocentre_derivatives
from tomodask.minimum1d.layering import Layering
from tomodask.observations import robust
from tomodask.observations.picks import HYPOCENTRE_UNKNOWNS, POSITION, Observations
from tomodask.rays.layered_times import LayeredTimes

_MAX_CHANGE = 0.06  # of a velocity's logarithm in one step
_MOHO_KM_PER_CHANGE = 80.0  # the Moho may move 4.8 km in such a step
_MOHO_STEP_KM = 0.2  # of its finite difference
_CONSTRAINT_WEIGHT = 1e5  # the weight of an equation that must hold
_MISFIT_TOLERANCE = 1e-3  # a fall of the misfit by less than this share is none
_VPVS_RANGE = (1.3, 5.0)
_SAMPLED_S = 0.01  # a ray that spends longer in a layer counts for it


@dataclass(frozen=True, eq=False)
class CoupledProblem:
    """The picks, the layers, and the prior and constraints under which they are solved."""

    observations: Observations
    station_count: int
    layering: Layering
    radius_km: float  # the Earth's
    depth_range_km: tuple[float, float]  # where hypocentres may lie
    # The weighted equations `prior_matrix` (ln v - ln `prior_km_s`) = 0 settle what picks do not.
    prior_matrix: Floats  # (equations, 2 * layers)
    prior_km_s: Floats  # (2, layers): Vp and Vs
    is_fixed_layer: Flags  # (layers,): it keeps the prior velocities
    fixed_vpvs: bool = False  # each layer keeps the prior ratio
    low_velocity_layers: bool = False  # whether velocity may fall with depth
    expected_correction_s: float = 0.0  # the prior σ of a P correction; 0 solves for none
    reference_station: int | None = None  # its P correction is 0; else the P and the S means are
    moho_km: float | None = None  # parts Pg from Pn
    effective_picks: float = np.inf  # more picks than this count as this many, beside the prior
    chooses_branches: bool = False  # whether a pick may take another branch than it names
    has_depth_prior: bool = False  # see location/depth_prior.py
    moho_sigma_km: float = 0.0  # the prior σ of the Moho's depth; 0 holds it at `moho_km`


@dataclass(frozen=True, eq=False)
class ModelParameters:
    """Values of all the unknowns of the coupled problem."""

    velocities_km_s: Floats  # (2, layers): Vp and Vs
    corrections_s: Floats  # (2, stations): added to the predicted P and S times
    hypocentres: Floats | None = None  # (events, 4); without them, they are searched for
    moho_km: float | None = None  # if it has moved from the problem's


@dataclass(frozen=True, eq=False)
class CoupledSolution:
    """The best iteration of the coupled problem, and how it fits the picks."""

    parameters: ModelParameters
    located: LocatedEvents
    noise_s: Floats  # the standard deviation of a typical P and S pick
    residual_history_s: list[Floats]  # at the start, and after each step that was kept
    misfit_s: float  # a typical residual
    converged: bool  # or else the iterations ran out


class LayerAppraisal(NamedTuple):
    """How well the picks determine each layer's Vp and Vs. Each array has shape (2, layers)."""

    rays: Floats  # how many sample it
    resolution: Floats  # the diagonal of the resolution matrix
    std_km_s: Floats  # the posterior standard deviation


class _Equations(NamedTuple):
    """Linear equations for the model's step: `matrix` Δm = `right_side`."""

    matrix: Floats
    right_side: Floats


def solve_coupled_problem(
    problem: CoupledProblem,
    parameters: ModelParameters,
    max_iterations: int,
    search_at: tuple[int, ...] = (),
) -> CoupledSolution:
    """Take Gauss-Newton steps from `parameters` until three in a row gain under 0.1% of misfit.

    The steps have a trust region: no velocity changes by over 6%. A step that worsens the fit is
    taken back and tried in a region a third as wide, and one that is kept doubles it again.

    At the iterations in `search_at` the grid search looks for each event afresh, since a changed
    model can move its best place far.
    """
    observations = problem.observations
    noise_s = robust.guess_noise(aperture_km(observations))
    best: CoupledSolution | None = None
    history: list[Floats] = []
    stalled, max_change = 0, _MAX_CHANGE
    for iteration in range(max_iterations + 1):
        located, times = _relocate(problem, parameters, noise_s, search=iteration in search_at)
        misfit_s = _typical_residual_s(observations, located.residual_s)
        has_gained = best is None or misfit_s < (1 - _MISFIT_TOLERANCE) * best.misfit_s
        stalled = 0 if has_gained else stalled + 1
        # A step may give up a little fit for the prior's sake, and the start may break a bound.
        if best is None or iteration == 1 or misfit_s < (1 + _MISFIT_TOLERANCE) * best.misfit_s:
            noise_s = robust.estimate_noise(observations, located.residual_s)
            history.append(located.residual_s)
            parameters = replace(parameters, hypocentres=located.hypocentres)
            best = CoupledSolution(
                parameters, located, noise_s, list(history), misfit_s, converged=False
            )
            equations = _normal_equations(problem, parameters, located, times, noise_s)
            max_change = min(2 * max_change, _MAX_CHANGE)
        else:
            max_change /= 3
        if stalled >= 3 and iteration > max(search_at, default=0):
            return replace(best, converged=True)
        parameters = _gauss_newton_step(problem, best.parameters, equations, max_change)
    assert best is not None
    return best


def sampled_depths_km(
    depth_range_km: tuple[float, float], hypocentres: Floats
) -> tuple[float, float]:
    """Cut a range of depths to what these events need, with room to spare, for smaller tables."""
    return depth_range_km[0], min(depth_range_km[1], 2 * float(hypocentres[:, 2].max()) + 30)


def posterior_covariance(
    problem: CoupledProblem, solution: CoupledSolution
) -> tuple[Floats, Floats, LayeredTimes]:
    """The covariance and the resolution matrix of the unknowns, and the rays that they rest on.

    With N the picks' normal matrix, the hypocentres separated out, and L the prior's weighted
    equations, the covariance of the model and its resolution matrix are (Tarantola, 2005)

        C = (N + LᵀL)⁻¹,    R = C N.

    So the error allows for the trade-off with hypocentres and corrections, and it grows to the
    prior's where rays say nothing. C is of ln v, and σ(v) = v σ(ln v).
    """
    located, times = _relocate(problem, solution.parameters, solution.noise_s)
    normal, _ = _normal_equations(problem, solution.parameters, located, times, solution.noise_s)
    prior = _prior_equations(problem, solution.parameters).matrix
    covariance = np.linalg.inv(normal + prior.T @ prior)
    return covariance, covariance @ normal, times


def appraise(problem: CoupledProblem, solution: CoupledSolution) -> LayerAppraisal:
    """Count the rays in each layer, and compute its resolution and its posterior error."""
    covariance, resolution_matrix, times = posterior_covariance(problem, solution)
    layering, observations = problem.layering, problem.observations
    is_sampled = layering.sum_by_layer(times.times_by_row()) > _SAMPLED_S
    is_sampled &= observations.weight[:, None] > 0
    rays = [is_sampled[observations.wave == wave].sum(axis=0) for wave in (P_WAVE, S_WAVE)]
    of_layers = slice(2 * layering.count)
    resolution = np.diag(resolution_matrix)[of_layers].reshape(2, -1).clip(0, 1)
    relative_std = np.sqrt(np.diag(covariance).clip(0))[of_layers].reshape(2, -1)
    return LayerAppraisal(
        np.array(rays), resolution, relative_std * solution.parameters.velocities_km_s
    )


def _typical_residual_s(observations: Observations, residual_s: Floats) -> float:
    """The squared mean of √|w r|, for weights w: a misfit that a few blunders hardly change."""
    return float(np.mean(np.sqrt(np.abs(residual_s * observations.weight))) ** 2)


def model_of(problem: CoupledProblem, parameters: ModelParameters) -> tuple[Model1D, float | None]:
    """The model, stretched so that its Moho lies where it has moved to, and that Moho's depth."""
    model = problem.layering.model(parameters.velocities_km_s)
    if problem.moho_km is None or parameters.moho_km is None:
        return model, problem.moho_km
    depth_km = stretched_depths_km(model.depth_km, problem.moho_km, parameters.moho_km)
    return replace(model, depth_km=depth_km), parameters.moho_km


def _relocate(
    problem: CoupledProblem, parameters: ModelParameters, noise_s: Floats, search: bool = False
) -> tuple[LocatedEvents, LayeredTimes]:
    """Locate the events in the model of `parameters`. Return them, and their rays."""
    observations = problem.observations.corrected(parameters.corrections_s)
    (model, moho_km), network_km = model_of(problem, parameters), aperture_km(observations)
    depths_km, starts = problem.depth_range_km, parameters.hypocentres
    if search or starts is None:
        tables = build_search_tables(model, problem.radius_km, observations.receiver_km, depths_km)
        guesses_km = None if starts is None else starts[:, :3]
        starts = grid_search(
            observations, tables, noise_s, depths_km, network_km, guesses_km
        ).hypocentres
    times = layered_times(model, problem.radius_km, observations, moho_km)
    limits = TrustRegion(
        depths_km,
        first_step_km=network_km / 10,
        tolerance_km=min(network_km / 1000, 0.05),
        max_steps=6,
        has_depth_prior=problem.has_depth_prior,
    )
    inverse_sigma = robust.inverse_sigma(observations, noise_s)
    refine = (
        partial(refine_with_branches, chooses_first=True)
        if problem.chooses_branches
        else refine_as_named
    )
    return refine(observations, inverse_sigma, starts, times, limits), times


def _by_moho_depth(
    problem: CoupledProblem,
    parameters: ModelParameters,
    located: LocatedEvents,
    times: LayeredTimes,
) -> Floats:
    """The derivative of each pick's time by the Moho's depth, in s/km, with its branch held."""
    picks = replace(problem.observations, branch=times.found_branches)
    moho_km, times_s = parameters.moho_km or problem.moho_km or 0.0, []
    for depth_km in (moho_km, moho_km + _MOHO_STEP_KM):
        model, _ = model_of(problem, replace(parameters, moho_km=depth_km))
        moved = layered_times(model, problem.radius_km, picks, depth_km)
        moved.update(np.arange(len(picks.wave)), located.hypocentres[picks.event, POSITION])
        times_s.append(np.where(moved.found_branches == picks.branch, moved.times_s, np.nan))
    return np.nan_to_num((times_s[1] - times_s[0]) / _MOHO_STEP_KM)


def _normal_equations(
    problem: CoupledProblem,
    parameters: ModelParameters,
    located: LocatedEvents,
    times: LayeredTimes,
    noise_s: Floats,
) -> _Equations:
    """The picks' normal equations for the model's step, with the hypocentres separated out.

    For the weighted Jacobian G and residuals r they are Gᵀ P² G Δm = Gᵀ P² r, where P = I - Q Qᵀ
    and Q is the `hypocentre_basis`. The residuals are carried as a last column of G.
    """
    observations = problem.observations
    wave, picks = observations.wave.astype(int), np.arange(len(observations.wave))
    inverse_sigma = robust.inverse_sigma(observations, noise_s)
    weight = inverse_sigma * robust.irls_weight(located.residual_s * inverse_sigma)

    by_layer = -problem.layering.sum_by_layer(times.times_by_row())
    by_velocity = [csr_array(by_layer * (wave == each)[:, None]) for each in (P_WAVE, S_WAVE)]
    correction = wave * problem.station_count + observations.station
    shape = len(picks), 2 * problem.station_count
    by_correction = csr_array((np.ones(len(picks)), (picks, correction)), shape=shape)
    by_moho = [_by_moho_depth(problem, parameters, located, times)] if problem.moho_sigma_km else []
    last_columns = csr_array(np.column_stack([*by_moho, located.residual_s]))
    equations = hstack([*by_velocity, by_correction, last_columns], format="csr")
    equations = diags_array(weight) @ observations.without_clock_errors(equations)

    # Q is block-diagonal, with four columns for each event.
    derivatives = hypocentre_derivatives(observations, located) * weight[:, None]
    basis = hypocentre_basis(observations, derivatives, aperture_km(observations))
    columns = HYPOCENTRE_UNKNOWNS * observations.event[:, None] + np.arange(HYPOCENTRE_UNKNOWNS)
    row_starts = HYPOCENTRE_UNKNOWNS * np.arange(len(picks) + 1)
    basis = csr_array((basis.ravel(), columns.ravel(), row_starts))
    # Its columns are orthogonal, so P² = I - Q (2 - QᵀQ) Qᵀ, with a diagonal QᵀQ.
    removed = (basis.T @ equations).multiply(
        np.sqrt(2 - basis.multiply(basis).sum(axis=0))[:, None]
    )
    normal = (equations.T @ equations - removed.T @ removed).toarray()
    normal *= min(1.0, problem.effective_picks / len(picks))
    return _Equations(normal[:-1, :-1], normal[:-1, -1])


def _prior_equations(problem: CoupledProblem, parameters: ModelParameters) -> _Equations:
    """The prior and the equality constraints, as weighted equations L Δm = -L (m - prior m).

    The constraints are heavily weighted rows. They hold the fixed layers, a fixed Vp/Vs, and the
    level of the corrections, which would else trade off with the origin times.
    """
    layers, stations = problem.layering.count, problem.station_count
    of_fixed_layers = np.eye(2 * layers)[np.tile(problem.is_fixed_layer, 2)]
    velocity_rows = [problem.prior_matrix, _CONSTRAINT_WEIGHT * of_fixed_layers]
    if problem.fixed_vpvs:
        velocity_rows.append(_CONSTRAINT_WEIGHT * np.kron([1, -1], np.eye(layers)))

    # An S correction is expected to be larger by the usual Vp/Vs.
    expected_p_s = problem.expected_correction_s or 1 / _CONSTRAINT_WEIGHT
    correction_rows = [np.diag(1 / (np.repeat([1, 1.73], stations) * expected_p_s))]
    if problem.reference_station is not None:
        correction_rows.append(
            _CONSTRAINT_WEIGHT * np.eye(2 * stations)[[problem.reference_station]]
        )
    else:
        is_picked = np.zeros((2, stations))
        is_picked[problem.observations.wave, problem.observations.station] = 1
        correction_rows.append(_CONSTRAINT_WEIGHT / stations * block_diag(*is_picked))

    matrix = block_diag(np.vstack(velocity_rows), np.vstack(correction_rows))
    of_velocities = np.log(parameters.velocities_km_s / problem.prior_km_s)
    departure = np.concatenate([of_velocities.ravel(), parameters.corrections_s.ravel()])
    if problem.moho_sigma_km and problem.moho_km is not None:
        matrix = block_diag(matrix, 1 / problem.moho_sigma_km)
        departure = np.append(departure, (parameters.moho_km or problem.moho_km) - problem.moho_km)
    return _Equations(matrix, -matrix @ departure)


def _gauss_newton_step(
    problem: CoupledProblem, parameters: ModelParameters, of_picks: _Equations, max_change: float
) -> ModelParameters:
    """Solve the picks' normal equations with the prior's, and return the model after that step.

    With the corrections ordered first, the Cholesky factor U of the normal matrix turns the problem
    into a triangular one, U Δm = y. Its last rows hold the velocities alone, and are solved under
    bounds. Back-substitution then gives the corrections, and the Moho.
    """
    prior = _prior_equations(problem, parameters)
    normal = of_picks.matrix + prior.matrix.T @ prior.matrix
    right_side = of_picks.right_side + prior.matrix.T @ prior.right_side
    order = np.roll(np.arange(len(right_side)), -parameters.velocities_km_s.size)
    factor = np.linalg.cholesky(normal[np.ix_(order, order)]).T
    reduced = solve_triangular(factor, right_side[order], trans="T")
    split = len(right_side) - parameters.velocities_km_s.size
    of_velocities = _Equations(factor[split:, split:], reduced[split:])
    change = _bounded_change(problem, parameters.velocities_km_s, of_velocities, max_change)
    other_changes = solve_triangular(
        factor[:split, :split], reduced[:split] - factor[:split, split:] @ change
    )
    correction_change_s, moho_km = (
        other_changes[: parameters.corrections_s.size],
        parameters.moho_km,
    )
    if problem.moho_sigma_km and (level_km := problem.moho_km) is not None:
        reach_km = _MOHO_KM_PER_CHANGE * max_change
        moho_km = (moho_km or level_km) + np.clip(other_changes[-1], -reach_km, reach_km)
        moho_km = float(np.clip(moho_km, SHALLOWEST * level_km, 2 * level_km))

    vp, vs = parameters.velocities_km_s * np.exp(change.reshape(2, -1))
    # The usual limits, unless the prior model itself lies beyond them.
    prior_vp, prior_vpvs = problem.prior_km_s[P_WAVE], np.divide(*problem.prior_km_s)
    vp = np.clip(vp, np.minimum(1.5 * VP_RANGE_KM_S[0], prior_vp), np.maximum(11.5, prior_vp))
    limits = np.minimum(_VPVS_RANGE[0], prior_vpvs), np.maximum(_VPVS_RANGE[1], prior_vpvs)
    vpvs = prior_vpvs if problem.fixed_vpvs else np.clip(vp / vs, *limits)
    return ModelParameters(
        np.where(problem.is_fixed_layer, problem.prior_km_s, [vp, vp / vpvs]),
        parameters.corrections_s + correction_change_s.reshape(2, -1),
        parameters.hypocentres,
        moho_km,
    )


def _bounded_change(
    problem: CoupledProblem, velocities_km_s: Floats, equations: _Equations, max_change: float
) -> Floats:
    """The least-squares change in ln v that makes no low-velocity layer, unless they are allowed.

    The unknowns are the changes in the rise of ln v from each layer to the next, which have simple
    lower bounds, for bounded-variable least squares (Stark and Parker, 1995). Levenberg-Marquardt
    damping is raised until no ln v changes by over `max_change`, or by what a broken bound demands.
    """
    from scipy.optimize import lsq_linear  # slow to import, and most inversions never need it

    size, is_fixed = velocities_km_s.size, problem.is_fixed_layer
    summing = np.kron(np.eye(2), np.tri(problem.layering.count))  # takes rises to ln v
    lower_bounds = -np.diff(np.log(velocities_km_s), prepend=-np.inf).ravel()
    is_between_fixed = np.tile(is_fixed & np.roll(is_fixed, 1), 2)
    lower_bounds[problem.low_velocity_layers | is_between_fixed] = -np.inf
    right_side = np.append(equations.right_side, np.zeros(size))
    # Damping first holds back what the picks say least about, which else runs off while the
    # hypocentres are still wrong.
    for damping in (0.0, *np.geomspace(10, 1e4, 13)):
        matrix = np.vstack([equations.matrix, damping * np.eye(size)]) @ summing
        change = summing @ lsq_linear(matrix, right_side, (lower_bounds, np.inf), "bvls").x
        if np.abs(change).max() <= max(max_change, 1.1 * lower_bounds.max()):
            break
    return change
