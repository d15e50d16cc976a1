import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tomodask.assessment.synthetic import Recipe, make_study
from tomodask.catalog.csv_text import write_csv

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The reference data sets, read in place."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference data, ../shared/data, is absent")
    return SHARED_DATA


@pytest.fixture(scope="session")
def tomodask_command():
    """Run the command line in a process of its own, and return the finished process."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "tomodask", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=900, **options)

    return run


@pytest.fixture(scope="session")
def study():
    return make_study(Recipe(width_km=70, stations=22, events=260, depth_range_km=(2, 18)))


@pytest.fixture(scope="session")
def data(study, tmp_path_factory):
    """A folder with the small synthetic study's files."""
    folder, catalog = tmp_path_factory.mktemp("data"), study.catalog
    write_csv(catalog.picks[["event_id", "station", "phase", "time"]], folder / "picks.csv")
    write_csv(
        catalog.stations[["station", "latitude", "longitude", "elevation_m"]],
        folder / "stations.csv",
    )
    write_csv(catalog.model.to_frame(), folder / "model1d.csv")
    (folder / "study.toml").write_text(
        '[data]\npicks = "picks.csv"\nstations = "stations.csv"\nmodel = "model1d.csv"\n'
        "[inversion]\niterations = 3\n"
    )
    return folder


@pytest.fixture(scope="session")
def finished(data, tmp_path_factory, tomodask_command):
    """The study's run with one worker: its folder, and the process that made it."""
    out = tmp_path_factory.mktemp("finished") / "run"
    process = tomodask_command("invert", data / "study.toml", "--out", out, "--workers", 1)
    assert process.returncode == 0, process.stderr
    return out, process


@pytest.fixture(scope="session")
def keeps_outputs():
    """Check that a command's folder has every file and column that a release has promised."""
    from tools import surface

    def check(command, folder):
        if os.environ.get("RECORD_OUTPUTS"):
            with surface.RECORD.open("a") as file:
                file.write("".join(f"{line}\n" for line in surface.outputs(command, folder)))
        promised = surface.recorded(f"output {command}:")
        assert promised
        assert promised - set(surface.outputs(command, folder)) == set()

    return check
