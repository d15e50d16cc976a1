"""hypoDD's phase file: `# yr mo dy hr mn sec lat lon depth mag eh ez rms id`, then picks."""

import re

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.hypodd_lines import read_blocks
from tomodask.catalog.formats.records import Event, Records
from tomodask.catalog.formats.source import Source

NAME = "a hypoDD phase file"

_HEADER = re.compile(rf"\s*#\s*\d{{2,4}}(\s+\d\d?){{4}}(\s+{fields.NUMBER}){{4}}")


def recognise(source: Source) -> bool:
    return source.has(_HEADER)


def parse(source: Source, found: Records) -> None:
    read_blocks(source, found, _read_header)


def _read_header(words: list[str], event: Event) -> None:
    if len(words) < 10:
        raise ValueError(f"the event's line has {len(words)} values, where hypoDD has 14")
    event.id = words[13] if len(words) > 13 else ""
    event.time = fields.calendar_time(words[:6])
    event.place(*fields.hypocentre(*words[6:9]))
    event.magnitude = fields.magnitude(words[9])
