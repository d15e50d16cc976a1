"""Charts of the fit: residuals, corrections and hypocentres."""

import numpy as np
import pandas as pd

from tomodask.arrays import Floats
from tomodask.digits import round_up
from tomodask.earth.region import Region
from tomodask.plotting.catalog_view import CatalogView
from tomodask.plotting.charts.chart import (
    Axis,
    Chart,
    ChartFigure,
    Series,
    bars,
    before_and_after,
    from_zero,
    histogram,
    map_chart,
    outline,
    sampled_rows,
    sampling_note,
)
from tomodask.plotting.charts.crust import profile
from tomodask.plotting.charts.station_residuals import station_residual_figures
from tomodask.plotting.colours import (
    GREY,
    P_COLOUR,
    PHASE_COLOURS,
    S_COLOUR,
    Scale,
    fit_limits,
)


def fit_figures(view: CatalogView) -> list[ChartFigure]:
    """The figures of misfit, residuals, corrections, hypocentres and errors that a run allows."""
    figures = [_misfit(view), _residuals(view), _corrections(view), *station_residual_figures(view)]
    if len(view.earthquakes):
        figures += [_hypocentres(view), _errors(view), _distributions(view)]
    return [figure for figure in figures if figure is not None]


def horizontal_error_km(events: pd.DataFrame) -> Floats:
    """Each epicentre's standard error: the root of the east and north variances' sum."""
    return np.hypot(events["error_east_km"], events["error_north_km"]).to_numpy()


def _misfit(view: CatalogView) -> ChartFigure | None:
    misfit = pd.DataFrame(view.summary.get("iterations", []), dtype=float)
    if len(misfit) < 2:
        return None
    steps, sizes, gains = np.arange(len(misfit)), [], []
    for phase in view.phases:
        rms_s, median_s = (misfit[f"{n}_{phase.lower()}"].to_numpy() for n in ("rms", "median_abs"))
        colour = PHASE_COLOURS[phase]
        sizes.append(Series("marked", steps, rms_s, colour, f"{phase} rms"))
        sizes.append(Series("dashes", steps, median_s, colour, f"{phase} median"))
        gains.append(Series("marked", steps, 100 * (1 - rms_s / (rms_s[0] or 1)), colour, phase))
    x = Axis("Iteration", -0.2, steps[-1] + 0.2, is_whole=True)
    percent = np.array([series.y for series in gains])
    reduction = Axis(
        "Reduction of the rms (%)", min(1.1 * percent.min(), 0), max(1.1 * percent.max(), 1)
    )
    of_clocks = ""
    if view.summary.get("clocks"):
        of_clocks = ", with the clocks uncorrected, and without the picks that they spoiled"
    return ChartFigure(
        "misfit",
        f"The rms and the median absolute residual, over the same {len(view.picks):,} picks "
        f"throughout. Iteration 0 is the location in the starting model{of_clocks}.",
        [
            Chart("misfit", x, from_zero("Residual (s)", *(series.y for series in sizes)), sizes),
            Chart("reduction", x, reduction, gains),
        ],
    )


def _residuals(view: CatalogView) -> ChartFigure:
    charts = []
    for phase in view.phases:
        is_own = view.picks["is_s"].to_numpy() == (phase == "S")
        both_s = [view.picks[n].to_numpy()[is_own] for n in ("start_residual_s", "residual_s")]
        reach_s = round_up(max(np.nanquantile(np.abs(own), 0.99) for own in both_s))
        edges = np.linspace(-reach_s, reach_s, 52)
        before, after = (np.histogram(own, edges)[0] for own in both_s)
        series = before_and_after(edges, before, after, PHASE_COLOURS[phase])
        x = Axis(f"{phase} residual (s)", -reach_s, reach_s)
        charts.append(histogram(f"residuals-{phase.lower()}", x, "Picks", *series))
    caption = "Residuals of the used picks, before and after. Up to 1% lie beyond the axes."
    return ChartFigure("residuals", caption, charts)


def _corrections(view: CatalogView) -> ChartFigure | None:
    used = {phase: view.stations_with(phase) for phase in view.phases}
    values_s = {p: table[f"correction_{p.lower()}_s"].to_numpy() for p, table in used.items()}
    reach_s = max(np.abs(each).max() for each in values_s.values())
    if not reach_s:
        return None
    scale = Scale("ratio", -round_up(reach_s), round_up(reach_s), "Correction (s)")
    overview = view.overview
    region = Region.around(*view.places(view.stations), overview.centre[0]).within(overview)
    charts = [
        map_chart(
            f"corrections-{phase.lower()}",
            region,
            [Series("stations", *view.places(table), values=values_s[phase])],
            scale,
            f"{phase} corrections",
        )
        for phase, table in used.items()
    ]
    return ChartFigure("corrections", "Station corrections. Red stations record late.", charts)


