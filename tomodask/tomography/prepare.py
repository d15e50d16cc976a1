"""From the catalog's tables to blocks of observations."""

import math

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, Integers
from tomodask.catalog import selection
from tomodask.catalog.selection import Statuses, select_before_location
from tomodask.catalog.tables import Catalog
from tomodask.catalog.wadati import wadati_vpvs
from tomodask.earth.coordinates import Frame
from tomodask.errors import InputError
from tomodask.location.grid_search import aperture_km
from tomodask.settings import Settings
from tomodask.tomography.input_checks import check_against_epicentres, check_completeness
from tomodask.tomography.run import Record, Run
from tomodask.tomography.run_store import observations_from
from tomodask.tomography.shots import known_hypocentres

# Each block costs a few Zarr arrays and tasks an iteration, and a worker holds one whole.
_BLOCK_PICKS = (1_000, 25_000)
_WANTED_BLOCKS = 4
_MAX_WEIGHT = 3.0
_WADATI_PICKS = 20_000


def prepare(run: Run, catalog: Catalog) -> Record:
    check_completeness(catalog, run.settings.data)
    statuses = select_before_location(catalog, run.settings.selection)
    pick_rows = _rows_to_locate(catalog.picks, statuses)
    picks = catalog.picks.iloc[pick_rows]
    event_rows, event = np.unique(statuses.event_of_pick[pick_rows], return_inverse=True)
    station_rows, station = np.unique(statuses.station_of_pick[pick_rows], return_inverse=True)
    events, stations = catalog.events.iloc[event_rows], catalog.stations.iloc[station_rows]
    if run.settings.location.check_coordinates:
        check_against_epicentres(events, stations, event, station, run.settings.data)

    places = stations[["longitude", "latitude"]].to_numpy()
    frame = run.previous.frame() if run.previous else Frame.around(*places[station].T)
    stations_km = np.column_stack([*frame.to_map(*places.T), -stations["elevation_m"] / 1e3])
    guesses_km = np.column_stack(
        [*frame.to_map(events["longitude"], events["latitude"]), events["depth_km"].fillna(10.0)]
    )
    guesses_km[~(np.hypot(*guesses_km[:, :2].T) < 2500)] = np.nan

    first_pick = np.searchsorted(event, np.arange(len(events) + 1))
    times = picks["time"].to_numpy()
    reference_times = times[first_pick[:-1]]
    phase = (picks["phase"] == "S").to_numpy()
    weight = 1.0 * (statuses.picks[pick_rows] == selection.USED)
    if run.settings.inversion.use_pick_quality:
        weight *= _relative_weights(picks, phase)
    time_s = (times - reference_times[event]) / np.timedelta64(1, "s")
    rows = np.column_stack([event, station, phase, time_s, weight])
    bounds = _block_bounds(first_pick)
    known = known_hypocentres(
        run.settings.location, catalog.events, frame, event_rows, reference_times
    )
    station_hashes = _hashes(stations.drop(columns="end"))
    order = np.arange(len(event)) - first_pick[event]
    identity = picks[["event_id", "phase", "time", "uncertainty_s", "prior_weight"]]
    pick_hashes = _hashes(identity.assign(station=station_hashes[station], order=order))

    run.store.write_catalog(catalog)
    run.store.write_statuses("read", statuses)
    run.store.prepared.write(
        {
            "picks": rows,
            "stations_km": stations_km,
            "guesses_km": guesses_km,
            "reference_times": reference_times,
            "known": known,
            "event_hashes": np.add.reduceat(pick_hashes, first_pick[:-1])
            + _hashes(pd.DataFrame(known)),
            "station_hashes": station_hashes,
            "pick_rows": pick_rows,
            "event_rows": event_rows,
            "station_rows": station_rows,
        },
        {
            "frame_centre": [frame.longitude, frame.latitude],
            "depth_range_km": _depth_range_km(run.settings, stations_km),
            "network_km": aperture_km(observations_from(rows, stations_km)),
            "station_count": len(stations),
            "block_bounds": [bounds.tolist(), first_pick[bounds].tolist()],
        },
    )
    stride = math.ceil(len(picks) / _WADATI_PICKS)
    return {"wadati_vpvs": wadati_vpvs(picks[(event % stride == 0) & (weight > 0)])}


def _hashes(table: pd.DataFrame) -> Integers:
    return pd.util.hash_pandas_object(table, index=False).to_numpy()


def _rows_to_locate(picks: pd.DataFrame, statuses: Statuses) -> Integers:
    """In order of event and time. Picks that are sound but unwanted come too, for a residual."""
    wanted = pd.Series(statuses.picks).isin([selection.USED, *selection.SOUND_BUT_UNUSED])
    rows = np.flatnonzero(wanted & (statuses.events == selection.USED)[statuses.event_of_pick])
    keys = picks["phase"] == "S", statuses.station_of_pick, picks["time"], statuses.event_of_pick
    return rows[np.lexsort([np.asarray(key)[rows] for key in keys])]


def _relative_weights(picks: pd.DataFrame, phase: Integers) -> Floats:
    """Each pick's precision over that of a typical pick of its phase."""
    weight = picks["prior_weight"].to_numpy().copy()
    uncertainty_s = picks["uncertainty_s"].to_numpy()
    for of_phase in (phase == 0, phase == 1):
        stated = of_phase & (uncertainty_s > 0)
        if stated.any():
            # A typical pick's uncertainty is added to each, for the error that the model brings.
            typical_s = np.median(uncertainty_s[stated])
            weight[stated] *= math.sqrt(2) * typical_s / np.hypot(uncertainty_s[stated], typical_s)
        if (weight[of_phase] > 0).any():
            weight[of_phase] /= np.median(weight[of_phase & (weight > 0)])
    return np.minimum(weight, _MAX_WEIGHT)


def _block_bounds(first_pick: Integers) -> Integers:
    """Blocks depend on the data alone, so that the result cannot depend on the workers."""
    total = int(first_pick[-1])
    count = max(min(_WANTED_BLOCKS, total // _BLOCK_PICKS[0]), 1)
    count *= math.ceil(total / count / _BLOCK_PICKS[1])
    return np.unique(np.searchsorted(first_pick, np.linspace(0, total, count + 1)))


def _depth_range_km(settings: Settings, stations_km: Floats) -> list[float]:
    top_km, bottom_km = settings.location.min_depth_km, settings.location.max_depth_km
    if top_km == "auto":
        top_km = min(float(stations_km[:, 2].min()), 0.0)
    if top_km >= bottom_km:
        raise InputError("location.min_depth_km must be less than location.max_depth_km")
    return [top_km, bottom_km]
