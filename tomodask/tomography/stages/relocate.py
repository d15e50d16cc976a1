"""The stage that relocates: it bends the rays in the new model, and moves the events."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.cluster.worker_cache import cached
from tomodask.location.association import fits_better, search_again
from tomodask.location.branches import refine_with_branches
from tomodask.location.locator import GridSearchLocator
from tomodask.location.refinement import LocatedEvents, TrustRegion
from tomodask.observations import robust
from tomodask.observations.picks import POSITION, SelectedPicks
from tomodask.rays.tracing import RayPaths, TracedRays
from tomodask.tomography.records import FitRecord
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import EventBlock, RunStore
from tomodask.tomography.stages.fit import PickFit, derivative_weight_sum_of, join_fits, measure_fit
from tomodask.tomography.stages.starting_model import locator_of
from tomodask.tomography.system.hypocentres import LinkedHypocentres
from tomodask.tomography.system.parameters import ModelBlock

_SEARCHING_ITERATIONS = (1, 2)  # later ones change the model too little to reveal a false minimum


def relocate(run: Run, iteration: int) -> FitRecord:
    """Relocate all events in an iteration's model, and store their rays and their fit."""
    run.store.ensure_group(iteration, "rays")
    # Searching a ray's other starts costs five times as much as bending its last path again, and
    # they seldom take the lead, so it is done in every second iteration.
    tries_starts = iteration % 2 == 0 and run.previous is None
    reach_km = run.settings.selection.max_distance_km
    task = partial(_relocate_block, run.store, run.blocks, iteration, tries_starts, reach_km)
    return finish_iteration(run, iteration, task, run.store.blocks())


def finish_iteration(
    run: Run, iteration: int, task: Callable[[Any], PickFit], items: Sequence[Any]
) -> FitRecord:
    """Run a task for each block of events, and store the fit of them all."""
    fit = run.cluster.reduce(task, items, join_fits)
    run.store.write_fit(iteration, fit.hypocentres, fit.residual_s, fit.derivative_weight_sum_km)
    return fit.record()


def relocate_events(
    store: RunStore,
    model: Sequence[ModelBlock],
    iteration: int,
    selected: SelectedPicks,
    hypocentres: Floats,
    noise_s: Floats,
    paths: RayPaths | None = None,
    tries_starts: bool = False,
    sought: Integers | None = None,
) -> tuple[LocatedEvents, RayPaths]:
    """Move events from these hypocentres to their best places in an iteration's model.

    Rays are bent from their earlier `paths`, if there are any. The picks start as the `sought`
    branches or else as they are named, and then take those that explain them.
    """
    observations = selected.observations
    for unknowns in model:
        observations = unknowns.corrected(observations, iteration)
    tracer = cached(RunStore.tracer, store, iteration)
    sources_km = hypocentres[observations.event, POSITION]
    ends = sources_km, observations.receiver_km, observations.wave
    rays = TracedRays(
        tracer, *ends, paths, tries_starts, observations.branch if sought is None else sought
    )
    spacing_km = store.spacing_km()
    limits = TrustRegion(
        store.depth_range_km(),
        first_step_km=spacing_km,
        tolerance_km=min(spacing_km / 40, 0.2),
        max_steps=6,
        ground=store.ground(),
        has_depth_prior=store.solves_reference(),
    )
    inverse_sigma = robust.inverse_sigma(observations, noise_s)
    located = refine_with_branches(
        observations, inverse_sigma, hypocentres, rays, limits, selected.traced
    )
    return located, rays.paths()


def finish_block(
    store: RunStore,
    iteration: int,
    block: EventBlock,
    selected: SelectedPicks,
    located: LocatedEvents,
    paths: RayPaths,
) -> PickFit:
    """Store a block's rays, and measure its fit."""
    store.write_rays(iteration, block, located, paths)
    coverage = derivative_weight_sum_of(store, iteration, selected, paths)
    return measure_fit(store, selected, located.hypocentres, located.residual_s, coverage)


def _relocate_block(
    store: RunStore,
    model: Sequence[ModelBlock],
    iteration: int,
    tries_starts: bool,
    max_distance_km: float,
    block: EventBlock,
) -> PickFit:
    selected, noise_s = store.selected(block), store.noise_s(iteration - 1)
    before, paths = store.rays(iteration - 1, block)
    if store.has_differential_times():
        # Linked events stay where the solve has put them. Their picks alone would spoil that.
        solved = store.values(iteration, LinkedHypocentres.name)[block.events]
        known = selected.observations.with_known_parts(solved)
        selected = replace(selected, observations=replace(selected.observations, known=known))
    located, paths = relocate_events(
        store,
        model,
        iteration,
        _without_strays(selected, before.residual_s, noise_s),
        before.hypocentres,
        noise_s,
        paths,
        tries_starts,
        before.sought_branch,
    )
    if iteration in _SEARCHING_ITERATIONS:
        locator = cached(locator_of, store, max_distance_km)
        located, paths = _out_of_false_minima(
            store, model, iteration, locator, selected, located, paths
        )
    return finish_block(store, iteration, block, selected, located, paths)


def _without_strays(selected: SelectedPicks, residual_s: Floats, noise_s: Floats) -> SelectedPicks:
    """The picks, with those of the events that have several strays weighted by `stray_factor`.

    Cauchy's misfit copes with one, and unlike these weights does not depend on where it starts.
    """
    observations = selected.observations
    standard = np.nan_to_num(residual_s) * robust.inverse_sigma(observations, noise_s)
    strays = observations.sum_by_event(1.0 * (np.abs(standard) > robust.STRAY_SIGMAS))
    factor = np.where(strays[observations.event] > 1, robust.stray_factor(standard), 1.0)
    weight = observations.weight * factor
    return replace(selected, observations=observations.with_weight(weight))


def _out_of_false_minima(
    store: RunStore,
    model: Sequence[ModelBlock],
    iteration: int,
    locator: GridSearchLocator,
    selected: SelectedPicks,
    located: LocatedEvents,
    paths: RayPaths,
) -> tuple[LocatedEvents, RayPaths]:
    """Relocate events from where `search_again` puts them, and keep those that then fit better."""
    observations = selected.observations
    # The stored noise is that of the model before, and would hide the strays.
    noise_s = robust.estimate_noise(observations, located.residual_s)
    events, found = search_again(observations, located, locator, noise_s)
    if not len(events):
        return located, paths
    picks, some = observations.picks_of(events), observations.of_events(events)
    tried = SelectedPicks(some, selected.used[picks], selected.traced[picks])
    tried = _without_strays(tried, found.residual_s, noise_s)
    moved, new_paths = relocate_events(store, model, iteration, tried, found.hypocentres, noise_s)
    better = np.flatnonzero(fits_better(some, moved, located.take(events, picks), noise_s))

    event_rows, pick_rows = np.arange(observations.event_count), np.arange(len(selected.used))
    event_rows[events[better]] = len(event_rows) + better
    pick_rows[picks[some.picks_of(better)]] = len(pick_rows) + some.picks_of(better)
    return (
        LocatedEvents.joined([located, moved]).take(event_rows, pick_rows),
        RayPaths.joined([paths, new_paths]).take(pick_rows),
    )
