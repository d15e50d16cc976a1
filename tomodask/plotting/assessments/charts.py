"""The assessments' figures other than slices and sections: curves, kernels and maps."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from tomodask.arrays import Flags
from tomodask.assessment.assessed_run import TITLES
from tomodask.assessment.start import RUN
from tomodask.earth.region import KM_PER_DEGREE
from tomodask.plotting import style
from tomodask.plotting.charts.crust import profile
from tomodask.plotting.colours import P_COLOUR, S_COLOUR, Scale
from tomodask.plotting.maps import draw_stations, map_axes
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.panels import Cut, draw_cut

_KERNEL_REACH = 3  # in greatest spreads
_START_COLOURS = {"slow": "#D55E00", "fast": "#0072B2", "layered": "#009E73", "smooth": "#CC79A7"}
_LEFT, _RIGHT, _GAP, _TITLE, _FOOT, _TALLEST = 12.0, 3.5, 5.0, 4.8, 18.0, 110.0  # in mm


@style.paper_style()
def correlation_by_depth(by_depth: dict[str, Any]) -> Figure:
    """Plot the correlation of the odd and the even events' models against depth."""
    figure = style.new_figure()
    axes, lowest = figure.add_subplot(), 0.0
    for wave, colour in zip("ps", (P_COLOUR, S_COLOUR), strict=True):
        if f"correlation_{wave}" in by_depth:
            values = np.array(by_depth[f"correlation_{wave}"], float)
            axes.plot(values, by_depth["depth_km"], "o-", color=colour, label=TITLES[wave])
            lowest = float(np.nanmin(values, initial=lowest))
    axes.set(xlabel="Correlation", ylabel="Depth (km)", xlim=(lowest - 0.02, 1))
    axes.invert_yaxis()
    axes.legend()
    return figure


@style.paper_style()
def tradeoff_curves(numbers: dict[str, Any]) -> Figure:
    """Plot data variance against model variance (the L-curve), and the cross-validation misfit."""
    figure = style.new_figure(style.PAGE_MM, 72)
    left, right = figure.subplots(1, 2)
    chosen = numbers["chosen"]
    views = (
        (left, "model_variance_percent2", "data_variance_s2"),
        (right, "smoothing", "withheld_misfit"),
    )
    for length_km, group in itertools.groupby(numbers["points"], lambda p: p["damping_length_km"]):
        points, label = list(group), f"damping length {length_km:g} km"
        for axes, x, y in views:
            axes.plot([p[x] for p in points], [p[y] for p in points], "o-", label=label)
        for point in points * (length_km == chosen["damping_length_km"]):
            place = point["model_variance_percent2"], point["data_variance_s2"]
            left.annotate(f"{point['smoothing']:g}", place, (4, 4), textcoords="offset points")
    for axes, x, y in views:
        axes.plot(chosen[x], chosen[y], "k*", markersize=10, fillstyle="none", label="the run")
    left.set(xlabel="Model variance (%²)", ylabel="Data variance (s²)")
    right.set(xlabel="Smoothing", ylabel="Misfit of withheld picks")
    right.set_xscale("log" if chosen["smoothing"] else "symlog")
    right.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    right.xaxis.set_minor_formatter(NullFormatter())
    for index, axes in enumerate((left, right)):
        axes.set_title(f"({style.letter(index)})", loc="left")
    left.legend()
    return figure


@style.paper_style()
def start_profiles(view: ModelView, starts: dict[str, dict[str, Any]]) -> Figure:
    """Plot each inversion's 1-D model, as it started and as it ended."""
    figure, (top_km, bottom_km) = style.new_figure(style.PAGE_MM, 85), view.depth_range_km
    views = list(itertools.product(view.phases, ("starting", "final")))
    all_axes, shown_km = figure.subplots(1, len(views), sharey=True), np.linspace(top_km, bottom_km)
    for index, (axes, (phase, stage)) in enumerate(zip(all_axes, views, strict=True)):
        for name, each in starts.items():
            line = profile(pd.DataFrame(each[f"{stage}_model"]), phase, top_km)
            dashes = "--" if name == RUN else "-"
            colour = _START_COLOURS.get(name, "black")
            axes.plot(*line, dashes, color=colour, label=name, zorder=2 + (name == RUN))
        shown_km_s = [
            np.interp(shown_km, rows["depth_km"], rows[f"v{phase.lower()}_km_s"])
            for each in starts.values()
            for rows in (each["starting_model"], each["final_model"])
        ]
        limits = np.min(shown_km_s) - 0.2, np.max(shown_km_s) + 0.2
        axes.set(xlabel=f"V{phase.lower()} (km/s)", xlim=limits, ylim=(bottom_km, top_km))
        axes.set_title(f"({style.letter(index)}) {stage.capitalize()}", loc="left")
    all_axes[0].set_ylabel("Depth (km)")
    all_axes[0].legend(loc="lower left")
    return figure


