"""Tell a graph file's format, and hand it to that format's reader."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from minergy.common.errors import InputError
from minergy.model.graph import Graph
from minergy.readers.graphs.dot import read_dot
from minergy.readers.graphs.draft import Draft, finish
from minergy.readers.graphs.gml import read_gml
from minergy.readers.graphs.json_graph import is_stored, parse_json, read_node_link
from minergy.readers.graphs.matrix import read_matrix_market
from minergy.readers.graphs.pajek import read_pajek
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.graphs.stored import read_stored, redraft
from minergy.readers.graphs.tables import TABLE_FORMATS, read_graph_table
from minergy.readers.graphs.xml_graph import read_gexf, read_graphml
from minergy.readers.text import read_text

_READERS: dict[str, Callable[[str, str], Draft]] = {
    "graphml": read_graphml,
    "gexf": read_gexf,
    "gml": read_gml,
    "pajek": read_pajek,
    "mtx": read_matrix_market,
    "dot": read_dot,
}
_COMMENTS = r"(?:\s++|[#%][^\n]*+|//[^\n]*+|/\*.*?\*/)*+"
_OPENINGS = {
    "mtx": r"\s*%+\s*MatrixMarket",
    "gexf": r"\s*(?=<).{0,5000}?<(?:\w+:)?gexf\b",
    "graphml": r"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?graphml)",
    "json": r'\s*(?:\{\s*["}]|\[\s*[{\[])',
    "pajek": _COMMENTS + r"\*(?:network|vertices)\b",
    "dot": _COMMENTS + r'(?:strict\s+)?(?:di)?graph\b\s*+(?:"[^"]*+"|[\w.]++)?\s*+\{',
    "gml": _COMMENTS + r'(?:\w++[ \t]++(?:"[^"]*+"|[\d.]++)\s++){0,9}graph\s*+\[',
}
_EXTENSIONS = {name: name for name in ("graphml", "gml", "gexf", "mtx", "dot", "json")} | {
    "gv": "dot",
    "paj": "pajek",
    "xml": "graphml",
}
# Text formats that would pass for an edge list, but mean something else.
_UNSUPPORTED = ("adjlist", "dl", "gdf", "graph6", "g6", "lgl", "metis", "sif", "tgf")
_TABLE_KEYS = ("delimiter", "decimal", "header", "columns", "range")


def read_graph(path: Path, spec: GraphKeys) -> Graph:
    text, notes = read_text(path, spec.encoding)
    where = str(path)
    if not text.strip():
        raise InputError(f"{where}: the file is empty; save the graph again")
    kind = spec.format or _detect(text, path)
    is_table = kind is None or kind in TABLE_FORMATS
    for key in () if is_table else _TABLE_KEYS:
        if getattr(spec, key) is not None:
            raise InputError(f"{where}: {key} is for tables and has no effect on a {kind} file; remove it")
    if is_table:
        draft = read_graph_table(text, where, spec)
    elif kind in _READERS:
        draft = _READERS[kind](text, where)
    elif not is_stored(document := parse_json(text, where)):
        draft = read_node_link(document, where)
    elif spec.directed is None and spec.weight is None:
        return read_stored(document, where)
    else:
        draft = redraft(read_stored(document, where))
    return finish(replace(draft, notes=notes + draft.notes), where, spec.directed, spec.weight)


def _detect(text: str, path: Path) -> str | None:
    """The content decides, because extensions such as .txt, .net and .xml say little."""
    for kind, opening in _OPENINGS.items():
        if re.match(opening, text, re.IGNORECASE | re.DOTALL):
            return kind
    extension = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    if extension in _UNSUPPORTED:
        raise InputError(
            f"{path}: .{extension} files are not read; save the graph as GraphML, "
            'or set format = "edges" if this is an edge list'
        )
    return _EXTENSIONS.get(extension)
