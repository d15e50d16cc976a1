"""Location with Pg, Pn and their S waves: named, misnamed, unnamed and impossible."""

import numpy as np
import pandas as pd
import pytest

import tomodask
from tests.regional_crust import FRAME, TRUE, make_regional_study, one_pick_a_wave, true_model
from tests.truth import errors_km
from tomodask.location.pipeline import LocationPipeline, locator_for_network
from tomodask.location.starting_model import StartingModel
from tomodask.settings import Settings

COLUMNS = ["event_id", "station", "phase", "time"]


@pytest.fixture(scope="module")
def regional():
    return make_regional_study()


def locate(regional, picks, **changes):
    """Locate the first 40 events in the true 3-D model."""
    picks = picks[picks["event_id"].astype(int) <= 40].reset_index(drop=True)
    catalog = tomodask.read_catalog(picks=picks[COLUMNS], stations=regional.stations)
    settings = Settings().changed({"location.noise_s": (0.05, 0.09), **changes})
    start = StartingModel(true_model())
    locator = locator_for_network(start, catalog.stations, settings)
    return picks, LocationPipeline(start, locator, settings).locate(catalog)


def test_every_named_branch_is_used_under_a_dipping_moho(regional):
    picks, found = locate(regional, regional.picks)
    assert (picks["lag_s"] > 1).sum() > 100
    assert (found.picks["status"] == "used").all()
    assert (found.picks["branch"] == picks["phase"]).mean() > 0.995
    assert found.picks["residual_s"].std() < 0.08
    assert np.median(errors_km(found.events, regional.true_events[:40])) < 0.4


def test_unnamed_late_arrivals_get_their_branch(regional):
    picks, found = locate(regional, one_pick_a_wave(regional.picks, 0.4))
    is_late = picks["lag_s"] > 0.5
    assert is_late.sum() > 50
    assert (found.picks["branch"] == picks["true_phase"])[is_late].mean() > 0.97
    assert found.summary["branches"]["late_unnamed"] == pytest.approx(is_late.sum(), rel=0.3)
    assert np.median(errors_km(found.events, regional.true_events[:40])) < 0.5


def test_misnamed_picks_are_renamed_and_counted(regional):
    picks = one_pick_a_wave(regional.picks, 0)
    picks, found = locate(regional, picks.assign(phase=picks["phase"] + "g"))
    wrong = picks["true_phase"].value_counts()
    assert (found.picks["branch"] == picks["true_phase"]).mean() > 0.99
    assert found.summary["branches"]["renamed"]["Pg to Pn"] == pytest.approx(wrong["Pn"], abs=3)


def test_a_pn_before_the_critical_distance_is_left_out_with_that_reason(regional):
    picks = regional.picks
    nearest = picks[picks["event_id"] == "1"].nsmallest(1, "time")
    false_pn = nearest.assign(phase="Pn", time=nearest["time"] + pd.Timedelta("2s"))
    _, found = locate(regional, pd.concat([false_pn, picks]))
    assert found.picks["distance_km"][0] < 40
    assert found.picks["status"][0] == "no such branch at that distance"


def test_the_same_arrival_under_two_names_counts_once(regional):
    picks = regional.picks
    twin = picks[picks["event_id"] == "1"].nsmallest(1, "time").assign(phase="P")
    _, found = locate(regional, pd.concat([twin, picks]))
    assert found.picks["status"].value_counts()["duplicate"] == 1


def test_without_names_only_first_arrivals_are_used(regional):
    picks, found = locate(regional, regional.picks, **{"location.use_phase_names": False})
    assert set(found.picks["status"][picks["lag_s"] > 1]) == {"not the first arrival"}


def test_the_truth_has_the_moho_that_it_claims():
    model = true_model()
    assert model.frame == FRAME and TRUE.moho_km == 30
    vp = model.velocity_at([-160.0, -160, 160, 160], 0.0, np.array([25.9, 26.1, 33.9, 34.1]), 0)
    assert vp == pytest.approx([6.7, 7.95, 6.7, 7.95], abs=0.01)
