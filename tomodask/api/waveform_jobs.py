"""Running a command on seismograms, and publishing its folder."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path

from obspy import Inventory

from tomodask.api.inputs import Input
from tomodask.api.provenance import SAVED_INPUT, saved_input_names, write_study
from tomodask.catalog.csv_text import write_csv
from tomodask.catalog.reading import input_files
from tomodask.catalog.tables import Catalog
from tomodask.hypocentres.summary import input_hashes, versions
from tomodask.places import as_path
from tomodask.runtime.cluster import Cluster
from tomodask.runtime.files import files_below, name_within
from tomodask.runtime.folder import OutputFolder
from tomodask.runtime.store import Store
from tomodask.runtime.summary_file import published_summary, write_summary
from tomodask.waveforms.job import Job, Measurements

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Method:
    command: str
    work: Callable[[Job], Measurements]
    files: Sequence[str]  # that every run writes
    catalog: Catalog = field(default_factory=Catalog)  # what the work was given
    inventory: Inventory | None = None


def run_method(
    method: Method, given: Input, out: str | Path, workers: int | None, scheduler: str | None
) -> Measurements:
    """The folder is always published anew: only the cache knows whether a record has changed."""
    started, out = time.perf_counter(), as_path(out)
    command, settings, earlier = method.command, given.settings, published_summary(out)
    stale = earlier.get("files", []) if earlier.get("command") == command else []
    stale = [name for name in stale if name not in SAVED_INPUT]  # study.toml may name those
    inputs = [*input_files(settings.data), *settings.waveforms.files]
    names = [*method.files, "report.html", "study.toml", "summary.json"]
    with (
        Cluster(workers, scheduler, settings.cluster, out) as cluster,
        OutputFolder(out, [*stale, *saved_input_names(given), *names], inputs, command) as folder,
    ):
        staging = folder.staging
        found = method.work(Job(command, settings, cluster, Store(out / "cache.zarr"), staging))
        for name, table in found.tables.items():
            write_csv(table, staging / f"{name}.csv")
        write_study(given, method.catalog, staging, inventory=method.inventory)
        summary = {
            "format_version": FORMAT_VERSION,
            "command": command,
            **found.summary,
            "files": [name_within(staging, path) for path in files_below(staging)],
            "inputs": input_hashes(settings),
            "seconds": {command: round(time.perf_counter() - started, 2)},
            "versions": versions() | {"obspy": version("obspy")},
        }
        write_summary(summary, staging)
        folder.publish(keep=["study.toml"])
    return replace(found, summary=summary, folder=out)
