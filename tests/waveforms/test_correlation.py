import json

import numpy as np
import pandas as pd
import pytest
from obspy import Stream, UTCDateTime

import tomodask
from tests.waveforms.dataselect import serving
from tests.waveforms.swarm import FRAME, VELOCITY_KM_S, make_swarm, read_times, wavelet, write_files
from tomodask.settings.waveforms import Correlation
from tomodask.waveforms.correlation.lags import measure_lags
from tomodask.waveforms.correlation.station import VERDICTS, judge


@pytest.fixture(scope="module")
def swarm():
    return make_swarm()


@pytest.fixture(scope="module")
def folder(swarm, tmp_path_factory):
    return write_files(swarm.streams, tmp_path_factory.mktemp("swarm"))


def run(swarm, waveforms, out, **options):
    given = {"picks": swarm.picks, "events": swarm.events, "workers": 1} | options
    return tomodask.xcorr(out=out, waveforms=waveforms, **given)


def errors_s(swarm, found):
    return np.array(
        [
            dt_s - (swarm.travel_s[one, *path] - swarm.travel_s[other, *path])
            for (one, other, *path), (dt_s, _) in read_times(found.folder / "dt.cc").items()
        ]
    )


def assert_all_true(swarm, found):
    assert len(errors := errors_s(swarm, found)) == 15 * 4 * 2
    assert np.abs(errors).max() < 0.001  # the picks are 40 ms off, and samples up to 20 ms apart


@pytest.mark.parametrize(("band", "published_s"), [("none", -0.014459), ([1, 10], -0.013025)])
def test_the_published_lag(shared_data, tmp_path, band, published_s):
    source = shared_data / "waveforms" / "xcorr"
    times = pd.to_datetime(pd.read_csv(source / "picks.csv")["time"])
    picks = pd.DataFrame({"event_id": ["a", "b"], "station": "UH1", "phase": "P", "time": times})
    events = picks[["event_id"]].assign(
        time=times - pd.Timedelta(seconds=1), latitude=48.0, longitude=11.6, depth_km=3.0
    )
    settings = {"band_hz": band, "p_window_s": [-0.05, 0.2], "max_lag_s": 0.1, "sampling_hz": 200}
    tomodask.xcorr(
        out=tmp_path,
        waveforms=[source / "UH1_a.mseed", source / "UH1_b.mseed"],
        picks=picks,
        events=events,
        settings={"correlation": settings},
    )
    dt_s, _ = read_times(tmp_path / "dt.cc")["a", "b", "UH1", "P"]
    assert -dt_s == pytest.approx(published_s, abs=0.001)  # which is added to b's pick


