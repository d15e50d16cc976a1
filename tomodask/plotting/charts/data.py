"""Charts of a run's data: the map, the stations' activity, travel times and ray coverage."""

from collections import Counter

import numpy as np

from tomodask.arrays import Floats, factorize_text
from tomodask.catalog.kinds import EARTHQUAKE, describe_kinds
from tomodask.earth.phases import NAMES, Phase
from tomodask.plotting.catalog_view import CatalogView
from tomodask.plotting.charts.chart import (
    Axis,
    Chart,
    ChartFigure,
    Series,
    bars,
    from_zero,
    histogram,
    map_chart,
    sampled_rows,
    sampling_note,
)
from tomodask.plotting.colours import (
    BRANCH_COLOURS,
    GREY,
    P_COLOUR,
    S_COLOUR,
    Scale,
    depth_scale,
)
from tomodask.plotting.model_view import ModelView

STATIONS_PER_FIGURE = 80
_DAY = np.timedelta64(1, "D")
_TIME_UNITS = {"Y": "year", "M": "month", "D": "day", "h": "hour"}


def data_figures(view: CatalogView) -> list[ChartFigure]:
    """The map, the stations' activity, the earthquakes through time, and the travel times."""
    return [_map(view), *_station_activity(view), *_history(view), _travel_times(view)]


def _map(view: CatalogView) -> ChartFigure:
    series, scale, shown = [], None, []
    if count := len(view.earthquakes):
        events = view.earthquakes.iloc[sampled_rows(count)]
        series.append(Series("events", *view.places(events), values=events["depth_km"]))
        scale = depth_scale(events["depth_km"].to_numpy())
        shown.append(f"{count:,} earthquakes (circles, at their final places)")
    if len(shots := view.shots):
        series.append(Series("shots", *view.places(shots.iloc[sampled_rows(len(shots))])))
        kinds = Counter(view.kinds[view.kinds != EARTHQUAKE])
        shown.append(f"{' and '.join(describe_kinds(kinds))} (stars)")
    series.append(Series("stations", *view.places(view.stations)))
    caption = (
        f"The {', '.join(shown)} and {len(view.stations):,} stations (triangles) that are used."
    )
    note = sampling_note(count, "earthquakes") + sampling_note(len(shots), "shots")
    return ChartFigure("map", caption + note, [map_chart("map", view.overview, series, scale)])


def coverage_figure(view: ModelView) -> ChartFigure:
    """Maps of the ray length under each grid point: the derivative weight sum, over all depths."""
    # Each point of the inversion's grid takes the length in its own cell, one level thick.
    level_km = view.summary["chosen"]["grid.depth_spacing_km"]
    weights = np.gradient(view.depth_km) / level_km
    lengths_km = {
        phase: np.tensordot(weights, view.model[f"dws_{phase.lower()}"].fillna(0), 1)
        for phase in view.phases
    }
    high = round(float(np.log10(max(km.max() for km in lengths_km.values()))), 1)
    scale = Scale("sequential", high - 4, high, "Ray length (log₁₀ km)")
    logs = {p: np.log10(np.where(km > 10**scale.low, km, np.nan)) for p, km in lengths_km.items()}
    stations = Series("stations", *view.places(view.stations))
    charts = [
        map_chart(
            f"coverage-{phase.lower()}",
            view.overview.joined(view.region),
            [Series("image", view.longitude, view.latitude, values=values), stations],
            scale,
            f"{phase} rays",
        )
        for phase, values in logs.items()
    ]
    return ChartFigure(
        "coverage", "Ray coverage: the length of rays under each grid point.", charts
    )


def _station_activity(view: CatalogView) -> list[ChartFigure]:
    picks = view.picks
    station, codes = factorize_text(picks["station"])
    is_s = picks["is_s"].to_numpy()
    counts = np.array([np.bincount(station[own], minlength=len(codes)) for own in (~is_s, is_s)])
    order = np.argsort(-counts.sum(axis=0), kind="stable")
    periods = _active_periods(view, station, len(codes))
    figures = []
    for first in range(0, len(order), STATIONS_PER_FIGURE):
        own = order[first : first + STATIONS_PER_FIGURE]
        suffix = f"-{first // STATIONS_PER_FIGURE + 1}" if first else ""
        rows = np.arange(len(own))
        names = Axis("", len(own) - 0.4, -0.6, [(row, codes[i]) for row, i in enumerate(own)])
        p_count, s_count = counts[:, own]
        series = [
            Series(
                "boxes", start, rows - 0.35, colour, phase, x_end=start + count, y_end=rows + 0.35
            )
            for phase, colour, start, count in (
                ("P", P_COLOUR, 0 * rows, p_count),
                ("S", S_COLOUR, p_count, s_count),
            )
            if count.any()
        ]
        total = from_zero("Picks", p_count + s_count, is_whole=True)
        charts = [Chart(f"station-picks{suffix}", total, names, series, rows=len(own))]
        caption = "Each station's used picks."
        if periods is not None:
            dates, days, is_active = periods
            changes = np.diff(np.pad(is_active[own], ((0, 0), (1, 1))).astype(int))
            (row, start), (_, end) = np.nonzero(changes > 0), np.nonzero(changes < 0)
            spans = Series(
                "boxes", days[start], row - 0.35, "#444444", x_end=days[end], y_end=row + 0.35
            )
            charts.insert(
                0, Chart(f"station-periods{suffix}", dates, names, [spans], rows=len(own))
            )
            caption = "The periods in which each station has used picks, and their number."
        if len(own) < len(order):
            caption += f" Stations {first + 1} to {first + len(own)} of {len(order)}, by picks."
        figures.append(ChartFigure(f"stations{suffix}", caption, charts))
    return figures


