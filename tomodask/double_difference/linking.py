"""Gathering differential times, from dt files and from the catalog's picks, into `EventPairs`.

Every time that is left out is counted, with its reason.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers
from tomodask.catalog.differential import DifferentialTimeTable
from tomodask.catalog.exclusion import is_excluded
from tomodask.catalog.matching import REASONS, UNKNOWN, match_stations, sole_networks
from tomodask.catalog.selection import EXCLUDED, TOO_FAR, USED, ZERO_WEIGHT, Statuses
from tomodask.catalog.tables import Catalog
from tomodask.double_difference.event_pairs import CATALOG, EventPairs
from tomodask.double_difference.pairing import Arrivals, pair_picks
from tomodask.errors import InputError
from tomodask.observations.picks import EAST, NORTH, ORIGIN_TIME, POSITION
from tomodask.settings import Settings

_SECOND = np.timedelta64(1, "s")
_MOST_NAMED = 20  # unknown events or stations, in the summary


@dataclass(frozen=True, eq=False)
class StartingLocations:
    """Where a catalog's events start, and where its stations are, by their rows."""

    hypocentres: Floats  # (events, 4); NaN for an event that takes no part
    reference_times: np.ndarray  # what each origin counts from
    stations_km: Floats  # (stations, 3)

    def distance_km(self, event: Integers, station: Integers) -> Floats:
        """The epicentral distances on the map between these events and stations."""
        east, north = (
            self.hypocentres[:, i][event] - self.stations_km[:, i][station] for i in (EAST, NORTH)
        )
        return np.hypot(east, north)


@dataclass(eq=False)
class PairingCounts:
    """How many differential times were read or built, and why some were left out."""

    read: int = 0  # from files
    built: int = 0  # from picks
    left_out: Counter[str] = field(default_factory=Counter)
    unknown_events: list[str] = field(default_factory=list)
    unknown_stations: list[str] = field(default_factory=list)
    rule: str = ""  # that would have stopped the picks from being paired

    def record(self) -> dict[str, object]:
        """The counts as summary.json has them."""
        return {
            "read": self.read + self.built,
            "from_picks": self.built,
            "left_out": dict(self.left_out.most_common()),
            "unknown_events": self.unknown_events[:_MOST_NAMED],
            "unknown_stations": self.unknown_stations[:_MOST_NAMED],
        }

    def warnings(self) -> list[str]:
        """A warning if times name unknown events, and one if they name unknown stations."""
        unknown = {"event": self.unknown_events, "station": self.unknown_stations}
        return [self._warning(noun, names) for noun, names in unknown.items() if names]

    def _warning(self, noun: str, names: list[str]) -> str:
        count = self.left_out[f"unknown {noun}"]
        nouns = f"{noun}s" if len(names) > 1 else noun
        listed = ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
        return f"{count:,} differential times name {len(names):,} unknown {nouns}: {listed}"

    def refusal(self, more: str = "") -> InputError:
        """The error to raise when no time is left. It lists every reason, and then `more`."""
        lines = [f"{count:,} of the times: {reason}" for reason, count in self.left_out.items()]
        lines = [*lines, *self.warnings(), "" if self.built else self.rule, more]
        return InputError("\n  ".join(["no two events are linked:", *filter(None, lines)]))


class _DifferentialTimes(NamedTuple):
    """Differential times, with a row for each. Events and stations are the catalog's rows."""

    first_event: Integers
    second_event: Integers
    first_station: Integers  # the two differ if the station moved between the events
    second_station: Integers
    wave: Integers
    time_s: Floats
    weight: Floats
    kind: Integers


