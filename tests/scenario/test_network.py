"""Generators, inline edges and networkx graphs."""

import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from pydantic import ValidationError

from minergy.common.errors import InputError
from minergy.scenario.schema.network import NetworkSpec
from minergy.scenario.topology.build import build_network
from tests.readers.links import both_ways, graph_of, links_of

RANDOM = ["random", "geometric", "small-world", "scale-free"]


def build(seed=1, **keys):
    return build_network(NetworkSpec(**keys), Path(), seed)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"graph": "ring", "agents": 7}, nx.cycle_graph(7)),
        ({"graph": "ring", "agents": 2}, nx.path_graph(2)),
        ({"graph": "ring", "agents": 7, "directed": True}, nx.cycle_graph(7, nx.DiGraph)),
        ({"graph": "path", "agents": 7, "directed": True}, nx.path_graph(7, nx.DiGraph)),
        ({"graph": "star", "agents": 7}, nx.star_graph(6)),
        ({"graph": "complete", "agents": 7}, nx.complete_graph(7)),
        ({"graph": "random", "agents": 7, "degree": 6}, nx.complete_graph(7)),
        ({"graph": "grid", "agents": 12}, nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4))),
        (
            {"graph": "grid", "agents": 12, "rows": 2},
            nx.convert_node_labels_to_integers(nx.grid_2d_graph(2, 6)),
        ),
        ({"graph": "karate"}, nx.karate_club_graph()),
    ],
)
def test_generators_match_networkx(keys, expected):
    assert links_of(build(**keys)) == {(str(a), str(b)): 1.0 for a, b in expected.to_directed().edges}


@pytest.mark.parametrize("graph", ["ring", "path", "star", "complete", "grid", *RANDOM])
@pytest.mark.parametrize("agents", [1, 2, 3, 7, 60])
def test_every_generator_is_connected_at_every_size(graph, agents):
    built = build(graph=graph, agents=agents)
    assert built.names == [str(agent) for agent in range(agents)]
    assert len(built.groups()) == 1
    assert (built.weights == 1).all()


@pytest.mark.parametrize("graph", RANDOM)
def test_random_graphs_follow_the_seed(graph):
    first, again, other = (links_of(build(seed, graph=graph, agents=40)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("keys", [{"graph": "random", "degree": 1}, {"graph": "geometric", "radius": 0.05}])
def test_sparse_graphs_are_joined_with_the_fewest_edges(keys):
    apart, joined = build(agents=100, connected=False, **keys), build(agents=100, **keys)
    assert len(joined.groups()) == 1 < len(apart.groups())
    assert joined.links == apart.links + 2 * (len(apart.groups()) - 1)


def test_a_ring_needs_neither_networkx_nor_scipy():
    script = (
        "import sys; from minergy.scenario.topology.build import *;"
        "build_network(NetworkSpec(graph='ring', agents=5), Path(), 1);"
        "print({'networkx', 'scipy', 'pydot'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "exactly one"),
        ({"graph": "ring", "file": "a"}, "not graph and file"),
        ({"graph": "ring"}, "needs a size"),
        ({"graph": "ring", "agents": 10**9}, "above the limit"),
        ({"graph": "ring", "agents": 5, "degree": 2}, "degree has no effect"),
        ({"graph": "grid", "agents": 5, "directed": True}, "no direction"),
        ({"graph": "grid", "agents": 5, "rows": 2}, "multiple of rows"),
        ({"graph": "small-world", "agents": 9, "degree": 3}, "even degree"),
        ({"file": "a", "agents": 5}, "agents has no effect"),
        ({"file": "a", "encoding": "klingon"}, "unknown encoding"),
        ({"edges": []}, "edges is empty"),
        ({"edges": [["a"]]}, "write an edge as"),
        ({"edges": [["a", "b", -1]]}, "zero or above"),
        ({"edges": [["a", "b", float("nan")]]}, "finite"),
        ({"edges": [["a", "b"]], "names": ["a"]}, "not in names"),
        ({"edges": [], "names": ["a", "a"]}, "repeated"),
    ],
)
def test_bad_tables_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        NetworkSpec(**keys)


@pytest.mark.parametrize(
    "keys", [{"graph": "complete"}, {"graph": "random", "degree": 1000}, {"graph": "geometric", "radius": 1}]
)
def test_too_many_links_are_refused(keys):
    with pytest.raises(InputError, match="links is above the limit"):
        build(agents=100_000, **keys)


def test_inline_edges_merge_drop_and_keep_isolated_agents():
    edges = [["a", "b"], ["a", "b", 2], ["b", "b"], ["b", 3, 0], [3, "a", 0.5]]
    graph = build(edges=edges, names=["alone", "b", "a", 3])
    assert graph.names == ["alone", "b", "a", "3"]
    assert links_of(graph) == both_ways({("a", "b"): 3, ("3", "a"): 0.5})
    assert [note.split()[0] for note in graph.notes] == ["dropped", "dropped", "merged"]


def test_the_target_of_a_directed_edge_hears_its_source():
    assert links_of(build(edges=[["a", "b"]], directed=True)) == {("a", "b"): 1}


def test_networkx_graphs_keep_nodes_attributes_and_positions():
    source = nx.MultiGraph()
    source.add_nodes_from(
        [(1, {"pos": np.array([0, 1])}), ("1", {"pos": (2, 3)}), ((0, 1), {"x": 4, "y": 5})]
    )
    source.add_edge(1, "1", capacity=np.float64(2), delay=0.1, colour="red")
    source.add_edge("1", 1, capacity=3, delay=0.3)
    graph = graph_of(source, weight="capacity")
    assert graph.names == ["1", "1 (2)", "(0, 1)"]
    assert graph.weights.tolist() == [5, 5]
    assert graph.attributes["delay"] == pytest.approx([0.2, 0.2])
    assert graph.positions.tolist() == [[0, 1], [2, 3], [4, 5]]
    with pytest.raises(InputError, match='did you mean "capacity"'):
        graph_of(source, weight="capacty")
