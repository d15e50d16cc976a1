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

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Flags, Floats
from tomodask.earth.phases import FIRST_ARRIVAL, REFLECTED
from tomodask.location.integration import LEVEL_COLUMNS, LEVELS, integrate
from tomodask.location.local_misfit import GOOD_CLOCK, WeightedPicks
from tomodask.location.refinement import LocatedEvents
from tomodask.location.travel_times import TableTimes
from tomodask.location.uncertainty import covariances, error_weights, hypocentre_derivatives
from tomodask.observations.picks import (
    DEPTH,
    EPICENTRE,
    HYPOCENTRE_UNKNOWNS,
    POSITION,
    Observations,
)
from tomodask.rays.tables import TravelTimeTables

_AMBIGUOUS_SHARE = 0.1  # of the probability, at a second place
# The density's errors over the linear ones, within which those stand. The last is the most where
# the density is linear on the tables.
_LEAST_RATIO, _MOST_RATIO, _TABLES_RATIO = 0.5, 1.3, 1.8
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
    is_linked: Flags | None = None,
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
    is_linked : (events,), optional
        The events that differential times have placed. That their picks alone would move them is
        no error, so their density is centred on them.
    """
    covariance = covariances(observations, located, inverse_sigma)
    weight, freedom = error_weights(observations, located, inverse_sigma)
    first_arrivals = TableTimes(tables, observations)
    sources_km = located.hypocentres[:, POSITION].take(observations.event, axis=0)
    first_arrivals.update(np.arange(len(sources_km)), sources_km)
    picks = _picks(observations.with_weight(weight**2), located, first_arrivals)
    if is_linked is not None:
        pull_s = _explained_s(observations, located, weight, covariance)
        picks = picks._replace(reduced_s=picks.reduced_s - pull_s * is_linked[observations.event])
    moments, second_share = _integrated(
        observations, located.hypocentres, picks, freedom, tables, depth_bounds_km
    )
    is_known = np.isfinite(moments).all(axis=(1, 2))
    moments[~is_known] = covariance[~is_known]
    ambiguous = is_known & (second_share >= _AMBIGUOUS_SHARE)

    # The tables' rays leave at other angles than the true ones. That alone is no failure.
    of_tables = observations.without_clock_errors(first_arrivals.gradients_s_km)
    of_tables = np.where(picks.is_later[:, None], located.gradient_s_km, of_tables)
    on_tables = covariances(observations, replace(located, gradient_s_km=of_tables), inverse_sigma)
    holds = _agree(moments, covariance, _MOST_RATIO)
    holds |= _agree(moments, on_tables, _MOST_RATIO) & _agree(moments, covariance, _TABLES_RATIO)
    covariance = np.where((holds & ~ambiguous)[:, None, None], covariance, moments)
    return HypocentreErrors(covariance, ambiguous)


def with_rival(own: HypocentreErrors, rival: HypocentreErrors, offsets: Floats) -> HypocentreErrors:
    """The errors if another model is as likely, in which the hypocentres lie at these `offsets`.

    They are (C + C') / 2 + d dᵀ, which holds whichever of the two is right. An event keeps its own
    errors where those agree with them.
    """
    moments = (own.covariance + rival.covariance) / 2 + offsets[:, :, None] * offsets[:, None]
    holds = _agree(moments, own.covariance, _MOST_RATIO)
    covariance = np.where(holds[:, None, None], own.covariance, moments)
    return HypocentreErrors(covariance, own.ambiguous | rival.ambiguous)


def _explained_s(
    observations: Observations, located: LocatedEvents, weight: Floats, covariance: Floats
) -> Floats:
    """The part of each residual that a linear step of its event would remove: H C Hᵀ W² r."""
    derivatives = hypocentre_derivatives(observations, located)
    weighted = weight**2 * np.nan_to_num(located.residual_s)
    pull = observations.sum_by_event(derivatives * weighted[:, None])
    step = np.einsum("eij,ej->ei", covariance, pull)
    return np.einsum("ij,ij->i", derivatives, step[observations.event])


def _agree(moments: Floats, covariance: Floats, most_ratio: float) -> Flags:
    """Whether the ellipsoids agree in every direction, by their generalised eigenvalues."""
    variances, axes = np.linalg.eigh(covariance[:, POSITION, POSITION])
    whitening = axes / np.sqrt(variances.clip(1e-20))[:, None]
    whitened = whitening.swapaxes(1, 2) @ moments[:, POSITION, POSITION] @ whitening
    ratios = np.linalg.eigvalsh(whitened)
    return (ratios[:, 0] >= _LEAST_RATIO**2) & (ratios[:, -1] <= most_ratio**2)


def _integrated(
    observations: Observations,
    hypocentres: Floats,
    picks: WeightedPicks,
    freedom: Floats,
    tables: TravelTimeTables,
    bounds_km: Floats,
) -> tuple[Floats, Floats]:
    """The second moments, and the second place's share. NaN for events that have no density.

    Those are shots and blasts, events with too few picks, and any whose bounds leave no room.
    """
    times = observations.sum_by_event((picks.weight > 0) * (1 - observations.clock_share))
    is_free = ~observations.held.any(axis=1) & (times.round() >= HYPOCENTRE_UNKNOWNS)
    moments, second_share = np.full((len(times), 4, 4), np.nan), np.full(len(times), np.nan)
    if not is_free.any():
        return moments, second_share
    is_counted = (picks.weight > 0) & is_free[observations.event]
    counts = np.bincount(observations.event[is_counted], minlength=len(times))[is_free]
    hypocentres = np.ascontiguousarray(hypocentres[is_free])
    weighted = observations.with_weight(picks.weight).of_events(np.flatnonzero(is_free))
    found = np.zeros((len(counts), 4, 4)), np.zeros(len(counts))
    integrate(
        tables,
        WeightedPicks._make(column[is_counted] for column in picks),
        np.append(0, np.cumsum(counts)),
        hypocentres,
        freedom[is_free],
        bounds_km[is_free] - hypocentres[:, [DEPTH]],
        _station_lines(weighted, hypocentres),
        np.zeros((LEVELS, LEVEL_COLUMNS)),
        *found,
    )
    moments[is_free], second_share[is_free] = found
    return moments, second_share


def _picks(observations: Observations, located: LocatedEvents, first: TableTimes) -> WeightedPicks:
    """The picks as the kernels take them. `first` has their first arrivals from the hypocentres."""
    by_distance = np.hypot(*located.gradient_s_km[:, EPICENTRE].T)
    by_depth = located.gradient_s_km[:, DEPTH]
    is_later = np.zeros(len(by_depth), bool)
    if (sought := located.sought_branch) is not None:
        differs = np.abs(np.hypot(*first.gradients_s_km[:, EPICENTRE].T) - by_distance)
        is_later = (sought != FIRST_ARRIVAL) & (differs > _OTHER_BRANCH * by_distance)
        is_later = (is_later | (sought == REFLECTED)) & observations.is_absolute
    later_s = by_distance * observations.distances_km(located.hypocentres)
    later_s += by_depth * located.hypocentres[observations.event, DEPTH]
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
