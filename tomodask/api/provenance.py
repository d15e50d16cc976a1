"""What a folder of results keeps of its input: enough to notice a change, and to repeat the run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tomodask.api.input_copies import copy_input
from tomodask.api.inputs import Input
from tomodask.catalog.csv_text import write_csv
from tomodask.catalog.reading import input_files
from tomodask.catalog.tables import Catalog
from tomodask.places import is_remote
from tomodask.reports.page_key import page_key
from tomodask.settings import Settings
from tomodask.settings.data import Data
from tomodask.storage.files import sha256_of
from tomodask.storage.output_folder import INPUT_PREFIX, OutputFolder
from tomodask.study import PATH_SETTINGS, format_settings, paths_in

if TYPE_CHECKING:
    from obspy import Inventory

_SAVED_TABLES = {
    role: f"{INPUT_PREFIX}{role}.csv" for role in ("picks", "stations", "events", "model")
}
_SAVED_INVENTORY = f"{INPUT_PREFIX}stations.xml"
_OF_COPIES = (
    f"# {INPUT_PREFIX}* are copies of the input. To read newer files, name those instead.\n\n"
)


@dataclass(frozen=True, eq=False)
class StudyRecord:
    """A command's input, as it was given and as it was read, to be saved with the results."""

    given: Input
    catalog: Catalog
    inventory: "Inventory | None" = None  # the responses, for the waveform commands

    @property
    def paths(self) -> list[Path]:
        """Every file that the input names, which no result may replace."""
        values = (self.given.settings.value_of(name) for name in PATH_SETTINGS)
        named = (path for value in values for path in paths_in(value))
        return [*input_files(self.given.all_data), *named]

    @property
    def saved_names(self) -> tuple[str, ...]:
        """The files that `write` may write beside study.toml."""
        return (*_SAVED_TABLES.values(), _SAVED_INVENTORY) if self.given.objects else ()

    def with_copies_in(self, folder: OutputFolder) -> "StudyRecord":
        """Stage copies of the input files if need be, and return the record that names them."""
        return replace(self, given=copy_input(self.given, self.catalog, folder))

    def write(self, folder: Path, notes: Mapping[str, str] | None = None) -> None:
        """Write a study.toml that repeats the run. Input from memory is saved beside it."""
        settings = self.given.settings
        if self.given.objects:
            data = _save_input(self.given, self.catalog, self.inventory, folder)
            settings = settings.model_copy(update={"data": data})
        text = format_settings(_relative_to(folder, settings), notes)
        heading = _OF_COPIES if any(folder.glob(f"{INPUT_PREFIX}*")) else ""
        (folder / "study.toml").write_text(heading + text, encoding="utf-8")


def input_hashes(given: Input) -> dict[str, str]:
    """The SHA-256 of each input file, by its path."""
    data = given.settings.data
    paths = [*input_files(given.all_data), data.moho, *paths_in(data.topography)]
    return {str(path): sha256_of(path) for path in paths if path and path.is_file()}


def provenance_of(given: Input) -> dict[str, Any]:
    """The entries of summary.json that, beside the run's key, decide whether it can be reused."""
    return {
        "inputs": input_hashes(given),
        "catalog_version": given.settings.data.catalog_version,
        "page_key": page_key(given.settings.report),
    }


def _relative_to(folder: Path, settings: Settings) -> Settings:
    """Make the paths within a folder relative to it, so that it can be moved."""
    changes: dict[str, Any] = {}
    for name in PATH_SETTINGS:
        value = settings.value_of(name)
        paths = [
            path.relative_to(folder) if not is_remote(path) and folder in path.parents else path
            for path in paths_in(value)
        ]
        if paths:
            changes[name] = paths if isinstance(value, tuple) else paths[0]
    return settings.changed(changes)


def _save_input(
    given: Input, catalog: Catalog, inventory: "Inventory | None", folder: Path
) -> Data:
    """Save the catalog as tables, and return the [data] that names them and the other files."""
    tables = {"picks": catalog.picks, "stations": catalog.stations}
    if catalog.events[["time", "latitude", "magnitude"]].notna().any(axis=None):  # more than ids
        tables["events"] = catalog.events
    if catalog.model is not None and given.start is None:
        tables["model"] = catalog.model.to_frame()
    tables = {role: table for role, table in tables.items() if not table.empty}
    saved: dict[str, str | list[str]] = {role: _SAVED_TABLES[role] for role in tables}
    for role, table in tables.items():
        write_csv(table, folder / _SAVED_TABLES[role])
    if inventory:  # with the responses, which a table cannot hold
        inventory.write(str(folder / _SAVED_INVENTORY), "STATIONXML")
        listed = [_SAVED_TABLES["stations"]] if "stations" in tables else []
        saved["stations"] = [*listed, _SAVED_INVENTORY]  # a station in both is read as one
    named = ("model", "moho", "topography", "dt", "previous")
    kept = {name: getattr(given.settings.data, name) for name in named}
    return Data.model_validate(kept | saved)
