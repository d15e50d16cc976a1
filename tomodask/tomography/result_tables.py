"""The tables of events, picks and stations of a finished inversion."""

from functools import partial
from typing import NamedTuple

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
from tomodask.observations.picks import Observations
from tomodask.rays.tables import TravelTimeTables
from tomodask.settings import Settings
from tomodask.settings.inversion import Inversion
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import STATION_CORRECTIONS, EventBlock, RunStore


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
    return _errors(store, iteration, observations, located).covariance


def _errors(
    store: RunStore, iteration: int, observations: Observations, located: LocatedEvents
) -> HypocentreErrors:
    inverse_sigma = robust.inverse_sigma(observations, store.noise_s(iteration))
    bounds_km = depth_bounds_km(store.depth_range_km(), store.ground(), located.hypocentres)
    tables = cached(_tables_of, store, iteration)
    return hypocentre_errors(observations, located, inverse_sigma, tables, bounds_km)


def _tables_of(store: RunStore, iteration: int) -> TravelTimeTables:
    model, stations_km = store.model(iteration), store.prepared.read("stations_km")
    radius_km = model.frame.radius_km
    return build_search_tables(model.reference, radius_km, stations_km, store.depth_range_km())


def _columns_of_block(
    store: RunStore, iteration: int, settings: Inversion, block: EventBlock
) -> ResultColumns:
    selected, located = store.selected(block), store.located(iteration, block)
    return result_columns(
        store.frame(),
        selected,
        located,
        _errors(store, iteration, selected.observations, located),
        store.hypocentres(0, block.events),
        store.residuals_s(0, block.picks),
        store.noise_s(iteration),
        settings.residual_taper_s,
        settings.unknowns == "vp-vpvs",
    )
