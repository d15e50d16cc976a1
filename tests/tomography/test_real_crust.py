"""A given 1-D model is only a start, and the Moho is an unknown: on a synthetic regional crust."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tomodask
from tests.regional_crust import (
    AGENCY,
    FRAME,
    TRUE,
    make_regional_study,
    one_pick_a_wave,
    true_model,
    true_moho_km,
)
from tests.truth import errors_km
from tomodask.assessment.synthetic import Recipe, make_study
from tomodask.earth.model1d import discontinuities_km
from tomodask.earth.model3d import Model3D

pytestmark = pytest.mark.long
COLUMNS = ["event_id", "station", "phase", "time"]
QUICK = {"grid.rotations": [0], "inversion.smoothing": 20, "inversion.iterations": 3}
EAST_KM, NORTH_KM = (axis.ravel() for axis in np.meshgrid(*[np.arange(-90.0, 91, 30)] * 2))
LONGITUDE, LATITUDE = FRAME.to_degrees(EAST_KM, NORTH_KM)
PLACES = {"longitude": xr.DataArray(LONGITUDE), "latitude": xr.DataArray(LATITUDE)}


@pytest.fixture(scope="module")
def regional():
    return make_regional_study()


def invert(regional, out, model=AGENCY, picks=None, **changes):
    picks = regional.picks if picks is None else picks
    settings = QUICK | {name.replace("__", "."): value for name, value in changes.items()}
    given = {"picks": picks[COLUMNS], "stations": regional.stations, "model": model}
    return tomodask.invert(**given, out=out, settings=settings, workers=1)


@pytest.fixture(scope="module")
def refined(regional, tmp_path_factory):
    return invert(regional, tmp_path_factory.mktemp("refined"))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def moho_error_km(run):
    return rms(run.model["moho_depth"].interp(PLACES).to_numpy() - true_moho_km(EAST_KM))


def vp_error_percent(run):
    depth_km = np.array([3.0, 8, 14, 20])
    found = run.model["vp"].interp(PLACES).interp(depth=depth_km).to_numpy()
    return 100 * rms(found / true_model().velocity_at(EAST_KM, NORTH_KM, depth_km[:, None], 0) - 1)


def check_recovered(run, regional):
    assert moho_error_km(run) < 0.8
    assert vp_error_percent(run) < 0.6
    assert np.median(errors_km(run.events, regional.true_events)) < 0.6


def test_a_wrong_layered_model_gives_way_to_the_true_crust(refined, regional):
    check_recovered(refined, regional)
    final = tomodask.Model1D.from_frame(refined.model1d)
    assert discontinuities_km(final) == pytest.approx([30], abs=1)
    assert final.velocity_at([5, 15, 35], 0) == pytest.approx(
        TRUE.velocity_at([5, 15, 35], 0), 0.01
    )
    assert refined.summary["given_model1d"]["vp_km_s"] == AGENCY.vp_km_s.tolist()
    assert (refined.picks["status"] == "used").mean() > 0.99
    assert refined.summary["warnings"] == []


def test_anomalies_do_not_show_the_relief_and_elsewhere_give_the_velocity(refined):
    model, final = refined.model.interp(PLACES), tomodask.Model1D.from_frame(refined.model1d)
    assert abs(model["dvp"].sel(depth=slice(24, 36))).max() < 3
    crust = refined.model.sel(depth=slice(0, 20))
    of_1d = final.velocity_at(crust["depth"], 0)[:, None, None]
    np.testing.assert_allclose(crust["vp"], of_1d * (1 + crust["dvp"] / 100), rtol=1e-5)


def test_no_model_gives_the_same_answer(refined, regional, tmp_path):
    other = invert(regional, tmp_path, model=None)
    np.testing.assert_allclose(other.model["vp"], refined.model["vp"], rtol=0.002)


def test_a_picker_s_late_arrivals_are_found_and_their_share_is_measured(regional, tmp_path):
    picks = one_pick_a_wave(regional.picks, 0.6)
    run = invert(regional, tmp_path, model=None, picks=picks)
    check_recovered(run, regional)
    assert (run.picks["branch"] == picks["true_phase"])[picks["lag_s"] > 0.5].mean() > 0.95
    assert list(run.summary["late_shares"].values()) == pytest.approx([0.6, 0.6], abs=0.12)


def test_a_held_model_stays_and_the_run_says_that_it_is_wrong(regional, tmp_path):
    run = invert(regional, tmp_path, inversion__reference="given")
    pd.testing.assert_frame_equal(run.model1d, AGENCY.to_frame(), atol=1e-5)
    assert (run.model["moho_depth"] == 35).all()
    assert run.summary["moho"]["reason"] == "the 1-D model is held"
    assert any("disagree with the 1-D model" in text for text in run.summary["warnings"])


def test_a_jump_that_the_picks_ask_for_is_kept_and_a_false_one_is_not(tmp_path):
    vp = np.array([4.2, 6.0, 6.0, 8.0])
    true = tomodask.Model1D.from_layers([0, 4, 12, 33], vp, vp / 1.75)
    vp = np.array([4.6, 5.8, 6.3, 8.0])
    given = tomodask.Model1D.from_layers([0, 4, 12, 33], vp, vp / 1.75)
    recipe = Recipe(reference=true, width_km=60, stations=16, events=200, amplitude=0.01)
    run = invert(make_study(recipe).catalog, tmp_path, model=given)
    final = tomodask.Model1D.from_frame(run.model1d)
    assert discontinuities_km(final).tolist() == [4, 33]
    assert final.velocity_at([2, 8, 16], 0) == pytest.approx([4.2, 6, 6], rel=0.03)
    # No ray of so small a network reaches the Moho.
    assert not run.summary["moho"]["solved"] and "are needed" in run.summary["moho"]["reason"]
    assert (run.model["moho_depth"] == 33).all()


@pytest.mark.parametrize("solves", [True, "auto"])
def test_measured_depths_count_by_their_errors(regional, tmp_path, solves):
    """Near picks alone leave the Moho to the points, of which one is wrong and says so."""
    picks = regional.picks
    near = picks[(picks["phase"].str[1] == "g") & (picks["lag_s"] == 0)]
    points = pd.DataFrame({"longitude": LONGITUDE, "latitude": LATITUDE, "error_km": 0.3})
    points["moho_depth_km"] = true_moho_km(EAST_KM)
    points.loc[24, ["moho_depth_km", "error_km"]] = 42, 15
    points.to_csv(tmp_path / "points.csv", index=False)
    changes = {"data__moho": tmp_path / "points.csv", "inversion__moho": solves}
    run = invert(regional, tmp_path / "run", picks=near, **changes)
    assert run.summary["moho"]["solved"] == (solves is True)
    assert run.summary["moho"]["measured_points"] == 49
    assert moho_error_km(run) < 0.4


def test_a_finer_run_goes_on_from_a_run_with_or_without_its_store(refined, regional, tmp_path):
    shutil.copytree(refined.folder, tmp_path / "bare", ignore=shutil.ignore_patterns("store.zarr"))
    for start in (refined.folder, tmp_path / "bare"):
        out = tmp_path / f"from-{start.name}"
        run = invert(regional, out, model=start, grid__spacing_km=15, inversion__iterations=1)
        check_recovered(run, regional)
        first, last = run.summary["iterations"][0], refined.summary["iterations"][-1]
        assert first["rms_p"] < 1.1 * last["rms_p"]


def test_locate_in_a_run_gives_its_hypocentres_and_branches(refined):
    found = tomodask.Locator(refined.folder).locate(refined.folder / "input-picks.csv")
    assert np.median(errors_km(found.events, refined.events)) < 0.05
    assert (found.picks["branch"] == refined.picks["branch"]).mean() > 0.995


def test_an_update_carries_the_moho_and_the_branches(regional, tmp_path):
    picks = regional.picks
    invert(regional, tmp_path / "early", picks=picks[picks["event_id"].astype(int) <= 115])
    run = invert(regional, tmp_path / "later", data__previous=tmp_path / "early")
    assert run.summary["update"]["kind"] == "incremental"
    check_recovered(run, regional)


def test_pairs_are_built_from_first_arrivals_alone(regional, tmp_path):
    changes = {"inversion__catalog_pairs": True, "relocation__max_separation_km": 40}
    run = invert(regional, tmp_path, **changes)
    check_recovered(run, regional)
    assert run.summary["rms_ct_s"] < 0.12


def test_a_moho_that_cannot_be_is_refused(regional, tmp_path):
    above = tomodask.Model1D.from_layers([-40, -30], [6.0, 8.0], [3.5, 4.5])
    with pytest.raises(tomodask.InputError, match="Moho lies above the ground"):
        invert(regional, tmp_path / "a", model=above, inversion__moho=True)
    for row, cause in (("27,38.4,-30", "above the ground"), ("100,10,30", "near the network")):
        (tmp_path / "points.csv").write_text(f"longitude,latitude,moho_depth_km\n{row}\n")
        with pytest.raises(tomodask.InputError, match=cause):
            invert(regional, tmp_path / "b", data__moho=tmp_path / "points.csv")


def catalog_in(true, cell_km, **recipe):
    """Synthetic picks in a 1-D model, without blunders."""
    recipe = Recipe(reference=true, blunder_share=0, **recipe)
    return make_study(recipe, Model3D.from_1d(recipe.frame, true, cell_km)).catalog


def layers(tops_km, vp):
    return tomodask.Model1D.from_layers(tops_km, vp, np.divide(vp, 1.73))


def mean_vp(run, depth_km):
    vp = run.model["vp"].weighted(run.model["dws_p"]).mean(["latitude", "longitude"])
    return vp.interp(depth=depth_km).to_numpy()


def test_a_layer_thinner_than_the_knots_of_the_1d_model_is_found(tmp_path):
    vp = np.array([5.8, 5.8, 5.2, 5.2, 5.8, 5.8])
    true = tomodask.Model1D([0, 0.36, 0.41, 0.49, 0.54, 1], vp, vp / 1.73)
    sizes = {"width_km": 1, "depth_range_km": (0.15, 0.85), "elevation_range_m": (-900, 0)}
    mine = catalog_in(true, 0.02, stations=20, events=150, noise_s=(5e-4, 1e-3), **sizes)
    run = invert(mine, tmp_path, model=layers([0], [5.8]), inversion__smoothing="auto")
    assert mean_vp(run, [0.2, 0.45, 0.7]) == pytest.approx([5.8, 5.2, 5.8], abs=0.2)


@pytest.mark.parametrize("given_km_s", [7.35, 8.0])
def test_a_slow_layer_under_the_crust_is_not_made_a_typical_mantle(tmp_path, given_km_s):
    true = layers([0, 8, 18, 36], [5.6, 6.3, 7.35, 8.1])
    catalog = catalog_in(true, 4, width_km=70, stations=16, events=90, depth_range_km=(3, 28))
    run = invert(catalog, tmp_path, model=layers([0, 8, 18, 36], [5.6, 6.3, given_km_s, 8.1]))
    assert mean_vp(run, [22, 26]) == pytest.approx(7.35, abs=0.15)


def test_a_jump_just_short_of_the_mantle_s_velocity_does_not_become_a_moho_midway(tmp_path):
    catalog = catalog_in(layers([0, 15], [6, 7.45]), 4, width_km=90, stations=16, events=90)
    held = {"inversion__reference": "given", "inversion__iterations": 1}
    first = invert(catalog, tmp_path / "first", model=layers([0, 15], [6, 7.25]), **held)
    run = invert(catalog, tmp_path / "second", model=first.folder)
    assert run.summary["moho"] is None
    assert mean_vp(run, 20) == pytest.approx(7.45, abs=0.15)


def test_jumps_that_no_ray_tests_do_not_cost_a_model_its_low_velocity_zone(tmp_path):
    vp = np.array([5.0, 6.2, 5.4, 6.4, 8.9, 9.4])
    true = tomodask.Model1D([0, 6, 11, 18, 410, 410], vp, vp / 1.73)
    catalog = catalog_in(true, 3, width_km=50, stations=16, events=180, depth_range_km=(2, 20))
    assert len(catalog.picks) > 3000
    final = tomodask.Model1D.from_frame(invert(catalog, tmp_path, model=true).model1d)
    assert final.velocity_at([6, 11], 0) == pytest.approx([6.2, 5.4], abs=0.1)


def test_a_gradient_into_the_mantle_is_not_given_a_jump_that_the_picks_refuse(tmp_path):
    vp = np.array([5.7, 6.2, 6.6, 7.3, 7.8, 8.0])
    true = tomodask.Model1D([0, 10, 20, 30, 40, 60], vp, vp / 1.74)
    catalog = catalog_in(true, 2, width_km=320, stations=24, events=110, stations_per_event=20)
    run = invert(catalog, tmp_path, model=None, inversion__iterations=1)
    assert run.summary["moho"] is None
    assert mean_vp(run, [25, 35]) == pytest.approx([6.95, 7.55], abs=0.12)
