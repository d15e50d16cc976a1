"""Copying a saved study's other input files beside its tables, so that it repeats the run.

A study is saved when some of its input came from memory. If all came from files, nothing is copied:
study.toml names those files, and running it again reads them as they are then. Stores, archives and
libraries can be far larger than the results, and are never copied: a catalog store, a run of
`invert`, waveforms, Green's functions and topography. Of a 3-D model, the part that was used is
saved as NetCDF, whatever its format.
"""

import shutil
from pathlib import Path
from typing import Any

from tomodask.api.inputs import Input
from tomodask.catalog.reading import files_of
from tomodask.catalog.tables import Catalog
from tomodask.places import is_remote
from tomodask.storage.output_folder import INPUT_PREFIX, OutputFolder
from tomodask.study import PATH_SETTINGS, paths_in

_ONLY_NAMED = {
    "data.catalog",
    "data.previous",
    "data.topography",
    "waveforms.files",
    "moment_tensor.greens",
    "report.topography",
}
_CATALOG_FILES = ("data.picks", "data.stations", "data.events")
_SAVED_MODEL = f"{INPUT_PREFIX}model.nc"
_OF_A_1D_RUN = ("model1d.csv", "stations.csv", "summary.json")


def copy_input(given: Input, catalog: Catalog, folder: OutputFolder) -> Input:
    """Stage copies of the input files, and return the input as it names the copies.

    Call it before the work, during which the originals may change. What `StudyRecord.write` saves
    as tables is not copied.
    """
    if not given.objects:
        return given
    settings, in_tables = given.settings, set(_CATALOG_FILES)
    if catalog.model is not None and given.start is None:
        in_tables.add("data.model")
    changes: dict[str, Any] = {}
    model_path = settings.data.model
    # An earlier run's copy stays as it is, since this may be its folder.
    if given.published is not None and not (model_path and model_path.name == _SAVED_MODEL):
        from tomodask.results.netcdf_file import write_netcdf  # xarray is slow to load

        changes["data.model"] = folder.staging / _SAVED_MODEL
        folder.staging.mkdir(parents=True, exist_ok=True)
        write_netcdf(given.published.velocities, changes["data.model"])
    for name in sorted(set(PATH_SETTINGS) - _ONLY_NAMED - in_tables - set(changes)):
        value, copies = settings.value_of(name), []
        for number, path in enumerate(paths_in(value), 1):
            place = _place_of(name, number, path)
            files = _files_to_copy(name, path)
            for file in files:
                _copy(file, folder.staging / place / file.relative_to(path))
            copies.append(folder.staging / place if files else path)
        if copies:
            changes[name] = copies if isinstance(value, tuple) else copies[0]
    folder.check_staged()
    return given.naming_copies(changes)


def _place_of(name: str, number: int, path: Path) -> Path:
    """Such as input-moho.csv, input-dt-2.cc or input-report-overlays.geojson."""
    stem = name.removeprefix("data.").replace(".", "-").replace("_", "-")
    stem += f"-{number}" if number > 1 else ""
    return Path(INPUT_PREFIX + stem + ("" if path.is_dir() else path.suffix))


def _files_to_copy(name: str, path: Path) -> list[Path]:
    if is_remote(path) or (path / "model.nc").is_file():
        return []
    is_run = name == "data.model" and path.is_dir()
    files = [path / each for each in _OF_A_1D_RUN] if is_run else files_of(path)
    return [file for file in files if file.is_file()]


def _copy(file: Path, target: Path) -> None:
    if not target.exists():  # one file may be named by several settings
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, target)  # without its mode, which may forbid replacing it
