"""The unknowns of the tomography, as a list of blocks.

A `ParameterBlock` is one kind of unknown, such as the slowness or the station corrections. The
`ParameterLayout` puts the blocks side by side, as the columns of the Jacobian.

A block has *values*, which are what the store keeps: a field on the regular grid, say. It has
*unknowns* on each rotated grid of nodes, which are what LSQR solves for. The unknowns are the
values' whole *departure* from what is expected, which is usually the start, and not the step of one
iteration. Only hypocentres start anew in each iteration.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from tomodask.arrays import Flags, Floats
from tomodask.digits import round_small
from tomodask.earth.model3d import RegularGrid
from tomodask.observations.picks import Observations
from tomodask.rays.tracing import RayPaths
from tomodask.settings import Settings
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.system.sparse_rows import SparseRows


class PickedRays(NamedTuple):
    """Picks with their ray paths."""

    observations: Observations
    paths: RayPaths
    wanted: Flags  # the other rays may be passed over


class Derivatives(NamedTuple):
    """How the travel times of some rays depend on one block, to first order."""

    delay_s: Floats  # what the block's present departure from the start adds to each time
    # The Fréchet derivatives by the unknowns of one grid, with each row multiplied by a weight.
    jacobian: Callable[[NodeGrid, Floats], SparseRows]


@dataclass(frozen=True, eq=False)
class ParameterBlock(ABC):
    """One kind of unknown. It holds no arrays, so it is sent to workers at no cost."""

    name: ClassVar[str]  # of its values in the store and in summaries
    title: ClassVar[str]
    unit: ClassVar[str]
    # A block with a smoothing of its own names its setting, and the value that "auto" starts from.
    smoothing_setting: ClassVar[str | None] = None
    first_smoothing: ClassVar[float] = 1.0

    store: RunStore
    settings: Settings

    @abstractmethod
    def size(self, nodes: NodeGrid) -> int:
        """The number of unknowns on this grid."""

    @abstractmethod
    def regularisation(self, nodes: NodeGrid, smoothing: float) -> csr_array:
        """Weighted equations, with a column for each unknown, whose right-hand side is zero."""

    @abstractmethod
    def from_unknowns(self, unknowns: Sequence[Floats], grids: Sequence[NodeGrid]) -> Floats:
        """The departure of the values that the grids' solutions give on average."""

    @abstractmethod
    def updated(self, departure: Floats) -> tuple[Floats, int]:
        """The values with this departure from the start, and how many are held at a bound."""


class ModelBlock(ParameterBlock):
    """A part of the model: it changes travel times, and is kept from one iteration to the next.

    To solve for a new kind, derive from this or from `PickTerms`, and call `register_block`.
    """

    # Whether two events' rays to one station are delayed differently. If not, the block cancels in
    # differential times.
    depends_on_path: ClassVar[bool] = False

    def is_present(self) -> bool:
        """Whether the run's starting model has this part at all."""
        return True

    @abstractmethod
    def starting_values(self, grid: RegularGrid) -> Floats:
        """The values before the first iteration. A field lies on this grid."""

    @abstractmethod
    def carried_over(self, previous: RunStore) -> Floats:
        """The final values of an earlier run that this one updates."""

    @abstractmethod
    def to_unknowns(self, departure: Floats, nodes: NodeGrid) -> Floats:
        """A departure of the values, as the unknowns of this grid."""

    @abstractmethod
    def derivatives(self, rays: PickedRays, iteration: int) -> Derivatives:
        """Linearise these rays' travel times about the model that an iteration left."""

    @abstractmethod
    def time_change_s(self, rays: PickedRays, change: Floats) -> Floats:
        """What a change of the values would add to each ray's time, with the paths held."""

    def corrected(self, observations: Observations, iteration: int) -> Observations:
        """The picks, less whatever this block adds to their times outside the ray tracer."""
        return observations

    def in_differential_times(self) -> "ModelBlock | None":
        """This block as differential times see it, or None if it cancels in them."""
        return self if self.depends_on_path else None

    def expected_departure(self) -> Floats | None:
        """The prior standard deviation of each unknown, if they are independent of each other."""
        return None

    def labels(self) -> Sequence[str] | None:
        """A name for each value, if summary.json and the report are to list them."""
        return None

    def labelled(self, values: Floats) -> dict[str, float] | None:
        """Values by their labels, rounded for summary.json; None if they have no labels."""
        if (labels := self.labels()) is None:
            return None
        return {n: round_small(float(v), 4) for n, v in zip(labels, values.ravel(), strict=True)}

    def values(self, iteration: int) -> Floats:
        """The values that an iteration left. Iteration 0 has the starting ones."""
        return self.store.values(iteration, self.name)

    def shown(self, iteration: int) -> Floats:
        """The values whose rms the summary gives."""
        return self.values(iteration)

    def expected_values(self) -> Floats:
        """The values that the regularisation draws towards."""
        return self.values(0)

    def departure(self, iteration: int) -> Floats:
        """The values that an iteration left, less the expected ones."""
        return self.values(iteration) - self.expected_values()

    def updated(self, departure: Floats) -> tuple[Floats, int]:
        return self.expected_values() + departure, 0


@dataclass(frozen=True)
class ParameterLayout:
    """Where each block's unknowns lie in the vector of one grid. Nothing else knows the offsets."""

    columns: Mapping[str, slice]  # by the blocks' names, in their order
    size: int

    @classmethod
    def of(cls, blocks: Sequence[ParameterBlock], nodes: NodeGrid) -> "ParameterLayout":
        """Lay these blocks out side by side on one grid."""
        columns, size = {}, 0
        for block in blocks:
            columns[block.name] = slice(size, size + block.size(nodes))
            size = columns[block.name].stop
        return cls(columns, size)

    def split(self, unknowns: Floats) -> dict[str, Floats]:
        """Each block's part of a vector."""
        return {name: unknowns[columns] for name, columns in self.columns.items()}

    def join(self, parts: Mapping[str, Floats]) -> Floats:
        """A vector from some blocks' parts, with zeros for the others."""
        unknowns = np.zeros(self.size)
        for name, part in parts.items():
            unknowns[self.columns[name]] = part.ravel()
        return unknowns

    def join_jacobians(self, parts: Mapping[str, SparseRows]) -> SparseRows:
        """The Jacobian of some data, from its parts for single blocks."""
        return SparseRows.side_by_side([(self.columns[n].start, part) for n, part in parts.items()])

    def join_regularisations(self, parts: Mapping[str, csr_array]) -> csr_array:
        """The rows of single blocks, one block below the other, over all the columns."""
        shifted = [
            csr_array(
                (part.data, part.indices + self.columns[name].start, part.indptr),
                shape=(part.shape[0], self.size),
            )
            for name, part in parts.items()
        ]
        return vstack(shifted, format="csr")
