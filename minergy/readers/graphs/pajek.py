"""This module reads Pajek networks.

networkx's reader merges vertices that share a label, needs a line for every vertex, and reads only the
first section of edges, so this one is written out.
"""

import re
from collections.abc import Iterator
from typing import Any

from minergy.common.errors import InputError
from minergy.readers.graphs.draft import Draft, refuse_size
from minergy.readers.graphs.records import Edge, draft_from_records
from minergy.readers.numbers import parse_number

_WORD = re.compile(r'"[^"]*+"|\S+')
_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_PROJECT_SECTIONS = ("*network", "*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_pajek(text: str, where: str) -> Draft:
    nodes: dict[str, dict[str, Any]] = {}
    edges: list[Edge] = []
    notes = []
    section, row, first_mode = "", 0, 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith(("%", "#")):
            continue
        words, place = _WORD.findall(line), f"{where}, line {number}"
        if not line.startswith("*"):
            if section == "*vertices":
                row += 1
                if row == 1 and words[0] == "0":  # some programs count from zero
                    nodes = {str(vertex): {} for vertex in range(len(nodes))}
                nodes[_vertex(words[0], nodes, place)] |= _vertex_attributes(words[1:])
            elif section == "*matrix":
                row += 1
                edges += _matrix_row(words, row, first_mode, list(nodes), place)
            elif section in _LINK_SECTIONS:
                edges += _links(words, section, nodes, place)
            else:
                raise InputError(f"{place}: expected a section; start with *Vertices and their number")
            continue
        section, row = words[0].lower(), 0
        if section in _PROJECT_SECTIONS and nodes:
            notes.append(f"skipped the rest of the project from line {number}")
            break
        if section == "*vertices" and not nodes:
            counts = [int(word) for word in words[1:3] if re.fullmatch(r"[0-9]{1,100}", word)]
            if not counts:
                raise InputError(f"{place}: *Vertices needs the number of vertices; add it")
            refuse_size(counts[0], 0, place)
            nodes = {str(vertex + 1): {} for vertex in range(counts[0])}
            first_mode = counts[1] if len(counts) > 1 else 0
        elif section != "*network" and (section not in _LINK_SECTIONS or not nodes):
            raise InputError(f"{place}: did not expect {words[0][:30]}; give *Vertices, then *Edges or *Arcs")
    return draft_from_records(nodes, edges, False, where, format_notes=notes)


def _vertex(word: str, nodes: dict[str, dict[str, Any]], place: str) -> str:
    vertex = word.lstrip("0") or "0"
    if vertex not in nodes:
        raise InputError(f'{place}: "{word[:30]}" is no vertex; number them from 1 to {len(nodes)}')
    return vertex


def _vertex_attributes(words: list[str]) -> dict[str, Any]:
    # A label without quotes runs up to the coordinates.
    length = 1
    quoted = not words or words[0].startswith('"')
    while not quoted and length < len(words) and parse_number(words[length]) is None:
        length += 1
    return {"label": " ".join(words[:length]).strip('"'), "pos": words[length : length + 2]}


def _links(words: list[str], section: str, nodes: dict[str, dict[str, Any]], place: str) -> Iterator[Edge]:
    # A relation's number may come first, as in "2: 1 3".
    words = words[1:] if words[0].endswith(":") else words
    is_list = section.endswith("list")
    if len(words) < 2 - is_list:
        raise InputError(f"{place}: an edge needs two vertices; add the second")
    weighted = not is_list and len(words) > 2 and re.match(r"(?i)[-+.\d]|nan$|inf$", words[2])
    for target in words[1:] if is_list else words[1:2]:
        ends = _vertex(words[0], nodes, place), _vertex(target, nodes, place)
        yield Edge(*ends, {"weight": words[2]} if weighted else {}, section.startswith("*edges"))


def _matrix_row(
    words: list[str], row: int, first_mode: int, vertices: list[str], place: str
) -> Iterator[Edge]:
    """Yield a row's edges. In a two-mode network the rows are the first vertices, the columns the rest."""
    rows, columns = vertices[: first_mode or None], vertices[first_mode:]
    if len(words) != len(columns) or row > len(rows):
        shape = f"{len(rows)} rows of {len(columns)} numbers"
        raise InputError(f"{place}: the matrix must have {shape}; correct this row")
    for column, word in zip(columns, words, strict=True):
        if word != "0" and parse_number(word) != 0:
            yield Edge(rows[row - 1], column, {"weight": word}, first_mode > 0)
