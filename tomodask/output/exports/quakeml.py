"""QuakeML 1.2: the final origins with their errors, and the picks with their residuals."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tomodask.catalog.selection import USED
from tomodask.earth.coordinates import distance_km
from tomodask.output.exports.content import iso_times, records, xml_text
from tomodask.output.scene import Scene

_KM_PER_DEGREE = 111.195  # of arc
_LOCAL = "smi:local"
_PLAIN_ID = re.compile(r"[A-Za-z0-9_.-]+")


def write(scene: Scene, path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in _lines(scene))


def _lines(scene: Scene) -> Iterator[str]:
    events = scene.result.events.dropna(subset="latitude")
    picks = scene.result.picks.dropna(subset="time")
    rows_of = picks.groupby("event_id").indices
    names = ("network", "station", "phase", "uncertainty_s", "distance_km", "residual_s", "weight")
    columns = [np.array(iso_times(picks["time"])), *(picks[name].to_numpy() for name in names)]
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield (
        '<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" '
        f'xmlns="http://quakeml.org/xmlns/bed/1.2"><eventParameters publicID="{_LOCAL}/run">'
        f"<description>{xml_text(scene.title)}</description>"
    )
    for number, event in enumerate(records(events), 1):
        name, rows = event["event_id"], rows_of.get(event["event_id"], [])
        key = name if _PLAIN_ID.fullmatch(name) else f"~{number}"
        yield (
            f'<event publicID="{_LOCAL}/event/{key}"><description><text>{xml_text(name)}</text>'
            "<type>earthquake name</type></description>"
        )
        arrivals = []
        own = zip(*(column[rows].tolist() for column in columns), strict=True)
        for index, (time, network, station, phase, doubt_s, km, residual_s, weight) in enumerate(
            own, 1
        ):
            yield (
                f'<pick publicID="{_LOCAL}/pick/{key}/{index}">{_quantity("time", time, doubt_s)}'
                f'<waveformID networkCode="{xml_text(network)}" stationCode="{xml_text(station)}"/>'
                f"<phaseHint>{phase}</phaseHint></pick>"
            )
            arrivals.append(
                f'<arrival publicID="{_LOCAL}/arrival/{key}/{index}">'
                f"<pickID>{_LOCAL}/pick/{key}/{index}</pickID><phase>{phase}</phase>"
                f"{_element('distance', round(km / _KM_PER_DEGREE, 5))}"
                f"{_element('timeResidual', residual_s)}{_element('timeWeight', weight)}</arrival>"
            )
        yield f'<origin publicID="{_LOCAL}/origin/{key}">{_origin(event)}'
        yield from arrivals
        yield f"</origin><preferredOriginID>{_LOCAL}/origin/{key}</preferredOriginID>"
        if "magnitude" in event:
            yield (
                f'<magnitude publicID="{_LOCAL}/magnitude/{key}">'
                f"{_quantity('mag', event['magnitude'])}"
                f"</magnitude><preferredMagnitudeID>{_LOCAL}/magnitude/{key}</preferredMagnitudeID>"
            )
        yield "</event>"
    yield "</eventParameters></q:quakeml>"


def _origin(event: dict[str, Any]) -> str:
    longitude, latitude = event["longitude"], event["latitude"]
    # QuakeML gives the errors of latitude and longitude in degrees, and depth in m.
    east_km, north_km = 1e3 * distance_km(
        0, latitude, [1e-3, 0], [latitude, latitude - math.copysign(1e-3, latitude)]
    )
    remarks = [f"left out of the inversion: {event['status']}"] * (event["status"] != USED)
    remarks += ["the date and time are placeholders"] * (not event.get("has_clock", True))
    remarks += ["the depth is held at a limit, and is not measured"] * event["depth_at_limit"]
    return "".join(
        [
            _quantity("time", event["time"], event["error_time_s"]),
            _quantity("latitude", latitude, round(event["error_north_km"] / north_km, 7)),
            _quantity("longitude", longitude, round(event["error_east_km"] / east_km, 7)),
            _quantity("depth", *(round(1e3 * event[n], 1) for n in ("depth_km", "error_depth_km"))),
            "<quality>",
            _element("usedPhaseCount", event["picks"]),
            _element("standardError", event["rms_s"]),
            _element("azimuthalGap", event["gap_deg"]),
            "</quality>",
            *(f"<comment><text>{xml_text(remark)}</text></comment>" for remark in remarks),
        ]
    )


def _element(tag: str, value: float) -> str:
    return "" if math.isnan(value) else f"<{tag}>{value}</{tag}>"


def _quantity(tag: str, value: object, uncertainty: float = math.nan) -> str:
    return f"<{tag}><value>{value}</value>{_element('uncertainty', uncertainty)}</{tag}>"
