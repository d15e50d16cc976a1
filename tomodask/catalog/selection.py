"""Data selection: which events and picks take part, and why each of the others does not.

The rules here need no hypocentre. Those that do are in `location.selection`.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers, factorize_text, thinning
from tomodask.catalog.branches import is_reflection
from tomodask.catalog.exclusion import is_excluded
from tomodask.catalog.kinds import BLAST, EARTHQUAKE, SHOT, kinds_of
from tomodask.catalog.matching import REASONS, match_stations
from tomodask.catalog.tables import Catalog
from tomodask.earth.coordinates import Frame, distance_km
from tomodask.earth.phases import REFLECTED
from tomodask.errors import InputError
from tomodask.settings.inversion import Location, Selection

USED = "used"
TOO_FEW_PICKS = "too few picks"
TOO_FEW_STATIONS = "fewer than 3 stations"
SHOT_WITHOUT_PICKS = "shot without a usable pick"
BLAST_WITHOUT_PAIR = "blast with fewer than 2 usable picks"
OUTSIDE_MAGNITUDES = "magnitude outside the limits"
NO_MAGNITUDE = "no magnitude"
OUTSIDE_PERIOD = "outside the period"
NO_CLOCK = "no clock time"
OUTSIDE_REGION = "outside the region"
GAP_TOO_WIDE = "azimuthal gap too wide"
NO_HYPOCENTRE = "no hypocentre explains its picks"
TOO_FAR = "station too far"
BEYOND_TAPER = "no weight at that distance"
LARGE_RESIDUAL = "residual too large"
ZERO_WEIGHT = "zero weight"
EXCLUDED = "station excluded"
DUPLICATE = "duplicate"
NOT_FIRST = "not the first arrival"
REFLECTION = "reflection, where only first arrivals are timed"
NO_SUCH_BRANCH = "no such branch at that distance"
HALF_OF_S_MINUS_P = "S-P time without its P or its S"
BAD_CLOCK = "only its S-P time is good"  # for methods that need absolute times
SOUND_BUT_UNUSED = (ZERO_WEIGHT, DUPLICATE, EXCLUDED)  # these picks still get a residual
OF_EVENT = "event: "  # begins the status of a sound pick whose event is left out
# These rules ask whether an event can be located well, which a shot or a blast need not be.
_FOR_EARTHQUAKES = (TOO_FEW_PICKS, TOO_FEW_STATIONS, GAP_TOO_WIDE, NO_MAGNITUDE)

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
    EXCLUDED: "selection.exclude_stations",
    TOO_FAR: "selection.max_distance_km",
    BEYOND_TAPER: "inversion.distance_taper_km",
    LARGE_RESIDUAL: "selection.max_residual_p_s, selection.max_residual_s_s",
}

_FAR_STATION = -4  # in place of a station's row, beside the codes of `match_stations`
_MAX_LAG = np.timedelta64(10, "m")  # from the event's middle pick; no local phase takes so long
NETWORK_RADIUS_KM = 2000.0
_REGION_MARGIN_DEG = 0.5  # a catalog's epicentre this near the region is located before judging
_AUTO_RESIDUAL_SIGMAS = 6.0
_AUTO_RESIDUAL_SHARE = 0.08  # of the travel time: what real anomalies can explain


@dataclass(eq=False)
class Statuses:
    """The status of each event and pick of a catalog: `USED`, or the first rule that it failed."""

    events: np.ndarray
    picks: np.ndarray
    event_of_pick: Integers
    station_of_pick: Integers  # the row, or a negative code of `match_stations`
    s_minus_p_rows: Integers = field(default_factory=lambda: np.zeros(0, int))  # at bad clocks
    shot_rows: Integers = field(default_factory=lambda: np.zeros(0, int))  # of the events
    blast_rows: Integers = field(default_factory=lambda: np.zeros(0, int))

    def kinds(self) -> np.ndarray:
        """Each event's kind."""
        kinds = np.array([EARTHQUAKE], object).repeat(len(self.events))
        kinds[self.shot_rows], kinds[self.blast_rows] = SHOT, BLAST
        return kinds

    def reject_events(self, failed: Flags | pd.Series, reason: str) -> None:
        """Give `reason` to the events that have `failed`, unless an earlier rule left them out.

        The rules on the number of picks and stations and on the gap spare shots and blasts.
        """
        is_rejected = np.asarray(failed) & (self.events == USED)
        if reason in _FOR_EARTHQUAKES:
            is_rejected[self.shot_rows] = is_rejected[self.blast_rows] = False
        self.events[is_rejected] = reason

    def reject_picks(self, failed: Flags | pd.Series, reason: str) -> None:
        """Give `reason` to the picks that have `failed`, unless an earlier rule left them out."""
        self.reject_rows(np.flatnonzero(failed), reason)

    def reject_rows(self, rows: Integers, reason: str) -> None:
        """Give `reason` to the picks in these rows, unless an earlier rule left them out."""
        self.picks[rows[self.picks[rows] == USED]] = reason

    def usable_picks(self, *tolerated: str) -> Flags:
        """Whether each pick has passed every rule, or has one of the `tolerated` statuses."""
        is_usable = self.picks == USED
        others = np.flatnonzero(~is_usable)
        is_usable[others] = np.isin(self.picks[others], tolerated)
        return is_usable

    def copy(self) -> "Statuses":
        """A copy whose statuses can be changed apart from these."""
        return replace(self, events=self.events.copy(), picks=self.picks.copy())

    def require_whole_s_minus_p(self, is_s: Flags) -> None:
        """Leave out the picks at a bad clock unless both a P and an S are usable there."""
        if len(rows := self._usable_s_minus_p()):
            by_clock = pd.Series(is_s[rows]).groupby(self._event_and_station(rows))
            self.reject_rows(rows[by_clock.transform("nunique") < 2], HALF_OF_S_MINUS_P)

    def _event_and_station(self, rows: Integers) -> list[Integers]:
        """The keys that group these picks by event and station, and so by clock."""
        return [self.event_of_pick[rows], self.station_of_pick[rows].clip(0)]

    def _usable_s_minus_p(self) -> Integers:
        return self.s_minus_p_rows[self.picks[self.s_minus_p_rows] == USED]

    def require_picks(self, min_picks: int) -> None:
        """Leave out events with too few picks or stations. An S-P time counts as one pick.

        A shot needs one pick, and a blast two, since one only gives its origin time.
        """
        usable = self.usable_picks()
        event, station = self.event_of_pick[usable], self.station_of_pick[usable]
        # Each bad clock adds an unknown to its event, and so costs it one pick.
        event_of_clock, _ = np.unique(self._event_and_station(self._usable_s_minus_p()), axis=1)
        counts = np.bincount(event, minlength=len(self.events))
        counts -= np.bincount(event_of_clock, minlength=len(self.events))
        self.reject_events(counts < min_picks, TOO_FEW_PICKS)
        kinds = self.kinds()
        self.reject_events((kinds == SHOT) & (counts < 1), SHOT_WITHOUT_PICKS)
        self.reject_events((kinds == BLAST) & (counts < 2), BLAST_WITHOUT_PAIR)
        lowest, highest = _extremes(station, event, len(self.events))
        has_third = (station > lowest[event]) & (station < highest[event])
        self.reject_events(np.bincount(event, has_third, len(self.events)) == 0, TOO_FEW_STATIONS)

    def final_picks(self) -> np.ndarray:
        """The picks' statuses, with their event's where that is what leaves them out."""
        index, reasons = factorize_text(self.events)
        final = self.picks.copy()
        rows = np.flatnonzero((reasons != USED)[index][self.event_of_pick])
        rows = rows[final[rows] == USED]
        final[rows] = (OF_EVENT + reasons)[index[self.event_of_pick[rows]]]
        return final

    def require_any(self) -> None:
        """Raise an InputError if no event is left."""
        refuse_empty(self.events, self.picks)


