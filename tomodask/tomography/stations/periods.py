"""The periods in which a station's clock was off, and the picks that fall into them."""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from tomodask.arrays import Floats, Integers


class ClockPeriod(NamedTuple):
    """A span of time in which a station's clock was late by a + b u.

    The progress u runs from -1/2 at its start to 1/2 at its end. Times are seconds since 1970.
    """

    station: int
    start_s: float
    end_s: float  # the first moment after it
    late_s: float  # a
    drift_s: float  # b


class StationsRecord(TypedDict):
    """The faults of stations that the first iteration's residuals show, as the store keeps them."""

    clocks: list[list[float]]  # each a `ClockPeriod`
    sites: list[int]  # for each of those, its station as differential times count it
    misplaced: list[list[float]]  # each a `Misplacement`


class PeriodsOfPicks(NamedTuple):
    """Which picks lie in a period of a faulty clock, in which one, and how far into it."""

    pick_count: int
    rows: Integers
    period: Integers
    progress: Floats

    @classmethod
    def find(
        cls, periods: Sequence[ClockPeriod], station: Integers, time_s: Floats
    ) -> "PeriodsOfPicks":
        """For picks at these stations and times. A time of NaN is in no period."""
        period, progress = np.full(len(station), -1), np.zeros(len(station))
        suspects = np.flatnonzero(np.isin(station, [each.station for each in periods]))
        station, time_s = station[suspects], time_s[suspects]
        for index, each in enumerate(periods):
            inside = (station == each.station) & (time_s >= each.start_s) & (time_s < each.end_s)
            period[suspects[inside]] = index
            share = (time_s[inside] - each.start_s) / (each.end_s - each.start_s)
            progress[suspects[inside]] = share - 0.5
        rows = np.flatnonzero(period >= 0)
        return cls(len(period), rows, period[rows], progress[rows])

    def delays_s(self, errors_s: Floats) -> Floats:
        """How late each pick is, for rows of (a, b) by period."""
        late_s, drift_s = errors_s[self.period].T
        delay_s = np.zeros(self.pick_count)
        delay_s[self.rows] = late_s + drift_s * self.progress
        return delay_s


def errors_of(periods: Sequence[ClockPeriod]) -> Floats:
    """The periods' offsets and drifts, as rows of (a, b)."""
    return np.array([(each.late_s, each.drift_s) for each in periods]).reshape(-1, 2)


def clock_delays_s(periods: Sequence[ClockPeriod], station: Integers, time_s: Floats) -> Floats:
    """How late picks at these stations and times are, by the periods' own offsets and drifts."""
    return PeriodsOfPicks.find(periods, station, time_s).delays_s(errors_of(periods))
