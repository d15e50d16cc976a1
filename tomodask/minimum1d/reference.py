"""The tomography's 1-D reference, fitted to the picks from a given model or from none.

A given model is only a start. Its level is free, its shape gives way smoothly, and of its jumps
only the Moho and those that the picks ask for are kept. The Moho's depth is an unknown, and each
pick is timed as the branch that explains it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Flags, Floats
from tomodask.earth.coordinates import Frame
from tomodask.earth.model1d import MANTLE_VP_KM_S, Model1D, discontinuities_km, sharp_moho_km
from tomodask.earth.moho import ENOUGH_RAYS, stretched_depths_km
from tomodask.earth.phases import CRUSTAL, MANTLE, P_WAVE
from tomodask.earth.reshaping import parted_at_moho, with_jumps_spread, with_sharp_moho
from tomodask.location.branches import branch_penalties
from tomodask.observations import robust
from tomodask.location.grid_search import aperture_km
from tomodask.location.travel_times import layered_times
from tomodask.minimum1d.coupled_problem import (
    CoupledProblem,
    CoupledSolution,
    ModelParameters,
    posterior_covariance,
    sampled_depths_km,
    solve_coupled_problem,
)
from tomodask.minimum1d.departure_prior import departure_prior, knots_following, regular_knots_km
from tomodask.minimum1d.layering import Layering, thinnest_layer_km
from tomodask.minimum1d.smooth_model import EFFECTIVE_PICKS, solve_smooth_problem
from tomodask.observations.picks import DEPTH, POSITION, Observations

_SIGNIFICANT = 3.0  # standard deviations of a jump that is kept
_LEAST_JUMP_SIGMA, _MOHO_JUMP_SIGMA = 0.01, 0.1  # of ln Vp
_MOHO_SIGMA_KM = 10.0
_USUAL_MOHO_KM = 35.0
_CLEARLY_BETTER, _NO_WORSE = 0.95, 1.01  # the misfit with a sharp Moho, over that without
_FIRST_STEPS, _STEPS = 2, 6  # before and after the events are searched for again


class FittedReference(NamedTuple):
    """A fitted 1-D model, and the one whose shape it is expected to have. They share their rows."""

    model: Model1D
    expected: Model1D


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
        if given is None:
            picks = self.observations.first_arrivals()
            fit = _Fit(*solve_smooth_problem(picks, self.frame, vpvs, self.depth_range_km))
        else:
            fit = self._fit_given(given)
        if fit.problem.moho_km is None:
            fit = self._with_moho_if_needed(fit, is_given=given is not None)

        depth_km, level_km = fit.problem.layering.depth_km, fit.problem.moho_km
        velocities_km_s = fit.solution.parameters.velocities_km_s
        if level_km is not None:
            velocities_km_s = parted_at_moho(depth_km, velocities_km_s, level_km)
            moho_km = fit.solution.parameters.moho_km or level_km
            depth_km = stretched_depths_km(depth_km, level_km, round(moho_km, 1)).round(3)
        return FittedReference(
            Model1D(depth_km, *velocities_km_s.round(3)), Model1D(depth_km, *fit.problem.prior_km_s)
        )

    def _fit_given(self, given: Model1D) -> _Fit:
        """Fit with all of a model's jumps, and then without those that are not significant."""
        jumps_km, moho_km = discontinuities_km(given), sharp_moho_km(given)
        is_moho = jumps_km == moho_km
        expected = with_jumps_spread(given, jumps_km[~is_moho])
        sizes = np.log(
            given.velocity_at(jumps_km, P_WAVE) / given.velocity_at(jumps_km - 1e-9, P_WAVE)
        )
        sigmas = np.where(is_moho, _MOHO_JUMP_SIGMA, np.maximum(np.abs(sizes), _LEAST_JUMP_SIGMA))
        fit = self._solve(self._problem(expected, moho_km, given, sigmas), given)
        if is_moho.all():
            return fit
        unwanted_km = jumps_km[~(is_moho | _is_significant(fit, np.sign(sizes)))]
        expected, start = (with_jumps_spread(each, unwanted_km) for each in (given, fit.model))
        return self._solve(self._problem(expected, moho_km), start, fit.solution.parameters)

    def _with_moho_if_needed(self, smooth: _Fit, is_given: bool) -> _Fit:
        """Give a smooth model a sharp Moho if that is asked for, or if enough rays call for one."""
        named = self.observations.branch
        is_needed = bool(self.solves_moho) or self.measured_moho_km is not None
        is_needed |= named is not None and self._are_enough(named > CRUSTAL)
        if smooth.model.vp_km_s[0] >= MANTLE_VP_KM_S or not (is_needed or self._has_pn(smooth)):
            return smooth
        moho_km = self.measured_moho_km or _mantle_top_km(smooth.model) or _USUAL_MOHO_KM
        expected, start = (
            with_sharp_moho(each, moho_km) for each in (smooth.expected, smooth.model)
        )
        parameters = smooth.solution.parameters
        sharp = self._solve(self._problem(expected, moho_km), start, parameters)
        # The Earth has a Moho, but a given model without one is believed until the picks object.
        noise_s = smooth.solution.noise_s
        ratio = _misfit(sharp, smooth.problem.observations, noise_s) / _misfit(
            smooth, smooth.problem.observations, noise_s
        )
        return (
            sharp if is_needed or ratio < (_CLEARLY_BETTER if is_given else _NO_WORSE) else smooth
        )

    def _has_pn(self, smooth: _Fit) -> bool:
        """Whether enough first arrivals of crustal events dive into a smooth model's mantle."""
        if (moho_km := _mantle_top_km(smooth.model)) is None:
            return False
        picks = smooth.problem.observations
        sources_km = smooth.solution.located.hypocentres[picks.event, POSITION]
        times = layered_times(smooth.model, self.frame.radius_km, picks, moho_km)
        times.update(np.flatnonzero(sources_km[:, DEPTH] < moho_km), sources_km)
        return self._are_enough(times.found_branches == MANTLE)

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
        )

    def _solve(
        self, problem: CoupledProblem, start: Model1D, earlier: ModelParameters | None = None
    ) -> _Fit:
        """Solve from a model, and from the hypocentres and the Moho of an earlier fit."""
        velocities_km_s = problem.layering.velocities_in(start)
        parameters = ModelParameters(velocities_km_s, np.zeros((2, problem.station_count)))
        if earlier is not None:
            parameters = replace(earlier, velocities_km_s=velocities_km_s)
        first = solve_coupled_problem(problem, parameters, _FIRST_STEPS if earlier is None else 0)
        parameters, branch = first.parameters, first.located.branch
        depths_km = sampled_depths_km(self.depth_range_km, first.located.hypocentres)
        problem = replace(problem, depth_range_km=depths_km)
        if branch is not None and self._frees_moho(branch > CRUSTAL):
            problem = replace(problem, moho_sigma_km=_MOHO_SIGMA_KM)
        return _Fit(problem, solve_coupled_problem(problem, parameters, _STEPS, search_at=(0,)))

    def _frees_moho(self, reaches_moho: Flags) -> bool:
        if self.measured_moho_km is not None:
            return False
        return self._are_enough(reaches_moho) if self.solves_moho is None else self.solves_moho


