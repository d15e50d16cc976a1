"""Grids in km about an origin, as location programs have them, and their resampling to degrees."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import Geod, Proj
from scipy.ndimage import map_coordinates

from tomodask.arrays import Floats, Integers
from tomodask.cluster.memory import require_memory
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.earth.region import KM_PER_DEGREE
from tomodask.model_files import cutting
from tomodask.model_files.quantities import Velocities
from tomodask.model_files.request import ModelRequest

# From degrees to east and north in km, or back with `inverse=True`, as a `pyproj.Proj` is called.
Projection = Callable[..., tuple[Floats, Floats]]

_WGS72 = Geod(ellps="WGS72")
_STEPS_PER_CELL = 3


@dataclass(frozen=True)
class ShortDistance:
    """The short-distance conversion of SIMULPS, hypoDD and NonLinLoc (Richter, 1958).

    With ψ the geocentric latitude and r the Earth's radius at the origin, north is r dψ/dφ (φ - φ₀)
    and east is r cos((ψ + ψ₀) / 2) (λ - λ₀).
    """

    longitude: float
    latitude: float

    def __call__(
        self, first: Floats, second: Floats, inverse: bool = False
    ) -> tuple[Floats, Floats]:
        origin = _geocentric(self.latitude)
        radius_km = _WGS72.a / 1e3 * (1 - _WGS72.f * np.sin(origin) ** 2)
        north_km_per_deg = radius_km * (_geocentric(self.latitude + 1 / 60) - origin) * 60
        latitude = self.latitude + second / north_km_per_deg if inverse else second
        east_km_per_deg = np.radians(radius_km) * np.cos((_geocentric(latitude) + origin) / 2)
        if inverse:
            return self.longitude + first / east_km_per_deg, latitude
        east_deg = unwrap_longitude(first - self.longitude, 0)
        return east_deg * east_km_per_deg, (latitude - self.latitude) * north_km_per_deg


def _geocentric(latitude: Floats | float) -> Floats:
    return np.arctan((1 - _WGS72.es) * np.tan(np.radians(latitude)))


def transverse_mercator(longitude: float, latitude: float, meridian: float) -> Projection:
    """Transverse Mercator about a meridian, in km from an origin that need not lie on it."""
    plain: dict[str, Any] = {"proj": "tmerc", "lon_0": meridian, "ellps": "WGS84", "units": "km"}
    east_km, north_km = Proj(**plain)(longitude, latitude)
    return Proj(**plain, x_0=-1e3 * east_km, y_0=-1e3 * north_km)


@dataclass(frozen=True)
class LocalMap:
    """A program's x and y: a projection, turned until y has this azimuth, and maybe mirrored."""

    projection: Projection
    y_azimuth_deg: float = 0.0
    x_runs_west: bool = False

    def to_grid(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """x and y in km."""
        east_km, north_km = self.projection(longitude, latitude)
        turned = (east_km + 1j * north_km) * np.exp(1j * np.radians(self.y_azimuth_deg))
        return -turned.real if self.x_runs_west else turned.real, turned.imag

    def to_degrees(self, x_km: Floats, y_km: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude."""
        turned = (-x_km if self.x_runs_west else x_km) + 1j * y_km
        place_km = turned * np.exp(-1j * np.radians(self.y_azimuth_deg))
        return self.projection(place_km.real.copy(), place_km.imag.copy(), inverse=True)


class Resampler:
    """Bilinear interpolation from a local grid's nodes to latitude and longitude, in a region.

    Only the nodes `x_nodes` and `y_nodes`, which are indices by ascending km, need to be loaded.
    """

    def __init__(self, local: LocalMap, x_km: Floats, y_km: Floats, request: ModelRequest) -> None:
        outline = np.meshgrid(*(np.linspace(v.min(), v.max(), 21) for v in (x_km, y_km)))
        longitude, latitude = local.to_degrees(*outline)
        cutting.check_degrees(longitude, latitude)
        longitude = cutting.continuous_longitude(longitude, request.region)
        part = cutting.part_needed(cutting.extent_of(longitude, latitude), request.region)
        cell_km = min(np.diff(np.unique(axis)).min() for axis in (x_km, y_km))
        step_deg = cell_km / _STEPS_PER_CELL / KM_PER_DEGREE
        self.latitude, self.longitude = cutting.even_axes(part, step_deg)
        at_x_km, at_y_km = local.to_grid(*np.meshgrid(self.longitude, self.latitude))
        self.x_nodes: Integers = cutting.nodes_between(x_km, at_x_km.min(), at_x_km.max())
        self.y_nodes: Integers = cutting.nodes_between(y_km, at_y_km.min(), at_y_km.max())
        self._indices, self._is_outside = [], np.zeros(at_x_km.shape, bool)
        for at_km, axis_km in ((at_y_km, y_km[self.y_nodes]), (at_x_km, x_km[self.x_nodes])):
            self._indices.append(np.interp(at_km, axis_km, np.arange(len(axis_km))))
            self._is_outside |= np.abs(at_km - at_km.clip(axis_km[0], axis_km[-1])) > cell_km / 2

    def resampled(self, found: Velocities) -> Velocities:
        """Resample velocities on (depth, `y_nodes`, `x_nodes`). Beyond the grid they are NaN."""
        shape = (len(found.depth_km), *self._is_outside.shape)
        require_memory(32 * math.prod(shape), "resampling the model", "give a smaller part of it")
        vp, vs = np.empty((2, *shape), np.float32)
        for given, values in ((found.vp, vp), (found.vs, vs)):
            for level, plane in enumerate(np.where((given > 0) & (found.vs != 0), given, np.nan)):
                values[level] = map_coordinates(plane, self._indices, order=1, mode="nearest")
            values[:, self._is_outside] = np.nan
        return Velocities(found.depth_km, vp, vs)
