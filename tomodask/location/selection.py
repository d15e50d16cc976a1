"""The selection of picks and events that needs hypocentres, and so follows the first location.

The rules that need none are in catalog/selection.py.
"""

import numpy as np

from tomodask.arrays import Flags, Floats, Integers
from tomodask.catalog import selection
from tomodask.catalog.selection import Statuses
from tomodask.earth.phases import CRUSTAL, REFLECTED, S_WAVE
from tomodask.location.association import has_no_hypocentre
from tomodask.location.branches import repeated_branches
from tomodask.location.uncertainty import azimuthal_gaps_deg
from tomodask.observations import robust
from tomodask.observations.arrangement import ArrangedPicks
from tomodask.observations.picks import SelectedPicks
from tomodask.observations.weights import taper
from tomodask.settings import Settings

_USUAL_KM_S = np.array([6.0, 3.5])  # of P and S in the crust
EVENTS_FOR_NOISE = 20  # fewer cannot give the picks' noise


def select_located(
    arranged: ArrangedPicks,
    statuses: Statuses,
    settings: Settings,
    hypocentres: Floats,
    residual_s: Floats,
    branch: Integers | None,
    noise_s: Floats | None = None,
) -> SelectedPicks:
    """Reject picks by distance, branch and residual, and then events by fit, picks, region and gap.

    Each reason is recorded in `statuses`, which is changed in place.

    Parameters
    ----------
    hypocentres : (events, 4)
    residual_s : (picks,)
        NaN for a pick that was too far off to be traced.
    branch : (picks,) or None
        The branch that each pick is timed as. Without one, only first arrivals are kept.
    noise_s : (2,), optional
        The standard deviation of a typical P and S pick. By default the residuals give it.

    Returns
    -------
    The observations, with weights that are tapered by distance and 0 for rejected picks. A rejected
    event's picks keep their weights, so that it can still be relocated, but are not `used`.
    """
    observations, rules = arranged.observations, settings.selection
    pick_rows, event_rows = arranged.pick_rows, arranged.event_rows

    def reject(failed: Flags, reason: str) -> None:
        statuses.reject_rows(pick_rows[failed], reason)

    def for_all_events(values: Floats) -> Floats:
        by_row = np.full(len(statuses.events), np.nan)
        by_row[event_rows] = values
        return by_row

    traced = np.isfinite(residual_s)
    reject(~traced, selection.TOO_FAR)
    distance_weight: Floats = np.ones(len(traced))
    if limits_km := settings.inversion.distance_taper_km:
        distance_weight = taper(observations.distances_km(hypocentres), limits_km)
    reject(distance_weight == 0, selection.BEYOND_TAPER)

    # The largest residual that is allowed may depend on the travel time.
    travel_time_s = observations.time_s - hypocentres[:, 3].take(observations.event) - residual_s
    if observations.s_minus_p is not None:  # whose times hold their clocks' errors
        by_distance_s = observations.distances_km(hypocentres) / _USUAL_KM_S[observations.wave]
        travel_time_s = np.where(observations.s_minus_p, by_distance_s, travel_time_s)
    timed = observations.first_arrivals() if branch is None else observations
    own_noise_s = robust.estimate_noise(timed, residual_s)
    noise_s = own_noise_s if noise_s is None else noise_s
    limits_s = selection.residual_limits_s(rules, observations.wave, noise_s, travel_time_s)
    is_large = np.abs(residual_s) > limits_s
    if branch is None:
        if observations.branch is not None:
            reject(observations.branch == REFLECTED, selection.REFLECTION)
        reject(observations.is_later, selection.NOT_FIRST)
    elif (named := observations.branch) is not None:
        is_repeat = repeated_branches(observations, branch, np.abs(residual_s))
        reject(
            (is_large | is_repeat) & (named > CRUSTAL) & (branch != named), selection.NO_SUCH_BRANCH
        )
        reject(is_repeat & ~is_large, selection.DUPLICATE)
    judged = timed.with_weight(timed.weight * statuses.usable_picks()[pick_rows])
    # A noise that is given may be too small for a poor model, which is no fault of the events.
    has_own_noise = observations.event_count >= EVENTS_FOR_NOISE
    widest_s = np.maximum(noise_s, own_noise_s) if has_own_noise else noise_s
    is_false = has_no_hypocentre(judged, residual_s, travel_time_s, widest_s)
    statuses.reject_events(for_all_events(1.0 * is_false) == 1, selection.NO_HYPOCENTRE)
    reject(is_large, selection.LARGE_RESIDUAL)
    is_s = np.zeros(len(statuses.picks), bool)
    is_s[pick_rows] = observations.wave == S_WAVE
    statuses.require_whole_s_minus_p(is_s)

    kept = statuses.usable_picks()[pick_rows]
    statuses.require_picks(rules.min_picks)
    if rules.region is not None:
        longitude, latitude = map(for_all_events, arranged.frame.to_degrees(*hypocentres[:, :2].T))
        is_inside = selection.in_region(longitude, latitude, rules.region, 0)
        statuses.reject_events(~is_inside, selection.OUTSIDE_REGION)
    if rules.max_gap_deg < 360:
        gaps_deg = azimuthal_gaps_deg(observations.with_weight(kept * 1.0), hypocentres)
        statuses.reject_events(for_all_events(gaps_deg) > rules.max_gap_deg, selection.GAP_TOO_WIDE)
    used = kept & (statuses.events[event_rows] == selection.USED)[observations.event]
    return SelectedPicks(
        observations.with_weight(observations.weight * kept * distance_weight), used, traced
    )
