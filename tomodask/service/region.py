"""A region: the folder that holds one study, its inbox and its versions (see docs/service.md)."""

import contextlib
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tomodask.errors import InputError
from tomodask.places import as_path, is_remote
from tomodask.service.records import RegionState, read_record, write_record
from tomodask.storage.files import children_of
from tomodask.storage.locks import Lease, SystemLock, lock_at

if TYPE_CHECKING:
    from tomodask.settings import Settings


@dataclass(frozen=True)
class Region:
    """The paths, lock, state and settings of one region's folder."""

    path: Path

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def study(self) -> Path:
        return self.path / "study.toml"

    @property
    def private(self) -> Path:
        """The hidden folder of the service's own files."""
        return self.path / ".tomodask"

    def lock(self) -> SystemLock | Lease:
        """The lock that lets one run at a time work on the region. It is not yet acquired."""
        return lock_at(self.private / "region.lock")

    def read_state(self) -> RegionState:
        """How its last run went."""
        return read_record(self.private / "state.json")

    def update_state(self, values: RegionState) -> None:
        """Lay these values over the stored state. Only the holder of the lock may."""
        write_record(self.private / "state.json", self.read_state() | values)

    def settings(self, overrides: Mapping[str, Any] | None = None) -> "Settings":
        """Load its study.toml. data.catalog is always set, by default to its own catalog.zarr."""
        from tomodask.study import load_settings  # status has no need of pandas

        settings = load_settings(self.study, self._remote_inputs() | dict(overrides or {}))
        store = settings.data.catalog or self.path / "catalog.zarr"
        data = settings.data.model_copy(update={"catalog": store})
        return settings.model_copy(update={"data": data})

    def _remote_inputs(self) -> dict[str, Any]:
        """Input files beside a study in an object store, as the plain paths that [data] takes."""
        data = {}
        with contextlib.suppress(OSError, ValueError, RecursionError):  # loading will tell of it
            if is_remote(self.path):
                data = tomllib.loads(self.study.read_text(encoding="utf-8-sig")).get("data", {})

        def placed(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(placed, value))
            if not isinstance(value, str) or is_remote(value) or Path(value).is_absolute():
                return value
            return Path(str((self.path / value).resolve()))

        roles: tuple[str, ...] = ("picks", "stations", "events", "model", "moho", "dt")
        if data.get("topography") != "auto":
            roles += ("topography",)
        return {f"data.{role}": placed(data[role]) for role in roles if role in data}


def find_regions(folder: str | Path, only: Sequence[str] = ()) -> list[Region]:
    """List by name the regions in a folder: all that hold a study.toml, or `only` these."""
    folder = as_path(folder)
    regions = [Region(path) for path in children_of(folder) if not path.name.startswith(".")]
    regions = [region for region in regions if _has_study(region)]
    if not regions:
        raise InputError("there is no region here; a region is a folder NAME/study.toml", folder)
    names = [region.name for region in regions]
    only = [only] if isinstance(only, str) else only
    for name in only:
        if name not in names:
            raise InputError(f"there is no region {name}; --only takes {', '.join(names)}", folder)
    return [region for region in regions if not only or region.name in only]


def _has_study(region: Region) -> bool:
    try:
        return region.study.is_file()
    except PermissionError:  # such as a volume's lost+found
        return False
