"""The CSV that AFAD's event catalog exports: a table with the day first, in UTC."""

import re

from tomodask.catalog.formats.records import Link, Records
from tomodask.catalog.formats.source import Source
from tomodask.catalog.formats.table import read_table, rows_of

NAME = "AFAD's event list"

_HEADER = re.compile(
    r"\W*Date\W+Longitude\W+Latitude\W+Depth\W+(Rms\W+)?Type\W+Magnitude\W+Location\W+EventID", re.I
)


def recognise(source: Source) -> bool:
    return source.has(_HEADER)


def parse(source: Source, found: Records) -> None:
    data = source.data.model_copy(update={"time_zone": "UTC"})
    if data.date_order == "auto":
        # A spreadsheet may have saved it again with the month first; only then do dates say so.
        is_month_first = re.search(r"(?m)^\W*\d\d?/(1[3-9]|[23]\d)/\d{4}", source.start)
        data = data if is_month_first else data.model_copy(update={"date_order": "day-first"})
    read_table(rows_of(source), data, found)
    found.link = Link.OWN
    for event in found.events:
        event.agency = "AFAD"
