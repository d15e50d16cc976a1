"""SIMULPS's EQKS: an origin line, then P travel times and S-P times, six or one to a line."""

import re

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.cards import SUMMARY_CARD, read_summary_card
from tomodask.catalog.formats.records import Event, Records
from tomodask.catalog.formats.source import Source

NAME = "a SIMULPS event file"

_CELL = re.compile(r"(.{4})(.[PSps].[ \d])([ \d.-]{6})")
_ONE_TO_A_LINE = re.compile(r"(.{4,6}) (.[PSps].[ \d]) +(-?\d*\.\d{3,})(?:\s|$)")
_CELL_WIDTH = 14

_Reading = tuple[int, str, str, int, float]  # line, station, phase, time and weight


def recognise(source: Source) -> bool:
    return source.has(SUMMARY_CARD) and (source.has(_CELL) or source.has(_ONE_TO_A_LINE))


def parse(source: Source, found: Records) -> None:
    event: Event | None = None
    readings: list[_Reading] = []
    for number, line in source.lines():
        line = line.rstrip()
        is_end = line.strip() in ("", "0")
        is_origin = SUMMARY_CARD.match(line) or (
            event is None and line[:6].replace(" ", "").isdecimal()
        )
        if is_end or is_origin:
            _add_picks(readings, found)
            event, readings = None if is_end else found.begin_event(), []
            if event is not None:
                with found.at(number):
                    if read_summary_card(line, event)[1] != "E":  # a blank is west
                        event.longitude = -abs(event.longitude)
        elif event is None:
            found.damaged(number, "the line belongs to no event: no origin line is above it")
        else:
            readings += _read_cells(number, line, found)
    _add_picks(readings, found)


def _read_cells(number: int, line: str, found: Records) -> list[_Reading]:
    alone = _ONE_TO_A_LINE.match(line)
    texts = (
        [line] if alone else [line[i : i + _CELL_WIDTH] for i in range(0, len(line), _CELL_WIDTH)]
    )
    readings = []
    for text in texts:
        with found.at(number):
            if not (cell := alone or _CELL.fullmatch(text)):
                raise ValueError(f"{fields.shown(text)} is not a station, a remark and a time")
            code, remark, time = cell.groups()
            span = fields.seconds(time, "travel time", decimals=2)
            readings.append(
                (number, code.strip(), remark[1].upper(), span, fields.coded_weight(remark[3]))
            )
    return readings


def _add_picks(readings: list[_Reading], found: Records) -> None:
    p_times = {code: time for _, code, phase, time, _ in reversed(readings) if phase == "P"}
    for number, code, phase, time, weight in readings:
        with found.at(number):
            if phase == "S":
                if code not in p_times:
                    raise ValueError(
                        f"the S-P time at {fields.shown(code)} has no P time to count from"
                    )
                time += p_times[code]
            found.pick(code, phase, found.event().origin_time() + time, weight)
