"""The stages of differential times: linking the located events, and measuring the final fit."""

from dataclasses import replace

import numpy as np

from tomodask.arrays import Flags
from tomodask.catalog.selection import NOT_FIRST, USED
from tomodask.catalog.tables import Catalog
from tomodask.double_difference.event_pairs import KINDS, fit_record
from tomodask.double_difference.linking import StartingLocations, gather_differential_times
from tomodask.double_difference.signs import wrong_sign_warnings
from tomodask.earth.phases import FIRST_ARRIVAL
from tomodask.location.travel_times import layered_times
from tomodask.observations.arrangement import places_km
from tomodask.observations.picks import HYPOCENTRE_UNKNOWNS, POSITION
from tomodask.tomography.differential.stored import read_pairs, write_pairs
from tomodask.tomography.differential.term import DifferentialTimes, builds_times_from_picks
from tomodask.tomography.run import Record, Run
from tomodask.tomography.run_store import RunStore

_START_RESIDUALS = "links-start"


def link_events(run: Run, catalog: Catalog) -> Record:
    """Match the differential times to the used events, or build them from picks, and store them."""
    store, statuses = run.store, run.store.statuses("located")
    statuses.reject_rows(store.prepared.read("pick_rows")[_later_arrivals(store)], NOT_FIRST)
    rows, count = store.prepared.read("event_rows"), len(catalog.events)
    hypocentres = np.full((count, HYPOCENTRE_UNKNOWNS), np.nan)
    hypocentres[rows] = store.hypocentres(0)
    hypocentres[statuses.events != USED] = np.nan
    reference_times = np.full(count, np.datetime64("NaT", "us"))
    reference_times[rows] = store.prepared.read("reference_times")
    stations_km = places_km(catalog.stations, store.frame())
    places = StartingLocations(hypocentres, reference_times, stations_km)

    from_picks = builds_times_from_picks(run.settings, run.differential)
    pairs, counts = gather_differential_times(
        catalog, statuses, places, run.differential, run.settings, from_picks
    )
    write_pairs(store, replace(pairs, event=np.searchsorted(rows, pairs.event)), stations_km)
    residual_s = DifferentialTimes(store, run.settings, run.blocks).residuals_s(run.cluster, 0)
    (store.group / _START_RESIDUALS).write({"residual_s": residual_s})
    warnings = counts.warnings() + wrong_sign_warnings(read_pairs(store), residual_s)
    return {"times": counts.record(), "warnings": warnings}


def _later_arrivals(store: RunStore) -> Flags:
    """The picks that are timed behind the first arrival, which is all that pairs are timed as."""
    picks, moho = replace(store.observations(), branch=store.first_branches()), store.start_moho()
    if moho is None:
        return np.zeros(len(picks.wave), bool)
    rays, sources_km = np.arange(len(picks.wave)), store.hypocentres(0)[picks.event, POSITION]
    times = layered_times(store.reference(), store.frame().radius_km, picks, moho.level_km)
    times.update(rays, sources_km)
    return times.times_s > times.of_branch(rays, sources_km, FIRST_ARRIVAL)[0]


def measure_pairs(run: Run) -> Record:
    """The differential times' rms before and after the inversion, and the share that is kept."""
    store, pairs = run.store, read_pairs(run.store)
    term = DifferentialTimes(store, run.settings, run.blocks)
    residual_s = term.residuals_s(run.cluster, store.last_iteration())
    start_s = (store.group / _START_RESIDUALS).read("residual_s")
    totals = np.bincount(pairs.kind, minlength=len(KINDS))
    return {"fit": fit_record(pairs.kind, term.kept(residual_s), start_s, residual_s, totals)}
