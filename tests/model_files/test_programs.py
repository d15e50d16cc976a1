"""The grids of SIMULPS, tomoDD, NonLinLoc and TomoATT, written here as those programs have them."""

import h5py
import numpy as np
import pytest
from nllgrid import NLLGrid
from pyproj import Geod

from tests import made_run
from tests.made_run_fixtures import anywhere
from tests.model_files.known_model import assert_is_known, known_dataset, read, true_vp, true_vs
from tomodask import InputError, export, read_catalog

__all__ = ["anywhere"]

X_KM = np.array([-400.0, -70, -40, -15, 0, 20, 45, 70, 400])
Y_KM = np.array([-400.0, -60, -30, 0, 25, 60, 400])
Z_KM = np.array([-150.0, -1, 4, 10, 25])


def places_of(x_km, y_km, x_azimuth_deg, y_azimuth_deg):
    """Degrees of the points so far along two axes from 27°E, 38°N, by geodesics."""
    turns = np.radians([x_azimuth_deg, y_azimuth_deg])
    east_km = x_km * np.sin(turns[0]) + y_km * np.sin(turns[1])
    north_km = x_km * np.cos(turns[0]) + y_km * np.cos(turns[1])
    origin = np.full(east_km.shape, 27.0), np.full(east_km.shape, 38.0)
    azimuth_deg = np.degrees(np.arctan2(east_km, north_km))
    return Geod(ellps="WGS84").fwd(*origin, azimuth_deg, 1e3 * np.hypot(east_km, north_km))[:2]


def write_mod(folder, azimuths_deg, lists, x=X_KM, y=Y_KM):
    depth_km, at_y, at_x = np.meshgrid(Z_KM, y, x, indexing="ij")
    places = places_of(at_x, at_y, *azimuths_deg) if azimuths_deg else (at_x, at_y)
    vp, vs = true_vp(*places, depth_km), true_vs(*places, depth_km)
    ratio, is_bounding = vp / vs, np.pad(np.zeros(np.subtract(vp.shape, 2)), 1, constant_values=1)
    is_bounding[-1, 1:-1, 1:-1] = 0
    vp[is_bounding > 0] = 1.0
    lines = [f" 1.0{len(x):3d}{len(y):3d}{len(Z_KM):3d}"]
    lines += ["".join(f"{node:6.1f}" for node in axis) for axis in (x, y, Z_KM)]
    lines += lists
    lines += [
        " ".join(f"{v:.4f}" for v in row)
        for block in (vp, ratio)
        for row in block.reshape(-1, len(x))
    ]
    (folder / "MOD").write_text("\n".join(lines) + "\n")
    return folder / "MOD"


FIXED = ["  2  2  2", "  0  0  0"]


@pytest.mark.parametrize("projection", ["", " 5 0.0", " 0 0.0", " 3 -27.0"])
def test_simulps_x_runs_west_and_turns_anticlockwise(tmp_path, projection):
    (tmp_path / "STNS").write_text(f" 38  0.00 -27  0.00  30.00{projection}\n   0\n")
    model, warnings = read(write_mod(tmp_path, (240, 330), FIXED))
    assert_is_known(model, km_s=0.003)
    assert model["depth"].values.tolist() == [-1, 4, 10, 25]
    assert model["vp"].min() > 4.5  # no bounding node
    assert "STNS: its origin is 27.0000°E, 38.0000°N, its x runs west" in warnings


def test_the_origin_may_be_in_the_studys_station_file_and_have_minutes(tmp_path):
    (tmp_path / "net.sta").write_text(" 37 60.00 -26 60.00   0.00\n   0\n")
    path = write_mod(tmp_path, (270, 0), FIXED)
    assert_is_known(read(path, data__stations=[tmp_path / "net.sta"])[0], km_s=0.003)


@pytest.mark.parametrize("title", ["* lat_Orig lon_Orig dep_Orig iorig rota\n", "* the centre\n"])
def test_tomodds_x_runs_east_and_turns_clockwise(tmp_path, title):
    above = "* files\n" + "name\n\n" * 6 + "name\n3 3 60\n0 0 1\n2 2 1 5 5 5 -2\n"
    above += "2 35 9 4 0.5 1 2\n1.3 0.0005 50 50 0.5\n"
    (tmp_path / "tomoDD.inp").write_text(f"{above}{title}38.0 27.0 0 1 30\n")
    assert_is_known(read(write_mod(tmp_path, (120, 30), []))[0], km_s=0.003)
    (tmp_path / "tomoDD.inp").write_text(f"{above}{title}38.0 27.0 0 0 30\n")
    with pytest.raises(InputError, match=r"tomoDD\.inp.*iorig = 1"):
        read(tmp_path / "MOD")


