"""Finding a region's new files, and fetching what its agencies have."""

import hashlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from tomodask.api.catalog import fetch_catalog
from tomodask.catalog.formats import UnrecognisedError
from tomodask.catalog.formats.records import Records
from tomodask.errors import InputError, RunError
from tomodask.places import as_path
from tomodask.service import inbox
from tomodask.service.intake import Intake
from tomodask.service.region import Region
from tomodask.settings import Settings
from tomodask.settings.data import Data
from tomodask.settings.service import Agency
from tomodask.storage.files import is_there

log = logging.getLogger(__name__)


@dataclass
class Collected:
    """What a collection could not take in. None of it stops the region's other news."""

    waiting: list[str] = field(default_factory=list)  # files that are still being written
    failures: list[InputError | RunError] = field(default_factory=list)


def collect(
    region: Region, settings: Settings, pause: Callable[[float], object] = time.sleep
) -> Collected:
    """Add to a region's catalog store its new and changed files, and its agencies' news.

    A bad file in the inbox is set aside; one that the study names is an InputError. `pause` waits
    so many seconds, for files to settle.
    """
    intake, collected = Intake(region, settings), Collected()
    data, dropped = settings.data, _catalog_files(region.path / "inbox", settings)
    places = [as_path(place) for place in (*data.stations, *data.events, *data.picks)]
    for place in places:
        if not is_there(place):
            raise InputError(f"there is no such file; correct its name in {region.study}", place)
    named = [file for place in places for file in _catalog_files(place, settings)]
    files = list(dict.fromkeys([*named, *dropped]))
    changed = intake.changed(files)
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
            if file in dropped and _real_name(file) != (data.model and _real_name(data.model)):
                try:
                    inbox.set_aside(region, file, str(error))
                except InputError as failure:
                    collected.failures.append(failure)
                changed.remove(file)
            elif isinstance(error, UnrecognisedError):  # as `invert` passes over it in a folder
                log.info("%s: passed over %s", region.name, error)
                changed.remove(file)
            else:
                raise
    intake.add_origins(parts, files, changed, data)
    intake.add(parts)
    for file in changed:
        if file not in parts:
            log.info("%s: %s is still being written, and waits", region.name, file.name)
            collected.waiting.append(file.name)

    for agency in settings.service.agencies:
        agency = agency.model_copy(update={"region": agency.region or settings.selection.region})
        folder = _folder_of(region, agency)
        try:
            fetch_catalog(**agency.model_dump(), out=folder)
        except (InputError, RunError) as error:  # what came before the failure is in the folder
            collected.failures.append(error)
        if intake.changed(tables := inbox.data_files(folder)):
            read = {table: intake.read(table, Data()) for table in tables}
            intake.add({table: part for table, part in read.items() if part is not None})
    return collected


def _catalog_files(place: Path, settings: Settings) -> list[Path]:
    """The data files in a place, without those that the settings give another role.

    A table of Moho depths would pass for a station list, and dt.cc be set aside.
    """
    data, report = settings.data, settings.report
    others = data.moho, report.moho, data.topography, report.topography, *data.dt
    names = {_real_name(path) for path in others if path is not None and path != "auto"}
    return [file for file in inbox.data_files(place) if _real_name(file) not in names]


def _real_name(path: Path) -> str:
    return str(as_path(path).resolve())


def _folder_of(region: Region, agency: Agency) -> Path:
    """The folder for an agency's answers. It keeps to one query, so a changed one gets another."""
    query = agency.model_dump_json(exclude={"start", "pause_s"}, exclude_defaults=True)
    name = urlsplit(agency.source).hostname or "".join(filter(str.isalnum, agency.source.lower()))
    return region.path / "fetched" / f"{name}-{hashlib.sha256(query.encode()).hexdigest()[:8]}"
