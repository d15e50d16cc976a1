"""The tables of events, picks and stations of a finished inversion."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from tomodask.catalog.tables import Catalog
from tomodask.location.quality import is_depth_unconstrained
from tomodask.location.tables import ResultColumns, result_columns, result_tables
from tomodask.observations.arrangement import ArrangedPicks
from tomodask.settings.inversion import Inversion
from tomodask.tomography import bundles
from tomodask.tomography.hypocentre_errors import errors_of_block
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
    events, picks, stations = result_tables(
        catalog, arranged, statuses, selected, columns, corrections_s
    )
    events.insert(len(events.columns) - 1, "depth_unconstrained", is_depth_unconstrained(events))
    return FinalTables(events, picks, stations, columns.late_unnamed)


def _columns_of_block(
    store: RunStore, iteration: int, settings: Inversion, block: EventBlock
) -> ResultColumns:
    selected, located = store.selected(block), store.located(iteration, block)
    columns = result_columns(
        store.frame(),
        selected,
        located,
        errors_of_block(store, iteration, block, selected.observations, located),
        store.hypocentres(0, block.events),
        store.residuals_s(0, block.picks),
        store.noise_s(iteration),
        settings.residual_taper_s,
        settings.unknowns == "vp-vpvs",
    )
    weight = columns.picks["weight"] * bundles.read_weights(store, iteration, block.picks)
    return replace(columns, picks=columns.picks | {"weight": weight.round(4)})
