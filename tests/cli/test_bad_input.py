import socket

import pandas as pd
import pytest
from distributed import LocalCluster

import tomodask


@pytest.fixture
def refused(data, tmp_path, tomodask_command):
    """Run the small study with changes, and check that it is refused with all of these words."""

    def run(*arguments, words, out=tmp_path / "run"):
        process = tomodask_command("invert", data / "study.toml", "--out", out, *arguments)
        assert process.returncode == 2, process.stderr
        assert "Traceback" not in process.stderr
        assert process.stdout == ""
        message = process.stderr[process.stderr.index("error: ") :]
        for word in words:
            assert word in message
        assert not (tmp_path / "run").exists()

    return run


@pytest.mark.parametrize("content", [None, "", "Dear colleague,\nhere are the picks.\n"])
def test_missing_empty_or_unrecognised_file(refused, tmp_path, content):
    if content is not None:
        (tmp_path / "bulletin.txt").write_text(content)
    refused("--picks", tmp_path / "bulletin.txt", words=["bulletin.txt"])


def changed_stations(data, tmp_path, change):
    change(pd.read_csv(data / "stations.csv")).to_csv(tmp_path / "other.csv", index=False)
    return "--stations", tmp_path / "other.csv"


def swap(table):
    return table.rename(columns={"latitude": "longitude", "longitude": "latitude"})


def test_no_pick_matches_a_station(refused, data, tmp_path):
    stations = changed_stations(
        data, tmp_path, lambda table: table.assign(station="X" + table.station)
    )
    refused(*stations, words=["other.csv", "no pick matches any station", "XS001"])


@pytest.mark.long
def test_swapped_coordinates_are_seen_in_the_misfit(refused, data, tmp_path):
    refused(*changed_stations(data, tmp_path, swap), words=["other.csv", "swapped"])


@pytest.mark.long
def test_swapped_coordinates_are_seen_without_a_model_or_from_epicentres(study, tmp_path):
    given = {
        "picks": study.catalog.picks,
        "stations": swap(study.catalog.stations),
        "out": tmp_path,
    }
    with pytest.raises(tomodask.InputError, match="look swapped: picks misfit"):
        tomodask.invert(**given)
    with pytest.raises(tomodask.InputError, match="km from their events"):
        tomodask.invert(events=study.true_events, **given)
    settings = {"location.check_coordinates": False, "inversion.iterations": 0}
    assert tomodask.invert(model=study.catalog.model, settings=settings, **given).summary


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("inversion.smothing=3", ["inversion.smothing", "inversion.smoothing?"]),
        ("inversion.iterations=many", ["inversion.iterations", "'many'", "integer"]),
        ("selection.min_picks=99", ["260 events: too few picks (selection.min_picks)"]),
        ("selection.max_gap_deg=5", ["260 events", "selection.max_gap_deg"]),
        ("grid.spacing_km=0.01", ["raise grid.spacing_km"]),
    ],
)
@pytest.mark.long
def test_settings_that_cannot_work(refused, setting, words):
    refused("--set", setting, words=words)


def test_a_velocity_that_is_not_physical(refused, tmp_path):
    (tmp_path / "slow.csv").write_text("depth_km,vp_km_s,vs_km_s\n0,5.5,3.2\n10,3.5,6.1\n")
    refused("--model", tmp_path / "slow.csv", words=["slow.csv", "not physical"])


@pytest.mark.long
def test_an_unreachable_scheduler(refused):
    with socket.socket() as held:  # bound, so that nothing else is there, and not listening
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        refused("--scheduler", address, words=["cannot reach", address])


@pytest.mark.long
def test_a_run_that_cannot_fit_the_workers_is_refused_before_it_starts(refused):
    options = {"n_workers": 1, "processes": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        protocol="tcp://", host="127.0.0.1", memory_limit="100MB", **options
    ) as cluster:
        refused(
            "--dry-run", "--scheduler", cluster.scheduler_address, words=["memory on each worker"]
        )


@pytest.mark.parametrize("name", ["events.csv", "study.toml", "store.zarr/notes.txt"])
@pytest.mark.long
def test_files_that_are_not_ours_are_never_replaced(refused, tmp_path, name):
    file = tmp_path / "mine" / name
    file.parent.mkdir(parents=True)
    file.write_text("mine")
    refused(out=tmp_path / "mine", words=[name.split("/")[0], "--out"])
    assert file.read_text() == "mine"
    assert len(list((tmp_path / "mine").iterdir())) == 1
