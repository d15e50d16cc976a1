"""Locating in the starting model, and the selection and grid that follow from it."""

from functools import partial

import numpy as np

from tomodask.arrays import Flags, Floats, Integers
from tomodask.catalog import selection
from tomodask.location import robust
from tomodask.location.grid_search import search
from tomodask.location.observations import Observations
from tomodask.location.refinement import Limits, refine
from tomodask.location.uncertainty import azimuthal_gaps_deg
from tomodask.rays.samples import ray_density_km, sample_paths
from tomodask.rays.tracing import Bundle, Tracer
from tomodask.tomography import design
from tomodask.tomography.carry import earlier_places
from tomodask.tomography.fit import measure_fit
from tomodask.tomography.relocate import tracer_of
from tomodask.tomography.run import Record, Run
from tomodask.tomography.run_store import Block, RunStore, Selected
from tomodask.tomography.start_model import reference_tables
from tomodask.tomography.weights import taper
from tomodask.tomography.worker_cache import cached


def locate(run: Run) -> Record:
    store, previous = run.store, run.previous
    hypocentres, residual_s, deepest_km = _locate_all(run)
    selected = _select(run, store.observations(), hypocentres, residual_s)
    observations, used = selected.observations, selected.used
    store.write_selection(observations.weight, used, selected.traced)

    ends_km = hypocentres[observations.event[used], :3], observations.receiver_km[used]
    ray_km = float(np.median(np.linalg.norm(ends_km[0] - ends_km[1], axis=1)))
    stations_km = store.prepared.read("stations_km")[np.unique(observations.station[used])]
    spacing_km = design.node_spacing_km(run.settings.grid, ray_km, stations_km, int(used.sum()))
    if previous is not None:
        spacing_km, ray_km = (previous.record("locate")[name] for name in ("spacing_km", "ray_km"))
    all_ends_km = np.concatenate(ends_km)
    top_km = min(store.depth_range_km()[0], float(all_ends_km[:, 2].min()))
    grid = design.regular_grid(run.settings.grid, spacing_km, all_ends_km, deepest_km[used], top_km)
    if previous is not None:
        grid = design.enclosing(grid, previous.grid(0))
    start = store.start_model().resampled(store.frame(), grid)
    store.write_model(0, start, store.start_corrections_s())
    more = {"deepest_km": deepest_km}
    if previous is None:
        more["density_km"] = run.cluster.reduce(
            partial(_density_of_block, store), store.blocks(), _add
        )
    store.write_fit(0, hypocentres, residual_s, **more)
    return measure_fit(store, residual_s) | {"spacing_km": spacing_km, "ray_km": ray_km}


def _locate_all(run: Run) -> list[Floats]:
    """Hypocentres, residuals and each ray's greatest depth. An update keeps the unchanged ones."""
    store, previous = run.store, run.previous
    store.part(0, "rays")
    earlier = np.full(store.blocks()[-1].events.stop, -1)
    if previous is not None:
        earlier = earlier_places(store, previous, "event")
    items = [(block, np.flatnonzero(earlier[block.events] < 0)) for block in store.blocks()]
    task = partial(_locate_block, store, run.settings.selection.max_distance_km)
    parts = run.cluster.map(task, [item for item in items if len(item[1])])
    if previous is None:
        return list(map(np.concatenate, zip(*parts, strict=True)))
    changed, kept = np.flatnonzero(earlier < 0), np.flatnonzero(earlier >= 0)
    old_picks = previous.observations().picks_of(earlier[kept])
    old = (previous.fit(0, name) for name in ("hypocentres", "residual_s", "deepest_km"))
    parts.append(
        tuple(v[rows] for v, rows in zip(old, (earlier[kept], old_picks, old_picks), strict=True))
    )
    events = np.concatenate([changed, kept])
    orders = np.argsort(events), *[np.argsort(store.observations().picks_of(events))] * 2
    return [np.concatenate(values)[order] for *values, order in zip(*parts, orders, strict=True)]


