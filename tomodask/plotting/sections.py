"""Vertical sections through the model, along great circles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tomodask.arrays import Floats
from tomodask.earth.region import Region, Trace
from tomodask.plotting import style
from tomodask.plotting.colours import AIR_COLOUR, WATER_COLOUR, Scale
from tomodask.plotting.maps import draw_events, draw_shots, draw_stations, label_points, map_axes
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.panels import Cut, Panel, draw_cut, panel_of, scales_of
from tomodask.results.sampling import below_points, on_plane

_POINTS = 300, 200  # along a section, and down it
_FLATTEST, _TALLEST = 0.28, 1.1  # height over width
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


@style.paper_style()
def section_panels(view: ModelView, panels: Sequence[Panel]) -> Figure:
    """A figure with a column for each panel and a row for each section, all at one scale."""
    traces = view.traces
    cuts = [[section_of(view, panel, trace) for trace in traces] for panel in panels]
    left, right, gap, above, below, foot = 12.0, 3.5, 4.0, 6.0, 5.0, 16.0
    figure_width = style.COLUMN_MM if len(panels) == 1 else style.PAGE_MM
    room = (figure_width - left - right + gap) / len(panels) - gap
    longest_km = max(trace.length_km for trace in traces)
    width, height, exaggeration = _size(view, longest_km, room)
    pitch = above + height + below
    figure = style.new_figure(figure_width, len(traces) * pitch + foot, layout=None)
    for column, scale in enumerate(scales_of(panels, cuts)):
        x = left + column * (room + gap)
        for row, trace in enumerate(traces):
            own_width = width * trace.length_km / longest_km
            axes = style.axes_at(figure, x, above + row * pitch, own_width, height)
            draw_section(axes, view, cuts[column][row], scale, trace, exaggeration)
            title = f"{trace.name}: {panels[column].title}"
            title = title if len(title) < room / 1.6 - 4 else trace.name
            title = f"({style.letter(row * len(panels) + column)}) {title}"
            axes.set_title(title, loc="left", y=1, pad=5, parse_math=False)
            axes.tick_params(labelleft=column == 0)
            if column:
                axes.set_ylabel("")
            if row < len(traces) - 1:
                axes.set_xlabel("")
        bar = style.axes_at(figure, x + 0.06 * room, len(traces) * pitch + 5, 0.88 * room, 2.4)
        style.colour_bar(bar, scale)
    return figure


@style.paper_style()
def section_figure(view: ModelView, trace: Trace) -> Figure:
    """A figure of one section in absolute values and in anomalies, with its trace on a map."""
    names = view.measured("vp", "dvp", "vs", "dvs", "vpvs")
    left, room, pitch_x, above, below = 12.0, 59.0, style.PAGE_MM / 2, 6.0, 9.0
    width, height, exaggeration = _size(view, trace.length_km, room)
    region = _region_with(view, [trace])
    map_height = min(room * region.shape, 48.0)
    pitch_y, map_row = above + height + below, len(names) // 2
    last_height = max(map_height, height if len(names) % 2 else 0)
    figure = style.new_figure(style.PAGE_MM, map_row * pitch_y + above + last_height + below, None)
    for index, name in enumerate(names):
        x, y = left + index % 2 * pitch_x, above + index // 2 * pitch_y
        axes, panel = style.axes_at(figure, x, y, width, height), panel_of(view, name)
        draw_section(
            axes, view, section_of(view, panel, trace), view.scale(name), trace, exaggeration
        )
        axes.set_title(f"({style.letter(index)}) {panel.title}", loc="left", y=1, pad=5)
        bar = style.axes_at(figure, x + width + 2, y, 2.2, height)
        style.colour_bar(bar, view.scale(name), "vertical")
    x, y = left + len(names) % 2 * pitch_x, above + map_row * pitch_y
    axes = style.axes_at(figure, x, y, map_height / region.shape, map_height)
    draw_traces(axes, view, [trace])
    title = f"({style.letter(len(names))}) Section {trace.name}"
    axes.set_title(title, loc="left", y=1, pad=5, parse_math=False)
    return figure


@style.paper_style()
def traces_figure(view: ModelView) -> Figure:
    """A map of the traces of all the sections."""
    width = style.COLUMN_MM - 18
    height = width * _region_with(view, view.traces).shape
    figure = style.new_figure(style.COLUMN_MM, height + 8, layout=None)
    draw_traces(style.axes_at(figure, 12, 2, width, height), view, view.traces)
    return figure


def section_of(view: ModelView, panel: Panel, trace: Trace) -> Cut:
    """Interpolate a panel's field and mask below a trace, by depth and distance in km."""
    along_km = np.linspace(0, trace.length_km, _POINTS[0])
    top_km, bottom_km = _depth_range_km(view)
    depth_km = np.linspace(top_km, min(bottom_km, view.depth_km[-1]), _POINTS[1])
    places = *trace.points(along_km), depth_km

    def plane(field: xr.DataArray) -> Floats:
        return below_points(view.up_to_ground(field), *places)

    mask = None if panel.mask is None else np.nan_to_num(plane(panel.mask))
    return Cut(along_km, depth_km, panel.coloured(plane(panel.field)), mask)


def vertical_exaggeration(view: ModelView, length_km: float) -> float:
    """The least whole factor on depth that keeps a section from being a sliver."""
    return float(max(np.ceil(_FLATTEST * length_km / np.ptp(_depth_range_km(view)) - 0.25), 1))


