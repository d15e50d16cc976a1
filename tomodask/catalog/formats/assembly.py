"""The last step of reading: make one `Catalog` of the records that readers found in the files."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from tomodask.catalog.formats.fields import NO_TIME
from tomodask.catalog.formats.joining import JoinedEvent, join_events
from tomodask.catalog.formats.records import Records, Station
from tomodask.catalog.formats.rival_stations import settled_stations
from tomodask.catalog.kinds import require_known_parts
from tomodask.catalog.matching import unnamed_sensors
from tomodask.catalog.tables import EVENT_COLUMNS, TIME, Catalog, Skipped
from tomodask.earth.model1d import Model1D
from tomodask.errors import InputError

_MAGNITUDES = (-9.0, 9.9)  # programs write -9, 9.99, 99 or GaMMA's 999 where there is none


def assemble(parts: Sequence[Records], model_part: Records | None) -> Catalog:
    """Join the files' records into a catalog. The model, if any, is that of `model_part`."""
    parts = [piece for part in parts for piece in (part, *part.sheets)]
    _tell_names_apart(parts)
    events, own = join_events(parts)
    stations, disagreements = settled_stations(parts)
    _choose_hemispheres(events, stations)
    catalog = Catalog(
        _event_table(events),
        _pick_table(parts, own),
        _with_times(pd.DataFrame(stations, columns=Station._fields), "start", "end"),
        model_of(model_part) if model_part else None,
        [skipped for part in parts for skipped in part.skipped()],
    )
    require_known_parts(catalog.events)
    catalog.skipped += disagreements
    _warn_of_unnamed_sensors(catalog)
    return catalog


def _warn_of_unnamed_sensors(catalog: Catalog) -> None:
    for case in unnamed_sensors(catalog.picks, catalog.stations):
        cause = (
            f"station {case.station} has sensors {case.apart_m:,.0f} m apart, and picks whose "
            f"location code names none of them; they get the one at {case.elevation_m:g} m"
        )
        warning = Skipped(case.source, None, cause, case.picks, damaged=False, is_warning=True)
        if warning not in catalog.skipped:  # as in a catalog that was read before
            catalog.skipped.append(warning)


def model_of(part: Records) -> Model1D | None:
    """The file's 1-D model, or None. Raises the error that a damaged one was kept with."""
    if isinstance(part.model, InputError):
        raise part.model
    return part.model


def _tell_names_apart(parts: Sequence[Records]) -> None:
    """Put folders before equal file names, since merging never joins the events of one name."""
    paths: dict[str, set[PurePath]] = defaultdict(set)
    for part in parts:
        paths[part.name].add(part.path)
    levels = {name: _telling_levels(group) for name, group in paths.items() if len(group) > 1}
    for part in parts:
        if part.name in levels:
            part.name = PurePath(*part.path.parts[-levels[part.name] :]).as_posix()


def _telling_levels(paths: set[PurePath]) -> int:
    """How many of their last parts it takes to tell the paths apart."""
    return next(n for n in count(2) if len({path.parts[-n:] for path in paths}) == len(paths))


def _with_times(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    return table.assign(**{name: table[name].to_numpy(np.int64).view(TIME) for name in names})


def _event_table(events: list[JoinedEvent]) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {
        name: [entry.name if name == "event_id" else getattr(entry.event, name) for entry in events]
        for name in EVENT_COLUMNS
    }
    least, most = _MAGNITUDES
    columns["magnitude"] = [m if least < m < most else np.nan for m in columns["magnitude"]]
    return _with_times(pd.DataFrame(columns), "time")


def _pick_table(parts: Sequence[Records], own: list[list[JoinedEvent]]) -> pd.DataFrame:
    pieces = [_pick_columns(*pair) for pair in zip(parts, own, strict=True) if pair[0].picks]
    if not pieces:
        return pd.DataFrame()
    columns = pieces[0]
    if len(pieces) > 1:
        columns = {name: np.concatenate([p.pop(name) for p in pieces]) for name in list(columns)}
    return pd.DataFrame(columns | {"time": columns["time"].view(TIME)}, copy=False)


def _pick_columns(part: Records, entries: list[JoinedEvent]) -> dict[str, Any]:
    picks = part.picks
    event, time = np.asarray(picks.event), np.asarray(picks.time)
    if part.has_travel_times:
        origins = np.array([entry.event.time for entry in entries])
        time = np.where(time == NO_TIME, NO_TIME, time + origins[event])
    agencies = _texts([own.agency for own in part.events])[event]
    return {
        "event_id": _texts([entry.name for entry in entries])[event],
        "time": time,
        "uncertainty_s": np.asarray(picks.uncertainty_s),
        "prior_weight": np.asarray(picks.prior_weight),
        "agency": _texts(picks.agency) if picks.agency else agencies,
        "source": _texts(picks.source or [part.name] * len(picks)),
        **{n: _texts(getattr(picks, n)) for n in ("network", "station", "phase", "phase_name")},
        # Tables fill the columns themselves, and may have neither of these.
        "location": _texts(picks.location or [""] * len(picks)),
        "s_minus_p": np.asarray(picks.s_minus_p or np.zeros(len(picks)), bool),
    }


def _texts(values: list[str]) -> np.ndarray:
    return np.fromiter(values, object, len(values))


def _choose_hemispheres(events: list[JoinedEvent], stations: list[Station]) -> None:
    """Where a file omits N, S, E and W, put its events on the side where the stations are."""
    unsigned = [entry.event for entry in events if not entry.event.has_hemisphere]
    if unsigned and stations:
        for name in ("latitude", "longitude"):
            side = np.median([getattr(station, name) for station in stations])
            for event in unsigned:
                setattr(event, name, float(np.copysign(getattr(event, name), side)))
