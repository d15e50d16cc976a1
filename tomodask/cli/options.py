"""The INPUT options that commands share. Nothing heavy is imported, so that --help is quick."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Study = Annotated[
    Path | None, Argument(metavar="[STUDY.toml]", help="Settings; see `tomodask init`.")
]
Picks = Annotated[list[Path] | None, Option(metavar="FILE...", help="Arrival times.")]
Stations = Annotated[list[Path] | None, Option(metavar="FILE...", help="Station coordinates.")]
Events = Annotated[list[Path] | None, Option(metavar="FILE...", help="Event lists.")]
Differential = Annotated[
    list[Path] | None, Option("--dt", metavar="FILE...", help="hypoDD's dt.cc and dt.ct.")
]
CatalogStore = Annotated[Path | None, Option("--catalog", metavar="STORE", help="A catalog store.")]
Model = Annotated[Path | None, Option(metavar="FILE|RUN_DIR", help="The starting model.")]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="SECTION.KEY=VALUE", help="Change one setting.")
]
Strict = Annotated[bool, Option("--strict", help="Refuse damaged records; do not skip them.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local workers of one thread each; all cores by default.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Join this Dask cluster.")]

_FILE_LISTS = ("--picks", "--stations", "--events", "--dt", "--waveforms")


def repeat_file_options(arguments: Sequence[str]) -> list[str]:
    """Turn `--picks a b` into `--picks a --picks b`, the only form that Typer takes."""
    expanded: list[str] = []
    option = None
    for argument in arguments:
        if argument.startswith("-"):
            name = argument.partition("=")[0]
            option = name if name in _FILE_LISTS else None
        elif option and expanded[-1] != option:
            if argument.lower().endswith(".toml"):
                option = None
            else:
                expanded.append(option)
        expanded.append(argument)
    return expanded


def collect_settings(assignments: list[str] | None, strict: bool) -> dict[str, Any]:
    """What --set and --strict say, as the `settings` argument of the Python API."""
    from tomodask.study import parse_assignments

    return parse_assignments(assignments or []) | ({"data.strict": True} if strict else {})


def collect_input(
    picks: Picks,
    stations: Stations,
    events: Events,
    catalog: CatalogStore,
    model: Model,
    assignments: Assignments,
    strict: Strict,
) -> dict[str, Any]:
    """The INPUT options as keyword arguments of the Python API."""
    files = {"picks": picks or None, "stations": stations or None, "events": events or None}
    return files | {
        "catalog": catalog,
        "model": model,
        "settings": collect_settings(assignments, strict),
    }
