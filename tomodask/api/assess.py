"""`assess`: the resolution tests of a finished run, from its folder to RUN_DIR/assess/NAME."""

import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tomodask.api.compilation import announce_compilation
from tomodask.api.driver import Command, Reuse, Workspace, run_command
from tomodask.api.finished_run import Result, open_run, run_folder
from tomodask.api.identity import open_run_checkpoints
from tomodask.api.inputs import Overrides
from tomodask.assessment.assessed_run import AssessedRun
from tomodask.assessment.odd_even import odd_even
from tomodask.assessment.recovery import checkerboard, spike
from tomodask.assessment.resolution import resolution
from tomodask.assessment.result import Assessed, AssessmentResult
from tomodask.assessment.start import start
from tomodask.assessment.tradeoff import tradeoff
from tomodask.assessment.uncertainty import uncertainty
from tomodask.catalog.csv_text import write_csv
from tomodask.cluster.cluster import Cluster
from tomodask.errors import DamagedStore, InputError, RunError
from tomodask.places import as_path
from tomodask.plotting.assessments.figures import Plot, figures_of
from tomodask.plotting.style import save_figure
from tomodask.reports.page_key import page_key
from tomodask.results.model_reading import read_dataset
from tomodask.results.netcdf_file import write_netcdf
from tomodask.results.run_files import read_table
from tomodask.settings import Settings
from tomodask.source_hash import package_hash
from tomodask.storage.files import sha256_of
from tomodask.storage.keys import key_of
from tomodask.storage.summary_file import published_summary, write_summary
from tomodask.study import load_settings
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import RunStore
from tomodask.version import __version__

log = logging.getLogger(__name__)

FORMAT_VERSION = 1

_SYNTHETIC = {
    *("seed", "sizes_km", "layer_km", "gap_km", "azimuth_deg", "noise_s"),
    *("amplitude_percent", "amplitude_s_percent", "shift_s_cells"),
}
# Each assessment, and the settings that it reads.
_ASSESSMENTS: dict[str, tuple[Callable[[AssessedRun], AssessmentResult], set[str]]] = {
    "checkerboard": (checkerboard, {*_SYNTHETIC, "pattern", "moho_relief_km"}),
    "spike": (spike, {*_SYNTHETIC, "shapes", "true_model"}),
    "odd-even": (odd_even, set()),
    "resolution": (
        resolution,
        {"seed", "probes", "kernel_at", "min_hits", "min_diagonal", "max_spread_km"},
    ),
    "tradeoff": (tradeoff, {"smoothings", "damping_lengths_km"}),
    "uncertainty": (uncertainty, {"seed", "samples"}),
    "start": (start, {"agreement_percent"}),
}
_WITH_EVENTS = ("uncertainty", "start")  # those that write events.csv
_CHANGEABLE = ("assess", "report", "solver", "cluster")


