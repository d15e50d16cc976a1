"""Measured depths of the Moho, such as those from receiver functions, as data.

Each is one equation: the Moho at that place has that depth, within its error. Where `DataTerm`
speaks of times in s, these are depths in km.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from tomodask.arrays import Flags, Floats
from tomodask.catalog.differential import DifferentialTimeTable
from tomodask.cluster.cluster import Cluster
from tomodask.cluster.worker_cache import cached
from tomodask.observations.robust import irls_weight
from tomodask.rays.tracing import RayTracer
from tomodask.settings import Settings
from tomodask.solver.row_block import RowBlock
from tomodask.tomography.run_store import MOHO, RunStore
from tomodask.tomography.stored_models import MohoPoints
from tomodask.tomography.system.data import (
    DataTerm,
    ExpectedSize,
    InputData,
    Linearisation,
    ModelChange,
)
from tomodask.tomography.system.moho import MohoDepth
from tomodask.tomography.system.parameters import ParameterLayout
from tomodask.tomography.system.sparse_rows import SparseRows

_CORNERS = 4  # the entries of a row


class AllPoints(NamedTuple):
    """The one partition of these data."""

    name: str = "measured-moho"


@dataclass(frozen=True, eq=False)
class DepthLinearisation(Linearisation):
    """The equations of the measured depths. Their Jacobian is weighted."""

    column_count: int

    def for_solver(self) -> RowBlock:
        first_entry, columns, values = self.jacobian
        shape = len(self.weight), self.column_count
        return RowBlock.from_sparse(
            csr_array((values, columns, first_entry), shape=shape), self.weighted_data
        )


class MeasuredMoho(DataTerm[AllPoints]):
    """The depths of data.moho that lie on the run's grid. A wrong one has Cauchy's weight."""

    entries_key = "moho_entries"

    @classmethod
    def expected_size(
        cls, store: RunStore, settings: Settings, differential: DifferentialTimeTable | None
    ) -> ExpectedSize:
        return ExpectedSize(0, 0, 0, 0, 0)  # too few to count

    @property
    def _moho(self) -> MohoDepth:
        return MohoDepth(self.store, self.settings)

    def partitions(self) -> list[AllPoints]:
        is_solved = self.store.is_done("locate") and self.store.location_record().get("solves_moho")
        return [AllPoints()] if is_solved and len(self.store.moho_points_on_grid().depth_km) else []

    def _at_points(self, values: Floats) -> Floats:
        points = self.store.moho_points_on_grid()
        return self._moho.surface_of(values).depth_at(points.east_km, points.north_km)

    def predict(self, iteration: int, tracer: RayTracer, partition: AllPoints) -> Floats:
        points, moho = self.store.moho_points_on_grid(), tracer.model.moho
        assert moho is not None
        return moho.surface.depth_at(points.east_km, points.north_km)

    def linearise(self, cluster: Cluster, iteration: int) -> list[list[int]]:
        """The equations are so few that `read` makes them afresh."""
        entries = _CORNERS * len(self.store.moho_points_on_grid().depth_km)
        return [[entries] * len(self.store.nodes(iteration))]

    def read(
        self,
        iteration: int,
        partition: AllPoints,
        grid: int,
        layout: ParameterLayout,
        withheld: Flags | None,
    ) -> DepthLinearisation:
        points, moho = self.store.moho_points_on_grid(), self._moho
        residual_km = points.depth_km - self._at_points(moho.values(iteration - 1))
        weight = irls_weight(residual_km / points.error_km) / points.error_km
        data_km = points.depth_km - self._at_points(moho.expected_values())
        lattice = cached(RunStore.nodes, self.store, iteration)[grid].lattice
        by_line = diags_array(weight) @ lattice.weights(points.east_km, points.north_km)
        jacobian = layout.join_jacobians({MOHO: SparseRows.of(by_line)})
        return DepthLinearisation(weight, weight * data_km, jacobian, layout.size)

    def simulate(
        self, iteration: int, partition: AllPoints, changes: Iterable[ModelChange]
    ) -> Iterator[Floats]:
        level = np.zeros(self.store.grid().shape[:2])
        return (self._at_points(change.get(MOHO, level)) for change in changes)

    def resample(
        self, partition: AllPoints, equations: Linearisation, residuals: Floats, seed: int
    ) -> Floats:
        """Gaussian noise of the stated errors. The surface fits too much of the real noise."""
        error_km = self.store.moho_points_on_grid().error_km
        return equations.weight * np.random.default_rng([seed, len(error_km)]).normal(0, error_km)

    def synthetic_noise_s(
        self, cluster: Cluster, random: np.random.Generator, of_picks_s: Floats | None = None
    ) -> Floats:
        return random.normal(0, self.store.moho_points_on_grid().error_km)

    def as_input(self, given: InputData, data_s: Floats | None = None) -> InputData:
        points: MohoPoints = self.store.moho_points_on_grid()
        return given._replace(moho=points if data_s is None else points._replace(depth_km=data_s))
