"""An inversion's report.html. Nothing here imports Matplotlib, which would slow every run."""

import logging
from collections.abc import Sequence
from pathlib import Path

from tomodask.digits import number_text
from tomodask.errors import InputError
from tomodask.plotting.charts.crust import crust_figures
from tomodask.plotting.charts.data import coverage_figure
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.quantities import QUANTITIES
from tomodask.reports import crust, findings, structure
from tomodask.reports.methods import methods_paragraph, references
from tomodask.reports.page import chapters
from tomodask.reports.page.document import (
    Block,
    BulletList,
    Chapter,
    Heading,
    Picture,
    Table,
    write_page,
)
from tomodask.reports.page.explorer import explorer_of
from tomodask.results.assessments import Assessment
from tomodask.results.run_files import Result
from tomodask.settings.report import Report
from tomodask.study import load_settings

log = logging.getLogger(__name__)

_LISTED_BODIES = 12  # of each quantity


def write_report(result: Result, path: Path) -> None:
    """Write the page of a run that is being published, whose study.toml lies beside `path`.

    A fault in [report] or in an assessment does not cost the run its results.
    """
    settings = load_settings(path.with_name("study.toml"))
    try:
        write_view(ModelView(result, settings), path)
    except InputError as error:
        warning = f"report.html ignores [report] and any assessments, because of this: {error}"
        log.warning("%s", warning)
        plain = ModelView(result, settings.model_copy(update={"report": Report()}), assessed=False)
        write_view(plain, path, [warning])


def write_view(view: ModelView, path: Path, warnings: Sequence[str] = ()) -> None:
    """Write an inversion's page from a view of it, with these warnings after the run's own."""
    bodies = structure.bodies_of(view)
    found = [
        *findings.data_findings(view),
        *crust.branch_findings(view),
        *crust.crust_findings(view),
        *structure.model_findings(view, bodies),
    ]
    trust = structure.model_trust(view) + findings.location_trust(view)
    cited = BulletList(references(view))
    methods: list[Block] = [methods_paragraph(view), Heading("References"), cited]
    tests = [block for name, each in view.assessments.items() for block in _assessment(name, each)]
    content = [
        chapters.findings_chapter(found, trust, [*findings.run_warnings(view), *warnings]),
        Chapter(
            "Model",
            [explorer_of(view), *_bodies(view, bodies), *crust_figures(view), *_unknowns(view)],
        ),
        chapters.data_chapter(view, [coverage_figure(view)]),
        chapters.fit_chapter(view),
        Chapter("Assessments", tests or ["None has been made of this run. See `tomodask assess`."]),
        Chapter("Methods", methods),
        chapters.provenance_chapter(view),
    ]
    write_page(path, f"Tomography: {view.title}", content, view)


def _bodies(view: ModelView, bodies: structure.Bodies) -> list[Block]:
    """A table of the largest bodies of each quantity."""
    rows = [
        (
            QUANTITIES[name].title,
            *structure.body_cells(view, body),
            f"{number_text(body.resolved_km, 0)} km",
        )
        for name, own in bodies.items()
        for body in own[:_LISTED_BODIES]
    ]
    if not rows:
        return []
    titles = "Quantity", "Centre", "Size", "Depth", "Median anomaly", "Size resolved"
    note = (
        "A body is a connected part of the mask that departs from the 1-D model by over two "
        "standard deviations. Its size takes in a rim that exceeds one, and is no less than the "
        "size resolved there. Smoothing blurs the rock's own outline, and lowers amplitudes."
    )
    if max(map(len, bodies.values())) > _LISTED_BODIES:
        note += f" These are the {_LISTED_BODIES} largest of each quantity."
    return [Heading("Bodies"), note, Table(titles, rows, titles[3:])]


def _unknowns(view: ModelView) -> list[Block]:
    """A table of the kinds of unknown, and one of the values of each kind that lists its own."""
    if not (kinds := view.summary.get("unknowns")):
        return []
    uncertainty = view.assessments.get("uncertainty")
    deviations = uncertainty.summary.get("unknowns", {}) if uncertainty else {}
    rows, value_tables = [], []
    for kind in kinds:
        unit, own = kind["unit"], deviations.get(kind["name"], {})
        sizes = _with_unit(kind["rms"], unit), _with_unit(own.get("std"), unit)
        rows.append((kind["title"], f"{kind['count']:,}", *sizes))
        if kind["values"]:
            std_of = own.get("values") or {}
            values = [
                (label, _with_unit(value, unit), _with_unit(std_of.get(label), unit))
                for label, value in kind["values"].items()
            ]
            value_tables.append(_table((kind["title"], "Value", "Standard deviation"), values))
    titles = "Kind", "Unknowns", "rms", "Typical standard deviation"
    return [Heading("What was solved for"), _table(titles, rows), *value_tables]


def _with_unit(value: float | None, unit: str) -> str:
    unit = "" if unit == "1" else unit  # CF's unit of a pure number
    return "" if value is None else f"{number_text(value, 2)} {unit}".strip()


def _table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    """A table of labelled numbers, without its last column if that is empty."""
    width = len(titles) if any(row[-1] for row in rows) else len(titles) - 1
    return Table(titles[:width], [row[:width] for row in rows], titles[1:])


def _assessment(name: str, assessment: Assessment) -> list[Block]:
    blocks: list[Block] = [
        Heading(name.capitalize()),
        BulletList(assessment.summary.get("findings", [])),
    ]
    for stem, caption in assessment.figures():
        path = assessment.file(f"{stem}.png")
        try:
            blocks.append(Picture.from_file(path, caption))
        except OSError:
            raise InputError("this picture is damaged; run the assessment again", path) from None
    return blocks
