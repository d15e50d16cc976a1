"""The picks of a set of events, as arrays."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tomodask.arrays import Flags, Floats, Integers, select_ranges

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
    known: Floats | None = None  # hypocentres of shots and blasts, with NaN for what is not known
    branch: Integers | None = None  # which wave each pick is, where that is not the first

    @property
    def event_count(self) -> int:
        return len(self.first_pick) - 1

    @cached_property
    def event(self) -> Integers:
        """Each pick's event."""
        return np.repeat(np.arange(self.event_count), np.diff(self.first_pick))

    @cached_property
    def held(self) -> Flags:
        """Which parts of each hypocentre are known."""
        if self.known is None:
            return np.zeros((self.event_count, HYPOCENTRE_UNKNOWNS), bool)
        return np.isfinite(self.known)

    def with_known_parts(self, hypocentres: Floats) -> Floats:
        """A copy of these hypocentres, or positions, with whatever is known put in."""
        width = hypocentres.shape[1]
        known = 0.0 if self.known is None else self.known[:, :width]
        return np.where(self.held[:, :width], known, hypocentres).astype(float, order="C")

    def distances_km(self, hypocentres: Floats) -> Floats:
        """From each pick's epicentre to its station, on the map."""
        east_km, north_km = (
            hypocentres[:, axis].take(self.event) - self.receiver_km[:, axis] for axis in range(2)
        )
        return np.sqrt(east_km**2 + north_km**2)

    def sum_by_event(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first_pick[:-1], axis=0, dtype=float)

    def with_weight(self, weight: Floats) -> Self:
        return replace(self, weight=weight)

    def corrected(self, corrections_s: Floats) -> Self:
        """With station corrections, by (phase, station), taken off the times."""
        return replace(self, time_s=self.time_s - corrections_s[self.phase, self.station])

    def sampled_events(self, picks: int) -> Integers:
        """Events from all through the catalog, with about so many picks."""
        count = math.ceil(min(picks / len(self.phase), 1.0) * self.event_count)
        return np.linspace(0, self.event_count - 1, count).round().astype(int)

    def sample(self, picks: int) -> Self:
        return self.of_events(self.sampled_events(picks))

    def picks_of(self, events: Integers) -> Integers:
        return select_ranges(self.first_pick, events)[1]

    def of_events(self, events: Integers) -> Self:
        first_pick, picks = select_ranges(self.first_pick, events)
        return type(self)(
            first_pick,
            self.station[picks],
            self.receiver_km[picks],
            self.phase[picks],
            self.time_s[picks],
            self.weight[picks],
            None if self.known is None else self.known[events],
            None if self.branch is None else self.branch[picks],
        )
