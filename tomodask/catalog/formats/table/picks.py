"""Reading of a table of picks: a row for each pick, or for each station with its P and its S."""

from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers, factorize_text
from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Link, Records
from tomodask.catalog.formats.table.cells import Cells
from tomodask.catalog.formats.table.numbers import MISSING
from tomodask.catalog.formats.table.stations import StationCodes, add_stations, station_codes
from tomodask.catalog.formats.table.weights import pair_s_minus_p, read_weighting
from tomodask.catalog.kinds import BLAST, SHOT

_NO_EVENT = {"-1", ""}  # as associators mark a pick that they left over
_TIME_COLUMNS = {"P": "p_time", "S": "s_time"}


class _TimeColumn(NamedTuple):
    """The picks in one column of times, by row."""

    phases: list[str]
    phase_names: list[str]
    times: Integers
    is_kept: Flags


def read_picks(cells: Cells, found: Records) -> None:
    """Read the picks, and any origins and stations that their rows repeat."""
    found.link = Link.ID
    ids, is_left_over = _event_ids(cells)
    networks, stations, locations = codes = station_codes(cells)
    missing = {code for code in set(stations) if not code or "\0" in code}
    cells.note(_among(stations, missing), "the station code is missing")
    has_phases = "phase" in cells or "phase_name" in cells
    weightings = read_weighting(cells, ("",) if has_phases else ("p_", "s_"))
    is_sound = ~is_left_over
    is_sound[list(cells.faults)] = False
    for row, cause in sorted(cells.faults.items()):
        if not is_left_over[row]:
            found.damaged(cells.lines[row], cause)
    cells.faults.clear()
    if is_left_over.any():
        found.ignore("pick that belongs to no event", int(is_left_over.sum()))

    event = np.full(len(cells), -1)
    event[is_sound], names = factorize_text(np.fromiter(ids, object, len(ids))[is_sound])
    for name in names:
        found.begin_event(name)
    picks = found.picks
    has_code_9 = []
    readings = _readings(cells, is_sound, found)
    for (phases, phase_names, times, is_kept), weighting in zip(readings, weightings, strict=True):
        picks.event.frombytes(event[is_kept].astype(np.int64).tobytes())
        picks.time.frombytes(times[is_kept].tobytes())
        picks.uncertainty_s.frombytes(weighting.uncertainty_s[is_kept].tobytes())
        picks.prior_weight.frombytes(weighting.weight[is_kept].tobytes())
        picks.s_minus_p.frombytes(weighting.s_minus_p[is_kept].tobytes())
        has_code_9.append(weighting.has_code_9[is_kept])
        columns = {
            "network": networks,
            "station": stations,
            "location": locations,
            "phase": phases,
            "phase_name": phase_names,
        }
        columns |= {name: cells.texts(name) for name in ("agency", "source") if name in cells}
        flags = None if is_kept.all() else is_kept.tolist()
        for name, texts in columns.items():
            getattr(picks, name).extend(compress(texts, flags) if flags else texts)
    pair_s_minus_p(picks, np.concatenate(has_code_9))
    _read_origins_and_stations(cells, event, codes, found)
    for meaning in ("correction", "p_correction", "s_correction"):
        cells.warn_of(meaning, "programs differ in its sign; apply it to the times")
    for meaning in () if found.stations else ("delay_p", "delay_s", "sensor_depth"):
        cells.warn_of(meaning, "it belongs in the table of stations")
    if "kind" in cells and {text.lower() for text in set(cells.texts("kind"))} & {SHOT, BLAST}:
        cells.warn_of("kind", "it belongs in the table of events")


def _among(texts: list[str], wanted: set[str]) -> Flags:
    if not wanted or wanted.isdisjoint(texts):
        return np.zeros(len(texts), bool)
    return np.fromiter(map(wanted.__contains__, texts), bool, len(texts))


def _event_ids(cells: Cells) -> tuple[list[str], Flags]:
    meaning = cells.first_of("event_id", "id" if "station" in cells else "", "origin_time")
    if meaning not in cells:
        raise cells.refuse(
            "the picks have no event_id column. If they come straight from a picker such as "
            "PhaseNet, associate them into events first, as GaMMA and PyOcto do"
        )
    ids = cells.codes(meaning)
    if cells.columns[meaning].name in ("eventindex", "eventidx"):
        return ids, _among(ids, _NO_EVENT)
    cells.note(_among(ids, {""}), "the event id is missing")
    return ids, np.zeros(len(ids), bool)


