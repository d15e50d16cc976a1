import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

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
