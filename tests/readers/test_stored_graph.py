"""The graph as a run's folder keeps it."""

import json

import networkx as nx
import pytest

from minergy.common.errors import InputError
from tests.readers.links import graph_of


def test_a_stored_graph_reads_back_exactly(read):
    source = nx.DiGraph([("b", "ä", {"weight": 0.1 + 0.2, "loss": 1 / 3}), ("ä", "b", {}), ("c", "b", {})])
    nx.set_node_attributes(source, {"b": (0.1, 2), "ä": (3, 4)}, "pos")
    stored = graph_of(source).stored()
    assert read(json.dumps(stored, allow_nan=False)).stored() == stored
    assert read(json.dumps(stored), directed=False, weight=False).weights.tolist() == [1] * 4


@pytest.mark.parametrize(
    "change",
    [
        {"minergy_graph": 2},
        {"names": ["0", "0", "1"]},
        {"senders": [1, 0, 2, 9]},
        {"senders": [1, 2, 0, 1]},
        {"senders": [2, 0, 2, 1]},
        {"receivers": [0, [1], 1, 2]},
        {"weights": [1, 1, 1, -1]},
        {"weights": None},
        {"attributes": {"loss": ["a"] * 4}},
        {"positions": [[0, 0]]},
    ],
)
def test_a_damaged_stored_graph_is_refused(read, change):
    with pytest.raises(InputError, match="of a stored graph must be"):
        read(json.dumps(graph_of(nx.path_graph(3)).stored() | change))