def test_regional_tomodd_has_its_nodes_in_degrees(tmp_path):
    x, y = np.r_[20, 26.4:27.7:0.2, 35], np.r_[30, 37.5:38.6:0.5, 45]
    assert_is_known(read(write_mod(tmp_path, None, [], x, y))[0])


def test_grid_origin_places_a_grid_that_has_no_file_for_it(tmp_path):
    nodes = {"grid__origin": (27, 38), "grid__x_km": (0, 9), "grid__y_km": (0, 9)}
    for azimuths_deg, lists in (((290, 20), FIXED), ((110, 20), [])):
        path = write_mod(tmp_path, azimuths_deg, lists)
        assert_is_known(read(path, grid__rotations=[20], **nodes)[0], km_s=0.003)
    with pytest.raises(InputError, match="may be of SIMULPS"):
        read(write_mod(tmp_path, (270, 0), [""]), grid__rotations=[0], **nodes)


def test_a_grid_without_an_origin_is_said_to_be_read_as_1d(tmp_path):
    catalog = read_catalog(model=write_mod(tmp_path, (270, 0), FIXED))
    assert catalog.model.depth_km.tolist() == [-1, 4, 10, 25]
    assert "only each depth's median" in catalog.skipped[0].reason


TYPES = {
    "SLOW_LEN": lambda v: 4 / v,
    "VELOCITY": lambda v: v,
    "VELOCITY_METERS": lambda v: 1e3 * v,
    "SLOWNESS": lambda v: 1 / v,
    "VEL2": lambda v: v**2,
    "SLOW2": lambda v: v**-2,
    "SLOW2_METERS": lambda v: (1e3 * v) ** -2,
}
ORIGIN = "LatOrig 38.0 LongOrig 27.0"


def write_nonlinloc(
    folder, transform, kind="SLOW_LEN", dtype="<f4", rotation=0, x0=-60, waves="PS"
):
    middles = [-60 + 4 * np.arange(31) + 2, -52 + 4 * np.arange(27) + 2, -4 + 4 * np.arange(6) + 2]
    x_km, y_km, z_km = np.meshgrid(*middles, indexing="ij")
    places = places_of(x_km, y_km, 90 - rotation, -rotation)
    for wave in waves:
        speed = (true_vp if wave == "P" else true_vs)(*places, z_km)
        (folder / f"m.{wave}.mod.buf").write_bytes(TYPES[kind](speed).astype(dtype).tobytes())
        size = "DOUBLE" if dtype.endswith("8") else "FLOAT"
        header = f"31 27 6  {x0} -52.0 -4.0  4.0 4.0 4.0 {kind} {size}\nTRANSFORM  {transform}\n"
        (folder / f"m.{wave}.mod.hdr").write_text(header)
    return folder / f"m.{waves[0]}.mod.hdr"


@pytest.mark.parametrize(
    ("kind", "dtype"), list(zip(TYPES, ["<f4", ">f4", "<f8"] * 3, strict=False))
)
def test_nonlinlocs_grid_types_and_byte_orders(tmp_path, kind, dtype):
    write_nonlinloc(tmp_path, f"SDC {ORIGIN} RotCW 0", kind, dtype)
    model, warnings = read(tmp_path / "m.S.mod.buf")
    assert_is_known(model, km_s=0.002)
    assert model["depth"].values.tolist() == [-2, 2, 6, 10, 14, 18]
    assert not warnings


@pytest.mark.parametrize(
    "transform",
    [
        f"SIMPLE {ORIGIN}",
        f"LAMBERT RefEllipsoid Clarke-1880 {ORIGIN} FirstStdParal 37 SecondStdParal 39",
        f"TRANS_MERC RefEllipsoid WGS-84 {ORIGIN}",
        f"AZIMUTHAL_EQUIDIST RefEllipsoid WGS-84 {ORIGIN}",
    ],
)
def test_nonlinlocs_north_is_turned_clockwise_from_y(tmp_path, transform):
    path = write_nonlinloc(tmp_path, f"{transform} RotCW 25.0", rotation=25)
    assert_is_known(read(path, (26.7, 27.3, 37.7, 38.3))[0], km_s=0.002)


def test_nonlinlocs_false_easting_and_one_wave(tmp_path):
    transform = f"TRANS_MERC RefEllipsoid WGS-84 {ORIGIN} RotCW 0 UseFalseEasting 1"
    model, warnings = read(write_nonlinloc(tmp_path, transform, x0=440, waves="S"))
    assert_is_known(model, ["vs"])
    assert "Vs alone" in warnings


