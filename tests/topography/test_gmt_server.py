"""data.topography = "auto", against a local stand-in that is laid out as GMT's data server is.

GDAL writes its tiles, with the options that the server's own are written with.
"""

import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tomodask.earth.coordinates import Frame
from tomodask.earth.region import Region
from tomodask.errors import RunError
from tomodask.observations.ground import ground_from_topography
from tomodask.settings import Settings
from tomodask.topography import gmt_server

ETOPO5 = Path("/usr/share/ferret-vis/data/etopo5.cdf")
AUTO = Settings().changed({"data.topography": "auto"})
FOLDER = "server/earth/earth_relief"
STATIONS_KM = np.array([[-30.0, -20, 0], [25, -10, 0], [0, 30, 0]])


class StandIn:
    def __init__(self, folder):
        self.folder, self.asked = folder, []

    def offer(self, *grids):
        """List grids, each as its name's end and its tiles' side, among others that do not suit."""
        lines = [
            f"/{FOLDER}/\tearth_relief_{name}/\t{name[:3]}\t{name[-1]}\t0.5\t0\t 11M\t{side}\t"
            "2022-01-14\t-\t-\tgeo\tA stand-in"
            for name, side in grids
        ]
        others = [
            f"/{FOLDER}/\tearth_relief_06m_g.grd\t06m\tg\t0.5\t0\t8.0M\t0\t2022-01-14\t-\t-\tgeo\tx",
            f"/{FOLDER}/\tearth_relief_03s_g/\t03s\tg\t1\t0\t6.8G\t1\t2020-06-01\tsrtm_tiles.nc\t"
            "earth_relief_15s_p\tgeo\tLand only",
        ]
        text = "\n".join([str(len(lines) + 2), "# A comment", *lines, *others, ""])
        (self.folder / "gmt_data_server.txt").write_text(text)

    def add_tile(self, name, corner, north_up_m):
        import rasterio

        path = self.folder / FOLDER / f"earth_relief_{name}/{corner}.earth_relief_{name}.jp2"
        path.parent.mkdir(parents=True, exist_ok=True)
        options = {"QUALITY": "100", "REVERSIBLE": "YES", "YCBCR420": "NO"}
        placed = "EPSG:4326", rasterio.Affine(0.01, 0, 5, 0, -0.01, 5)  # the name places a tile
        with rasterio.open(
            path, "w", "JP2OpenJPEG", *north_up_m.shape, 1, *placed, "int16", **options
        ) as file:
            file.write(np.rint(2 * north_up_m).astype(np.int16), 1)
        return path


