"""Resampling the inversion's model to latitude, longitude and depth, as model.nc holds it."""

import math

import numpy as np
import xarray as xr

from tomodask.arrays import Floats
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.earth.model1d import Model1D, sharp_moho_km
from tomodask.earth.model3d import Model3D
from tomodask.earth.moho import MEASURING_RAYS, stretched
from tomodask.earth.region import KM_PER_DEGREE
from tomodask.earth.surface import Surface
from tomodask.version import __version__

_JUMP_KM = 0.001  # a jump is two depths this far apart, since the axis must ascend
_MOHO_LEVELS = 20  # about the most
_DIMENSIONS = ("depth", "latitude", "longitude")


def model_under_mean_moho(model: Model3D, moho_rays: Floats | None) -> Model1D:
    """The 1-D reference, with its Moho at the mean depth of where `moho_rays` measure it."""
    reference = model.reference
    if model.moho is not None and model.has_moho_relief and moho_rays is not None:
        depth_km, is_measured = model.moho.surface.depth_km, moho_rays >= MEASURING_RAYS
        mean_km = float(np.mean(depth_km[is_measured] if is_measured.any() else depth_km))
        reference = stretched(reference, model.moho.level_km, round(mean_km, 1))
    return reference


def model_dataset(
    model: Model3D,
    density_km: Floats,
    ground: Surface | None = None,
    moho_rays: Floats | None = None,
) -> xr.Dataset:
    """Make model.nc's variables from the model and the derivative weight sum.

    Anomalies are taken from the 1-D model on the same side of the Moho, so they do not show its
    relief. With r = Vp/Vs, Poisson's ratio is (r² - 2) / (2r² - 2). The derivative weight sum is by
    wave on the model's grid, and `moho_rays` is on its map. Air and water are blank if the model
    has a ground of its own.
    """
    grid, frame = model.grid, model.frame
    longitude, latitude = _axes(model)
    model1d = model_under_mean_moho(model, moho_rays)
    depth_km = _depths(model, model1d)
    east_km, north_km = frame.to_map(*np.meshgrid(longitude, latitude))
    column_km = side_km = depth_km[:, None, None]
    if model.moho is not None and model.has_moho_relief and (mean_km := sharp_moho_km(model1d)):
        is_mantle = column_km >= model.moho.surface.depth_at(east_km, north_km)
        side_km = np.where(
            is_mantle, column_km.clip(min=mean_km), column_km.clip(max=mean_km - 1e-9)
        )

    def resampled(field: Floats) -> Floats:
        return grid.interpolate(field, east_km, north_km, column_km)

    variables: dict[str, tuple[Floats, str, str]] = {}
    for phase, name in enumerate("ps"):
        velocity = model.velocity_at(east_km, north_km, column_km, phase)
        wave = f"{name.upper()}-wave"
        variables[f"v{name}"] = velocity, "km s-1", f"{wave} velocity"
        variables[f"dv{name}"] = (
            100 * (velocity / model1d.velocity_at(side_km, phase) - 1),
            "percent",
            f"{wave} velocity anomaly from the 1-D model",
        )
        variables[f"dws_{name}"] = (
            resampled(density_km[phase]),
            "km",
            f"{wave} derivative weight sum",
        )
    variables["vpvs"] = variables["vp"][0] / variables["vs"][0], "1", "Vp/Vs ratio"
    ratio_1d = model1d.velocity_at(side_km, 0) / model1d.velocity_at(side_km, 1)
    variables["dvpvs"] = (
        100 * (variables["vpvs"][0] / ratio_1d - 1),
        "percent",
        "Vp/Vs anomaly from the 1-D model",
    )
    squared = variables["vpvs"][0] ** 2
    variables["poisson"] = (squared - 2) / (2 * squared - 2), "1", "Poisson's ratio"

    if model.ground is not None:
        is_rock = column_km >= model.ground.depth_at(east_km, north_km)
        for name, (values, units, title) in variables.items():
            variables[name] = np.where(is_rock, values, np.nan), units, title
    if ground is not None:
        variables["ground_elevation"] = (
            -1e3 * ground.depth_at(east_km, north_km),
            "m",
            "elevation of the ground or the sea floor",
        )
    if model.moho is not None and moho_rays is not None:
        rays = Surface(grid.east_km, grid.north_km, moho_rays).depth_at(east_km, north_km)
        moho_km = model.moho.surface.depth_at(east_km, north_km)
        variables["moho_depth"] = moho_km, "km", "depth of the Moho below sea level"
        variables["moho_rays"] = rays, "1", "rays that reach the Moho within a node spacing"

    def axis(name: str, values: Floats, units: str, **more: str) -> xr.Variable:
        attributes = {"standard_name": name, "units": units, **more}
        return xr.Variable(name, values, attributes, encoding={"_FillValue": None})

    dataset = xr.Dataset(
        {
            name: (
                _DIMENSIONS[-values.ndim :],
                values.astype(np.float32),
                {"units": units, "long_name": title},
            )
            for name, (values, units, title) in variables.items()
        },
        {
            "depth": axis(
                "depth", depth_km, "km", positive="down", long_name="depth below sea level"
            ),
            "latitude": axis("latitude", latitude, "degrees_north"),
            "longitude": axis("longitude", longitude, "degrees_east"),
        },
        {
            "Conventions": "CF-1.8",
            "title": "Local earthquake tomography",
            "source": f"TomoDask {__version__}",
        },
    )
    if ground is not None:
        dataset["ground_elevation"].attrs["source"] = "topography" if model.ground else "stations"
    return dataset


def _axes(model: Model3D) -> tuple[Floats, Floats]:
    """Longitudes and latitudes at round steps, about as long as the grid's.

    Longitude runs on past 180, to keep ascending.
    """
    grid, frame = model.grid, model.frame
    longitude, latitude = frame.to_degrees(*np.meshgrid(grid.east_km, grid.north_km))
    longitude = unwrap_longitude(longitude, frame.longitude)
    if longitude.min() < -180:
        longitude += 360
    step_deg = grid.spacing_km / KM_PER_DEGREE
    widening = 1 / max(math.cos(math.radians(frame.latitude)), 0.02)
    axes = []
    for values, wanted in ((longitude, step_deg * widening), (latitude, step_deg)):
        step = float(f"{wanted:.2g}")
        steps = np.arange(math.floor(values.min() / step), math.ceil(values.max() / step) + 1)
        axes.append(np.round(step * steps, 8))
    return axes[0], axes[1][np.abs(axes[1]) <= 90]


def _depths(model: Model3D, model1d: Model1D) -> Floats:
    """The grid's levels and the 1-D model's kinks, so that linear interpolation follows both.

    Through the depths of a Moho with relief there is a level about every km.
    """
    levels, rows = model.grid.depth_km, model1d.depth_km
    if model.moho is not None and model.has_moho_relief:
        top_km, bottom_km = model.moho.surface.depth_km.min(), model.moho.surface.depth_km.max()
        step_km = max(1, round((bottom_km - top_km) / _MOHO_LEVELS))
        fine = np.arange(math.floor(top_km), bottom_km + step_km, step_km)
        levels = np.union1d(levels, fine[fine < levels[-1]])
    rows = rows[(rows > levels[0]) & (rows < levels[-1])]
    jumps = rows[1:][np.diff(rows) == 0]
    apart = np.abs(levels[:, None] - rows).min(axis=1, initial=np.inf) > 2 * _JUMP_KM
    return np.unique(np.concatenate([levels[apart], rows, jumps - _JUMP_KM]))
