"""How the time of `catalog add` grows with the catalog.

Two agencies report the same synthetic earthquakes, one every 20 s, on overlapping stations. The
time is that of adding the second agency's catalog to a store that holds the first's, reading and
writing the store included. The peer is the least that any merge must do: pandas stacking the two
pick tables, sorting them by station and time, and dropping repeats.
"""

import tempfile
import time
from pathlib import Path

import pandas as pd

from tests.catalog.synthetic import as_reported_by, subset, synthetic_catalog
from tomodask.catalog.store import add_to_store

REPEATS = 3


def measure(events: int) -> tuple[int, float, float]:
    """The picks of both agencies, and the least CPU seconds of the add and of the peer."""
    truth = synthetic_catalog(events=events, stations=15, every_s=20.0)
    afad = as_reported_by("AFAD", subset(truth, stations=slice(0, 10)))
    koeri = as_reported_by("KOERI", subset(truth, stations=slice(5, 15)), 0.8, 0.05, 0.1)
    ours, peer = [], []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            add_to_store(Path(folder), afad)
            started = time.process_time()
            added = add_to_store(Path(folder), koeri)
            ours.append(time.process_time() - started)
        if (added.events, added.picks) != (events, len(truth.picks)):
            raise RuntimeError(f"the merge is wrong: {added}")
        started = time.process_time()
        stacked = pd.concat([afad.picks, koeri.picks]).sort_values(["station", "phase", "time"])
        stacked.drop_duplicates(["event_id", "station", "phase"])
        peer.append(time.process_time() - started)
    return len(stacked), min(ours), min(peer)


def main() -> None:
    print(f"{'picks':>10}{'add, CPU s':>12}{'growth':>8}{'pandas, CPU s':>15}{'growth':>8}")
    before = None
    for events in (250, 2_500, 25_000):
        picks, ours, peer = measure(events)
        growth = [f"{ours / before[0]:.1f}", f"{peer / before[1]:.1f}"] if before else ["", ""]
        print(f"{picks:>10,}{ours:>12.2f}{growth[0]:>8}{peer:>15.3f}{growth[1]:>8}")
        before = ours, peer


if __name__ == "__main__":
    main()
