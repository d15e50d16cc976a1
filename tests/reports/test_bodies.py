"""Bodies of known shape are found, and the findings name no more than exceeds its error."""

import json

import numpy as np
import pytest
import xarray as xr
from lxml import html
from scipy.ndimage import gaussian_filter

import tomodask
from tests import made_run
from tests.made_run import FIJI, IZMIR, add_appraisal, make_result, publish
from tomodask.cli.printing import print_result
from tomodask.plotting.catalog_view import CatalogView
from tomodask.plotting.model_view import ModelView
from tomodask.reports import findings, structure
from tomodask.reports.bodies import find_bodies

# Cells of 2 by 2 km at 60°N, on levels that are 1 km apart above 10 km and 4 km apart below.
AXES = {
    "depth": np.array([*range(10), 10, 14, 18, 22, 26.0]),
    "latitude": 60 + np.arange(-40, 41) * 2 / 111.195,
    "longitude": 179 + np.arange(-40, 41) * 4 / 111.195,
}
DEPTH, NORTH, EAST = np.meshgrid(AXES["depth"], *[2.0 * np.arange(-40, 41)] * 2, indexing="ij")
ONES = np.ones(DEPTH.shape)


def box(east, north, length, width, top, bottom, azimuth_deg=0):
    angle = np.radians(azimuth_deg)
    along = (EAST - east) * np.sin(angle) + (NORTH - north) * np.cos(angle)
    across = (EAST - east) * np.cos(angle) - (NORTH - north) * np.sin(angle)
    is_within = (abs(along) < length / 2) & (abs(across) < width / 2)
    return is_within & (top <= DEPTH) & (bottom >= DEPTH)


def bodies_in(values, error=ONES, resolved_km=10 * ONES, mask=ONES > 0):
    return find_bodies(xr.DataArray(values, AXES), error, resolved_km, mask)


def test_bodies_have_their_place_size_depths_and_typical_amplitude():
    values = -6.0 * box(20, 10, 62, 22, 3, 14, azimuth_deg=60) + 4 * box(-50, -40, 22, 22, 2, 5)
    values[5, 45, 50] = -30  # one extreme point within the slow body
    slow, fast = bodies_in(values, 1.25 * ONES)
    assert (slow.anomaly_percent, slow.error_percent, fast.anomaly_percent) == (-6, 1.25, 4)
    assert slow.longitude == pytest.approx(179 + 40 / 111.195, abs=0.005)
    assert slow.latitude == pytest.approx(60 + 10 / 111.195, abs=0.005)
    assert (slow.length_km, slow.width_km, slow.azimuth_deg) == pytest.approx((62, 22, 60), abs=1)
    assert (slow.top_km, slow.bottom_km, fast.top_km, fast.bottom_km) == (2.5, 16, 1.5, 5.5)
    assert slow.volume_km3 == pytest.approx(62 * 22 * 13.5, rel=0.02)


def test_what_is_within_its_error_or_unresolved_or_outside_the_mask_is_no_body():
    values = 5.0 * box(0, 0, 22, 22, 2, 8)
    assert len(bodies_in(values, 1.6 * ONES, 21 * ONES)) == 1
    # Under three deviations, it counts only if it is more of the mask than chance would give.
    assert not bodies_in(values, 1.7 * ONES)
    assert len(bodies_in(values, 2.4 * ONES, mask=box(0, 0, 40, 40, 0, 10))) == 1
    for error in (2.6, 0, np.nan):
        assert not bodies_in(values, error * ONES)
    for size_km in (23, np.nan):
        assert not bodies_in(values, resolved_km=size_km * ONES)
    assert not bodies_in(values, mask=EAST > 7)  # what is left inside is too small
    assert not bodies_in(30.0 * box(0, 0, 2, 2, 0, 26))


def test_bodies_of_opposite_signs_or_that_touch_at_an_edge_stay_apart():
    values = 5.0 * (1.0 * box(0, 0, 22, 22, 2, 8) - box(22, 0, 22, 22, 2, 8))
    values += 5 * box(22, 22, 22, 22, 2, 8)
    assert sorted(body.anomaly_percent for body in bodies_in(values)) == [-5, 5, 5]


def test_a_checkerboard_that_is_resolved_is_found_though_only_its_cores_are_significant():
    wave = np.cos(np.pi * EAST / 26) * np.cos(np.pi * NORTH / 26)
    values = 4 * wave * box(0, 0, 78, 78, 2, 26)
    found = bodies_in(values, resolved_km=18 * ONES)
    assert len(found) == 9
    assert all(18 < body.width_km <= body.length_km < 26 for body in found)
    assert not bodies_in(values, resolved_km=27 * ONES)


def test_noise_alone_makes_under_a_hundredth_of_the_volume_significant():
    # Its half-wavelength is the size resolved, and its deviation is all of the stated error.
    noise = gaussian_filter(np.random.default_rng(0).normal(size=DEPTH.shape), 2, mode="wrap")
    found = bodies_in(noise / noise.std(), resolved_km=20 * ONES)
    assert sum(body.volume_km3 for body in found) < 0.01 * 162 * 162 * 26


def text_of(run):
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    return html.fromstring(page).find(".//main").text_content()


