"""Graphs as dictionaries, for comparing, and the keys that messages give."""

import re
import tomllib

import pytest

import minergy
from minergy.api.scenario import checked_of
from minergy.common.cautions import doubts_among


def graph_of(data, **keys):
    """The graph of a Python object."""
    return checked_of(minergy.Scenario({"data": data, **keys})).graph


def links_of(graph) -> dict[tuple[str, str], float]:
    ends = zip(graph.senders, graph.receivers, graph.weights.tolist(), strict=True)
    return {(graph.names[sender], graph.names[receiver]): weight for sender, receiver, weight in ends}


def both_ways(edges: dict[tuple[str, str], float]) -> dict[tuple[str, str], float]:
    return edges | {(target, source): weight for (source, target), weight in edges.items()}


def first_remedy(message: str) -> dict:
    """The first key that a message or note sets or removes, as a user would copy it."""
    value = r'\[.*?\]|"(?:[^"\\]|\\.)*"|true|false'
    found = re.search(rf"\bset (\w+)(?: = | to one of )({value})|[;,] remove (\w+)", message)
    assert found, message
    return {found[3]: None} if found[3] else tomllib.loads(f"{found[1]} = {found[2]}")


def refusal_of(read, *arguments, match=None, **keys) -> str:
    with pytest.raises(minergy.InputError, match=match) as error:
        read(*arguments, **keys)
    return str(error.value)


def remedied(read, *arguments, match=None, **keys):
    """What a reader gives once the first remedy of its refusal is applied."""
    return read(*arguments, **keys | first_remedy(refusal_of(read, *arguments, match=match, **keys)))


def warning_of(notes) -> str:
    (warning,) = doubts_among(notes)
    return warning
