"""The vertical lines on which nodes stand: a rotated rectangular lattice on the map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from tomodask.arrays import Floats, Integers
from tomodask.earth.model3d import RegularGrid


@dataclass(frozen=True, eq=False)
class Lattice:
    """The lines' places on the map. Line (i, j) has the index i * shape[1] + j."""

    rotation_deg: float  # clockwise from north
    spacing_km: float
    corner_km: tuple[float, float]  # of line (0, 0), along the rotated axes
    shape: tuple[int, int]
    # Uneven lines, by their distances from the corner along each axis.
    lines_km: tuple[Sequence[float], Sequence[float]] | None = None

    @classmethod
    def covering(cls, grid: RegularGrid, rotation_deg: float, spacing_km: float) -> "Lattice":
        """Evenly spaced lines that reach beyond the regular grid on every side."""
        corners = np.meshgrid(grid.east_km[[0, -1]], grid.north_km[[0, -1]])
        indices = np.array(cls(rotation_deg, spacing_km, (0, 0), (0, 0)).indices(*corners))
        low, high = np.floor(indices.min(axis=(1, 2))), np.floor(indices.max(axis=(1, 2))) + 2
        corner = float(low[0] * spacing_km), float(low[1] * spacing_km)
        return cls(rotation_deg, spacing_km, corner, (int(high[0] - low[0]), int(high[1] - low[1])))

    @classmethod
    def given(
        cls, origin_km: Floats, rotation_deg: float, x_km: Sequence[float], y_km: Sequence[float]
    ) -> "Lattice":
        """Lines at these distances from a point of the map, along the rotated axes."""
        x, y = cls(rotation_deg, 1.0, (0, 0), (0, 0)).to_indices[:, :2] @ origin_km
        return cls(rotation_deg, 1.0, (float(x), float(y)), (len(x_km), len(y_km)), (x_km, y_km))

    @property
    def to_indices(self) -> Floats:
        """The affine map from (east_km, north_km, 1) to fractional (i, j), for even lines."""
        angle = math.radians(self.rotation_deg)
        cos, sin = math.cos(angle), math.sin(angle)
        return (
            np.array([[cos, -sin, -self.corner_km[0]], [sin, cos, -self.corner_km[1]]])
            / self.spacing_km
        )

    def along_km(self, axis: int) -> Floats:
        """The lines' distances from the corner."""
        if self.lines_km is None:
            return self.spacing_km * np.arange(self.shape[axis])
        return np.array(self.lines_km[axis])

    def indices(self, east_km: Floats, north_km: Floats) -> tuple[Floats, Floats]:
        """Fractional (i, j). Beyond uneven lines they are NaN."""
        i, j = (row[0] * east_km + row[1] * north_km + row[2] for row in self.to_indices)
        if self.lines_km is not None:
            i, j = (
                np.interp(values, lines_km, np.arange(len(lines_km)), np.nan, np.nan)
                for values, lines_km in zip((i, j), self.lines_km, strict=True)
            )
        return i, j

    def places_km(self, lines: Integers) -> tuple[Floats, Floats]:
        """East and north of these lines."""
        i, j = np.divmod(lines, self.shape[1])
        along_km = self.along_km(0)[i] + self.corner_km[0], self.along_km(1)[j] + self.corner_km[1]
        east_km, north_km = self.spacing_km * self.to_indices[:, :2].T @ along_km
        return east_km, north_km

    def to_grid(self, grid: RegularGrid) -> csr_array:
        """Bilinear weights, with a row for each of the grid's verticals and a column a line."""
        return self.weights(*grid.map_points())

    def weights(self, east_km: Floats, north_km: Floats) -> csr_array:
        """Bilinear weights, with a row for each of these places and a column for each line."""
        indices = self.indices(east_km, north_km)
        is_inside = np.isfinite(indices[0] + indices[1]).reshape(-1, 1)
        # Rounding can put an edge just off the lattice, and SciPy does not check indices.
        i, j = (
            np.clip(np.nan_to_num(index.ravel()), 0, size - 1 - 1e-9)
            for index, size in zip(indices, self.shape, strict=True)
        )
        a, b = i % 1, j % 1
        line = i.astype(int) * self.shape[1] + j.astype(int)
        lines = line[:, None] + [0, 1, self.shape[1], self.shape[1] + 1]
        weights = is_inside * np.column_stack([(1 - a) * (1 - b), (1 - a) * b, a * (1 - b), a * b])
        return csr_array(
            (weights.ravel().astype(np.float32), lines.ravel(), 4 * np.arange(len(line) + 1)),
            shape=(len(line), self.shape[0] * self.shape[1]),
        )
