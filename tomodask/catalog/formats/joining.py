"""Joining the events of files that are read together, and giving each a unique id.

Only ids and a program's own pairs of files join events here. Finding one earthquake in several
agencies' reports is merging, which the catalog store does.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from tomodask.arrays import order_by
from tomodask.catalog.formats.fields import HOUR, MINUTE, NO_TIME, SECOND
from tomodask.catalog.formats.records import Event, Link, Records
from tomodask.catalog.kinds import EARTHQUAKE, SHOT

_ORIGINS_APART = 20 * SECOND  # two solutions of one earthquake
_PICKS_APART = 3 * MINUTE  # an origin and its picks, or its P and its S picks


@dataclass(eq=False, slots=True)
class JoinedEvent:
    """An event of the catalog, with the file that it came from and what joining must know of it."""

    event: Event
    part: Records
    pick_time: int = NO_TIME  # the median, which a blunder does not move
    name: str = ""
    is_listed: bool = False
    has_picks: bool = False
    period: tuple[float, float] = (-math.inf, math.inf)  # of all the file's events


def join_events(parts: Sequence[Records]) -> tuple[list[JoinedEvent], list[list[JoinedEvent]]]:
    """Join events that several files share, such as a list's origin and a table's picks.

    Returns the catalog's events, and for each file what became of each of its own.
    """
    own = [_entries(part) for part in parts]
    picked = [entries for part, entries in zip(parts, own, strict=True) if part.picks]
    lists = [entries for part, entries in zip(parts, own, strict=True) if not part.picks]
    same: dict[JoinedEvent, JoinedEvent] = {}

    tables: dict[str, list[JoinedEvent]] = defaultdict(list)
    for entries in picked if len(picked) > 1 else ():
        if entries[0].part.link is Link.ID:
            same |= _same_in_pick_tables(entries, tables)
    taken: set[str] = set()
    with_picks = [entry for entries in picked for entry in entries if entry not in same]
    _name(with_picks, taken)

    by_id = defaultdict(list)
    for entry in with_picks if any(lists) else ():
        for key in {entry.event.id or entry.name, entry.name}:
            by_id[key].append(entry)
    listed: dict[JoinedEvent, JoinedEvent] = {}
    agreeing = [_match_by_id_and_time(entries, by_id) for entries in lists]
    by_id_alone = (_match_by_id(*pair, by_id) for pair in zip(lists, agreeing, strict=True))
    timed = [e for entries in lists for e in entries if e.part.link is Link.TIME]
    matches = chain(*agreeing, *by_id_alone, _match_by_time(timed, with_picks))
    # The first list that names an event gives its origin, but a known one beats a computed one.
    for entry, target in sorted(matches, key=lambda match: match[0].event.kind == EARTHQUAKE):
        if not target.is_listed and entry not in listed:
            listed[entry] = _take_origin(target, entry)
    _name([e for entries in lists for e in entries if e not in listed], taken, len(with_picks))

    # Where a list names events, it sets their order.
    same |= listed
    in_order = [same.get(entry, entry) for entries in (*lists, *picked) for entry in entries]
    if not listed:
        in_order = [same.get(entry, entry) for entries in own for entry in entries]
    events = [entry for entry in dict.fromkeys(in_order) if not _is_void(entry)]
    _set_placeholders(events)
    return events, [[same.get(entry, entry) for entry in entries] for entries in own]


def _entries(part: Records) -> list[JoinedEvent]:
    entries = [JoinedEvent(event, part) for event in part.events]
    event, time = np.asarray(part.picks.event), np.asarray(part.picks.time)
    event, time = event[time != NO_TIME], time[time != NO_TIME]
    counts = np.bincount(event, minlength=len(entries))
    middles = (np.cumsum(counts) - counts + (counts - 1) // 2)[counts > 0]
    times = time[order_by(event, time)[middles]]
    for index, pick_time in zip(np.flatnonzero(counts).tolist(), times.tolist(), strict=True):
        entries[index].pick_time = pick_time
    for index in np.flatnonzero(np.bincount(np.asarray(part.picks.event))).tolist():
        entries[index].has_picks = True
    known = [t for e in entries for t in (e.event.time, e.pick_time) if t != NO_TIME]
    if known and not part.has_travel_times:
        period = (min(known) - _PICKS_APART, max(known) + _PICKS_APART)
        for entry in entries:
            entry.period = period
    return entries


def _overlapping(entry: JoinedEvent, others: Iterable[JoinedEvent]) -> list[JoinedEvent]:
    """Those from files of the same period: a year's daily files all count from one."""
    start, end = entry.period
    return [other for other in others if other.period[0] <= end and start <= other.period[1]]


def _same_in_pick_tables(
    entries: list[JoinedEvent], earlier: dict[str, list[JoinedEvent]]
) -> dict[JoinedEvent, JoinedEvent]:
    """An id in two pick tables is one event if its picks are close in time."""
    pairs = [
        (entry, other)
        for entry in entries
        for other in _overlapping(entry, earlier[entry.event.id])
    ]
    same = dict(reversed(_in_agreeing_files(pairs, _picks_agree)))
    for entry in entries:
        if entry not in same:
            earlier[entry.event.id].append(entry)
    return same


