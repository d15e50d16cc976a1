"""Which station each pick belongs to."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tomodask.arrays import Integers
from tomodask.earth.coordinates import distance_km
from tomodask.labels import labelled, row_hashes

UNKNOWN = -1  # no station has the pick's code
NOT_OPERATING = -2  # the code is known, but none of its epochs holds the pick's time
AMBIGUOUS = -3  # the code stands for several places, and neither network nor time decides

REASONS = {
    UNKNOWN: "unknown station",
    NOT_OPERATING: "station not operating",
    AMBIGUOUS: "ambiguous station",
}
SAME_PLACE_KM = 0.2  # about 30 ms of P travel time; lists differ by this much through rounding


def match_stations(picks: pd.DataFrame, stations: pd.DataFrame) -> Integers:
    """Each pick's row in `stations`, or one of the negative codes above.

    A code matches exactly, or else whatever its case. Networks must agree where both are given.
    An epoch holds its start and not its end; a pick without a time is in every epoch.
    """
    rows_of_code = stations.groupby("station").indices
    rows_of_any_case = stations.groupby(stations["station"].str.upper()).indices
    network, start, end, longitude, latitude = (
        stations[name].to_numpy() for name in ("network", "start", "end", "longitude", "latitude")
    )
    all_times = picks["time"].to_numpy()
    matched = np.full(len(picks), UNKNOWN)
    for pick_network, code, members in by_station_code(picks):
        rows = rows_of_code.get(code, rows_of_any_case.get(code.upper(), np.empty(0, int)))
        if pick_network:
            same = network[rows] == pick_network
            rows = rows[same] if same.any() else rows[network[rows] == ""]
        if len(rows) == 0:
            continue
        if len(rows) == 1 and np.isnat(start[rows[0]]) and np.isnat(end[rows[0]]):
            matched[members] = rows[0]
            continue
        times = all_times[members]
        found = np.full(len(members), NOT_OPERATING)
        for row in rows:
            inside = ~((times < start[row]) | (times >= end[row]))
            rival = np.flatnonzero(inside & (found >= 0))
            apart_km = distance_km(
                longitude[found[rival]], latitude[found[rival]], longitude[row], latitude[row]
            )
            found[rival[apart_km > SAME_PLACE_KM]] = AMBIGUOUS
            found[inside & (found == NOT_OPERATING)] = row
        matched[members] = found
    return matched


def by_station_code(picks: pd.DataFrame) -> Iterator[tuple[str, str, Integers]]:
    """Each network and code that occurs, with its rows."""
    (network, networks), (code, codes) = labelled(picks["network"]), labelled(picks["station"])
    key = network * len(codes) + code
    for value, rows in pd.Series(key).groupby(key).indices.items():
        yield networks[value // len(codes)], codes[value % len(codes)], rows


def sole_networks(picks: pd.DataFrame) -> pd.Series:
    """By station code, the network that the picks name for it, where they name only one."""
    names = picks[["network", "station"]].drop_duplicates()
    names = names[names["network"] != ""].drop_duplicates("station", keep=False)
    return names.set_index("station")["network"]


def pick_hashes(picks: pd.DataFrame, stations: pd.DataFrame) -> Integers:
    """What tells a changed pick from the same one. It changes with its station's place."""
    places = row_hashes(stations[["longitude", "latitude", "elevation_m"]].astype(float))
    rows = np.maximum(match_stations(picks, stations), -1)
    numbers = {"uncertainty_s": float, "prior_weight": float}
    content = picks[["event_id", "network", "station", "phase", "time", *numbers]].astype(numbers)
    return row_hashes(content) + np.append(places, np.uint64(0))[rows]
