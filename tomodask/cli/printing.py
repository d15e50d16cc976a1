"""What the commands for tomography and location print once they have finished."""

import logging
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tomodask.digits import decimals_for, number_text

if TYPE_CHECKING:
    from tomodask.api.finished_run import Result
    from tomodask.results.locations import Locations
    from tomodask.tomography.forecast import Forecast

log = logging.getLogger(__name__)

_MISFITS = {
    "rms_p": "rms P",
    "rms_s": "rms S",
    "median_abs_p": "median P",
    "median_abs_s": "median S",
}


def print_result(result: "Result") -> None:
    """Print an inversion's misfit by iteration, what it found, and what it used."""
    solves = result.summary["solves"]
    smoothings = [f"{solve['smoothing']:g}" if solve["lsqr_steps"] else "kept" for solve in solves]
    _print_misfits(
        result.summary, "iteration", range(len(solves) + 1), ["smoothing", "", *smoothings]
    )
    if "times" in result.summary:
        print_differential_fit(result.summary)
    _print_structure(result)
    _print_counts(result.summary, result.folder)


def _print_structure(result: "Result") -> None:
    from tomodask.plotting.model_view import ModelView
    from tomodask.reports import structure
    from tomodask.settings import Settings

    view = ModelView(result, Settings(), assessed=False)  # what this command itself has found
    found = structure.model_findings(view, structure.bodies_of(view))
    print()
    for sentence in found + structure.sizes_by_depth(view):
        print(textwrap.fill(sentence, 100, subsequent_indent="  ", break_on_hyphens=False))


def print_locations(found: "Locations") -> None:
    """Print the misfit before and after location, the quality classes, and what was used."""
    from tomodask.catalog.kinds import is_earthquake

    _print_misfits(found.summary, "", ("start", "end"), [""] * 3)
    quality = found.events.loc[is_earthquake(found.events), "quality"]
    if len(classes := quality.value_counts().drop("", errors="ignore").sort_index()):
        print("\nQuality: " + ", ".join(f"{count:,} {name}" for name, count in classes.items()))
    assert found.folder is not None
    _print_counts(found.summary, found.folder)


def print_relocation(found: "Locations") -> None:
    """Print a double-difference relocation's fit, its ten largest clusters, and what it used."""
    summary, clusters = found.summary, found.tables["clusters"]
    for warning in summary["warnings"]:
        log.warning("%s", warning)
    print_differential_fit(summary)
    print(f"\n{'cluster':>8}{'events':>8}{'depth, km':>11}{'strike':>8}{'dip':>6}{'planarity':>11}")
    decimals = decimals_for(clusters["length_km"].max(), 2)
    for row in clusters[:10].itertuples():
        depth = f"{row.depth_km:>11.{decimals}f}"
        plane = f"{row.strike_deg:>8.0f}{row.dip_deg:>6.0f}{row.planarity:>11.2f}"
        print(f"{row.cluster:>8}{row.events:>8,}{depth}{plane if row.dip_deg >= 0 else ''}")
    if len(clusters) > 10:
        print(f"and {len(clusters) - 10:,} smaller ones")
    assert found.folder is not None
    _print_counts(summary, found.folder, "times")


def print_differential_fit(fit: dict[str, Any]) -> None:
    """Print the share kept and the rms residual of catalog and of correlation times."""
    for kind, name in (("ct", "Catalog"), ("cc", "Correlation")):
        if fit[f"rms_{kind}_s"] is not None:
            print(
                f"{name} times: {fit[f'kept_{kind}']:.0%} kept, with an rms residual of "
                f"{number_text(1e3 * fit[f'rms_{kind}_s'], 1)} ms "
                f"(from {number_text(1e3 * fit[f'start_rms_{kind}_s'], 1)})"
            )


