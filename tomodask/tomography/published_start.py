"""A published 3-D model as a start: cut to the study's surroundings, and checked against them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tomodask.arrays import Flags, Floats
from tomodask.catalog.matching import match_stations
from tomodask.catalog.selection import NETWORK_RADIUS_KM
from tomodask.catalog.tables import Catalog, Skipped
from tomodask.digits import round_up
from tomodask.earth.coordinates import Frame, distance_km, unwrap_longitude
from tomodask.earth.region import KM_PER_DEGREE, Region
from tomodask.errors import InputError
from tomodask.location.starting_model import StartingModel
from tomodask.model_files import cutting, name_of, read_model
from tomodask.model_files.request import ModelRequest
from tomodask.results.model_reading import model_from_dataset
from tomodask.settings import Settings

_LEAST_MARGIN_KM = 100.0
_ROUND_DEG = 0.5  # the region's edges are multiples of this, so that few new events move them
_DEEPEST_KM = 800.0  # the limit of location.max_depth_km
_DEEP_TOP_KM = 2.0
_WIDEST_WITHOUT_STATIONS_DEG = 40.0


@dataclass(frozen=True, eq=False)
class PublishedStart:
    """The starting model, the part of the published one that it was made from, and the warnings."""

    start: StartingModel
    velocities: xr.Dataset
    warnings: list[Skipped]


def read_published_start(source: Any, settings: Settings, catalog: Catalog) -> PublishedStart:
    """Read a 3-D model from a file or an object, for this catalog's stations and events."""
    name, request = name_of(source), ModelRequest(settings)
    stations, events = _places(catalog, settings)
    places, network_km = np.vstack([stations, events]), np.inf
    if len(stations):
        box = _box(stations)
        network_km = round_up(max(box.width_km, (box.north - box.south) * KM_PER_DEGREE))
        margin_km = min(max(network_km, _LEAST_MARGIN_KM), settings.selection.max_distance_km)
        request.region = _surroundings(_box(places), margin_km)
    velocities = read_model(source, request)
    levels = max(int(np.searchsorted(velocities["depth"], _DEEPEST_KM)) + 1, 2)
    velocities = velocities.isel(depth=slice(levels))
    try:
        _check_coverage(velocities, stations, events, request)
    except InputError as error:
        raise InputError(error.cause, name) from None
    model = model_from_dataset(velocities, name, network_km=network_km)
    if (top_km := model.reference.depth_km[0]) > _DEEP_TOP_KM:
        request.warn(f"the model begins at {top_km:g} km; its velocities there are carried upward")
    warnings = [
        Skipped(name, None, cause, damaged=False, is_warning=True) for cause in request.warnings
    ]
    start = StartingModel(model, coverage=velocities.get("dws_p"))
    return PublishedStart(start, velocities, warnings)


def _places(catalog: Catalog, settings: Settings) -> tuple[Floats, Floats]:
    """Longitude and latitude of the stations that have picks, and of the events within reach.

    Without stations, the ends of a CCP profile stand for them.
    """
    rows = match_stations(catalog.picks, catalog.stations)
    picked = (
        catalog.stations.iloc[np.unique(rows[rows >= 0])] if (rows >= 0).any() else catalog.stations
    )
    stations, events = (
        table[["longitude", "latitude"]].dropna().drop_duplicates().to_numpy(float)
        for table in (picked, catalog.events)
    )
    if not len(stations):
        return np.reshape(settings.ccp.profile or (), (-1, 2)), np.empty((0, 2))
    centre = Frame.around(*stations.T)
    away_km = distance_km(centre.longitude, centre.latitude, *stations.T)
    is_near = away_km <= max(NETWORK_RADIUS_KM, away_km.min())
    reach_km = away_km[is_near].max() + settings.selection.max_distance_km
    is_within_reach = distance_km(centre.longitude, centre.latitude, *events.T) <= reach_km
    return stations[is_near], events[is_within_reach]


def _box(places: Floats) -> Region:
    longitude, latitude = places.T
    centre = Frame.around(longitude, latitude).longitude
    return cutting.extent_of(unwrap_longitude(longitude, centre), latitude)


def _surroundings(box: Region, margin_km: float) -> Region:
    margin_deg = margin_km / KM_PER_DEGREE
    wider_deg = min(margin_deg * box.stretch, 60)
    west, south = (
        _ROUND_DEG * math.floor(edge / _ROUND_DEG)
        for edge in (box.west - wider_deg, box.south - margin_deg)
    )
    east, north = (
        _ROUND_DEG * math.ceil(edge / _ROUND_DEG)
        for edge in (box.east + wider_deg, box.north + margin_deg)
    )
    return Region(west, east, max(south, -90), min(north, 90))


def _check_coverage(
    velocities: xr.Dataset, stations: Floats, events: Floats, request: ModelRequest
) -> None:
    """Refuse a model that has nothing within the study's area, and warn of one that has part."""
    longitude, latitude = np.meshgrid(velocities["longitude"], velocities["latitude"])
    extent = cutting.extent_of(longitude, latitude)
    if not len(stations):
        width_deg = max((extent.east - extent.west) / extent.stretch, extent.north - extent.south)
        if width_deg > _WIDEST_WITHOUT_STATIONS_DEG:
            raise InputError("the model is too wide to use whole; give the stations to cut it to")
        return
    is_given = (velocities["vp"].notnull() | velocities["vs"].notnull()).to_numpy()
    has_column, study = is_given.sum(axis=0) > 0, _box(np.vstack([stations, events]))
    covered = [_is_covered(velocities, has_column, each) for each in (stations, events)]
    is_within = study.contains(longitude, latitude)
    if not (any(each.any() for each in covered) or has_column[is_within].any()):
        cutting.refuse_elsewhere(extent, _box(stations))
    outside = [
        f"{(~each).sum():,} of the {len(each):,} {noun}"
        for each, noun in zip(covered, ("stations", "epicentres"), strict=True)
        if not each.all()
    ]
    below_sea = is_given[velocities["depth"].to_numpy() >= 0][:, is_within]
    instead = "its velocities fade to its mean at each depth"
    if outside:
        request.warn(f"{' and '.join(outside)} lie outside the model; there and in gaps, {instead}")
    elif below_sea.size and not below_sea.all():
        request.warn(f"the model has gaps beneath the network; there {instead}")


def _is_covered(velocities: xr.Dataset, has_column: Flags, places: Floats) -> Flags:
    """Whether each place lies within the model's edges, with values at the nearest node."""
    longitudes, latitudes = velocities["longitude"].to_numpy(), velocities["latitude"].to_numpy()
    extent = cutting.extent_of(longitudes, latitudes)
    row, column = (
        np.interp(at, axis, np.arange(len(axis))).round().astype(int)
        for at, axis in ((places[:, 1], latitudes), (extent.unwrap(places[:, 0]), longitudes))
    )
    return extent.contains(*places.T) & has_column[row, column]
