"""Each station's residuals against hypocentres that were found without it.

An event moves towards a faulty station's picks, which hides part of the fault and lays the rest on
the neighbours. Leave-one-out residuals (Allen, 1974) show all of it.
"""

from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.observations.picks import Observations
from tomodask.observations.robust import irls_weight

# IRLS narrows its weights in steps, so that an event can leave the place to which a fault drew it.
_IRLS_WIDTHS = (8, 4, 2, 1, 1)
_FREEDOM = np.array([20.0, 20.0, 20.0, 1e3])  # km and s; keeps what no pick constrains finite
_SIGMA_PER_MEDIAN = 1.4826
# Of the variance of the residuals, the share that is taken to be common to like paths.
_SHARED_VARIANCE = 2 / 3
_MOST_CELLS = 500


class StationResiduals(NamedTuple):
    """Leave-one-out residuals of one station or of several, with a row for each pick."""

    station: Integers
    wave: Integers
    time_s: Floats  # of the event, since 1970; NaN if it has no date
    residual_s: Floats  # in the 3-D model, with neither the station's correction nor its clock's
    sigma_s: Floats  # of the pick and the hypocentre together
    start_residual_s: Floats  # from the same hypocentre, in the starting model
    slowness_s_km: Floats  # the ray's horizontal slowness
    source_km: Floats  # (picks, 3), from the station

    @classmethod
    def unpacked(cls, array: Floats) -> "StationResiduals":
        """From one array with these columns in order, as the store holds them."""
        station, wave = array[:, :2].T.astype(np.int64)
        return cls._make([station, wave, *array[:, 2:-3].T, array[:, -3:]])

    def take(self, rows: Integers) -> "StationResiduals":
        return StationResiduals._make(column[rows] for column in self)


def leave_station_out(
    observations: Observations, derivatives: Floats, residual_s: Floats, inverse_sigma: Floats
) -> tuple[Floats, Floats]:
    """Predict each pick from its event's picks at the other stations, to first order.

    With H the derivatives by the hypocentre and W the squared IRLS weights over σ², both without
    the rows of the pick's station, the event shifts by m = (HᵀWH)⁻¹ HᵀW r. A pick with derivatives
    h is then later by h·m, with the variance hᵀ (HᵀWH)⁻¹ h.

    Returns
    -------
    later_s, variance_s2 : (picks,)
    """
    event, damping = observations.event, np.diag(_FREEDOM**-2)
    outer = derivatives[:, :, None] * derivatives[:, None, :]
    left_s = residual_s
    for width in _IRLS_WIDTHS:
        weight = (inverse_sigma * irls_weight(left_s * inverse_sigma / width)) ** 2
        normal = weight[:, None, None] * outer
        right = (weight * residual_s)[:, None] * derivatives
        of_event = observations.sum_by_event(normal) + damping, observations.sum_by_event(right)
        shift = np.linalg.solve(of_event[0], of_event[1][..., None])[..., 0]
        left_s = residual_s - np.einsum("ij,ij->i", derivatives, shift[event])

    order = np.argsort(observations.ray_group, kind="stable")
    is_first = np.diff(observations.ray_group[order] // 2, prepend=-1) > 0
    first, visit = np.flatnonzero(is_first), np.empty(len(order), np.int64)
    visit[order] = np.cumsum(is_first) - 1
    others_normal, others_right = (
        whole[event[order[first]]] - np.add.reduceat(own[order], first)
        for whole, own in zip(of_event, (normal, right), strict=True)
    )
    covariance = np.linalg.inv(others_normal)
    gain = np.einsum("ijk,ik->ij", covariance[visit], derivatives)
    return np.einsum("ij,ij->i", gain, others_right[visit]), np.einsum(
        "ij,ij->i", gain, derivatives
    )


def scatter_of(standard_residual: Floats) -> float:
    """By how much a station's residuals exceed their σ, from their median size. At least 1."""
    return max(_SIGMA_PER_MEDIAN * float(np.median(np.abs(standard_residual))), 1.0)


def cells_of(source_km: Floats, size_km: float) -> Integers:
    """Number the cubes of this size that hold a source, and give each source its cube's number."""
    corner = np.floor((source_km - source_km.min(axis=0)) / size_km).astype(np.int64)
    key = np.ravel_multi_index(tuple(corner.T), tuple(corner.max(axis=0) + 1))
    return np.unique(key, return_inverse=True)[1]


def shared_variance(effect_s: Floats, source_km: Floats, length_km: float) -> float:
    """The variance of a weighted sum of one station's residuals, whose errors like paths share.

    With eᵢ a pick's factor in the sum times its σ, it is the sum over all pairs of

        eᵢ eⱼ ((1 - s) δᵢⱼ + s exp(-dᵢⱼ / L)),

    for sources dᵢⱼ apart, L = `length_km` and s = 2/3. So a swarm counts as little more than one
    event. Sources are first gathered into cubes, to bound the work.
    """
    size_km = length_km / 4
    while (cell := cells_of(source_km, size_km)).max() >= _MOST_CELLS:
        size_km *= 1.5
    counts, sums_s = np.bincount(cell), np.bincount(cell, effect_s)
    centres_km = [np.bincount(cell, along_km) / counts for along_km in source_km.T]
    apart_km = np.sqrt(sum((each[:, None] - each) ** 2 for each in centres_km))
    shared = (np.exp(-apart_km / length_km) * sums_s * sums_s[:, None]).sum()
    return float((1 - _SHARED_VARIANCE) * (effect_s**2).sum() + _SHARED_VARIANCE * shared)
