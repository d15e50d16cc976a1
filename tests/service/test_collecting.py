"""From the inbox and the agencies to a region's catalog store."""

import errno
import shutil
import threading
from pathlib import Path

import pytest

import tomodask
from tests.catalog.services import Reply, Services
from tests.service.regions import drop, make_region, picks_of, status_of, update, write_study
from tomodask.catalog.store import latest_version, read_store
from tomodask.catalog.tables import Catalog
from tomodask.service.collecting import collect
from tomodask.service.region import Region


def take_in(path, **options):
    return collect(Region(path), Region(path).settings(), **options)


def stored_events(path):
    return set(read_store(path / "catalog.zarr").picks["event_id"].astype(int))


@pytest.fixture
def path(study, tmp_path):
    return make_region(tmp_path / "izmir", study, [1, 2])


def located(study, events):
    origins = study.true_events[study.true_events["event_id"].astype(int).isin(events)]
    return Catalog(origins.assign(magnitude=2.0), picks_of(study, events), study.catalog.stations)


def test_any_format_is_added_once(study, path):
    tomodask.convert_catalog(catalog=located(study, [3]), to="quakeml", out=path / "inbox/xml")
    take_in(path)
    assert len(read_store(path / "catalog.zarr").picks) == len(picks_of(study, [1, 2, 3]))
    (path / "inbox/first.csv").touch()
    take_in(path)
    assert latest_version(path / "catalog.zarr") == 1


def test_an_unreadable_file_is_set_aside_and_the_rest_go_on(path):
    for content in (b"\x00\x01\x02", b""):
        (path / "inbox/bad.dat").write_bytes(content)
        take_in(path)
    assert stored_events(path) == {1, 2}
    assert status_of(path)["set_aside"] == ["bad-2.dat", "bad.dat"]
    assert (path / "set-aside/bad.dat").read_bytes() == b"\x00\x01\x02"
    assert "empty" in (path / "set-aside/bad-2.dat.reason.txt").read_text()
    assert not (path / "inbox/bad.dat").exists()


@pytest.fixture
def inbox_on_another_volume(monkeypatch):
    replace = Path.replace

    def within_a_volume(source, target):
        if source.parent.name == "inbox":
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", within_a_volume)


def test_a_file_is_set_aside_from_an_inbox_on_another_volume(path, inbox_on_another_volume):
    (path / "inbox/bad.dat").write_text("nonsense")
    take_in(path)
    assert (path / "set-aside/bad.dat").read_text() == "nonsense"
    assert not (path / "inbox/bad.dat").exists() and stored_events(path) == {1, 2}


@pytest.mark.parametrize("refused", [(Path, "unlink"), (shutil, "copyfile")])
def test_a_file_that_cannot_be_set_aside_is_named_and_the_rest_go_on(
    path, inbox_on_another_volume, monkeypatch, refused
):
    bad, allowed = path / "inbox/bad.dat", getattr(*refused)
    bad.write_text("nonsense")

    def unless_bad(file, *arguments, **options):
        if file == bad:
            raise PermissionError(errno.EACCES, "Permission denied")
        return allowed(file, *arguments, **options)

    monkeypatch.setattr(*refused, unless_bad)
    for _ in range(2):
        (failure,) = take_in(path).failures
        assert "bad.dat" in str(failure) and "Permission denied" in str(failure)
    assert stored_events(path) == {1, 2}
    assert bad.read_text() == "nonsense" and not list(path.glob("set-aside/*"))


def test_stores_and_the_studys_other_files_in_the_inbox_are_left_alone(study, path):
    stations = study.catalog.stations[["station", "latitude", "longitude"]]
    drop(path, "hk.csv", stations.assign(moho_depth_km=30))
    (path / "inbox/dt.cc").write_text("# 1 2 0.0\nALFA 0.1 1.0 P\n")
    tomodask.add_to_catalog(path / "inbox/old.zarr", catalog=located(study, [3]))
    (path / "inbox/3d.nc").write_bytes(b"\x89HDF\r\n\x1a\n\0")
    write_study(path, data={"moho": "inbox/hk.csv", "dt": "inbox/dt.cc", "model": "inbox/3d.nc"})
    take_in(path)
    assert status_of(path)["set_aside"] == []
    held = read_store(path / "catalog.zarr").stations.set_index("station")["elevation_m"]
    assert held.to_dict() == study.catalog.stations.set_index("station")["elevation_m"].to_dict()


