import pytest

from tests.deploy.daemons import Daemons, client_config, make_secrets


@pytest.fixture(scope="session")
def secrets(tmp_path_factory):
    return make_secrets(tmp_path_factory.mktemp("tls") / "secrets")


@pytest.fixture
def daemons(tmp_path_factory, secrets):
    """Starts schedulers and workers, whose certificate this process holds too."""
    with Daemons(tmp_path_factory.mktemp("daemons"), secrets) as started, client_config(secrets):
        yield started
