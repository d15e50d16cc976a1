"""Where a MOD file's grid lies, which SIMULPS keeps in STNS and tomoDD in its control file.

SIMULPS's x runs west, its longitudes are positive west, and its rotation is anticlockwise.
tomoDD's x runs east, and its rotation is clockwise. Sources: simul2014's `input2` and `disto`, and
tomoDD's `getinp_tomoDD` and `dist`.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.simulps_model import NodeGrid
from tomodask.catalog.text import numbered_lines
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.earth.region import latitude_text, longitude_text
from tomodask.errors import InputError
from tomodask.model_files.local_grid import (
    LocalMap,
    Projection,
    ShortDistance,
    transverse_mercator,
)
from tomodask.model_files.request import ModelRequest

_STNS_ORIGIN = re.compile(rf"\s*(?:-?\d+[\s,]+{fields.NUMBER}[\s,]+){{2}}{fields.NUMBER}")
_COUNT = re.compile(r"\s*(\d+(\s|$)|$)")
_ORIGIN_LINE = 19  # of those that are no comment, in tomoDD's control file
_ORIGIN_TITLE = re.compile(r"(?i)lat_?orig|wlat")
_SHORT_DISTANCE = 5  # `nzco`
_MERIDIANS = {1: 173.0, 2: -150.0}  # by `nzco`: those of NZTM2000, and of Alaska's zone 4
_WIDEST_STEP_DEG = 1.0


class Origin(NamedTuple):
    """A grid's place on the Earth, and the words for it."""

    local_map: LocalMap
    description: str


class _Control(NamedTuple):
    path: Path
    numbers: tuple[float, ...]  # latitude, longitude, and three or two more
    is_regional: bool  # it is of one of the versions that trace rays in a sphere


def is_in_degrees(grid: NodeGrid, path: Path) -> bool:
    """Whether the nodes are longitudes and latitudes, as in tomoDD's regional versions."""
    steps = [np.abs(np.diff(axis)).min() for axis in (grid.x, grid.y) if len(axis) > 1]
    if grid.has_lists or max(steps) > _WIDEST_STEP_DEG or np.abs(grid.y).max() > 90:
        return False
    control = _control_beside(path)
    if control is None:  # a grid in km holds its origin
        return not _holds(grid, 0, 0)
    return control.is_regional and _holds(grid, control.numbers[1], control.numbers[0])


def find_origin(grid: NodeGrid, path: Path, request: ModelRequest) -> Origin | None:
    """The origin from the program's own file, or else from grid.origin; None if there is none."""
    if not grid.has_lists and (control := _control_beside(path)):
        return _from_control(control)
    for candidate in (*_beside(path, "STNS"), *request.settings.data.stations):
        if numbers := _stns_origin(candidate):
            return _from_stns(numbers, candidate)
    settings = request.settings.grid
    if settings.origin is None or len(settings.rotations) != 1:
        return None
    if not grid.has_lists and grid.has_blank_line:  # at which SIMULPS12's list may end
        raise InputError(
            "this MOD may be of SIMULPS, whose x runs west, or of tomoDD, whose x runs east; put "
            "its STNS or tomoDD.inp beside it",
            path,
        )
    local = LocalMap(ShortDistance(*settings.origin), settings.rotations[0], grid.has_lists)
    return _origin(local, *settings.origin, "grid.origin and grid.rotations")


def _holds(grid: NodeGrid, x: float, y: float) -> bool:
    return bool(grid.x.min() <= x <= grid.x.max() and grid.y.min() <= y <= grid.y.max())


def _origin(local: LocalMap, longitude: float, latitude: float, source: str) -> Origin:
    if abs(latitude) >= 90:
        raise InputError(f"the origin in {source} has the latitude {latitude:g}; correct it")
    return Origin(
        local,
        f"{source}: its origin is {longitude_text(longitude, 4)}, {latitude_text(latitude, 4)}, "
        f"its x runs {'west' if local.x_runs_west else 'east'}, and it is turned "
        f"{local.y_azimuth_deg + 0.0:g}° clockwise",
    )


