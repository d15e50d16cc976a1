"""HYPO71's summary: an origin a line. Each is joined to the picks that follow it in time."""

from tomodask.catalog.formats.cards import SUMMARY_CARD, read_summary_card
from tomodask.catalog.formats.records import Link, Records
from tomodask.catalog.formats.source import Source, is_comment

NAME = "a HYPO71 summary"


def recognise(source: Source) -> bool:
    return source.mostly(SUMMARY_CARD)


def parse(source: Source, found: Records) -> None:
    found.link = Link.TIME
    for number, line in source.filled_lines():
        if not is_comment(line) and line.split()[0].upper() != "DATE":
            event = found.begin_event()
            with found.at(number):
                event.has_hemisphere = read_summary_card(line, event)[1] in "EW"
