"""A region's versions, as its catalog and settings change."""

import hashlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest

import tomodask
from tests.service.regions import (
    FIRST,
    NEXT,
    assert_latest_is_whole,
    assert_same_result,
    copy_region,
    drop,
    hashes_below,
    make_region,
    picks_of,
    record_of,
    status_of,
    update,
    versions_of,
    write_study,
)
from tomodask.catalog.selection import OUTSIDE_REGION
from tomodask.service import versions
from tomodask.service.region import Region
from tomodask.service.regional_catalog import settings_key
from tomodask.service.validation import Verdict, compare_withheld
from tomodask.settings.service import Service
from tomodask.storage.integrity import compare_version
from tomodask.tomography.run_store import RunStore


def test_an_update_says_what_changed_and_leaves_the_last_version_alone(published, updated):
    assert assert_latest_is_whole(updated) == 2
    assert hashes_below(updated / "versions/0001") == hashes_below(published / "versions/0001")
    assert not (updated / "pending").exists()
    record = record_of(updated / "latest")
    assert (record["previous"], record["catalog"]["version"]) == (1, 2)
    assert record["update"]["kind"] == "incremental"
    assert record["changes"]["events"] == {"new": len(NEXT), "revised": 0, "withdrawn": 0}
    assert set(pd.read_csv(updated / "latest/changes.csv")["event_id"]) == set(NEXT)
    assert record["validation"]["withheld"]["picks"] > 300

    before, after = (tomodask.open_run(updated / "versions" / name) for name in ("0001", "0002"))
    assert record["changes"]["misfit"]["before"] == before.summary["iterations"][-1]
    top = record["changes"]["model"]["vp"]["largest"][0]
    place = {"depth": top["depth_km"], "latitude": top["latitude"], "longitude": top["longitude"]}
    was, now = (float(run.model["vp"].interp(place)) for run in (before, after))
    assert top["percent"] == pytest.approx(100 * (now / was - 1), rel=0.05)
    assert "izmir, version 2" in (updated / "latest/report.html").read_text()


@pytest.mark.parametrize("name", [pytest.param("0001", marks=pytest.mark.long), "0002"])
def test_a_versions_study_repeats_it(updated, tmp_path, name):
    tomodask.invert(updated / "versions" / name / "study.toml", out=tmp_path, workers=1)
    assert_same_result(tmp_path, updated / "versions" / name)


def test_nothing_new_makes_nothing(study, region, cluster):
    drop(region, "the-same-again.csv", picks_of(study, FIRST)[::-1])
    write_study(region, service={"schedule": "5m"}, solver={"placement": "local"})
    assert update(region, cluster).message == "nothing new"
    assert versions_of(region) == ["0001"]


def test_revised_and_withdrawn_events(study, region, cluster):
    revised = picks_of(study, [7])
    drop(region, "revised.csv", revised.assign(time=revised["time"] + pd.Timedelta("300ms")))
    write_study(region, service={"withdrawn_events": ["8", "9"]})
    version = update(region, cluster).published
    assert record_of(version)["update"]["kind"] == "incremental"
    changes = pd.read_csv(version / "changes.csv").set_index("event_id")["change"]
    assert changes.to_dict() == {7: "revised", 8: "withdrawn", 9: "withdrawn"}
    before, after = (
        tomodask.open_run(folder).events.set_index("event_id")["time"]
        for folder in (region / "versions/0001", version)
    )
    assert set(before.index) - set(after.index) == {"8", "9"}
    assert (after["7"] - before["7"]).total_seconds() == pytest.approx(0.3, abs=0.05)

    write_study(region, service={"withdrawn_events": ["no-such"]})
    assert "no-such" in str(update(region, cluster).error)


@pytest.mark.long
def test_measured_moho_depths_hold_through_an_update_and_new_ones_make_a_version(
    study, tmp_path, cluster
):
    path = make_region(tmp_path / "izmir", study, data={"moho": "inbox/hk.csv"})
    ends = study.catalog.stations.sort_values("longitude").iloc[[0, -1]][["longitude", "latitude"]]

    def starting_vp(version):
        start = RunStore.open(version).start_model()
        places_km = start.frame.to_map(ends["longitude"], ends["latitude"])
        return start.velocity_at(*places_km, 24.0, 0)

    drop(path, "hk.csv", ends.assign(moho_depth_km=[20, 28]))
    first = update(path, cluster).published
    drop(path, "next.csv", picks_of(study, NEXT))
    second = update(path, cluster).published
    assert record_of(second)["update"]["kind"] == "incremental"
    west, east = starting_vp(second)
    assert [west, east] == starting_vp(first).tolist() and west > 7.5 > 6.9 > east

    full = {"data.previous": None}
    again = tomodask.invert(second / "study.toml", out=tmp_path / "full", settings=full, workers=1)
    vp = tomodask.open_run(second).model["vp"].interp_like(again.model["vp"])
    assert float(abs(vp - again.model["vp"]).quantile(0.99)) < 0.1

    drop(path, "hk.csv", ends.assign(moho_depth_km=[28, 20]))
    third = update(path, cluster).published
    assert record_of(third)["update"]["kind"] == "full"
    west, east = starting_vp(third)
    assert east > 7.5 > 6.9 > west


