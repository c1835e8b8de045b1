"""Check against the table itself that the two columns taken for the ends of its edges are those."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from minergy.common.phrases import on_lines, shortened
from minergy.readers.graphs.column_pairs import Column, Name, Pair
from minergy.readers.graphs.oddness import oddness
from minergy.readers.numbers import is_number
from minergy.readers.tables.cells import SPACES, split_line
from minergy.readers.tables.table import Table

_FEWEST_ROWS = 3
_COLUMNS = 7
"""How far to the right the ends are looked for."""
_SURE, _NOTED = 2, 6
"""By how many bits another reading must be odder than ours to allow it, and to go unmentioned."""
_CODE = re.compile(r"[:;=]$|^[<>=]")


class Doubt(NamedTuple):
    row: int
    sign: str
    remedy: str = ""
    """For the likeliest other reading, if there is one."""
    may_be_right: bool = False
    """The reading in doubt is likely enough to be offered too."""
    is_about_rows: bool = False


class Ends:
    """The rows of a table that have both ends."""

    def __init__(self, table: Table, source: int = 0, target: int = 1) -> None:
        self.table = table
        self.rows = [number for number, row in enumerate(table.rows) if row[source] and row[target]]
        self._index: dict[Name, int] = {}
        self._columns: dict[int, Column] = {}

    def column(self, column: int) -> Column:
        if column not in self._columns:
            self._columns[column] = Column([self.table.rows[row][column] for row in self.rows], self._index)
        return self._columns[column]

    def pair(self, first: int, second: int) -> Pair:
        return Pair(self.column(first), self.column(second))

    def likeliest_rival(self) -> tuple[int, float, str] | None:
        """Where later ends would start, how much odder that is, and what is odd in the first two."""
        last = min(self.table.width, _COLUMNS) - 1 if len(self.rows) >= _FEWEST_ROWS else 0
        start = [self.table.rows[row] for row in self.rows[:20]]
        # The first rows rule out the usual third column, of weights with decimals, at no cost.
        rivals = [at for at in range(1, last) if not Column([row[at + 1] for row in start], {}).is_measured]
        rivals = [at for at in rivals if self.pair(at, at + 1).could_be_ends]
        if not rivals:
            return None
        columns = [self.column(at) for at in range(min(self.table.width, rivals[-1] + 3))]
        ours = oddness(columns, 0)
        bits, at = min((sum(bits for bits, _ in oddness(columns, at)), at) for at in rivals)
        return (
            at,
            bits - sum(bits for bits, _ in ours),
            " and ".join([*dict.fromkeys(sign for bits, sign in ours if bits)][:2]),
        )


def first_doubt(table: Table, source: int, target: int, by_place: bool) -> Doubt | None:
    """`by_place` says that nothing but their place suggested the two columns."""
    ends = Ends(table, source, target)
    if not ends.rows:
        return None
    ours = ends.pair(source, target)
    checks = (_code, _other_delimiter, _node_list, _neighbour_lists, _changing_width, _later_ends, _strays)
    for check in (*(checks if by_place else ()), _measurements, _unrelated):
        for doubt in check(ends, ours):
            return doubt
    return None


def describe(doubt: Doubt, table: Table, source: int, target: int) -> str:
    """The sign, the first rows as they were understood, and the keys that settle it."""
    weighted = table.header is None and table.width > 2 and table.is_numeric(2)
    edges = [
        f'"{shortened(row[source], 30)}" to "{shortened(row[target], 30)}"'
        + (f" with weight {shortened(row[2], 30)}" if weighted and row[2] else "")
        for row in islice((row for row in table.rows if row[source] and row[target]), 3)
    ]
    as_read = f"if that reading is right, set {naming(table, source, target)}"
    return (
        f"{table.place(doubt.row)}: this may be no list of edges as it stands, because {doubt.sign}. "
        f"Its first rows would be {', '.join(edges)}; {'; '.join(filter(None, [doubt.remedy, as_read]))}"
    )


def naming(table: Table, source: int, target: int | None = None) -> str:
    """The key that makes these columns the ends, and keeps the numbers after them."""
    target = source + 1 if target is None else target
    names = [""] * table.width
    if table.header is not None:
        counts = Counter(title.casefold() for title in [*table.header, "source", "target"])
        for column in range(min(source, target), min(table.width, 30)):
            names[column] = table.header[column] * (counts[table.header[column].casefold()] == 1)
    elif target + 1 < table.width and table.is_numeric(target + 1):
        names[target + 1] = "weight"
    names[source], names[target] = "source", "target"
    while not names[-1]:
        names.pop()
    return f"columns = {json.dumps(names, ensure_ascii=False)}"


def naming_columns(table: Table) -> str:
    """The key for the likeliest reading of a table as edges."""
    ends = Ends(table)
    if table.width < 2 or not ends.rows:
        return 'columns = ["source", "target"]'
    at, odder, _ = ends.likeliest_rival() or (0, 0, "")
    return naming(table, at if odder < 0 else 0)


def _later_ends(ends: Ends, ours: Pair) -> Iterator[Doubt]:
    """A time, a count or a label may stand before the ends."""
    if rival := ends.likeliest_rival():
        at, odder, sign = rival
        remedy = f"if the ends are columns {at + 1} and {at + 2}, set {naming(ends.table, at)}"
        if odder < _SURE:
            yield Doubt(0, sign or "later columns would serve as well", remedy)
        elif odder < _NOTED:
            ends.table.notes.append(f"read the first two columns as the ends; {remedy}")


def _code(ends: Ends, ours: Pair) -> Iterator[Doubt]:
    def is_code(name: str) -> bool:
        unpaired = any(name.count(left) != name.count(right) for left, right in ("()", "[]", "{}"))
        return unpaired or _CODE.search(name) is not None

    at_one_end = ours.first.names ^ ours.second.names
    odd = {name for name in at_one_end if isinstance(name, str) and not name.isalnum() and is_code(name)}
    for row in ends.rows if odd else ():
        for name in odd.intersection(ends.table.rows[row][:2]):
            yield Doubt(row, f'"{shortened(name, 40)}" looks like a piece of code or a label, not a name')


def _measurements(ends: Ends, ours: Pair) -> Iterator[Doubt]:
    for column, other in ((ours.second, ours.first), (ours.first, ours.second)):
        fractions = {number for number in column.numbers if number % 1 or number < 0}
        if (
            fractions
            and column.is_numeric
            and not fractions & other.names
            and (ours.shared < 0.2 or len(fractions) > 2)
        ):
            at = next(at for at, value in enumerate(column.values) if value in fractions)
            sign = f'"{column.cells[at]}" looks like a measurement, not an agent'
            yield Doubt(ends.rows[at], sign, "set range if these are positions")


def _other_delimiter(ends: Ends, ours: Pair) -> Iterator[Doubt]:
    """Names may hold the character that was taken for the delimiter."""
    table = ends.table
    if ours.shared or len(table.delimiter) != 1 or ours.rows < 2:
        return
    lines = [table.delimiter.join(row).rstrip(table.delimiter) for row in table.rows[:2000]]
    for delimiter in sorted({*"\t;|,", SPACES} - {table.delimiter}):
        rows = [split_line(line, delimiter) for line in lines]
        if min(map(len, rows)) < 2:
            continue
        alike = sum(row[0].count(table.delimiter) == row[1].count(table.delimiter) > 0 for row in rows)
        if 2 * alike > len(rows) or {row[0] for row in rows} & {row[1] for row in rows}:
            remedy = f"if {json.dumps(delimiter)} parts the columns, set delimiter = {json.dumps(delimiter)}"
            yield Doubt(0, "the two ends share no names", remedy)


def _node_list(ends: Ends, ours: Pair) -> Iterator[Doubt]:
    """Rows such as `name x y` above the edges between those names."""
    first, second = ours.first.codes, ours.second.codes
    listed: set[int] = set()
    # A line of counts may stand above both.
    start = int(ends.table.width > 2 and not ends.table.rows[ends.rows[0]][2])
    for name in first[start:]:
        if name in listed:
            break
        listed.add(name)
    stop = start + len(listed)
    later = {*np.unique(np.append(first[stop:], second[stop:]))}
    strangers = {*second[start:stop]} - listed
    counted = start and (ours.first.values[0], ours.second.values[0]) == (len(listed), ours.rows - stop)
    if (
        later
        and later <= listed
        and (counted or (len(strangers) >= _FEWEST_ROWS and 2 * len(strangers) > len(listed)))
    ):
        lines = [ends.table.lines[ends.rows[at]] for at in (0, start, stop - 1)]
        sign = f"lines {lines[1]} to {lines[2]} look like a list of nodes above the edges"
        yield Doubt(ends.rows[start], sign, f"delete lines {lines[0]} to {lines[2]}")


def _neighbour_lists(ends: Ends, ours: Pair) -> Iterator[Doubt]:
    """Each row has an agent and then all of its neighbours."""
    table = ends.table
    if table.width < 3 or table.header is not None or not ours.first.never_repeats or ours.rows < 2:
        return
    lists = {row[0]: [cell for cell in row[1:] if cell] for row in table.rows}
    if any(name in heard or len(set(heard)) < len(heard) for name, heard in lists.items()):
        return
    further = {cell for heard in lists.values() for cell in heard[1:]}
    ragged = len({len(heard) for heard in lists.values()}) > 1
    pairs = {(name, other) for name, heard in lists.items() for other in heard}
    mutual = all((other, name) in pairs for name, other in pairs)
    known = {*lists, *ours.second.cells}
    # A third word in some rows may as well be half of a name, and is refused as a weight.
    numbers = ours.first.is_numeric or table.width > 3
    if further and (mutual or (ragged and numbers and (further & known or _numbered(known | further)))):
        yield Doubt(0, "each row looks like an agent and all of its neighbours", "write one edge in each row")


def _numbered(names: set[str]) -> bool:
    return any(names == {str(start + n) for n in range(len(names))} for start in (0, 1))


def _changing_width(ends: Ends, ours: Pair) -> Iterator[Doubt]:
    """A missing weight is usual; any other change is a name with a space, or another kind of row."""
    table = ends.table
    if table.header is not None or table.width < 4:
        return
    widths = [max(n for n, cell in enumerate(table.rows[row], 1) if cell) for row in ends.rows]
    usual = Counter(widths).most_common(1)[0][0]
    for row, width in zip(ends.rows, widths, strict=True):
        if width != usual:
            remedy = "keep one edge in each row, with quotes around names with spaces and numbers with commas"
            yield Doubt(
                row, f"the row has {width} cells where others have {usual}", remedy, min(width, usual) > 2
            )


def _strays(ends: Ends, ours: Pair) -> Iterator[Doubt]:
    """Counts and headings among the edges, and a header with nothing below it."""
    table = ends.table
    if (
        table.header is None
        and len(table.rows) == 1
        and table.width > 2
        and not any(map(is_number, table.rows[0]))
    ):
        yield Doubt(0, "its one row looks like a header with nothing below it", "add the rows")
    uses = Counter([*ours.first.cells, *ours.second.cells])
    lone = [number for number, row in enumerate(table.rows) if not row[1] and not uses[row[0]]]
    sentences = [number for number in lone if len(table.rows[number][0].split()) > 3]
    if sentences and not ours.shared:
        yield Doubt(sentences[0], f'"{shortened(table.rows[sentences[0]][0], 40)}" looks like a sentence')
    if ours.rows <= _FEWEST_ROWS:
        return
    numeric = ours.first.is_numeric and ours.second.is_numeric
    wordy = not ours.first.is_numeric and not ours.second.is_numeric
    strays = []
    for number, row in enumerate(table.rows):
        alone = uses[row[0]] == uses[row[1]] == 1 if row[1] else not uses[row[0]]
        if alone and any(name and (wordy if is_number(name) else numeric) for name in row[:2]):
            strays.append(number)
    if strays:
        lines = on_lines([table.lines[row] for row in strays[:4]])
        sign = f'"{shortened(" ".join(table.rows[strays[0]]).strip(), 40)}" looks like a count or a heading'
        yield Doubt(strays[0], sign, f"delete {lines}")


def _unrelated(ends: Ends, ours: Pair) -> Iterator[Doubt]:
    """A table of something else, such as a value for each time or name, falls into many pieces."""
    first, second = ours.first, ours.second
    if ours.rows < _FEWEST_ROWS:
        return
    remedy = "set range if these are positions" if second.is_numeric and ends.table.width > 2 else ""
    if ours.shared:
        if (first.steps == 1).all() and ours.loops and ours.pieces > 1:
            yield Doubt(0, "the first column only counts the rows", remedy)
    elif first.is_numeric or second.is_numeric:
        if ours.pieces > 1 and (ours.span > 1 or not ours.is_of_one_kind):
            yield Doubt(0, "the two ends share no names", remedy)
    elif ours.pieces > _FEWEST_ROWS and (first.never_repeats or second.never_repeats):
        yield Doubt(0, "the two ends share no names", remedy)