def _start_tracer(store: RunStore) -> Tracer:
    return Tracer(store.start_model())


def _locate_block(
    store: RunStore, max_distance_km: float, item: tuple[Block, Integers]
) -> tuple[Floats, ...]:
    (block, events), depths_km = item, store.depth_range_km()
    observations = (
        store.observations(block).of_events(events).corrected(store.start_corrections_s())
    )
    network_km = store.prepared.attributes()["network_km"]
    noise_s = np.array(store.record("start-model")["noise_s"])
    guesses_km = store.prepared.read("guesses_km", block.events)[events]
    located = search(
        observations, cached(reference_tables, store), noise_s, depths_km, network_km, guesses_km
    )

    sources_km = located.hypocentres[observations.event, :3]
    traced = np.hypot(*(sources_km - observations.receiver_km)[:, :2].T) <= max_distance_km
    tracer = cached(_start_tracer, store)
    rays = Bundle(tracer, sources_km, observations.receiver_km, observations.phase)
    limits = Limits(depths_km, network_km / 30, min(network_km / 2000, 0.1), max_steps=10)
    precision = robust.precision(observations, noise_s)
    located = refine(observations, precision, located.hypocentres, rays, limits, traced)
    paths = rays.paths()
    if len(events) == block.events.stop - block.events.start:  # else an update, which needs none
        store.write_rays(0, block, located, paths)
    deepest_km = np.zeros(len(traced))
    if traced.any():
        deepest_km[traced] = np.maximum.reduceat(
            paths.nodes_km[:, 2], paths.first_node[:-1][traced]
        )
    return located.hypocentres, located.residual_s, deepest_km


def _select(
    run: Run, observations: Observations, hypocentres: Floats, residual_s: Floats
) -> Selected:
    store, rules = run.store, run.settings.selection
    statuses = store.statuses("read")
    pick_rows, event_rows = store.prepared.read("pick_rows"), store.prepared.read("event_rows")

    def reject(failed: Flags, reason: str) -> None:
        statuses.reject_picks(
            np.bincount(pick_rows[failed], minlength=len(statuses.picks)) > 0, reason
        )

    def for_all_events(values: Floats) -> Floats:
        spread = np.full(len(statuses.events), np.nan)
        spread[event_rows] = values
        return spread

    traced = np.isfinite(residual_s)
    reject(~traced, selection.TOO_FAR)
    offsets_km = hypocentres[observations.event, :2] - observations.receiver_km[:, :2]
    nearness = taper(np.hypot(*offsets_km.T), run.settings.inversion.distance_taper_km)
    reject(nearness == 0, selection.BEYOND_TAPER)
    travel_time_s = observations.time_s - hypocentres[observations.event, 3] - residual_s
    noise_s = robust.estimate_noise(observations, residual_s)
    limits_s = selection.residual_limits_s(rules, observations.phase, noise_s, travel_time_s)
    reject(np.abs(residual_s) > limits_s, selection.LARGE_RESIDUAL)

    kept = statuses.picks[pick_rows] == selection.USED
    gaps_deg = azimuthal_gaps_deg(observations.with_weight(kept * 1.0), hypocentres)
    epicentres = store.frame().to_degrees(*hypocentres[:, :2].T)
    selection.select_located_events(statuses, rules, *map(for_all_events, (*epicentres, gaps_deg)))
    store.write_statuses("located", statuses)
    used = kept & (statuses.events[event_rows] == selection.USED)[observations.event]
    return Selected(observations.with_weight(observations.weight * kept * nearness), used, traced)


def _add(densities_km: list[Floats]) -> Floats:
    return np.sum(densities_km, axis=0)


def _density_of_block(store: RunStore, block: Block) -> Floats:
    selected, medium = store.selected(block), cached(tracer_of, store, 0).medium
    phases = selected.observations.phase
    samples = sample_paths(medium, store.rays(0, block)[1], phases, selected.used)
    return ray_density_km(medium, samples, phases)
