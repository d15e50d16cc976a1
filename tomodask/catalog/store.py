"""The catalog store of `catalog add`: a growing, versioned catalog in Zarr.

The root group's attributes list the versions and name the group that holds the tables. An add
writes new tables beside the old ones and then replaces those attributes in one step, so a kill at
any moment leaves the version before it whole.
"""

import logging
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tomodask.catalog.merging.history import History
from tomodask.catalog.merging.reports import Reports, sum_of_hashes
from tomodask.catalog.tables import (
    EVENT_COLUMNS,
    PICK_COLUMNS,
    STATION_COLUMNS,
    Catalog,
    Schema,
    conform,
    row_hashes,
)
from tomodask.errors import DamagedStore, InputError
from tomodask.places import as_given, is_remote
from tomodask.settings.catalog import Merging
from tomodask.storage.files import children_of, flush, is_there
from tomodask.storage.locks import Lease, SystemLock, lock_at
from tomodask.storage.store import Store

log = logging.getLogger(__name__)

FORMAT = "tomodask catalog"
FORMAT_VERSION = 1
_LOCK = ".tomodask.lock"
_TABLES = ("reports", "picks", "stations", "decisions")
_PICKS = {name: column for name, column in PICK_COLUMNS.items() if name != "event_id"}
_LEFT_BY_A_KILL = re.compile(rf"{re.escape(_LOCK)}|\.zarr\.json\.\w+\.partial")


@dataclass(frozen=True)
class Addition:
    """What `add_to_catalog` did to a catalog store.

    Attributes
    ----------
    version : int
        The store's latest version, after the add.
    changed : bool
        Whether the add made that version. It is false if the store had held all of the input.
    new_events : int
        Events that the store did not have.
    revised_events : int
        Events whose hypocentre or picks changed.
    joined_events : int
        Events that turned out to be another event of the store.
    events, picks, stations : int
        The store's totals, after the add.

    Examples
    --------
    >>> first = tomodask.add_to_catalog("region.zarr", picks="afad.out")
    >>> first.version, first.new_events
    (1, 40)
    >>> second = tomodask.add_to_catalog("region.zarr", picks="koeri.txt")
    >>> second.version, second.new_events, second.events
    (2, 24, 64)
    >>> tomodask.add_to_catalog("region.zarr", picks="koeri.txt").changed
    False
    """

    version: int
    changed: bool
    new_events: int
    revised_events: int
    joined_events: int
    events: int
    picks: int
    stations: int


def latest_version(path: Path) -> int:
    """The store's newest version: 0 if nothing was added, or if there is no store yet."""
    return 0 if _is_unused(as_given(path)) else len(_manifest(as_given(path))["versions"])


def time_of_version(path: Path, version: int) -> str | None:
    """When a version was made, which tells a store from one that was built anew in its place."""
    if not 1 <= version <= latest_version(path):
        return None
    return _manifest(as_given(path))["versions"][version - 1]["time"]


def read_store(path: Path, version: int | None = None) -> Catalog:
    """The merged catalog as it was at `version`, or the latest."""
    history = _load(as_given(path))
    if history.latest == 0:
        raise InputError("this catalog store is empty; fill it with `tomodask catalog add`", path)
    if version is not None and not 1 <= version <= history.latest:
        raise InputError(
            f"there is no version {version}; it has 1 to {history.latest}, so change or unset "
            "data.catalog_version",
            path,
        )
    return history.catalog(version or history.latest)


def add_to_store(
    path: Path,
    catalog: Catalog,
    rules: Merging | None = None,
    event_lists: Mapping[str, Catalog] | None = None,
) -> Addition:
    """Merge a catalog into the store, which is made if need be. Adds take turns."""
    path = as_given(path)
    check_store(path)
    with _locked(path) as lock:
        if _is_unused(path):
            _commit(path, {"versions": []})
        before = _load(path)
        after = before.with_added(catalog, rules or Merging(), event_lists)
        old = before.catalog(before.latest)
        new = old if after is before else after.catalog(after.latest)
        if after is not before:
            _save(path, after, lock)
        _sweep(path, keep=_group_name(after.latest))
    was, now = _event_hashes(old), _event_hashes(new)
    both = was.index.intersection(now.index)
    return Addition(
        version=after.latest,
        changed=after is not before,
        new_events=len(now) - len(both),
        revised_events=int((was[both] != now[both]).sum()),
        joined_events=len(was) - len(both),
        events=len(new.events),
        picks=len(new.picks),
        stations=len(new.stations),
    )


