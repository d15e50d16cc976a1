import shutil

import numpy as np
import obspy
import pandas as pd
import pytest
import xarray as xr
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from obspy.geodetics import gps2dist_azimuth, locations2degrees
from obspy.taup import TauPyModel
from scipy import fft

import tomodask
from tests.waveforms.teleseisms import ORIGIN, along, edit_sac, p_wave, write_sac
from tomodask.api.inputs import gather_input
from tomodask.earth.coordinates import Frame
from tomodask.settings.waveforms import HKappa
from tomodask.waveforms.access.records import Site
from tomodask.waveforms.receiver import deconvolution
from tomodask.waveforms.receiver.hk import find_crust
from tomodask.waveforms.receiver.sac import ReceiverFunction

THICKNESS_KM, VP, VPVS = 36.0, 6.3, 1.8
QUICK = {"waveforms.figures": 0}


def write_station(folder, count=8, thickness_km=THICKNESS_KM, **header):
    random = np.random.default_rng(round(1e3 * header.get("stlo", 0)))
    for day, p in enumerate(np.linspace(0.042, 0.078, count)):
        own = {"stlo": 28.0, "stla": 38.0, "stel": 0.0, "a": 160.0, "user0": p} | header
        stem = folder / f"{header.get('kstnm', 'STA')}-{day}"
        traces = p_wave(thickness_km, VP, VPVS, p, random)
        write_sac(stem, traces, 10.0, {"1": 37, "2": 127}, day, baz=360 * day / count, **own)
    return folder


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    return write_station(tmp_path_factory.mktemp("records"))


@pytest.fixture(scope="module")
def functions(records, tmp_path_factory):
    return tomodask.receiver_functions(waveforms=records, out=tmp_path_factory.mktemp("rf"))


def read_functions(found, component="r"):
    return obspy.read(str(found.folder / f"receiver-functions/*.{component}i"))


@pytest.mark.parametrize(
    ("method", "option"), [(deconvolution.iterative, 50), (deconvolution.water_level, 1e-4)]
)
def test_deconvolution_recovers_spikes(method, option):
    vertical = np.zeros(600)
    vertical[100:140] = np.random.default_rng(0).normal(size=40)
    spikes = {0: 0.5, 41: 0.2, 170: -0.1}
    radial = sum(height * np.roll(vertical, lag) for lag, height in spikes.items())
    found, fit = method(radial, vertical, 10.0, 50, 2.5, option)
    times_s = (np.arange(600) - 50) / 10
    true = sum(h * np.exp(-((2.5 * (times_s - lag / 10)) ** 2)) for lag, h in spikes.items())
    assert found == pytest.approx(true, abs=0.003)
    assert 99.9 < fit <= 100.001


@pytest.mark.long
def test_a_known_crust_from_the_command_line(functions, tmp_path, tomodask_command, keeps_outputs):
    assert (functions.tables["records"]["fit_percent"] > 80).all()
    process = tomodask_command("rf", "hk", functions.folder, "--vp", VP, "--out", tmp_path)
    assert process.returncode == 0, process.stderr
    keeps_outputs("rf compute", functions.folder)
    keeps_outputs("rf hk", tmp_path)
    (row,) = pd.read_csv(tmp_path / "hk.csv", keep_default_na=False).itertuples()
    assert (row.records, row.flag) == (8, "")
    assert row.thickness_km == pytest.approx(THICKNESS_KM, abs=0.5)
    assert row.vpvs == pytest.approx(VPVS, abs=0.015)
    assert 0 < row.thickness_error_km < 1
    assert (tmp_path / "report.html").read_text().count("data:image/webp") == 2


@pytest.mark.parametrize(
    ("settings", "flag"),
    [
        ({"hk.method": "two-step"}, ""),
        ({"hk.method": "two-step", "hk.vpvs": VPVS}, ""),
        ({"hk.vpvs": VPVS}, ""),
        ({"hk.thickness_km": [20, 35.5]}, "edge"),
        ({"hk.phase_weights": [1, 0, 0]}, "loose Vp/Vs"),
    ],
)
def test_other_stacks(functions, tmp_path, no_maps_or_plots, settings, flag):
    found = tomodask.hk_stack(waveforms=functions.folder, out=tmp_path, settings=settings)
    (row,) = found.tables["hk"].itertuples()
    if flag:
        assert flag in row.flag
    else:
        assert (row.thickness_km, row.flag) == (pytest.approx(THICKNESS_KM, abs=1), "")
        assert row.vpvs == pytest.approx(VPVS, abs=0.03)


def test_two_equal_maxima_are_flagged():
    times_s = np.arange(-5, 50, 0.1)
    pulses = sum(np.exp(-((3 * (times_s - at_s)) ** 2)) for at_s in (3, 6))
    function = ReceiverFunction(Site("", "A", 0, 0, 0), times_s, pulses, 0.06, 0)
    assert find_crust(HKappa(vpvs=1.75), [function]).row["flag"] == "rival; few records"


