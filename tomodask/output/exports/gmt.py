"""For GMT: a cube of all the quantities; in a folder also slices, palettes and tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.output.colours import Scale, colour_table
from tomodask.output.exports.content import model_content
from tomodask.output.exports.netcdf import write_classic
from tomodask.output.sampling import at_depth
from tomodask.output.scene import Scene


def write(scene: Scene, path: Path) -> None:
    write_classic(model_content(scene).assign_attrs(Conventions="CF-1.7"), path)


def write_more(scene: Scene, folder: Path) -> None:
    content = model_content(scene)
    (folder / "slices").mkdir()
    names = scene.measured("vp", "vs", "vpvs", "dvp", "dvs")
    for name in [*names, "resolved", "resolved_s"]:
        for depth_km in scene.slice_depths_km:
            values = at_depth(content[name], depth_km).astype(np.float32)
            field = ("latitude", "longitude"), values if name in names else values.round(), content[name].attrs
            grid = xr.Dataset({name: field}, content.drop_dims("depth").coords, content.attrs)
            write_classic(grid.assign_attrs(Conventions="CF-1.7"), folder / "slices" / f"{name}_{depth_km:g}km.nc")
    for name in names:
        _write_palette(scene.scale(name), folder / f"{name}.cpt")
    _write_table(scene.events[["longitude", "latitude", "depth_km", "magnitude", "event_id"]], folder / "events.txt")
    _write_table(scene.stations[["longitude", "latitude", "elevation_m", "station"]], folder / "stations.txt")


def _write_palette(scale: Scale, path: Path) -> None:
    colours = ["{:.0f}/{:.0f}/{:.0f}".format(*row) for row in 255 * colour_table(scale.colours)]
    edges = np.linspace(scale.low, scale.high, len(colours) + 1)
    lines = [f"{edges[i]:.7g} {colour} {edges[i + 1]:.7g} {colour}" for i, colour in enumerate(colours)]
    ends = [f"B {colours[0]}", f"F {colours[-1]}", "N 196/196/196"]
    path.write_text("\n".join([f"# {scale.label}", *lines, *ends, ""]), encoding="utf-8")


def _write_table(table: pd.DataFrame, path: Path) -> None:
    """The last column is the name, which GMT takes as trailing text."""
    rows = (
        "\t".join([*(str(number).replace("nan", "NaN") for number in numbers), " ".join(name.splitlines())])
        for *numbers, name in table.itertuples(index=False)
    )
    path.write_text("\n".join([f"# {' '.join(table)} (WGS84)", *rows, ""]), encoding="utf-8")
