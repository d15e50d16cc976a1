"""A weak prior that keeps poorly measured depths off the ground.

At a distance x, a direct wave's time goes as √(x² + h²), so a far station sees only the square of
the depth h. Noise makes the best h² negative for up to half of the shallow events that have no
station nearby, and least squares then piles them up at the ground.

The remedy is that of Chung and others (2013) for an estimate at a boundary: a prior density that
grows from zero in proportion to h. It adds

    2 (ln(h₀ / h) + h / h₀ - 1)

to the misfit where h < h₀, and nothing below. h₀ is half the distance to the nearest station. A
depth with the error σ moves by less than σ² / h, and one at the ground by about σ.
"""

from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats
from tomodask.observations.picks import DEPTH, Observations

_REACH_SHARE = 0.5  # h₀ over the distance to the nearest station
_MOST_REACH_KM = 15.0
_LEAST_SHARE = 1e-3  # of h₀, since the prior is infinite at the ground


class DepthPrior(NamedTuple):
    """The prior of some events. Its methods take their depths h below the ground."""

    reach_km: Floats  # h₀; 0 for an event that has no prior

    @classmethod
    def of(cls, observations: Observations, hypocentres: Floats) -> "DepthPrior":
        distance_km = np.where(
            observations.weight > 0, observations.distances_km(hypocentres), np.inf
        )
        nearest_km = np.minimum.reduceat(distance_km, observations.first_pick[:-1])
        reach_km = np.minimum(_REACH_SHARE * nearest_km, _MOST_REACH_KM)
        return cls(np.where(observations.held[:, DEPTH] | np.isinf(nearest_km), 0.0, reach_km))

    def _shares(self, below_km: Floats) -> Floats:
        """h / h₀, which is 1 where the prior says nothing."""
        shares = np.divide(below_km, self.reach_km, np.ones(len(below_km)), where=self.reach_km > 0)
        return shares.clip(_LEAST_SHARE, 1)

    def misfit(self, below_km: Floats) -> Floats:
        shares = self._shares(below_km)
        return 2 * (shares - 1 - np.log(shares))

    def normal_equation(self, below_km: Floats) -> Floats:
        """What it adds to the matrix and to the right side of the depth's equation: (events, 2)."""
        shares = self._shares(below_km)
        per_km = np.divide(1, shares * self.reach_km, np.zeros(len(shares)), where=shares < 1)
        return np.column_stack([per_km**2, per_km * (1 - shares)])
