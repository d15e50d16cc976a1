"""`invert` and `forecast`: the tomographic inversion, from its input to a run's folder."""

import logging
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tomodask.api.compilation import announce_compilation
from tomodask.api.driver import Command, Reuse, Workspace, run_command
from tomodask.api.finished_run import Result, open_run
from tomodask.api.identity import (
    RUN_SECTIONS,
    full_run,
    method_key,
    open_run_checkpoints,
    plan_update,
    run_key,
)
from tomodask.api.inputs import Input, Overrides, Source, gather_input
from tomodask.api.provenance import (
    StudyRecord,
    provenance_of,
)
from tomodask.assessment.appraisal import appraise
from tomodask.assessment.assessed_run import AssessedRun
from tomodask.catalog.tables import Catalog
from tomodask.cluster.cluster import Cluster
from tomodask.errors import DamagedStore, InputError
from tomodask.places import as_given, as_path
from tomodask.results.run_files import FILES
from tomodask.tomography.forecast import Forecast, check_room, expectations, refuse_if_too_large
from tomodask.tomography.pipeline import Stage, StageRunner, run_stages, stages
from tomodask.tomography.results import collect_result, summarise
from tomodask.tomography.run import Record, Run
from tomodask.tomography.run_store import RunStore

log = logging.getLogger(__name__)


