import json
import shutil
from functools import partial

import pytest

import minergy
from tests.rigs.pages import chromium
from tests.support import NOISE

NAMES = ["<script>", "=1+1", "$x^$", "[red]", "_x", "007", "São Paulo", "東京😀"]


@pytest.fixture(scope="session")
def eventful(tmp_path_factory):
    """A planar run with awkward names, bad links, faults and a prediction. Copy it before changing it."""
    scenario = minergy.Scenario(
        {"edges": [[name, NAMES[at - 1]] for at, name in enumerate(NAMES)]},
        initial={"state": {"uniform": [-10, 10], "dimension": 2}},
        time={"step": 0.1, "duration": 6},
        noise=NOISE,
        links={"loss": 0.1, "delay": 0.1},
        override=[{"link": ["_x", "007"], "links": {"loss": 0.6, "delay": 0.3}}],
        events=[
            {"at": 1, "kill": ["$x^$"]},
            {"at": 2, "restart": ["$x^$"]},
            {"at": 3, "cut": [["[red]", "_x"]]},
            {"at": 4, "heal": True},
            {"at": 5, "kill": ["<script>"]},
        ],
    )
    folder = minergy.simulate(scenario, tmp_path_factory.mktemp("outputs") / "run").folder
    _change_summary(folder, predicted={"stable": True, "rate": 0.25, "disagreement": 0.5, "exact": True})
    return minergy.open_run(folder)


@pytest.fixture
def altered(eventful, tmp_path):
    """Makes a copy of the eventful run, with other fields in its summary and without some files."""

    def copy(without=(), **fields):
        folder = shutil.copytree(eventful.folder, tmp_path / "copy", ignore=shutil.ignore_patterns(*without))
        _change_summary(folder, **fields)
        return minergy.open_run(folder)

    return copy


@pytest.fixture
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def small_disk():
    """Makes a `preexec_fn` under which no file grows past a size."""
    resource = pytest.importorskip("resource")
    return lambda size: partial(resource.setrlimit, resource.RLIMIT_FSIZE, (size, size))


def _change_summary(folder, **fields):
    file = folder / "summary.json"
    file.write_text(json.dumps(json.loads(file.read_bytes()) | fields))
