"""A kind of unknown that one module adds is solved for, stored, assessed and reported."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tomodask
from tests.tomography.network_delays import NetworkDelays
from tomodask.tomography import run as inversion
from tomodask.tomography.run_store import RunStore

TRUE_S = {"AA": 0.25, "BB": -0.05, "CC": -0.2}
SETTINGS = {
    "inversion.iterations": 3,
    "inversion.smoothing": 8,
    "inversion.station_correction_s": 0,  # which would take up the delays
    "grid.rotations": [0, 45],
    "grid.spacing_km": 7,
}


@pytest.fixture
def catalog(study):
    stations, picks = study.catalog.stations, study.catalog.picks
    stations = stations.assign(network=np.resize(list(TRUE_S), len(stations)))
    late_s = picks["station"].map(stations.set_index("station")["network"]).map(TRUE_S)
    picks = picks.assign(time=picks["time"] + pd.to_timedelta(late_s, "s"))
    return replace(study.catalog, stations=stations, picks=picks)


@pytest.fixture
def registered():
    yield inversion.register_block(NetworkDelays)
    if NetworkDelays in inversion.MODEL_BLOCKS:
        inversion.MODEL_BLOCKS.remove(NetworkDelays)


def delays_s(result):
    [entry] = [each for each in result.summary["unknowns"] if each["name"] == "network_delays"]
    return entry["values"]


@pytest.mark.usefixtures("registered")
def test_a_delay_for_each_network(catalog, tmp_path):
    result = tomodask.invert(catalog=catalog, settings=SETTINGS, out=tmp_path, workers=1)
    assert delays_s(result) == pytest.approx(TRUE_S, abs=0.04)
    assert result.summary["iterations"][-1]["median_abs_p"] < 0.05
    stored = RunStore.open(tmp_path).values(3, "network_delays")
    assert stored == pytest.approx(list(delays_s(result).values()), abs=1e-4)

    errors = tomodask.assess("uncertainty", result, settings={"assess.samples": 8}, workers=1)
    deviations_s = errors.summary["unknowns"]["network_delays"]["values"]
    assert list(deviations_s) == list(TRUE_S)
    assert all(0 < each < 0.4 for each in deviations_s.values())

    tomodask.report(result)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Network delays" in page
    assert f"{delays_s(result)['AA']:.3f}"[:-1] in page[page.index("Network delays") :]


@pytest.mark.long
@pytest.mark.usefixtures("registered")
def test_it_reaches_other_processes_and_updates_and_is_never_ignored(catalog, tmp_path):
    settings = SETTINGS | {"cluster.processes": True}
    earlier = replace(catalog, picks=catalog.picks.query("event_id != '7'"))
    tomodask.invert(catalog=earlier, settings=settings, out=tmp_path / "a", workers=2)
    settings = SETTINGS | {"data.previous": tmp_path / "a"}
    later = tomodask.invert(catalog=catalog, settings=settings, out=tmp_path / "b", workers=1)
    assert later.summary["update"]["kind"] == "incremental"
    assert delays_s(later) == pytest.approx(TRUE_S, abs=0.04)

    inversion.MODEL_BLOCKS.remove(NetworkDelays)
    with pytest.raises(tomodask.InputError, match="solved for network_delays"):
        tomodask.assess("resolution", later, workers=1)
    again = tomodask.invert(catalog=catalog, settings=SETTINGS, out=tmp_path / "b", workers=1)
    assert [each["name"] for each in again.summary["unknowns"]] == ["anomaly", "reference"]
