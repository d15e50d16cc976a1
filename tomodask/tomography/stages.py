"""An inversion as one list of stages. The command line and the flow both run this list."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from tomodask.catalog.tables import Catalog
from tomodask.tomography.assemble import assemble
from tomodask.tomography.forecast import check_room
from tomodask.tomography.locate import locate
from tomodask.tomography.prepare import prepare
from tomodask.tomography.relocate import relocate
from tomodask.tomography.run import Record, Run
from tomodask.tomography.run_store import fit_stage
from tomodask.tomography.start_model import choose_start_model
from tomodask.tomography.update import update_model

_AUTO_ITERATIONS = (4, 8)  # the fewest and the most
_WORTHWHILE_GAIN = 0.01  # of the mean absolute residual


@dataclass(frozen=True, eq=False)
class Stage:
    """A function from the store to the store. Run again after a kill, it writes the same."""

    name: str
    work: Callable[[Run], Record]

    def run(self, run: Run) -> None:
        started = time.perf_counter()
        with run.cluster.progress.stage(self.name):
            record = self.work(run)
        run.store.mark_done(
            self.name, record | {"seconds": round(time.perf_counter() - started, 2)}
        )


def stages(run: Run, catalog: Catalog) -> Iterator[Stage]:
    """Each stage must be done before the next is asked for, since the fit decides when to stop."""
    yield Stage("prepare", partial(prepare, catalog=catalog))
    yield Stage("start-model", partial(choose_start_model, given=catalog.model))
    yield Stage("check-room", check_room)
    yield Stage("locate", locate)
    for iteration in itertools.count(1):
        if _is_enough(run, iteration - 1):
            return
        yield Stage(f"assemble-{iteration}", partial(assemble, iteration=iteration))
        yield Stage(f"solve-{iteration}", partial(update_model, iteration=iteration))
        yield Stage(fit_stage(iteration), partial(relocate, iteration=iteration))
        run.store.release(iteration - 1)


def _is_enough(run: Run, done: int) -> bool:
    wanted = run.settings.inversion.iterations
    if wanted != "auto":
        return done >= wanted
    if done < _AUTO_ITERATIONS[0]:
        return False
    return done >= _AUTO_ITERATIONS[1] or run.store.gain(done) < _WORTHWHILE_GAIN
