"""A deconvolution beside the rf package's, and a splitting measurement, on synthetic traces."""

import time
from collections.abc import Callable

import numpy as np
from rf.deconvolve import deconv_iterative

from benchmarks.measure import header, row
from tomodask.waveforms.receiver.deconvolution import iterative
from tomodask.waveforms.splitting.search import RATE_HZ, measure, reach_of

GAUSSIAN, SPIKES, LEAD_S, REPEATS = 3.0, 100, 5, 20


def _cpu_ms(work: Callable[..., object], *arguments: object) -> float:
    started = time.process_time()
    for _ in range(REPEATS):
        work(*arguments)
    return 1e3 * (time.process_time() - started) / REPEATS


def main() -> None:
    random = np.random.default_rng(0)
    print(f"Iterative deconvolution of 90 s with {SPIKES} spikes, in CPU ms.")
    header("sampling, Hz", "TomoDask", "rf", "ratio", "correlation of the two")
    for rate_hz in (10, 20):
        times_s = np.arange(90 * rate_hz) / rate_hz - 10
        vertical = random.normal(size=len(times_s)) * (times_s > 0) * np.exp(-np.abs(times_s) / 2)
        radial = 0.4 * vertical + 0.15 * np.roll(vertical, 4 * rate_hz)
        radial += 0.02 * random.normal(size=len(times_s))
        ours = radial, vertical, rate_hz, LEAD_S * rate_hz, GAUSSIAN, SPIKES
        theirs = [radial], vertical, rate_hz, LEAD_S, GAUSSIAN / np.pi / np.sqrt(2), SPIKES, 0
        alike = np.corrcoef(iterative(*ours)[0], deconv_iterative(*theirs)[0][0])[0, 1]
        ours_ms, theirs_ms = _cpu_ms(iterative, *ours), _cpu_ms(deconv_iterative, *theirs)
        row(
            rate_hz,
            f"{ours_ms:.2f}",
            f"{theirs_ms:.1f}",
            f"{theirs_ms / ours_ms:.0f}",
            f"{alike:.3f}",
        )

    reach = reach_of(4.0)
    horizontals = random.normal(size=(2, round(30 * RATE_HZ) + 2 * reach))
    spent_ms = _cpu_ms(lambda: measure(horizontals, reach, 0.0, "eigenvalue").best.columns())
    print(f"\nSplitting in a 30 s window, by three methods and with limits: {spent_ms:.1f} CPU ms.")
