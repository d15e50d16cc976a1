"""The tables of events, picks and stations of a finished inversion."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from tomodask.arrays import Floats
from tomodask.catalog.tables import Catalog
from tomodask.cluster.worker_cache import cached
from tomodask.earth.surface import depth_bounds_km
from tomodask.location.grid_search import build_search_tables
from tomodask.location.probability import HypocentreErrors, hypocentre_errors
from tomodask.location.refinement import LocatedEvents
from tomodask.location.tables import ResultColumns, result_columns, result_tables
from tomodask.observations import robust
from tomodask.observations.arrangement import ArrangedPicks
from tomodask.observations.picks import DEPTH, Observations
from tomodask.rays.tables import TravelTimeTables
from tomodask.settings import Settings
from tomodask.settings.inversion import Inversion
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import HYPOCENTRES, STATION_CORRECTIONS, EventBlock, RunStore

_ROOM_BELOW_KM = 60.0


class FinalTables(NamedTuple):
    """The tables after the last iteration."""

    events: pd.DataFrame
    picks: pd.DataFrame
    stations: pd.DataFrame
    late_unnamed: int  # the used picks that name no branch, and are not first arrivals


def final_tables(run: Run, catalog: Catalog, arranged: ArrangedPicks) -> FinalTables:
    """Compute the columns block by block, and set them beside the catalog's rows."""
    store, last = run.store, run.store.last_iteration()
    task = partial(_columns_of_block, store, last, run.settings.inversion)
    columns = ResultColumns.joined(run.cluster.map(task, store.blocks()))
    statuses, selected = store.statuses("located"), store.selection_of(arranged.observations)
    corrections_s = store.values(last, STATION_CORRECTIONS)
    tables = result_tables(catalog, arranged, statuses, selected, columns, corrections_s)
    return FinalTables(*tables, columns.late_unnamed)


def covariances_of_block(
    store: RunStore, settings: Settings, iteration: int, block: EventBlock
) -> Floats:
    """The covariances behind the errors in events.csv, with the model held: (events, 4, 4)."""
    observations, located = store.selected(block).observations, store.located(iteration, block)
    return _errors(store, iteration, block, observations, located).covariance


def _errors(
    store: RunStore,
    iteration: int,
    block: EventBlock,
    observations: Observations,
    located: LocatedEvents,
) -> HypocentreErrors:
    inverse_sigma = robust.inverse_sigma(observations, store.noise_s(iteration))
    tables, depth_range_km = cached(_tables_and_depth_range, store, iteration)
    bounds_km = depth_bounds_km(depth_range_km, store.ground(), located.hypocentres)
    is_linked = None
    if iteration and store.has_differential_times():
        is_linked = np.isfinite(store.values(iteration, HYPOCENTRES)[block.events, DEPTH])
    return hypocentre_errors(observations, located, inverse_sigma, tables, bounds_km, is_linked)


def _tables_and_depth_range(
    store: RunStore, iteration: int
) -> tuple[TravelTimeTables, tuple[float, float]]:
    """Tables of an iteration's 1-D model. To save time, they end well below the deepest event."""
    model, stations_km = store.model(iteration), store.prepared.read("stations_km")
    top_km, bottom_km = store.depth_range_km()
    deepest_km = max(float(store.hypocentres(iteration)[:, DEPTH].max()), top_km, 0.0)
    range_km = top_km, min(bottom_km, 2 * deepest_km + _ROOM_BELOW_KM)
    radius_km = model.frame.radius_km
    return build_search_tables(model.reference, radius_km, stations_km, range_km), range_km


def _columns_of_block(
    store: RunStore, iteration: int, settings: Inversion, block: EventBlock
) -> ResultColumns:
    selected, located = store.selected(block), store.located(iteration, block)
    return result_columns(
        store.frame(),
        selected,
        located,
        _errors(store, iteration, block, selected.observations, located),
        store.hypocentres(0, block.events),
        store.residuals_s(0, block.picks),
        store.noise_s(iteration),
        settings.residual_taper_s,
        settings.unknowns == "vp-vpvs",
    )