def test_corrected_travel_times_revise_their_events(tmp_path):
    write_study(tmp_path)
    (tmp_path / "inbox").mkdir()
    origin = "20210314 22050600 38.25 27.125 9.5 2.1 0.0 0.0 0.0 1\n"
    (tmp_path / "inbox/event.dat").write_text(origin)
    for travel_s in (3.5, 3.25, 3.125):
        (tmp_path / "inbox/absolute.dat").write_text(f"# 1\nALFA {travel_s} 1.0 P\n")
        take_in(tmp_path)
        catalog = read_store(tmp_path / "catalog.zarr")
        [event], [pick] = catalog.events.itertuples(), catalog.picks.itertuples()
        assert (pick.time - event.time).total_seconds() == travel_s and event.has_clock
    (tmp_path / "inbox/event.dat").unlink()
    (tmp_path / "inbox/absolute.dat").write_text("# 1\nALFA 3.0 1.0 P\n")
    with pytest.raises(tomodask.InputError, match=r"inbox/event\.dat, which is gone"):
        take_in(tmp_path)


def test_a_shared_store_that_is_built_anew_gets_every_regions_files(study, tmp_path):
    shared = {"catalog": "../catalog.zarr"}
    west, east = (make_region(tmp_path / str(n), study, [n], data=shared) for n in (1, 2))
    for order in ((west, east), (east, west)):
        for path in order:
            take_in(path)
        assert stored_events(tmp_path) == {1, 2}
        shutil.rmtree(tmp_path / "catalog.zarr")


def test_a_file_that_is_being_written_waits(study, path):
    drop(path, "upload.csv.part", picks_of(study, [5]))
    drop(path, "growing.csv", picks_of(study, [4])[:5])
    with (path / "inbox/open.csv").open("w") as file:
        print(picks_of(study, [3]).to_csv(index=False), file=file, flush=True)
        collected = take_in(path, pause=lambda _: drop(path, "growing.csv", picks_of(study, [4])))
    assert collected.waiting == ["growing.csv", "open.csv"]
    assert stored_events(path) == {1, 2}
    assert take_in(path).waiting == []
    assert stored_events(path) == {1, 2, 3, 4}


def test_files_that_the_study_names_are_read_and_never_moved(study, path):
    write_study(path, data={"picks": "named.csv"})
    with pytest.raises(tomodask.InputError, match="no such file"):
        take_in(path)
    (path / "named.csv").write_text("nonsense")
    with pytest.raises(tomodask.InputError, match=r"named\.csv"):
        take_in(path)
    picks_of(study, [3]).to_csv(path / "named.csv", index=False)
    take_in(path)
    assert stored_events(path) == {1, 2, 3}


def test_picks_without_stations_are_an_error_that_names_the_cure(path, cluster):
    (path / "inbox/stations.csv").unlink()
    outcome = update(path, cluster)
    assert isinstance(outcome.error, tomodask.InputError) and not outcome.may_retry
    assert "station file in the inbox" in str(outcome.error)


def test_an_agencys_events_are_added_and_its_failure_is_told(study, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Services(located(study, [1, 2, 3])) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        server.longest_days = 100_000
        agency = {"source": server.url, "start": "2020-01-01", "pause_s": 0}
        write_study(
            tmp_path, selection={"region": [26, 28, 37, 40]}, service={"agencies": [agency]}
        )
        server.faults = [lambda _: Reply(b"Error 400: not today", 400)] * 50
        [failure] = take_in(tmp_path).failures
        server.faults = []
        assert take_in(tmp_path).failures == []
        server.shutdown()
    assert "400" in str(failure)
    assert float(server.searches[0]["minlongitude"]) == 26
    assert len(read_store(tmp_path / "catalog.zarr").picks) == len(picks_of(study, [1, 2, 3]))


@pytest.mark.parametrize(
    ("service", "words"),
    [
        ({"schedule": "hourly"}, "an interval"),
        ({"schedule": "0 0 3 * * *"}, "an interval"),
        ({"keep_versions": 0}, "greater than 0"),
        ({"agencies": [{"source": "isc"}]}, "needs a start"),
        ({"agencies": [{"source": "https://me:pw@a.invalid", "start": "2020-01-01"}]}, "credent"),
    ],
)
def test_bad_settings(tmp_path, cluster, service, words):
    write_study(tmp_path / "izmir", service=service)
    error = update(tmp_path / "izmir", cluster).error
    assert isinstance(error, tomodask.InputError)
    assert words in str(error) and "me:pw" not in str(error)


def test_an_empty_study_takes_the_defaults(tmp_path):
    (tmp_path / "study.toml").touch()
    assert Region(tmp_path).settings().service.schedule == "1h"
