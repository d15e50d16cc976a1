"""The figures of the report."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tomodask.arrays import Floats
from tomodask.catalog.selection import USED
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.output.colours import colour_map
from tomodask.output.result import Result

SLICE_COUNT = 4
MIN_RAYS = 1.0  # a slice is blank where fewer rays than this cross a cell
_KM_PER_DEGREE = 111.2
# Variable, its label, and the ray coverage that it needs.
_PANELS = (
    ("dvp", "Vp anomaly (%)", ("dws_p",)),
    ("dvs", "Vs anomaly (%)", ("dws_s",)),
    ("vpvs", "Vp/Vs", ("dws_p", "dws_s")),
)


def slice_depths_km(model: xr.Dataset) -> Floats:
    """Depths that share the rays' length about equally among them."""
    length = (model["dws_p"] + model["dws_s"]).sum(["latitude", "longitude"]).to_numpy()
    depth_km = model["depth"].to_numpy()
    weights = length * np.gradient(depth_km) / np.maximum(np.abs(depth_km), 20) + 1e-12
    shares = (np.arange(SLICE_COUNT) + 0.6) / (SLICE_COUNT + 0.1)
    depths = np.interp(shares, (np.cumsum(weights) - weights / 2) / weights.sum(), depth_km)
    decimals = 0 if np.diff(depths).min() > 1 else 2
    return np.unique(depths.round(decimals)) + 0.0


def depth_slices(result: Result) -> Figure:
    depths_km = slice_depths_km(result.model)
    slices = _interpolate(result.model, depths_km)
    cell_km = float(slices["latitude"][1] - slices["latitude"][0]) * _KM_PER_DEGREE
    sampled = slices[["dws_p", "dws_s"]] >= MIN_RAYS * cell_km
    box = _sampled_box(sampled["dws_p"] | sampled["dws_s"])
    slices, sampled = slices.isel(box), sampled.isel(box)

    stretch = 1 / math.cos(math.radians(float(slices["latitude"].mean())))
    shape = np.ptp(slices["latitude"].values) * stretch / np.ptp(slices["longitude"].values)
    height = (3.4 * np.clip(shape, 0.4, 1.4) + 0.35) * len(depths_km) + 1.1
    figure = Figure(figsize=(11.5, height))
    spacing = {"left": 0.05, "right": 0.99, "top": 1 - 0.3 / height, "bottom": 1.1 / height}
    grid = figure.subplots(
        len(depths_km), 3, squeeze=False, gridspec_kw=spacing | {"wspace": 0.05, "hspace": 0.16}
    )
    events = result.events[result.events["status"] == USED]
    nearest = np.abs(events["depth_km"].to_numpy()[:, None] - depths_km).argmin(axis=1)
    stations = result.stations[result.stations["picks_p"] + result.stations["picks_s"] > 0]
    for column, (name, label, coverage) in enumerate(_PANELS):
        field = slices[name].where(sampled[list(coverage)].to_dataarray().all("variable"))
        values = field.values[np.isfinite(field.values)]
        centre = float(np.median(slices[name])) if name == "vpvs" else 0.0
        reach = max(np.quantile(np.abs(values - centre), 0.98) if values.size else 0, 0.01)
        colours = colour_map("vik", reverse=name != "vpvs")  # red is slow, or a high Vp/Vs
        for row, depth_km in enumerate(depths_km):
            axes = grid[row, column]
            image = axes.imshow(
                field[row],
                extent=(*_edges(field["longitude"].values), *_edges(field["latitude"].values)),
                origin="lower",
                aspect=stretch,
                cmap=colours,
                vmin=centre - reach,
                vmax=centre + reach,
            )
            _dress_map(axes, events[nearest == row], stations)
            axes.set_title(f"{label} at {depth_km:g} km", fontsize=10, y=1.0)
            if column > 0:
                axes.set_yticks([])
            if row < len(depths_km) - 1:
                axes.set_xticks([])
        bar = figure.add_axes((0.08 + 0.318 * column, 0.55 / height, 0.24, 0.13 / height))
        figure.colorbar(image, bar, orientation="horizontal", label=label, extend="both")
    return figure


def misfit_by_iteration(result: Result) -> Figure:
    misfit = pd.DataFrame(result.summary["iterations"], dtype=float)
    figure = Figure(figsize=(6.5, 3.2))
    axes = figure.add_axes((0.11, 0.16, 0.86, 0.8))
    for phase, colour in (("p", "#1f5a96"), ("s", "#b5482a")):
        for name, label, style in (("rms", "rms", "o-"), ("median_abs", "median absolute", "s--")):
            axes.plot(
                misfit[f"{name}_{phase}"], style, color=colour, label=f"{phase.upper()} {label}"
            )
    axes.set(xlabel="Iteration", ylabel="Residual (s)", ylim=(0, None), xticks=misfit.index)
    axes.legend(ncols=2, frameon=False, loc="upper right")
    return figure


def _interpolate(model: xr.Dataset, depths_km: Floats) -> xr.Dataset:
    place = np.interp(depths_km, model["depth"], np.arange(model.sizes["depth"]))
    upper = np.minimum(place.astype(int), model.sizes["depth"] - 2)
    share, plain = xr.DataArray(place - upper, dims="depth"), model.drop_vars("depth")
    return plain.isel(depth=upper) * (1 - share) + plain.isel(depth=upper + 1) * share


def _sampled_box(sampled: xr.DataArray) -> dict[str, slice]:
    box = {}
    for name, other in (("latitude", "longitude"), ("longitude", "latitude")):
        inside = np.flatnonzero(sampled.any(["depth", other]))
        box[name] = slice(max(inside[0] - 2, 0), inside[-1] + 3) if len(inside) else slice(None)
    return box


def _edges(axis: Floats) -> tuple[float, float]:
    half = (axis[1] - axis[0]) / 2
    return axis[0] - half, axis[-1] + half


def _dress_map(axes: Axes, events: pd.DataFrame, stations: pd.DataFrame) -> None:
    axes.set_facecolor("#c9c9c9")
    axes.autoscale(False)
    centre = float(np.mean(axes.get_xlim()))

    def places(table: pd.DataFrame) -> tuple[Floats, Floats]:
        return unwrap_longitude(table["longitude"], centre), table["latitude"].to_numpy()

    axes.plot(*places(events), "k.", markersize=1.5, alpha=0.6)
    axes.plot(*places(stations), "w^", markersize=4.5, markeredgecolor="black", markeredgewidth=0.5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:g}°")