def test_new_differential_times_and_their_settings_are_news(tmp_path):
    def key(time_s, **relocation):
        (tmp_path / "dt.cc").write_text(f"# 1 2 0.0\nALFA {time_s} 1.0 P\n")
        write_study(tmp_path, data={"dt": "dt.cc"}, relocation=relocation)
        return settings_key(Region(tmp_path).settings(), tomodask.Catalog())

    assert key(0.1) == key(0.1)
    assert len({key(0.1), key(0.2), key(0.1, max_neighbours=5)}) == 3


@pytest.mark.long
def test_new_settings_or_much_growth_force_a_full_run(study, due, cluster):
    write_study(due, update={"max_change": 0.05})
    assert "of the picks" in record_of(update(due, cluster).published)["update"]["reason"]
    write_study(due, inversion={"iterations": 1})
    assert "settings" in record_of(update(due, cluster).published)["update"]["reason"]


def test_a_bad_batch_is_held_back_until_it_is_put_right(study, region, cluster):
    good = picks_of(study, range(201, 241))
    noise = pd.to_timedelta(np.random.default_rng(0).normal(0, 0.6, len(good)).round(2), "s")
    drop(region, "next.csv", good.assign(time=good["time"] + noise))
    outcome = update(region, cluster)
    assert (outcome.state, outcome.error) == ("held", None)
    assert assert_latest_is_whole(region) == 1
    assert "service.max_new_misfit" in status_of(region)["error"]
    assert "fit worst: 2" in (region / "pending/held-back.txt").read_text()
    assert update(region, cluster, runner=None) == outcome  # no stage is run again

    drop(region, "next.csv", good)
    assert update(region, cluster).published.name == "0002"
    assert not (region / "pending").exists()


@pytest.mark.long
def test_a_model_that_predicts_withheld_picks_worse_is_held_back(region, cluster):
    write_study(region, inversion={"smoothing": 3000})
    assert "withheld picks rose" in update(region, cluster).message
    assert versions_of(region) == ["0001"]
    write_study(region, inversion={"smoothing": 3000}, service={"max_misfit_rise": 10})
    assert update(region, cluster, runner=None).published.name == "0002"