@pytest.fixture
def server(tmp_path, monkeypatch):
    (folder := tmp_path / "served").mkdir()
    stand_in = StandIn(folder)

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def log_request(self, *_):
            stand_in.asked.append(self.path.rpartition("/")[2])

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("GMT_DATA_SERVER", f"http://127.0.0.1:{http.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(gmt_server, "cache_folder", lambda: tmp_path / "cache")
        yield stand_in
        http.shutdown()


def true_elevation_m(longitude, latitude):
    """Synthetic islands about 180°."""
    return 1500 * (longitude % 360 - 180) - 700 * latitude + 100


def add_fiji(server, name, per_degree):
    """Four tiles of 2° that meet at 180° on the equator."""
    is_centred = name.endswith("p")
    steps = (np.arange(2 * per_degree + 1 - is_centred) + is_centred / 2) / per_degree
    corners = {"S02E178": (178, -2), "N00E178": (178, 0), "S02W180": (180, -2), "N00W180": (180, 0)}
    return [
        server.add_tile(name, corner, true_elevation_m(west + steps, south + steps[::-1, None]))
        for corner, (west, south) in corners.items()
    ]


@pytest.mark.parametrize(("name", "per_degree"), [("01m_g", 60), ("30s_p", 120)])
def test_tiles_are_fetched_once_and_joined_in_their_places(server, name, per_degree):
    server.offer((name, 2), ("05m_g", 180))
    add_fiji(server, name, per_degree)
    frame, places_km = Frame(-179.9, 0.1), np.random.default_rng(0).uniform(-100, 100, (2, 999))
    ground = ground_from_topography(AUTO, frame, STATIONS_KM)
    truth_km = true_elevation_m(*frame.to_degrees(*places_km)) / -1e3
    np.testing.assert_allclose(ground.depth_at(*places_km), truth_km, atol=0.0003)
    assert len(server.asked) == 5

    again = ground_from_topography(AUTO, frame, STATIONS_KM)
    np.testing.assert_array_equal(again.depth_km, ground.depth_km)
    for_a_map = gmt_server.cached_relief(Region(179.5, 180.5, -0.5, 0.5), 700)
    assert for_a_map.elevation_at(-179.7, 0.2) == pytest.approx(410, abs=0.3)
    assert gmt_server.cached_relief(Region(10, 11, 0, 1), 700) is None
    assert len(server.asked) == 5


@pytest.mark.parametrize(
    ("side_deg", "tile"),
    [
        (1, "N30E020.earth_relief_15s_p.jp2"),
        (6, "N30E015.earth_relief_30s_g.jp2"),
        (25, "N30E000.earth_relief_02m_g.jp2"),
    ],
)
def test_the_resolution_suits_the_region(server, side_deg, tile):
    server.offer(("15s_p", 10), ("30s_g", 15), ("30s_p", 15), ("01m_g", 30), ("02m_g", 60))
    with pytest.raises(RunError, match="status 404"):
        gmt_server.fetch_relief(Region(26, 26 + side_deg, 38, 38 + side_deg), 1800)
    assert server.asked == ["gmt_data_server.txt", tile]


def test_damage_is_never_kept_and_a_damaged_cache_is_mended(server, tmp_path):
    server.offer(("01m_g", 2))
    tile, region = add_fiji(server, "01m_g", 60)[1], Region(178.5, 179.5, 0.5, 1.5)
    whole = tile.read_bytes()
    for content in (whole[:-200], b"<html>Sign in to this network</html>"):
        tile.write_bytes(content)
        with pytest.raises(RunError, match=r"N00E178\.earth_relief_01m_g\.jp2"):
            gmt_server.fetch_relief(region, 1800)
        assert not list(tmp_path.glob("cache/**/*.*"))
    tile.write_bytes(whole)
    gmt_server.fetch_relief(region, 1800)
    (kept,) = tmp_path.glob("cache/**/*.npz")
    kept.write_bytes(kept.read_bytes()[:100])
    assert gmt_server.fetch_relief(region, 1800).elevation_at(179, 1) == pytest.approx(-2100)


def test_without_a_network_the_error_says_what_to_do(server, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setenv("GMT_DATA_SERVER", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(RunError, match=r"no reply.*or give a grid's file as data\.topography"):
            ground_from_topography(AUTO, Frame(27, 38), STATIONS_KM)


def test_a_mirror_s_name_is_read_as_gmt_reads_it(monkeypatch):
    monkeypatch.setenv("GMT_DATA_SERVER", "Singapore")
    assert gmt_server.server_url() == "http://singapore.generic-mapping-tools.org"


@pytest.mark.long
@pytest.mark.skipif(not ETOPO5.is_file(), reason="Debian's ferret-datasets is not installed")
def test_etopo5_comes_back_as_it_was_served(server):
    etopo = xr.load_dataset(ETOPO5, engine="scipy")["ROSE"].to_numpy()  # from 90°S and 0°E
    server.offer(("05m_g", 180))
    for corner, first in (("S90E000", 0), ("S90W180", 2160)):
        server.add_tile("05m_g", corner, etopo[::-1].take(first + np.arange(2161), 1, mode="wrap"))
    # Off Colima, and across the Greenwich meridian in the Pyrenees.
    for frame in (Frame(-104.0, 19.0), Frame(0.0, 42.5)):
        ground = ground_from_topography(AUTO, frame, STATIONS_KM)
        east, north = np.mgrid[-9:10, -9:10]
        column, row = round(12 * frame.longitude) + east, round(12 * frame.latitude) + north
        found_m = -1e3 * ground.depth_at(*frame.to_map(column / 12, row / 12))
        truth_m = etopo[row + 1080, column]
        assert np.ptp(truth_m) > 2000
        kept = gmt_server.cached_relief(Region.around(column / 12, row / 12), 700)
        np.testing.assert_allclose(kept.elevation_at(column / 12, row / 12), truth_m, atol=0.01)
        # Resampling cuts a peak by at most its slope over half a step. Nodes are 6.7 km apart.
        steepest = max(np.abs(np.diff(truth_m, axis=axis)).max() for axis in (0, 1)) / 6.7
        assert np.abs(found_m - truth_m).max() < steepest * np.diff(ground.east_km)[0] / 2
    assert len(server.asked) == 4