def draw_section(
    axes: Axes, view: ModelView, cut: Cut, scale: Scale, trace: Trace, exaggeration: float
) -> None:
    """Draw a section with the ground and the Moho, and the events and stations near it."""
    top_km, bottom_km = _depth_range_km(view)
    axes.set(xlim=(0, trace.length_km), ylim=(bottom_km, top_km), aspect=exaggeration)
    axes.autoscale(False)
    axes.apply_aspect()
    note = f"; depth ×{exaggeration:g}" if exaggeration != 1 else ""
    axes.set(xlabel=f"Distance (km){note}", ylabel="Depth (km)")
    for axis, mm, each in zip((axes.xaxis, axes.yaxis), style.size_mm(axes), (9, 4), strict=True):
        axis.set_major_locator(MaxNLocator(int(np.clip(mm / each, 2, 7)), steps=[1, 2, 5, 10]))
    draw_cut(axes, cut, scale)
    _draw_ground(axes, view, cut.x, trace)
    _draw_moho(axes, view, cut.x, trace)

    def near(table: pd.DataFrame, depth_km: pd.Series) -> tuple[Floats, Floats]:
        along_km, aside_km = trace.project(table["longitude"], table["latitude"])
        is_near = (aside_km <= view.section_events_km) & (along_km >= 0) & (along_km <= cut.x[-1])
        return along_km[is_near], depth_km.to_numpy()[is_near]

    draw_events(axes, *near(view.earthquakes, view.earthquakes["depth_km"]))
    draw_shots(axes, *near(view.shots, view.shots["depth_km"]))
    draw_stations(axes, *near(view.stations, -view.stations["elevation_m"] / 1e3), clip=False)
    if (moho := view.moho) is not None:
        errors_km = near(moho, moho["thickness_error_km"])[1]
        marks: dict[str, Any] = {"color": "black", "mfc": "gold", "mew": 0.5, "lw": 0.6}
        axes.errorbar(*near(moho, moho["moho_depth_km"]), errors_km, fmt="D", zorder=6, **marks)
    heading = round(trace.azimuth_deg / 45)
    for x, side, name in ((0, 1, _COMPASS[(heading + 4) % 8]), (1, -1, _COMPASS[heading % 8])):
        axes.annotate(
            name,
            (x, 0),
            (2.5 * side, 2.5),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            fontsize=6.5,
            path_effects=style.HALO,
            zorder=7,
        )


def _draw_ground(axes: Axes, view: ModelView, along_km: Floats, trace: Trace) -> None:
    """Blank the air and the sea, each in its colour, and draw the ground as a line."""
    ground_km = view.ground_at(*trace.points(along_km))
    blank: dict[str, Any] = {"linewidth": 0, "zorder": 2}
    axes.fill_between(along_km, axes.get_ylim()[1], ground_km, color=AIR_COLOUR, **blank)
    if (ground_km > 0).any():
        axes.fill_between(along_km, 0, np.maximum(ground_km, 0), color=WATER_COLOUR, **blank)
    axes.plot(along_km, ground_km, color="black", linewidth=0.5, zorder=3, label="_ground")


def _draw_moho(axes: Axes, view: ModelView, along_km: Floats, trace: Trace) -> None:
    """Draw the model's Moho as a line, which is dashed where it is not measured."""
    if (moho := view.model_moho) is None:
        return
    longitude, latitude = trace.points(along_km)
    places = view.longitude, view.latitude, view.extent.unwrap(longitude), latitude
    depth_km, is_measured = (on_plane(1.0 * values, *places) for values in moho)
    measured_km = np.where(is_measured >= 0.5, depth_km, np.nan)
    axes.plot(along_km, depth_km, "k--", linewidth=0.5, zorder=3, label="_moho")
    axes.plot(along_km, measured_km, "k-", linewidth=1.0, zorder=3, label="_measured moho")


def draw_traces(axes: Axes, view: ModelView, traces: Sequence[Trace]) -> None:
    """Map the sections' traces among the earthquakes and stations. A dot marks each start."""
    region = _region_with(view, traces)
    map_axes(axes, view, region, background=True)
    draw_events(axes, *view.places(view.earthquakes))
    draw_shots(axes, *view.places(view.shots))
    draw_stations(axes, *view.places(view.stations))
    starts = []
    for trace in traces:
        longitude, latitude = trace.points(np.linspace(0, trace.length_km, 50))
        longitude = region.unwrap(longitude)
        axes.plot(longitude, latitude, "o-", color="#c1121f", markevery=[0], markersize=3, zorder=6)
        starts.append((longitude[0], latitude[0], trace.name))
    label_points(axes, starts, size=7.5, always=True)


def _depth_range_km(view: ModelView) -> tuple[float, float]:
    """The top and bottom of sections, which go down to a measured Moho even below the model."""
    top_km, bottom_km = view.depth_range_km
    if view.moho is not None and view.options.max_depth_km == "auto":
        bottom_km = max(bottom_km, 1.1 * view.moho["moho_depth_km"].max())
    return top_km, bottom_km


def _size(view: ModelView, length_km: float, room_mm: float) -> tuple[float, float, float]:
    """Width and height in mm, and the vertical exaggeration."""
    exaggeration = vertical_exaggeration(view, length_km)
    shape = exaggeration * float(np.ptp(_depth_range_km(view))) / length_km
    width = min(room_mm, _TALLEST * room_mm / shape)
    return width, width * shape, exaggeration


def _region_with(view: ModelView, traces: Sequence[Trace]) -> Region:
    longitude, latitude = np.array([end for t in traces for end in (t.start, t.end)]).T
    x = view.region.unwrap(longitude)
    return view.region.joined(
        Region(x.min(), x.max(), latitude.min(), latitude.max()).widened(0.04)
    )
