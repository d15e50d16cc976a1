"""What a run depends on: its key, and whether an earlier run can be updated to it.

A key is a hash. It names the run's checkpoints, and tells whether a finished result still holds.
"""

import hashlib
from collections.abc import Set
from pathlib import Path

import numpy as np
import pandas as pd

from tomodask.arrays import factorize_text
from tomodask.catalog.matching import pick_hashes
from tomodask.catalog.moho import read_moho
from tomodask.catalog.tables import Catalog
from tomodask.errors import DamagedStore, InputError
from tomodask.location.starting_model import StartingModel
from tomodask.observations.ground import topography_key
from tomodask.settings import Settings
from tomodask.source_hash import package_hash
from tomodask.storage.checkpoints import Checkpoints
from tomodask.storage.files import sha256_of
from tomodask.tomography.run import MODEL_BLOCKS, Record
from tomodask.tomography.run_store import RunStore

RUN_SECTIONS = {"selection", "location", "grid", "inversion"}


def method_key(
    catalog: Catalog, settings: Settings, start: StartingModel | None, also: Set[str] = frozenset()
) -> str:
    """Hash all that a result depends on but the catalog: settings, starting model and code.

    `also` names sections of the settings that count beyond an inversion's.
    """
    sections = RUN_SECTIONS | set(also) | ({"model1d"} if settings.inversion.minimum_1d else set())
    if not also and _has_pairs(settings):
        sections.add("relocation")
    # A file counts by its content, wherever it lies.
    chosen = settings.model_dump_json(include=sections, exclude={"relocation": {"known_depths"}})
    digest = hashlib.sha256((chosen + package_hash()).encode())
    for kind in MODEL_BLOCKS:  # some may come from outside the package
        digest.update(f"{kind.__module__}.{kind.__qualname__}".encode())
    if "relocation" in sections:
        for path in filter(None, (*settings.data.dt, settings.relocation.known_depths)):
            digest.update(sha256_of(path).encode() if path.is_file() else b"")
    if catalog.model is not None:
        digest.update(catalog.model.to_frame().to_numpy().tobytes())
    if settings.data.moho is not None:
        digest.update(_table_hash(read_moho(settings.data.moho)))
    digest.update(topography_key(settings))
    if start is not None:
        for surface in (start.model.moho and start.model.moho.surface, start.model.ground):
            digest.update(surface.depth_km.tobytes() if surface else b"")
        digest.update(repr(start.model.frame).encode() + start.model.anomaly.tobytes())
        for values in vars(start.model.grid).values():
            digest.update(values.tobytes())
        if start.stations is not None:
            digest.update(_table_hash(start.stations))
    return digest.hexdigest()[:16]


def run_key(catalog: Catalog, settings: Settings, method: str, previous: RunStore | None) -> str:
    """Hash all that a result depends on: the `method_key`, the catalog, and any run it updates."""
    digest = hashlib.sha256(method.encode())
    for table in (catalog.events, catalog.picks, catalog.stations):
        digest.update(_table_hash(table))
    if previous is not None:
        digest.update(f"{previous.key} {settings.update.iterations}".encode())
    return digest.hexdigest()[:16]


def open_run_checkpoints(folder: Path, key: str) -> Checkpoints:
    """Open a key's checkpoints in the folder's store.zarr, which is made if need be."""
    return RunStore.at(folder / "store.zarr", key)


def plan_update(
    catalog: Catalog, settings: Settings, method: str
) -> tuple[RunStore | None, Record]:
    """Decide between updating the run in data.previous and making a full run.

    Returns the store to update, or None, and the entry "update" of summary.json.
    """
    folder = settings.data.previous

    def full(reason: str | None) -> tuple[None, Record]:
        return None, full_run(method, reason)

    if folder is None:
        return full(None)
    if _has_pairs(settings):
        return full("differential times tie new events to the earlier ones")
    try:
        previous = RunStore.open(folder)
        earlier = previous.record("update")
        if earlier["method"] != method:
            return full("the settings, the starting model or TomoDask have changed")
        if previous.last_iteration() == 0:
            return full("the earlier run has no 3-D model")
        change = earlier["change"] + _changed_share(previous, catalog)
    except InputError as error:
        if not (folder / "summary.json").is_file():
            raise
        return full(f"the earlier run cannot be used: {error.cause}")
    except DamagedStore as error:
        return full(f"the earlier run cannot be used: {error}")
    if change > settings.update.max_change:
        return full(f"{change:.0%} of the picks have changed since the last full run")
    record = {"kind": "incremental", "reason": None, "change": round(change, 4), "method": method}
    return previous, record


def _has_pairs(settings: Settings) -> bool:
    return bool(settings.data.dt) or settings.inversion.catalog_pairs


def full_run(method: str, reason: str | None) -> Record:
    """The entry "update" of summary.json for a full run, with the reason for no update."""
    return {"kind": "full", "reason": reason, "change": 0.0, "method": method}


def _changed_share(previous: RunStore, catalog: Catalog) -> float:
    """Picks that are new or gone, as a share of the earlier run's. A revised one counts once."""
    earlier = previous.catalog()
    old, new = (pd.Index(pick_hashes(each.picks, each.stations)) for each in (earlier, catalog))
    return max(int((~new.isin(old)).sum()), int((~old.isin(new)).sum())) / len(old)


def _table_hash(table: pd.DataFrame) -> bytes:
    digest = hashlib.sha256(str(table.shape).encode())
    for _, column in table.items():
        if column.dtype.kind == "O":
            indices, labels = factorize_text(column)
            digest.update(repr(labels.tolist()).encode())
            digest.update(indices.astype(np.uint32).data)
        else:
            digest.update(column.to_numpy().tobytes())
    return digest.digest()
