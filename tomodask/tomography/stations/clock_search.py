"""Finding the periods in which one station's clock was off, from its residuals against time.

The residuals are divided into sound stretches, steps and ramps by optimal partitioning (Jackson and
others, 2005). Much else can move residuals for a while, above all a swarm whose paths share an
error. So a period is kept only if it looks like a clock: the same for P and S, from all directions,
and absent from the same paths at other times.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from tomodask.arrays import Flags, Floats, Integers
from tomodask.observations.robust import irls_weight
from tomodask.tomography.stations.periods import ClockPeriod, PeriodsOfPicks
from tomodask.tomography.stations.residuals import (
    StationResiduals,
    cells_of,
    scatter_of,
    shared_variance,
)

_FEWEST_EVENTS = 8  # in a period, and outside all periods
_MEDIAN_PICKS = 11  # the running median that tells a wrong pick from a wrong clock
_EDGES = 64  # at which a period may first begin or end. They are then moved pick by pick.
_MARGIN_S = 600.0  # about the first and the last event, so that a period holds all their picks
_PERIOD_PENALTY, _DRIFT_PENALTY = 30.0, 25.0  # in χ²
_USUAL_DELAY_SIGMAS = 2.0  # how large a sound station's constant delay is expected to be
_LEAST_SIGMAS = 1.5  # the least error of a clock that is sought, in σ of a typical P pick
LEAST_SCORE = 5.0  # standard deviations, with errors that like paths share
# A swarm's picks may all be wrong alike, as when they come from one template. A swarm is a period
# whose mean is as uncertain as that of three places.
_LEAST_SWARM_SCORE, _SWARM_VARIANCE = 8.0, 0.22
_LEAST_SHARE = 0.6  # of P's error that S must show, and of a period's that repeated paths must
_MOST_SHARE = 1.4  # of P's error that S may show. The rock delays S about 1.7 times as much.
_STEP, _FROM_ZERO, _RAMP = range(3)  # a ramp from zero is a clock that has lost its time signal


class Suspect(NamedTuple):
    """A period in which a station's residuals differ from its usual ones."""

    period: ClockPeriod
    score: float  # by how many standard deviations
    is_like_a_clock: bool


class _Stretch(NamedTuple):
    first: int  # pick
    stop: int
    shape: int


def find_clock_periods(picks: StationResiduals, noise_s: float, length_km: float) -> list[Suspect]:
    """The periods in which one station's clock may be off, with first estimates of its error.

    Parameters
    ----------
    noise_s
        The standard deviation of a typical P pick.
    length_km
        The distance between two sources over which their paths share an error.
    """
    picks = _in_order_of_time(picks)
    if len(np.unique(picks.time_s)) < 2 * _FEWEST_EVENTS:
        return []
    series = _Series(picks, length_km)
    least_s = _LEAST_SIGMAS * noise_s
    # A long fault draws the median off the sound level, which may then lie on either side.
    low_s, high_s = np.quantile(series.running_s, [0.15, 0.85])
    shifts_s = [0.0, low_s, high_s, -series.median_s[0]] if high_s - low_s > least_s else [0.0]
    fits = [series.divide(series.median_s + shift_s, least_s) for shift_s in shifts_s]
    _, stretches, level_s = min(fits, key=lambda fit: fit[0] + _level_misfit(fit[2], noise_s))
    is_sound = series.outside(stretches)
    if not stretches or len(np.unique(picks.time_s[is_sound])) < _FEWEST_EVENTS:
        return []
    suspects = []
    for stretch in stretches:
        period = series.period_of(stretch, level_s)
        if abs(period.late_s) + abs(period.drift_s) / 2 >= least_s:
            suspects.append(_judged(series, period, level_s, is_sound, length_km))
    return [suspect for suspect in suspects if suspect.score >= LEAST_SCORE]


