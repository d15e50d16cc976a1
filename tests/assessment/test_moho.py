"""The Moho's error bars and checkerboard, in a synthetic crust whose true Moho is known."""

import numpy as np
import pytest

import tomodask
from benchmarks.coverage import velocity_coverage
from benchmarks.earths import true_velocities
from tests.assessment.crust import SETTINGS, crust_study, true_moho_km

pytestmark = pytest.mark.long

BOARD = {"assess.sizes_km": 50, "assess.moho_relief_km": 3, "report.depths_km": [10]}


def figure_names(found):
    return {figure["name"] for figure in found.summary["figures"]}


@pytest.mark.usefixtures("no_figures")
def test_the_error_bars_cover_the_true_moho(tmp_path):
    """One Moho has few independent errors, so three are pooled."""
    scores, shares = [], []
    for seed in (1, 2, 3):
        study, out = crust_study(seed), tmp_path / str(seed)
        run = tomodask.invert(catalog=study.catalog, out=out, settings=SETTINGS, workers=1)
        errors = tomodask.assess("uncertainty", run, settings={"assess.samples": 16}, workers=1)
        off_km = run.model["moho_depth"] - true_moho_km(study, run.model)
        measured = run.model["moho_rays"].to_numpy() >= 5
        scores.append((off_km / errors.model["moho_depth_std"]).to_numpy()[measured])
        truth = true_velocities(study, run.model, 30)
        shares += velocity_coverage(run.model, errors.model, truth).values()
    assert 0.85 <= np.mean(abs(np.concatenate(scores)) <= 2) <= 0.99
    assert 0.85 <= np.mean(shares) <= 0.99


def test_the_mohos_bars_grow_away_from_the_rays_and_reach_the_velocities(crust_run):
    found = tomodask.assess("uncertainty", crust_run, settings={"assess.samples": 8}, workers=1)
    std_km = found.summary["median_moho_std_km"]
    assert 0.1 < std_km["measured"] < 0.6 and std_km["without_rays"] > 1
    assert "moho" in figure_names(found)
    assert any("Moho's depth is" in finding for finding in found.summary["findings"])
    apart_km = abs(crust_run.model["depth"] - crust_run.model["moho_depth"])
    # On the Moho, a point is as likely on either side of a jump of 1.2 km/s.
    assert found.model["vp_std"].where(apart_km < 0.02).median() == pytest.approx(0.85, abs=0.15)


def test_a_checkerboard_of_relief_comes_back_and_is_no_velocity_anomaly(crust_run):
    found = tomodask.assess("checkerboard", crust_run, settings=BOARD, workers=1)
    moho, model = found.summary["moho"], found.model
    assert model["true_moho_relief"].max() == pytest.approx(3, abs=0.1)
    assert moho["correlation"] > 0.9 and 0.75 < moho["amplitude"] < 1.05
    # Counted at fixed points, the jump of 18% would show in a third of those near the Moho.
    assert 0 < moho["leakage_p_percent"] < 1 and abs(model["moho_leakage_dvp"]).max() < 4
    unmeasured = crust_run.model["moho_rays"] < 5
    assert model["recovery_moho"].where(unmeasured).isnull().all()
    assert model["recovery_moho"].median() > 0.85
    [test] = found.summary["tests"]
    assert test["correlation_p"] > 0.8 and 0 < test["rms_moho_error_km"] < 0.6
    assert {"moho", "moho-leakage"} <= figure_names(found)
    assert any("Relief of ±3 km" in finding for finding in found.summary["findings"])


@pytest.mark.usefixtures("no_figures")
def test_the_moho_of_a_model_file_is_no_velocity_anomaly(crust_run):
    settings = {"assess.true_model": crust_run.folder}
    found = tomodask.assess("spike", crust_run, settings=settings, workers=1)
    assert abs(found.model["true_dvp"]).max() < abs(crust_run.model["dvp"]).max() + 3 < 12
    [test] = found.summary["tests"]
    assert test["correlation_p"] > 0.8 and test["rms_moho_error_km"] < 0.5


def test_nothing_is_claimed_of_a_moho_that_was_left_alone(crust, tmp_path):
    settings = SETTINGS | {"inversion.moho": False, "inversion.iterations": 1}
    run = tomodask.invert(catalog=crust.catalog, out=tmp_path, settings=settings, workers=1)
    board = tomodask.assess("checkerboard", run, settings=BOARD, workers=1)
    errors = tomodask.assess("uncertainty", run, settings={"assess.samples": 8}, workers=1)
    for found in (board, errors):
        names = *found.model, *found.summary, *figure_names(found)
        assert not any("moho" in name for name in names)
    assert "Moho" not in " ".join(board.summary["findings"] + errors.summary["findings"][:-1])
    assert "the Moho, which was left alone" in errors.summary["findings"][-1]
