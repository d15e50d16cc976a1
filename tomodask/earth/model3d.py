"""A 1-D model with anomalies on a regular grid."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from tomodask.arrays import Floats
from tomodask.earth.coordinates import Frame
from tomodask.earth.model1d import Model1D


@dataclass(frozen=True, eq=False)
class RegularGrid:
    """Ascending axes in a `Frame`. East and north are evenly spaced; depth need not be."""

    east_km: Floats
    north_km: Floats
    depth_km: Floats

    @classmethod
    def covering(
        cls,
        east_km: ArrayLike,
        north_km: ArrayLike,
        cell_km: float,
        depth_km: Floats,
        margin: int = 0,
    ) -> "RegularGrid":
        """A box about points, and `margin` cells more. Grids with one cell size share points."""
        east, north = (
            cell_km
            * np.arange(
                math.floor(np.min(values) / cell_km) - margin,
                math.ceil(np.max(values) / cell_km) + margin + 1,
            )
            for values in (east_km, north_km)
        )
        return cls(east, north, depth_km)

    def map_points(self) -> tuple[Floats, Floats]:
        """East and north of each vertical, shaped to broadcast against the depths."""
        east_km, north_km = np.meshgrid(self.east_km, self.north_km, indexing="ij")
        return east_km[..., None], north_km[..., None]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.east_km), len(self.north_km), len(self.depth_km)

    @property
    def spacing_km(self) -> float:
        return float(self.east_km[1] - self.east_km[0])

    def interpolate(
        self, values: Floats, east_km: ArrayLike, north_km: ArrayLike, depth_km: ArrayLike
    ) -> Floats:
        """Trilinear interpolation. Outside the grid, the nearest face's value holds."""
        indices = [
            np.interp(np.asarray(points), axis, np.arange(len(axis)))
            for points, axis in zip(
                (east_km, north_km, depth_km),
                (self.east_km, self.north_km, self.depth_km),
                strict=True,
            )
        ]
        return map_coordinates(values, np.broadcast_arrays(*indices), order=1, mode="nearest")


@dataclass(frozen=True, eq=False)
class Model3D:
    """Slowness is (1 + anomaly) / the reference velocity, so the reference's jumps stay sharp.

    `anomaly` has the axes (phase, east, north, depth). Travel time along a path is linear in it.
    """

    frame: Frame
    reference: Model1D
    grid: RegularGrid
    anomaly: Floats

    @classmethod
    def from_1d(cls, frame: Frame, reference: Model1D, spacing_km: float) -> "Model3D":
        """A model without anomalies. Its spacing only sets how finely rays are divided."""
        axis = np.array([0.0, spacing_km])
        return cls(frame, reference, RegularGrid(axis, axis, axis), np.zeros((2, 2, 2, 2)))

    def resampled(self, frame: Frame, grid: RegularGrid | None = None) -> "Model3D":
        """The same model in another frame, on `grid` or else on one as fine and wide as its own."""
        if grid is None:
            reach_km = frame.to_map(*self.frame.to_degrees(*self.grid.map_points()))
            grid = RegularGrid.covering(*reach_km, self.grid.spacing_km, self.grid.depth_km)
        if not self.anomaly.any():
            return Model3D(frame, self.reference, grid, np.zeros((2, *grid.shape), np.float32))
        places_km = grid.map_points()
        if frame != self.frame:
            places_km = self.frame.to_map(*frame.to_degrees(*places_km))
        fields = [self.grid.interpolate(field, *places_km, grid.depth_km) for field in self.anomaly]
        return Model3D(frame, self.reference, grid, np.array(fields, np.float32))

    def velocity_at(
        self, east_km: ArrayLike, north_km: ArrayLike, depth_km: ArrayLike, phase: int
    ) -> Floats:
        anomaly = self.grid.interpolate(self.anomaly[phase], east_km, north_km, depth_km)
        return self.reference.velocity_at(depth_km, phase) / (1 + anomaly)