def print_layers(found: "Locations") -> None:
    """Print a minimum 1-D model's layers, its shift tests and its sub-regions."""
    print(f"{'depth, km':>9}{'Vp, km/s':>19}{'rays':>8}{'Vs, km/s':>19}{'rays':>8}")
    for layer in found.tables["layers"].to_dict("records"):
        cells = []
        for phase in "ps":
            error = f"± {layer[f'v{phase}_std_km_s']:.3f}"
            remark = (
                "fixed" if layer["fixed"] else error if layer[f"constrained_{phase}"] else "(loose)"
            )
            cells.append(
                f"{layer[f'v{phase}_km_s']:>11.3f} {remark:<7}{layer[f'rays_{phase}']:>8,}"
            )
        print(f"{layer['depth_km']:>9g}{''.join(cells)}")
    for kind, test in found.summary["shift_tests"].items():
        print(
            f"After a {kind} shift of {test['shift_km']:g} km, "
            f"{test['returned']:.0%} of the hypocentres return"
        )
    for name, region in found.summary["sub_regions"].items():
        print(
            f"{name}: {region['events']:,} events; median residual "
            f"{number_text(region['median_abs_s'], 3)} s in its own model, "
            f"{number_text(region['regional_median_abs_s'], 3)} s in the regional one"
        )
    print()


def _print_misfits(
    summary: dict[str, Any], title: str, labels: Iterable[object], last_column: list[str]
) -> None:
    for warning in summary["warnings"]:
        log.warning("%s", warning)
    print("Residuals in seconds")
    rows = [[title, *_MISFITS.values()]]
    sizes_s = [misfit[name] for misfit in summary["iterations"] for name in _MISFITS]
    decimals = decimals_for(min(filter(None, sizes_s), default=0), 3)
    for label, misfit in zip(labels, summary["iterations"], strict=True):
        values = (misfit[name] for name in _MISFITS)
        cells = ["-" if value is None else f"{value:.{decimals}f}" for value in values]
        rows.append([str(label), *cells])
    for row, last in zip(rows, last_column, strict=True):
        print("".join(f"{cell:>10}" for cell in [*row, last]).rstrip())


def _print_counts(summary: dict[str, Any], folder: Path, data: str = "picks") -> None:
    from tomodask.catalog.selection import describe_left_out

    kinds = [
        noun for noun in ("earthquakes", "shots", "blasts") if summary.get(noun, {}).get("read")
    ]
    used = (
        f"{summary[noun]['used']:,} of {summary[noun]['read']:,} {noun}"
        for noun in (*(kinds if {"shots", "blasts"} & set(kinds) else ["events"]), data, "stations")
    )
    print(f"\nUsed {', '.join(used)}")
    left_out = [
        line
        for noun in ("events", data)
        for line in describe_left_out(summary[noun]["left_out"], noun)
    ]
    if summary["skipped"]["count"]:
        left_out.append(f"{summary['skipped']['count']:,} damaged records (see summary.json)")
    if left_out:
        print("Left out:", *left_out, sep="\n  ")
    print(f"\nResults are in {folder}; open {folder / 'report.html'}")


def print_forecast(expected: "Forecast") -> None:
    """Print what `invert --dry-run` expects."""

    def gigabytes(size_bytes: float) -> str:
        return f"{float(f'{size_bytes / 1e9:.2g}'):,g} GB"

    minutes = expected.seconds / 60
    duration = f"{minutes:.0f} min" if minutes >= 2 else f"{expected.seconds:.0f} s"
    holding = "read again at each step of LSQR" if expected.streams else "held in memory"
    rows = {
        "data": f"{expected.events:,} events and {expected.picks:,} picks",
        "blocks": f"{expected.blocks:,}",
        "nodes": f"{expected.spacing_km:g} km apart: about {expected.unknowns:,} unknowns a grid",
        "matrix": f"{gigabytes(expected.matrix_bytes)} for all grids, {holding}",
        "memory": f"{gigabytes(expected.client_bytes)} for the client, and at least "
        f"{gigabytes(expected.worker_bytes)} for each worker",
        "peak": f"{gigabytes(expected.peak_bytes)} in use on this machine",
        "disk": f"{gigabytes(expected.disk_bytes)} at most",
        "time": f"about {duration} on {expected.workers} workers; up to four times as long if the "
        "model turns out rough",
    }
    for name, text in rows.items():
        print(f"{name:<8}{text}")


def print_recovery(recovery: dict[str, float]) -> None:
    """Print how well the demonstration recovers its synthetic truth."""
    print(
        "\nAgainst the synthetic truth: anomalies correlate at {correlation_p:.2f} (Vp) and "
        "{correlation_s:.2f} (Vs) where rays are dense, and the median hypocentre is off by "
        "{error} km".format(**recovery, error=number_text(recovery["median_error_km"], 2))
    )
