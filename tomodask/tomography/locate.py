"""Locating in the starting model, and the selection and grid that follow from it."""

from functools import partial

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.hypocentres.selecting import select_located
from tomodask.rays.samples import ray_density_km, sample_paths
from tomodask.tomography import design
from tomodask.tomography.carry import earlier_places
from tomodask.tomography.fit import measure_fit
from tomodask.tomography.relocate import tracer_of
from tomodask.tomography.run import Record, Run
from tomodask.tomography.run_store import Block, RunStore
from tomodask.tomography.start_model import finder_of
from tomodask.tomography.worker_cache import cached


def locate(run: Run) -> Record:
    store, previous = run.store, run.previous
    hypocentres, residual_s, deepest_km = _locate_all(run)
    statuses = store.statuses("read")
    selected = select_located(store.arranged(), statuses, run.settings, hypocentres, residual_s)
    statuses.require_any()
    store.write_statuses("located", statuses)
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


def _locate_block(
    store: RunStore, max_distance_km: float, item: tuple[Block, Integers]
) -> tuple[Floats, ...]:
    (block, events), finder = item, cached(finder_of, store, max_distance_km)
    observations = (
        store.observations(block).of_events(events).corrected(store.start_corrections_s())
    )
    noise_s = np.array(store.record("start-model")["noise_s"])
    guesses_km = store.prepared.read("guesses_km", block.events)[events]
    located, rays = finder.bend(
        observations, noise_s, finder.search(observations, noise_s, guesses_km)
    )
    traced = np.isfinite(located.residual_s)
    paths = rays.paths()
    if len(events) == block.events.stop - block.events.start:  # else an update, which needs none
        store.write_rays(0, block, located, paths)
    deepest_km = np.zeros(len(traced))
    if traced.any():
        deepest_km[traced] = np.maximum.reduceat(
            paths.nodes_km[:, 2], paths.first_node[:-1][traced]
        )
    return located.hypocentres, located.residual_s, deepest_km


def _add(densities_km: list[Floats]) -> Floats:
    return np.sum(densities_km, axis=0)


def _density_of_block(store: RunStore, block: Block) -> Floats:
    selected, medium = store.selected(block), cached(tracer_of, store, 0).medium
    phases = selected.observations.phase
    samples = sample_paths(medium, store.rays(0, block)[1], phases, selected.used)
    return ray_density_km(medium, samples, phases)
