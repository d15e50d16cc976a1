"""Inversions of synthetic picks with faulty clocks and a misplaced station, on straight rays."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tomodask
from tests.truth import UNIFORM, VP_KM_S, errors_km, uniform_study
from tomodask.api.inputs import gather_input
from tomodask.api.invert import run_inversion
from tomodask.cluster.cluster import Cluster
from tomodask.earth.coordinates import distance_km
from tomodask.plotting.charts.station_residuals import station_residual_figures
from tomodask.plotting.model_view import ModelView

NOISE_S = 0.03
SOUND, STATIONS, TRUE = uniform_study((27, 38), 30, (0, 0), (3, 15), NOISE_S, events=100)
TRUE = TRUE.assign(number=np.arange(len(TRUE)))
NUMBER = SOUND["event_id"].map(TRUE.set_index("event_id")["number"])
# The station, its first event and the one after its last, and its clock's error at each.
FAULTS = [("ST2", 20, 50, 1.5, 1.5), ("ST7", 55, 95, 0.0, -0.6)]
LATE_S = sum(
    ((SOUND["station"] == code) & NUMBER.between(first, stop - 1))
    * np.interp(NUMBER, [first, stop], ends_s)
    for code, first, stop, *ends_s in FAULTS
)
PICKS = SOUND.assign(time=SOUND["time"] + pd.to_timedelta(LATE_S.round(3), "s"))
SETTINGS = {"inversion.iterations": 3, "inversion.smoothing": 8, "grid.rotations": [0]}


def invert(out, picks=PICKS, stations=STATIONS, workers=1, **settings):
    given = {"picks": picks, "stations": stations, "model": UNIFORM}
    return tomodask.invert(**given, settings=SETTINGS | settings, out=out, workers=workers)


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    return invert(tmp_path_factory.mktemp("faulty"))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return invert(tmp_path_factory.mktemp("sound"), SOUND)


def assert_true_clocks(run):
    codes, first, stop, *ends_s = map(list, zip(*FAULTS, strict=True))
    assert list(run.clocks["station"]) == codes
    for name, events, true_s in zip(("start", "end"), (first, stop), ends_s, strict=True):
        apart = run.clocks[name] - TRUE["time"].to_numpy()[events]
        assert apart.abs().max() < pd.Timedelta("20h")  # four events
        assert list(run.clocks[f"late_at_{name}_s"]) == pytest.approx(true_s, abs=0.06)
    assert list(run.clocks["late_s"]) == pytest.approx([1.5, -0.3], abs=0.03)
    residual_s = run.picks.loc[run.picks["station"].isin(codes), "residual_s"]
    assert np.sqrt((residual_s**2).mean()) < 1.1 * NOISE_S


def test_faulty_clocks_are_listed_and_leave_no_trace(faulty, sound):
    assert_true_clocks(faulty)
    assert [text[:22] for text in faulty.summary["warnings"]] == [
        "station ST2: its clock",
        "station ST7: its clock",
    ]
    assert not faulty.summary["misplaced_stations"]
    assert faulty.picks["start_residual_s"].max() > 1
    assert set(faulty.picks["status"]) == {"used"}
    assert faulty.summary["noise_s"] == pytest.approx(sound.summary["noise_s"], rel=0.05)
    moved_km, of_noise_km = (errors_km(each, sound.events) for each in (faulty.events, TRUE))
    assert np.median(moved_km) < 0.25 * np.median(of_noise_km)
    vp_km_s = sound.model["vp"].where(sound.model["dws_p"] > 1)
    change, of_noise = faulty.model["vp"].interp_like(vp_km_s) - vp_km_s, VP_KM_S - vp_km_s
    assert abs(change).mean() < 0.25 * abs(of_noise).mean()
    pd.testing.assert_frame_equal(tomodask.open_run(faulty.folder).clocks, faulty.clocks)


def test_sound_clocks_give_an_empty_table_and_so_does_an_earlier_run(sound, tmp_path):
    assert not sound.summary["warnings"]
    [header] = (sound.folder / "clocks.csv").read_text().splitlines()
    assert header.startswith("station,start,end,late_s,")
    shutil.copytree(sound.folder, tmp_path / "run", ignore=shutil.ignore_patterns("clocks.csv"))
    for folder in (sound.folder, tmp_path / "run"):
        pd.testing.assert_frame_equal(tomodask.open_run(folder).clocks, sound.clocks)


def test_the_charts_show_the_residuals_as_the_clock_gave_them(faulty):
    overview, clocks = station_residual_figures(ModelView(faulty))
    assert {code for chart in overview.charts for _, code in chart.y.ticks} == set(STATIONS.station)
    assert [chart.title for chart in clocks.charts] == ["ST2", "ST7"]
    for series in clocks.charts[0].series[:2]:
        true_s = LATE_S[(SOUND["station"] == "ST2") & (SOUND["phase"] == series.label)]
        assert series.y[np.argsort(series.x)] == pytest.approx(true_s.to_numpy(), abs=4 * NOISE_S)
    assert "whose clocks were off" in (faulty.folder / "report.html").read_text(encoding="utf-8")


def test_a_misplaced_station_is_put_back(tmp_path):
    stations = STATIONS.copy()
    stations.loc[4, ["longitude", "latitude"]] += [0.034, -0.036]  # 5 km to the south-east
    run = invert(tmp_path, SOUND, stations, **{"inversion.iterations": 1})
    [found] = run.summary["misplaced_stations"]
    true = STATIONS.loc[4]
    assert found["station"] == true["station"]
    assert distance_km(found["longitude"], found["latitude"], true.longitude, true.latitude) < 1
    assert found["azimuth_deg"] == pytest.approx(323, abs=10)
    assert "station ST4: its residuals say that it stands about" in " ".join(
        run.summary["warnings"]
    )
    assert run.clocks.empty


def test_an_update_lengthens_a_period(tmp_path):
    earlier = invert(tmp_path / "earlier", PICKS[NUMBER < 85])
    assert earlier.clocks["end"].max() < TRUE["time"][85]
    update = invert(tmp_path / "update", **{"data.previous": earlier.folder})
    assert update.summary["update"]["kind"] == "incremental"
    assert_true_clocks(update)


def test_shots_and_s_minus_p_times_beside_faulty_clocks(tmp_path):
    is_marked = (PICKS["station"] == "ST5") | ((PICKS["station"] == "ST2") & (NUMBER % 7 == 3))
    picks = PICKS.assign(time=PICKS["time"] + pd.to_timedelta(is_marked * NUMBER, "s"))
    shots = TRUE.drop(columns="number")[::9].assign(kind="shot")
    run = tomodask.invert(
        picks=picks.assign(s_minus_p=is_marked),
        stations=STATIONS,
        events=shots,
        model=UNIFORM,
        settings=SETTINGS,
        out=tmp_path,
        workers=1,
    )
    assert run.summary["shots"]["used"] == len(shots)
    assert_true_clocks(run)


def test_differential_times_are_corrected_too(tmp_path):
    run = invert(tmp_path, **{"inversion.catalog_pairs": True, "relocation.max_separation_km": 15})
    assert_true_clocks(run)
    assert run.summary["kept_ct"] > 0.99
    assert run.summary["rms_ct_s"] < 1.1 * np.sqrt(2) * NOISE_S


def test_a_run_that_is_stopped_while_it_corrects_resumes_to_the_same_bits(faulty, tmp_path):
    def stopping(stage, run):
        if stage.name == "correct-clocks":
            stage.work(run)
            raise KeyboardInterrupt
        stage.run(run)

    given = gather_input(None, SETTINGS, picks=PICKS, stations=STATIONS, model=UNIFORM)
    with Cluster(workers=1) as cluster, pytest.raises(KeyboardInterrupt):
        run_inversion(given, tmp_path, cluster, stopping)
    again = invert(tmp_path, workers=2)
    xr.testing.assert_equal(again.model, faulty.model)
    for name in ("clocks", "picks", "events"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(faulty, name), check_exact=True)


@pytest.mark.long
def test_the_assessments_are_free_of_the_faults(faulty, tmp_path):
    shutil.copytree(faulty.folder, folder := tmp_path / "run")
    halves = tomodask.assess("odd-even", folder, workers=1)
    for half in halves.summary["halves"].values():
        assert max(half["misfit"]["rms_p"], half["misfit"]["rms_s"]) < NOISE_S
    errors = tomodask.assess("uncertainty", folder, settings={"assess.samples": 8}, workers=1)
    assert 0 < errors.summary["unknowns"]["clocks"]["std"] < 0.05
