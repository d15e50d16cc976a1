"""Finding the bodies of a model: connected anomalies that exceed their error and are resolved."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage

from tomodask.arrays import Flags, Floats, Integers
from tomodask.earth.region import KM_PER_DEGREE

SIGNIFICANT_SIGMAS = 2.0
# Of the size resolved: the least side of a core, which is that of the part of a sinusoid's cell
# above half its height; and the widest rim.
_CORE_SHARE, _RIM_SHARE = 0.6, 0.25
# Chance alone puts this share of a mask beyond two deviations, in patches that barely pass them.
CHANCE_SHARE, _SIGMAS_BEYOND_CHANCE = 0.05, 3.0


@dataclass(frozen=True)
class Body:
    """A connected anomaly of one sign. Its place is its centroid, and its values are medians."""

    longitude: float
    latitude: float
    top_km: float
    bottom_km: float
    length_km: float  # on the map, as of the rectangle with the same second moments
    width_km: float
    azimuth_deg: float  # of its length, from 0 to 180
    volume_km3: float
    anomaly_percent: float
    error_percent: float  # one standard deviation
    resolved_km: float  # the size that is resolved there


def cell_volumes_km3(field: xr.DataArray) -> Floats:
    """The volume that each point of a field on depth, latitude and longitude stands for."""
    thickness_km = np.diff(cell_edges(field["depth"].to_numpy()))
    east_km, north_km = _cell_sides_km(field)
    return np.broadcast_to(thickness_km[:, None, None] * (east_km * north_km)[:, None], field.shape)


def find_bodies(
    anomaly_percent: xr.DataArray, error_percent: Floats, resolved_km: Floats, mask: Flags
) -> list[Body]:
    """The bodies inside a mask, the largest first.

    A body's core is a set of cells, joined by their faces, whose anomalies have one sign and exceed
    two standard deviations. It gives the place, depths, volume and amplitude. The outline on the
    map takes in a rim too, as far as the anomaly exceeds one deviation. That outline must be as
    large as one square of the checkerboard that comes back in at least half of the core. If no
    more of the mask is significant than chance would make so, the median must reach 3 deviations.

    Parameters
    ----------
    anomaly_percent
        On depth, latitude and longitude. The other arrays have its shape.
    error_percent
        One standard deviation of the anomaly. Where it is NaN or 0, nothing is significant.
    resolved_km
        The side of the smallest checkerboard that comes back; NaN where none does.
    """
    values, volumes_km3 = anomaly_percent.to_numpy(), cell_volumes_km3(anomaly_percent)
    depth_km, latitude, longitude = (
        anomaly_percent[axis].to_numpy() for axis in anomaly_percent.dims
    )
    edges_km, (east_km, north_km) = cell_edges(depth_km), _cell_sides_km(anomaly_percent)
    resolved_km = np.where(np.isnan(resolved_km), np.inf, resolved_km)
    exceeds_error = mask & (error_percent > 0) & (np.abs(values) > error_percent)
    is_significant = exceeds_error & (np.abs(values) > SIGNIFICANT_SIGMAS * error_percent)

    bodies = []
    for is_of_sign in (values < 0, values > 0):
        labels, _ = ndimage.label(is_significant & is_of_sign)
        for cells in ndimage.value_indices(labels, ignore_value=0).values():
            levels, rows, columns = cells
            weights = volumes_km3[cells]
            least_km = _weighted_median(resolved_km[cells], weights)
            cell_km2 = float(east_km[rows].mean()) * north_km
            core_km2 = cell_km2 * len(np.unique(rows * len(longitude) + columns))
            if core_km2 < (_CORE_SHARE * least_km) ** 2:
                continue
            steps = math.ceil(_RIM_SHARE * least_km / math.sqrt(cell_km2))
            outline_rows, outline_columns = _outline(cells, exceeds_error & is_of_sign, steps)
            if cell_km2 * len(outline_rows) < least_km**2:
                continue
            sides_km = float(east_km[outline_rows].mean()), north_km
            bodies.append(
                Body(
                    float(np.average(longitude[columns], weights=weights)),
                    float(np.average(latitude[rows], weights=weights)),
                    float(edges_km[levels.min()]),
                    float(edges_km[levels.max() + 1]),
                    *_rectangle(np.array([outline_columns, outline_rows]), sides_km),
                    float(weights.sum()),
                    _weighted_median(values[cells], weights),
                    _weighted_median(error_percent[cells], weights),
                    least_km,
                )
            )
    if volumes_km3[is_significant].sum() <= CHANCE_SHARE * volumes_km3[mask].sum():
        bodies = [
            body
            for body in bodies
            if abs(body.anomaly_percent) >= _SIGMAS_BEYOND_CHANCE * body.error_percent
        ]
    return sorted(bodies, key=lambda body: -body.volume_km3)


def _outline(core: tuple[Integers, ...], may_join: Flags, steps: int) -> tuple[Integers, Integers]:
    """The rows and columns of a core and of its rim, which grows sideways by so many cells."""
    levels, rows, columns = core
    top, south, west = levels.min(), max(rows.min() - steps, 0), max(columns.min() - steps, 0)
    near = may_join[
        top : levels.max() + 1, south : rows.max() + steps + 1, west : columns.max() + steps + 1
    ]
    grown = np.zeros_like(near)
    grown[levels - top, rows - south, columns - west] = True
    grown = ndimage.binary_dilation(grown, np.ones((1, 3, 3), bool), steps, near)
    rows, columns = np.nonzero(grown.any(axis=0))
    return rows + south, columns + west


def _weighted_median(values: Floats, weights: Floats) -> float:
    """The value that has half of the weight on each side. It is one of the values."""
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _rectangle(cells: Integers, sides_km: tuple[float, float]) -> tuple[float, float, float]:
    """The length, width and azimuth of an outline, whose cells are given by column and by row.

    A uniform strip of length L has the variance L² / 12 along it, and so has each cell.
    """
    moments = np.cov(cells, bias=True) + np.eye(2) / 12
    variances, axes = np.linalg.eigh(moments * np.outer(sides_km, sides_km))
    width_km, length_km = np.sqrt(12 * variances).tolist()
    return length_km, width_km, float(np.degrees(np.arctan2(*axes[:, 1])) % 180)


def cell_edges(places: Floats) -> Floats:
    """The edges of the cells about ascending places: halfway between them, and at both ends."""
    return np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])


def _cell_sides_km(field: xr.DataArray) -> tuple[Floats, float]:
    """The cells' sides: to the east for each latitude, and to the north."""
    latitude, longitude = field["latitude"].to_numpy(), field["longitude"].to_numpy()
    east_km = KM_PER_DEGREE * (longitude[1] - longitude[0]) * np.cos(np.radians(latitude))
    return east_km, float(KM_PER_DEGREE * (latitude[1] - latitude[0]))
