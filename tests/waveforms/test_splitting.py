import numpy as np
import pandas as pd
import pytest
from obspy.taup import TauPyModel

import tomodask
from tests.waveforms.teleseisms import ORIGIN, edit_sac, sks_wave, write_sac
from tomodask.waveforms.access.channels import Samples
from tomodask.waveforms.access.filters import filtered
from tomodask.waveforms.splitting.record import USUAL_BAND_HZ, steadiest, trial_windows
from tomodask.waveforms.splitting.search import (
    RATE_HZ,
    angle_between,
    measure,
    reach_of,
    stacked,
    without_fast_noise,
)

REACH = reach_of(4.0)


def measured(traces, back_azimuth_deg, method="eigenvalue"):
    pair = without_fast_noise(traces[1:], slice(round(55 * RATE_HZ), round(80 * RATE_HZ)))
    window = pair[:, round(55 * RATE_HZ) - REACH : round(80 * RATE_HZ) + REACH]
    return measure(window, REACH, back_azimuth_deg, method)


def holds(estimate, fast_deg, delay_s):
    row = estimate.columns()
    fast_deg = row["fast_deg"] + angle_between(fast_deg, row["fast_deg"])
    holds_fast = row["fast_low_deg"] <= fast_deg <= row["fast_high_deg"]
    return holds_fast and row["delay_low_s"] <= delay_s <= row["delay_high_s"]


@pytest.mark.parametrize(("fast_deg", "back_azimuth_deg"), [(30, 80), (-90, 310), (-20, 195)])
def test_all_three_methods_find_a_clean_split(fast_deg, back_azimuth_deg):
    traces = sks_wave(fast_deg, 1.3, back_azimuth_deg, np.random.default_rng(0), np.inf, RATE_HZ)
    found = measured(traces, back_azimuth_deg)
    for estimate in (found.eigenvalue, found.energy, found.correlation):
        assert (estimate.fast_deg, estimate.delay_s) == (fast_deg, 1.3)
    assert not found.is_null


@pytest.mark.parametrize("snr", [np.inf, 30, 12])
def test_nulls_are_called_nulls(snr):
    random = np.random.default_rng(1)
    cases = [
        (40, 1.5),
        (130, 1.5),
        (0, 0.0),
    ] * 20  # along the fast axis, the slow one, and isotropic
    nulls = [measured(sks_wave(*case, 40, random, snr, RATE_HZ), 40).is_null for case in cases]
    assert np.mean(nulls) >= 0.95


@pytest.mark.parametrize("method", ["eigenvalue", pytest.param("energy", marks=pytest.mark.long)])
@pytest.mark.parametrize(("snr", "noise_hz"), [(10, 0.2), (25, 0.3), (10, 2.0), (4, 10.0)])
def test_the_limits_hold_the_truth(method, snr, noise_hz):
    random, held = np.random.default_rng(2), []
    for _ in range(200):
        fast_deg, delay_s = random.uniform(-90, 90), random.uniform(0.8, 2)
        back_azimuth_deg = fast_deg + random.uniform(25, 65) + 90 * random.integers(4)
        traces = sks_wave(fast_deg, delay_s, back_azimuth_deg, random, snr, RATE_HZ, noise_hz)
        held.append(holds(measured(traces, back_azimuth_deg, method).best, fast_deg, delay_s))
    assert 0.85 <= np.mean(held) <= 0.99


@pytest.mark.long
def test_the_limits_hold_in_chosen_windows_and_in_stacks():
    random, by_record, by_station = np.random.default_rng(3), [], []
    for _ in range(100):
        truth, estimates = (random.uniform(-90, 90), random.uniform(0.8, 2)), []
        for _ in range(4):
            back_azimuth_deg = truth[0] + random.uniform(25, 65) + 90 * random.integers(4)
            traces = sks_wave(*truth, back_azimuth_deg, random, random.uniform(8, 25), RATE_HZ, 0.3)
            pair = filtered(Samples(traces[1:], 0, RATE_HZ), USUAL_BAND_HZ).values
            trials = [
                measure(
                    pair[:, round(start_s * RATE_HZ) - REACH : round(end_s * RATE_HZ) + REACH],
                    REACH,
                    back_azimuth_deg,
                    "eigenvalue",
                )
                for start_s, end_s in trial_windows(60.0)
            ]
            estimates.append(trials[steadiest(trials)[0]].best)
        by_record += [holds(estimate, *truth) for estimate in estimates]
        by_station.append(holds(stacked(estimates), *truth))
    assert 0.85 <= np.mean(by_record) <= 0.99
    assert 0.85 <= np.mean(by_station) <= 0.99


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    """Four splits, a null and noise at one station, with the fast axis at 70° and 1.4 s."""
    folder, random = tmp_path_factory.mktemp("sks"), np.random.default_rng(0)
    start_s = TauPyModel().get_travel_times(50, 100, ["SKS"])[0].time - 60
    header = {"b": start_s, "o": 0.0, "gcarc": 100.0, "evdp": 50.0, "stlo": 28.0, "stla": 38.0}
    for day, back_azimuth_deg in enumerate([20.0, 110.0, 215.0, 300.0, 250.0, 10.0]):
        traces = sks_wave(70, 1.4, back_azimuth_deg, random, [200, 25, 25, 25, 25, 0.1][day])
        write_sac(
            folder / f"{day}",
            traces,
            20.0,
            {"1": 15, "2": 105},
            day,
            baz=back_azimuth_deg,
            **header,
        )
    return folder, start_s


