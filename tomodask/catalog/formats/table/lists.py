"""Reading of a table of events, or of a 1-D model's velocities."""

import numpy as np

from tomodask.arrays import Integers
from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Link, Records
from tomodask.catalog.formats.table.cells import Cells
from tomodask.catalog.formats.table.numbers import MISSING
from tomodask.catalog.formats.velocities import NEEDS_VS, solid_rows
from tomodask.catalog.kinds import kind_named
from tomodask.errors import InputError

_DEEPEST_KM = 800


def read_events(cells: Cells, found: Records) -> None:
    """Read an event from each row.

    A damaged row keeps its id and any time, from which travel times may count.
    """
    meaning = cells.first_of("event_id", "id")
    found.link = Link.ID if meaning in cells else Link.OWN
    ids = cells.codes(meaning)
    times, time_faults = cells.times(cells.first_of("origin_time", "time"))
    of = "" if "latitude" in cells else "event_"
    latitude, longitude = (cells.numbers(of + name, name) for name in ("latitude", "longitude"))
    depth_km, magnitude = cells.numbers("depth", "km"), cells.numbers("magnitude")
    if (depth_km > _DEEPEST_KM).sum() > max(1, len(cells) / 2):
        raise cells.refuse(
            "the depths are too large for km; if they are m, name the column depth_m"
        )
    _warn_of_missing_times(cells, times, found)
    faults = cells.faults | time_faults
    places = zip(latitude.tolist(), longitude.tolist(), depth_km.tolist(), strict=True)
    has_clocks = cells.flags("has_clock", default=True).tolist()
    rows = zip(ids, cells.texts("agency"), has_clocks, _kinds(cells), places, strict=True)
    for row, (event_id, agency, has_clock, kind, place) in enumerate(rows):
        event = found.begin_event(event_id, agency)
        event.time, event.magnitude = int(times[row]), float(magnitude[row])
        event.has_clock, event.kind = has_clock, kind
        event.is_damaged = True
        with found.at(cells.lines[row]):
            if row in faults:
                raise ValueError(faults[row])
            event.place(*place)
            event.is_damaged = False


def _kinds(cells: Cells) -> list[str]:
    """Each row's kind. An unknown one is refused, lest a shot be moved like an earthquake."""
    texts, kind_of = cells.texts("kind"), {}
    for text in dict.fromkeys(texts):
        try:
            kind_of[text] = kind_named("" if text.lower() in MISSING else text)
        except ValueError as error:
            raise InputError(str(error), cells.found.file, cells.lines[texts.index(text)]) from None
    return list(map(kind_of.__getitem__, texts))


def _warn_of_missing_times(cells: Cells, times: Integers, found: Records) -> None:
    unknown = ", ".join(map(fields.quote, cells.unknown[:5]))
    advice = "name their column time" + (f" (not understood: {unknown})" if unknown else "")
    if cells.first_of("origin_time", "time") in cells:
        return
    given = times[times != fields.NO_TIME]
    if not len(given):
        found.warn(f"the table of events has no origin times; {advice}", len(cells))
    elif not (given % fields.MINUTE).any() and not ("hour" in cells and "second" in cells):
        found.warn(f"the table of events has dates, but no times of day; {advice}", len(cells))


def read_model(cells: Cells, found: Records) -> None:
    """Read a 1-D model: constant layers if depth is named `top`, else linear between rows."""
    depth = cells.first_of("depth", "top")
    depth_km, vp = cells.numbers(depth, "km"), cells.numbers("vp", "km/s")
    if "vs" in cells:
        vs = cells.numbers("vs", "km/s")
    elif "vpvs" in cells:
        with np.errstate(all="ignore"):
            vs = vp / cells.numbers("vpvs")
    elif cells.data.vp_vs:
        vs = vp / cells.data.vp_vs
    else:
        raise cells.refuse(NEEDS_VS)
    cells.note(np.isnan(depth_km) | np.isnan(vp) | np.isnan(vs), "a depth or a velocity is missing")
    faults = [*cells.misshapen, *((cells.lines[row], cause) for row, cause in cells.faults.items())]
    if faults:
        line, cause = min(faults)
        found.refuse_model(line, f"the model cannot be read: {cause}")
    else:
        solid = solid_rows(depth_km, vp, vs, found)
        found.set_model(depth_km[solid], vp[solid], vs[solid], layered=depth == "top")
