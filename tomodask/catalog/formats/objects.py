"""Reader of input that is in memory: pandas tables, ObsPy objects, `Catalog` and `Model1D`."""

import io
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, time
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from tomodask.arrays import factorize_text
from tomodask.catalog.csv_text import escape_formula
from tomodask.catalog.formats.records import Event, Records, Station
from tomodask.catalog.formats.table import read_table
from tomodask.catalog.formats.table.cells import Row
from tomodask.catalog.formats.table.headers import columns_of, kind_of, lacking
from tomodask.catalog.kinds import kind_named
from tomodask.catalog.tables import Catalog
from tomodask.earth.model1d import Model1D
from tomodask.errors import InputError
from tomodask.settings.data import Data

# ObsPy's classes, the format that each is written in, and our module that reads it.
_OBSPY = {"Catalog": ("QUAKEML", "quakeml"), "Inventory": ("STATIONXML", "stationxml")}


def read_object(value: Any, role: str, data: Data) -> Records:
    """Read an object as if it were a file. `role`, such as "picks", names it in messages."""
    found = Records(f"<{role}>", data.strict)
    found.format = f"a {type(value).__name__}"
    kind = type(value).__name__ if type(value).__module__.startswith("obspy.") else ""
    if isinstance(value, Catalog):
        _take_catalog(value, found)
        return found
    if isinstance(value, Model1D):
        found.model = value
    elif isinstance(value, pd.DataFrame):
        read_table(_rows(value, found), data, found)
    elif kind == "Event":
        return read_object(import_module("obspy").Catalog([value]), role, data)
    elif kind in _OBSPY:
        # By way of XML, so that an object and its file cannot be read differently.
        written, (name, module) = io.BytesIO(), _OBSPY[kind]
        value.write(written, format=name)
        import_module(f"{__package__}.{module}").parse_text([written.getvalue().decode()], found)
    else:
        raise InputError(
            f"{role} cannot be {found.format}; give paths, a pandas table, or an ObsPy Catalog or "
            "Inventory"
        )
    found.finish()
    return found


def cell_text(value: Any) -> str:
    """A cell of a workbook or a pandas table, as a CSV file would have it."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))  # ids and codes, in a column that gaps have made float
    return str(value)


def _rows(table: pd.DataFrame, found: Records) -> Iterator[Row]:
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    titles = [str(name) for name in table.columns]
    columns = columns_of(titles)
    if not kind_of(columns):
        cause = lacking(columns) or "its columns are not those of picks, events or stations"
        raise InputError(
            f"the table is not recognised: {cause}; docs/formats.md lists the columns", found.file
        )
    used = sorted(column.index for column in columns.values())
    unknown = [title for index, title in enumerate(titles) if index not in used]
    yield 0, [titles[index] for index in used] + unknown  # which warnings may name
    texts = [_texts(table.iloc[:, index]) for index in used] + [[""] * len(table)] * len(unknown)
    yield from enumerate(zip(*texts, strict=True), 1)


def _texts(column: pd.Series) -> list[str]:
    if pd.api.types.is_datetime64_dtype(column):
        return np.where(column.isna(), "", np.datetime_as_string(column.to_numpy())).tolist()
    rows = np.arange(len(column))
    if column.dtype != object:  # most values repeat, and each is written once
        rows, distinct = pd.factorize(column, use_na_sentinel=False)
        column = pd.Series(distinct)
    if pd.api.types.is_string_dtype(column):
        column = escape_formula(column)  # the table reader takes it off again
    return np.array(list(map(cell_text, column.tolist())), object)[rows].tolist()


def _take_catalog(catalog: Catalog, found: Records) -> None:
    catalog = replace(catalog)  # which conforms tables that were changed since
    events = _as_lists(catalog.events)
    try:
        kind_of = {text: kind_named(text) for text in dict.fromkeys(events["kind"])}
    except ValueError as error:
        raise InputError(str(error), found.file) from None
    events["kind"] = [kind_of[text] for text in events["kind"]]
    found.events = [Event(*values) for values in zip(*events.values(), strict=True)]
    position = {event.id: index for index, event in enumerate(found.events)}
    index, ids = factorize_text(catalog.picks["event_id"])
    for event_id in ids:
        if event_id not in position:
            position[event_id] = len(found.events)
            found.begin_event(event_id)
    found.picks.event.frombytes(np.array([position[i] for i in ids], np.int64)[index].tobytes())
    for name, column in catalog.picks.drop(columns="event_id").items():
        if column.dtype.kind == "O":
            index, texts = factorize_text(column)
            setattr(found.picks, name, texts[index].tolist())
        else:
            getattr(found.picks, name).frombytes(column.to_numpy().tobytes())
    found.stations = [
        Station(*row) for row in zip(*_as_lists(catalog.stations).values(), strict=True)
    ]
    found.model = catalog.model
    found.earlier_skipped = catalog.skipped


def _as_lists(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {
        str(name): (
            column.to_numpy().view("int64") if column.dtype.kind == "M" else column
        ).tolist()
        for name, column in table.items()
    }
