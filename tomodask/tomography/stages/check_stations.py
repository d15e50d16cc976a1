"""The stages that find faulty stations after the first iteration, and correct their clocks.

Blocks of events write their residuals in the order of the stations, and each search reads those of
a few stations from all the blocks. Only what is found returns to the client.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.catalog import selection
from tomodask.double_difference.linking import first_of_its_place
from tomodask.location.uncertainty import hypocentre_derivatives
from tomodask.observations import robust
from tomodask.observations.picks import EPICENTRE, ORIGIN_TIME, POSITION
from tomodask.observations.weights import taper
from tomodask.settings import Settings
from tomodask.tomography.records import FitRecord
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import (
    STATION_CORRECTIONS,
    STATION_RESIDUALS,
    EventBlock,
    RunStore,
)
from tomodask.tomography.stations.clock_search import (
    LEAST_SCORE,
    Suspect,
    find_clock_periods,
    measure_clock_periods,
)
from tomodask.tomography.stations.misplacement import (
    Misplacement,
    find_misplacement,
    without_copies,
)
from tomodask.tomography.stations.periods import ClockPeriod, StationsRecord, clock_delays_s
from tomodask.tomography.stations.residuals import StationResiduals, leave_station_out

_MOST_SEARCHES = 32  # tasks, among which the stations are divided
_MOST_ROUNDS = 8
_LEADING_SHARE = 0.5  # of the best score among periods at the same time, to be believed at once


class _Findings(NamedTuple):
    suspects: list[Suspect]
    misplaced: list[Misplacement]


def check_stations(run: Run) -> StationsRecord:
    """Find faulty clocks and misplaced stations. A run that repeats another takes its periods."""
    if run.repeats is None:
        periods, misplaced = _search(run)
    else:
        periods, misplaced = _measure(run, run.repeats), []
    (run.store.group / STATION_RESIDUALS).remove()
    sites = []
    if periods:
        _readmit(run, periods)
        rows = run.store.prepared.read("station_rows")[[period.station for period in periods]]
        sites = first_of_its_place(run.store.table("stations"))[rows].tolist()
    return {
        "clocks": [list(each) for each in periods],
        "sites": sites,
        "misplaced": [list(each) for each in misplaced],
    }


def correct_clocks(run: Run, fit: Callable[[Run], FitRecord]) -> FitRecord:
    """End the first iteration once more, by `fit`, now that the clocks' errors are known."""
    record = fit(run)
    if run.repeats is None:
        return record
    return {**record, "noise_s": run.store.noise_s(1).tolist()}  # that of the run it repeats


def _search(run: Run) -> tuple[list[ClockPeriod], list[Misplacement]]:
    """Search all stations, and again with the clearest faults corrected, until no more are found.

    A faulty clock moves hypocentres, and so leaves a weak copy of itself at other stations.
    """
    periods: list[ClockPeriod] = []
    for _ in range(_MOST_ROUNDS):
        found = run.cluster.map(partial(_search_stations, run.store), _write_all(run, periods))
        before, known = periods, {period.station for period in periods}
        believed = _believed([each for part in found for each in part.suspects], known)
        periods = [each.period for each in believed]
        if len(periods) == len(before) and all(map(_are_alike, periods, before)):
            break
    clocks = [each.period for each in believed if each.is_like_a_clock]
    misplaced = [each for part in found for each in part.misplaced]
    return clocks, without_copies(misplaced, run.store.prepared.read("stations_km"))


def _overlap(one: ClockPeriod, other: ClockPeriod) -> float:
    """The time that two periods share, over the time that they span. Negative if they are apart."""
    starts_s, ends_s = (one.start_s, other.start_s), (one.end_s, other.end_s)
    return (min(ends_s) - max(starts_s)) / (max(ends_s) - min(starts_s))


def _are_alike(one: ClockPeriod, other: ClockPeriod) -> bool:
    return one.station == other.station and _overlap(one, other) > 0.95