def _active_periods(
    view: CatalogView, station: np.ndarray, count: int
) -> tuple[Axis, Floats, Floats] | None:
    """The axis of dates, the edges of its bins, and which stations have picks in each."""
    events = view.dated_events
    if events.empty:
        return None
    edges, _ = time_bins(events["time"].to_numpy())
    axis, days = date_axis(edges)
    picks = view.picks
    is_dated = view.tables.events.index.isin(events.index)[picks["event"]]
    times = picks["time"].to_numpy()[is_dated]
    column = np.searchsorted(edges.astype(times.dtype), times, "right") - 1
    is_active = np.zeros((count, len(edges) - 1), bool)
    is_active[station[is_dated], np.clip(column, 0, len(edges) - 2)] = True
    return axis, days, is_active


def _history(view: CatalogView) -> list[ChartFigure]:
    times = view.dated_earthquakes["time"].to_numpy()
    if not len(times):
        return []
    edges, noun = time_bins(times)
    axis, days = date_axis(edges)
    counts, _ = np.histogram((times - edges[0]) / _DAY, days)
    chart = histogram("history", axis, f"Earthquakes per {noun}", bars(days, counts, P_COLOUR))
    return [ChartFigure("history", f"Used earthquakes by {noun}.", [chart])]


def time_bins(times: np.ndarray) -> tuple[np.ndarray, str]:
    """The edges of months, or of days or hours where months would be too few, and their name."""
    for unit in "MDh":
        first, last = np.array([times.min(), times.max()]).astype(f"datetime64[{unit}]")
        edges = np.arange(first, last + 2)
        if len(edges) > 6:
            break
    return edges, _TIME_UNITS[unit]


def date_axis(edges: np.ndarray) -> tuple[Axis, Floats]:
    """An axis of days from the first edge, and the edges on it."""
    start, end = edges[[0, -1]].astype("datetime64[h]")
    for unit in _TIME_UNITS:
        first, last = np.array([start, end]).astype(f"datetime64[{unit}]")
        marks = np.arange(first, last + 1)
        marks = marks[marks.astype("datetime64[h]") >= start]
        if len(marks) >= 3:
            break
    least = -(-len(marks) // (7 if unit == "Y" else 4))
    marks = marks[:: next((step for step in (1, 2, 3, 4, 6, 12) if step >= least), least)]
    texts = [f"{str(mark)[-2:]}:00" if unit == "h" else str(mark) for mark in marks]
    places, days = (((v.astype("datetime64[h]") - start) / _DAY) for v in (marks, edges))
    label = f"Time (UTC), from {str(start)[:10]}" if unit == "h" else "Date (UTC)"
    return Axis(label, 0, days[-1], list(zip(places.tolist(), texts, strict=True))), days


def _travel_times(view: CatalogView) -> ChartFigure:
    """Travel time against distance, and the Wadati diagram: tS − tP = (Vp/Vs − 1) tP."""
    picks = view.picks
    if "s_minus_p" in picks and not picks["s_minus_p"].all():  # those have no travel time
        picks = picks[~picks["s_minus_p"]]
    shown = picks.iloc[sampled_rows(len(picks))]
    series = [
        Series("points", own["distance_km"], own["travel_time_s"], colour, name)
        for name, colour in BRANCH_COLOURS.items()
        if len(own := shown[shown.get("branch", shown["phase"]) == name])
    ]
    x = from_zero("Epicentral distance (km)", shown["distance_km"])
    charts = [
        Chart("travel-times", x, from_zero("Travel time (s)", shown["travel_time_s"]), series)
    ]
    caption = "Travel time against distance." + sampling_note(len(picks), "picks")

    station, codes = factorize_text(picks["station"])
    path, is_s = picks["event"].to_numpy() * len(codes) + station, picks["is_s"].to_numpy()
    if "branch" in picks:  # Pg goes with Sg, and Pn with Sn
        branch, names = factorize_text(picks["branch"])
        path = path * len(NAMES[0]) + np.array([Phase.named(name).branch for name in names])[branch]
    _, of_p, of_s = np.intersect1d(path[~is_s], path[is_s], return_indices=True)
    if len(of_p):
        time_s, some = picks["travel_time_s"].to_numpy(), sampled_rows(len(of_p))
        p_s, s_s = time_s[~is_s][of_p][some], time_s[is_s][of_s][some]
        x, series = from_zero("P travel time (s)", p_s), [Series("points", p_s, s_s - p_s, GREY)]
        if ratio := view.summary.get("wadati_vpvs"):
            line = [0, x.high], [0, x.high * (ratio - 1)]
            series.append(Series("line", *line, label=f"Vp/Vs = {ratio:.2f}"))
        charts.append(Chart("wadati", x, from_zero("S − P time (s)", s_s - p_s), series))
        caption += " The Wadati diagram, whose slope is Vp/Vs − 1." + sampling_note(
            len(of_p), "pairs"
        )
    return ChartFigure("travel-times", caption, charts)
