"""For GMT: a cube of all the quantities; in a folder also slices, palettes and tables."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.arrays import Floats
from tomodask.exports.content import MASKS, model_content, surface_content
from tomodask.exports.netcdf import write_classic
from tomodask.plotting.colours import Scale, colour_table
from tomodask.plotting.model_view import ModelView
from tomodask.results.sampling import at_depth


def write(view: ModelView, path: Path) -> None:
    """Write a cube at even depths, without which GMT takes a wrong layer for `cube.nc?vp(8)`."""
    most_km = view.summary["chosen"]["grid.depth_spacing_km"] / 2
    power = 10.0 ** math.floor(math.log10(most_km))
    step_km = max(n * power for n in (1, 2, 5) if n * power <= most_km * 1.001)
    first, last = view.depth_km[[0, -1]] / step_km
    depths_km = (step_km * np.arange(math.ceil(first), math.floor(last) + 1)).round(9)
    # Without the surfaces: unless it is given a name, GMT reads any 2-D variable before a cube.
    write_classic(_at_depths(view, depths_km), path)


def write_companions(view: ModelView, folder: Path) -> None:
    """Write the slices and surfaces as grids, a palette for each quantity, events and stations."""
    slices = _at_depths(view, view.slice_depths_km)
    (folder / "slices").mkdir()
    names = view.measured("vp", "vs", "vpvs", "dvp", "dvs")
    for name in [*names, *MASKS]:
        for depth_km in view.slice_depths_km:
            grid = slices[[name]].sel(depth=depth_km, drop=True)
            write_classic(grid, folder / "slices" / f"{name}_{depth_km:g}km.nc")
    for name in names:
        _write_palette(view.scale(name), folder / f"{name}.cpt")
    for surface in (surfaces := surface_content(view)):
        grid = surfaces[[surface]].assign_attrs(Conventions="CF-1.7")
        write_classic(grid, folder / f"{surface}.nc")
    columns = ["longitude", "latitude", "depth_km", "magnitude", "event_id"]
    _write_table(view.earthquakes[columns], folder / "events.txt")
    if len(view.shots):
        _write_table(view.shots[columns], folder / "shots.txt")
    _write_table(
        view.stations[["longitude", "latitude", "elevation_m", "station"]], folder / "stations.txt"
    )


def _at_depths(view: ModelView, depths_km: Floats) -> xr.Dataset:
    content = model_content(view)
    cut = content.drop_dims("depth").assign_attrs(Conventions="CF-1.7")
    cut = cut.assign_coords(depth=("depth", depths_km, content["depth"].attrs))
    is_blank = (depths_km[:, None, None] < view.ground_km - 1e-6) & view.is_blank.any()
    for name, field in content.items():
        filled = view.up_to_ground(field)
        values = np.array([at_depth(filled, depth_km) for depth_km in depths_km])
        if name in MASKS:
            values = (values > 0.5) & ~is_blank
        elif content["vp"].isnull().any():
            values[is_blank] = np.nan
        cut[name] = field.dims, values.astype(field.dtype), field.attrs
    return cut


def _write_palette(scale: Scale, path: Path) -> None:
    colours = ["{:.0f}/{:.0f}/{:.0f}".format(*row) for row in 255 * colour_table(scale.colours)]
    edges = np.linspace(scale.low, scale.high, len(colours) + 1)
    lines = [
        f"{edges[i]:.7g} {colour} {edges[i + 1]:.7g} {colour}" for i, colour in enumerate(colours)
    ]
    ends = [f"B {colours[0]}", f"F {colours[-1]}", "N 196/196/196"]
    path.write_text("\n".join([f"# {scale.label}", *lines, *ends, ""]), encoding="utf-8")


def _write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table whose last column is a name, which GMT takes as trailing text."""
    lines = [f"# {' '.join(table)} (WGS84)"]
    for *numbers, name in table.itertuples(index=False):
        cells = [str(number).replace("nan", "NaN") for number in numbers]
        lines.append("\t".join([*cells, " ".join(name.splitlines())]))
    path.write_text("\n".join([*lines, ""]), encoding="utf-8")
