"""The ground, the sea, the Moho and shots, as the figures of a synthetic run show them."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import tomodask
from tests.made_crust import SHOTS, make_crust, true_ground_km, true_moho_km
from tests.made_run import make_result, publish
from tomodask.earth.region import Trace
from tomodask.plotting.colours import AIR_COLOUR, VEIL_COLOUR, WATER_COLOUR
from tomodask.plotting.figure_files import chart_figures
from tomodask.plotting.model_view import ModelView


def new_axes():
    return Figure(figsize=(10, 8)).add_subplot()


def colours_at(axes, *points):
    (canvas := FigureCanvasAgg(axes.figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    return [to_hex(pixels[int(y), int(x)] / 255) for x, y in axes.transData.transform(points)]


def line_of(axes, label):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return line.get_data()


def test_a_section_has_air_sea_ground_and_moho_in_their_places(crust_run):
    trace = Trace("", (26.35, 38.2), (27.65, 38.8))
    axes = tomodask.plot_section(crust_run, "vp", (*trace.start, *trace.end), ax=new_axes())
    along_km, ground_km = line_of(axes, "_ground")
    longitude, latitude = trace.points(along_km)
    np.testing.assert_allclose(ground_km, true_ground_km(longitude), atol=1e-5)
    moho_km = line_of(axes, "_moho")[1]
    np.testing.assert_allclose(moho_km, true_moho_km(longitude, latitude), atol=1e-4)
    np.testing.assert_array_equal(np.isnan(line_of(axes, "_measured moho")[1]), latitude > 38.5)
    assert axes.get_ylim()[0] > moho_km[latitude < 38.5].max()
    # At 12 km the sea floor is 2.4 km deep, and the first level of rock is at 4 km.
    air, sea, rock = colours_at(axes, (12, -0.6), (12, 1.2), (12, 3.0))
    assert (air, sea) == (AIR_COLOUR, WATER_COLOUR)
    assert int(rock[1:3], 16) > int(rock[5:], 16) + 50  # slow, so red
    assert rock != VEIL_COLOUR


@pytest.mark.parametrize(("depth_km", "colour"), [(-0.6, AIR_COLOUR), (1.0, WATER_COLOUR)])
def test_a_slice_is_blank_above_the_ground(crust_run, depth_km, colour):
    axes = tomodask.plot_slice(crust_run, "vp", depth_km, ax=new_axes())
    shore = 26.3 + (2.9 - depth_km) / 3
    blank, rock = colours_at(axes, (shore - 0.02, 38.09), (shore + 0.02, 38.09))
    assert blank == colour
    assert int(rock[1:3], 16) > int(rock[5:], 16) + 50


@pytest.mark.parametrize("source", ["topography", "stations"])
def test_the_mask_ends_at_the_ground(tmp_path, source):
    view = ModelView(make_crust(tmp_path, source))
    is_above = view.depth_km[:, None] < true_ground_km(view.longitude)
    is_sampled = (view.depth_km <= 20)[:, None]
    np.testing.assert_array_equal(view.in_mask("vp")[:, 0], is_sampled & ~is_above)
    assert np.isfinite([view.scale(name).high for name in ("dvp", "vpvs", "dws_p")]).all()


def test_a_run_without_a_stored_ground_has_one_through_its_stations(tmp_path):
    run = make_result(tmp_path)
    run.stations["elevation_m"] = np.linspace(100, 1500, 8)
    first, last = run.stations[["longitude", "latitude"]].to_numpy()[[0, -1]]
    axes = tomodask.plot_section(run, "vp", (*first, *last), ax=new_axes())
    np.testing.assert_allclose(line_of(axes, "_ground")[1][[0, -1]], [-0.1, -1.5], atol=0.1)


def test_the_moho_map_fades_what_is_not_measured_and_has_the_given_depths(tmp_path):
    (points := tmp_path / "hk.csv").write_text("longitude,latitude,moho_depth_km\n27,38.3,24.5\n")
    run = publish(make_crust(tmp_path / "run"), {"data.moho": points})
    axes = tomodask.plot_moho(run, ax=new_axes())
    truth_km = true_moho_km(*np.meshgrid(run.model["longitude"], run.model["latitude"]))
    np.testing.assert_allclose(axes.images[0].get_array(), truth_km, atol=1e-4)
    assert axes.collections[-1].get_offsets().tolist() == [[27, 38.3]]
    assert axes.collections[-1].get_array().tolist() == [24.5]
    measured, faded = colours_at(axes, (27.5, 38.1), (27.5, 38.6))
    assert np.ptp(list(bytes.fromhex(faded[1:]))) < 30 < np.ptp(list(bytes.fromhex(measured[1:])))


def test_default_slices_avoid_the_moho_and_one_that_cuts_it_shows_where(tmp_path):
    run = make_crust(tmp_path)
    run.model["moho_depth"] -= 12  # from 8 to 15.3 km, among the rays
    depths_km = ModelView(run).slice_depths_km
    assert depths_km.min() < 8 < 15 < depths_km.max()
    assert not ((depths_km > 8.3) & (depths_km < 15)).any()
    axes = tomodask.plot_slice(run, "vp", 11, ax=new_axes())
    (path,) = axes.collections[-1].get_paths()
    np.testing.assert_allclose(true_moho_km(*path.vertices.T) - 12, 11, atol=1e-4)


def test_a_model_without_a_moho_has_no_map_of_it(shared_run):
    with pytest.raises(tomodask.InputError, match="has no Moho"):
        tomodask.plot_moho(shared_run, ax=new_axes())


def test_charts_tell_branches_shots_and_the_two_1d_models_apart(crust_run):
    charts = {c.name: c for figure in chart_figures(ModelView(crust_run)) for c in figure.charts}
    times = {series.label: series.x for series in charts["travel-times"].series}
    assert list(times) == ["Pg", "Pn", "Sg", "Sn"]
    assert times["Pg"].max() <= 70 < times["Pn"].min()
    counts = {series.kind: len(series.x) for series in charts["map"].series}
    assert counts == {"events": 39 - SHOTS, "shots": SHOTS, "stations": 8}
    assert charts["depths"].series[0].x_end.sum() <= 39 - SHOTS
    assert charts["hypocentres-east"].series[0].y.min() > 0
    assert charts["history"].series[0].y_end.sum() == 39 - SHOTS
    given, final = charts["reference-p"].series
    np.testing.assert_allclose(final.x / given.x, 1.04)
