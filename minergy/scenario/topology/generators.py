"""This module generates graphs: unweighted, seeded, with agents named "0", "1", ..."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from minergy.model.arrays import Floats
from minergy.readers.graphs.draft import Draft, refuse_size
from minergy.readers.graphs.tables.positions import pairs_within
from minergy.scenario.schema.network import KARATE_AGENTS, NetworkSpec

WHERE = "[network]"
_DEGREE = 4
_REWIRE = 0.1
# Keeps the graph's draws apart from others made with the same seed.
_STREAM = int.from_bytes(b"graph")

Random = np.random.Generator


def generate(spec: NetworkSpec, seed: int) -> Draft:
    assert spec.graph is not None
    random = np.random.default_rng([_STREAM, seed % 2**64])
    return _GENERATORS[spec.graph](spec.agents or KARATE_AGENTS, spec, random)


def _numbered(agents: int, sources: Any, targets: Any, positions: Floats | None = None) -> Draft:
    names = list(map(str, range(agents)))
    ends = np.asarray(sources, np.int64), np.asarray(targets, np.int64)
    return Draft(names, *ends, directed=False, positions=positions)


def _from_edges(graph: Any) -> Draft:
    return _numbered(len(graph), *np.array(graph.edges, np.int64).reshape(-1, 2).T)


def _ring(agents: int, spec: NetworkSpec, random: Random) -> Draft:
    closes = agents > (1 if spec.directed else 2)
    sources = np.arange(agents if closes else agents - 1)
    return _numbered(agents, sources, (sources + 1) % agents)


def _path(agents: int, spec: NetworkSpec, random: Random) -> Draft:
    return _numbered(agents, np.arange(agents - 1), np.arange(1, agents))


def _star(agents: int, spec: NetworkSpec, random: Random) -> Draft:
    return _numbered(agents, np.zeros(agents - 1), np.arange(1, agents))


def _complete(agents: int, spec: NetworkSpec, random: Random) -> Draft:
    refuse_size(agents, agents * (agents - 1), WHERE)
    return _numbered(agents, *np.triu_indices(agents, 1))


def _grid(agents: int, spec: NetworkSpec, random: Random) -> Draft:
    side = math.isqrt(agents)
    # Where no rectangle up to three times as wide as high fits, the last row stays short.
    full = (rows for rows in range(side, 0, -1) if agents % rows == 0 and 3 * rows * rows >= agents)
    width = -(-agents // (spec.rows or next(full, side)))
    row, column = np.divmod(np.arange(agents), width)
    left = np.flatnonzero(column[:-1] < width - 1)
    upper = np.arange(agents - width)
    positions = np.column_stack([column, row[-1] - row]).astype(np.float64)
    return _numbered(agents, np.append(left, upper), np.append(left + 1, upper + width), positions)


def _random(agents: int, spec: NetworkSpec, random: Random) -> Draft:
    """Draw an Erdős–Rényi graph with a fixed number of edges."""
    pairs = agents * (agents - 1) // 2
    edges = min(pairs, round(agents * (spec.degree or _DEGREE) / 2))
    refuse_size(agents, 2 * edges, WHERE)
    chosen = random.choice(pairs, edges, replace=False, shuffle=False)
    # Pair number k is (i, j) with j < i and k = i (i - 1) / 2 + j.
    larger = ((1 + np.sqrt(1 + 8 * chosen)) // 2).astype(np.int64)
    return _connected(_numbered(agents, larger, chosen - larger * (larger - 1) // 2), spec, random)


def _geometric(agents: int, spec: NetworkSpec, random: Random) -> Draft:
    positions = random.random((agents, 2))
    radius = spec.radius or math.sqrt(2 * math.log(agents) / (math.pi * agents))
    return _connected(_numbered(agents, *pairs_within(positions, radius, WHERE), positions), spec, random)


def _small_world(agents: int, spec: NetworkSpec, random: Random) -> Draft:
    import networkx as nx

    degree = min(int(spec.degree or _DEGREE), agents)
    refuse_size(agents, agents * degree, WHERE)
    rewire = _REWIRE if spec.rewire is None else spec.rewire
    graph = nx.watts_strogatz_graph(agents, degree, rewire, seed=int(random.integers(2**62)))
    return _connected(_from_edges(graph), spec, random)


def _scale_free(agents: int, spec: NetworkSpec, random: Random) -> Draft:
    import networkx as nx

    if agents == 1:
        return _numbered(1, [], [])
    attached = min(int(spec.degree or _DEGREE) // 2, agents - 1)
    refuse_size(agents, 2 * attached * (agents - attached), WHERE)
    return _from_edges(nx.barabasi_albert_graph(agents, attached, seed=int(random.integers(2**62))))


def _karate(agents: int, spec: NetworkSpec, random: Random) -> Draft:
    import networkx as nx

    return _from_edges(nx.karate_club_graph())


def _connected(draft: Draft, spec: NetworkSpec, random: Random) -> Draft:
    """Tie each other component to the largest with one edge: the shortest, where agents have positions."""
    if spec.connected is False:
        return draft
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    agents = len(draft.names)
    matrix = coo_array((np.ones(len(draft.sources)), (draft.sources, draft.targets)), shape=(agents, agents))
    parts, labels = connected_components(matrix, directed=False)
    if parts == 1:
        return draft
    in_largest = labels == np.bincount(labels).argmax()
    inside, outside = np.flatnonzero(in_largest), np.flatnonzero(~in_largest)
    if draft.positions is None:
        lengths, partners = random.random(len(outside)), random.integers(len(inside), size=len(outside))
    else:
        from scipy.spatial import KDTree

        lengths, partners = KDTree(draft.positions[inside]).query(draft.positions[outside])
    by_length = np.argsort(lengths)
    best = by_length[np.unique(labels[outside[by_length]], return_index=True)[1]]
    draft.sources = np.append(draft.sources, outside[best])
    draft.targets = np.append(draft.targets, inside[partners[best]])
    draft.notes.append(f"joined {parts:,} separate parts; connected = false leaves them apart")
    return draft


_GENERATORS: dict[str, Callable[[int, NetworkSpec, Random], Draft]] = {
    "ring": _ring,
    "path": _path,
    "star": _star,
    "complete": _complete,
    "grid": _grid,
    "random": _random,
    "geometric": _geometric,
    "small-world": _small_world,
    "scale-free": _scale_free,
    "karate": _karate,
}
