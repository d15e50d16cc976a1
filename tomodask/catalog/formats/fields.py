"""Parsing of single values in a record: numbers, angles, times, weights, phases and ids.

Times are integers, in microseconds since 1970 UTC. Each function raises ValueError with a cause fit
for users, in which `what` names the value.
"""

import math
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

# Times are whole microseconds since 1970, UTC.
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NO_TIME = -(2**63)  # NumPy's NaT

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"  # for patterns
DEFAULT_VPVS = 1.73  # a Poisson solid, for models that give Vp alone

_EPOCH = datetime(1970, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_DIRECT_PHASE = re.compile(r"[IEie]?([PSps])[gbnGBN*1]?")
# Not pmP or smS, which are depth phases that turn back at the underside of the Moho.
_REFLECTION = re.compile(r"[IEie]?(P[mM]P|S[mM]S|[Pp]mp|[Ss]ms)")
_SEVERAL_LEGS = re.compile(r"[IEie]?[PSps][gbnmMw]?[PS].*")
_CLOCK = re.compile(r"\s*(\d\d?):(\d\d):(\d\d(?:\.\d*)?)\s*")
_DATE = re.compile(r"\s*(\d{4})[-/.](\d\d)[-/.](\d\d)\s*")
_AGENCIES = {
    **dict.fromkeys(("AFAD", "AFD", "AFA", "DDA"), "AFAD"),
    **dict.fromkeys(("KOERI", "ISK", "KAN", "KOE", "KANDILLI"), "KOERI"),
}


def quote(text: str) -> str:
    """A field's text, quoted and cut to fit in a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")


def unreadable_model(error: ValueError) -> str:
    """The message for a damaged 1-D model."""
    return f"the model cannot be read: {error}; correct it, or give another with --model"


def number(text: str, what: str) -> float:
    """Parse a finite number."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if math.isfinite(value) and "_" not in text:
        return value
    raise ValueError(
        f"the {what} {quote(text)} is not a number" if text.strip() else f"the {what} is missing"
    )


def optional_number(text: str, what: str) -> float:
    """Parse a number, with NaN for a blank or for the stars of a Fortran field that overflowed."""
    return math.nan if text.strip(" *").lower() in ("", "nan") else number(text, what)


def fortran_number(text: str, decimals: int, what: str) -> float:
    """Parse a Fortran F field: without a point, its last digits are decimals."""
    value = number(text, what)
    return value if "." in text else value / 10**decimals


def integer(text: str, what: str) -> int:
    """Parse a whole number that has no sign."""
    digits = text.strip()
    if digits.isdecimal() and len(digits) < 19:
        return int(digits)
    raise ValueError(f"the {what} {quote(text)} is not a whole number")


def degrees(whole: str, minutes: str, is_negative: bool, decimals: int = 2) -> float:
    """Parse an angle in degrees and minutes of arc into decimal degrees."""
    fraction = fortran_number(minutes, decimals, "minute of arc") / 60
    if not 0 <= fraction <= 1:
        raise ValueError(f"{quote(minutes)} is not 0 to 60 minutes of arc")
    angle = integer(whole.strip() or "0", "degree") + fraction
    return -angle if is_negative else angle


def signed_degrees(text: str, hemisphere: str, what: str) -> float:
    """Parse decimal degrees, negative if the hemisphere's letter is S or W."""
    return number(text, what) * (-1 if hemisphere.upper() in ("S", "W") else 1)


@lru_cache(maxsize=4096)
def day_start(year: str, month: str, day: str) -> int:
    """The time of a date's midnight. Years of two digits are 1950 to 2049."""
    try:
        full_year = integer(year, "year")
        if full_year < 100 and len(year.strip()) <= 2:
            full_year += 2000 if full_year < 50 else 1900
        ordinal = date(full_year, integer(month, "month"), integer(day, "day")).toordinal()
    except (ValueError, OverflowError):
        raise ValueError(f"{quote(f'{year}-{month}-{day}')} is not a date") from None
    return (ordinal - _EPOCH.toordinal()) * DAY


@lru_cache(maxsize=8192)
def minute_of_day(hour: str, minute: str) -> int:
    """The time from midnight to an hour and minute.

    Hours may run into the next day. Fortran writes a zero as blanks.
    """
    hours, minutes = integer(hour.strip() or "0", "hour"), integer(minute.strip() or "0", "minute")
    if hours > 48 or minutes > 60:
        raise ValueError(f"{hours}:{minutes:02} is not a time of day")
    return hours * HOUR + minutes * MINUTE


def packed_minute(text: str) -> int:
    """The time of `yymmddhhmm` or `yyyymmddhhmm`."""
    day = day_start(text[:-8], text[-8:-6], text[-6:-4])
    return day + minute_of_day(text[-4:-2], text[-2:])


@lru_cache(maxsize=2**16)  # a minute has few hundredths, so most are met again
def seconds(text: str, what: str = "second", decimals: int = 0) -> int:
    """Parse seconds, which may exceed a minute, into microseconds."""
    value = fortran_number(text, decimals, what) if decimals else number(text, what)
    if not -100 < value < 10_000:
        raise ValueError(f"the {what} {quote(text)} is out of range")
    return round(value * SECOND)


def calendar_time(parts: list[str]) -> int:
    """The time of year, month, day, hour, minute and second."""
    year, month, day, hour, minute, second = parts
    return day_start(year, month, day) + minute_of_day(hour, minute) + seconds(second)


def time_of_day(text: str) -> int:
    """The time since midnight of `hh:mm:ss.ss`."""
    if not (parts := _CLOCK.fullmatch(text)) or float(parts[3]) >= 61:
        raise ValueError(f"{quote(text)} is not a time of day")
    return minute_of_day(parts[1], parts[2]) + seconds(parts[3])


def date_and_time(day: str, clock: str) -> int:
    """The time of `yyyy/mm/dd` and `hh:mm:ss.ss`."""
    if not (parts := _DATE.fullmatch(day)):
        raise ValueError(f"{quote(day)} is not a date")
    return day_start(*parts.groups()) + time_of_day(clock)


def microseconds(time: datetime) -> int:
    """A datetime in microseconds since 1970. One without a zone is taken as UTC."""
    return (time - (_EPOCH if time.tzinfo is None else _EPOCH_UTC)) // _MICROSECOND


def iso_time(text: str) -> int:
    """Parse an ISO 8601 time, which is UTC unless it has a zone."""
    try:
        return microseconds(datetime.fromisoformat(text.strip()))
    except ValueError:  # it may be second 60 or hour 24
        day, _, clock = text.strip().removesuffix("Z").partition("T")
        return date_and_time(day, clock)


def iso_times(texts: Sequence[str]) -> list[int]:
    """Parse many ISO 8601 times, quickly where all are plain and have a zone."""
    try:
        return [(time - _EPOCH_UTC) // _MICROSECOND for time in map(datetime.fromisoformat, texts)]
    except (ValueError, TypeError):
        return list(map(iso_time, texts))


def across_midnight(time: int, origin: int) -> int:
    """Move a pick that was given its origin's date across midnight, if it belongs there."""
    if time < origin - 12 * HOUR:
        return time + DAY
    return time - DAY if time > origin + 23 * HOUR else time


@lru_cache(maxsize=64)
def coded_weight(code: str) -> float:
    """The weight of a HYPO71 code: 0 or blank is full weight, and 4 and above none."""
    return max(0.0, 1 - integer(code.strip() or "0", "weight code") / 4)


@lru_cache(maxsize=4096)
def direct_phase_of(name: str) -> str:
    """The wave of a phase name: P or S for a direct or head wave, and "" for anything else."""
    direct = _DIRECT_PHASE.fullmatch(name)
    return direct[1].upper() if direct else ""


@lru_cache(maxsize=4096)
def phase_of(name: str) -> str:
    """The wave of a phase that is read: a direct wave, a head wave, PmP or SmS. Else ""."""
    return direct_phase_of(name) or reflection_of(name)[:1]


def reflection_of(name: str) -> str:
    """PmP or SmS if the name is one of their spellings, such as PMP or ePmP, and else ""."""
    reflection = _REFLECTION.fullmatch(name)
    return {"P": "PmP", "S": "SmS"}[reflection[1][0].upper()] if reflection else ""


def fuller_name(phase: str, name: str) -> str:
    """The name of a pick whose row has both a `phase` and a `name` that may say more, or be blank.

    Any name may stand beside a P or an S, but none may hide a reflection.
    """
    return reflection_of(name) or reflection_of(phase) or name or phase


def is_other_phase(name: str) -> bool:
    """Whether a name is that of a converted, multiple or depth phase, such as PmS, PP or sP."""
    return bool(_SEVERAL_LEGS.fullmatch(name)) and not phase_of(name)


def agency_of(code: str) -> str:
    """An agency's usual name, for those that go by several codes, such as ISK for KOERI."""
    return _AGENCIES.get(code.strip().upper(), code.strip())


def words(line: str, count: int) -> list[str]:
    """The first words of a free-format line, with "" for any that it lacks."""
    return (line.replace(",", " ").split() + [""] * count)[:count]


def hypocentre(latitude: str, longitude: str, depth_km: str) -> tuple[float, float, float]:
    """Parse a latitude, a longitude and a depth in km, with NaN for any that is blank."""
    return (
        optional_number(latitude, "latitude"),
        optional_number(longitude, "longitude"),
        optional_number(depth_km, "depth"),
    )


def magnitude(text: str) -> float:
    """Parse a magnitude of a format that writes 0 for none, which becomes NaN."""
    return optional_number(text, "magnitude") or math.nan


def isc_network(code: str) -> str:
    """A network's code in ISC's files, where "IR" is the International Registry, and no network."""
    return "" if code.strip() in ("IR", "--") else code.strip()


def from_zone(local: int, zone: tzinfo) -> int:
    """Convert a zone's clock time to UTC."""
    if local == NO_TIME or zone is UTC:
        return local
    try:
        return microseconds((_EPOCH + local * _MICROSECOND).replace(tzinfo=zone))
    except OverflowError:
        raise ValueError("the time is beyond the calendar") from None


def station_place(latitude: str, longitude: str, elevation_m: str) -> tuple[float, float, float]:
    """Parse a latitude, a longitude and an elevation in m. Only the elevation may be blank."""
    return (
        number(latitude, "latitude"),
        number(longitude, "longitude"),
        optional_number(elevation_m, "elevation"),
    )


def short_id(resource: str) -> str:
    """An event's own id, out of a resource name such as smi:ISC/evid=600516598."""
    if named := re.search(r"(?i)[?&/](?:event_?id|evid)=([^&]+)", resource):
        return named[1]
    is_name = resource.startswith(("smi:", "quakeml:"))
    return resource.rstrip("/").rpartition("/")[2] if is_name else resource


def epoch(start: str, end: str) -> tuple[int, int]:
    """A station's first and last times, either of which may be open."""
    return iso_time(start) if start else NO_TIME, iso_time(end) if end else NO_TIME
