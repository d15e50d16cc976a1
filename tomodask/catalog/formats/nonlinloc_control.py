"""Reader of the stations, delays and layers in NonLinLoc's control file.

    GTSRCE code LATLON lat lon depth_km elevation_km     (or LOCSRCE)
    LOCDELAY code phase count delay_s
    LAYER top_km Vp Vp_gradient Vs Vs_gradient density density_gradient

Manual: that of NonLinLoc (Lomax and others, 2000).
"""

import re
from collections import defaultdict
from typing import NamedTuple

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.source import Source

NAME = "NonLinLoc's control statements"

_STATEMENT = re.compile(r"\s*((GT|LOC)SRCE\s+\S+\s+(LATLON|XYZ)|LAYER\s+-?[\d.]+\s|LOCDELAY\s)")
_NOT_HONOURED = {
    "LOCALIAS": "LOCALIAS is not honoured: picks keep their own station codes",
    "LOCEXCLUDE": "LOCEXCLUDE is not honoured: take those picks out, or give them weight 0",
    "LOCDELAY_SURFACE": "the delays of LOCDELAY_SURFACE are not applied",
    "INCLUDE": "INCLUDE is not followed: copy that file's stations and delays into this one",
}
_ANGLE_WORDS = {"LATLON": 1, "LATLONDM": 3, "LATLONDS": 4}
_LAST_LAYER_KM = 100.0  # how far a gradient in the last layer is followed


class _Layer(NamedTuple):
    top_km: float
    vp_km_s: float
    vp_gradient_per_s: float
    vs_km_s: float
    vs_gradient_per_s: float


def recognise(source: Source) -> bool:
    """Whether the file has one of these statements."""
    return any(map(_STATEMENT.match, source.start.split("\n")))


def parse(source: Source, found: Records) -> None:
    """Read the stations with their delays, and the model. Warn of statements not honoured."""
    layers = []
    delays_s = _read_delays(source, found)
    for number, line in source.filled_lines():
        words = line.split()
        if words[0] in ("GTSRCE", "LOCSRCE"):
            with found.at(number):
                _read_station(fields.words(line, 13), delays_s, found)
        elif words[0] in _NOT_HONOURED:
            found.warn(_NOT_HONOURED[words[0]])
        elif words[0] == "LAYER":
            try:
                values = fields.words(line, 6)[1:]
                layers.append(_Layer(*(fields.number(word, "layer's value") for word in values)))
            except ValueError as error:
                found.refuse_model(number, fields.unreadable_model(error))
    if unlisted := delays_s.keys() - {station.station for station in found.stations}:
        found.warn(
            "LOCDELAY is applied only to a station whose GTSRCE or LOCSRCE is in the same file",
            len(unlisted),
        )
    if layers and found.model is None:
        found.set_model(*zip(*_profile(layers), strict=True), layered=False)


def _profile(layers: list[_Layer]) -> list[tuple[float, float, float]]:
    """Depth, Vp and Vs at the top and the bottom of each layer."""
    rows = []
    bottoms_km = [layer.top_km for layer in layers[1:]] + [layers[-1].top_km + _LAST_LAYER_KM]
    for layer, bottom_km in zip(layers, bottoms_km, strict=True):
        thickness_km = bottom_km - layer.top_km
        bottom_vp = layer.vp_km_s + layer.vp_gradient_per_s * thickness_km
        bottom_vs = layer.vs_km_s + layer.vs_gradient_per_s * thickness_km
        rows += [(layer.top_km, layer.vp_km_s, layer.vs_km_s), (bottom_km, bottom_vp, bottom_vs)]
    ends_in_half_space = rows[-1][1:] == rows[-2][1:]
    return rows[:-1] if ends_in_half_space else rows


def _read_delays(source: Source, found: Records) -> dict[str, dict[str, float]]:
    """The delays in s, by station and P or S. A plain P or S counts before Pg, Pn and the like."""
    given: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for number, line in source.filled_lines():
        statement, code, name, _, delay = fields.words(line, 5)
        if statement == "LOCDELAY" and (phase := fields.direct_phase_of(name)):
            with found.at(number):
                delay_s = fields.number(delay, "delay")
                given[code, phase].setdefault(name, delay_s)
    delays_s: dict[str, dict[str, float]] = defaultdict(dict)
    for (code, phase), by_name in given.items():
        delays_s[code][phase] = by_name.get(phase, next(iter(by_name.values())))
        if len(set(by_name.values())) > 1:
            found.warn(f"LOCDELAY differs between a station's {phase} phases; one serves them all")
    return delays_s


def _read_station(words: list[str], delays_s: dict[str, dict[str, float]], found: Records) -> None:
    if words[2] not in _ANGLE_WORDS:
        raise ValueError("the station is not given in latitude and longitude")
    size, values = _ANGLE_WORDS[words[2]], words[3:]
    depth_km, elevation_km = (fields.number(word, "height") for word in values[2 * size :][:2])
    latitude, longitude = _angle(values[:size]), _angle(values[size : 2 * size])
    own_s = delays_s.get(words[1], {})
    found.station(
        words[1],
        latitude,
        longitude,
        round(1000 * (elevation_km - depth_km), 6),
        delay_p_s=own_s.get("P", 0.0),
        delay_s_s=own_s.get("S", 0.0),
    )


def _angle(words: list[str]) -> float:
    """Degrees alone, or degrees, minutes, perhaps seconds, and a hemisphere."""
    parts, side = (words, "") if len(words) == 1 else (words[:-1], words[-1])
    return sum(
        fields.signed_degrees(part, side, "angle") / 60**power for power, part in enumerate(parts)
    )
