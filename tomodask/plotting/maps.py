"""Map axes for Matplotlib, in longitude and latitude. No 3-D model is needed."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Affine2D, ScaledTranslation

from tomodask.arrays import Floats
from tomodask.earth.region import Region, latitude_text, longitude_text
from tomodask.plotting.catalog_view import CatalogView
from tomodask.plotting.colours import (
    COAST_COLOUR,
    FAULT_COLOUR,
    SEA_COLOUR,
    SHOT_COLOUR,
    VEIL_COLOUR,
    VEIL_OPACITY,
)
from tomodask.plotting.map_layers.beachballs import BeachBall
from tomodask.plotting.style import HALO, MOST_VECTOR_POINTS, size_mm

_MANY_SHOTS = 300
_SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1))


def map_axes(
    axes: Axes, view: CatalogView, region: Region, background: bool = False, legends: bool = True
) -> None:
    """Make these axes a map: true aspect, degree ticks, the shore and the user's overlays.

    `background` adds land, sea and relief. `legends` adds the scale bar and the places' names.
    """
    axes.set(xlim=(region.west, region.east), ylim=(region.south, region.north))
    axes.set_aspect(region.stretch)
    axes.autoscale(False)
    axes.apply_aspect()
    width_mm, height_mm = size_mm(axes)
    label_mm = 10 if region.east - region.west > 3 else 13  # whole degrees are shorter
    for axis, text, room in (
        (axes.xaxis, longitude_text, width_mm / label_mm),
        (axes.yaxis, latitude_text, height_mm / 9),
    ):
        axis.set_major_locator(MaxNLocator(int(np.clip(room, 2, 6)), steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _, text=text: text(value)))
    if background:
        _draw_background(axes, view)
    axes.plot(*_near(view.coast.shore, region).T, color=COAST_COLOUR, linewidth=0.4, zorder=3)
    if len(view.overlays.lines):
        axes.plot(*view.overlays.lines.T, color=FAULT_COLOUR, linewidth=0.7, zorder=3)
    draw_beach_balls(
        axes, [b for b in view.beach_balls if region.contains(b.longitude, b.latitude)]
    )
    if legends:
        _draw_scale_bar(axes, region)
    _draw_places(axes, view, region, named=legends)


def draw_events(axes: Axes, x: Floats, y: Floats) -> None:
    """Draw earthquakes as dots that shrink as they grow many, so that the model stays in sight."""
    size = float(np.clip(0.6 * size_mm(axes)[0] / math.sqrt(len(x) + 1), 0.6, 1.7))
    axes.plot(
        x,
        y,
        "o",
        color="black",
        markersize=size,
        markeredgewidth=0,
        alpha=0.75,
        zorder=4,
        rasterized=len(x) > MOST_VECTOR_POINTS,
    )


def draw_shots(axes: Axes, x: Floats, y: Floats) -> None:
    """Draw shots and blasts as stars. Those of a ship's line lose their outline, and merge."""
    if len(x):
        size = float(np.clip(size_mm(axes)[0] / math.sqrt(len(x)), 2.5, 6))
        marks: dict[str, Any] = {"mec": "black", "mew": 0.3 if len(x) < _MANY_SHOTS else 0}
        axes.plot(x, y, "*", color=SHOT_COLOUR, markersize=size, zorder=4.5, **marks)


def draw_veil(axes: Axes, x: Floats, y: Floats, mask: Floats) -> None:
    """Fade what lies outside a mask. It is a filled contour, whose edge stays sharp in print."""
    if mask.min() < 0.5:
        veil = [(*to_rgb(VEIL_COLOUR), VEIL_OPACITY)]
        axes.contourf(x, y, mask, [-1, 0.5], colors=veil, zorder=1.5)


def draw_stations(axes: Axes, x: Floats, y: Floats, clip: bool = True) -> None:
    """Draw stations as triangles, which shrink on a small or crowded map."""
    size = float(np.clip(size_mm(axes)[0] / 2.6 / math.sqrt(max(len(x), 36)), 2, 5))
    axes.plot(
        x,
        y,
        "^",
        markersize=size,
        markerfacecolor="white",
        markeredgecolor="black",
        markeredgewidth=0.1 + size / 12,
        zorder=5,
        clip_on=clip,
    )


def draw_beach_balls(axes: Axes, balls: list[BeachBall]) -> None:
    """Draw focal mechanisms at their epicentres. They shrink on a small or crowded map."""
    radius_mm = float(np.clip(size_mm(axes)[0] / 7 / math.sqrt(max(len(balls), 25)), 0.8, 2.6))
    for ball in balls:
        draw_beach_ball(
            axes, ball.longitude, ball.latitude, radius_mm * ball.size, ball.rings, ball.colour
        )


