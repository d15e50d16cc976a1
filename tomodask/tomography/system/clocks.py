"""The errors of faulty clocks as unknowns: an offset and a drift for each period that was found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from tomodask.arrays import Floats
from tomodask.earth.model3d import RegularGrid
from tomodask.observations.picks import Observations
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.run_store import CLOCKS, RunStore
from tomodask.tomography.stations.periods import ClockPeriod, PeriodsOfPicks, errors_of
from tomodask.tomography.system.parameters import Derivatives, ModelBlock, PickedRays
from tomodask.tomography.system.sparse_rows import SparseRows

_EXPECTED_SIGMAS = 3.0  # how far the first estimates may be off, in σ of a typical P pick


@dataclass(frozen=True, eq=False)
class ClockErrors(ModelBlock):
    """What faulty clocks add to their picks, P and S alike: a + b u, as `ClockPeriod` has it.

    The values have a row of (a, b) for each period. A pick's derivatives are 1 and u. The block is
    there from the end of the first iteration, when the periods are found. The estimates of that
    search are its values then, and those that it is weakly damped towards.
    """

    name = CLOCKS
    title = "Clock errors"
    unit = "s"

    # Differential times count their stations in the catalog, with one row for each place.
    of_pairs: bool = False

    @cached_property
    def periods(self) -> list[ClockPeriod]:
        return self.store.clock_periods()

    def is_present(self) -> bool:
        return bool(self.periods)

    def in_differential_times(self) -> "ClockErrors":
        return replace(self, of_pairs=True)

    def of_picks(self, observations: Observations) -> PeriodsOfPicks:
        """The periods that these picks lie in."""
        periods = self.periods
        if self.of_pairs:
            sites = self.store.stations_record()["sites"]
            periods = [p._replace(station=site) for p, site in zip(periods, sites, strict=True)]
        return PeriodsOfPicks.find(periods, observations.station, observations.clock_time_s)

    def size(self, nodes: NodeGrid) -> int:
        return 2 * len(self.periods)

    def expected_departure(self) -> Floats:
        return np.full((len(self.periods), 2), _EXPECTED_SIGMAS * self.store.noise_s(0)[0])

    def regularisation(self, nodes: NodeGrid, smoothing: float) -> csr_array:
        return diags_array(1 / self.expected_departure().ravel(), format="csr")

    def expected_values(self) -> Floats:
        return errors_of(self.periods)

    def starting_values(self, grid: RegularGrid) -> Floats:
        return self.expected_values()

    def carried_over(self, previous: RunStore) -> Floats:
        """An update finds its periods anew, since new picks may lengthen or end them."""
        return self.expected_values()

    def values(self, iteration: int) -> Floats:
        return super().values(iteration) if iteration > 1 else self.expected_values()

    def to_unknowns(self, departure: Floats, nodes: NodeGrid) -> Floats:
        return departure.ravel()

    def from_unknowns(self, unknowns: Sequence[Floats], grids: Sequence[NodeGrid]) -> Floats:
        return np.mean(unknowns, axis=0).reshape(-1, 2)

    def derivatives(self, rays: PickedRays, iteration: int) -> Derivatives:
        inside = self.of_picks(rays.observations)

        def jacobian(nodes: NodeGrid, row_weight: Floats) -> SparseRows:
            has_weight = row_weight[inside.rows] > 0
            rows = inside.rows[has_weight]
            columns = 2 * inside.period[has_weight, None] + np.arange(2)
            values = row_weight[rows, None] * inside.progress[has_weight, None] ** [0, 1]
            return SparseRows.from_entries(
                inside.pick_count, rows.repeat(2), columns.ravel(), values.ravel()
            )

        return Derivatives(inside.delays_s(self.departure(iteration)), jacobian)

    def time_change_s(self, rays: PickedRays, change: Floats) -> Floats:
        return self.of_picks(rays.observations).delays_s(change)

    def delays_s(self, observations: Observations, iteration: int) -> Floats:
        """How late each pick is, by the values that an iteration left."""
        return self.of_picks(observations).delays_s(self.values(iteration))

    def corrected(self, observations: Observations, iteration: int) -> Observations:
        time_s = observations.time_s - self.delays_s(observations, iteration)
        return replace(observations, time_s=time_s)
