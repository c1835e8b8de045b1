"""Placement shares agents out among machines, so that few links cross between them."""

import networkx as nx

from minergy.model.graph import Graph


def place(graph: Graph, capacities: list[int]) -> list[list[str]]:
    """Give each machine as many agents as its share of the capacity."""
    network = nx.empty_graph(graph.agents)
    network.add_edges_from(zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True))
    return [[graph.names[agent] for agent in part] for part in _divide(network, capacities)]


def _divide(network: nx.Graph, capacities: list[int]) -> list[list[int]]:
    """Cut a breadth-first order in two, improve the cut by swaps, and go on with each side."""
    if len(capacities) == 1:
        return [sorted(network)]
    first, second = capacities[: len(capacities) // 2], capacities[len(capacities) // 2 :]
    order = list(nx.utils.cuthill_mckee_ordering(network))
    size = round(len(order) * sum(first) / sum(capacities))
    sides = [set(order[:size]), set(order[size:])]
    if all(sides):
        swapped = nx.community.kernighan_lin_bisection(network, sides)
        sides = sorted(swapped, key=lambda side: len(side) != size)
    return [
        part
        for side, shares in zip(sides, (first, second), strict=True)
        for part in _divide(network.subgraph(side).copy(), shares)
    ]
