"""Whole commands with default settings: cost beside LOTOS's, accuracy, and start-up."""

import json
import time

import eikonalfm
import numpy as np
import psutil

import tomodask
from benchmarks import reference, runs
from benchmarks.measure import command, header, row

# LOTOS's CPU seconds, on a machine where the calibration loop took this long.
LOTOS_CPU_S = {"toba": 280.0, "marmara-random": 1490.0}
CALIBRATION_S = 4.2
REPEATS = 3
PAIRS = 9  # on a shared host the ratio of one pair varies by a tenth or more


def calibration_s() -> float:
    velocity = np.broadcast_to(np.linspace(4, 8, 120), (120, 120, 120)).copy()
    times_s = []
    for _ in range(REPEATS):
        started = time.process_time()
        for _ in range(5):
            eikonalfm.fast_marching(velocity, (0, 0, 0), (1, 1, 1), 2)
        times_s.append(time.process_time() - started)
    return float(np.median(times_s))


def costs() -> None:
    slowness = calibration_s() / CALIBRATION_S
    print(f"The calibration loop takes {slowness:.2f} times as long here as beside LOTOS.")
    header("data", "picks", "wall s", "forecast s", "CPU s", "peak GB", "LOTOS CPU s", "ratio")
    for name in reference.FILES:
        run = runs.default_run(name)
        expected, cost = tomodask.forecast(**runs.inputs(name)), run.cost
        peer_s = LOTOS_CPU_S.get(name, 0) * slowness
        row(
            name,
            f"{tomodask.open_run(run.folder).summary['picks']['read']:,}",
            *(f"{value:.0f}" for value in (cost.wall_s, expected.seconds, cost.cpu_s)),
            f"{cost.peak_gb:.2f}",
            *((f"{peer_s:.0f}", f"{peer_s / cost.cpu_s:.0f}") if peer_s else ("", "")),
        )


def accuracy() -> None:
    header("data", "events used", "median P, s", "median S, s", "against the truth or LOTOS")
    for name in reference.FILES:
        folder = runs.default_run(name).folder
        summary, scores = tomodask.open_run(folder).summary, {}
        if (reference.DATA / name / "truth").is_dir():
            scores = reference.score_against_truth(folder, name)
        elif name == "toba":
            scores = {k: round(v, 3) for k, v in reference.score_against_lotos(folder).items()}
        first, *_, last = summary["iterations"]
        row(
            name,
            "{used:,} of {read:,}".format(**summary["events"]),
            *(f"{first[key]:.3f} to {last[key]:.3f}" for key in ("median_abs_p", "median_abs_s")),
            json.dumps(scores),
        )


def workers() -> None:
    header("marmara-random", "1 worker", "2 workers", "ratio", "kept from us by the host, %")
    pairs = []
    for _ in range(PAIRS):
        psutil.cpu_times_percent()
        one_s, two_s = (runs.invert("marmara-random", "--workers", n).cost.wall_s for n in (1, 2))
        pairs.append((one_s, two_s, getattr(psutil.cpu_times_percent(), "steal", 0.0)))
    lines = [*enumerate(pairs, 1), ("median", np.median(pairs, axis=0))]
    for name, (one_s, two_s, stolen_percent) in lines:
        times = f"{one_s:.1f}", f"{two_s:.1f}", f"{one_s / two_s:.2f}"
        row(f"wall s, {name}", *times, f"{stolen_percent:.0f}")


def start_up() -> None:
    header("start-up", "wall s")
    row("--help", f"{min(command('--help').wall_s for _ in range(REPEATS)):.2f}")
    first = runs.invert(3000, environment={"NUMBA_CACHE_DIR": str(runs.SCRATCH / "kernels")}).cost
    if "compiling" not in first.stderr:
        raise RuntimeError("the first run did not say that it was compiling")
    row("compiling, in the first run", f"{first.wall_s - runs.invert(3000).cost.wall_s:.0f}")


def main() -> None:
    costs()
    accuracy()
    workers()
    start_up()
