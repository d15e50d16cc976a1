"""Writer of QuakeML, with StationXML for the stations. It writes text: ObsPy's objects are slow.

    <event><pick publicID/><origin><arrival><pickID/><timeWeight/></arrival></origin></event>

Standard: QuakeML 1.2, Basic Event Description.
"""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd

from tomodask.catalog.kinds import EARTHQUAKE
from tomodask.catalog.selection import USED
from tomodask.catalog.tables import Catalog
from tomodask.catalog.writers.export import DELAYS, STATION_CODES, Export
from tomodask.catalog.writers.markup import DECLARATION, xml_text, xml_time
from tomodask.catalog.writers.station_codes import short_codes
from tomodask.catalog.writers.stationxml import station_lines
from tomodask.earth.coordinates import distance_km
from tomodask.errors import InputError

FILES = ("events.xml", "stations.xml", "model1d.csv")

_PATH = r"[A-Za-z0-9\-.*()_~'][A-Za-z0-9\-.*()+?_~'=,;/&]*"
_RESOURCE = re.compile(rf"(smi|quakeml):[A-Za-z0-9][A-Za-z0-9\-.*()_~']{{2,}}/{_PATH}")
_LOCAL = "smi:local"
_CODES = ["network", "station", "location"]
_CODE_WIDTH = 8
_BAD_CLOCK = "<comment><text>the clock is bad: use only S - P</text></comment>"
_KM_PER_DEGREE = 111.195
AXIS_95 = 2.7955  # takes a one-sigma ellipsoid to the 95% one


def write(export: Export) -> None:
    """Write a catalog. A pick's weight is in its arrival, and so needs an origin."""
    export.require_clock_times()
    _fit_codes(export)
    _unweight_s_minus_p(export)
    events = export.events
    ids = events["event_id"]
    ids_fit = all(map(_fits_as_id, ids))
    # An origin must have a time and an epicentre, and only an origin holds the picks' weights.
    parts = events[["time", "latitude", "longitude"]].notna()
    events["has_origin"] = parts.all(axis=1)
    is_partial = parts.any(axis=1) & ~events["has_origin"]
    export.name_events(ids if ids_fit else None, always=is_partial.any())
    is_unweighted = ~export.of_event("has_origin")
    export.leave_out_picks(
        is_unweighted & (export.picks["prior_weight"] <= 0), "zero weight, and no origin to hold it"
    )
    if count := int((is_unweighted & (export.picks["prior_weight"] < 1)).sum()):
        export.note(f"{count:,} picks lose their weight, since their event has no origin")
    if len(events):
        export.write_lines("events.xml", _event_lines(export))
    if len(export.stations):
        export.write_lines("stations.xml", station_lines(export.stations))
    export.write_model_table("model1d.csv")


def located(events: pd.DataFrame, picks: pd.DataFrame, folder: Path) -> Export:
    """Make an export of a result's events that have a hypocentre, with errors and residuals."""
    # A shot or a blast that was left out has its known place, but no fit.
    events = events[events["rms_s"].notna()].reset_index(drop=True)
    picks = picks[picks["event_id"].isin(events["event_id"])].reset_index(drop=True)
    export = Export(Catalog(events, picks.assign(prior_weight=picks["weight"])), "quakeml", folder)
    export.events = export.events.join(events[events.columns.difference(export.events.columns)])
    export.picks = export.picks.join(picks[["residual_s", "distance_km"]])
    # QuakeML gives the errors of latitude and longitude in degrees.
    latitude, step = events["latitude"].to_numpy(), 1e-3
    nearer = latitude - np.copysign(step, latitude)
    for axis, end in (("east", (step, latitude)), ("north", (0, nearer))):
        km_per_degree = distance_km(0, latitude, *end) / step
        export.events[f"error_{axis}_deg"] = events[f"error_{axis}_km"] / km_per_degree
    return export


def write_as_typed(export: Export, name: str, title: str) -> None:
    """Write `located` events in one file, with their codes unchanged and so with no side file."""
    ids = enumerate(export.events["event_id"], 1)
    export.events["name"] = [text if _fits_as_id(text) else f"~{number}" for number, text in ids]
    export.events["has_origin"] = True
    _unweight_s_minus_p(export)
    codes = {*export.picks["network"].unique(), *export.picks["station"].unique()}
    if long := sorted(code for code in codes if len(code) > _CODE_WIDTH):
        export.note(
            f"codes such as {long[0]} are kept, though QuakeML's schema allows only "
            f"{_CODE_WIDTH} characters; a strict reader may refuse them"
        )
    export.write_lines(name, _event_lines(export, title))


