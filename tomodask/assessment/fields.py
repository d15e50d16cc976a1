"""Gaussian windows and random fields on uneven axes."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from tomodask.arrays import Floats, Integers
from tomodask.earth.model3d import RegularGrid
from tomodask.tomography.grids.nodes import NodeGrid

FLATTENING = 0.5  # a random body's height over its width


def _window(to_km: Floats, from_km: Floats, width_km: float) -> Floats:
    distance = (to_km[:, None] - from_km) / width_km
    return np.where(np.abs(distance) < 6, np.exp(-0.5 * distance**2), 0).astype(np.float32)


def _along_axes(field: Floats, matrices: Sequence[Floats]) -> Floats:
    for matrix in matrices:  # each turns the first axis into the last
        field = np.tensordot(field, matrix, (0, 1))
    return field


def local_mean(field: Floats, axes_km: Sequence[Floats], widths_km: Floats) -> Floats:
    """The local mean under a Gaussian window, with a standard deviation for each axis."""
    windows = [
        _window(axis, axis, width) * np.abs(np.gradient(axis))
        for axis, width in zip(axes_km, widths_km, strict=True)
    ]
    return _along_axes(field, [window / window.sum(axis=1, keepdims=True) for window in windows])


class RandomField:
    """A Gaussian random field on the regular grid.

    It has unit variance, and a correlation of exp(-(distance / length)^2) sideways.
    """

    def __init__(self, grid: RegularGrid, length_km: float) -> None:
        self._roots = []
        for axis, width_km in zip(
            (grid.east_km, grid.north_km, grid.depth_km),
            np.array([1, 1, FLATTENING]) * length_km / np.sqrt(2),
            strict=True,
        ):
            covariance = np.exp(-0.5 * ((axis[:, None] - axis) / width_km) ** 2)
            strength, shapes = np.linalg.eigh(covariance)
            # The symmetric root, since it does not depend on the eigenvectors' signs.
            root = (shapes * np.sqrt(np.maximum(strength, 0))) @ shapes.T
            self._roots.append(root.astype(np.float32))
        self._shape = grid.shape

    def draw(self, random: np.random.Generator) -> Floats:
        return self.filtered(random.standard_normal(self._shape, np.float32))

    def filtered(self, field: Floats) -> Floats:
        """The field times the square root of the covariance."""
        return _along_axes(field, self._roots)


class BandField(RandomField):
    """A band-limited Gaussian random field.

    It has unit variance in a band of wavelengths: what is twice as long or more is taken out.
    A grid of one level makes it a field on the map.
    """

    def __init__(self, grid: RegularGrid, length_km: float) -> None:
        super().__init__(grid, length_km)
        self._longer = RandomField(grid, 2 * length_km)
        half_dimensions = sum(count > 1 for count in grid.shape) / 2
        # At this share, two fields an octave apart cancel at the longest wavelengths.
        self._share = 2**-half_dimensions
        self._variance = 1 + self._share**2 - 2 * self._share * 0.8**half_dimensions

    def filtered(self, field: Floats) -> Floats:
        band = super().filtered(field) - self._share * self._longer.filtered(field)
        return band / self._variance**0.5


def sampling_matrix(nodes: NodeGrid, grid: RegularGrid) -> csr_array:
    """Takes a flattened field on the regular grid to its values at the nodes."""
    return _sampling(nodes, grid, *np.nonzero(nodes.is_node))


def map_sampling_matrix(nodes: NodeGrid, plane: RegularGrid) -> csr_array:
    """Takes a flattened field on a grid of one level to its values on every line of nodes."""
    lines = np.arange(np.prod(nodes.lattice.shape))
    return _sampling(nodes, plane, lines, 0 * lines)


def _sampling(nodes: NodeGrid, grid: RegularGrid, lines: Integers, levels: Integers) -> csr_array:
    indices = [
        np.interp(place_km, axis, np.arange(len(axis))).clip(0, len(axis) - 1 - 1e-9)
        for place_km, axis in zip(
            nodes.lattice.places_km(lines), (grid.east_km, grid.north_km), strict=True
        )
    ]
    (i, a), (j, b) = (np.divmod(index, 1) for index in indices)
    corners = [(di, dj) for di in (0, 1) for dj in (0, 1)]
    columns = [((i + di) * grid.shape[1] + j + dj) * grid.shape[2] + levels for di, dj in corners]
    weights = [(a if di else 1 - a) * (b if dj else 1 - b) for di, dj in corners]
    return csr_array(
        (
            np.column_stack(weights).ravel().astype(np.float32),
            np.column_stack(columns).ravel().astype(np.int64),
            4 * np.arange(len(lines) + 1),
        ),
        shape=(len(lines), int(np.prod(grid.shape))),
    )
