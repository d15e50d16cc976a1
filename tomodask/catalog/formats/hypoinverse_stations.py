"""HYPOINVERSE's station file, in its 12-letter layout or the older one of 4 letters."""

import re

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.source import Source

NAME = "a HYPOINVERSE station file"

# A blank hemisphere is north or west.
_LAYOUTS = (
    re.compile(
        r"(?P<code>.{5}) (?P<network>..) .{4}..([ \d]\d) ([ \d]\d\.[ \d]{4})([ NS])"
        r"([ \d]{2}\d) ([ \d]\d\.[ \d]{4})([ EW])([ \d-]{0,4})"
    ),
    re.compile(
        r"(?P<code>.{4})(?P<network>).([ \d]\d) ([ \d]\d\.\d\d)([ NS])"
        r"([ \d]{2}\d) ([ \d]\d\.\d\d)([ EW])([ \d-]{0,4})"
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
            found.station(
                code,
                fields.degrees(values[0], values[1], values[2] == "S"),
                fields.degrees(values[3], values[4], values[5] != "E"),
                fields.optional(values[6], "elevation"),
                network.strip(),
            )
