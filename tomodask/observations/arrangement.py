"""Arranging the catalog's tables as `Observations`, and dividing those into blocks of events.

This is the step between the selection of picks and any location or inversion.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers, order_by, renumbered, thinning
from tomodask.catalog import selection
from tomodask.catalog.selection import Statuses
from tomodask.catalog.tables import Catalog
from tomodask.catalog.wadati import wadati_vpvs
from tomodask.earth.coordinates import Frame
from tomodask.earth.surface import Surface
from tomodask.errors import InputError
from tomodask.observations.ground import ground_from_stations
from tomodask.observations.input_checks import check_against_epicentres
from tomodask.observations.picks import DEPTH, EPICENTRE, Observations
from tomodask.observations.shots import known_hypocentres
from tomodask.observations.weights import quality_weights
from tomodask.settings import Settings

# Each block costs a few Zarr arrays and tasks an iteration, and a worker holds one whole.
_MOST_BLOCK_PICKS = 25_000
# So many blocks, where each then has so many picks. Workers that get several finish together.
_WANTED_BLOCKS = ((4, 1_000), (8, 8_000), (16, 10_000))
_GROUND_MARGIN_KM = 0.03  # for the gullies of a finer grid of elevation than the run keeps
_WADATI_PICKS = 20_000


@dataclass(frozen=True, eq=False)
class ArrangedPicks:
    """The observations to locate, their frame, and the catalog's rows that they came from."""

    observations: Observations
    frame: Frame
    depth_range_km: tuple[float, float]  # that hypocentres may take
    stations_km: Floats  # (stations, 3)
    guesses_km: Floats  # (events, 3): the catalog's hypocentres, or NaN
    reference_times: np.ndarray  # what each event's times count from
    pick_rows: Integers
    event_rows: Integers
    station_rows: Integers
    ground: Surface | None = None  # no earthquake lies above it


def arrange(
    catalog: Catalog, statuses: Statuses, settings: Settings, frame: Frame | None = None
) -> ArrangedPicks:
    """Turn the selected picks into arrays, in `frame` or else in one centred on the stations."""
    is_s = catalog.picks["phase"].isin(["S"]).to_numpy()
    pick_rows = _rows_to_locate(catalog.picks, is_s, statuses)
    picks = catalog.picks[["time", "prior_weight", "uncertainty_s"]].iloc[pick_rows]
    event_rows, event = renumbered(statuses.event_of_pick[pick_rows])
    station_rows, station = renumbered(statuses.station_of_pick[pick_rows])
    events, stations = catalog.events.iloc[event_rows], catalog.stations.iloc[station_rows]
    if settings.location.check_coordinates:
        check_against_epicentres(events, stations, event, station, settings.data)

    places = stations[["longitude", "latitude"]].to_numpy()
    frame = frame or Frame.around(*places[station[thinning(len(station))]].T)
    stations_km = places_km(stations, frame)
    guesses_km = np.column_stack(
        [*frame.to_map(events["longitude"], events["latitude"]), events["depth_km"].fillna(10.0)]
    )
    guesses_km[~(np.hypot(*guesses_km[:, EPICENTRE].T) < 2500)] = np.nan

    first_pick = np.searchsorted(event, np.arange(len(events) + 1))
    times = picks["time"].to_numpy()
    reference_times = times[first_pick[:-1]]
    wave = is_s[pick_rows]
    weight = 1.0 * statuses.usable_picks()[pick_rows]
    if settings.inversion.use_pick_quality:
        weight *= quality_weights(picks, wave)
    time_s = (times - reference_times[event]) / np.timedelta64(1, "s")
    known = known_hypocentres(settings.location, catalog.events, frame, event_rows, reference_times)
    receiver_km = stations_km.take(station, axis=0)
    s_minus_p = np.isin(pick_rows, statuses.s_minus_p_rows)
    observations = Observations(
        first_pick,
        station,
        receiver_km,
        wave.astype(np.int8),
        time_s,
        weight,
        known,
        s_minus_p=s_minus_p if s_minus_p.any() else None,
    )
    return ArrangedPicks(
        observations,
        frame,
        depth_range_km(settings, stations_km[:, DEPTH]),
        stations_km,
        guesses_km,
        reference_times,
        pick_rows,
        event_rows,
        station_rows,
    )