def refuse_empty(events: np.ndarray, picks: np.ndarray) -> None:
    """Raise an InputError that says what each rule removed, if no event's status is `USED`."""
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
    """Count the statuses other than `USED`, the commonest first."""
    index, reasons = factorize_text(statuses)
    counts = np.bincount(index)
    commonest_first = np.argsort(-counts, kind="stable")
    return {str(reasons[i]): int(counts[i]) for i in commonest_first if reasons[i] != USED}


def describe_left_out(counts: dict[str, int], noun: str) -> list[str]:
    """A line for each count, with the setting behind its rule. `noun` is "events" or "picks"."""
    return [
        f"{count:,} {noun if count != 1 else noun[:-1]}: {reason}"
        + (f" ({SETTING_OF[reason]})" if reason in SETTING_OF else "")
        for reason, count in counts.items()
    ]


def select_before_location(
    catalog: Catalog,
    rules: Selection,
    branches: Integers | None = None,
    location: Location | None = None,
) -> Statuses:
    """Apply the rules that need no hypocentre.

    Picks of different `branches` are no repeats. Without `branches` all picks are timed as first
    arrivals, so PmP and SmS are left out. `location` may name further shots and blasts.
    """
    statuses = select_regardless_of_picks(catalog, rules, branches, location)
    statuses.require_picks(rules.min_picks)
    return statuses


