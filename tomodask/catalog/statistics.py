"""Statistics of a catalog for the report: completeness, b-value, and events by hour of day."""

import math
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from tomodask.arrays import Floats
from tomodask.catalog.kinds import is_earthquake

_BIN = 0.1
_CURVATURE_CORRECTION = 0.2  # the most frequent magnitude understates completeness by about this
_MIN_EVENTS = 50
_WORKING_HOURS = (8, 18)


class GutenbergRichter(TypedDict):
    """The fit of log10 N = a - b M to the `events` at or above the magnitude of `completeness`."""

    completeness: float
    events: int
    b_value: float
    b_error: float
    a_value: float


def gutenberg_richter(magnitudes: Floats) -> GutenbergRichter | None:
    """Fit the Gutenberg-Richter law. None if fewer than 50 events are complete.

    The magnitude of completeness Mc is that of maximum curvature (Wiemer and Wyss, 2000), plus 0.2
    (Woessner and Wiemer, 2005). For n magnitudes in bins of width dM, the maximum-likelihood b
    (Tinti and Mulargia, 1987) and its error (Shi and Bolt, 1982) are

        b = log10(1 + dM / (mean(M) - Mc)) / dM
        error = ln(10) b² std(M) / sqrt(n)
    """
    magnitudes = magnitudes[np.isfinite(magnitudes)]
    bins = np.floor(magnitudes / _BIN + 0.5 + 1e-9).astype(int)
    if len(bins) < _MIN_EVENTS:
        return None
    most_frequent = int(np.bincount(bins - bins.min()).argmax() + bins.min())
    lowest = most_frequent + round(_CURVATURE_CORRECTION / _BIN)
    above = _BIN * (bins[bins >= lowest] - lowest)
    if len(above) < _MIN_EVENTS or not above.any():
        return None
    b_value = math.log10(1 + _BIN / above.mean()) / _BIN
    error = math.log(10) * b_value**2 * above.std(ddof=1) / math.sqrt(len(above))
    return {
        "completeness": round(_BIN * lowest, 1),
        "events": len(above),
        "b_value": round(b_value, 3),
        "b_error": round(float(error), 3),
        "a_value": round(math.log10(len(above)) + b_value * _BIN * lowest, 3),
    }


def solar_hours(events: pd.DataFrame) -> Floats:
    """Each event's local mean solar time in hours, which needs no time zone."""
    hours = (events["time"] - events["time"].dt.floor("D")) / pd.Timedelta(hours=1)
    return ((hours + events["longitude"] / 15) % 24).to_numpy()


def catalog_statistics(events: pd.DataFrame) -> dict[str, Any]:
    """The magnitudes' fit and the counts by solar hour, for the earthquakes among located events.

    `daytime_ratio` is the rate in working hours over that in the others; unmarked blasts raise it.
    """
    events = events[is_earthquake(events)]
    timed = events[events["has_clock"]] if "has_clock" in events else events
    by_hour = np.bincount(solar_hours(timed).astype(int) % 24, minlength=24)
    is_day = (np.arange(24) >= _WORKING_HOURS[0]) & (np.arange(24) < _WORKING_HOURS[1])
    has_rate = by_hour[~is_day].sum() >= 10 and np.ptp(timed["time"]) >= pd.Timedelta(days=7)
    return {
        "magnitudes": gutenberg_richter(events["magnitude"].to_numpy()),
        "by_solar_hour": by_hour.tolist(),
        "daytime_ratio": round(float(by_hour[is_day].mean() / by_hour[~is_day].mean()), 2)
        if has_rate
        else None,
    }
