"""Unknowns that are times, added to whole groups of picks. Station corrections are such terms."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import block_diag, csr_array, diags_array, vstack

from tomodask.arrays import Floats, Integers
from tomodask.earth.model3d import RegularGrid
from tomodask.observations.picks import Observations
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.run_store import STATION_CORRECTIONS, RunStore
from tomodask.tomography.system.parameters import Derivatives, ModelBlock, PickedRays
from tomodask.tomography.system.sparse_rows import SparseRows

_ENOUGH_PICKS = 20  # for a station to count fully in the mean of the corrections
_MEAN_SHARE = 0.01  # of one correction's expected size, that their mean may have


class PickTerms(ModelBlock):
    """A delay for each group of picks, which is added to their predicted times.

    A pick's derivative is 1 by the term of its group. Each term is damped by one over its expected
    size, which is a Gaussian prior. A subclass says which group a pick is in, and those sizes.
    """

    unit = "s"

    @abstractmethod
    def term_of(self, observations: Observations) -> Integers:
        """Each pick's index among the flattened values."""

    @abstractmethod
    def expected_size_s(self) -> Floats:
        """How far each term is expected to move, in the shape of the values. All 0 holds them."""

    @cached_property
    def _expected_s(self) -> Floats:
        return self.expected_size_s()

    def expected_departure(self) -> Floats | None:
        return self._expected_s if self._expected_s.any() else None

    def size(self, nodes: NodeGrid) -> int:
        return self._expected_s.size if self._expected_s.any() else 0

    def regularisation(self, nodes: NodeGrid, smoothing: float) -> csr_array:
        return diags_array(1 / self._expected_s.ravel(), format="csr")

    def starting_values(self, grid: RegularGrid) -> Floats:
        return np.zeros(self._expected_s.shape)

    def carried_over(self, previous: RunStore) -> Floats:
        """The earlier run's terms, matched by their labels. Without labels they start afresh."""
        labels, earlier = self.labels(), replace(self, store=previous)
        if labels is None:
            return self.values(0)
        values = pd.Series(earlier.values(previous.last_iteration()).ravel(), earlier.labels())
        return values.reindex(labels, fill_value=0.0).to_numpy().reshape(self.values(0).shape)

    def to_unknowns(self, departure: Floats, nodes: NodeGrid) -> Floats:
        return departure.ravel()

    def from_unknowns(self, unknowns: Sequence[Floats], grids: Sequence[NodeGrid]) -> Floats:
        return np.mean(unknowns, axis=0).reshape(self._expected_s.shape)

    def derivatives(self, rays: PickedRays, iteration: int) -> Derivatives:
        term = self.term_of(rays.observations)

        def jacobian(nodes: NodeGrid, row_weight: Floats) -> SparseRows:
            rows = np.flatnonzero(row_weight > 0)
            return SparseRows.from_entries(len(term), rows, term[rows], row_weight[rows])

        return Derivatives(self.departure(iteration).ravel()[term], jacobian)

    def time_change_s(self, rays: PickedRays, change: Floats) -> Floats:
        return change.ravel()[self.term_of(rays.observations)]

    def corrected(self, observations: Observations, iteration: int) -> Observations:
        delay_s = self.values(iteration).ravel()[self.term_of(observations)]
        return replace(observations, time_s=observations.time_s - delay_s)


class StationCorrections(PickTerms):
    """A P and an S delay for each station, which take up the rock just below it.

    The values have the shape (wave, station), and stand in stations.csv.
    """

    name = STATION_CORRECTIONS
    title = "Station corrections"

    def term_of(self, observations: Observations) -> Integers:
        return (
            observations.wave.astype(np.int64) * self.store.station_count() + observations.station
        )

    def expected_size_s(self) -> Floats:
        reference, of_p_s = self.store.reference(), self.settings.inversion.station_correction_s
        vpvs = float(np.median(reference.vp_km_s / reference.vs_km_s))
        return np.outer([of_p_s, of_p_s * vpvs], np.ones(self.store.station_count()))

    def regularisation(self, nodes: NodeGrid, smoothing: float) -> csr_array:
        """The damping and, where the 1-D model is solved for, a mean of zero for each wave.

        A delay that all stations share belongs to that model. Left free, it would let the model
        and all the earthquakes slide up or down together, with next to no change of the fit.
        """
        damping = super().regularisation(nodes, smoothing)
        if not self.store.solves_reference():
            return damping
        weight = np.minimum(self.store.location_record()["station_picks"], _ENOUGH_PICKS)
        means = block_diag([csr_array([row / max(row.sum(), 1)]) for row in weight])
        return vstack([damping, means / (_MEAN_SHARE * self._expected_s.min())], format="csr")

    def starting_values(self, grid: RegularGrid) -> Floats:
        return self.store.start_corrections_s()

    def carried_over(self, previous: RunStore) -> Floats:
        earlier = self.store.places_in(previous, "station")
        final_s = previous.values(previous.last_iteration(), self.name)
        return np.where(earlier >= 0, final_s[:, earlier], self.values(0))
