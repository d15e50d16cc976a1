"""Finding the bodies of a model: connected anomalies that exceed their error and are resolved."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage

from tomodask.arrays import Flags, Floats, Integers
from tomodask.earth.region import KM_PER_DEGREE

SIGNIFICANT_SIGMAS = 2.0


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

    A body is a set of cells, joined by their faces, whose anomalies have one sign and exceed two
    standard deviations. It counts only if its outline on the map is as large as one square of the
    checkerboard that comes back in at least half of its volume.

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
    is_significant = (
        mask & (error_percent > 0) & (np.abs(values) > SIGNIFICANT_SIGMAS * error_percent)
    )

    bodies = []
    for is_of_sign in (values < 0, values > 0):
        labels, _ = ndimage.label(is_significant & is_of_sign)
        for cells in ndimage.value_indices(labels, ignore_value=0).values():
            levels, rows, columns = cells
            weights = volumes_km3[cells]
            outline_rows, outline_columns = np.divmod(
                np.unique(rows * len(longitude) + columns), len(longitude)
            )
            least_km = _weighted_median(resolved_km[cells], weights)
            if (east_km[outline_rows] * north_km).sum() < least_km**2:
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
    return sorted(bodies, key=lambda body: -body.volume_km3)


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
