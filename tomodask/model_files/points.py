"""Putting a list of points on a grid: their own if they lie on one, or else by interpolation."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from tomodask.arrays import Floats, Integers
from tomodask.cluster.memory import require_memory
from tomodask.earth.region import Region
from tomodask.errors import InputError
from tomodask.model_files import cutting
from tomodask.model_files.dataset import JUMP_KM, velocity_dataset
from tomodask.model_files.quantities import Velocities
from tomodask.model_files.request import ModelRequest

_LEAST_FILL = 0.3  # of a lattice's columns that have points, if it is to be the points' own
_LEAST_ADJACENT = 0.75  # of the steps down a column that reach the next level, if levels are shared
_MOST_LEVELS = 200
_MOST_IN_A_CLOUD = 200_000
_STEPS_PER_SPACING = 4
_WIDEST_HOLE = 1.5  # in typical sides of a triangle: further from any point is a gap


def dataset_from_points(
    found: Velocities, latitude: Floats, longitude: Floats, request: ModelRequest
) -> xr.Dataset:
    """Grid the velocities of points, which may lie on a lattice, on levels, in columns or anywhere.

    Scattered points are joined linearly within Delaunay triangles, but not across wide holes.
    """
    longitude = cutting.continuous_longitude(longitude, request.region)
    points = pd.DataFrame(
        {"latitude": latitude.round(8), "longitude": longitude, **found._asdict()}
    )
    part = cutting.part_needed(cutting.extent_of(longitude, latitude), request.region)
    points = _with_jumps(points.drop_duplicates())
    for name in ("depth_km", "latitude", "longitude"):
        if points[name].nunique() < 2:
            raise InputError(f"the model needs two or more distinct values of {name}")
    column = points.groupby(["latitude", "longitude"]).ngroup().to_numpy()
    depth_km, level = np.unique(points["depth_km"], return_inverse=True)
    if column.max() > len(points) / 2 and len(depth_km) > len(points) / 4:
        return _from_cloud(points, part, request)

    places = points[["latitude", "longitude"]].to_numpy()[np.unique(column, return_index=True)[1]]
    if not (is_shared := _share_levels(level, column)):
        depth_km = depth_km[cutting.thinned(len(depth_km), _MOST_LEVELS)]
    require_memory(32 * len(depth_km) * len(places), "gridding the model", "give a part of it")
    profiles = np.full((2, len(depth_km), len(places)), np.nan, np.float32)
    if is_shared:
        profiles[:, level, column] = points[["vp", "vs"]].to_numpy().T
    else:
        _fill_from_columns(profiles, depth_km, points)
    latitudes, longitudes, (vp, vs) = _on_lattice(profiles, places, part) or _triangulated(
        profiles, places, part
    )
    return velocity_dataset(Velocities(depth_km, vp, vs), latitudes, longitudes, request)


def _with_jumps(points: pd.DataFrame) -> pd.DataFrame:
    """Part the two rows that a discontinuity has at one depth."""
    place = ["latitude", "longitude"]
    repeats = points.groupby([*place, "depth_km"])["vp"]
    count = repeats.transform("size")
    if count.max() == 1:
        return points
    if count.max() > 2:
        row = points.loc[count.idxmax()]
        raise InputError(
            f"the model has {count.max()} different velocities at longitude {row['longitude']:g}, "
            f"latitude {row['latitude']:g} and depth {row['depth_km']:g} km; give one model"
        )
    steps_km = points.groupby(place)["depth_km"].diff()
    runs_down = (steps_km > 0).sum() >= (steps_km < 0).sum()
    if (steps_km > 0).any() and (steps_km < 0).any():
        raise InputError(
            "the model has two velocities at some points, and not in order of depth as a "
            "discontinuity would; give one model"
        )
    is_upper = (count == 2) & (repeats.cumcount(ascending=bool(runs_down)) == 0)
    return points.assign(depth_km=(points["depth_km"] - JUMP_KM * is_upper).round(4))


def _fill_from_columns(profiles: Floats, depth_km: Floats, points: pd.DataFrame) -> None:
    """Interpolate each column, between its own top and bottom, to the common depths."""
    columns = points.sort_values("depth_km").groupby(["latitude", "longitude"])
    for index, (_, own) in enumerate(columns):
        rock = own[own["vs"] != 0]
        for wave, name in enumerate(("vp", "vs") if len(rock) else ()):
            profiles[wave, :, index] = np.interp(
                depth_km, rock["depth_km"], rock[name], np.nan, np.nan
            )


def _share_levels(level: Integers, column: Integers) -> bool:
    """Whether the columns have the same depths but for gaps, and not each its own."""
    order = np.lexsort((level, column))
    steps = np.diff(level[order])[np.diff(column[order]) == 0]
    return len(steps) < len(level) / 2 or bool((steps == 1).mean() >= _LEAST_ADJACENT)


def _on_lattice(
    profiles: Floats, places: Floats, part: Region
) -> tuple[Floats, Floats, Floats] | None:
    """The latitudes, longitudes and values of the lattice that the columns lie on, if any."""
    latitudes, row = np.unique(places[:, 0], return_inverse=True)
    longitudes, column = np.unique(places[:, 1], return_inverse=True)
    if len(places) < _LEAST_FILL * len(latitudes) * len(longitudes):
        return None
    profile_at = np.full((len(latitudes), len(longitudes)), -1)
    profile_at[row, column] = np.arange(len(places))
    rows = cutting.nodes_between(latitudes, part.south, part.north)
    columns = cutting.nodes_between(longitudes, part.west, part.east)
    chosen = profile_at[np.ix_(rows, columns)]
    return latitudes[rows], longitudes[columns], np.where(chosen < 0, np.nan, profiles[..., chosen])


def _triangulated(profiles: Floats, places: Floats, part: Region) -> tuple[Floats, Floats, Floats]:
    """Latitudes, longitudes and values, interpolated at each depth among its own points."""
    profiles = np.where(profiles[1] == 0, np.nan, profiles)  # water is not to be blended with rock
    scale = np.array([1, 1 / part.stretch])
    places = places * scale
    has_value = np.isfinite(profiles[0]) | np.isfinite(profiles[1])
    spacing = _spacing(places[has_value[has_value.sum(axis=1).argmax()]])  # at the fullest depth
    latitudes, longitudes = cutting.even_axes(part, spacing / _STEPS_PER_SPACING)
    nodes = np.stack(np.meshgrid(latitudes, longitudes, indexing="ij"), axis=-1) * scale
    gridded = np.full((*profiles.shape[:2], *nodes.shape[:2]), np.nan, np.float32)
    alike: dict[bytes, list[tuple[int, ...]]] = {}  # levels with the same gaps share triangles
    for index in np.ndindex(profiles.shape[:2]):
        alike.setdefault((profiles[index] > 0).tobytes(), []).append(index)
    for indices in alike.values():
        waves, levels = np.transpose(indices)
        values = profiles[waves, levels]
        if (is_given := values[0] > 0).any():
            at_nodes = _interpolate(places[is_given], values[:, is_given].T, nodes, spacing)
            gridded[waves, levels] = np.moveaxis(at_nodes, -1, 0)
    return latitudes, longitudes, gridded


def _from_cloud(points: pd.DataFrame, part: Region, request: ModelRequest) -> xr.Dataset:
    """Grid points that share neither depths nor places."""
    points = points[(points["vp"] > 0) & (points["vs"] > 0)]
    if not 4 <= len(points) <= _MOST_IN_A_CLOUD:
        raise InputError(
            f"the model has {len(points):,} points that share neither depths nor places, and from "
            f"4 to {_MOST_IN_A_CLOUD:,} can be gridded; give it at a few depths"
        )
    places = points[["depth_km", "latitude", "longitude"]].to_numpy()
    spans = np.ptp(places, axis=0)  # in these units, the points are about evenly spread
    spacing = _spacing(places / spans)
    step = spacing / _STEPS_PER_SPACING
    latitudes, longitudes = cutting.even_axes(part, step * spans[1])
    depth_km = np.linspace(places[:, 0].min(), places[:, 0].max(), min(int(2 / step) + 2, 50))
    nodes = np.stack(np.meshgrid(depth_km, latitudes, longitudes, indexing="ij"), axis=-1)
    values = _interpolate(places / spans, points[["vp", "vs"]].to_numpy(), nodes / spans, spacing)
    found = Velocities(depth_km, values[..., 0], values[..., 1])
    return velocity_dataset(found, latitudes, longitudes, request)


def _spacing(places: Floats) -> float:
    """The typical distance between points: the median of that to the fourth nearest."""
    if len(places) < 2:
        raise InputError("the model needs two or more points at some depth")
    distances = KDTree(places).query(places, [min(5, len(places))])[0]
    return float(np.median(distances))


def _interpolate(places: Floats, values: Floats, nodes: Floats, spacing: float) -> Floats:
    """Interpolate linearly. Just outside the points the nearest holds, and far from all, none."""
    distance, nearest = KDTree(places).query(nodes)
    own_spacing = max(spacing, _spacing(places)) if len(places) > 20 else spacing
    try:
        linear = LinearNDInterpolator(Delaunay(places), values)(nodes)
    except QhullError:  # too few, or on one line
        linear = np.full(values[nearest].shape, np.nan)
    is_beside = np.isnan(linear[..., 0]) & (distance <= spacing / 2)
    linear[is_beside] = values[nearest[is_beside]]
    linear[distance > _WIDEST_HOLE * own_spacing] = np.nan
    return linear
