"""The least-squares systems of one iteration: the data's rows, and the regularisation's below."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tomodask.arrays import Flags, Floats
from tomodask.cluster.worker_cache import cached
from tomodask.solver.placement import solve_systems
from tomodask.solver.row_block import RowBlock
from tomodask.solver.systems import Solution, System
from tomodask.solver.worker_blocks import Loader
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.system.data import DataTerm, StoredEquations
from tomodask.tomography.system.parameters import ParameterBlock, ParameterLayout

# The first two iterations only lead the way. Their tolerance would leave the station corrections,
# which LSQR finds last, about 15% short.
_EARLY_TOLERANCE, _TOLERANCE = 5e-4, 1e-4
_ENTRIES_PER_UNKNOWN = 10  # in the regularisation


class Equations:
    """One iteration's systems, for any of its rotated grids and any smoothing.

    They hold all the run's data, unless `terms` names some.
    """

    def __init__(
        self, run: Run, iteration: int, terms: Sequence[DataTerm[Any]] | None = None
    ) -> None:
        self.run, self.iteration, self.terms = run, iteration, terms or run.terms
        self.grids = run.store.nodes(iteration)
        self.model_blocks = [block for block in run.blocks if block.size(self.grids[0])]
        self._data_blocks = [block for term in self.terms for block in term.own_blocks(iteration)]
        self.blocks: list[ParameterBlock] = [*self.model_blocks, *self._data_blocks]
        self.layouts = [ParameterLayout.of(self.blocks, nodes) for nodes in self.grids]
        self._partitions = [(term, part) for term in self.terms for part in term.partitions()]
        self.own_smoothing = _own_smoothing(run, iteration, self.model_blocks)
        self.lsqr_steps = 0  # over all the systems that were solved

    def unknowns_after(self, iteration: int) -> list[Floats]:
        """For each grid, the departure that an iteration left."""
        departures = {block: block.departure(iteration) for block in self.model_blocks}
        return [
            layout.join({b.name: b.to_unknowns(change, nodes) for b, change in departures.items()})
            for layout, nodes in zip(self.layouts, self.grids, strict=True)
        ]

    def departures(self, solutions: Sequence[Floats]) -> dict[str, Floats]:
        """Each block's departure, averaged over the solutions of all the grids."""
        parts = [layout.split(solutions[grid]) for grid, layout in enumerate(self.layouts)]
        return {
            block.name: block.from_unknowns([part[block.name] for part in parts], self.grids)
            for block in self.blocks
        }

    def data(self, grid: int, withheld: Flags | None = None) -> list[StoredEquations]:
        """The equations of every partition of the data. `withheld` events are only predicted."""
        return [
            StoredEquations(term, partition, self.iteration, grid, self.layouts[grid], withheld)
            for term, partition in self._partitions
        ]

    def system(
        self,
        grid: int,
        smoothing: float,
        start: Floats | None = None,
        withheld: Flags | None = None,
        data: Sequence[Loader] | None = None,
        own_smoothing: Mapping[str, float] | None = None,
    ) -> System:
        """One grid's system, to be solved from `start` or from zero.

        `data` may stand in for the partitions' equations, to solve for other data on the same rays.
        `own_smoothing` overrides that of some of the blocks that have one.
        """
        store, layout, nodes = self.run.store, self.layouts[grid], self.grids[grid]
        loaders: list[Loader] = list(data or self.data(grid, withheld))
        assembled = store.record(f"assemble-{self.iteration}")
        entries = [count for term in self.terms for count in assembled[term.entries_key][grid]]
        groups: list[Sequence[ParameterBlock]] = [self.model_blocks, self._data_blocks]
        weights = {block.name: smoothing for block in self.blocks} | self.own_smoothing
        weights |= own_smoothing or {}
        for blocks in filter(None, groups):
            loaders.append(
                partial(_regularisation, store, self.iteration, grid, layout, blocks, weights)
            )
            entries.append(_ENTRIES_PER_UNKNOWN * sum(block.size(nodes) for block in blocks))

        is_early = self.iteration <= 2 and self.run.previous is None
        tolerance = _EARLY_TOLERANCE if is_early or withheld is not None else _TOLERANCE
        needs_float64 = any(term.needs_double_precision for term in self.terms)
        return System(
            loaders,
            entries,
            np.zeros(layout.size) if start is None else start,
            min(term.tolerance_factor for term in self.terms) * tolerance,
            has_withheld=withheld is not None,
            step_type=np.float64 if needs_float64 else np.float32,
        )

    def solve(self, systems: Sequence[System]) -> list[Solution]:
        """Solve systems side by side on the cluster, by LSQR."""
        solutions = solve_systems(self.run.cluster, systems, self.run.settings.solver.placement)
        self.lsqr_steps += sum(solution.iterations for solution in solutions)
        return solutions


def _own_smoothing(run: Run, iteration: int, blocks: Sequence[ParameterBlock]) -> dict[str, float]:
    """The smoothing of each block that has its own: as it is set, or as it was last chosen."""
    latest = iteration if run.store.is_done(f"solve-{iteration}") else iteration - 1
    chosen = run.store.solve_record(latest).get("own_smoothing", {}) if latest else {}
    weights = {}
    for block in blocks:
        if block.smoothing_setting is not None:
            weight = run.settings.value_of(block.smoothing_setting)
            so_far = chosen.get(block.name, block.first_smoothing)
            weights[block.name] = weight if isinstance(weight, float) else so_far
    return weights


def _regularisation(
    store: RunStore,
    iteration: int,
    grid: int,
    layout: ParameterLayout,
    blocks: Sequence[ParameterBlock],
    smoothing: Mapping[str, float],
) -> RowBlock:
    nodes = cached(RunStore.nodes, store, iteration)[grid]
    parts = {block.name: block.regularisation(nodes, smoothing[block.name]) for block in blocks}
    return RowBlock.from_sparse(layout.join_regularisations(parts))
