"""The tomography's 1-D reference, fitted to the picks from a given model or from none.

A given model is only a start. Its level is free, its shape gives way smoothly, and of its jumps
only the Moho and those that the picks ask for are kept. The Moho's depth is an unknown, and each
pick is timed as the branch that explains it.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Flags, Floats
from tomodask.earth.coordinates import Frame
from tomodask.earth.model1d import (
    MANTLE_VP_KM_S,
    Model1D,
    discontinuities_km,
    sharp_moho_km,
    velocities_at_rows,
)
from tomodask.earth.moho import ENOUGH_RAYS, stretched_depths_km
from tomodask.earth.phases import CRUSTAL, MANTLE, P_WAVE
from tomodask.earth.reshaping import (
    UPPERMOST_MANTLE,
    has_transition_layer,
    with_jumps_spread,
    with_moho_kept,
    with_sharp_moho,
    with_typical_mantle,
)
from tomodask.location.branches import branch_penalties, measure_late_shares
from tomodask.location.grid_search import aperture_km
from tomodask.location.travel_times import layered_times
from tomodask.minimum1d.coupled_problem import (
    CoupledProblem,
    CoupledSolution,
    ModelParameters,
    model_of,
    posterior_covariance,
    sampled_depths_km,
    solve_coupled_problem,
)
from tomodask.minimum1d.departure_prior import departure_prior, knots_following, regular_knots_km
from tomodask.minimum1d.layering import Layering, thinnest_layer_km
from tomodask.minimum1d.smooth_model import EFFECTIVE_PICKS, solve_smooth_problem
from tomodask.observations import robust
from tomodask.observations.picks import DEPTH, POSITION, Observations

# Enough for a start. A large catalog can afford the more, which steadies its Moho.
_SAMPLE_PICKS, _SAMPLE_SHARE = (4_000, 8_000), 1 / 8
_SIGNIFICANT = 3.0  # standard deviations of a jump that is kept
_LEAST_JUMP_SIGMA, _MOHO_JUMP_SIGMA = 0.01, 0.1  # of ln Vp
_MOHO_SIGMA_KM = 10.0
_LEAST_MOHO_JUMP_KM_S = 0.4
_USUAL_MOHO_KM, _USUAL_CROSSOVER_KM, _DEEPEST_MOHO_KM = 35.0, 170.0, 75.0
_CLEARLY_BETTER = 0.95  # the misfit with a sharp Moho, over that without
# Picks that draw Pn so far from what is expected, in ln Vp, are believed, and the prior follows.
_OVERRULED, _SETTLED, _MOST_PN_MOVES = 0.025, 0.003, 6
_MOST_MOHO_ROUNDS, _MOHO_SETTLED_KM = 4, 1.0
_FIRST_STEPS, _STEPS = 2, 6  # before and after the events are searched for again


def sample_size(pick_count: int) -> int:
    """How many of a catalog's picks the reference is fitted to."""
    return int(np.clip(_SAMPLE_SHARE * pick_count, *_SAMPLE_PICKS))


class FittedReference(NamedTuple):
    """A fitted 1-D model, and the one whose shape it is expected to have. They share their rows."""

    model: Model1D
    expected: Model1D
    late_shares: tuple[float, float]  # see `measure_late_shares`


class _Fit(NamedTuple):
    problem: CoupledProblem
    solution: CoupledSolution

    @property
    def model(self) -> Model1D:
        """The fitted velocities, with the Moho still at the depth that it started from."""
        return self.problem.layering.model(self.solution.parameters.velocities_km_s)

    @property
    def expected(self) -> Model1D:
        return self.problem.layering.model(self.problem.prior_km_s)