def check_store(path: Path) -> None:
    """Refuse a path that is neither a catalog store nor free to become one."""
    if not _is_unused(path):
        _manifest(path)


def _is_unused(path: Path) -> bool:
    if not path.is_dir():
        return not is_there(path)
    return all(_LEFT_BY_A_KILL.fullmatch(entry.name) for entry in children_of(path))


@contextmanager
def _locked(path: Path) -> Iterator[SystemLock | Lease]:
    lock = lock_at(path / _LOCK)
    try:
        if not lock.acquire(wait_s=2):
            log.info("waiting for another add to %s", path)
            while not lock.acquire(wait_s=60):
                pass
    except OSError as error:
        cause = f"cannot write a catalog store here: {error.strerror or error}; name another folder"
        raise InputError(cause, path) from None
    try:
        yield lock
    finally:
        lock.release()


def _manifest(path: Path) -> dict[str, Any]:
    if not is_there(path):
        raise InputError("there is no such catalog store; `tomodask catalog add` makes one", path)
    try:
        manifest = Store(path).attributes()
        is_ours = manifest["format"] == FORMAT and manifest["format_version"] >= 1
    except (DamagedStore, KeyError, TypeError):
        is_ours = False
    if not is_ours:
        raise InputError(
            "this is not a catalog store; a new store needs a new or empty folder",
            path,
        )
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"this catalog store has format {manifest['format_version']}, and this tomodask reads "
            f"up to {FORMAT_VERSION}; upgrade tomodask",
            path,
        )
    return manifest


def _load(path: Path) -> History:
    """Read the store's history, without a lock. If an add removes its tables, read the new ones."""
    while True:
        manifest = _manifest(path)
        if not manifest["versions"]:
            return History.empty()
        group = Store(path) / _group_name(len(manifest["versions"]))
        try:
            tables = {name: (group / name).read_table() for name in _TABLES}
            if _checksums(tables) == manifest["checksums"]:
                events = _completed(tables["reports"], EVENT_COLUMNS)
                reports = Reports(events, _completed(tables["picks"], _PICKS))
                stations = _completed(tables["stations"], STATION_COLUMNS)
                return History(reports, stations, tables["decisions"], manifest["versions"])
            cause = "its tables do not match their checksums"
        except (FileNotFoundError, ValueError, LookupError, RuntimeError) as error:
            cause = str(error)
        if _manifest(path) == manifest:
            raise InputError(
                f"this catalog store is damaged ({cause}); restore it, or build a new one",
                path,
            )


def _completed(table: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """A stored table, with the columns that an older store lacks."""
    own = {name: column for name, column in table.items() if name not in schema}
    return conform(table, schema).assign(**own)


def _save(path: Path, history: History, lock: SystemLock | Lease) -> None:
    contents = history.reports.events, history.reports.picks, history.stations, history.decisions
    tables = dict(zip(_TABLES, contents, strict=True))
    group = Store(path) / _group_name(history.latest)
    lock.confirm()
    group.remove()
    for name, table in tables.items():
        (group / name).write_table(table)
    group.mark()
    if not is_remote(path):  # the old tables go next
        flush([*group.path.rglob("*"), group.path])
    lock.confirm()
    _commit(path, {"versions": history.versions, "checksums": _checksums(tables)})


def _commit(path: Path, attributes: dict[str, Any]) -> None:
    Store(path).mark({"format": FORMAT, "format_version": FORMAT_VERSION, **attributes})
    flush([path / "zarr.json", path])


def _sweep(path: Path, keep: str) -> None:
    for entry in children_of(path):
        if re.fullmatch(r"tables-\d+", entry.name) and entry.name != keep:
            Store(entry).remove()


def _group_name(version: int) -> str:
    return f"tables-{version}"


def _checksums(tables: dict[str, pd.DataFrame]) -> dict[str, int]:
    checksums = dict.fromkeys(tables, 0)
    for name, table in tables.items():
        for _, column in table.items():
            if pd.api.types.is_string_dtype(column):
                indices, labels = pd.factorize(column)
                content = indices.astype("<i4").tobytes() + "\n".join(labels.tolist()).encode()
            else:
                content = np.ascontiguousarray(column).tobytes()
            checksums[name] = zlib.crc32(content, checksums[name])
    return checksums


def _event_hashes(catalog: Catalog) -> pd.Series:
    ids = pd.Index(catalog.events["event_id"])
    event = ids.get_indexer(catalog.picks["event_id"])
    picks = sum_of_hashes(row_hashes(catalog.picks.drop(columns="source")), event, len(ids))
    return pd.Series(row_hashes(catalog.events) + picks, index=ids)
