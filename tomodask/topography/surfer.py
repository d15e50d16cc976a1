"""Surfer's grids: text (DSAA), and the binary ones of versions 6 (DSBB) and 7 (DSRB).

In all three, values stand at the nodes, and rows run from south to north.
"""

import struct

import numpy as np
import xarray as xr

from tomodask.arrays import Floats

MARKS = (b"DSAA", b"DSBB", b"DSRB")

_BLANK = 1.7e38  # Surfer's 1.70141e38, however it was rounded
_VERSION_6 = struct.Struct("<4s2h6d")
_TAG = struct.Struct("<4sI")
_GRID_SECTION = struct.Struct("<2i8d")


def read_surfer(content: bytes) -> xr.DataArray:
    """Read a Surfer grid by y and x, with NaN where it is blank. Damage is a ValueError."""
    try:
        if content.startswith(b"DSRB"):
            return _read_version_7(content)
        if content.startswith(b"DSBB"):
            _, columns, rows, *limits, _, _ = _VERSION_6.unpack_from(content)
            values = np.frombuffer(content, "<f4", offset=_VERSION_6.size)
            return _grid(values[: columns * rows].astype(float), columns, rows, *limits)
    except struct.error:
        raise ValueError("the Surfer grid is cut short") from None
    lines = content[4:].rstrip(b"\x1a").splitlines()
    try:
        numbers = np.fromiter((float(word) for line in lines for word in line.split()), float)
    except ValueError:
        raise ValueError("the Surfer grid has a value that is not a number") from None
    if len(numbers) < 8 or not np.isfinite(numbers[:6]).all():
        raise ValueError("the Surfer grid lacks its sizes and limits")
    return _grid(numbers[8:], int(numbers[0]), int(numbers[1]), *numbers[2:6])


def _read_version_7(content: bytes) -> xr.DataArray:
    """Tagged sections. The values are the DATA that follows GRID; faults have a DATA too."""
    offset, previous, header = 0, b"", 0
    while True:
        tag, size = _TAG.unpack_from(content, offset)
        offset += _TAG.size
        if tag == b"DATA" and previous == b"GRID":
            break
        previous, header, offset = tag, offset, offset + size
    rows, columns, west, south, step_x, step_y, *_, blank = _GRID_SECTION.unpack_from(
        content, header
    )
    count = min(size, len(content) - offset) // 8
    values = np.frombuffer(content, "<f8", count, offset)
    (version,) = struct.unpack_from("<i", content, _TAG.size)
    # GDAL writes version 1 even with a negative mark, above which all the land lies.
    is_blank = values >= blank if version == 1 and blank > 0 else values == blank
    east, north = west + step_x * (columns - 1), south + step_y * (rows - 1)
    return _grid(np.where(is_blank, np.nan, values), columns, rows, west, east, south, north)


def _grid(
    values: Floats, columns: int, rows: int, west: float, east: float, south: float, north: float
) -> xr.DataArray:
    if min(columns, rows) < 2 or len(values) != columns * rows:
        raise ValueError(
            f"the Surfer grid states {columns} by {rows} nodes, and has {len(values):,} values"
        )
    values[values >= _BLANK] = np.nan
    axes = {"y": np.linspace(south, north, rows), "x": np.linspace(west, east, columns)}
    return xr.DataArray(values.reshape(rows, columns), axes, ("y", "x"))
