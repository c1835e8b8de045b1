"""This module tells a graph file's format, and hands the file to that format's reader."""

import re
from dataclasses import replace
from pathlib import Path

from minergy.common.errors import InputError
from minergy.model.graph import Graph
from minergy.readers.files import read_bytes
from minergy.readers.graphs.arrays import binary_variables, read_variables, typed_variables
from minergy.readers.graphs.dot import read_dot
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.finishing import finish
from minergy.readers.graphs.gml import read_gml
from minergy.readers.graphs.json_graph import is_edge_list, is_stored, parse_json, read_node_link
from minergy.readers.graphs.matrix_market import read_matrix_market
from minergy.readers.graphs.pajek import read_pajek
from minergy.readers.graphs.qualities import Qualities
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.graphs.stored import draft_from_graph, read_stored
from minergy.readers.graphs.tables.kinds import TABLE_FORMATS, read_graph_table
from minergy.readers.graphs.xml_graph import read_gexf, read_graphml
from minergy.readers.remedies import Remedy, UnknownFormat
from minergy.readers.tables.other_kinds import NO_TABLE_BELOW
from minergy.readers.tables.source import open_table, refuse_keys
from minergy.readers.tables.workbook import is_workbook

_READERS = {"graphml": read_graphml, "gexf": read_gexf, "gml": read_gml, "pajek": read_pajek, "dot": read_dot}
_COMMENTS = r"(?:\s++|[#%][^\n]*+|//[^\n]*+|/\*.*?\*/)*+"
_OPENINGS = {
    "mtx": r"\s*%+\s*MatrixMarket",
    "gexf": r"\s*(?=<).{0,5000}?<(?:\w+:)?gexf\b",
    "graphml": r"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?graphml)",
    "json": r'\s*(?:\{\s*["}]' + NO_TABLE_BELOW + r"|\[\s*[{\[])",
    "pajek": _COMMENTS + r"\*(?:network|vertices)\b",
    "dot": _COMMENTS + r'(?:strict\s+)?(?:di)?graph\b\s*+(?:"[^"]*+"|[\w.]++)?\s*+\{',
    "gml": _COMMENTS + r'(?:\w++[ \t]++(?:"[^"]*+"|[\d.]++)\s++){0,9}graph\s*+\[',
}
_EXTENSIONS = {name: name for name in ("graphml", "gml", "gexf", "mtx", "dot", "json")}
_EXTENSIONS |= {"gv": "dot", "paj": "pajek", "xml": "graphml"}
# Text formats that would pass for an edge list, but mean something else.
_UNSUPPORTED = ("adjlist", "dl", "gdf", "graph6", "g6", "lgl", "metis", "sif", "tgf")
_IDLE_KEYS = ("delimiter", "decimal", "header", "columns", "range", "variable")


def read_graph(path: Path, spec: GraphKeys, qualities: Qualities) -> Graph:
    data, where = read_bytes(path), str(path)
    notes: list[str] = []
    if (variables := binary_variables(data, where)) is not None:
        refuse_keys(spec, ["encoding"], "a binary file", where)
        found: Draft | Graph = read_variables(variables, where, spec)
    else:
        text, spec, notes = open_table(path, spec, data)
        if not text.strip('"\n\t '):
            raise InputError(f"{where}: the file is empty; save the graph again")
        found = read_graph_table(text, where, spec) if is_workbook(data) else _read_text(text, path, spec)
    if isinstance(found, Graph):
        if spec.directed is None and spec.weight is None and not spec.two_way_only:
            return found
        found = draft_from_graph(found)
    return finish(replace(found, notes=notes + found.notes), where, spec, qualities)


def _read_text(text: str, path: Path, spec: GraphKeys) -> Draft | Graph:
    where, kind = str(path), spec.format or _detect(text, path)
    is_table = kind is None or kind in TABLE_FORMATS
    for_arrays = spec.range is not None or spec.row_hears_column is not None or spec.columns is not None
    may_be_array = is_table or (kind == "json" and (for_arrays or not is_edge_list(text)))
    if may_be_array and (variables := typed_variables(text, where, spec)):
        return read_variables(variables, where, spec)
    if kind is None or is_table:
        return read_graph_table(text, where, spec)
    if kind == "mtx":
        refuse_keys(spec, _IDLE_KEYS, "a mtx file", where)
        return read_matrix_market(text, where, spec)
    # The file comes first, as a key is not to blame if the format is unknown.
    found = _READERS[kind](text, where) if kind in _READERS else _read_json(text, where)
    refuse_keys(spec, [*_IDLE_KEYS, "row_hears_column"], f"a {kind} file", where)
    return found


def _read_json(text: str, where: str) -> Draft | Graph:
    document = parse_json(text, where)
    return read_stored(document, where) if is_stored(document) else read_node_link(document, where)


def _detect(text: str, path: Path) -> str | None:
    """Tell the format by the content first, because extensions such as .txt, .net and .xml say little."""
    for kind, opening in _OPENINGS.items():
        if re.match(opening, text, re.IGNORECASE | re.DOTALL):
            return kind
    extension = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    if extension in _UNSUPPORTED:
        raise UnknownFormat(str(path), f".{extension}", Remedy({"format": "edges"}, "it is a list of edges"))
    return _EXTENSIONS.get(extension)
