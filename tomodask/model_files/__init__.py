"""Published 3-D velocity models: `read_model` makes one kind of Dataset of any. Private.

A format's module has `recognise(path, request)`, and `read(path, request)`, which returns what
`dataset.velocity_dataset` makes. To add a format, write such a module and name it in `_FORMATS`.
"""

from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
import xarray as xr

from tomodask.errors import InputError
from tomodask.model_files import labelled, netcdf, nonlinloc, simulps, table, tomoatt
from tomodask.model_files.request import ModelRequest

# The first to recognise a file reads it. TomoATT's HDF5 begins as NetCDF-4 does.
_FORMATS = (tomoatt, netcdf, nonlinloc, simulps, table)


def is_3d_model(source: Any, request: ModelRequest) -> bool:
    """Whether a file or an object is for `read_model`. Others may be 1-D models."""
    if isinstance(source, pd.DataFrame):
        return table.recognise_frame(source)
    if isinstance(source, Path):
        return _format_of(source, request) is not None
    return isinstance(source, xr.Dataset | xr.DataArray)


def read_model(source: Any, request: ModelRequest | None = None) -> xr.Dataset:
    """Read a 3-D model from a file, a run's folder, an xarray object or a pandas table.

    Returns
    -------
    xarray.Dataset
        `vp` and `vs` in km/s, NaN where the model has none, on ascending `depth` in km below sea
        level, `latitude` and `longitude`, which runs on past 180°. A model of TomoDask's also has
        `dws_p`. What had to be assumed is added to `request.warnings`.

    Raises
    ------
    InputError
        If it is no 3-D model, leaves doubt of its meaning, or lies outside `request.region`.
    """
    request = request or ModelRequest()
    try:
        if isinstance(source, xr.Dataset | xr.DataArray):
            return labelled.read(source, request)
        if isinstance(source, pd.DataFrame):
            return table.read_frame(source, request)
        path = source / "model.nc" if source.is_dir() else source
        if (reader := _format_of(path, request)) is None:
            cause = "this is not a 3-D model; docs/starting-models.md lists the formats"
            raise InputError(cause if path.is_file() else "there is no such file", path)
        return reader.read(path, request)
    except InputError as error:
        raise InputError(error.cause, error.file or name_of(source), error.line) from None


def name_of(source: Any) -> str:
    """What messages call a model."""
    return str(source) if isinstance(source, Path) else "<model>"


def _format_of(path: Path, request: ModelRequest) -> ModuleType | None:
    if not path.is_file():
        return None
    return next((reader for reader in _FORMATS if reader.recognise(path, request)), None)