def _hypocentres(view: CatalogView) -> ChartFigure:
    """Epicentres with their shifts, and the same events seen from the south and from the east."""
    events = view.earthquakes.iloc[sampled_rows(len(view.earthquakes))]
    longitude, latitude = view.places(events)
    depth_km = events["depth_km"].to_numpy()
    region = Region.around(longitude, latitude, view.overview.centre[0])
    top_km, bottom_km = min(depth_km.min(), 0), depth_km.max()
    depth = Axis("Depth (km)", bottom_km + 0.04 * (bottom_km - top_km) + 0.1, top_km)
    views = (
        ("east", Axis("Longitude (°E)", region.west, region.east), longitude),
        ("north", Axis("Latitude (°N)", region.south, region.north), latitude),
    )
    charts = [
        Chart(f"hypocentres-{name}", x, depth, [Series("points", along, depth_km)])
        for name, x, along in views
    ]
    caption = "Final hypocentres, seen from the south and from the east."
    if (shifts := view.shifts_km) is not None:
        start = region.unwrap(events["start_longitude"]), events["start_latitude"]
        x, y = (
            np.column_stack([before, after, after * np.nan]).ravel()
            for before, after in zip(start, (longitude, latitude), strict=True)
        )
        series = [Series("line", x, y, "#d9826c"), Series("points", longitude, latitude)]
        charts.append(map_chart("shift-map", region, series))
        charts.append(
            _horizontal_and_vertical(
                "shifts", "Shift (km)", shifts.horizontal_km, np.abs(shifts.down_km)
            )
        )
        caption += (
            " Below, their shifts from the locations in the starting model: each line ends at the "
            "final epicentre. The last bin holds all larger shifts."
        )
    return ChartFigure(
        "hypocentres", caption + sampling_note(len(view.earthquakes), "earthquakes"), charts
    )


def _errors(view: CatalogView) -> ChartFigure | None:
    events = view.earthquakes
    if "error_depth_km" not in events:
        return None
    errors_km = (
        horizontal_error_km(events),
        view.earthquakes_with_depth["error_depth_km"].to_numpy(),
    )
    edges = np.linspace(0, 360, 37)
    counts, _ = np.histogram(events["gap_deg"], edges)
    gap = Axis("Azimuthal gap (°)", 0, 360, [(a, str(a)) for a in range(0, 361, 90)])
    charts = [
        _horizontal_and_vertical("errors", "Standard error (km)", *errors_km),
        histogram("gaps", gap, "Earthquakes", bars(edges, counts)),
    ]
    of_model = "the model's share" if "appraisal" in view.summary else "the velocities held fixed"
    caption = (
        f"Formal errors of the hypocentres, with {of_model} (the last bin holds all "
        "larger ones), and their azimuthal gaps."
    )
    return ChartFigure("errors", caption, charts)


def _horizontal_and_vertical(
    name: str, label: str, horizontal_km: Floats, vertical_km: Floats
) -> Chart:
    reach_km = round_up(float(np.nanquantile(np.append(horizontal_km, vertical_km), 0.97)))
    edges = np.linspace(0, reach_km, 41)
    horizontal, vertical = (
        np.histogram(np.minimum(km, reach_km), edges)[0] for km in (horizontal_km, vertical_km)
    )
    return histogram(
        name,
        Axis(label, 0, reach_km),
        "Earthquakes",
        outline(edges, horizontal, P_COLOUR, "horizontal"),
        outline(edges, vertical, S_COLOUR, "vertical"),
    )


def _distributions(view: CatalogView) -> ChartFigure:
    depth_km = view.earthquakes_with_depth["depth_km"].to_numpy()
    top_km, bottom_km = fit_limits("depth", [depth_km])
    edges = _bins(min(top_km, 0), bottom_km)
    counts, _ = np.histogram(depth_km, edges)
    depth = Axis("Depth (km)", edges[-1], edges[0])
    boxes = Series("boxes", 0 * counts, edges[:-1], GREY, x_end=counts, y_end=edges[1:])
    lines = {p: profile(view.tables.model1d, p, edges[0]) for p in view.phases}
    profiles = [
        Series("line", *line, PHASE_COLOURS[p], f"V{p.lower()}") for p, line in lines.items()
    ]
    fastest = [np.interp(edges, rows_km, v) for v, rows_km in lines.values()]
    charts = [
        Chart("depths", from_zero("Earthquakes", counts, is_whole=True), depth, [boxes]),
        Chart("model1d", from_zero("Velocity (km/s)", *fastest), depth, profiles),
    ]
    caption = "Depths of the earthquakes (up to 2% lie beyond the axis), beside the 1-D model."
    if held := len(view.earthquakes) - len(depth_km):
        caption += f" Those held at a depth limit, {held:,} in all, are left out."
    if len(magnitudes := view.earthquakes["magnitude"].dropna()):
        # Magnitudes come in tenths, so the edges lie between those.
        edges = np.arange(np.floor(magnitudes.min() * 10), magnitudes.max() * 10 + 2) / 10 - 0.05
        counts, _ = np.histogram(magnitudes, edges)
        x = Axis("Magnitude", edges[0], edges[-1])
        charts.append(histogram("magnitudes", x, "Earthquakes", bars(edges, counts)))
        caption += f" Below, the magnitudes of the {len(magnitudes):,} that have one."
    return ChartFigure("distributions", caption, charts)


def _bins(low: float, high: float) -> Floats:
    step = round_up((high - low) / 40)
    return step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
