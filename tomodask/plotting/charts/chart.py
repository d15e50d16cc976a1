"""Charts as plain data, which Matplotlib draws for print and the browser draws in a report."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tomodask.arrays import Floats, Integers
from tomodask.earth.region import Region
from tomodask.plotting.colours import GREY, Scale

MOST_POINTS = 10_000  # in one series; more would add bytes and nothing to see


@dataclass(frozen=True, eq=False)
class Series:
    """One line, or one set of points or boxes, or one image of a chart.

    A NaN breaks a line. Boxes run to `x_end` and `y_end`. An image's `values` have shape (y, x).
    So do a veil's, which fades an image where they are 0.
    """

    kind: Literal[
        "line",
        "dashes",
        "marked",
        "points",
        "events",
        "shots",
        "stations",
        "boxes",
        "image",
        "veil",
    ]
    x: ArrayLike
    y: ArrayLike
    colour: str = "#000000"
    label: str = ""
    values: ArrayLike | None = None  # coloured by the chart's scale
    x_end: ArrayLike | None = None
    y_end: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Axis:
    """An axis of a chart. `low` is at the left or the bottom, and may be the greater."""

    label: str
    low: float
    high: float
    ticks: list[tuple[float, str]] | None = None
    is_whole: bool = False  # has only whole numbers


@dataclass(frozen=True, eq=False)
class Chart:
    """Series on one pair of axes. Its name is unique in a run, and `plot_chart` takes it."""

    name: str
    x: Axis
    y: Axis
    series: list[Series]
    title: str = ""
    scale: Scale | None = None
    region: Region | None = None  # makes it a map
    rows: int = 0  # of a chart that has a row for each name, and whose height follows from them


@dataclass(frozen=True, eq=False)
class ChartFigure:
    """A figure of charts, two abreast, with its file's stem and its caption."""

    name: str
    caption: str
    charts: list[Chart] = field(default_factory=list)


def map_chart(
    name: str, region: Region, series: list[Series], scale: Scale | None = None, title: str = ""
) -> Chart:
    """A chart on a map of the region, whose series are in longitude and latitude."""
    x, y = Axis("", region.west, region.east), Axis("", region.south, region.north)
    return Chart(name, x, y, series, title, scale, region)


def from_zero(label: str, *values: ArrayLike, is_whole: bool = False) -> Axis:
    """An axis from zero to a little above the greatest of the values."""
    every = np.concatenate([np.ravel(np.asarray(each, float)) for each in values])
    high = float(every[np.isfinite(every)].max(initial=0)) or 1.0
    return Axis(label, 0.0, 1.08 * high, is_whole=is_whole)


def sampled_rows(count: int) -> Integers:
    """The rows to draw: all, or a random `MOST_POINTS` of them, which are always the same.

    A stride would not do, since every second row might be every P pick.
    """
    return np.sort(np.random.default_rng(0).choice(count, min(count, MOST_POINTS), replace=False))


def sampling_note(count: int, noun: str) -> str:
    """A caption's sentence on the sample of `sampled_rows`, or nothing if all are drawn."""
    return f" A random {MOST_POINTS:,} of the {noun} are drawn." if count > MOST_POINTS else ""


def bars(edges: Floats, counts: ArrayLike, colour: str = GREY, label: str = "") -> Series:
    """A histogram as filled bars."""
    return Series("boxes", edges[:-1], 0 * edges[1:], colour, label, x_end=edges[1:], y_end=counts)


def outline(edges: Floats, counts: ArrayLike, colour: str, label: str) -> Series:
    """A histogram as a line, so that several can share a chart."""
    return Series("line", np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1), colour, label)


def histogram(name: str, x: Axis, noun: str, *series: Series) -> Chart:
    """A chart of `bars` and `outline`s, whose y axis counts the things that `noun` names."""
    counts = [each.y if each.y_end is None else each.y_end for each in series]
    return Chart(name, x, from_zero(noun, *counts, is_whole=True), list(series))


def before_and_after(
    edges: Floats, before: ArrayLike, after: ArrayLike, colour: str
) -> tuple[Series, Series]:
    """Two histograms on the same bins: pale bars for the start, and a line for the result."""
    return bars(edges, before, "#c4c4c4", "before"), outline(edges, after, colour, "after")