def _unweight_s_minus_p(export: Export) -> None:
    is_pair = export.picks["s_minus_p"]
    if is_pair.any():
        export.note(
            f"{is_pair.sum():,} picks count only as S - P, which quakeml cannot mark; they are "
            "given zero weight and a comment"
        )
        export.picks["prior_weight"] = export.picks["prior_weight"].mask(is_pair, 0)


def _fits_as_id(name: str) -> bool:
    return bool(_RESOURCE.fullmatch(name) or re.fullmatch(r"(?a)[\w.-]+", name))


def _fit_codes(export: Export) -> None:
    tables = export.picks, export.stations
    for text in {*export.events["agency"].unique(), *export.picks["agency"].unique()}:
        if not text.isprintable() or len(text) > 64:
            raise InputError(f"quakeml cannot hold the agency {text!r}; shorten it")
    original = pd.concat([table[_CODES] for table in tables]).drop_duplicates(ignore_index=True)
    if has_delays := export.stations[DELAYS].any(axis=None):
        export.note(f"quakeml has no place for the stations' delays; they are in {STATION_CODES}")
        original = original.merge(export.stations[[*_CODES, "start", "end", *DELAYS]], "left")
    codes = original.copy()
    for column in _CODES:
        names = [name for name in original[column].unique() if name]
        fits = [name for name in names if len(name) <= _CODE_WIDTH and name.isprintable()]
        others = sorted(set(names) - set(fits))
        shortened = short_codes(fits + others, _CODE_WIDTH)[len(fits) :]
        new = dict(zip(others, shortened, strict=True))
        for table in (*tables, codes):
            table[column] = table[column].replace(new)
    if is_renamed := not codes.equals(original):
        export.note(f"codes of over {_CODE_WIDTH} characters are replaced; see {STATION_CODES}")
    if is_renamed or has_delays:
        written = codes["network"] + "." + codes["station"] + "." + codes["location"]
        written = written.str.removeprefix(".").str.removesuffix(".")
        export.write_mapping(written, original, STATION_CODES)


def _value(tag: str, value: float, error: float = math.nan) -> str:
    content = f"<value>{value!r}</value>{_plain('uncertainty', error)}"
    return "" if math.isnan(value) else f"<{tag}>{content}</{tag}>"


def _plain(tag: str, value: float) -> str:
    return "" if math.isnan(value) else f"<{tag}>{value:.6g}</{tag}>"


def _agency(name: str) -> str:
    return f"<creationInfo><agencyID>{xml_text(name)}</agencyID></creationInfo>" if name else ""


def _event_lines(export: Export, title: str = "") -> Iterator[str]:
    yield DECLARATION
    yield (
        '<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" '
        'xmlns="http://quakeml.org/xmlns/bed/1.2">'
    )
    yield f'<eventParameters publicID="{_LOCAL}/catalog">'
    if title:
        yield f"<description>{xml_text(title)}</description>"
    for number, (event, picks) in enumerate(export.blocks(), 1):
        name = event.name if _RESOURCE.fullmatch(event.name) else f"{_LOCAL}/event/{event.name}"
        yield f"<event publicID={quoteattr(name)}>{_agency(event.agency)}"
        if event.name != event.event_id:
            text = f"<text>{xml_text(event.event_id)}</text>"
            yield f"<description>{text}<type>earthquake name</type></description>"
        for position, pick in enumerate(picks, 1):
            yield _pick_line(pick, f"{number}/{position}")
        if event.has_origin:
            yield from _origin_lines(event, picks, number)
        if not math.isnan(event.magnitude):
            magnitude = f"{_LOCAL}/magnitude/{number}"
            yield f'<magnitude publicID="{magnitude}">{_value("mag", event.magnitude)}</magnitude>'
            yield f"<preferredMagnitudeID>{magnitude}</preferredMagnitudeID>"
        yield "</event>"
    yield "</eventParameters>"
    yield "</q:quakeml>"


def _phase(pick: Any) -> str:
    return escape(pick.phase_name if re.fullmatch(r"[!-~]{1,32}", pick.phase_name) else pick.phase)


@lru_cache(maxsize=4096)
def _waveform(network: str, station: str, location: str) -> str:
    codes = f'networkCode="{xml_text(network)}" stationCode="{xml_text(station)}"'
    sensor = f' locationCode="{xml_text(location)}"' if location else ""
    return f"<waveformID {codes}{sensor}/>"


