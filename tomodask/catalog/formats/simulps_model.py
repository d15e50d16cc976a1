"""Reader of the 3-D grid MOD of SIMULPS and tomoDD, as a 1-D model: each depth's median.

    bld nx ny nz; the nodes' x, y and z; lists of fixed nodes; Vp; Vp/Vs (x runs fastest)

A grid that varies sideways and has a known origin is read in 3-D, by model_files/simulps.py.

Manual: Evans, Eberhart-Phillips and Thurber (1994), the user's manual for SIMULPS12.
"""

import re
from dataclasses import dataclass

import numpy as np

from tomodask.arrays import Floats
from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.source import Source
from tomodask.catalog.formats.velocities import program_vp_vs

NAME = "a SIMULPS or tomoDD model"

_SIZES = re.compile(r"\s*(?:1(?:\.0*)?|0?\.0*10*)\s+(\d+)\s+(\d+)\s+(\d+)(?:\s|$)")
_NODES = re.compile(r"\s*(-\d|\d*\.\d*[\s-])")
_END_OF_LIST = re.compile(r"\s*0\s+0\s+0\s*($|[A-Za-z])")
_HIGHEST_KM = -100.0  # the outermost nodes only close the grid, and may lie anywhere


@dataclass(frozen=True, eq=False)
class NodeGrid:
    """A MOD file's nodes, and its values on (depth, y, x)."""

    x: Floats  # in km, or in degrees in tomoDD's regional versions
    y: Floats
    depth_km: Floats
    vp: Floats
    vp_vs: Floats | None
    has_lists: bool  # of fixed nodes, which only SIMULPS has
    has_blank_line: bool

    @property
    def is_3d(self) -> bool:
        """Whether a value varies at some depth."""
        given = (self.vp,) if self.vp_vs is None else (self.vp, self.vp_vs)
        return any(np.ptp(values, axis=(1, 2)).any() for values in given)


def recognise(source: Source) -> bool:
    """Whether a line of the grid's sizes is followed by one of nodes."""
    pairs = zip(source.head[:2], source.head[1:3], strict=False)
    return any(_SIZES.match(line) and _NODES.match(below) for line, below in pairs)


def read_grid(source: Source) -> NodeGrid:
    """Read all the nodes, or raise a ValueError."""
    numbered = list(source.filled_lines())
    lines = [line for _, line in numbered]
    first, sizes = next((i, sizes) for i, line in enumerate(lines) if (sizes := _SIZES.match(line)))
    # SIMULPS has lists of fixed and of linked nodes, each ending in zeros, before the velocities.
    ends = [index for index, line in enumerate(lines) if _END_OF_LIST.match(line)]
    nx, ny, nz = (fields.integer(size, "number of nodes") for size in sizes.groups())
    words, nodes = _words(lines[first + 1 :]), nx + ny + nz
    x, y, depth_km = np.split(
        [fields.number(word, "node") for word in words[:nodes]], [nx, nx + ny]
    )
    words = _words(lines[ends[-1] + 1 :]) if ends else words[nodes:]
    values = [fields.number(word, "velocity") for word in words]
    count = nx * ny * nz
    if count == 0 or len(depth_km) != nz or len(values) not in (count, 2 * count):
        raise ValueError(f"its values do not fill a grid of {nx} by {ny} by {nz} nodes")
    vp, *ratio = np.reshape(values, (-1, nz, ny, nx))
    has_blank_line = numbered[-1][0] - numbered[first][0] >= len(lines) - first
    return NodeGrid(x, y, depth_km, vp, ratio[0] if ratio else None, bool(ends), has_blank_line)


def parse(source: Source, found: Records) -> None:
    """Read the grid, and keep the median of each depth."""
    try:
        grid = read_grid(source)
        ratio = program_vp_vs(source) if grid.vp_vs is None else np.median(grid.vp_vs, axis=(1, 2))
        if np.any(ratio <= 0):
            raise ValueError("Vp/Vs must be positive")
    except ValueError as error:
        found.refuse_model(None, fields.unreadable_model(error))
        return
    if grid.is_3d:
        found.warn(
            "the grid varies sideways, but only each depth's median is used; to use all of it, "
            "give it as the model with its STNS or tomoDD.inp beside it, which has its origin"
        )
    vp, kept = np.median(grid.vp, axis=(1, 2)), grid.depth_km >= _HIGHEST_KM
    found.set_model(grid.depth_km[kept], vp[kept], (vp / ratio)[kept], layered=False)


def _words(lines: list[str]) -> list[str]:
    # Fields touch: velocities from 10.00 up, and nodes from 1000.0 up or at a minus sign.
    ends = r"(\.\d\d(?=\d\d\.)|\.\d(?=\d{4}\.)|\d(?=-))"
    return re.sub(ends, r"\1 ", " ".join(lines)).split()
