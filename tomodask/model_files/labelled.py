"""Reader of an xarray Dataset or DataArray, whose variables are known by name and attributes.

Conventions: CF, and those of EarthScope's Earth Model Collaboration (EMC).
"""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from tomodask.arrays import Floats, Integers
from tomodask.cluster.memory import require_memory
from tomodask.errors import InputError
from tomodask.model_files import cutting
from tomodask.model_files.dataset import velocity_dataset
from tomodask.model_files.names import (
    SPEEDS,
    VERTICALS,
    Label,
    labels_of,
    require_velocities,
    unit_of,
)
from tomodask.model_files.points import dataset_from_points
from tomodask.model_files.quantities import Quantity, Velocities, interpret
from tomodask.model_files.request import ModelRequest

_VALUES_AT_ONCE = 20_000_000
_BYTES_PER_VALUE = 24  # in single precision, with the copies that conversion makes
_BELOW_SURFACE = re.compile(r"(?i)below\W+(the\W+)?(earth\S*\W+|free\W+|ground\W+)?surface")


def read(given: xr.Dataset | xr.DataArray, request: ModelRequest, name: str = "") -> xr.Dataset:
    """Read the part of a model that is asked for, and load no more. `name` is its file's."""
    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name="velocity" if given.name is None else given.name)
    labels = _labels(given)
    vertical = next((labels[meaning] for meaning in VERTICALS if meaning in labels), None)
    titles = [str(title) for title in given.variables]
    if vertical is None or not labels.keys() >= {"longitude", "latitude"}:
        raise InputError(
            "a 3-D model needs the coordinates depth, latitude and longitude; this has "
            + ", ".join(titles)
        )
    depth, latitude, longitude = (
        given[label.title].variable for label in (vertical, labels["latitude"], labels["longitude"])
    )
    dimensions = list(dict.fromkeys([*depth.dims, *latitude.dims, *longitude.dims]))
    if depth.ndim != 1 or len(dimensions) != 3:
        raise InputError(
            "the model needs two or more distinct values along each of depth, latitude and "
            "longitude; give a list of points as a table"
        )
    # A reference model or a single ratio may lie beside the 3-D fields.
    variables = {
        meaning: given[label.title].variable
        for meaning, label in labels.items()
        if meaning in (*SPEEDS, "vpvs", "dws_p", "perturbation")
        and set(dimensions) <= set(given[label.title].dims)
    }
    require_velocities({meaning: labels[meaning] for meaning in variables}, titles)
    variables.pop("perturbation", None)

    levels = cutting.thinned(depth.size)
    rows, columns, latitudes, longitudes = _cut(latitude, longitude, dimensions[1:], request)
    size = len(levels) * len(rows) * len(columns) * len(variables)
    require_memory(size * _BYTES_PER_VALUE, "reading the model", "give a smaller part of it")
    chosen = dict(zip(map(str, dimensions), (levels, rows, columns), strict=True))
    fields = {
        meaning: Quantity(labels[meaning], _load(variable, chosen, labels[meaning].title))
        for meaning, variable in variables.items()
    }
    dws_p = fields.pop("dws_p", None)
    if _BELOW_SURFACE.search(" ".join(map(str, depth.attrs.values()))):
        request.warn(
            "the model's depths are said to be below the surface, and count from sea level"
        )
    description = f"{name} {variables['velocity'].attrs if 'velocity' in variables else ''}"
    depths = Quantity(vertical, depth.to_numpy()[levels])
    if not np.isfinite(depths.values).all():
        raise InputError(f"the model's {vertical.title} has gaps; give every level its depth")
    found = interpret(depths, fields, request, _stated_vp_vs(given, labels), description)
    if latitudes.ndim == 1:
        return velocity_dataset(found, latitudes, longitudes, request, dws_p and dws_p.values)
    places = np.broadcast_arrays(found.depth_km[:, None, None], latitudes, longitudes)
    points = Velocities(places[0].ravel(), found.vp.ravel(), found.vs.ravel())
    return dataset_from_points(points, places[1].ravel(), places[2].ravel(), request)


