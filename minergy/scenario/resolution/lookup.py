"""This module finds the agents and links that a scenario names."""

from collections.abc import Sequence

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.model.arrays import Integers
from minergy.model.graph import Graph


def find_agents(graph: Graph, names: Sequence[str], key: str) -> Integers:
    for name in names:
        if name not in graph.index:
            raise InputError(f'{key}: there is no agent "{name}"; {suggest(name, graph.names)}')
    return np.array([graph.index[name] for name in names], np.int64)


def find_link(graph: Graph, pair: Sequence[str], key: str) -> int:
    sender, receiver = find_agents(graph, pair, key).tolist()
    link = graph.find_link(sender, receiver)
    if link is None:
        reverse = graph.find_link(receiver, sender) is not None
        remedy = "only the other way; write the sender first" if reverse else "add it to the network first"
        raise InputError(f'{key}: there is no link from "{pair[0]}" to "{pair[1]}"; {remedy}')
    return link