@pytest.mark.long
def test_the_water_level_agrees_and_nothing_stale_is_used(records, functions, tmp_path):
    def run(**settings):
        options = QUICK | {f"rf.{key}": value for key, value in settings.items()}
        return tomodask.receiver_functions(waveforms=own, out=tmp_path / "rf", settings=options)

    own = shutil.copytree(records, tmp_path / "records")
    run()
    assert run(min_snr=2).summary["work"]["cached"] == 8
    edit_sac(own / "STA-0.BHZ", data=lambda values: 2 * values)
    (own / "STA-7.BHZ").unlink()
    found = run()
    assert (found.summary["work"]["cached"], len(read_functions(found))) == (6, 7)
    assert read_functions(found)[0].data == pytest.approx(read_functions(functions)[0].data / 2)
    found = run(method="water-level")
    assert found.summary["work"]["cached"] == 0
    for one, other in zip(read_functions(found), read_functions(functions), strict=False):
        assert np.corrcoef(one.data[:350], other.data[:350])[0, 1] > 0.8


def test_faulty_records_are_named_and_the_rest_go_on(records, tmp_path, caplog):
    own = shutil.copytree(records, tmp_path / "records")
    (own / "STA-0.BH2").unlink()
    edit_sac(own / "STA-1.BH1", delta=0.2)
    edit_sac(own / "STA-2.BHZ", data=lambda v: np.r_[v[:650], 0 * v[650:700], v[700:]])
    for path in own.glob("STA-3.*"):
        edit_sac(path, user0=None)
    edit_sac(own / "STA-4.BH1", cmpaz=None)
    edit_sac(own / "STA-5.BH2", data=lambda values: 0 * values)
    edit_sac(own / "STA-6.BHZ", data=lambda values: values[:700])
    found = tomodask.receiver_functions(waveforms=own, out=tmp_path / "rf", settings=QUICK)
    table = found.tables["records"]
    assert table["status"].tolist() == [
        *("missing component", "unequal sampling", "gap in the window", "no ray parameter"),
        *("unknown orientation", "dead channel", "window not covered", "used"),
    ]
    for day in range(7):
        assert f"STA-{day}.BH" in table["detail"][day]
        assert f"STA-{day}.BH" in caplog.text


def test_a_stack_names_files_that_it_cannot_use(functions, tmp_path, no_maps_or_plots):
    own = shutil.copytree(functions.folder / "receiver-functions", tmp_path / "own")
    files = sorted(own.glob("*.ri"))
    edit_sac(files[0], user0=None)
    edit_sac(files[1], user0=6.4)
    files[2].write_bytes(files[2].read_bytes()[:900])
    table = tomodask.hk_stack(waveforms=files, out=tmp_path / "hk").tables["records"]
    assert table["status"][:4].tolist() == [*["no ray parameter"] * 2, "unreadable file", "used"]
    with pytest.raises(tomodask.InputError, match=f"no ray parameter.*{files[0].name}"):
        tomodask.hk_stack(waveforms=files[0], out=tmp_path / "none")


@pytest.mark.long
def test_records_that_share_their_times_are_told_apart_by_name(tmp_path):
    random = np.random.default_rng(0)
    for n, p in enumerate((0.05, 0.07)):
        traces = p_wave(30, VP, VPVS, p, random)
        write_sac(tmp_path / f"in/event{n}", traces, 10.0, baz=50.0 * n, a=160.0, user0=p)
    found = tomodask.receiver_functions(waveforms=tmp_path / "in", out=tmp_path / "rf")
    assert [t.stats.sac.user0 for t in read_functions(found)] == pytest.approx([0.07, 0.05])


