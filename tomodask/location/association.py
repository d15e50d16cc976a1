"""Wrong associations: events whose picks no one source explains, or that strays have misplaced.

An automatic associator gives an event picks of other events, and makes false events of picks that
belong to no one source, or to two.
"""

from dataclasses import replace

import numpy as np

from tomodask.arrays import Flags, Floats, Integers
from tomodask.location.grid_search import grid_search
from tomodask.location.locator import GridSearchLocator
from tomodask.location.refinement import LocatedEvents
from tomodask.location.travel_times import TableTimes
from tomodask.observations import robust
from tomodask.observations.picks import ORIGIN_TIME, POSITION, Observations

_EXPLAINED_SIGMAS = 3.0
_EXPLAINED_S = 0.15  # no smaller residual speaks against an event, however exact the other picks
_EXPLAINED_SHARE, _LONGEST_TIME_S = 0.04, 15.0  # of the travel time: what anomalies can add
_FEWEST_STATIONS_AGAINST = 3  # one or two may have bad clocks
_FEWEST_STRAYS = 2  # for an event to be searched for again
_SEARCH_NARROWING = 0.5  # of the noise, so that the search does not settle between two groups
_WORTHWHILE_GAIN = 4.0  # of the truncated misfit, as of a χ²


def has_no_hypocentre(
    observations: Observations, residual_s: Floats, travel_time_s: Floats, noise_s: Floats
) -> Flags:
    """Flag the events whose best hypocentre has as many picks against it as for it.

    A pick is against it if its residual exceeds 3 standard deviations, 0.15 s, and 4% of its travel
    time up to 15 s. The others are for it, less one for each unknown, since any four picks have a
    hypocentre. Those against must come from three stations or more. Shots and blasts are spared,
    and picks without weight have no say.
    """
    counted = (observations.weight > 0) & np.isfinite(residual_s)
    limits_s = np.maximum(
        _EXPLAINED_SHARE * np.minimum(travel_time_s, _LONGEST_TIME_S), _EXPLAINED_S
    )
    standard = np.abs(residual_s) * robust.inverse_sigma(observations, noise_s)
    is_against = counted & (standard > _EXPLAINED_SIGMAS) & (np.abs(residual_s) > limits_s)
    against = observations.sum_by_event(1.0 * is_against)
    in_favour = observations.sum_by_event(1.0 * counted) - against - (~observations.held).sum(1)
    pairs = np.unique([observations.event[is_against], observations.station[is_against]], axis=1)
    stations = np.bincount(pairs[0], minlength=observations.event_count)
    is_placed = observations.held[:, POSITION].any(axis=1)
    return (against >= in_favour) & (stations >= _FEWEST_STATIONS_AGAINST) & ~is_placed


def truncated_misfits(observations: Observations, residual_s: Floats, noise_s: Floats) -> Floats:
    """Each event's Σ min(z², 9) over its standard residuals z: a stray costs the same anywhere."""
    standard = np.nan_to_num(residual_s) * robust.inverse_sigma(observations, noise_s)
    return observations.sum_by_event(np.minimum(standard**2, _EXPLAINED_SIGMAS**2))


def search_again(
    observations: Observations, located: LocatedEvents, locator: GridSearchLocator, noise_s: Floats
) -> tuple[Integers, LocatedEvents]:
    """Search anew for the events that have stray picks. Return those that fit better elsewhere.

    In a starting model the residuals are so large that a few strays pass for good picks, and hold
    their event in a false minimum, which Geiger's method never leaves. Once the model is better,
    the grid search can tell them apart. It runs on the locator's 1-D tables, to which each pick
    adds what the better model adds at the present hypocentre. So the places are only candidates.

    Returns
    -------
    The events' indices, and their new hypocentres with the residuals that the tables expect.
    """
    residual_s = np.nan_to_num(located.residual_s)
    is_stray = np.abs(residual_s) * robust.inverse_sigma(observations, noise_s) > _EXPLAINED_SIGMAS
    has_strays = observations.sum_by_event(1.0 * is_stray) >= _FEWEST_STRAYS
    events = np.flatnonzero(has_strays & ~observations.held.any(axis=1))
    picks = observations.picks_of(events)
    present = located.take(events, picks)
    if not len(events):
        return events, present

    some = replace(observations.of_events(events), branch=None)
    times = TableTimes(locator.tables, some)
    times.update(np.arange(len(picks)), present.hypocentres[some.event, POSITION])
    origin_s = present.hypocentres[some.event, ORIGIN_TIME]
    some = replace(some, time_s=origin_s + times.times_s + residual_s[picks])
    found = grid_search(
        some,
        locator.tables,
        _SEARCH_NARROWING * noise_s,
        locator.depth_range_km,
        locator.network_km,
    )
    better = np.flatnonzero(fits_better(some, found, present, noise_s))
    return events[better], found.take(better, some.picks_of(better))


def fits_better(
    observations: Observations, new: LocatedEvents, old: LocatedEvents, noise_s: Floats
) -> Flags:
    """Flag the events whose `truncated_misfits` are clearly lower at their new hypocentres."""
    new_misfits, old_misfits = (
        truncated_misfits(observations, each.residual_s, noise_s) for each in (new, old)
    )
    return new_misfits < old_misfits - _WORTHWHILE_GAIN
