"""Build the graph that a `[network]` table or a networkx graph describes."""

from pathlib import Path
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.model.graph import Graph
from minergy.readers.graphs.draft import Draft, finish, index_ends
from minergy.readers.graphs.formats import read_graph
from minergy.readers.graphs.records import draft_from_records, edges_of
from minergy.readers.numbers import Numbers
from minergy.scenario.graph_generators import WHERE, generate
from minergy.scenario.network_schema import Edge, NetworkSpec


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