def test_raw_counts_of_a_turned_sensor_with_unlike_responses(tmp_path):
    true = p_wave(THICKNESS_KM, VP, VPVS, 0.06, np.random.default_rng(3), noise=0.002)
    site, source = (38.0, 28.0), (30.0, 100.0)
    back_azimuth_deg = gps2dist_azimuth(*site, *source)[1]
    (p,) = TauPyModel().get_travel_times(20, locations2degrees(*site, *source), ["P"])
    stream, channels = obspy.Stream(), []
    sensors = {"Z": (0, 90, 0.01, 2e9), "1": (200, 0, 0.2, 5e8), "2": (110, 0, 0.5, 1e9)}
    for code, (azimuth_deg, dip_deg, corner_hz, gain) in sensors.items():
        motion = -true[0] if code == "Z" else along(true, back_azimuth_deg, azimuth_deg)
        poles = 2 * np.pi * corner_hz * np.array([-0.7 + 0.7j, -0.7 - 0.7j])
        s = 2j * np.pi * np.r_[4.0, fft.rfftfreq(6400, 0.1)]
        shape = s**2 / (s - poles[0]) / (s - poles[1])
        counts = fft.irfft(fft.rfft(1e-5 * motion, 6400) * gain * shape[1:] / abs(shape[0]))[:1600]
        stats = {"network": "XX", "station": "RAW", "channel": f"BH{code}", "delta": 0.1}
        stream += obspy.Trace(counts.astype(np.int32), stats | {"starttime": ORIGIN + p.time - 60})
        response = Response.from_paz(
            [0j, 0j],
            list(poles),
            gain,
            4.0,
            "M/S",
            "COUNTS",
            4.0,
            normalization_factor=1 / abs(shape[0]),
        )
        channels.append(
            Channel(f"BH{code}", "", *site, 0, 0, azimuth_deg, dip_deg, response=response)
        )
    stream.write(str(tmp_path / "raw.mseed"), "MSEED")
    place = {"latitude": [source[0], 40.0], "longitude": [source[1], 30.0], "depth_km": 20.0}
    found = tomodask.receiver_functions(
        waveforms=tmp_path / "raw.mseed",
        events=pd.DataFrame({"event_id": ["far", "near"], "time": ORIGIN.datetime} | place),
        stations=Inventory([Network("XX", [Station("RAW", *site, 0, channels)])]),
        out=tmp_path / "rf",
        settings=QUICK,
    )
    assert found.tables["records"]["status"].tolist() == ["used", "distance out of range"]
    write_sac(tmp_path / "true/a", true, 10.0, baz=0.0, a=160.0, user0=0.06)
    plain = tomodask.receiver_functions(
        waveforms=tmp_path / "true", out=tmp_path / "plain", settings=QUICK
    )
    (radial,), (transverse,) = read_functions(found), read_functions(found, "t")
    assert radial.data == pytest.approx(read_functions(plain)[0].data, abs=0.02)
    assert np.abs(transverse.data).max() < 0.02
    assert radial.stats.sac.user0 == pytest.approx(p.ray_param_sec_degree / 111.195, abs=1e-5)
    again = tomodask.receiver_functions(tmp_path / "rf/study.toml", out=tmp_path / "rf2")
    assert (read_functions(again)[0].data == radial.data).all()
    assert tomodask.receiver_functions(
        tmp_path / "rf/study.toml", out=tmp_path / "rf2", settings=QUICK
    ).summary["work"] == {"cached": 1}
    in_place = tomodask.receiver_functions(tmp_path / "rf/study.toml", out=tmp_path / "rf")
    assert (read_functions(in_place)[0].data == radial.data).all()

    listed = pd.DataFrame({"station": ["LIST"], "latitude": 38.123456789, "longitude": 28.5})
    stations = [obspy.read_inventory(tmp_path / "rf/input-stations.xml"), listed]
    tomodask.receiver_functions(tmp_path / "rf/study.toml", stations=stations, out=tmp_path / "two")
    saved = gather_input(tmp_path / "two/study.toml", None).read().stations
    assert sorted(saved["station"]) == ["LIST", "RAW"]


@pytest.fixture(scope="module")
def step(tmp_path_factory):
    """Stations 6 km apart, over a Moho that drops from 30 to 38 km at 28°E.

    Each record is that of a flat crust, as thick as where its ray converts.
    """
    folder, random, frame = tmp_path_factory.mktemp("step"), np.random.default_rng(0), Frame(28, 38)
    for n, east_km in enumerate(np.arange(-30.0, 31, 6)):
        place = dict(zip(("stlo", "stla"), map(float, frame.to_degrees(east_km, 0)), strict=True))
        for day, (p, back_azimuth_deg) in enumerate([(0.075, 90.0), (0.06, 70.0), (0.05, 0.0)]):
            offset_km = 34 * np.tan(np.arcsin(p * VP / VPVS)) * np.sin(np.radians(back_azimuth_deg))
            traces = p_wave(30 if east_km + offset_km < 0 else 38, VP, VPVS, p, random)
            header = {"kstnm": f"S{n}", "baz": back_azimuth_deg, "a": 160.0, "user0": p} | place
            write_sac(folder / f"in/{n}-{day}", traces, 10.0, day=day, stel=1000.0, **header)
    return tomodask.receiver_functions(waveforms=folder / "in", out=folder / "rf", settings=QUICK)


