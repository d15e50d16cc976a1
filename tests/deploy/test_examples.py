import pytest

import tomodask
from tests.deploy.daemons import ROOT
from tomodask.study import load_settings

REGIONS = ROOT / "examples/regions"
# A place in each region, the fewest picks, and a depth with its Vp and Vs.
EXPECTED = {
    "izmir": ((27.14, 38.42), 11, (12, 6.2, 6.2 / 1.75)),
    "marmara": ((28.98, 41.01), 16, (30, 7.31, 4.21)),
    "western-anatolia": ((28.05, 38.30), 8, (28.9, 6.43, 6.43 / 1.76)),
    "cyprus": ((33.36, 35.17), 5, (30, 7.5, 4.4)),
    "erzincan": ((39.49, 39.75), 7, (12, 5.36, 3.39)),
}


@pytest.mark.parametrize("name", sorted(path.parent.name for path in REGIONS.glob("*/study.toml")))
def test_each_region_loads(name, data):
    (longitude, latitude), min_picks, (depth_km, *velocities) = EXPECTED[name]
    settings = load_settings(REGIONS / name / "study.toml")
    west, east, south, north = settings.selection.region
    assert west < longitude < east
    assert south < latitude < north
    assert settings.selection.min_picks == min_picks
    files = {"picks": data / "picks.csv", "stations": data / "stations.csv"}
    model = tomodask.read_catalog(REGIONS / name / "study.toml", **files).model
    found = [float(model.velocity_at(depth_km, phase)) for phase in (0, 1)]
    assert found == pytest.approx(velocities, abs=1e-3)
