import pytest

from tests.made_crust import make_crust
from tests.made_run import FIJI, IZMIR, make_result, publish


@pytest.fixture
def run(tmp_path):
    """A run that a test may change."""
    return publish(make_result(tmp_path / "run"))


@pytest.fixture(scope="session")
def shared_run(tmp_path_factory):
    """A run to be read only."""
    return publish(make_result(tmp_path_factory.mktemp("made") / "run"))


@pytest.fixture(scope="session")
def crust_run(tmp_path_factory):
    """A run to be read only, with a coast, a Moho, branches and shots."""
    return publish(make_crust(tmp_path_factory.mktemp("crust") / "run"))


@pytest.fixture(scope="session", params=[IZMIR, FIJI], ids=["izmir", "across-180"])
def anywhere(request, tmp_path_factory):
    """A run to be read only, and its grid's western edge."""
    folder = tmp_path_factory.mktemp("made") / "run"
    return publish(make_result(folder, request.param)), request.param
