import numpy as np
import pandas as pd
import pytest

import tomodask
from tests.truth import UNIFORM, errors_km, uniform_study
from tomodask.catalog.matching import AMBIGUOUS, NOT_OPERATING, UNKNOWN, match_stations
from tomodask.catalog.wadati import wadati_vpvs

PICKS, STATIONS, TRUE = uniform_study((179.9, -20), 60, (0, 900), (4, 20), noise_s=0.03)


def run(out, picks=PICKS, events=None, iterations=0, reference="refine", **rules):
    settings = {"selection": rules, "inversion.iterations": iterations}
    settings["inversion.reference"] = reference
    return tomodask.invert(
        picks=picks, stations=STATIONS, events=events, model=UNIFORM, out=out, settings=settings
    )


def test_each_faulty_pick_and_event_gets_its_status(tmp_path):
    picks = PICKS.assign(prior_weight=1.0, phase_name=PICKS["phase"])
    picks.loc[0, "station"] = "NOWHERE"
    picks.loc[1, "time"] = pd.NaT
    picks.loc[2, "prior_weight"] = 0
    picks.loc[3, "time"] += pd.Timedelta("3h")
    picks.loc[4, "time"] += pd.Timedelta("9s")
    later = picks.loc[[6]].assign(phase_name="Pg", time=picks.loc[6, "time"] + pd.Timedelta("1s"))
    picks = pd.concat([picks.drop(range(31, 56)), picks.loc[[5]], later], ignore_index=True)
    result = run(tmp_path, picks, iterations=1)
    statuses = result.picks["status"]
    assert list(statuses[:7]) == [
        *("unknown station", "no time", "zero weight", "time far from its event"),
        *("residual too large", "used", "used"),
    ]
    assert list(statuses[-2:]) == ["duplicate", "not the first arrival"]
    assert list(statuses[28:31]) == ["event: too few picks"] * 3
    assert ((result.picks["weight"] > 0) == (statuses == "used")).all()
    assert list(result.events["event_id"]) == list(TRUE["event_id"])
    assert result.events.loc[1, "status"] == "too few picks"
    assert result.events.loc[1, ["latitude", "depth_km", "time"]].isna().all()
    assert result.summary["picks"]["used"] == len(picks) - 10
    assert result.summary["warnings"][0] == (
        "picks are left out at NOWHERE (1 of 1): unknown station; add their coordinates to "
        "--stations"
    )


def test_rules_on_magnitude_time_and_region(tmp_path):
    start = TRUE["time"][5] - pd.Timedelta("1min")
    result = run(
        tmp_path, events=TRUE, max_magnitude=3.5, start_time=start, region=[179.8, -179, -21, -19]
    )
    expected = np.select(
        [TRUE["magnitude"] > 3.5, TRUE["time"] < start, TRUE["longitude"].between(0, 179.8)],
        ["magnitude outside the limits", "outside the period", "outside the region"],
        "used",
    )
    assert list(result.events["status"]) == list(expected)
    assert len(set(expected)) == 4


def test_rules_on_gap_distance_and_residual(tmp_path):
    rules = {"max_gap_deg": 120, "max_distance_km": 70, "max_residual_s_s": 0.04}
    result = run(tmp_path, iterations=1, reference="given", **rules)  # they leave few picks
    events, picks = result.events, result.picks
    too_wide = events["status"] == "azimuthal gap too wide"
    assert too_wide.any()
    assert (too_wide == (events["gap_deg"] > 120)).all()
    assert errors_km(events, TRUE).max() < 1  # those left out are still located
    too_far = picks["status"] == "station too far"
    assert picks["distance_km"][too_far].min() > 69.5
    assert picks["distance_km"][~too_far].max() < 70.5
    too_large = (picks["phase"] == "S") & (picks["start_residual_s"].abs() > 0.04)
    assert too_large.any()
    assert ((picks["status"] == "residual too large") == too_large).all()


def test_p_picks_alone_leave_vs_alone_and_say_so(tmp_path):
    result = run(tmp_path, PICKS[PICKS["phase"] == "P"], iterations=2)
    assert result.summary["iterations"][-1]["rms_s"] is None
    assert float(abs(result.model["dvs"]).max()) == 0
    assert any("no S pick" in warning for warning in result.summary["warnings"])


def test_one_event_is_enough_to_finish(tmp_path):
    result = run(tmp_path, PICKS[:28], iterations="auto")
    assert errors_km(result.events, TRUE[:1])[0] < 0.5


def test_stations_are_matched_by_network_code_and_epoch():
    new_year = pd.Timestamp("2020-01-01")
    catalog = tomodask.Catalog(
        picks={
            "network": ["TU", "KO", "", "", "", "", "GE", ""],
            "station": ["NAR", "NAR", "NAR", "MOVE", "MOVE", "MOVE", "NAR", "twin"],
            "time": pd.to_datetime(["2019"] * 4 + ["2020", "2001", "2019", "2019"]),
        },
        stations={
            "network": ["TU", "KO", "TU", "TU", "", ""],
            "station": ["NAR", "NAR", "MOVE", "MOVE", "TWIN", "TWIN"],
            "latitude": [37, 35, 38, 38.5, 39, 39.0001],
            "longitude": 30.0,
            "start": [pd.NaT, pd.NaT, pd.Timestamp("2010"), new_year, pd.NaT, pd.NaT],
            "end": [pd.NaT, pd.NaT, new_year, pd.NaT, pd.NaT, pd.NaT],
        },
    )
    expected = [0, 1, AMBIGUOUS, 2, 3, NOT_OPERATING, UNKNOWN, 4]
    assert list(match_stations(catalog.picks, catalog.stations)) == expected


def test_the_wadati_fit_withstands_blunders():
    picks = tomodask.Catalog(picks=PICKS).picks
    picks.loc[::19, "time"] += pd.Timedelta("4s")
    assert wadati_vpvs(picks) == pytest.approx(6 / 3.4, abs=0.02)
    assert wadati_vpvs(picks[picks["phase"] == "P"]) is None


def test_a_pick_at_a_far_station_keeps_its_first_reason(tmp_path):
    far = STATIONS[:1].assign(station="FAR", longitude=30.0, latitude=40.0)
    at_far = PICKS[:2].assign(station="FAR", prior_weight=[1.0, 0.0])
    result = tomodask.locate(
        picks=pd.concat([at_far, PICKS.assign(prior_weight=1.0)]),
        stations=pd.concat([STATIONS, far]),
        model=UNIFORM,
        out=tmp_path,
    )
    assert list(result.picks["status"][:2]) == ["station too far", "zero weight"]
    assert result.picks["residual_s"][:2].isna().all()
    assert errors_km(result.events, TRUE).max() < 1


def test_a_list_without_elevations_yields_to_one_that_has_them():
    rows = {"station": "AAA", "latitude": 38.0, "longitude": 27.0, "elevation_m": [0.0, 1200.0]}
    catalog = tomodask.Catalog(
        picks=pd.DataFrame({"station": ["AAA"], "time": pd.Timestamp("2020-01-01")}),
        stations=pd.DataFrame(rows | {"start": [pd.Timestamp("2005-01-01"), pd.NaT]}),
    )
    assert match_stations(catalog.picks, catalog.stations).tolist() == [1]
