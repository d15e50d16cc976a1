"""Public relief from GMT's data server, fetched once and kept in the cache folder.

The server lists its grids in gmt_data_server.txt, a line each: folder, name, spacing, registration,
scale, offset, size, the side of its tiles in degrees, date, and two columns that only land-only
grids fill. A tile is named by its south-western corner, as in N30E020.earth_relief_15s_p.jp2, and
is a lossless JPEG 2000 of signed 16-bit counts, north up. Elevation is count × scale + offset.
"""

import hashlib
import io
import logging
import math
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from tomodask.cache_folder import cache_folder
from tomodask.earth.region import KM_PER_DEGREE, Region
from tomodask.errors import RunError
from tomodask.storage.files import write_atomically
from tomodask.topography.grid import Topography, cut_grid

log = logging.getLogger(__name__)

_DEFAULT_SERVER = "https://oceania.generic-mapping-tools.org"
_INDEX = "gmt_data_server.txt"
_TILED_RELIEF = re.compile(
    r"^(?P<folder>/[\w/]*)\s+(?P<name>earth_relief_(?P<size>\d+)(?P<unit>[ms])_[gp])/\s+\S+\s+[gp]"
    r"\s+(?P<scale>[\d.]+)\s+(?P<offset>-?[\d.]+)\s+\S+\s+(?P<tile>[1-9]\d*)\s+\S+\s+-\s",
    re.MULTILINE,
)
_WANTED_POINTS = 600  # along a region's longer side
_TIMEOUT_S, _PAUSE_S = 120.0, 0.05
_CODESTREAM, _SIGNED_16_BITS = b"\xff\x4f\xff\x51", b"\x8f"
_DEPTH_BYTE = 42  # of the first component, from the codestream's start (ISO 15444-1, A.5.1)


@dataclass(frozen=True)
class TiledGrid:
    """One resolution of the server's relief."""

    folder: str
    name: str
    per_degree: float
    scale: float
    offset: float
    tile_deg: int

    @property
    def is_at_centres(self) -> bool:
        """Whether values stand amid their cells. If not, neighbouring tiles share an edge."""
        return self.name.endswith("_p")

    @property
    def tile_points(self) -> int:
        return round(self.tile_deg * self.per_degree) + (not self.is_at_centres)

    def corners(self, region: Region) -> Iterator[tuple[int, int]]:
        """The west and south of the tiles that a region needs. West may run on past 180."""

        def starts(low: float, high: float, first: int) -> range:
            low, high = low - 1 / self.per_degree, high + 1 / self.per_degree
            start = first + self.tile_deg * math.floor((low - first) / self.tile_deg)
            return range(start, math.ceil(high), self.tile_deg)

        for south in starts(region.south, region.north, -90):
            if -90 <= south < 90:
                yield from ((west, south) for west in starts(region.west, region.east, -180))

    def stem(self, west: int, south: int) -> str:
        west = (west + 180) % 360 - 180
        return f"{'NS'[south < 0]}{abs(south):02d}{'EW'[west < 0]}{abs(west):03d}.{self.name}"


def server_url() -> str:
    """The server of GMT_DATA_SERVER, which is an address or the name of one of GMT's mirrors."""
    server = os.environ.get("GMT_DATA_SERVER", "").strip() or _DEFAULT_SERVER
    if "://" in server:
        return server.rstrip("/")
    return f"http://{server.lower()}.generic-mapping-tools.org"


def fetch_relief(region: Region, most_points: int) -> Topography:
    """A region's relief, about as fine as 600 points across it. The cache is asked first."""
    folder = _cache()
    if (grids := _cached_index(folder)) and (
        relief := _assemble(_suited(grids, region), region, most_points, folder)
    ):
        return relief
    try:
        grid = _download(region, folder)
    except RunError as error:
        raise RunError(
            f'data.topography = "auto" cannot get the relief from {server_url()}: {error}. Run it '
            "once with a network, after which the relief is kept; or set GMT_DATA_SERVER to a "
            "mirror; or give a grid's file as data.topography"
        ) from None
    except OSError as error:
        raise RunError(f"the relief cannot be kept in {folder}: {error.strerror}") from None
    if (relief := _assemble(grid, region, most_points, folder)) is None:
        raise RunError(f"the relief that was just kept in {folder} cannot be read; run it again")
    return relief


def cached_relief(region: Region, most_points: int) -> Topography | None:
    """The finest relief in the cache that holds a region. Nothing is fetched."""
    folder = _cache()
    found = (_assemble(grid, region, most_points, folder) for grid in _cached_index(folder))
    return next(filter(None, found), None)


def _cache() -> Path:
    """A folder for each server, since two need not hold the same."""
    return cache_folder() / "relief" / hashlib.sha256(server_url().encode()).hexdigest()[:12]