def invert(
    study: str | Path | None = None,
    *,
    out: str | Path,
    picks: Source = None,
    stations: Source = None,
    events: Source = None,
    catalog: Source = None,
    model: Source = None,
    dt: Source = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Invert arrival times for 3-D Vp and Vs, hypocentres and station corrections.

    This is local earthquake tomography: the events are located in the starting model, and then each
    iteration traces rays, solves the linearised equations for the velocities, and relocates the
    events. Picks and stations are enough; all else is chosen from the data.

    Parameters
    ----------
    study
        A study.toml. The other arguments take precedence over it.
    out
        The folder for the results. The same call again resumes, or returns the finished result.
    picks
        Arrival times: a path, a pandas table or an ObsPy Catalog, or a list of these.
    stations
        Station coordinates: a path, a pandas table or an ObsPy Inventory, or a list of these.
    events
        Event lists: a path, a pandas table or an ObsPy Catalog, or a list of these.
    catalog
        A catalog store's path, or a `Catalog`.
    model
        The starting model: a 1-D or 3-D file, a run or its folder, a table, a `Model1D` or
        an xarray object.
    dt
        Paths of differential times in hypoDD's dt.cc or dt.ct format, to use beside the picks.
    settings
        Changes to the settings, such as ``{"inversion.smoothing": 10}``.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Result
        The model, the tables of events, picks and stations, and the summary.

    Raises
    ------
    InputError
        For bad input or settings. Earlier results in `out` are left as they were.
    RunError
        If the workers fail. The same call again resumes.

    Examples
    --------
    >>> run = tomodask.invert(
    ...     picks="picks.csv",
    ...     stations="stations.csv",
    ...     model="model1d.csv",
    ...     out="izmir",
    ...     settings={"inversion.iterations": 1},
    ...     workers=1,
    ... )
    >>> run
    <Result in izmir: 64 events and ... picks used...>
    >>> run.model["vp"].dims
    ('depth', 'latitude', 'longitude')
    """
    given = gather_input(
        study,
        settings,
        picks=picks,
        stations=stations,
        events=events,
        catalog=catalog,
        model=model,
        dt=dt,
    )
    out = as_given(out)
    with Cluster(workers, scheduler, given.settings.cluster, as_path(out)) as cluster:
        return run_inversion(given, out, cluster)


def forecast(
    study: str | Path | None = None,
    *,
    out: str | Path = ".",
    picks: Source = None,
    stations: Source = None,
    events: Source = None,
    catalog: Source = None,
    model: Source = None,
    dt: Source = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Forecast:
    """Estimate the sizes, memory and time of `invert` with the same arguments.

    Parameters
    ----------
    study
        A study.toml. The other arguments take precedence over it.
    out
        The folder whose free space counts. Nothing is written to it.
    picks
        Arrival times: a path, a pandas table or an ObsPy Catalog, or a list of these.
    stations
        Station coordinates: a path, a pandas table or an ObsPy Inventory, or a list of these.
    events
        Event lists: a path, a pandas table or an ObsPy Catalog, or a list of these.
    catalog
        A catalog store's path, or a `Catalog`.
    model
        The starting model: a 1-D or 3-D file, a run or its folder, a table, a `Model1D` or
        an xarray object.
    dt
        Paths of differential times in hypoDD's dt.cc or dt.ct format, to use beside the picks.
    settings
        Changes to the settings, such as ``{"grid.spacing_km": 5}``.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Forecast
        The numbers of data and unknowns, and the bytes and seconds to expect.

    Raises
    ------
    InputError
        For bad input or settings, or a run that cannot fit, as `invert` would.

    Examples
    --------
    >>> expected = tomodask.forecast("study.toml", workers=1)
    >>> expected.events, expected.workers
    (64, 1)
    """
    given = gather_input(
        study,
        settings,
        picks=picks,
        stations=stations,
        events=events,
        catalog=catalog,
        model=model,
        dt=dt,
    )
    with Cluster(workers, scheduler, given.settings.cluster) as cluster:
        capacity = cluster.capacity()
    announce_compilation()
    with Cluster(workers=1) as cluster, tempfile.TemporaryDirectory() as folder:
        store, differential = RunStore.at(Path(folder), "forecast"), given.read_differential()
        run = Run(store, given.settings, cluster, given.start, differential=differential)
        for stage in stages(run, given.read()):
            if stage.work is check_room:
                break
            stage.run(run)
        expected = expectations(run, capacity)
    refuse_if_too_large(expected, capacity, as_path(out))
    return expected


def run_inversion(
    given: Input, out: Path, cluster: Cluster, runner: StageRunner = Stage.run
) -> Result:
    """Run the stages that are not yet done, each through `runner`, and publish the results.

    This is `invert` for callers that have a cluster of their own: the flow and the service.
    """
    given, started_s, started_thread_s = given.pinned(), time.perf_counter(), time.thread_time()
    settings = given.settings
    if settings.data.previous is not None and _same_place(settings.data.previous, out):
        raise InputError("an update keeps the earlier run as it is; choose another --out", out)
    with cluster.progress.stage("read"):
        catalog, differential = given.read(), given.read_differential()
        catalog.skipped += differential.skipped if differential else []
    provenance = provenance_of(given)
    timing = _Timing(time.perf_counter() - started_s, started_thread_s)
    method = method_key(catalog, settings, given.start)

    def attempt(previous: RunStore | None, update: Record) -> Result:
        key = run_key(catalog, settings, method, previous)

        def work(space: Workspace) -> Result:
            store = RunStore.at(as_path(out) / "store.zarr", key)
            if update["reason"]:
                log.info("making a full run: %s", update["reason"])
            store.mark_done("update", update)
            sections = RUN_SECTIONS | {"relocation"}  # as the assessments must repeat them
            store.mark_done("settings", settings.model_dump(mode="json", include=sections))
            if store.is_done("prepare"):
                log.info("resuming from the stages already in the store")
            announce_compilation()
            run = Run(store, settings, cluster, given.start, previous, differential)
            write = partial(_write_results, run, catalog, space, out, provenance, timing)
            return run_stages(run, catalog, write, runner)

        command = Command(
            name="invert",
            out=out,
            key=key,
            work=work,
            files=FILES,
            study=StudyRecord(given, catalog),
            reuse=Reuse(provenance | {"key": key}, open_run),
            open_checkpoints=open_run_checkpoints,
            kept_from="locate",  # updates and assessments read the store
        )
        return run_command(command, cluster)

    previous, update = plan_update(catalog, settings, method)
    try:
        return attempt(previous, update)
    except DamagedStore as error:
        if previous is None or not previous.holds(error.path):
            raise
        return attempt(None, full_run(method, f"the earlier run cannot be used: {error}"))


class _Timing(NamedTuple):
    read_s: float  # that reading the input took
    started_thread_s: float  # this thread's CPU time as the run began


def _same_place(one: Path, other: Path) -> bool:
    return str(as_path(one).resolve()) == str(as_path(other).resolve())


def _write_results(
    run: Run,
    catalog: Catalog,
    space: Workspace,
    out: Path,
    provenance: Record,
    timing: _Timing,
    stage_names: list[str],
) -> Result:
    """Collect the model and the tables from the store, and stage them with the report."""
    from tomodask.reports.inversion import write_report  # Matplotlib is slow to import

    started_s = time.perf_counter()
    with run.cluster.progress.stage("write"):
        collected = collect_result(run, catalog, as_path(out))
        summary = summarise(run, catalog, collected, stage_names) | provenance
        result = replace(Result(**vars(collected)), summary=summary)
        appraising_s = time.perf_counter()
        if summary["solves"]:
            fields, events, summary["appraisal"] = appraise(AssessedRun(run, result, run.store))
            result = replace(result, model=result.model.assign(fields), events=events)
        appraising_s = time.perf_counter() - appraising_s
        automatic_choices = {
            name: f"chose {value:g}"
            for name, value in summary["chosen"].items()
            if value is not None and run.settings.value_of(name) == "auto"
        }
        space.write_study(automatic_choices)
        result.write_data(space.staging)
        write_report(result, space.staging / "report.html")
        summary["seconds"] = {
            "read": round(timing.read_s, 2),
            **summary["seconds"],
            "appraise": round(appraising_s, 2),
            "write": round(time.perf_counter() - started_s - appraising_s, 2),
        }
        summary["client_seconds"] = round(time.thread_time() - timing.started_thread_s, 2)
        result.write_summary(space.staging)
    return replace(result, folder=out)
