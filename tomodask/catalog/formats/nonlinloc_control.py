"""Stations and a layered model in NonLinLoc's control statements: GTSRCE, LOCSRCE and LAYER."""

import re

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.source import Source

NAME = "NonLinLoc's control statements"

_STATEMENT = re.compile(r"\s*((GT|LOC)SRCE\s+\S+\s+(LATLON|XYZ)|LAYER\s+-?[\d.]+\s)")
_ANGLE_WORDS = {"LATLON": 1, "LATLONDM": 3, "LATLONDS": 4}
_LAST_LAYER_KM = 100.0  # how far a gradient in the last layer is followed


def recognise(source: Source) -> bool:
    return any(map(_STATEMENT.match, source.start.split("\n")))


def parse(source: Source, found: Records) -> None:
    layers = []
    for number, line in source.filled_lines():
        words = line.split()
        if words[0] in ("GTSRCE", "LOCSRCE"):
            with found.at(number):
                _read_station(fields.words(line, 13), found)
        elif words[0] == "LAYER":
            try:
                layers.append(
                    [fields.number(word, "layer's value") for word in fields.words(line, 6)[1:]]
                )
            except ValueError as error:
                found.refuse_model(number, fields.unreadable_model(error))
    if layers and found.model is None:
        rows = []
        bottoms_km = [layer[0] for layer in layers[1:]] + [layers[-1][0] + _LAST_LAYER_KM]
        for (top_km, vp, vp_gradient, vs, vs_gradient), bottom_km in zip(
            layers, bottoms_km, strict=True
        ):
            thickness_km = bottom_km - top_km
            rows += [
                (top_km, vp, vs),
                (bottom_km, vp + vp_gradient * thickness_km, vs + vs_gradient * thickness_km),
            ]
        rows = rows[:-1] if rows[-1][1:] == rows[-2][1:] else rows
        found.set_model(*zip(*rows, strict=True), layered=False)


def _read_station(words: list[str], found: Records) -> None:
    if words[2] not in _ANGLE_WORDS:
        raise ValueError("the station is not given in latitude and longitude")
    size, values = _ANGLE_WORDS[words[2]], words[3:]
    depth_km, elevation_km = (fields.number(word, "height") for word in values[2 * size :][:2])
    latitude, longitude = _angle(values[:size]), _angle(values[size : 2 * size])
    found.station(words[1], latitude, longitude, round(1000 * (elevation_km - depth_km), 6))


def _angle(words: list[str]) -> float:
    """Degrees alone, or degrees, minutes, perhaps seconds, and a hemisphere."""
    parts, side = (words, "") if len(words) == 1 else (words[:-1], words[-1])
    return sum(fields.signed(part, side, "angle") / 60**power for power, part in enumerate(parts))
