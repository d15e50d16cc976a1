"""Reader of a table with a row for each point: longitude, latitude, depth and velocities.

The header may be a comment. The EMC's GeoCSV states units in comments such as `# depth_units: m`.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.arrays import Floats
from tomodask.catalog.formats import fields
from tomodask.catalog.formats.source import Source, is_comment
from tomodask.catalog.formats.table.delimited import split
from tomodask.catalog.formats.velocities import stated_vp_vs
from tomodask.catalog.text import line_batches
from tomodask.earth.region import Region
from tomodask.errors import InputError
from tomodask.model_files import cutting
from tomodask.model_files.names import (
    SPEEDS,
    VERTICALS,
    Label,
    labels_of,
    require_velocities,
    unit_of,
)
from tomodask.model_files.points import dataset_from_points
from tomodask.model_files.quantities import Quantity, interpret, seems_to_be_m_s
from tomodask.model_files.request import ModelRequest

_DELIMITERS = (" ", "\t", "|", ";", ",")  # of those that fit a header, the last counts
_ROW = re.compile(r'^[\s"]*[-+.]?\d|\d"?[\s,;|]+"?[-+.]?\d[\d.]*"?[\s,;|]+"?[-+.]?\d')
_STATED_UNIT = re.compile(r"#\s*(\S+?)_units\s*:\s*(.+)")
_EMPTY = {"", "na", "n/a", "null", "none", "-", "--"}
_BEYOND_DEG = 5.0  # points so far outside the region are kept, since a coarse model needs them
_PLACE = ("longitude", "latitude")


class _Header(NamedTuple):
    line: str
    titles: list[str]


def recognise(path: Path, request: ModelRequest) -> bool:
    """Whether a header names a place on the map and a velocity."""
    return _find_header(Source(path, request.settings.data, is_model=True)) is not None


def recognise_frame(table: pd.DataFrame) -> bool:
    """Whether a pandas table names a place on the map and a velocity."""
    return _is_3d(labels_of(map(str, [*table.index.names, *table.columns])))


def read(path: Path, request: ModelRequest) -> xr.Dataset:
    """Read the rows in and about the region, and put them on a grid."""
    source = Source(path, request.settings.data, is_model=True)
    header = _find_header(source)
    assert header is not None
    units = {stated[1]: stated[2] for line in source.head if (stated := _STATED_UNIT.match(line))}
    labels = {
        meaning: replace(label, unit=label.unit or unit_of(units.get(label.title, "")))
        for meaning, label in _needed_labels(header.titles).items()
    }
    indices = [header.titles.index(label.title) for label in labels.values()]
    batches = _batches(path, header, indices)
    return _from_rows(batches, labels, request, stated_vp_vs(source), path.name)


def read_frame(table: pd.DataFrame, request: ModelRequest) -> xr.Dataset:
    """Read a pandas table as its file would be."""
    table = table.reset_index() if any(table.index.names) else table
    titles = [str(title) for title in table.columns]
    labels = _needed_labels(titles)
    try:
        chosen = table.iloc[:, [titles.index(label.title) for label in labels.values()]]
        rows = chosen.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"the model holds more than numbers: {error}") from None
    return _from_rows(iter([rows]), labels, request, None, "")


def _is_3d(labels: dict[str, Label]) -> bool:
    has_place = labels.keys() >= set(_PLACE) or labels.keys() >= {"x", "y"}
    return has_place and not labels.keys().isdisjoint((*SPEEDS, "perturbation"))


def _find_header(source: Source) -> _Header | None:
    """The line above the first row that names a 3-D model's columns.

    A title may hold the same words. So it must be as wide as the row, or have no other words.
    """
    found: list[_Header] = []
    for line in source.head:
        if not is_comment(line) and _ROW.search(line):
            if found:
                width = len(_cells(line, _delimiter_of(line)))
                fitting = [header for header in found if len(header.titles) == width]
                found = fitting or [h for h in found if len(labels_of(h.titles)) == len(h.titles)]
                break
            continue
        text = re.sub(r"(?i)^[#%!*\s]+((columns?|fields|format)\s*:)?", "", line)
        for delimiter in _DELIMITERS:
            titles = [title.strip() for title in _cells(text, delimiter)]
            if _is_3d(labels_of(title[:80] for title in titles)):
                found.append(_Header(line, titles))
    return found[-1] if found else None


def _needed_labels(titles: list[str]) -> dict[str, Label]:
    """The columns to read: longitude, latitude, the vertical, and then the velocities."""
    labels = labels_of(titles)
    if not labels.keys() >= set(_PLACE):
        raise InputError(
            "the model has x and y, and no place on the Earth; give it the columns longitude and "
            "latitude, in degrees"
        )
    vertical = next((meaning for meaning in VERTICALS if meaning in labels), None)
    if vertical is None:
        raise InputError(f"a 3-D model needs a column depth_km; this has {', '.join(titles)}")
    for meaning in _PLACE:
        if labels[meaning].unit not in ("", "degrees"):
            raise InputError(
                f"the model's {labels[meaning].title} must be in degrees east or north"
            )
    require_velocities(labels, titles)
    needed = (*_PLACE, vertical, *SPEEDS, "vpvs")
    return {meaning: labels[meaning] for meaning in needed if meaning in labels}


def _delimiter_of(row: str) -> str:
    """A comma parts cells unless blanks or other marks do, and it is then a decimal comma."""
    if "," in row and not re.search(r"[;|]|\d\s+[-+.\d]", row):
        return ","
    return next((mark for mark in ";|\t" if mark in row), " ")


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line or (delimiter == " " and re.search(r"[(\[]", line)):
        return split(line if delimiter != " " else " ".join(line.split()), delimiter)
    return line.split(None if delimiter == " " else delimiter)


def _batches(path: Path, header: _Header, indices: list[int]) -> Iterator[Floats]:
    """The chosen columns of the rows below the header, some thousands at a time."""
    number, has_begun, delimiter, width = 0, False, "", len(header.titles)
    for lines in line_batches(path):
        rows = []
        for line in lines:
            number += 1
            if line.startswith(header.line):  # it is repeated where files were joined
                has_begun = True
            elif has_begun and line.strip() and not is_comment(line) and line[0] != ">":
                if not delimiter:
                    delimiter = _delimiter_of(line)
                    if delimiter == "\t" and len(line.split()) == width:  # tabs that only align
                        delimiter = "\t" if line.count("\t") == width - 1 else " "
                cells = _cells(line, delimiter)
                if len(cells) < width or any(map(str.strip, cells[width:])):
                    cause = f"the row has {len(cells)} columns, and the header names {width}"
                    raise InputError(f"{cause}; write NaN for a gap", path, number)
                try:
                    rows.append([_number(cells[index]) for index in indices])
                except ValueError as error:
                    raise InputError(f"the model cannot be read: {error}", path, number) from None
        yield np.array(rows).reshape(-1, len(indices))


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        text = cell.strip()
        return np.nan if text.lower() in _EMPTY else fields.number(text.replace(",", "."), "value")


def _from_rows(
    batches: Iterator[Floats],
    labels: dict[str, Label],
    request: ModelRequest,
    stated_ratio: float | None,
    name: str,
) -> xr.Dataset:
    rows = _rows_about(batches, request.region)
    longitude, latitude, depth, *others = rows.T
    _, _, vertical, *of_others = labels.values()
    quantities = {}
    for label, values in zip(of_others, others, strict=True):
        if label.meaning in SPEEDS and not label.unit and seems_to_be_m_s(values):
            request.warn(f"the model's {label.title} states no unit, and is read as m/s")
            label = replace(label, unit="m/s")
        quantities[label.meaning] = Quantity(label, values)
    found = interpret(Quantity(vertical, depth), quantities, request, stated_ratio, name)
    return dataset_from_points(found, latitude, longitude, request)


def _rows_about(batches: Iterator[Floats], region: Region | None) -> Floats:
    """The rows that have a place, in and about the region."""
    kept, corners = [], []
    for rows in batches:
        rows = rows[np.isfinite(rows[:, :3]).all(axis=1)]
        if not len(rows):
            continue
        longitude, latitude = rows[:, :2].T
        cutting.check_degrees(longitude, latitude)
        corners += [rows[:, :2].min(axis=0), rows[:, :2].max(axis=0)]
        if region is not None:
            west, south = region.west - _BEYOND_DEG, region.south - _BEYOND_DEG
            wider = Region(west, region.east + _BEYOND_DEG, south, region.north + _BEYOND_DEG)
            rows = rows[wider.contains(longitude, latitude)]
        kept.append(rows)
    if not corners:
        raise InputError("the model has no whole row of velocities below its header")
    if region is not None and not any(map(len, kept)):
        cutting.refuse_elsewhere(cutting.extent_of(*np.transpose(corners)), region)
    return np.concatenate(kept)
