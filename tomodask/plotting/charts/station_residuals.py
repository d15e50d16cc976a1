"""Charts of each station's residuals against time, in which a faulty clock shows as a step."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers, factorize_text
from tomodask.digits import round_up
from tomodask.plotting.catalog_view import CatalogView
from tomodask.plotting.charts.chart import Axis, Chart, ChartFigure, Series
from tomodask.plotting.charts.data import STATIONS_PER_FIGURE, date_axis, time_bins
from tomodask.plotting.colours import P_COLOUR, S_COLOUR

_BINS = 40
_MOST_CLOCKS, _CLOCKS_PER_FIGURE, _MOST_PICKS = 24, 6, 2000  # that are drawn pick by pick
_LATE, _EARLY = "#b2182b", "#2166ac"
_DAY = np.timedelta64(1, "D")


class _Residuals(NamedTuple):
    """The residuals of dated events, with the clocks' errors left in."""

    codes: np.ndarray
    station: Integers  # among the codes
    is_s: Flags
    day: Floats
    residual_s: Floats
    dates: Axis
    first_day: np.datetime64


def station_residual_figures(view: CatalogView) -> list[ChartFigure]:
    """All stations' residuals against time, and then each faulty clock's by itself."""
    if view.dated_events.empty or not len((found := _residuals(view)).day):
        return []
    return [*_overviews(found), *_clocks(found, view.summary.get("clocks", []))]


def _residuals(view: CatalogView) -> _Residuals:
    picks, events = view.tables.picks, view.dated_events
    is_shown = picks["residual_s"].notna() & picks["event_id"].isin(events["event_id"])
    if "s_minus_p" in picks:
        is_shown &= ~picks["s_minus_p"].astype(bool)
    picks = picks.loc[is_shown].filter(["station", "network", "phase", "time", "residual_s"])
    edges, _ = time_bins(events["time"].to_numpy())
    first_day = edges[0].astype("datetime64[us]")
    day = (picks["time"].to_numpy() - first_day) / _DAY
    station, codes = factorize_text(picks["station"])
    residual_s = picks["residual_s"].to_numpy(float, copy=True)
    for clock in view.summary.get("clocks", []):
        days, late_s = _line(clock, first_day)
        rows = np.flatnonzero(_is_code(codes, clock["station"])[station])
        rows = rows[(day[rows] >= days[0]) & (day[rows] < days[1])]
        if clock["network"]:
            rows = rows[picks["network"].iloc[rows].isin(["", clock["network"]])]
        residual_s[rows] += np.interp(day[rows], days, late_s)
    is_s = picks["phase"].isin(["S"]).to_numpy()
    return _Residuals(codes, station, is_s, day, residual_s, date_axis(edges)[0], first_day)


def _is_code(codes: np.ndarray, code: str) -> Flags:
    return np.array([each.upper() == code.upper() for each in codes])


def _line(clock: dict[str, Any], first_day: np.datetime64) -> Floats:
    """The days on which a period starts and ends, and the clock's error on each."""
    times = np.array([clock[name].removesuffix("Z") for name in ("start", "end")], "datetime64[s]")
    return np.array(
        [(times - first_day) / _DAY, [clock["late_at_start_s"], clock["late_at_end_s"]]]
    )


def _overviews(found: _Residuals) -> list[ChartFigure]:
    """A row of bars for each station: its median residual in each span of time."""
    width = found.dates.high / _BINS
    span = np.clip(found.day // width, 0, _BINS - 1).astype(int)
    medians_s = pd.Series(found.residual_s).groupby(found.station * _BINS + span).median()
    station, span = np.divmod(medians_s.index.to_numpy(), _BINS)
    reach_s = round_up(3 * float(np.median(np.abs(found.residual_s))) + 1e-4)
    height = 0.5 * np.clip(medians_s.to_numpy() / reach_s, -1, 1)

    def chart(number: int, own: Integers) -> Chart:
        row_of = np.full(len(found.codes), -1)
        row_of[own] = rows = np.arange(len(own))
        row, series = row_of[station], []
        for label, colour, has_sign in (("late", _LATE, height > 0), ("early", _EARLY, height < 0)):
            if (bar := has_sign & (row >= 0)).any():
                start, end, top = width * span[bar], width * (span[bar] + 1), (row - height)[bar]
                series.append(Series("boxes", start, row[bar], colour, label, None, end, top))
        names = Axis("", len(own) - 0.4, -0.6, list(zip(rows, found.codes[own], strict=True)))
        return Chart(f"station-residuals-{number}", found.dates, names, series, rows=len(own))

    order = np.argsort(found.codes)
    count = -(-len(order) // STATIONS_PER_FIGURE)
    columns = np.array_split(order, min(2 * count, len(order)))
    charts = [chart(number, own) for number, own in enumerate(columns, 1)]
    caption = (
        "Each station's median residual against time, before any correction of its clock. Picks "
        f"that were left out count too. A bar of half a row is {reach_s:g} s or more."
    )
    return _figures("station-residuals", caption, charts, 2)


def _clocks(found: _Residuals, clocks: list[dict[str, Any]]) -> list[ChartFigure]:
    by_station = [list(own) for _, own in groupby(clocks, lambda clock: clock["station"])]
    by_station.sort(key=lambda own: -max(abs(clock["late_s"]) for clock in own))
    caption = (
        "The residuals of the stations whose clocks were off, before their correction, which is "
        "the line. Stray picks may lie beyond the axes."
    )
    if len(by_station) > _MOST_CLOCKS:
        caption += f" These are the {_MOST_CLOCKS} largest errors of those in clocks.csv."
    charts = [_clock(found, number, own) for number, own in enumerate(by_station[:_MOST_CLOCKS], 1)]
    return _figures("clocks", caption, charts, _CLOCKS_PER_FIGURE)


def _clock(found: _Residuals, number: int, periods: list[dict[str, Any]]) -> Chart:
    code = periods[0]["station"]
    rows = np.flatnonzero(_is_code(found.codes, code)[found.station])
    rows = np.random.default_rng(0).permutation(rows)[:_MOST_PICKS]
    series = [
        Series("points", found.day[own], found.residual_s[own], colour, phase)
        for phase, colour in (("S", S_COLOUR), ("P", P_COLOUR))
        if len(own := rows[found.is_s[rows] == (phase == "S")])
    ]
    days, late_s = np.hstack(
        [
            np.pad(_line(each, found.first_day), ((0, 0), (0, 1)), constant_values=np.nan)
            for each in periods
        ]
    )
    series.append(Series("line", days, late_s, label="clock"))
    shown_s = np.nan_to_num([*late_s, *np.quantile(found.residual_s[rows], [0.03, 0.97])])
    margin_s = 0.25 * np.ptp(shown_s)
    axis = Axis("Residual (s)", shown_s.min() - margin_s, shown_s.max() + margin_s)
    return Chart(f"clock-{number}", found.dates, axis, series, code)


def _figures(name: str, caption: str, charts: list[Chart], each: int) -> list[ChartFigure]:
    return [
        ChartFigure(f"{name}-{i // each + 1}" if i else name, caption, charts[i : i + each])
        for i in range(0, len(charts), each)
    ]
