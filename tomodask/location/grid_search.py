"""A grid search for hypocentres on 1-D travel-time tables, which needs no starting location.

Geiger's method finds only the nearest minimum of the misfit, so this search gives it its starts.
At each of a series of depths, it seeks the epicentre x that minimises the L1 misfit

    Σ |τᵢ - median(τ)|,    τᵢ = tᵢ - Tᵢ(x),

where τᵢ is the origin time that pick i implies, given its arrival time tᵢ and its travel time Tᵢ.
The median eliminates the origin time, and blunders hardly move it. The grid is polar, about the
first station to record the event, and grows coarser with distance and with depth.
"""

import math
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats, Integers, thinning
from tomodask.earth.model1d import Model1D
from tomodask.kernels import inline_kernel, kernel
from tomodask.location.refinement import LocatedEvents, TrustRegion, refine_hypocentres
from tomodask.location.travel_times import TableTimes
from tomodask.observations.picks import Observations
from tomodask.observations.robust import estimate_noise, guess_noise, inverse_sigma, misfit
from tomodask.rays.tables import TravelTimeTables, build_tables, table_time

_SEARCH_PICKS = 24  # the earliest of each event; they hold the most about depth
_REFINED_DEPTHS = 3  # so many of the best nodes are refined
_RING_RATIO = 2.2  # of each ring's radius to that of the one inside it
_AZIMUTHS = 8  # nodes on a ring
_REACH_KM = 600.0  # how far outside the network an event is looked for
_EAST, _NORTH, _DEPTH, _MISFIT = range(4)  # the columns of a node of the grid


class _Picks(NamedTuple):
    """What the kernels need of `Observations`."""

    receiver_km: Floats
    wave: Integers
    time_s: Floats
    weight: Floats
    bad_clock: Integers  # the station, if the pick belongs to an S-P time; else -1


def aperture_km(observations: Observations) -> float:
    """The network's aperture, with each station counted as often as it is picked."""
    return width_km(observations.receiver_km[thinning(len(observations.wave))])


def width_km(points_km: Floats) -> float:
    """The width of a set of points on the map, which a few strays do not change.

    It is the diameter of the circle about their median that holds 80% of them.
    """
    offsets = points_km[:, :2] - np.median(points_km[:, :2], axis=0)
    return max(2 * float(np.quantile(np.hypot(*offsets.T), 0.8)), 0.5)


def build_search_tables(
    model: Model1D, radius_km: float, receiver_km: Floats, depth_range_km: tuple[float, float]
) -> TravelTimeTables:
    """Tabulate first-arrival times to these receivers, from as far off as the search goes."""
    span_km = float(np.hypot(*np.ptp(receiver_km[:, :2], axis=0)))
    return build_tables(model, radius_km, receiver_km[:, 2], depth_range_km, span_km + _REACH_KM)


