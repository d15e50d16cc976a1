"""The least-squares systems of one iteration."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from tomodask.arrays import Floats
from tomodask.solver.placement import solve_systems
from tomodask.solver.row_block import RowBlock
from tomodask.solver.systems import Solution, System
from tomodask.tomography.assemble import StoredBlock, corrected_stations
from tomodask.tomography.regularisation import Prior, regularisation
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.sensitivity import pack
from tomodask.tomography.worker_cache import cached

_TOLERANCE = 5e-4
_DAMPING_RAYS = 2.0  # the default damping length, in typical ray lengths
_ENTRIES_PER_NODE = 20  # in the regularisation


class Equations:
    """One iteration's systems, for any grid and smoothing."""

    def __init__(self, run: Run, iteration: int) -> None:
        self._run, self._iteration = run, iteration
        self.steps = 0  # of LSQR, over all the systems solved
        self.model = run.store.model(iteration - 1)
        self.grids = run.store.nodes(iteration)
        self.prior = prior_of(run)
        corrections_s = run.store.corrections_s(iteration - 1)[:, : self.prior.station_count]
        self.starts = [
            pack(nodes.from_grid(self.model.anomaly, self.model.grid), corrections_s)
            for nodes in self.grids
        ]

    def system(self, grid: int, smoothing: float, start: Floats, fold: int | None = None) -> System:
        store, iteration = self._run.store, self._iteration
        sensitivity = store.iteration(iteration) / "sensitivity"
        entries = store.record(f"assemble-{iteration}")["entries"][grid]
        return System(
            [
                *(StoredBlock(sensitivity / block.name, grid, fold) for block in store.blocks()),
                partial(_regularisation, store, iteration, grid, self.prior, smoothing),
            ],
            [*entries, _ENTRIES_PER_NODE * self.grids[grid].count],
            start,
            _TOLERANCE,
            has_withheld=fold is not None,
        )

    def solve(self, systems: Sequence[System]) -> list[Solution]:
        solutions = solve_systems(self._run.cluster, systems, self._run.settings.solver.placement)
        self.steps += sum(solution.iterations for solution in solutions)
        return solutions


def prior_of(run: Run) -> Prior:
    settings, reference = run.settings.inversion, run.store.reference()
    length_km = settings.damping_length_km
    if length_km == "auto":
        length_km = float(f"{_DAMPING_RAYS * run.store.record('locate')['ray_km']:.2g}")
    has_both_phases = None not in run.store.record("locate")["misfit"].values()
    vpvs = float(np.median(reference.vp_km_s / reference.vs_km_s))
    return Prior(
        length_km,
        settings.vertical_smoothing,
        settings.vpvs_smoothing if has_both_phases else 0.0,
        (settings.station_correction_s, settings.station_correction_s * vpvs),
        corrected_stations(run.store, run.settings),
    )


def _regularisation(
    store: RunStore, iteration: int, grid: int, prior: Prior, smoothing: float
) -> RowBlock:
    return regularisation(cached(RunStore.nodes, store, iteration)[grid], prior, smoothing)
