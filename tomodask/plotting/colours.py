"""Colour scales, on Crameri's perceptually uniform maps. Nothing here needs Matplotlib."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np

from tomodask.arrays import Floats
from tomodask.digits import round_up

Colours = Literal["anomaly", "ratio", "velocity", "sequential", "depth"]

P_COLOUR, S_COLOUR, GREY = "#1f5a96", "#c8551b", "#8a8a8a"
PHASE_COLOURS = {"P": P_COLOUR, "S": S_COLOUR}
BRANCH_COLOURS = {
    **PHASE_COLOURS,
    **{"Pg": P_COLOUR, "Pn": "#4db3e6", "PmP": "#12875f"},
    **{"Sg": S_COLOUR, "Sn": "#e6ab02", "SmS": "#a8327f"},
}
# Above the ground, where the model is blank; and the stars of shots and blasts.
AIR_COLOUR, WATER_COLOUR, SHOT_COLOUR = "#ffffff", "#b5e2ee", "#ffd60a"
FAULT_COLOUR, SEA_COLOUR, COAST_COLOUR = "#7a1fa2", "#dfebf3", "#303030"
# What is not resolved lies under a veil, which is darker than the colour of no anomaly.
VEIL_COLOUR, VEIL_OPACITY = "#c4c4c4", 0.82

# The map, and the direction in which it is read. Red is slow, late, or a high Vp/Vs.
MAPS: dict[Colours, tuple[str, int]] = {
    "anomaly": ("vik", -1),
    "ratio": ("vik", 1),
    "velocity": ("roma", 1),
    "sequential": ("batlow", -1),
    "depth": ("batlow", -1),
}

_SHOWN_SHARE = 0.98


@dataclass(frozen=True)
class Scale:
    """A colour scale: its kind of colour map, the values at its ends, and its bar's label."""

    colours: Colours
    low: float
    high: float
    label: str = ""


@cache
def colour_table(colours: Colours) -> Floats:
    """A colour map as rows of red, green and blue, from 0 to 1."""
    # Importing cmcrameri would load pyplot, and read all its maps.
    package = find_spec("cmcrameri")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("cmcrameri is not installed")
    name, direction = MAPS[colours]
    return np.loadtxt(Path(package.origin).with_name("cmaps") / f"{name}.txt")[::direction]


def fit_limits(colours: Colours, panels: Iterable[Floats]) -> tuple[float, float]:
    """Round limits that hold nearly all the values of each panel."""
    finite = [values[np.isfinite(values)] for values in panels]
    finite = [values for values in finite if values.size] or [np.zeros(1)]
    largest = max(values.size for values in finite)
    tails = [(1 - _SHOWN_SHARE) / 2, (1 + _SHOWN_SHARE) / 2]
    # A sliver of a panel does not set the scale for all the others.
    ends = np.array([np.quantile(v, tails) for v in finite if v.size >= largest / 10], float)
    low, high = float(ends.min()), float(ends.max())
    if colours == "anomaly":
        reach = round_up(max(-low, high))
        return -reach, reach
    if colours == "ratio":
        centre = round(float(np.median(np.concatenate(finite))), 2)
        reach = round_up(max(centre - low, high - centre, 0.02))
        return round(centre - reach, 3), round(centre + reach, 3)
    step = 10.0 ** math.floor(math.log10(max(high - low, abs(high) / 100, 1e-6) / 6))
    first = math.floor(low / step)
    # A few earthquakes in the hills do not stretch a deep scale into the sky.
    start = max(first * step, math.floor(low)) if colours == "depth" and low < 0 else first * step
    return round(start, 9), round(max(math.ceil(high / step), first + 1) * step, 9)


def depth_scale(depth_km: Floats) -> Scale:
    """The colour scale for these depths, of earthquakes or of a surface."""
    return Scale("depth", *fit_limits("depth", [depth_km]), "Depth (km)")
