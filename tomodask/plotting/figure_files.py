"""All the figures of a run as PDF and PNG files, for `tomodask report --figures`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from tomodask.plotting.charts.chart import ChartFigure
from tomodask.plotting.charts.crust import crust_figures
from tomodask.plotting.charts.data import coverage_figure, data_figures
from tomodask.plotting.charts.drawing import draw_chart_figure
from tomodask.plotting.charts.fit import fit_figures
from tomodask.plotting.map_layers.coast import MAP_CREDIT
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.panels import panel_of
from tomodask.plotting.quantities import COVERAGES, SIZES, UNCERTAINTIES
from tomodask.plotting.sections import section_figure, section_panels, traces_figure
from tomodask.plotting.slices import slice_panels
from tomodask.plotting.style import save_figure
from tomodask.plotting.velocity_depth import surface_figure, surface_velocity_km_s

CAPTIONS = "captions.txt"


def write_figures(view: ModelView, folder: Path) -> None:
    """Write every figure of the run and of its assessments, and a file of their captions."""
    captions = {}
    for name, caption, figure in _figures(view):
        save_figure(figure, folder / name)
        captions[name] = caption
    for name, assessment in view.assessments.items():
        for stem, caption in assessment.figures():
            captions[copy := f"assess-{name}-{stem}"] = caption
            for suffix in ("pdf", "png"):
                (folder / f"{copy}.{suffix}").write_bytes(
                    assessment.file(f"{stem}.{suffix}").read_bytes()
                )
    text = "\n".join(f"{name}\n{caption}\n" for name, caption in captions.items())
    (folder / CAPTIONS).write_text(f"{text}\n{MAP_CREDIT}\n", encoding="utf-8")


def chart_figures(view: ModelView) -> list[ChartFigure]:
    """The figures of the crust as a whole, the data, the ray coverage and the fit."""
    return [*crust_figures(view), *data_figures(view), coverage_figure(view), *fit_figures(view)]


def _figures(view: ModelView) -> Iterator[tuple[str, str, Figure]]:
    """Draw each figure in turn, and give its name and its caption with it.

    Those that a setting can spoil come first, so that the error does not wait.
    """
    faded = f"Grey parts lie outside the mask. {view.mask_rule}"
    if view.measured("vp") and (velocity_km_s := surface_velocity_km_s(view)):
        caption = (
            f"The depth at which Vp first reaches {velocity_km_s:g} km/s. It is a proxy for an "
            f"interface, and clings to any jump of the 1-D model through that velocity. {faded}"
        )
        yield "velocity-depth", caption, surface_figure(view, velocity_km_s)

    marks = (
        f"Dots are earthquakes within {view.slice_events_km:g} km of each depth, and triangles "
        f"are stations.{view.shots_note}"
    )
    anomalies, phase = view.measured("dvp", "dvs", "vpvs"), view.phases[0].lower()
    for name, names, caption in (
        ("slices", anomalies, f"Depth slices. Anomalies are from the 1-D model. {marks} {faded}"),
        ("slices-absolute", view.measured("vp", "vs"), f"Slices of velocity. {marks} {faded}"),
        (
            "slices-uncertainty",
            view.measured(*UNCERTAINTIES),
            f"One standard deviation, by {view.source_of(f'v{phase}_std')}. {marks} {faded}",
        ),
        (
            "slices-resolution",
            view.measured(*SIZES),
            "The cells of the smallest checkerboard that comes back, by "
            f"{view.source_of(f'smallest_size_{phase}')}. In grey parts none does. {marks}",
        ),
        (
            "slices-coverage",
            view.measured(*COVERAGES),
            f"The ray length that each grid point takes (the derivative weight sum). {marks}",
        ),
    ):
        if names:
            panels = [panel_of(view, each) for each in names]
            if name == "slices-absolute":  # the whole model's range would leave slices flat
                panels = [replace(panel, limits=None) for panel in panels]
            yield name, caption, slice_panels(view, panels)

    marks = (
        f"Earthquakes (dots) and stations (triangles) within {view.section_events_km:g} km of the "
        f"plane are projected onto it.{view.shots_note} {view.section_lines}"
    )
    panels = [panel_of(view, name) for name in anomalies]
    yield "sections", f"Vertical sections. {marks} {faded}", section_panels(view, panels)
    yield "section-traces", "The sections' traces. A dot marks each start.", traces_figure(view)
    taken = {"traces"}
    for trace in view.traces:
        stem = re.sub(r"[^\w-]+", "_", trace.name)[:60]
        while stem.casefold() in taken:
            stem += "_"
        taken.add(stem.casefold())
        caption = f"Section {trace.name}, and its trace from the red dot. {marks} {faded}"
        yield f"section-{stem}", caption, section_figure(view, trace)

    for content in chart_figures(view):
        yield content.name, content.caption, draw_chart_figure(view, content)
