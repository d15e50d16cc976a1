"""Locating in a given model, and finding the minimum 1-D one."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tomodask.api.inputs import Input, Overrides, Source, gather_input
from tomodask.api.invert import SAVED_INPUT, announce_compilation, save_input
from tomodask.catalog.matching import match_stations
from tomodask.catalog.reading import input_files, read_input
from tomodask.catalog.selection import USED, refuse_empty
from tomodask.catalog.statistics import catalog_statistics
from tomodask.catalog.tables import Catalog
from tomodask.earth.coordinates import Frame
from tomodask.errors import InputError
from tomodask.hypocentres import files
from tomodask.hypocentres import report as location_page
from tomodask.hypocentres.finder import flat_model
from tomodask.hypocentres.input_checks import check_completeness
from tomodask.hypocentres.locations import Locations
from tomodask.hypocentres.routine import Routine, finder_for
from tomodask.hypocentres.start import Start
from tomodask.hypocentres.summary import input_hashes, versions
from tomodask.minimum1d import report as model_page
from tomodask.minimum1d.whole import minimum_model
from tomodask.places import as_path, is_remote
from tomodask.rays.first_arrival import trace_rays
from tomodask.rays.layered_times import LayeredTimes
from tomodask.runtime.cluster import Cluster
from tomodask.runtime.folder import OutputFolder
from tomodask.runtime.store import Store
from tomodask.study import format_settings
from tomodask.tomography.identity import method_key, run_key
from tomodask.tomography.run_store import FORMAT_VERSION

log = logging.getLogger(__name__)


def locate(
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
) -> Locations:
    """Locate events in a 1-D or 3-D model. A run's folder brings its stations and corrections.

    The arguments are those of `invert`. To locate event after event, use `Locator`.
    """
    given = gather_input(
        study, settings, picks=picks, stations=stations, events=events, catalog=catalog, model=model
    )
    given = _with_four_picks(given)

    def work(catalog: Catalog, cluster: Cluster, saved: Store) -> Locations:
        start, catalog = _start_and_stations(given, catalog)
        check_completeness(catalog, given.settings.data)
        rows = match_stations(catalog.picks, catalog.stations)
        picked = catalog.stations.iloc[rows[rows >= 0]] if (rows >= 0).any() else catalog.stations
        routine = Routine(
            start, finder_for(start, picked.drop_duplicates(), given.settings), given.settings
        )
        with cluster.progress.stage("locate"):
            found = routine.locate(catalog, cluster, check=True)
        refuse_empty(found.events["status"].to_numpy(), found.picks["status"].to_numpy())
        return found

    return _run("locate", given, out, workers, scheduler, work)


def model1d(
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
) -> Locations:
    """Find the minimum 1-D model, its station corrections and the hypocentres, and test them.

    The arguments are those of `invert`. The result's `tables` has "layers" and "ensemble".
    """
    given = gather_input(
        study, settings, picks=picks, stations=stations, events=events, catalog=catalog, model=model
    )

    def work(catalog: Catalog, cluster: Cluster, saved: Store) -> Locations:
        return minimum_model(catalog, given.settings, cluster, saved)

    return _run("model1d", given, out, workers, scheduler, work)


class Locator:
    """A model that is loaded once, and then locates event after event.

    >>> locator = Locator("run")
    >>> locator.locate(picks).events
    """

    def __init__(
        self, model: Source, stations: Source = None, settings: Overrides | None = None
    ) -> None:
        given = _with_four_picks(gather_input(None, settings, model=model, stations=stations))
        start, catalog = _start_and_stations(given, given.read())
        if catalog.stations.empty:
            raise InputError("there are no stations; give them, or a run's folder as the model")
        self._stations = catalog.stations
        self._routine = Routine(
            start, finder_for(start, catalog.stations, given.settings), given.settings
        )
        self._data = given.settings.data.model_copy(update={"model": None, "stations": ()})

    def locate(self, picks: Source, events: Source = None) -> Locations:
        """Locate the events of these picks. A table without `event_id` is one event."""
        if isinstance(picks, pd.DataFrame) and "event_id" not in picks:
            picks = picks.assign(event_id="1")
        catalog = read_input(self._data, picks=picks, events=events)
        return self._routine.locate(replace(catalog, stations=self._stations))


def _with_four_picks(given: Input) -> Input:
    if "min_picks" in given.settings.selection.model_fields_set:
        return given
    return replace(given, settings=given.settings.changed({"selection.min_picks": 4}))


def _start_and_stations(given: Input, catalog: Catalog) -> tuple[Start, Catalog]:
    if catalog.model is None:
        raise InputError(
            "there is no model to locate in; give --model, or make one with `tomodask model1d`"
        )
    start = given.start or Start(flat_model(Frame(0, 0), catalog.model, 100.0))
    if catalog.stations.empty and start.stations is not None:
        catalog = replace(catalog, stations=start.stations)
    return start, catalog


def _run(
    job: str,
    given: Input,
    out: str | Path,
    workers: int | None,
    scheduler: str | None,
    work: Callable[[Catalog, Cluster, Store], Locations],
) -> Locations:
    """Do a command's work unless its folder already holds the result, and publish it."""
    given, started = given.pinned(), time.perf_counter()
    settings, out = given.settings, as_path(out) if is_remote(out) else Path(out)
    catalog = given.read()
    method = method_key(
        catalog, settings, given.start, also={"model1d"} if job == "model1d" else set()
    )
    provenance = {
        "command": job,
        "key": run_key(catalog, settings, method, None),
        "inputs": input_hashes(settings),
        "catalog_version": settings.data.catalog_version,
    }
    earlier = files.published_summary(out)
    names = files.names_of(job, earlier.get("tables", []))
    possible = [*files.OCCASIONAL, *(SAVED_INPUT.values() if given.objects else ()), *names]
    with (
        Cluster(workers, scheduler, settings.cluster, as_path(out)) as cluster,
        OutputFolder(out, possible, input_files(settings.data), job=job) as folder,
    ):
        if provenance.items() <= earlier.items() and folder.is_intact(names):
            log.info("%s already holds this run", out)
            return Locations.read(out)
        announce_compilation(
            trace_rays if job == "locate" and given.start and given.start.is_3d else LayeredTimes
        )
        saved = Store(folder.path / ".tomodask" / "unfinished")
        found = work(catalog, cluster, saved / str(provenance["key"]))
        with cluster.progress.stage("write"):
            summary = {"format_version": FORMAT_VERSION, **provenance, **found.summary}
            summary |= {
                "statistics": catalog_statistics(found.events[found.events["status"] == USED]),
                "seconds": {job: round(time.perf_counter() - started, 2)},
                "versions": versions(),
            }
            found = replace(found, summary=summary, folder=out)
            settings = save_input(given, catalog, folder.staging) if given.objects else settings
            (folder.staging / "study.toml").write_text(format_settings(settings), encoding="utf-8")
            page = model_page if job == "model1d" else location_page
            page.write_report(found, given.settings, folder.staging / "report.html")
            files.write_all(found, folder.staging)
            folder.publish(keep=["study.toml"])
        saved.remove()
    return found
