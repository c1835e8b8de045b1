"""Graphs as dictionaries, for comparing, and the keys that messages give."""

import re
import tomllib

import minergy
from minergy.api.scenario import checked_of


def graph_of(data, **keys):
    """The graph of a Python object."""
    return checked_of(minergy.Scenario({"data": data, **keys})).graph


def links_of(graph) -> dict[tuple[str, str], float]:
    ends = zip(graph.senders, graph.receivers, graph.weights.tolist(), strict=True)
    return {(graph.names[sender], graph.names[receiver]): weight for sender, receiver, weight in ends}


def both_ways(edges: dict[tuple[str, str], float]) -> dict[tuple[str, str], float]:
    return edges | {(target, source): weight for (source, target), weight in edges.items()}


def first_remedy(message: str) -> dict:
    """The first key that a message or note sets, as a user would copy it."""
    setting = re.search(r'\b\w+ = (?:\[.*?\]|"[^"]*"|true|false)', message)
    assert setting, message
    return tomllib.loads(setting[0])
