"""Errors that picks on like paths share, and the bundles of such paths.

Neighbouring earthquakes give a station like waveforms, so a picker errs alike on them all, and so
does the model along their common path. A *bundle* is the picks of one wave at one station, from the
events within one cube. The cubes' lattice has no special place, so it is shifted about.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtri

from tomodask.arrays import Flags, Floats, Integers

_CLIP, _BLUNDER = 2.5, 5.0  # standard deviations at which a residual is clipped, and left out
_NEIGHBOURS = (2, 3, 4, 6, 9, 14, 22)  # ranks by distance; the first is the pick itself
_RANDOM_PARTNERS = 8
_MOST_PICKS = 50_000
_LENGTHS = 2.0 ** np.arange(-6, -0.9, 0.25)  # in median ray lengths
_SIGNIFICANT, _MOST_SHARE = 6.0, 0.9
_SHIFTS = np.array([[1, 3, 5], [3, 7, 1], [5, 1, 7], [7, 5, 3]]) / 8  # of a cube's side


class PathErrors(NamedTuple):
    """How much of a pick's error its bundle shares."""

    share: float  # of the variance
    length_km: float  # the side of a bundle's cube


class Paths(NamedTuple):
    """The two ends of each pick's path."""

    source_km: Floats  # (picks, 3)
    receiver: Integers  # a number for each station and wave

    def of(self, picks: Flags) -> "Paths":
        return Paths(self.source_km[picks], self.receiver[picks])


def cube_correlation(distance_km: Floats, length_km: float) -> Floats:
    """The chance that two points lie in one cube of a shifted lattice, over all directions.

    With u = distance / length, it is the mean of the product of 1 - |u| along the three axes:
    1 - 3u/2 + 2u²/π - u³/4π. That is exact up to u = 1, and all but 0 beyond.
    """
    u = distance_km / length_km
    return np.maximum(1 - 1.5 * u + 2 * u**2 / np.pi - u**3 / (4 * np.pi), 0)


def measure_path_errors(
    paths: Paths, standard_residual: Floats, ray_km: float
) -> PathErrors | None:
    """Fit share × `cube_correlation` to the products of residuals at one receiver, by distance.

    This is a least-squares fit of the correlogram (Cressie, 1993). The result is None if the share
    is not significant. `ray_km` is the median ray's length; a bundle is at most half as wide.
    """
    rows = _rows_of_some_receivers(paths.receiver)
    rows = rows[np.abs(standard_residual[rows]) < _BLUNDER]
    if len(rows) == 0:
        return None
    source_km, receiver = paths.source_km[rows], paths.receiver[rows]
    residual = standard_residual[rows].clip(-_CLIP, _CLIP)
    residual -= (np.bincount(receiver, residual) / np.bincount(receiver).clip(1))[receiver]
    one, other = _pairs(source_km, receiver, ray_km)
    distance_km = np.linalg.norm(source_km[one] - source_km[other], axis=1)
    # At no distance at all, they are two branches from one event.
    products = (residual[one] * residual[other])[distance_km > 0] / max(residual.var(), 1e-12)
    distance_km = distance_km[distance_km > 0]

    best, best_score = None, _SIGNIFICANT
    for length_km in ray_km * _LENGTHS:
        shape = cube_correlation(distance_km, length_km)
        power, fitted = float(np.sum(shape**2)) + 1e-12, float(np.sum(shape * products))
        if (score := fitted / np.sqrt(power)) > best_score:  # the share over its standard error
            share = round(float(min(fitted / power, _MOST_SHARE)), 3)
            best, best_score = PathErrors(share, float(f"{length_km:.2g}")), score
    return best


def _rows_of_some_receivers(receiver: Integers) -> Integers:
    """The rows of enough whole stations to give about `_MOST_PICKS` picks, by receiver."""
    step = -(-len(receiver) // _MOST_PICKS)
    station = np.unique(receiver // 2, return_inverse=True)[1]
    rows = np.flatnonzero(station % step == 0)
    return rows[np.argsort(receiver[rows], kind="stable")]


def _pairs(source_km: Floats, receiver: Integers, ray_km: float) -> tuple[Integers, Integers]:
    """Distinct pairs of picks at one receiver: near neighbours, and some at any distance."""
    count = len(receiver)
    places_km = np.column_stack([source_km, 2 * ray_km * receiver])
    near = KDTree(places_km).query(places_km, _NEIGHBOURS, distance_upper_bound=ray_km)[1]
    first, end = (np.searchsorted(receiver, receiver, side) for side in ("left", "right"))
    far = np.random.default_rng(0).integers(first, end, (_RANDOM_PARTNERS, count)).T
    other = np.hstack([near, far])
    one = np.broadcast_to(np.arange(count)[:, None], other.shape)[other < count]
    other = other[other < count]
    return np.divmod(np.unique(np.minimum(one, other) * count + np.maximum(one, other)), count)


def bundle_keys(paths: Paths, sides_km: Floats | float, shift: Floats, seed: int = 0) -> Integers:
    """A random number that the picks of each bundle share. It depends on no other pick."""
    keys = np.full(len(paths.receiver), seed % 2**64, np.uint64)
    cubes = np.floor(paths.source_km / sides_km + shift).astype(np.int64)
    for part in (paths.receiver.astype(np.int64), *cubes.T):
        keys = pd.util.hash_array(keys + part.astype(np.uint64))
    return keys


def bundle_weights(paths: Paths, errors: PathErrors) -> Floats:
    """The factor on each pick's equation that makes a bundle count for what it tells.

    The mean of n picks that share a part s of their variance is as good as that of
    n / (1 + s (n - 1)) independent ones: the design effect of Kish (1965). The factor is the root
    of that ratio, scaled to a mean square of 1, so that a smoothing keeps its meaning.
    """
    counts = np.zeros(len(paths.receiver))
    for shift in _SHIFTS:
        bundle = pd.factorize(bundle_keys(paths, errors.length_km, shift))[0]
        counts += np.bincount(bundle)[bundle] / len(_SHIFTS)
    squares = 1 / (1 + errors.share * (counts - 1))
    return np.sqrt(squares / squares.mean())


def with_shared_noise(
    noise: Floats, sigma: Floats, paths: Paths, errors: PathErrors, seed: int
) -> Floats:
    """Give a share of this independent noise's variance, σ², to errors that each bundle shares.

    One seed gives a bundle the same error in whatever set of picks it is found.
    """
    keys = bundle_keys(paths, errors.length_km, np.random.default_rng(seed).random(3), seed)
    shared = ndtri(((keys >> np.uint64(12)) + 0.5) / 2**52)
    return np.sqrt(1 - errors.share) * noise + np.sqrt(errors.share) * sigma * shared
