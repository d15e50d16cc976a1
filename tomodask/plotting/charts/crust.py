"""Charts of the crust as a whole: the 1-D model beside the given one, and the map of the Moho."""

import numpy as np
import pandas as pd

from tomodask.arrays import Floats
from tomodask.earth.moho import MEASURING_RAYS
from tomodask.plotting.charts.chart import Axis, Chart, ChartFigure, Series, map_chart
from tomodask.plotting.colours import PHASE_COLOURS, Scale, fit_limits
from tomodask.plotting.model_view import ModelView


def crust_figures(view: ModelView) -> list[ChartFigure]:
    """The 1-D models if one was given and refined, and the Moho unless it is level."""
    figures = [_references(view)] if given_model(view) is not None else []
    if (moho := view.model_moho) is not None and np.ptp(moho.depth_km) > 0.1:
        caption = (
            f"The depth of the Moho below sea level. It is grey where fewer than {MEASURING_RAYS} "
            "rays cross or touch it, so that it is not measured there."
        )
        if view.moho is not None:
            caption += " Triangles are the Moho depths that were given, in the same colours."
        figures.append(ChartFigure("moho", caption, [moho_chart(view)]))
    return figures


def given_model(view: ModelView) -> pd.DataFrame | None:
    """The 1-D model that the run started from, if it was given and then refined."""
    given = view.summary.get("given_model1d")
    return pd.DataFrame(given) if given and view.summary.get("reference") == "refined" else None


def profile(model: pd.DataFrame, phase: str, top_km: float) -> tuple[Floats, Floats]:
    """A 1-D model's velocities and depths as a line, with its ends held above and below it."""
    depth_km = np.concatenate([[min(top_km, *model["depth_km"])], model["depth_km"], [1e4]])
    return np.pad(model[f"v{phase.lower()}_km_s"], 1, mode="edge"), depth_km


def moho_chart(view: ModelView) -> Chart:
    """The map of a model's Moho, faded where it is not measured, with the given Moho depths."""
    moho, region = view.model_moho, view.region
    assert moho is not None
    on_map = region.contains(view.longitude, view.latitude[:, None])
    shown = on_map & moho.is_measured
    low_km, high_km = fit_limits("depth", [moho.depth_km[shown if shown.any() else on_map]])
    if high_km - low_km < 2:  # or the colours would make much of nothing
        middle_km = round((low_km + high_km) / 2, 1)
        low_km, high_km = middle_km - 1, middle_km + 1
    series = [
        Series("image", view.longitude, view.latitude, values=moho.depth_km),
        Series("veil", view.longitude, view.latitude, values=1.0 * moho.is_measured),
    ]
    if (points := view.moho) is not None:
        series.append(Series("stations", *view.places(points), values=points["moho_depth_km"]))
    return map_chart("moho", region, series, Scale("depth", low_km, high_km, "Moho depth (km)"))


def _references(view: ModelView) -> ChartFigure:
    top_km, bottom_km = view.depth_range_km
    depth, charts = Axis("Depth (km)", bottom_km, top_km), []
    for phase in view.phases:
        given, final = (profile(m, phase, top_km) for m in (given_model(view), view.tables.model1d))
        shown_km = np.linspace(top_km, bottom_km, 200)
        shown_km_s = np.array([np.interp(shown_km, z, v) for v, z in (given, final)])
        x = Axis(f"V{phase.lower()} (km/s)", shown_km_s.min() - 0.2, shown_km_s.max() + 0.2)
        series = [
            Series("dashes", *given, label="given"),
            Series("line", *final, PHASE_COLOURS[phase], "final"),
        ]
        charts.append(Chart(f"reference-{phase.lower()}", x, depth, series))
    caption = (
        "The final 1-D model (model1d.csv), from which the anomalies are measured, beside the "
        "given one, which was only a start."
    )
    return ChartFigure("reference", caption, charts)
