"""Hypocentre errors from the whole probability density, wherever the linear ellipsoid fails.

The linearised covariance knows the misfit's curvature at one place. It is wrong where the times
bend within the error: beside a network, across a layer's boundary, near the ground, or about
stations on a line. The density of Tarantola and Valette (1982), which NonLinLoc samples (Lomax and
others, 2000), needs no such assumption. With the picks' variance known only to ν degrees of
freedom (Jordan and Sverdrup, 1981), it is

    p(x, t) ∝ (1 + (χ² - χ₀²) / ν)^(-(ν + 4) / 2),    χ² = Σ wᵢ² (tᵢ - t - Tᵢ(x))²,

between the ground and the greatest depth. The w and ν are the `error_weights`, and χ₀² is the
hypocentre's misfit. For large ν this is exp(-χ² / 2). The errors are its second moments about the
reported hypocentre, which is not moved.
"""

from typing import NamedTuple

import numpy as np

from tomodask.arrays import Flags, Floats
from tomodask.earth.phases import FIRST_ARRIVAL, REFLECTED
from tomodask.location.integration import LEVEL_COLUMNS, LEVELS, integrate
from tomodask.location.local_misfit import GOOD_CLOCK, WeightedPicks
from tomodask.location.refinement import LocatedEvents
from tomodask.location.travel_times import TableTimes
from tomodask.location.uncertainty import covariances, error_weights
from tomodask.observations.picks import DEPTH, EPICENTRE, POSITION, Observations
from tomodask.rays.tables import TravelTimeTables

_AMBIGUOUS_SHARE = 0.1  # of the probability, at a second place
_AGREEMENT = 0.5, 1.3  # the whole density's errors over the linear ones, within which those stand
_THIN = 0.35  # the width over the length of a set of stations that may mirror an epicentre
_OTHER_BRANCH = 0.08  # a horizontal slowness that differs so much is not the first arrival's


class HypocentreErrors(NamedTuple):
    """What the picks leave open about each hypocentre."""

    covariance: Floats  # (events, 4, 4): of east, north and depth in km, and origin time in s
    ambiguous: Flags  # whether a second, separate place fits about as well


def hypocentre_errors(
    observations: Observations,
    located: LocatedEvents,
    inverse_sigma: Floats,
    tables: TravelTimeTables,
    depth_bounds_km: Floats,
) -> HypocentreErrors:
    """Each event's linearised covariance where that holds, and else its density's second moments.

    The covariance holds if in every direction the density's error is 0.5 to 1.3 times its own. An
    event is ambiguous if a tenth of its probability lies behind a ridge of the misfit.

    Parameters
    ----------
    inverse_sigma : (picks,)
        1/σ of each pick, in 1/s; 0 for one that is not used.
    tables
        Of the 1-D model. The events may have been located in a 3-D one.
    depth_bounds_km : (events, 2)
        The least and the greatest depth that each event may have.
    """
    covariance = covariances(observations, located, inverse_sigma)
    ambiguous = np.zeros(observations.event_count, bool)
    weight, freedom = error_weights(observations, located, inverse_sigma)
    times = observations.sum_by_event((weight > 0) * (1 - observations.clock_share))
    events = np.flatnonzero(~observations.held.any(axis=1) & (times.round() >= 4))
    if not len(events):
        return HypocentreErrors(covariance, ambiguous)

    picks = observations.picks_of(events)
    moments, second_share = _integrated(
        observations.of_events(events).with_weight(weight[picks] ** 2),
        located.take(events, picks),
        freedom[events],
        tables,
        depth_bounds_km[events],
    )
    is_sound = np.isfinite(moments).all(axis=(1, 2))  # not so if the bounds leave no room
    events, moments = events[is_sound], moments[is_sound]
    ambiguous[events] = second_share[is_sound] >= _AMBIGUOUS_SHARE
    fails = ambiguous[events] | ~_agree(moments, covariance[events])
    covariance[events[fails]] = moments[fails]
    return HypocentreErrors(covariance, ambiguous)


