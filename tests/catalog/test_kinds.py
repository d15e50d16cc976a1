"""Shots and blasts, from the column `kind` to the results. All data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tomodask
from tests.catalog.formats.helpers import PICKS, nordic_event, read_files
from tests.catalog.synthetic import as_reported_by, synthetic_catalog
from tests.truth import UNIFORM, errors_km, uniform_study
from tomodask.catalog import selection
from tomodask.catalog.store import add_to_store, read_store
from tomodask.catalog.tables import Catalog, content_hashes, row_hashes
from tomodask.cli.printing import print_locations
from tomodask.double_difference.starting_locations import KNOWN_PLACE
from tomodask.observations.picks import Observations
from tomodask.observations.robust import estimate_noise
from tomodask.plotting.model_view import ModelView
from tomodask.reports.methods import methods_paragraph
from tomodask.settings.inversion import Location, Selection

HEADER = "event_id,time,latitude,longitude,depth_km,kind\n"


def test_the_usual_spellings_are_read(tmp_path):
    spellings = {"": "earthquake", "EQ": "earthquake", "Shot": "shot", "air-gun": "shot"}
    spellings |= {"Quarry blast": "blast", "blasts": "blast"}
    rows = (f"{n},2021-03-14T23:59:55Z,38,27,0,{text}\n" for n, text in enumerate(spellings))
    events = read_files(tmp_path, events=HEADER + "".join(rows)).events
    assert list(events["kind"]) == list(spellings.values())


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,2021-03-14T23:59:55Z,38,27,0,explosion", "line 2.*'explosion' is not known; write"),
        ("a,,38,27,0,shot", "'a' is a shot, but has no readable time;"),
        ("a,2021-03-14T23:59:55Z,38,27,,shot", "'a' is a shot, but has no readable depth_km;"),
        ("a,2021-03-14T23:59:55Z,,,0,blast", "'a' is a blast, but has no readable latitude, lon"),
    ],
)
def test_what_is_not_known_is_refused_and_not_taken_from_a_computed_origin(tmp_path, row, message):
    picks = "event_id,station,phase,time,origin_time,event_latitude,event_longitude,depth_km\n"
    picks += "a,ALFA,P,2021-03-14T23:59:58Z,2021-03-14T23:59:55Z,38.1,27.1,5\n"
    with pytest.raises(tomodask.InputError, match=message):
        read_files(tmp_path, picks=picks, events=HEADER + row + "\n")


def test_a_list_of_shots_wins_over_an_earlier_list(tmp_path):
    lists = [f"{HEADER}a,2021-03-14T23:59:55Z,{rest}\n" for rest in ("38,27,9,", "38.5,27,0,shot")]
    event = read_files(tmp_path, picks=PICKS, events=lists).events.set_index("event_id").loc["a"]
    assert (event["kind"], event["latitude"]) == ("shot", 38.5)


def test_a_bulletins_explosion_is_not_held(tmp_path):
    catalog = read_files(tmp_path, picks=nordic_event().replace(" L  38", " LE 38"))
    assert list(catalog.events["kind"]) == ["earthquake"]


def test_a_shot_needs_one_pick_and_a_blast_two():
    whole = synthetic_catalog(events=6)
    ids, counts = whole.events["event_id"], [0, 1, 1, 2, 3, 1]
    picks = whole.picks.groupby("event_id").cumcount() < whole.picks["event_id"].map(
        dict(zip(ids, counts, strict=True))
    )
    events = whole.events.assign(
        kind=["shot", "shot", "blast", "blast", "earthquake", "earthquake"]
    )
    events["magnitude"] = [np.nan] * 4 + [3.0, np.nan]
    catalog = Catalog(events, whole.picks[picks], whole.stations)
    named = Location(known_position=[ids[5]], known_time=[ids[5]])
    statuses = selection.select_before_location(catalog, Selection(min_magnitude=1), None, named)
    statuses.reject_events(np.ones(6, bool), selection.GAP_TOO_WIDE)
    assert list(statuses.events) == [
        selection.SHOT_WITHOUT_PICKS,
        selection.USED,
        selection.BLAST_WITHOUT_PAIR,
        selection.USED,
        selection.TOO_FEW_PICKS,
        selection.USED,
    ]


@pytest.mark.parametrize(("picks", "known"), [(1, [0, 0, 0, 0]), (2, [0, 0, 0, np.nan])])
def test_the_noise_is_measured_on_shots_and_blasts(picks, known):
    events = 20_000
    residual_s = np.random.default_rng(0).normal(0, 0.08, (events, picks))
    if np.isnan(known[3]):  # the origin time takes up their mean
        residual_s -= residual_s.mean(axis=1, keepdims=True)
    zeros = np.zeros(events * picks, int)
    observations = Observations(
        picks * np.arange(events + 1),
        zeros,
        np.zeros((len(zeros), 3)),
        zeros,
        1.0 * zeros,
        zeros + 1.0,
        np.tile(known, (events, 1)).astype(float),
    )
    assert estimate_noise(observations, residual_s.ravel())[0] == pytest.approx(0.08, rel=0.03)


def test_a_store_keeps_the_known_place_until_its_reporter_takes_it_back(tmp_path):
    store, true = tmp_path / "store", synthetic_catalog(events=4)
    log = as_reported_by("MINE", true)
    shots = replace(log, events=log.events.assign(kind=["shot", "blast", *["earthquake"] * 2]))
    add_to_store(store, log)
    assert add_to_store(store, shots).revised_events == 2
    add_to_store(store, as_reported_by("ISC", true, north_deg=0.05))
    events = read_store(store).events
    assert list(events["kind"]) == list(shots.events["kind"])
    assert list(events["latitude"] - true.events["latitude"]) == pytest.approx([0, 0, 0.05, 0.05])
    add_to_store(store, as_reported_by("MINE", true, north_deg=0.01))
    assert set(read_store(store).events["kind"]) == {"earthquake"}


def test_a_catalog_of_earthquakes_has_the_hashes_that_it_had_without_kinds():
    events = synthetic_catalog(events=3).events
    before = row_hashes(events.drop(columns="kind"))
    marked = events.assign(kind=["earthquake", "shot", "blast"])
    assert list(content_hashes(marked) == before) == [True, False, False]


def test_a_conversion_keeps_the_kinds(tmp_path):
    catalog = synthetic_catalog(events=2)
    catalog.events["kind"] = ["shot", "earthquake"]
    for to, file, column in (
        ("csv", "events.csv", "kind"),
        ("hypodd", "event_ids.csv", "original_kind"),
    ):
        tomodask.convert_catalog(catalog=catalog, to=to, out=tmp_path / to)
        assert list(pd.read_csv(tmp_path / to / file)[column]) == ["shot", "earthquake"]


@pytest.fixture(scope="module")
def survey():
    """Shots with 1, 1 and 0 picks, blasts with 2 and 1, and then 35 earthquakes."""
    picks, stations, true = uniform_study((27, 38), 30, (0, 500), (0, 12))
    wanted = picks["event_id"].map({"ev0": 1, "ev1": 1, "ev2": 0, "ev3": 2, "ev4": 1}).fillna(99)
    events = true.assign(kind=["shot"] * 3 + ["blast"] * 2 + ["earthquake"] * 35)
    events.loc[3:4, "time"] = pd.NaT
    picks = picks[picks.groupby("event_id").cumcount() < wanted]
    return {"picks": picks, "stations": stations, "events": events, "model": UNIFORM}, true


def test_locating_holds_what_is_known_and_its_events_are_valid_input(tmp_path, survey, capsys):
    given, true = survey
    found = tomodask.locate(**given, out=tmp_path, settings={"selection.max_gap_deg": 300})
    events = found.events
    assert list(events["status"][:5] == "used") == [True, True, False, True, False]
    assert errors_km(events[:5], true[:5]).max() < 1e-6
    assert abs((events["time"] - true["time"])[:4].dt.total_seconds()).max() < 0.005
    assert found.picks["residual_s"][:4].abs().max() < 0.005
    assert not events["depth_at_limit"][:5].any()
    assert {name: found.summary[name] for name in ("earthquakes", "shots", "blasts")} == {
        "earthquakes": {"read": 35, "used": 35},
        "shots": {"read": 3, "used": 2},
        "blasts": {"read": 2, "used": 1},
    }
    assert sum(found.summary["statistics"]["by_solar_hour"]) == 35
    print_locations(found)
    assert "Used 35 of 35 earthquakes, 2 of 3 shots, 1 of 2 blasts," in capsys.readouterr().out

    assert list(found.picks["branch"]) == [*"PPPS", "", *"PS" * 14 * 35]
    again = tomodask.read_catalog(picks=tmp_path / "picks.csv", events=tmp_path / "events.csv")
    assert list(again.events["kind"]) == list(given["events"]["kind"])
    assert list(again.picks["phase_name"]) == list(given["picks"]["phase"])


def test_relocation_leaves_shots_and_blasts_where_they_are(tmp_path, survey):
    given, true = survey
    settings = {"location.known_position": ["ev5"], "relocation.start": "located"}
    events = tomodask.relocate(**given, out=tmp_path, settings=settings).events
    assert list(events["status"] == KNOWN_PLACE) == [True] * 6 + [False] * 34
    assert errors_km(events[:6], true[:6]).max() < 1e-6


def test_swapped_coordinates_are_refused_in_a_survey_of_shots(tmp_path):
    picks, stations, true = uniform_study((20, 55), 40, (0, 500), (0, 0.1), noise_s=0.02)
    tables = {"stations": stations, "events": true.assign(kind="shot")}
    found = tomodask.locate(picks=picks[::5], **tables, model=UNIFORM, out=tmp_path / "right")
    assert found.summary["shots"]["used"] == 40
    swap = {"latitude": "longitude", "longitude": "latitude"}
    tables = {name: table.rename(columns=swap) for name, table in tables.items()}
    with pytest.raises(tomodask.InputError, match="look swapped"):
        tomodask.locate(picks=picks[::5], **tables, model=UNIFORM, out=tmp_path / "swapped")


def test_the_methods_count_the_used_events_of_each_kind(tmp_path, survey):
    settings = {"inversion.iterations": 1, "location.known_position": ["ev5"]}
    result = tomodask.invert(**survey[0], out=tmp_path, settings=settings)
    text = methods_paragraph(ModelView(result))
    assert "of 34 earthquakes, 2 shots and 2 blasts at 14 stations" in text
    assert "the positions and origin times of the shots and the positions of the blasts" in text