def test_the_command_measures_true_times(swarm, folder, tmp_path, tomodask_command, keeps_outputs):
    swarm.picks.to_csv(tmp_path / "p.csv", index=False)
    swarm.events.to_csv(tmp_path / "e.csv", index=False)
    arguments = "--picks", "p.csv", "--events", "e.csv", "--waveforms", folder, "--out", "cc"
    process = tomodask_command("xcorr", *arguments, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    keeps_outputs("xcorr", tmp_path / "cc")
    assert "Times: 120 of 120 used" in process.stdout
    assert json.loads((tmp_path / "cc/summary.json").read_text())["work"]["windows_read"] == 48
    written = tomodask.read_catalog(events=tmp_path / "cc/events.csv").events
    assert (written["time"] == swarm.events["time"]).all()
    again = tomodask.xcorr(tmp_path / "cc/study.toml", out=tmp_path / "again", workers=1)
    assert_all_true(swarm, again)
    assert (again.folder / "dt.cc").read_bytes() == (tmp_path / "cc/dt.cc").read_bytes()


@pytest.mark.long
def test_sac_files(swarm, tmp_path):
    files = write_files(swarm.streams, tmp_path / "sac [1]", "SAC")
    assert_all_true(swarm, run(swarm, files, tmp_path / "cc"))


def test_an_sds_archive_across_midnight(swarm, tmp_path):
    midnight = UTCDateTime(2024, 3, 1)
    for trace in (trace for stream in swarm.streams.values() for trace in stream):
        halves = {60: {"endtime": midnight}, 61: {"starttime": midnight}}
        for day, period in halves.items():
            if len(part := trace.slice(**period, nearest_sample=False)):
                place = tmp_path / f"sds/2024/XX/{trace.stats.station}/{trace.stats.channel}.D"
                place.mkdir(parents=True, exist_ok=True)
                with (place / f"{trace.id}.D.2024.{day:03}").open("ab") as file:
                    part.write(file, "MSEED")
    assert_all_true(swarm, run(swarm, tmp_path / "sds", tmp_path / "cc"))


def test_a_service_that_fails_is_asked_only_for_the_rest(swarm, tmp_path, monkeypatch):
    monkeypatch.setattr("tomodask.waveforms.access.archive._RETRY_WAITS_S", (0,))
    with serving(sum(swarm.streams.values(), Stream())) as server:
        server.fails_after = 9
        with pytest.raises(tomodask.RunError, match="resume"):
            run(swarm, server.address, tmp_path)
        server.fails_after = 99
        assert_all_true(swarm, run(swarm, server.address, tmp_path))
        assert len(server.answered) == len(swarm.streams)


def test_a_new_event_costs_only_its_own_pairs(swarm, tmp_path):
    files, out = write_files(swarm.streams, tmp_path / "files"), tmp_path / "cc"
    run(swarm, files, out, events=swarm.events[:5], picks=swarm.picks.query("event_id != 'e5'"))
    found = run(swarm, files, out)
    assert found.summary["work"] == {"windows_read": 8, "windows_cached": 40, "correlations": 60}
    assert_all_true(swarm, found)

    fewer = run(swarm, files, out, settings={"correlation.max_neighbours": 5})
    assert fewer.summary["work"] == {"windows_read": 0, "windows_cached": 48, "correlations": 0}

    before = read_times(out / "dt.cc")
    late = swarm.streams["e0", "ST0"].copy()
    for trace in late:
        trace.stats.starttime += 0.033
    write_files({("e0", "ST0"): late}, files)
    assert run(swarm, files, out).summary["work"]["windows_read"] == 2
    key = "e0", "e1", "ST0", "P"
    assert read_times(out / "dt.cc")[key][0] - before[key][0] == pytest.approx(0.033, abs=3e-4)

    after = (out / "dt.cc").read_bytes()
    for chunk in (out / "cache.zarr").rglob("*"):
        if chunk.is_file() and chunk.name != "zarr.json":
            chunk.write_bytes(b"damaged")
    assert run(swarm, files, out).summary["work"]["windows_read"] == 48
    assert (out / "dt.cc").read_bytes() == after


def test_a_code_that_two_networks_share_is_written_with_each(swarm, tmp_path):
    streams = {key: stream.copy() for key, stream in swarm.streams.items()}
    for trace in (t for (_, code), stream in streams.items() if code == "ST1" for t in stream):
        trace.stats.network, trace.stats.station = "YY", "ST0"
    is_moved = swarm.picks["station"] == "ST1"
    picks = swarm.picks.assign(network=np.where(is_moved, "YY", "XX")).replace("ST1", "ST0")
    run(swarm, write_files(streams, tmp_path / "files"), tmp_path / "cc", picks=picks)
    times = read_times(tmp_path / "cc/dt.cc")
    for written, code in {"XX.ST0": "ST0", "YY.ST0": "ST1", "ST2": "ST2"}.items():
        true_s = swarm.travel_s["e0", code, "P"] - swarm.travel_s["e1", code, "P"]
        assert times["e0", "e1", written, "P"][0] == pytest.approx(true_s, abs=0.001)


def test_a_code_that_the_list_has_in_another_network_is_written_with_its_own(
    swarm, folder, tmp_path
):
    stations = swarm.stations.assign(network=["YY", "XX", "", "XX"])
    run(swarm, folder, tmp_path, picks=swarm.picks.assign(network="XX"), stations=stations)
    assert {key[2] for key in read_times(tmp_path / "dt.cc")} == {"XX.ST0", "ST1", "ST2", "ST3"}


def test_faulty_waveforms_are_named_and_the_rest_go_on(swarm, tmp_path):
    streams = {key: stream.copy() for key, stream in swarm.streams.items()}
    picks = swarm.picks.set_index(["event_id", "station", "phase"])["time"]
    del streams["e0", "ST0"]
    streams["e1", "ST1"][0].data[:] = 7
    pick = UTCDateTime(picks["e2", "ST2", "P"])
    streams["e2", "ST2"].cutout(pick + 0.1, pick + 0.2)
    streams["e3", "ST3"][0].data *= -1
    streams["e4", "ST1"].trim(endtime=UTCDateTime(picks["e4", "ST1", "S"]))
    files = write_files(streams, tmp_path / "files")
    (files / "notes.txt").write_text("not a waveform")
    found = run(swarm, files, tmp_path / "cc")
    left_out = found.tables["picks"].query("status != 'used'")
    assert left_out[["event_id", "phase", "status"]].to_numpy().tolist() == [
        ["e0", "P", "no data"],
        ["e0", "S", "no data"],
        ["e1", "P", "dead channel"],
        ["e2", "P", "gap in the window"],
        ["e4", "S", "window not covered"],
    ]
    assert "e2-ST2-0" in left_out["detail"].iloc[3]
    assert found.summary["times"]["left_out"] == {"reversed polarity": 5}
    assert list(found.summary["unreadable_files"]) == [str(files / "notes.txt")]
    assert np.abs(errors_s(swarm, found)).max() < 0.001


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"events": None}, "tomodask locate"),
        ({"settings": {"correlation.max_separation_km": 0.01}}, "max_separation_km"),
        ({"settings": {"correlation.min_coefficient": 1}}, "120 low coefficient"),
        ({"settings": {"waveforms.channels": "BH?"}}, "48 no data.*; check that"),
        ({"settings": {"correlation.p_window_s": [0, 0.01]}}, "p_window_s"),
    ],
)
def test_nothing_to_measure_is_an_error_with_its_cause(swarm, folder, tmp_path, change, cause):
    with pytest.raises(tomodask.InputError, match=cause):
        run(swarm, folder, tmp_path, **change)