def places_km(stations: pd.DataFrame, frame: Frame) -> Floats:
    """The stations' positions in the frame, as rows of east, north and depth."""
    on_map_km = frame.to_map(stations["longitude"], stations["latitude"])
    return np.column_stack([*on_map_km, -stations["elevation_m"] / 1e3])


def delays_s(stations: pd.DataFrame) -> Floats:
    """The delays that the station files state, of shape (waves, stations)."""
    delays = stations.reindex(columns=["delay_p_s", "delay_s_s"], fill_value=0.0)
    return delays.to_numpy(float).T.copy()


def wadati_vpvs_of(arranged: ArrangedPicks, picks: pd.DataFrame) -> float | None:
    """Vp/Vs from the Wadati diagram of a sample of the events, or None if they cannot tell."""
    observations = arranged.observations
    stride = math.ceil(len(observations.wave) / _WADATI_PICKS)
    is_taken = (observations.event % stride == 0) & (observations.weight > 0)
    is_taken &= observations.is_absolute
    return wadati_vpvs(picks.iloc[arranged.pick_rows[is_taken]])


def _rows_to_locate(picks: pd.DataFrame, is_s: Flags, statuses: Statuses) -> Integers:
    """The rows of the picks to locate, in the order of `Observations`.

    Sound but unwanted picks come too, so that they get a residual.
    """
    wanted = statuses.usable_picks(*selection.SOUND_BUT_UNUSED)
    wanted &= statuses.station_of_pick >= 0
    rows = np.flatnonzero(wanted & (statuses.events == selection.USED)[statuses.event_of_pick])
    time = picks["time"].to_numpy().view(np.int64)
    event, station = statuses.event_of_pick[rows], statuses.station_of_pick[rows]
    s_minus_p = np.isin(rows, statuses.s_minus_p_rows)
    time = np.where(s_minus_p, 0, time[rows])
    return rows[order_by(2 * event + s_minus_p, time, station, is_s[rows])]


def block_bounds(first_pick: Integers) -> Integers:
    """Divide the events into blocks of about equal numbers of picks.

    Returns each block's first event, and last the number of events. Blocks depend on the data
    alone, so that the result cannot depend on the workers.
    """
    total = int(first_pick[-1])
    count = max(min(_WANTED_BLOCKS[0][0], total // _WANTED_BLOCKS[0][1]), 1)
    count = max([count, *(blocks for blocks, picks in _WANTED_BLOCKS if total >= blocks * picks)])
    count *= math.ceil(total / count / _MOST_BLOCK_PICKS)
    return np.unique(np.searchsorted(first_pick, np.linspace(0, total, count + 1)))


def depth_limits(
    settings: Settings, stations_km: Floats, topography: Surface | None
) -> tuple[tuple[float, float], Surface | None]:
    """The range of depths of hypocentres, and the ground that they stay below.

    Without a topography, that is the ground through the stations, unless a least depth is set.
    """
    if topography is not None:
        margin_km = min(_GROUND_MARGIN_KM, 0.1 * (topography.east_km[1] - topography.east_km[0]))
        lowered = replace(topography, depth_km=topography.depth_km + margin_km)
        return depth_range_km(settings, topography.depth_km), lowered
    is_auto = settings.location.min_depth_km == "auto"
    ground = ground_from_stations(stations_km) if is_auto else None
    return depth_range_km(settings, stations_km[:, DEPTH]), ground


def depth_range_km(settings: Settings, ground_km: Floats) -> tuple[float, float]:
    """The least and greatest depth of a hypocentre. "auto" is sea level or the highest ground."""
    top_km, bottom_km = settings.location.min_depth_km, settings.location.max_depth_km
    if top_km == "auto":
        top_km = min(float(ground_km.min()), 0.0)
    if top_km >= bottom_km:
        raise InputError("location.min_depth_km must be less than location.max_depth_km")
    return top_km, bottom_km
