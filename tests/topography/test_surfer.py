"""Surfer's three grids, laid out as its manual has them."""

import gzip
import struct

import numpy as np
import pytest

from tomodask.earth.region import Region
from tomodask.errors import InputError
from tomodask.topography.grid import read_topography

REGION = Region(26, 28, 38, 39)
BLANK = 1.70141e38
# From the south-west, eastward.
VALUES = (10, 20, 30, 40, BLANK, 60)
GRIDS = {
    "text": b"DSAA\r\n3 2\r\n26 28\r\n38 39\r\n10 60\r\n10 20\r\n30\r\n\r\n40 1.70141E+038 60\r\n",
    "6": struct.pack("<4s2h6d6f", b"DSBB", 3, 2, 26, 28, 38, 39, 10, 60, *VALUES),
    "7": struct.pack("<3i", 0x42525344, 4, 2)
    + struct.pack("<4i8d", 0x44495247, 72, 2, 3, 26, 38, 1, 1, 10, 60, 0, -999)
    + struct.pack("<2i6d", 0x41544144, 48, 10, 20, 30, 40, -999, 60),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", GRIDS)
def test_a_grid_keeps_its_place(tmp_path, kind, pack):
    (path := tmp_path / "grid").write_bytes(pack(GRIDS[kind]))
    relief = read_topography(path, REGION)
    assert (relief.longitude.tolist(), relief.latitude.tolist()) == ([26, 27, 28], [38, 39])
    np.testing.assert_array_equal(relief.elevation_m, [[10, 20, 30], [40, np.nan, 60]])


@pytest.mark.parametrize("length", [10, -8])
@pytest.mark.parametrize("kind", GRIDS)
def test_a_grid_that_is_cut_short_is_refused(tmp_path, kind, length):
    (path := tmp_path / "grid").write_bytes(GRIDS[kind][:length])
    with pytest.raises(InputError, match="Surfer grid"):
        read_topography(path, REGION)


def test_colima_has_its_summit_at_the_nevado(shared_data):
    relief = read_topography(shared_data / "colima/topo.grd.gz", Region(-104, -103.2, 19.2, 19.9))
    row, column = np.unravel_index(np.nanargmax(relief.elevation_m), relief.elevation_m.shape)
    summit = (relief.latitude[row], relief.longitude[column])
    assert summit == pytest.approx((19.563, -103.609), abs=0.005)
