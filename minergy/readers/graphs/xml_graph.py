"""This module reads GraphML and GEXF with networkx, once they are in the form that it reads correctly.

That form is one flat directed graph in the usual namespace, whose attributes are all text and whose
edges are numbered. networkx refuses mixed directions and many namespaces, skips nested graphs and
defaults, and overwrites edges that share an id.
"""

import io
import re
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

from minergy.common.errors import InputError
from minergy.common.phrases import counted
from minergy.readers.foreign_parser import parsing
from minergy.readers.graphs.draft import Draft, refuse_size
from minergy.readers.graphs.records import Edge, draft_from_records
from minergy.readers.nesting import refuse_depth

_GRAPHML = "http://graphml.graphdrawing.org/xmlns"
_GEXF = "http://www.gexf.net/1.2draft"


def read_graphml(text: str, where: str) -> Draft:
    import networkx as nx

    root, graph, notes = _document(text, "graphml", where)
    if graph.find(".//hyperedge") is not None:
        raise InputError(f"{where}: the graph has hyperedges; replace them with edges between two nodes")
    two_way = {
        edge: edge.get("directed", str(part.get("edgedefault") == "directed")).lower() not in ("true", "1")
        for part in graph.iter("graph")
        for edge in part.findall("edge")
    }
    nodes = _agents(graph, "graph", two_way, where, notes)
    flat = Element("graphml", xmlns=_GRAPHML)
    titles = {key.get("id", ""): key.get("attr.name") or key.get("id", "") for key in root.findall("key")}
    titles = {data.get("key", ""): data.get("key", "") for data in graph.iter("data")} | titles
    for key, title in titles.items():
        SubElement(flat, "key", {"id": key, "attr.name": title, "attr.type": "string"})
    flat_graph = SubElement(flat, "graph", edgedefault="directed")
    drawn = {}
    for node in nodes:
        _copy_data(node, SubElement(flat_graph, "node", id=node.attrib["id"]))
        drawn[node.attrib["id"]] = _yed_attributes(node)
    for number, edge in enumerate(two_way):
        _copy_data(edge, SubElement(flat_graph, "edge", _numbered_edge(edge, number, where)))
    with parsing("GraphML", where):
        parsed = nx.parse_graphml(tostring(flat, "unicode"), force_multigraph=True)
    defaults = {
        titles[key.get("id", "")]: key.findtext("default")
        for key in root.findall("key")
        if key.get("for", "all") in ("edge", "all") and key.findtext("default")
    }
    records = {node: drawn[node] | parsed.nodes[node] for node in drawn}
    edges = _edges(parsed, list(two_way.values()), defaults)
    return draft_from_records(
        records, edges, graph.get("edgedefault") == "directed", where, format_notes=notes
    )


