"""This module reads GraphML and GEXF.

networkx refuses mixed directions and many namespaces, skips nested graphs and defaults, overwrites edges that
share an id, and takes a node's key for an edge's. Walking the elements is shorter than preparing them for it.
"""

import io
import re
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from minergy.common.errors import InputError
from minergy.common.phrases import counted
from minergy.readers.foreign_parser import refuse_depth
from minergy.readers.graphs.draft import Draft, refuse_size
from minergy.readers.graphs.records import Edge, draft_from_records
from minergy.readers.remedies import UnknownFormat

Declared = dict[str, tuple[str, str | None]]
"""The title and the default of each attribute, by its id."""


def read_graphml(text: str, where: str) -> Draft:
    root, graph, notes = _document(text, "graphml", where)
    if graph.find(".//hyperedge") is not None:
        raise InputError(f"{where}: the graph has hyperedges; replace them with edges between two nodes")

    def declared(kind: str) -> Declared:
        keys = sorted(root.findall("key"), key=lambda key: key.get("for") == kind)
        own = [key for key in keys if key.get("for", "all") in (kind, "all")]
        misplaced = {name: (title, None) for name, (title, _) in _declared(keys, "attr.name").items()}
        return misplaced | _declared(own, "attr.name")

    def values(element: Element, keys: Declared) -> dict[str, Any]:
        data = (one for one in element.findall("data") if len(one) == 0 and one.text)
        return _titled({one.get("key", ""): one.text for one in data}, keys)

    of_nodes, of_edges = declared("node"), declared("edge")
    listed = [(part, edge) for part in graph.iter("graph") for edge in part.findall("edge")]
    edges, defaults = [], _defaults(of_edges)
    for number, (part, edge) in enumerate(listed, 1):
        one_way = edge.get("directed", str(part.get("edgedefault") == "directed")).lower() in ("true", "1")
        attributes = defaults | values(edge, of_edges)
        edges.append(Edge(*_ends(edge, number, where), attributes, not one_way))
    nodes = {
        name: {"label": node.findtext("data//NodeLabel"), **_place(node, "data//Geometry")}
        | values(node, of_nodes)
        for name, node in _agents(graph, "graph", edges, where, notes).items()
    }
    return draft_from_records(nodes, edges, graph.get("edgedefault") == "directed", where, format_notes=notes)


def read_gexf(text: str, where: str) -> Draft:
    _, graph, notes = _document(text, "gexf", where)
    node_groups = (group for group in graph.findall("attributes") if group.get("class") != "edge")
    of_nodes = _declared((one for group in node_groups for one in group.findall("attribute")), "title")
    of_edges = _declared(graph.findall("attributes[@class='edge']/attribute"), "title")

    def values(element: Element, keys: Declared, own: tuple[str, ...]) -> dict[str, Any]:
        data = element.findall("attvalues/attvalue")
        listed = _titled({one.get("for") or one.get("id", ""): one.get("value", "") for one in data}, keys)
        return listed | {name: element.attrib[name] for name in own if element.get(name)}

    default_type = graph.get("defaultedgetype", "undirected")
    edges, defaults = [], _defaults(of_edges)
    for number, edge in enumerate(graph.iter("edge"), 1):
        attributes = defaults | values(edge, of_edges, ("weight", "label"))
        two_way = edge.get("type", default_type) != "directed"
        edges.append(Edge(*_ends(edge, number, where), attributes, two_way))
    nodes = {
        name: values(node, of_nodes, ("label",)) | _place(node, "position")
        for name, node in _agents(graph, "nodes", edges, where, notes).items()
    }
    if graph.get("mode") == "dynamic":
        notes.append("kept every node and edge of the dynamic graph, whenever it exists")
    return draft_from_records(nodes, edges, default_type == "directed", where, format_notes=notes)


def _document(text: str, kind: str, where: str) -> tuple[Element, Element, list[str]]:
    """Parse the XML, and return the root with no namespace on any tag, its first graph, and notes."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    depth = 0
    # The text is decoded already, so the declaration of its encoding no longer holds.
    body = re.sub(r"\A\s*<\?xml[^>]*+>", lambda found: "\n" * found[0].count("\n"), text)
    try:
        for event, root in iterparse(io.StringIO(body), ("start", "end")):
            depth += 1 if event == "start" else -1
            refuse_depth(depth, where)
            root.tag = root.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise InputError(f"{where}: XML entities are refused; write them out") from None
    except ParseError as error:
        cause = str(error).rpartition(": line")[0] or error
        raise InputError(
            f"{where}, line {error.position[0]}: not valid XML ({cause}); "
            "check that the file is complete, and that & and < in names are written &amp; and &lt;"
        ) from None
    graphs = root.findall("graph")
    if root.tag != kind or not graphs:
        raise UnknownFormat(where, f"XML with no <graph> inside <{kind}>")
    return root, graphs[0], [f"read the first of {len(graphs)} graphs"] if len(graphs) > 1 else []


def _agents(
    graph: Element, nested: str, edges: Iterable[Edge], where: str, notes: list[str]
) -> dict[str, Element]:
    """List the nodes at any depth, without those that only group others."""
    ends = {end for edge in edges for end in edge[:2]}
    nodes: dict[str, Element] = {}
    for node in graph.iter("node"):
        name = node.get("id")
        if not name or name in nodes:
            cause = f'two nodes have the id "{name}"' if name else f"node number {len(nodes) + 1} has no id"
            raise InputError(f"{where}: {cause}; give each its own")
        nodes[name] = node
    agents = {key: node for key, node in nodes.items() if key in ends or node.find(f"{nested}/node") is None}
    refuse_size(len(agents), 0, where)
    if len(agents) < len(nodes):
        notes.append(f"dropped {counted(len(nodes) - len(agents), 'group node')} and kept the members")
    return agents


def _ends(edge: Element, number: int, where: str) -> tuple[str, str]:
    source, target = edge.get("source"), edge.get("target")
    if not source or not target:
        raise InputError(f"{where}: edge number {number} has no source or no target; add it")
    return source, target


def _declared(keys: Iterable[Element], title: str) -> Declared:
    return {key.get("id", ""): (key.get(title) or key.get("id", ""), key.findtext("default")) for key in keys}


def _defaults(keys: Declared) -> dict[str, Any]:
    return {title: default for title, default in keys.values() if default}


def _titled(values: dict[str, Any], keys: Declared) -> dict[str, Any]:
    return {keys.get(name, (name,))[0]: value for name, value in values.items()}


def _place(node: Element, path: str) -> dict[str, Any]:
    place = node.find(path)
    return {} if place is None else {"position": place.attrib}
