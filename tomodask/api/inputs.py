"""The INPUT arguments that every call shares."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from tomodask.catalog.reading import read_input
from tomodask.catalog.tables import Catalog
from tomodask.settings import Settings
from tomodask.study import load_settings

# A path, a list of paths, or an object in memory: a pandas table, an ObsPy Catalog or Inventory.
Source = Any
Overrides = Mapping[str, Any]


@dataclass(frozen=True)
class Input:
    """Settings, and whatever came as an object where the settings can only name files."""

    settings: Settings
    objects: Mapping[str, Any]

    def read(self) -> Catalog:
        return read_input(self.settings.data, **self.objects)


def gather_input(study: str | Path | None, settings: Overrides | None, **sources: Source) -> Input:
    """Combine a study file, `{"section.key": value}`, and the sources named as in [data]."""
    overrides, objects = dict(settings or {}), {}
    for role, source in sources.items():
        if source is None:
            continue
        items = source if isinstance(source, list | tuple) else [source]
        if all(isinstance(item, str | PathLike) for item in items):
            overrides[f"data.{role}"] = source
        else:
            objects[role] = source
            overrides[f"data.{role}"] = None if role in ("catalog", "model") else []
    return Input(load_settings(study, overrides), objects)
