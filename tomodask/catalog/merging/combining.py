"""The last step of merging: choose each event's hypocentre and picks, by agency priority."""

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Integers
from tomodask.catalog.kinds import is_earthquake
from tomodask.catalog.merging.links import same_pick_s
from tomodask.catalog.merging.reports import Reports, agency_name, group_numbers
from tomodask.catalog.tables import Catalog
from tomodask.settings.catalog import Merging


def agency_rank(agency: str, rules: Merging) -> tuple[int, bool, str]:
    """A key that sorts listed agencies first, then others by name, then reports that name none."""
    listed = [agency_name(name) for name in rules.agency_priority]
    return listed.index(agency) if agency in listed else len(listed), agency == "", agency


def report_ranks(reports: Reports, rules: Merging) -> Integers:
    """Each report's place from the best: by its agency, and then the newest first."""
    agencies = sorted(set(reports.agency), key=lambda agency: agency_rank(agency, rules))
    priority = pd.Index(agencies).get_indexer(reports.agency)
    return np.argsort(np.lexsort((-reports.recency, priority)))


def combine(reports: Reports, assigned: pd.DataFrame, rules: Merging) -> Catalog:
    """The merged events in order of time, and their picks. `assigned` is from `assign_events`."""
    rank = report_ranks(reports, rules)
    event, ids = pd.factorize(assigned["event_id"])

    # A known place beats a computed one, whatever the agency, and one that was taken back loses.
    standing = np.where(_has_known_place(reports, event), 0, 2 - is_earthquake(reports.events))
    best_first = np.lexsort(
        (rank, np.isnan(reports.origin_s), standing, ~reports.is_located, event)
    )
    chosen = best_first[np.unique(event[best_first], return_index=True)[1]]
    magnitude = reports.events["magnitude"].iloc[best_first].groupby(event[best_first]).first()
    events = reports.events.iloc[chosen].assign(event_id=ids, magnitude=magnitude.to_numpy())
    has_clock, when_s = reports.has_clock[chosen], reports.origin_s[chosen]
    when_s = np.where(np.isnan(when_s), reports.rough_time_s[chosen], when_s)
    in_time = np.lexsort((np.where(has_clock, when_s, 0), ~has_clock))

    report = reports.report_of_pick
    rows = np.flatnonzero(~assigned["is_replaced"].to_numpy()[report])
    rows = rows[~_is_withdrawn(reports, rows, event)]
    rows = rows[_is_first_choice(reports, rows, event, rank, rules)]
    rows = rows[np.lexsort((rank[report[rows]], np.argsort(in_time)[event[report[rows]]]))]
    report = report[rows]
    picks = reports.picks.iloc[rows].assign(event_id=ids[event[report]])
    # Travel times count from the placeholder of the report that gave the hypocentre.
    origin = reports.events["time"].to_numpy()
    shift = origin[chosen[event]] - origin
    shift[reports.has_clock | np.isnat(shift)] = np.timedelta64(0, "us")
    picks["time"] += shift[report]
    picks["agency"] = picks["agency"].where(
        picks["agency"] != "", reports.events["agency"].to_numpy(object)[report]
    )
    return Catalog(events.iloc[in_time], picks)


def _has_known_place(reports: Reports, event: Integers) -> Flags:
    """Whether each report is of a shot or a blast that its reporter has not since placed anew."""
    is_known = ~is_earthquake(reports.events)
    if is_known.any():
        merit = np.where(reports.is_located, -reports.recency, 1)
        for reporter in reports.reporters(event):
            is_known &= _best_of_group(reporter, merit) == np.arange(len(reports))
    return is_known


def _is_withdrawn(reports: Reports, rows: Integers, event: Integers) -> Flags:
    """Whether the same reporter has since given the pick again with weight 0."""
    is_withdrawn = np.zeros(len(rows), bool)
    report, reading = reports.report_of_pick[rows], reports.reading[rows]
    is_unused = reports.picks["prior_weight"].to_numpy()[rows] == 0
    slot = event[report] * (reading.max(initial=0) + 1) + reading
    rivals = np.flatnonzero(np.isin(slot, slot[is_unused]))
    if len(rivals):
        report, network = report[rivals], reports.picks["network"].to_numpy(object)[rows[rivals]]
        for reporter in reports.reporters(event):
            group = group_numbers(reporter[report], reading[rivals], network)
            newest = _best_of_group(group, -reports.recency[report])
            is_withdrawn[rivals] |= report != report[newest]
    return is_withdrawn


def _is_first_choice(
    reports: Reports, rows: Integers, event: Integers, rank: Integers, rules: Merging
) -> Flags:
    """For each station and phase of an event, keep the picks of the best report that has one."""
    report, reading = reports.report_of_pick[rows], reports.reading[rows]
    seconds = reports.pick_s[rows]
    is_usable = (reports.picks["prior_weight"].to_numpy()[rows] > 0) & np.isfinite(seconds)
    merit = rank[report] + len(reports) * ~is_usable
    slot = event[report] * (reading.max(initial=0) + 1) + reading
    best = _best_of_group(slot, merit)
    is_kept = report == report[best]

    # One code in two networks is two stations, unless the times say that it is one.
    network = reports.picks["network"].to_numpy(object)[rows]
    rivals = np.flatnonzero(~is_kept)
    ours, theirs = network[rivals], network[best[rivals]]
    is_apart = np.abs(seconds - seconds[best]) > same_pick_s(rules, reading % 2 == 1)
    others = rivals[(ours != theirs) & (ours != "") & (theirs != "") & is_apart[rivals]]
    best = _best_of_group(group_numbers(slot[others], network[others]), merit[others])
    is_kept[others] = report[others] == report[others[best]]
    return is_kept


def _best_of_group(group: Integers, merit: Integers) -> Integers:
    """For each row, the row of its group with the lowest `merit`."""
    order = np.lexsort((merit, group))
    is_first = np.diff(group[order], prepend=-1) != 0
    best = np.empty(len(order), np.int64)
    best[order] = order[is_first][np.cumsum(is_first) - 1]
    return best
