"""This module strips what programs and people write around the rows of a table that has no header."""

import re
from dataclasses import replace

from minergy.readers.remedies import AS_HEADER, Remedy, UnknownFormat, doubt
from minergy.readers.tables.schema import TableKeys
from minergy.readers.tables.table import Table

_ARROWS = {"->": True, "-->": True, "→": True, "=>": True, "-": False, "--": False, "<->": False}


def without_decoration(table: Table, keys: TableKeys) -> Table:
    if table.header is not None:
        return table
    table = _without_counts(table, no_header=keys.header is False)
    if keys.columns is None:  # else the user has counted these columns too
        table = _without_dimacs_tags(_without_arrows(table))
    return _without_brackets(table)


def _without_counts(table: Table, no_header: bool) -> Table:
    """Drop a first line that gives the number of nodes, of edges, or both, as many files have."""
    first, rest = [cell for cell in table.rows[0] if cell], table.rows[1:]
    if len(rest) < 3 or len(first) > 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in first):
        return table
    narrower = len(first) < table.width and all(row[len(first)] for row in rest)
    if narrower and len(first) == 2 and sum(map(int, first)) == len(rest) != int(first[1]):
        raise UnknownFormat(table.where, f"line {table.lines[0]} counts a list of nodes and one of edges")
    names, edges = {name for row in rest for name in row[:2]}, str(len(rest))
    if (no_header and not narrower) or first not in ([str(len(names)), edges], [str(len(names))], [edges]):
        return table
    line = f"line {table.lines[0]}"
    # Where nodes count from 1, "5 4" may as well be an edge.
    if not narrower and first[0] in names and first[:1] != first[1:]:
        text = f"read {line} as an edge, although it also counts the nodes or edges"
        table.notes.append(doubt(text, AS_HEADER))
        return table
    text = f"skipped {line}, which counts the nodes or edges"
    table.notes.append(text if narrower else doubt(text, Remedy({"header": False}, "it is an edge")))
    return replace(table, rows=rest, lines=table.lines[1:])


def _without_arrows(table: Table) -> Table:
    """Drop a column of arrows, and keep what it says: `a -> b` is directed and `a -- b` is not."""
    if table.width < 3 or table.rows[0][1] not in _ARROWS or len(arrows := set(table.cells(1))) > 1:
        return table
    rows = [[row[0], *row[2:]] for row in table.rows]
    return replace(table, rows=rows, comments=[], directed=_ARROWS[arrows.pop()])


def _without_dimacs_tags(table: Table) -> Table:
    """Drop the `e` before each edge, or `a` before each arc, that DIMACS writes below `p edge 4 3`."""
    if table.width < 3 or not any(re.fullmatch(r"p \w+ \d+ \d+", line) for line in table.comments):
        return table
    if (tags := set(table.cells(0))) not in ({"e"}, {"a"}):
        return table
    return replace(table, rows=[row[1:] for row in table.rows], comments=[], directed=tags == {"a"})


def _without_brackets(table: Table) -> Table:
    """Strip the brackets and quotes of printed tuples and lists, such as `('a', 'b')` or `[0, 1, 0]`."""
    pairs = ("()", "[]")
    if table.width < 2 or not all(row[0][:1] + row[-1][-1:] in pairs for row in table.rows):
        return table
    if table.rows[0][0].endswith((")", "]")):
        return table
    bare = ([row[0].lstrip("(["), *row[1:-1], row[-1].rstrip(")]")] for row in table.rows)
    return replace(table, rows=[[cell.strip("'\" ") for cell in row] for row in bare])
