"""Finding a text table's header and delimiter, and splitting its rows."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from tomodask.catalog.formats.source import Source, is_comment
from tomodask.catalog.formats.table.cells import Row
from tomodask.catalog.formats.table.headers import columns_of, kind_of, lacking

TITLE_LINES = 60  # the most that may stand above a header
_DELIMITERS = (",", ";", "\t", "|", " ")
_ROWS_TRIED = 20
_TITLE_WORDS = 3  # on average, with units
_VALUE = re.compile(r"[-+]?\d")
_CELL_LINES = 20  # the most that one quoted cell may span
# Between blanks, a unit stays with its name and a clock time with its date.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]]|(?<=\d) \d\d?:\d\d\S*)?)')
_WORD_IN_HEADER = re.compile(r"[^\W\d]{2}")


def find_header(source: Source) -> tuple[str, str] | None:
    """The header's line and the delimiter. Of several, that with the most known names."""
    candidates = [
        (-len(columns), delimiter == " ", position, line, delimiter)
        for position, line, delimiter, titles in _candidates(source)
        if kind_of(columns := columns_of(titles))
    ]
    return min(candidates)[3:] if candidates else None


def near_miss(source: Source) -> str:
    """What the first line that is almost a header lacks, or ""."""
    misses = (lacking(columns_of(titles)) for *_, titles in _candidates(source))
    return next(filter(None, misses), "")


def split_rows(source: Source, header: str, delimiter: str) -> Iterator[Row]:
    """The header, and then every row below it."""
    lines = source.lines()
    for number, line in lines:
        if line.startswith(header):
            titles = _split_header(line, delimiter)
            yield number, titles
            break
    else:
        return
    for number, line in lines:
        if '"' not in line and delimiter != " ":
            yield number, line.split(delimiter)
            continue
        pending = [(number, line)]
        while pending:
            count = 1
            if delimiter != " " and pending[0][1].count('"') % 2:
                pending += islice(lines, _CELL_LINES - len(pending))
                count = _lines_in_row([text for _, text in pending], delimiter, len(titles))
            yield pending[0][0], split("\n".join(text for _, text in pending[:count]), delimiter)
            del pending[:count]


def barred_rows(source: Source, header: re.Pattern[str]) -> Iterator[tuple[int, list[str]]]:
    """The rows of FDSN text, which has bars between cells, no quoting, and perhaps a header."""
    has_begun = not source.has(header)
    for number, line in source.lines():
        if header.match(line):
            has_begun = True
        elif has_begun and line.strip("|` \t") and not is_comment(line):
            yield number, [cell.strip() for cell in line.split("|")]


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [quoted or word for quoted, word in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    # A spreadsheet that took whole rows for single cells saves them so.
    if len(cells) == 1 and delimiter in cells[0] and line.endswith('"'):
        return split(cells[0], delimiter)
    return cells


def _split_header(line: str, delimiter: str) -> list[str]:
    return split(line.lstrip("#% ") if delimiter == " " else line, delimiter)


def _candidates(source: Source) -> Iterator[tuple[int, str, str, list[str]]]:
    for position, line in enumerate(source.head[:TITLE_LINES]):
        # Rows of data are passed over quickly: a header has no decimal number.
        if _WORD_IN_HEADER.search(line) and not re.search(r"\d[.:]\d\d\d|\d\.\d", line):
            for delimiter in _DELIMITERS:
                titles = _split_header(line, delimiter) if delimiter in line else []
                if titles and _heads_rows(titles, source.head[position + 1 :], delimiter):
                    yield position, line, delimiter, titles


def _heads_rows(titles: list[str], below: list[str], delimiter: str) -> bool:
    """Tell a header from a sentence that happens to hold the same words."""
    if delimiter != " ":
        return sum(len(title.split()) for title in titles) <= _TITLE_WORDS * len(titles)
    rows = (split(line, delimiter) for line in below[:_ROWS_TRIED] if not is_comment(line))
    return any(len(row) == len(titles) and any(map(_VALUE.match, row)) for row in rows)


def _lines_in_row(lines: list[str], delimiter: str, width: int) -> int:
    """How far a cell with an open quote runs. A stray quote must not swallow the rows below."""
    quotes = 1
    for count, line in enumerate(lines[1:], 2):
        quotes += line.count('"')
        if quotes % 2 == 0:
            is_row = len(split("\n".join(lines[:count]), delimiter)) == width
            # Lines that are each a whole row have stray quotes, and are no one row.
            are_rows = all(text.count(delimiter) >= width - 1 for text in lines[:2])
            return count if is_row and not are_rows else 1
    return 1
