"""The selection that needs hypocentres and residuals."""

from dataclasses import dataclass

import numpy as np

from tomodask.arrays import Flags, Floats
from tomodask.catalog import selection
from tomodask.catalog.selection import Statuses
from tomodask.hypocentres.arrangement import Arrangement
from tomodask.location import robust
from tomodask.location.observations import Observations
from tomodask.location.uncertainty import azimuthal_gaps_deg
from tomodask.location.weights import taper
from tomodask.settings import Settings


@dataclass(frozen=True, eq=False)
class Selected:
    """Observations whose weights are 0 where the selection left a pick out."""

    observations: Observations
    used: Flags  # in the inversion. The other events are still relocated.
    traced: Flags


def select_located(
    arranged: Arrangement,
    statuses: Statuses,
    settings: Settings,
    hypocentres: Floats,
    residual_s: Floats,
    noise_s: Floats | None = None,
) -> Selected:
    """Apply the rules, and record in `statuses` what they leave out."""
    observations, rules = arranged.observations, settings.selection
    pick_rows, event_rows = arranged.pick_rows, arranged.event_rows

    def reject(failed: Flags, reason: str) -> None:
        statuses.reject_picks(
            np.bincount(pick_rows[failed], minlength=len(statuses.picks)) > 0, reason
        )

    def for_all_events(values: Floats) -> Floats:
        spread = np.full(len(statuses.events), np.nan)
        spread[event_rows] = values
        return spread

    traced = np.isfinite(residual_s)
    reject(~traced, selection.TOO_FAR)
    offsets_km = hypocentres[observations.event, :2] - observations.receiver_km[:, :2]
    nearness = taper(np.hypot(*offsets_km.T), settings.inversion.distance_taper_km)
    reject(nearness == 0, selection.BEYOND_TAPER)
    travel_time_s = observations.time_s - hypocentres[observations.event, 3] - residual_s
    noise_s = robust.estimate_noise(observations, residual_s) if noise_s is None else noise_s
    limits_s = selection.residual_limits_s(rules, observations.phase, noise_s, travel_time_s)
    reject(np.abs(residual_s) > limits_s, selection.LARGE_RESIDUAL)

    kept = statuses.picks[pick_rows] == selection.USED
    gaps_deg = azimuthal_gaps_deg(observations.with_weight(kept * 1.0), hypocentres)
    epicentres = arranged.frame.to_degrees(*hypocentres[:, :2].T)
    selection.select_located_events(statuses, rules, *map(for_all_events, (*epicentres, gaps_deg)))
    used = kept & (statuses.events[event_rows] == selection.USED)[observations.event]
    return Selected(observations.with_weight(observations.weight * kept * nearness), used, traced)
