"""What default settings must reach on the reference data that have a Moho, shots or a mountain."""

import numpy as np
import pytest

import tomodask
from benchmarks import crust, reference
from tomodask.earth.region import Region
from tomodask.topography.grid import read_topography

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("shared_data")]


@pytest.fixture(scope="module")
def anatolia(shared_data, tmp_path_factory):
    return tomodask.invert(out=tmp_path_factory.mktemp("anatolia"), **crust.anatolia())


def test_a_regional_crust_is_recovered_from_an_agency_s_model(anatolia):
    scores = reference.score_against_truth(anatolia.folder, "anatolia-crust")
    assert scores["events"]["median_error_km"] <= 0.5
    assert scores["vp"]["rms_error_percent"] <= 1.0 and scores["vs"]["rms_error_percent"] <= 1.2
    assert scores["vp"]["correlation"] >= 0.95
    assert crust.rms(crust.moho_errors_km(anatolia, crust.ANATOLIA / "truth/moho.csv")) <= 0.8
    assert crust.used_share(anatolia) >= 0.96


@pytest.mark.xfail(strict=True, reason="0.93: hardly a ray enters the basins")
def test_its_vs_correlates_as_well_as_is_wanted(anatolia):
    scores = reference.score_against_truth(anatolia.folder, "anatolia-crust")
    assert scores["vs"]["correlation"] >= 0.94


def test_unnamed_picks_and_a_model_too_fast_give_the_same_crust(anatolia, tmp_path):
    run = tomodask.invert(out=tmp_path, **crust.anatolia("picks-unnamed.csv", faster=1.08))
    assert crust.late_share_found(run) >= 0.9
    scores = reference.score_against_truth(tmp_path, "anatolia-crust")
    assert scores["events"]["median_error_km"] <= 0.6
    crustal = {"depth": slice(3, 18), "latitude": slice(37.6, 39.6), "longitude": slice(29, 33)}
    vp = anatolia.model["vp"].sel(crustal)
    assert crust.rms(run.model["vp"].interp_like(vp) / vp - 1) <= 0.005


def test_kahramanmaras_does_not_depend_on_its_station_file_s_model(tmp_path):
    one = tomodask.invert(out=tmp_path / "one", **reference.inputs("kahramanmaras"))
    other = tomodask.invert(out=tmp_path / "other", **crust.kahramanmaras_without_model())
    assert (one.summary["start_model"], other.summary["start_model"]) == ("given", "fitted")
    assert crust.vp_difference_percent(one, other) <= 2
    assert (one.events["depth_km"] - other.events["depth_km"]).abs().median() <= 1
    assert one.events["depth_at_limit"].sum() <= 15


def test_shots_with_one_pick_and_reflections_are_fitted(tmp_path):
    run = tomodask.invert(out=tmp_path, **crust.tasmania())
    assert crust.used_share(run) >= 0.95
    assert run.summary["iterations"][-1]["rms_p"] <= 0.20
    assert run.summary["branches"]["used"]["PmP"] >= 1550
    assert run.summary["earthquakes"]["used"] == 0


def test_no_earthquake_and_no_velocity_lies_above_a_volcano(tmp_path):
    given = crust.colima()
    run = tomodask.invert(out=tmp_path, **given)
    relief = read_topography(given["settings"]["data.topography"], Region(-105, -102, 18, 21), 5000)
    events = run.events.dropna(subset="depth_km")
    elevation_m = relief.elevation_at(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    assert np.isfinite(elevation_m).sum() > 90
    assert not (-1e3 * events["depth_km"] > elevation_m).any()
    in_air = run.model["depth"] < run.model["ground_elevation"] / -1e3 - 1e-4
    assert in_air.any() and run.model["vp"].where(in_air).isnull().all()
