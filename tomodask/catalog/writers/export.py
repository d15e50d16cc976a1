"""`Export`: the steps that fit a catalog to a format, with a record of all that is lost."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tomodask.catalog.branches import is_reflection
from tomodask.catalog.csv_text import write_csv
from tomodask.catalog.kinds import is_earthquake, kinds_of, with_kinds
from tomodask.catalog.matching import match_stations
from tomodask.catalog.tables import Catalog
from tomodask.catalog.writers.station_codes import assign_codes
from tomodask.errors import InputError

# Their columns are named so that no reader takes them for tables of stations, events or picks.
SIDE_FILES = STATION_CODES, EVENT_IDS, LEFT_OUT = (
    "station_codes.csv",
    "event_ids.csv",
    "left_out.csv",
)
TRAVEL_LIMITS_S = (-99.99, 999.99)  # what f6.2 holds, and more than any local phase takes
SECOND = pd.Timedelta(seconds=1)
DELAYS = ["delay_p_s", "delay_s_s"]
_COARSE_SHARE = 0.02  # of the median travel time


class Export:
    """Copies of a catalog's tables, which a writer changes until its format can hold them.

    `name` is the format's. A pick's `event` is its event's label in `events`.
    """

    def __init__(self, catalog: Catalog, name: str, folder: Path) -> None:
        self.catalog, self.name, self.folder = catalog, name, folder
        self.events, self.stations = catalog.events.copy(), catalog.stations.copy()
        event = pd.Index(self.events["event_id"]).get_indexer(catalog.picks["event_id"])
        self.picks = catalog.picks.assign(event=event).sort_values("event", kind="stable")
        self._notes: list[str] = []
        self._left_out: list[pd.DataFrame] = []

    def note(self, text: str) -> None:
        """Add a warning for the user."""
        self._notes.append(text)

    def leave_out_picks(self, is_left: Any, reason: str) -> None:
        """Drop the flagged picks, and list them in left_out.csv."""
        self._record(self.picks[is_left], "picks", reason)
        self.picks = self.picks[~is_left]

    def leave_out_events(self, is_left: Any, reason: str) -> None:
        """Drop the flagged events with their picks, and list them in left_out.csv."""
        self._record(self.events[is_left], "events", reason)
        self.events = self.events[~is_left]
        self.leave_out_picks(~self.picks["event"].isin(self.events.index), "its event is left out")

    def require_picks(self) -> None:
        """Drop the events that have no picks."""
        self.leave_out_events(~self.events.index.isin(self.picks["event"]), "no picks")

    def require_first_arrivals(self) -> None:
        """Drop PmP and SmS, for a format in which they would pass for P and S."""
        reason = f"a reflection, which {self.name} would take for a first arrival"
        self.leave_out_picks(is_reflection(self.picks), reason)

    def require_clock_times(self) -> None:
        """Drop the picks that have no time, and warn of dates that are placeholders."""
        self.leave_out_picks(self.picks["time"].isna(), "no time")
        if count := int((~self.events["has_clock"]).sum()):
            self.note(f"{count:,} events have travel times alone; their dates are placeholders")

    def require_travel_times(self, resolution: str) -> None:
        """Give picks `travel_s`, and drop events without a hypocentre.

        It counts from the origin rounded to `resolution`, as that will be written, lest roundings
        add up.
        """
        is_unlocated = self.events[["time", "latitude", "longitude", "depth_km"]].isna().any(axis=1)
        if len(self.events) and is_unlocated.all():
            raise InputError(
                f"{self.name} needs each event's origin time and hypocentre, and none has them; "
                "give an event list with --events"
            )
        self.leave_out_events(is_unlocated, "no origin time or hypocentre")
        self.events["time"] = self.events["time"].dt.round(resolution)
        self.picks["travel_s"] = (self.picks["time"] - self.of_event("time")) / SECOND
        is_held = self.picks["travel_s"].between(*TRAVEL_LIMITS_S) | self.picks["time"].isna()
        self.leave_out_picks(~is_held, "the travel time is not from -100 to 1,000 s")

    def of_event(self, column: str) -> pd.Series:
        """A column of the events, repeated for each of their picks."""
        return self.events[column].reindex(self.picks["event"]).set_axis(self.picks.index)

    def station_rows(self) -> np.ndarray:
        """Each pick's row in `stations`, or a negative code of `match_stations`."""
        times = self.picks["time"].where(self.of_event("has_clock"))
        return match_stations(self.picks.assign(time=times), self.stations)

    def code_stations(self, width: int, holds: Container[str] = ()) -> None:
        """Give picks and stations a `code` that stands for one place, without network or epoch.

        `holds` has those of "delays" and "names" that the format has a place for.
        """
        self.picks["code"], codes = assign_codes(
            self.picks, self.station_rows(), self.stations, width
        )
        self.stations = codes.dropna(subset="latitude").drop_duplicates("code")
        renamed = codes["code"][codes["code"] != codes["station"]].nunique()
        if renamed:
            self.note(f"{renamed:,} stations have a new code; see {STATION_CODES}")
        has = {
            "networks": (codes["network"] != "").any(),
            "epochs": codes[["start", "end"]].notna().any(axis=None),
            "location codes": (codes["location"] != "").any(),
            "names": (codes["name"] != "").any(),
            "delays": codes[DELAYS].any(axis=None),
        }
        if lost := [what for what, is_given in has.items() if is_given and what not in holds]:
            self.note(
                f"{self.name} has no place for the stations' {' or '.join(lost)}; they are in "
                f"{STATION_CODES}"
            )
        if renamed or lost:
            self.write_mapping(codes["code"], codes.drop(columns="code"), STATION_CODES)
        located = self.picks.loc[self.picks["location"] != "", ["code", "location"]]
        code_of_sensor = located.drop_duplicates()["code"]
        if len(shared := code_of_sensor[code_of_sensor.duplicated()]):
            self.note(
                f"at {shared.nunique():,} stations, such as {shared.iloc[0]}, picks of several "
                "location codes share one code, since no station list places their sensors apart"
            )

    def note_coarse_times(self, step_s: float) -> None:
        """Warn where the format's last digit of time matters, as it does in a mine."""
        usual_s = ((self.picks["time"] - self.of_event("time")) / SECOND).abs().median()
        if step_s > _COARSE_SHARE * usual_s:
            self.note(
                f"{self.name} rounds times to {1e3 * step_s:g} ms, which is coarse beside travel "
                f"times of {1e3 * usual_s:.0f} ms; csv, quakeml and nonlinloc keep every digit"
            )

    def ids_if_all_match(self, pattern: str) -> pd.Series | None:
        """The events' own ids if the format can hold them all, else None."""
        ids = self.events["event_id"]
        return ids if ids.str.fullmatch(pattern).all() else None

    def name_events(self, ids: Iterable[str] | None = None, always: bool = False) -> None:
        """Give events the `name` that they are written under; by default, their position."""
        names = range(1, len(self.events) + 1) if ids is None else ids
        self.events["name"] = pd.array([str(name) for name in names], "str")
        # A result has its kinds in the events.csv beside this file.
        if "status" not in self.events and (count := int((~is_earthquake(self.events)).sum())):
            self.note(
                f"{count:,} shots and blasts are written like earthquakes; their kinds are in "
                f"{EVENT_IDS}"
            )
            always = True
        if len(self.events) and (always or (self.events["name"] != self.events["event_id"]).any()):
            self.note(f"each event's own id and origin are in {EVENT_IDS}")
            originals = self.catalog.events.loc[self.events.index]
            originals = with_kinds(originals, kinds_of(originals))
            self.write_mapping(self.events["name"], originals, EVENT_IDS)

    def code_weights(self, weights: Sequence[float]) -> None:
        """Give picks the nearest `weight_code`. The code after the last means unused."""
        given = self.picks["prior_weight"].to_numpy()
        nearest = np.abs(given[:, None] - np.array(weights)).argmin(axis=1)
        self.picks["weight_code"] = np.where(given > 0, nearest, len(weights))
        if count := int(((given > 0) & (given != np.array(weights)[nearest])).sum()):
            self.note(f"{count:,} weights are rounded to {self.name}'s classes, {list(weights)}")

    def lacks(self, *what: str) -> None:
        """Note those of "uncertainties", "phase names" and "weights" that the picks have."""
        picks = self.picks
        has = {
            "uncertainties": picks["uncertainty_s"].notna(),
            "phase names": ~picks["phase_name"].isin(["", "P", "S"]),
            "weights": picks["prior_weight"] != 1,
        }
        if lost := [name for name in what if has[name].any()]:
            self.note(f"{self.name} has no place for the picks' {' and '.join(lost)}")
        if "phase names" in what and (count := picks.duplicated(["event", "code", "phase"]).sum()):
            self.note(f"{count:,} picks repeat a phase at their station, as Pn beside Pg does")

    def fill_magnitudes(self) -> None:
        """Give 0 to events that have no magnitude."""
        if count := int(self.events["magnitude"].isna().sum()):
            self.note(f"{count:,} events have no magnitude, and are given 0")
        self.events["magnitude"] = self.events["magnitude"].fillna(0.0)

    def blocks(self) -> Iterator[tuple[Any, list[Any]]]:
        """Each event and its picks, as named tuples."""
        picks = self.picks.itertuples(index=False)
        counts = Counter(self.picks["event"].tolist())
        for event in self.events.itertuples():
            yield event, list(islice(picks, counts[event.Index]))

    def write_lines(self, name: str, lines: Iterable[str]) -> None:
        """Write a file of the folder, in UTF-8 with LF line ends."""
        with (self.folder / name).open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(f"{line}\n" for line in lines)

    def write_model_table(self, name: str) -> None:
        """Write any 1-D model as CSV, for formats that have no file for one."""
        if self.catalog.model is not None:
            write_csv(self.catalog.model.to_frame(), self.folder / name)

    def finish(self) -> list[str]:
        """Write left_out.csv and return the warnings. Refuse an export that lost every pick."""
        if len(self.catalog.picks) and not len(self.picks):
            reasons = "; ".join(rows["why"].iloc[0] for rows in self._left_out)
            raise InputError(
                f"{self.name} can hold none of the picks: {reasons}; choose another format"
            )
        if self._left_out:
            write_csv(pd.concat(self._left_out), self.folder / LEFT_OUT)
        return self._notes

    def _record(self, rows: pd.DataFrame, noun: str, reason: str) -> None:
        if len(rows):
            self.note(f"{len(rows):,} {noun} are left out: {reason} (see {LEFT_OUT})")
            columns = rows.reindex(columns=["event_id", "network", "station", "phase", "time"])
            self._left_out.append(
                columns.add_prefix("original_").assign(what=noun[:-1], why=reason)
            )

    def write_mapping(self, written: pd.Series, originals: pd.DataFrame, name: str) -> None:
        """Write a side file that gives the original of each written code or id."""
        table = pd.concat([written.rename("written_as"), originals.add_prefix("original_")], axis=1)
        write_csv(table, self.folder / name)