def test_doubtful_lags_are_rejected():
    times_s = np.arange(-50, 91) / 100
    ringing = np.sin(2 * np.pi * 8 * times_s)
    noise = np.random.default_rng(0).normal(size=len(times_s))
    slow = [np.exp(-(((times_s - at_s) / 0.3) ** 2)) for at_s in (0.05, 0.39)]
    windows = [wavelet(times_s, 0), wavelet(times_s - 0.0237, 0), ringing, noise, *slow]
    lags = measure_lags(np.array(windows), np.array([0, 1, 2, 0, 4]), np.array([1, 0, 2, 3, 5]), 30)
    assert lags.lag[:2] == pytest.approx([2.37, -2.37], abs=0.005)
    verdicts = [VERDICTS[n] for n in judge(lags, Correlation())]
    assert verdicts == ["used", "used", "cycle skip", "low coefficient", "lag at the limit"]


def test_from_waveforms_to_hypocentres(tmp_path):
    """With a sign or an origin time wrong anywhere, the events would end further from the truth."""
    swarm = make_swarm(count=10, station_count=8)
    found = run(swarm, write_files(swarm.streams, tmp_path / "files"), tmp_path / "cc")
    relocated = tomodask.relocate(
        picks=swarm.picks,
        stations=swarm.stations,
        events=found.folder / "events.csv",
        model=tomodask.Model1D([0], *VELOCITY_KM_S.values()),
        dt=found.folder / "dt.cc",
        out=tmp_path / "sharp",
    )

    def error_m(events):
        places_km = np.c_[
            *FRAME.to_map(events["longitude"], events["latitude"]), events["depth_km"]
        ]
        off_km = places_km - swarm.true_km
        return 1e3 * np.linalg.norm(off_km - off_km.mean(axis=0), axis=1)

    assert np.median(error_m(swarm.events)) > 300
    assert error_m(relocated.events).max() < 5
    assert relocated.summary["rms_cc_s"] < 0.001