def _pick_line(pick: Any, key: str) -> str:
    error_s = pick.uncertainty_s
    uncertainty = "" if math.isnan(error_s) else f"<uncertainty>{error_s!r}</uncertainty>"
    comment = _BAD_CLOCK if pick.s_minus_p else ""
    return (
        f'<pick publicID="{_LOCAL}/pick/{key}">'
        f"<time><value>{xml_time(pick.time)}</value>{uncertainty}</time>"
        f"{_waveform(pick.network, pick.station, pick.location)}{comment}"
        f"<phaseHint>{_phase(pick)}</phaseHint>{_agency(pick.agency)}</pick>"
    )


def _origin_lines(event: Any, picks: list[Any], number: int) -> Iterator[str]:
    time_s, north_deg, east_deg, depth_km = (
        getattr(event, f"error_{name}", math.nan)
        for name in ("time_s", "north_deg", "east_deg", "depth_km")
    )
    yield (
        f'<origin publicID="{_LOCAL}/origin/{number}">'
        f"<time><value>{xml_time(event.time)}</value>"
        f"{_plain('uncertainty', time_s)}</time>"
        f"{_value('latitude', event.latitude, north_deg)}"
        f"{_value('longitude', event.longitude, east_deg)}"
        f"{_value('depth', round(event.depth_km * 1e3, 6), 1e3 * depth_km)}"
        f"{_agency(event.agency)}"
    )
    if hasattr(event, "status"):
        yield _quality(event)
    if hasattr(event, "major_plunge_deg") and event.kind == EARTHQUAKE:
        yield _ellipsoid(event)
    for position, pick in enumerate(picks, 1):
        yield (
            f'<arrival publicID="{_LOCAL}/arrival/{number}/{position}">'
            f"<pickID>{_LOCAL}/pick/{number}/{position}</pickID><phase>{_phase(pick)}</phase>"
            f"<timeWeight>{pick.prior_weight!r}</timeWeight>"
            f"{_plain('timeResidual', getattr(pick, 'residual_s', math.nan))}"
            f"{_plain('distance', getattr(pick, 'distance_km', math.nan) / _KM_PER_DEGREE)}"
            "</arrival>"
        )
    yield "</origin>"
    yield f"<preferredOriginID>{_LOCAL}/origin/{number}</preferredOriginID>"


def _quality(event: Any) -> str:
    """The `quality` element and the comments of an event that we have located."""
    quality = {
        "usedPhaseCount": event.picks,
        "standardError": event.rms_s,
        "azimuthalGap": event.gap_deg,
        "minimumDistance": getattr(event, "nearest_km", math.nan) / _KM_PER_DEGREE,
    }
    applies = {
        f"not used: {event.status}": event.status != USED,
        "the date and time are placeholders": not event.has_clock,
        f"{event.kind}: its place is known, and was held": event.kind != EARTHQUAKE,
        "the depth is held at a limit, and is not measured": event.depth_at_limit,
        "ambiguous: a second place fits about as well": getattr(event, "ambiguous", False),
    }
    remarks = [text for text in applies if applies[text]]
    comments = "".join(f"<comment><text>{xml_text(text)}</text></comment>" for text in remarks)
    return f"<quality>{''.join(_plain(*item) for item in quality.items())}</quality>{comments}"


def _ellipsoid(event: Any) -> str:
    ellipsoid = {
        "semiMajorAxisLength": 1e3 * AXIS_95 * event.major_axis_km,
        "semiMinorAxisLength": 1e3 * AXIS_95 * event.minor_axis_km,
        "semiIntermediateAxisLength": 1e3 * AXIS_95 * event.middle_axis_km,
        "majorAxisPlunge": event.major_plunge_deg,
        "majorAxisAzimuth": event.major_azimuth_deg,
        "majorAxisRotation": _roll_deg(event),
    }
    return (
        "<originUncertainty>"
        f"<confidenceEllipsoid>{''.join(_plain(*item) for item in ellipsoid.items())}"
        "</confidenceEllipsoid><preferredDescription>confidence ellipsoid</preferredDescription>"
        "<confidenceLevel>95</confidenceLevel></originUncertainty>"
    )


def _roll_deg(event: Any) -> float:
    """The turn about the major axis, from the horizontal to its right, down to the minor axis."""
    plunge = math.radians(event.major_plunge_deg)
    minor_plunge = math.radians(event.minor_plunge_deg)
    apart = math.radians(event.minor_azimuth_deg - event.major_azimuth_deg)
    right = math.cos(minor_plunge) * math.sin(apart)
    ahead = math.cos(minor_plunge) * math.cos(apart)
    below = math.sin(minor_plunge) * math.cos(plunge) - ahead * math.sin(plunge)
    return math.degrees(math.atan2(below, right)) % 180
