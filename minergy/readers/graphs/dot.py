"""This module reads Graphviz DOT with pydot."""

import re
from collections.abc import Mapping
from typing import Any

from minergy.common import limits
from minergy.common.cautions import Doubt
from minergy.common.errors import InputError
from minergy.common.phrases import counted
from minergy.readers.foreign_parser import QUOTED, parsing, refuse_depth
from minergy.readers.graphs.draft import Draft, refuse_size
from minergy.readers.graphs.records import Edge, draft_from_records

# pydot reads about a thousand words a second, and each level of braces doubles the time.
DEPTH = 8
WORDS = 200_000

_TOKEN = re.compile(
    rf"{QUOTED}|//[^\n]*+|^#[^\n]*+|/\*.*?(?:\*/|\Z)|[{{}}]|[\w.]++", re.DOTALL | re.MULTILINE
)
_NAME = re.compile(rf"{QUOTED}|<.*>|[^:]*", re.DOTALL)

_DRAWING = {"color", "penwidth", "style", "constraint", "minlen", "arrowhead", "pos"}

Part = Mapping[str, Any]


def read_dot(text: str, where: str) -> Draft:
    _refuse_slow(text, where)
    with parsing("DOT", where):
        # Unlike pydot's own entry point, this reports where the fault is, and text after the graph.
        from pydot.dot_parser import GraphParser
        from pyparsing import ParseBaseException

        try:
            graphs = GraphParser.parser.parse_string(text, parse_all=True)
        except ParseBaseException as error:
            raise InputError(
                f"{where}, line {error.lineno}: not valid DOT at `{error.line.strip()[:60]}`; "
                "check the braces and arrows, and put quotes around names that are not plain words"
            ) from None
    top = graphs[0].obj_dict
    visitor = _Visitor(top["type"] == "digraph", where)
    visitor.visit(top, {})
    edges = visitor.edges
    if top.get("strict"):
        edges = list({(frozenset(edge[:2]) if edge.two_way else edge[:2]): edge for edge in edges}.values())
    notes: list[str] = [f"read the first of {len(graphs)} graphs"] if len(graphs) > 1 else []
    shown = [edge for edge in edges if "invis" not in edge.attributes.get("style", "")]
    if len(shown) < len(edges):
        notes.append(Doubt(f"left out {counted(len(edges) - len(shown), 'invisible edge')}"))
    draft = draft_from_records(visitor.nodes, shown, visitor.directed, where, format_notes=notes)
    # To Graphviz a weight of zero only frees an edge's length, but networkx writes true weights there.
    if "weight" in draft.attributes and (draft.attributes["weight"].values == 0).any():
        draft.layout_weights = any(_DRAWING.intersection(edge.attributes) for edge in shown)
    return draft


def _refuse_slow(text: str, where: str) -> None:
    depth = words = 0
    for token in _TOKEN.finditer(text):
        if token[0] in "{}":
            depth = max(0, depth + (1 if token[0] == "{" else -1))
            refuse_depth(depth, where, DEPTH)
        words += 2 ** max(0, depth - 1)
        limits.refuse_above(WORDS, words, "words or more of DOT", where, "save the graph as GraphML or CSV")


def _unquoted(text: Any) -> str:
    word = str(text)
    if word.startswith('"') and word.endswith('"'):
        return word[1:-1].replace("\\\n", "").replace('\\"', '"')
    return word[1:-1] if word.startswith("<") and word.endswith(">") else word


class _Visitor:
    """A visitor collects nodes and edges in the file's order, through subgraphs and their scoped defaults."""

    def __init__(self, directed: bool, where: str) -> None:
        self.directed, self.where = directed, where
        self.nodes: dict[str, dict[str, str]] = {}
        self.edges: list[Edge] = []
        self._visited: dict[int, list[str]] = {}

    def visit(self, part: Part, defaults: dict[str, str]) -> list[str]:
        """Collect the statements of a graph or subgraph, and return the nodes that it names."""
        members: list[str] = []
        kinds = ("nodes", "edges", "subgraphs")
        statements = [statement for kind in kinds for group in part[kind].values() for statement in group]
        for statement in sorted(statements, key=lambda statement: statement.get("sequence") or 0):
            attributes = {key: _unquoted(value) for key, value in statement["attributes"].items()}
            if statement["type"] == "edge":
                sources, targets = (self._ends(point, defaults) for point in statement["points"])
                self._connect(sources, targets, defaults | attributes)
                members += sources + targets
            elif statement["type"] != "node":
                members += self.visit(statement, defaults)
            elif statement["name"].lower() == "edge":
                defaults = defaults | attributes
            elif statement["name"].lower() not in ("node", "graph"):
                members += self._ends(statement["name"], defaults)
                if attributes.get("label") == "\\N":
                    del attributes["label"]
                self.nodes[members[-1]] |= attributes
        return list(dict.fromkeys(members))

    def _ends(self, point: Any, defaults: dict[str, str]) -> list[str]:
        if isinstance(point, Mapping):
            # In a -> {b c} -> d the subgraph ends one edge and starts the next.
            if id(point) not in self._visited:
                self._visited[id(point)] = self.visit(point, defaults)
            return self._visited[id(point)]
        without_port = _NAME.match(str(point))
        name = _unquoted(without_port[0] if without_port else point)
        self.nodes.setdefault(name, {})
        return [name]

    def _connect(self, sources: list[str], targets: list[str], attributes: dict[str, str]) -> None:
        refuse_size(0, len(self.edges) + len(sources) * len(targets), self.where)
        two_way = not self.directed or attributes.get("dir") in ("both", "none")
        if self.directed and attributes.get("dir") == "back":
            sources, targets = targets, sources
        self.edges += [Edge(source, target, attributes, two_way) for source in sources for target in targets]
