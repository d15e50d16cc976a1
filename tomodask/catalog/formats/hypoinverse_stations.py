"""HYPOINVERSE's station file, in its 12-letter layout or the older one of 4 letters."""

import re

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.source import Source

NAME = "a HYPOINVERSE station file"

# Four columns, which a period such as 0.2 may touch. Scripts let a sea-floor depth take five.
_ELEVATION = r"(-\d{4}(?![\d.])|[ \d-]{0,4})"
# A blank hemisphere is north or west.
_LAYOUTS = (
    re.compile(
        r"(?P<code>.{5}) (?P<network>..) .{4}..([ \d]\d) ([ \d]\d\.[ \d]{4})([ NSns])"
        r"([ \d]{2}\d) ([ \d]\d\.[ \d]{4})([ EWew])" + _ELEVATION
    ),
    re.compile(
        r"(?P<code>.{4})(?P<network>).([ \d]\d) ([ \d]\d\.\d\d)([ NSns])"
        r"([ \d]{2}\d) ([ \d]\d\.\d\d)([ EWew])" + _ELEVATION
    ),
)


def recognise(source: Source) -> bool:
    return source.mostly(*_LAYOUTS)


def parse(source: Source, found: Records) -> None:
    for number, line in source.filled_lines():
        with found.at(number):
            station = _LAYOUTS[0].match(line) or _LAYOUTS[1].match(line)
            if not station:
                raise ValueError(f"{fields.shown(line)} is not a station line")
            code, network, *values = station.groups()
            elevation_m = fields.optional(values[6], "elevation")
            is_below_sea = line[85:86] == "-"  # the program's own way to go below -999 m
            found.station(
                code,
                fields.degrees(values[0], values[1], values[2].upper() == "S"),
                fields.degrees(values[3], values[4], values[5].upper() != "E"),
                -abs(elevation_m) if is_below_sea else elevation_m,
                network.strip(),
            )
