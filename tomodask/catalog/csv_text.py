"""Writing CSV whose text a spreadsheet cannot take for a formula."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

# Text that already begins with apostrophes gets one more, so that the escape can be undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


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
    columns = {}
    for name, column in table.items():
        if pd.api.types.is_datetime64_any_dtype(column):
            column = _iso_times(column)
        elif not pd.api.types.is_numeric_dtype(column):
            column = escape_formula(column.astype(object))
        columns[name] = column
    pd.DataFrame(columns).to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def _replaced(texts: pd.Series, changes: dict[str, str]) -> pd.Series:
    return texts.mask(texts.isin(changes), texts.map(changes)) if changes else texts


def _iso_times(column: pd.Series) -> pd.Series:
    if column.dt.tz is not None:
        column = column.dt.tz_convert(None)
    times = column.to_numpy("datetime64[us]")
    known = ~np.isnat(times)
    is_finer = (times[known].astype(np.int64) % 1000).any()
    texts = np.datetime_as_string(times, "us" if is_finer else "ms", timezone="UTC")
    return pd.Series(np.where(known, texts, ""), index=column.index)
