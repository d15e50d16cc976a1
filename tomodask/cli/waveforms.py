"""The commands that measure waveforms."""

from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

import tomodask
from tomodask.cli import options

if TYPE_CHECKING:
    from tomodask.waveforms.job import Measurements

Waveforms = Annotated[
    list[str] | None,
    Option(
        metavar="PLACE...",
        help="miniSEED or SAC files or folders, an SDS archive, or an FDSN service's address.",
    ),
]


def xcorr(
    out: options.Out,
    study: options.Study = None,
    waveforms: Waveforms = None,
    picks: options.Picks = None,
    events: options.Events = None,
    stations: options.Stations = None,
    catalog: options.CatalogStore = None,
    assignments: options.Assignments = None,
    strict: options.Strict = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Measure differential times by cross-correlation, and write dt.cc for `relocate`.

    Example: tomodask xcorr --picks picks.csv --events events.csv --waveforms archive --out cc
    """
    given = options.collect_input(picks, stations, events, catalog, None, assignments, strict)
    del given["model"]
    found = tomodask.xcorr(
        study, out=out, waveforms=waveforms, workers=workers, scheduler=scheduler, **given
    )
    _print_counts(found, "events", "picks", "pairs", "times")


def _print_counts(found: "Measurements", *nouns: str) -> None:
    for noun in nouns:
        counts = found.summary[noun]
        print(f"{noun.capitalize()}: {counts['used']:,} of {counts['read']:,} used")
        for reason, count in counts.get("left_out", {}).items():
            print(f"  {count:,} {reason}")
    if unreadable := found.summary.get("unreadable_files"):
        print(f"Files that are not miniSEED or SAC: {len(unreadable):,}; summary.json names them")
    print(f"Results: {found.folder}")


def register(app: Typer) -> None:
    app.command()(xcorr)
