"""The input arguments that all commands share: a study file, settings, paths and objects."""

from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tomodask.catalog.differential import DifferentialTimeTable, read_differential
from tomodask.catalog.reading import read_input
from tomodask.catalog.skipping import log_skipped
from tomodask.catalog.tables import Catalog
from tomodask.earth.model1d import Model1D
from tomodask.errors import InputError
from tomodask.places import as_path
from tomodask.settings import Settings
from tomodask.settings.data import Data
from tomodask.study import load_settings

if TYPE_CHECKING:
    from tomodask.location.starting_model import StartingModel
    from tomodask.tomography.published_start import PublishedStart

# A path, a list of paths, or an object in memory: a pandas table, an ObsPy Catalog or Inventory,
# or an xarray Dataset or DataArray.
Source = Any
Overrides = Mapping[str, Any]


@dataclass(frozen=True)
class Input:
    """A command's input, not yet read.

    Paths are in `settings`. What came as objects in memory is in `objects`, by its role in [data].
    """

    settings: Settings
    objects: Mapping[str, Any]

    @cached_property
    def start(self) -> "StartingModel | None":
        """The starting model, if it is a 3-D one or a run's."""
        if self.published is not None:
            return self.published.start
        path = self.settings.data.model
        if path is None or not path.is_dir():
            return None
        from tomodask.tomography.read_start import read_start  # xarray is slow to load

        return read_start(path)

    @cached_property
    def published(self) -> "PublishedStart | None":
        """The model if it is a 3-D file or object, cut to the surroundings of the catalog."""
        source = self.objects.get("model", self.settings.data.model)
        if source is None or isinstance(source, Model1D):
            return None
        from tomodask.model_files import is_3d_model  # xarray is slow to load
        from tomodask.model_files.request import ModelRequest

        settings = self.settings.model_copy(update={"data": self.all_data})
        if not is_3d_model(source, ModelRequest(settings)):
            return None
        from tomodask.tomography.published_start import read_published_start

        return read_published_start(source, settings, self._without_model)

    @cached_property
    def _without_model(self) -> Catalog:
        objects = {role: source for role, source in self.objects.items() if role != "model"}
        return read_input(self.settings.data.model_copy(update={"model": None}), **objects)

    @cached_property
    def all_data(self) -> Data:
        """The [data] settings, with the paths that came in one list with objects too."""
        paths = {
            role: tuple(as_path(item) for item in source if _is_path(item))
            for role, source in self.objects.items()
            if role in ("picks", "stations", "events") and isinstance(source, list | tuple)
        }
        return self.settings.data.model_copy(update=paths)

    def read(self) -> Catalog:
        """Read the events, picks, stations and 1-D model, and log what was skipped."""
        if self.start is None:
            catalog = read_input(self.settings.data, **self.objects)
        else:
            warnings = self.published.warnings if self.published else []
            skipped = [*self._without_model.skipped, *warnings]
            catalog = replace(
                self._without_model, model=self.start.model.reference, skipped=skipped
            )
        log_skipped(catalog.skipped)
        return catalog

    def naming_copies(self, changes: Overrides) -> "Input":
        """The same input with the paths of copies. Its model is not read again."""
        copied = replace(self, settings=self.settings.changed(changes))
        vars(copied).update(start=self.start, published=self.published)
        return copied

    def read_differential(self) -> DifferentialTimeTable | None:
        """Read the files of differential times, if there are any."""
        data = self.settings.data
        if "dt" in self.objects:
            raise InputError("dt takes the paths of files in hypoDD's dt.cc or dt.ct format")
        if not data.dt:
            return None
        differential = read_differential(data.dt, data.strict)
        log_skipped(differential.skipped)
        return differential

    def with_runs_stations(self, catalog: Catalog) -> Catalog:
        """Give a catalog without stations those of the run that the model comes from."""
        if catalog.stations.empty and self.start is not None and self.start.stations is not None:
            return replace(catalog, stations=self.start.stations)
        return catalog

    def needing_four_picks(self) -> "Input":
        """Lower the default of selection.min_picks to four, enough where no model is solved for."""
        if "min_picks" in self.settings.selection.model_fields_set:
            return self
        return replace(self, settings=self.settings.changed({"selection.min_picks": 4}))

    def pinned(self) -> "Input":
        """Name the catalog store's present version, so that later adds cannot change the input."""
        data = self.settings.data
        if data.catalog is None or data.catalog_version is not None:
            return self
        from tomodask.catalog.store import latest_version  # it brings Zarr, which is slow to load

        version = latest_version(data.catalog) or None
        return replace(self, settings=self.settings.changed({"data.catalog_version": version}))


def gather_input(study: str | Path | None, settings: Overrides | None, **sources: Source) -> Input:
    """Combine a study file, `{"section.key": value}`, and the sources named as in [data]."""
    overrides, objects = dict(settings or {}), {}
    for role, source in sources.items():
        if source is None:
            continue
        if role == "model" and is_dataclass(source):  # what `invert` or `model1d` returned
            source = getattr(source, "folder", None) or source
        items = source if isinstance(source, list | tuple) else [source]
        if all(map(_is_path, items)):
            overrides[f"data.{role}"] = source
        else:
            objects[role] = source
            overrides[f"data.{role}"] = None if role in ("catalog", "model") else []
    return Input(load_settings(study, overrides), objects)


def _is_path(item: object) -> bool:
    return isinstance(item, str | PathLike) or hasattr(item, "storage_options")  # as on S3