@dataclass(frozen=True, eq=False)
class ReferenceFitter:
    """Fits a 1-D reference to a sample of the picks."""

    observations: Observations
    frame: Frame
    depth_range_km: tuple[float, float]
    picks_per_sample: float  # how many of the catalog's picks each of these stands for
    solves_moho: bool | None = None  # None lets the rays decide
    measured_moho_km: float | None = None  # holds the Moho at this depth

    def fit(self, given: Model1D | None, vpvs: float | None) -> FittedReference:
        """Fit from a given model, or else from a generic crust with this Vp/Vs."""
        fit = None if given is None else self._fit_given(given)
        if fit is None:
            fit = self._fit_generic(vpvs, None if given is None else sharp_moho_km(given))
        elif fit.problem.moho_km is None:
            fit = self._with_moho_if_better(fit)

        problem, parameters = _about_fitted_pn(fit), fit.solution.parameters
        depth_km, velocities_km_s = problem.layering.depth_km, parameters.velocities_km_s
        velocities_km_s = with_moho_kept(depth_km, velocities_km_s, fit.problem.prior_km_s)
        if (level_km := problem.moho_km) is not None:
            moho_km = round(parameters.moho_km, 1) if parameters.moho_km else level_km
            depth_km = stretched_depths_km(depth_km, level_km, moho_km).round(6)
        return FittedReference(
            Model1D(depth_km, *velocities_km_s.round(4)),
            Model1D(depth_km, *problem.prior_km_s),
            _with_late_shares(fit).observations.late_shares,
        )

    def _fit_given(self, given: Model1D) -> _Fit | None:
        """Fit with all of a model's jumps, and then without those that are not significant.

        A crust of constant layers whose jumps are all refused has no shape left to offer. If the
        picks are enough to find one, there is no fit, so that the answer is that from no model.
        """
        moho_km = sharp_moho_km(given)
        if moho_km is not None and not has_transition_layer(given, moho_km):
            given = with_typical_mantle(given, moho_km)
        jumps_km = discontinuities_km(given)
        is_moho = jumps_km == moho_km
        expected = with_jumps_spread(given, jumps_km[~is_moho])
        sizes = np.diff(np.log(velocities_at_rows(given, jumps_km.repeat(2))))[:, ::2]  # by wave
        sigmas = np.maximum(np.abs(sizes).max(axis=0), _LEAST_JUMP_SIGMA)
        sigmas[is_moho] = _MOHO_JUMP_SIGMA
        fit = self._solve(self._problem(expected, moho_km, given, sigmas), given)
        if is_moho.all():
            return fit
        is_kept = ~is_moho & _is_significant(fit, np.sign(sizes))
        is_plenty = len(self.observations.wave) >= EFFECTIVE_PICKS
        if is_plenty and not is_kept.any() and _is_layered(given, moho_km or _USUAL_MOHO_KM):
            return None
        unwanted_km = jumps_km[~(is_moho | is_kept)]
        expected, start = (with_jumps_spread(each, unwanted_km) for each in (given, fit.model))
        problem = replace(self._problem(expected, moho_km), observations=fit.problem.observations)
        return self._solve(problem, start, fit.solution.parameters)

    def _fit_generic(self, vpvs: float | None, given_moho_km: float | None) -> _Fit:
        """Fit a smooth model, and then one with a Moho if rays reach it and do not refuse it."""
        picks = self.observations.first_arrivals()
        smooth = _Fit(*solve_smooth_problem(picks, self.frame, vpvs, self.depth_range_km))
        has_moho = self._needs_moho() or self._are_enough(self._could_be_pn(smooth))
        if given_moho_km is not None and (self.solves_moho is False or not has_moho):
            return self._sharpened(smooth, given_moho_km)
        if not has_moho:
            return smooth
        sharp = self._sharpened(smooth)
        return smooth if _refuses_moho(sharp) and not self._needs_moho() else sharp

    def _with_moho_if_better(self, smooth: _Fit) -> _Fit:
        """The Earth has a Moho, but a given model without one is believed until picks object."""
        if self._needs_moho():
            return self._sharpened(smooth)
        picks, solution, is_deep = (
            smooth.problem.observations,
            smooth.solution,
            self._could_be_pn(smooth),
        )
        cost = robust.misfit(
            solution.located.residual_s * robust.inverse_sigma(picks, solution.noise_s)
        )
        # A Moho can gain only what these rays misfit by beyond the others, so it may not be tried.
        excess = cost[is_deep].sum() - is_deep.sum() * cost.mean()
        if not self._are_enough(is_deep) or excess < (1 - _CLEARLY_BETTER) / 2 * cost.sum():
            return smooth
        sharp = self._sharpened(smooth)
        with_jump, without = (
            _misfit(fit, picks, smooth.solution.noise_s) for fit in (sharp, smooth)
        )
        return sharp if with_jump < _CLEARLY_BETTER * without else smooth

    def _sharpened(self, smooth: _Fit, moho_km: float | None = None) -> _Fit:
        """Fit again with a sharp Moho, which starts where the smooth model's mantle does."""
        if smooth.model.vp_km_s[0] >= MANTLE_VP_KM_S:  # there is no crust
            return smooth
        moho_km = self.measured_moho_km or moho_km or _mantle_top_km(smooth.model) or _USUAL_MOHO_KM
        expected, start = (
            with_sharp_moho(each, moho_km) for each in (smooth.expected, smooth.model)
        )
        return self._solve(self._problem(expected, moho_km), start, smooth.solution.parameters)

    def _needs_moho(self) -> bool:
        """Whether the settings, measured depths or the picks' names call for a Moho."""
        named = self.observations.branch
        if self.solves_moho or self.measured_moho_km is not None:
            return True
        return named is not None and self._are_enough(named > CRUSTAL)

    def _could_be_pn(self, smooth: _Fit) -> Flags:
        """The rays of crustal events that dive into a smooth model's mantle, or ought to."""
        picks, hypocentres = smooth.problem.observations, smooth.solution.located.hypocentres
        if (moho_km := _mantle_top_km(smooth.model)) is None:
            return picks.distances_km(hypocentres) > _USUAL_CROSSOVER_KM
        sources_km = hypocentres[picks.event, POSITION]
        times = layered_times(smooth.model, self.frame.radius_km, picks, moho_km)
        times.update(np.flatnonzero(sources_km[:, DEPTH] < moho_km), sources_km)
        return times.found_branches == MANTLE

    def _are_enough(self, is_counted: Flags) -> bool:
        count = (is_counted & (self.observations.weight > 0)).sum()
        return bool(count * self.picks_per_sample >= ENOUGH_RAYS)

    def _problem(
        self,
        expected: Model1D,
        moho_km: float | None,
        rows_of: Model1D | None = None,
        jump_sigmas: Floats | None = None,
    ) -> CoupledProblem:
        """The problem about an expected model, on its own rows or those of another."""
        picks = self.observations if moho_km else self.observations.first_arrivals()
        finest_km = thinnest_layer_km(aperture_km(picks))
        top_km = picks.receiver_km[:, DEPTH].min()
        regular_km = regular_knots_km(top_km, self.depth_range_km[1], finest_km)
        layering = Layering.gradient(knots_following(rows_of or expected, regular_km, finest_km))
        expected_km_s = layering.velocities_in(expected)
        return CoupledProblem(
            picks,
            int(picks.station.max()) + 1,
            layering,
            self.frame.radius_km,
            self.depth_range_km,
            departure_prior(layering.depth_km, finest_km, moho_km=moho_km, jump_sigmas=jump_sigmas),
            expected_km_s,
            is_fixed_layer=np.zeros(layering.count, bool),
            low_velocity_layers=bool((np.diff(expected_km_s) < -1e-6).any()),
            moho_km=moho_km,
            effective_picks=EFFECTIVE_PICKS,
            chooses_branches=moho_km is not None,
            has_depth_prior=True,
        )

    def _solve(
        self, problem: CoupledProblem, start: Model1D, earlier: ModelParameters | None = None
    ) -> _Fit:
        """Solve from a model, and from the hypocentres and the Moho of an earlier fit."""
        velocities_km_s = problem.layering.velocities_in(start)
        parameters = ModelParameters(velocities_km_s, np.zeros((2, problem.station_count)))
        if earlier is not None:
            parameters = replace(earlier, velocities_km_s=velocities_km_s)
        first = solve_coupled_problem(problem, parameters, 0)
        problem = _with_late_shares(_Fit(problem, first))
        first = solve_coupled_problem(problem, first.parameters, _FIRST_STEPS)
        parameters, branch = first.parameters, first.located.branch
        problem = _with_late_shares(_Fit(problem, first))
        depths_km = sampled_depths_km(self.depth_range_km, first.located.hypocentres)
        problem = replace(problem, depth_range_km=depths_km)
        if branch is not None and self._frees_moho(branch > CRUSTAL):
            problem = replace(problem, moho_sigma_km=_MOHO_SIGMA_KM)
        fit = _Fit(problem, solve_coupled_problem(problem, parameters, _STEPS, search_at=(0,)))
        for _ in range(_MOST_MOHO_ROUNDS if problem.moho_sigma_km else 0):
            # It trades off with the lower crust and the depths, and so creeps to its place.
            before_km, parameters = _moho_km(problem, parameters), fit.solution.parameters
            if abs(_moho_km(problem, parameters) - before_km) < _MOHO_SETTLED_KM:
                break
            fit = _Fit(problem, solve_coupled_problem(problem, parameters, _STEPS))
        for move in range(_MOST_PN_MOVES):
            if abs(math.log(_pn_ratio(fit))) < (_SETTLED if move else _OVERRULED):
                break
            problem = _about_fitted_pn(fit)
            fit = _Fit(problem, solve_coupled_problem(problem, fit.solution.parameters, _STEPS))
        return fit

    def _frees_moho(self, reaches_moho: Flags) -> bool:
        if self.measured_moho_km is not None:
            return False
        return self._are_enough(reaches_moho) if self.solves_moho is None else self.solves_moho