@style.paper_style()
def moho_maps(view: ModelView, maps: Sequence[tuple[xr.DataArray, Scale, Flags | None]]) -> Figure:
    """Draw fields on latitude and longitude side by side, each faded outside its mask."""
    figure_width = style.COLUMN_MM if len(maps) == 1 else style.PAGE_MM
    margins = _LEFT + _RIGHT + _GAP * (len(maps) - 1)
    width = min((figure_width - margins) / len(maps), _TALLEST / view.region.shape)
    height = width * view.region.shape
    figure = style.new_figure(figure_width, _TITLE + height + _FOOT, layout=None)
    for index, (field, scale, mask) in enumerate(maps):
        left = _LEFT + index * (width + _GAP)
        axes = style.axes_at(figure, left, _TITLE, width, height)
        map_axes(axes, view, view.region, legends=index == 0)
        veil = None if mask is None else 1.0 * mask
        draw_cut(axes, Cut(view.longitude, view.latitude, field.to_numpy(), veil), scale)
        draw_stations(axes, *view.places(view.stations))
        axes.set_title(f"({style.letter(index)})" * (len(maps) > 1), loc="left", y=1)
        axes.tick_params(labelleft=index == 0)
        bar = style.axes_at(figure, left + 0.06 * width, _TITLE + height + 7, 0.88 * width, 2.4)
        style.colour_bar(bar, scale)
    return figure


@style.paper_style()
def kernel_cuts(
    view: ModelView, kernel: xr.DataArray, point: Sequence[float], spread_km: float
) -> Figure:
    """Draw an averaging kernel on the three planes through its point, in km from it.

    `point` is longitude, latitude and depth in km. `spread_km` sets how far the axes reach.
    """
    longitude, latitude, depth_km = point
    east_deg = kernel["longitude"].to_numpy() - view.extent.unwrap(longitude)
    kernel = (kernel / max(float(abs(kernel).max()), 1e-30)).assign_coords(
        longitude=east_deg * KM_PER_DEGREE * np.cos(np.radians(latitude)),
        latitude=(kernel["latitude"].to_numpy() - latitude) * KM_PER_DEGREE,
    )
    at = {"longitude": 0.0, "latitude": 0.0, "depth": depth_km}
    labels = {"longitude": "East (km)", "latitude": "North (km)", "depth": "Depth (km)"}
    scale, reach_km = Scale("ratio", -1, 1, "Weight over the greatest"), _KERNEL_REACH * spread_km
    figure = style.new_figure(style.PAGE_MM, 55)
    *planes, bar = figure.subplots(1, 4, width_ratios=[1, 1, 1, 0.05])
    for index, (axes, (x, y)) in enumerate(zip(planes, itertools.combinations(at, 2), strict=True)):
        [across] = set(at) - {x, y}
        cut = kernel.interp({across: at[across]})
        axes.pcolormesh(
            cut[x], cut[y], cut, shading="gouraud", rasterized=True, **style.colouring(scale)
        )
        axes.plot(at[x], at[y], "w+")
        low, high = np.clip([at[y] - reach_km, at[y] + reach_km], *cut[y].to_numpy()[[0, -1]])
        axes.set(xlabel=labels[x], ylabel=labels[y], xlim=(-reach_km, reach_km), aspect=1)
        axes.set_ylim((high, low) if y == "depth" else (low, high))
        axes.set_title(f"({style.letter(index)})", loc="left")
    style.colour_bar(bar, scale, "vertical")
    return figure
