"""The errors, sizes and mask of every run, against whole synthetic tests and known Earths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tomodask
from benchmarks import reference, trust
from benchmarks.coverage import velocity_coverage
from benchmarks.earths import RECIPE, study_of, true_velocities
from tomodask.plotting.model_view import ModelView


def test_a_checkerboard_of_the_stated_size_comes_back(coarse, run, no_figures):
    boards = tomodask.assess("checkerboard", run, workers=1).model
    assert list(boards["size"]) == coarse.summary["appraisal"]["sizes_km"]
    stated_km, tested = coarse.model["smallest_size_p"], 0
    for size_km in boards["size"]:
        board = boards.sel(size=size_km)
        true, found = (board[name].to_numpy() for name in ("true_dvp", "dvp"))
        if (inside := (stated_km <= size_km).to_numpy()).sum() > 100:
            assert np.corrcoef(true[inside], found[inside])[0, 1] > 0.6
            tested += 1
    assert tested >= 2
    assert (coarse.model["resolved"] == stated_km.notnull()).all()


def test_the_error_grows_away_from_the_rays_and_the_mask_ends_there(coarse):
    model = coarse.model
    relative, is_far = model["vp_std"] / model["vp"], model["dws_p"] == 0
    assert relative.where(is_far).median() > 1.3 * relative.where(model["resolved"]).median()
    assert model["resolved"].where(is_far).mean() < 0.01


def test_the_settings_of_assessments_do_not_change_it(coarse, invert_coarsely, tmp_path):
    other = invert_coarsely(
        tmp_path, {"assess.seed": 5, "assess.sizes_km": [1], "assess.gap_km": 9}
    )
    assert other.model.equals(coarse.model)


@pytest.mark.long
def test_path_errors_in_an_earth_without_structure_are_not_called_structure(tmp_path):
    study = study_of("noise alone", RECIPE)
    picks = study.catalog.picks
    true = study.true_events.set_index("event_id").loc[picks["event_id"]]
    cells = true[["longitude", "latitude", "depth_km"]].to_numpy() * [87, 111, 1] // 12
    bundle = picks.groupby([picks["station"], picks["phase"], *cells.T]).ngroup()
    error_s = np.random.default_rng(1).normal(size=len(picks))[bundle]
    error_s *= np.where(picks["phase"] == "P", 0.10, 0.18)
    picks = picks.assign(time=picks["time"] + pd.to_timedelta(error_s.round(3), "s"))
    run = tomodask.invert(catalog=replace(study.catalog, picks=picks), out=tmp_path)

    assert run.summary["path_errors"]["length_km"] == pytest.approx(12, rel=0.3)
    model = run.model
    for wave in "ps":
        is_significant = abs(model[f"dv{wave}"]) > 200 * model[f"v{wave}_std"] / model[f"v{wave}"]
        assert is_significant.where(model[f"dws_{wave}"] > 0).mean() < 0.01
    assert min(velocity_coverage(model, model, true_velocities(study, model)).values()) >= 0.88
    assert "Nothing was found" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_a_checkerboard_is_found_through_path_errors(shared_data, tmp_path):
    name = "izmir-checker"
    run = tomodask.invert(out=tmp_path / "run", **trust.spoiled("paths", 1, name, tmp_path))
    scores = reference.score_against_truth(run.folder, name)
    assert min(scores["vp"]["correlation"], scores["vs"]["correlation"]) >= 0.92
    shares = trust.coverages(run, name, assessed=False)
    assert all(0.88 <= share <= 0.99 for share in shares.values()), shares


def test_a_3d_start_that_needs_no_change_is_not_called_empty(coarse, invert_coarsely, tmp_path):
    run = invert_coarsely(tmp_path, {"inversion.smoothing": 2000}, model=coarse.folder)
    page = (tmp_path / "report.html").read_text()
    assert "no change to the 3-D starting model" in page
    assert "Nothing was found" not in page
    assert ModelView(run).in_mask("vp").any()
