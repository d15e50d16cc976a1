"""Tables of events, of stations and of velocities."""

import re

import numpy as np

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Link, Records
from tomodask.catalog.formats.table.cells import Cells

_SEED_ID = re.compile(r"([A-Za-z0-9]{0,2})\.([\w-]+)(?:\.[\w-]*(?:\.[\w?*]*)?)?")
_NO = ("false", "0", "no", "yanlış", "yanliş")
_DEEPEST_KM = 800


def station_codes(cells: Cells) -> tuple[list[str], list[str]]:
    """Networks and codes. An id such as KO.ISK..HH gives both."""
    networks, codes = cells.texts("network"), cells.codes(cells.first_of("station", "id"))
    ids = {code: match for code in set(codes) if (match := _SEED_ID.fullmatch(code))}
    if not ids:
        return networks, codes
    has_networks = "network" in cells
    split = {code: match.groups() for code, match in ids.items()}
    pairs = [
        split[code]
        if code in split and (not has_networks or split[code][0] == network)
        else (network, code)
        for network, code in zip(networks, codes, strict=True)
    ]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def read_stations(cells: Cells, found: Records) -> None:
    networks, codes = station_codes(cells)
    of = "" if "latitude" in cells else "station_"
    latitude, longitude = (cells.numbers(of + name, name) for name in ("latitude", "longitude"))
    elevation_m = cells.numbers("elevation", "m")
    if "elevation" not in cells and "depth" in cells:
        if not cells.columns["depth"].unit:
            raise cells.refuse(
                f"the stations' column {cells.columns['depth'].title!r} may be m or km, up or "
                "down; name it elevation_m, or depth_m or depth_km for depth below sea level"
            )
        elevation_m = -cells.numbers("depth", "m")
    elif "elevation" not in cells and cells.unknown:
        names = ", ".join(map(fields.shown, cells.unknown[:5]))
        found.ignore(f"columns {names}: none is named elevation_m, so stations are at sea level")
    elif "elevation" in cells:
        is_blank = np.isnan(elevation_m)
        is_blank[list(cells.faults)] = False
        if is_blank.any():
            found.ignore("empty elevation, so the station is at sea level", int(is_blank.sum()))
    elevation_m -= np.abs(np.nan_to_num(cells.numbers("sensor_depth", "m")))
    (start, start_faults), (end, end_faults) = cells.times("start"), cells.times("end")
    faults = end_faults | start_faults | cells.faults
    columns = (
        latitude.tolist(),
        longitude.tolist(),
        elevation_m.tolist(),
        networks,
        start.tolist(),
        end.tolist(),
    )
    for row, values in enumerate(zip(codes, *columns, strict=True)):
        with found.at(cells.lines[row]):
            if row in faults:
                raise ValueError(faults[row])
            found.station(*values)


def read_events(cells: Cells, found: Records) -> None:
    """A damaged row keeps its id and any time, from which travel times may count."""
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
    faults = cells.faults | time_faults
    places = zip(latitude.tolist(), longitude.tolist(), depth_km.tolist(), strict=True)
    rows = zip(ids, cells.texts("agency"), cells.texts("has_clock"), places, strict=True)
    for row, (event_id, agency, has_clock, place) in enumerate(rows):
        event = found.begin_event(event_id, agency)
        event.time, event.magnitude = int(times[row]), float(magnitude[row])
        event.has_clock = has_clock.lower() not in _NO
        event.is_damaged = True
        with found.at(cells.lines[row]):
            if row in faults:
                raise ValueError(faults[row])
            event.place(*place)
            event.is_damaged = False


def read_model(cells: Cells, found: Records) -> None:
    depth = cells.first_of("depth", "top")
    depth_km, vp = cells.numbers(depth, "km"), cells.numbers("vp", "km/s")
    if "vs" in cells:
        vs = cells.numbers("vs", "km/s")
    elif "vpvs" in cells:
        with np.errstate(all="ignore"):
            vs = vp / cells.numbers("vpvs")
    else:
        raise cells.refuse(
            f"the model lacks the column vs_km_s; Vp / {fields.DEFAULT_VPVS} is a usual start"
        )
    cells.note(np.isnan(depth_km) | np.isnan(vp) | np.isnan(vs), "a depth or a velocity is missing")
    faults = [*cells.misshapen, *((cells.lines[row], cause) for row, cause in cells.faults.items())]
    if faults:
        line, cause = min(faults)
        found.refuse_model(line, f"the model cannot be read: {cause}")
    else:
        found.set_model(depth_km.tolist(), vp.tolist(), vs.tolist(), layered=depth == "top")
