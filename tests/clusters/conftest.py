import pytest

from tests.clusters.compose import missing_for_docker
from tests.clusters.hosts import Hosts
from tests.support import cli, unavailable


@pytest.fixture
def hosts(tmp_path):
    with Hosts(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    cli("keygen", "--out", folder)
    return folder


@pytest.fixture(scope="session")
def docker():
    if reason := missing_for_docker():
        unavailable(reason)
