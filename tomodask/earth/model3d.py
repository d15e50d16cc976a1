"""A 1-D model with anomalies on a regular grid."""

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

    def velocity_at(
        self, east_km: ArrayLike, north_km: ArrayLike, depth_km: ArrayLike, phase: int
    ) -> Floats:
        anomaly = self.grid.interpolate(self.anomaly[phase], east_km, north_km, depth_km)
        return self.reference.velocity_at(depth_km, phase) / (1 + anomaly)
