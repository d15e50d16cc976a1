"""The stage that locates the events in the starting model, selects them, and lays out the grid."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats, Integers, renumbered, thinning
from tomodask.cluster.worker_cache import cached
from tomodask.earth.model3d import RegularGrid
from tomodask.earth.moho import ENOUGH_RAYS
from tomodask.earth.phases import CRUSTAL
from tomodask.location.selection import select_located
from tomodask.observations.picks import DEPTH, POSITION, SelectedPicks
from tomodask.tomography.grids import design
from tomodask.tomography.records import LocationRecord
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import EventBlock, RunStore
from tomodask.tomography.stages.fit import PickFit, derivative_weight_sum_of, join_fits, measure_fit
from tomodask.tomography.stages.starting_model import locator_of


class _FirstLocations(NamedTuple):
    hypocentres: Floats
    residual_s: Floats
    deepest_km: Floats  # the greatest depth of each pick's ray
    branch: Integers  # FIRST_ARRIVAL in a model without a Moho


def locate(run: Run) -> LocationRecord:
    """Locate every event, apply the rules that need a hypocentre, and store iteration 0."""
    store, arranged = run.store, run.store.arranged()
    first = _locate_all(run)
    statuses = store.statuses("read")
    branch = None if store.start_moho() is None else first.branch
    selected = select_located(
        arranged, statuses, run.settings, first.hypocentres, first.residual_s, branch
    )
    statuses.require_any()
    store.write_statuses("located", statuses)
    store.write_selection(selected)

    grid, spacing_km, ray_km = _design_grid(run, arranged.stations_km, selected, first)
    store.write_model(0, {block.name: block.starting_values(grid) for block in run.blocks}, grid)

    has_rays = run.previous is None
    items = [(b, first.hypocentres[b.events], first.residual_s[b.picks]) for b in store.blocks()]
    fit = run.cluster.reduce(partial(_fit_of_block, store, has_rays), items, join_fits)
    coverage = fit.derivative_weight_sum_km if has_rays else None
    store.write_fit(
        0, first.hypocentres, first.residual_s, coverage, first.deepest_km, first.branch
    )
    moho_rays = int((first.branch[selected.used] > CRUSTAL).sum())
    return {
        **fit.record(),
        "spacing_km": spacing_km,
        "ray_km": ray_km,
        "blocks": [block.name for block in run.blocks],
        "solves_moho": _solves_moho(run, moho_rays),
        "moho_rays": moho_rays,
        "station_picks": selected.picks_by_station(store.station_count()).tolist(),
    }


def _solves_moho(run: Run, moho_rays: int) -> bool:
    store, wanted = run.store, run.settings.inversion.moho
    if store.start_moho() is None:
        return False
    if (other := run.previous or run.repeats) is not None:
        return other.location_record().get("solves_moho", False)
    if wanted != "auto":
        return wanted
    return store.solves_reference() and moho_rays >= ENOUGH_RAYS


def _design_grid(
    run: Run, stations_km: Floats, selected: SelectedPicks, first: _FirstLocations
) -> tuple[RegularGrid, float, float]:
    """The regular grid about the used rays, the nodes' spacing, and the median ray's length."""
    settings, previous, used = run.settings.grid, run.previous, np.flatnonzero(selected.used)
    event, station = selected.observations.event[used], selected.observations.station[used]
    some = thinning(len(used))
    sources_km, receivers_km = first.hypocentres[event[some], POSITION], stations_km[station[some]]
    ray_km = float(np.median(np.linalg.norm(sources_km - receivers_km, axis=1)))
    stations_km = stations_km[np.bincount(station, minlength=len(stations_km)) > 0]
    spacing_km = design.node_spacing_km(settings, ray_km, stations_km, len(used))
    if previous is not None:
        spacing_km, ray_km = previous.spacing_km(), previous.location_record()["ray_km"]

    ends_km, deepest_km = np.concatenate([sources_km, receivers_km]), first.deepest_km[used]
    if len(sources_km) < len(used):  # the outermost must not be thinned out
        places_km = np.concatenate([first.hypocentres[renumbered(event)[0], POSITION], stations_km])
        ends_km = np.vstack([ends_km, places_km.min(axis=0), places_km.max(axis=0)])
        deepest_km = np.append(deepest_km[some], deepest_km.max())
    top_km = min(run.store.depth_range_km()[0], float(ends_km[:, DEPTH].min()))
    grid = design.regular_grid(
        settings, spacing_km, ends_km, deepest_km, top_km, run.store.solves_reference()
    )
    if previous is not None:
        grid = design.enclosing(grid, previous.grid())
    return grid, spacing_km, ray_km


def _locate_all(run: Run) -> _FirstLocations:
    """Locate the events block by block. An update keeps those that have not changed."""
    store, previous = run.store, run.previous
    store.ensure_group(0, "rays")
    earlier = store.places_in(previous, "event") if previous else np.full(store.event_count(), -1)
    items = [(block, np.flatnonzero(earlier[block.events] < 0)) for block in store.blocks()]
    task = partial(_locate_block, store, run.settings.selection.max_distance_km)
    parts = run.cluster.map(task, [(block, events) for block, events in items if len(events)])
    if previous is None:
        return _FirstLocations(*map(np.concatenate, zip(*parts, strict=True)))

    changed, kept = np.flatnonzero(earlier < 0), np.flatnonzero(earlier >= 0)
    old_picks = previous.observations().picks_of(earlier[kept])
    parts.append(
        _FirstLocations(
            previous.hypocentres(0)[earlier[kept]],
            previous.residuals_s(0)[old_picks],
            previous.deepest_km()[old_picks],
            previous.first_branches()[old_picks],
        )
    )
    hypocentres, *of_picks = map(np.concatenate, zip(*parts, strict=True))
    events = np.concatenate([changed, kept])
    by_pick = np.argsort(store.observations().picks_of(events))
    return _FirstLocations(hypocentres[np.argsort(events)], *(each[by_pick] for each in of_picks))


def _locate_block(
    store: RunStore, max_distance_km: float, item: tuple[EventBlock, Integers]
) -> _FirstLocations:
    block, events = item
    observations = store.observations(block).of_events(events)
    observations = observations.corrected(store.start_corrections_s())
    noise_s = np.array(store.start_record()["noise_s"])
    guesses_km = store.prepared.read("guesses_km", block.events)[events]
    locator = cached(locator_of, store, max_distance_km)
    (_, located), rays = locator.locate(observations, noise_s, guesses_km, needs_rays=True)
    assert rays is not None
    paths, is_traced = rays.paths(), np.isfinite(located.residual_s)
    if len(events) == block.events.stop - block.events.start:  # else an update, which needs none
        store.write_rays(0, block, located, paths)
    deepest_km = np.zeros(len(is_traced))
    if is_traced.any():
        first_node = paths.first_node[:-1][is_traced]
        moho, depth_km = locator.model.moho, paths.nodes_km[:, DEPTH]
        if moho is not None and locator.model.has_moho_relief:
            depth_km = moho.true_depth_km(*paths.nodes_km.T)
        deepest_km[is_traced] = np.maximum.reduceat(depth_km, first_node)
    return _FirstLocations(located.hypocentres, located.residual_s, deepest_km, rays.found_branches)


def _fit_of_block(
    store: RunStore, has_rays: bool, item: tuple[EventBlock, Floats, Floats]
) -> PickFit:
    block, hypocentres, residual_s = item
    selected = store.selected(block)
    coverage = (
        derivative_weight_sum_of(store, 0, selected, store.rays(0, block)[1])
        if has_rays
        else np.zeros(0)
    )
    return measure_fit(store, selected, hypocentres, residual_s, coverage)
