"""Adding a region's new files, and what its agencies have, to its catalog store."""

import hashlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast
from urllib.parse import urlsplit

from tomodask.api.catalog import fetch_catalog
from tomodask.catalog.formats import UnrecognisedError, read_records
from tomodask.catalog.formats.assembly import assemble, model_of
from tomodask.catalog.formats.records import Records
from tomodask.catalog.skipping import log_skipped
from tomodask.catalog.store import add_to_store, latest_version
from tomodask.catalog.tables import Catalog
from tomodask.errors import InputError, RunError
from tomodask.places import as_path
from tomodask.runtime.files import is_there, local_copy, sha256_of
from tomodask.service import inbox
from tomodask.service.region import Region, read_record, write_record
from tomodask.settings import Settings
from tomodask.settings.data import Data
from tomodask.settings.service import Agency

log = logging.getLogger(__name__)


@dataclass
class Collected:
    """What could not be taken in. Neither stops the region's other news."""

    waiting: list[str] = field(default_factory=list)  # files that are still being written
    failures: list[InputError | RunError] = field(default_factory=list)  # of agencies


def collect(
    region: Region, settings: Settings, pause: Callable[[float], object] = time.sleep
) -> Collected:
    intake, collected = _Intake(region, settings), Collected()
    data, dropped = settings.data, inbox.data_files(region.path / "inbox")
    places = [as_path(place) for place in (*data.stations, *data.events, *data.picks)]
    for place in places:
        if not is_there(place):
            raise InputError(f"there is no such file, but {region.study} names it", place)
    named = [file for place in places for file in inbox.data_files(place)]
    changed = intake.changed(list(dict.fromkeys([*named, *dropped])))
    ready = inbox.settled(changed, settings.service.settle_s, pause)

    parts: dict[Path, Records] = {}
    for file in ready:
        try:
            if (part := intake.read(file, data)) is not None:
                parts[file] = part
        except InputError as error:
            if not intake.is_as_read(file):
                continue
            if file in places:
                raise
            if file in dropped:
                inbox.set_aside(region, file, str(error))
                changed.remove(file)
            elif isinstance(error, UnrecognisedError):  # as `invert` passes over it in a folder
                changed.remove(file)
            else:
                raise
    intake.add(parts)
    for file in changed:
        if file not in parts:
            log.info("%s: %s is still being written, and waits", region.name, file.name)
            collected.waiting.append(file.name)

    for agency in settings.service.agencies:
        folder = _folder_of(region, agency := _with_region(agency, settings))
        try:
            fetch_catalog(**agency.model_dump(), out=folder)
        except (InputError, RunError) as error:  # what came before the failure is in the folder
            collected.failures.append(error)
        if intake.changed(tables := inbox.data_files(folder)):
            read = {table: intake.read(table, Data()) for table in tables}
            intake.add({table: part for table, part in read.items() if part is not None})
    return collected


def _with_region(agency: Agency, settings: Settings) -> Agency:
    return agency.model_copy(update={"region": agency.region or settings.selection.region})


def _folder_of(region: Region, agency: Agency) -> Path:
    """A fetch's folder keeps to one query, so a changed one gets a new folder."""
    query = agency.model_dump_json(exclude={"start", "pause_s"}, exclude_defaults=True)
    name = urlsplit(agency.source).hostname or "".join(filter(str.isalnum, agency.source.lower()))
    return region.path / "fetched" / f"{name}-{hashlib.sha256(query.encode()).hexdigest()[:8]}"


class _Intake:
    """Remembers what the store has been given, so that a file is read once for each change."""

    def __init__(self, region: Region, settings: Settings) -> None:
        self._region, self._rules = region, settings.catalog
        self._store = cast(Path, settings.data.catalog)
        self._path = region.private / "intake.json"
        self._ledger = read_record(self._path)
        is_same_store = self._ledger.get("store") == self._key(self._store)
        if not is_same_store or latest_version(self._store) < self._ledger["store_version"]:
            self._ledger = {"store": self._key(self._store), "store_version": 0, "files": {}}
        self._as_read: dict[Path, dict[str, object]] = {}

    def _key(self, file: Path) -> str:
        return str(file).removeprefix(f"{self._region.path}/")

    def changed(self, files: list[Path]) -> list[Path]:
        changed, is_restamped = [], False
        for file in files:
            known, stamp = self._ledger["files"].get(self._key(file)), inbox.stamp_of(file)
            if stamp is None or (known and known["stamp"] == stamp):
                continue
            if known and known["sha256"] == sha256_of(file):
                known["stamp"], is_restamped = stamp, True
            else:
                changed.append(file)
        if is_restamped:
            write_record(self._path, self._ledger)
        return changed

    def read(self, file: Path, data: Data) -> Records | None:
        """None if the file changed meanwhile."""
        self._as_read[file] = {"stamp": inbox.stamp_of(file)}
        with local_copy(file) as copy:
            try:
                self._as_read[file]["sha256"] = sha256_of(copy)
                part = read_records(copy, data)
                if data.model is None or part.holds() == ["model"]:
                    model_of(part)
            except InputError as error:
                raise type(error)(error.cause, file, error.line) from None
            except (PermissionError, FileNotFoundError) as error:
                raise InputError(f"the file cannot be read: {error.strerror}", file) from None
            except (ValueError, LookupError, ArithmeticError) as error:  # a reader's own fault
                raise InputError(f"the file cannot be read: {error!r}", file) from None
        return part if self.is_as_read(file) else None

    def is_as_read(self, file: Path) -> bool:
        stamp = inbox.stamp_of(file)
        return stamp is not None and stamp == self._as_read[file]["stamp"]

    def add(self, parts: dict[Path, Records]) -> None:
        """As one batch, since a file of picks and its list of events belong together."""
        rules = self._rules.model_dump(mode="json", exclude_unset=True)
        if not parts and (rules == self._ledger.get("rules") or not latest_version(self._store)):
            return
        records = list(parts.values())
        models = (r for r in reversed(records) if r.model and not isinstance(r.model, InputError))
        whole, lists = assemble(records, next(models, None)), {}
        log_skipped(whole.skipped)
        if whole.picks.empty and len(records) > 1:  # lists that overlap are merged, not stacked
            whole.events = whole.events[:0]
            for number, part in enumerate(records, 1):
                lists[f"{number}: {part.name}"] = Catalog(assemble([part], None).events)
        added = add_to_store(self._store, whole, self._rules, lists)
        if added.changed:
            log.info(
                "%s: catalog version %d has %s new events and %s revised",
                *(self._region.name, added.version),
                *(f"{added.new_events:,}", f"{added.revised_events:,}"),
            )
        self._ledger["files"] |= {self._key(file): self._as_read[file] for file in parts}
        self._ledger |= {"store_version": added.version, "rules": rules}
        write_record(self._path, self._ledger)
