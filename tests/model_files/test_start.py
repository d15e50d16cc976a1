"""A published model as a study's start: its cut, its coverage, and its copy beside the results."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tomodask
from tests.model_files.known_model import known_dataset, true_vp, true_vs
from tests.model_files.test_programs import ORIGIN, write_nonlinloc
from tomodask.api.inputs import gather_input
from tomodask.api.provenance import StudyRecord
from tomodask.storage.output_folder import OutputFolder

STATIONS = pd.DataFrame(
    {"station": ["A", "B", "C"], "longitude": [26.8, 27.3, 27.0], "latitude": [37.8, 37.9, 38.3]}
).assign(elevation_m=900)


def start_of(model, stations=STATIONS):
    given = gather_input(None, None, model=model, stations=stations)
    warnings = " ".join(entry.reason for entry in given.read().skipped if entry.is_warning)
    return given.start.model, warnings


def speed_at(model, longitude, latitude, depth_km, wave=0):
    at = np.broadcast_arrays(*model.frame.to_map(longitude, latitude), depth_km)
    return model.velocity_at(*map(np.atleast_1d, at), wave)


def test_the_start_has_the_models_velocities_and_carries_the_top_upward(tmp_path):
    given = known_dataset().sel(depth=slice(0, None))
    given.to_netcdf(tmp_path / "m.nc", engine="h5netcdf")
    model, warnings = start_of(given)
    at = STATIONS["longitude"].to_numpy(), STATIONS["latitude"].to_numpy()
    for each in (model, gather_input(None, None, model=tmp_path / "m.nc").start.model):
        for wave, truth in enumerate((true_vp, true_vs)):
            np.testing.assert_allclose(speed_at(each, *at, 7.0, wave), truth(*at, 7), atol=2e-3)
            np.testing.assert_allclose(speed_at(each, *at, -3.0, wave), truth(*at, 0), atol=2e-3)
    assert not warnings
    assert "begins at 12 km" in start_of(given.sel(depth=slice(12, None)))[1]


def test_a_global_model_keeps_its_detail_and_is_never_loaded_whole():
    axes = {
        "depth": np.r_[0, 2, 4, 50:2900:50],
        "latitude": np.linspace(-90, 90, 3601),
        "longitude": np.arange(7200) * 0.05,
    }
    stripes = 6 + 0.3 * np.sin(2 * np.pi * axes["longitude"] / 0.4)
    shape = [len(axis) for axis in axes.values()]  # of 12 GB, if it were copied
    vp = xr.DataArray(np.broadcast_to(stripes, shape), axes, name="vp")
    vp["depth"].attrs["units"] = "km"
    model, _ = start_of(vp)
    np.testing.assert_allclose(speed_at(model, [26.9, 27.1], [38, 38], 3.0), [6.3, 5.7], atol=0.03)
    assert model.grid.spacing_km <= 2
    assert model.grid.depth_km[[1, -1]].tolist() == [2, 800]
    with pytest.raises(tomodask.InputError, match="too wide"):
        tomodask.read_catalog(model=vp[:2, ::100, ::100])


@pytest.mark.parametrize("shift_deg", [1.5, -54])
def test_a_model_of_another_place_is_refused(shift_deg):
    given = known_dataset()
    with pytest.raises(tomodask.InputError, match="does not cover the network"):
        start_of(given.assign_coords(longitude=given["longitude"] + shift_deg))


def test_outside_a_partial_model_its_mean_is_used_and_announced():
    given = known_dataset().sel(longitude=slice(None, 27.05))
    model, warnings = start_of(given)
    assert "1 of the 3 stations lie outside the model" in warnings
    mean = float(given["vp"].sel(depth=5, longitude=slice(25, None)).mean())
    assert speed_at(model, 27.3, 37.9, 5.0) == pytest.approx(mean, abs=1e-4)
    assert speed_at(model, 26.8, 37.8, 5.0) == pytest.approx(true_vp(26.8, 37.8, 5), abs=2e-3)


@pytest.mark.parametrize("kind", ["array", "table", "files"])
def test_the_saved_study_has_the_same_start(tmp_path, kind):
    model = {
        "array": known_dataset()["vs"],
        "table": known_dataset().to_dataframe(),
        "files": write_nonlinloc(tmp_path, f"SIMPLE {ORIGIN} RotCW 25", rotation=25),
    }[kind]
    given = gather_input(None, None, model=model, stations=STATIONS)
    with OutputFolder(tmp_path / "run", ["study.toml"], [], "locate") as folder:
        StudyRecord(given, given.read()).with_copies_in(folder).write(folder.staging)
        folder.publish()
    for file in tmp_path.glob("m.*"):
        file.unlink()
    again = gather_input((tmp_path / "run").rename(tmp_path / "moved") / "study.toml", None)
    np.testing.assert_array_equal(again.start.model.anomaly, given.start.model.anomaly)
    pd.testing.assert_frame_equal(again.read().model.to_frame(), given.read().model.to_frame())


@pytest.mark.long
def test_events_are_located_in_a_dataset_and_again_from_the_study(tmp_path):
    """Vp = 6 + 0.01 east, in which the time is acosh(1 + g² r² / (2 v₁ v₂)) / g."""

    def place_km(longitude, latitude):
        return (longitude - 27) * 87.83, (latitude - 38) * 111.0

    axes = {"depth": [0.0, 40], "latitude": [37.0, 39], "longitude": np.linspace(26, 28, 21)}
    vp = xr.DataArray(np.zeros((2, 2, 21)), axes)
    vp = (vp + 6 + 0.01 * place_km(vp["longitude"], 38)[0]).rename("vp")
    longitude, latitude = (v.ravel() for v in np.meshgrid([26.8, 27, 27.2], [37.85, 38, 38.15]))
    stations = pd.DataFrame({"longitude": longitude, "latitude": latitude, "elevation_m": 0})
    stations["station"] = list("ABCDEFGHI")
    east_km, north_km = place_km(longitude, latitude)
    squared = east_km**2 + north_km**2 + 8**2
    times_s = np.arccosh(1 + 1e-4 * squared / (12 * (6 + 0.01 * east_km))) / 0.01
    picks = pd.DataFrame({"event_id": "1", "station": list(stations["station"]) * 2})
    picks["phase"] = np.repeat(["P", "S"], 9)
    picks["time"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(
        np.r_[times_s, 1.73 * times_s], "s"
    )
    out = tmp_path / "run"
    found = tomodask.locate(picks=picks, stations=stations, model=vp, out=out, workers=1).events
    assert found[["longitude", "latitude"]].iloc[0].tolist() == pytest.approx([27, 38], abs=5e-4)
    assert found["depth_km"][0] == pytest.approx(8, abs=0.1)
    for folder in (tmp_path / "again", out):
        again = tomodask.locate(out / "study.toml", out=folder, workers=1).events
        assert again["depth_km"][0] == pytest.approx(found["depth_km"][0], abs=1e-3)
