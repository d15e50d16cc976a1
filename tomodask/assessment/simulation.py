"""The data that random Earths would give along a finished run's rays, with noise like its own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tomodask.arrays import Floats
from tomodask.assessment.linear import LinearisedRun, residuals_of
from tomodask.solver.row_block import RowBlock
from tomodask.solver.systems import System
from tomodask.solver.worker_blocks import Loader
from tomodask.storage.store import Store
from tomodask.tomography.system.data import Linearisation, ModelChange, StoredEquations

_LEAST_FREEDOM = 0.1  # of a row whose residual its hypocentre has absorbed


@dataclass(frozen=True, eq=False)
class Realisation:
    """One random Earth, as a departure from the starting model, and the noise of its data."""

    change: ModelChange
    noise_scale: float = 0.0  # times the run's residuals
    seed: int = 0

    def save(self, group: Store) -> Store:
        """Write this to a group, and return the group."""
        attributes = {"blocks": list(self.change), "noise": [self.noise_scale, str(self.seed)]}
        group.write(self.change, attributes, compress=False)
        return group


def saved_change(group: Store) -> ModelChange:
    """The change of the model in a saved realisation."""
    return {name: group.read(name) for name in group.attributes()["blocks"]}


class Simulation:
    """Some realisations and their data. They lie in the store until the next take their place.

    The noise is resampled from the residuals of `fitted`, the first grid's solution. Each row thus
    keeps the scatter that goes with its IRLS weight.
    """

    def __init__(
        self, linear: LinearisedRun, realisations: Iterable[Realisation], fitted: Floats
    ) -> None:
        self._linear, root = linear, (linear.assessed.work.group / "draws").ensure()
        self.saved = [each.save(root / str(index)) for index, each in enumerate(realisations)]
        partitions = linear.equations.data(0)
        self._data = [root / f"data-{each.partition.name}" for each in partitions]
        items = list(zip(partitions, self._data, strict=True))
        linear.cluster.map(partial(_simulate_partition, self.saved, fitted), items)

    def system(self, realisation: int, grid: int) -> System:
        """One grid's system with one realisation's data."""
        partitions = zip(self._linear.equations.data(grid), self._data, strict=True)
        data = [partial(_with_data, load, group, str(realisation)) for load, group in partitions]
        return self._linear.system(grid, data)


def _with_data(load: Loader, group: Store, name: str) -> RowBlock:
    return replace(load(), data=group.read(name))


def noise_like_residuals(
    stored: StoredEquations, equations: Linearisation, fitted: Floats, seeds: Iterable[int]
) -> Iterator[Floats]:
    """For each seed, weighted noise like the residuals that these unknowns leave in a partition."""
    block = equations.for_solver()
    residuals, _ = residuals_of(block, fitted)
    if len(block.basis):  # a projected hypocentre has absorbed its leverage of each row's noise
        residuals /= np.sqrt(np.maximum(1 - (block.basis**2).sum(axis=1), _LEAST_FREEDOM))
    return (stored.term.resample(stored.partition, equations, residuals, seed) for seed in seeds)


def _simulate_partition(
    saved: list[Store], fitted: Floats, item: tuple[StoredEquations, Store]
) -> None:
    stored, out = item
    equations, data = stored.read(), {}
    scales, seeds = zip(*(group.attributes()["noise"] for group in saved), strict=True)
    noisy = [int(seed) for scale, seed in zip(scales, seeds, strict=True) if scale]
    noises = noise_like_residuals(stored, equations, fitted, noisy)
    signals_s = stored.term.simulate(stored.iteration, stored.partition, map(saved_change, saved))
    for index, (scale, signal_s) in enumerate(zip(scales, signals_s, strict=True)):
        data[str(index)] = equations.weight * signal_s + (scale * next(noises) if scale else 0.0)
    out.write(data, compress=False)
