"""The first step of correlation: which pairs of events, and which of their picks, are measured."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from tomodask.arrays import Integers
from tomodask.catalog.branches import is_reflection
from tomodask.catalog.matching import sole_networks
from tomodask.catalog.selection import BAD_CLOCK, NOT_FIRST, OF_EVENT, REFLECTION, USED
from tomodask.cluster.memory import require_memory
from tomodask.earth.coordinates import Frame
from tomodask.errors import InputError
from tomodask.settings.waveforms import Correlation

_PLACE = ["longitude", "latitude", "depth_km"]
_BYTES_PER_NEIGHBOUR = 32


def pair_events(events: pd.DataFrame, picks: pd.DataFrame, settings: Correlation) -> Integers:
    """Pair each event with its nearest neighbours, and set the column `status` of `events`.

    Returns rows of `events`, shaped (pairs, 2), with the lower row first.
    """
    faults = {
        "no hypocentre": events[_PLACE].isna().any(axis=1),
        "no origin time": events["time"].isna() | ~events["has_clock"],
        "no picks": ~events["event_id"].isin(picks["event_id"]),
        "space in the id": events["event_id"].str.contains(r"\s"),  # dt.cc could not hold it
    }
    events["status"] = np.select(list(faults.values()), list(faults), USED)
    rows = np.flatnonzero(events["status"] == USED)
    if len(rows) < 2:
        counts = ", ".join(f"{n:,} {why}" for why, n in events["status"].value_counts().items())
        raise InputError(
            "correlation needs two events with picks, a hypocentre and an origin time "
            f"({counts or 'there are none'}); give --events, or make them with `tomodask locate`"
        )
    longitude, latitude, depth_km = events[_PLACE].to_numpy()[rows].T
    points_km = np.c_[*Frame.around(longitude, latitude).to_map(longitude, latitude), depth_km]
    nearest = min(settings.max_neighbours + 1, len(rows))
    require_memory(
        _BYTES_PER_NEIGHBOUR * len(rows) * nearest,
        "pairing the events",
        "lower correlation.max_neighbours",
    )
    apart_km, near = KDTree(points_km).query(points_km, nearest)
    own = np.broadcast_to(np.arange(len(rows))[:, None], near.shape)
    is_pair = (apart_km <= settings.max_separation_km) & (near != own)
    if not is_pair.any():
        raise InputError(
            f"no two events are within correlation.max_separation_km = "
            f"{settings.max_separation_km:g}; the nearest are {apart_km[:, 1].min():.1f} km apart, "
            "so raise it"
        )
    pairs = np.unique(np.sort(rows[np.c_[own[is_pair], near[is_pair]]], axis=1), axis=0)
    events.loc[np.setdiff1d(rows, pairs), "status"] = "no neighbour"
    return pairs


def choose_picks(events: pd.DataFrame, picks: pd.DataFrame, settings: Correlation) -> pd.DataFrame:
    """Give each pick a status, its event's row, and its arrival and travel times in seconds."""
    has_bad_clock, is_reflected = picks["s_minus_p"], is_reflection(picks)
    picks = picks[["event_id", "network", "station", "phase", "time"]].copy()
    # Files of one catalog may differ in whether they name a station's network.
    only = sole_networks(picks)
    picks["network"] = picks["station"].map(only).astype("str").fillna(picks["network"])
    picks["event"] = pd.Index(events["event_id"]).get_indexer(picks["event_id"])
    origins = events["time"].to_numpy()[picks["event"]]
    picks["time_s"] = (picks["time"] - pd.Timestamp(0)).dt.total_seconds()
    picks["travel_s"] = (picks["time"] - origins).dt.total_seconds()
    of_event = events["status"].to_numpy(object)[picks["event"]]
    record = ["event", "network", "station"]
    in_time = picks.assign(is_reflected=is_reflected).sort_values("time", kind="stable")
    is_later = in_time.duplicated([*record, "phase", "is_reflected"]).sort_index()
    s_time_s = picks["time_s"].where(picks["phase"] == "S")
    to_s = s_time_s.groupby([picks[name] for name in record]).transform("min") - picks["time_s"]
    faults = {
        "no time": picks["time"].isna(),
        BAD_CLOCK: has_bad_clock,
        "space in the station's code": picks["station"].str.contains(r"\s"),
        REFLECTION: is_reflected,
        NOT_FIRST: is_later,
        "S inside the P window": (picks["phase"] == "P") & (to_s < settings.p_window_s[1]),
    }
    own = np.select(list(faults.values()), list(faults), USED)
    picks["status"] = np.where(of_event == USED, own, OF_EVENT + of_event)
    picks["detail"] = ""
    return picks
