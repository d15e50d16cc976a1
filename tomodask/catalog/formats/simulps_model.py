"""SIMULPS's MOD, a grid of Vp and Vp/Vs, as a 1-D model: the median at each depth."""

import re

import numpy as np

from tomodask.catalog.formats import fields
from tomodask.catalog.formats.records import Records
from tomodask.catalog.formats.source import Source

NAME = "a SIMULPS model"

_SIZES = re.compile(r"\s*(?:1\.0*|0?\.10*)\s+(\d+)\s+(\d+)\s+(\d+)(?:\s|$)")
_END_OF_LIST = re.compile(r"\s*0\s+0\s+0\s*($|[A-Za-z])")
_HIGHEST_KM = -100.0  # the outermost nodes only close the grid, and may lie anywhere


def recognise(source: Source) -> bool:
    return any(map(_SIZES.match, source.head[:2])) and source.has(_END_OF_LIST)


def parse(source: Source, found: Records) -> None:
    lines = [line for _, line in source.filled_lines()]
    first, sizes = next((i, sizes) for i, line in enumerate(lines) if (sizes := _SIZES.match(line)))
    # Lists of fixed and of linked nodes, each ending in zeros, stand before the velocities.
    last = max(index for index, line in enumerate(lines) if _END_OF_LIST.match(line))
    try:
        nx, ny, nz = (fields.integer(size, "number of nodes") for size in sizes.groups())
        nodes = re.findall(fields.NUMBER, " ".join(lines[first + 1 : last]))[: nx + ny + nz]
        depth_km = np.array([fields.number(node, "node") for node in nodes[nx + ny :]])
        values = [fields.number(word, "velocity") for word in _words(lines[last + 1 :])]
        count = nx * ny * nz
        if count == 0 or len(depth_km) != nz or len(values) not in (count, 2 * count):
            raise ValueError(f"its values do not fill a grid of {nx} by {ny} by {nz} nodes")
        vp, *ratio = np.median(np.reshape(values, (-1, nz, nx * ny)), axis=2)
        if ratio and (ratio[0] <= 0).any():
            raise ValueError("Vp/Vs must be positive")
    except ValueError as error:
        found.refuse_model(None, f"the model cannot be read: {error}")
        return
    vs, kept = vp / (ratio[0] if ratio else fields.DEFAULT_VPVS), depth_km >= _HIGHEST_KM
    found.set_model(depth_km[kept], vp[kept], vs[kept], layered=False)


def _words(lines: list[str]) -> list[str]:
    # Values of five columns touch from 10.00 up.
    return re.sub(r"(\.\d\d)(?=\d\d\.)", r"\1 ", " ".join(lines)).split()