def _moho_km(problem: CoupledProblem, parameters: ModelParameters) -> float:
    return parameters.moho_km or problem.moho_km or 0.0


def _is_layered(model: Model1D, crust_km: float) -> bool:
    """Whether a model has constant layers down to this depth, and more than one."""
    rows = model.depth_km <= crust_km
    crust = Model1D(*model.to_frame().to_numpy()[: max(rows.sum(), 1)].T)
    jumps_km = discontinuities_km(crust)
    return Layering.of(crust).is_constant and bool((jumps_km < crust_km).any())


def _pn_ratio(fit: _Fit) -> float:
    """The fitted Vp at the top of the mantle, over the expected one; 1 without a Moho."""
    if (moho_km := fit.problem.moho_km) is None:
        return 1.0
    top = np.searchsorted(fit.problem.layering.depth_km, moho_km) + 1
    return (
        fit.solution.parameters.velocities_km_s[P_WAVE, top] / fit.problem.prior_km_s[P_WAVE, top]
    )


def _about_fitted_pn(fit: _Fit) -> CoupledProblem:
    """The problem, with its expected mantle scaled to the Pn velocity that the fit has reached."""
    problem = fit.problem
    if problem.moho_km is None:
        return problem
    depth_km, prior_km_s = problem.layering.depth_km, problem.prior_km_s.copy()
    is_mantle = np.arange(len(depth_km)) > np.searchsorted(depth_km, problem.moho_km)
    is_mantle &= depth_km <= UPPERMOST_MANTLE * problem.moho_km
    least = (MANTLE_VP_KM_S + 0.01) / prior_km_s[P_WAVE, is_mantle][0]
    prior_km_s[:, is_mantle] *= max(_pn_ratio(fit), least)
    return replace(problem, prior_km_s=prior_km_s)


