"""Writing CSV whose text a spreadsheet cannot take for a formula."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

# Text that already begins with apostrophes gets one more, so that the escape can be undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_CHUNK_ROWS = 50_000  # bounds the memory that cells take as text


def escape_formula(texts: pd.Series) -> pd.Series:
    """Put an apostrophe before each text that could act as a formula."""
    risky = [text for text in texts.unique() if isinstance(text, str) and _FORMULA.match(text)]
    return _replaced(texts, {text: f"'{text}" for text in risky})


def unescape_formula(texts: pd.Series) -> pd.Series:
    """Undo `escape_formula`."""
    plain = {text: unescape_text(text) for text in texts.unique() if isinstance(text, str)}
    return _replaced(texts, {text: new for text, new in plain.items() if new != text})


def unescape_text(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with LF line ends, times as ISO 8601 UTC, and text escaped."""
    formats = [_format_of(column) for _, column in table.items()]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(_lines([[_quoted(str(name))] for name in table.columns]))
        for first in range(0, len(table), _CHUNK_ROWS):
            columns = (column for _, column in table.iloc[first : first + _CHUNK_ROWS].items())
            file.write(_lines([cells(c) for cells, c in zip(formats, columns, strict=True)]))


def _replaced(texts: pd.Series, changes: dict[str, str]) -> pd.Series:
    return texts.mask(texts.isin(changes), texts.map(changes)) if changes else texts


def _lines(columns: list[list[str]]) -> str:
    rows: Iterable[str] = map(",".join, zip(*columns, strict=True))
    if len(columns) == 1:  # an empty line would be no row
        rows = (row or '""' for row in rows)
    return "\n".join(rows) + "\n"


def _format_of(column: pd.Series) -> Callable[[pd.Series], list[str]]:
    if pd.api.types.is_datetime64_any_dtype(column):
        times = _utc(column)
        is_finer = (times[~np.isnat(times)].astype(np.int64) % 1000).any()
        return partial(_time_cells, unit="us" if is_finer else "ms")
    is_plain_number = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
    return _number_cells if is_plain_number else _text_cells


def _utc(column: pd.Series) -> np.ndarray:
    naive = column if column.dt.tz is None else column.dt.tz_convert(None)
    return naive.to_numpy("datetime64[us]")


def _time_cells(column: pd.Series, unit: Literal["ms", "us"]) -> list[str]:
    texts = np.datetime_as_string(_utc(column), unit, timezone="UTC").tolist()
    return ["" if text == "NaT" else text for text in texts]


def _number_cells(column: pd.Series) -> list[str]:
    """Each distinct value is spelled once. Bits are compared, since -0.0 equals 0.0."""
    values = column.to_numpy()
    codes, bits = pd.factorize(values.view(f"u{values.itemsize}"))
    distinct = bits.view(values.dtype)
    # Python's floats are spelled faster than NumPy's, but would give a float32 more digits.
    numbers = distinct.tolist() if values.dtype == np.float64 else distinct
    texts = np.array(list(map(str, numbers)), object)
    texts[pd.isna(distinct)] = ""
    cells: list[str] = texts[codes].tolist()
    return cells


def _text_cells(column: pd.Series) -> list[str]:
    values = column.to_numpy(object, na_value="").tolist()
    if set(map(type, values)) != {str}:  # 1, 1.0 and True would share a key
        return list(map(_cell, values))
    cells = {text: _cell(text) for text in set(values)}
    return list(map(cells.__getitem__, values))


def _cell(value: object) -> str:
    is_risky = isinstance(value, str) and _FORMULA.match(value)
    return _quoted(f"'{value}" if is_risky else str(value))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
