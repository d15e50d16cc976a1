"""The forward problem of location: each pick's travel time, and its gradient at the source.

Times come from tables (`TableTimes`), exactly from a 1-D model (`LayeredTimes`), or along rays that
are bent in a 3-D model (`TracedRays`). Geiger's method takes any of them as `TravelTimes`.
"""

from typing import Protocol

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.earth.model1d import Model1D
from tomodask.observations.picks import Observations
from tomodask.rays.layered_times import LayeredTimes
from tomodask.rays.tables import TravelTimeTables, look_up


class TravelTimes(Protocol):
    """Travel times to fixed receivers from sources that move. There is a ray for each pick."""

    times_s: Floats  # (picks,)
    gradients_s_km: Floats  # (picks, 3): by the source's east, north and depth

    def update(self, rays: Integers, sources_km: Floats) -> None:
        """Recompute these rays in place. `sources_km` has a row for every pick, not just these."""


class BranchTimes(TravelTimes, Protocol):
    """`TravelTimes` that can tell the crustal, the mantle and the reflected wave apart."""

    has_moho: bool
    branches: Integers  # (picks,): those that are sought
    found_branches: Integers  # those that were traced; FIRST_ARRIVAL in a model without a Moho

    def of_branch(self, rays: Integers, sources_km: Floats, branch: int) -> tuple[Floats, Integers]:
        """The times and found branches if these rays, from these sources, sought another branch."""


class TableTimes:
    """`TravelTimes` of first arrivals, interpolated in the tables of a 1-D model."""

    def __init__(self, tables: TravelTimeTables, observations: Observations) -> None:
        self._tables, self._observations = tables, observations
        self.times_s: Floats = np.zeros(len(observations.wave))
        self.gradients_s_km: Floats = np.zeros((len(observations.wave), 3))

    def update(self, rays: Integers, sources_km: Floats) -> None:
        """Look these rays up again, from their rows of `sources_km`."""
        receivers_km, waves = self._observations.receiver_km, self._observations.wave
        look_up(
            self._tables, rays, sources_km, receivers_km, waves, self.times_s, self.gradients_s_km
        )


def layered_times(
    model: Model1D, radius_km: float, observations: Observations, moho_km: float | None
) -> LayeredTimes:
    """Exact `TravelTimes` in a 1-D model, on a sphere of this radius.

    Given a Moho, each pick is timed as its own branch, such as Pg or Pn. Without one, all are timed
    as first arrivals.
    """
    picks = observations.receiver_km, observations.wave, observations.branch
    return LayeredTimes(model, radius_km, *picks, moho_km)
