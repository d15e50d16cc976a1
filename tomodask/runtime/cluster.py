"""The Dask cluster: a local one that starts and stops by itself, or one that is joined."""

import copy
import logging
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import dask.config
import numpy as np
from dask.system import CPU_COUNT
from distributed import (
    Client,
    Future,
    KilledWorker,
    Nanny,
    Scheduler,
    SpecCluster,
    Worker,
    as_completed,
)
from distributed.client import FutureCancelledError
from distributed.comm import inproc
from distributed.system import MEMORY_LIMIT
from threadpoolctl import threadpool_limits

from tomodask.errors import InputError, RunError
from tomodask.runtime.progress import Progress
from tomodask.settings.cluster import ClusterSettings
from tomodask.version import __version__

log = logging.getLogger(__name__)
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10
WORKER_WAIT_S = 1800  # a batch queue can be slow to give the first
LIBRARY_BYTES = 300e6  # what a process takes once its libraries and kernels are loaded
_COMBINED_AT_ONCE = 8
_LOOPBACK = "127.0.0.1:0"  # Dask always opens an HTTP port, by default to the whole network
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,  # its sampling takes the GIL 100 times a second
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.worker-ttl": None,  # a laptop may sleep
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class WorkerLost(RuntimeError):
    """A worker died while it held state."""


@dataclass(frozen=True)
class Capacity:
    workers: int
    threads: int
    memory_bytes: float  # of the smallest worker
    is_local: bool
    share: float = 1.0  # of the room for blocks, where several jobs run at once

    @property
    def block_bytes(self) -> float:
        """How much of each worker may be filled with blocks. Dask pauses it at 0.8 of its limit."""
        return self.share * max(
            0.55 * self.memory_bytes - (0 if self.is_local else LIBRARY_BYTES), 0
        )


