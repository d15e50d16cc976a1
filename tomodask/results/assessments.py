"""Reading what `tomodask assess` has left in a run's folder."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tomodask.errors import InputError
from tomodask.results.model_reading import read_dataset
from tomodask.storage.files import children_of

_ORDER = ("resolution", "checkerboard", "spike", "odd-even", "start", "uncertainty", "tradeoff")


@dataclass(frozen=True, eq=False)
class Assessment:
    """A finished assessment's folder and summary, from which the report reads it."""

    folder: Path
    summary: dict[str, Any]

    def file(self, name: str) -> Path:
        """The path of one of its files, which must be there."""
        if not (self.folder / name).is_file():
            raise InputError(f"this assessment has lost its {name}; run it again", self.folder)
        return self.folder / name

    def figures(self) -> list[tuple[str, str]]:
        """The stem of each figure's files, and its caption."""
        return [(Path(f["name"]).name, f["caption"]) for f in self.summary.get("figures", [])]

    def fields_on(self, model: xr.Dataset) -> xr.Dataset:
        """Read its model.nc, which must be on the grid of the run's `model`."""
        path = self.file("model.nc")
        fields = read_dataset(path)
        if not all(np.array_equal(fields.coords.get(axis, ()), model[axis]) for axis in model.dims):
            raise InputError("this is not on the run's grid; run the assessment again", path)
        return fields.transpose(*model["vp"].dims, ...)


def find_assessments(folder: Path, key: str | None) -> tuple[dict[str, Assessment], list[str]]:
    """The finished assessments of this run by name, and a sentence on each that is passed over."""
    found, passed_over = {}, []
    for child in sorted(children_of(folder / "assess"), key=_rank):
        if not (child / "summary.json").is_file():
            continue
        try:
            summary = json.loads((child / "summary.json").read_bytes())
            is_current = summary["run_key"] == key
        except (ValueError, KeyError, TypeError):
            passed_over.append(f"assess/{child.name} is left out: its summary.json is damaged.")
            continue
        if is_current:
            found[child.name] = Assessment(child, summary)
        else:
            passed_over.append(f"assess/{child.name} is left out: it was made for another run.")
    return found, passed_over


def _rank(folder: Path) -> int:
    return next((i for i, name in enumerate(_ORDER) if folder.name.startswith(name)), len(_ORDER))
