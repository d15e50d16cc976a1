"""The ground and the sea floor under a network: from a grid of elevation, or from the stations.

`stations_km` is (stations, 3): east, north and depth in the frame. Give the stations that have
picks, since a station file may list others far away.
"""

import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from tomodask.arrays import Floats
from tomodask.earth.coordinates import Frame, unwrap_longitude
from tomodask.earth.region import Region, latitude_text, longitude_text
from tomodask.earth.surface import Surface
from tomodask.errors import InputError
from tomodask.settings import Settings
from tomodask.storage.files import sha256_of

if TYPE_CHECKING:
    from tomodask.topography.grid import Topography

log = logging.getLogger(__name__)

_GRID_POINTS = 600  # along the longer side, at most
_STATION_POINTS = 300
_MARGIN_KM = (20.0, 200.0)
_FADE_KM = 20.0  # beyond the grid's edge, over which its elevation gives way to the stations'
_BESIDE_KM, _STEEPEST_SLOPE = 1.0, 0.5  # a sensor lower than this allows is in a borehole
_ABOVE_M, _BELOW_M = 150.0, 500.0  # by which a station may miss the grid; below, it may be buried
# The grid's values over the stations' elevations, and what that ratio betrays.
_WRONG_UNITS = (
    (0.0005, 0.002, "is in km; convert it to metres"),
    (2.8, 3.8, "is in feet; convert it to metres"),
    (-1.4, -0.7, "holds depths, or else the stations do; both should be positive upwards"),
    (-0.002, -0.0005, "holds depths in km; convert it to elevation in metres"),
    (500.0, 2000.0, "is in metres and the stations' elevations are in km; convert those to metres"),
)


def topography_key(settings: Settings) -> bytes:
    """What data.topography adds to a run's identity: a hash of its content, or nothing."""
    source = settings.data.topography
    if source is None or isinstance(source, str):
        return (source or "").encode()
    try:
        return sha256_of(source).encode()
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"this topography cannot be read: {cause}", source) from None


def ground_from_topography(
    settings: Settings,
    frame: Frame,
    stations_km: Floats,
    warn: Callable[[str], object] = log.warning,
) -> Surface | None:
    """The ground or sea floor of data.topography about the stations, or None if that is unset.

    Where the grid ends or is blank, its last elevation fades into `ground_from_stations`. `warn`
    is given a sentence if some stations lie off the grid, and one if some disagree with it.
    """
    if (source := settings.data.topography) is None:
        return None
    from tomodask.topography.gmt_server import fetch_relief  # xarray is slow to load
    from tomodask.topography.grid import read_topography

    east_km, north_km = _axes_about(stations_km, _GRID_POINTS)
    region = _region_of(frame, east_km, north_km)
    path, points = None if isinstance(source, str) else source, 3 * _GRID_POINTS
    relief = read_topography(path, region, points) if path else fetch_relief(region, points)
    grid_m = relief.elevation_at(*frame.to_degrees(*stations_km[:, :2].T))
    _check_cover(grid_m, frame, stations_km, path, warn)
    if path is not None:
        _check_units(grid_m, -1e3 * stations_km[:, 2], path)
    _compare_elevations(relief, frame, stations_km, warn)

    # Even a coarse grid is sampled finely, since its nodes do not fall on the map's.
    places_km = np.meshgrid(east_km, north_km, indexing="ij")
    depth_km = relief.elevation_at(*frame.to_degrees(*places_km)) / -1e3
    if (is_blank := np.isnan(depth_km)).all():
        raise InputError("this topography covers too little of the network's surroundings", path)
    if is_blank.any():
        away_km, nearest = distance_transform_edt(
            is_blank, east_km[1] - east_km[0], return_indices=True
        )
        faded = np.minimum(away_km / _FADE_KM, 1.0)
        beyond_km = ground_from_stations(stations_km).depth_at(*places_km)
        depth_km = (1 - faded) * depth_km[tuple(nearest)] + faded * beyond_km
    return Surface(east_km, north_km, depth_km)


