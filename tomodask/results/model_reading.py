"""Reading a NetCDF file of results, and turning a model in degrees into one on a map grid."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import distance_transform_edt

from tomodask.arrays import Flags, Floats
from tomodask.earth.coordinates import Frame, unwrap_longitude
from tomodask.earth.model1d import VP_RANGE_KM_S, VPVS_RANGE, Model1D, sharp_moho_km
from tomodask.earth.model3d import Model3D, RegularGrid
from tomodask.earth.moho import Moho
from tomodask.earth.region import KM_PER_DEGREE
from tomodask.earth.surface import Surface
from tomodask.errors import InputError

_AXES = ("depth", "latitude", "longitude")
_HDF5 = b"\x89HDF"
_MOST_CELLS, _MOST_LEVELS = 300, 100
_CELLS_PER_NETWORK = 30  # rays are divided by the cell, so a coarse model gets finer ones
_FADE_CELLS = 3
_NO_ANOMALY = 1e-6  # below this is only the rounding of single precision


def read_dataset(path: Path) -> xr.Dataset:
    """Load a whole NetCDF file, from a file system or an object store."""
    content = path.read_bytes()
    try:
        engine = "h5netcdf" if content.startswith(_HDF5) else "scipy"
        return xr.load_dataset(io.BytesIO(content), engine=engine)
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise InputError(f"this NetCDF file cannot be read: {error}", path) from None


def model_from_dataset(
    dataset: xr.Dataset,
    source: Path | str,
    model1d: pd.DataFrame | None = None,
    network_km: float = np.inf,
) -> Model3D:
    """Turn Vp and Vs on depth, latitude and longitude into slowness anomalies on a map grid.

    The anomaly is v_1D / v - 1. Without `model1d`, each depth's mean velocity is the reference.
    In gaps and beyond the edges, the anomaly fades to none within three cells. The cells suit a
    network as wide as `network_km`. `source` is named in errors. With a run's `model1d`, its
    `moho_depth` stays a sharp Moho.
    """
    velocities = _checked(dataset, source)
    depth_km, latitude, longitude = (velocities[axis].to_numpy().astype(float) for axis in _AXES)
    speeds = [_carried_into_the_air(velocities[name].to_numpy(), depth_km) for name in ("vp", "vs")]
    try:
        reference = _mean(depth_km, *speeds) if model1d is None else Model1D.from_frame(model1d)
    except InputError as error:
        raise InputError(error.cause, source) from None

    frame = Frame.around(longitude[[0, -1]].mean(), latitude[[0, -1]].mean())
    east_km, north_km = frame.to_map(*np.meshgrid(longitude, latitude))
    steps_deg = np.diff(latitude), np.diff(longitude) * np.cos(np.radians(frame.latitude))
    cell_km = min(float(np.median(steps)) for steps in steps_deg) * KM_PER_DEGREE
    cell_km = min(cell_km, network_km / _CELLS_PER_NETWORK)
    width_km = max(float(np.ptp(east_km)), float(np.ptp(north_km)))
    cell_km = max(cell_km, width_km / _MOST_CELLS)
    levels = _levels(len(depth_km))
    grid = RegularGrid.covering(east_km, north_km, cell_km, depth_km[levels], _FADE_CELLS + 1)

    to_longitude, to_latitude = frame.to_degrees(*grid.map_points())
    to_longitude = unwrap_longitude(to_longitude, longitude[[0, -1]].mean())
    is_inside = (to_longitude >= longitude[0]) & (to_longitude <= longitude[-1])
    is_inside &= (to_latitude >= latitude[0]) & (to_latitude <= latitude[-1])
    in_degrees = RegularGrid(longitude, latitude, depth_km[:1])
    anomaly = np.zeros((2, *grid.shape), np.float32)
    moho, level_km = None, sharp_moho_km(reference)
    if "moho_depth" in velocities and model1d is not None and level_km is not None:
        on_degrees = Surface(
            longitude, latitude, velocities["moho_depth"].to_numpy().T.astype(float)
        )
        moho = Moho(on_degrees, level_km)
    for index, level in enumerate(levels):
        reference_km = depth_km[level]
        if moho is not None:
            reference_km = moho.reference_depth_km(longitude, latitude[:, None], reference_km)
        for wave, speed in enumerate(speeds):
            plane = (reference.velocity_at(reference_km, wave) / speed[level] - 1).T[..., None]
            total, weight = (
                in_degrees.interpolate(values, to_longitude, to_latitude, depth_km[0])[..., 0]
                for values in (np.nan_to_num(plane), np.isfinite(plane).astype(float))
            )
            values = total / np.maximum(weight, 1e-9)
            anomaly[wave, :, :, index] = _faded(values, is_inside[..., 0] & (weight >= 0.5))
    if np.abs(anomaly).max() < _NO_ANOMALY:
        anomaly[:] = 0
    if moho is not None:
        on_map_km = moho.surface.depth_at(to_longitude, to_latitude)[..., 0]
        moho = Moho(Surface(grid.east_km, grid.north_km, on_map_km), moho.level_km)
    return Model3D(frame, reference, grid, anomaly, moho)


def _carried_into_the_air(speed: Floats, depth_km: Floats) -> Floats:
    """Fill the gaps above sea level, where a model may end at the ground, from beneath."""
    speed = speed.copy()
    for level in np.flatnonzero(depth_km[:-1] < 0)[::-1]:
        speed[level] = np.where(np.isnan(speed[level]), speed[level + 1], speed[level])
    return speed


def _mean(depth_km: Floats, vp: Floats, vs: Floats) -> Model1D:
    """Each depth's mean. Where only one wave has values, Vp/Vs is that of the depths nearby."""
    counts = np.array([np.isfinite(speed).sum(axis=(1, 2)) for speed in (vp, vs)])
    sums = np.array([np.nansum(speed, axis=(1, 2), dtype=float) for speed in (vp, vs)])
    mean_vp, mean_vs = sums / np.where(counts, counts, np.nan)
    has_both, has_any = counts.all(axis=0), counts.any(axis=0)
    ratio = np.interp(depth_km, depth_km[has_both], (mean_vp / mean_vs)[has_both])
    mean_vp = np.where(counts[0], mean_vp, mean_vs * ratio)
    return Model1D(depth_km[has_any], mean_vp[has_any], (mean_vp / ratio)[has_any])


