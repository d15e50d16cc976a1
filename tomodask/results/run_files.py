"""The files of a finished run, and reading them back into memory."""

import io
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from tomodask.catalog.csv_text import unescape_formula
from tomodask.errors import InputError
from tomodask.places import as_given
from tomodask.results.model_reading import read_dataset
from tomodask.version import RUN_FORMAT_VERSION

TABLES = ("events", "picks", "stations", "model1d")
# summary.json comes last: it is there only when all the others are.
FILES = (
    "model.nc",
    *(f"{name}.csv" for name in TABLES),
    "clocks.csv",
    "study.toml",
    "report.html",
    "summary.json",
)
_OPTIONAL_FILES = ("clocks.csv", "study.toml", "report.html")  # earlier runs have no clocks.csv

_TEXT_COLUMNS = (
    "event_id",
    "network",
    "station",
    "phase",
    "phase_name",
    "branch",
    "kind",
    "agency",
    "source",
    "status",
    "location",
    "name",
)
_TIME_COLUMNS = ("time", "start", "end")


def no_clocks() -> pd.DataFrame:
    """The table of clocks.csv, for a run in which no clock was found to be off."""
    times = dict.fromkeys(("start", "end"), "datetime64[us]")
    errors = dict.fromkeys(("late_s", "late_at_start_s", "late_at_end_s"), "float64")
    types = {"station": "str", **times, **errors, "network": "str"}
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in types.items()})


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What a run's folder holds. `tomodask.Result`, which extends it, describes the fields."""

    folder: Path
    model: xr.Dataset
    events: pd.DataFrame
    picks: pd.DataFrame
    stations: pd.DataFrame
    model1d: pd.DataFrame
    summary: dict[str, Any]
    clocks: pd.DataFrame = field(default_factory=no_clocks)

    def __repr__(self) -> str:
        counts = (f"{self.summary[name]['used']:,} {name}" for name in ("events", "picks"))
        note = "; see summary['warnings']" if self.summary.get("warnings") else ""
        return f"<Result in {self.folder}: {' and '.join(counts)} used{note}>"


def open_run(folder: str | Path) -> Result:
    """Read the results in a run's folder."""
    folder = as_given(folder)
    for name in FILES:
        if name not in _OPTIONAL_FILES and not (folder / name).is_file():
            raise InputError(f"this is not a finished run: it has no {name}", folder)
    path = folder / "clocks.csv"
    clocks = read_table(path) if path.is_file() else no_clocks()
    return Result(
        folder=folder,
        clocks=clocks if len(clocks) else no_clocks(),
        summary=read_summary(folder),
        model=read_dataset(folder / "model.nc"),
        **{name: read_table(folder / f"{name}.csv") for name in TABLES},
    )


def read_summary(folder: Path) -> dict[str, Any]:
    """Read summary.json, and refuse one that is damaged or of a later format."""
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_bytes())
        version = summary.get("format_version", RUN_FORMAT_VERSION)
    except (ValueError, AttributeError):
        raise InputError("it is damaged; run the command that made it again", path) from None
    if version > RUN_FORMAT_VERSION:
        raise InputError(
            f"this run has format version {version}, and this TomoDask reads up to "
            f"{RUN_FORMAT_VERSION}; upgrade TomoDask",
            folder,
        )
    return summary


def read_table(path: Path) -> pd.DataFrame:
    """Read a CSV table of results, with codes and ids as text and times in UTC."""
    types = dict.fromkeys(_TEXT_COLUMNS + _TIME_COLUMNS, "str")
    table = pd.read_csv(
        io.BytesIO(path.read_bytes()), dtype=types, keep_default_na=False, na_values=[""]
    )
    for name in table.columns.intersection(_TEXT_COLUMNS):
        table[name] = unescape_formula(table[name].fillna(""))
    for name in table.columns.intersection(_TIME_COLUMNS):
        table[name] = pd.to_datetime(
            table[name].str.removesuffix("Z"), format="ISO8601"
        ).dt.as_unit("us")
    return table
