"""One inversion: its store, settings and cluster, and the lists of its unknowns and its data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from tomodask.catalog.differential import DifferentialTimeTable
from tomodask.cluster.cluster import Cluster
from tomodask.errors import InputError
from tomodask.location.starting_model import StartingModel
from tomodask.settings import Settings
from tomodask.tomography.differential.term import DifferentialTimes
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.stored_models import MohoPoints
from tomodask.tomography.system.arrival_times import ArrivalTimes
from tomodask.tomography.system.clocks import ClockErrors
from tomodask.tomography.system.data import DataTerm
from tomodask.tomography.system.measured_moho import MeasuredMoho
from tomodask.tomography.system.moho import MohoDepth
from tomodask.tomography.system.parameters import ModelBlock
from tomodask.tomography.system.pick_terms import StationCorrections
from tomodask.tomography.system.reference import Reference
from tomodask.tomography.system.slowness import Slowness

Record = dict[str, Any]  # entries of summary.json
Block = TypeVar("Block", bound=ModelBlock)

# The kinds of unknown in the order of their columns, and the kinds of data in that of their rows.
MODEL_BLOCKS: list[type[ModelBlock]] = [
    Slowness,
    StationCorrections,
    Reference,
    MohoDepth,
    ClockErrors,
]
DATA_TERMS: list[type[DataTerm[Any]]] = [ArrivalTimes, DifferentialTimes, MeasuredMoho]


def register_block(kind: type[Block]) -> type[Block]:
    """Solve for this kind of unknown in every run from now on. It serves as a class decorator."""
    MODEL_BLOCKS.append(kind)
    return kind


@dataclass(frozen=True, eq=False)
class Run:
    """What every stage is given."""

    store: RunStore
    settings: Settings
    cluster: Cluster
    start: StartingModel | None = None  # a 3-D start, until the store has it
    previous: RunStore | None = None  # the finished run that this one updates
    differential: DifferentialTimeTable | None = None  # from files, until the store has them
    block_names: Sequence[str] = ()  # to solve for; by default, all the kinds that are known
    # The finished run that this one repeats, with other data or from another model. It brings its
    # frame and its ground, and its start unless the catalog has a model.
    repeats: RunStore | None = None
    measured_moho: MohoPoints | None = None  # in place of data.moho, until the store has them

    @property
    def blocks(self) -> list[ModelBlock]:
        """The kinds of unknown in this run's model. A run keeps those that it began with."""
        kinds = {kind.name: kind for kind in MODEL_BLOCKS}
        names = self.store.block_names() or self.block_names or list(kinds)
        # Faulty clocks are found on the way. They come last, and so move no other column.
        names = [*(name for name in names if name != ClockErrors.name), ClockErrors.name]
        if missing := [name for name in names if name not in kinds]:
            raise InputError(
                f"this run solved for {', '.join(missing)}, which this TomoDask does not know; "
                "import the module that adds it, or upgrade TomoDask",
                self.store.root.path,
            )
        blocks = [kinds[name](self.store, self.settings) for name in names]
        return [block for block in blocks if block.is_present()]

    @property
    def terms(self) -> list[DataTerm[Any]]:
        """The kinds of data that the store holds."""
        blocks = self.blocks
        terms = [kind(self.store, self.settings, blocks) for kind in DATA_TERMS]
        return [term for term in terms if term.partitions()]

    @property
    def slowness(self) -> Slowness:
        return Slowness(self.store, self.settings)

    @property
    def arrival_times(self) -> ArrivalTimes:
        return ArrivalTimes(self.store, self.settings, self.blocks)
