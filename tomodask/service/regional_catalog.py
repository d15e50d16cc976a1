"""A region's part of a catalog store, and the hashes that show whether its input has changed."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from tomodask.catalog import selection
from tomodask.catalog.exclusion import named_stations
from tomodask.catalog.matching import match_stations
from tomodask.catalog.moho import read_moho
from tomodask.catalog.store import latest_version, read_store
from tomodask.catalog.tables import Catalog, content_hashes
from tomodask.errors import InputError
from tomodask.observations.ground import topography_key
from tomodask.observations.input_checks import check_completeness
from tomodask.settings import Settings
from tomodask.storage.files import files_below, sha256_of

_ELSEWHERE = (
    selection.OUTSIDE_REGION,
    selection.OUTSIDE_PERIOD,
    selection.OUTSIDE_MAGNITUDES,
    selection.NO_MAGNITUDE,
    selection.NO_CLOCK,
)
_DECIDING_SECTIONS = {"selection", "location", "grid", "inversion"}


@dataclass(frozen=True, eq=False)
class RegionalCatalog:
    """The events, picks and stations that a region takes from one version of a catalog store."""

    catalog: Catalog
    catalog_version: int
    left_out: dict[str, int]  # the store's other events, by the reason


def cut_catalog(settings: Settings) -> RegionalCatalog | None:
    """Cut a region's part from its catalog store. None while the store has no picks.

    Only events that are withdrawn, have no picks, or lie outside the region, period or magnitudes
    are left out here. The inversion applies the other rules of selection.
    """
    store = cast(Path, settings.data.catalog)
    version = settings.data.catalog_version or latest_version(store)
    whole = read_store(store, version) if version else Catalog()
    if whole.picks.empty:
        return None
    if whole.stations.empty:
        raise InputError("there are picks but no stations; put a station file in the inbox", store)
    check_completeness(whole, settings.data)
    ids, withdrawn = whole.events["event_id"], settings.service.withdrawn_events
    if unknown := set(withdrawn) - set(ids):
        raise InputError(
            f"there is no event {min(unknown)}; take it out of service.withdrawn_events, or give "
            "its id as events.csv has it",
            store,
        )
    status = pd.Series(
        selection.select_before_location(
            whole, settings.selection, location=settings.location
        ).events
    )
    status = status.where(status.isin(_ELSEWHERE), selection.USED)
    status[~ids.isin(whole.picks["event_id"])] = "no picks"
    status[ids.isin(withdrawn)] = "withdrawn"

    events = whole.events[status == selection.USED]
    picks = whole.picks[whole.picks["event_id"].isin(events["event_id"])]
    # By code, and not by match, so that a pick with no match is left out for the same reason.
    is_picked = whole.stations["station"].str.upper().isin(picks["station"].str.upper().unique())
    is_picked |= named_stations(whole.stations, settings.selection.exclude_stations)
    rows = match_stations(picks, whole.stations)
    stations = whole.stations[is_picked | whole.stations.index.isin(rows)]
    part = replace(whole, events=events, picks=picks, stations=stations)
    return RegionalCatalog(part, version, selection.count_left_out(status))


def data_key(catalog: Catalog) -> str:
    """Hash a catalog's content, whatever its order and the names of the files that it came in."""
    digest = hashlib.sha256()
    for table in (catalog.events, catalog.picks.drop(columns="source"), catalog.stations):
        digest.update(np.sort(content_hashes(table)).tobytes())
    return digest.hexdigest()[:16]


def settings_key(settings: Settings, catalog: Catalog) -> str:
    """Hash all else that decides the result: settings, and the files that are no catalog.

    Settings at their defaults are left out, so that an upgrade alone makes no version.
    """
    sections = set(_DECIDING_SECTIONS)
    if settings.inversion.minimum_1d:
        sections.add("model1d")
    if settings.data.dt or settings.inversion.catalog_pairs:
        sections.add("relocation")
    chosen = settings.model_dump(include=sections, exclude_defaults=True, mode="json")
    changed = sorted((section, values) for section, values in chosen.items() if values)
    digest = hashlib.sha256(repr(changed).encode())
    for path in settings.data.dt:
        if not path.is_file():
            raise InputError("there is no such file; correct data.dt", path)
        digest.update(sha256_of(path).encode())
    if settings.data.moho is not None:
        digest.update(read_moho(settings.data.moho).to_numpy().tobytes())
    digest.update(topography_key(settings))
    if (model := settings.data.model) is not None:
        names = ("model.nc", "model1d.csv", "stations.csv")
        files = [file for file in files_below(model) if file.parent == model and file.name in names]
        if not (files or model.is_file()):
            raise InputError("there is no such model; correct data.model", model)
        digest.update(" ".join(map(sha256_of, files or [model])).encode())
    elif catalog.model is not None:
        digest.update(catalog.model.to_frame().to_numpy().tobytes())
    return digest.hexdigest()[:16]
