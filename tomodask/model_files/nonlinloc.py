"""Reader of NonLinLoc's model grids: a text .hdr and a binary .buf for each of P and S.

    nx ny nz  x0 y0 z0  dx dy dz  type [FLOAT | DOUBLE]
    TRANSFORM name [key value]...

z runs fastest. As Vel2Grid writes it, a value belongs to the middle of the cell that begins at its
node. Manual: that of NonLinLoc (Lomax and others, 2000).
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pyproj import Geod, Proj

from tomodask.arrays import Floats, Integers
from tomodask.catalog.formats import fields
from tomodask.catalog.text import read_text
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.earth.model1d import VP_RANGE_KM_S
from tomodask.errors import InputError
from tomodask.model_files import cutting
from tomodask.model_files.dataset import velocity_dataset
from tomodask.model_files.local_grid import LocalMap, Projection, Resampler, ShortDistance
from tomodask.model_files.names import Label
from tomodask.model_files.quantities import Quantity, interpret
from tomodask.model_files.request import ModelRequest

_GRID = re.compile(rf"\s*((?:\d+\s+){{3}})((?:{fields.NUMBER}\s+){{6}})([A-Z]\w+)[ \t]*(\w*)")
_TRANSFORM = re.compile(r"(?m)^\s*TRANS(?:FORM)?[ \t]+(\w+)(.*)")
_WAVE = re.compile(r"(?<![A-Za-z0-9])[PS](?=\.mod\.hdr$|\.hdr$)")
# The velocity in km/s, from a grid's values and the side of its cells in km.
_TYPES: dict[str, Callable[[Floats, float], Floats]] = {
    "VELOCITY": lambda values, _: values,
    "VELOCITY_METERS": lambda values, _: values / 1e3,
    "SLOWNESS": lambda values, _: 1 / values,
    "SLOW_LEN": lambda values, side_km: side_km / values,
    "VEL2": lambda values, _: np.sqrt(values),
    "SLOW2": lambda values, _: 1 / np.sqrt(values),
    "SLOW2_METERS": lambda values, _: 1e-3 / np.sqrt(values),
}
_ELLIPSOIDS = {
    "WGS-84": "WGS84",
    "GRS-80": "GRS80",
    "WGS-72": "WGS72",
    "Australian": "aust_SA",
    "Krasovsky": "krass",
    "International": "intl",
    "Hayford-1909": "intl",
    "Clarke-1880": "clrk80",
    "Clarke-1866": "clrk66",
    "Airy": "airy",
    "Bessel": "bessel",
    "Sphere": "sphere",
}
_SIMPLE_KM_PER_DEGREE = 10_000 / 90


@dataclass(frozen=True)
class _Header:
    counts: tuple[int, ...]
    corner_km: tuple[float, ...]
    cell_km: tuple[float, ...]
    transform: tuple[str, ...]
    kind: str
    value_bytes: int


def recognise(path: Path, request: ModelRequest) -> bool:
    """Whether this is a grid's header, or its values."""
    if path.suffix != ".hdr":
        return path.suffix == ".buf"
    return bool(_GRID.match(read_text(path)))


def read(path: Path, request: ModelRequest) -> xr.Dataset:
    """Read a grid, with that of the other wave if it lies beside it."""
    paths = _headers_by_wave(path.with_suffix(".hdr"))
    headers = {wave: _read_header(each) for wave, each in paths.items()}
    first = next(iter(headers.values()))
    if len({(h.counts, h.corner_km, h.cell_km, h.transform) for h in headers.values()}) > 1:
        raise InputError("the P and S grids differ in their nodes or TRANSFORM; make them alike")
    x_km, y_km, z_km = (
        corner_km + cell_km * (np.arange(count) + 0.5)
        for count, corner_km, cell_km in zip(
            first.counts, first.corner_km, first.cell_km, strict=True
        )
    )
    resampler = Resampler(_local_map(first.transform), x_km, y_km, request)
    nodes = resampler.x_nodes, resampler.y_nodes, cutting.thinned(len(z_km))
    speeds = {
        wave: Quantity(Label(wave, wave, "km/s"), _read_km_s(paths[wave], header, nodes).T)
        for wave, header in headers.items()
    }
    depths = Quantity(Label("z", "depth", "km"), z_km[nodes[2]])
    found = resampler.resampled(interpret(depths, speeds, request, description=path.name))
    return velocity_dataset(found, resampler.latitude, resampler.longitude, request)


def _headers_by_wave(path: Path) -> dict[str, Path]:
    if not path.is_file():
        raise InputError(f"a NonLinLoc grid needs its header beside it, {path.name}")
    if not _WAVE.search(path.name):
        return {"velocity": path}
    paths = {f"v{wave.lower()}": path.with_name(_WAVE.sub(wave, path.name)) for wave in "PS"}
    return {wave: each for wave, each in paths.items() if each.is_file()}


