"""This module checks a table that is read as edges. Its structure may refuse it; its numbers only warn."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from minergy.common.cautions import Doubt
from minergy.common.phrases import shortened
from minergy.model.graph import components
from minergy.readers.column_names import name_key
from minergy.readers.graphs.draft import index_ends
from minergy.readers.numbers import is_number, is_numbering, parse_number
from minergy.readers.remedies import AS_HEADER, Refusal, Remedy, UnknownFormat, doubt
from minergy.readers.tables.table import Table

AS_POSITIONS = Remedy({"range": 1e-9}, "these are positions", "how far an agent hears")
_CODE = re.compile(r"[:;,=]$|^[<>=]|\w=|:[-+]?\d*\.\d")
_COLUMNS = 7  # how far to the right the ends are looked for
_ROWS = 50_000  # enough to show a pattern


class Ends:
    """These are two columns of a table, taken as the ends of its edges."""

    def __init__(self, table: Table, source: int, target: int) -> None:
        self.table, self.source = table, source
        self.rows = [number for number, row in enumerate(table.rows[:_ROWS]) if row[source] and row[target]]
        self.pairs = [(table.rows[row][source], table.rows[row][target]) for row in self.rows]
        first, second = ({pair[end] for pair in self.pairs} for end in (0, 1))
        self.names, self.sources = sorted(first | second), len(first)
        self.shared = len(first & second) / max(1, len(self.names))
        """The share of all names that stand at both ends."""
        self.loops = sum(one == other for one, other in self.pairs)
        numbers = {name: parse_number(name.replace(",", ".")) for name in self.names}
        self.numbers = sum(value is not None for value in numbers.values())
        self.measured = [name for name, value in numbers.items() if value and (value % 1 or value < 0)]
        self.of_one_kind = self.numbers in (0, len(self.names)) and not self.measured

    def are_apart(self) -> bool:
        """Tell whether no name stands at both ends, and the edges are not even a star or the like."""
        if self.shared:
            return False
        one, other = index_ends((name for pair in self.pairs for name in pair), {})
        _, parts = components(len(self.names), np.append(one, other), np.append(other, one))
        return len(parts) > 1


def columns_for(table: Table, source: int, when: str) -> Remedy:
    """Propose the `columns` that make this one and the next the ends, and keep those after them."""
    weighted = source + 2 < table.width and any(table.numbers(source + 2).values >= 0)
    later = table.header[source + 2 : 30] if table.header else ["weight"] * weighted
    taken = Counter(title.casefold() for title in ["source", "target", *later])
    later = [title * (taken[title.casefold()] == 1) for title in later]
    return Remedy({"columns": [*[""] * source, "source", "target", *later]}, when)


def as_edges(table: Table) -> list[Remedy]:
    later = _later_ends(Ends(table, 0, 1)) if table.width > 2 else []
    return [*later, columns_for(table, 0, "each row starts with the ends of an edge")]


def refuse_misshapen(ends: Ends) -> None:
    """Refuse a table that has not the shape of a list of edges, where nothing else calls it one."""
    table = ends.table
    if not ends.shared and (code := next(filter(_is_code, ends.names), None)):
        raise UnknownFormat(table.where, f"{_quoted(code)} is a piece of code or a label, and no name")
    if (measured := [name for name in ends.measured if not name[1:].isdigit()]) and ends.are_apart():
        cause = f"{table.place(ends.rows[0])}: {_quoted(measured[0])} is a measurement, and names no agent"
        raise Refusal(cause, AS_POSITIONS, *as_edges(table))
    if table.header is not None or table.width <= 3 or len(table.rows) > 2:
        return
    numbers = [is_number(cell) for row in table.rows for cell in row[:100]]
    if len(table.rows) == 1 and not any(numbers):
        raise Refusal(f"{table.place(0)}: this is a header with nothing below it", edit="add the rows")
    if all(numbers):
        edit = "transpose it, if each column is an edge"
        raise Refusal(f"{table.place(0)}: the table has more columns than rows", *as_edges(table), edit=edit)


def refuse_ragged(table: Table, rows: list[int], blank_weights: bool) -> None:
    """Refuse rows of differing widths, which no header explains."""
    widths = {row: max(n for n, cell in enumerate(table.rows[row], 1) if cell) for row in rows}
    counts = Counter(width for width in widths.values() if width > 2 or not blank_weights)
    if len(counts) > 1:
        usual, count = counts.most_common(1)[0]
        if 3 * count < 2 * len(rows):
            raise UnknownFormat(table.where, "its lines differ in their number of cells")
        odd = next(row for row in rows if widths[row] != usual)
        edit = "keep one edge in each row, with quotes around names with spaces and numbers with commas"
        raise Refusal(f"{table.place(odd)}: the row has {widths[odd]} cells, and others {usual}", edit=edit)


def doubts(ends: Ends, stated: bool) -> Iterator[Doubt]:
    """Yield what speaks against this reading. `stated` says that a header names the ends."""
    table, pairs = ends.table, ends.pairs
    lone_edge = len(pairs) < 2 and table.width < 4 and not ends.measured
    later, sign = ([], None) if stated or lone_edge else (_later_ends(ends), _sign(ends))
    if sign or later:
        shown = ", ".join(f"{_quoted(one)} to {_quoted(other)}" for one, other in pairs[:3])
        others = [*later, *([] if ends.shared else [AS_POSITIONS]), *table.other_delimiters()]
        as_read = columns_for(table, ends.source, "this reading is right")
        yield doubt(f"read as edges {shown}, although {sign or 'later columns fit too'}", *others, as_read)
        return
    uses = Counter(name for pair in pairs for name in pair)
    alone = [row for row, (a, b) in zip(ends.rows, pairs, strict=True) if uses[a] == uses[b] == 1]
    for row in alone if 2 * len(alone) < min(len(pairs), 5) and len(table.rows) <= _ROWS else ():
        text = f"read line {table.lines[row]} as an edge, although its names are nowhere else"
        yield doubt(text) if row or table.header else doubt(text, AS_HEADER)


def _sign(ends: Ends) -> str | None:
    if ends.are_apart():
        return "the two ends share no names"
    if 4 * ends.loops > len(ends.pairs) > 2 or ends.measured:
        return "loops, fractions or negative numbers are more like a matrix or positions"
    if ends.table.header:
        return None
    if len({*ends.pairs}) == 1:
        return "every row has the same two"
    if len(ends.names) > ends.numbers > 1:
        return "some names are numbers and others are not, as with a list of nodes above the edges"
    lists = [[*filter(None, row)] for row in ends.table.rows[:_ROWS]]
    further, ragged = {cell for row in lists for cell in row[2:]}, min(map(len, lists)) < 3
    distinct = ends.sources == len(ends.pairs) and all(len({*row}) == len(row) for row in lists)
    if distinct and len(further) > 1 and len(further.intersection(ends.names)) >= (ragged or len(further)):
        return "each row could be an agent and all of its neighbours"
    return None


def _later_ends(ends: Ends) -> list[Remedy]:
    """Find the later pairs of columns that would serve, where a time, a count or a tag may stand first."""
    table, pairs, found = ends.table, ends.pairs, []
    is_star = ends.sources == 1 and ends.numbers == len(ends.names) > len(pairs)
    is_path = all(one[1] == following[0] for one, following in pairwise(pairs[:-1]))
    counts_rows = is_numbering([one for one, _ in pairs]) and not is_path
    seldom_repeats = len({*pairs}) > 0.95 * len(pairs) + ends.loops
    sound = ends.of_one_kind and ends.shared and seldom_repeats and not counts_rows
    for at in range(ends.source + 1, min(table.width, _COLUMNS) - 1 if len(pairs) > 2 and not is_star else 0):
        if name_key(table.title(at + 1)) == "weight" or {*table.cells(at + 1)} == {"1"}:
            continue
        later = Ends(table, at, at + 1)
        fits = later.of_one_kind and len(later.names) > 2 and later.loops <= len(later.pairs) // 20
        if fits and (later.shared > ends.shared or not sound) and not later.are_apart():
            found.append((later.shared < ends.shared, at))
    return [columns_for(table, at, f"the ends are columns {at + 1} and {at + 2}") for _, at in sorted(found)]


def _is_code(name: str) -> bool:
    return any(name.count(a) != name.count(b) for a, b in ("()", "[]", "{}")) or bool(_CODE.search(name))


def _quoted(text: str) -> str:
    return f'"{shortened(text.strip(), 30)}"'
