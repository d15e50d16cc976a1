"""The inversion, from input to a run's folder."""

import contextlib
import json
import logging
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from tomodask.api.inputs import Input, Overrides, Source, gather_input
from tomodask.catalog.csv_text import write_csv
from tomodask.catalog.reading import input_files
from tomodask.catalog.tables import Catalog
from tomodask.errors import InputError
from tomodask.kernels import is_cached
from tomodask.output.result import FILES, Result, open_run
from tomodask.rays.first_arrival import trace_rays
from tomodask.runtime.cluster import Cluster
from tomodask.runtime.folder import OutputFolder
from tomodask.settings import Settings
from tomodask.settings.data import Data
from tomodask.study import format_settings
from tomodask.tomography.forecast import Forecast, check_room, expectations, refuse_if_too_large
from tomodask.tomography.results import collect_result
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.stages import Stage, stages
from tomodask.tomography.summary import input_hashes, run_key, summarise

log = logging.getLogger(__name__)

StageRunner = Callable[[Stage, Run], None]
_SAVED_INPUT = {name: f"input-{name}.csv" for name in ("picks", "stations", "events", "model")}


def invert(
    study: str | Path | None = None,
    *,
    out: str | Path,
    picks: Source = None,
    stations: Source = None,
    events: Source = None,
    catalog: Source = None,
    model: Source = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Invert arrival times for 3-D Vp and Vs, hypocentres and station corrections.

    Parameters
    ----------
    study
        A study.toml. The other arguments take precedence over it.
    out
        The run's folder. The same call again resumes, or returns the finished result.
    picks, stations, events
        A path, a list of paths, a pandas table, or an ObsPy Catalog or Inventory.
    catalog
        A catalog store's path, or a `Catalog`.
    model
        The starting 1-D model: a file, a run's folder, a table or a `Model1D`.
    settings
        Such as ``{"inversion.smoothing": 10}``.
    workers, scheduler
        How many local workers to start (by default, one a core), or the Dask cluster to join.

    Raises
    ------
    InputError
        For bad input or settings. Earlier results in `out` are left as they were.
    """
    given = gather_input(
        study, settings, picks=picks, stations=stations, events=events, catalog=catalog, model=model
    )
    return run_inversion(given, Path(out), workers, scheduler)


def forecast(
    study: str | Path | None = None,
    *,
    out: str | Path = ".",
    picks: Source = None,
    stations: Source = None,
    events: Source = None,
    catalog: Source = None,
    model: Source = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Forecast:
    """The sizes, memory and time to expect of `invert` with the same arguments.

    Nothing is written to `out`. A run that cannot fit raises `InputError`, as `invert` would.
    """
    given = gather_input(
        study, settings, picks=picks, stations=stations, events=events, catalog=catalog, model=model
    )
    with Cluster(workers, scheduler) as cluster:
        capacity = cluster.capacity()
    announce_compilation()
    with Cluster(workers=1) as cluster, tempfile.TemporaryDirectory() as folder:
        run = Run(RunStore.create(Path(folder), "forecast"), given.settings, cluster)
        for stage in stages(run, given.read()):
            if stage.work is check_room:
                break
            stage.run(run)
        expected = expectations(run.store, given.settings, capacity)
    refuse_if_too_large(expected, capacity, Path(out).absolute())
    return expected


def run_inversion(
    given: Input,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    runner: StageRunner = Stage.run,
) -> Result:
    """Run the stages that are not yet done, each through `runner`, and publish the results."""
    given, started, thread_s = given.pinned(), time.perf_counter(), time.thread_time()
    settings = given.settings
    cluster = Cluster(workers, scheduler, settings.solver.processes, out.absolute())
    with cluster.progress.stage("read"):
        catalog = given.read()
    provenance = {
        "inputs": input_hashes(settings),
        "read_s": time.perf_counter() - started,
        "thread_s": thread_s,
    }
    names = [*_SAVED_INPUT.values(), *FILES] if given.objects else FILES
    with cluster, OutputFolder(out, names, input_files(settings.data), job="invert") as folder:
        store = RunStore.create(folder.path / "store.zarr", run_key(catalog, settings))
        published = _published_summary(folder)
        same = {"key": store.key, "catalog_version": settings.data.catalog_version}
        if (same | {"inputs": provenance["inputs"]}).items() <= published.items():
            log.info("%s already holds this run", out)
            store.keep_only_this()
            return open_run(out)
        run = Run(store, settings, cluster)
        done = _run_stages(run, catalog, runner)
        with cluster.progress.stage("write"):
            result = _publish(run, given, catalog, folder, done, provenance)
        store.keep_only_this()
    return replace(result, folder=out)


def announce_compilation() -> None:
    if not is_cached(trace_rays):
        log.info("compiling the numerical kernels; this is done once, and takes up to a minute")


def _published_summary(folder: OutputFolder) -> dict[str, Any]:
    if not folder.is_intact(FILES):
        return {}
    return json.loads((folder.path / "summary.json").read_bytes())


def _run_stages(run: Run, catalog: Catalog, runner: StageRunner) -> list[str]:
    if run.store.is_done("prepare"):
        log.info("resuming from the stages already in the store")
    announce_compilation()
    done = []
    try:
        for stage in stages(run, catalog):
            if not run.store.is_done(stage.name):
                runner(stage, run)
            done.append(stage.name)
    except InputError:
        if not run.store.is_done("locate"):  # nothing worth resuming
            with contextlib.suppress(OSError):
                run.store.discard()
        raise
    return done


def _publish(
    run: Run,
    given: Input,
    catalog: Catalog,
    folder: OutputFolder,
    done: list[str],
    provenance: dict[str, Any],
) -> Result:
    from tomodask.output.report import write_report  # Matplotlib is slow to import

    started = time.perf_counter()
    result = collect_result(run.store, catalog, folder.path)
    summary = summarise(run, catalog, result, done) | {"inputs": provenance["inputs"]}
    result = replace(result, summary=summary)
    result.write_data(folder.staging)
    write_report(result, folder.staging / "report.html")
    settings = _save_input(run.settings, catalog, folder.staging) if given.objects else run.settings
    notes = {
        name: f"chose {value:g}"
        for name, value in summary["chosen"].items()
        if value is not None and settings.value_of(name) == "auto"
    }
    (folder.staging / "study.toml").write_text(format_settings(settings, notes), encoding="utf-8")
    summary["seconds"] = {
        "read": round(provenance["read_s"], 2),
        **summary["seconds"],
        "report": round(time.perf_counter() - started, 2),
    }
    summary["client_seconds"] = round(time.thread_time() - provenance["thread_s"], 2)
    result.write_summary(folder.staging)
    folder.publish(keep=["study.toml"])  # it may be what the same command needs to resume
    return result


def _save_input(settings: Settings, catalog: Catalog, folder: Path) -> Settings:
    """Write what came from memory, so that study.toml can repeat the run."""
    tables = {"picks": catalog.picks, "stations": catalog.stations, "events": catalog.events}
    if catalog.events[["time", "latitude", "magnitude"]].isna().all(axis=None):
        del tables["events"]  # ids alone are no event list
    if catalog.model is not None:
        tables["model"] = catalog.model.to_frame()
    for name, table in tables.items():
        write_csv(table, folder / _SAVED_INPUT[name])
    data = Data.model_validate({name: _SAVED_INPUT[name] for name in tables})
    return settings.model_copy(update={"data": data})
