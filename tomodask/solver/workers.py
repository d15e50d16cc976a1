"""Rows that stay on the workers, in one Dask actor each."""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tomodask.arrays import Floats
from tomodask.runtime.cluster import Cluster, WorkerLost, block_memory_bytes
from tomodask.solver.share import Loader, Products, RowShare
from tomodask.solver.systems import System


class _Holder:
    """The actor. Dask makes it anew if its worker dies, so it is filled by a call of its own."""

    share: RowShare | None = None

    def fill(self, loaders: Sequence[Sequence[Loader]], sizes: Sequence[int]) -> None:
        self.share = RowShare(loaders, sizes, block_memory_bytes())

    def call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        if self.share is None:
            raise WorkerLost("a worker lost its blocks")
        return getattr(self.share, method)(*arguments)


class WorkerRows:
    """`Rows` spread over a cluster. Only vectors of the model's size travel."""

    def __init__(self, cluster: Cluster, systems: Sequence[System]) -> None:
        self._cluster = cluster
        self._addresses = cluster.worker_addresses()[: max(len(s.blocks) for s in systems)]
        self._futures = [
            cluster.client.submit(
                _Holder,
                actor=True,
                workers=[address],
                allow_other_workers=False,
                key=f"rows-{uuid.uuid4().hex}",
            )
            for address in self._addresses
        ]
        self._actors = cluster.results_from(self._futures, self._addresses)
        shares = [_split(system, len(self._actors)) for system in systems]
        sizes = [len(system.start) for system in systems]
        self._gather(
            "fill", [([share[place] for share in shares], sizes) for place in range(len(shares[0]))]
        )

    def close(self) -> None:
        self._actors.clear()
        for future in self._futures:
            future.release()

    def column_squares(self) -> dict[int, Floats]:
        replies = self._call("column_squares")
        return {system: sum(reply[system] for reply in replies) for system in replies[0]}

    def begin(self, scales: Mapping[int, Floats], starts: Mapping[int, Floats]) -> Products:
        return _add_products(self._call("begin", scales, starts))

    def step(self, requests: Mapping[int, tuple[Floats, float]]) -> Products:
        return _add_products(self._call("step", requests))

    def withheld_residuals(self, solutions: Mapping[int, Floats]) -> dict[int, list[Floats]]:
        replies = self._call("withheld_residuals", solutions)
        return {system: [part for reply in replies for part in reply[system]] for system in solutions}

    def _call(self, method: str, *arguments: Any) -> list[Any]:
        return self._gather("call", [(method, arguments)] * len(self._actors))

    def _gather(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        if any(future.status != "finished" for future in self._futures):
            raise WorkerLost("a worker left the cluster")
        calls = [
            getattr(actor, method)(*own) for actor, own in zip(self._actors, arguments, strict=True)
        ]
        return self._cluster.results_from(calls, self._addresses)


def _split(system: System, parts: int) -> list[list[Loader]]:
    """Consecutive blocks, with about as many entries in each part."""
    entries = np.maximum(system.entries, 1)
    place = ((np.cumsum(entries) - entries / 2) * parts / entries.sum()).astype(int)
    return [[system.blocks[i] for i in np.flatnonzero(place == part)] for part in range(parts)]


def _add_products(replies: Sequence[Products]) -> Products:
    return {
        system: (
            [norm for reply in replies for norm in reply[system][0]],
            sum((reply[system][1] for reply in replies[1:]), start=replies[0][system][1]),
        )
        for system in replies[0]
    }