def _picks_agree(one: JoinedEvent, other: JoinedEvent) -> bool:
    if one.part.has_travel_times or other.part.has_travel_times:
        # Nothing tells whether they are one event, unless the files divide P from S.
        both = one.part.has_travel_times and other.part.has_travel_times
        return both and one.part.only_phase + other.part.only_phase in ("PS", "SP")
    if NO_TIME in (one.pick_time, other.pick_time):
        return True
    return abs(one.pick_time - other.pick_time) <= _PICKS_APART


def _origin_agrees(listed: JoinedEvent, picked: JoinedEvent) -> bool:
    time = listed.event.time
    if time == NO_TIME or picked.part.has_travel_times:
        return False
    if picked.event.time != NO_TIME and abs(time - picked.event.time) <= _ORIGINS_APART:
        return True
    return -_ORIGINS_APART <= picked.pick_time - time <= _PICKS_APART


def _in_agreeing_files(
    pairs: list[tuple[JoinedEvent, JoinedEvent]], agree: Callable[[JoinedEvent, JoinedEvent], bool]
) -> list[tuple[JoinedEvent, JoinedEvent]]:
    """The pairs that agree, of files in which most equal ids do; the rest are chance."""
    votes: dict[Records, int] = defaultdict(int)
    verdicts = [agree(*pair) for pair in pairs]
    agreeing = {(one, other.part) for (one, other), ok in zip(pairs, verdicts, strict=True) if ok}
    for one, part in {(one, other.part) for one, other in pairs}:
        if one.event.time != NO_TIME or one.has_picks:
            votes[part] += 1 if (one, part) in agreeing else -1
    return [
        pair for pair, ok in zip(pairs, verdicts, strict=True) if ok and votes[pair[1].part] >= 0
    ]


def _match_by_id_and_time(
    entries: list[JoinedEvent], by_id: dict[str, list[JoinedEvent]]
) -> list[tuple[JoinedEvent, JoinedEvent]]:
    pairs = [
        (entry, target)
        for position, entry in enumerate(entries, 1)
        for target in _overlapping(entry, by_id.get(entry.event.id or str(position), ()))
    ]
    return _in_agreeing_files(pairs, _origin_agrees)


def _match_by_id(
    entries: list[JoinedEvent],
    agreeing: list[tuple[JoinedEvent, JoinedEvent]],
    by_id: dict[str, list[JoinedEvent]],
) -> list[tuple[JoinedEvent, JoinedEvent]]:
    """Tables that are made to be joined are, even where an origin time is absent or wrong."""
    partners = {target.part for _, target in agreeing}  # if times tell which table it belongs to
    matched = {entry for entry, _ in agreeing}
    return [
        (entry, target)
        for entry in entries
        if entry not in matched
        for target in by_id.get(entry.event.id, ())
        if target.part.link is entry.part.link is Link.ID
        and (not partners or target.part in partners)
    ]


def _match_by_time(
    entries: list[JoinedEvent], picked: list[JoinedEvent]
) -> list[tuple[JoinedEvent, JoinedEvent]]:
    """Give each event that has picks alone the last origin before them."""
    origins = sorted((e for e in entries if e.event.time != NO_TIME), key=lambda e: e.event.time)
    times = [entry.event.time for entry in origins]
    matches: dict[JoinedEvent, JoinedEvent] = {}
    for target in sorted(picked if origins else [], key=lambda entry: entry.pick_time):
        index = bisect_right(times, target.pick_time) - 1
        if target.event.time == NO_TIME and index >= 0 and _origin_agrees(origins[index], target):
            matches.setdefault(origins[index], target)
    return list(matches.items())


def _take_origin(target: JoinedEvent, listed: JoinedEvent) -> JoinedEvent:
    """What a list gives replaces what came with the picks.

    What is to be known of a shot or a blast is never filled in from a computed origin.
    """
    old, new = target.event, replace(listed.event, id=target.event.id)
    if new.time == NO_TIME and new.kind != SHOT:
        new.time, new.has_clock = old.time, old.has_clock and new.has_clock
    if math.isnan(new.latitude + new.longitude) and new.kind == EARTHQUAKE:
        new.kind = old.kind
        new.latitude, new.longitude, new.depth_km = old.latitude, old.longitude, old.depth_km
    if math.isnan(new.magnitude):
        new.magnitude = old.magnitude
    new.agency = old.agency or new.agency
    target.event, target.is_listed = new, True
    return target


def _name(entries: list[JoinedEvent], taken: set[str], before: int = 0) -> None:
    """The file's own id, else the position; with _2, _3 and so on if that is taken."""
    wanted = [(e, e.event.id) for e in entries if e.event.id]
    wanted += [(e, str(place)) for place, e in enumerate(entries, before + 1) if not e.event.id]
    for entry, name in wanted:
        if name not in taken:
            entry.name = name
            taken.add(name)
    repeats: dict[str, int] = defaultdict(lambda: 1)
    for entry, name in wanted:
        while not entry.name:
            repeats[name] += 1
            if (candidate := f"{name}_{repeats[name]}") not in taken:
                entry.name = candidate
                taken.add(candidate)


def _is_void(entry: JoinedEvent) -> bool:
    """Whether damage has left nothing of an event that is worth keeping."""
    event = entry.event
    is_blank = event.time == NO_TIME and math.isnan(event.latitude) and not event.id
    return (is_blank or event.is_damaged) and not entry.has_picks


def _set_placeholders(events: Iterable[JoinedEvent]) -> None:
    unclocked = (e.event for e in events if e.part.has_travel_times and e.event.time == NO_TIME)
    for position, event in enumerate(unclocked):
        event.time, event.has_clock = position * HOUR, False
