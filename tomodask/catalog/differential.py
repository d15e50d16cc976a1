"""Reader of hypoDD's differential times: dt.ct from catalog picks, and dt.cc from correlation.

    # id1 id2 [origin time correction]
    station time1 time2 weight phase     (dt.ct)
    station dt weight phase              (dt.cc)

Manual: Waldhauser (2001), USGS Open-File Report 01-113.
"""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from tomodask.catalog.formats.fields import direct_phase_of
from tomodask.catalog.tables import Skipped
from tomodask.catalog.text import numbered_lines
from tomodask.errors import InputError

_UNKNOWN_CORRECTION = -999.0
_LISTED = 100  # damaged lines of one file; more are only counted


@dataclass(frozen=True, eq=False)
class DifferentialTimeTable:
    """Differential times as the files give them, and the lines that were skipped.

    `time_s` is the first event's travel time less the second's, each from its catalog origin. It is
    NaN where a dt.cc says that it does not know its origin time correction.
    """

    # first, second, station (all categories), is_s, time_s, weight, is_correlation
    times: pd.DataFrame
    skipped: list[Skipped]

    @property
    def has_catalog_times(self) -> bool:
        """Whether any time is from a dt.ct, which pairs built from the picks would count twice."""
        return not self.times["is_correlation"].all()

    def ray_count(self) -> int:
        """How many different combinations of event, station and phase the times name."""
        station = self.times["station"].cat
        width = 2 * len(station.categories)
        at_station = 2 * station.codes.to_numpy(np.int64) + self.times["is_s"].to_numpy()
        rays = [
            pd.unique(self.times[event].cat.codes.to_numpy(np.int64) * width + at_station)
            for event in ("first", "second")
        ]
        return len(np.union1d(*rays))


@dataclass(eq=False)
class _Columns:
    ids: dict[str, int] = field(default_factory=dict)
    stations: dict[str, int] = field(default_factory=dict)
    # For each time: first event, second event, station, is_s, time_s, weight, is_correlation.
    values: "array[float]" = field(default_factory=lambda: array("d"))


def read_differential(paths: Sequence[Path], strict: bool = False) -> DifferentialTimeTable:
    """Read dt.ct and dt.cc files, told apart by the length of their lines.

    A damaged line is skipped and listed, or refused if `strict`.
    """
    found = _Columns()
    skipped = [record for path in dict.fromkeys(paths) for record in _read(path, found, strict)]
    first, second, station, is_s, time_s, weight, kind = np.reshape(found.values, (-1, 7)).T

    def named(codes: np.ndarray, names: dict[str, int]) -> pd.Categorical:
        return pd.Categorical.from_codes(codes.astype(np.int32), pd.Index(names, dtype="str"))

    columns = {
        "first": named(first, found.ids),
        "second": named(second, found.ids),
        "station": named(station, found.stations),
        "is_s": is_s > 0,
        "time_s": time_s,
        "weight": np.abs(weight),  # a negative one tells hypoDD to keep the time
        "is_correlation": kind > 0,
    }
    return DifferentialTimeTable(pd.DataFrame(columns), skipped)


def _read(path: Path, found: _Columns, strict: bool) -> list[Skipped]:
    add, stations, before = found.values.extend, found.stations, len(found.values)
    skipped: list[Skipped] = []
    pair, width, damaged = None, 0, 0
    for number, line in numbered_lines(path):
        if not (words := line.split()):
            continue
        try:
            if words[0][0] == "#":
                pair = None  # so that a damaged header's times do not go to the pair before it
                pair = _read_header(line.replace("#", " ").split(), found.ids)
                continue
            if len(words) < 4:
                pair = None  # it may be a header that has lost its mark
                raise ValueError("it is neither a pair's `#` line nor a differential time")
            if pair is None:
                raise ValueError("no readable `# id1 id2` line stands above it")
            if len(words) != (width or len(words)) or len(words) not in (4, 5):
                raise ValueError(f"it has {len(words)} values, where {width or '4 or 5'} are due")
            phase, weight = direct_phase_of(words[-1]), float(words[-2])
            time_s = float(words[1]) - (float(words[2]) if len(words) == 5 else 0)
            if not phase or not math.isfinite(time_s + weight):
                raise ValueError("it is not a P or S time with a weight")
        except ValueError as error:
            if strict:
                cause = f"{error}; correct the line, or unset data.strict to skip it"
                raise InputError(cause, path, number) from None
            if (damaged := damaged + 1) <= _LISTED:
                skipped.append(Skipped(str(path), number, str(error)))
            continue
        width, station = len(words), stations.setdefault(words[0], len(stations))
        first, second, correction_s = pair
        add((first, second, station, phase == "S", time_s - correction_s, weight, width == 4))
    if len(found.values) == before:
        cause = f" (line {skipped[0].line}: {skipped[0].reason})" if skipped else ""
        raise InputError(
            f"the file holds no differential times{cause}; give hypoDD's dt.ct or dt.cc", path
        )
    if damaged > _LISTED:
        skipped.append(Skipped(str(path), None, "more damaged lines", damaged - _LISTED))
    return skipped


def _read_header(words: list[str], ids: dict[str, int]) -> tuple[int, int, float]:
    if len(words) not in (2, 3):
        raise ValueError("a pair's line should be `# id1 id2`, or `# id1 id2 OTC`")
    correction_s = float(words[2]) if len(words) == 3 else 0.0
    first, second = (ids.setdefault(word, len(ids)) for word in words[:2])
    return first, second, math.nan if correction_s == _UNKNOWN_CORRECTION else correction_s
