"""The 3-D model in which rays are traced: a 1-D reference, and slowness anomalies on a grid."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from tomodask.arrays import Flags, Floats
from tomodask.earth.coordinates import Frame
from tomodask.earth.model1d import Model1D, sharp_moho_km
from tomodask.earth.moho import Moho
from tomodask.earth.surface import Surface


@dataclass(frozen=True, eq=False)
class RegularGrid:
    """A grid of points in a `Frame`, given by three ascending axes.

    East and north are evenly spaced; depth need not be.
    """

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
        """The grid that covers these points and `margin` cells more.

        Its east and north are multiples of `cell_km`, so grids with one cell size share points.
        """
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

    def holds(self, east_km: Floats, north_km: Floats) -> Flags:
        """Whether each place lies on the grid's map."""
        is_inside = (east_km >= self.east_km[0]) & (east_km <= self.east_km[-1])
        return is_inside & (north_km >= self.north_km[0]) & (north_km <= self.north_km[-1])

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.east_km), len(self.north_km), len(self.depth_km)

    @property
    def spacing_km(self) -> float:
        """The horizontal distance between points."""
        return float(self.east_km[1] - self.east_km[0])

    def interpolate(
        self, values: Floats, east_km: ArrayLike, north_km: ArrayLike, depth_km: ArrayLike
    ) -> Floats:
        """Interpolate trilinearly. Outside the grid, the nearest face's value holds."""
        axes = (east_km, self.east_km), (north_km, self.north_km), (depth_km, self.depth_km)
        indices = [np.interp(np.asarray(at), axis, np.arange(len(axis))) for at, axis in axes]
        return map_coordinates(values, np.broadcast_arrays(*indices), order=1, mode="nearest")


@dataclass(frozen=True, eq=False)
class Model3D:
    """A 3-D velocity model, held as relative slowness anomalies on a 1-D reference.

        slowness(x, y, z) = (1 + anomaly(x, y, z)) / reference velocity(ζ)

    The reference depth ζ is z, but for the stretching that makes the Moho follow its surface.
    So the reference's discontinuities stay sharp, and the travel time along a fixed path is linear
    in the anomaly. `anomaly` has the axes (wave, east, north, depth), and is trilinear between the
    grid's points. It is positive where the Earth is slow.
    """

    frame: Frame
    reference: Model1D
    grid: RegularGrid
    anomaly: Floats
    moho: Moho | None = None  # by default level, if the reference has a jump there
    ground: Surface | None = None  # no ray passes above it; without it the rock has no top

    def __post_init__(self) -> None:
        if self.moho is None and (level_km := sharp_moho_km(self.reference)) is not None:
            object.__setattr__(self, "moho", Moho.level(level_km))

    @property
    def has_moho_relief(self) -> bool:
        return self.moho is not None and bool(self.moho.relief_km.any())

    @property
    def is_3d(self) -> bool:
        """Whether the velocities depart anywhere from the 1-D reference."""
        return bool(self.anomaly.any()) or self.has_moho_relief

    @classmethod
    def from_1d(cls, frame: Frame, reference: Model1D, spacing_km: float) -> "Model3D":
        """A model without anomalies. Its spacing only sets how finely rays are divided."""
        axis = np.array([0.0, spacing_km])
        return cls(frame, reference, RegularGrid(axis, axis, axis), np.zeros((2, 2, 2, 2)))

    def resampled(self, frame: Frame, grid: RegularGrid | None = None) -> "Model3D":
        """Resample into another frame, on `grid` or else on one as fine and wide as the model's.

        The ground is kept only within the same frame. Each study brings its own.
        """
        if grid is None:
            reach_km = frame.to_map(*self.frame.to_degrees(*self.grid.map_points()))
            grid = RegularGrid.covering(*reach_km, self.grid.spacing_km, self.grid.depth_km)
        moho = self.moho
        if moho is not None:
            surface = moho.surface.resampled(self.frame, frame, grid.east_km, grid.north_km)
            moho = replace(moho, surface=surface) if self.has_moho_relief else moho
        ground = self.ground if frame == self.frame else None
        if not self.anomaly.any():
            anomaly = np.zeros((2, *grid.shape), np.float32)
            return Model3D(frame, self.reference, grid, anomaly, moho, ground)
        places_km = grid.map_points()
        if frame != self.frame:
            places_km = self.frame.to_map(*frame.to_degrees(*places_km))
        fields = [self.grid.interpolate(field, *places_km, grid.depth_km) for field in self.anomaly]
        return Model3D(frame, self.reference, grid, np.array(fields, np.float32), moho, ground)

    def velocity_at(
        self, east_km: ArrayLike, north_km: ArrayLike, depth_km: ArrayLike, phase: int
    ) -> Floats:
        """The velocity in km/s at points of the frame, of P if `phase` is 0 and of S if it is 1."""
        anomaly = self.grid.interpolate(self.anomaly[phase], east_km, north_km, depth_km)
        if self.moho is not None and self.has_moho_relief:
            depth_km = self.moho.reference_depth_km(east_km, north_km, depth_km)
        return self.reference.velocity_at(depth_km, phase) / (1 + anomaly)
