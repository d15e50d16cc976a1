"""Writing each block's equations to Zarr, and reading them for the solver."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.location import robust
from tomodask.location.uncertainty import hypocentre_basis
from tomodask.rays.samples import sample_paths
from tomodask.runtime.store import Store
from tomodask.settings import Settings
from tomodask.solver.row_block import RowBlock
from tomodask.tomography.nodes import Lattice, NodeGrid
from tomodask.tomography.relocate import tracer_of
from tomodask.tomography.run import Record, Run
from tomodask.tomography.run_store import Block, RunStore
from tomodask.tomography.sensitivity import depth_cells, sensitivities
from tomodask.tomography.worker_cache import cached

FOLDS = 5  # a trial of the smoothing withholds one event in so many


def assemble(run: Run, iteration: int) -> Record:
    store = run.store
    grid, spacing_km = store.grid(0), store.record("locate")["spacing_km"]
    density_km = store.fit(iteration - 1, "density_km").sum(axis=0)
    grids = [
        NodeGrid.following(Lattice.covering(grid, rotation, spacing_km), grid, density_km)
        for rotation in run.settings.grid.rotations
    ]
    store.write_nodes(iteration, grids)
    store.part(iteration, "sensitivity")
    task = partial(_assemble_block, store, corrected_stations(store, run.settings), iteration)
    entries = np.array(run.cluster.map(task, store.blocks()))
    return {"nodes": [nodes.count for nodes in grids], "entries": entries.T.tolist()}


def corrected_stations(store: RunStore, settings: Settings) -> int:
    """How many stations have corrections among the unknowns."""
    is_wanted = settings.inversion.station_correction_s > 0
    return store.prepared.attributes()["station_count"] if is_wanted else 0


@dataclass(frozen=True)
class StoredBlock:
    """Loads one grid's equations for one block of events."""

    group: Store
    grid: int
    fold: int | None = None

    def __call__(self) -> RowBlock:
        rows = self.group.read("rows")
        data, basis, reweighting = rows[:, 0].copy(), rows[:, 1:5].copy(), rows[:, 5].copy()
        event, lengths = rows[:, 6].astype(np.int64), rows[:, 7 + self.grid].astype(np.int64)
        bounds = np.append(np.flatnonzero(np.diff(event, prepend=-1)), len(event))
        groups = np.column_stack([bounds[:-1], bounds[1:]])
        is_withheld = event[bounds[:-1]] % FOLDS == self.fold
        return RowBlock(
            np.concatenate([[0], np.cumsum(lengths)]),
            self.group.read(f"columns_{self.grid}"),
            self.group.read(f"values_{self.grid}"),
            data,
            basis,
            groups[~is_withheld],
            groups[is_withheld],
            reweighting,
        )


def _assemble_block(store: RunStore, station_count: int, iteration: int, block: Block) -> Integers:
    selected, medium = store.selected(block), cached(tracer_of, store, iteration - 1).medium
    observations, used = selected.observations, selected.used
    located, paths = store.rays(iteration - 1, block)
    samples = sample_paths(medium, paths, observations.phase, used)

    residual_s = np.where(used, located.residual_s, 0.0)
    precision = robust.precision(observations, store.noise_s(iteration - 1))
    reweighting = robust.row_factor(residual_s * precision) * used
    row_weight = precision * reweighting
    # The unknowns are the whole anomaly and correction, so today's are added back to the data.
    correction_s = store.corrections_s(iteration - 1)[observations.phase, observations.station]
    data = row_weight * (residual_s + samples.anomaly_time_s + correction_s)
    freedom_km = 2 * store.record("locate")["spacing_km"]
    basis = hypocentre_basis(observations, located, row_weight, freedom_km)

    cells, lengths = depth_cells(samples, store.grid(0)), []

    def arrays() -> Iterator[tuple[str, Floats | Integers]]:  # one grid in memory at a time
        for index, nodes in enumerate(cached(RunStore.nodes, store, iteration)):
            first_entry, columns, values = sensitivities(
                samples, cells, nodes, observations, row_weight, station_count
            )
            lengths.append(np.diff(first_entry))
            yield from ((f"columns_{index}", columns), (f"values_{index}", values))
        event = block.events.start + observations.event
        yield "rows", np.column_stack([data, basis, reweighting, event, *lengths])

    (store.iteration(iteration) / "sensitivity" / block.name).write(arrays(), compress=False)
    return np.sum(lengths, axis=1)
