"""`Reports`, the input of merging: events and their picks, each just as one file gave it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from tomodask.arrays import Flags, Floats, Integers
from tomodask.catalog.branches import is_reflection
from tomodask.catalog.formats.fields import agency_of
from tomodask.catalog.matching import match_stations
from tomodask.catalog.tables import Catalog, content_hashes, row_hashes

NEIGHBOUR_S = 120.0  # reports further apart in time cannot be mistaken for each other


def agency_name(code: str) -> str:
    """An agency's usual name, in capitals."""
    return agency_of(code).upper()


def epoch_seconds(times: pd.Series) -> Floats:
    """Times as seconds since 1970, with NaN for a missing one."""
    return ((times - pd.Timestamp(0)) / pd.Timedelta(seconds=1)).to_numpy(float)


def group_numbers(*columns: object) -> Integers:
    """One number for each combination of values."""
    table = pd.DataFrame(dict(enumerate(columns)))
    return table.groupby(list(table), sort=False, dropna=False).ngroup().to_numpy()


def sum_of_hashes(hashes: np.ndarray, group: Integers, groups: int) -> np.ndarray:
    """A hash of each group's members, whatever their order."""
    sums = np.zeros(groups, np.uint64)
    np.add.at(sums, group, hashes)
    return sums


def _first_equal(values: np.ndarray) -> Integers:
    """For each value, where it first occurs."""
    _, first, same = np.unique(values, return_index=True, return_inverse=True)
    return first[same]


