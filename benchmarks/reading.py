"""Reading speed and memory, on synthetic catalogs, beside ObsPy on the same files.

Each figure comes from a fresh process. Times are CPU seconds of the reading call alone; memory is
the whole process's peak. Give a number to change the largest size from a million picks.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path

PICKS_PER_EVENT = 20
PEER_PICKS = 20_000

Picks = list[tuple[str, str, datetime]]
Events = Iterator[tuple[int, datetime, Picks]]


def synthetic_events(picks: int) -> Events:
    for number in range(1, picks // PICKS_PER_EVENT + 1):
        origin = datetime(2020, 1, 1) + timedelta(seconds=617.3 * number)
        yield (
            number,
            origin,
            [
                (
                    f"S{(7 * number + index // 2) % 200:03}",
                    "PS"[index % 2],
                    origin + timedelta(seconds=(131 + 89 * index + number % 97) / 100),
                )
                for index in range(PICKS_PER_EVENT)
            ],
        )


def _seconds(moment: datetime) -> float:
    return moment.second + moment.microsecond / 1e6


def csv_lines(events: Events) -> Iterator[str]:
    yield "event_id,station,phase,time"
    for number, _, picks in events:
        yield from (f"{number},{code},{phase},{t.isoformat()}Z" for code, phase, t in picks)


def nordic_lines(events: Events) -> Iterator[str]:
    for _, origin, picks in events:
        start = f" {origin:%Y %m%d %H%M} {_seconds(origin):4.1f} L  38.400  27.100 10.0  TES"
        yield start.ljust(79) + "1"
        yield " STAT SP IPHASW D HRMM SECON CODA AMPLIT PERI AZIMU VELO AIN AR TRES W  DIS CAZ7"
        for code, phase, t in picks:
            yield f" {code:5}HZ I{phase:4}0   {t:%H%M}{_seconds(t):6.2f}".ljust(80)
        yield " " * 80


def hypodd_lines(events: Events) -> Iterator[str]:
    for number, origin, picks in events:
        yield f"# {origin:%Y %m %d %H %M} {_seconds(origin):.2f} 38.4 27.1 10 2 0 0 0 {number}"
        for code, phase, t in picks:
            yield f"{code} {(t - origin).total_seconds():.3f} 1.0 {phase}"


def quakeml_lines(events: Events) -> Iterator[str]:
    yield '<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"'
    yield ' xmlns="http://quakeml.org/xmlns/bed/1.2"><eventParameters publicID="smi:local/all">'
    for number, origin, picks in events:
        yield f'<event publicID="smi:local/{number}"><origin publicID="smi:local/o{number}">'
        values = {
            "time": f"{origin.isoformat()}Z",
            "latitude": 38.4,
            "longitude": 27.1,
            "depth": 1e4,
        }
        yield from (f"<{name}><value>{value}</value></{name}>" for name, value in values.items())
        for index, (_, phase, _) in enumerate(picks):
            yield f'<arrival publicID="smi:local/a{number}-{index}"><phase>{phase}</phase>'
            yield f"<pickID>smi:local/p{number}-{index}</pickID></arrival>"
        yield "</origin>"
        for index, (code, phase, t) in enumerate(picks):
            yield f'<pick publicID="smi:local/p{number}-{index}"><phaseHint>{phase}</phaseHint>'
            yield f"<time><value>{t.isoformat()}Z</value></time>"
            yield f'<waveformID networkCode="XX" stationCode="{code}"/></pick>'
        yield "</event>"
    yield "</eventParameters></q:quakeml>"


WRITERS: dict[str, Callable[[Events], Iterator[str]]] = {
    "CSV": csv_lines,
    "Nordic": nordic_lines,
    "hypoDD": hypodd_lines,
    "QuakeML": quakeml_lines,
}


def _read(path: Path, obspy_format: str) -> tuple[int, float, float]:
    """Picks read, CPU seconds and peak MB."""
    if obspy_format:
        from obspy import read_events

        warnings.simplefilter("ignore")
        start = time.process_time()
        count = sum(len(event.picks) for event in read_events(str(path), obspy_format))
    else:
        from tomodask.catalog.formats import read

        start = time.process_time()
        count = len(read(path).picks)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return count, seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def _measure(path: Path, picks: int, obspy_format: str = "") -> tuple[float, float]:
    # A spawned child's peak would include this process's memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        count, seconds, peak_mb = pool.submit(_read, path, obspy_format).result()
    assert count == picks, f"{count} of {picks} picks were read"
    return seconds, peak_mb


def _write(folder: str, name: str, picks: int) -> Path:
    path = Path(folder, name)
    with path.open("w") as file:
        file.writelines(f"{line}\n" for line in WRITERS[name](synthetic_events(picks)))
    return path


def main() -> None:
    largest = int(sys.argv[1]) // 200 * 200 if sys.argv[1:] and sys.argv[1].isdecimal() else 10**6
    with tempfile.TemporaryDirectory() as folder:
        print(f"{'format':8} {'picks':>10} {'ours, s':>8} {'ObsPy, s':>9} {'times faster':>13}")
        for name in ("Nordic", "QuakeML"):
            path = _write(folder, name, PEER_PICKS)
            ours, theirs = (_measure(path, PEER_PICKS, peer)[0] for peer in ("", name.upper()))
            print(f"{name:8} {PEER_PICKS:10,} {ours:8.2f} {theirs:9.2f} {theirs / ours:13.0f}")
        print(f"\n{'format':8} {'picks':>10} {'s':>8} {'peak MB':>9} {'times a tenth':>14}")
        for name in WRITERS:
            tenth, _ = _measure(_write(folder, name, largest // 10), largest // 10)
            seconds, peak_mb = _measure(_write(folder, name, largest), largest)
            print(f"{name:8} {largest:10,} {seconds:8.2f} {peak_mb:9.0f} {seconds / tenth:14.1f}")


if __name__ == "__main__":
    main()
