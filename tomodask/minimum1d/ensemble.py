"""Setting up the coupled problem, and solving it from an ensemble of starting models.

The problem is not linear, and its solution depends on the start. So many starts are tried, and the
one that ends with the least misfit is the minimum 1-D model (Kissling and others, 1994).
"""

import difflib
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers
from tomodask.catalog.selection import Statuses
from tomodask.cluster.cluster import Cluster
from tomodask.earth.model1d import Model1D
from tomodask.earth.phases import P_WAVE
from tomodask.errors import InputError
from tomodask.location.grid_search import aperture_km
from tomodask.location.locator import GridSearchLocator, model_without_anomalies
from tomodask.location.pipeline import checked_sample
from tomodask.location.refinement import LocatedEvents
from tomodask.location.selection import select_located
from tomodask.minimum1d.coupled_problem import (
    CoupledProblem,
    CoupledSolution,
    ModelParameters,
    appraise,
    sampled_depths_km,
    solve_coupled_problem,
)
from tomodask.minimum1d.starting_model import (
    fit_starting_model,
    propose_tops_km,
    starting_layers,
)
from tomodask.observations.arrangement import ArrangedPicks, delays_s
from tomodask.settings import Settings
from tomodask.settings.model1d import Minimum1D
from tomodask.storage.checkpoints import Checkpoints

ENSEMBLE_PICKS = 25_000  # each start and each test takes a sample of so many
FINAL_PICKS = 200_000
# The prior σ of ln Vp and of ln Vp/Vs about the start, which counts where rays say nothing.
_PRIOR_SIGMAS = np.array([0.15, 0.08])
_SEARCH_AT = (0, 3)  # the iterations at which a member searches for its events afresh
# The σ by which random starts differ: in ln v overall, in ln v of each layer, and in ln Vp/Vs.
_OVERALL_SIGMA, _LAYER_SIGMA, _VPVS_SIGMA = 0.06, 0.04, 0.02


class EnsembleMember(TypedDict):
    """Where one start ended, as JSON holds it in a checkpoint. Each list has P, then S."""

    start_km_s: list[list[float]]
    velocities_km_s: list[list[float]]
    corrections_s: list[list[float]]
    resolution: list[list[float]]
    misfit_s: float
    iterations: int


class EventSample(NamedTuple):
    """The coupled problem for some of the events."""

    problem: CoupledProblem
    events: Integers  # their places among the arranged ones
    hypocentres: Floats  # to start from


@dataclass(frozen=True, eq=False)
class PreparedProblem:
    """The coupled problem of a catalog, with the first locations that selected its events."""

    problem: CoupledProblem  # of the selected events alone
    events: Integers  # their places among the arranged ones
    start: LocatedEvents  # all the arranged events, in the starting model
    locator: GridSearchLocator  # that located them
    settings: Minimum1D
    delays_s: Floats  # the station files', already off the times; the corrections add to them

    def sample(self, picks: int, hypocentres: Floats, among: Integers | None = None) -> EventSample:
        """Take events with about so many picks, evenly from all selected ones or from `among` them.

        `hypocentres` has a row for every arranged event.
        """
        observations = self.problem.observations
        if among is None:
            taken = observations.sampled_events(picks)
        else:
            taken = among[observations.of_events(among).sampled_events(picks)]
        problem = replace(self.problem, observations=observations.of_events(taken))
        return EventSample(problem, self.events[taken], hypocentres[self.events[taken]])


def prepare_coupled_problem(
    cluster: Cluster,
    arranged: ArrangedPicks,
    statuses: Statuses,
    settings: Settings,
    stations: pd.DataFrame,
    given: Model1D | None,
    wadati_vpvs: float | None,
) -> PreparedProblem:
    """Set up the coupled problem: settle the layers, locate the events in them, and select.

    Parameters
    ----------
    statuses
        The selection so far. It is not changed, since the final locations select anew.
    stations
        The catalog's rows for the arranged stations.
    given
        The starting model. Without one, layers are proposed from a smooth fit to the picks.
    """
    options = settings.model1d
    reference_station = _reference_station_row(options, stations)
    given_delays_s = delays_s(stations)
    if options.station_correction_s:
        given_delays_s = _recentred(given_delays_s, reference_station)
    observations = arranged.observations.corrected(given_delays_s)
    arranged = replace(arranged, observations=observations)
    network_km = aperture_km(observations)

    # The layers.
    model, tops_km = given, None
    if model is None:
        sample = replace(arranged, observations=observations.sample(ENSEMBLE_PICKS))
        model = cluster.run(partial(fit_starting_model, sample, settings), wadati_vpvs)
        tops_km = propose_tops_km(model, network_km)
    layering, start_km_s, is_fixed_layer = starting_layers(model, tops_km, options, wadati_vpvs)
    model = layering.model(start_km_s)

    # The first locations.
    locator = GridSearchLocator(
        model_without_anomalies(arranged.frame, model, network_km),
        arranged.stations_km,
        network_km,
        arranged.depth_range_km,
        settings.selection.max_distance_km,
        model.moho_km,
    )
    few_events = checked_sample(observations, locator, settings, check=given is not None)
    _, noise_s = locator.search_with_noise(few_events)
    start = locator.locate_all(cluster, observations, noise_s, arranged.guesses_km).refined

    # The selection, of events only. A pick that misfits the start may fit the end, and the robust
    # weights deal with those that do not.
    statuses = statuses.copy()
    selected = select_located(
        arranged, statuses, settings, start.hypocentres, start.residual_s, start.branch
    )
    statuses.require_any()
    events = np.unique(observations.event[selected.used])
    weight = np.where(
        selected.used, selected.observations.weight, observations.weight * selected.traced
    )
    if (limits_km := settings.inversion.distance_taper_km) is not None:
        offsets_km = start.hypocentres[observations.event, :2] - observations.receiver_km[:, :2]
        weight *= np.hypot(*offsets_km.T) < limits_km[1]

    low_velocity_layers = options.low_velocity_layers
    if low_velocity_layers == "auto":
        low_velocity_layers = bool((np.diff(start_km_s) < 0).any())
    layer_prior = np.array([[1, 0], [1, -1]]) / _PRIOR_SIGMAS[:, None]  # on (ln Vp, ln Vs)
    problem = CoupledProblem(
        observations.with_weight(weight).of_events(events),
        len(stations),
        layering,
        arranged.frame.radius_km,
        sampled_depths_km(arranged.depth_range_km, start.hypocentres[events]),
        prior_matrix=np.kron(layer_prior, np.eye(layering.count)),
        prior_km_s=start_km_s,
        is_fixed_layer=is_fixed_layer,
        fixed_vpvs=options.vpvs != "free",
        low_velocity_layers=low_velocity_layers,
        expected_correction_s=options.station_correction_s,
        reference_station=reference_station,
        moho_km=model.moho_km,
    )
    return PreparedProblem(problem, events, start, locator, options, given_delays_s)


