"""The command that finds source mechanisms."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

import tomodask
from tomodask.cli import options
from tomodask.cli.waveforms import Files, Waveforms, collect, print_counts, print_table


def moment_tensor(
    out: options.Out,
    files: Files = None,
    model: Annotated[
        Path | None,
        Option(metavar="FILE|RUN_DIR", help="A 1-D model, a run's folder or an FK model file."),
    ] = None,
    weights: Annotated[
        Path | None,
        Option(metavar="FILE|DIR", help="CAP weights; by signal-to-noise ratio by default."),
    ] = None,
    greens: Annotated[
        Path | None, Option(metavar="DIR", help="An FK library, in place of a model.")
    ] = None,
    waveforms: Waveforms = None,
    events: options.Events = None,
    stations: options.Stations = None,
    assignments: options.Assignments = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find mechanisms, Mw and centroid depths from regional waveforms, by cut-and-paste.

    Example: tomodask moment-tensor records/*.[zrt] --model model1d.csv --out mechanism
    """
    found = tomodask.moment_tensor(
        out=out,
        model=model,
        weights=weights,
        greens=greens,
        events=events or None,
        stations=stations or None,
        **collect([*(files or ()), *(waveforms or ())], assignments, workers, scheduler),
    )
    columns = "event_id", "strike", "dip", "rake", "mw", "depth_km", "variance_reduction_percent"
    print_table(found, "mechanisms", *columns, "grade")
    print_counts(found, "events", "records")


def register(app: Typer) -> None:
    app.command("moment-tensor")(moment_tensor)
