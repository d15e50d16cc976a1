"""The depth of the Moho, as a block of unknowns."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron, vstack

from tomodask.arrays import Floats
from tomodask.cluster.worker_cache import cached
from tomodask.earth.model3d import RegularGrid
from tomodask.earth.moho import DEEPEST, SHALLOWEST, Moho
from tomodask.earth.surface import Surface
from tomodask.rays.derivatives import MohoDerivatives, moho_derivatives
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.run_store import MOHO, RunStore
from tomodask.tomography.system.parameters import Derivatives, ModelBlock, PickedRays
from tomodask.tomography.system.slowness import Slowness
from tomodask.tomography.system.sparse_rows import SparseRows

_FIRST_SMOOTHING = 1.0  # neighbouring nodes are expected to differ by 1 km
_THINNEST_CRUST_KM = 2.0  # under the sea floor


class MohoDepth(ModelBlock):
    """The Moho's depth in km below sea level.

    The values lie on the regular grid's map, (east, north). There is an unknown on every line of a
    rotated grid, and the surface is bilinear between them. For a departure h, the regularisation is

        moho_smoothing² ∫ |∇h|² + (h / damping_length_km)² dA.
    """

    name = MOHO
    title = "Relief of the Moho"
    unit = "km"
    depends_on_path = True
    smoothing_setting = "inversion.moho_smoothing"
    first_smoothing = _FIRST_SMOOTHING

    @property
    def start(self) -> Moho:
        moho = self.store.start_moho()
        assert moho is not None
        return moho

    def is_present(self) -> bool:
        return self.store.start_moho() is not None

    def size(self, nodes: NodeGrid) -> int:
        is_solved = self.store.location_record()["solves_moho"]
        return int(np.prod(nodes.lattice.shape)) if is_solved else 0

    def regularisation(self, nodes: NodeGrid, smoothing: float) -> csr_array:
        # A difference is weighted by sqrt(width / gap), and a value by the root of its area.
        lines_km = [nodes.lattice.along_km(axis) for axis in range(2)]
        root_widths = [diags_array(np.sqrt(np.gradient(each))) for each in lines_km]
        slopes = [
            diags_array(np.diff(each) ** -0.5)
            @ (eye_array(len(each) - 1, len(each), k=1) - eye_array(len(each) - 1, len(each)))
            for each in lines_km
        ]
        length_km = Slowness(self.store, self.settings).prior().damping_length_km
        rows = [
            kron(slopes[0], root_widths[1]),
            kron(root_widths[0], slopes[1]),
            kron(*root_widths) / length_km,
        ]
        matrix = csr_array(smoothing * vstack(rows, format="csr"))
        matrix.eliminate_zeros()
        return matrix

    def starting_values(self, grid: RegularGrid) -> Floats:
        moho, places_km = self.start, np.meshgrid(grid.east_km, grid.north_km, indexing="ij")
        if not moho.relief_km.any():  # interpolation would round it
            return np.full(grid.shape[:2], moho.level_km)
        return moho.surface.depth_at(*places_km)

    def expected_values(self) -> Floats:
        """The start. If that was drawn through measured depths, which are data, a level Moho."""
        start_km = self.values(0)
        is_drawn = self.store.start_record().get("moho_follows_data")
        return np.full_like(start_km, self.start.level_km) if is_drawn else start_km

    def shown(self, iteration: int) -> Floats:
        """The relief about the mean."""
        return self.values(iteration) - self.values(iteration).mean()

    def carried_over(self, previous: RunStore) -> Floats:
        moho, grid = previous.model(previous.last_iteration()).moho, self.store.grid()
        if moho is None or not previous.location_record()["solves_moho"]:
            return self.values(0)
        return moho.surface.depth_at(*np.meshgrid(grid.east_km, grid.north_km, indexing="ij"))

    def surface_of(self, values: Floats) -> Surface:
        """Values, or a change of them, as a surface."""
        grid = self.store.grid()
        return Surface(grid.east_km, grid.north_km, values)

    def to_unknowns(self, departure: Floats, nodes: NodeGrid) -> Floats:
        lines = np.arange(np.prod(nodes.lattice.shape))
        return self.surface_of(departure).depth_at(*nodes.lattice.places_km(lines))

    def from_unknowns(self, unknowns: Sequence[Floats], grids: Sequence[NodeGrid]) -> Floats:
        grid = self.store.grid()
        on_grid = [
            nodes.lattice.to_grid(grid) @ each for each, nodes in zip(unknowns, grids, strict=True)
        ]
        return np.mean(on_grid, axis=0).reshape(grid.shape[:2])

    def updated(self, departure: Floats) -> tuple[Floats, int]:
        """The new depths, within those that the stretching allows and below the sea floor."""
        level_km, grid = self.start.level_km, self.store.grid()
        least_km = np.full(departure.shape, SHALLOWEST * level_km)
        if (ground := self.store.topography()) is not None:
            floor_km = ground.depth_at(*np.meshgrid(grid.east_km, grid.north_km, indexing="ij"))
            least_km = np.maximum(least_km, floor_km + _THINNEST_CRUST_KM)
        return np.clip(self.expected_values() + departure, least_km, DEEPEST * level_km), 0

    def derivatives(self, rays: PickedRays, iteration: int) -> Derivatives:
        found, count = self._by_node(rays, iteration), len(rays.wanted)
        first_entry = np.searchsorted(found.ray, np.arange(count + 1))

        def jacobian(nodes: NodeGrid, row_weight: Floats) -> SparseRows:
            weighted = found.by_depth_s_km * row_weight[found.ray]
            shape = count, len(weighted)
            by_ray = csr_array((weighted, np.arange(len(weighted)), first_entry), shape=shape)
            return SparseRows.of(by_ray @ nodes.lattice.weights(found.east_km, found.north_km))

        return Derivatives(self._delays_s(found, self.departure(iteration), count), jacobian)

    def time_change_s(self, rays: PickedRays, change: Floats) -> Floats:
        found = self._by_node(rays, self.store.last_iteration())
        return self._delays_s(found, change, len(rays.wanted))

    def _by_node(self, rays: PickedRays, iteration: int) -> MohoDerivatives:
        medium = cached(RunStore.tracer, self.store, iteration).medium
        return moho_derivatives(medium, rays.paths, rays.observations.wave, rays.wanted)

    def _delays_s(self, found: MohoDerivatives, change: Floats, count: int) -> Floats:
        sinking_km = self.surface_of(change).depth_at(found.east_km, found.north_km)
        return np.bincount(found.ray, found.by_depth_s_km * sinking_km, count).astype(float)
