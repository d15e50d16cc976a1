"""Stations whose clock is bad, and the delays of station files, against exact straight rays."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tomodask
from tomodask.assessment.synthetic import measure_recovery
from tomodask.observations.picks import Observations

VP_KM_S, VS_KM_S, KM_PER_DEGREE = 6.0, 3.5, (111.319, 110.574)
MODEL = pd.DataFrame({"depth_km": [-2, 60], "vp_km_s": VP_KM_S, "vs_km_s": VS_KM_S})
STATIONS_KM = np.array([[0, 1], [9, 2], [-8, 5], [3, -9], [-5, -7], [4, 10], [-11, -2.0]])
EVENTS_KM = np.random.default_rng(0).uniform([-5, -5, 3], [5, 5, 10], (30, 3))
ORIGINS = pd.Timestamp("2021-03-01") + pd.to_timedelta(np.arange(len(EVENTS_KM)), "D")
QUICK = {"inversion.iterations": 2, "inversion.smoothing": 8, "grid.rotations": [0, 45]}


def stations(**columns):
    longitude, latitude = (STATIONS_KM / KM_PER_DEGREE).T
    codes = [f"S{number}" for number in range(len(STATIONS_KM))]
    return pd.DataFrame({"station": codes, "longitude": longitude, "latitude": latitude} | columns)


def exact_picks():
    rows = [
        (str(event), f"S{number}", phase, origin + pd.Timedelta(seconds=length_km / velocity))
        for event, (origin, source) in enumerate(zip(ORIGINS, EVENTS_KM, strict=True))
        for number, place in enumerate(STATIONS_KM)
        for length_km in [np.linalg.norm(source - [*place, 0])]
        for phase, velocity in (("P", VP_KM_S), ("S", VS_KM_S))
    ]
    return pd.DataFrame(rows, columns=["event_id", "station", "phase", "time"])


def with_bad_clocks(picks, codes, size_s):
    """Each event finds each of these clocks off by another amount."""
    is_bad = picks["station"].isin(codes)
    visit = picks.groupby(["event_id", "station"]).ngroup()
    late_s = np.random.default_rng(1).uniform(-size_s, size_s, len(picks))[visit].round(3)
    late = pd.to_timedelta(late_s * is_bad, "s")
    return picks.assign(time=picks["time"] + late, s_minus_p=is_bad)


def catalog_of(picks, **station_columns):
    return tomodask.Catalog(picks=picks, stations=stations(**station_columns))


def errors_km(events):
    places_km = events[["longitude", "latitude", "depth_km"]] * [*KM_PER_DEGREE, 1]
    return np.linalg.norm(places_km - EVENTS_KM, axis=1)


def locate(tmp_path, catalog):
    return tomodask.locate(catalog=catalog, model=MODEL, out=tmp_path, workers=1)


def test_an_s_minus_p_time_has_the_misfit_of_one_difference():
    noise_s, residual_s = np.array([0.1, 0.17, 0.1]), np.array([7.0, 7.3, 0.2])
    picks = Observations(
        first_pick=np.array([0, 3]),
        station=np.array([4, 4, 5]),
        receiver_km=np.zeros((3, 3)),
        wave=np.array([0, 1, 0]),
        time_s=residual_s,
        weight=np.ones(3),
        s_minus_p=np.array([True, True, False]),
    )
    squares = (picks.without_clock_errors(residual_s) / noise_s) ** 2
    assert squares[:2].sum() == pytest.approx(0.3**2 / (0.1**2 + 0.17**2))
    assert squares[2] == pytest.approx(4)


@pytest.mark.parametrize("size_s", [0.4, 20, 7200])
@pytest.mark.parametrize("good_clocks", [0, 1, 5])
def test_bad_clocks_do_not_move_an_event(tmp_path, size_s, good_clocks):
    codes = stations()["station"][good_clocks:]
    found = locate(tmp_path, catalog_of(with_bad_clocks(exact_picks(), codes, size_s)))
    assert errors_km(found.events).max() < 0.03
    assert (found.picks["status"] == "used").all()
    assert found.picks["residual_s"].abs().max() < 0.01
    assert found.picks["s_minus_p"].equals(found.picks["station"].isin(codes))
    if good_clocks:
        assert (found.events["time"] - ORIGINS).abs().max() < pd.Timedelta("10ms")
    else:
        assert (found.events["error_time_s"] > 50).all()


def test_an_s_minus_p_time_counts_once_and_needs_both_its_picks(tmp_path):
    picks = with_bad_clocks(exact_picks(), ["S0", "S1", "S2"], 5)
    first, second = (picks["event_id"] == event for event in "01")
    is_lost = second & (picks["station"] == "S0") & (picks["phase"] == "P")
    picks = picks[~(first & ~picks["s_minus_p"]) & ~is_lost]
    picks.loc[picks["phase"] == "S", "s_minus_p"] &= picks["event_id"] != "2"  # its P says enough
    found = locate(tmp_path, catalog_of(picks))
    assert found.events["status"][0] == "too few picks"
    lone = found.picks.query("event_id == '1' and station == 'S0'")
    assert lone["status"].tolist() == ["S-P time without its P or its S"]
    assert errors_km(found.events)[1:].max() < 0.03


def test_bad_clocks_leave_the_minimum_1d_model_alone(tmp_path):
    catalog = catalog_of(with_bad_clocks(exact_picks(), ["S0", "S1", "S2"], 3))
    start = MODEL.assign(vp_km_s=5.7, vs_km_s=3.4)
    settings = {"model1d.ensemble": 1, "model1d.shift_km": 0, "model1d.station_correction_s": 0}
    found = tomodask.model1d(catalog=catalog, model=start, settings=settings, out=tmp_path)
    assert found.model1d["vp_km_s"][0] == pytest.approx(VP_KM_S, abs=0.02)
    assert found.model1d["vs_km_s"][0] == pytest.approx(VS_KM_S, abs=0.02)
    assert found.summary["wadati_vpvs"] == pytest.approx(VP_KM_S / VS_KM_S, abs=0.005)


def test_bad_clocks_are_in_no_differential_time(tmp_path):
    catalog = catalog_of(with_bad_clocks(exact_picks(), ["S0"], 0.3))
    settings = {"relocation.bootstrap": 0}
    found = tomodask.relocate(catalog=catalog, model=MODEL, settings=settings, out=tmp_path)
    assert errors_km(found.events).max() < 0.03
    assert set(found.picks.query("station == 'S0'")["status"]) == {"only its S-P time is good"}


@pytest.mark.parametrize("unknowns", ["vp-vs", "vp-vpvs"])
def test_the_tomography_does_not_depend_on_the_bad_clocks_errors(study, tmp_path, unknowns):
    codes, settings = study.catalog.stations["station"][::3], {"inversion.unknowns": unknowns}
    settings["grid.nodes"] = "regular"  # rounding alone can add or drop an adaptive node
    right, wrong = (
        tomodask.invert(
            catalog=replace(study.catalog, picks=with_bad_clocks(study.catalog.picks, codes, size)),
            settings=QUICK | settings,
            out=tmp_path / str(size),
        )
        for size in (0, 30)
    )
    assert abs(right.model["vp"] - wrong.model["vp"]).max() < 0.01
    assert measure_recovery(study, wrong)["correlation_p"] > 0.8
    at_bad_clocks = wrong.picks.query("s_minus_p and phase == 'S'")
    assert (at_bad_clocks["status"] == "used").mean() > 0.9


@pytest.mark.parametrize(
    ("command", "settings"),
    [
        (tomodask.locate, {}),
        (tomodask.invert, QUICK | {"inversion.station_correction_s": 0}),
        (tomodask.model1d, {"model1d.ensemble": 1, "model1d.station_correction_s": 0}),
    ],
)
def test_a_station_files_delays_are_added_to_the_predicted_times(tmp_path, command, settings):
    delay_s = np.array([0.3, -0.2, 0, 0.15, 0.25, -0.1, 0])
    picks = exact_picks()
    late_s = delay_s[picks["station"].str[1:].astype(int)] * np.where(picks["phase"] == "S", 2, 1)
    picks["time"] += pd.to_timedelta(late_s, "s")
    catalog = catalog_of(picks, delay_p_s=delay_s, delay_s_s=2 * delay_s)
    found = command(catalog=catalog, model=MODEL, settings=settings, out=tmp_path, workers=1)
    assert errors_km(found.events).max() < 0.05
    assert found.stations["correction_s_s"].to_numpy() == pytest.approx(2 * delay_s, abs=1e-3)