def measure_clock_periods(
    picks: StationResiduals, periods: Sequence[ClockPeriod], length_km: float
) -> list[ClockPeriod]:
    """Estimate a station's errors in periods that are given. Those without a pick are dropped."""
    picks = _in_order_of_time(picks)
    bounds = [np.searchsorted(picks.time_s, [each.start_s, each.end_s]) for each in periods]
    stretches = {
        period: _Stretch(first, stop, _RAMP if stop - first > _MEDIAN_PICKS else _STEP)
        for period, (first, stop) in zip(periods, bounds, strict=True)
        if stop > first
    }
    if not stretches:
        return []
    series = _Series(picks, length_km)
    level_s = series.level_s(series.outside(list(stretches.values())))
    return [series.measured(period, stretch, level_s) for period, stretch in stretches.items()]


def _in_order_of_time(picks: StationResiduals) -> StationResiduals:
    dated = np.flatnonzero(np.isfinite(picks.time_s))
    return picks.take(dated[np.argsort(picks.time_s[dated], kind="stable")])


def _level_misfit(level_s: Floats, noise_s: float) -> float:
    """It decides which side of a jump is the sound one: that with the smaller delay."""
    return float(level_s[0] / (_USUAL_DELAY_SIGMAS * noise_s)) ** 2


