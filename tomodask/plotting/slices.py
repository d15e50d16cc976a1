"""Horizontal slices through the model, drawn as maps."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tomodask.arrays import Floats
from tomodask.plotting import style
from tomodask.plotting.colours import AIR_COLOUR, WATER_COLOUR, Scale
from tomodask.plotting.maps import draw_events, draw_shots, draw_stations, map_axes
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.panels import Cut, Panel, draw_cut, scales_of
from tomodask.results.sampling import at_depth

# In mm.
_LEFT, _RIGHT, _GAP, _TITLE, _FOOT = 12.0, 3.5, 2.5, 4.8, 18.0
_GROUND_POINTS = 250  # along a side of the map
_LEVEL_KM = 1e-4  # a slice this near to a level ground is on it


@style.paper_style()
def slice_panels(
    view: ModelView,
    panels: Sequence[Panel],
    depths_km: Sequence[float] | Floats | None = None,
) -> Figure:
    """A figure with a column for each panel and a row for each depth."""
    depths = view.slice_depths_km if depths_km is None else view.checked_depths(list(depths_km))
    cuts = [[slice_of(view, panel, depth_km) for depth_km in depths] for panel in panels]
    scales = scales_of(panels, cuts)

    columns, rows, shape = len(panels), len(depths), view.region.shape
    margins = _LEFT + _RIGHT + _GAP * (columns - 1)
    tallest = max((style.PAGE_HEIGHT_MM - _FOOT) / rows - _TITLE, 28.0)
    widest = style.COLUMN_MM if columns == 1 else style.PAGE_MM
    width = min((widest - margins) / columns, tallest / shape)
    figure_width = next(mm for mm in style.WIDTHS_MM if mm + 0.01 >= margins + columns * width)
    height, left = width * shape, _LEFT + (figure_width - margins - columns * width) / 2
    bottom = rows * (height + _TITLE)
    figure = style.new_figure(figure_width, bottom + _FOOT, layout=None)
    for column, (panel, scale) in enumerate(zip(panels, scales, strict=True)):
        x = left + column * (width + _GAP)
        for row, depth_km in enumerate(depths):
            axes = style.axes_at(figure, x, _TITLE + row * (height + _TITLE), width, height)
            draw_slice(axes, view, cuts[column][row], scale, depth_km, legends=column == 0)
            title = f"{panel.title}, {depth_km:g} km"
            title = title if len(title) < width / 1.6 - 4 else f"{depth_km:g} km"
            index = style.letter(row * columns + column)
            axes.set_title(f"({index}) {title}", loc="left", y=1, parse_math=False)
            axes.tick_params(labelleft=column == 0, labelbottom=row == rows - 1)
        _hide_crowded_longitude(axes, is_last=column == columns - 1)
        style.colour_bar(
            style.axes_at(figure, x + 0.06 * width, bottom + 7, 0.88 * width, 2.4), scale
        )
    return figure


def _hide_crowded_longitude(axes: Axes, is_last: bool) -> None:
    """Hide the last label if it would run off the page, or into the like map's to its right."""
    west, east = axes.get_xlim()
    labels = [label for label in axes.get_xticklabels() if west <= label.get_position()[0] <= east]
    pitch = axes.get_window_extent().width * (1 + (_GAP - 1) / style.size_mm(axes)[0])
    limit = axes.figure.bbox.x1 if is_last else labels[0].get_window_extent().x0 + pitch
    labels[-1].set_visible(labels[-1].get_window_extent().x1 <= limit)


def slice_of(view: ModelView, panel: Panel, depth_km: float) -> Cut:
    """Interpolate a panel's field and mask at a depth, over the map's region and a cell beyond."""
    box, window = view.region, {}
    for axis, ends in (("longitude", (box.west, box.east)), ("latitude", (box.south, box.north))):
        first, last = np.searchsorted(panel.field[axis].to_numpy(), ends)
        window[axis] = slice(max(first - 1, 0), last + 1)

    def plane(field: xr.DataArray) -> Floats:
        return at_depth(view.up_to_ground(field).isel(window), depth_km)

    return Cut(
        panel.field["longitude"].to_numpy()[window["longitude"]],
        panel.field["latitude"].to_numpy()[window["latitude"]],
        panel.coloured(plane(panel.field)),
        None if panel.mask is None else plane(panel.mask),
    )


def draw_slice(
    axes: Axes, view: ModelView, cut: Cut, scale: Scale, depth_km: float, legends: bool = True
) -> None:
    """Map a slice, with the stations and the events near its depth. Air and sea are blank."""
    map_axes(axes, view, view.region, legends=legends)
    draw_cut(axes, cut, scale)
    _blank_above_ground(axes, view, cut, depth_km)
    if (moho := view.model_moho) and moho.depth_km.min() < depth_km < moho.depth_km.max():
        places = view.longitude, view.latitude
        axes.contour(*places, moho.depth_km, [depth_km], colors="black", linewidths=0.8, zorder=3)
    for draw, events in ((draw_events, view.earthquakes), (draw_shots, view.shots)):
        near = events[(events["depth_km"] - depth_km).abs() <= view.slice_events_km]
        draw(axes, *view.places(near))
    draw_stations(axes, *view.places(view.stations))


def _blank_above_ground(axes: Axes, view: ModelView, cut: Cut, depth_km: float) -> None:
    x, y = (np.linspace(axis[0], axis[-1], _GROUND_POINTS) for axis in (cut.x, cut.y))
    above_km = view.ground_at(*np.meshgrid(x, y)) - depth_km
    if (above_km > _LEVEL_KM).any():
        colour = AIR_COLOUR if depth_km < 0 else WATER_COLOUR
        axes.contourf(x, y, above_km, [_LEVEL_KM, np.inf], colors=[colour], zorder=2)
        if (above_km < _LEVEL_KM).any():
            axes.contour(x, y, above_km, [_LEVEL_KM], colors="black", linewidths=0.3, zorder=2)
