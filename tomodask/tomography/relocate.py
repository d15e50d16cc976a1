"""Tracing rays and relocating in a new model."""

from functools import partial

import numpy as np

from tomodask.arrays import Floats
from tomodask.location import robust
from tomodask.location.refinement import Limits, refine
from tomodask.rays.samples import ray_density_km, sample_paths
from tomodask.rays.tracing import Bundle, Tracer
from tomodask.tomography.fit import measure_fit
from tomodask.tomography.run import Record, Run
from tomodask.tomography.run_store import Block, RunStore
from tomodask.tomography.worker_cache import cached


def relocate(run: Run, iteration: int) -> Record:
    store = run.store
    store.part(iteration, "rays")
    task = partial(_relocate_block, store, iteration)
    hypocentres, residual_s, density_km = run.cluster.reduce(task, store.blocks(), _combine)
    store.write_fit(iteration, hypocentres, residual_s, density_km)
    return measure_fit(store.selected(), residual_s)


def _combine(results: list[tuple[Floats, Floats, Floats]]) -> tuple[Floats, Floats, Floats]:
    hypocentres, residuals_s, densities_km = zip(*results, strict=True)
    return np.concatenate(hypocentres), np.concatenate(residuals_s), np.sum(densities_km, axis=0)


def tracer_of(store: RunStore, iteration: int) -> Tracer:
    return Tracer(store.model(iteration))


def _relocate_block(store: RunStore, iteration: int, block: Block) -> tuple[Floats, Floats, Floats]:
    tracer, selected = cached(tracer_of, store, iteration), store.selected(block)
    observations = selected.observations.corrected(store.corrections_s(iteration))
    previous, paths = store.rays(iteration - 1, block)
    sources_km = previous.hypocentres[observations.event, :3]
    # Trying the other branches costs five times a warm start, and they seldom take the lead.
    search = iteration % 2 == 0
    rays = Bundle(tracer, sources_km, observations.receiver_km, observations.phase, paths, search)

    spacing_km = store.record("locate")["spacing_km"]
    limits = Limits(store.depth_range_km(), spacing_km, min(spacing_km / 40, 0.2), max_steps=6)
    precision = robust.precision(observations, store.noise_s(iteration - 1))
    located = refine(observations, precision, previous.hypocentres, rays, limits, selected.traced)
    paths = rays.paths()
    store.write_rays(iteration, block, located, paths)
    samples = sample_paths(tracer.medium, paths, observations.phase, selected.used)
    density_km = ray_density_km(tracer.medium, samples, observations.phase)
    return located.hypocentres, located.residual_s, density_km