class _Series:
    """One station's residuals in the order of time, with robust weights."""

    def __init__(self, picks: StationResiduals, length_km: float) -> None:
        self.picks, self.count = picks, len(picks.wave)
        self.median_s = np.array(
            [
                np.median(picks.residual_s[is_own] if is_own.any() else picks.residual_s)
                for is_own in (picks.wave == 0, picks.wave == 1)
            ]
        )
        centred_s = picks.residual_s - self.median_s[picks.wave]
        self.running_s = median_filter(centred_s, _MEDIAN_PICKS, mode="mirror")
        standard = (centred_s - self.running_s) / picks.sigma_s
        scatter = scatter_of(standard)
        self.sigma_s = scatter * picks.sigma_s
        # The events of one place and one time share their weight.
        self.cell = cells_of(picks.source_km, length_km)
        self.progress = (picks.time_s - picks.time_s[0]) / max(np.ptp(picks.time_s), 1.0)
        key = 2 * (self.cell * (_EDGES + 1) + (_EDGES * self.progress).astype(int)) + picks.wave
        _, burst, sizes = np.unique(key, return_inverse=True, return_counts=True)
        self.weight = irls_weight(standard / scatter) ** 4 / self.sigma_s**2 / np.sqrt(sizes[burst])
        # The first pick of each event, and the end.
        self.events = np.append(np.flatnonzero(np.diff(picks.time_s, prepend=-np.inf)), self.count)

    def outside(self, stretches: Sequence[_Stretch]) -> Flags:
        is_outside = np.ones(self.count, bool)
        for stretch in stretches:
            is_outside[stretch.first : stretch.stop] = False
        return is_outside

    def level_s(self, is_sound: Flags) -> Floats:
        """The station's constant P and S delay: the mean of these picks."""
        weight, wave = self.weight * is_sound, self.picks.wave
        totals = np.bincount(wave, weight, 2)
        sums_s = np.bincount(wave, weight * self.picks.residual_s, 2)
        overall_s = sums_s.sum() / max(totals.sum(), 1e-12)
        return np.divide(sums_s, totals, out=np.full(2, overall_s), where=totals > 0)

    def divide(self, level_s: Floats, least_s: float) -> tuple[float, list[_Stretch], Floats]:
        """Find the faulty stretches and the sound level in turn. Return the misfit too."""
        spread = np.linspace(0, len(self.events) - 1, _EDGES + 1).round().astype(int)
        jumps = np.argsort(-np.abs(np.diff(self.running_s[self.events[:-1]])), kind="stable")
        edges = spread = np.union1d(spread, jumps[: _EDGES // 4] + 1)
        for _ in range(3):
            sums = self._sums(level_s)
            gain, stretches = self._partition(sums, edges, least_s)
            misfit = (self.weight * self._late_s(level_s) ** 2).sum() - gain
            if not stretches:
                break
            level_s = self.level_s(self.outside(stretches))
            # Next, the edges may also lie at any event near those that were found.
            found = np.searchsorted(self.events, [each[:2] for each in stretches]).ravel()
            near = [self._between(edges, edge) for edge in found.tolist()]
            edges = np.unique(np.concatenate([spread, *near]))
        return float(misfit), stretches, level_s

    @staticmethod
    def _between(edges: Integers, edge: int) -> Integers:
        """More edges on either side of one, among its nearest neighbours."""
        places = np.searchsorted(edges, edge) + np.linspace(-3, 3, 31)
        return np.interp(places, np.arange(len(edges)), edges).round().astype(int)

    def _late_s(self, level_s: Floats) -> Floats:
        return self.picks.residual_s - level_s[self.picks.wave]

    def _sums(self, level_s: Floats) -> Floats:
        """The running sums of w, w t, w t², w r and w t r, before each event."""
        w, t, r = self.weight, self.progress, self._late_s(level_s)
        terms = np.pad([w, w * t, w * t * t, w * r, w * t * r], ((0, 0), (1, 0)))
        return terms.cumsum(axis=1)[:, self.events]

    def _partition(
        self, sums: Floats, edges: Integers, least_s: float
    ) -> tuple[float, list[_Stretch]]:
        """The stretches between these events that lower χ² most beyond their penalties."""
        first, stop = np.nonzero(edges - edges[:, None] >= _FEWEST_EVENTS)
        w, wt, wtt, wr, wtr = sums[:, edges[stop]] - sums[:, edges[first]]
        w = np.maximum(w, 1e-12)
        begin = self.progress[self.events[edges[first]]]
        length = self.progress[self.events[edges[stop]] - 1] - begin
        mean_t, mean_s = wt / w, wr / w
        spread, trend = np.maximum(wtt - wt * mean_t, 1e-9 * w), wtr - wr * mean_t
        lead = mean_t - begin
        from_zero = (trend + wr * lead) / (spread + w * lead**2)
        gains = np.array(
            [
                wr * mean_s,
                from_zero * (trend + wr * lead),
                wr * mean_s + trend**2 / spread - _DRIFT_PENALTY,
            ]
        )
        ends_s = mean_s + trend / spread * np.array([-lead, length - lead])
        peaks_s = np.abs([mean_s, from_zero * length, np.abs(ends_s).max(axis=0)])
        gains = np.where(peaks_s >= least_s, gains - _PERIOD_PENALTY, 0.0)
        if not (gains > 0).any():
            return 0.0, []
        gain, shape = np.zeros((2, len(edges), len(edges)))
        gain[first, stop], shape[first, stop] = gains.max(axis=0), gains.argmax(axis=0)

        best, before = np.zeros(len(edges)), np.zeros(len(edges), int)
        for end in range(1, len(edges)):
            totals = best[:end] + gain[:end, end].clip(0)
            before[end] = totals.argmax()
            best[end] = totals[before[end]]
        stretches, end = [], len(edges) - 1
        while end:
            if gain[start := before[end], end] > 0:
                rows = self.events[edges[[start, end]]].tolist()
                stretches.append(_Stretch(rows[0], rows[1], int(shape[start, end])))
            end = start
        return float(best[-1]), stretches[::-1]

    def period_of(self, stretch: _Stretch, level_s: Floats) -> ClockPeriod:
        """A stretch as a period, which reaches halfway to the events on either side."""
        times_s = self.picks.time_s
        times_s = np.concatenate(
            [times_s[:1] - 2 * _MARGIN_S, times_s, times_s[-1:] + 2 * _MARGIN_S]
        )
        start_s, end_s = (float(times_s[row : row + 2].mean()) for row in stretch[:2])
        period = ClockPeriod(int(self.picks.station[0]), start_s, end_s, 0.0, 0.0)
        return self.measured(period, stretch, level_s)

    def measured(self, period: ClockPeriod, stretch: _Stretch, level_s: Floats) -> ClockPeriod:
        """The period with the offset and drift that fit its picks best."""
        rows = slice(stretch.first, stretch.stop)
        progress = (self.picks.time_s[rows] - period.start_s) / (period.end_s - period.start_s)
        progress, weight, late_s = progress - 0.5, self.weight[rows], self._late_s(level_s)[rows]
        middle, mean_s = (np.average(each, weights=weight) for each in (progress, late_s))
        drift_s, spread = 0.0, (weight * (progress - middle) ** 2).sum()
        if stretch.shape != _STEP and spread > 1e-6 * weight.sum():
            drift_s = float((weight * (progress - middle) * late_s).sum() / spread)
        return period._replace(late_s=float(mean_s - drift_s * middle), drift_s=drift_s)


def _judged(
    series: _Series, period: ClockPeriod, level_s: Floats, is_sound: Flags, length_km: float
) -> Suspect:
    """Measure how far a period stands out, and test it on each wave and on repeated paths."""
    picks, weight = series.picks, series.weight
    inside = PeriodsOfPicks.find([period], picks.station, picks.time_s)
    rows, late_s = inside.rows, picks.residual_s - level_s[picks.wave]
    error_s = period.late_s + period.drift_s * inside.progress
    pull = weight[rows] * error_s
    sigma_s = picks.sigma_s * scatter_of((late_s / picks.sigma_s)[is_sound])

    def share_of(values_s: Floats, part: Floats | Flags) -> tuple[float, float]:
        """The share of the clock's error that some picks show, and its variance."""
        if not (total := (part * pull * error_s).sum()):
            return 1.0, np.inf
        factor = part * pull / total
        variance = shared_variance(factor * sigma_s[rows], picks.source_km[rows], length_km)
        return float((factor * values_s).sum()), variance

    # The sound level is uncertain too.
    factor = weight[is_sound] / weight[is_sound].sum() * pull.sum() / (pull * error_s).sum()
    of_level = shared_variance(factor * sigma_s[is_sound], picks.source_km[is_sound], length_km)
    score = (share_of(late_s[rows], np.ones(len(rows), bool))[1] + of_level) ** -0.5

    (of_p, p_variance), (of_s, s_variance) = (
        share_of(late_s[rows], picks.wave[rows] == wave) for wave in range(2)
    )
    waves_agree = _LEAST_SHARE * of_p <= of_s <= _MOST_SHARE * of_p
    waves_agree |= (of_s - of_p) ** 2 < 4 * (p_variance + s_variance)

    usual_s, trust = _usual_on_paths(series, late_s, is_sound)
    of_repeats, variance = share_of((late_s - usual_s)[rows], trust[rows])
    paths_changed = of_repeats >= min(_LEAST_SHARE, 1 - 2 * variance**0.5)

    shares = np.abs(pull) / np.abs(pull).sum()
    is_swarm = shared_variance(shares, picks.source_km[rows], length_km) > _SWARM_VARIANCE
    is_clear = not is_swarm or score >= _LEAST_SWARM_SCORE
    return Suspect(period, float(score), bool(waves_agree and paths_changed and is_clear))


def _usual_on_paths(series: _Series, late_s: Floats, is_sound: Flags) -> tuple[Floats, Floats]:
    """How late each pick's path is in the sound stretches, and how far that is known, from 0 to 1.

    A few picks give their median. One or two may be strays, and count by their robust weights.
    """
    path, weight = 2 * series.cell + series.picks.wave, series.weight
    by_path = pd.Series(np.where(is_sound, late_s, np.nan)).groupby(path)
    has_median = by_path.transform("count").to_numpy() >= 3
    totals = np.bincount(path, weight * is_sound)[path]
    mean_s = np.bincount(path, weight * is_sound * late_s)[path] / np.maximum(totals, 1e-12)
    return (
        np.where(has_median, by_path.transform("median"), mean_s),
        np.where(has_median, 1.0, totals / (totals + weight)),
    )
