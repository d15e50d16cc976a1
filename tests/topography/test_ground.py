"""The ground under a network, against synthetic relief of a closed form."""

import gzip

import numpy as np
import pytest
import xarray as xr

from tomodask.earth.coordinates import Frame
from tomodask.errors import InputError
from tomodask.observations.ground import (
    ground_from_stations,
    ground_from_topography,
    topography_key,
)
from tomodask.settings import Settings
from tomodask.study import format_settings, load_settings, parse_assignments

FRAME = Frame(27.0, 38.5)


def true_elevation_m(longitude, latitude):
    """Hills that rise eastward out of a sea."""
    east = (longitude - 27 + 180) % 360 - 180
    return 800 + 2500 * east + 300 * np.sin(12 * latitude)


def network(frame=FRAME):
    east_km, north_km = np.random.default_rng(1).uniform(-20, 20, (2, 12))
    longitude, latitude = frame.to_degrees(east_km, north_km)
    elevation_m = true_elevation_m(longitude - frame.longitude + 27, latitude)
    return np.column_stack([east_km, north_km, elevation_m / -1e3])


def with_grid(path, west=25.5, east=28.5, scale=1.0, shift=0.0, **attributes):
    x, y = np.arange(west, east, 0.005), np.arange(37.5, 39.5, 0.005)
    values = scale * true_elevation_m(x, y[:, None])
    grid = xr.Dataset({"z": (("lat", "lon"), values, attributes)}, {"lat": y, "lon": x + shift})
    grid.to_netcdf(path, engine="h5netcdf")
    return load_settings(None, {"data.topography": path})


@pytest.mark.parametrize("shift", [0.0, 153.0, 250.0], ids=["Aegean", "across 180°", "to 360°"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_ground_is_the_grid_s_on_land_and_at_sea(tmp_path, shift, pack):
    settings = with_grid(path := tmp_path / "relief.nc", shift=shift)
    path.write_bytes(pack(path.read_bytes()))
    frame, warnings = Frame((27 + shift + 180) % 360 - 180, 38.5), []
    ground = ground_from_topography(settings, frame, network(frame), warnings.append)
    places_km = np.random.default_rng(2).uniform(-60, 60, (2, 500))
    longitude, latitude = frame.to_degrees(*places_km)
    truth_km = true_elevation_m(longitude - shift, latitude) / -1e3
    assert truth_km.max() > 0.5
    np.testing.assert_allclose(ground.depth_at(*places_km), truth_km, atol=0.001)
    assert max(ground.depth_km.shape) <= 601
    assert not warnings


def test_beyond_the_grid_there_is_no_cliff_and_no_invented_sea(tmp_path):
    ground = ground_from_topography(with_grid(tmp_path / "a.nc", west=26.5), FRAME, network())
    east_km = np.arange(-200, 0, 0.5)
    depth_km = ground.depth_at(east_km, 0.0)
    assert depth_km.max() > 0.3
    assert np.abs(np.diff(depth_km)).max() < 0.5 * 0.1
    assert (depth_km[east_km < -70] <= 0).all()


@pytest.mark.parametrize(("west", "east"), [(10, 11), (27.18, 28)])
def test_a_grid_that_misses_the_network_is_refused(tmp_path, west, east):
    with pytest.raises(InputError, match="does not cover"):
        ground_from_topography(with_grid(tmp_path / "a.nc", west, east), FRAME, network())


def test_a_station_off_the_grid_is_told_of_and_stands_on_the_ground(tmp_path):
    stations_km, warnings = np.vstack([network(), [200, 0, -1.5]]), []
    settings = with_grid(tmp_path / "a.nc")
    ground = ground_from_topography(settings, FRAME, stations_km, warnings.append)
    assert ["1 of 13 stations lie off it" in warning for warning in warnings] == [True]
    assert ground.depth_at(200, 0) == pytest.approx(-1.5, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"scale": 1e-3}, "is in km"),
        ({"scale": 1 / 0.3048}, "is in feet"),
        ({"scale": -1}, "holds depths"),
        ({"units": "feet"}, "is in feet"),
        ({"positive": "down"}, "holds depths"),
        ({"shift": 500_000}, "in degrees"),
    ],
)
def test_wrong_units_are_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        ground_from_topography(with_grid(tmp_path / "a.nc", **changes), FRAME, network())


def test_stations_that_disagree_are_told_of_and_leave_the_ground_alone(tmp_path):
    settings, stations_km, warnings = with_grid(tmp_path / "a.nc"), network(), []
    before = ground_from_topography(settings, FRAME, stations_km)
    stations_km[:3, 2] += [0.3, 2.0, -0.6]  # an ordinary borehole, a deep one, and a mistake
    after = ground_from_topography(settings, FRAME, stations_km, warnings.append)
    np.testing.assert_array_equal(after.depth_km, before.depth_km)
    assert [warning.split(" the ")[0] for warning in warnings] == [
        "1 of 12 stations lie well above",
        "1 of 12 stations lie well below",
    ]


def test_the_stations_ground_passes_through_them_and_stays_in_their_range():
    land_km = network()
    borehole_km = land_km[0] + [0.05, 0, 0.4]
    ground = ground_from_stations(np.vstack([borehole_km, land_km, [-40, 0, 2.0]]))
    np.testing.assert_allclose(ground.depth_at(*land_km[:, :2].T), land_km[:, 2], atol=0.01)
    assert (ground.depth_at(*land_km[:, :2].T) <= land_km[:, 2] + 1e-12).all()
    assert ground.depth_at(-40, 0) == pytest.approx(0, abs=0.005)
    assert land_km[:, 2].min() == ground.depth_km.min() < ground.depth_km.max() <= 0
    assert ground_from_stations(np.array([[3.0, 4.0, -1.0]])).depth_at(90, 0) == pytest.approx(-1)


def test_the_key_follows_the_content_and_not_the_name(tmp_path):
    first, same = with_grid(tmp_path / "a.nc"), with_grid(tmp_path / "b.nc")
    other = with_grid(tmp_path / "c.nc", scale=1.01)
    assert topography_key(first) == topography_key(same) != topography_key(other)
    assert topography_key(Settings()) == b""
    assert ground_from_topography(Settings(), FRAME, network()) is None
    with pytest.raises(InputError, match="cannot be read"):
        topography_key(load_settings(None, {"data.topography": "absent.nc"}))


def test_auto_is_not_taken_for_a_file(tmp_path):
    settings = load_settings(None, parse_assignments(["data.topography=auto"]))
    (study := tmp_path / "study.toml").write_text(format_settings(settings))
    assert load_settings(study).data.topography == "auto"
    assert load_settings(None, {"data.topography": "./auto"}).data.topography.is_absolute()


def test_colima_s_stations_stand_on_its_grid(shared_data):
    longitude, latitude, depth_km = np.loadtxt(
        shared_data / "colima/stat_ft.dat", usecols=(0, 1, 2)
    ).T
    frame = Frame.around(longitude, latitude)
    stations_km = np.column_stack([*frame.to_map(longitude, latitude), depth_km])
    settings = load_settings(None, {"data.topography": shared_data / "colima/topo.grd.gz"})
    picked_km, warnings = stations_km[np.r_[:12, -10:0]], []
    ground = ground_from_topography(settings, frame, picked_km, warnings.append)
    np.testing.assert_allclose(ground.depth_at(*picked_km[:, :2].T), picked_km[:, 2], atol=0.07)
    assert not warnings
