"""Charts, drawn by Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tomodask.plotting import style
from tomodask.plotting.catalog_view import CatalogView
from tomodask.plotting.charts.chart import Chart, ChartFigure, Series
from tomodask.plotting.maps import (
    draw_shots,
    draw_stations,
    draw_veil,
    edges,
    label_points,
    map_axes,
)

_MOST_NAMED_STATIONS = 60
_LINES = {"line": "-", "dashes": "--", "marked": "o-"}


@style.paper_style()
def draw_chart_figure(view: CatalogView, content: ChartFigure) -> Figure:
    """Lay out a figure's charts two abreast, at a journal's width, and draw them."""
    charts = content.charts
    is_lone_map = len(charts) == 1 and charts[0].region is not None
    columns = min(len(charts), 2)
    figure_width = style.PAGE_MM if columns == 2 or is_lone_map else style.COLUMN_MM
    pitch = figure_width / columns
    boxes = [_axes_box_mm(chart, pitch) for chart in charts]
    above, heights = 6.0, [height for _, _, height in boxes]
    pitches = [above + max(heights[i : i + 2]) + 10 for i in range(0, len(boxes), 2)]
    figure = style.new_figure(figure_width, sum(pitches), layout=None)
    for index, (chart, (left, width, height)) in enumerate(zip(charts, boxes, strict=True)):
        x, y = index % 2 * pitch + left, sum(pitches[: index // 2]) + above
        axes = style.axes_at(figure, x, y, width, height)
        draw_chart(axes, view, chart)
        if columns == 2:
            axes.set_title(f"({style.letter(index)}) {chart.title}", loc="left", y=1)
    return figure


def _axes_box_mm(chart: Chart, room_mm: float) -> tuple[float, float, float]:
    """The axes' left margin, width and height in mm."""
    longest = max((len(text) for _, text in chart.y.ticks or []), default=0)
    left = float(np.clip(4 + 1.5 * longest, 14, 40))
    widest = max((len(text) for _, text in chart.x.ticks or []), default=0)  # a date at the edge
    width = room_mm - left - (17 if chart.scale else max(6, 0.8 * widest))
    if chart.region:
        height = min(width * chart.region.shape, 150)
        spare = width - height / chart.region.shape
        return left + spare / 2, width - spare, height
    return left, width, max(2.5 * chart.rows, 20) if chart.rows else 45.0


def draw_chart(axes: Axes, view: CatalogView, chart: Chart) -> None:
    """Draw one chart on these axes. `view` gives a map its shores and overlays."""
    if chart.region:
        map_axes(axes, view, chart.region, background=True)
    else:
        axes.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high))
        for own, axis in ((chart.x, axes.xaxis), (chart.y, axes.yaxis)):
            axis.set_label_text(own.label)
            if own.ticks:
                axis.set_ticks(*zip(*own.ticks, strict=True), parse_math=False)
            else:
                axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=own.is_whole))
    for series in chart.series:
        _draw_series(axes, series, style.colouring(chart.scale) if chart.scale else {})
    if chart.name == "map" and len(stations := view.stations) <= _MOST_NAMED_STATIONS:
        points = zip(*view.places(stations), view.station_labels, strict=True)
        by_code = dict(zip(stations["station"], points, strict=True))  # one label for all epochs
        label_points(axes, list(by_code.values()))
    axes.set_title(chart.title, loc="left", y=1)
    if chart.scale:
        style.side_bar(axes, chart.scale)
    if any(series.label for series in chart.series):
        legend = axes.legend(  # above the axes, where it can cover nothing
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=len(chart.series),
            frameon=False,
            borderaxespad=0.1,
            borderpad=0.1,
            columnspacing=0.8,
            handlelength=1.5,
            handletextpad=0.4,
        )
        for line in legend.get_lines():  # a cloud's dots are too small to show their colour
            line.set_markersize(4)


def _draw_series(axes: Axes, series: Series, colouring: dict[str, Any]) -> None:
    x, y = np.asarray(series.x, float), np.asarray(series.y, float)
    common: dict[str, Any] = {"label": series.label, "color": series.colour, "zorder": 4}
    is_many = len(x) > style.MOST_VECTOR_POINTS
    if series.kind in _LINES:
        width = 0.5 if np.isnan(x).any() else 1.0
        axes.plot(x, y, _LINES[series.kind], linewidth=width, **common)
    elif series.kind == "points":
        size = 1.0 if len(x) > 1000 else 1.8
        axes.plot(x, y, "o", markersize=size, markeredgewidth=0, rasterized=is_many, **common)
    elif series.kind == "boxes":
        x_end, y_end = np.asarray(series.x_end, float), np.asarray(series.y_end, float)
        corners = np.array([[x, y], [x_end, y], [x_end, y_end], [x, y_end]]).transpose(2, 0, 1)
        boxes = PolyCollection(list(corners[(x != x_end) & (y != y_end)]), linewidths=0.2, **common)
        axes.add_collection(boxes, autolim=False)
    elif series.kind == "image":
        extent = (*edges(x), *edges(y))
        values = np.asarray(series.values)
        axes.imshow(
            values,
            extent=extent,
            origin="lower",
            aspect=axes.get_aspect(),
            interpolation=None if np.isnan(values).any() else "bilinear",
            zorder=1,
            **colouring,
        )
    elif series.kind == "veil":
        draw_veil(axes, x, y, np.asarray(series.values))
    elif series.kind == "shots":
        draw_shots(axes, x, y)
    elif series.values is None:
        draw_stations(axes, x, y)
    else:
        is_event = series.kind == "events"
        axes.scatter(
            x,
            y,
            s=(3 if len(x) > 1000 else 9) if is_event else 24,
            c=np.asarray(series.values),
            marker="o" if is_event else "^",
            edgecolors="black",
            linewidths=0.1 if is_event else 0.4,
            zorder=4,
            rasterized=is_many,
            **colouring,
        )