def _readings(cells: Cells, is_sound: Flags, found: Records) -> list[_TimeColumn]:
    """The picks of each column of times: one beside a phase, else one for P and one for S."""
    readings = []
    if "phase" in cells or "phase_name" in cells:
        names = cells.texts(cells.first_of("phase", "phase_name"))
        phases, names = _waves_and_names(names, cells.texts("phase_name"))
        is_read = ~_among(phases, {""})
        for row in np.flatnonzero(is_sound & ~is_read).tolist():
            if names[row]:
                found.ignore_phase(names[row])
            else:
                found.damaged(cells.lines[row], "the phase is missing")
        is_kept = is_sound & is_read
        times = _times(cells, cells.first_of("pick_time", "time"), is_kept, found)
        return [_TimeColumn(phases, names, times, is_kept)]
    for phase, meaning in _TIME_COLUMNS.items():
        is_given = np.array([text.lower() not in MISSING for text in cells.texts(meaning)], bool)
        phases, is_kept = [phase] * len(cells), is_sound & is_given
        times = _times(cells, meaning, is_kept, found)
        readings.append(_TimeColumn(phases, phases, times, is_kept))
    return readings


def _waves_and_names(phases: list[str], names: list[str]) -> tuple[list[str], list[str]]:
    """Each row's wave, or "" if its phase is not read, and the name that it keeps."""
    rows = list(zip(phases, names, strict=True)) if any(names) else phases
    wave_of, name_of = {}, {}
    for row in set(rows):
        phase, name = (row, "") if isinstance(row, str) else row
        wave = fields.phase_of(phase)
        wave_of[row] = "" if fields.is_other_phase(name) else wave
        name_of[row] = fields.fuller_name(phase, name) if wave else phase
    return list(map(wave_of.__getitem__, rows)), list(map(name_of.__getitem__, rows))


def _times(cells: Cells, meaning: str, is_kept: Flags, found: Records) -> Integers:
    """A row whose time is unreadable is reported, and stays as a pick without a time."""
    if "travel_time" in cells and not any(name in cells for name in (meaning, "date", "year")):
        found.has_travel_times = True
        seconds = cells.numbers("travel_time", "s")
        is_read = np.abs(seconds) < 10_000
        times: Integers = np.round(np.where(is_read, seconds, 0) * fields.SECOND).astype(np.int64)
        times[~is_read] = fields.NO_TIME
        faults = dict.fromkeys(np.flatnonzero(~is_read).tolist(), "the travel time is unreadable")
        cells.faults.clear()
    else:
        times, faults = cells.times(meaning, of_picks=True)
    for row, cause in faults.items():
        if is_kept[row]:
            found.damaged(cells.lines[row], cause)
    return times


def _read_origins_and_stations(
    cells: Cells, event: Integers, codes: StationCodes, found: Records
) -> None:
    """Take what a flat table repeats beside each pick."""
    rows = np.flatnonzero(event >= 0)  # events are numbered as they appear
    first_of_event = np.flatnonzero(np.diff(np.maximum.accumulate(event), prepend=-1)).tolist()
    origin = cells.first_of("origin_time", "time" if "pick_time" in cells else "origin_time")
    if origin in cells:
        times = cells.times(origin)[0]
        # Beside a picker's peak_time, a plain time may be the pick's once more.
        differs = times[rows] != times[np.array(first_of_event, int)[event[rows]]]
        if origin == "origin_time" or differs.sum() <= (len(rows) - len(first_of_event)) / 2:
            for own, row in zip(found.events, first_of_event, strict=True):
                own.time = int(times[row])
    if not any(meaning.endswith("latitude") for meaning in cells.columns):
        return
    station = pd.factorize(np.array(list(map(".".join, zip(*codes, strict=True))), object))[0]
    places = {of: _place(cells, of) for of in ("event_", "station_") if f"{of}latitude" in cells}
    if "latitude" in cells:
        # Plain coordinates are those of whatever they do not vary within.
        place = _place(cells, "")
        fits = [
            of
            for of, group in (("event_", event), ("station_", station))
            if of not in places
            and pd.DataFrame(place[rows]).groupby(group[rows]).nunique().max().max() <= 1
        ]
        if len(fits) == 1:
            places[fits[0]] = place
    if "event_" in places:
        depth_km, magnitude = cells.numbers("depth", "km"), cells.numbers("magnitude")
        for own, row in zip(found.events, first_of_event, strict=True):
            with found.at(cells.lines[row]):
                latitude, longitude = places["event_"][row].tolist()
                own.place(latitude, longitude, float(depth_km[row]))
                own.magnitude = float(magnitude[row])
    if "station_" in places:
        table = pd.DataFrame(places["station_"], columns=["latitude", "longitude"])
        table["elevation_m"] = cells.numbers("elevation", "m")
        add_stations(cells, codes, table.iloc[rows], found, faults={})
    for row, cause in sorted(cells.faults.items()):
        found.damaged(cells.lines[row], cause)


def _place(cells: Cells, of: str) -> Floats:
    return np.column_stack([cells.numbers(of + name, name) for name in ("latitude", "longitude")])
