"""The 1-D reference model, as a block of unknowns.

The anomaly's regularisation is far too stiff to mend the profile that it is an anomaly of, and it
cannot change a jump. So without this block, the 1-D model's errors would stay in the answer.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from tomodask.arrays import Floats
from tomodask.cluster.worker_cache import cached
from tomodask.earth.model3d import RegularGrid
from tomodask.earth.phases import WAVES
from tomodask.earth.reshaping import with_moho_kept
from tomodask.minimum1d.departure_prior import departure_prior
from tomodask.minimum1d.layering import thinnest_layer_km
from tomodask.rays.derivatives import times_by_knot
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.run_store import REFERENCE, RunStore
from tomodask.tomography.stored_models import ReferenceKnots
from tomodask.tomography.system.parameters import Derivatives, ModelBlock, PickedRays
from tomodask.tomography.system.sparse_rows import SparseRows

# Picks share their errors, so beside the prior more than so many count as this many.
_EFFECTIVE_PICKS = 10_000


class Reference(ModelBlock):
    """The change b of the logarithm of the 1-D model's slowness, from the start, at knots in depth.

    The values have the shape (wave, knot). A discontinuity has two knots, so its size is free. The
    prior is that of minimum1d/departure_prior.py, about the model's expected shape.
    """

    name = REFERENCE
    title = "Changes of the 1-D model's P and S slowness"
    unit = "1"
    depends_on_path = True

    @cached_property
    def knots(self) -> ReferenceKnots:
        return self.store.reference_knots()

    def is_present(self) -> bool:
        return self.store.solves_reference()

    def size(self, nodes: NodeGrid) -> int:
        return self.knots.expected.size

    def prior_matrix(self) -> Floats:
        """The weighted equations on the departure. Those for velocity hold for slowness too."""
        finest_km = thinnest_layer_km(self.store.prepared.attributes()["network_km"])
        picks = self.store.location_record()["used_picks"]
        stiffness = math.sqrt(max(picks / _EFFECTIVE_PICKS, 1.0))
        moho = self.store.start_moho()
        moho_km = moho.level_km if moho else None
        return stiffness * departure_prior(self.knots.depth_km, finest_km, moho_km=moho_km)

    def regularisation(self, nodes: NodeGrid, smoothing: float) -> csr_array:
        return csr_array(self.prior_matrix())

    def starting_values(self, grid: RegularGrid) -> Floats:
        return np.zeros(self.knots.expected.shape)

    def expected_values(self) -> Floats:
        return self.knots.expected

    def carried_over(self, previous: RunStore) -> Floats:
        return previous.values(previous.last_iteration(), self.name)

    def to_unknowns(self, departure: Floats, nodes: NodeGrid) -> Floats:
        return departure.ravel()

    def from_unknowns(self, unknowns: Sequence[Floats], grids: Sequence[NodeGrid]) -> Floats:
        return np.mean(unknowns, axis=0).reshape(len(WAVES), -1)

    def updated(self, departure: Floats) -> tuple[Floats, int]:
        """The new values, within inversion.max_anomaly_percent of the start."""
        bound = self.settings.inversion.max_anomaly_percent / 100
        start_km_s = self.knots.velocities_in(self.store.reference())
        factor = np.exp(-departure - self.expected_values()).clip(1 - bound, 1 + bound)
        velocities_km_s = with_moho_kept(self.knots.depth_km, start_km_s * factor, start_km_s)
        return np.log(start_km_s / velocities_km_s), 0

    def derivatives(self, rays: PickedRays, iteration: int) -> Derivatives:
        times_s, wave = self._times_by_knot(rays, iteration), rays.observations.wave
        row, knot = np.nonzero(times_s)
        column, value = wave[row].astype(np.int64) * times_s.shape[1] + knot, times_s[row, knot]

        def jacobian(nodes: NodeGrid, row_weight: Floats) -> SparseRows:
            return SparseRows.from_entries(len(wave), row, column, value * row_weight[row])

        return Derivatives((times_s * self.departure(iteration)[wave]).sum(axis=1), jacobian)

    def time_change_s(self, rays: PickedRays, change: Floats) -> Floats:
        times_s = self._times_by_knot(rays, self.store.last_iteration())
        return (times_s * change[rays.observations.wave]).sum(axis=1)

    def _times_by_knot(self, rays: PickedRays, iteration: int) -> Floats:
        medium, wave = cached(RunStore.tracer, self.store, iteration).medium, rays.observations.wave
        return times_by_knot(medium, rays.paths, wave, rays.wanted, self.knots.depth_km)
