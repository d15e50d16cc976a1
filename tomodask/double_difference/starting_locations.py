"""Where a relocation starts: its model, the events that take part, and their hypocentres."""

import io
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, Integers
from tomodask.catalog import selection
from tomodask.catalog.kinds import EARTHQUAKE, kinds_of
from tomodask.catalog.selection import USED, Statuses
from tomodask.catalog.tables import Catalog
from tomodask.catalog.text import read_text
from tomodask.cluster.cluster import Cluster
from tomodask.double_difference.linking import StartingLocations
from tomodask.errors import InputError
from tomodask.location.locator import GridSearchLocator
from tomodask.location.pipeline import (
    LocationPipeline,
    locator_for_network,
    select_and_arrange,
    starting_model_from_1d,
)
from tomodask.location.starting_model import StartingModel
from tomodask.minimum1d.starting_model import fit_starting_model
from tomodask.observations.arrangement import places_km, wadati_vpvs_of
from tomodask.observations.picks import HYPOCENTRE_UNKNOWNS
from tomodask.settings import Settings

NO_HYPOCENTRE = "no hypocentre to start from"
KNOWN_PLACE = "shot or blast, whose place is known"
_LONGEST_TRAVEL_S = 300.0


def start_of(catalog: Catalog, settings: Settings, cluster: Cluster) -> StartingModel:
    """The model to use if none is given: the catalog's 1-D model, else one fitted to its picks."""
    model = catalog.model
    if model is None:
        if catalog.picks.empty:
            raise InputError("there is no model, and no picks to fit one to; give --model")
        statuses, arranged = select_and_arrange(catalog, settings, named=False)
        statuses.require_any()
        assert arranged is not None
        wadati = wadati_vpvs_of(arranged, catalog.picks)
        model = cluster.run(partial(fit_starting_model, arranged, settings), wadati)
    return starting_model_from_1d(model)


def starting_places(
    catalog: Catalog,
    start: StartingModel,
    stations: pd.DataFrame,
    settings: Settings,
    cluster: Cluster,
) -> tuple[GridSearchLocator, Statuses, StartingLocations]:
    """Choose each event's starting hypocentre, and leave out the events that cannot take part.

    An event starts from the catalog's hypocentre. It is located first if it has none, if its origin
    time cannot be that of its picks, or if `relocation.start` says so. `stations` are those that
    the data name. Shots and blasts take no part, since the relocation would move them.
    """
    locator, events, choice = (
        locator_for_network(start, stations, settings),
        catalog.events,
        settings.relocation.start,
    )
    columns = ["time", "longitude", "latitude", "depth_km"]
    origins = events[columns].copy()
    origins.loc[(origins["longitude"] == 0) & (origins["latitude"] == 0), columns[1:]] = np.nan
    has_picks = events["event_id"].isin(catalog.picks["event_id"].unique())
    absolute = catalog.picks.loc[~catalog.picks["s_minus_p"], ["event_id", "time"]]
    middle = absolute.groupby("event_id")["time"].median().reindex(events["event_id"])
    lag_s = (middle.to_numpy() - events["time"].to_numpy()) / np.timedelta64(1, "s")
    is_mistimed = (lag_s < 0) | (lag_s > _LONGEST_TRAVEL_S)
    is_located = has_picks & (origins.isna().any(axis=1) | is_mistimed)
    if choice == "located" or (choice == "auto" and start.stations is not None):
        is_located = has_picks
    is_known = kinds_of(events, settings.location) != EARTHQUAKE
    if (is_located := is_located & ~is_known).any():
        own = events[is_located]
        timed = own["event_id"][own["event_id"].isin(settings.location.known_time)].tolist()
        of_part = settings.changed({"location.known_position": [], "location.known_time": timed})
        part = replace(
            catalog,
            events=own,
            picks=catalog.picks[catalog.picks["event_id"].isin(own["event_id"])],
        )
        found = LocationPipeline(start, locator, of_part).locate(part, cluster, check=True).events
        found = found.set_index(own.index).dropna(subset="depth_km")
        origins.loc[found.index] = found[columns].astype(origins.dtypes)

    frame = locator.model.frame
    on_map_km = np.column_stack(frame.to_map(origins["longitude"], origins["latitude"]))
    statuses = selection.select_regardless_of_picks(
        catalog, settings.selection, location=settings.location
    )
    statuses.reject_events(is_known, KNOWN_PLACE)
    # With no higher limit, differential times need no picks.
    if settings.selection.min_picks > HYPOCENTRE_UNKNOWNS and has_picks.any():
        statuses.require_picks(settings.selection.min_picks)
    statuses.reject_events(origins.isna().any(axis=1), NO_HYPOCENTRE)
    statuses.reject_events(
        ~(np.hypot(*on_map_km.T) <= selection.NETWORK_RADIUS_KM), "far from the network"
    )
    if (region := settings.selection.region) is not None:
        is_inside = selection.in_region(origins["longitude"], origins["latitude"], region, 0)
        statuses.reject_events(~is_inside, selection.OUTSIDE_REGION)
    depth_km = origins["depth_km"].clip(*locator.depth_range_km)
    hypocentres = np.column_stack([on_map_km, depth_km, np.zeros(len(events))])
    hypocentres[statuses.events != USED] = np.nan
    places = StartingLocations(
        hypocentres, origins["time"].to_numpy(), places_km(catalog.stations, frame)
    )
    return locator, statuses, places


def wanted_deepening_km(
    ids: pd.Series, cluster: Integers, depth_km: Floats, settings: Settings
) -> dict[int, float]:
    """How far down each cluster must move to lie where the settings put it, by its number.

    `ids`, `cluster` and `depth_km` have a row for each event. Clusters of which the settings say
    nothing are not listed.
    """
    options = settings.relocation
    shifts_km: dict[int, float] = {}
    if options.known_depths is not None:
        known_km = ids.map(_known_depths(options.known_depths)).to_numpy(float)
        is_known = np.isfinite(known_km) & (cluster > 0)
        if not is_known.any():
            raise InputError(
                "it gives the depth of no event in a cluster; use the catalog's event ids",
                options.known_depths,
            )
        deeper_km = pd.Series((known_km - depth_km)[is_known])
        shifts_km |= deeper_km.groupby(cluster[is_known]).mean().to_dict()
    for number, wanted_km in options.centroid_depths_km.items():
        if not 1 <= number <= cluster.max():
            raise InputError(
                f"relocation.centroid_depths_km names cluster {number}, and the clusters are "
                f"numbered from 1 to {cluster.max()}; see clusters.csv of a run without it"
            )
        shifts_km[number] = wanted_km - float(depth_km[cluster == number].mean())
    return shifts_km


def _known_depths(path: Path) -> pd.Series:
    """Read a table of depths in km, by event id."""
    try:
        table = pd.read_csv(io.StringIO(read_text(path)), dtype={"event_id": str})
        if "depth_constrained" in table:  # as `moment-tensor` writes it
            table = table[table["depth_constrained"].astype(str).str.lower() != "false"]
        return table["depth_km"].astype(float).groupby(table["event_id"]).mean()
    except InputError:
        raise
    except (KeyError, ValueError):
        raise InputError(
            "this is not a CSV table of event_id and depth_km; name the columns so", path
        ) from None
