"""The stations, and periods of them, that selection.exclude_stations leaves out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Integers
from tomodask.errors import InputError
from tomodask.settings.inversion import StationPeriod


def named_stations(stations: pd.DataFrame, entries: Sequence[str]) -> Flags:
    """The rows of a table of stations that any of the setting's entries names."""
    is_named = np.zeros(len(stations), bool)
    for entry in entries:
        is_named |= _has_code(stations, StationPeriod.parse(entry).code)
    return is_named


def is_excluded(
    stations: pd.DataFrame, entries: Sequence[str], station: Integers, time: np.ndarray
) -> Flags:
    """Whether each reading is left out, by its row in `stations` and its time.

    A negative row is no station, and a time of NaT is in no period.
    """
    found = np.zeros(len(station), bool)
    for code, start, end in map(StationPeriod.parse, entries):
        if not (is_named := _has_code(stations, code)).any():
            raise InputError(
                f"selection.exclude_stations names {code!r}, but no station has that code; write "
                "CODE or NETWORK.CODE as the list of stations has it"
            )
        rows = np.flatnonzero(np.isin(station, np.flatnonzero(is_named)))
        if start is not None:
            rows = rows[time[rows] >= np.datetime64(start)]
        if end is not None:
            rows = rows[time[rows] < np.datetime64(end)]
        found[rows] = True
    return found


def _has_code(stations: pd.DataFrame, code: str) -> Flags:
    """A code matches exactly, or else whatever its case, as those of picks do."""
    names = pd.concat([stations["station"], stations["network"] + "." + stations["station"]])
    is_same = names == code
    if not is_same.any():
        is_same = names.str.upper() == code.upper()
    return is_same.to_numpy(bool).reshape(2, -1).any(axis=0)