def grid_search(
    observations: Observations,
    tables: TravelTimeTables,
    noise_s: Floats,
    depth_range_km: tuple[float, float],
    network_km: float,
    guesses_km: Floats | None = None,
) -> LocatedEvents:
    """Locate events on the tables: search the grid, and refine its best nodes by Geiger's method.

    Of an event's refined candidates, the one with the least robust misfit is kept. Later
    arrivals have no say, since the tables hold only the first.

    Parameters
    ----------
    noise_s : (2,)
        The standard deviation of a typical P and S pick.
    network_km
        The network's aperture, which scales the grid.
    guesses_km : (events, 3), optional
        One more candidate for each event, such as the catalog's hypocentre; NaN where it has none.
    """
    observations = observations.first_arrivals()
    top_km, bottom_km = depth_range_km
    unit_km = min(network_km / 50, 2.0)  # the grid's finest spacing
    depths_km = top_km + unit_km * (1.75 ** np.arange(1, 20) - 0.75)
    depths_km = np.unique(np.minimum(depths_km, min(bottom_km, top_km + 6 * network_km)))
    ring_count = math.log(min(8 * network_km, _REACH_KM) / (2 * unit_km), _RING_RATIO) + 1
    rings_km = 2 * unit_km * _RING_RATIO ** np.arange(ring_count)
    best_nodes = np.zeros((observations.event_count, len(depths_km), 4))
    bad_clock = np.where(observations.is_absolute, -1, observations.station)
    picks = _Picks(
        observations.receiver_km,
        observations.wave,
        observations.time_s,
        observations.weight,
        bad_clock,
    )
    scratch = np.zeros(_SEARCH_PICKS)
    _search_depths(tables, observations.first_pick, picks, depths_km, rings_km, scratch, best_nodes)

    events = np.arange(observations.event_count)
    best_levels = np.argsort(best_nodes[..., _MISFIT]).T[:_REFINED_DEPTHS]
    starts = [best_nodes[events, level, :_MISFIT] for level in best_levels]
    if guesses_km is not None and np.isfinite(guesses_km).all(axis=1).any():
        guess = np.where(np.isfinite(guesses_km).all(axis=1, keepdims=True), guesses_km, starts[0])
        guess[:, _DEPTH] = np.clip(guess[:, _DEPTH], top_km + unit_km, bottom_km)
        starts.append(guess)

    times = TableTimes(tables, observations)
    weights = inverse_sigma(observations, noise_s)
    limits = TrustRegion(
        depth_range_km, first_step_km=5 * unit_km, tolerance_km=0.05 * unit_km, max_steps=12
    )
    candidates = []
    for start_km in starts:
        hypocentres = _with_origin_times(
            observations, times, observations.with_known_parts(start_km)
        )
        # A wide misfit first, lest a few picks that happen to agree hold the event where it is.
        for widening in (3.0, 1.0):
            located = refine_hypocentres(
                observations, weights / widening, hypocentres, times, limits
            )
            hypocentres = located.hypocentres
        candidates.append(located)
    misfits = [observations.sum_by_event(misfit(each.residual_s * weights)) for each in candidates]
    best = np.argmin(misfits, axis=0)
    by_pick = best[observations.event], np.arange(len(weights))
    return LocatedEvents(
        np.array([each.hypocentres for each in candidates])[best, events],
        np.array([each.residual_s for each in candidates])[by_pick],
        np.array([each.gradient_s_km for each in candidates])[by_pick],
    )


def search_and_estimate_noise(
    observations: Observations, tables: TravelTimeTables, depth_range_km: tuple[float, float]
) -> tuple[LocatedEvents, Floats]:
    """Search with a guess of the picks' noise, and estimate that noise from the residuals.

    Returns the events, and the standard deviation in s of a typical P and S pick.
    """
    observations, network_km = observations.first_arrivals(), aperture_km(observations)
    located = grid_search(observations, tables, guess_noise(network_km), depth_range_km, network_km)
    return located, estimate_noise(observations, located.residual_s)


def _with_origin_times(observations: Observations, times: TableTimes, start_km: Floats) -> Floats:
    """Complete positions to hypocentres, each with the median origin time of its picks.

    Picks at bad clocks count only for an event that has no others.
    """
    event = observations.event
    times.update(np.arange(len(event)), start_km.take(event, axis=0))
    origins_s = observations.time_s - times.times_s
    in_order = origins_s[np.lexsort((origins_s, ~observations.is_absolute, event))]
    absolute = observations.sum_by_event(1.0 * observations.is_absolute).astype(int)
    counts = np.where(absolute > 0, absolute, np.diff(observations.first_pick))
    middle = observations.first_pick[:-1] + counts // 2
    return np.column_stack([start_km, in_order[middle]])


