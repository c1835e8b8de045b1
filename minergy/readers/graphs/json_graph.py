"""This module reads node-link JSON from networkx, D3, Cytoscape, graphology, vis.js and JSON Graph Format.

networkx reads only its own, and takes links that count nodes by position for links to new nodes.
"""

import json
import re
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.model.graph import STORED_MARK
from minergy.readers.foreign_parser import QUOTED, refuse_deep_brackets
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.matrix import is_plainly_a_matrix
from minergy.readers.graphs.records import Edge, draft_from_records
from minergy.readers.remedies import UnknownFormat

_END_KEYS = (("source", "target"), ("from", "to"), ("src", "dst"), ("Source", "Target"))
_SHORT_LISTS = re.compile(r"\s*+\[(?:\s*+\[[^][,]*+(?:,[^][,]*+){1,2}+\]\s*+,?+)*+\s*+\]\s*+")

Record = dict[str, Any]


def parse_json(text: str, where: str) -> Any:
    refuse_deep_brackets(re.sub(QUOTED, "", text), where)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{where}, line {error.lineno}: not valid JSON ({error.msg}); correct it") from None
    except (ValueError, RecursionError):
        raise InputError(f"{where}: a value is far too long or too deeply nested; shorten it") from None


def is_stored(document: Any) -> bool:
    return isinstance(document, dict) and STORED_MARK in document


def is_edge_list(text: str) -> bool:
    """Tell whether a list of lists is no array but a list of edges, as in [["a", "b"], [1, 2, 0.5]]."""
    if not _SHORT_LISTS.fullmatch(text):
        return False
    try:
        rows = json.loads(text)
        values = np.array(rows)
    except json.JSONDecodeError:
        return False
    except (ValueError, RecursionError):
        return True
    if values.ndim != 2 or values.dtype.kind not in "bif" or not (abs(values) < 2**53).all():
        return True
    ends = values[:, :2].astype(np.float64)
    if (ends % 1).any():
        return False
    if len(values) == values.shape[1]:
        return not (is_plainly_a_matrix(values.astype(np.float64)) or (ends[:, 0] == ends[:, 1]).any())
    # An array would spell the name 1.0 as 1.
    return len(rows) == 1 or any(type(end) is not int for row in rows for end in row[:2])


def read_node_link(document: Any, where: str) -> Draft:
    graph = _unwrapped(document)
    listed, links = graph.get("nodes", []), graph.get("links") or graph.get("edges") or []
    if isinstance(listed, dict):
        listed = [{**_flat(node), "id": name} for name, node in listed.items()]
    if isinstance(links, dict):
        links = list(links.values())
    has_links = "links" in graph or "edges" in graph
    if not (has_links and isinstance(listed, list) and isinstance(links, list)):
        raise UnknownFormat(where, 'JSON with no list of "links" or "edges"')
    directed = _declared_direction(graph, where)
    edges = [_edge(link, number, directed, where) for number, link in enumerate(links, 1)]
    if directed is None and any("directed" in edge.attributes for edge in edges):
        directed = False
    records = [_flat(node) if isinstance(node, dict) else {"name": _name(node)} for node in listed]
    nodes, edges = _resolved(records, edges, where)
    return draft_from_records(nodes, edges, directed, where)


def _unwrapped(document: Any) -> Record:
    """Return the object that holds the nodes and edges, with the settings of those around it."""
    graph = document if isinstance(document, dict) else {"elements": document}
    for key in ("graphs", "graph", "elements"):
        inner = graph.get(key)
        if "links" in graph or "edges" in graph:
            break
        if key == "graphs" and isinstance(inner, list) and len(inner) == 1:
            inner = inner[0]
        elif key == "elements" and isinstance(inner, list):
            nodes = [entry for entry in inner if isinstance(entry, dict) and not _end_keys(_flat(entry))]
            edges = [entry for entry in inner if not isinstance(entry, dict) or _end_keys(_flat(entry))]
            inner = {"nodes": nodes, "edges": edges} if edges else None
        if isinstance(inner, dict):
            graph = {**graph, **inner}
    return graph


def _declared_direction(graph: Record, where: str) -> bool | None:
    options = graph.get("options")
    if isinstance(options, dict) and "type" in options:
        return bool(options["type"] != "undirected")
    declared = graph.get("directed")
    if declared not in (None, True, False, "true", "false"):
        raise InputError(f'{where}: "directed" is {json.dumps(declared)[:40]}; write true or false')
    return None if declared is None else declared in (True, "true")


def _flat(record: Any) -> Record:
    if not isinstance(record, dict):
        return {}
    flat = dict(record)
    for key in ("data", "attributes", "metadata", "properties"):
        if isinstance(record.get(key), dict):
            flat = record[key] | flat
    return flat


def _end_keys(record: Record) -> tuple[str, str] | None:
    return next((keys for keys in _END_KEYS if keys[0] in record and keys[1] in record), None)


def _name(value: Any) -> str:
    # networkx writes a tuple as a list.
    return str(tuple(value) if isinstance(value, list) else value)


def _identifier(record: Record) -> Any:
    return next((record[key] for key in ("id", "key", "name", "label") if record.get(key) is not None), None)


def _edge(link: Any, number: int, directed: bool | None, where: str) -> Edge:
    if isinstance(link, list) and len(link) in (2, 3):
        extra = link[2] if len(link) == 3 else {}
        link = (extra if isinstance(extra, dict) else {"weight": extra}) | {
            "source": link[0],
            "target": link[1],
        }
    record = _flat(link)
    # After a layout, D3 holds the whole node in place of its id.
    ends = [record.pop(key) for key in _end_keys(record) or ()]
    ends = [_identifier(end) if isinstance(end, dict) else end for end in ends]
    if not ends or None in ends:
        if number == 1:
            raise UnknownFormat(where, 'JSON whose links have no plain "source" and "target"')
        raise InputError(f"{where}: link number {number} has no source or no target; add it")
    one_way = record.get("directed", directed) and not record.get("undirected")
    return Edge(ends[0], ends[1], record, not one_way)


def _resolved(records: list[Record], edges: list[Edge], where: str) -> tuple[dict[str, Record], list[Edge]]:
    """Return nodes by id, and edges between those ids. Ends may be ids, names or positions in the list."""
    ends = [end for edge in edges for end in edge[:2]]
    found = [_identifier(record) for record in records]
    ids = [str(number) if value is None else _name(value) for number, value in enumerate(found)]
    counts_nodes = all(type(end) is int and 0 <= end < len(records) for end in ends)
    numeric_ids = any(type(record.get("id", record.get("key"))) is int for record in records)
    has_ids = any("id" in record or "key" in record for record in records)
    named = set(map(_name, ends))
    if counts_nodes and not numeric_ids and not (has_ids and named <= set(ids)):
        nodes = {str(number): {**record, "label": ids[number]} for number, record in enumerate(records)}
    else:
        nodes = {}
        for node, record in zip(ids, records, strict=True):
            if nodes.setdefault(node, record) is not record:
                raise InputError(f'{where}: two nodes have the id "{node}"; give each its own')
    for number, end in enumerate(map(_name, ends)):
        if records and end not in nodes:
            raise InputError(f'{where}: link {number // 2 + 1} names no node: "{end}"; {suggest(end, nodes)}')
    return nodes, [edge._replace(source=_name(edge.source), target=_name(edge.target)) for edge in edges]
