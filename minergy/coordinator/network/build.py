"""Build the graph that a `[network]` table or a networkx graph describes."""

from pathlib import Path
from typing import Any

import numpy as np

from minergy.coordinator.errors import InputError
from minergy.coordinator.inputs.numbers import Numbers
from minergy.coordinator.network.draft import Draft, finish, index_ends
from minergy.coordinator.network.files import read_graph
from minergy.coordinator.network.generators import WHERE, generate
from minergy.coordinator.network.graph import Graph
from minergy.coordinator.network.records import draft_from_records, edges_of
from minergy.coordinator.network.spec import Edge, NetworkSpec


def build_network(spec: NetworkSpec, folder: Path, seed: int) -> Graph:
    """Paths are relative to `folder`. Raises `InputError`."""
    if spec.file is not None:
        return read_graph(folder / spec.file, spec)
    draft = generate(spec, seed) if spec.edges is None else _inline(spec.edges, spec.names or [])
    return finish(draft, WHERE, spec.directed, spec.weight)


def from_networkx(graph: Any, weight: str | bool | None = None) -> Graph:
    """Each agent is named `str(node)`. `weight` is as in `[network]`."""
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"network: expected a networkx graph, not {type(graph).__name__}")
    where, directed = "the networkx graph", graph.is_directed()
    nodes = dict(graph.nodes(data=True))
    draft = draft_from_records(nodes, edges_of(graph, not directed), directed, where, labels=False)
    return finish(draft, where, weight=weight)


def _inline(edges: list[Edge], names: list[str]) -> Draft:
    index = {name: number for number, name in enumerate(names)}
    sources, targets = index_ends((end for edge in edges for end in edge[:2]), index)
    draft = Draft(list(index), sources, targets)
    if any(len(edge) == 3 for edge in edges):
        draft.attributes["weight"] = Numbers(np.array([(*edge, 1.0)[2] for edge in edges], np.float64))
    return draft