def select_regardless_of_picks(
    catalog: Catalog,
    rules: Selection,
    branches: Integers | None = None,
    location: Location | None = None,
) -> Statuses:
    """Apply the rules that need no hypocentre, but ask for no least number of picks."""
    events, picks = catalog.events, catalog.picks
    id_of_pick, ids = factorize_text(picks["event_id"])
    kinds = kinds_of(events, location)
    statuses = Statuses(
        np.array([USED], object).repeat(len(events)),  # np.full would make a text for each
        np.array([USED], object).repeat(len(picks)),
        pd.Index(events["event_id"]).get_indexer(ids)[id_of_pick],
        match_stations(picks, catalog.stations),
        shot_rows=np.flatnonzero(kinds == SHOT),
        blast_rows=np.flatnonzero(kinds == BLAST),
    )
    _check_picks(catalog, statuses, branches, rules)

    if rules.min_magnitude is not None or rules.max_magnitude is not None:
        low = -np.inf if rules.min_magnitude is None else rules.min_magnitude
        high = np.inf if rules.max_magnitude is None else rules.max_magnitude
        statuses.reject_events(events["magnitude"].isna(), NO_MAGNITUDE)
        is_outside = (events["magnitude"] < low) | (events["magnitude"] > high)
        statuses.reject_events(is_outside, OUTSIDE_MAGNITUDES)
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
    """The largest residual that each pick may have in the starting model.

    Unless it is set, that is the largest of 6 times its phase's `noise_s`, 0.3 s, and 8% of its
    travel time up to 15 s.
    """
    limits_s = np.maximum(_AUTO_RESIDUAL_SIGMAS * noise_s[phase], 0.3)
    limits_s = np.maximum(limits_s, _AUTO_RESIDUAL_SHARE * np.minimum(travel_time_s, 15))
    for index, limit_s in enumerate((rules.max_residual_p_s, rules.max_residual_s_s)):
        if limit_s != "auto":
            limits_s[phase == index] = limit_s
    return limits_s


