"""The picks of a set of events, as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tomodask.arrays import Floats, Integers

HYPOCENTRE_UNKNOWNS = 4  # a hypocentre is a row of (east_km, north_km, depth_km, origin_s)


@dataclass(frozen=True, eq=False)
class Observations:
    """An event's picks lie together, in order of time. Each event has at least one."""

    first_pick: Integers  # one more than there are events
    station: Integers
    receiver_km: Floats  # east, north, depth
    phase: Integers  # 0 for P, 1 for S
    time_s: Floats  # from a reference time of the event's own
    weight: Floats  # 1 for a typical pick of its phase; 0 for one that only gets a residual

    @property
    def event_count(self) -> int:
        return len(self.first_pick) - 1

    @cached_property
    def event(self) -> Integers:
        """Each pick's event."""
        return np.repeat(np.arange(self.event_count), np.diff(self.first_pick))

    def sum_by_event(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first_pick[:-1], axis=0, dtype=float)

    def with_weight(self, weight: Floats) -> Self:
        return replace(self, weight=weight)

    def corrected(self, corrections_s: Floats) -> Self:
        """With station corrections, by (phase, station), taken off the times."""
        return replace(self, time_s=self.time_s - corrections_s[self.phase, self.station])

    def of_events(self, events: Integers) -> Self:
        counts = np.diff(self.first_pick)[events]
        first_pick = np.concatenate([[0], np.cumsum(counts)])
        picks = np.arange(first_pick[-1]) + np.repeat(
            self.first_pick[events] - first_pick[:-1], counts
        )
        columns = (self.station, self.receiver_km, self.phase, self.time_s, self.weight)
        return type(self)(first_pick, *(column[picks] for column in columns))
