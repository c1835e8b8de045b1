import os
import shutil
from pathlib import Path

import psutil
import pytest
from hypothesis import HealthCheck, settings

from tests.support import ROOT, unavailable

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    root_with_tools = os.geteuid() == 0 and shutil.which("ip") and shutil.which("nft")
    if item.get_closest_marker("netns") and not root_with_tools:
        unavailable("network namespaces need root, iproute2 and nftables")


@pytest.fixture(scope="session")
def shared_data():
    """Real files whose licences keep them out of this repository."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real input files are not beside this checkout")
    return folder


@pytest.fixture
def here(tmp_path, monkeypatch) -> Path:
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True)
def no_leaked_process():
    before = set(psutil.Process().children(recursive=True))
    yield
    started = set(psutil.Process().children(recursive=True)) - before
    _, leaked = psutil.wait_procs([one for one in started if not _is_resource_tracker(one)], timeout=5)
    for process in leaked:
        process.kill()
    assert not leaked


def _is_resource_tracker(process):
    """multiprocessing keeps one for the life of the interpreter."""
    try:
        return "resource_tracker" in " ".join(process.cmdline())
    except psutil.Error:
        return False
