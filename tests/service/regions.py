"""Small synthetic regions, and what every test checks of them."""

import hashlib
import json
import shutil

import tomli_w
import xarray as xr

import tomodask
from tomodask.service.region import Region
from tomodask.service.updating import RegionUpdate

QUICK = {
    "inversion": {"iterations": 2, "smoothing": 8},
    "grid": {"rotations": [0], "spacing_km": 7},
    "service": {"settle_s": 0, "retries": 0, "retry_delay_s": 0},
}
FIRST, NEXT = range(1, 201), range(201, 221)  # events


def write_study(path, **sections):
    names = QUICK | sections
    text = tomli_w.dumps({name: QUICK.get(name, {}) | sections.get(name, {}) for name in names})
    path.mkdir(parents=True, exist_ok=True)
    (path / "study.toml").write_text(text)


def drop(path, name, table):
    (path / "inbox").mkdir(parents=True, exist_ok=True)
    (path / "inbox" / name).write_text(table.to_csv(index=False))


def picks_of(study, events):
    picks = study.catalog.picks[["event_id", "station", "phase", "time"]]
    return picks[picks["event_id"].astype(int).isin(events)]


def make_region(path, study, events=FIRST, **sections):
    write_study(path, **sections)
    places = study.catalog.stations[["station", "latitude", "longitude", "elevation_m"]]
    drop(path, "stations.csv", places)
    drop(path, "model1d.csv", study.catalog.model.to_frame())
    if events:
        drop(path, "first.csv", picks_of(study, events))
    return path


def copy_region(path, regions, name=None):
    return shutil.copytree(path, regions / (name or path.name), symlinks=True)


def update(path, cluster, **options):
    return RegionUpdate(Region(path), cluster, **options).run()


def status_of(path):
    return tomodask.status(path.parent)[path.name]


def record_of(version):
    return json.loads((version / "version.json").read_bytes())


def versions_of(path):
    return sorted(version.name for version in path.glob("versions/*"))


def hashes_below(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder): hashlib.sha256(file.read_bytes()).digest() for file in files}


def assert_latest_is_whole(path):
    """Return its number."""
    latest = path / "latest"
    version = latest.resolve() if latest.is_dir() else path / latest.read_text().strip()
    record = record_of(version)
    assert {"model.nc", "summary.json", "report.html", "events.csv"} <= set(record["files"])
    for name, digest in record["files"].items():
        assert hashlib.sha256((version / name).read_bytes()).hexdigest() == digest
    assert record["version"] == int(version.name)
    return record["version"]


def assert_same_result(version, other):
    runs = [tomodask.open_run(folder) for folder in (version, other)]
    xr.testing.assert_equal(runs[0].model, runs[1].model)
    assert runs[0].events.equals(runs[1].events)