@kernel
def _search_depths(
    tables: TravelTimeTables,
    first_pick: Integers,
    all_picks: _Picks,
    depths_km: Floats,
    rings_km: Floats,
    scratch: Floats,
    best_nodes: Floats,
) -> None:
    """Fill `best_nodes`, of shape (events, depths, 4), with each event's best node at each depth.

    Every third depth is searched on all the rings. The epicentre changes little with depth, so the
    others start from the best node above them. A pattern search then closes in on the minimum.
    """
    for event in range(len(first_pick) - 1):
        span = slice(first_pick[event], first_pick[event + 1])
        picks = _Picks(
            all_picks.receiver_km[span],
            all_picks.wave[span],
            all_picks.time_s[span],
            all_picks.weight[span],
            all_picks.bad_clock[span],
        )
        first = 0
        while picks.weight[first] == 0 and first < len(picks.weight) - 1:
            first += 1
        station_km = picks.receiver_km[first]
        for level, depth_km in enumerate(depths_km):
            best = best_nodes[event, level]
            best[_DEPTH], best[_MISFIT] = depth_km, math.inf
            has_rings = level % 3 == 0
            centre_km = station_km if has_rings else best_nodes[event, level - 1]
            east_km, north_km = centre_km[_EAST], centre_km[_NORTH]
            _try_ring(tables, picks, east_km, north_km, 0.0, 1, 0.0, scratch, best)
            for ring in range(len(rings_km) if has_rings else 0):
                _try_ring(
                    tables,
                    picks,
                    east_km,
                    north_km,
                    rings_km[ring],
                    _AZIMUTHS,
                    ring / 2,
                    scratch,
                    best,
                )
            away_km = math.hypot(best[_EAST] - station_km[_EAST], best[_NORTH] - station_km[_NORTH])
            step_km = 0.3 * max(away_km, rings_km[0])
            for turn in range(5):
                before_s = best[_MISFIT]
                _try_ring(
                    tables, picks, best[_EAST], best[_NORTH], step_km, 4, turn / 2, scratch, best
                )
                step_km *= 0.7 if best[_MISFIT] < before_s else 0.4


@kernel
def _try_ring(
    tables: TravelTimeTables,
    picks: _Picks,
    east_km: float,
    north_km: float,
    radius_km: float,
    points: int,
    turn: float,
    scratch: Floats,
    best: Floats,
) -> None:
    """Try `points` nodes on a circle at the depth of `best`, and overwrite it with any better one.

    The first node lies `turn` spacings clockwise of north, so that successive rings are staggered.
    """
    for point in range(points):
        angle = 2 * math.pi * (point + turn) / points
        east, north = east_km + radius_km * math.sin(angle), north_km + radius_km * math.cos(angle)
        misfit_s = _l1_misfit_s(tables, picks, east, north, best[_DEPTH], scratch)
        if misfit_s < best[_MISFIT]:
            best[_EAST], best[_NORTH], best[_MISFIT] = east, north, misfit_s


@inline_kernel
def _l1_misfit_s(
    tables: TravelTimeTables,
    picks: _Picks,
    east_km: float,
    north_km: float,
    depth_km: float,
    origins_s: Floats,
) -> float:
    """Σ |τᵢ - median(τ)| over the origin times τ that the earliest picks imply for a position.

    The two picks of an S-P time are compared only with each other. `origins_s` is scratch space,
    whose length limits the picks that count.
    """
    receiver_km, wave, time_s, weight, bad_clock = picks
    count, total_s, last_clock, last_origin_s = 0, 0.0, -1, 0.0
    for pick in range(len(wave)):
        if weight[pick] > 0 and count < len(origins_s):
            travel = table_time(tables, wave[pick], east_km, north_km, depth_km, receiver_km[pick])
            origin_s, place = time_s[pick] - travel[0], count
            if bad_clock[pick] >= 0:
                if bad_clock[pick] == last_clock:
                    total_s += abs(origin_s - last_origin_s)
                last_clock, last_origin_s = bad_clock[pick], origin_s
                continue
            while place > 0 and origins_s[place - 1] > origin_s:  # an insertion sort
                origins_s[place] = origins_s[place - 1]
                place -= 1
            origins_s[place] = origin_s
            count += 1
    for i in range(count):
        total_s += abs(origins_s[i] - origins_s[count // 2])
    return total_s