def test_a_grid_that_nllgrid_wrote(tmp_path):
    grid = NLLGrid(nx=9, ny=8, nz=4, x_orig=-45, y_orig=-40, z_orig=-5, dx=10, dy=10, dz=10)
    grid.type, grid.proj_name, grid.proj_ellipsoid = "VELOCITY", "LAMBERT", "WGS-84"
    grid.orig_lon, grid.orig_lat, grid.first_std_paral, grid.second_std_paral = 27, 38, 36, 41
    x_km, y_km, z_km = grid.get_xyz(*np.indices((9, 8, 4)) + 0.5)
    grid.array = true_vp(*grid.iproject(x_km, y_km), z_km)
    grid.write_hdr_file(str(tmp_path / "crust"))
    grid.write_buf_file(str(tmp_path / "crust"))
    assert_is_known(read(tmp_path / "crust.hdr")[0], ["vp"])


def test_nonlinloc_grids_that_are_refused(tmp_path):
    path = write_nonlinloc(tmp_path, "NONE", waves="P")
    header = path.read_text().replace("NONE", f"SIMPLE {ORIGIN} RotCW 0")
    for text, cause in (
        (path.read_text(), "TRANSFORM is NONE"),
        (header.replace("SLOW_LEN", "TIME"), "grid of TIME"),
        (header.replace("31 27", "2 27"), "1-D model"),
        (header.replace("31 27", "32 27"), "bytes"),
        (header.replace("RotCW 0", ""), "RotCW"),
    ):
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            read(path)


DOMAIN = """version: 3
domain:
  min_max_dep: [-5, 35] # depth in km
  min_max_lat:
    - 37.2
    - 39.0
  min_max_lon: [26.0, 28.2]
  n_rtp: [9, 9, 12]
model_update:
  min_max_dep_inv: [0, 10]
"""


def write_tomoatt(path, speed=true_vp, deepest_first=True):
    radius_km = np.linspace(6371 - 35, 6371 + 5, 9)[:: 1 if deepest_first else -1]
    at = np.meshgrid(radius_km, np.linspace(37.2, 39, 9), np.linspace(26, 28.2, 12), indexing="ij")
    path.parent.mkdir(exist_ok=True)
    with h5py.File(path, "w") as file:
        file["vel"] = speed(at[2], at[1], 6371 - at[0])
        file["xi"] = file["eta"] = np.zeros((9, 9, 12))
    return path


def test_tomoatts_axes_come_from_its_parameters(tmp_path):
    path = write_tomoatt(tmp_path / "OUTPUT_FILES" / "final_model.h5")
    with pytest.raises(InputError, match=r"parameter file.*\[9, 9, 12\]"):
        read(path)
    (tmp_path / "input_params.yml").write_text(DOMAIN)
    assert_is_known(read(path)[0], ["vp"])
    with pytest.raises(InputError, match="P or of S"):
        read(write_tomoatt(path, true_vs))
    assert_is_known(read(write_tomoatt(tmp_path / "final_vs.h5", true_vs))[0], ["vs"])
    with pytest.raises(InputError, match="upside down"):
        read(write_tomoatt(path, deepest_first=False))
    (tmp_path / "other.yaml").write_text(DOMAIN.replace("26.0", "25.0"))
    with pytest.raises(InputError, match="different domains"):
        read(path)


def test_tomoatts_model_with_axes_of_its_own(tmp_path):
    known = known_dataset()
    with h5py.File(tmp_path / "m.h5", "w") as file:
        for name, of in (
            ("vel", "vp"),
            ("dep", "depth"),
            ("lat", "latitude"),
            ("lon", "longitude"),
        ):
            file[name] = known[of].values
    assert_is_known(read(tmp_path / "m.h5")[0], ["vp"])


@pytest.mark.parametrize(
    ("to", "name"),
    [
        ("csv", "model.csv"),
        ("emc", "model-emc.nc"),
        ("gmt", "cube.nc"),
        ("nonlinloc", "model.P.mod.hdr"),
    ],
)
def test_our_own_exports_come_back(anywhere, tmp_path, to, name):
    run, west = anywhere
    export(run, to=to, out=tmp_path / "out")
    model, warnings = read(tmp_path / "out" / name, (west, west + 1.4, 38, 38.8))
    longitude, latitude = west + np.array([0.35, 1.05]), np.array([38.24, 38.6])
    found = model.interp(depth=8, latitude=latitude, longitude=longitude)
    dvp = made_run.true_dvp(west, 8, latitude[:, None], longitude)
    np.testing.assert_allclose(found["vp"], 5.64 * (1 + dvp / 100), rtol=0.012)
    np.testing.assert_allclose(found["vs"], 5.64 / 1.75 * (1 + dvp / 80), rtol=0.015)
    assert not warnings