def read_gexf(text: str, where: str) -> Draft:
    import networkx as nx

    _, graph, notes = _document(text, "gexf", where)
    default_type = graph.get("defaultedgetype", "undirected")
    two_way = {edge: edge.get("type", default_type) != "directed" for edge in graph.iter("edge")}
    nodes = _agents(graph, "nodes", two_way, where, notes)
    flat = Element("gexf", xmlns=_GEXF)
    flat_graph = SubElement(flat, "graph", defaultedgetype="directed")
    defaults = {}
    for group in graph.findall("attributes"):
        copy = SubElement(
            flat_graph, "attributes", {"class": "edge" if group.get("class") == "edge" else "node"}
        )
        for attribute in group.findall("attribute"):
            title = attribute.get("title") or attribute.get("id", "")
            title = "id_key" if title == "key" else title
            SubElement(copy, "attribute", id=attribute.get("id", ""), title=title, type="string")
            if group.get("class") == "edge" and attribute.findtext("default"):
                defaults[title] = attribute.findtext("default")
    flat_nodes, flat_edges = SubElement(flat_graph, "nodes"), SubElement(flat_graph, "edges")
    for node in nodes:
        _copy_values(node, SubElement(flat_nodes, "node", id=node.attrib["id"], label=node.get("label", "")))
    for number, edge in enumerate(two_way):
        copy = SubElement(flat_edges, "edge", _numbered_edge(edge, number, where))
        copy.attrib |= {key: edge.attrib[key] for key in ("weight", "label") if edge.get(key)}
        _copy_values(edge, copy)
    with parsing("GEXF", where):
        parsed = nx.read_gexf(io.BytesIO(tostring(flat)))
    if graph.get("mode") == "dynamic":
        notes.append("kept every node and edge of the dynamic graph, whenever it exists")
    records = {
        node.attrib["id"]: parsed.nodes[node.attrib["id"]] | _place(node, "position") for node in nodes
    }
    edges = _edges(parsed, list(two_way.values()), defaults)
    return draft_from_records(records, edges, default_type == "directed", where, format_notes=notes)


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
        raise InputError(
            f"{where}: the file defines XML entities, which are refused; write them out"
        ) from None
    except ParseError as error:
        cause = str(error).rpartition(": line")[0] or error
        raise InputError(
            f"{where}, line {error.position[0]}: not valid XML ({cause}); "
            "check that the file is complete, and that & and < in names are written &amp; and &lt;"
        ) from None
    graphs = root.findall("graph")
    if root.tag != kind or not graphs:
        raise InputError(f"{where}: found no <graph> inside <{kind}>; save the graph as GraphML or GEXF")
    return root, graphs[0], [f"read the first of {len(graphs)} graphs"] if len(graphs) > 1 else []


def _agents(
    graph: Element, nested: str, edges: Iterable[Element], where: str, notes: list[str]
) -> list[Element]:
    """List the nodes at any depth, without those that only group others."""
    ends = {edge.get(end) for edge in edges for end in ("source", "target")}
    nodes: dict[str, Element] = {}
    for node in graph.iter("node"):
        name = node.get("id")
        if not name or name in nodes:
            cause = f'two nodes have the id "{name}"' if name else f"node number {len(nodes) + 1} has no id"
            raise InputError(f"{where}: {cause}; give each its own")
        nodes[name] = node
    agents = [node for name, node in nodes.items() if name in ends or node.find(f"{nested}/node") is None]
    refuse_size(len(agents), 0, where)
    if len(agents) < len(nodes):
        notes.append(f"dropped {counted(len(nodes) - len(agents), 'group node')} and kept the members")
    return agents


def _numbered_edge(edge: Element, number: int, where: str) -> dict[str, str]:
    source, target = edge.get("source"), edge.get("target")
    if not source or not target:
        raise InputError(f"{where}: edge number {number + 1} has no source or no target; add it")
    return {"id": str(number), "source": source, "target": target}


def _copy_data(original: Element, copy: Element) -> None:
    for data in original.findall("data"):
        if len(data) == 0 and data.text:
            SubElement(copy, "data", key=data.get("key", "")).text = data.text


def _copy_values(original: Element, copy: Element) -> None:
    values = SubElement(copy, "attvalues")
    for value in original.findall("attvalues/attvalue"):
        SubElement(
            values,
            "attvalue",
            {"for": value.get("for") or value.get("id", ""), "value": value.get("value", "")},
        )


def _place(node: Element, path: str) -> dict[str, Any]:
    place = node.find(path)
    return {} if place is None else {"position": place.attrib}


def _yed_attributes(node: Element) -> dict[str, Any]:
    return {"label": node.findtext("data//NodeLabel"), **_place(node, "data//Geometry")}


def _edges(parsed: Any, two_way: list[bool], defaults: dict[str, Any]) -> list[Edge]:
    """List the edges in the file's order, by their key in a multigraph and otherwise by their `id`."""
    if parsed.is_multigraph():
        listed = parsed.edges(keys=True, data=True)
    else:
        listed = ((source, target, data["id"], data) for source, target, data in parsed.edges(data=True))
    numbered = {int(number): (source, target, defaults | data) for source, target, number, data in listed}
    return [Edge(*numbered[number], both) for number, both in enumerate(two_way)]
