import shutil

import pytest

import tomodask
from tests.assessment import crust as synthetic_crust
from tomodask.plotting.assessments import figures

COARSE = {
    "inversion.iterations": 2,
    "inversion.smoothing": 8,
    "grid.rotations": [0, 45],
    "grid.spacing_km": 7,
}


@pytest.fixture(scope="session")
def invert_coarsely(study):
    def invert(out, settings=None, **sources):
        catalog = study.catalog
        given = {"picks": catalog.picks, "stations": catalog.stations, "model": catalog.model}
        return tomodask.invert(
            out=out, settings=COARSE | (settings or {}), workers=1, **given | sources
        )

    return invert


@pytest.fixture(scope="session")
def coarse(invert_coarsely, tmp_path_factory):
    """A run that is small enough for the exact resolution matrix. It is never assessed itself."""
    return invert_coarsely(tmp_path_factory.mktemp("coarse") / "run")


@pytest.fixture(scope="session")
def crust():
    return synthetic_crust.crust_study()


@pytest.fixture(scope="session")
def crust_run(crust, tmp_path_factory):
    """A run that solves for its Moho."""
    out, settings = tmp_path_factory.mktemp("crust") / "run", synthetic_crust.SETTINGS
    return tomodask.invert(catalog=crust.catalog, out=out, settings=settings, workers=1)


@pytest.fixture
def run(coarse, tmp_path):
    return shutil.copytree(coarse.folder, tmp_path / "run")


@pytest.fixture
def no_figures(monkeypatch):
    for name in ("recovery", "halves", "resolution", "tradeoff", "uncertainty", "starts"):
        monkeypatch.setattr(figures, f"of_{name}", lambda *_: [])