def solve_ensemble(
    cluster: Cluster, prepared: PreparedProblem, checkpoints: Checkpoints | None = None
) -> tuple[CoupledSolution, list[EnsembleMember]]:
    """Solve from every start of the ensemble, and go on from the best with more picks.

    The last solution has the given start v₀ as its prior. It begins at v₀ (v / v₀)^R, for the best
    member's velocity v and resolution R, so that layers without rays keep no random value.

    Members that are in `checkpoints` are not run again, and the others are saved there as they end.
    """
    settings, hypocentres = prepared.settings, prepared.start.hypocentres
    task = partial(_run_member, prepared.sample(ENSEMBLE_PICKS, hypocentres), settings, checkpoints)
    members = cluster.map(task, range(settings.ensemble))
    best = min(members, key=lambda member: member["misfit_s"])

    sample = prepared.sample(FINAL_PICKS, hypocentres)
    prior_km_s, best_km_s = sample.problem.prior_km_s, np.array(best["velocities_km_s"])
    velocities_km_s = prior_km_s * (best_km_s / prior_km_s) ** np.array(best["resolution"])
    start = ModelParameters(velocities_km_s, np.array(best["corrections_s"]), sample.hypocentres)
    solve = partial(
        solve_coupled_problem, sample.problem, max_iterations=settings.iterations, search_at=(0,)
    )
    return cluster.run(solve, start), members


def member_velocities(
    start_km_s: Floats, is_fixed_layer: Flags, settings: Minimum1D, number: int
) -> Floats:
    """The velocities from which a member of the ensemble starts, with shape (2, layers).

    The first three members have the given start, and that 10% faster and slower. The others have
    log-normal perturbations of it.
    """
    if number < 3:
        return np.where(is_fixed_layer, start_km_s, start_km_s * (1.0, 1.1, 0.9)[number])
    random = np.random.default_rng([settings.seed, number])
    of_vp = random.normal(0, _OVERALL_SIGMA) + random.normal(0, _LAYER_SIGMA, len(is_fixed_layer))
    of_vpvs = random.normal(0, _VPVS_SIGMA) if settings.vpvs == "free" else 0.0
    return np.where(is_fixed_layer, start_km_s, start_km_s * np.exp([of_vp, of_vp - of_vpvs]))


def _run_member(
    sample: EventSample, settings: Minimum1D, checkpoints: Checkpoints | None, number: int
) -> EnsembleMember:
    solve = partial(_solve_member, sample, settings, number)
    return checkpoints.remember_record(str(number), solve) if checkpoints else solve()


def _solve_member(sample: EventSample, settings: Minimum1D, number: int) -> EnsembleMember:
    """Solve the coupled problem from one start, which is also that member's prior."""
    problem = sample.problem
    start_km_s = member_velocities(problem.prior_km_s, problem.is_fixed_layer, settings, number)
    start = ModelParameters(start_km_s, np.zeros((2, problem.station_count)), sample.hypocentres)
    problem = replace(problem, prior_km_s=start_km_s)
    solution = solve_coupled_problem(problem, start, settings.iterations, _SEARCH_AT)
    return EnsembleMember(
        start_km_s=start_km_s.tolist(),
        velocities_km_s=solution.parameters.velocities_km_s.tolist(),
        corrections_s=solution.parameters.corrections_s.tolist(),
        resolution=appraise(problem, solution).resolution.tolist(),
        misfit_s=solution.misfit_s,
        iterations=len(solution.residual_history_s) - 1,
    )


def _recentred(station_delays_s: Floats, reference_station: int | None) -> Floats:
    """Shift the station files' delays, of shape (2, stations), to the corrections' own level.

    What is reported is delay plus correction, so both must meet the same constraint: 0 for P at the
    reference station, or else a mean of 0 for P and for S. With a reference, P and S move together,
    which only the origin times feel.
    """
    if reference_station is not None:
        return station_delays_s - station_delays_s[P_WAVE, reference_station]
    return station_delays_s - station_delays_s.mean(axis=1, keepdims=True)


def _reference_station_row(settings: Minimum1D, stations: pd.DataFrame) -> int | None:
    if (name := settings.reference_station) is None:
        return None
    codes = stations["station"]
    rows = np.flatnonzero((codes == name) | (stations["network"] + "." + codes == name))
    if len(rows) == 0:
        nearest = difflib.get_close_matches(name, codes.tolist(), n=1, cutoff=0)[0]
        raise InputError(
            f"model1d.reference_station is {name!r}, which is no station with picks; "
            f"did you mean {nearest}?"
        )
    return int(rows[0])
