"""Which events and picks take part, and why each of the others does not."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers
from tomodask.catalog.matching import REASONS, match_stations
from tomodask.catalog.tables import Catalog
from tomodask.earth.coordinates import Frame, distance_km
from tomodask.errors import InputError
from tomodask.settings.inversion import Selection

USED = "used"
TOO_FEW_PICKS = "too few picks"
TOO_FEW_STATIONS = "fewer than 3 stations"
OUTSIDE_MAGNITUDES = "magnitude outside the limits"
NO_MAGNITUDE = "no magnitude"
OUTSIDE_PERIOD = "outside the period"
NO_CLOCK = "no clock time"
OUTSIDE_REGION = "outside the region"
GAP_TOO_WIDE = "azimuthal gap too wide"
TOO_FAR = "station too far"
BEYOND_TAPER = "no weight at that distance"
LARGE_RESIDUAL = "residual too large"
ZERO_WEIGHT = "zero weight"
DUPLICATE = "duplicate"
SOUND_BUT_UNUSED = (ZERO_WEIGHT, DUPLICATE)
OF_EVENT = "event: "  # begins the status of a sound pick whose event is left out

_MAGNITUDES = "selection.min_magnitude, selection.max_magnitude"
_PERIOD = "selection.start_time, selection.end_time"
SETTING_OF = {
    TOO_FEW_PICKS: "selection.min_picks",
    OUTSIDE_MAGNITUDES: _MAGNITUDES,
    NO_MAGNITUDE: _MAGNITUDES,
    OUTSIDE_PERIOD: _PERIOD,
    NO_CLOCK: _PERIOD,
    OUTSIDE_REGION: "selection.region",
    GAP_TOO_WIDE: "selection.max_gap_deg",
    TOO_FAR: "selection.max_distance_km",
    BEYOND_TAPER: "inversion.distance_taper_km",
    LARGE_RESIDUAL: "selection.max_residual_p_s, selection.max_residual_s_s",
}

_MAX_LAG = np.timedelta64(10, "m")  # from the event's middle pick; no local phase takes so long
NETWORK_RADIUS_KM = 2000.0
_REGION_MARGIN_DEG = 0.5  # a catalog's epicentre this near the region is located before judging
_AUTO_RESIDUAL_SIGMAS = 6.0
_AUTO_RESIDUAL_SHARE = 0.08  # of the travel time: what real anomalies can explain


@dataclass(eq=False)
class Statuses:
    """`USED`, or the first rule that an event or a pick failed."""

    events: np.ndarray
    picks: np.ndarray
    event_of_pick: Integers
    station_of_pick: Integers  # the row, or a negative code of `match_stations`

    def reject_events(self, failed: Flags | pd.Series, reason: str) -> None:
        self.events[np.asarray(failed) & (self.events == USED)] = reason

    def reject_picks(self, failed: Flags | pd.Series, reason: str) -> None:
        self.picks[np.asarray(failed) & (self.picks == USED)] = reason

    def copy(self) -> "Statuses":
        return replace(self, events=self.events.copy(), picks=self.picks.copy())

    def require_picks(self, min_picks: int) -> None:
        usable = self.picks == USED
        event, station = self.event_of_pick[usable], self.station_of_pick[usable]
        self.reject_events(
            np.bincount(event, minlength=len(self.events)) < min_picks, TOO_FEW_PICKS
        )
        stations = int(station.max(initial=0)) + 1
        visited = pd.unique(event.astype(np.int64) * stations + station) // stations
        self.reject_events(np.bincount(visited, minlength=len(self.events)) < 3, TOO_FEW_STATIONS)

    def final_picks(self) -> np.ndarray:
        """The picks' statuses, with their event's where that is what leaves them out."""
        of_event = np.where(self.events == USED, USED, OF_EVENT + self.events)
        return np.where(self.picks == USED, of_event[self.event_of_pick], self.picks)

    def require_any(self) -> None:
        refuse_empty(self.events, self.picks)


def refuse_empty(events: np.ndarray, picks: np.ndarray) -> None:
    """Given the statuses, say what each rule removed if no event is left."""
    if (events == USED).any():
        return
    lines = [
        f"  {line}"
        for noun, statuses in (("events", events), ("picks", picks))
        for line in describe_left_out(count_left_out(statuses), noun)
    ]
    total = f"{len(events):,} events and {len(picks):,} picks"
    raise InputError("\n".join([f"the selection leaves none of the {total}:", *lines]))


def count_left_out(statuses: np.ndarray | pd.Series) -> dict[str, int]:
    counts = pd.Series(statuses).value_counts().drop(USED, errors="ignore")
    return {str(reason): int(count) for reason, count in counts.items()}


def describe_left_out(counts: dict[str, int], noun: str) -> list[str]:
    return [
        f"{count:,} {noun if count != 1 else noun[:-1]}: {reason}"
        + (f" ({SETTING_OF[reason]})" if reason in SETTING_OF else "")
        for reason, count in counts.items()
    ]


def select_before_location(
    catalog: Catalog, rules: Selection, branches: Integers | None = None
) -> Statuses:
    """Apply the rules that need no hypocentre. Picks of different `branches` are no repeats."""
    statuses = select_regardless_of_picks(catalog, rules, branches)
    statuses.require_picks(rules.min_picks)
    return statuses


def select_regardless_of_picks(
    catalog: Catalog, rules: Selection, branches: Integers | None = None
) -> Statuses:
    """The same, but an event may have any number of picks."""
    events, picks = catalog.events, catalog.picks
    statuses = Statuses(
        np.full(len(events), USED, dtype=object),
        np.full(len(picks), USED, dtype=object),
        pd.Index(events["event_id"]).get_indexer(picks["event_id"]),
        match_stations(picks, catalog.stations),
    )
    _check_picks(catalog, statuses, branches)

    if rules.min_magnitude is not None or rules.max_magnitude is not None:
        low = -np.inf if rules.min_magnitude is None else rules.min_magnitude
        high = np.inf if rules.max_magnitude is None else rules.max_magnitude
        statuses.reject_events(events["magnitude"].isna(), NO_MAGNITUDE)
        statuses.reject_events(~events["magnitude"].between(low, high), OUTSIDE_MAGNITUDES)
    if rules.start_time is not None or rules.end_time is not None:
        first_pick = picks["time"].groupby(statuses.event_of_pick).min()
        time = events["time"].fillna(first_pick)
        statuses.reject_events(~events["has_clock"], NO_CLOCK)
        statuses.reject_events(time < pd.Timestamp(rules.start_time or pd.NaT), OUTSIDE_PERIOD)
        statuses.reject_events(time >= pd.Timestamp(rules.end_time or pd.NaT), OUTSIDE_PERIOD)
    if rules.region is not None:
        longitude, latitude = events["longitude"].to_numpy(), events["latitude"].to_numpy()
        is_placed = np.isfinite(longitude + latitude) & ((longitude != 0) | (latitude != 0))
        is_near = in_region(longitude, latitude, rules.region, _REGION_MARGIN_DEG)
        statuses.reject_events(is_placed & ~is_near, OUTSIDE_REGION)
    _check_network(catalog.stations, statuses)
    return statuses


def residual_limits_s(
    rules: Selection, phase: Integers, noise_s: Floats, travel_time_s: Floats
) -> Floats:
    """The largest residual that each pick may have in the starting model."""
    limits_s = np.maximum(_AUTO_RESIDUAL_SIGMAS * noise_s[phase], 0.3)
    limits_s = np.maximum(limits_s, _AUTO_RESIDUAL_SHARE * np.minimum(travel_time_s, 15))
    for index, limit_s in enumerate((rules.max_residual_p_s, rules.max_residual_s_s)):
        if limit_s != "auto":
            limits_s[phase == index] = limit_s
    return limits_s


def select_located_events(
    statuses: Statuses, rules: Selection, longitude: Floats, latitude: Floats, gap_deg: Floats
) -> None:
    """Apply the rules that need a hypocentre. The arrays have a value for every event."""
    statuses.require_picks(rules.min_picks)
    if rules.region is not None:
        statuses.reject_events(~in_region(longitude, latitude, rules.region, 0), OUTSIDE_REGION)
    statuses.reject_events(gap_deg > rules.max_gap_deg, GAP_TOO_WIDE)


def _check_picks(catalog: Catalog, statuses: Statuses, branches: Integers | None) -> None:
    picks, station = catalog.picks, statuses.station_of_pick
    statuses.reject_picks(picks["time"].isna(), "no time")
    for code, reason in REASONS.items():
        statuses.reject_picks(station == code, reason)
    middle = picks["time"].groupby(statuses.event_of_pick).transform("median")
    statuses.reject_picks((picks["time"] - middle).abs() > _MAX_LAG, "time far from its event")
    statuses.reject_picks(~(picks["prior_weight"] > 0), ZERO_WEIGHT)

    usable = picks.assign(
        event=statuses.event_of_pick, row=station, branch=0 if branches is None else branches
    )
    usable = usable[statuses.picks == USED]
    usable = usable.sort_values(["time", "prior_weight"], ascending=[True, False], kind="stable")
    for reason, alike in ((DUPLICATE, ["phase_name"]), ("not the first arrival", ["branch"])):
        repeats = usable.duplicated(["event", "row", "phase", *alike])
        statuses.reject_picks(repeats.reindex(picks.index, fill_value=False), reason)


def _check_network(stations: pd.DataFrame, statuses: Statuses) -> None:
    """Drop stations beyond the reach of one map, such as a code's namesake on another continent."""
    usable = (statuses.picks == USED) & (statuses.events == USED)[statuses.event_of_pick]
    if usable.any():
        places = stations[["longitude", "latitude"]].to_numpy()
        centre = Frame.around(*places[statuses.station_of_pick[usable]].T)
        is_far = distance_km(centre.longitude, centre.latitude, *places.T) > NETWORK_RADIUS_KM
        is_far = np.isin(statuses.station_of_pick, np.flatnonzero(is_far))
        statuses.picks[is_far] = TOO_FAR


def in_region(
    longitude: Floats, latitude: Floats, region: tuple[float, ...], margin_deg: float
) -> Flags:
    west, east, south, north = region
    width = east - west if east >= west else east - west + 360
    is_between = (longitude - west + margin_deg) % 360 <= width + 2 * margin_deg
    return is_between & (latitude >= south - margin_deg) & (latitude <= north + margin_deg)
