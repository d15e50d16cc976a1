"""How far the locations can be trusted: flags, quality classes, and a check of phase names."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.arrays import Flags, Floats
from tomodask.catalog.kinds import is_earthquake
from tomodask.catalog.selection import USED
from tomodask.catalog.writers.quakeml import AXIS_95
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.earth.model3d import Model3D
from tomodask.earth.phases import FIRST_ARRIVAL
from tomodask.location.refinement import LocatedEvents
from tomodask.location.travel_times import layered_times
from tomodask.observations.picks import Observations

_DEPTH_95_KM = 5.0  # a depth whose 95% error is larger is unconstrained


class _QualityClass(NamedTuple):
    max_gap_deg: float
    min_picks: int
    max_axis_95_km: float  # the longest semi-axis of the 95% ellipsoid
    allows_unconstrained_depth: bool


# An event gets the first class that it meets, and else D. An ambiguous one meets none.
_CLASSES = {
    "A": _QualityClass(180, 8, 2.0, False),
    "B": _QualityClass(180, 6, 5.0, False),
    "C": _QualityClass(270, 5, 10.0, True),
}


def is_depth_unconstrained(events: pd.DataFrame) -> pd.Series:
    """Which events' depths are at a limit, or have a 95% error of over 5 km."""
    return events["depth_at_limit"] | (1.96 * events["error_depth_km"] > _DEPTH_95_KM)


def with_quality_columns(
    events: pd.DataFrame, picks: pd.DataFrame, coverage: xr.DataArray | None = None
) -> pd.DataFrame:
    """Add to the table of events the nearest station's distance, the flags and the quality class.

    `coverage` is the length of the rays that made a 3-D model, by depth, latitude and longitude.
    """
    is_located = events["rms_s"].notna() & is_earthquake(events)
    fitted = picks[(picks["status"] == USED) | picks["status"].str.startswith("event: ")]
    nearest_km = fitted.groupby("event_id")["distance_km"].min()
    is_unconstrained = is_depth_unconstrained(events)
    meets_class = [
        (events["gap_deg"] <= limits.max_gap_deg)
        & (events["picks"] >= limits.min_picks)
        & (AXIS_95 * events["major_axis_km"] <= limits.max_axis_95_km)
        & (~is_unconstrained | limits.allows_unconstrained_depth)
        for limits in _CLASSES.values()
    ]
    meets_class = [meets & is_located & ~events["ambiguous"] for meets in meets_class]
    return events.drop(columns="status").assign(
        nearest_km=events["event_id"].map(nearest_km).where(events["rms_s"].notna()),
        outside_network=(events["gap_deg"] > 180) & is_located,
        outside_model=False if coverage is None else ~_is_covered(events, coverage) & is_located,
        depth_unconstrained=is_unconstrained,
        quality=np.select([*meets_class, is_located], [*_CLASSES, "D"], ""),
        status=events["status"],
    )


def _is_covered(events: pd.DataFrame, coverage: xr.DataArray) -> Flags:
    longitude = unwrap_longitude(events["longitude"], float(coverage["longitude"].mean()))
    rays_km = coverage.interp(
        depth=xr.Variable("event", np.asarray(events["depth_km"])),
        latitude=xr.Variable("event", np.asarray(events["latitude"])),
        longitude=xr.Variable("event", np.asarray(longitude)),
    )
    return rays_km.to_numpy() > 0


def phase_name_warnings(
    model: Model3D, observations: Observations, located: LocatedEvents, noise_s: Floats
) -> list[str]:
    """Warn if 2% of the picks, and at least three, seem to name the wrong branch.

    Such a pick misfits by over 3σ as the branch that it names, and by under 1.5σ as a first
    arrival. Some pickers call every arrival Pg.
    """
    if observations.branch is None:
        return []
    limit_s = 3 * noise_s[observations.wave]
    is_suspect = (observations.branch != FIRST_ARRIVAL) & (np.abs(located.residual_s) > limit_s)
    first_arrivals = layered_times(model.reference, model.frame.radius_km, observations, None)
    hypocentres = located.hypocentres[observations.event]
    first_arrivals.update(np.flatnonzero(is_suspect), hypocentres[:, :3])
    as_first_s = observations.time_s - hypocentres[:, 3] - first_arrivals.times_s
    count = int(((np.abs(as_first_s) < limit_s / 2) & observations.is_absolute).sum())
    if count < max(0.02 * len(limit_s), 3):
        return []
    return [
        f"{count:,} picks named Pg, Pn, Sg or Sn fit only as first arrivals; if the names are "
        "not to be trusted, set location.use_phase_names = false"
    ]
