"""This module reads GML with networkx, once the text is in the form that networkx reads correctly."""

import re

from minergy.common.errors import InputError
from minergy.readers.foreign_parser import parsing, refuse_depth
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.records import draft_from_records, edges_of
from minergy.readers.text import line_at

_TOKEN = re.compile(r'"[^"]*+"?|#[^\n]*+|[][]|[^][\s"]++')


def read_gml(text: str, where: str) -> Draft:
    import networkx as nx

    regular, directed = _regular_form(text, where)
    with parsing("GML", where):
        graph = nx.parse_gml(regular.split("\n"), label=None)
    return draft_from_records(dict(graph.nodes(data=True)), edges_of(graph, not directed), directed, where)


def _regular_form(text: str, where: str) -> tuple[str, bool]:
    """Rewrite each line for a directed multigraph with quoted values; also return the declared direction.

    networkx refuses undeclared parallel edges, reads `1e-05` as 1 and `007` as 7, and forgets which way
    an undirected edge was written.
    """
    opened: list[str] = []
    key: str | None = None
    directed = False

    def rewrite(token: re.Match[str]) -> str:
        nonlocal key, directed
        word = token[0]
        if word.startswith("#"):
            return ""
        if key is None and word == "]" and opened:
            opened.pop()
            return word
        if (key is None and word[0] in '"[]') or word == "]" or word.count('"') == 1:
            raise InputError(
                f"{where}, line {line_at(text, token.start())}: not valid GML at `{word[:30].strip()}`; "
                "each key needs one value, and each quote and bracket its partner"
            )
        if key is None:
            key = word
            return _safe_key(word)
        name, key = key, None
        if word == "[":
            opened.append(name)
            refuse_depth(len(opened), where)
            return "[ directed 1 multigraph 1 " if opened == ["graph"] else word
        value = word.strip('"')
        if opened == ["graph"] and name == "directed":
            directed = value.casefold() not in ("0", "false")
        return '"' + " ".join(line.strip() for line in value.split("\n")) + '"' + "\n" * value.count("\n")

    return _TOKEN.sub(rewrite, text), directed


def _safe_key(key: str) -> str:
    if key in ("directed", "multigraph", "key"):
        return "id_" + key
    key = re.sub(r"\W", "_", key, flags=re.ASCII)
    return key if key[0].isalpha() else "x" + key