def _believed(suspects: Sequence[Suspect], known: set[int]) -> list[Suspect]:
    """The periods that cannot be copies of a clearer one, which is yet to be corrected."""

    def may_be_copy(copy: Suspect, of: Suspect) -> bool:
        overlap = _overlap(copy.period, of.period)
        if overlap <= 0 or of.period.station in known or of.score <= copy.score:
            return False
        return overlap > 0.5 or copy.score < _LEADING_SHARE * of.score

    return [
        each
        for each in suspects
        if each.period.station in known or not any(may_be_copy(each, of) for of in suspects)
    ]


def _measure(run: Run, repeated: RunStore) -> list[ClockPeriod]:
    """The periods of the run that is repeated, with the errors that this run's picks show."""
    here = repeated.places_in(run.store, "station")
    periods = [each._replace(station=int(here[each.station])) for each in repeated.clock_periods()]
    found = run.cluster.map(partial(_measure_stations, run.store, periods), _write_all(run, []))
    return [period for part in found for period in part]


def _write_all(run: Run, periods: Sequence[ClockPeriod]) -> list[Integers]:
    """Store all blocks' residuals. Return each search's range of rows in each block."""
    store = run.store
    (store.group / STATION_RESIDUALS).ensure()
    searches = min(len(store.blocks()), _MOST_SEARCHES)
    stations = np.linspace(0, store.station_count(), searches + 1).round()
    rows = run.cluster.map(partial(_write_block, store, periods, stations), store.blocks())
    return [np.column_stack(bounds) for bounds in pairwise(np.transpose(rows))]


def _write_block(
    store: RunStore, periods: Sequence[ClockPeriod], stations: Floats, block: EventBlock
) -> Integers:
    """Store a block's residuals by station. Return the rows at which these `stations` begin.

    Picks that were left out for their residuals count too, since a fault may be the cause.
    """
    picks, located = store.observations(block), store.located(1, block)
    selected = store.selection_of(picks, block)
    counts = (
        selected.traced
        & (picks.weight > 0)
        & (picks.sum_by_event(1.0 * selected.used) > 0)[picks.event]
    )
    counts &= selected.used | (picks.is_absolute & ~picks.is_later)
    inverse_sigma = counts * robust.inverse_sigma(picks, store.noise_s(1))
    residual_s = np.where(counts, located.residual_s, 0.0)
    derivatives = np.where(counts[:, None], hypocentre_derivatives(picks, located), 0.0)
    corrected_s = residual_s - clock_delays_s(periods, picks.station, picks.clock_time_s)
    later_s, variance_s2 = leave_station_out(picks, derivatives, corrected_s, inverse_sigma)

    moved = (located.hypocentres - store.hypocentres(0, block.events))[picks.event]
    start_s = store.residuals_s(0, block.picks) - np.einsum("ij,ij->i", derivatives, moved)
    corrections_s = store.values(1, STATION_CORRECTIONS) - store.start_corrections_s()
    rows = np.flatnonzero(counts & picks.is_absolute)
    rows = rows[np.argsort(picks.station[rows], kind="stable")]
    residuals = StationResiduals(
        picks.station,
        picks.wave,
        picks.clock_time_s,
        residual_s - later_s + corrections_s[picks.wave, picks.station],
        np.sqrt(np.where(counts, inverse_sigma, 1.0) ** -2 + variance_s2),
        start_s - later_s,
        np.linalg.norm(located.gradient_s_km[:, EPICENTRE], axis=1),
        located.hypocentres[picks.event, POSITION] - picks.receiver_km,
    ).take(rows)
    (store.group / STATION_RESIDUALS / block.name).write(
        {"picks": np.column_stack(residuals)}, compress=False
    )
    return np.searchsorted(residuals.station, stations)


