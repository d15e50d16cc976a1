"""The inversion's options, each on a small synthetic study whose answer is known."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tomodask
from tomodask.assessment.synthetic import measure_recovery
from tomodask.earth.coordinates import distance_km

QUICK = {"inversion.iterations": 2, "inversion.smoothing": 8, "grid.rotations": [0, 45]}


@pytest.fixture
def invert(study, tmp_path):
    numbers = itertools.count()

    def run(settings=None, quick=QUICK, **sources):
        catalog = study.catalog
        given = {"picks": catalog.picks, "stations": catalog.stations, "model": catalog.model}
        out = tmp_path / str(next(numbers))
        return tomodask.invert(out=out, settings=quick | (settings or {}), **given | sources)

    return run


def test_s_minus_p_times_recover_a_changed_vpvs(study, invert):
    picks = study.catalog.picks.copy()
    origins = picks["event_id"].map(study.true_events.set_index("event_id")["time"])
    is_s = picks["phase"] == "S"
    picks.loc[is_s, "time"] += (0.04 * (picks["time"] - origins)[is_s]).dt.round("ms")
    result = invert({"inversion.unknowns": "vp-vpvs", "inversion.iterations": 3}, picks=picks)
    dense = result.model.where(result.model["dws_s"] > 30)
    assert dense["vpvs"].median() == pytest.approx(1.75 * 1.04, abs=0.015)
    assert dense["poisson"].median() == pytest.approx(0.284, abs=0.004)
    assert measure_recovery(study, result)["correlation_p"] > 0.85


def test_given_nodes_carry_the_whole_anomaly(study, invert):
    lines_km, depths_km = (
        [-90, -40, -30, -22, -14, -7, 0, 7, 14, 22, 30, 40, 90],
        [-2, 3, 6, 9, 13, 18, 40],
    )
    grid = {"origin": [27.0, 38.4], "x_km": lines_km, "y_km": lines_km, "depths_km": depths_km}
    result = invert({"grid": grid}, quick={"inversion.iterations": 2, "inversion.smoothing": 8})
    assert "rotations = [0.0]" in (result.folder / "study.toml").read_text()
    assert measure_recovery(study, result)["correlation_p"] > 0.85
    slowness = 1 / (1 + result.model["dvp"].sel(depth=slice(18, 40)) / 100)
    assert len(slowness["depth"]) > 3
    straight = slowness.isel(depth=[0, -1]).interp(depth=slowness["depth"])
    assert abs(slowness - straight).max() < 1e-4  # between the last two nodes


def test_regular_nodes_agree_with_adaptive_ones(study, invert):
    assert measure_recovery(study, invert({"grid.nodes": "regular"}))["correlation_p"] > 0.85


def test_fixed_parts_keep_the_starting_model(invert):
    box = [26.8, 27.0, 38.3, 38.5, 4, 9]
    dvp = invert({"grid.fixed_layers_km": [[12, 700]], "grid.fixed_boxes": [box]}).model["dvp"]
    assert not dvp.sel(depth=slice(15, None)).any()
    middle = dvp.sel(latitude=slice(38.33, 38.47), depth=slice(5.5, 8))
    assert not middle.sel(longitude=slice(26.83, 26.97)).any()
    assert abs(middle.sel(longitude=slice(27.08, 27.3))).max() > 2
    with pytest.raises(tomodask.InputError, match=r"no node lies in.*grid\.fixed_boxes"):
        invert({"grid.fixed_boxes": [[10, 11, 10, 11, 0, 5]]})


@pytest.mark.parametrize(("held", "free"), ["ps", "sp"])
def test_each_phase_has_its_own_damping(invert, held, free):
    model = invert({f"inversion.damping_{held}": 300, "inversion.iterations": 1}).model
    assert abs(model[f"dv{held}"]).max() < 0.05
    assert abs(model[f"dv{free}"]).max() > 2


def test_weights_follow_distance_residual_and_quality(study, invert):
    picks = study.catalog.picks.assign(prior_weight=lambda t: np.where(t.index % 4, 1.0, 0.5))
    tapers = {"inversion.distance_taper_km": [20, 40], "inversion.residual_taper_s": [0.05, 0.25]}
    for use_quality in (True, False):
        settings = tapers | {"inversion.use_pick_quality": use_quality, "inversion.iterations": 0}
        found = invert(settings, picks=picks).picks
        expected = ((40 - found["distance_km"]) / 20).clip(0, 1)
        expected *= ((0.25 - found["residual_s"].abs()) / 0.2).clip(0, 1)
        expected *= found["prior_weight"] if use_quality else 1
        used = found["status"] == "used"
        np.testing.assert_allclose(found["weight"][used], expected[used], atol=2e-3)
        assert set(found["status"][found["distance_km"] > 40.01]) == {"no weight at that distance"}


@pytest.mark.long
def test_a_three_dimensional_start_is_what_is_smoothed_towards(study, invert):
    coarse = invert({"grid.spacing_km": 8})
    stiff = {"inversion.smoothing": 2000, "inversion.iterations": 1, "grid.spacing_km": 4}
    kept = invert(stiff | {"inversion.station_correction_s": 0}, model=coarse.folder)
    assert kept.summary["iterations"][0]["rms_p"] < 1.05 * coarse.summary["iterations"][-1]["rms_p"]
    assert abs(kept.model["dvp"] - coarse.model["dvp"].interp_like(kept.model)).std() < 0.15
    pd.testing.assert_series_equal(
        kept.stations["correction_s_s"], coarse.stations["correction_s_s"]
    )

    fine = invert({"inversion.iterations": 1}, model=coarse.folder / "model.nc")
    correlations = [measure_recovery(study, run)["correlation_p"] for run in (coarse, fine)]
    assert correlations[1] > correlations[0] - 0.02


def test_a_three_dimensional_start_in_metres_is_refused(invert, tmp_path):
    axes = {"depth": [0, 10], "latitude": [38, 39], "longitude": [26, 28]}
    vp = xr.DataArray(np.full((2, 2, 2), 6000.0), axes)
    xr.Dataset({"vp": vp, "vs": vp / 1.7}).to_netcdf(tmp_path / "m.nc", engine="h5netcdf")
    with pytest.raises(tomodask.InputError, match=r"m\.nc.*not physical.*km/s"):
        invert(model=tmp_path / "m.nc")


def test_the_f_test_stops_when_only_noise_is_left(invert):
    summary = invert({"inversion.f_test": True, "inversion.iterations": 20}).summary
    rms = [misfit["rms_p"] for misfit in summary["iterations"]]
    assert 2 <= len(rms) - 1 <= 3
    assert rms[-1] > 0.95 * rms[-2]


def test_shots_keep_what_is_known_and_find_the_rest(study, invert):
    true = study.true_events
    events = true.assign(depth_km=true["depth_km"].where(true["event_id"] != "3", 30.0))
    events.loc[events["event_id"] == "2", "time"] += pd.Timedelta("5s")
    settings = {"location.known_position": [1, "2"], "location.known_time": ["1", "3"]}
    found = invert(settings, events=events).events[:4]
    apart_km = distance_km(*(t[c][:4] for t in (found, true) for c in ("longitude", "latitude")))
    apart_km = np.hypot(apart_km, found["depth_km"] - true["depth_km"][:4])
    late_s = (found["time"] - true["time"][:4]).dt.total_seconds().abs()
    assert list(apart_km < 1e-3) == list(found["error_depth_km"] == 0) == [True, True, False, False]
    assert list(late_s == 0) == list(found["error_time_s"] == 0) == [True, False, True, False]
    assert apart_km[2] < 1
    assert late_s[1] < 0.1
    with pytest.raises(tomodask.InputError, match=r"known_time names the event 'x'"):
        invert({"location.known_time": "x"}, events=events)


def test_fixed_parts_keep_a_start_that_is_beyond_the_bound(invert):
    first = invert()
    settings = {"grid.fixed_layers_km": [[-10, 9]], "inversion.max_anomaly_percent": 2}
    start = invert(settings | {"inversion.iterations": 0}, model=first).model["dvp"]
    end = invert(settings, model=first).model["dvp"]
    assert abs(start.sel(depth=slice(None, 7))).max() > 4
    xr.testing.assert_equal(end.sel(depth=slice(None, 7)), start.sel(depth=slice(None, 7)))


def test_the_weight_of_an_s_pick_is_that_of_its_s_minus_p_time(invert):
    result = invert({"inversion.unknowns": "vp-vpvs"})
    used = result.picks[result.picks["status"] == "used"].set_index(["event_id", "station"])
    p, s = used[used["phase"] == "P"].align(used[used["phase"] == "S"], join="inner")
    noise_s = result.summary["noise_s"]
    sigma_s = np.hypot(noise_s["p"], noise_s["s"])
    standard = (s["residual_s"] - p["residual_s"]) / sigma_s
    factor = 1 / np.hypot(1, standard / 2.385) / np.hypot(1, (standard / 4) ** 8)
    assert s["weight"].to_numpy() == pytest.approx(noise_s["s"] / sigma_s * factor, abs=0.003)
