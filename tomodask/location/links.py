"""Differential times as arrays, and their weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Self

import numpy as np

from tomodask.arrays import Flags, Floats, Integers
from tomodask.location import robust
from tomodask.settings.relocation import Step

KINDS = ("ct", "cc")  # from the catalog's picks, and from correlation
_MIN_NOISE_S = (0.005, 0.001)
_SAMPLE = 40_000
_LEAST_LEFT = 0.01  # of a pick's variance, after the fit
_OF_OTHER_PHASE = (0.5, 1.0)  # P picks are seldom twice as good as S picks, and S seldom better
_BIN_TIMES, _MOST_BINS = 200, 8


@dataclass(frozen=True, eq=False)
class Links:
    """Each time is the first ray's arrival less the second's, each from its event's reference."""

    event: Integers  # by ray
    station: Integers
    phase: Integers
    first: Integers  # by time: the rays, as int32
    second: Integers
    time_s: Floats
    weight: Floats  # 1 for a typical time of its kind and phase
    kind: Integers

    @classmethod
    def between(
        cls,
        events: Sequence[Integers],
        stations: Sequence[Integers],
        phase: Integers,
        time_s: Floats,
        weight: Floats,
        kind: Integers,
    ) -> Self:
        """From each time's two events and two stations."""
        width = 2 * (int(max(each.max(initial=0) for each in stations)) + 1)
        keys = [
            event.astype(np.int64) * width + 2 * station + phase
            for event, station in zip(events, stations, strict=True)
        ]
        rays = np.union1d(*map(np.unique, keys))
        first, second = (np.searchsorted(rays, key).astype(np.int32) for key in keys)
        of_rays = rays // width, rays % width // 2, (rays % 2).astype(np.int8)
        weight = weight.copy()
        for group in range(4):
            if (members := 2 * kind + phase == group).any():
                weight[members] /= np.median(weight[members])
        return cls(*of_rays, first, second, time_s, weight, kind.astype(np.int8))

    def take(self, times: Integers | Flags) -> Self:
        """Some of the times, with only the rays that they need."""
        first, second = self.first[times], self.second[times]
        is_needed = np.zeros(len(self.event), bool)
        is_needed[first] = is_needed[second] = True
        place = np.cumsum(is_needed, dtype=np.int32) - 1
        of_rays = self.event[is_needed], self.station[is_needed], self.phase[is_needed]
        of_times = self.time_s[times], self.weight[times], self.kind[times]
        return type(self)(*of_rays, place[first], place[second], *of_times)

    def renumbered(self, numbers: Integers) -> Self:
        """With each event's new number, and the rays in that order."""
        order = np.argsort(numbers[self.event], kind="stable")
        place = np.argsort(order).astype(np.int32)
        of_rays = numbers[self.event[order]], self.station[order], self.phase[order]
        of_times = self.time_s, self.weight, self.kind
        return type(self)(*of_rays, place[self.first], place[self.second], *of_times)

    @cached_property
    def events(self) -> tuple[Integers, Integers]:
        """Each time's two."""
        event = self.event.astype(np.int32)
        return event[self.first], event[self.second]

    @cached_property
    def pairs(self) -> tuple[Integers, Integers]:
        """The distinct pairs of events, as rows, and each time's pair."""
        count = int(self.event.max(initial=0)) + 1
        keys = np.minimum(*self.events).astype(np.int64) * count + np.maximum(*self.events)
        starts = np.flatnonzero(np.diff(keys, prepend=-1))  # a pair's times mostly lie together
        distinct, of_run = np.unique(keys[starts], return_inverse=True)
        of_time = of_run.astype(np.int32).repeat(np.diff(starts, append=len(keys)))
        return np.column_stack(np.divmod(distinct, count)), of_time

    @cached_property
    def groups(self) -> list[Integers]:
        """The catalog's P and S times, then the correlation's."""
        group = 2 * self.kind + self.phase[self.first]
        return [np.flatnonzero(group == each).astype(np.int32) for each in range(4)]

    def pairs_of(self, times: Flags) -> Integers:
        """The distinct pairs of events that these times link."""
        pairs, of_time = self.pairs
        return pairs[np.unique(of_time[times])]

    def residual_s(self, arrival_s: Floats) -> Floats:
        """Given each ray's predicted arrival."""
        return self.time_s - (arrival_s[self.first] - arrival_s[self.second])

    def separation_km(self, hypocentres: Floats) -> Floats:
        pairs, of_time = self.pairs
        return np.linalg.norm(np.subtract(*hypocentres[pairs.T, :3]), axis=1)[of_time]

    def by_ray(self, values: Floats, sign: int = 1) -> Floats:
        """Sums over each ray's times. `sign` is for those in which it is the second."""
        first, second = (
            np.bincount(ray, values, len(self.event)) for ray in (self.first, self.second)
        )
        return np.asarray(first + sign * second, float)

    def by_event(self, values: Floats, count: int) -> Floats:
        return np.asarray(np.bincount(self.event, self.by_ray(values), count), float)


