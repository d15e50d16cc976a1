"""Rows that stay on the workers, in one Dask actor each.

The actors form a tree. A request goes down it and the sums come up it, so that no process,
the client included, talks to more than a few others.
"""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tomodask.arrays import Floats
from tomodask.runtime.cluster import Cluster, WorkerLost
from tomodask.solver.share import Loader, Products, RowShare
from tomodask.solver.systems import System

BRANCHES = 4


class _Holder:
    """The actor. Dask makes it anew if its worker dies, so it is filled by a call of its own."""

    share: RowShare | None = None
    children: Sequence[Any] = ()

    def fill(self, share: RowShare, children: Sequence[Any]) -> None:
        self.share, self.children = share, children

    def call(self, method: str, arguments: tuple[Any, ...]) -> dict[int, Any]:
        if self.share is None:
            raise WorkerLost("a worker lost its blocks")
        calls = [_ask(child, "call", method, arguments) for child in self.children]
        own = getattr(self.share, method)(*arguments)
        return _merge([own, *(call.result() for call in calls)])


class WorkerRows:
    """`Rows` spread over a cluster. Only vectors of the model's size travel."""

    def __init__(self, cluster: Cluster, systems: Sequence[System], memory_bytes: float) -> None:
        self._cluster, self._systems, self._memory_bytes = cluster, systems, memory_bytes
        self._addresses = cluster.worker_addresses()[: max(len(s.blocks) for s in systems)]
        self._futures = [
            cluster.client.submit(
                _Holder, actor=True, workers=[address], key=f"rows-{uuid.uuid4().hex}"
            )
            for address in self._addresses
        ]

    def __enter__(self) -> "WorkerRows":
        actors = self._cluster.results_from(self._futures, self._addresses)
        parts = [_split(system, len(actors)) for system in self._systems]
        sizes = [len(system.start) for system in self._systems]
        calls = []

        def grow(places: Sequence[int]) -> list[Any]:
            """A branch is a run of places, headed by its first, so replies keep their order."""
            branches = [part.tolist() for part in np.array_split(places, BRANCHES) if len(part)]
            for head, *rest in branches:
                share = RowShare([part[head] for part in parts], sizes, self._memory_bytes)
                calls.append(_ask(actors[head], "fill", share, grow(rest)))
            return [actors[branch[0]] for branch in branches]

        self._heads = grow(range(len(actors)))
        self._cluster.results_from(calls, self._addresses)
        return self

    def __exit__(self, *exception: object) -> None:
        self._cluster.client.cancel(self._futures, force=True)  # parents hold their children too

    def column_squares(self) -> dict[int, Floats]:
        return self._call("column_squares")

    def begin(self, scales: Mapping[int, Floats], starts: Mapping[int, Floats]) -> Products:
        return self._call("begin", scales, starts)

    def step(self, requests: Mapping[int, tuple[Floats, float]]) -> Products:
        return self._call("step", requests)

    def withheld_residuals(self, solutions: Mapping[int, Floats]) -> dict[int, list[Floats]]:
        return self._call("withheld_residuals", solutions)

    def _call(self, method: str, *arguments: Any) -> dict[int, Any]:
        calls = [_ask(head, "call", method, arguments) for head in self._heads]
        return _merge(self._cluster.results_from(calls, self._addresses))


def _ask(actor: Any, method: str, *arguments: Any) -> Any:
    try:
        return getattr(actor, method)(*arguments)
    except RuntimeError as error:  # how Dask says that an actor is gone
        raise WorkerLost(str(error)) from error


def _split(system: System, parts: int) -> list[list[Loader]]:
    """Consecutive blocks, with about as many entries in each part."""
    entries = np.maximum(system.entries, 1)
    place = ((np.cumsum(entries) - entries / 2) * parts / entries.sum()).astype(int)
    return [
        [system.blocks[i] for i in np.flatnonzero(place == part).tolist()] for part in range(parts)
    ]


def _merge(replies: Sequence[Any]) -> Any:
    """Add vectors and join lists, within replies of the same form."""
    first = replies[0]
    if isinstance(first, dict):
        return {key: _merge([reply[key] for reply in replies]) for key in first}
    if isinstance(first, tuple):
        return tuple(_merge(parts) for parts in zip(*replies, strict=True))
    return sum(replies[1:], start=first)
