"""What users stored with each release opens whole, and what a newer one stored is refused."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

import tomodask
from tests.truth import errors_km

ARCHIVES = sorted((Path(__file__).parent / "fixtures").glob("format-*.tar.xz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def stored(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_a_run_opens_and_serves_the_later_commands(stored):
    run = tomodask.open_run(stored / "run")
    assert (len(run.events), len(run.picks)) == (45, run.summary["picks"]["read"])
    np.testing.assert_allclose(run.model["vp"] / run.model["vs"], run.model["vpvs"], rtol=1e-5)
    found = tomodask.Locator(run.folder).locate(run.folder / "input-picks.csv")
    assert np.median(errors_km(found.events, run.events)) < 0.1
    tomodask.export(run.folder, to="csv", out=stored / "model.csv")
    assert (stored / "model.csv").read_text().count("\n") == run.model["vp"].size + 1


@pytest.mark.long
def test_a_run_is_assessed_from_its_store_and_repeated_from_its_study(stored):
    run = tomodask.open_run(stored / "run")
    found = tomodask.assess("resolution", run.folder)
    is_held = found.model["diagonal_p"] >= found.summary["min_diagonal"]
    is_held &= found.model["spread_p"] <= found.summary["max_spread_km"]
    assert (is_held & (found.model["hits_p"] >= found.summary["min_hits"])).any()
    # With its 1-D model free, the 45 events of format 2 bring no checkerboard back.
    assert found.model["resolved"].any() == (run.summary["format_version"] == 1)
    tomodask.report(run.folder)
    again = tomodask.invert(run.folder / "study.toml", out=stored / "again")
    assert np.median(errors_km(again.events, run.events)) < 0.2


def test_a_catalog_store_gives_every_version_and_grows(stored):
    store = stored / "catalog.zarr"
    assert tomodask.add_to_catalog(store, picks=stored / "later.csv").version == 3
    for version, events in ((1, 20), (2, 40), (3, 45)):
        catalog = tomodask.read_catalog(catalog=store, settings={"data.catalog_version": version})
        assert (len(catalog.events), len(catalog.stations)) == (events, 10)


def test_a_region_tells_its_state(stored):
    state = tomodask.status(stored / "regions")["small"]
    assert (state["version"], state["state"], state["events"]) == (1, "ok", 40)


@pytest.mark.long
def test_a_region_goes_on(stored, tomodask_command):
    shutil.copy(stored / "later.csv", stored / "regions/small/inbox")
    process = tomodask_command("reprocess", stored / "regions", "--workers", 1)
    assert process.returncode == 0, process.stderr
    state = tomodask.status(stored / "regions")["small"]
    assert (state["version"], state["events"]) == (2, 45)


@pytest.mark.parametrize(
    ("file", "use"),
    [
        ("run/summary.json", lambda root: tomodask.open_run(root / "run")),
        ("run/summary.json", lambda root: tomodask.Locator(root / "run")),
        ("run/store.zarr/zarr.json", lambda root: tomodask.assess("resolution", root / "run")),
        (
            "catalog.zarr/zarr.json",
            lambda root: tomodask.read_catalog(catalog=root / "catalog.zarr"),
        ),
    ],
)
def test_a_newer_format_is_refused(stored, file, use):
    content = json.loads((stored / file).read_bytes())
    content.get("attributes", content)["format_version"] = 99
    (stored / file).write_text(json.dumps(content))
    with pytest.raises(tomodask.InputError, match=r"99.*upgrade"):
        use(stored)


def test_the_doctor_finds_a_damaged_chunk(stored):
    assert all(check.ok for check in tomodask.doctor(stores=[stored], workers=1))
    chunk = next(stored.glob("run/store.zarr/**/anomaly/c/0/0/0/0"))
    chunk.write_bytes(chunk.read_bytes()[:-1])
    *sound, damaged, absent = tomodask.doctor(stores=[stored, stored / "none"], workers=1)
    assert [check.ok for check in (*sound, damaged, absent)] == [True, True, False, False]
    assert str(chunk) in damaged.message
