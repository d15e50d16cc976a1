"""A grid of elevation on longitude and latitude, and reading one from a file."""

import codecs
import math
import re
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from tomodask.arrays import Floats
from tomodask.catalog.text import byte_chunks
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.earth.region import KM_PER_DEGREE, Region, latitude_text, longitude_text
from tomodask.errors import InputError
from tomodask.topography import surfer

_AXES = (("longitude", "lon", "x"), ("latitude", "lat", "y"))
MAP_POINTS = 700  # along each side: as many as a map shows
_HIGHEST_M = 12_000
_NOT_METRES = re.compile(r"(?i)km|kilomet(?:er|re)s?|ft|f(?:oo|ee)t|fathoms?")
_NEEDS_DEGREES = "topography must be a grid on longitude and latitude, in degrees"


@dataclass(frozen=True, eq=False)
class Topography:
    """Elevation on a grid of ascending longitudes and latitudes."""

    longitude: Floats
    latitude: Floats
    elevation_m: Floats  # by latitude and longitude

    @property
    def spacing_km(self) -> float:
        """The distance between rows."""
        return float(np.diff(self.latitude).max()) * KM_PER_DEGREE

    def elevation_at(self, longitude: ArrayLike, latitude: ArrayLike) -> Floats:
        """The elevation in m, bilinear between nodes. It is NaN off the grid and beside blanks."""
        between = RegularGridInterpolator(
            (self.latitude, self.longitude), self.elevation_m, bounds_error=False
        )
        return between((latitude, unwrap_longitude(longitude, self.longitude.mean())))

    def shading(self) -> Floats:
        """Shaded relief, lit from the north-west: from 0.6 in shadow to 1 in full light."""
        metres = KM_PER_DEGREE * 1e3
        east_m = self.longitude * metres * math.cos(math.radians(self.latitude.mean()))
        northward, eastward = np.gradient(self.elevation_m, self.latitude * metres, east_m)
        facing = np.nan_to_num(eastward - northward)
        return 0.8 + 0.2 * np.tanh(facing / (2 * facing.std() + 1e-9))


def read_topography(path: Path, region: Region, most_points: int = MAP_POINTS) -> Topography:
    """Read a region's part of a NetCDF, GeoTIFF or Surfer grid, which may be gzip.

    It is thinned to about `most_points` along each side.
    """
    try:
        with path.open("rb") as file:
            start = file.read(8)
        source: Path | BytesIO = path  # of which NetCDF reads only the region's part
        if start.startswith(b"\x1f\x8b"):
            source = BytesIO(b"".join(byte_chunks(path)))
            start = bytes(source.getbuffer()[:8])
        if start.startswith((b"II", b"MM")):
            return cut_grid(_read_geotiff(source, path), region, most_points, path)
        if start.startswith((b"\x89HDF", b"CDF")):
            engine = "scipy" if start.startswith(b"CDF") else "h5netcdf"
            with xr.open_dataset(source, engine=engine) as grids:
                return cut_grid(_only_grid(grids, path), region, most_points, path)
        if start.removeprefix(codecs.BOM_UTF8).startswith(surfer.MARKS):
            content = source.getvalue() if isinstance(source, BytesIO) else path.read_bytes()
            grid = surfer.read_surfer(content.removeprefix(codecs.BOM_UTF8))
            return cut_grid(grid, region, most_points, path)
        raise InputError("topography must be a Surfer, NetCDF or GeoTIFF grid", path)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, IndexError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"this topography cannot be read: {cause}", path) from None


def _only_grid(grids: xr.Dataset, path: Path) -> xr.DataArray:
    for grid in grids.data_vars.values():
        named = {str(name).lower(): name for name in grid.dims if name in grid.coords}
        axes = [next((named[name] for name in names if name in named), None) for names in _AXES]
        if grid.ndim == 2 and None not in axes:
            if _NOT_METRES.fullmatch(units := str(grid.attrs.get("units", "")).strip()):
                raise InputError(f"this topography is in {units}; convert it to metres", path)
            if str(grid.attrs.get("positive", "")).lower() == "down":
                raise InputError("this grid holds depths; convert it to elevation in m", path)
            return grid.rename(dict(zip(axes, "xy", strict=True))).transpose("y", "x")
    raise InputError(_NEEDS_DEGREES, path)


def _read_geotiff(source: Path | BytesIO, path: Path) -> xr.DataArray:
    import tifffile

    with tifffile.TiffFile(source) as file:
        keys, page = file.geotiff_metadata or {}, file.pages.first
        if keys.get("GTModelTypeGeoKey") != 2 or "ModelPixelScale" not in keys or page.ndim != 2:
            raise InputError(_NEEDS_DEGREES, path)
        values = page.asarray().astype(np.float32)
        if (empty := page.tags.valueof("GDAL_NODATA")) is not None:
            values[values == np.float32(empty)] = np.nan
    column, row, _, longitude, latitude, _ = keys["ModelTiepoint"]
    to_centre = 0.0 if keys.get("GTRasterTypeGeoKey") == 2 else 0.5
    step_x, step_y, _ = keys["ModelPixelScale"]
    y = latitude - step_y * (np.arange(values.shape[0]) - row + to_centre)
    x = longitude + step_x * (np.arange(values.shape[1]) - column + to_centre)
    return xr.DataArray(values, {"y": y, "x": x}, ("y", "x"))


def cut_grid(
    grid: xr.DataArray, region: Region, most_points: int, path: Path | None = None
) -> Topography:
    """A region's part of a grid by y and x, with the nodes just beyond it to interpolate from."""
    if np.abs(grid["x"]).max() > 361 or np.abs(grid["y"]).max() > 91:
        raise InputError(_NEEDS_DEGREES, path)
    box, chosen, axes = region.widened(0.05), {}, []
    for name, values, low, high in (
        ("x", region.unwrap(grid["x"]), box.west, box.east),
        ("y", grid["y"].to_numpy().astype(float), box.south, box.north),
    ):
        ascending, rows = np.unique(values.round(9), return_index=True)
        step = np.median(np.diff(ascending)) if len(ascending) > 1 else 0.0
        inside = np.flatnonzero((ascending > low - step) & (ascending < high + step))
        if len(inside) < 2:
            raise InputError(
                f"this topography does not cover the study's region: it spans {_span(grid)}; "
                f"give a grid about {longitude_text(box.centre[0], 2)}, "
                f"{latitude_text(box.centre[1], 2)}",
                path,
            )
        inside = np.union1d(inside[:: math.ceil(len(inside) / most_points)], inside[-1:])
        chosen[name] = rows[inside]
        axes.append(ascending[inside])
    first, last = chosen["x"].min(), chosen["x"].max()
    rows_read = grid.isel(y=chosen["y"], x=slice(first, last + 1)).to_numpy()
    elevation_m = rows_read[:, chosen["x"] - first].astype(float)
    elevation_m[np.abs(elevation_m) > _HIGHEST_M] = np.nan  # an undeclared mark for no data
    return Topography(axes[0], axes[1], elevation_m)


def _span(grid: xr.DataArray) -> str:
    west, east = (longitude_text(float(x), 2) for x in (grid["x"].min(), grid["x"].max()))
    south, north = (latitude_text(float(y), 2) for y in (grid["y"].min(), grid["y"].max()))
    return f"{west} to {east} and {south} to {north}"