def _misfit(fit: _Fit, picks: Observations, noise_s: Floats) -> float:
    """The robust misfit of these picks, with what they pay for taking an unexpected branch."""
    located = fit.solution.located
    cost = robust.misfit(located.residual_s * robust.inverse_sigma(picks, noise_s))
    return float(
        (cost + branch_penalties(fit.problem.observations, located))[picks.weight > 0].sum()
    )


def _is_significant(fit: _Fit, signs: Floats) -> Flags:
    """Whether each jump keeps its sign, and exceeds three times its error in Vp or in Vs."""
    layering = fit.problem.layering
    steps = np.diff(np.eye(layering.count), axis=0)[np.diff(layering.depth_km) == 0]
    steps = np.kron(np.eye(2), steps)
    jumps = steps @ np.log(fit.solution.parameters.velocities_km_s).ravel()
    of_velocities = slice(2 * layering.count)
    covariance = posterior_covariance(fit.problem, fit.solution)[0][of_velocities, of_velocities]
    scores = jumps / np.sqrt(np.diag(steps @ covariance @ steps.T))
    return (signs * scores.reshape(2, -1)).max(axis=0) >= _SIGNIFICANT


def _mantle_top_km(smooth: Model1D) -> float | None:
    """The depth at which a smooth model's Vp first reaches the mantle's."""
    below = int(np.argmax(smooth.vp_km_s >= MANTLE_VP_KM_S))
    rows = slice(below - 1, below + 1)
    if below == 0:
        return None
    depth_km = round(
        float(np.interp(MANTLE_VP_KM_S, smooth.vp_km_s[rows], smooth.depth_km[rows])), 1
    )
    return depth_km if depth_km > 0 else None
