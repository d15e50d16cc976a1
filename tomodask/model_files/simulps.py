"""Reader of the grid MOD of SIMULPS and tomoDD as a 3-D model.

One that is the same everywhere, or whose origin is unknown, is left to the reader of 1-D models.
"""

from pathlib import Path

import numpy as np
import xarray as xr

from tomodask.arrays import Floats, Integers
from tomodask.catalog.formats import simulps_model
from tomodask.catalog.formats.simulps_model import NodeGrid
from tomodask.catalog.formats.source import Source
from tomodask.catalog.formats.velocities import stated_vp_vs
from tomodask.errors import InputError
from tomodask.model_files import cutting
from tomodask.model_files.dataset import velocity_dataset
from tomodask.model_files.local_grid import Resampler
from tomodask.model_files.names import Label
from tomodask.model_files.quantities import Quantity, interpret
from tomodask.model_files.request import ModelRequest
from tomodask.model_files.simulps_origin import find_origin, is_in_degrees

_HIGHEST_KM = -10.0
_FAR_OUT = 3.0  # a bounding node is more than so many usual spacings from its neighbour
_HIGHEST_USUAL_VPVS = 2.6


def recognise(path: Path, request: ModelRequest) -> bool:
    """Whether this is a MOD that varies sideways, and can be placed."""
    source = Source(path, request.settings.data, is_model=True)
    if not simulps_model.recognise(source):
        return False
    try:
        grid = simulps_model.read_grid(source)
    except ValueError:  # the reader of 1-D models says why
        return False
    return grid.is_3d and (is_in_degrees(grid, path) or bool(find_origin(grid, path, request)))


def read(path: Path, request: ModelRequest) -> xr.Dataset:
    """Read the grid without the far nodes that only close it, and resample it to degrees."""
    source = Source(path, request.settings.data, is_model=True)
    grid = simulps_model.read_grid(source)
    if grid.vp_vs is not None and np.median(grid.vp_vs) > _HIGHEST_USUAL_VPVS:
        raise InputError(
            f"the model's second block is about {np.median(grid.vp_vs):g}, and must be Vp/Vs; "
            "convert it if it is Vs, or remove it if it is Q"
        )
    is_top = (grid.depth_km < _HIGHEST_KM) & (grid.depth_km == grid.depth_km.min())
    levels = np.flatnonzero(~is_top | (len(is_top) < 3))
    rows, columns = _inner(grid.y), _inner(grid.x)
    if min(len(np.unique(grid.y[rows])), len(np.unique(grid.x[columns]))) < 2:
        raise InputError("the model needs two or more distinct nodes along each of x and y")

    resampler = None
    if is_in_degrees(grid, path):
        request.warn("the model's nodes are read as longitudes and latitudes")
        latitude, longitude = (
            grid.y[rows],
            cutting.continuous_longitude(grid.x[columns], request.region),
        )
        part = cutting.part_needed(cutting.extent_of(longitude, latitude), request.region)
        north = cutting.nodes_between(latitude, part.south, part.north)
        east = cutting.nodes_between(longitude, part.west, part.east)
        latitude, longitude = latitude[north], longitude[east]
    else:
        origin = find_origin(grid, path, request)
        assert origin is not None
        request.warn(f"the model is placed by {origin.description}")
        resampler = Resampler(origin.local_map, grid.x[columns], grid.y[rows], request)
        north, east = resampler.y_nodes, resampler.x_nodes
        latitude, longitude = resampler.latitude, resampler.longitude
    found = interpret(
        Quantity(Label("z", "depth", "km"), grid.depth_km[levels]),
        _fields(grid, np.ix_(levels, rows[north], columns[east])),
        request,
        stated_vp_vs(source),
    )
    found = resampler.resampled(found) if resampler else found
    return velocity_dataset(found, latitude, longitude, request)


def _fields(grid: NodeGrid, nodes: tuple[Integers, ...]) -> dict[str, Quantity]:
    fields = {"vp": Quantity(Label("Vp", "vp", "km/s"), grid.vp[nodes])}
    if grid.vp_vs is not None:
        fields["vpvs"] = Quantity(Label("Vp/Vs", "vpvs"), grid.vp_vs[nodes])
    return fields


def _inner(axis: Floats) -> Integers:
    """The indices of an axis's nodes, without the first and the last if they lie far out."""
    is_kept, steps = np.ones(len(axis), bool), np.abs(np.diff(axis))
    if len(axis) > 3:
        is_kept[[0, -1]] = steps[[0, -1]] <= _FAR_OUT * np.median(steps[1:-1])
    return np.flatnonzero(is_kept)
