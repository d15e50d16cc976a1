"""The picks of a set of events as arrays, and the columns of an array of hypocentres.

Location, the minimum 1-D model and the tomography all read their data from `Observations`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, eye_array

from tomodask.arrays import Flags, Floats, Integers, select_ranges
from tomodask.earth.phases import P_WAVE, REFLECTED

# The columns of an array of hypocentres: a position in km in the `Frame`, and the origin time in s
# after the event's reference time. An array of positions has the first three.
HYPOCENTRE_UNKNOWNS = 4
EAST, NORTH, DEPTH, ORIGIN_TIME = range(HYPOCENTRE_UNKNOWNS)
EPICENTRE, POSITION = slice(DEPTH), slice(ORIGIN_TIME)
S_OVER_P_NOISE = 1.7  # how much larger the error of an S pick usually is
# Beyond the crossover, the shares of unnamed P and S picks that are the late, crustal wave.
USUAL_LATE_SHARES = (0.25, 0.25)


@dataclass(frozen=True, eq=False)
class Observations:
    """Picks as arrays, with a row for each. Each event has at least one.

    An event's picks lie together: its absolute times in their order, then its S-P times by station.
    """

    first_pick: Integers  # (events + 1,): event e has the picks from first_pick[e] up to the next
    station: Integers
    receiver_km: Floats  # (picks, 3): the station's position
    wave: Integers  # P_WAVE or S_WAVE
    time_s: Floats  # the arrival, after the event's reference time
    weight: Floats  # 1 for a typical pick of its wave; 0 for one that only gets a residual
    known: Floats | None = None  # (events, 4): hypocentres of shots, with NaN for what is not known
    branch: Integers | None = None  # as each pick names it; None to time all as first arrivals
    s_minus_p: Flags | None = None  # the picks at stations with a bad clock, if there are any
    late_shares: tuple[float, float] = USUAL_LATE_SHARES
    posix_time_s: Floats | None = None  # (events,): the reference times; NaN without a clock time

    @property
    def event_count(self) -> int:
        return len(self.first_pick) - 1

    @cached_property
    def event(self) -> Integers:
        """Each pick's event."""
        return np.repeat(np.arange(self.event_count), np.diff(self.first_pick))

    @cached_property
    def held(self) -> Flags:
        """Which parts of each hypocentre are known, and so held fixed: (events, 4)."""
        if self.known is None:
            return np.zeros((self.event_count, HYPOCENTRE_UNKNOWNS), bool)
        return np.isfinite(self.known)

    @cached_property
    def is_absolute(self) -> Flags:
        """Which picks were timed by a good clock."""
        return np.ones(len(self.wave), bool) if self.s_minus_p is None else ~self.s_minus_p

    @cached_property
    def clock_time_s(self) -> Floats:
        """Each pick's event's `posix_time_s`; NaN where no error of a clock could show."""
        if self.posix_time_s is None:
            return np.full(len(self.wave), np.nan)
        return np.where(self.is_absolute, self.posix_time_s[self.event], np.nan)

    @cached_property
    def receiver(self) -> Integers:
        """A number that the picks of one station and wave share."""
        return 2 * self.station + self.wave

    @cached_property
    def ray_group(self) -> Integers:
        """A number that the picks of one event, station and wave share, and no other pick."""
        return 2 * (self.event * (self.station.max(initial=0) + 1) + self.station) + self.wave

    @cached_property
    def has_siblings(self) -> Flags:
        """Which picks have weight, and share their `ray_group` with another that has."""
        rows, found = np.flatnonzero(self.weight > 0), np.zeros(len(self.wave), bool)
        _, group, counts = np.unique(self.ray_group[rows], return_inverse=True, return_counts=True)
        found[rows] = counts[group] > 1
        return found

    @cached_property
    def is_later(self) -> Flags:
        """Which picks cannot be first arrivals: reflections, and those behind another pick."""
        if self.branch is None:
            return np.zeros(len(self.wave), bool)
        is_later = self.branch == REFLECTED
        rows = np.flatnonzero(self.has_siblings & ~is_later)
        rows = rows[np.lexsort((self.time_s[rows], self.ray_group[rows]))]
        is_later[rows[1:]] = np.diff(self.ray_group[rows]) == 0
        return is_later

    def first_arrivals(self) -> Self:
        """These picks without their names, and with no weight for those that are later arrivals."""
        if self.branch is None:
            return self
        return replace(self, weight=self.weight * ~self.is_later, branch=None)

    @cached_property
    def clock_share(self) -> Floats:
        """Each pick's share in the estimate of its bad clock's error; 0 for an absolute time.

        The estimate is the mean of the residuals of one event at one station, weighted by their
        usual inverse variances. So the shares of an S-P time's two picks add up to 1.
        """
        if self.s_minus_p is None:
            return np.zeros(len(self.wave))
        is_counted = ~self.is_absolute & (self.weight > 0)
        inverse_variance = is_counted / np.where(self.wave == P_WAVE, 1.0, S_OVER_P_NOISE**2)
        totals = np.bincount(self.clock_group, inverse_variance)
        return inverse_variance / np.where(totals > 0, totals, 1.0)[self.clock_group]

    @cached_property
    def clock_group(self) -> Integers:
        """A number that the picks of one event at one bad clock share, and no other pick."""
        is_same = (np.diff(self.event) == 0) & (np.diff(self.station) == 0)
        is_same &= ~self.is_absolute[1:] & ~self.is_absolute[:-1]
        return np.append(0, np.cumsum(~is_same))

    @cached_property
    def clock_removal(self) -> csr_array:
        """The matrix I - M S' that takes each bad clock's estimated error off its picks' rows.

        M marks the picks of each `clock_group`, and S holds their `clock_share`. What is left of
        a P and an S are two shares of their S-P time, whose weighted squares add up to the misfit
        of that one time.
        """
        picks, marked = len(self.wave), np.flatnonzero(~self.is_absolute)
        places = marked, self.clock_group[marked]
        members = csr_array((np.ones(len(marked)), places), shape=(picks, picks))
        shares = csr_array((self.clock_share[marked], places), shape=(picks, picks))
        return csr_array(eye_array(picks) - members @ shares.T)

    def without_clock_errors(self, by_pick: Floats) -> Floats:
        """Reduce the residuals or derivatives of picks at bad clocks to those of S-P times."""
        return by_pick if self.s_minus_p is None else self.clock_removal @ by_pick

    def with_known_parts(self, hypocentres: Floats) -> Floats:
        """A copy of these hypocentres, or positions, with whatever is known put in."""
        width = hypocentres.shape[1]
        known = 0.0 if self.known is None else self.known[:, :width]
        return np.where(self.held[:, :width], known, hypocentres).astype(float, order="C")

    def distances_km(self, hypocentres: Floats) -> Floats:
        """Each pick's epicentral distance, measured on the map."""
        east_km, north_km = (
            hypocentres[:, axis].take(self.event) - self.receiver_km[:, axis]
            for axis in (EAST, NORTH)
        )
        return np.sqrt(east_km**2 + north_km**2)

    def sum_by_event(self, values: Floats) -> Floats:
        """Sum values that have a row for each pick over each event's picks."""
        return np.add.reduceat(values, self.first_pick[:-1], axis=0, dtype=float)

    def with_weight(self, weight: Floats) -> Self:
        return replace(self, weight=weight)

    def corrected(self, corrections_s: Floats) -> Self:
        """A copy with station corrections, of shape (waves, stations), taken off the times."""
        return replace(self, time_s=self.time_s - corrections_s[self.wave, self.station])

    def sampled_events(self, picks: int) -> Integers:
        """The indices of events spread evenly through the catalog, with about `picks` in all."""
        count = math.ceil(min(picks / len(self.wave), 1.0) * self.event_count)
        return np.linspace(0, self.event_count - 1, count).round().astype(int)

    def sample(self, picks: int) -> Self:
        """The observations of the `sampled_events`."""
        return self.of_events(self.sampled_events(picks))

    def picks_of(self, events: Integers) -> Integers:
        """The rows of these events' picks."""
        return select_ranges(self.first_pick, events)[1]

    def of_events(self, events: Integers) -> Self:
        """The observations of these events alone, which are numbered anew from 0."""
        first_pick, picks = select_ranges(self.first_pick, events)
        return type(self)(
            first_pick,
            self.station[picks],
            self.receiver_km[picks],
            self.wave[picks],
            self.time_s[picks],
            self.weight[picks],
            None if self.known is None else self.known[events],
            None if self.branch is None else self.branch[picks],
            None if self.s_minus_p is None else self.s_minus_p[picks],
            self.late_shares,
            None if self.posix_time_s is None else self.posix_time_s[events],
        )


@dataclass(frozen=True, eq=False)
class SelectedPicks:
    """Observations after the tomography's selection, which gives weight 0 to the picks left out."""

    observations: Observations
    used: Flags  # the picks that enter the inversion. The other events are still relocated.
    traced: Flags  # the picks whose rays are traced

    def picks_by_station(self, station_count: int) -> Integers:
        """How many picks are used, by wave and station."""
        key = self.observations.receiver[self.used]
        return np.bincount(key, minlength=2 * station_count).reshape(-1, 2).T
