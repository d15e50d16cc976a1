"""`Catalog` and the columns of its tables, which every reader makes and every command takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tomodask.arrays import factorize_text
from tomodask.catalog.kinds import EARTHQUAKE
from tomodask.earth.model1d import Model1D

TIME = "datetime64[us]"  # UTC, without a zone attached

# Each column's type, and the value that it has where a file gives none.
Schema = Mapping[str, tuple[str, Any]]

EVENT_COLUMNS: Schema = {
    "event_id": ("str", ""),  # unique: the file's own id, else the 1-based position
    "time": (TIME, pd.NaT),
    "latitude": ("float64", np.nan),
    "longitude": ("float64", np.nan),
    "depth_km": ("float64", np.nan),
    "magnitude": ("float64", np.nan),
    "agency": ("str", ""),
    # False where a format has travel times alone: the origin time is then a placeholder.
    "has_clock": ("bool", True),
    "kind": ("str", EARTHQUAKE),  # or a shot or a blast, whose hypocentre is held
}
PICK_COLUMNS: Schema = {
    "event_id": ("str", ""),
    "network": ("str", ""),
    "station": ("str", ""),
    "phase": ("str", ""),  # P or S
    "phase_name": ("str", ""),  # as the file has it: Pg, Pn, PmP, Sg, ...
    "time": (TIME, pd.NaT),  # NaT where a row's time could not be read
    "uncertainty_s": ("float64", np.nan),
    "prior_weight": ("float64", 1.0),  # the picker's, from 0 (do not use) to 1
    "agency": ("str", ""),
    "source": ("str", ""),  # the name of the file that it came from
    "location": ("str", ""),  # SEED's location code, which tells a station's sensors apart
    # True for both the P and the S of a station whose clock is bad: only S less P counts.
    "s_minus_p": ("bool", False),
}
STATION_COLUMNS: Schema = {
    "network": ("str", ""),
    "station": ("str", ""),
    "latitude": ("float64", np.nan),
    "longitude": ("float64", np.nan),
    "elevation_m": ("float64", 0.0),  # of the sensor: negative on the sea floor or in a borehole
    "start": (TIME, pd.NaT),
    "end": (TIME, pd.NaT),
    "location": ("str", ""),  # set only where a station's sensors stand in different places
    "name": ("str", ""),  # where a format knows its stations by number
    # The station file's own delays, which are added to the predicted times.
    "delay_p_s": ("float64", 0.0),
    "delay_s_s": ("float64", 0.0),
}
# The columns that older stores and runs lack.
_LATER_COLUMNS = ("location", "s_minus_p", "name", "delay_p_s", "delay_s_s", "kind")


def row_hashes(table: pd.DataFrame) -> NDArray[np.uint64]:
    """A hash of each row, which is the same in every process."""
    table = table.copy(deep=False)
    for name in table.select_dtypes("str"):  # as categories, text has the same hashes, sooner
        codes, distinct = factorize_text(table[name])
        if not pd.isna(distinct).any():
            table[name] = pd.Categorical.from_codes(codes, distinct, validate=False)
    return pd.util.hash_pandas_object(table, index=False).to_numpy()


def content_hashes(table: pd.DataFrame) -> NDArray[np.uint64]:
    """A hash of each row of a catalog's table, to which an unused later column adds nothing.

    So the hashes that were stored before there was such a column stay valid.
    """
    later = [name for name in _LATER_COLUMNS if name in table]
    hashes = row_hashes(table.drop(columns=later)).copy()
    for name in later:
        _, default = {**EVENT_COLUMNS, **PICK_COLUMNS, **STATION_COLUMNS}[name]
        is_set = (table[name] != default).to_numpy()
        if is_set.any():
            values = table.loc[is_set, [name]].assign(column=name, others=hashes[is_set])
            hashes[is_set] = row_hashes(values)
    return hashes


def conform(columns: pd.DataFrame | Mapping[str, Any] | None, schema: Schema) -> pd.DataFrame:
    """A table with the schema's columns, order and types. Other columns are left out."""
    given = pd.DataFrame(columns).reset_index(drop=True)
    table = {}
    for name, (dtype, default) in schema.items():
        if name not in given:
            table[name] = pd.Series(default, index=given.index, dtype=dtype)
        elif pd.isna(default) or not _has_blanks(given[name]):
            table[name] = given[name].astype(dtype)
        else:
            table[name] = given[name].where(given[name].notna(), default).astype(dtype)
    return pd.DataFrame(table, copy=False)


def _has_blanks(column: pd.Series) -> bool:
    if getattr(column.dtype, "storage", "") == "python":  # several times faster than `hasnans`
        return pd.api.types.infer_dtype(np.asarray(column, object), skipna=False) != "string"
    return bool(column.hasnans)


@dataclass(frozen=True)
class Skipped:
    """Records that a file holds and the catalog does not, or a warning about some that it does."""

    file: str
    line: int | None
    reason: str
    count: int = 1
    damaged: bool = True  # False for sound records that are no P or S picks, such as amplitudes
    is_warning: bool = False  # the records were read, but without something that bears on them


@dataclass(eq=False)
class Catalog:
    """An earthquake catalog: pandas tables of events, picks and stations, and any 1-D model.

    `read_catalog` returns one. Any table may be empty. A given table gets the columns below, with
    defaults for those that it lacks, and loses all others. Times are UTC, without a zone.

    Parameters
    ----------
    events : pandas.DataFrame, optional
        `event_id` (unique text), the origin's `time`, `latitude` and `longitude` in degrees,
        `depth_km` below sea level, `magnitude`, `agency`; `has_clock`, which is false where
        the origin time is only a placeholder for travel times; and `kind`: "earthquake", "shot"
        (place and time known) or "blast" (place known).
    picks : pandas.DataFrame, optional
        `event_id`; the codes `network`, `station` and `location`; `phase` (P or S) and the file's
        `phase_name`, such as Pn or PmP; `time` and `uncertainty_s`; `prior_weight`, from 0 to 1;
        `agency`; the `source` file; and `s_minus_p`, which is true where only the station's S-P
        time counts.
    stations : pandas.DataFrame, optional
        `network`, `station`, `location` and `name`; `latitude`, `longitude` and the sensor's
        `elevation_m`; the epoch's `start` and `end`; and `delay_p_s` and `delay_s_s`, which are
        added to predicted times.
    model : Model1D, optional
        The 1-D velocity model that came with the files.
    skipped : list, optional
        The records that were not read, and the readers' warnings. Each entry has a `file`, `line`,
        `reason` and `count`, and the flags `damaged` and `is_warning`.

    Raises
    ------
    ValueError
        If a column cannot be converted to its type.

    Examples
    --------
    >>> catalog = tomodask.read_catalog(picks="picks.csv", stations="stations.csv")
    >>> len(catalog.events), len(catalog.stations)
    (64, 10)
    >>> p_picks = catalog.picks[catalog.picks["phase"] == "P"]
    >>> only_p = tomodask.Catalog(catalog.events, p_picks, catalog.stations)
    >>> set(only_p.picks["phase"])
    {'P'}
    """

    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    picks: pd.DataFrame = field(default_factory=pd.DataFrame)
    stations: pd.DataFrame = field(default_factory=pd.DataFrame)
    model: Model1D | None = None
    skipped: list[Skipped] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.events = conform(self.events, EVENT_COLUMNS)
        self.picks = conform(self.picks, PICK_COLUMNS)
        self.stations = conform(self.stations, STATION_COLUMNS)
