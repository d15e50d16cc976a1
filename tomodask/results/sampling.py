"""A model's values between its grid points, by linear interpolation."""

import numpy as np
import xarray as xr

from tomodask.arrays import Flags, Floats, Integers
from tomodask.earth.coordinates import unwrap_longitude

_AXES = ("depth", "latitude", "longitude")


def at_depth(field: xr.DataArray, depth_km: float) -> Floats:
    """A horizontal slice of a field, by latitude and longitude."""
    upper, lower, share = _neighbours(field["depth"].to_numpy(), np.array(depth_km))
    values = field.transpose(*_AXES).to_numpy()
    return values[upper] * (1 - share) + values[lower] * share


def below_points(
    field: xr.DataArray, longitude: Floats, latitude: Floats, depth_km: Floats
) -> Floats:
    """A field below points of the map, by depth and then by point. NaN outside the grid's sides."""
    x, y = field["longitude"].to_numpy(), field["latitude"].to_numpy()
    longitude = unwrap_longitude(longitude, float(x.mean()))
    columns = on_plane(field.transpose(*_AXES).to_numpy(), x, y, longitude, latitude)
    upper, lower, share = _neighbours(field["depth"].to_numpy(), depth_km)
    share = share.reshape(-1, *[1] * longitude.ndim)
    return columns[upper] * (1 - share) + columns[lower] * share


def on_plane(values: Floats, x: Floats, y: Floats, at_x: Floats, at_y: Floats) -> Floats:
    """Interpolate bilinearly in the last two axes, which are y and x. NaN outside them."""
    (west, east, u), (south, north, v) = _neighbours(x, at_x), _neighbours(y, at_y)
    found = (values[..., south, west] * (1 - u) + values[..., south, east] * u) * (1 - v)
    found += (values[..., north, west] * (1 - u) + values[..., north, east] * u) * v
    inside = (at_x >= x[0]) & (at_x <= x[-1]) & (at_y >= y[0]) & (at_y <= y[-1])
    return np.where(inside, found, np.nan)


def continued_upwards(field: xr.DataArray, is_blank: Flags) -> xr.DataArray:
    """A field whose points in air and water, flagged by `is_blank`, take the value below them.

    Interpolation then reaches the ground. A number that the field has there is kept; a flag is not.
    """
    if not is_blank.any():
        return field
    field = field.transpose(*_AXES)
    values = field.to_numpy()
    highest = np.take_along_axis(values, is_blank.argmin(axis=0)[None], 0)
    is_missing = is_blank & np.isnan(values) if values.dtype.kind == "f" else is_blank
    return field.copy(data=np.where(is_missing, highest, values))


def depth_of_velocity(field: xr.DataArray, velocity_km_s: float) -> Floats:
    """The depth at which each column first reaches a velocity. NaN if never, or at its top."""
    values, depth_km = field.transpose(*_AXES).to_numpy(), field["depth"].to_numpy()
    lower = (values >= velocity_km_s).argmax(axis=0)
    upper = np.maximum(lower - 1, 0)
    above, below = (np.take_along_axis(values, level[None], 0)[0] for level in (upper, lower))
    share = (velocity_km_s - above) / np.where(lower > 0, below - above, np.nan)
    return depth_km[upper] + share * (depth_km[lower] - depth_km[upper])


def _neighbours(axis: Floats, places: Floats) -> tuple[Integers, Integers, Floats]:
    """The grid points before and after each place, and its share of the way between them.

    On a grid point both neighbours are that point, so that a NaN beside it does not spread.
    """
    position = np.interp(places, axis, np.arange(len(axis)))
    before = np.floor(position).astype(int)
    return before, np.ceil(position).astype(int), position - before