def gather_differential_times(
    catalog: Catalog,
    statuses: Statuses,
    places: StartingLocations,
    differential: DifferentialTimeTable | None,
    settings: Settings,
    from_picks: bool,
) -> tuple[EventPairs, PairingCounts]:
    """Gather the differential times of the files and, if `from_picks`, of neighbours' picks.

    Events and stations in the result are the catalog's rows. Raises `InputError` if there is none.
    """
    counts, parts, site_of = PairingCounts(), [], first_of_its_place(catalog.stations)
    if differential is not None:
        parts.append(_from_files(catalog, places, differential.times, settings, site_of, counts))
    if from_picks:
        parts.append(_from_picks(catalog, statuses, places, settings, site_of, counts))
    times = _DifferentialTimes(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    if len(times.time_s) == 0:
        raise counts.refusal()
    events = times.first_event, times.second_event
    stations = times.first_station, times.second_station
    links = EventPairs.between(events, stations, times.wave, times.time_s, times.weight, times.kind)
    return links, counts


def first_of_its_place(stations: pd.DataFrame) -> Integers:
    """For each row of the stations, the first row with the same code and place.

    A new instrument begins a new row, but its rays are the same.
    """
    keys = stations.round({"longitude": 4, "latitude": 4, "elevation_m": -1})
    columns = ["station", "longitude", "latitude", "elevation_m"]
    group = keys.groupby(columns, sort=False, dropna=False).ngroup().to_numpy()
    return np.unique(group, return_index=True)[1][group].astype(np.int32)


def _from_picks(
    catalog: Catalog,
    statuses: Statuses,
    places: StartingLocations,
    settings: Settings,
    site_of: Integers,
    counts: PairingCounts,
) -> _DifferentialTimes:
    """Difference the picks of neighbouring events, as ph2dt does.

    The two picks' variances add, so a time's weight is √(2 / (1/w1² + 1/w2²)).
    """
    # A bad clock's error differs from one event to the next, and would not cancel.
    rows = np.setdiff1d(np.flatnonzero(statuses.picks == USED), statuses.s_minus_p_rows)
    event, station = statuses.event_of_pick[rows], site_of[statuses.station_of_pick[rows]]
    distance_km = places.distance_km(event, station)
    wave = (catalog.picks["phase"] == "S").to_numpy(np.int8)[rows]
    is_first = ~pd.DataFrame({"e": event, "s": station, "p": wave}).duplicated().to_numpy()
    keep = is_first & (distance_km <= settings.selection.max_distance_km)
    rows, event, station, wave = rows[keep], event[keep], station[keep], wave[keep]
    time_s = (catalog.picks["time"].to_numpy()[rows] - places.reference_times[event]) / _SECOND
    travel_time_s = time_s - places.hypocentres[event, ORIGIN_TIME]
    arrivals = Arrivals(event, station, wave, travel_time_s, distance_km[keep])
    first, second, counts.rule = pair_picks(
        arrivals, places.hypocentres[:, POSITION], settings.relocation
    )
    counts.built = len(first)
    weight = catalog.picks["prior_weight"].to_numpy()[rows]
    return _DifferentialTimes(
        first_event=event.astype(np.int32)[first],
        second_event=event.astype(np.int32)[second],
        first_station=station[first],
        second_station=station[second],
        wave=wave[first],
        time_s=time_s[first] - time_s[second],
        weight=np.sqrt(2 / (weight[first] ** -2 + weight[second] ** -2)),
        kind=np.full(len(first), CATALOG, np.int8),
    )


def _from_files(
    catalog: Catalog,
    places: StartingLocations,
    times: pd.DataFrame,
    settings: Settings,
    site_of: Integers,
    counts: PairingCounts,
) -> _DifferentialTimes:
    """Match the times of dt.cc and dt.ct files to the catalog's events and stations.

    The files hold differences of travel times. Adding the difference of the catalog's origin times
    makes them differences of arrivals, which stay true as the origins move.
    """
    counts.read, keep = len(times), np.ones(len(times), bool)

    def reject(failed: Flags | np.bool, reason: str) -> None:
        if count := int((failed & keep).sum()):
            counts.left_out[reason] += count
        keep[failed] = False

    ids, codes = times["first"].cat.categories, times["station"].cat.categories
    row_of_id = _event_rows(catalog.events["event_id"], ids).astype(np.int32)
    counts.unknown_events = ids[row_of_id < 0].tolist()
    events = [row_of_id[times[name].cat.codes] for name in ("first", "second")]
    reject((events[0] < 0) | (events[1] < 0), "unknown event")
    if not keep.any():
        raise counts.refusal(
            f"the catalog's ids are {', '.join(catalog.events['event_id'][:3])}, ...; "
            "give the events that the times were made for"
        )
    reject(events[0] == events[1], "an event paired with itself")
    origins = catalog.events["time"].to_numpy()
    reject(np.isnan(places.hypocentres[:, EAST])[events].any(axis=0), "an event is left out")
    reject(np.isnat(origins)[events].any(axis=0), "an event has no origin time in the catalog")

    code, stations = times["station"].cat.codes.to_numpy(), []
    named = stations_named(codes, catalog).assign(time=pd.NaT)
    for event in events:
        of_time, keys = pd.factorize(event.clip(0).astype(np.int64) * len(codes) + code)
        visits = named.iloc[keys % len(codes)]
        matched = match_stations(visits.assign(time=origins[keys // len(codes)]), catalog.stations)
        for value, reason in REASONS.items():
            reject((matched == value)[of_time], reason)
        if entries := settings.selection.exclude_stations:
            dates = catalog.events["time"].where(catalog.events["has_clock"]).to_numpy()
            visited = dates[keys // len(codes)]
            reject(is_excluded(catalog.stations, entries, matched, visited)[of_time], EXCLUDED)
        stations.append(site_of[matched.clip(0)][of_time])
        is_near = places.distance_km(event, stations[-1]) <= settings.selection.max_distance_km
        reject(~is_near, TOO_FAR)
    counts.unknown_stations = codes[match_stations(named, catalog.stations) == UNKNOWN].tolist()
    time_s, weight = times["time_s"].to_numpy(), times["weight"].to_numpy()
    reject(np.isnan(time_s), "the origin time correction is unknown (-999)")
    reject(weight == 0, ZERO_WEIGHT)
    origin_s = (origins - places.reference_times) / _SECOND
    wave, kind = (times[name].to_numpy(np.int8) for name in ("is_s", "is_correlation"))
    reject(_duplicates(events, np.minimum(*stations), 2 * kind + wave, weight, keep), "duplicate")
    time_s = time_s + origin_s[events[0]] - origin_s[events[1]]
    columns = *events, *stations, wave, time_s, weight, kind
    return _DifferentialTimes(*(column[keep] for column in columns))


def _duplicates(
    events: list[Integers], station: Integers, group: Integers, weight: Floats, usable: Flags
) -> Flags:
    """Mark all but the weightiest of a pair's times of one station and group, in either order."""
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(-weight[rows], kind="stable")]
    parts = [each[rows] for each in (np.minimum(*events), np.maximum(*events), station, group)]
    keys = np.ravel_multi_index(parts, [int(each.max(initial=0)) + 1 for each in parts])
    is_repeat = usable.copy()
    is_repeat[rows[np.unique(keys, return_index=True)[1]]] = False
    return is_repeat


def _event_rows(known: pd.Series, ids: pd.Index) -> Integers:
    """Each id's row among the known ones, or -1. hypoDD reads ids as numbers, so 007 is 7."""
    rows = pd.Index(known).get_indexer(ids)
    bare = known.str.lstrip("0").reset_index(drop=True).drop_duplicates(keep=False)
    found = pd.Index(bare).get_indexer(ids.str.lstrip("0"))
    return np.where(rows >= 0, rows, np.append(bare.index, -1)[found])


def stations_named(codes: pd.Index, catalog: Catalog) -> pd.DataFrame:
    """Split the station codes of dt files into a table of network and station.

    A code may have its network before it, with or without a full stop. Else the picks tell.
    """
    stations, networks = catalog.stations, sole_networks(catalog.picks)
    plain, any_case = set(stations["station"]), set(stations["station"].str.upper())
    pairs = list(zip(stations["network"], stations["station"], strict=True))
    joined = {dot.join(pair): pair for pair in pairs for dot in ("", ".")}

    def name_of(code: str) -> tuple[str, str]:
        if code not in plain and code in joined:
            return joined[code]
        network, dot, station = code.partition(".")
        if dot and code.upper() not in any_case:
            return network, station
        return networks.get(code, ""), code

    return pd.DataFrame(map(name_of, codes), columns=["network", "station"])
