"""A rotated grid of vertical lines, with nodes where rays pass."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.sparse import csr_array

from tomodask.arrays import Flags, Floats, Integers
from tomodask.earth.model3d import RegularGrid
from tomodask.kernels import kernel

RAYS_PER_NODE = 8.0  # a line gets its next node once so many rays have crossed it
MAX_LEVELS_APART = 3


@dataclass(frozen=True, eq=False)
class Lattice:
    """The lines' places on the map. Line (i, j) has the index i * shape[1] + j."""

    rotation_deg: float  # clockwise from north
    spacing_km: float
    corner_km: tuple[float, float]  # of line (0, 0), along the rotated axes
    shape: tuple[int, int]

    @classmethod
    def covering(cls, grid: RegularGrid, rotation_deg: float, spacing_km: float) -> "Lattice":
        corners = np.meshgrid(grid.east_km[[0, -1]], grid.north_km[[0, -1]])
        indices = np.array(cls(rotation_deg, spacing_km, (0, 0), (0, 0)).indices(*corners))
        low, high = np.floor(indices.min(axis=(1, 2))), np.floor(indices.max(axis=(1, 2))) + 2
        corner = float(low[0] * spacing_km), float(low[1] * spacing_km)
        return cls(rotation_deg, spacing_km, corner, (int(high[0] - low[0]), int(high[1] - low[1])))

    @property
    def to_indices(self) -> Floats:
        """The affine map from (east_km, north_km, 1) to fractional (i, j)."""
        angle = math.radians(self.rotation_deg)
        cos, sin = math.cos(angle), math.sin(angle)
        return (
            np.array([[cos, -sin, -self.corner_km[0]], [sin, cos, -self.corner_km[1]]])
            / self.spacing_km
        )

    def indices(self, east_km: Floats, north_km: Floats) -> tuple[Floats, Floats]:
        i, j = (row[0] * east_km + row[1] * north_km + row[2] for row in self.to_indices)
        return i, j

    def to_grid(self, grid: RegularGrid) -> csr_array:
        """Bilinear weights, with a row for each of the grid's verticals and a column a line."""
        places = np.meshgrid(grid.east_km, grid.north_km, indexing="ij")
        # Rounding can put an edge just off the lattice, and SciPy does not check indices.
        i, j = (
            np.clip(index.ravel(), 0, size - 1 - 1e-9)
            for index, size in zip(self.indices(*places), self.shape, strict=True)
        )
        a, b = i % 1, j % 1
        line = i.astype(int) * self.shape[1] + j.astype(int)
        lines = line[:, None] + [0, 1, self.shape[1], self.shape[1] + 1]
        weights = np.column_stack([(1 - a) * (1 - b), (1 - a) * b, a * (1 - b), a * b])
        return csr_array(
            (weights.ravel().astype(np.float32), lines.ravel(), 4 * np.arange(len(line) + 1)),
            shape=(len(line), self.shape[0] * self.shape[1]),
        )


@dataclass(frozen=True, eq=False)
class NodeGrid:
    """Nodes are numbered line by line from the top down, and stand at the regular grid's depths.

    The anomaly is linear between a line's nodes and bilinear between lines. P and S share nodes.
    """

    lattice: Lattice
    depth_km: Floats  # of the levels
    is_node: Flags  # by line and level

    @classmethod
    def following(cls, lattice: Lattice, grid: RegularGrid, density_km: Floats) -> "NodeGrid":
        """Place nodes by the ray length at each point of `grid`."""
        on_lines = lattice.to_grid(grid).T @ density_km.reshape(-1, grid.shape[2])
        rays = on_lines / lattice.spacing_km
        # One more level above and below gives the rays room to move before the next solve.
        reached = binary_dilation(rays > 0.02, np.ones((1, 3), bool))
        is_node = np.zeros(rays.shape, bool)
        _place_nodes(np.ascontiguousarray(rays, dtype=float), reached, is_node)
        return cls(lattice, grid.depth_km, is_node)

    @cached_property
    def count(self) -> int:
        return int(self.is_node.sum())

    @cached_property
    def node_depth_km(self) -> Floats:
        return self.depth_km[np.nonzero(self.is_node)[1]]

    @cached_property
    def interpolation(self) -> tuple[Integers, Floats]:
        """By line and level: the node at or above it, or -1, and the next node's weight there."""
        seen = np.cumsum(self.is_node, axis=1, dtype=np.int32)
        spanned = self.is_node | ((seen > 0) & (seen < seen[:, -1:]))
        before = np.cumsum(seen[:, -1], dtype=np.int32) - seen[:, -1]
        above = np.where(spanned, before[:, None] + seen - 1, -1)
        between = np.nonzero(spanned & ~self.is_node)
        upper_km, lower_km = (self.node_depth_km[above[between] + step] for step in range(2))
        weight = np.zeros(above.shape, np.float32)
        weight[between] = (self.depth_km[between[1]] - upper_km) / (lower_km - upper_km)
        return above, weight

    def to_grid(self, values: Floats, grid: RegularGrid) -> tuple[Floats, Floats]:
        """Values by (phase, node) on the regular grid, and how far nodes support each point."""
        above, weight = self.interpolation
        spread = self.lattice.to_grid(grid)
        padded = np.pad(values.astype(np.float32), ((0, 0), (0, 1)))  # so that index -1 is zero
        fields = [row[above] * (1 - weight) + row[above + 1] * weight for row in padded]
        on_grid = np.array([(spread @ field).reshape(grid.shape) for field in fields])
        return on_grid, (spread @ (above >= 0).astype(np.float32)).reshape(grid.shape)

    def from_grid(self, fields: Floats, grid: RegularGrid) -> Floats:
        """The regular grid's fields, by phase, at the nodes."""
        line = np.nonzero(self.is_node)[0]
        affine = self.lattice.to_indices
        offsets = np.array(np.divmod(line, self.lattice.shape[1])) - affine[:, 2:]
        east_km, north_km = (affine[:, :2].T * self.lattice.spacing_km**2) @ offsets
        return np.array(
            [grid.interpolate(field, east_km, north_km, self.node_depth_km) for field in fields]
        )


@kernel
def _place_nodes(rays: Floats, reached: Flags, is_node: Flags) -> None:
    for line in range(len(rays)):
        first, last = 0, rays.shape[1] - 1
        while first <= last and not reached[line, first]:
            first += 1
        while last > first and not reached[line, last]:
            last -= 1
        crossed, previous = 0.0, first
        for level in range(first, last + 1):
            crossed += rays[line, level]
            is_due = crossed >= RAYS_PER_NODE or level - previous >= MAX_LEVELS_APART
            if is_due or level in (first, last):
                is_node[line, level] = True
                crossed, previous = 0.0, level
