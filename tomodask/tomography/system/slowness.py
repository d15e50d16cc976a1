"""The P and S slowness anomalies, as a block of unknowns."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array, vstack

from tomodask.arrays import Flags, Floats
from tomodask.cluster.worker_cache import cached
from tomodask.earth.model3d import RegularGrid
from tomodask.earth.phases import WAVES
from tomodask.rays.medium import Medium, prepare_medium
from tomodask.rays.samples import sample_paths
from tomodask.settings.inversion import Grid
from tomodask.tomography.bundles import latest_path_errors
from tomodask.tomography.grids.averaging import average_grids
from tomodask.tomography.grids.fixed import fixed_points
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.run_store import SLOWNESS, RunStore
from tomodask.tomography.system.jacobian import depth_cells, slowness_jacobian
from tomodask.tomography.system.parameters import Derivatives, ModelBlock, PickedRays
from tomodask.tomography.system.regularisation import (
    SlownessPrior,
    slowness_regularisation,
    zero_knot_means,
)
from tomodask.tomography.system.sparse_rows import SparseRows

_CURVATURE_SPACINGS = 2.0
_DAMPING_RAYS = 2.0  # the default damping length, in typical ray lengths


class Slowness(ModelBlock):
    """The relative anomaly a of each wave's slowness, which is (1 + a) over the 1-D velocity.

    The values have the shape (wave, east, north, depth), and the unknowns (wave, node). P and S are
    one block, since they share their nodes and the regularisation ties them together.
    """

    name = SLOWNESS
    title = "P and S slowness anomalies"
    unit = "1"
    depends_on_path = True

    def fixed(self) -> Flags | None:
        """The points of the regular grid that keep the starting model, or None."""
        return cached(_fixed_points, self.store, self.settings.grid)

    def prior(self) -> SlownessPrior:
        """The regularisation's settings, with "auto" resolved."""
        settings, located = self.settings.inversion, self.store.location_record()
        length_km = settings.damping_length_km
        if length_km == "auto":
            length_km = float(f"{_DAMPING_RAYS * located['ray_km']:.2g}")
        has_both_waves = None not in located["misfit"].values()
        return SlownessPrior(
            length_km,
            settings.vertical_smoothing,
            settings.vpvs_smoothing if has_both_waves else 0.0,
            (settings.damping_p, settings.damping_s),
            settings.unknowns == "vp-vpvs" and has_both_waves,
            _CURVATURE_SPACINGS * self.store.spacing_km()
            if latest_path_errors(self.store)
            else 0.0,
        )

    def size(self, nodes: NodeGrid) -> int:
        return len(WAVES) * nodes.count

    def regularisation(self, nodes: NodeGrid, smoothing: float) -> csr_array:
        fixed = self.fixed()
        if fixed is not None:
            fixed = nodes.from_grid(fixed[None].astype(np.float32), self.store.grid())[0] > 0.5
        rows = slowness_regularisation(nodes, self.prior(), smoothing, fixed)
        if not self.store.solves_reference():
            return rows
        means = _knot_means(self.store, self.store.last_iteration(), nodes)
        return vstack([rows, means], format="csr")

    def starting_values(self, grid: RegularGrid) -> Floats:
        return self.store.start_model().resampled(self.store.frame(), grid).anomaly

    def carried_over(self, previous: RunStore) -> Floats:
        final = previous.model(previous.last_iteration())
        anomaly = final.resampled(self.store.frame(), self.store.grid()).anomaly
        fixed = self.fixed()  # the grid may have grown
        return anomaly if fixed is None else np.where(fixed, self.values(0), anomaly)

    def to_unknowns(self, departure: Floats, nodes: NodeGrid) -> Floats:
        return nodes.from_grid(departure, self.store.grid()).ravel()

    def from_unknowns(self, unknowns: Sequence[Floats], grids: Sequence[NodeGrid]) -> Floats:
        by_wave = [each.reshape(len(WAVES), -1) for each in unknowns]
        departure = average_grids(grids, by_wave, self.store.grid(), self.settings.grid.is_adaptive)
        if (fixed := self.fixed()) is not None:
            departure[:, fixed] = 0
        return departure

    def updated(self, departure: Floats) -> tuple[Floats, int]:
        """The new anomaly, clipped, and the number of points that were clipped.

        Velocities stay within inversion.max_anomaly_percent, except where they are fixed.
        """
        anomaly = departure + self.values(0)
        bound = self.settings.inversion.max_anomaly_percent / 100
        bounded = np.clip(anomaly, 1 / (1 + bound) - 1, 1 / (1 - bound) - 1)
        if (fixed := self.fixed()) is not None:
            bounded[:, fixed] = anomaly[:, fixed]
        return bounded, int((bounded != anomaly).sum())

    def derivatives(self, rays: PickedRays, iteration: int) -> Derivatives:
        wave = rays.observations.wave
        medium = cached(_departure_medium, self.store, iteration)
        samples = sample_paths(medium, rays.paths, wave, rays.wanted)
        cells = depth_cells(samples, self.store.grid(), self.fixed())

        def jacobian(nodes: NodeGrid, row_weight: Floats) -> SparseRows:
            return slowness_jacobian(samples, cells, nodes, wave, row_weight)

        return Derivatives(samples.anomaly_time_s, jacobian)

    def time_change_s(self, rays: PickedRays, change: Floats) -> Floats:
        medium = prepare_medium(self.store.model_with(change, self.store.last_iteration()))
        return sample_paths(medium, rays.paths, rays.observations.wave, rays.wanted).anomaly_time_s


@lru_cache(maxsize=4)  # each grid is solved many times
def _knot_means(store: RunStore, iteration: int, nodes: NodeGrid) -> csr_array:
    coverage_km = store.derivative_weight_sum_km(iteration)
    return zero_knot_means(nodes, store.grid(), coverage_km, store.reference_knots().depth_km)


def _fixed_points(store: RunStore, settings: Grid) -> Flags | None:
    return fixed_points(store.grid(), store.frame(), settings)


def _departure_medium(store: RunStore, iteration: int) -> Medium:
    departure = store.values(iteration, SLOWNESS) - store.values(0, SLOWNESS)
    return prepare_medium(store.model_with(departure, iteration))
