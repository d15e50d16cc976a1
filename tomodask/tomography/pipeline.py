"""Local earthquake tomography, as one list of stages. Every way to run it takes this list.

The events are located in a starting model. Each iteration then linearises the travel times along
their rays, solves for the model on several rotated grids, and relocates the events in the average
of those. After the first, faulty stations are sought. docs/method.md has the equations.
"""

import itertools
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from scipy.special import fdtri

from tomodask.catalog.tables import Catalog
from tomodask.errors import DamagedStore
from tomodask.tomography.forecast import check_room
from tomodask.tomography.records import FitRecord
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import CHECK_STATIONS, CORRECT_CLOCKS, RunStore, fit_stage
from tomodask.tomography.stages.assemble import assemble
from tomodask.tomography.stages.carry import carry_model, carry_rays
from tomodask.tomography.stages.check_stations import check_stations, correct_clocks
from tomodask.tomography.stages.link import link_events, measure_pairs
from tomodask.tomography.stages.locate import locate
from tomodask.tomography.stages.prepare import prepare
from tomodask.tomography.stages.relocate import relocate
from tomodask.tomography.stages.solve import solve
from tomodask.tomography.stages.starting_model import choose_start_model

log = logging.getLogger(__name__)
Finished = TypeVar("Finished")

_AUTO_ITERATIONS = (4, 8)  # the fewest and the most
_WORTHWHILE_GAIN = 0.01  # of the mean absolute residual
_CONFIDENCE = 0.95  # of the F-test


@dataclass(frozen=True, eq=False)
class Stage:
    """A named step of the inversion, which reads the store and writes to it.

    Run again after a kill, it writes the same.
    """

    name: str
    work: Callable[[Run], Mapping[str, object]]  # it returns what it found, for the record

    def run(self, run: Run) -> None:
        started = time.perf_counter()
        with run.cluster.progress.stage(self.name):
            record = self.work(run)
        seconds = round(time.perf_counter() - started, 2)
        run.store.mark_done(self.name, {**record, "seconds": seconds})


StageRunner = Callable[[Stage, Run], None]


def stages(run: Run, catalog: Catalog) -> Iterator[Stage]:
    """The stages in order. Do each before asking for the next: the fit decides when to stop."""
    yield Stage("prepare", partial(prepare, catalog=catalog))
    yield Stage("start-model", partial(choose_start_model, given=catalog.model))
    yield Stage("check-room", check_room)
    yield Stage("locate", locate)
    if run.differential is not None or run.settings.inversion.catalog_pairs:
        yield Stage("link", partial(link_events, catalog=catalog))
    for iteration in itertools.count(1):
        if _has_converged(run, iteration - 1):
            break
        fit: Callable[[Run], FitRecord] = partial(relocate, iteration=iteration)
        if iteration == 1 and run.previous is not None:
            yield Stage("solve-1", partial(carry_model, previous=run.previous))
            fit = partial(carry_rays, previous=run.previous)
        else:
            yield Stage(f"assemble-{iteration}", partial(assemble, iteration=iteration))
            yield Stage(f"solve-{iteration}", partial(solve, iteration=iteration))
        yield Stage(fit_stage(iteration), fit)
        if iteration == 1 and (run.repeats is None or run.repeats.clock_periods()):
            yield Stage(CHECK_STATIONS, check_stations)
            if run.store.clock_periods():
                yield Stage(CORRECT_CLOCKS, partial(correct_clocks, fit=fit))
        run.store.release(iteration - 1)
    if run.store.has_differential_times():
        yield Stage("fit-pairs", measure_pairs)


def _has_converged(run: Run, done: int) -> bool:
    """Whether so many iterations are enough."""
    settings = run.settings.inversion
    if run.previous is not None:
        return done > run.settings.update.iterations  # the first only carries the earlier run over
    if settings.iterations == "auto":
        fewest, most = _AUTO_ITERATIONS
        fewest += max(term.extra_iterations for term in run.terms)
    else:
        fewest = most = settings.iterations
    if done >= most:
        return True
    if done == 1 and run.store.clock_periods():  # its model has not yet seen the corrected times
        return False
    if settings.f_test:
        # A smoothing that is to be chosen is chosen in the second iteration.
        first_to_test = 2 if settings.smoothing == "auto" else 1
        return done >= first_to_test and not _is_significant(run.store, done)
    return done >= fewest and run.store.gain(done) < _WORTHWHILE_GAIN


def _is_significant(store: RunStore, iteration: int) -> bool:
    """The F-test: whether an iteration lowered the mean robust misfit by more than chance."""
    before, after = store.fit_record(iteration - 1), store.fit_record(iteration)
    freedom = max(after["freedom"], 1)
    return before["variance"] > fdtri(freedom, freedom, _CONFIDENCE) * after["variance"]


def run_stages(
    run: Run,
    catalog: Catalog,
    finish: Callable[[list[str]], Finished],
    runner: StageRunner = Stage.run,
) -> Finished:
    """Run the stages that are not done, each through `runner`, then `finish` with all names.

    What turns out to be damaged in the store is made again, from the stage that wrote it.
    """
    rebuilt: set[str] = set()
    while True:
        try:
            names = []
            for stage in stages(run, catalog):
                if not run.store.is_done(stage.name):
                    runner(stage, run)
                names.append(stage.name)
            return finish(names)
        except DamagedStore as error:
            if error.path in rebuilt or not run.store.holds(error.path):
                raise
            rebuilt.add(error.path)
            log.warning("%s; making it again from %s", error, run.store.undo_writer_of(error.path))
