"""report.html of `model1d`: the minimum 1-D model, its ensemble and its sub-regions."""

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from tomodask.arrays import Floats
from tomodask.digits import decimals_for, number_text
from tomodask.plotting.charts.chart import (
    Axis,
    Chart,
    ChartFigure,
    Series,
    histogram,
    outline,
)
from tomodask.plotting.colours import GREY, P_COLOUR, PHASE_COLOURS
from tomodask.reports import location
from tomodask.reports.page.document import Block, Chapter, Heading, Table
from tomodask.results.locations import Locations
from tomodask.settings import Settings

_REGION_COLOURS = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00", "#0072b2")
_SHOWN_MEMBERS = 100


def write_report(locations: Locations, settings: Settings, path: Path) -> None:
    """Write the page of located events, with a chapter on the minimum 1-D model."""
    layers, ensemble = locations.tables["layers"], locations.summary["ensemble"]
    sentences = [
        f"The picks constrain Vp in {layers['constrained_p'].sum()} of the {len(layers)} layers, "
        f"and Vs in {layers['constrained_s'].sum()}. {ensemble['as_good_as_best']} of the "
        f"{ensemble['members']} starting models ended within 2% of the best fit.",
        *(
            f"After a {kind} shift of {test['shift_km']:g} km, {test['returned']:.0%} of the "
            f"hypocentres return, the median one to within {number_text(test['median_km'], 2)} km."
            for kind, test in locations.summary["shift_tests"].items()
        ),
    ]
    if ratio := locations.summary["wadati_vpvs"]:
        sentences.append(f"The Wadati diagram gives a Vp/Vs of {ratio:.2f}.")
    blocks = [_ensemble(locations), _layer_table(layers), _depths(locations), *_regions(locations)]
    location.write_report(
        locations, settings, path, "Minimum 1-D model", sentences, [Chapter("Model", blocks)]
    )


def _depth_axis(locations: Locations) -> Axis:
    layers = locations.tables["layers"]
    tops_km = layers["depth_km"].to_numpy()
    sampled_km = tops_km[(layers["rays_p"] + layers["rays_s"]) > 0].max()
    return Axis(
        "Depth (km)",
        1.25 * max(sampled_km, locations.events["depth_km"].quantile(0.98), 1),
        min(tops_km[0], 0),
    )


def _profile(locations: Locations, velocities: pd.Series) -> tuple[Floats, Floats]:
    """The line through a velocity for each layer, ending in a break."""
    depth_km, values = locations.model1d["depth_km"].to_numpy(), velocities.to_numpy()
    values = values if len(values) == len(depth_km) else values.repeat(2)[:-1]
    return np.append(np.pad(values, 1, "edge"), np.nan), np.array([-20, *depth_km, 1e3, np.nan])


def _velocity_chart(name: str, phase: str, locations: Locations, series: list[Series]) -> Chart:
    depth = _depth_axis(locations)
    shown = np.concatenate([np.asarray(s.x)[np.asarray(s.y) <= depth.low] for s in series])
    x = Axis(f"V{phase} (km/s)", 0.95 * shown.min(), 1.05 * shown.max())
    return Chart(f"{name}-{phase}", x, depth, series)


def _ensemble(locations: Locations) -> ChartFigure:
    layers, ensemble = locations.tables["layers"], locations.tables["ensemble"]
    members = [table for _, table in ensemble.groupby("member")][:_SHOWN_MEMBERS]
    charts = []
    for phase in "ps":
        final, start = f"v{phase}_km_s", f"start_v{phase}_km_s"
        starts, ends = (
            np.hstack([_profile(locations, each[name]) for each in members])
            for name in (start, final)
        )
        series = [
            Series("line", starts[0], starts[1], "#e0e0e0", "starts"),
            Series("line", ends[0], ends[1], GREY, "where they ended"),
            Series("dashes", *_profile(locations, layers[start]), "#000000", "given"),
            Series(
                "line", *_profile(locations, layers[final]), PHASE_COLOURS[phase.upper()], "minimum"
            ),
        ]
        charts.append(_velocity_chart("ensemble", phase, locations, series))
    caption = "The ensemble. Where the models end apart, the picks do not constrain the velocity."
    return ChartFigure("ensemble", caption, charts)


def _layer_table(layers: pd.DataFrame, folded: str = "") -> Table:
    titles = ["Depth (km)"]
    for phase in "ps":
        titles += [f"V{phase} (km/s)", f"{phase.upper()} rays", f"{phase.upper()} resolution"]
    rows = []
    for layer in layers.to_dict("records"):
        cells = [f"{layer['depth_km']:g}"]
        for phase in "ps":
            mark = "" if layer[f"constrained_{phase}"] else " (unconstrained)"
            if layer["fixed"]:
                mark = " (fixed)"
            velocity, error = layer[f"v{phase}_km_s"], layer[f"v{phase}_std_km_s"]
            decimals = decimals_for(error, 2, figures=1)
            cells += [
                f"{velocity:.{decimals}f} ± {error:.{decimals}f}{mark}",
                f"{layer[f'rays_{phase}']:,}",
                f"{layer[f'resolution_{phase}']:.2f}",
            ]
        rows.append(cells)
    return Table(titles, rows, titles, folded)


def _depths(locations: Locations) -> ChartFigure:
    events, depth = locations.events.query("status == 'used'"), _depth_axis(locations)
    events = events[~events["depth_at_limit"].eq(True)]
    edges = np.linspace(depth.high, depth.low, 41)
    before, after = (
        np.histogram(events[name], edges)[0] for name in ("start_depth_km", "depth_km")
    )
    series = [
        outline(edges, before, GREY, "starting model"),
        outline(edges, after, P_COLOUR, "minimum model"),
    ]
    x = Axis("Depth (km)", depth.high, depth.low)
    chart = histogram("depths-compared", x, "Earthquakes", *series)
    return ChartFigure(
        "depths-compared",
        "The earthquakes' depths, before and after, without those held at a limit.",
        [chart],
    )


def _regions(locations: Locations) -> list[Block]:
    if not (regions := locations.summary["sub_regions"]):
        return []
    tables = {name: locations.tables[f"sub-regions/{name}/layers"] for name in regions}
    charts = []
    for phase in "ps":
        column = f"v{phase}_km_s"
        series = [
            Series(
                "dashes",
                *_profile(locations, locations.tables["layers"][column]),
                "#000000",
                "regional",
            )
        ]
        series += [
            Series("line", *_profile(locations, table[column]), colour, name)
            for (name, table), colour in zip(tables.items(), cycle(_REGION_COLOURS), strict=False)
        ]
        charts.append(_velocity_chart("regions", phase, locations, series))
    titles = "Sub-region", "Earthquakes", "Median residual, regional model (s)", "Own model (s)"
    rows = [
        (
            name,
            f"{each['events']:,}",
            number_text(each["regional_median_abs_s"], 3),
            number_text(each["median_abs_s"], 3),
        )
        for name, each in regions.items()
    ]
    return [
        Heading("Sub-regions"),
        ChartFigure("regions", "Each sub-region's model beside the regional one.", charts),
        Table(titles, rows, titles[1:]),
        *(_layer_table(table, folded=f"Layers of {name}") for name, table in tables.items()),
    ]