def _check_picks(
    catalog: Catalog, statuses: Statuses, branches: Integers | None, rules: Selection
) -> None:
    """Leave out picks without a time, a station or a weight, and all but the first of repeats."""
    picks, station = catalog.picks, statuses.station_of_pick
    statuses.reject_picks(picks["time"].isna(), "no time")
    for code, reason in REASONS.items():
        statuses.reject_picks(station == code, reason)
    path = statuses.event_of_pick * len(catalog.stations) + station  # numbers event-station pairs
    if (is_marked := picks["s_minus_p"].to_numpy() & (station >= 0)).any():
        # The clock is the station's, so its other picks of that event share the fault.
        is_marked = np.isin(path, path[is_marked]) & (station >= 0)
        statuses.s_minus_p_rows = np.flatnonzero(is_marked)
    statuses.reject_rows(_far_in_time(picks["time"], statuses), "time far from its event")
    # Before the rule on weight, since a pick of weight 0 still gets a residual.
    is_timed_as_reflection = np.False_ if branches is None else branches == REFLECTED
    statuses.reject_picks(is_reflection(picks) & ~is_timed_as_reflection, REFLECTION)
    if entries := rules.exclude_stations:
        is_dated = catalog.events["has_clock"].to_numpy()[statuses.event_of_pick]
        time = picks["time"].where(is_dated).to_numpy()
        statuses.reject_picks(is_excluded(catalog.stations, entries, station, time), EXCLUDED)
    statuses.reject_picks(~(picks["prior_weight"] > 0), ZERO_WEIGHT)

    rows = np.flatnonzero(statuses.usable_picks())
    is_s = np.asarray(picks["phase"]) == "S"
    # Only the few picks that share their path and phase with another need to be ranked.
    key = (2 * path + is_s)[rows]
    in_order = np.sort(key)
    rows = rows[pd.Index(key).isin(in_order[1:][np.diff(in_order) == 0])]
    rivals = picks.iloc[rows].assign(
        row=rows, path=path[rows], branch=0 if branches is None else branches[rows]
    )
    rivals = rivals.sort_values(["time", "prior_weight"], ascending=[True, False], kind="stable")
    for reason, alike in ((DUPLICATE, "phase_name"), (NOT_FIRST, "branch")):
        repeats = rivals.duplicated(["path", "phase", alike])
        statuses.reject_rows(rivals["row"].to_numpy()[repeats], reason)
    statuses.require_whole_s_minus_p(is_s)


def _far_in_time(times: pd.Series, statuses: Statuses) -> Integers:
    """The rows of picks far from their event's median time, which is found only where need be."""
    event = statuses.event_of_pick
    first, last = _extremes(times.to_numpy().view(np.int64), event, len(statuses.events))
    # A missing time is the least of integers, so its event is among them.
    rows = np.flatnonzero((first < last - _MAX_LAG // np.timedelta64(1, "us"))[event])
    rows = np.setdiff1d(rows, statuses.s_minus_p_rows)  # a bad clock may be hours off
    times = times.iloc[rows]
    return rows[(times - times.groupby(event[rows]).transform("median")).abs() > _MAX_LAG]


def _extremes(values: Integers, group: Integers, count: int) -> tuple[Integers, Integers]:
    limits = np.iinfo(np.int64)
    lowest, highest = np.full(count, limits.max), np.full(count, limits.min // 2)
    np.minimum.at(lowest, group, values)
    np.maximum.at(highest, group, values)
    return lowest, highest


def _check_network(stations: pd.DataFrame, statuses: Statuses) -> None:
    """Drop stations beyond the reach of one map, such as a code's namesake on another continent."""
    usable = statuses.usable_picks() & (statuses.events == USED)[statuses.event_of_pick]
    if usable.any():
        places = stations[["longitude", "latitude"]].to_numpy()
        picked = statuses.station_of_pick[usable]
        centre = Frame.around(*places[picked[thinning(len(picked))]].T)
        is_far = distance_km(centre.longitude, centre.latitude, *places.T) > NETWORK_RADIUS_KM
        is_far = np.isin(statuses.station_of_pick, np.flatnonzero(is_far))
        statuses.reject_picks(is_far, TOO_FAR)
        statuses.station_of_pick[is_far] = _FAR_STATION  # so that none of them gets a residual


def in_region(
    longitude: Floats, latitude: Floats, region: tuple[float, ...], margin_deg: float
) -> Flags:
    """Whether each point is within a margin of the region: west, east, south and north.

    West exceeds east across the 180th meridian.
    """
    west, east, south, north = region
    width = east - west if east >= west else east - west + 360
    is_between = (longitude - west + margin_deg) % 360 <= width + 2 * margin_deg
    return is_between & (latitude >= south - margin_deg) & (latitude <= north + margin_deg)