def _parse_index(content: bytes) -> list[TiledGrid]:
    """The tiled grids of land and sea floor, from the finest to the coarsest."""
    grids = [
        TiledGrid(
            line["folder"],
            line["name"],
            {"m": 60, "s": 3600}[line["unit"]] / int(line["size"]),
            float(line["scale"]),
            float(line["offset"]),
            int(line["tile"]),
        )
        for line in _TILED_RELIEF.finditer(content.decode(errors="replace"))
    ]
    return sorted(grids, key=lambda grid: (-grid.per_degree, grid.name))


def _cached_index(folder: Path) -> list[TiledGrid]:
    return _parse_index((folder / _INDEX).read_bytes()) if (folder / _INDEX).is_file() else []


def _suited(grids: list[TiledGrid], region: Region) -> TiledGrid:
    """The coarsest grid that has the wanted points across the region, or else the finest."""
    side_deg = max(region.north - region.south, region.width_km / KM_PER_DEGREE)
    enough = [grid for grid in grids if grid.per_degree * side_deg >= _WANTED_POINTS]
    return min(enough, key=lambda grid: grid.per_degree, default=grids[0])


def _download(region: Region, folder: Path) -> TiledGrid:
    """Fetch the index afresh, since it tells how to scale the tiles, and then those not kept."""
    from tomodask.catalog.agencies.client import Client  # httpx is slow to load

    with closing(Client(_TIMEOUT_S, _PAUSE_S)) as client:
        index = client.ask(f"{server_url()}/{_INDEX}", {}, len) or b""
        if not (grids := _parse_index(index)):
            raise RunError(f"its {_INDEX} lists no tiles of earth_relief")
        grid = _suited(grids, region)
        for corner in grid.corners(region):
            stem = grid.stem(*corner)
            if _read_tile(folder / f"{stem}.npz", grid) is None:
                log.info("fetching the relief %s from %s", stem, server_url())
                content = client.ask(f"{server_url()}{grid.folder}{grid.name}/{stem}.jp2", {}, len)
                counts, kept = _decode(content or b"", grid, stem), io.BytesIO()
                np.savez_compressed(kept, counts=counts, scale=grid.scale, offset=grid.offset)
                write_atomically(folder / f"{stem}.npz", kept.getvalue())
    write_atomically(folder / _INDEX, index)
    return grid


def _decode(content: bytes, grid: TiledGrid, stem: str) -> np.ndarray:
    """A tile's counts, with rows from south to north."""
    from PIL import Image

    depth = content.find(_CODESTREAM) + _DEPTH_BYTE
    if _CODESTREAM not in content or content[depth : depth + 1] != _SIGNED_16_BITS:
        raise RunError(f"{stem}.jp2 is not a JPEG 2000 of signed 16-bit numbers")
    try:
        with Image.open(io.BytesIO(content), formats=["JPEG2000"]) as image:
            if image.size != (grid.tile_points,) * 2 or image.mode != "I;16":
                raise RunError(f"{stem}.jp2 is not a grid of {grid.tile_points} points a side")
            image.load()
            unsigned = np.asarray(image)
    except OSError as error:
        raise RunError(f"{stem}.jp2 cannot be read ({error})") from None
    return (unsigned[::-1].astype(np.int32) - 2**15).astype(np.int16)  # Pillow added that


def _read_tile(path: Path, grid: TiledGrid) -> np.ndarray | None:
    """A kept tile's elevations in m, or None if it is absent or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as kept:
            elevation_m = kept["counts"] * np.float32(kept["scale"]) + np.float32(kept["offset"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        return None
    return elevation_m if elevation_m.shape == (grid.tile_points,) * 2 else None


def _assemble(grid: TiledGrid, region: Region, most_points: int, folder: Path) -> Topography | None:
    """Join the region's parts of the kept tiles. None if one is missing."""
    steps_deg = (np.arange(grid.tile_points) + grid.is_at_centres / 2) / grid.per_degree
    beyond_deg = 1.01 / grid.per_degree
    rows: dict[int, list[xr.DataArray]] = {}
    for west, south in grid.corners(region):
        if (elevation_m := _read_tile(folder / f"{grid.stem(west, south)}.npz", grid)) is None:
            return None
        tile = xr.DataArray(
            elevation_m, {"y": south + steps_deg, "x": west + steps_deg}, ("y", "x")
        )
        part = tile.sel(
            x=slice(region.west - beyond_deg, region.east + beyond_deg),
            y=slice(region.south - beyond_deg, region.north + beyond_deg),
        )
        rows.setdefault(south, []).append(part.copy())
    bands = [xr.concat(parts, "x", join="override") for parts in rows.values()]
    return cut_grid(xr.concat(bands, "y", join="override"), region, most_points)