def _by_station(store: RunStore, ranges: Integers) -> Iterator[StationResiduals]:
    """The residuals of each station of one search, from all the blocks."""
    parts = [
        (store.group / STATION_RESIDUALS / block.name).read("picks", slice(first, stop))
        for block, (first, stop) in zip(store.blocks(), ranges.tolist(), strict=True)
        if stop > first
    ]
    if parts:
        residuals = StationResiduals.unpacked(np.concatenate(parts))
        for station in np.unique(residuals.station):
            yield residuals.take(np.flatnonzero(residuals.station == station))


def _search_stations(store: RunStore, ranges: Integers) -> _Findings:
    noise_s, length_km, found = store.noise_s(1)[0], store.spacing_km(), _Findings([], [])
    for picks in _by_station(store, ranges):
        suspects = find_clock_periods(picks, noise_s, length_km)
        clear = [each for each in suspects if each.score > 2 * LEAST_SCORE and each.is_like_a_clock]
        late_s = clock_delays_s([each.period for each in clear], picks.station, picks.time_s)
        picks = picks._replace(
            residual_s=picks.residual_s - late_s, start_residual_s=picks.start_residual_s - late_s
        )
        # What the model lacks is alike over a wider area than the errors of picking.
        if (misplacement := find_misplacement(picks, 2 * length_km)) is not None:
            found.misplaced.append(misplacement)
            suspects = clear  # the others may only be earthquakes that moved round the station
        found.suspects.extend(suspects)
    return found


def _measure_stations(
    store: RunStore, periods: Sequence[ClockPeriod], ranges: Integers
) -> list[ClockPeriod]:
    found = []
    for picks in _by_station(store, ranges):
        if own := [period for period in periods if period.station == picks.station[0]]:
            found += measure_clock_periods(picks, own, store.spacing_km())
    return found


def _readmit(run: Run, periods: Sequence[ClockPeriod]) -> None:
    """Store which picks were left out only for their clock's error, and their weights."""
    store, statuses = run.store, run.store.statuses("located")
    pick_rows = store.prepared.read("pick_rows")
    is_open = (statuses.events == selection.USED)[statuses.event_of_pick[pick_rows]]
    is_open &= statuses.picks[pick_rows] == selection.LARGE_RESIDUAL
    items = [(block, np.flatnonzero(is_open[block.picks])) for block in store.blocks()]
    found = run.cluster.map(partial(_readmit_in_block, store, run.settings, periods), items)
    store.write_readmitted(*map(np.concatenate, zip(*found, strict=True)))


def _readmit_in_block(
    store: RunStore,
    settings: Settings,
    periods: Sequence[ClockPeriod],
    item: tuple[EventBlock, Integers],
) -> tuple[Integers, Floats]:
    """Apply the rule on the starting residuals again, to the corrected times of these picks."""
    block, rows = item
    picks, hypocentres = store.observations(block), store.hypocentres(0, block.events)
    residual_s = store.residuals_s(0, block.picks)
    late_s = clock_delays_s(periods, picks.station, picks.clock_time_s)
    travel_time_s = picks.time_s - hypocentres[picks.event, ORIGIN_TIME] - residual_s
    limits_s = selection.residual_limits_s(
        settings.selection, picks.wave, store.noise_s(0), travel_time_s
    )
    fits = (late_s != 0) & (np.abs(residual_s - late_s) <= limits_s)
    # Two picks that are timed as one wave would repeat each other.
    phase = np.column_stack([picks.ray_group, store.first_branches(block.picks)])[picks.weight > 0]
    _, of_pick, sizes = np.unique(phase, axis=0, return_inverse=True, return_counts=True)
    fits[picks.weight > 0] &= sizes[of_pick] == 1
    weight = picks.weight
    if limits_km := settings.inversion.distance_taper_km:
        weight = weight * taper(picks.distances_km(hypocentres), limits_km)
    rows = rows[fits[rows]]
    return block.picks.start + rows, weight[rows]