def _levels(count: int) -> list[int]:
    """All of a model's levels or, of very many, the shallow ones and ever fewer below."""
    if count <= _MOST_LEVELS:
        return list(range(count))
    growth = np.linspace(0, 1, _MOST_LEVELS) ** 2 * (count - _MOST_LEVELS)
    return (np.arange(_MOST_LEVELS) + growth.round().astype(int)).tolist()


def _faded(values: Floats, is_known: Flags) -> Floats:
    """Continue a plane's known values outwards, falling linearly to zero."""
    if not is_known.any():
        return np.zeros_like(values)
    cells, nearest = distance_transform_edt(~is_known, return_indices=True)
    return values[tuple(nearest)] * np.clip(1 - (cells - 1) / _FADE_CELLS, 0, 1)


def _checked(dataset: xr.Dataset, source: Path | str) -> xr.Dataset:
    """Vp and Vs on ascending axes, after checks of their layout, units and physical range."""
    for name in ("vp", "vs"):
        if name not in dataset or set(dataset[name].dims) != set(_AXES):
            raise InputError(
                f"a 3-D model needs vp and vs in km/s on depth, latitude and longitude; this has "
                f"{', '.join(map(str, dataset.variables))}",
                source,
            )
    for axis in _AXES:
        index = dataset.indexes.get(axis)
        if index is None or len(index) < 2 or not index.is_unique:
            raise InputError(f"the model needs two or more distinct values of {axis}", source)
    depth = dataset["depth"].attrs
    if depth.get("positive", "down") != "down" or not depth.get("units", "km").startswith("k"):
        raise InputError("the model's depth must be in km, and positive down", source)
    centre = Frame.around(dataset["longitude"].values, 0.0).longitude
    dataset = dataset.assign_coords(longitude=unwrap_longitude(dataset["longitude"], centre))
    velocities = (
        dataset[["vp", "vs", *dataset.keys() & {"moho_depth"}]]
        .transpose(*_AXES)
        .sortby(list(_AXES))
    )
    ratio = velocities["vp"] / velocities["vs"]
    for name, values, limits in (
        ("Vp", velocities["vp"], VP_RANGE_KM_S),
        ("Vp/Vs", ratio, VPVS_RANGE),
    ):
        if not limits[0] <= values.min() <= values.max() <= limits[1]:
            raise InputError(
                f"the model's {name} runs from {values.min():g} to {values.max():g}, which is not "
                f"physical; it must be {limits[0]:g} to {limits[1]:g}, with velocities in km/s",
                source,
            )
    return velocities
