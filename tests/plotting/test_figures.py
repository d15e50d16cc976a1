"""What the figures show, and where."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline
from PIL import Image

from tests import made_run
from tests.made_run import SLOW_EAST_DEG, SLOW_LATITUDE, STATION, make_result, publish
from tomodask import InputError
from tomodask.api.report import report
from tomodask.earth.coordinates import distance_km
from tomodask.earth.region import Region
from tomodask.plotting import figure_files
from tomodask.plotting.charts.data import data_figures
from tomodask.plotting.charts.drawing import draw_chart_figure
from tomodask.plotting.map_layers.coast import cut_coast
from tomodask.plotting.map_layers.overlays import read_overlays
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.plots import plot_chart, plot_section, plot_slice, plot_velocity_depth
from tomodask.plotting.slices import Panel, slice_panels
from tomodask.results.run_files import open_run
from tomodask.settings import Settings
from tomodask.topography.grid import read_topography

AEGEAN = Region(26, 28, 38, 39)


@pytest.fixture
def run(shared_run):
    return shared_run


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(axes):
    """The x, y and colour of each pixel inside the axes."""
    canvas = FigureCanvasAgg(axes.figure)
    for line in axes.lines:
        line.set_visible(False)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3].astype(int)
    rows, columns = np.indices(pixels.shape[:2]) + 0.5
    box = axes.get_window_extent().padded(-2)
    inside = (columns > box.x0) & (columns < box.x1) & (rows > box.y0) & (rows < box.y1)
    x, y = axes.transData.inverted().transform(np.column_stack([columns[inside], rows[inside]])).T
    return x, y, pixels[inside]


def middle_of_red(axes):
    x, y, colours = drawn(axes)
    is_red = (colours[:, 0] > colours[:, 2] + 25) & (colours[:, 0] < 150)
    return x[is_red].mean(), y[is_red].mean()


def test_a_slice_has_the_slow_body_in_red_at_its_place_and_true_scale(anywhere, ax):
    run, west = anywhere
    assert plot_slice(run, "dvp", 8, ax=ax) is ax
    assert middle_of_red(ax) == pytest.approx((west + SLOW_EAST_DEG, SLOW_LATITUDE), abs=0.004)
    low, high = ax.images[0].get_clim()
    assert low == -high
    origin, east, north = ax.transData.transform(
        [(west, 38.35), (west + 0.1, 38.35), (west, 38.45)]
    )
    east_km, north_km = distance_km(west, 38.35, [west + 0.1, west], [38.35, 38.45])
    assert (east - origin)[0] / east_km == pytest.approx((north - origin)[1] / north_km, rel=0.01)
    (label,), bar = (
        ax.texts,
        next(line for line in ax.lines if line.get_transform() == ax.transAxes),
    )
    bar_km = np.ptp(bar.get_xdata()) * np.ptp(ax.get_xlim()) * 10 * east_km
    assert float(label.get_text().split()[0]) == pytest.approx(bar_km, rel=0.01)
    assert ax.xaxis.get_major_formatter()(180.5) == "179.5°W"


def test_a_section_has_the_slow_body_at_its_distance_and_depth(anywhere, ax):
    run, west = anywhere
    start = (west + 1.35 + 180) % 360 - 180, SLOW_LATITUDE  # from east to west
    plot_section(run, "dvs", (*start, west + 0.1, SLOW_LATITUDE), ax=ax)
    along_km = distance_km(*start, west + SLOW_EAST_DEG, SLOW_LATITUDE)
    assert middle_of_red(ax) == pytest.approx((along_km, 8), abs=0.3)
    assert ax.yaxis_inverted()
    assert [text.get_text() for text in ax.texts] == ["E", "W"]


def test_what_no_ray_samples_is_faded(run, ax):
    _, y, colours = drawn(plot_slice(run, "vp", 8, ax=ax))
    vividness = np.ptp(colours, axis=1)
    assert np.median(vividness[y > 38.71]) < np.median(vividness[y < 38.66]) / 4


def test_coverage_beside_an_empty_level_is_the_logarithm_of_the_interpolated_length(run, ax):
    logs = plot_slice(run, "dws_p", 22, ax=ax).images[0].get_array()  # 100 km at 20, none at 30
    assert logs[0, 0] == pytest.approx(np.log10(80))
    assert logs.mask[-1].all()


def test_the_depth_of_a_velocity_is_where_the_formula_reaches_it(run, ax):
    depth_km = plot_velocity_depth(run, 5.4, ax=ax).images[0].get_array()
    assert depth_km[-1, 0] == pytest.approx(5, abs=1e-4)  # far from the slow body
    fine_km = np.linspace(0, 30, 3001)
    dvp = made_run.true_dvp(made_run.IZMIR, fine_km, SLOW_LATITUDE, made_run.IZMIR + SLOW_EAST_DEG)
    truth_km = fine_km[(made_run.reference_vp(fine_km) * (1 + dvp / 100) >= 5.4).argmax()]
    assert depth_km[6, 21] == depth_km.max() == pytest.approx(truth_km, abs=0.1)
    with pytest.raises(InputError, match="nowhere"):
        plot_velocity_depth(run, 9, ax=ax)


def test_panels_share_a_scale_that_is_centred_on_zero(run):
    figure = slice_panels(
        ModelView(run), [Panel(run.model[n], f"{n} ($%$)") for n in ("dvp", "dvs")], [4, 8]
    )
    ((low, high),) = {image.get_clim() for axes in figure.axes for image in axes.images}
    assert -low == high > 8


def test_charts_hold_the_tables_numbers(run):
    def chart(name):
        return plot_chart(run, name, ax=Figure().subplots())

    p_s, lag_s = chart("wadati").lines[0].get_data()
    assert len(p_s) == 312
    np.testing.assert_allclose(lag_s, 0.75 * p_s, atol=2e-3)
    assert chart("reduction").lines[0].get_ydata() == pytest.approx([0, 49.5, 50])
    heights = [path.vertices[:, 1].max() for path in chart("history").collections[0].get_paths()]
    assert heights == run.events["time"][:39].dt.month.value_counts(sort=False).tolist()
    with pytest.raises(InputError, match="it has map, station-periods"):
        chart("sales")


def test_names_are_drawn_as_typed(run, ax):
    plot_chart(run, "station-picks", ax=ax)
    FigureCanvasAgg(ax.figure).draw()  # as mathematics, this name would be an error
    label = next(label for label in ax.get_yticklabels() if label.get_text() == STATION)
    assert not label.get_parse_math()


def test_maps_call_a_station_by_its_name_where_it_has_one(tmp_path):
    result = make_result(tmp_path)
    result.stations["name"] = ["Urla", "Urla", "", None, *["Foça"] * 4]
    folder = publish(result).folder
    labels = ["Urla", "Urla", "S1", "S2", *["Foça"] * 4]
    ax = plot_chart(folder, "map", ax=Figure(figsize=(12, 12)).subplots())
    assert [text.get_text() for text in ax.texts if not text.get_text().endswith(" km")] == labels
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert f'"stationNames": {json.dumps(labels)}' in page


def test_a_run_shows_itself_in_a_notebook(run):
    page = run._repr_html_()
    assert "İzmir &lt;i&gt;$x^2$" in page
    assert "39 earthquakes" in page
    assert "data:image/png" in page


@pytest.mark.parametrize(
    ("region", "land", "water"),
    [
        (AEGEAN, [(27.2, 38.45), (26.5, 38.55)], [(27.08, 38.44), (26.7, 38.6)]),  # Gulf of Izmir
        (Region(179, 181, -17.5, -16), [(179.4, -16.55), (180.04, -16.8)], [(180.5, -16.2)]),
        (Region(98, 99.5, 2, 3), [(98.78, 2.6), (99.3, 2.9)], [(98.65, 2.8)]),  # Samosir in Toba
        (Region(60, 61, 55, 55.2), [(60.01, 55.01)], []),
        (Region(-140, -139, 30, 31), [], [(-139.5, 30.5)]),
    ],
)
def test_the_coast_parts_land_from_water(region, land, water):
    coast = cut_coast(region)
    rings = np.split(coast.land, np.flatnonzero(np.isnan(coast.land[:, 0])) + 1)[:-1]
    for place in land + water:
        assert sum(Outline(r[:-1]).contains_point(place) for r in rings) % 2 == (place in land)
    on_meridian = coast.shore[:, 0] == 180
    assert not (on_meridian[1:] & on_meridian[:-1]).any()


def write_overlays(path):
    shapes = [
        ({"type": "MultiLineString", "coordinates": [[[26.5, 38.2], [27.5, 38.5, 0]]]}, None),
        ({"type": "Polygon", "coordinates": [[[10, 10], [11, 10], [10, 11], [10, 10]]]}, None),
        ({"type": "Point", "coordinates": [27.05, 38.39]}, {"Name": "Balçova $\\x$"}),
        (None, {}),
    ]
    features = [{"type": "Feature", "geometry": g, "properties": p} for g, p in shapes]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def write_relief(path):
    """It rises to the east by 1,000 m a degree, and to the north by 100."""
    x, y = np.arange(25, 29, 0.02), np.arange(40, 37, -0.02)
    elevation_m = (1000 * (x - 27) + 100 * (y[:, None] - 38)).astype(np.float32)
    if path.suffix == ".nc":
        xr.Dataset({"z": (("lat", "lon"), elevation_m)}, {"lat": y, "lon": x}).to_netcdf(
            path, engine="h5netcdf"
        )
        return path
    import rasterio

    corner = rasterio.Affine(0.02, 0, 24.99, 0, -0.02, 40.01)
    with rasterio.open(
        path, "w", "GTiff", len(x), len(y), 1, "EPSG:4326", corner, "float32"
    ) as file:
        file.write(elevation_m, 1)
    return path


def test_overlays_are_read_from_geojson(tmp_path):
    overlays = read_overlays([write_overlays(tmp_path / "faults.geojson")], AEGEAN)
    np.testing.assert_allclose(overlays.lines, [[26.5, 38.2], [27.5, 38.5], [np.nan] * 2])
    assert overlays.places == [(pytest.approx(27.05), 38.39, "Balçova $\\x$")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("27 38\n", "line 1: this is not GeoJSON"),
        ('{"faults": []}', "not GeoJSON"),
        ('{"type": "Point", "coordinates": [500000, 4200000]}', "in degrees"),
    ],
)
def test_bad_overlays_and_topography_are_refused(tmp_path, text, cause):
    (path := tmp_path / "bad").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_overlays([path], AEGEAN)
    with pytest.raises(InputError, match="NetCDF or GeoTIFF"):
        read_topography(path, AEGEAN)


@pytest.mark.parametrize("name", ["relief.nc", "relief.tif"])
def test_topography_keeps_its_place(tmp_path, name):
    relief = read_topography(write_relief(tmp_path / name), AEGEAN)
    truth_m = 1000 * (relief.longitude - 27) + 100 * (relief.latitude[:, None] - 38)
    np.testing.assert_allclose(relief.elevation_m, truth_m, atol=0.01)
    with pytest.raises(InputError, match="does not cover"):
        read_topography(tmp_path / name, Region(0, 1, 0, 1))


@pytest.mark.long
def test_every_figure_is_written_at_a_column_width(tmp_path):
    sections = {"Çeşme $\\x$/1": [26.4, 38.3, 27.6, 38.3], "traces": [27, 38.1, 27.1, 38.7]}
    settings = {
        "report.sections": sections,
        "report.overlays": write_overlays(tmp_path / "faults.geojson"),
        "report.topography": write_relief(tmp_path / "relief.nc"),
    }
    made_run.add_assessments(run := publish(make_result(tmp_path / "run"), settings))
    (folder := tmp_path / "figures").mkdir()
    (folder / "mine.png").write_text("mine")
    _, *written, captions = report(run, figures=folder)
    stems = {path.stem for path in written}
    assert {
        "section-Çeşme_x_1",
        "section-traces_",
        "slices-uncertainty",
        "assess-resolution-slices",
    } <= stems
    assert "GSHHG" in captions.read_text(encoding="utf-8")
    assert stems <= set(captions.read_text(encoding="utf-8").splitlines())
    for stem in (stem for stem in stems if not stem.startswith("assess")):
        with Image.open(folder / f"{stem}.png") as image:
            assert round(image.width / 300 * 25.4) in (85, 130, 175)
        pdf = (folder / f"{stem}.pdf").read_bytes()
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf

    report(run, figures=folder, settings={"report.sections": {"B": sections["traces"]}})
    assert {path.name for path in folder.glob("section-*.pdf")} == {
        "section-B.pdf",
        "section-traces.pdf",
    }
    assert (folder / "mine.png").read_text() == "mine"


def visible_texts(figure):
    for axes in (each for outer in figure.axes for each in (outer, *outer.child_axes)):
        yield from (*axes.texts, axes._left_title, axes.xaxis.label, axes.yaxis.label)
        yield from axes.get_legend().get_texts() if axes.get_legend() else ()
        for axis in (axes.xaxis, axes.yaxis):
            yield from (
                label for tick in axis._update_ticks() for label in (tick.label1, tick.label2)
            )


def assert_legible(name, figure):
    FigureCanvasAgg(figure).draw()
    texts = [text for text in visible_texts(figure) if text.get_visible() and text.get_text()]
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts]
    assert min(text.get_fontsize() for text in texts) >= 6
    for text, box in boxes:
        assert all(figure.bbox.contains(*corner) for corner in box.corners()), (name, text)
    for (text, box), (other, other_box) in itertools.combinations(boxes, 2):
        assert not box.padded(-0.5).overlaps(other_box.padded(-0.5)), (name, text, other)


@pytest.mark.long
def test_no_label_is_cut_off_or_covers_another(finished):
    for name, _, figure in figure_files._figures(ModelView(open_run(finished[0]))):
        assert_legible(name, figure)


def test_the_longitudes_of_neighbouring_maps_stay_apart(run):
    view = ModelView(run, Settings().changed({"report.region": [26.49, 27.51, 38.1, 38.7]}))
    figure = slice_panels(view, [Panel(run.model[n], n) for n in ("dvp", "dvs", "vpvs")], [8])
    assert_legible("slices", figure)


@pytest.mark.parametrize("days", [1, 3, 12, 90, 365])
def test_the_dates_fit_their_axis(tmp_path, days):
    result = make_result(tmp_path)
    result.events["time"] = pd.Timestamp("2021") + pd.to_timedelta(np.arange(40) * days / 39, "D")
    view = ModelView(result)
    (history,) = (figure for figure in data_figures(view) if figure.name == "history")
    assert_legible("history", draw_chart_figure(view, history))
