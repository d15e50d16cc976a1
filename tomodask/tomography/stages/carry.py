"""Updating a finished run: what has not changed is carried over from its store.

An event is unchanged if its id, its picks and their stations' places are all as they were. The
update's first iteration solves nothing. It takes the earlier model, and relocates the other events.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from tomodask.arrays import Integers
from tomodask.location.refinement import LocatedEvents
from tomodask.rays.tracing import RayPaths
from tomodask.tomography.records import FitRecord, SolveRecord
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import EventBlock, RunStore
from tomodask.tomography.stages.fit import PickFit
from tomodask.tomography.stages.relocate import finish_block, finish_iteration, relocate_events
from tomodask.tomography.system.clocks import ClockErrors
from tomodask.tomography.system.parameters import ModelBlock


def carry_model(run: Run, previous: RunStore) -> SolveRecord:
    """Take the earlier run's final model, and its smoothing, as those of iteration 1."""
    run.store.write_model(1, {block.name: block.carried_over(previous) for block in run.blocks})
    earlier = previous.solve_record(previous.last_iteration())
    return {**earlier, "withheld_misfit": [], "lsqr_iterations": [], "lsqr_steps": 0}


def carry_rays(run: Run, previous: RunStore) -> FitRecord:
    """Take the unchanged events' hypocentres and rays, and relocate the other events."""
    store = run.store
    store.ensure_group(1, "rays")
    earlier = store.places_in(previous, "event")
    items = [(block, earlier[block.events]) for block in store.blocks()]
    clocks = ClockErrors(previous, run.settings), ClockErrors(store, run.settings)
    task = partial(_carry_block, store, run.blocks, previous, clocks)
    record = finish_iteration(run, 1, task, items)
    # These residuals have been fitted, and would understate the noise.
    return {**record, "noise_s": previous.noise_s(1).tolist()}


def _carry_block(
    store: RunStore,
    model: list[ModelBlock],
    previous: RunStore,
    clocks: tuple[ClockErrors, ClockErrors],  # the earlier run's, and this one's
    item: tuple[EventBlock, Integers],
) -> PickFit:
    block, earlier = item
    selected, last = store.selected(block), previous.last_iteration()
    observations = selected.observations
    parts: list[tuple[Integers, LocatedEvents, RayPaths]] = []  # some of the block's events in each
    for old in previous.blocks():
        events = np.flatnonzero((earlier >= old.events.start) & (earlier < old.events.stop))
        if len(events):
            rows = earlier[events] - old.events.start
            picks = previous.observations(old).picks_of(rows)
            located, paths = previous.rays(last, old)
            located = located.take(rows, picks)
            # The residuals were those of the earlier run's corrections of the clocks.
            if clocks[0].is_present():
                located.residual_s[:] += clocks[0].delays_s(previous.observations(old), last)[picks]
            if clocks[1].is_present():
                located.residual_s[:] -= clocks[1].delays_s(observations.of_events(events), 1)
            parts.append((events, located, paths.take(picks)))
    if len(events := np.flatnonzero(earlier < 0)):
        traced = selected.traced[observations.picks_of(events)]
        changed = replace(selected, observations=observations.of_events(events), traced=traced)
        starts = store.hypocentres(0, block.events)[events]
        located, paths = relocate_events(store, model, 1, changed, starts, previous.noise_s(1))
        parts.append((events, located, paths))

    events_of_parts, located_parts, path_parts = zip(*parts, strict=True)
    events = np.concatenate(events_of_parts)
    by_event, by_pick = np.argsort(events), np.argsort(observations.picks_of(events))
    located = LocatedEvents.joined(located_parts).take(by_event, by_pick)
    paths = RayPaths.joined(path_parts).take(by_pick)
    return finish_block(store, 1, block, selected, located, paths)