def _labels(given: xr.Dataset) -> dict[str, Label]:
    """The variables that mean something here. Their attributes win over their names."""
    labels = {}
    for label in labels_of(name for name in given.variables if isinstance(name, str)).values():
        attributes, meaning = given[label.title].attrs, label.meaning
        unit = unit_of(attributes.get("units", "")) or label.unit
        if meaning in ("depth", "elevation", "z"):
            direction = str(attributes.get("positive", "")).lower()
            meaning = {"up": "elevation", "down": "depth"}.get(direction, meaning)
        elif meaning in ("x", "y") and unit == "degrees":
            meaning = "longitude" if meaning == "x" else "latitude"
        elif meaning in SPEEDS and unit == "%":
            meaning = "perturbation"
        # A map of topography is no vertical axis.
        is_map = meaning in VERTICALS and given[label.title].ndim > 1
        if meaning not in labels and not is_map:
            labels[meaning] = replace(label, meaning=meaning, unit=unit)
    return labels


def _stated_vp_vs(given: xr.Dataset, labels: dict[str, Label]) -> float | None:
    """A single ratio, as a variable or as an attribute of the model or of a velocity."""
    if "vpvs" in labels and given[labels["vpvs"].title].size == 1:
        return float(given[labels["vpvs"].title].item())
    for attributes in (given.attrs, *(given[name].attrs for name in given.data_vars)):
        if label := labels_of(map(str, attributes)).get("vpvs"):
            try:
                return float(attributes[label.title])
            except (TypeError, ValueError):
                raise InputError(f"the model's attribute {label.title} is not a number") from None
    return None


def _cut(
    latitude: xr.Variable, longitude: xr.Variable, dimensions: list[Hashable], request: ModelRequest
) -> tuple[Integers, Integers, Floats, Floats]:
    """The rows and columns to read, and their latitudes and longitudes.

    On a projected grid these two have both dimensions.
    """
    is_projected = latitude.ndim > 1 or longitude.ndim > 1
    if is_projected:
        lengths = {**latitude.sizes, **longitude.sizes}
        sizes = {name: lengths[name] for name in dimensions}
        latitude, longitude = (each.set_dims(sizes) for each in (latitude, longitude))
    latitudes, longitudes = (each.to_numpy().astype(float) for each in (latitude, longitude))
    cutting.check_degrees(longitudes, latitudes)
    longitudes = cutting.continuous_longitude(longitudes, request.region)
    extent = cutting.extent_of(longitudes, latitudes)
    part = cutting.part_needed(extent, request.region)
    if not is_projected:
        rows = cutting.nodes_between(latitudes, part.south, part.north)
        columns = cutting.nodes_between(longitudes, part.west, part.east)
        return rows, columns, latitudes[rows], longitudes[columns]
    inside = np.nonzero(part.widened(0.1).contains(longitudes, latitudes))
    if not len(inside[0]):
        cutting.refuse_elsewhere(extent, request.region or part)
    rows, columns = (
        cutting.nodes_between(np.arange(size, dtype=float), each.min() - 1, each.max() + 1)
        for size, each in zip(latitudes.shape, inside, strict=True)
    )
    return rows, columns, latitudes[np.ix_(rows, columns)], longitudes[np.ix_(rows, columns)]


def _load(variable: xr.Variable, chosen: dict[str, Integers], title: str) -> Floats:
    """The chosen values, read a few levels at a time, since a file gives only whole boxes."""
    others = {str(name): size for name, size in variable.sizes.items() if name not in chosen}
    if any(size > 1 for size in others.values()):
        raise InputError(f"the model's {title} also varies with {', '.join(others)}; choose one")
    variable = variable.isel(dict.fromkeys(others, 0))
    if variable.dtype.kind not in "fiu":
        raise InputError(f"the model's {title} does not hold numbers")
    levels, rows, columns = chosen.values()
    box_size = (np.ptp(rows) + 1) * (np.ptp(columns) + 1) * (levels[-1] + 1)
    parts = []
    for some in np.array_split(levels, min(box_size // _VALUES_AT_ONCE + 1, len(levels))):
        wanted = dict(zip(chosen, (some, rows, columns), strict=True))
        box = variable.isel({name: slice(at.min(), at.max() + 1) for name, at in wanted.items()})
        values = box.load().transpose(*chosen).to_numpy()
        parts.append(values[np.ix_(*(at - at.min() for at in wanted.values()))])
    return np.concatenate(parts)
