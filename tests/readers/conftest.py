import math
from collections.abc import Callable
from pathlib import Path

import pytest

from minergy.readers.tables.schema import TableFile
from minergy.readers.traces.source import read_delays
from minergy.scenario.schema.network import NetworkSpec
from minergy.scenario.topology.build import build_network


def pytest_make_parametrize_id(val):
    """Archives hold the time of their making, and every worker must collect the same ids."""
    return "bytes" if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def save(tmp_path_factory) -> Callable[..., Path]:
    """Writes text or bytes to a file. Session-wide, so that property tests can use it."""
    folder = tmp_path_factory.mktemp("inputs")

    def write(content: str | bytes, name: str = "data.txt") -> Path:
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return write


@pytest.fixture(scope="session")
def read(save):
    """The graph in a file with this content."""

    def build(content: str | bytes, name: str = "data.txt", **keys):
        return build_network(NetworkSpec(file=name, **keys), save(content, name).parent, seed=1)

    return build


@pytest.fixture(scope="session")
def trace(save):
    """The delays in milliseconds, None for a lost message, of a file with this content."""

    def load(content: str | bytes, column=None, unit=None, notes=None, select=None, **keys):
        path = save(content)
        delays, said = read_delays(TableFile(file=path.name, **keys), path.parent, column, unit, select)
        if notes is not None:
            notes += said
        return [None if math.isnan(delay) else round(1000 * delay, 6) for delay in delays]

    return load