@pytest.mark.parametrize(("west", "longitude"), [(IZMIR, "27.35°E"), (FIJI, "179.65°W")])
def test_the_page_names_the_slow_body_and_not_its_extreme(tmp_path, west, longitude):
    run = add_appraisal(make_result(tmp_path, west))
    (body,) = structure.bodies_of(ModelView(run))["vp"]
    # The Gaussian of -10% exceeds 2% within r² = ln 5, and half of that volume has r² < 2^(-2/3)
    # of it. The rim ends at 1%. An ellipse with the semi-axis a is like a rectangle √3 a long.
    assert body.anomaly_percent == pytest.approx(-10 * 5 ** -(2 ** (-2 / 3)), abs=0.4)
    assert body.length_km == pytest.approx(np.sqrt(3 * np.log(10)) * 0.2 * 87.3, rel=0.12)
    text = text_of(publish(run))
    for words in (
        f"± 1.0% about 38.24°N {longitude}",
        "along N90°E, at 3 to 14 km depth",
        "For Vp it is 10 km at -2 to 11 km depth and 20 km at 11 to 18 km depth.",
        "The mask is the run's own estimate of resolution: a checkerboard comes back.",
        "Nothing was found in Vp/Vs",
        "Its range at nine in ten places is within two standard deviations",
    ):
        assert words in text
    assert "-10.0%" not in text
    assert "ray coverage, not resolution" not in text


def test_the_range_of_the_ratio_is_what_is_left_beyond_its_error(tmp_path):
    run = add_appraisal(make_result(tmp_path))
    run.model["vpvs"][:] = 1.75 + 0.2 * (run.model["longitude"] > 27.4).to_numpy()
    (*_, sentence) = structure.model_findings(ModelView(run), {})
    assert "median Vp/Vs is 1.75" in sentence
    assert sentence.endswith("it is above 1.89 in a twentieth of the mask.")  # 1.95 less twice 0.03


def test_with_large_errors_the_page_and_the_command_say_that_nothing_was_found(tmp_path, capsys):
    run = add_appraisal(make_result(tmp_path), error_percent=7)
    assert "Nothing was found: inside the mask" in text_of(publish(run))
    assert ModelView(run).scale("dvp").high == 15  # twice the error, rounded up
    run.summary.update(
        solves=[{"smoothing": 6, "lsqr_steps": 1}] * 2,
        stations={"read": 8, "used": 8},
        skipped={"count": 0},
    )
    print_result(run)
    assert "Nothing was found: inside the mask" in capsys.readouterr().out


def test_an_empty_mask_gives_a_page_and_figures(tmp_path):
    run = add_appraisal(make_result(tmp_path))
    for name in ("resolved", "resolved_s"):
        run.model[name][:] = 0
    for name in ("smallest_size_p", "smallest_size_s"):
        run.model[name][:] = np.nan
    text = text_of(publish(run))
    assert "Nothing was found: no part of the model is resolved" in text
    assert "median Vp/Vs" not in text
    for name in ("dvp", "vp_std", "smallest_size_s"):
        low, high = tomodask.plot_slice(run, name, 8).images[0].get_clim()
        assert low < high


def test_the_checkerboards_give_the_sizes_and_are_all_spoken_of(tmp_path):
    run = publish(add_appraisal(make_result(tmp_path)))
    made_run.add_assessments(run)
    (folder := tmp_path / "assess/checkerboard").mkdir()
    sizes_km = xr.full_like(run.model["vp"], 44)
    sizes_km.to_dataset(name="smallest_size_p").to_netcdf(folder / "model.nc", engine="h5netcdf")
    tests = [
        {"pattern": f"{km} km checkerboard", "input_p_percent": 5, "correlation_p": correlation}
        for km, correlation in ((22, 0.27), (44, 0.9))
    ]
    (folder / "summary.json").write_text(json.dumps({"run_key": "made", "tests": tests}))
    tomodask.report(run)
    text = text_of(run)
    for words in (
        "0.27 (22 km checkerboard) and 0.90 (44 km checkerboard)",
        "For Vp, by the checkerboard assessment, it is 44 km at -2 to 11 km depth.",
        "by the uncertainty assessment",
        "Nothing was found in Vp",  # the body is smaller than 44 km
    ):
        assert words in text


def test_exports_carry_the_runs_own_mask_errors_and_sizes(tmp_path):
    run = publish(add_appraisal(make_result(tmp_path / "run")))
    (path,) = tomodask.export(run, to="emc", out=tmp_path / "model.nc")
    with xr.open_dataset(path) as exported:
        for name in ("resolved", "resolved_s", "vp_std", "smallest_size_p"):
            np.testing.assert_array_equal(exported[name], run.model[name])
        assert "own estimate of resolution" in exported["resolved"].attrs["comment"]


def test_events_at_a_depth_limit_stay_out_of_the_statistics_of_depth(tmp_path):
    run = make_result(tmp_path)
    run.events.loc[:19, ["depth_km", "error_depth_km", "depth_at_limit"]] = -0.3, 50.0, True
    run.events["ambiguous"] = run.events.index.isin([25, 26, 39])  # the last is not used
    view = CatalogView(run)
    text = " ".join(findings.data_findings(view) + findings.location_trust(view))
    shallow_km, deep_km = run.events["depth_km"][20:39].quantile([0.05, 0.95])
    for words in (
        f"between {shallow_km:.1f} and {deep_km:.1f} km",
        "moved 1.50 km",
        "leaves out 20 earthquakes held at a depth limit",
        "0.90 km in depth",
        "A second, separate place fits 2 of the events",
    ):
        assert words in text
    run.events["depth_at_limit"] = True
    text = text_of(publish(run))
    assert "Every earthquake is held at a depth limit" in text
    assert "Those held at a depth limit, 39 in all, are left out" in text