def _read_header(path: Path) -> _Header:
    text = read_text(path)
    if not (grid := _GRID.match(text)):
        raise InputError("this is not the header of a NonLinLoc grid", path)
    counts, kind = tuple(map(int, grid[1].split())), grid[3]
    lengths_km = tuple(fields.number(word, "length") for word in grid[2].split())
    if kind not in _TYPES:
        raise InputError(
            f"this is a grid of {kind}; give the model's, such as NAME.P.mod.hdr", path
        )
    if min(counts) < 3:
        raise InputError(
            "this grid is a section through a 1-D model; give the control file, for its LAYERs",
            path,
        )
    if min(lengths_km[3:]) <= 0:
        raise InputError("the sides of the grid's cells must be positive", path)
    line = _TRANSFORM.search(text)
    transform = (line[1], *line[2].split()) if line else ("NONE",)
    value_bytes = 8 if grid[4] == "DOUBLE" else 4
    return _Header(counts, lengths_km[:3], lengths_km[3:], transform, kind, value_bytes)


def _read_km_s(header_path: Path, header: _Header, nodes: tuple[Integers, ...]) -> Floats:
    """The velocities at some nodes, on (x, y, z), in the byte order that makes them physical."""
    path, size = header_path.with_suffix(".buf"), math.prod(header.counts) * header.value_bytes
    if not path.is_file():
        raise InputError(f"a NonLinLoc grid needs its values beside it, in {path.name}")
    if path.stat().st_size != size:
        cause = f"the file has {path.stat().st_size:,} bytes, and its header asks for {size:,}"
        raise InputError(f"{cause}; get it again", path)
    planes = []
    with path.open("rb") as file:
        for x in nodes[0].tolist():
            file.seek(x * size // header.counts[0])
            plane = np.frombuffer(file.read(size // header.counts[0]), f"<f{header.value_bytes}")
            planes.append(plane.reshape(header.counts[1:])[np.ix_(*nodes[1:])])
    values = np.array(planes)
    with np.errstate(all="ignore"):
        either = [_TYPES[header.kind](v, header.cell_km[0]) for v in (values, values.byteswap())]
        speeds = max(either, key=lambda v: ((v > 0.1) & (v < VP_RANGE_KM_S[1])).sum())
        return np.where(np.isfinite(speeds) & (speeds > 0), speeds, np.nan)


def _local_map(transform: tuple[str, ...]) -> LocalMap:
    name, stated = transform[0], dict(zip(transform[1::2], transform[2::2], strict=False))
    if name not in ("SIMPLE", "SDC", "LAMBERT", "TRANS_MERC", "AZIMUTHAL_EQUIDIST"):
        raise InputError(
            f"the grid's TRANSFORM is {name}, which does not place km on the Earth; give its "
            "header a line such as TRANSFORM SIMPLE LatOrig 38.4 LongOrig 27.1 RotCW 0"
        )
    try:
        # RotCW turns north clockwise from y, and so y anticlockwise from north.
        return LocalMap(_projection(name, stated), -float(stated["RotCW"]))
    except (KeyError, ValueError, RuntimeError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise InputError(f"the grid's TRANSFORM line cannot be read: {cause}") from None


def _projection(name: str, stated: dict[str, str]) -> Projection:
    longitude, latitude = float(stated["LongOrig"]), float(stated["LatOrig"])
    if name == "SIMPLE":
        return _Simple(longitude, latitude)
    if name == "SDC":
        return ShortDistance(longitude, latitude)
    ellipsoid = _ELLIPSOIDS[stated["RefEllipsoid"]]
    origin: dict[str, Any] = {"lon_0": longitude, "lat_0": latitude, "units": "km"}
    if name == "LAMBERT":
        first, second = float(stated["FirstStdParal"]), float(stated["SecondStdParal"])
        return Proj(proj="lcc", ellps=ellipsoid, lat_1=first, lat_2=second, **origin)
    if name == "AZIMUTHAL_EQUIDIST":  # NonLinLoc's is on a sphere of the equator's radius
        return Proj(proj="aeqd", R=Geod(ellps=ellipsoid).a, **origin)
    easting_m = float(stated.get("FalseEasting", 500_000)) * int(stated.get("UseFalseEasting", 0))
    scale = float(stated.get("ScaleFactor", 1))
    return Proj(proj="tmerc", ellps=ellipsoid, x_0=easting_m, k_0=scale, **origin)


@dataclass(frozen=True)
class _Simple:
    """TRANS SIMPLE: degrees times 111.111 km, and east also times the cosine of the latitude."""

    longitude: float
    latitude: float

    def __call__(
        self, first: Floats, second: Floats, inverse: bool = False
    ) -> tuple[Floats, Floats]:
        latitude = self.latitude + second / _SIMPLE_KM_PER_DEGREE if inverse else second
        east_km_per_deg = _SIMPLE_KM_PER_DEGREE * np.cos(np.radians(latitude))
        if inverse:
            return self.longitude + first / east_km_per_deg, latitude
        east_deg = unwrap_longitude(first - self.longitude, 0)
        return east_deg * east_km_per_deg, (latitude - self.latitude) * _SIMPLE_KM_PER_DEGREE
