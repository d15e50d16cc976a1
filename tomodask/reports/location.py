"""report.html of `locate`, on which that of `model1d` builds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from tomodask.digits import number_text
from tomodask.plotting.catalog_view import CatalogView, Tables
from tomodask.plotting.charts.chart import (
    Axis,
    Chart,
    ChartFigure,
    Series,
    bars,
    from_zero,
    histogram,
    sampled_rows,
)
from tomodask.plotting.colours import GREY, P_COLOUR, S_COLOUR
from tomodask.reports import crust, findings
from tomodask.reports.page import chapters
from tomodask.reports.page.document import Block, Chapter, write_page
from tomodask.results.locations import Locations
from tomodask.settings import Settings

_BLASTING_RATIO = 1.5  # of events by day to events by night, from which quarry blasts are likely


def write_report(
    locations: Locations,
    settings: Settings,
    path: Path,
    title: str = "Locations",
    own_findings: Sequence[str] = (),
    own_chapters: Sequence[Chapter] = (),
) -> None:
    """Write the page of located events.

    `own_findings` and `own_chapters` are those of a command that has also changed the model. With
    chapters, the findings give the starting rms residual too.
    """
    # The two misfits are a start and an end, and no sequence that could converge.
    summary = {name: value for name, value in locations.summary.items() if name != "iterations"}
    view = CatalogView(cast(Tables, replace(locations, summary=summary)), settings)
    before, after = locations.summary["iterations"]
    fit = " and ".join(
        f"{number_text(after[f'rms_{p.lower()}'], 3)} s for {p}"
        + (f" (from {number_text(before[f'rms_{p.lower()}'], 3)} s)" if own_chapters else "")
        for p in view.phases
    )
    trust = findings.location_trust(view)
    if len(events := view.earthquakes):
        classes = events["quality"].value_counts().sort_index()
        counts = ", ".join(f"{count:,} {name}" for name, count in classes.items())
        trust.append(
            f"By quality class: {counts}. "
            f"The picks do not constrain {events['depth_unconstrained'].sum():,} of the depths."
        )
    if outside := int(events["outside_model"].sum()):
        trust.append(f"{outside:,} lie where the 3-D model has no rays.")
    sentences = [
        *findings.data_findings(view),
        *crust.branch_findings(view),
        f"The rms residual is {fit}.",
        *own_findings,
    ]
    content = [
        chapters.findings_chapter(sentences, trust, findings.run_warnings(view)),
        *own_chapters,
        chapters.data_chapter(view),
        chapters.fit_chapter(view),
        _statistics_chapter(view),
        chapters.provenance_chapter(view),
    ]
    write_page(path, f"{title}: {view.title}", content, view)


def _statistics_chapter(view: CatalogView) -> Chapter:
    """The catalog through time, by hour of day and by magnitude."""
    statistics = view.summary["statistics"]
    blocks: list[Block] = []
    if len(view.dated_earthquakes):
        blocks += [_through_time(view), _by_hour(statistics)]
    if statistics["magnitudes"]:
        blocks.append(_by_magnitude(view, statistics["magnitudes"]))
    else:
        blocks.append("A b-value needs 50 earthquakes above the magnitude of completeness.")
    return Chapter("Catalog", blocks)


def _through_time(view: CatalogView) -> ChartFigure:
    events = view.dated_earthquakes.iloc[sampled_rows(len(view.dated_earthquakes))]
    first = events["time"].min().floor("D")
    days = ((events["time"] - first) / np.timedelta64(1, "D")).to_numpy()
    x = from_zero(f"Days from {first:%Y-%m-%d}", days)
    depth_km, magnitude = events["depth_km"].to_numpy(), events["magnitude"].to_numpy()
    depth = Axis("Depth (km)", 1.04 * depth_km.max() + 0.1, min(depth_km.min(), 0))
    charts = [Chart("depth-time", x, depth, [Series("points", days, depth_km)])]
    if (known := np.isfinite(magnitude)).any():
        y = Axis("Magnitude", magnitude[known].min() - 0.2, magnitude[known].max() + 0.2)
        charts.append(
            Chart("magnitude-time", x, y, [Series("points", days[known], magnitude[known])])
        )
    return ChartFigure("through-time", "The earthquakes through time.", charts)


def _by_hour(statistics: dict[str, Any]) -> ChartFigure:
    counts, ratio = statistics["by_solar_hour"], statistics["daytime_ratio"]
    x = Axis("Hour of local solar time", 0, 24, [(hour, str(hour)) for hour in range(0, 25, 6)])
    chart = histogram("hours", x, "Events", bars(np.arange(25.0), counts))
    caption = "Events by hour of day."
    if ratio is not None:
        caption += f" From 8 to 18 h they are {ratio:g} times as frequent as in the other hours"
        caption += ", which suggests quarry blasts." if ratio >= _BLASTING_RATIO else "."
    return ChartFigure("hours", caption, [chart])


def _by_magnitude(view: CatalogView, fit: dict[str, Any]) -> ChartFigure:
    """The frequency-magnitude distribution, with its Gutenberg-Richter line log₁₀ N = a − b M."""
    tenths = np.floor(10 * view.earthquakes["magnitude"].dropna().to_numpy() + 0.5 + 1e-9)
    levels, counts = np.unique(tenths / 10, return_counts=True)
    at_least = counts[::-1].cumsum()[::-1]
    ends = np.array([fit["completeness"], levels[-1]])
    series = [
        Series("marked", levels, np.log10(at_least), P_COLOUR, "at least"),
        Series("points", levels, np.log10(counts), GREY, "in each tenth"),
        Series(
            "dashes",
            ends,
            fit["a_value"] - fit["b_value"] * ends,
            S_COLOUR,
            f"b = {fit['b_value']:.2f}",
        ),
    ]
    top = float(np.log10(at_least[0])) + 0.3
    y = Axis("Earthquakes", -0.1, top, [(power, f"{10**power:,}") for power in range(int(top) + 1)])
    caption = (
        f"The catalog is complete from magnitude {fit['completeness']:g} (maximum curvature, plus "
        f"0.2). The {fit['events']:,} earthquakes from there up give b = {fit['b_value']:.2f} ± "
        f"{fit['b_error']:.2f} by maximum likelihood. Magnitudes are as the input has them."
    )
    x = Axis("Magnitude", levels[0] - 0.2, levels[-1] + 0.2)
    return ChartFigure("frequency", caption, [Chart("frequency", x, y, series)])
