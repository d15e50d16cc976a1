"""The Moho and the ground in the exports, and their blanks, as other programs read them."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from pyproj import Proj

from tests.exports.test_exports import read_vtk
from tests.made_crust import SHOTS, true_ground_km, true_moho_km
from tests.made_run import reference_vp
from tomodask.api.report import export


@pytest.mark.parametrize("to", ["emc", "gmt"])
def test_netcdf_is_blank_just_above_the_ground(crust_run, tmp_path, to):
    import netCDF4

    (path,) = export(crust_run, to=to, out=tmp_path / "model.nc")
    with netCDF4.Dataset(path) as file:
        x, y, depth_km = (file[axis][:].data for axis in ("longitude", "latitude", "depth"))
        if to == "emc":
            truth_km = true_moho_km(x, y[:, None])
            np.testing.assert_allclose(file["moho_depth"][:], truth_km, atol=1e-4)
            np.testing.assert_array_equal(file["moho_measured"][:, 0], y < 38.5)
        is_above = depth_km[:, None] < true_ground_km(x) - 1e-9
        np.testing.assert_array_equal(file["vp"][:, 3].mask, is_above)
        assert not file["resolved"][:, 3][is_above].any()


@pytest.mark.skipif(not shutil.which("gmt"), reason="GMT is not installed")
def test_gmt_samples_the_moho_and_the_cube(crust_run, tmp_path):
    export(crust_run, to="gmt", out=tmp_path)
    subprocess.check_call(["gmt", "grdinterpolate", "cube.nc", "-T20", "-Gcut.nc"], cwd=tmp_path)
    grids = ["-Gmoho_depth.nc", "-Gcut.nc"]  # with no variable named, the cube is Vp
    found = subprocess.check_output(
        ["gmt", "grdtrack", *grids], input="27.02 38.5\n", cwd=tmp_path, text=True
    )
    expected = [27.02, 38.5, true_moho_km(27.02, 38.5), reference_vp(20)]
    assert list(map(float, found.split())) == pytest.approx(expected, abs=1e-3)
    lines = [(tmp_path / f"{name}.txt").read_text().count("\n") for name in ("events", "shots")]
    assert lines == [1 + 39 - SHOTS, 1 + SHOTS]


def test_gdal_reads_the_surfaces(crust_run, tmp_path):
    import rasterio

    export(crust_run, to="geotiff", out=tmp_path)
    for name in ("model.tif", "moho_depth.tif"):
        with rasterio.open(tmp_path / name) as file:
            values = dict(zip(file.descriptions, next(file.sample([(26.5, 38.4)])), strict=True))
        assert values["moho_depth"] == pytest.approx(true_moho_km(26.5, 38.4))
        if name == "model.tif":
            assert np.isnan(values["vp at 2 km"])
            assert values["vp at 4 km"] == pytest.approx(reference_vp(4), abs=1e-4)


def test_csv_has_the_surfaces_and_empty_cells(crust_run, tmp_path):
    export(crust_run, to="csv", out=tmp_path)
    model, surfaces = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("model", "surfaces"))
    for table in (model, surfaces):
        truth_km = true_moho_km(table["longitude"], table["latitude"])
        np.testing.assert_allclose(table["moho_depth_km"], truth_km, atol=1e-4)
    is_above = model["depth_km"] < model["ground_elevation_m"] / -1e3
    np.testing.assert_array_equal(model["vp_km_s"].isna(), is_above)


def test_vtk_has_the_moho_and_the_ground_as_surfaces(crust_run, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy

    export(crust_run, to="vtk", out=tmp_path)
    projection = Proj("+proj=tmerc +lon_0=27 +lat_0=38.42 +datum=WGS84 +units=km")
    for name, truth in (("moho", true_moho_km), ("ground", lambda x, _: true_ground_km(x))):
        surface = read_vtk(tmp_path / f"{name}.vtu")
        east, north, up = vtk_to_numpy(surface.GetPoints().GetData()).T
        np.testing.assert_allclose(-up, truth(*projection(east, north, inverse=True)), atol=1e-4)
        assert surface.GetNumberOfCells() == 21 * 28
    data = read_vtk(tmp_path / "model.vtk").GetPointData()
    x, y, depth_km, below_km, vp = (
        vtk_to_numpy(data.GetArray(name))
        for name in ("longitude", "latitude", "depth_km", "below_moho_km", "vp")
    )
    np.testing.assert_allclose(depth_km - below_km, true_moho_km(x, y), atol=1e-4)
    assert np.isnan(vp[depth_km < true_ground_km(x) - 1e-4]).all()


def test_nonlinloc_has_the_highest_rock_s_velocity_above_the_ground(crust_run, tmp_path):
    from nllgrid import NLLGrid

    export(crust_run, to="nonlinloc", out=tmp_path)
    grid = NLLGrid(str(tmp_path / "model.P.mod.hdr"))
    velocity_km_s = grid.dx / grid.array
    assert np.isfinite(velocity_km_s).all()
    # In the west the highest level under the sea floor is at 4 km, and in the east at 0 km.
    assert velocity_km_s[[0, -1], -1, 0] == pytest.approx(reference_vp(np.array([4, 0])), abs=1e-3)
