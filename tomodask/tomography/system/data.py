"""The data of the tomography, as a list of terms.

A `DataTerm` is one kind of data, such as arrival times or differential times, and so one term of
the misfit. Its data lie in the store in partitions, each of which is the work of one task. The
solver, the assessments and the forecast know the data only through this class.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from tomodask.arrays import Flags, Floats
from tomodask.catalog.differential import DifferentialTimeTable
from tomodask.catalog.tables import Catalog
from tomodask.cluster.cluster import Cluster
from tomodask.rays.tracing import RayTracer
from tomodask.settings import Settings
from tomodask.solver.row_block import RowBlock
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.stored_models import MohoPoints
from tomodask.tomography.system.parameters import (
    ModelBlock,
    ParameterBlock,
    ParameterLayout,
    PickedRays,
)
from tomodask.tomography.system.sparse_rows import SparseRows

ModelChange = Mapping[str, Floats]  # a change of some blocks' values, by their names


class Named(Protocol):
    @property
    def name(self) -> str: ...


Partition = TypeVar("Partition", bound=Named)


class InputData(NamedTuple):
    """What an inversion is given."""

    catalog: Catalog
    differential: DifferentialTimeTable | None = None
    moho: MohoPoints | None = None


class ExpectedSize(NamedTuple):
    """What one kind of data is forecast to need."""

    rows: int
    rays: int
    client_bytes: float
    solver_bytes: float  # for each grid, beside the entries of the rays
    disk_bytes: float  # likewise


@dataclass(frozen=True, eq=False)
class Linearisation(ABC):
    """One partition's linearised equations on one grid.

    The unknowns are the whole departure from the start. So each datum is the residual plus what
    the present departure adds to the predicted time.
    """

    weight: Floats  # by row: one over its noise, times the weight for its residual
    weighted_data: Floats
    jacobian: SparseRows  # each kind of data says whether its rows hold the weights

    @abstractmethod
    def for_solver(self) -> RowBlock:
        """These equations, as the operator that LSQR multiplies by."""


@dataclass(frozen=True, eq=False)
class DataTerm(ABC, Generic[Partition]):
    """One kind of data in a run's store. It holds no arrays, so it is sent to workers at no cost.

    An iteration's equations are linearised about the model that the iteration before it left.
    """

    entries_key: ClassVar[str]  # where the assembly's record holds the partitions' sizes
    tolerance_factor: ClassVar[float] = 1.0  # on LSQR's tolerance
    needs_double_precision: ClassVar[bool] = False  # in LSQR's steps
    extra_iterations: ClassVar[int] = 0  # that these data need, beyond the usual

    store: RunStore
    settings: Settings
    blocks: Sequence[ModelBlock]  # the run's model

    @classmethod
    @abstractmethod
    def expected_size(
        cls, store: RunStore, settings: Settings, differential: DifferentialTimeTable | None
    ) -> ExpectedSize:
        """Forecast the size of these data, once the picks are in the store."""

    @abstractmethod
    def partitions(self) -> Sequence[Partition]:
        """The parts of the data. There are none if the run has no such data."""

    def own_blocks(self, iteration: int) -> Sequence[ParameterBlock]:
        """Unknowns that these data bring into an iteration's system, beside the model."""
        return ()

    @abstractmethod
    def predict(self, iteration: int, tracer: RayTracer, partition: Partition) -> Floats:
        """The data, in s, that the tracer's model gives from an iteration's hypocentres."""

    @abstractmethod
    def linearise(self, cluster: Cluster, iteration: int) -> list[list[int]]:
        """Store every partition's equations. Return their entries, by partition and grid."""

    @abstractmethod
    def read(
        self,
        iteration: int,
        partition: Partition,
        grid: int,
        layout: ParameterLayout,
        withheld: Flags | None,
    ) -> Linearisation:
        """A partition's stored equations. Those of `withheld` events are not to be fitted."""

    @abstractmethod
    def simulate(
        self, iteration: int, partition: Partition, changes: Iterable[ModelChange]
    ) -> Iterator[Floats]:
        """What each change of the model adds to the partition's equations, before their weights."""

    @abstractmethod
    def resample(
        self, partition: Partition, equations: Linearisation, residuals: Floats, seed: int
    ) -> Floats:
        """Noise like these weighted residuals: a wild bootstrap (Wu, 1986) of their errors.

        All partitions of all kinds of data get the same seed for one realisation.
        """

    @abstractmethod
    def synthetic_noise_s(
        self, cluster: Cluster, random: np.random.Generator, of_picks_s: Floats | None = None
    ) -> Floats:
        """Noise like the finished run's, for all that `predict` gives.

        Data that are made from picks take their noise from `of_picks_s`, that of the used picks.
        """

    @abstractmethod
    def as_input(self, given: InputData, data_s: Floats | None = None) -> InputData:
        """Put these data into the input of another inversion: synthetic ones, or else the real."""

    def summary(self) -> dict[str, Any]:
        """The entries that these data add to summary.json."""
        return {}


@dataclass(frozen=True, eq=False)
class StoredEquations:
    """Names one partition's equations on one grid. The solver calls it on a worker to load them."""

    term: DataTerm[Any]
    partition: Any
    iteration: int
    grid: int
    layout: ParameterLayout
    withheld: Flags | None = None  # by event

    def read(self) -> Linearisation:
        return self.term.read(self.iteration, self.partition, self.grid, self.layout, self.withheld)

    def __call__(self) -> RowBlock:
        return self.read().for_solver()


def total_time_change_s(
    blocks: Sequence[ModelBlock], rays: PickedRays, change: ModelChange
) -> Floats:
    """What a change of the model adds to each ray's time, with the paths held."""
    total_s = np.zeros(len(rays.wanted))
    for block in blocks:
        if block.name in change:
            total_s += block.time_change_s(rays, change[block.name])
    return total_s
