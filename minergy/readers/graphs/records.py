"""This module makes a draft of nodes and edges with attributes, as graph formats and networkx hold them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from minergy.common import limits
from minergy.common.phrases import counted, listing
from minergy.readers.graphs.draft import Draft, index_ends, refuse_size
from minergy.readers.numbers import Numbers, read_numbers
from minergy.readers.units import read_quantity

Attributes = Mapping[Any, Any]

_SERIAL_ID = re.compile(r"(?:n|v|node)?-?\d+(?:\.0)?(?:::n\d+)*", re.IGNORECASE)
_BOOKKEEPING = ("id", "key", "id_key", "networkx_key")
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("x", "y"))
_NESTED_POSITIONS = ("pos", "position", "viz", "graphics", "coordinates")


class Edge(NamedTuple):
    source: Any
    target: Any
    attributes: Attributes
    two_way: bool


def draft_from_records(
    nodes: Mapping[Any, Attributes],
    edges: Sequence[Edge],
    directed: bool | None,
    where: str,
    labels: bool = True,
    format_notes: Sequence[str] = (),
) -> Draft:
    """Build a draft. `directed` is the file's default, which the edges' own directions overrule."""
    refuse_size(len(nodes), len(edges), where)
    index = {node: number for number, node in enumerate(nodes)}
    sources, targets = index_ends((end for edge in edges for end in edge[:2]), index)
    records = [nodes.get(node, {}) for node in index]
    ids = [str(node) for node in index]
    notes = []
    if nodes and (undeclared := ids[len(nodes) :]):
        notes.append(f"added {counted(len(undeclared), 'agent')} that only edges name: {listing(undeclared)}")
    names = distinct(_labels(ids, records) if labels else ids, notes)
    two_way = np.array([edge.two_way for edge in edges], bool)
    if directed is not None and edges:
        directed = not two_way.all()
    positions = np.array([_position(record) for record in records], np.float64).reshape(-1, 2)
    draft = Draft(names, sources, targets, directed, two_way if directed else None, positions=positions)
    draft.attributes = _attributes(edges, draft, where)
    draft.notes = [*notes, *format_notes]
    return draft


def edges_of(graph: Any, two_way: bool) -> list[Edge]:
    """List the edges of a networkx graph."""
    return [Edge(source, target, data, two_way) for source, target, data in graph.edges(data=True)]


def distinct(names: Iterable[str], notes: list[str]) -> list[str]:
    """Make the names distinct, with a number behind each that repeats an earlier one."""
    result = list(names)
    taken = set(result)
    seen: Counter[str] = Counter()
    renamed = []
    for position, name in enumerate(result):
        seen[name] += 1
        if seen[name] > 1:
            while (numbered := f"{name} ({seen[name]})") in taken:
                seen[name] += 1
            taken.add(numbered)
            renamed.append(numbered)
            result[position] = numbered
    if renamed:
        notes.append(f"numbered {counted(len(renamed), 'repeated name')}: {listing(renamed)}")
    return result


def _labels(ids: list[str], records: list[Attributes]) -> list[str]:
    """Name the nodes by their labels if their ids only count them; other ids are names that people chose."""
    if not all(map(_SERIAL_ID.fullmatch, ids)):
        return ids

    def label(record: Attributes) -> str:
        found = (record.get(key) for key in ("label", "Label", "name", "Name"))
        return next((str(text).strip() for text in found if text is not None and str(text).strip()), "")

    return [label(record) or node for node, record in zip(ids, records, strict=True)]


def _attributes(edges: Sequence[Edge], draft: Draft, where: str) -> dict[str, Numbers]:
    columns: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for number, edge in enumerate(edges):
        for name, value in edge.attributes.items():
            if value is not None and name not in _BOOKKEEPING:
                columns[str(name).strip()][number] = str(value).strip()
    limits.refuse_above(limits.VALUES, len(columns) * len(edges), "attribute values", where)

    def read(name: str, cells: dict[int, str]) -> Numbers:
        def place(edge: int) -> str:
            source, target = draft.names[draft.sources[edge]], draft.names[draft.targets[edge]]
            return f'{where}, {name} of the edge from "{source}" to "{target}"'

        column = [cells.get(edge, "") for edge in range(len(edges))]
        return read_quantity(name, column, lambda bare: read_numbers(bare, ".", place), place)

    return {name: read(name, cells) for name, cells in columns.items()}


def _position(value: Any, depth: int = 0) -> tuple[float, float]:
    if isinstance(value, Mapping):
        if not value or depth > 2:
            return math.nan, math.nan
        record = {str(key).casefold(): entry for key, entry in value.items()}
        pairs = [(record[x], record[y]) for x, y in _COORDINATES if x in record and y in record]
        nested = [record[key] for key in _NESTED_POSITIONS if key in record]
        return _position([*pairs, *nested, {}][0], depth + 1)
    try:
        x, y = (value.strip("()[]! ").split(",") if isinstance(value, str) else value)[:2]
        return float(x), float(y)
    except (TypeError, ValueError, IndexError, OverflowError):
        return math.nan, math.nan
