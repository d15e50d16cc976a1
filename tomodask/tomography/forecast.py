"""The sizes, memory and time to expect of a run, from a located sample of its events."""

import math
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from tomodask.cluster.cluster import LIBRARY_BYTES, Capacity
from tomodask.cluster.memory import memory_limit_bytes
from tomodask.earth.phases import WAVES
from tomodask.errors import InputError
from tomodask.location.refinement import LocatedEvents
from tomodask.observations.picks import POSITION, Observations
from tomodask.places import is_remote
from tomodask.settings import Settings
from tomodask.solver.placement import BYTES_PER_ENTRY, seconds_per_entry
from tomodask.tomography.differential.term import DifferentialTimes
from tomodask.tomography.grids import design
from tomodask.tomography.records import SampleRecord
from tomodask.tomography.run import DATA_TERMS, Record, Run
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.system.data import ExpectedSize

# Measured on the reference sets; `python -m benchmarks commands` compares them with the runs.
_ENTRIES_PER_PICK = (14, 7.0)  # a constant, and so many for each node spacing of the ray's length
_NODES_PER_POINT = 0.09  # of the regular grid
_TYPICAL_ITERATIONS = 5
# Times are in units of one matrix entry's products, which carries them to another machine.
_COST_PER_GRID_ENTRY = 60  # in an iteration: assembly and LSQR
_COST_PER_RAY_ENTRY = 380  # in an iteration: tracing, relocating and choosing the smoothing
_COST_PER_PICK = 60_000  # once: locating
_SERIAL_COST = (4e9, 12_000, 1_500)  # once, then for each pick, and for each point of the grid
_CLIENT_BYTES_PER_POINT, _DISK_BYTES_PER_POINT = 260, 20
_TASK_BYTES = (45, 70)  # for each entry of one block, and for each point of the grid
_STEPS_PER_TOLERANCE = -0.5  # LSQR's steps go as this power of its tolerance


@dataclass(frozen=True)
class Forecast:
    """What `invert` is expected to need.

    Sizes are good to tens of per cent, and the time to a factor of four.

    Attributes
    ----------
    events, picks, differential_times
        How many will be located, or used.
    blocks
        The groups of events, each of which is one task.
    spacing_km, grid_points, unknowns
        The nodes' spacing, the points of the regular grid, and the unknowns of each rotated grid.
    matrix_bytes, disk_bytes
        The size of all grids' Jacobians, and the most that the store will take.
    client_bytes, worker_bytes, peak_bytes
        The memory of this process; the least that a worker needs; and that of this process and its
        local workers together, with the blocks that they hold.
    workers, streams
        How many workers there are, and whether they must read blocks again at each step of LSQR.
    seconds
        The wall time.

    Examples
    --------
    >>> expected = tomodask.forecast(picks="picks.csv", stations="stations.csv")
    >>> expected.peak_bytes < 2e9
    True
    """

    events: int
    picks: int
    blocks: int
    spacing_km: float
    grid_points: int
    unknowns: int
    matrix_bytes: float
    disk_bytes: float
    client_bytes: float
    worker_bytes: float
    peak_bytes: float
    workers: int
    streams: bool
    seconds: float
    differential_times: int = 0


def measure_sample(
    store: RunStore, settings: Settings, sample: Observations, located: LocatedEvents
) -> SampleRecord:
    """What the grid would be if all events were like these."""
    sources_km = located.hypocentres[sample.event, POSITION]
    lengths_km = np.linalg.norm(sources_km - sample.receiver_km, axis=1)
    near = lengths_km <= max(settings.selection.max_distance_km, np.median(lengths_km))
    ends_km = np.concatenate([sources_km[near], sample.receiver_km[near]])
    ray_km, picks = float(np.median(lengths_km[near])), store.pick_count()
    spacing_km = design.node_spacing_km(
        settings.grid, ray_km, store.prepared.read("stations_km"), picks
    )
    deepest_km = np.maximum(sources_km[:, 2], np.minimum(lengths_km / 6, 45))[near]
    grid = design.regular_grid(
        settings.grid,
        spacing_km,
        ends_km,
        deepest_km,
        store.depth_range_km()[0],
        store.solves_reference(),
    )
    return {
        "spacing_km": spacing_km,
        "grid_points": math.prod(grid.shape),
        "mean_ray_km": float(lengths_km[near].mean()),
        "seconds_per_entry": seconds_per_entry(),
    }