def weigh(
    links: Links,
    residual_s: Floats,
    separation_km: Floats,
    step: Step,
    leverage: Floats | None = None,
) -> tuple[Floats, Floats]:
    """One over each time's noise, and the weight of its equation, which is 0 if it is rejected.

    The noise is measured for each kind and phase, and by separation, since two rays' paths differ
    more as their events lie further apart. `leverage` is the share of each ray's pick that the last
    fit has absorbed. Without it, a phase with few picks gains weight until it is fitted exactly.
    """
    precision, weight = np.zeros(len(residual_s)), np.zeros(len(residual_s))
    rules = (
        (step.catalog_weight, step.catalog_separation_km),
        (step.correlation_weight, step.correlation_separation_km),
    )
    size_s = np.abs(residual_s) * links.weight
    # Each event's four unknowns absorb some of the noise. A robust fit can bring as many residuals
    # to 0, and the noise with them, so the median is that of the others (Maronna and others, 2006).
    unknowns = 4 * (np.count_nonzero(np.bincount(links.event)) - 1)
    absorbed = min(unknowns / len(size_s), 0.75)
    middle = (1 + absorbed) / 2
    inflation = 1 / (NormalDist().inv_cdf((1 + middle) / 2) * np.sqrt(1 - absorbed))
    measured = {}
    for group, times in enumerate(links.groups):
        if len(times) == 0:
            continue
        kind = group // 2
        like = times if len(times) >= 30 else np.concatenate(links.groups[2 * kind : 2 * kind + 2])
        like = like[:: 1 + len(like) // _SAMPLE]
        like = like[np.argsort(separation_km[like], kind="stable")]
        count = np.clip(len(like) // _BIN_TIMES, 1, _MOST_BINS)
        middles_km = [separation_km[each[len(each) // 2]] for each in np.array_split(like, count)]
        fitted = np.zeros(len(like))
        if leverage is not None and kind == 0:
            fitted = (leverage[links.first[like]] + leverage[links.second[like]]) / 2
        whole_s = size_s[like] / np.sqrt(np.clip((1 - fitted) / (1 - absorbed), _LEAST_LEFT, 1))
        medians_s = [np.quantile(e, middle) for e in (whole_s, *np.array_split(whole_s, count))]
        measured[group] = middles_km, inflation * np.array(medians_s), fitted.mean()
    for group, (middles_km, sigmas_s, share) in measured.items():
        kind, times = group // 2, links.groups[group]
        least_s = _MIN_NOISE_S[kind]
        if group ^ 1 in measured:  # a phase that is mostly absorbed says little of its own noise
            other_s = measured[group ^ 1][1][0] * _OF_OTHER_PHASE[group % 2]
            least_s = max(least_s, other_s * min(2 * share, 1))
        typical_s, *noises_s = np.maximum(sigmas_s, least_s)
        apart_km, own_s = separation_km[times], size_s[times]
        noise_s = np.interp(apart_km, middles_km, np.maximum.accumulate(noises_s))
        factor = rules[kind][0] * robust.row_factor(own_s / noise_s)
        if step.cutoff_sigmas is not None:
            factor *= own_s <= step.cutoff_sigmas * typical_s
        if (limit_km := rules[kind][1]) is not None:  # hypoDD's tricube
            factor *= np.maximum(1 - (apart_km / limit_km) ** 3, 0) ** 3
        precision[times] = own = links.weight[times] / noise_s
        weight[times] = own * factor
    return precision, weight


def fit_record(
    kind: Integers, kept: Flags, start_residual_s: Floats, residual_s: Floats, totals: Integers
) -> dict[str, float | None]:
    """The unweighted rms of the kept times, and their share of each kind's `totals`."""
    record: dict[str, float | None] = {}
    for index, name in enumerate(KINDS):
        own = kept & (kind == index)
        for prefix, values in (("start_", start_residual_s[own]), ("", residual_s[own])):
            rms_s = round(float(np.sqrt(np.mean(values**2))), 6) if len(values) else None
            record[f"{prefix}rms_{name}_s"] = rms_s
        record[f"kept_{name}"] = (
            round(float(own.sum() / totals[index]), 4) if totals[index] else None
        )
    return record


def whitening(event: Integers, derivatives: Floats, load: Floats, damping: Floats) -> Floats:
    """For each event, a matrix M with M'N M = I, where N is its own 4 x 4 normal matrix.

    In the unknowns y of x = M y, LSQR need not untangle depth from origin time. `load` is the sum
    of each ray's squared weights, and `damping` is the weight on each event's four unknowns.
    """
    normal = np.zeros((len(damping), 4, 4))
    for i, j in zip(*np.tril_indices(4), strict=True):
        products = load * derivatives[:, i] * derivatives[:, j]
        normal[:, i, j] = np.bincount(event, products, len(damping))
    normal[:, range(4), range(4)] *= 1 + 1e-10
    normal[:, range(4), range(4)] += damping**2
    return np.linalg.inv(np.linalg.cholesky(normal)).transpose(0, 2, 1)
