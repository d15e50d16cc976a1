"""Choosing where systems are solved. Every choice gives the same bits."""

import contextlib
import logging
import math
from collections.abc import Sequence

from tomodask.errors import RunError
from tomodask.runtime.cluster import Cluster, WorkerLost, block_memory_bytes
from tomodask.solver.share import RowShare
from tomodask.solver.systems import Solution, System, solve
from tomodask.solver.workers import WorkerRows

log = logging.getLogger(__name__)

BYTES_PER_ENTRY = 8.5  # a value, a column, and its share of what each row carries
SECONDS_PER_ENTRY = 1.3e-9  # both products
_ATTEMPTS = 4


def solve_systems(cluster: Cluster, systems: Sequence[System], placement: str) -> list[Solution]:
    if placement == "auto":
        placement = choose_placement(cluster, systems)
    if placement == "local":
        return list(cluster.map(_solve_in_one_task, systems))
    for _ in range(_ATTEMPTS):
        try:
            with contextlib.closing(WorkerRows(cluster, systems)) as rows:
                return solve(systems, rows)
        except WorkerLost as error:
            log.warning("%s; its blocks are read again from the store", error)
    raise RunError(
        f"workers were lost {_ATTEMPTS} times in one solve; look in their logs for the cause, "
        "which is often memory, then run the same command to resume"
    )


def choose_placement(cluster: Cluster, systems: Sequence[System]) -> str:
    """Whichever takes less time for one step of all systems."""
    workers = len(cluster.worker_addresses())
    entries = max(sum(system.entries) for system in systems)
    if workers > 1 and entries * BYTES_PER_ENTRY > cluster.block_memory_bytes():
        return "distributed"
    one_s = entries * SECONDS_PER_ENTRY
    local_s = one_s * math.ceil(len(systems) / workers)
    shared_s = one_s * len(systems) / min(workers, len(systems[0].blocks))
    if shared_s >= local_s:
        return "local"
    vector_bytes = sum(system.start.nbytes for system in systems)
    return "distributed" if shared_s + cluster.round_trip_s(vector_bytes) < local_s else "local"


def _solve_in_one_task(system: System) -> Solution:
    rows = RowShare([system.blocks], [len(system.start)], block_memory_bytes(per_thread=True))
    return solve([system], rows)[0]
