"""selection.exclude_stations leaves out a station, or a period of it."""

import pandas as pd
import pytest

import tomodask
from tests.truth import UNIFORM, errors_km, uniform_study
from tomodask.catalog.selection import EXCLUDED, select_before_location
from tomodask.study import load_settings

PICKS, STATIONS, TRUE = uniform_study((27, 38), 30, (0, 0), (3, 15), events=12)
CATALOG = tomodask.read_catalog(picks=PICKS, stations=STATIONS.assign(network="KO"))


def rules(*entries):
    return load_settings(None, {"selection.exclude_stations": list(entries)}).selection


@pytest.mark.parametrize(
    ("entry", "start", "end"),
    [
        ("ST1", "2000", "2100"),
        ("ko.st1", "2000", "2100"),
        ("ST1 2022-01-02/", "2022-01-02", "2100"),
        ("ST1 /2022-01-02", "2000", "2022-01-02"),
        ("KO.ST1 2022-01-01 09:00 / 2022-01-02T03:00+03:00", "2022-01-01 09:00", "2022-01-02"),
    ],
)
def test_just_those_picks_are_left_out(entry, start, end):
    picks = CATALOG.picks
    expected = (picks["station"] == "ST1") & picks["time"].between(start, end)
    statuses = select_before_location(CATALOG, rules(entry))
    assert expected.any()
    assert list(statuses.picks) == [EXCLUDED if each else "used" for each in expected]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("ST99", "names 'ST99', but no station has that code"),
        ("TU.ST1", "names 'TU.ST1', but no station"),
        ("", "names '', but no station"),
        ("ST1 2022-01-02", "CODE 2020-01-31/"),
        ("ST1 2022-13-01/", "CODE 2020-01-31/"),
        ("ST1 2022-02-01/2022-01-01", "must start before it ends"),
    ],
)
def test_a_wrong_entry_is_refused(entry, cause):
    with pytest.raises(tomodask.InputError, match=cause):
        select_before_location(CATALOG, rules(entry))


def test_an_excluded_station_moves_no_event_and_keeps_its_residuals(tmp_path):
    late = pd.to_timedelta(0.2 * (PICKS["station"] == "ST1"), "s")
    found = tomodask.locate(
        picks=PICKS.assign(time=PICKS["time"] + late),
        stations=STATIONS,
        model=UNIFORM,
        settings={"selection.exclude_stations": ["ST1"]},
        out=tmp_path,
        workers=1,
    )
    own = found.picks.query("station == 'ST1'")
    assert set(own["status"]) == {EXCLUDED}
    assert own["residual_s"].to_numpy() == pytest.approx(0.2, abs=0.01)
    assert errors_km(found.events, TRUE).max() < 0.05
    assert not found.summary["warnings"]
