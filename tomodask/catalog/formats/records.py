"""`Records`, in which a reader collects one file's events, picks and stations.

Every format's values are checked here, alike, and damaged records are listed with their lines.
"""

import math
import sys
from array import array
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from operator import attrgetter, itemgetter
from pathlib import PurePath
from types import TracebackType
from typing import NamedTuple

from numpy.typing import ArrayLike

from tomodask.catalog.formats.fields import NO_TIME, phase_of, quote, reflection_of
from tomodask.catalog.kinds import EARTHQUAKE
from tomodask.catalog.tables import Skipped
from tomodask.earth.model1d import Model1D
from tomodask.errors import InputError

MAX_LISTED_DAMAGE = 1000  # a file's further damaged records are counted in one entry
_DEPTH_RANGE_KM = (-100.0, 1000.0)
_OPEN_END = 16_725_225_600 * 10**6  # the year 2500: services write 2599 for "still running"


class Link(Enum):
    """How a file's events are tied to those of other files."""

    OWN = auto()  # a bulletin or an agency's list: an equal id counts only if the times agree
    ID = auto()  # a table whose ids are there to join it to another
    TIME = auto()  # origins without ids, which belong to picks without origins


@dataclass(slots=True)
class Event:
    """An event as one file gives it. `time` is in microseconds since 1970 UTC."""

    id: str = ""  # "" where the file gives none
    time: int = NO_TIME
    latitude: float = math.nan
    longitude: float = math.nan
    depth_km: float = math.nan
    magnitude: float = math.nan
    agency: str = ""
    has_clock: bool = True
    kind: str = EARTHQUAKE
    has_hemisphere: bool = True  # False where the file does not tell east from west
    is_damaged: bool = False  # then it is kept only for the sake of its picks

    def place(self, latitude: float, longitude: float, depth_km: float) -> None:
        """Set the hypocentre. The epicentre or the depth may be NaN."""
        if math.isnan(latitude) != math.isnan(longitude):
            raise ValueError("the epicentre lacks its latitude or its longitude")
        longitude = _checked_longitude(latitude, longitude)
        if depth_km < _DEPTH_RANGE_KM[0] or depth_km > _DEPTH_RANGE_KM[1]:
            raise ValueError(f"the depth {depth_km:g} km is not that of an earthquake")
        self.latitude, self.longitude, self.depth_km = latitude, longitude, depth_km

    def origin_time(self) -> int:
        """The time from which the event's picks are counted."""
        if self.time == NO_TIME:
            raise ValueError("the pick's event has no readable origin time")
        return self.time


class Station(NamedTuple):
    """A row of `tables.STATION_COLUMNS`, with times in microseconds since 1970 UTC."""

    network: str
    station: str
    latitude: float
    longitude: float
    elevation_m: float
    start: int
    end: int
    location: str
    name: str
    delay_p_s: float
    delay_s_s: float


class Reading(NamedTuple):
    """A pick but for its event and time. Bulletins repeat these, so each is checked once."""

    network: str
    station: str
    phase: str  # "" unless it is a direct P or S, PmP or SmS
    phase_name: str
    prior_weight: float
    uncertainty_s: float
    location: str
    s_minus_p: bool


@lru_cache(maxsize=2**16)
def reading_of(
    station: str,
    name: str,
    weight: float,
    uncertainty_s: float = math.nan,
    network: str = "",
    location: str = "",
    s_minus_p: bool = False,
) -> Reading:
    """Check a pick's codes and weight, and find the wave of its phase `name`."""
    if not 0 <= weight <= 1:
        raise ValueError(f"the weight {weight:g} is not between 0 and 1")
    uncertainty_s = uncertainty_s if uncertainty_s > 0 else math.nan
    network, name = sys.intern(network), sys.intern(reflection_of(name) or name)
    code, location = _checked_code(station), location_code(location)
    return Reading(network, code, phase_of(name), name, weight, uncertainty_s, location, s_minus_p)


def location_code(text: str) -> str:
    """SEED's location code. Files write an empty one as blanks or as dashes."""
    return sys.intern(text.strip(" -"))


class Picks:
    """One file's picks, as columns. `event` is a position in the file's events."""

    def __init__(self) -> None:
        self.event = array("q")
        self.time = array("q")
        self.uncertainty_s = array("d")
        self.prior_weight = array("d")
        self.network: list[str] = []
        self.station: list[str] = []
        self.phase: list[str] = []
        self.phase_name: list[str] = []
        self.location: list[str] = []
        self.s_minus_p = array("b")
        # Empty, unless the file states them pick by pick.
        self.agency: list[str] = []
        self.source: list[str] = []

    def __len__(self) -> int:
        return len(self.event)


class YieldsNothingError(InputError):
    """A file in a known format, of which no record can be used."""


class _SwappedError(ValueError):
    """A latitude out of range, beside a longitude that could be one."""