def test_chance_and_single_blunders_hold_nothing_back():
    random = np.random.default_rng(0)
    picks = pd.DataFrame({"event_id": np.arange(80) // 10, "station": np.arange(80) % 10})
    picks = picks.assign(network="", phase="P")
    for _ in range(50):
        before_s, after_s = random.normal(0, 0.1, (2, 80))
        after_s[0], verdict = 30, Verdict()
        tables = picks.assign(residual_s=before_s), picks.assign(residual_s=after_s)
        compare_withheld(verdict, *tables, Service(max_misfit_rise=0.5))
        assert verdict.figures and not verdict.reasons


def test_retention_removes_only_what_was_asked_and_is_ours(updated, tmp_path, cluster):
    region = copy_region(updated, tmp_path)
    write_study(region, service={"keep_stores": 1})
    update(region, cluster)
    assert [store.parent.name for store in region.glob("versions/*/store.zarr")] == ["0002"]
    assert tomodask.open_run(region / "versions/0001").summary["events"]["read"] == len(FIRST)

    (region / "versions/0001/notes.txt").write_text("mine")
    write_study(region, service={"keep_versions": 1})
    update(region, cluster)
    assert [file.name for file in (region / "versions/0001").iterdir()] == ["notes.txt"]
    assert assert_latest_is_whole(region) == 2


def test_copied_folders_of_input_are_hashed_and_retired(tmp_path):
    region = Region(tmp_path)
    ours = ["summary.json", "input-moho.csv", "input-model/model1d.csv", "input-dt/2020/dt.cc"]
    for _ in range(3):
        pending = versions.pending_folder(region)
        for name in (*ours, "store.zarr/zarr.json", ".tomodask/ledger.json"):
            (pending / name).parent.mkdir(parents=True, exist_ok=True)
            (pending / name).write_text(name)
        region.private.mkdir(exist_ok=True)
        versions.accept(pending, {})
        versions.publish_due(region)
    hashes = {name: hashlib.sha256(name.encode()).hexdigest() for name in ours}
    assert record_of(tmp_path / "latest")["files"] == hashes

    edited = tmp_path / "versions/0002/input-model/model1d.csv"
    edited.write_text("mine")
    assert compare_version(tmp_path / "versions/0002").changed == ["input-model/model1d.csv"]
    versions.retire(region, keep_versions=1, keep_stores=None)
    assert versions_of(tmp_path) == ["0002", "0003"]
    assert set((tmp_path / "versions/0002").rglob("*")) == {edited.parent, edited}


def test_a_copy_that_followed_links_gets_its_link_back(published, tmp_path):
    region = shutil.copytree(published, tmp_path / "izmir")
    assert versions.publish_due(Region(region)) is None
    assert (region / "latest").is_symlink()
    assert (region / "latest.copy-1/model.nc").is_file()


@pytest.mark.long
def test_regions_cut_their_parts_from_one_catalog(study, tmp_path, cluster):
    events, shared = study.true_events.copy(), {"catalog": "../national.zarr"}
    events.loc[0, "longitude"] = 35  # far from both
    boxes = {"west": [26, 27, 37, 40], "east": [27, 28, 37, 40]}
    late = events[events["longitude"] > 27.1].tail(6)["event_id"].astype(int)
    for name, box in boxes.items():
        write_study(tmp_path / name, data=shared, selection={"region": box})
    early = set(range(1, 261)) - set(late)
    make_region(tmp_path / "west", study, early, data=shared, selection={"region": boxes["west"]})
    drop(tmp_path / "west", "events.csv", events[events["event_id"].astype(int).isin(early)])
    found = {n: tomodask.open_run(update(tmp_path / n, cluster).published).events for n in boxes}
    for name, side in (("west", -1), ("east", 1)):
        used = found[name][found[name]["status"] == "used"]
        inside = events[(side * (events["longitude"] - 27)).between(0.03, 1)]
        assert set(inside["event_id"]) - set(late.astype(str)) <= set(used["event_id"])
        assert (side * (used["longitude"] - 27) > -0.03).all()
        left_out = record_of(tmp_path / name / "latest")["catalog"]["left_out"]
        assert left_out == {OUTSIDE_REGION: 1}

    drop(tmp_path / "west", "late.csv", picks_of(study, late))  # with no hypocentres
    assert update(tmp_path / "west", cluster).message == "nothing new"
    assert "6 new" in update(tmp_path / "east", cluster).message


@pytest.mark.long
def test_a_schedule_rests_after_a_failure_and_a_command_does_not(due, cluster):
    def broken(stage, run):
        raise OSError("the disk is away")

    assert update(due, cluster, runner=broken).may_retry
    assert "since it failed" in update(due, cluster, is_scheduled=True).message
    assert (status_of(due)["state"], status_of(due)["error"]) == ("failed", "the disk is away")
    assert update(due, cluster).published
    found = status_of(due)
    assert (found["state"], found["error"], found["last_error"]) == ("ok", None, "the disk is away")


def test_credentials_reach_no_message_and_no_file(due, cluster, monkeypatch, logged):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "a-made-up-secret")

    def echoing(stage, run):
        raise KeyError("a-made-up-secret was refused by https://me:another-secret@example.invalid")

    told = str(update(due, cluster, runner=echoing).error) + logged.getvalue()
    assert told.count("was refused") > 1
    for content in (told.encode(), *(f.read_bytes() for f in due.parent.rglob("*") if f.is_file())):
        assert b"made-up-secret" not in content and b"another-secret" not in content


def test_status_and_the_index(updated, tmp_path, cluster, tomodask_command):
    region = copy_region(updated, tmp_path, "İzmir <gulf>")
    write_study(tmp_path / "new")
    write_study(tmp_path / "empty")
    assert update(tmp_path / "empty", cluster).state == "waiting"
    found = json.loads(tomodask_command("status", tmp_path, "--json").stdout)
    assert {name: each["state"] for name, each in found.items()} == {
        "empty": "waiting",
        "new": "new",
        region.name: "ok",
    }
    run = tomodask.open_run(region / "latest")
    counts = [int((table["status"] == "used").sum()) for table in (run.events, run.picks)]
    assert [found[region.name][key] for key in ("version", "events", "picks")] == [2, *counts]
    row = tomodask_command("status", tmp_path).stdout.splitlines()[-1].split()
    assert row[2:6] == ["0002", f"{counts[0]:,}", f"{counts[1]:,}", "ok"]
    page = (tmp_path / "index.html").read_text()
    assert '"%C4%B0zmir%20%3Cgulf%3E/versions/0002/report.html">İzmir &lt;gulf&gt;<' in page

    (tmp_path / "index.html").write_text("mine")
    update(tmp_path / "new", cluster)
    assert (tmp_path / "index.html").read_text() == "mine"
    assert tomodask_command("status", tmp_path / "new").returncode == 2


def test_a_region_with_a_faulty_clock_and_an_excluded_station(study, cluster, tmp_path):
    picks = picks_of(study, [*FIRST, *NEXT])
    busy, absent = picks["station"].value_counts().index[[0, -1]]
    picks = picks[picks["station"] != absent]
    jump = picks["time"].quantile(0.6)
    is_late = (picks["station"] == busy) & (picks["time"] > jump)
    picks = picks.assign(time=picks["time"] + pd.to_timedelta(0.8 * is_late, "s"))
    region = make_region(tmp_path / "izmir", study, (), selection={"exclude_stations": [absent]})
    for name, events in (("first.csv", FIRST), ("next.csv", NEXT)):
        drop(region, name, picks[picks["event_id"].astype(int).isin(events)])
        version = update(region, cluster).published
        clocks = tomodask.open_run(version).clocks
        assert list(clocks["station"]) == [busy]
        assert clocks["late_s"][0] == pytest.approx(0.8, abs=0.05)
    assert record_of(version)["update"]["kind"] == "incremental"
