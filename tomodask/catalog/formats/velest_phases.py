"""VELEST's cnv: an origin line, then travel times, six to a line."""

import re

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Event, Records
from tomodask.catalog.formats.source import Source

NAME = "a VELEST cnv file"

_ORIGIN = re.compile(
    r" ?([ \d]{5}\d) ([ \d]{3}\d) *(-?\d*\.\d+)"
    r" +(\d*\.\d+)([NS]) *(\d*\.\d+)([EW]) *(-?\d*\.\d+)(.*)"
)
_LIKE_ORIGIN = re.compile(r"[ \d]{6} [ \d]{4} [ \d]\d\.|.*\d\.\d{4}[NSEW] ")
_CELL = re.compile(r"(.*)([PSpsm-])(\d)([ \d-]{2}[\d -]\.\d\d)")
_WIDTHS = (12, 14, 13, 16)  # builds of VELEST differ in the length of a station's code


def recognise(source: Source) -> bool:
    return source.has(_ORIGIN)


def parse(source: Source, found: Records) -> None:
    event: Event | None = None
    width = _WIDTHS[0]
    for number, line in source.lines():
        line = line.rstrip()
        if line.strip() in ("", "9999"):
            event = None
        elif _LIKE_ORIGIN.match(line) or (
            event is None and found.events and not _CELL.fullmatch(line)
        ):
            event = found.begin_event()
            with found.at(number):
                _read_origin(line, event)
        elif event is None:
            found.damaged(number, "the line belongs to no event: no origin line is above it")
        else:
            width = next((w for w in (width, *_WIDTHS) if _fits(line, w)), width)
            for start in range(0, len(line), width):
                with found.at(number):
                    _read_cell(line[start : start + width], width, event, found)


def _fits(line: str, width: int) -> bool:
    return len(line) % width == 0 and not line[width - 3 :: width].strip(".")


def _read_origin(line: str, event: Event) -> None:
    if not (origin := _ORIGIN.match(line)):
        raise ValueError(f"{fields.shown(line)} is not an origin line")
    day, clock, second, latitude, north, longitude, east, depth, rest = origin.groups()
    event.time = fields.packed_minute(day + clock) + fields.seconds(second)
    if named := re.search(r"EVID: *(\S+)", rest):
        event.id = named[1]
    event.place(
        fields.signed(latitude, north, "latitude"),
        fields.signed(longitude, east, "longitude"),
        fields.number(depth, "depth"),
    )
    if magnitude := re.match(r" {0,5}-?\d*\.\d+", rest):
        event.magnitude = fields.magnitude(magnitude[0])


def _read_cell(text: str, width: int, event: Event, found: Records) -> None:
    if len(text) < width or not (cell := _CELL.fullmatch(text)):
        raise ValueError(f"{fields.shown(text)} is not a station, a phase, a weight and a time")
    code, phase, quality, travel_time = cell.groups()
    weight = 0.25 ** int(quality) if int(quality) < 4 else 0.0
    time = event.origin_time() + fields.seconds(travel_time, "travel time")
    found.pick(code, phase, time, weight)