class Records:
    """All that a reader has found in one file.

    A ValueError inside `with found.at(line):` marks that line's record as damaged, and reading goes
    on.
    """

    def __init__(self, file: str, strict: bool) -> None:
        self.file = file
        self.path = PurePath(file)
        self.name = self.path.name
        self.strict = strict
        self.format = ""
        self.is_stations = False  # it was given as stations
        self.link = Link.OWN
        # If set, pick times count from an origin that the file does not give.
        self.has_travel_times = False
        self.events: list[Event] = []
        self.picks = Picks()
        self.stations: list[Station] = []
        self.model: Model1D | InputError | None = None  # an error matters only if it is used
        self.sheets: list[Records] = []  # a workbook's tables, which join like separate files
        self.earlier_skipped: list[Skipped] = []  # of a catalog that was read before
        self.readings: list[Reading] = []  # of `picks`, until `finish` makes columns of them
        self._damage: list[Skipped] = []
        self._unlisted_damage = 0
        self._ignored: Counter[str] = Counter()
        self._warnings: Counter[str] = Counter()
        self._swapped_lines: list[int | None] = []
        self._line: int | None = None

    def at(self, line: int | None) -> "Records":
        """Name the line that the `with` block reads."""
        self._line = line
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        if not isinstance(error, ValueError) or isinstance(error, InputError):
            return False
        if isinstance(error, _SwappedError):
            self._swapped_lines.append(self._line)
        self.damaged(self._line, str(error))
        return True

    def damaged(self, line: int | None, cause: str) -> None:
        """List a damaged record, or refuse the file if reading is strict."""
        if self.strict:
            raise InputError(f"{cause} (refused because data.strict is set)", self.file, line)
        if len(self._damage) < MAX_LISTED_DAMAGE:
            self._damage.append(Skipped(self.file, line, cause))
        else:
            self._unlisted_damage += 1

    def ignore(self, reason: str, count: int = 1) -> None:
        """Count sound records that the catalog has no place for."""
        self._ignored[reason] += count

    def warn(self, cause: str, count: int = 1) -> None:
        """Name a column that changes the meaning of `count` records, and is not honoured."""
        self._warnings[cause] += count

    def ignore_phase(self, name: str, count: int = 1) -> None:
        """Count readings of a phase that is not read."""
        self.ignore(_why_ignored(name), count)

    def add_sheet(self, title: str) -> "Records":
        """Begin the records of one of a workbook's sheets."""
        sheet = Records(f"{self.file}, sheet {title}", self.strict)
        sheet.path, sheet.name, sheet.format = self.path, self.name, self.format
        self.sheets.append(sheet)
        return sheet

    def begin_event(self, event_id: str = "", agency: str = "") -> Event:
        """Start an event. Do so before reading its origin, lest damage give its picks away."""
        event = Event(event_id, agency=agency)
        self.events.append(event)
        return event

    def event(self) -> Event:
        """The event begun last."""
        if not self.events:
            raise ValueError("the line stands before the first event")
        return self.events[-1]

    def pick(
        self,
        station: str,
        name: str,
        time: int,
        weight: float = 1.0,
        uncertainty_s: float = math.nan,
        network: str = "",
        event: int | None = None,
        *,
        location: str = "",
        s_minus_p: bool = False,
    ) -> None:
        """Check a pick of the phase `name`, and add it to an event, by default the last."""
        reading = reading_of(station, name, weight, uncertainty_s, network, location, s_minus_p)
        self.add_pick(reading, time, event)

    def add_pick(self, reading: Reading, time: int, event: int | None = None) -> None:
        """Add a pick to an event, by default the last, or count it if its phase is not read."""
        if not reading.phase:
            self.ignore_phase(reading.phase_name)
        elif not self.events:
            raise ValueError("the pick stands before the first event")
        else:
            self.picks.event.append(len(self.events) - 1 if event is None else event)
            self.picks.time.append(time)
            self.readings.append(reading)

    def add_picks(self, readings: list[Reading], times: list[int]) -> None:
        """Add picks to the last event, which must have been begun."""
        if all(map(attrgetter("phase"), readings)):
            self.picks.event.fromlist([len(self.events) - 1] * len(times))
            self.picks.time.fromlist(times)
            self.readings += readings
        else:
            for reading, time in zip(readings, times, strict=True):
                self.add_pick(reading, time)

    def station(
        self,
        code: str,
        latitude: float,
        longitude: float,
        elevation_m: float = 0.0,
        network: str = "",
        start: int = NO_TIME,
        end: int = NO_TIME,
        *,
        location: str = "",
        name: str = "",
        delay_p_s: float = 0.0,
        delay_s_s: float = 0.0,
    ) -> None:
        """Check a station, and add it. An elevation or a delay that is NaN becomes 0."""
        if math.isnan(latitude + longitude):
            raise ValueError(f"station {quote(code)} has no coordinates")
        longitude = _checked_longitude(latitude, longitude)
        elevation_m = 0.0 if math.isnan(elevation_m) else elevation_m + 0.0  # never -0.0
        end = NO_TIME if end >= _OPEN_END else end
        delays_s = (0.0 if math.isnan(delay) else delay + 0.0 for delay in (delay_p_s, delay_s_s))
        place = (latitude, longitude, elevation_m)
        code, location = _checked_code(code), location_code(location)
        self.stations.append(Station(network, code, *place, start, end, location, name, *delays_s))

    def set_model(
        self,
        depth_km: ArrayLike,
        vp_km_s: ArrayLike,
        vs_km_s: ArrayLike,
        *,
        layered: bool,
    ) -> None:
        """Keep a model of constant layers, or one that is linear between its rows."""
        try:
            self.model = (Model1D.from_layers if layered else Model1D)(depth_km, vp_km_s, vs_km_s)  # type: ignore[arg-type]
        except InputError as error:
            self.refuse_model(None, error.cause)

    def refuse_model(self, line: int | None, cause: str) -> None:
        """Keep an error in place of the model: with a row missing, it would be another model."""
        self.model = InputError(cause, self.file, line)

    @cached_property
    def only_phase(self) -> str:
        """P or S if all the file's picks are of it, else "". For use once the file is read."""
        phases = set(self.picks.phase)
        return phases.pop() if len(phases) == 1 else ""

    def skipped(self) -> list[Skipped]:
        """The damaged records by line, then the sound ones not used, then the warnings."""
        further = Skipped(self.file, None, "further damaged records", self._unlisted_damage)
        return [
            *self.earlier_skipped,
            *sorted(self._damage, key=lambda skipped: skipped.line or 0),
            *([further] if further.count else []),
            *(Skipped(self.file, None, *entry, damaged=False) for entry in self._ignored.items()),
            *(
                Skipped(self.file, None, *entry, damaged=False, is_warning=True)
                for entry in self._warnings.items()
            ),
        ]

    def holds(self) -> list[str]:
        """Which of picks, events, stations and a model there are."""
        has_origins = any(e.time != NO_TIME or not math.isnan(e.latitude) for e in self.events)
        kinds = {
            "picks": any(time != NO_TIME for time in self.picks.time),
            "events": has_origins,
            "stations": bool(self.stations),
            "model": self.model is not None,
        }
        in_sheets = {kind for sheet in self.sheets for kind in sheet.holds()}
        return [kind for kind, is_held in kinds.items() if is_held or kind in in_sheets]

    def check_coordinates(self) -> None:
        """Refuse a file whose latitudes and longitudes look swapped."""
        placed = len(self.stations) + sum(not math.isnan(event.latitude) for event in self.events)
        swapped = len(self._swapped_lines)
        # Near 90 degrees east or west, only some of a swapped list's rows are out of range.
        if swapped > placed or (swapped > 1 and swapped > placed / 10):
            raise InputError(
                f"latitude and longitude look swapped: {swapped} of {swapped + placed} latitudes "
                "are beyond 90 degrees; exchange the two columns",
                self.file,
                self._swapped_lines[0],
            )

    def finish(self) -> None:
        """Complete the columns, and refuse a file whose faults are not those of single records."""
        for index, name in enumerate(Reading._fields):
            getattr(self.picks, name).extend(map(itemgetter(index), self.readings))
        self.readings.clear()
        self.check_coordinates()
        self.model = self.model or next((sheet.model for sheet in self.sheets if sheet.model), None)
        if not self.holds():
            cause = f"the file looks like {self.format}, but yields no picks, events or stations"
            if skipped := [entry for part in (*self.sheets, self) for entry in part.skipped()]:
                raise YieldsNothingError(
                    f"{cause}: {skipped[0].reason}", self.file, skipped[0].line
                )
            raise YieldsNothingError(cause, self.file)


@lru_cache(maxsize=256)
def _why_ignored(name: str) -> str:
    if not name:
        return "reading without a phase name"
    if name.upper().startswith(("A", "IA", "IV")) or name.lower().endswith("max"):
        return "amplitude reading"
    return "phase that is not a direct P or S"


def _checked_code(code: str) -> str:
    code = code.strip(" ")
    if not code:
        raise ValueError("the station code is missing")
    if "\0" in code:
        raise ValueError(f"the station code {quote(code)} is not text")
    return sys.intern(code)


def _checked_longitude(latitude: float, longitude: float) -> float:
    """The longitude within -180 to 180."""
    if abs(latitude) > 90:
        if abs(longitude) <= 90 and abs(latitude) <= 360:
            raise _SwappedError(
                f"the latitude {latitude:g} is beyond 90 degrees; it may be swapped with the "
                f"longitude {longitude:g}"
            )
        raise ValueError(f"the latitude {latitude:g} is beyond 90 degrees")
    if abs(longitude) > 360:
        raise ValueError(f"the longitude {longitude:g} is beyond 360 degrees")
    if abs(longitude) > 180:
        return round(longitude - math.copysign(360, longitude), 10)
    return longitude
