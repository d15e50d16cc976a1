"""Tables of longitude, latitude, depth and velocity."""

import numpy as np
import pandas as pd
import pytest

from tests.model_files.known_model import (
    DEPTHS_KM,
    assert_is_known,
    known_dataset,
    read,
    true_vp,
    true_vs,
)
from tomodask import InputError, read_catalog

POINTS = known_dataset().to_dataframe().reset_index()


def write(folder, header, row, points=POINTS):
    lines = [row(**point) for point in points.sample(frac=1, random_state=1).to_dict("records")]
    (folder / "m.txt").write_text("\n".join([header, *lines]) + "\n", encoding="utf-8")
    return folder / "m.txt"


def spaced(longitude, latitude, depth, vp, vs):
    return f" {longitude:9.4f} {latitude:8.4f} {depth:6.1f} {vp:7.4f} {vs:7.4f}"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("A model of 2020\n# lon lat depth Vp Vs", spaced),
        ("Long(°E)  Lat(°N)  Depth (km)  Vp (km/s)  Vs (km/s)", spaced),
        ("% Columns: longitude, latitude, depth_km, vp_km_s, vs_km_s", spaced),
        (
            "node,Latitude,Longitude,Elevation [m],dVp(%),Vp [m/s],Vp/Vs",
            lambda **p: (
                f"N,{p['latitude']},{p['longitude']},{-1e3 * p['depth']},-1,"
                f"{1e3 * p['vp']},{p['vp'] / p['vs']}"
            ),
        ),
        (
            "Enlem;Boylam;Derinlik;Vs;Vp",
            lambda **p: "{latitude};{longitude};{depth};{vs};{vp}".format(**p).replace(".", ","),
        ),
        (
            "LON\tLAT\tZ\tVP\tVS",
            lambda **p: "\t".join(
                map(
                    str,
                    [
                        p["longitude"],
                        p["latitude"],
                        -1e3 * p["depth"],
                        1e3 * p["vp"],
                        1e3 * p["vs"],
                    ],
                )
            ),
        ),
        (
            "# dataset: GeoCSV 2.0\n# delimiter: |\n# depth_units: m\n# vs_units: km.s-1\n"
            "latitude|longitude|depth|vp|vs",
            lambda **p: f"{p['latitude']}|{p['longitude']}|{1e3 * p['depth']}|{p['vp']}|{p['vs']}",
        ),
    ],
)
def test_headers_delimiters_and_units(tmp_path, header, row):
    model, _ = read(write(tmp_path, header, row))
    assert_is_known(model)
    assert model["vp"].shape == (5, 10, 12)
    assert model["depth"].values.tolist() == DEPTHS_KM.tolist()


def test_gaps_stay_gaps_and_a_comment_may_state_the_ratio(tmp_path):
    points = POINTS.astype({"vp": object})
    points.loc[:4, "vp"] = ["", "NaN", -999, 9999, 0]
    row = "{longitude},{latitude},{depth},{vp}".format
    model, warnings = read(write(tmp_path, "# Vp/Vs = 1.8\nlon,lat,dep,vp", row, points.drop(5)))
    assert model["vp"][0, 0, :6].isnull().all()
    assert model["vp"].isnull().sum() == 6
    np.testing.assert_allclose(model["vs"], model["vp"] / 1.8, rtol=1e-6)
    assert not warnings


def points_at(longitude, latitude, depth_km):
    places = [each.ravel() for each in np.broadcast_arrays(longitude, latitude, depth_km)]
    columns = [*places, true_vp(*places), true_vs(*places)]
    return pd.DataFrame(dict(zip(["lon", "lat", "depth_km", "vp", "vs"], columns, strict=True)))


def test_scattered_points_on_levels_in_columns_and_anywhere():
    random = np.random.default_rng(2)
    longitude, latitude = random.uniform(-0.6, 0.6, (2, 300, 1)) + np.reshape([27, 38], (2, 1, 1))
    assert_is_known(read(points_at(longitude, latitude, DEPTHS_KM))[0])
    own_km = np.c_[np.zeros(300), random.uniform(1, 29, (300, 4)), np.full(300, 30)]
    assert_is_known(read(points_at(longitude, latitude, own_km))[0])
    cloud = random.uniform([26.4, 37.4, 0], [27.6, 38.6, 30], (1500, 3))
    assert_is_known(read(points_at(*cloud.T))[0].sel(depth=slice(4, 26)))


def test_a_wide_hole_is_not_bridged():
    longitude, latitude = np.random.default_rng(3).uniform(-1, 1, (2, 1500))
    is_kept = np.hypot(longitude, latitude) > 0.5
    model, _ = read(points_at(27 + longitude[is_kept], 38 + latitude[is_kept], np.c_[[0, 9]]))
    assert model["vp"].interp(longitude=27, latitude=38).isnull().all()
    assert model["vp"].interp(longitude=27.7, latitude=38.7).notnull().all()


def test_two_rows_at_one_depth_are_a_discontinuity():
    rows = [
        (x, y, z, vp)
        for x in (27, 28)
        for y in (38, 39)
        for z, vp in [(0, 6), (9, 6.5), (9, 5), (20, 7)]
    ]
    for order in (rows, rows[::-1]):
        model, _ = read(pd.DataFrame(order, columns=["lon", "lat", "depth", "vp"]))
        assert model["depth"].values.tolist() == [0, 8.999, 9, 20]
        assert model["vp"][:, 0, 0].values.tolist() == [6, 6.5, 5, 7]


def test_the_model_that_lotos_made_of_toba(shared_data):
    path = shared_data / "toba" / "lotos_model.csv"
    (model, warnings), points = read(path), pd.read_csv(path).to_xarray()
    assert model["depth"].values.tolist() == list(range(0, 160, 5))
    places = {"longitude": points.longitude, "latitude": points.latitude, "depth": points.depth_km}
    found = model.sel(places, method="nearest")
    for name in ("vp", "vs"):
        misfit = abs(found[name] - points[f"{name}_km_s"])
        assert misfit.notnull().all()
        assert misfit.median() < 0.02
    assert not warnings


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("", "name the columns.*longitude latitude"),
        ("x y z vp vs", "no place on the Earth"),
        ("lon lat depth dvp dvs", "only perturbations"),
        ("lon lat level vp vs", "needs a column depth_km"),
        ("lon lat depth vp", "line 2.*5 columns"),
        ("lon(W) lat depth vp vs", "degrees east"),
    ],
)
def test_what_leaves_doubt_is_refused_and_never_read_as_1d(tmp_path, header, cause):
    with pytest.raises(InputError, match=f"m.txt.*{cause}"):
        read_catalog(model=write(tmp_path, header, spaced))


def test_bare_rows_that_begin_with_depth_are_no_1d_model(tmp_path):
    rows = [f"{z} {x} {y} 6.0" for z in (0, 10) for x in (8, 9) for y in (4, 4.5)]
    (tmp_path / "m.txt").write_text("\n".join(rows))
    with pytest.raises(InputError, match="points of a 3-D model"):
        read_catalog(model=tmp_path / "m.txt")


def test_a_title_with_a_place_does_not_make_a_1d_model_3d(tmp_path):
    (tmp_path / "m.txt").write_text("# Vp beneath lat 38 and lon 27\ndepth vp vs\n0 5 3\n9 7 4\n")
    assert read_catalog(model=tmp_path / "m.txt").model.vp_km_s.tolist() == [5, 7]
