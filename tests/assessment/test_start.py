"""`assess start`: a held 1-D model stays in the answer, and a refined one does not."""

import numpy as np
import pytest

import tomodask
from tests.assessment.crust import LEVEL_KM, REFERENCE, SETTINGS
from tomodask.assessment import trials
from tomodask.assessment.start_models import starting_models
from tomodask.earth.model1d import Model1D, discontinuities_km, sharp_moho_km

TOPS_KM = np.array([-1.0, 5, 12, 23, 35, 50])


def vertical_time_s(model, bottom_km):
    return np.mean(1 / model.velocity_at(np.linspace(-1, bottom_km, 9999), 0)) * (bottom_km + 1)


def test_the_four_starts_differ_as_their_names_say():
    slow, fast, layered, smooth = starting_models(REFERENCE, TOPS_KM).values()
    assert [slow.vp_km_s[0], fast.vp_km_s[0]] == pytest.approx([4.6, 5.4])
    assert sharp_moho_km(slow) < LEVEL_KM < sharp_moho_km(layered) < sharp_moho_km(fast)
    assert discontinuities_km(layered).tolist() == [5, 12, 25.9, 35, 50]
    assert vertical_time_s(layered, 12) == pytest.approx(vertical_time_s(REFERENCE, 12), rel=1e-3)
    assert not len(discontinuities_km(smooth)) and (np.diff(smooth.vp_km_s) > 0).all()
    assert vertical_time_s(smooth, 50) == pytest.approx(vertical_time_s(REFERENCE, 50), rel=0.02)


@pytest.mark.parametrize("vp_km_s", [3.0, 8.0])
def test_a_half_space_has_four_starts(vp_km_s):
    starts = starting_models(Model1D([0], [vp_km_s], [vp_km_s / 1.8]), TOPS_KM)
    speeds = [each.velocity_at(3, 0) for each in starts.values()]
    assert speeds[0] < speeds[2] == speeds[3] == vp_km_s < speeds[1]


@pytest.mark.long
def test_a_refined_model_gives_one_answer(crust_run, tmp_path, tomodask_command):
    found = tomodask.assess("start", crust_run, workers=1)
    summary, model = found.summary, found.model
    assert summary["depends_on_start"] == [] and "Warning" not in summary["findings"][0]
    assert summary["rms_spread_vp_percent"] < 0.7 and summary["agreeing_share"] > 0.9
    assert summary["moho"]["rms_spread_km"] < 0.4 and summary["moho"]["starts_without"] == 0
    assert 0 < found.events["depth_spread_km"].median() < 0.2
    for each in summary["starts"].values():
        assert Model1D(**each["final_model"]).moho_km == pytest.approx(LEVEL_KM, abs=1)
    np.testing.assert_allclose(model["vp"].sel(start="run"), crust_run.model["vp"], rtol=1e-5)
    spread = 100 * model["vs"].std("start", ddof=1) / model["vs"].mean("start")
    np.testing.assert_allclose(model["vs_spread"], spread, atol=1e-3)
    assert not model["agrees"].where(crust_run.model["dws_p"] + crust_run.model["dws_s"] == 0).max()

    page = tomodask.report(crust_run, out=tmp_path / "page.html")[0].read_text()
    assert summary["findings"][0] in page and "four repeats started from" in page
    process = tomodask_command("assess", "start", crust_run.folder)
    assert "already holds" in process.stderr and summary["findings"][0] in process.stdout


@pytest.mark.long
@pytest.mark.usefixtures("no_figures")
def test_a_held_model_stays_in_the_answer(crust, tmp_path):
    settings = SETTINGS | {"inversion.reference": "given"}
    run = tomodask.invert(catalog=crust.catalog, out=tmp_path, settings=settings, workers=1)
    summary = tomodask.assess("start", run, workers=1).summary
    assert summary["depends_on_start"] == ["velocities", "hypocentres"]
    assert summary["rms_spread_vp_percent"] > 2 and summary["moho"] is None
    assert "Warning" in summary["findings"][0] and '"refine"' in summary["findings"][0]
    own, *others, _ = summary["starts"].values()
    assert all(each["mean_abs_s"] > own["mean_abs_s"] for each in others)  # its model is the true
    assert "smooth start uses only" in summary["findings"][-1]  # it has nothing to reflect from


@pytest.mark.long
@pytest.mark.usefixtures("no_figures")
def test_an_interrupted_assessment_does_not_repeat_a_start(run, monkeypatch):
    run_stage, located = trials._run_stage, []

    def failing_once(assessed, stage, trial):
        if stage.name == "locate":
            located.append(trial.store.key)
            if len(located) == 3:
                raise KeyboardInterrupt
        run_stage(assessed, stage, trial)

    monkeypatch.setattr(trials, "_run_stage", failing_once)
    with pytest.raises(KeyboardInterrupt):
        tomodask.assess("start", run, workers=1)
    found = tomodask.assess("start", run, workers=1)
    assert len(located) == 5 and len(set(located)) == 4 and len(found.summary["starts"]) == 5