def test_a_moho_step_appears_at_its_place(step, tmp_path, keeps_outputs):
    model = tomodask.Model1D([0], [VP], [VP / VPVS])
    found = tomodask.ccp_stack(waveforms=step.folder, model=model, out=tmp_path)
    keeps_outputs("rf ccp", tmp_path)
    peaks = found.tables["peaks"]
    east_km = Frame(28, 38).to_map(peaks["longitude"], peaks["latitude"])[0]
    for side, depth_km in ((east_km < -3, 29), (east_km > 3, 37)):  # below sea level
        assert side.sum() >= 8
        assert peaks["depth_km"][side].to_numpy() == pytest.approx(depth_km, abs=1)
    section = xr.load_dataset(tmp_path / "ccp.nc", engine="netcdf4")
    assert section["amplitude"].dims == ("depth", "distance")
    assert section["amplitude"].where(section["weight"] == 0).isnull().all()


@pytest.mark.long
def test_a_3d_model_moves_the_conversions(step, tmp_path, no_maps_or_plots):
    axes = {
        "depth": [-2.0, 40, 90],
        "latitude": np.linspace(37.5, 38.5, 21),
        "longitude": np.linspace(27, 29, 41),
    }
    vp = xr.DataArray(np.full((3, 21, 41), VP), axes)
    xr.Dataset({"vp": vp, "vs": vp / xr.where(vp.longitude > 28, 2.0, VPVS)}).to_netcdf(
        tmp_path / "m.nc"
    )
    given = {"model": tmp_path / "m.nc", "profile": (27.6, 38, 28.5, 38), "out": tmp_path / "ccp"}
    peaks = tomodask.ccp_stack(waveforms=step.folder, **given).tables["peaks"]
    assert peaks.query("longitude < 27.9")["depth_km"].median() == pytest.approx(29, abs=0.6)
    # The delay of Ps goes nearly as Vp/Vs - 1.
    assert peaks.query("longitude > 28.2")["depth_km"].median() == pytest.approx(
        38 * 0.8 - 1, abs=0.8
    )


def test_kul(shared_data, tmp_path, no_maps_or_plots):
    source = shared_data / "waveforms/rf-kul"
    found = tomodask.receiver_functions(
        waveforms=list(source.glob("KUL.[zrt]")), out=tmp_path / "rf"
    )
    (ours,), (published,) = read_functions(found), obspy.read(str(source / "KUL.ri"))
    assert ours.stats.sac.b == -5
    assert np.corrcoef(ours.data[:900], published.data)[0, 1] >= 0.93
    found = tomodask.hk_stack(
        waveforms=list(source.glob("pp.*.ri")), vp_km_s=6.2, out=tmp_path / "hk"
    )
    (row,) = found.tables["hk"].itertuples()
    assert row.thickness_km == pytest.approx(30.1, abs=2.7)
    assert row.vpvs == pytest.approx(1.752, abs=0.041)
    assert row.ps_time_s == pytest.approx(3.81, abs=0.34)


@pytest.mark.long
def test_pb01_agrees_with_the_rf_package(shared_data, tmp_path, tomodask_command):
    import rf

    data, events, stations = (
        shared_data / f"waveforms/rf-pb01/example_{name}"
        for name in ("data.mseed", "events.xml", "inventory.xml")
    )
    process = tomodask_command(
        *("rf", "compute", data, "--events", events, "--stations", stations, "--out", tmp_path),
        *("--set", "rf.min_snr=0"),
    )
    assert process.returncode == 0, process.stderr
    assert "data:image/webp" in (tmp_path / "report.html").read_text()
    ours, raw = obspy.read(str(tmp_path / "receiver-functions/*.ri")), obspy.read(str(data))

    def get(starttime, endtime, **codes):
        return raw.slice(starttime, endtime).copy()

    catalog, inventory, coefficients = obspy.read_events(events), obspy.read_inventory(stations), []
    for stream in rf.iter_event_data(catalog, inventory, get, request_window=(-70, 140)):
        stream.detrend("demean").filter(
            "bandpass", freqmin=0.05, freqmax=2, corners=2, zerophase=True
        )
        stream.trim2(-10, 80, "onset").detrend("linear").taper(0.05)
        gauss_hz = 3 / np.pi / np.sqrt(2)
        stream.rf(
            rotate="NE->RT", deconvolve="iterative", gauss=gauss_hz, itmax=100, winsrc=(-10, 80, 0)
        )
        (theirs,) = stream.select(component="R")
        (own,) = [t for t in ours if abs(t.stats.starttime + 5 - theirs.stats.onset) < 2]
        assert own.stats.sac.baz == pytest.approx(theirs.stats.back_azimuth, abs=0.1)
        times_s = theirs.times() - (theirs.stats.onset - theirs.stats.starttime)
        same_times = np.interp(own.times()[:176] - 5, times_s, theirs.data)
        coefficients.append(np.corrcoef(own.data[:176], same_times)[0, 1])
    assert len(coefficients) == len(ours) == 7
    assert min(coefficients) >= 0.9
