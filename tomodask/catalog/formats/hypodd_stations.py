"""hypoDD's and tomoDD's station.dat: `code lat lon [elevation_m]`."""

import re

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.source import Source, is_comment
from tomodask.catalog.formats.table.delimited import near_miss

NAME = "a hypoDD station list"

# A first word with a decimal point is LOTOS's longitude, and no code.
_STATION = re.compile(
    rf"\s*(?![-+]?\d*\.\d*\s|-\d)[\w.-]+(\s+{fields.NUMBER}){{2}}"
    rf"(\s+{fields.NUMBER}(\s+[A-Za-z].*)?)?\s*([#!].*)?$"
)


def recognise(source: Source) -> bool:
    return source.mostly(_STATION) and not near_miss(source)


def parse(source: Source, found: Records) -> None:
    for number, line in source.filled_lines():
        if not is_comment(line):
            with found.at(number):
                code, *place = fields.words(re.split(r"\s[#!]", line)[0], 4)
                found.station(code, *fields.station_place(*place))
