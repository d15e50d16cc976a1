"""False events and stray picks, against straight rays in a uniform Earth."""

import numpy as np
import pandas as pd
import pytest

import tomodask
from benchmarks import reference
from tests.truth import UNIFORM, errors_km, uniform_study
from tomodask.catalog.selection import NO_HYPOCENTRE
from tomodask.observations import robust
from tomodask.observations.weights import residual_factor
from tomodask.plotting.catalog_view import CatalogView

PICKS, STATIONS, TRUE = uniform_study((27, 38), 50, (0, 900), (4, 20), noise_s=0.05, events=60)
SCATTERED, OF_TWO_SOURCES = ["ev3", "ev17", "ev41"], ["ev8", "ev30"]
WITH_STRAYS, WITH_BAD_CLOCKS = [f"ev{i}" for i in range(50, 60)], "ev20"


def spoiled():
    random, error_s = np.random.default_rng(1), np.zeros((len(TRUE), 28))
    row = {name: index for index, name in enumerate(TRUE["event_id"])}
    times = PICKS["time"].to_numpy().reshape(-1, 28)
    travel_s = (times - TRUE["time"].to_numpy()[:, None]) / np.timedelta64(1, "s")
    for name in SCATTERED:
        error_s[row[name]] = random.uniform(-2.5, 2.5, 28)
    for name in OF_TWO_SOURCES:  # half of the stations have picked another event, 3 s later
        error_s[row[name], 14:] = (travel_s[row[name] + 1] - travel_s[row[name]] + 3)[14:]
    for name in WITH_STRAYS:
        error_s[row[name], random.choice(28, 2, replace=False)] = [1.5, -2.0]
    error_s[row[WITH_BAD_CLOCKS], :4] = 2.0
    picks = PICKS.assign(time=PICKS["time"] + pd.to_timedelta(error_s.ravel().round(3), "s"))
    # With twelve picks, as many are against it as for it. But they are those of two stations.
    return picks[(picks["event_id"] != WITH_BAD_CLOCKS) | (picks.index % 28 < 12)]


def flagged(events):
    return set(events.loc[events["status"] == NO_HYPOCENTRE, "event_id"])


@pytest.mark.parametrize(
    ("speed", "settings"),
    [(1.0, {}), (1.06, {}), (0.94, {"location.noise_s": [0.02, 0.02]})],
    ids=["true model", "poor model", "poor model and too small a noise"],
)
def test_locate_flags_the_false_events_and_no_sound_one(tmp_path, speed, settings):
    model = UNIFORM * speed
    events = tomodask.locate(
        picks=spoiled(), stations=STATIONS, model=model, out=tmp_path, settings=settings
    ).events
    assert flagged(events) <= {*SCATTERED, *OF_TWO_SOURCES}
    if speed == 1:
        assert flagged(events) == {*SCATTERED, *OF_TWO_SOURCES}
        is_stray = events["event_id"].isin(WITH_STRAYS)
        assert errors_km(events[is_stray], TRUE[is_stray]).max() < 1


def test_invert_keeps_false_events_out_of_the_model_and_the_figures(tmp_path):
    settings = {"inversion.iterations": 1, "inversion.smoothing": 6, "inversion.reference": "given"}
    run = tomodask.invert(
        picks=spoiled(), stations=STATIONS, model=UNIFORM, out=tmp_path, settings=settings
    )
    false = {*SCATTERED, *OF_TWO_SOURCES}
    assert flagged(run.events) == false
    assert run.summary["events"]["left_out"][NO_HYPOCENTRE] == len(false)
    assert not run.picks.loc[run.picks["event_id"].isin(false), "weight"].any()
    assert not CatalogView(run).events["event_id"].isin(false).any()


def test_a_stray_loses_its_pull_and_gaussian_noise_keeps_its_weight():
    standard = np.random.default_rng(0).normal(size=200_000)

    def pull(z):
        return z * residual_factor(z, np.ones(len(z)), None, np.arange(len(z))) ** 2

    # The efficiency of an M-estimator is E[ψ']² / E[ψ²], and E[ψ'] = E[z ψ] for Gaussian noise.
    assert np.mean(standard * pull(standard)) ** 2 / np.mean(pull(standard) ** 2) > 0.93
    far = np.array([6.0, 10.0, 30.0])
    assert (pull(far) < 0.02 * far * robust.irls_weight(far) ** 2).all()


@pytest.mark.long
def test_a_checkerboard_comes_back_through_12_percent_of_stray_picks(tmp_path, shared_data):
    picks = pd.read_csv(shared_data / "izmir-checker/picks.csv", parse_dates=["time"])
    random = np.random.default_rng(5)
    error_s = (random.random(len(picks)) < 0.12) * random.uniform(-2.5, 2.5, len(picks))
    picks["time"] += pd.to_timedelta(error_s.round(3), "s")
    run = tomodask.invert(out=tmp_path, **reference.inputs("izmir-checker") | {"picks": picks})
    scores = reference.score_against_truth(tmp_path, "izmir-checker")
    assert min(scores[name]["correlation"] for name in ("vp", "vs")) >= 0.94
    assert len(flagged(run.events)) < 0.02 * len(run.events)
    # Left in their false minima, twice as many lie so far off.
    true = pd.read_csv(shared_data / "izmir-checker/truth/events.csv")
    is_used = (run.events["status"] == "used").to_numpy()
    true = true.set_index(true["event_id"].astype(str)).loc[run.events["event_id"][is_used]]
    assert (errors_km(run.events[is_used], true) > 4).mean() < 0.02


def test_a_station_that_is_always_far_too_late_still_gets_its_correction(tmp_path):
    late_s = (PICKS["station"] == STATIONS["station"][3]) * np.where(
        PICKS["phase"] == "P", 0.4, 0.7
    )
    picks = PICKS.assign(time=PICKS["time"] + pd.to_timedelta(late_s, "s"))
    settings = {
        "grid.rotations": [0],
        "inversion.smoothing": 50,
        "inversion.reference": "given",
        "selection.max_residual_p_s": 2,
        "selection.max_residual_s_s": 2,
    }
    run = tomodask.invert(
        picks=picks, stations=STATIONS, model=UNIFORM, out=tmp_path, settings=settings, workers=1
    )
    corrections_s = run.stations[["correction_p_s", "correction_s_s"]]
    assert list(corrections_s.iloc[3] - corrections_s.median()) == pytest.approx(
        [0.4, 0.7], abs=0.05
    )
