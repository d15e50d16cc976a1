"""The Dataset that every reader returns: Vp and Vs on depth, latitude and longitude."""

import numpy as np
import xarray as xr

from tomodask.arrays import Floats
from tomodask.earth.model1d import VP_RANGE_KM_S, VPVS_RANGE
from tomodask.errors import InputError
from tomodask.model_files.quantities import Velocities
from tomodask.model_files.request import ModelRequest

AXES = ("depth", "latitude", "longitude")
JUMP_KM = 0.001  # a discontinuity is two depths this far apart, since the axis must ascend
_DEEPEST_SEA_KM = 12.0
_MOST_STRAYS = 0.01  # the share of values that may be left out as not physical


def velocity_dataset(
    found: Velocities,
    latitude: Floats,
    longitude: Floats,
    request: ModelRequest,
    dws_p_km: Floats | None = None,
) -> xr.Dataset:
    """Sort a grid's depths, and keep the velocities of rock. Latitude and longitude must ascend."""
    levels = np.arange(len(found.depth_km))
    levels = levels[::-1] if found.depth_km[0] > found.depth_km[-1] else levels
    levels = levels[np.argsort(found.depth_km[levels], kind="stable")]
    depth_km = found.depth_km[levels]
    depth_km[:-1] -= JUMP_KM * (np.diff(depth_km) == 0)
    axes = dict(zip(AXES, (depth_km.round(4), latitude.round(8), longitude.round(8)), strict=True))
    for name, values in axes.items():
        if len(values) < 2 or not (np.diff(values) > 0).all():
            raise InputError(f"the model needs two or more distinct values of {name}")

    vp, vs = (values[levels].astype(np.float32, copy=False) for values in (found.vp, found.vs))
    _replace_water(depth_km, vp, vs, request)
    _leave_out_strays(vp, vs, request)
    variables = {"vp": (AXES, vp, {"units": "km/s"}), "vs": (AXES, vs, {"units": "km/s"})}
    if dws_p_km is not None:
        variables["dws_p"] = (AXES, dws_p_km[levels], {"units": "km"})
    dataset = xr.Dataset(variables, axes)
    dataset["depth"].attrs = {"units": "km", "positive": "down"}
    dataset["latitude"].attrs = {"units": "degrees_north"}
    dataset["longitude"].attrs = {"units": "degrees_east"}
    return dataset


def _replace_water(depth_km: Floats, vp: Floats, vs: Floats, request: ModelRequest) -> None:
    """Give water and air, whose Vs is 0, the velocities beneath them. Other zeros are gaps."""
    for level in reversed(range(len(depth_km))):
        is_fluid = (vs[level] == 0) & (vp[level] > 0)
        is_sea = depth_km[level] < _DEEPEST_SEA_KM and level + 1 < len(depth_km)
        if is_sea and is_fluid.any():
            request.warn("where the model has water or air, the velocities beneath are used")
        for values in (vp, vs):
            values[level][is_fluid] = values[level + 1][is_fluid] if is_sea else np.nan
            values[level][values[level] == 0] = np.nan


def _leave_out_strays(vp: Floats, vs: Floats, request: ModelRequest) -> None:
    """Make gaps of a few values that no rock has, and refuse a model of many."""
    for name, values, (least, most) in (("Vp", vp, VP_RANGE_KM_S), ("Vp/Vs", vp / vs, VPVS_RANGE)):
        count = np.isfinite(values).sum()
        if not count:
            raise InputError(f"the model has no {name} in or about the study's area")
        is_stray = ((values < least) | (values > most)) & np.isfinite(vp)
        if is_stray.sum() > _MOST_STRAYS * count:
            raise InputError(
                f"the model's {name} runs from {np.nanmin(values):g} to {np.nanmax(values):g}, "
                f"which is not physical; it must be {least:g} to {most:g}, with velocities in "
                "km/s unless their unit is stated"
            )
        if is_stray.any():
            request.warn(
                f"{is_stray.sum():,} of the model's points are left out, since their {name} is not "
                f"from {least:g} to {most:g}"
            )
            vp[is_stray] = vs[is_stray] = np.nan