def draw_beach_ball(
    axes: Axes, x: float, y: float, radius_mm: float, rings: list[Floats], colour: str
) -> None:
    """Draw one focal mechanism from its `shaded_rings`. It is round on axes of any scales."""
    place = Affine2D().scale(radius_mm / 25.4) + axes.figure.dpi_scale_trans
    place += ScaledTranslation(x, y, axes.transData)  # type: ignore[arg-type]
    shade = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings))
    for patch in (
        Circle((0, 0), 1, facecolor="white", linewidth=0),
        PathPatch(shade, facecolor=colour, linewidth=0),
        Circle((0, 0), 1, fill=False, edgecolor="black", linewidth=0.4),
    ):
        patch.set(transform=place, zorder=5.5, in_layout=False)
        axes.add_artist(patch)


def label_points(
    axes: Axes, points: Sequence[tuple[float, float, str]], size: float = 6, always: bool = False
) -> None:
    """Put each name where it covers no other. One with no room is left out, unless `always`."""
    frame, taken = axes.get_window_extent(), [text.get_window_extent() for text in axes.texts]
    for x, y, name in points:
        for attempt, (right, up) in enumerate((*_SIDES, _SIDES[0]) if always else _SIDES):
            text = axes.annotate(
                name,
                (x, y),
                (2 * right, 1.5 * up),
                textcoords="offset points",
                ha="left" if right > 0 else "right",
                va="bottom" if up > 0 else "top",
                fontsize=size,
                bbox={"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.4},
                parse_math=False,
                zorder=7,
                in_layout=False,
            )
            box = text.get_window_extent()
            is_inside = frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)
            if attempt == len(_SIDES) or (is_inside and not box.count_overlaps(taken)):
                taken.append(box)
                break
            text.remove()


def _near(line: Floats, region: Region) -> Floats:
    """The line without its parts that are far out of sight."""
    inside = region.widened(0.1).contains(*line.T)
    drawn = inside | np.roll(inside, 1) | np.roll(inside, -1)
    return np.where(drawn[:, None], line, np.nan)[drawn | np.roll(drawn, 1)]


def _draw_background(axes: Axes, view: CatalogView) -> None:
    coast = view.coast
    rings = np.split(coast.land, np.flatnonzero(np.isnan(coast.land[:, 0])) + 1)[:-1]
    colours = [SEA_COLOUR if is_water else "white" for is_water in coast.is_water]
    axes.set_facecolor(SEA_COLOUR)
    axes.add_collection(
        PolyCollection([ring[:-1] for ring in rings], facecolors=colours, linewidths=0, zorder=0),
        autolim=False,
    )
    if (relief := view.topography) is not None:
        shadow = np.zeros((*relief.elevation_m.shape, 4))
        shadow[..., 3] = 1 - relief.shading()
        axes.imshow(
            shadow,
            extent=(*edges(relief.longitude), *edges(relief.latitude)),
            origin="lower",
            aspect=axes.get_aspect(),
            interpolation="bilinear",
            zorder=0.5,
        )


def edges(axis: Floats) -> tuple[float, float]:
    """The outer edges of the cells around evenly spaced points."""
    half = (axis[1] - axis[0]) / 2
    return axis[0] - half, axis[-1] + half


def _draw_places(axes: Axes, view: CatalogView, region: Region, named: bool) -> None:
    places = [
        place for place in view.overlays.places if region.contains(place.longitude, place.latitude)
    ]
    if not places:
        return
    x, y, _ = zip(*places, strict=True)
    axes.plot(x, y, "s", color="gold", markersize=2.8, mec="black", mew=0.4, zorder=6)
    if named:
        label_points(axes, [place for place in places if place.name])


def _draw_scale_bar(axes: Axes, region: Region) -> None:
    power = 10 ** math.floor(math.log10(region.width_km / 4))
    length_km = max(n * power for n in (1, 2, 5) if n * power <= region.width_km / 3.99)
    ends = 0.05, 0.05 + length_km / region.width_km
    common: dict[str, Any] = {"path_effects": HALO, "zorder": 8, "in_layout": False}
    axes.plot(
        ends, [0.05] * 2, "k", lw=1.2, solid_capstyle="butt", transform=axes.transAxes, **common
    )
    axes.annotate(
        f"{length_km:g} km",
        (ends[0], 0.05),
        (0, 2.5),
        xycoords="axes fraction",
        textcoords="offset points",
        fontsize=6,
        **common,
    )
