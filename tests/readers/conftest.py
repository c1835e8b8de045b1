from collections.abc import Callable
from pathlib import Path

import pytest

from minergy.scenario.network import build_network
from minergy.scenario.network_schema import NetworkSpec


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