class Cluster:
    """Connects on first use, so that a finished run needs no cluster."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        settings: ClusterSettings | None = None,
        shared_folder: Path | None = None,
    ) -> None:
        if workers is not None and scheduler is not None:
            raise InputError("give --workers or --scheduler, not both")
        if workers is not None and workers < 1:
            raise InputError(f"--workers must be at least 1, but is {workers}")
        self._workers, self._scheduler = workers or CPU_COUNT, scheduler
        self._processes, self._shared_folder = (
            (settings or ClusterSettings()).processes,
            shared_folder,
        )
        self._memory_share = 1.0
        self._resources = ExitStack()
        self._round_trips_s: dict[int, float] = {}
        self.progress = Progress()

    def __enter__(self) -> Self:
        # BLAS threads would fight the workers, and make sums depend on the machine's size.
        self._resources.enter_context(threadpool_limits(1))
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    @cached_property
    def client(self) -> Client:
        return self._start() if self._scheduler is None else self._join(self._scheduler)

    def branch(self, label: str, among: int = 1) -> "Cluster":
        """The same workers, for one of `among` jobs that use them at once, from a thread each.

        Its progress is told under `label`, or not at all if that is empty.
        """
        self.client  # noqa: B018  (started now, so that all branches share it)
        branch = copy.copy(self)
        branch._resources, branch._memory_share = ExitStack(), self._memory_share / among
        branch.progress = Progress(label)
        return branch

    def map(self, function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        """One task for each item, and their results in order."""
        futures = [self._submit(function, item) for item in items]
        return self._finish(futures, list(futures))

    def run(self, function: Callable[[Any], Result], item: Any) -> Result:
        return self.map(function, [item])[0]

    def reduce(
        self,
        function: Callable[[Any], Result],
        items: Sequence[Any],
        combine: Callable[[list[Result]], Result],
    ) -> Result:
        """Map, then combine on the workers, in a tree that does not depend on their number."""
        leaves = level = [self._submit(function, item) for item in items]
        while len(level) > 1:
            groups = range(0, len(level), _COMBINED_AT_ONCE)
            level = [self._submit(combine, level[i : i + _COMBINED_AT_ONCE]) for i in groups]
        return self._finish(list(level), leaves)[0]

    def _submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        name = getattr(function, "func", function).__name__.strip("_")
        return self.client.submit(_attempt, function, item, key=f"{name}-{uuid.uuid4().hex}")

    def _finish(self, wanted: list[Future[Any]], counted: list[Future[Any]]) -> list[Any]:
        """Wait for results. `counted` is emptied, so that the cluster can free what is used up."""
        total, finishing = len(counted), as_completed(counted, loop=self.client.loop)
        counted.clear()
        try:
            for done, future in enumerate(finishing, 1):
                self.progress.count(done, total)
                if future.status == "error":
                    future.result()
            results = self.client.gather(wanted)
        except KilledWorker as error:
            raise RunError(
                "workers kept dying, which is often for lack of memory; give them more, then run "
                "the same command to resume"
            ) from error
        except FutureCancelledError as error:
            raise RunError(
                f"the cluster dropped the work ({error.reason}); run the same command to resume"
            ) from error
        for result in results:
            if isinstance(result, InputError | RunError):
                raise result
        return results

    def worker_addresses(self) -> list[str]:
        """The workers that are there now. If there is none, wait for one."""
        deadline = time.monotonic() + WORKER_WAIT_S
        if not (addresses := sorted(self.client.nthreads())):
            log.warning("the scheduler has no workers; waiting for one")
        while not addresses:
            if time.monotonic() > deadline:
                raise RunError(f"no worker joined the cluster in {WORKER_WAIT_S} s")
            time.sleep(0.5)
            addresses = sorted(self.client.nthreads())
        return addresses

    def results_from(self, futures: Sequence[Any], addresses: Sequence[str]) -> list[Any]:
        """Wait for work that is tied to workers, which Dask would do for ever if one died."""
        results = []
        for future in futures:
            while True:
                try:
                    results.append(future.result(timeout=2))
                    break
                except TimeoutError:
                    for address in set(addresses) - set(self.client.nthreads()):
                        raise WorkerLost(f"the worker {address} left the cluster") from None
        return results

    def capacity(self) -> Capacity:
        if self._scheduler is None:  # known without starting it
            return Capacity(
                self._workers, self._workers, MEMORY_LIMIT / self._workers, True, self._memory_share
            )
        self.worker_addresses()
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        return Capacity(
            len(workers),
            sum(worker["nthreads"] for worker in workers),
            min(worker["memory_limit"] or MEMORY_LIMIT / len(workers) for worker in workers),
            is_local=False,
            share=self._memory_share,
        )

    def round_trip_s(self, payload_bytes: int) -> float:
        """The measured time to send so much to every worker, and get as much back."""
        size = 2 ** max(payload_bytes // 8, 1).bit_length()
        if size not in self._round_trips_s:
            payload, times_s = np.ones(size), []
            for _ in range(3):
                started = time.perf_counter()
                self.client.run(np.copy, payload, on_error="ignore")
                times_s.append(time.perf_counter() - started)
            self._round_trips_s[size] = min(times_s)
        return self._round_trips_s[size]

    def _start(self) -> Client:
        self._resources.enter_context(dask.config.set(_LOCAL_CONFIG))
        # Else Dask looks for this machine's outward address, and warns if it is offline.
        inproc.global_manager._ip = inproc.global_manager._ip or "127.0.0.1"
        # Threads share one copy of the libraries and kernels, which release the GIL.
        network = {
            "host": "127.0.0.1" if self._processes else None,
            "protocol": "tcp://" if self._processes else "inproc://",
            "dashboard": False,
            "dashboard_address": _LOOPBACK,
        }
        worker = {
            "cls": Nanny if self._processes else Worker,
            "options": network
            | {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL},
        }
        cluster = SpecCluster(
            workers=dict.fromkeys(range(self._workers), worker),
            scheduler={"cls": Scheduler, "options": network},
            silence_logs=logging.CRITICAL,
        )
        self._resources.enter_context(cluster)
        return self._connect(cluster)

    def _connect(self, target: Any) -> Client:
        # A joined cluster's workers may be out of reach, and are spoken to through its scheduler.
        client = Client(
            target,
            timeout=CONNECT_TIMEOUT_S,
            set_as_default=False,
            direct_to_workers=self._scheduler is None,
        )
        self._resources.callback(client.close)
        return client

    def _join(self, address: str) -> Client:
        try:
            self.__dict__["client"] = client = self._connect(address)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}); check --scheduler, or "
                "leave it out to work on this machine"
            ) from None
        self.worker_addresses()
        folder = self._shared_folder

        def inspect() -> tuple[str | None, bool]:  # travels by value, so it runs without TomoDask
            from importlib import import_module, util

            version = import_module("tomodask").__version__ if util.find_spec("tomodask") else None
            return version, folder is None or folder.is_dir()

        for worker, (version, sees_folder) in client.run(inspect).items():
            if version != __version__:
                raise InputError(
                    f"the worker {worker} has TomoDask {version or 'not installed'}; install "
                    f"{__version__} on every worker"
                )
            if not sees_folder:
                raise InputError(
                    f"the worker {worker} cannot see {folder}; choose an --out on a file system "
                    "that all workers share"
                )
        return client


def _attempt(function: Callable[[Any], Result], item: Any) -> Result | InputError | RunError:
    """Our errors come back as results, since Dask logs a traceback for whatever a task raises."""
    for part in item if isinstance(item, list) else ():  # from the tasks that this one combines
        if isinstance(part, InputError | RunError):
            return part
    try:
        return function(item)
    except (InputError, RunError) as error:
        return error
    except OSError as error:
        return RunError(f"{error}; put that right, then run the same command to resume")
