"""The assessments beside a 1-D model that changes, air and water, shots, and earlier formats."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import tomodask
from tests.assessment.crust import SETTINGS
from tomodask.earth.coordinates import distance_km
from tomodask.tomography.run_store import RunStore

pytestmark = pytest.mark.long

NAMES = ("resolution", "checkerboard", "odd-even", "tradeoff", "uncertainty", "start")
CHEAP = {"samples": 8, "probes": 16, "smoothings": 30, "damping_lengths_km": 5}


@pytest.mark.usefixtures("no_figures")
def test_a_layer_comes_back_although_the_1d_model_takes_it_up(invert_coarsely, tmp_path):
    run = invert_coarsely(tmp_path, {"inversion.iterations": 4})
    everywhere = [[25, 37], [29, 37], [29, 40], [25, 40]]
    layer = {"polygon": everywhere, "depth_km": [-10, 60], "p_percent": -4}
    found = tomodask.assess("spike", run, settings={"assess.shapes": [layer]}, workers=1)
    [test] = found.summary["tests"]
    assert [test["rms_p_percent"], test["rms_s_percent"]] == pytest.approx([4, 4], abs=0.5)


def test_air_and_water_are_blank_and_blasts_are_not_counted(invert_coarsely, study, tmp_path):
    stations, lon, lat = (
        study.catalog.stations,
        np.arange(26, 28, 0.02),
        np.arange(37.5, 39.3, 0.02),
    )
    ends = lon[:, None], lat[:, None, None], *stations[["longitude", "latitude"]].to_numpy().T
    elevation_m = np.interp(distance_km(*ends).min(axis=2), [4, 8], [950, -1500])
    relief = xr.Dataset({"z": (("lat", "lon"), elevation_m)}, {"lon": lon, "lat": lat})
    relief.to_netcdf(tmp_path / "relief.nc")
    events = study.true_events.assign(kind=np.where(np.arange(260) < 160, "blast", "earthquake"))
    settings = {"data.topography": tmp_path / "relief.nc"}
    run = invert_coarsely(tmp_path / "run", settings, events=events)
    settings = {"assess": CHEAP | {"sizes_km": 24}, "report.depths_km": [0.5]}
    found = {name: tomodask.assess(name, run, settings=settings, workers=1) for name in NAMES}

    is_blank = run.model["vp"].isnull()
    assert is_blank.sel(depth=0).any() and not is_blank.sel(depth=0).all()
    for each in found.values():
        assert "nan" not in " ".join(each.summary["findings"]).replace("%", " ").split()
        for name, field in each.model.items():
            above = field.where(is_blank)
            assert not above.max() if field.dtype == np.int8 else above.isnull().all(), name
    assert found["resolution"].model["resolved"].any()
    assert (found["uncertainty"].model["vp_std"].isnull() == is_blank).all()
    assert found["uncertainty"].summary["median_std"]["vp"]["without_rays"] > 0

    # Most events are blasts, whose errors of zero would be the median.
    assert found["checkerboard"].summary["tests"][0]["median_hypocentre_error_km"] > 0.1
    assert found["uncertainty"].summary["median_major_axis_km"]["model_fixed"] > 0.1
    assert found["start"].summary["hypocentres"]["median_spread_km"] > 0
    assert found["start"].events["depth_spread_km"][:160].isna().all()


def test_a_run_of_the_first_format_takes_every_assessment(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "release/fixtures/format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    settings = {"assess": CHEAP | {"sizes_km": 25}, "report.depths_km": [5]}
    found = {n: tomodask.assess(n, tmp_path / "run", settings=settings, workers=1) for n in NAMES}
    assert found["checkerboard"].summary["tests"][0]["correlation_p"] > 0.5
    assert "which was held" in found["uncertainty"].summary["findings"][-1]
    assert "held its 1-D model" in found["start"].summary["findings"][0]


@pytest.mark.usefixtures("no_figures")
def test_a_run_that_kept_its_moho_in_the_1d_model_alone_is_repeated(crust, tmp_path):
    """As those of the first format did."""
    settings = SETTINGS | {"inversion.reference": "given", "inversion.iterations": 2}
    run = tomodask.invert(catalog=crust.catalog, out=tmp_path, settings=settings, workers=1)
    store = RunStore.open(run.folder)
    (store.group / "start-moho").remove()
    later = ("blocks", "solves_moho", "moho_rays")
    store.mark_done("locate", {k: v for k, v in store.record("locate").items() if k not in later})
    found = tomodask.assess("checkerboard", run, settings={"assess.sizes_km": 50}, workers=1)
    assert found.summary["tests"][0]["correlation_p"] > 0.75
