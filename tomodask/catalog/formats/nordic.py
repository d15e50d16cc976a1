"""SEISAN's Nordic format, old and Nordic2, as S-files or collected in one file."""

import math
import re

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Event, Records
from tomodask.catalog.formats.source import Source

NAME = "Nordic"

_ORIGIN = re.compile(r" [ \d]{3}\d [ \d]\d[ \d]\d[ F][ \d]{4} [ \d.]{4}[ A-Za-z\d][LRD]")
_PHASE_HEADER = re.compile(r" STAT (SP IPHAS|COM NTLO)")
_NORDIC2_TIME = re.compile(r".{26}[ \d]\d[ \d]\d [ \d]{2,3}\.\d")
_OLD_TIME = re.compile(r".{18}[ \d]\d[ \d]\d[ \d]{1,4}\.")


def recognise(source: Source) -> bool:
    return source.has(_ORIGIN) or source.has(_PHASE_HEADER)


def parse(source: Source, found: Records) -> None:
    # A compact file has origins alone, and no blank lines between them.
    is_compact = len(source.head) > 1 and all(line[79:80] == "1" for line in source.head)
    is_compact = is_compact and "\n\n" not in re.sub(r" +\n", "\n", source.start).strip()
    event: Event | None = None
    day: int | None = None
    has_readings = False
    is_nordic2: bool | None = None
    for number, line in source.lines():
        if not line.strip():
            event = None
            continue
        kind = line[79:80].strip()
        with found.at(number):
            if kind == "1" or (not kind and line[5:6] == " " and _ORIGIN.match(line)):
                if event is None or has_readings or is_compact:
                    event, day = found.begin_event(agency=fields.agency_of(line[45:48])), None
                    has_readings, is_nordic2 = False, None
                    day = fields.day_start(line[1:5], line[6:8], line[8:10])
                    _read_origin(line, day, event)
            elif kind == "7" or line.startswith(" STAT "):
                is_nordic2, has_readings = "COM NTLO" in line, True
            elif event is None:
                if kind in ("", "4"):
                    raise ValueError("the line belongs to no event: no type 1 line is above it")
            elif kind in ("", "4"):
                has_readings = True
                _read_phase(line, is_nordic2, day, event, found)
            elif kind == "H" and day is not None:
                _refine_origin(line, event)
            elif kind == "I" and line[57:60] == "ID:":
                event.id = event.id or line[60:74].strip()
            elif line.startswith(" SPEC"):
                found.ignore("spectral reading")
            elif has_readings and _OLD_TIME.match(line) and fields.phase_of(line[10:14].strip()):
                raise ValueError(f"the phase line has the type {kind!r} in column 80")


def _read_origin(line: str, day: int, event: Event) -> None:
    minute = day + fields.minute_of_day(line[11:13], line[13:15])
    event.time = minute + fields.seconds(line[16:20].strip() or "0")
    event.place(*fields.hypocentre(line[23:30], line[30:38], line[38:43]))
    magnitudes = (fields.optional(line[start : start + 4], "magnitude") for start in (55, 63, 71))
    event.magnitude = next((value for value in magnitudes if not math.isnan(value)), math.nan)


def _refine_origin(line: str, event: Event) -> None:
    """An H line has more digits. One that is far from the main origin refines another."""
    time = fields.calendar_time(
        [line[1:5], line[6:8], line[8:10], line[11:13], line[13:15], line[16:22].strip() or "0"]
    )
    latitude = fields.optional(line[23:32], "latitude")
    longitude = fields.optional(line[33:43], "longitude")
    if abs(time - event.time) <= fields.SECOND and not abs(latitude - event.latitude) > 0.002:
        event.time = time
        if not math.isnan(latitude + longitude):
            event.place(latitude, longitude, fields.optional(line[44:52], "depth"))


def _read_phase(
    line: str, is_nordic2: bool | None, day: int | None, event: Event, found: Records
) -> None:
    if is_nordic2 is None:
        is_nordic2 = bool(_NORDIC2_TIME.match(line)) and not _OLD_TIME.match(line)
    if is_nordic2:
        name, weight, network = line[16:24].strip(), line[24:25], line[10:12].strip()
        clock, second, end = line[26:30], line[31:37], 37
    else:
        # A long phase name runs over the weight, and seconds may run into the next column.
        name = line[10:18].strip() if line[14:15].isalpha() else line[10:14].strip()
        weight, network, clock, end = line[14:15], "", line[18:22], 27
        second = line[22:29] if line[28:29].isdigit() else line[22:28]
    if not fields.phase_of(name):
        if not (clock + second).replace(" ", "").replace(".", "").isdecimal() and name[:1] != "I":
            raise ValueError(f"{fields.shown(line)} is not a phase line")
        found.ignore_phase(name)
        return
    if len(line) < end or clock.isspace():
        raise ValueError("the pick's time is missing or cut short")
    if day is None:
        raise ValueError("the pick's event has no readable date")
    time = day + fields.minute_of_day(clock[:2], clock[2:]) + fields.seconds(second)
    if event.time != fields.NO_TIME:
        time = fields.near(time, event.time)
    found.pick(line[1:6], name, time, fields.coded_weight(weight), network=network)
