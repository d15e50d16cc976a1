"""`xcorr`: differential times by waveform cross-correlation, from a catalog to dt.cc."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tomodask.arrays import Integers
from tomodask.catalog.kinds import kinds_of, with_kinds
from tomodask.catalog.selection import USED
from tomodask.catalog.tables import Catalog
from tomodask.earth.phases import P_WAVE, S_WAVE, WAVES
from tomodask.errors import InputError
from tomodask.storage.keys import key_of
from tomodask.waveforms.access.archive import Archive, open_archive
from tomodask.waveforms.correlation.pairs import choose_picks, pair_events
from tomodask.waveforms.correlation.station import VERDICTS, StationTask, correlate_station
from tomodask.waveforms.job import Job, Measurements, counts_of, refuse_if_none_used

# These settings only choose among the lags, so a change in them keeps the cache.
_JUDGING = {"max_separation_km", "max_neighbours", "min_coefficient", "min_peak_lead", "min_links"}
_LINES_AT_ONCE = 200_000


class CorrelationResult(NamedTuple):
    """The tables of `xcorr`, and every differential time with its verdict, kept or not."""

    measurements: Measurements
    times: pd.DataFrame


def correlate(catalog: Catalog, job: Job) -> CorrelationResult:
    """Pair the events, correlate their picks at each station, and write the times that pass."""
    settings, events = job.settings.correlation, catalog.events.copy()
    pairs = pair_events(events, catalog.picks, settings)
    picks = choose_picks(events, catalog.picks, settings)
    archive = open_archive(job.settings.waveforms, job.cluster, job.cache)
    tasks = _station_tasks(picks[picks["status"] == USED], pairs, archive, job)

    with job.cluster.progress.stage("correlate"):
        found = job.cluster.map(correlate_station, tasks)
    faults = {row: fault for each in found for row, fault in each.faults.items()}
    picks.loc[list(faults), "status"] = [fault.reason for fault in faults.values()]
    picks.loc[list(faults), "detail"] = [fault.explanation for fault in faults.values()]
    refuse_if_none_used(picks, "pick has a waveform that can be used")

    times = pd.concat([each.times.assign(station=np.int32(n)) for n, each in enumerate(found)])
    kept, counts = _keep(times, settings.min_links)
    _write_times(job.staging / "dt.cc", kept, pairs, events, _codes(tasks, catalog.stations))
    events["links"] = np.bincount(pairs[kept["pair"]].ravel(), minlength=len(events))
    events.loc[(events["status"] == USED) & (events["links"] == 0), "status"] = "no time kept"

    summary = {
        "events": counts_of(events),
        "picks": counts_of(picks),
        "pairs": {"read": len(pairs), "used": int(kept["pair"].nunique())},
        "times": counts,
        "median_coefficient": round(float(kept["coefficient"].median()), 4),
        "work": {name: sum(each.work[name] for each in found) for name in found[0].work},
        "unreadable_files": archive.unreadable,
    }
    tables = {
        "events": with_kinds(events.drop(columns=["agency", "has_clock"]), kinds_of(events)),
        "picks": picks.drop(columns=["event", "time_s", "travel_s"]),
        "stations": _by_station(tasks, times, kept),
    }
    return CorrelationResult(Measurements(tables, summary), times)


def _station_tasks(
    picks: pd.DataFrame, pairs: Integers, archive: Archive, job: Job
) -> list[StationTask]:
    settings, channels = job.settings.correlation, job.settings.waveforms.channels
    cache = job.cache_for(settings.model_dump(exclude=_JUDGING), channels)
    (cache / "pairs").write({"events": pairs})
    return [
        StationTask(
            network,
            station,
            own[["event", "phase", "time_s", "travel_s"]],
            archive.narrowed(station),
            channels,
            settings,
            pairs=cache / "pairs",
            cache=cache / key_of(network, station),
        )
        for (network, station), own in picks.groupby(["network", "station"])
    ]


def _keep(times: pd.DataFrame, min_links: int) -> tuple[pd.DataFrame, dict[str, object]]:
    """The times that pass, in pairs that have at least `min_links`, and the summary's counts."""
    if times.empty:
        raise InputError(
            "no two neighbouring events have a window on the same channel; give more waveforms, "
            "or raise correlation.max_separation_km"
        )
    left_out = Counter({VERDICTS[n]: count for n, count in times["verdict"].value_counts().items()})
    kept = times[times["verdict"] == 0].astype({"pair": int, "phase": int})
    kept = kept[kept.groupby("pair")["pair"].transform("size") >= min_links]
    left_out["too few links"] = left_out.pop(USED, 0) - len(kept)
    commonest = (+left_out).most_common()  # + drops the counts of 0
    if kept.empty:
        reasons = ", ".join(f"{count:,} {why}" for why, count in commonest)
        raise InputError(
            f"no differential time is kept: {reasons}. The highest coefficient is "
            f"{times['coefficient'].max():.2f}; see the settings in [correlation]"
        )
    counts = {"read": len(times), "used": len(kept), "left_out": dict(commonest)}
    return kept.sort_values(["pair", "station", "phase"]), counts


def _codes(tasks: list[StationTask], listed: pd.DataFrame) -> list[str]:
    """Each station's name in dt.cc.

    A code that two networks share is written NET.STA, or their times would pass for one station's.
    """
    listed = listed[listed["network"] != ""]
    names = {(task.network, task.station) for task in tasks}
    names |= set(zip(listed["network"], listed["station"], strict=True))
    counts = Counter(station.upper() for _, station in names)
    return [
        f"{task.network}.{task.station}"
        if task.network and counts[task.station.upper()] > 1
        else task.station
        for task in tasks
    ]


def _write_times(
    path: Path, kept: pd.DataFrame, pairs: Integers, events: pd.DataFrame, stations: list[str]
) -> None:
    """Write hypoDD's dt.cc. The weight is the squared coefficient."""
    ids, last = events["event_id"].tolist(), -1
    with path.open("w", encoding="utf-8", newline="") as file:
        for first in range(0, len(kept), _LINES_AT_ONCE):
            part = kept.iloc[first : first + _LINES_AT_ONCE]
            columns = (
                part[n].tolist() for n in ("pair", "station", "dt_s", "coefficient", "phase")
            )
            for pair, station, dt_s, coefficient, phase in zip(*columns, strict=True):
                if pair != last:
                    file.write(f"# {ids[pairs[pair, 0]]} {ids[pairs[pair, 1]]} 0.0\n")
                    last = pair
                file.write(
                    f"{stations[station]:<7} {dt_s:9.5f} {coefficient**2:.4f} {WAVES[phase]}\n"
                )


def _by_station(tasks: list[StationTask], times: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
    """The table of stations.csv."""

    def count(table: pd.DataFrame) -> Integers:
        return np.bincount(table["station"], minlength=len(tasks))

    medians = kept.groupby("station")["coefficient"].median().reindex(range(len(tasks)))
    return pd.DataFrame(
        {
            "network": [task.network for task in tasks],
            "station": [task.station for task in tasks],
            "correlated": count(times),
            "kept_p": count(kept[kept["phase"] == P_WAVE]),
            "kept_s": count(kept[kept["phase"] == S_WAVE]),
            "median_coefficient": medians.to_numpy(float).round(3),
        }
    )
