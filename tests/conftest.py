import os
import shutil
import signal
from pathlib import Path

import psutil
import pytest
from hypothesis import HealthCheck, settings

from minergy.common.errors import InputError
from minergy.readers import remedies
from tests.rigs.compose import missing_for_docker
from tests.rigs.hosts import Hosts
from tests.rigs.images import built_image
from tests.support import ROOT, cli, unavailable

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes all the tests of Docker, so that the image is built once."""
    for item in items:
        if item.get_closest_marker("docker"):
            item.add_marker(pytest.mark.xdist_group("docker"))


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


@pytest.fixture(autouse=True, scope="session")
def no_terminal_width():
    """readline sets it behind Python's back, and commands would wrap their output."""
    os.environ.pop("COLUMNS", None)
    os.unsetenv("COLUMNS")


@pytest.fixture(autouse=True, scope="session")
def commands_hear_ctrl_c():
    """A script's background job ignores SIGINT, and so would every command that a test starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def no_leaked_process():
    before = _descendants()
    yield
    started = _descendants() - before
    _, leaked = psutil.wait_procs([one for one in started if not _is_resource_tracker(one)], timeout=5)
    for process in leaked:
        process.kill()
    assert not leaked


def _descendants():
    """psutil reads the whole process table, which takes longer than most tests do."""
    try:
        if hasattr(os, "waitid"):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return set()
    return set(psutil.Process().children(recursive=True))


def _is_resource_tracker(process):
    """multiprocessing keeps one for the life of the interpreter."""
    try:
        return "resource_tracker" in " ".join(process.cmdline())
    except psutil.Error:
        return False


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


@pytest.fixture(scope="session")
def image(docker):
    """Its layers also save every other build most of its time."""
    with built_image() as name:
        yield name


@pytest.fixture(autouse=True)
def remedies_are_applied(monkeypatch, request):
    """Fails a test that meets a reader's refusal with a key to set, and does not go on to read the file."""
    unsettled, tried = [], remedies.tried

    def watched(read, wanted, wording=remedies.as_keys):
        offers = []
        try:
            found = tried(read, wanted, lambda *offer: offers.append(offer) or wording(*offer))
        except InputError as error:
            unsettled.extend([str(error)] * bool(offers))
            raise
        unsettled.clear()
        return found

    if "damaged" not in request.node.originalname:  # random damage leaves no true value to check
        monkeypatch.setattr(remedies, "tried", watched)
    yield
    assert not unsettled, "apply the remedy, and check the result"
