"""`python -m tools.fixtures` keeps a small synthetic run, catalog store and region.

Run it once when a format version is raised. The earlier archives stay, and must still open.
"""

import os
import tarfile
import tempfile
from pathlib import Path

import tomodask
from tomodask.assessment.synthetic import Recipe, make_study
from tomodask.catalog.csv_text import write_csv
from tomodask.version import RUN_FORMAT_VERSION

FIXTURES = Path(__file__).parents[1] / "tests" / "release" / "fixtures"
STUDY = """[inversion]
iterations = 1
smoothing = 8
[grid]
rotations = [0]
spacing_km = 12
[service]
settle_s = 0
"""


def make() -> None:
    catalog = make_study(
        Recipe(width_km=50, stations=10, events=45, depth_range_km=(2, 12))
    ).catalog
    picks = catalog.picks[["event_id", "station", "phase", "time"]]
    is_early, inbox = picks["event_id"].astype(int) <= 40, Path("regions/small/inbox")
    inbox.mkdir(parents=True)
    (inbox.parent / "study.toml").write_text(STUDY)
    write_csv(picks[is_early], inbox / "picks.csv")
    write_csv(catalog.stations, inbox / "stations.csv")
    write_csv(catalog.model.to_frame(), inbox / "model1d.csv")
    write_csv(picks[~is_early], Path("later.csv"))
    tomodask.invert(inbox.parent / "study.toml", catalog=catalog, out="run")
    for part in (picks["event_id"].astype(int) <= 20, is_early):
        tomodask.add_to_catalog("catalog.zarr", picks=picks[part], stations=catalog.stations)
    tomodask.reprocess("regions")


def _without_owner(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory(prefix="fixture-") as folder,
        tarfile.open(FIXTURES / f"format-{RUN_FORMAT_VERSION}.tar.xz", "x:xz") as archive,
    ):
        os.chdir(folder)
        make()
        archive.add(".", filter=_without_owner)