def ground_from_stations(stations_km: Floats) -> Surface:
    """A smooth ground through the stations, between sea level and the highest of them.

    It is Shepard's (1968) mean of their elevations, with weights of distance⁻³. A sensor in a
    borehole beside a higher one is left out, and no station lies above the result.
    """
    east_km, north_km = _axes_about(stations_km, _STATION_POINTS)
    step_km = east_km[1] - east_km[0]
    surface_km = np.unique(_without_boreholes(stations_km), axis=0)
    surface_km[:, 2] = np.minimum(surface_km[:, 2], 0.0)
    weighted_km, total = np.zeros((2, len(east_km), len(north_km)))
    for east, north, depth in surface_km:
        squared = (east_km[:, None] - east) ** 2 + ((north_km - north) ** 2 + (step_km / 10) ** 2)
        weight = 1 / (squared * np.sqrt(squared))
        weighted_km += weight * depth
        total += weight
    depth_km = np.clip(weighted_km / total, surface_km[:, 2].min(), surface_km[:, 2].max())
    for east, north, depth in surface_km:  # a summit between the grid's points is not cut off
        column, row = int((east - east_km[0]) // step_km), int((north - north_km[0]) // step_km)
        cell_km = depth_km[column : column + 2, row : row + 2]
        np.minimum(cell_km, depth, out=cell_km)
    return Surface(east_km, north_km, depth_km)


def _without_boreholes(stations_km: Floats) -> Floats:
    pairs = KDTree(stations_km[:, :2]).query_pairs(_BESIDE_KM, output_type="ndarray")
    offset_km = stations_km[pairs[:, 0]] - stations_km[pairs[:, 1]]
    is_steep = np.abs(offset_km[:, 2]) > _STEEPEST_SLOPE * np.hypot(*offset_km[:, :2].T)
    lower = np.where(offset_km[:, 2] > 0, pairs[:, 0], pairs[:, 1])
    return np.delete(stations_km, lower[is_steep], axis=0)


def _axes_about(stations_km: Floats, points: int) -> tuple[Floats, Floats]:
    """East and north axes of one spacing, with a margin for events outside the network."""
    low_km, high_km = stations_km[:, :2].min(axis=0), stations_km[:, :2].max(axis=0)
    aperture_km = float((high_km - low_km).max())
    margin_km = float(np.clip(1.5 * aperture_km, *_MARGIN_KM))
    step_km = (aperture_km + 2 * margin_km) / (points - 1)
    east_km, north_km = (
        low - margin_km + step_km * np.arange(math.ceil((high - low + 2 * margin_km) / step_km) + 1)
        for low, high in zip(low_km, high_km, strict=True)
    )
    return east_km, north_km


def _region_of(frame: Frame, east_km: Floats, north_km: Floats) -> Region:
    east_km, north_km = (np.linspace(axis[0], axis[-1], 41) for axis in (east_km, north_km))
    longitude, latitude = frame.to_degrees(*np.meshgrid(east_km, north_km))
    longitude = unwrap_longitude(longitude, frame.longitude)
    return Region(longitude.min(), longitude.max(), latitude.min(), latitude.max())


def _place_text(frame: Frame, station_km: Floats) -> str:
    longitude, latitude = frame.to_degrees(*station_km[:2])
    return f"{latitude_text(float(latitude), 3)}, {longitude_text(float(longitude), 3)}"


def _check_cover(
    grid_m: Floats,
    frame: Frame,
    stations_km: Floats,
    path: Path | None,
    warn: Callable[[str], object],
) -> None:
    off_km = stations_km[np.isnan(grid_m)]
    if not len(off_km):
        return
    which = (
        f"{len(off_km):,} of {len(grid_m):,} stations lie off it or where it is blank, such as "
        f"the one at {_place_text(frame, off_km[0])}"
    )
    if 2 * len(off_km) >= len(grid_m):
        raise InputError(
            f"this topography does not cover the network: {which}; give a larger grid, or set "
            'data.topography = "auto"',
            path,
        )
    warn(
        f"the topography does not cover the whole network: {which}. There the ground is drawn "
        "through the stations' elevations"
    )


def _check_units(grid_m: Floats, station_m: Floats, path: Path) -> None:
    """Refuse a grid that follows the stations' elevations closely, but at a telltale ratio."""
    compared = np.isfinite(grid_m) & (station_m != 0)
    grid_m, station_m = grid_m[compared], station_m[compared]
    if len(grid_m) < 3 or np.ptp(grid_m) == 0 or np.ptp(station_m) == 0:
        return
    if abs(np.corrcoef(grid_m, station_m)[0, 1]) < 0.8:
        return
    ratio, slope = np.median(grid_m / station_m), np.polyfit(station_m, grid_m, 1)[0]
    for low, high, fault in _WRONG_UNITS:
        if low < ratio < high and 0.5 < slope / ratio < 1.5:
            raise InputError(
                f"at the stations this topography is {ratio:.3g} times their elevations, so it "
                f"{fault}",
                path,
            )


def _compare_elevations(
    relief: "Topography", frame: Frame, stations_km: Floats, warn: Callable[[str], object]
) -> None:
    """Warn of stations that lie well above or below all the ground within a cell of them."""
    east_km, north_km = relief.spacing_km * np.mgrid[-1:2, -1:2].reshape(2, -1, 1)
    around_m = relief.elevation_at(
        *frame.to_degrees(stations_km[:, 0] + east_km, stations_km[:, 1] + north_km)
    )
    station_m = -1e3 * stations_km[:, 2]
    allowance_m = 50 * relief.spacing_km  # a coarse grid rounds off summits and valleys
    above_m = station_m - np.fmax.reduce(around_m)
    below_m = np.fmin.reduce(around_m) - station_m
    for gap_m, allowed_m, side, advice in (
        (above_m, _ABOVE_M, "above", "an ocean-bottom station's is negative"),
        (below_m, _BELOW_M, "below", "this is right only for deep boreholes and mines"),
    ):
        if count := int((gap_m > allowed_m + allowance_m).sum()):
            worst = int(np.nanargmax(gap_m))
            warn(
                f"{count:,} of {len(gap_m):,} stations lie well {side} the topography, by "
                f"{gap_m[worst]:,.0f} m at {_place_text(frame, stations_km[worst])}. Check their "
                f"coordinates and elevations: {advice}"
            )
