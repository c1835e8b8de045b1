"""This module places the agents of a graph that has no positions.

networkx's layouts take seconds for a thousand agents and minutes beyond. Here classical scaling on the
hop counts to a few pivots, which is linear in the graph, places every agent, and stress majorisation then
tidies graphs that are small enough.
"""

import numpy as np

from minergy.model.arrays import Floats
from minergy.model.graph import Graph

_DENSE = 0.7  # of the possible links
_PIVOTS = 24
_MOST_REFINED = 1500
_REFINING_WORK = 4e7  # pairs of agents, summed over the sweeps


def positions(graph: Graph) -> Floats:
    """Return places shaped (agents, 2), the same each time."""
    if graph.positions is not None and np.ptp(graph.positions, axis=0).any():
        return graph.positions
    if graph.agents < 3 or graph.links > _DENSE * graph.agents * (graph.agents - 1):
        angles = np.linspace(np.pi, -np.pi, graph.agents, endpoint=False)  # no link hides behind an agent
        return np.column_stack([np.cos(angles), np.sin(angles)])
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    random = np.random.default_rng(0)
    refined = graph.agents <= _MOST_REFINED
    pivots = np.arange(graph.agents) if refined else np.linspace(0, graph.agents, _PIVOTS, False, dtype=int)
    ends = (graph.senders.astype(np.int32), graph.receivers.astype(np.int32))
    adjacency = csr_array((np.ones(graph.links), ends), shape=(graph.agents, graph.agents))
    hops = dijkstra(adjacency, directed=False, indices=pivots, unweighted=True)
    apart = np.isinf(hops)
    hops[apart] = 1.2 * hops[~apart].max() + 1
    # Agents with the same neighbours would otherwise share a point.
    places = _classical_scaling(hops[:: max(1, len(hops) // _PIVOTS)]) + random.normal(
        0, 0.2, (graph.agents, 2)
    )
    return _stress_majorisation(places, hops) if refined else places


def _classical_scaling(hops: Floats) -> Floats:
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    places: Floats = centred.T @ np.linalg.eigh(centred @ centred.T).eigenvectors[:, :-3:-1]
    return places * float(hops.max() / max(np.ptp(places), 1e-9))


def _stress_majorisation(places: Floats, hops: Floats) -> Floats:
    """Move each agent to where its distances best match its hop counts, the short ones above all."""
    pull = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0).astype(np.float32)
    weights = pull**2
    total = weights.sum(axis=1, keepdims=True)
    points = places.astype(np.float32)
    for _ in range(min(300, int(_REFINING_WORK / hops.size))):
        across, up = (axis[:, None] - axis for axis in points.T)
        push = pull / np.sqrt(across * across + up * up + np.float32(1e-6))
        np.fill_diagonal(push, 0)
        wanted = ((weights - push) @ points + push.sum(axis=1, keepdims=True) * points) / total
        points += 0.9 * (wanted - points)  # a full step makes neighbours swap places for ever
    return points.astype(np.float64)
