from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tomodask
from tomodask.catalog.moho import read_moho
from tomodask.earth.coordinates import Frame
from tomodask.earth.model3d import Model3D
from tomodask.minimum1d.starting_model import with_moho
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.stages.moho_start import level_km_of, measured_depths, moho_through

LAYERS = tomodask.Model1D.from_layers([0, 10, 33, 70], [5.5, 6.4, 7.9, 8.2], [3.2, 3.7, 4.5, 4.7])


def table_of(frame, east_km, depths_km):
    longitude, latitude = frame.to_degrees(east_km, np.zeros(len(east_km)))
    columns = {"longitude": longitude, "latitude": latitude, "moho_depth_km": depths_km}
    return pd.DataFrame(columns | {"thickness_error_km": 1.0, "flag": ""})


@pytest.mark.parametrize("depths_km", [[25.0, 31.0, 40.0], [28.0]])
def test_the_start_has_its_moho_at_each_station(depths_km, tmp_path):
    frame, east_km = Frame(28, 38), np.array([-40.0, 0.0, 30.0])[: len(depths_km)]
    stations_km = np.array([[-50.0, -30, 0], [50, 30, 0]])
    table = table_of(frame, east_km, depths_km).assign(thickness_error_km=0.2)
    table.to_csv(tmp_path / "hk.csv", index=False)
    points = measured_depths(tmp_path / "hk.csv", frame, stations_km, None)
    moho = moho_through(points, level_km := level_km_of(points), stations_km)
    model = replace(Model3D.from_1d(frame, with_moho(LAYERS, level_km, None), 5.0), moho=moho)
    for at_km, moho_km in zip(east_km, depths_km, strict=True):
        depth_km = np.array([5, moho_km - 0.1, moho_km + 0.1, 80])
        vp, vs = (model.velocity_at(at_km, 0.0, depth_km, phase) for phase in range(2))
        assert vp == pytest.approx([5.5, 6.4, 7.9, 8.2])
        assert vs[1:3] == pytest.approx([3.7, 4.5])


def test_flagged_stations_are_passed_over_and_faults_named(tmp_path):
    table, path = table_of(Frame(28, 38), [0.0, 9.0], [30, 60]), tmp_path / "hk.csv"
    table.assign(flag=["", "rival"]).to_csv(path, index=False)
    assert read_moho(path)["moho_depth_km"].tolist() == [30]
    for change, cause in (
        (table.assign(flag="edge"), "without a flag"),
        (table.assign(moho_depth_km=[30, 30_000]), "line 3: moho_depth_km"),
        (table.drop(columns="latitude"), "needs latitude"),
    ):
        change.to_csv(path, index=False)
        with pytest.raises(tomodask.InputError, match=cause):
            read_moho(path)


@pytest.fixture
def depths(study, tmp_path):
    stations = study.catalog.stations
    frame = Frame.around(stations["longitude"], stations["latitude"])
    table = table_of(frame, [-20.0, 0.0, 20.0], [17.0, 21.0, 24.0])
    table.to_csv(tmp_path / "hk.csv", index=False)
    return table


@pytest.mark.long
def test_measured_depths_fix_the_1d_moho(data, depths, tmp_path):
    settings = {"data.moho": tmp_path / "hk.csv", "model1d.ensemble": 1, "model1d.shift_km": 0}
    found = tomodask.model1d(data / "study.toml", out=tmp_path / "out", settings=settings)
    assert found.summary["moho_km"] == 21
    assert (found.model1d["depth_km"] == 21).sum() == 2


@pytest.mark.long
def test_measured_depths_shape_the_start_and_show_on_sections(data, depths, tmp_path):
    west, _, east = depths[["longitude", "latitude"]].to_numpy()
    settings = {"data.moho": tmp_path / "hk.csv", "inversion.iterations": 1}
    settings["report.sections"] = {"A": [west[0] - 0.1, west[1], east[0] + 0.1, east[1]]}
    run = tomodask.invert(data / "study.toml", out=tmp_path / "run", settings=settings)
    start = RunStore.open(tmp_path / "run").model(0)
    vp = [start.velocity_at(*start.frame.to_map([x], [y]), 20.5, 0)[0] for x, y in (west, east)]
    assert vp[0] > 7.5 and vp[1] < 6.9
    axes = tomodask.plot_section(run, "vp", "A")
    marks = [line for line in axes.lines if line.get_marker() == "D"]
    assert list(marks[0].get_ydata()) == [17, 21, 24]

    tomodask.assess("odd-even", tmp_path / "run")  # whose trials must not shape the start again

    depths.assign(moho_depth_km=30).to_csv(tmp_path / "hk.csv", index=False)
    again = tomodask.invert(data / "study.toml", out=tmp_path / "run", settings=settings)
    assert again.summary["key"] != run.summary["key"]