def _beside(path: Path, pattern: str) -> Iterator[Path]:
    files = sorted(path.parent.iterdir())
    return (file for file in files if re.fullmatch(pattern, file.name, re.I) and file.is_file())


def _numbers(line: str) -> tuple[float, ...]:
    """The numbers with which a line begins."""
    leading = re.match(rf"(?:[\s,]*{fields.NUMBER}(?![^\s,]))*", line)
    assert leading is not None
    return tuple(fields.number(word, "number") for word in leading[0].replace(",", " ").split())


def _stns_origin(path: Path) -> tuple[float, ...]:
    """The numbers of an STNS file's first line, or none for any other file."""
    if not path.is_file():
        return ()
    with path.open("rb") as file:  # it may be anything, and need not be text
        first, second, *_ = [*file.read(400).decode("latin-1").splitlines(), "", ""]
    is_stns = _STNS_ORIGIN.match(first) and _COUNT.match(second) and len(_numbers(second)) <= 1
    return _numbers(first) if is_stns and len(_numbers(first)) >= 5 else ()


def _from_stns(numbers: tuple[float, ...], path: Path) -> Origin:
    latitude, west = (
        math.copysign(abs(degrees) + abs(minutes) / 60, degrees or minutes)
        for degrees, minutes in (numbers[:2], numbers[2:4])
    )
    longitude, nzco = -west, numbers[5] if len(numbers) > 5 else _SHORT_DISTANCE
    if nzco == 1:  # New Zealand's origin has no signs
        longitude, latitude = abs(longitude), -abs(latitude)
    projection: Projection
    if nzco == _SHORT_DISTANCE:
        projection = ShortDistance(longitude, latitude)
    elif nzco in (0, *_MERIDIANS):
        projection = transverse_mercator(longitude, latitude, _MERIDIANS.get(int(nzco), longitude))
    elif nzco == 3 and len(numbers) > 6:  # the meridian is written with either sign
        either = -numbers[6], numbers[6]
        meridian = min(either, key=lambda each: abs(float(unwrap_longitude(each - longitude, 0))))
        projection = transverse_mercator(longitude, latitude, meridian)
    else:
        raise InputError(
            f"the projection nzco = {nzco:g} cannot be followed; give the model as a table of "
            "longitude, latitude, depth and velocities",
            path,
        )
    return _origin(LocalMap(projection, -numbers[4], True), longitude, latitude, path.name)


def _control_beside(path: Path) -> _Control | None:
    controls = list(filter(None, map(_read_control, _beside(path, r"tomo.*\.inp"))))
    if len({control.numbers for control in controls}) > 1:
        names = " and ".join(control.path.name for control in controls)
        raise InputError(f"{names} give the grid different origins; keep one beside it", path)
    return controls[0] if controls else None


def _read_control(path: Path) -> _Control | None:
    """The origin's line: that under its title, or else that at which tomoDD reads it."""
    title, lines = None, []
    for _, line in numbered_lines(path):
        if "*" in line[:2]:
            title = _ORIGIN_TITLE.search(line) or title
        elif title and len(numbers := _numbers(line)) >= 3:
            is_regional = title[0].lower() == "wlat"
            return _Control(path, numbers[:3] if is_regional else numbers, is_regional)
        else:
            title = None
            lines.append(line)
    numbers = _numbers(lines[_ORIGIN_LINE - 1]) if len(lines) >= _ORIGIN_LINE else ()
    return _Control(path, numbers, False) if len(numbers) == 5 else None


def _from_control(control: _Control) -> Origin:
    if control.is_regional or len(control.numbers) != 5 or control.numbers[2:4] != (0, 1):
        raise InputError(
            "a grid in km can be placed only by lat_Orig, lon_Orig, dep_Orig = 0, iorig = 1 and "
            "rota; give the model as a table of longitude, latitude, depth and velocities",
            control.path,
        )
    latitude, longitude, _, _, rotation_deg = control.numbers
    local = LocalMap(ShortDistance(longitude, latitude), rotation_deg)
    return _origin(local, longitude, latitude, control.path.name)