def assess(
    name: str,
    run: Result | str | Path,
    *,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Assessed:
    """Test what a finished run resolves, and write the answer to `run`/assess/`name`.

    The run's own files are only read. The same call again resumes, or returns the finished
    assessment. `report` then adds it to the run's page.

    Parameters
    ----------
    name
        "checkerboard" or "spike" to recover a synthetic model, "odd-even" to compare the two halves
        of the events, "resolution" for the resolution matrix, "tradeoff" for the curve of misfit
        against model variance, "uncertainty" for error bars, or "start" to repeat the study from
        other 1-D models.
    run
        A finished run, or its folder.
    settings
        Changes to the settings, such as ``{"assess.sizes_km": [15, 30]}``. Those of the inversion
        are always the run's.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Assessed
        Its fields on the run's grid, and a summary with the findings in words.

    Raises
    ------
    InputError
        If `run` is no finished run, or for bad settings. An earlier assessment is left as it was.
    RunError
        If the run's store is damaged, or the workers fail.

    Examples
    --------
    >>> board = tomodask.assess("checkerboard", "run", settings={"assess.sizes_km": 25}, workers=1)
    >>> board.folder.as_posix()
    'run/assess/checkerboard'
    """
    if name not in _ASSESSMENTS:
        raise InputError(f"there is no assessment {name!r}; there are {', '.join(_ASSESSMENTS)}")
    started_s, (method, setting_names) = time.perf_counter(), _ASSESSMENTS[name]
    folder = run_folder(run)
    store, result = RunStore.open(as_path(folder)), open_run(folder)
    if not result.summary["solves"]:
        raise InputError(
            "this run has no 3-D model to assess: inversion.iterations is 0; "
            "raise it, and invert again",
            folder,
        )
    chosen = _settings(folder, store, settings)
    options = chosen.assess.model_dump(mode="json", include=setting_names)
    work_key = key_of(name, store.key, options, _true_model_hash(options), package_hash())
    key = key_of(work_key, page_key(chosen.report))
    out = folder / "assess" / name

    def work(space: Workspace) -> Assessed:
        announce_compilation()
        try:
            assessed = AssessedRun(Run(store, chosen, space.cluster), result, space.checkpoints)
            found = method(assessed)
            plots = figures_of(name, assessed, found)
        except DamagedStore as error:
            if not store.holds(error.path):
                raise
            raise RunError(
                f"{error}; delete {store.root.path}, and run `tomodask invert` again"
            ) from None
        heading = {"assessment": name, "run_key": store.key, "key": key, "settings": options}
        with space.cluster.progress.stage("write"):
            _write(found, plots, heading, space.staging, started_s)
        return replace(_read(name, space.staging), folder=out)

    command = Command(
        name="assess",
        out=out,
        key=work_key,
        work=work,
        files=_files_of(name, published_summary(out)),
        reuse=Reuse({"key": key}, partial(_read, name), "assessment"),
        open_checkpoints=open_run_checkpoints,
    )
    with Cluster(workers, scheduler, chosen.cluster, as_path(out)) as cluster:
        return run_command(command, cluster)


def _settings(folder: Path, store: RunStore, overrides: Overrides | None) -> Settings:
    """The run's own settings, with the changes that an assessment allows."""
    own = load_settings(folder / "study.toml")
    settings = load_settings(folder / "study.toml", overrides)
    for section, values in settings:
        for key, value in values:
            if section not in _CHANGEABLE and value != own.value_of(f"{section}.{key}"):
                raise InputError(
                    f"an assessment uses the run's own {section}.{key}; to change it, run "
                    "`tomodask invert` again"
                )
    if store.is_done("settings"):  # study.toml may have been edited since
        return Settings.model_validate(settings.model_dump() | store.record("settings"))
    return settings


def _true_model_hash(options: dict[str, Any]) -> str | None:
    if options.get("true_model") is None:
        return None
    path = as_path(options["true_model"])
    file = path / "model.nc" if path.is_dir() else path
    if not file.is_file():
        raise InputError(
            "assess.true_model names no file and no run's folder; check the path", path
        )
    return sha256_of(file)


def _files_of(name: str, earlier: dict[str, Any]) -> list[str]:
    """An assessment's files, with the earlier one's figures, so that none of those outlives it."""
    stems = []
    with contextlib.suppress(KeyError, TypeError):
        stems = [Path(figure["name"]).name for figure in earlier["figures"]]
    figures = [f"{stem}.{suffix}" for stem in stems for suffix in ("pdf", "png")]
    tables = ["events.csv"] if name in _WITH_EVENTS else []
    return [*figures, *tables, "model.nc", "summary.json"]


def _read(name: str, folder: Path) -> Assessed:
    events = read_table(folder / "events.csv") if name in _WITH_EVENTS else None
    return Assessed(folder, published_summary(folder), read_dataset(folder / "model.nc"), events)


def _write(
    outcome: AssessmentResult,
    plots: list[Plot],
    heading: dict[str, Any],
    folder: Path,
    started_s: float,
) -> None:
    model = outcome.model.assign_attrs(
        Conventions="CF-1.8",
        title=f"Assessment: {heading['assessment']}",
        source=f"TomoDask {__version__}",
        run_key=heading["run_key"],
    )
    write_netcdf(model, folder / "model.nc")
    if outcome.events is not None:
        write_csv(outcome.events, folder / "events.csv")
    for plot in plots:
        save_figure(plot.draw(), folder / plot.name)
    summary = {
        "format_version": FORMAT_VERSION,
        **heading,
        "findings": outcome.findings,
        **outcome.numbers,
        "figures": [{"name": plot.name, "caption": plot.caption} for plot in plots],
        "seconds": round(time.perf_counter() - started_s, 2),
    }
    write_summary(summary, folder)
