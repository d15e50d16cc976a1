"""NetCDF files as the EMC has them, written by the netCDF library, and xarray objects."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from tests.model_files.known_model import assert_is_known, known_dataset, read, true_vp, true_vs
from tomodask import InputError


def write_emc(path, file_format, longitude, fields, order=("longitude", "depth", "latitude")):
    axes = {
        "longitude": (longitude, "degrees_east"),
        "latitude": (np.linspace(39, 37, 9), "degrees_north"),
        "depth": (np.array([30e3, 12e3, 5e3, 0]), "meters"),
    }
    at = dict(zip(order, np.meshgrid(*(axes[n][0] for n in order), indexing="ij"), strict=True))
    with netCDF4.Dataset(path, "w", format=file_format) as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f4", name)[:] = values
            file[name].units = units
        file["depth"].positive = "down"
        for name, (formula, units) in fields.items():
            values = formula(at["longitude"], at["latitude"], at["depth"] / 1e3)
            values[0, 0, 0], values[-1, 0, 0] = 99999, -7
            variable = file.createVariable(name, "f4", order, fill_value=99999)
            variable.setncatts({"units": units, "missing_value": np.float32(-7)})
            variable[:] = values
    return path


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_metres_fill_values_and_axes_in_any_order(tmp_path, file_format):
    fields = {
        "Vp": (lambda *at: 1e3 * true_vp(*at, -120), "m.s-1"),
        "VS": (lambda *at: true_vs(*at, -120), "km.s-1"),
    }
    path = write_emc(tmp_path / "m.nc", file_format, np.linspace(239, 241, 11), fields)
    model, warnings = read(path)
    assert_is_known(model, centre=-120)
    assert model["longitude"][[0, -1]].values.tolist() == [-121, -119]
    assert model["depth"].values.tolist() == [0, 5, 12, 30]
    assert model["vp"].isnull().sum() == 2
    assert model["vp"][-1, -1, 0].isnull()
    assert not warnings


@pytest.mark.parametrize("centre", [0.2, 180.2, -120])
@pytest.mark.parametrize("west", [0, -180])
def test_a_global_model_is_cut_across_its_seam(tmp_path, centre, west):
    fields = {"vp": (lambda *at: true_vp(*at, centre).clip(3, 9), "km/s")}
    path = write_emc(tmp_path / "m.nc", "NETCDF3_CLASSIC", west + np.arange(721) / 2, fields)
    model, _ = read(path, (centre - 1, centre + 1, 37.5, 38.5))
    assert_is_known(model, ["vp"], centre)
    assert 2 <= np.ptp(model["longitude"].values) <= 3


def test_a_model_across_180_degrees_is_in_one_piece():
    given = known_dataset(180)
    model, _ = read(given.assign_coords(longitude=(given["longitude"] + 180) % 360 - 180))
    assert_is_known(model, centre=180)
    assert np.ptp(model["longitude"].values) == pytest.approx(2.2)


def test_radial_anisotropy_gives_the_voigt_average():
    given = known_dataset()
    ones = xr.ones_like(given["vp"])
    model, warnings = read(
        xr.Dataset({"vsv": 3 * ones, "vsh": 4 * ones, "vpv": 6 * ones, "vph": 7 * ones})
    )
    np.testing.assert_allclose(model["vs"], 3.366502, rtol=1e-6)  # √(34 / 3)
    np.testing.assert_allclose(model["vp"], 6.811755, rtol=1e-6)  # √(232 / 5)
    assert "Voigt" in warnings


@pytest.mark.parametrize("name", ["vp", "vs"])
def test_the_other_wave_comes_from_the_best_ratio_at_hand(name):
    known = known_dataset()
    alone = known[[name]]
    for given, settings, ratio in (
        (alone[name], {}, 1.73),
        (alone, {"data__vp_vs": 1.8}, 1.8),
        (alone.assign_attrs(vp_vs=1.9), {"data__vp_vs": 1.8}, 1.9),
        (alone.assign(VpVs=known["vp"] / known["vs"]), {"data__vp_vs": 1.8}, known.vp / known.vs),
    ):
        model, warnings = read(given, **settings)
        assert_is_known(model, [name])
        np.testing.assert_allclose(model["vp"] / model["vs"], ratio, rtol=1e-6)
        assert ("Vp/Vs is 1.73" in warnings) == (not settings)


@pytest.mark.parametrize(
    ("name", "attributes", "is_announced"),
    [
        ("elevation", {}, False),
        ("z", {"positive": "up"}, False),
        ("z", {}, True),
        ("depth", {}, True),
    ],
)
def test_heights_become_depths(name, attributes, is_announced):
    given = known_dataset()
    given = given.assign_coords(depth=("depth", -given["depth"].values, attributes))
    model, warnings = read(given.rename(depth=name))
    assert_is_known(model)
    assert model["depth"].values.tolist() == [-2, 0, 5, 12, 30]
    assert ("read as elevation" in warnings) == is_announced


def test_coordinates_need_not_be_named_as_their_dimensions():
    known = known_dataset()
    axes = {"dep": ("r", known.depth.data), "lat": ("t", known.latitude.data)}
    axes["lon"] = ("p", known.longitude.data)
    model, warnings = read(
        xr.DataArray(known["vp"].data, axes, ("r", "t", "p")).expand_dims("time")
    )
    assert_is_known(model, ["vp"])
    assert "read as Vp" in warnings


def test_a_projected_grid_is_placed_by_its_longitudes_and_latitudes():
    x, y = np.meshgrid(np.linspace(-0.6, 0.6, 13), np.linspace(-0.5, 0.5, 9))
    longitude, latitude, depth_km = 27 + 0.8 * x + 0.6 * y, 38 - 0.6 * x + 0.8 * y, np.r_[0, 9.0]
    given = xr.Dataset(
        {"vp": (("depth", "y", "x"), true_vp(longitude, latitude, depth_km[:, None, None]))},
        {
            "depth": depth_km,
            "longitude": (("y", "x"), longitude),
            "latitude": (("y", "x"), latitude),
        },
    )
    assert_is_known(read(given)[0], ["vp"])


def test_the_sea_takes_the_velocities_of_its_floor():
    given = known_dataset()
    given["vp"][:2, 0], given["vs"][:2, 0] = 1.5, 0
    model, warnings = read(given)
    for name in ("vp", "vs"):
        np.testing.assert_allclose(model[name][0, 0], given[name][2, 0], rtol=1e-6)
    assert "water" in warnings


def test_a_repeated_depth_is_a_discontinuity():
    given = (
        known_dataset().assign_coords(depth=[0, 5, 12, 12, 30]).isel(depth=slice(None, None, -1))
    )
    model, _ = read(given)
    assert model["depth"].values.tolist() == [0, 5, 11.999, 12, 30]
    np.testing.assert_allclose(model["vp"], known_dataset()["vp"], rtol=1e-6)


KNOWN = known_dataset()
PERCENT = 100 * (KNOWN["vs"] / KNOWN["vs"].mean(["latitude", "longitude"]) - 1)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (PERCENT.rename("dvs"), r"only perturbations \(dvs\)"),
        (PERCENT, "only perturbations"),
        ((PERCENT + 20).assign_attrs(units="%"), "only perturbations"),
        (
            xr.Dataset(
                {"dlnVs": PERCENT, "vs": KNOWN["vs"][:, 0, 0].drop_vars(["latitude", "longitude"])}
            ),
            "only pert",
        ),
        (KNOWN["vs"].rename("v"), "P or of S"),
        (KNOWN["vs"].rename("rho"), "named vp or vs"),
        (KNOWN * 1000, "not physical"),
        (KNOWN.rename(vp="vs", vs="vp"), "Vp/Vs runs from"),
        (KNOWN["vp"].assign_attrs(units="ft/s"), "ft/s"),
        (KNOWN.assign_coords(depth=[0, 500, 1000, 2000, 4000]), "name the unit"),
        (KNOWN.assign_coords(latitude=KNOWN["latitude"] + 80), "swapped"),
        (KNOWN.rename(longitude="x", latitude="y"), "needs the coordinates"),
        (KNOWN.expand_dims(sample=2), "also varies with sample"),
        (KNOWN.isel(depth=[0]), "distinct values of depth"),
    ],
)
def test_what_leaves_doubt_is_refused(given, cause):
    with pytest.raises(InputError, match=f"<model>.*{cause}"):
        read(given)


def test_a_damaged_file_is_refused(tmp_path):
    KNOWN.to_netcdf(tmp_path / "m.nc", engine="h5netcdf")
    (tmp_path / "m.nc").write_bytes((tmp_path / "m.nc").read_bytes()[:900])
    with pytest.raises(InputError, match=r"m\.nc.*cannot be read"):
        read(tmp_path / "m.nc")
