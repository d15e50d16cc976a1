"""A finished run's last linearised system, to be solved for other data than its own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tomodask.arrays import Floats
from tomodask.assessment.assessed_run import AssessedRun
from tomodask.solver.row_block import RowBlock
from tomodask.solver.systems import System
from tomodask.solver.worker_blocks import Loader
from tomodask.tomography.equations import Equations
from tomodask.tomography.run_store import MOHO, REFERENCE
from tomodask.tomography.system.data import DataTerm
from tomodask.tomography.system.moho import MohoDepth

_BATCH = 32  # solves between two checkpoints, unless the workers can take more
# LSQR parts the 1-D model from the anomaly last. The run goes on from one iteration to the next,
# but these solves start afresh. The first tolerance is close enough beside a random Earth's error.
# The resolution matrix needs the second, at twice the steps.
_TOLERANCE, _FINE_TOLERANCE = 1e-4, 3e-5


class LinearisedRun:
    """The equations of a run's last iteration, with its smoothing, on any of its rotated grids.

    They hold all the run's data, unless `terms` names some.
    """

    def __init__(self, assessed: AssessedRun, terms: Sequence[DataTerm[Any]] | None = None) -> None:
        self.assessed, self.cluster = assessed, assessed.run.cluster
        self.equations = Equations(assessed.run, assessed.last, terms)
        self.grids, self.layouts = self.equations.grids, self.equations.layouts

    def system(self, grid: int, data: Sequence[Loader] | None = None) -> System:
        """The run's own system, or that with other data in place of each partition's."""
        smoothing = self.assessed.chosen["inversion.smoothing"]
        return self._tightened(self.equations.system(grid, smoothing, data=data), _TOLERANCE)

    def _tightened(self, system: System, tolerance: float) -> System:
        if not self.assessed.run.store.solves_reference():
            return system
        return replace(system, tolerance=min(system.tolerance, tolerance))

    def simulated(self, grid: int, truth: Floats, adds_real_data: bool = False) -> System:
        """The system with the data G x of these unknowns: free of noise, or added to its own."""
        data = [
            partial(_with_truth, load, truth, adds_real_data) for load in self.equations.data(grid)
        ]
        return self._tightened(self.system(grid, data), _FINE_TOLERANCE)

    def from_1d(self, grid: int) -> System:
        """The run's own system, as if it had started from the 1-D model."""
        run, nodes = self.assessed.run, self.grids[grid]
        parts = {run.slowness.name: run.slowness.to_unknowns(run.slowness.values(0), nodes)}
        if self.assessed.solves_moho:
            moho = MohoDepth(run.store, run.settings)
            parts[MOHO] = moho.to_unknowns(moho.expected_values() - moho.start.level_km, nodes)
        given = self.layouts[grid].join(parts)
        system = self.simulated(grid, given, True) if given.any() else self.system(grid)
        return replace(system, start=from_fitted_reference(self.equations, grid))

    def solve(self, systems: Sequence[System]) -> list[Floats]:
        """The unknowns that solve each system."""
        return [solution.values for solution in self.equations.solve(systems)]

    def misfits(
        self, systems: Sequence[System], solutions: Sequence[Floats]
    ) -> list[tuple[float, Floats]]:
        """For each solution, its data's sum of squared residuals r'r, and their adjoint G'r."""
        by_partition = [
            [(system.blocks[index], x) for system, x in zip(systems, solutions, strict=True)]
            for index in range(len(self.equations.data(0)))
        ]
        sums = self.cluster.reduce(_misfits_of_partition, by_partition, add_up)
        return [(float(total[0]), total[1:]) for total in sums]

    def batches(self, count: int, solves_each: int = 1) -> list[range]:
        """Split so many jobs into batches, after each of which the work is saved."""
        size = -(-max(_BATCH, self.cluster.capacity().threads) // solves_each)
        return [range(first, min(first + size, count)) for first in range(0, count, size)]


def from_fitted_reference(equations: Equations, grid: int) -> Floats:
    """The unknowns of the run's starting 1-D model, and no others, for LSQR to start from.

    The expected one, at zero, may be so far off that LSQR would stop before the anomalies are in.
    """
    blocks = [block for block in equations.model_blocks if block.name == REFERENCE]
    return equations.layouts[grid].join({block.name: block.departure(0) for block in blocks})


def residuals_of(block: RowBlock, unknowns: Floats) -> tuple[Floats, Floats]:
    """The weighted residuals r that these unknowns leave in a block, and their adjoint G'r."""
    residuals, adjoint = block.projected_data(), np.zeros(len(unknowns))
    block.multiply(-unknowns, -1.0, residuals, adjoint)
    return residuals, adjoint


def add_up(parts: list[list[Floats]]) -> list[Floats]:
    """Sum lists of arrays, place by place."""
    return [np.sum(arrays, axis=0) for arrays in zip(*parts, strict=True)]


def _with_truth(load: Loader, truth: Floats, adds_real_data: bool) -> RowBlock:
    block = load()
    data = np.zeros(len(block.data))
    # Without the projection, which the solver applies.
    replace(block, basis=block.basis[:0]).multiply(truth, 0.0, data, np.zeros(len(truth)))
    return replace(block, data=data + block.data if adds_real_data else data)


def _misfits_of_partition(cases: list[tuple[Loader, Floats]]) -> list[Floats]:
    found = (residuals_of(load(), unknowns) for load, unknowns in cases)
    return [np.append(residuals @ residuals, adjoint) for residuals, adjoint in found]
