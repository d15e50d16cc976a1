"""The chapters that the pages of all runs with events, picks and stations can have."""

from collections.abc import Mapping, Sequence
from typing import Any

from tomodask.catalog.selection import SETTING_OF
from tomodask.digits import decimals_for
from tomodask.plotting.catalog_view import CatalogView
from tomodask.plotting.charts.chart import ChartFigure
from tomodask.plotting.charts.data import data_figures
from tomodask.plotting.charts.fit import fit_figures
from tomodask.reports.page.document import Block, BulletList, Chapter, Heading, Table


def findings_chapter(found: list[str], trust: list[str], warnings: list[str]) -> Chapter:
    """The opening chapter: what was found, any warnings, and how far to trust it."""
    blocks: list[Block] = [BulletList(found)]
    if warnings:
        blocks += [Heading("Warnings"), BulletList(warnings, is_warning=True)]
    return Chapter("Findings", [*blocks, Heading("How far to trust it"), BulletList(trust)])


def data_chapter(view: CatalogView, more: Sequence[ChartFigure] = ()) -> Chapter:
    """The figures of the data, any further ones, and tables of what was renamed or left out."""
    # Of many stations, only the first figure is shown; their table has the rest.
    figures = [figure for figure in data_figures(view) if not figure.name.startswith("stations-")]
    tables = [*_renamed(view), Heading("What was left out"), _left_out(view)]
    return Chapter("Data", [*figures, *more, *tables])


def fit_chapter(view: CatalogView) -> Chapter:
    """The figures of the fit, and the tables of iterations and of stations."""
    return Chapter("Fit", [*fit_figures(view), *_iterations(view), _stations(view)])


def provenance_chapter(
    view: CatalogView, notes: Sequence[str] = (), sections: set[str] | None = None
) -> Chapter:
    """The inputs' hashes, the versions, and the settings of these sections of study.toml.

    The sections default to an inversion's.
    """
    summary = view.summary
    rows = [(path, f"SHA-256 {digest}") for path, digest in summary.get("inputs", {}).items()]
    facts = {
        "Catalog version": summary.get("catalog_version"),
        "Run key": summary.get("key"),
        "Software": ", ".join(f"{name} {v}" for name, v in summary.get("versions", {}).items()),
    }
    rows += [(name, str(value)) for name, value in facts.items() if value]
    chosen = summary.get("chosen", {})
    settings = [
        (f"{section}.{key}", _setting(value, chosen.get(f"{section}.{key}")))
        for section, values in view.settings.model_dump(
            mode="json", include=sections or {"selection", "location", "grid", "inversion"}
        ).items()
        for key, value in values.items()
        if value not in (None, [])
    ]
    tables = (
        Table(("What", "Which"), rows),
        Table(("Setting", "Value"), settings, folded="Settings"),
    )
    return Chapter("Provenance", [*notes, *tables])


def left_out_table(
    counts: Mapping[str, Mapping[str, Any]], more: Sequence[tuple[int, str, str]] = ()
) -> Block:
    """A table of what was left out, why, and which setting would let it in.

    `counts` are summary.json's, by noun. `more` are further rows of count, noun and reason.
    """
    found = [(n, noun, why) for noun, own in counts.items() for why, n in own["left_out"].items()]
    rows = [(f"{n:,}", noun, why, SETTING_OF.get(why, "")) for n, noun, why in (*found, *more)]
    if not rows:
        return "Nothing."
    shown = slice(None if any(row[3] for row in rows) else 3)
    titles = "Count", "Of", "Why", "Setting"
    return Table(titles[shown], [row[shown] for row in rows], ("Count",))


def _setting(value: object, chosen: float | None) -> str:
    return f"auto, which chose {chosen:g}" if value == "auto" and chosen is not None else str(value)


def _left_out(view: CatalogView) -> Block:
    summary, more = view.summary, []
    if unused := len(view.tables.stations) - len(view.stations):
        more.append((unused, "stations", "no used pick"))
    if damaged := summary.get("skipped", {}).get("count"):
        more.append((damaged, "records", "damaged; summary.json has their lines"))
    return left_out_table({noun: summary[noun] for noun in ("events", "picks")}, more)


def _renamed(view: CatalogView) -> list[Block]:
    """A table of the picks that were fitted as another branch than they were named."""
    renamed = (view.summary.get("branches") or {}).get("renamed", {})
    counts = sorted(renamed.items(), key=lambda item: -item[1])
    rows = [(f"{count:,}", *change.split(" to ")) for change, count in counts if count]
    table = Table(("Picks", "Named", "Fitted as"), rows, ("Picks",))
    return [Heading("What was renamed"), table] if rows else []


def _iterations(view: CatalogView) -> list[Block]:
    columns = {
        f"{title} {phase} (s)": f"{name}_{phase.lower()}"
        for name, title in (("rms", "rms"), ("median_abs", "Median"))
        for phase in view.phases
    }
    misfits = view.summary.get("iterations", [])
    sizes_s = [misfit[key] for misfit in misfits for key in columns.values()]
    decimals = decimals_for(min(sizes_s, default=0), 3)
    rows = [
        [str(index), *(f"{misfit[key]:.{decimals}f}" for key in columns.values())]
        for index, misfit in enumerate(misfits)
    ]
    titles = ("Iteration", *columns)
    return [Table(titles, rows, titles, "Misfit by iteration, as a table")] if rows else []


def _stations(view: CatalogView) -> Table:
    largest_s = view.stations[["correction_p_s", "correction_s_s"]].abs().to_numpy().max(initial=0)
    decimals = decimals_for(largest_s, 3)
    rows = [
        (
            row.station,
            row.network,
            f"{row.picks_p:,}",
            f"{row.picks_s:,}",
            f"{row.correction_p_s:+.{decimals}f}" if row.picks_p else "",
            f"{row.correction_s_s:+.{decimals}f}" if row.picks_s else "",
        )
        for row in view.stations.itertuples()
    ]
    numbers = ("P picks", "S picks", "P correction (s)", "S correction (s)")
    return Table(("Station", "Network", *numbers), rows, numbers, "Stations, as a table")