def _agree(moments: Floats, covariance: Floats) -> Flags:
    """Whether the ellipsoids agree in every direction, by their generalised eigenvalues."""
    variances, axes = np.linalg.eigh(covariance[:, POSITION, POSITION])
    whitening = axes / np.sqrt(variances.clip(1e-20))[:, None]
    ratios = np.linalg.eigvalsh(whitening.swapaxes(1, 2) @ moments[:, :3, :3] @ whitening)
    return (ratios[:, 0] >= _AGREEMENT[0] ** 2) & (ratios[:, -1] <= _AGREEMENT[1] ** 2)


def _integrated(
    observations: Observations,
    located: LocatedEvents,
    freedom: Floats,
    tables: TravelTimeTables,
    bounds_km: Floats,
) -> tuple[Floats, Floats]:
    """The second moments and the second place's share. The weights are inverse variances."""
    count, hypocentres = observations.event_count, np.ascontiguousarray(located.hypocentres)
    has_weight = observations.weight > 0
    first_pick = np.append(0, np.cumsum(has_weight))[observations.first_pick]
    picks = WeightedPicks(*(each[has_weight] for each in _picks(observations, located, tables)))
    room_km = bounds_km - hypocentres[:, [DEPTH]]
    lines, levels = _station_lines(observations, hypocentres), np.zeros((LEVELS, LEVEL_COLUMNS))
    moments, second_share = np.zeros((count, 4, 4)), np.zeros(count)
    integrate(
        tables,
        picks,
        first_pick,
        hypocentres,
        freedom,
        room_km,
        lines,
        levels,
        moments,
        second_share,
    )
    return moments, second_share


def _picks(
    observations: Observations, located: LocatedEvents, tables: TravelTimeTables
) -> WeightedPicks:
    sources_km = located.hypocentres[:, POSITION].take(observations.event, axis=0)
    first = TableTimes(tables, observations)
    first.update(np.arange(len(sources_km)), sources_km)
    by_distance = np.hypot(*located.gradient_s_km[:, EPICENTRE].T)
    by_depth = located.gradient_s_km[:, DEPTH]
    is_later = np.zeros(len(sources_km), bool)
    if (sought := located.sought_branch) is not None:
        differs = np.abs(np.hypot(*first.gradients_s_km[:, EPICENTRE].T) - by_distance)
        is_later = (sought != FIRST_ARRIVAL) & (differs > _OTHER_BRANCH * by_distance)
        is_later = (is_later | (sought == REFLECTED)) & observations.is_absolute
    later_s = by_distance * observations.distances_km(located.hypocentres)
    later_s += by_depth * sources_km[:, DEPTH]
    return WeightedPicks(
        observations.receiver_km,
        observations.wave,
        observations.weight,
        np.where(observations.is_absolute, GOOD_CLOCK, observations.station),
        located.residual_s + np.where(is_later, later_s, first.times_s),
        is_later,
        np.column_stack([by_distance, by_depth]),
    )


def _station_lines(observations: Observations, hypocentres: Floats) -> Floats:
    """The principal axis of each event's weighted stations, as `integrate` takes it."""
    event, weight = observations.event, observations.weight[:, None]
    share = weight / observations.sum_by_event(weight)[event]
    places_km = observations.receiver_km[:, EPICENTRE] - hypocentres[event, EPICENTRE]
    centre_km = observations.sum_by_event(share * places_km)
    offsets_km = places_km - centre_km[event]
    spread = observations.sum_by_event((share * offsets_km)[:, :, None] * offsets_km[:, None])
    variances, axes = np.linalg.eigh(spread)
    lines = np.column_stack([axes[:, :, 0], (axes[:, :, 0] * centre_km).sum(axis=1)])
    return np.where(variances[:, :1] <= _THIN**2 * variances[:, 1:], lines, np.nan)