def expectations(run: Run, capacity: Capacity) -> Forecast:
    """Forecast a run whose starting model is in the store, on a cluster of this capacity."""
    store, settings, sample = run.store, run.settings, run.store.start_record()["sample"]
    picks, blocks = store.pick_count(), len(store.blocks())
    points, grids = sample["grid_points"], len(settings.grid.rotations)
    sizes = {term: term.expected_size(store, settings, run.differential) for term in DATA_TERMS}
    terms = [term for term, size in sizes.items() if size.rows]
    data = ExpectedSize(*np.sum(list(sizes.values()), axis=0).tolist())
    iterations = settings.inversion.iterations
    if iterations == "auto":
        iterations = _TYPICAL_ITERATIONS + max(term.extra_iterations for term in terms)

    # Memory
    spacings_per_ray = sample["mean_ray_km"] / sample["spacing_km"]
    entries_per_ray = float(np.dot(_ENTRIES_PER_PICK, (1, spacings_per_ray)))
    entries, nodes = data.rays * entries_per_ray, _NODES_PER_POINT * points
    matrix_bytes = (BYTES_PER_ENTRY * entries + data.solver_bytes) * grids
    held_share = min(capacity.block_bytes * capacity.workers * grids / matrix_bytes, 1)
    task_bytes = float(np.dot(_TASK_BYTES, (picks * entries_per_ray / blocks, points)))
    client_bytes = LIBRARY_BYTES + data.client_bytes + _CLIENT_BYTES_PER_POINT * points
    worker_bytes = task_bytes * capacity.threads / capacity.workers
    busy = min(capacity.workers, blocks)
    workers_bytes = busy * task_bytes + held_share * matrix_bytes / grids * min(busy, grids)
    model_bytes = _DISK_BYTES_PER_POINT * points * (iterations + 3)

    # Time. A block that is not held is read again at each step, which triples its cost.
    step_entries = entries + data.solver_bytes / BYTES_PER_ENTRY + 30 * nodes
    solving = grids * _COST_PER_GRID_ENTRY * step_entries * (3 - 2 * held_share)
    solving *= min(term.tolerance_factor for term in terms) ** _STEPS_PER_TOLERANCE
    parallel = picks * _COST_PER_PICK + iterations * (solving + _COST_PER_RAY_ENTRY * entries)
    cost = np.dot(_SERIAL_COST, (1, picks, points)) + parallel / min(capacity.threads, blocks)
    fitting_s = store.record("start-model")["seconds"] if store.solves_reference() else 0.0
    return Forecast(
        events=store.event_count(),
        picks=picks,
        blocks=blocks,
        spacing_km=sample["spacing_km"],
        grid_points=points,
        unknowns=int(len(WAVES) * nodes),
        matrix_bytes=matrix_bytes,
        disk_bytes=2.1 * matrix_bytes + data.disk_bytes + model_bytes,
        client_bytes=client_bytes,
        worker_bytes=worker_bytes if capacity.is_local else worker_bytes + LIBRARY_BYTES,
        peak_bytes=client_bytes + workers_bytes if capacity.is_local else client_bytes,
        workers=capacity.workers,
        streams=held_share < 1,
        seconds=float(cost * sample["seconds_per_entry"]) + fitting_s,
        differential_times=sizes[DifferentialTimes].rows,
    )


def check_room(run: Run) -> Record:
    """The stage that refuses a run which cannot fit."""
    capacity = run.cluster.capacity()
    expected = expectations(run, capacity)
    refuse_if_too_large(expected, capacity, run.store.root.path)
    return asdict(expected)


def refuse_if_too_large(expected: Forecast, capacity: Capacity, out: Path) -> None:
    """Raise an InputError that names the memory or disk space which would not be enough."""
    coarser = f"raise grid.spacing_km from {expected.spacing_km:g}"
    busy = min(capacity.workers, expected.blocks)
    here_bytes = expected.client_bytes + capacity.is_local * busy * expected.worker_bytes
    free_bytes = math.inf
    if not is_remote(out):
        free_bytes = shutil.disk_usage(next(p for p in (out, *out.parents) if p.exists())).free
    limits: list[tuple[str, float, float, str]] = [
        (
            "memory on this machine",
            here_bytes,
            memory_limit_bytes(),
            f"{coarser}, or select fewer events",
        ),
        ("disk space", expected.disk_bytes, free_bytes, f"{coarser}, or choose another --out"),
    ]
    if not capacity.is_local:
        remedy = f"give the workers more memory or fewer threads, or {coarser}"
        limits.append(
            ("memory on each worker", expected.worker_bytes, capacity.memory_bytes, remedy)
        )
    for what, needed_bytes, available_bytes, remedy in limits:
        if needed_bytes > available_bytes:
            raise InputError(
                f"this run would need about {needed_bytes / 1e9:.2g} GB of {what}, and there is "
                f"{available_bytes / 1e9:.2g} GB; {remedy}"
            )
