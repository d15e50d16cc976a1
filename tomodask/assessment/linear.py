"""The run's last equations, solved for other data than its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from tomodask.arrays import Floats
from tomodask.assessment.subject import Subject
from tomodask.solver.row_block import RowBlock
from tomodask.solver.share import Loader
from tomodask.solver.systems import System
from tomodask.tomography.equations import Equations
from tomodask.tomography.nodes import NodeGrid

BATCH = 16  # solves between two checkpoints, unless the workers can take more
_LEAST_FREEDOM = 0.1  # of a row whose residual its hypocentre has absorbed


def matrix_of(block: RowBlock, unknowns: int) -> csr_array:
    shape = len(block.data), unknowns
    return csr_array((block.values, block.columns.astype(np.int64), block.first_entry), shape=shape)


def misfit_of(block: RowBlock, unknowns: Floats) -> tuple[Floats, Floats]:
    """The rows' residuals, and their back-projection onto the unknowns."""
    residuals, adjoint = block.projected_data(), np.zeros(len(unknowns))
    block.multiply(-unknowns, -1.0, residuals, adjoint)
    return residuals, adjoint


@dataclass(frozen=True, eq=False)
class Simulated:
    """Loads a block with the data that `truth` would give.

    The noise is the residuals of `fitted` with random signs (a wild bootstrap), so that each row
    keeps the scatter that goes with its robust weight.
    """

    load: Loader
    truth: Floats
    fitted: Floats | None = None
    noise_scale: float = 0.0
    seed: tuple[int, ...] = ()

    def __call__(self) -> RowBlock:
        block = self.load()
        data = np.zeros(len(block.data))
        # Without the projection, which the solver applies.
        plain = replace(block, basis=block.basis[:0])
        plain.multiply(self.truth, 0.0, data, np.zeros(len(self.truth)))
        if self.fitted is not None:
            freedom = np.maximum(1 - (block.basis**2).sum(axis=1), _LEAST_FREEDOM)
            signs = np.random.default_rng(self.seed).choice([-1.0, 1.0], len(data))
            data += self.noise_scale * signs * misfit_of(block, self.fitted)[0] / np.sqrt(freedom)
        return replace(block, data=data)


class Linear:
    def __init__(self, subject: Subject) -> None:
        self.subject, self.cluster = subject, subject.run.cluster
        self.equations = Equations(subject.run, subject.last)
        self.grids: list[NodeGrid] = self.equations.grids

    def own(self, grid: int) -> System:
        """The run's own system, to be solved from nothing."""
        smoothing = self.subject.chosen["inversion.smoothing"]
        return self.equations.system(grid, smoothing, 0 * self.equations.starts[grid])

    def simulated(
        self,
        grid: int,
        truth: Floats,
        fitted: Floats | None = None,
        noise_scale: float = 0.0,
        seed: int = 0,
    ) -> System:
        system = self.own(grid)
        *picks, regularisation = system.blocks
        blocks = [
            Simulated(load, truth, fitted, noise_scale, (seed, index))
            for index, load in enumerate(picks)
        ]
        return replace(system, blocks=[*blocks, regularisation])

    def solve(self, systems: Sequence[System]) -> list[Floats]:
        return [solution.values for solution in self.equations.solve(systems)]

    def misfits(
        self, systems: Sequence[System], solutions: Sequence[Floats]
    ) -> list[tuple[float, Floats]]:
        """For each solution, its picks' sum of squares and their back-projected residuals."""
        cases = [(s.blocks[:-1], x) for s, x in zip(systems, solutions, strict=True)]
        by_block = [[(loads[i], x) for loads, x in cases] for i in range(len(cases[0][0]))]
        sums = self.cluster.reduce(_misfits_of_block, by_block, add_up)
        return [(float(total[0]), total[1:]) for total in sums]

    def batches(self, count: int) -> list[range]:
        size = max(BATCH, self.cluster.capacity().threads)
        return [range(first, min(first + size, count)) for first in range(0, count, size)]


def _misfits_of_block(cases: list[tuple[Loader, Floats]]) -> list[Floats]:
    found = (misfit_of(load(), unknowns) for load, unknowns in cases)
    return [np.append(residuals @ residuals, adjoint) for residuals, adjoint in found]


def add_up(parts: list[list[Floats]]) -> list[Floats]:
    return list(map(partial(np.sum, axis=0), zip(*parts, strict=True)))