@dataclass(frozen=True, eq=False)
class Reports:
    """Tables of reports and of their picks, with the measures by which reports are compared.

    A row of `events` is a report, in the order of adding, and a pick's `report` is that row.
    `events` also has each report's `source` file, and the `version` of the store that took it in.
    """

    events: pd.DataFrame
    picks: pd.DataFrame

    @classmethod
    def of(cls, catalog: Catalog, version: int, source: str = "") -> "Reports":
        """Make a report of each event. Its source is that of its picks, else `source`."""
        report = pd.Index(catalog.events["event_id"]).get_indexer(catalog.picks["event_id"])
        picks = catalog.picks.drop(columns="event_id").assign(report=report)
        first = picks.groupby("report")[["source", "agency"]].first()
        first = first.reindex(catalog.events.index, fill_value="")
        agency = catalog.events["agency"]
        events = catalog.events.assign(
            agency=agency.where(agency != "", first["agency"]),
            source=first["source"].replace("", source),
            version=np.int64(version),
        )
        return cls(events, picks)

    def __len__(self) -> int:
        return len(self.events)

    def where(self, is_kept: Flags) -> "Reports":
        """The chosen reports, with their picks."""
        picks = self.picks[is_kept[self.report_of_pick]].reset_index(drop=True)
        picks["report"] = (np.cumsum(is_kept) - 1)[picks["report"].to_numpy()]
        return Reports(self.events[is_kept].reset_index(drop=True), picks)

    def followed_by(self, *newer: "Reports") -> "Reports":
        """These reports, and then newer ones."""
        parts = [self, *newer]
        firsts = np.cumsum([0, *map(len, parts[:-1])])
        picks = [
            part.picks.assign(report=part.report_of_pick + first)
            for part, first in zip(parts, firsts, strict=True)
        ]
        events = [part.events for part in parts]
        return Reports(pd.concat(events, ignore_index=True), pd.concat(picks, ignore_index=True))

    def not_held_by(self, known: "Reports", stations: pd.DataFrame) -> "Reports":
        """The reports that `known` lacks, with their neighbours in time from the same file.

        Without its neighbour, a new aftershock would pass for a revision of it.
        """
        is_new = ~np.isin(self.fingerprint, known.fingerprint)
        is_new |= self._names_other_sensors(known, stations)
        is_timed = self.has_clock & np.isfinite(self.rough_time_s)
        table = pd.DataFrame({"file": self.file, "time": self.rough_time_s})[is_timed]
        table = table.sort_values("time")
        new_time = table["time"].where(is_new[table.index]).groupby(table["file"])
        is_near = (table["time"] - new_time.ffill() <= NEIGHBOUR_S) | (
            new_time.bfill() - table["time"] <= NEIGHBOUR_S
        )
        is_new[table.index[is_near]] = True
        return self.where(is_new)

    def _names_other_sensors(self, known: "Reports", stations: pd.DataFrame) -> Flags:
        """Whether each report's location codes correct those of all its twins in `known`.

        Older stores hold blanks, so a code corrects a blank only if it chooses another sensor.
        """
        is_in_doubt = np.isin(self.fingerprint, known.fingerprint) & (self.locations_hash != 0)
        if is_in_doubt.any():
            is_in_doubt &= ~np.isin(self.full_fingerprint, known.full_fingerprint)
        if not is_in_doubt.any():
            return is_in_doubt
        ours = self.where(is_in_doubt)
        twins = known.where(np.isin(known.fingerprint, ours.fingerprint))
        unnamed = match_stations(ours.picks.assign(location=""), stations)
        matters = match_stations(ours.picks, stations) != unnamed
        pairs = ours._keyed_picks().assign(matters=matters)
        pairs = pairs.merge(twins._keyed_picks(), on=["key", "repeat"], suffixes=("", "_held"))
        differs = (pairs["location"] != "") & (pairs["location"] != pairs["location_held"])
        differs &= (pairs["location_held"] != "") | pairs["matters"]
        of_twin = differs.groupby([pairs["report"], pairs["report_held"]]).any()
        is_in_doubt[np.flatnonzero(is_in_doubt)] = of_twin.groupby(level=0).all().to_numpy()
        return is_in_doubt

    def _keyed_picks(self) -> pd.DataFrame:
        """Each pick's report and location code, with a key that it shares with its twins."""
        key = self.fingerprint[self.report_of_pick] + self._pick_hashes
        table = self.picks[["report", "location"]].assign(key=key)
        by_code = table.sort_values("location", kind="stable")
        return table.assign(repeat=by_code.groupby(["report", "key"]).cumcount())

    @cached_property
    def recency(self) -> Integers:
        """Each report's place from the oldest to the newest.

        One that came again only as a neighbour is as old as it was, lest it undo a revision.
        """
        first_seen = np.arange(len(self))
        # Hashing is slow, and reports that repeat have one agency and one time.
        alike = pd.DataFrame({"agency": self.agency, "time": self.rough_time_s})
        may_repeat = alike.duplicated(keep=False).to_numpy()
        rows, repeats = np.flatnonzero(may_repeat), self.where(may_repeat)
        codes_first_seen = np.zeros(len(self), int)  # among twins, those without codes are oldest
        first_seen[rows] = rows[_first_equal(repeats.fingerprint)]
        codes_first_seen[rows] = np.where(
            repeats.locations_hash != 0, 1 + _first_equal(repeats.full_fingerprint), 0
        )
        return np.argsort(np.lexsort((codes_first_seen, first_seen)))

    @cached_property
    def report_of_pick(self) -> Integers:
        """Each pick's row in `events`."""
        return self.picks["report"].to_numpy()

    @cached_property
    def has_clock(self) -> Flags:
        """Whether each report has true times, and not travel times alone."""
        return self.events["has_clock"].to_numpy()

    @cached_property
    def is_located(self) -> Flags:
        """Whether each report has an epicentre."""
        return self.events[["latitude", "longitude"]].notna().all(axis=1).to_numpy()

    @cached_property
    def agency(self) -> np.ndarray:
        """Each report's agency, by its usual name."""
        codes, names = pd.factorize(self.events["agency"])
        return np.array([agency_name(name) for name in names], dtype=object)[codes]

    @cached_property
    def file(self) -> Integers:
        """A number for each report's file. Those of one file are different earthquakes."""
        return group_numbers(self.events["version"], self.agency, self.events["source"])

    @cached_property
    def file_name(self) -> np.ndarray:
        """The source, without the folders or the number that told it from others read with it."""
        codes, names = pd.factorize(self.events["source"])
        return names.str.replace(r"^.*/| \d+(?=>$)", "", regex=True).to_numpy(object)[codes]

    @cached_property
    def own_id(self) -> np.ndarray:
        """The id, without the _2 or _3 that it got because another file read with it had it."""
        ids = self.events["event_id"]
        stems = ids.str.replace(r"_[1-9]\d*$", "", regex=True)
        return stems.where(stems.isin(ids), ids).to_numpy(object)

    @cached_property
    def has_serial_id(self) -> Flags:
        """Whether the id is a mere count, which any other file may use for another event."""
        ids = pd.Series(self.own_id, self.events.index, "str")
        position = self.events.groupby(self.file).cumcount() + 1
        return (ids.str.fullmatch(r"\d{1,5}") | (ids == position.astype("str"))).to_numpy(bool)

    def reporters(self, event: Integers) -> list[Integers]:
        """Numberings, in any of which one reporter's reports of one event have the same number.

        Where no agency is named, the reporter is known by the event's id, or by the file's name
        if ids are mere counts.
        """
        by_file = np.where(self.has_serial_id, self.file_name, self.own_id)
        return [
            group_numbers(event, self.agency, np.where(self.agency != "", "", unnamed))
            for unnamed in (self.own_id, by_file)
        ]

    @cached_property
    def origin_s(self) -> Floats:
        """Each report's origin time, in s since 1970."""
        return epoch_seconds(self.events["time"])

    @cached_property
    def pick_s(self) -> Floats:
        """Each pick's time; its travel time where the report has no clock."""
        placeholder_s = np.where(self.has_clock, 0, np.nan_to_num(self.origin_s))
        return epoch_seconds(self.picks["time"]) - placeholder_s[self.report_of_pick]

    @cached_property
    def rough_time_s(self) -> Floats:
        """When each report's earthquake was, roughly: its first pick, else its origin."""
        first_s = np.full(len(self), np.nan)
        np.fmin.at(first_s, self.report_of_pick, self.pick_s)
        return np.where(np.isnan(first_s), self.origin_s, first_s)

    @cached_property
    def reading(self) -> Integers:
        """A number for each pick's station code and phase, which is odd for S.

        A reflection is a phase of its own, and so never stands in for a first arrival.
        """
        codes, names = pd.factorize(self.picks["station"])
        station = pd.factorize(names.str.upper())[0][codes]
        return 4 * station + 2 * is_reflection(self.picks) + (self.picks["phase"] == "S").to_numpy()

    @cached_property
    def reading_counts(self) -> Integers:
        """For each report, how many stations and phases it has read."""
        return np.diff(self._has_reading.indptr)

    @cached_property
    def phase_counts(self) -> Integers:
        """For each report, its numbers of P and of S picks."""
        slot = 2 * self.report_of_pick + self.reading % 2
        return np.bincount(slot, minlength=2 * len(self)).reshape(-1, 2)

    def common_readings(self, one: Integers, other: Integers) -> Integers:
        """For pairs of reports, how many stations and phases both have read."""
        return np.diff(self._has_reading[one].multiply(self._has_reading[other]).tocsr().indptr)

    @cached_property
    def _has_reading(self) -> csr_array:
        shape = len(self), int(self.reading.max(initial=0)) + 1
        return csr_array((np.ones(len(self.picks)), (self.report_of_pick, self.reading)), shape)

    @cached_property
    def _pick_hashes(self) -> np.ndarray:
        # Without location codes, since older stores hold the same reports without them.
        content = self.picks.drop(columns=["report", "source", "location"])
        return content_hashes(content.assign(time=self.pick_s.round(4)))

    @cached_property
    def picks_hash(self) -> np.ndarray:
        """A hash of each report's picks, whatever their order and their location codes."""
        return sum_of_hashes(self._pick_hashes, self.report_of_pick, len(self))

    @cached_property
    def locations_hash(self) -> np.ndarray:
        """A hash of each report's location codes, which is 0 if it has none."""
        is_set = (self.picks["location"] != "").to_numpy()
        codes = self.picks.loc[is_set, ["location"]].assign(pick=self._pick_hashes[is_set])
        return sum_of_hashes(row_hashes(codes), self.report_of_pick[is_set], len(self))

    @cached_property
    def same_times(self) -> Integers:
        """A number shared by reports with the same pick times and phases, at whatever stations.

        A single time may agree by chance, so a report with fewer than two has its own number.
        """
        is_timed = np.isfinite(self.pick_s)
        report = self.report_of_pick[is_timed]
        times = pd.DataFrame({"time": self.pick_s.round(4), "phase": self.reading % 2})[is_timed]
        hashes = sum_of_hashes(row_hashes(times), report, len(self))
        own = np.where(np.bincount(report, minlength=len(self)) < 2, np.arange(len(self)), -1)
        return group_numbers(hashes, own)

    @cached_property
    def fingerprint(self) -> np.ndarray:
        """A hash of each report's content, whatever the file's name and the event's id."""
        content = self.events[["latitude", "longitude", "depth_km", "magnitude", "kind"]]
        content = content.assign(
            time=np.where(self.has_clock, self.origin_s, 0),
            agency=self.agency,
            picks=self.picks_hash,
        )
        return content_hashes(content)

    @cached_property
    def full_fingerprint(self) -> np.ndarray:
        """A hash of each report's content, with its location codes."""
        return self.fingerprint + self.locations_hash
