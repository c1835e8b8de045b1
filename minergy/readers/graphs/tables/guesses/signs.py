"""Each check here yields its doubts that a table, as it would be read, is a list of edges."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minergy.common.phrases import on_lines, shortened
from minergy.readers.graphs.tables.guesses.reading import FEWEST_ROWS, Reading, columns_setting
from minergy.readers.numbers import is_number
from minergy.readers.tables.cells import SPACES, split_line

_SURE, _NOTED = 2, 6
"""The bits by which another reading must be less likely to allow ours, and to go unmentioned."""
_CODE = re.compile(r"[:;,=]$|^[<>=]")
_SQUARE = "make a matrix square"
_POSITIONS = "set range if these are positions"


class Doubt(NamedTuple):
    row: int
    sign: str
    remedy: str = ""
    """The remedy for the likeliest other reading, if there is one."""
    may_be_right: bool = False
    """Whether the reading in doubt is likely enough to be offered too."""
    despite_format: bool = False
    """Whether the doubt stands even if the user says that these are edges."""


def code(reading: Reading) -> Iterator[Doubt]:
    def is_code(name: str) -> bool:
        unpaired = any(name.count(left) != name.count(right) for left, right in ("()", "[]", "{}"))
        return unpaired or _CODE.search(name) is not None

    at_one_end = reading.ends.first.names ^ reading.ends.second.names
    odd = {name for name in at_one_end if isinstance(name, str) and not name.isalnum() and is_code(name)}
    for row in reading.rows if odd else ():
        for name in filter(odd.__contains__, reading.table.rows[row][:2]):
            yield Doubt(row, f"{_quoted(name)} looks like a piece of code or a label, not a name")


def other_delimiter(reading: Reading) -> Iterator[Doubt]:
    """Detect names that hold the character that was taken for the delimiter."""
    taken = reading.table.delimiter
    if reading.ends.shared or len(taken) != 1 or len(reading.rows) < 2:
        return
    lines = [taken.join(row).rstrip(taken) for row in reading.table.rows[:2000]]
    for delimiter in sorted({*"\t;|,", SPACES} - {taken}):
        rows = [split_line(line, delimiter) for line in lines]
        if min(map(len, rows)) < 2:
            continue
        alike = sum(row[0].count(taken) == row[1].count(taken) > 0 for row in rows)
        if 2 * alike > len(rows) or {row[0] for row in rows} & {row[1] for row in rows}:
            shown = json.dumps(delimiter)
            yield Doubt(
                0, "the two ends share no names", f"if {shown} parts the columns, set delimiter = {shown}"
            )


def node_list(reading: Reading) -> Iterator[Doubt]:
    """Detect rows such as `name x y` above the edges between those names."""
    table, first, second = reading.table, reading.ends.first, reading.ends.second
    # A line of counts may stand above both.
    start = int(table.width > 2 and not table.rows[reading.rows[0]][2])
    listed: set[int] = set()
    for name in first.codes[start:]:
        if name in listed:
            break
        listed.add(name)
    stop = start + len(listed)
    unlisted = len({*second.codes[start:stop]} - listed)
    counted = start and (first.values[0], second.values[0]) == (len(listed), len(reading.rows) - stop)
    # Leaves that are listed first are named like the other agents.
    unlike = reading.ends.span > 1 or second.is_measured or reading.ends.mixes_kinds
    if counted or (unlike and unlisted >= FEWEST_ROWS and 2 * unlisted > len(listed)):
        later = np.append(first.codes[stop:], second.codes[stop:])
        if len(later) and np.isin(later, list(listed)).all():
            top, begin, end = (table.lines[reading.rows[at]] for at in (0, start, stop - 1))
            sign = f"lines {begin} to {end} look like a list of nodes above the edges"
            yield Doubt(reading.rows[start], sign, f"delete lines {top} to {end}")


def neighbour_lists(reading: Reading) -> Iterator[Doubt]:
    """Detect adjacency lists, where each row has an agent and then all of its neighbours."""
    table, ends = reading.table, reading.ends
    if table.width < 3 or table.header is not None or not ends.first.never_repeats or ends.rows < 2:
        return
    lists = {row[0]: [cell for cell in row[1:] if cell] for row in table.rows}
    if any(name in heard or len(set(heard)) < len(heard) for name, heard in lists.items()):
        return
    known, further = {*lists, *ends.second.cells}, {cell for heard in lists.values() for cell in heard[1:]}
    pairs = {(name, other) for name, heard in lists.items() for other in heard}
    mutual = all((other, name) in pairs for name, other in pairs)
    # A third word in some rows may as well be half of a name, and is refused as a weight.
    ragged = len({*map(len, lists.values())} - {0}) > 1 and (ends.first.is_numeric or table.width > 3)
    numbered = any(known | further == {str(n + one) for n in range(len(known | further))} for one in (0, 1))
    if further and (mutual or (ragged and (further & known or numbered))):
        yield Doubt(0, "each row looks like an agent and all of its neighbours", "write one edge in each row")


def lists_in_cells(reading: Reading) -> Iterator[Doubt]:
    """Detect a second cell that has all the neighbours, as in `A,B C`."""
    first, second = reading.ends.first, reading.ends.second
    if not first.never_repeats:
        return
    names = {*first.cells}
    for row, cell in zip(reading.rows[:200], second.cells, strict=False):
        words = re.findall(r"[^][\s,;|']+", cell)
        if len(words) > 1 and cell not in names and names.issuperset(words):
            yield Doubt(row, f"{_quoted(cell)} looks like a list of neighbours", "write one edge in each row")


def changing_width(reading: Reading) -> Iterator[Doubt]:
    """Detect a name with a space, or another kind of row, by its width. A missing weight is usual."""
    table = reading.table
    if table.header is not None or table.width < 4:
        return
    widths = {row: max(n for n, cell in enumerate(table.rows[row], 1) if cell) for row in reading.rows}
    usual = Counter(widths.values()).most_common(1)[0][0]
    remedy = "keep one edge in each row, with quotes around names with spaces and numbers with commas"
    for row, width in widths.items():
        if width != usual:
            sign = f"the row has {width} cells where others have {usual}"
            yield Doubt(row, sign, remedy, despite_format=len({*widths.values()} - {2}) > 1)


def too_few_rows(reading: Reading) -> Iterator[Doubt]:
    """Detect a header alone, a list of values, or edges written as columns."""
    table = reading.table
    if table.header is not None or len(table.rows) >= FEWEST_ROWS:
        return
    if len(table.rows) == 1 and table.width > 2 and not any(map(is_number, table.rows[0])):
        yield Doubt(0, "its one row looks like a header with nothing below it", "add the rows")
    if table.width > 3 and all(is_number(cell) for row in table.rows for cell in row[:100]):
        yield Doubt(0, "it has far more columns than rows", "if each column is an edge, transpose it")


def later_ends(reading: Reading) -> Iterator[Doubt]:
    """Detect a time, a count or a label that stands before the ends."""
    if other := reading.best_alternative():
        columns = f"columns {other.source + 1} and {other.source + 2}"
        remedy = f"if the ends are {columns}, set {columns_setting(reading.table, other.source)}"
        # Three weights are too few to speak against a path or a triangle that is written in order.
        plain = len(reading.rows) == FEWEST_ROWS and reading.ends.is_chain and len(other.signs) < 2
        if other.extra_bits < _SURE and not (plain and reading.ends.span == 1):
            first, second = reading.ends.first, reading.ends.second
            if first.never_repeats and second.is_numeric and not (other.shared or reading.ends.shared):
                remedy = f"{_POSITIONS}; {remedy}"
            sign = " and ".join(other.signs[:2]) or "later columns would serve as well"
            yield Doubt(0, sign, remedy, may_be_right=other.extra_bits > -_NOTED)
        elif other.extra_bits < _NOTED:
            reading.table.notes.append(f"read the first two columns as the ends; {remedy}")


def counts(reading: Reading) -> Iterator[Doubt]:
    """Detect a first line with the numbers of nodes and edges, where some nodes have no edge."""
    table = reading.table
    top = [cell for cell in table.rows[0] if cell]
    if table.header is not None or len(top) > 2 or len(table.rows) <= FEWEST_ROWS:
        return
    if not all(cell.isdecimal() and len(cell) < 10 for cell in top):
        return
    later = [table.rows[row] for row in reading.rows if row]
    names = {name for row in later for name in row[:2]}
    narrower = all(len(top) < table.width and row[len(top)] for row in later)
    edges_fit = len(top) == 1 or int(top[1]) in (len(later), len(later) / 2)
    lone_names = len(table.rows) - len(reading.rows)
    if int(top[0]) >= len(names) and edges_fit and lone_names <= 2 and (top[0] not in names or narrower):
        lines = on_lines([table.lines[row] for row in range(max(1, reading.rows[0]))])
        yield Doubt(0, f"{_quoted(' '.join(top))} looks like a count of nodes or edges", f"delete {lines}")


def non_edge_rows(reading: Reading) -> Iterator[Doubt]:
    """Detect sentences, headings and counts among the edges."""
    table, first, second = reading.table, reading.ends.first, reading.ends.second
    for number, row in enumerate(() if reading.ends.shared else table.rows):
        if not row[1] and len(row[0].split()) > 3:
            yield Doubt(number, f"{_quoted(row[0])} looks like a sentence")
    kinds_mix = len(reading.rows) < len(table.rows) or reading.ends.mixes_kinds
    if not kinds_mix or len(reading.rows) <= FEWEST_ROWS or not reading.ends.is_of_one_kind:
        return
    uses = Counter([*first.cells, *second.cells])
    non_edges = [
        number
        for number, row in enumerate(table.rows)
        if uses[row[0]] == uses[row[1]] == bool(row[1])
        and any(name and is_number(name) != first.is_numeric for name in row[:2])
    ]
    if non_edges:
        sign = f"{_quoted(' '.join(table.rows[non_edges[0]]))} looks like a count or a heading"
        yield Doubt(non_edges[0], sign, f"delete {on_lines([table.lines[row] for row in non_edges[:4]])}")


def measurements(reading: Reading) -> Iterator[Doubt]:
    """Detect measurements, which unlike names such as 1.2 are at both ends only by chance, in one row."""
    ends = reading.ends
    proper = ends.first.codes != ends.second.codes
    for column, other in ((ends.second, ends.first), (ends.first, ends.second)):
        if column.is_measured:
            odd = (column.values % 1 > 0) | (column.values < 0)
            if not np.isin(column.codes[odd], other.codes[proper]).any():
                at = int(odd.argmax())
                sign = f"{_quoted(column.cells[at])} looks like a measurement, not an agent"
                yield Doubt(reading.rows[at], sign, _POSITIONS)


def unrelated(reading: Reading) -> Iterator[Doubt]:
    """Detect a table of something else, such as a value for each time, which falls into many components."""
    ends, first, second = reading.ends, reading.ends.first, reading.ends.second
    if ends.rows < FEWEST_ROWS:
        return
    remedy = _POSITIONS if second.is_numeric and reading.table.width > 2 else ""
    if not ends.shared:
        if first.is_numeric or second.is_numeric:
            apart = ends.components > 1 and (ends.span > 1 or not ends.is_of_one_kind)
        else:
            most = 1 if reading.table.width > 3 else FEWEST_ROWS
            apart = ends.components > most and (first.never_repeats or second.never_repeats)
        if apart:
            yield Doubt(0, "the two ends share no names", remedy, may_be_right=not remedy)
    elif ends.loops and (first.steps == 1).all() and ends.components > 1:
        yield Doubt(0, "the first column only counts the rows", remedy)
    elif reading.table.width > 2 and ends.loops and len(ends.names) <= 2:
        yield Doubt(0, "both ends hold only two values, as in a matrix", _SQUARE)
    elif min(first.numbers, default=0) < 0 and (reading.table.width > 2 or ends.names <= {-1, 0, 1}):
        yield Doubt(0, "agents have negative numbers, as the entries of a Laplacian do", _SQUARE)


def _quoted(text: str) -> str:
    return f'"{shortened(text.strip(), 40)}"'
