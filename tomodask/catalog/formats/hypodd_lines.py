"""What hypoDD's and tomoDD's phase files share: `#` lines, and picks below each."""

import re
from collections.abc import Callable

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Event, Records
from tomodask.catalog.formats.source import Source

PICK = re.compile(rf"\s*\S+\s+{fields.NUMBER}\s+{fields.NUMBER}\s+[A-Za-z]\S*\s*$")
_HEADER_WORDS = 8  # a line this long is an event's, even if it has lost its mark


def read_blocks(
    source: Source, found: Records, read_header: Callable[[list[str], Event], None]
) -> None:
    for number, line in source.filled_lines():
        words = line.replace("#", " ").split()
        with found.at(number):
            is_marked = line.lstrip().startswith("#")
            if is_marked and not any(map(str.isdecimal, words[:2])):
                continue  # a comment
            if (
                is_marked
                or len(words) >= _HEADER_WORDS
                or (len(words) == 1 and words[0].isdecimal())
            ):
                read_header(words, found.begin_event())
                continue
            if len(words) < 4:
                raise ValueError(
                    f"{fields.shown(line)} is not a station, a time, a weight and a phase"
                )
            time = fields.seconds(words[1], "travel time")
            if not found.has_travel_times:
                time += found.event().origin_time()
            elif not found.event().id:
                raise ValueError("the pick's event has no readable id")
            if not words[3][0].isalpha():
                raise ValueError(f"{fields.shown(words[3])} is not a phase")
            # A negative weight tells hypoDD to keep the pick whatever its other rules say.
            found.pick(words[0], words[3], time, min(abs(fields.number(words[2], "weight")), 1.0))
