"""What the waveform commands share: a locked folder, a cluster, a cache, and publishing."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from tomodask.catalog.csv_text import write_csv
from tomodask.catalog.reading import input_files
from tomodask.catalog.selection import USED
from tomodask.errors import InputError
from tomodask.hypocentres.summary import input_hashes, versions
from tomodask.places import as_path
from tomodask.runtime.cluster import Cluster
from tomodask.runtime.files import children_of, files_below, name_within
from tomodask.runtime.folder import OutputFolder
from tomodask.runtime.store import Store
from tomodask.runtime.summary_file import published_summary, write_summary
from tomodask.settings import Settings
from tomodask.study import format_settings

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """What a waveform command gives. `tables` has each CSV file, by its name without .csv."""

    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    folder: Path | None = None

    def __repr__(self) -> str:
        return f"<Measurements: {', '.join(self.tables)} in {self.folder}>"


@dataclass(frozen=True, eq=False)
class Job:
    """Files written to `staging` are published together with the tables."""

    command: str
    settings: Settings
    cluster: Cluster
    cache: Store
    staging: Path

    def cache_for(self, *method: object) -> Store:
        """The group for these settings and this code. Those of other methods are removed."""
        groups, key = (self.cache.ensure() / "methods").ensure(), key_of(method, _code_hash())
        for path in children_of(groups.path):
            if path.name != key and Store(path).exists():
                Store(path).remove()
        return (groups / key).ensure()


def run_job(
    command: str,
    settings: Settings,
    out: str | Path,
    workers: int | None,
    scheduler: str | None,
    names: Sequence[str],
    work: Callable[[Job], Measurements],
) -> Measurements:
    """`names` are the files that every run of the command writes."""
    started, out = time.perf_counter(), as_path(out)
    earlier = published_summary(out)
    stale = earlier.get("files", []) if earlier.get("command") == command else []
    inputs = [*input_files(settings.data), *settings.waveforms.files]
    possible = [*stale, *names, "report.html", "study.toml", "summary.json"]
    with (
        Cluster(workers, scheduler, settings.cluster, out) as cluster,
        OutputFolder(out, possible, inputs, job=command) as folder,
    ):
        found = work(Job(command, settings, cluster, Store(out / "cache.zarr"), folder.staging))
        for name, table in found.tables.items():
            write_csv(table, folder.staging / f"{name}.csv")
        if not (study := folder.staging / "study.toml").exists():
            study.write_text(format_settings(settings), encoding="utf-8")
        summary = {
            "format_version": FORMAT_VERSION,
            "command": command,
            **found.summary,
            "files": [name_within(folder.staging, path) for path in files_below(folder.staging)],
            "inputs": input_hashes(settings),
            "seconds": {command: round(time.perf_counter() - started, 2)},
            "versions": versions() | {"obspy": version("obspy")},
        }
        write_summary(summary, folder.staging)
        folder.publish(keep=["study.toml"])
    return replace(found, summary=summary, folder=out)


def key_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def counts_of(table: pd.DataFrame) -> dict[str, Any]:
    counts = {str(status): int(n) for status, n in table["status"].value_counts().items()}
    return {"read": len(table), "used": counts.pop(USED, 0), "left_out": counts}


def refuse_if_none_used(table: pd.DataFrame, lack: str) -> None:
    """Name each reason, with an example from the `detail` column."""
    if (table["status"] == USED).any():
        return
    reasons = [
        f"{len(rows):,} {status}" + (f" ({detail})" if (detail := rows["detail"].iloc[0]) else "")
        for status, rows in table.groupby("status")
    ]
    raise InputError(f"no {lack}: {'; '.join(reasons) or 'there are none'}")


@cache
def _code_hash() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return key_of(version("obspy"), *(source.read_bytes() for source in sources))
