"""Measured depths of the Moho, and a starting surface that follows them."""

from pathlib import Path

import numpy as np

from tomodask.arrays import Floats
from tomodask.catalog.moho import read_moho
from tomodask.earth.coordinates import Frame
from tomodask.earth.model3d import RegularGrid
from tomodask.earth.moho import DEEPEST, SHALLOWEST, Moho
from tomodask.earth.surface import Surface
from tomodask.errors import InputError
from tomodask.tomography.stored_models import MohoPoints

_CELLS = 100
_LEAST_WIDTH_KM, _FARTHEST_KM = 50.0, 500.0
_USUAL_ERROR_KM, _LEAST_ERROR_KM = 2.0, 0.2
_VARIOGRAM_KM = 1.0  # km² for each km apart. It is generous, so only large errors count.
_MOST_SITES = 3000  # the interpolation's memory grows as their square


def measured_depths(
    path: Path, frame: Frame, stations_km: Floats, ground: Surface | None
) -> MohoPoints:
    """Read the depths within half the network's width of it, or else those within 500 km.

    One without an error gets 2 km.
    """
    table = read_moho(path)
    error_km = table["thickness_error_km"].replace(0, _USUAL_ERROR_KM).clip(lower=_LEAST_ERROR_KM)
    places_km = frame.to_map(table["longitude"], table["latitude"])
    points = MohoPoints(*places_km, table["moho_depth_km"].to_numpy(), error_km.to_numpy())
    is_near = _grid_about(stations_km).holds(*places_km)
    points = points.where(is_near if is_near.any() else np.hypot(*places_km) < _FARTHEST_KM)
    if not len(points.depth_km):
        raise InputError(
            "none of these depths of the Moho lies in or near the network; check that longitude "
            "and latitude are not swapped, or unset data.moho",
            path,
        )
    if ground is not None:
        floor_km = ground.depth_at(points.east_km, points.north_km)
        if len(above := np.flatnonzero(points.depth_km <= floor_km)):
            raise InputError(
                f"a Moho at {points.depth_km[above[0]]:g} km would lie above the sea floor, which "
                f"is {floor_km[above[0]]:.1f} km deep there; give depths below sea level",
                path,
            )
    return points


def level_km_of(points: MohoPoints) -> float:
    """The depth of the Moho in the 1-D model: the points' median."""
    return round(float(np.median(points.depth_km)), 1)


def moho_through(points: MohoPoints, level_km: float, stations_km: Floats) -> Moho:
    """A surface that follows the measured depths within their errors, and stays in their range.

    It is kriging with a linear variogram, written as radial basis functions.
    """
    from scipy.interpolate import RBFInterpolator  # slow to load, and seldom needed

    sites_km, site = np.unique(np.column_stack(points[:2]), axis=0, return_inverse=True)
    weight = points.error_km**-2
    depth_km = np.bincount(site, weight * points.depth_km) / np.bincount(site, weight)
    some = slice(None, None, 1 + len(depth_km) // _MOST_SITES)
    nugget_km = 1 / np.bincount(site, weight) / _VARIOGRAM_KM
    surface = RBFInterpolator(
        sites_km[some], depth_km[some], smoothing=nugget_km[some], kernel="linear"
    )
    grid = _grid_about(stations_km)
    on_grid_km = surface(np.concatenate(grid.map_points(), axis=2).reshape(-1, 2))
    on_grid_km = on_grid_km.clip(depth_km.min(), depth_km.max()).reshape(grid.shape[:2])
    on_grid_km = on_grid_km.clip(SHALLOWEST * level_km, DEEPEST * level_km)
    return Moho(Surface(grid.east_km, grid.north_km, on_grid_km), level_km)


def _grid_about(stations_km: Floats) -> RegularGrid:
    width_km = max(float(np.ptp(stations_km[:, :2], axis=0).max()), _LEAST_WIDTH_KM)
    east_km, north_km = stations_km[:, :2].T
    return RegularGrid.covering(east_km, north_km, 2 * width_km / _CELLS, np.zeros(1), _CELLS // 4)
