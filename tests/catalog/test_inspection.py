import json
from dataclasses import replace

import pandas as pd
import pytest

from tests.catalog.synthetic import START, VPVS, seconds, subset, synthetic_catalog
from tomodask.catalog.inspection.summary import inspect
from tomodask.catalog.inspection.text import describe
from tomodask.catalog.tables import Catalog, Skipped


@pytest.fixture
def catalog():
    return synthetic_catalog(events=120, every_s=86400)


def found(catalog):
    findings = inspect(catalog)["findings"]
    return {check: finding["cases"] for check, finding in findings.items() if finding["count"]}


def picks_alone(catalog):
    return Catalog(catalog.events[["event_id"]], catalog.picks)


def test_a_clean_catalog_gives_its_facts_and_no_finding(catalog):
    catalog.skipped += [Skipped("a", 7, "bad time", 2), Skipped("a", None, "amplitudes", 9, False)]
    result = inspect(catalog)
    counts = [result[name] for name in ("events", "picks_p", "picks_s", "stations", "skipped")]
    assert counts == [120, 1440, 1440, 12, 2]
    assert result["period"] == ["2023-02-06T01:00:00.000Z", "2023-06-05T01:00:00.000Z"]
    assert result["region"] == pytest.approx([36.7, 37.3, 37.7, 38.3], abs=0.02)
    assert result["vpvs"] == pytest.approx(VPVS, abs=0.005)
    assert "a, line 7: bad time" in describe(result)
    assert found(catalog) == found(picks_alone(catalog)) == {}


@pytest.mark.parametrize(
    "part",
    [
        lambda catalog: Catalog(catalog.events),
        lambda catalog: Catalog(stations=catalog.stations),
        lambda catalog: subset(catalog, [0], [0]),
        lambda catalog: replace(catalog, picks=catalog.picks[catalog.picks["phase"] == "S"]),
        lambda catalog: replace(catalog, picks=catalog.picks.assign(time=pd.NaT)),
        lambda catalog: replace(picks_alone(catalog), stations=catalog.stations),
    ],
)
def test_any_part_of_a_catalog_can_be_inspected(catalog, part):
    result = inspect(part(catalog))
    assert json.loads(json.dumps(result, allow_nan=False)) == result
    assert describe(result).startswith(f"Events     {len(part(catalog).events)} ")
    assert not any(finding["count"] for finding in result["findings"].values())


def test_a_network_tells_stations_apart_only_where_several_use_a_code(catalog):
    catalog.picks.loc[:23, "network"] = "KO"
    assert inspect(picks_alone(catalog))["stations"] == 12
    catalog.picks.loc[24:, "network"] = "TU"
    assert inspect(picks_alone(catalog))["stations"] == 24


def test_a_region_across_the_180th_meridian():
    events = {"event_id": ["1", "2"], "longitude": [179.5, -179.0], "latitude": [-17.0, -16.0]}
    assert inspect(Catalog(events))["region"] == [179.5, -179.0, -17.0, -16.0]


def test_unknown_closed_and_moved_stations(catalog):
    stations, change = catalog.stations, START + pd.Timedelta(days=100)
    stations.loc[[1, 2], "end"] = change
    moved = stations[2:3].assign(start=change, end=pd.NaT, latitude=stations["latitude"][2] + 0.01)
    cases = found(replace(catalog, stations=pd.concat([stations[1:], moved])))
    assert {check: [case["text"] for case in cases[check]] for check in cases} == {
        "unknown_stations": ["S000: 240 picks"],
        "stations_not_operating": ["S001: 40 picks"],
        "moved_stations": ["S002: 2 entries, 1.1 km apart"],
    }


@pytest.mark.parametrize("located", [True, False])
@pytest.mark.parametrize("place", [(34.7, 135.8), (41.0, 24.5)])
def test_a_code_that_resolves_far_away(catalog, located, place):
    catalog.stations.loc[4, ["latitude", "longitude"]] = place
    cases = found(catalog if located else replace(picks_alone(catalog), stations=catalog.stations))
    assert list(cases) == ["far_stations"]
    assert [case["station"] for case in cases["far_stations"]] == ["S004"]


def test_duplicates_and_s_before_p(catalog):
    picks = catalog.picks
    picks.loc[25, "time"] = picks["time"][24] - seconds(0.4)
    again = picks[:1].assign(time=picks["time"][0] + seconds(0.81))
    head_wave = picks[2:3].assign(phase_name="Pn")
    cases = found(replace(catalog, picks=pd.concat([picks, again, head_wave])))
    assert {check: [case["text"] for case in cases[check]] for check in cases} == {
        "duplicate_picks": ["event 1, P at S000: 2 picks, 0.81 s apart"],
        "s_before_p": ["event 2 at S000: S - P = -0.40 s"],
    }


@pytest.mark.parametrize("view", ["all", "picks alone", "P alone"])
@pytest.mark.parametrize(("offset_s", "from_day"), [(2.0, 0), (-3600.0, 0), (-3.0, 80)])
def test_a_clock_offset_and_its_period(catalog, view, offset_s, from_day):
    picks = catalog.picks
    is_off = (picks["station"] == "S005") & (picks["time"] > START + pd.Timedelta(days=from_day))
    picks.loc[is_off, "time"] += seconds(offset_s)
    views = {
        "all": catalog,
        "picks alone": picks_alone(catalog),
        "P alone": replace(catalog, picks=picks[picks["phase"] == "P"]),
    }
    cases = found(views[view])
    assert list(cases) == ["clock_offsets"]
    (case,) = cases["clock_offsets"]
    assert case["station"] == "S005"
    assert case["offset_s"] == pytest.approx(offset_s, abs=0.1)
    assert case["events"] == pytest.approx(120 - from_day, abs=12)


def test_starting_hypocentres_accuse_no_station(catalog):
    catalog.events.loc[60:, ["latitude", "longitude"]] = 38.6, 37.6
    assert "clock_offsets" not in found(replace(catalog, picks=catalog.picks[::2]))


def test_a_slow_site_is_no_clock_error(catalog):
    picks = catalog.picks
    delay_s = (picks["station"] == "S005") * picks["phase"].map({"P": 1.5, "S": 1.5 * VPVS})
    picks["time"] += seconds(delay_s.to_numpy())
    assert found(catalog) == {}


@pytest.mark.parametrize("phases", ["PS", "P"])
def test_origin_times_that_contradict_their_picks(catalog, phases):
    catalog.events.loc[[3, 9, 20], "time"] += seconds([10800.0, -6.0, 0.9])
    cases = found(replace(catalog, picks=catalog.picks[catalog.picks["phase"].isin(list(phases))]))
    assert list(cases) == ["origin_times"]
    errors = {case["event_id"]: case["error_s"] for case in cases["origin_times"]}
    assert errors == pytest.approx({"4": -10800, "10": 6}, abs=0.1)
