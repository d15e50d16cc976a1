"""SEISAN's STATION0.HYP: stations, a layered model and a control line. Also HYPO71's stations."""

import re

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.source import Source

NAME = "STATION0.HYP"

_STATION = re.compile(r".{6}[ \d]{2}[ \d.]{5}[NS][ \d]{3}[ \d.]{5}[EW]")
_LAYER = re.compile(r"\s*-?\d*\.\d*\s+-?[\d.]+(\s|[NB]|$)")


def recognise(source: Source) -> bool:
    # SIMULPS's stations are alike, but give the longitude four columns.
    return source.has(_STATION)


def parse(source: Source, found: Records) -> None:
    blocks: list[list[tuple[int, str]]] = [[]]  # those after the stations
    has_begun = False
    for number, line in source.lines():
        if not line.strip():
            blocks.append([])
        elif line.lstrip().upper().startswith(("RESET", "#", "!")):
            continue
        elif _STATION.match(line) or (
            has_begun and not any(blocks) and not _LAYER.match(line) and len(blocks) == 1
        ):
            has_begun, blocks = True, [[]]
            with found.at(number):
                _read_station(line, found)
        elif has_begun:
            blocks[-1].append((number, line))
        elif re.search(r"\d{4}\.\d", line):
            found.damaged(number, f"{fields.shown(line)} is not a station line")
    blocks = [block for block in blocks if block]
    if blocks:
        _read_model(blocks[0], blocks[1][0] if len(blocks) > 1 else None, found)


def _read_station(line: str, found: Records) -> None:
    if not _STATION.match(line):
        raise ValueError(f"{fields.shown(line)} is not a station line")
    elevation_m = fields.optional(line[23:27], "elevation")
    found.station(
        line[1:6],
        fields.degrees(line[6:8], line[8:13], line[13] == "S", decimals=3),
        fields.degrees(line[14:17], line[17:22], line[22] == "W", decimals=3),
        -elevation_m if line[0] == "-" else elevation_m,
    )


def _read_model(
    rows: list[tuple[int, str]], control: tuple[int, str] | None, found: Records
) -> None:
    number, ratio, layers = rows[0][0], fields.DEFAULT_VPVS, []
    try:
        if control:
            number, ratio = control[0], _read_ratio(control[1])
        for number, line in rows:  # noqa: B007 (it names the line at fault)
            values = re.split(r"[NB!]", line)[0].split()
            vp, top_km = (fields.number(text, "layer's value") for text in [*values, "", ""][:2])
            has_vs = len(values) > 2 and not line[14:21].isspace()  # later columns are density, Q
            vs = fields.number(values[2], "Vs") if has_vs else 0
            layers.append((top_km, vp, vs or vp / ratio))
    except ValueError as error:
        found.refuse_model(number, fields.unreadable_model(error))
    else:
        found.set_model(*zip(*layers, strict=True), layered=True)


def _read_ratio(line: str) -> float:
    """Vp/Vs is the fourth of the control line's numbers, which have five columns each."""
    words = line.split()
    is_spaced = len(words) >= 4 and all(re.fullmatch(fields.NUMBER, word) for word in words[:4])
    ratio = fields.number(words[3] if is_spaced else line[15:20], "control line's Vp/Vs")
    if ratio <= 0:
        raise ValueError(f"Vp/Vs = {ratio:g} is not physical")
    return ratio
