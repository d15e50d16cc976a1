"""The waveform methods."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from tomodask.api.inputs import Input, Overrides, Source, gather_input
from tomodask.api.invert import save_input
from tomodask.catalog.tables import Catalog
from tomodask.study import format_settings
from tomodask.waveforms.correlation.whole import correlate
from tomodask.waveforms.job import Job, Measurements, run_job

# miniSEED or SAC files, folders of them, an SDS archive's root, or an FDSN service's address.
WaveformSource = str | PathLike[str] | Sequence[str | PathLike[str]] | None


def xcorr(
    study: str | Path | None = None,
    *,
    out: str | Path,
    waveforms: WaveformSource = None,
    picks: Source = None,
    events: Source = None,
    stations: Source = None,
    catalog: Source = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Measurements:
    """Measure differential times between neighbouring events, and write them as dt.cc.

    The result's `tables` has "events", "picks" and "stations".
    """
    sources = {"picks": picks, "events": events, "stations": stations, "catalog": catalog}
    given = gather_input(study, _with_waveforms(settings, waveforms), **sources).pinned()
    names = ["dt.cc", "events.csv", "picks.csv", "stations.csv"]
    work = _on_catalog(given, correlate)
    return run_job("xcorr", given.settings, out, workers, scheduler, names, work)


def _with_waveforms(settings: Overrides | None, source: WaveformSource) -> dict[str, Any]:
    places = [source] if isinstance(source, str | PathLike) else list(source or ())
    if not places:
        return dict(settings or {})
    is_service = len(places) == 1 and str(places[0]).startswith(("http://", "https://"))
    return dict(settings or {}) | {
        "waveforms.files": [] if is_service else places,
        "waveforms.service": places[0] if is_service else None,
    }


def _on_catalog(
    given: Input, method: Callable[[Catalog, Job], Measurements]
) -> Callable[[Job], Measurements]:
    catalog = given.read()

    def work(job: Job) -> Measurements:
        if given.objects:
            text = format_settings(save_input(given, catalog, job.staging))
            (job.staging / "study.toml").write_text(text, encoding="utf-8")
        return method(catalog, job)

    return work
