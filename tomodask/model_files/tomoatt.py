"""Reader of TomoATT's model: HDF5 with `vel` in km/s on (radius, latitude, longitude).

The deepest level comes first. The axes are those of `domain` in the run's parameter file, unless
the file has its own. Sources: TomoATT's documentation, and PyTomoATT's `ATTModel`.
"""

import re
from pathlib import Path

import h5py  # type: ignore[import-untyped]
import numpy as np
import xarray as xr

from tomodask.arrays import Floats
from tomodask.catalog.formats import fields
from tomodask.catalog.text import numbered_lines
from tomodask.errors import InputError
from tomodask.model_files import labelled
from tomodask.model_files.dataset import AXES
from tomodask.model_files.names import labels_of
from tomodask.model_files.netcdf import HDF5, magic_of
from tomodask.model_files.quantities import slows_downwards
from tomodask.model_files.request import ModelRequest

_KEYS = ("n_rtp", "min_max_dep", "min_max_lat", "min_max_lon")


def recognise(path: Path, request: ModelRequest) -> bool:
    """Whether this is HDF5 with `vel` or the group `model`, and without NetCDF's dimensions."""
    if magic_of(path) != HDF5:
        return False
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if "vel" in file:
                return "DIMENSION_LIST" not in file["vel"].attrs
            return isinstance(file.get("model"), h5py.Group)
    except OSError:  # the reader of NetCDF says why
        return False


def read(path: Path, request: ModelRequest) -> xr.Dataset:
    """Read `vel`, which is the velocity of the phase that was inverted. Anisotropy is left out."""
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        if getattr(file.get("vel"), "ndim", 0) != 3:
            raise InputError("this has no 3-D vel; give TomoATT's final_model.h5 or initial model")
        axes = _own_axes(file) or _axes_of_domain(path, file["vel"].shape)
    try:
        with (
            path.open("rb") as stream,
            xr.open_dataset(stream, engine="h5netcdf", phony_dims="sort", cache=False) as opened,
        ):
            speed = opened["vel"].rename(dict(zip(opened["vel"].dims, AXES, strict=True)))
            speed = speed.assign_coords(axes).assign_attrs(units="km/s")
            speed["depth"].attrs["units"] = "km"
            model = labelled.read(speed, request, path.name)
    except OSError as error:
        raise InputError(f"this HDF5 file cannot be read: {error}") from None
    depth_km = model["depth"].to_numpy()
    if depth_km[0] < 10 and slows_downwards(depth_km, model["vp"].mean(AXES[1:]).to_numpy()):
        raise InputError("the model is upside down: TomoATT's vel has the deepest level first")
    return model


def _own_axes(file: h5py.File) -> dict[str, Floats]:
    labels = labels_of(name for name in file if getattr(file[name], "ndim", 0) == 1)
    if not labels.keys() >= set(AXES):
        return {}
    axes = {axis: file[labels[axis].title][()] for axis in AXES}
    if tuple(map(len, axes.values())) != file["vel"].shape:
        raise InputError(
            "the file's vel must lie on its depth, latitude and longitude, in this order"
        )
    return axes


def _axes_of_domain(path: Path, shape: tuple[int, ...]) -> dict[str, Floats]:
    """The axes from the parameter file that fits, in the model's folder or else in that above."""
    for folder in (path.parent, path.absolute().parent.parent):
        files = [file for file in sorted(folder.iterdir()) if file.suffix in (".yml", ".yaml")]
        domains = {file.name: _domain(file) for file in files if file.is_file()}
        domains = {name: domain for name, domain in domains.items() if domain[0] == shape}
        if len(set(domains.values())) > 1:
            raise InputError(f"{' and '.join(domains)} give the model different domains; keep one")
        for _, depth_km, latitude, longitude in domains.values():
            if len(depth_km) == len(latitude) == len(longitude) == 2:
                ranges = (max(depth_km), min(depth_km)), latitude, longitude
                return {
                    axis: np.linspace(ends[0], ends[1], count)
                    for axis, ends, count in zip(AXES, ranges, shape, strict=True)
                }
    raise InputError(
        "TomoATT's model has no axes of its own; put the parameter file beside it, whose domain "
        f"has min_max_dep, min_max_lat, min_max_lon and n_rtp: {list(shape)}"
    )


def _domain(path: Path) -> tuple[tuple[float, ...], ...]:
    """The lists of numbers that a YAML file gives the domain's keys, in brackets or as items."""
    text = "\n".join(line.partition("#")[0] for _, line in numbered_lines(path))
    found = (re.search(rf"\b{key}\s*:\s*(\[[^\]]*\]|(?:-\s.*\s*)+)", text) for key in _KEYS)
    return tuple(
        tuple(map(float, re.findall(fields.NUMBER, each[1]))) if each else () for each in found
    )
