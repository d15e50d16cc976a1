"""CSV, with a row for each grid point."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from tomodask.catalog.csv_text import write_csv
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.exports.content import model_content, surface_content
from tomodask.plotting.model_view import ModelView

_SUFFIXES = {"km/s": "_km_s", "%": "_percent", "km": "_km", "m": "_m", "1": ""}


def write(view: ModelView, path: Path) -> None:
    """Write the model, with units in the columns' names. The surfaces repeat at each depth."""
    content = model_content(view)
    basis = "run's estimate" if view.masks_by_resolution else "ray coverage"
    table = _table_of(content).assign(resolved_by="resolution" if view.is_assessed else basis)
    for name, column in _table_of(surface_content(view)).iloc[:, 2:].items():
        table[name] = np.tile(column, len(view.depth_km))
    write_csv(table, path)


def write_companions(view: ModelView, folder: Path) -> None:
    """Write surfaces.csv, and model.prj, from which a GIS learns that the coordinates are WGS84."""
    if surfaces := surface_content(view):
        write_csv(_table_of(surfaces), folder / "surfaces.csv")
    (folder / "model.prj").write_text(CRS.from_epsg(4326).to_wkt("WKT1_ESRI"), encoding="utf-8")


def _table_of(content: xr.Dataset) -> pd.DataFrame:
    axes = [axis for axis in ("depth", "latitude", "longitude") if axis in content.dims]
    names = {name: f"{name}{_SUFFIXES[field.attrs['units']]}" for name, field in content.items()}
    table = content.to_dataframe(axes).reset_index()[[*axes[::-1], *names]]
    table["longitude"] = unwrap_longitude(table["longitude"], 0).round(8)
    return table.rename(columns={"depth": "depth_km", **names})
