"""Running a command that ends in tables of hypocentres, and publishing its folder."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from tomodask.api.inputs import Input
from tomodask.api.invert import SAVED_INPUT, announce_compilation, save_input
from tomodask.catalog.reading import input_files
from tomodask.catalog.selection import USED
from tomodask.catalog.statistics import catalog_statistics
from tomodask.catalog.tables import Catalog
from tomodask.hypocentres import files
from tomodask.hypocentres.locations import Locations
from tomodask.hypocentres.summary import input_hashes, versions
from tomodask.output.page_key import page_key
from tomodask.places import as_given, as_path
from tomodask.rays.first_arrival import trace_rays
from tomodask.rays.layered_times import LayeredTimes
from tomodask.runtime.cluster import Cluster
from tomodask.runtime.folder import OutputFolder
from tomodask.runtime.store import Store
from tomodask.runtime.summary_file import published_summary
from tomodask.settings import Settings
from tomodask.study import format_settings
from tomodask.tomography.identity import method_key, run_key
from tomodask.tomography.run_store import FORMAT_VERSION

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    name: str
    sections: set[str]  # of the settings, beyond those that every inversion depends on
    work: Callable[[Catalog, Cluster, Store], Locations]  # the store keeps what it can resume from
    write_report: Callable[[Locations, Settings, Path], None]
    write_own: Callable[[Locations, Path], None]  # into a folder
    own_files: tuple[str, ...]


def run_job(
    job: Job, given: Input, out: str | Path, workers: int | None, scheduler: str | None
) -> Locations:
    """Do a command's work unless its folder already holds the result, and publish it."""
    given, started = given.pinned(), time.perf_counter()
    settings, out = given.settings, as_given(out)
    catalog = given.read()
    method = method_key(catalog, settings, given.start, also=job.sections)
    provenance = {
        "command": job.name,
        "key": run_key(catalog, settings, method, None),
        "inputs": input_hashes(settings),
        "catalog_version": settings.data.catalog_version,
        "page_key": page_key(settings.report),
    }
    earlier = published_summary(out)
    names = [*job.own_files, *files.names_of(earlier.get("tables", []))]
    possible = [*files.OCCASIONAL, *(SAVED_INPUT.values() if given.objects else ()), *names]
    with (
        Cluster(workers, scheduler, settings.cluster, as_path(out)) as cluster,
        OutputFolder(out, possible, input_files(settings.data), job=job.name) as folder,
    ):
        if provenance.items() <= earlier.items() and folder.is_intact(names):
            log.info("%s already holds this run", out)
            return Locations.read(out)
        bends = job.name != "model1d" and given.start and given.start.is_3d
        announce_compilation(trace_rays if bends else LayeredTimes)
        saved = Store(folder.path / ".tomodask" / "unfinished")
        found = job.work(catalog, cluster, saved / str(provenance["key"]))
        with cluster.progress.stage("write"):
            summary = {"format_version": FORMAT_VERSION, **provenance, **found.summary}
            summary |= {
                "statistics": catalog_statistics(found.events[found.events["status"] == USED]),
                "seconds": {job.name: round(time.perf_counter() - started, 2)},
                "versions": versions(),
            }
            found = replace(found, summary=summary, folder=out)
            settings = save_input(given, catalog, folder.staging) if given.objects else settings
            (folder.staging / "study.toml").write_text(format_settings(settings), encoding="utf-8")
            job.write_report(found, given.settings, folder.staging / "report.html")
            job.write_own(found, folder.staging)
            found.write(folder.staging)
            folder.publish(keep=["study.toml"])
        saved.remove()
    return found
