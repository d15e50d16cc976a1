"""A surface within the Earth or on it, such as the Moho or the ground."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from tomodask.arrays import Floats
from tomodask.earth.coordinates import Frame


@dataclass(frozen=True, eq=False)
class Surface:
    """Depths on an even grid of a `Frame`'s map.

    The surface is bilinear between the points, and beyond the grid the nearest edge's depth holds.
    """

    east_km: Floats
    north_km: Floats
    depth_km: Floats  # (east, north): below sea level, and negative above it

    @classmethod
    def level(cls, depth_km: float) -> "Surface":
        """A surface at one depth everywhere."""
        axis_km = np.array([0.0, 1.0])
        return cls(axis_km, axis_km, np.full((2, 2), float(depth_km)))

    def depth_at(self, east_km: ArrayLike, north_km: ArrayLike) -> Floats:
        """The depth in km at points of the map."""
        axes = (east_km, self.east_km), (north_km, self.north_km)
        indices = [np.interp(np.asarray(at), axis, np.arange(len(axis))) for at, axis in axes]
        places = np.array(np.broadcast_arrays(*indices))
        depth_km = map_coordinates(
            self.depth_km, places.reshape(2, -1), float, order=1, mode="nearest"
        )
        return depth_km.reshape(places.shape[1:])

    def resampled(self, own: Frame, frame: Frame, east_km: Floats, north_km: Floats) -> "Surface":
        """This surface, which lies in the frame `own`, on these axes of another frame."""
        places_km = np.meshgrid(east_km, north_km, indexing="ij")
        if frame == own:
            return Surface(east_km, north_km, self.depth_at(*places_km))
        return Surface(east_km, north_km, self.depth_at(*own.to_map(*frame.to_degrees(*places_km))))


def depth_bounds_km(
    depth_range_km: tuple[float, float], ground: Surface | None, places_km: Floats
) -> Floats:
    """The least and the greatest depth of an earthquake at each place: (places, 2).

    The rows of `places_km` begin with east and north.
    """
    bounds_km = np.tile(depth_range_km, (len(places_km), 1)).astype(float)
    if ground is not None:
        ground_km = ground.depth_at(*np.nan_to_num(places_km[:, :2]).T)
        bounds_km[:, 0] = ground_km.clip(*depth_range_km)
    return bounds_km