def _with_late_shares(fit: _Fit) -> CoupledProblem:
    """The problem, with the shares of late arrivals that this fit shows among its picks."""
    problem, picks = fit.problem, fit.problem.observations
    if problem.moho_km is None:
        return problem
    model, moho_km = model_of(problem, fit.solution.parameters)
    times = layered_times(model, problem.radius_km, picks, moho_km)
    inverse_sigma = robust.inverse_sigma(picks, fit.solution.noise_s)
    shares = measure_late_shares(picks, inverse_sigma, fit.solution.located.hypocentres, times)
    return replace(problem, observations=replace(picks, late_shares=shares))


def _misfit(fit: _Fit, picks: Observations, noise_s: Floats) -> float:
    """The robust misfit of these picks, with what they pay for taking an unexpected branch."""
    located = fit.solution.located
    cost = robust.misfit(located.residual_s * robust.inverse_sigma(picks, noise_s))
    return float(
        (cost + branch_penalties(fit.problem.observations, located))[picks.weight > 0].sum()
    )


def _is_significant(fit: _Fit, signs: Floats) -> Flags:
    """Whether each jump keeps its sign, and exceeds three times its error in Vp or in Vs.

    `signs` is (2, jumps).
    """
    layering = fit.problem.layering
    steps = np.diff(np.eye(layering.count), axis=0)[np.diff(layering.depth_km) == 0]
    steps = np.kron(np.eye(2), steps)
    jumps = steps @ np.log(fit.solution.parameters.velocities_km_s).ravel()
    of_velocities = slice(2 * layering.count)
    covariance = posterior_covariance(fit.problem, fit.solution)[0][of_velocities, of_velocities]
    scores = jumps / np.sqrt(np.diag(steps @ covariance @ steps.T))
    return (signs * scores.reshape(2, -1)).max(axis=0) >= _SIGNIFICANT


def _refuses_moho(fit: _Fit) -> bool:
    """Whether the picks have drawn the lowest crust up to nearly the mantle's velocity."""
    if (moho_km := fit.problem.moho_km) is None:
        return False
    base = np.searchsorted(fit.problem.layering.depth_km, moho_km)
    crust_km_s, mantle_km_s = fit.solution.parameters.velocities_km_s[P_WAVE, base : base + 2]
    return bool(mantle_km_s - crust_km_s < _LEAST_MOHO_JUMP_KM_S)


def _mantle_top_km(smooth: Model1D) -> float | None:
    """The depth at which a smooth model's Vp first reaches the mantle's."""
    below = int(np.argmax(smooth.vp_km_s >= MANTLE_VP_KM_S))
    rows = slice(below - 1, below + 1)
    if below == 0:
        return None
    depth_km = round(
        float(np.interp(MANTLE_VP_KM_S, smooth.vp_km_s[rows], smooth.depth_km[rows])), 1
    )
    return depth_km if 0 < depth_km <= _DEEPEST_MOHO_KM else None
