"""This module reads a table with two of its columns as the ends, and finds the likeliest other reading."""

import json
from collections import Counter
from typing import NamedTuple

from minergy.readers.graphs.tables.guesses.column_pairs import Column, Name, Pair
from minergy.readers.graphs.tables.guesses.surprisal import surprisal
from minergy.readers.tables.table import Table

FEWEST_ROWS = 3
"""The fewest rows that can show a pattern."""
_COLUMNS = 7  # how far to the right the ends are looked for


class Alternative(NamedTuple):
    source: int
    extra_bits: float
    """Its bits of surprise above those of the first two columns; negative if it is likelier."""
    shared: float
    signs: list[str]
    """The signs against the first two columns."""


class Reading:
    def __init__(self, table: Table, source: int = 0, target: int = 1) -> None:
        self.table, self.source, self.target = table, source, target
        self.rows = [number for number, row in enumerate(table.rows) if row[source] and row[target]]
        """The rows that have both ends."""
        self._index: dict[Name, int] = {}
        self._columns: dict[int, Column] = {}
        self.ends = Pair(self._column(source), self._column(target))

    def best_alternative(self) -> Alternative | None:
        """Find the later pair of columns that is likeliest to be the ends in place of the first two."""
        last = min(self.table.width, _COLUMNS) - 1 if len(self.rows) >= FEWEST_ROWS else 0
        top = [self.table.rows[row] for row in self.rows[:20]]
        # The first rows rule out the usual third column, of weights with decimals, at no cost.
        starts = [at for at in range(1, last) if not Column([row[at + 1] for row in top], {}).is_measured]
        pairs = {at: Pair(self._column(at), self._column(at + 1)) for at in starts}
        # Words that stand at both ends do not do so by chance.
        proven = self.ends.shared and not self.ends.first.is_numeric
        starts = [at for at, pair in pairs.items() if pair.could_be_ends and (pair.shared or not proven)]
        if not starts:
            return None
        columns = [self._column(at) for at in range(min(self.table.width, starts[-1] + 3))]
        ours = surprisal(columns, 0, self.ends)
        least, source = min((sum(bits for bits, _ in surprisal(columns, at, pairs[at])), at) for at in starts)
        signs = dict.fromkeys(sign for bits, sign in ours if bits)
        return Alternative(source, least - sum(bits for bits, _ in ours), pairs[source].shared, list(signs))

    def _column(self, column: int) -> Column:
        if column not in self._columns:
            self._columns[column] = Column([self.table.rows[row][column] for row in self.rows], self._index)
        return self._columns[column]


def columns_setting(table: Table, source: int, target: int | None = None) -> str:
    """Write the `columns` setting that makes these columns the ends, and keeps those after them."""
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


def edge_columns_setting(table: Table) -> str:
    """Write the likeliest `columns` setting for reading a table as edges."""
    if table.width < 2:
        return 'columns = ["source", "target"]'
    other = Reading(table).best_alternative()
    return columns_setting(table, other.source if other and other.extra_bits < 0 else 0)