def test_automatic_windows_and_the_station_stack(records, tmp_path, keeps_outputs):
    found = tomodask.split(waveforms=records[0], out=tmp_path, settings={"waveforms.figures": 1})
    keeps_outputs("split", tmp_path)
    rows, (station,) = found.tables["splitting"], found.tables["stations"].itertuples()
    assert found.tables["records"]["status"].iloc[-1] == "low signal-to-noise ratio"
    assert rows["null"].tolist() == [False] * 4 + [True]
    assert (rows["phase"] == "SKS").all() and (rows["stability"] > 0.8).all()
    assert (rows["quality"] != "poor").all()
    assert (station.splits, station.nulls) == (4, 1)
    assert station.fast_deg == pytest.approx(70, abs=3)
    assert station.delay_s == pytest.approx(1.4, abs=0.1)
    assert station.fast_error_deg < rows["fast_error_deg"].median()
    assert (tmp_path / "report.html").read_text().count("data:image/webp") == 3
    again = tomodask.split(waveforms=records[0], out=tmp_path, settings={"waveforms.figures": 0})
    assert again.summary["work"]["cached"] == 6
    pd.testing.assert_frame_equal(again.tables["splitting"], rows)
    assert len(list((tmp_path / "figures").glob("*.png"))) == 1


@pytest.mark.long
def test_a_window_in_seconds_or_as_times(records, tmp_path, tomodask_command, no_maps_or_plots):
    folder, start_s = records
    files, window_s = sorted(folder.glob("0.BH[12]")), (round(start_s) + 55, round(start_s) + 80)
    quick = "--set", "waveforms.figures=0"
    process = tomodask_command(
        "split", *files, "--window", *window_s, "--out", tmp_path / "a", *quick
    )
    assert process.returncode == 0, process.stderr
    (row,) = pd.read_csv(tmp_path / "a/splitting.csv").itertuples()
    assert row.fast_deg == pytest.approx(70, abs=2)
    assert row.delay_s == pytest.approx(1.4, abs=0.06)
    window = [ORIGIN + time_s for time_s in window_s]
    tomodask.split(waveforms=folder, window=window, out=tmp_path / "b")
    tomodask.split(tmp_path / "b/study.toml", out=tmp_path / "c")
    assert len({(tmp_path / f"{name}/splitting.csv").read_text() for name in "abc"}) == 1
    with pytest.raises(tomodask.InputError, match=r"window not covered.*0\.BH1"):
        tomodask.split(waveforms=files, window=(5, 25), out=tmp_path / "d")


def test_a_record_without_a_back_azimuth_is_named(tmp_path):
    write_sac(tmp_path / "in/a", sks_wave(0, 1, 45, np.random.default_rng(0), 20), 20.0, baz=45.0)
    for path in (tmp_path / "in").iterdir():
        edit_sac(path, baz=None)
    with pytest.raises(tomodask.InputError, match=r"no back azimuth.*a\.BHE"):
        tomodask.split(waveforms=tmp_path / "in", window=(155, 180), out=tmp_path / "out")


def test_the_published_records(shared_data, tmp_path, no_maps_or_plots):
    source = shared_data / "waveforms/sks"
    for published in pd.read_csv(source / "expected.csv").itertuples():
        found = tomodask.split(
            waveforms=list(source.glob(f"{published.file_prefix}.*")),
            window=(published.window_start, published.window_end),
            out=tmp_path,
            settings={"waveforms.figures": 0},
        )
        (row,) = found.tables["splitting"].itertuples()
        assert row.null == published.null
        if not row.null:
            assert abs(angle_between(row.fast_deg, published.fast_deg)) <= 10
            assert row.delay_s == pytest.approx(published.delay_s, abs=0.25)
