"""Timing whole commands, and printing what was measured."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float  # of the process and all that it started
    peak_gb: float  # of the largest process
    stderr: str


# Linux counts a parent's memory in its child's peak, so a small process stands between the two.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(status)
"""


def command(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    """Run `tomodask` with these arguments."""
    line = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "tomodask", *map(str, arguments)]
    process = subprocess.run(
        line, capture_output=True, text=True, env=os.environ | dict(environment or {})
    )
    if process.returncode:
        raise RuntimeError(process.stderr)
    wall_s, cpu_s, peak = map(float, process.stdout.split())
    return Cost(
        wall_s, cpu_s, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), process.stderr
    )


def least_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    times_s = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started)
    return min(times_s)


def seconds_in_turn(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The median time of each, after a round to warm up. Taking turns evens out the machine."""
    times_s = [[least_seconds(work, 1) for work in works] for _ in range(rounds + 1)]
    return [statistics.median(own) for own in zip(*times_s[1:], strict=True)]


def row(*cells: object) -> None:
    """A row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")
