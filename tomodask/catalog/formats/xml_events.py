"""What QuakeML and SeisComP XML share: picks, and origins whose arrivals point to them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.xml_text import Element, children, text_of


class Pick(NamedTuple):
    line: int
    network: str
    station: str
    phase: str
    time: str
    uncertainties: tuple[str, ...]
    is_rejected: bool


class Arrival(NamedTuple):
    line: int
    pick_id: str
    phase: str
    weight: str


class Origin(NamedTuple):
    line: int
    time: str
    place: tuple[str, str, str]
    agency: str
    arrivals: list[Arrival]


def read_pick(element: Element) -> Pick:
    parts = children(element)
    stream = parts["waveformID"].attrib if "waveformID" in parts else {}
    time = children(parts["time"]) if "time" in parts else {}
    names = ("uncertainty",) if "uncertainty" in time else ("lowerUncertainty", "upperUncertainty")
    return Pick(
        element.sourceline,
        stream.get("networkCode", "").strip(),
        stream.get("stationCode", ""),
        text_of(parts, "phaseHint"),
        text_of(time, "value"),
        tuple([text_of(time, name) for name in names if name in time]),
        text_of(parts, "evaluationStatus") == "rejected",
    )


def read_origin(element: Element) -> Origin:
    parts = children(element)
    latitude, longitude, depth = (
        text_of(parts, n, "value") for n in ("latitude", "longitude", "depth")
    )
    agency = text_of(parts, "creationInfo", "agencyID")
    arrivals = [_read_arrival(arrival) for arrival in element.iterchildren("{*}arrival")]
    return Origin(
        element.sourceline,
        text_of(parts, "time", "value"),
        (latitude, longitude, depth),
        agency,
        arrivals,
    )


def _read_arrival(element: Element) -> Arrival:
    parts = children(element)
    weight = text_of(parts, "timeWeight" if "timeWeight" in parts else "weight")
    if "timeUsed" in parts and text_of(parts, "timeUsed") in ("false", "0"):
        weight = "0"
    return Arrival(element.sourceline, text_of(parts, "pickID"), text_of(parts, "phase"), weight)


def add_event(parts: dict[str, Element], public_id: str, found: Records) -> bool:
    """Begin an event, unless its agency has withdrawn it."""
    if text_of(parts, "type") == "not existing":
        found.ignore("event that its agency has withdrawn")
        return False
    agency = (
        "ISC" if public_id.startswith("smi:ISC/") else text_of(parts, "creationInfo", "agencyID")
    )
    found.begin_event(fields.short_id(public_id), fields.agency_of(agency))
    return True


def add_origin(origin: Origin | None, magnitude: str, depth_unit_m: int, found: Records) -> None:
    if origin is not None:
        event = found.event()
        event.agency = event.agency or fields.agency_of(origin.agency)
        with found.at(origin.line):
            event.time = fields.iso_time(origin.time)
            latitude, longitude, depth = fields.hypocentre(*origin.place)
            event.place(latitude, longitude, depth / (1000 / depth_unit_m))
            event.magnitude = fields.optional(magnitude, "magnitude")


def add_picks(picks: Mapping[str, Pick], origin: Origin | None, found: Records) -> None:
    """An arrival gives its pick's phase and weight. A pick that the origin left out has none."""
    arrivals: dict[str, tuple[str, float]] = {}
    for arrival in origin.arrivals if origin else ():
        with found.at(arrival.line):
            if arrival.pick_id in picks:
                weight = fields.number(arrival.weight or "1", "weight")
                arrivals.setdefault(arrival.pick_id, (arrival.phase, max(weight, 0.0)))
            elif picks:
                raise ValueError(
                    f"the arrival's pick {fields.shown(arrival.pick_id)} is not in the file"
                )
            else:
                found.ignore("arrival that came without its pick")
    largest = max([1.0, *(weight for _, weight in arrivals.values())])  # locators scale them freely
    unassociated = ("", 0.0 if arrivals else 1.0)
    for pick_id, pick in picks.items():
        with found.at(pick.line):
            phase, weight = arrivals.get(pick_id, unassociated)
            errors_s = [fields.optional(text, "uncertainty") for text in pick.uncertainties]
            found.pick(
                pick.station,
                phase or pick.phase,
                fields.iso_time(pick.time),
                0.0 if pick.is_rejected else weight / largest,
                sum(errors_s) / len(errors_s) if errors_s else math.nan,
                pick.network,
            )
