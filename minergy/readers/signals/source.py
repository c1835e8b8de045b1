"""This module reads a table of signals, and hands on each agent's times and values as they come."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from minergy.common.cautions import Doubt
from minergy.common.errors import InputError
from minergy.common.phrases import counted, listing
from minergy.model.arrays import Flags, Floats
from minergy.readers.files import read_pieces
from minergy.readers.numbers import decimal_mark, is_number
from minergy.readers.remedies import Keys, with_keys
from minergy.readers.signals.layout import Layout, Names, find_layout
from minergy.readers.signals.schema import SignalKeys
from minergy.readers.signals.series import Series, cells_by_agent, refuse_disorder
from minergy.readers.signals.times import date_order, doubt_leaps, read_times
from minergy.readers.signals.values import checked, read_values
from minergy.readers.sources import conditions_in, doubt_pooling
from minergy.readers.tables.cells import COMMENT_MARKS
from minergy.readers.tables.source import read_log
from minergy.readers.tables.table import Table

_WANTED = 'the header "time (s),agent,value"'
_MOST_NOTES = 30


class _Piece(NamedTuple):
    table: Table
    layout: Layout
    unit: str | None
    series: list[Series]
    gaps: int
    strangers: set[str]


def read_signals(
    path: Path, keys: SignalKeys, names: list[str], take: Callable[[list[Series]], None]
) -> list[str]:
    """Give `take` the series in each piece of the file, and return the notes."""
    known = Names(names)
    reader = _Reader(path, with_keys(keys, {"date_order": keys.date_order or date_order(path)}), known)
    gaps, strangers, near = 0, dict[str, None](), dict[str, None]()
    for piece in reader.pieces():
        take(piece.series)
        gaps += piece.gaps
        strangers |= dict.fromkeys(sorted(piece.strangers)[: max(0, 7 - len(strangers))])
        near |= dict.fromkeys(sorted(filter(known.is_near, piece.strangers))[: max(0, 6 - len(near))])
    if keys.select and not reader.reached:
        raise InputError(f"{path}: no agent has a value where {keys.select}; correct select")
    notes = [type(note)(note.replace("--time-unit", "time_unit")) for note in dict.fromkeys(reader.notes)]
    if gaps:
        notes.append(f"{path.name} lacks {counted(gaps, 'value')}; a gap between two is bridged by a line")
    if near:
        notes.append(
            Doubt(f"skipped the rows named {listing([*near])}; if they are an agent's, correct that")
        )
    if strangers.keys() - near:
        more = " and more" * (len(strangers) > 6)
        notes.append(f"skipped the rows of {listing([*strangers][:6])}{more}, as no agent has such a name")
    return notes


class _Reader:
    """The first piece settles the layout. Each later one is read below the header and the first row."""

    def __init__(self, path: Path, keys: SignalKeys, names: Names) -> None:
        self._path, self._keys, self._names = path, keys, names
        self._first: _Piece | None = None
        self.reached: dict[str, float] = {}
        self.notes: list[str] = []

    def pieces(self) -> Iterator[_Piece]:
        with closing(read_pieces(self._path)) as pieces:
            data = next(pieces)
            first, self.notes = self._by_the_table_reader(data)
            yield self._passed(first)
            self._first, table = first, first.table
            *above, _ = data.split(b"\n", table.lines[0])
            head, lines = b"\n".join([*above, b""]), data.count(b"\n")
            decimal = table.decimal or decimal_mark(cell for row in table.rows for cell in row)
            self._keys = with_keys(self._keys, {"delimiter": table.delimiter, "decimal": decimal})
            for data in pieces:
                yield self._passed(self._by_numpy(data) or self._later(head + data, len(above), lines))
                lines += data.count(b"\n")

    def _passed(self, piece: _Piece) -> _Piece:
        self.reached |= {one.agent: one.times[-1] for one in piece.series}
        return piece

    def _later(self, data: bytes, head: int, before: int) -> _Piece:
        """Read a piece below so many lines of `head`, which in the file has so many lines `before` it."""

        def placed(text: str) -> str:
            def line(found: re.Match[str]) -> str:
                return str(int(found[0]) + (before - head) * (int(found[0]) > head))

            return re.sub(r"\blines? \d+(, \d+)*", lambda some: re.sub(r"\d+", line, some[0]), text)

        try:
            piece, notes = self._by_the_table_reader(data)
        except InputError as error:
            raise InputError(placed(str(error))) from None
        said = (type(note)(placed(note)) for note in notes if isinstance(note, Doubt) or "skipped" in note)
        self.notes = list(dict.fromkeys([*self.notes, *said]))[:_MOST_NOTES]
        return piece

    def _by_the_table_reader(self, data: bytes) -> tuple[_Piece, list[str]]:
        def interpret(table: Table, trial: Keys) -> _Piece:
            keys = with_keys(self._keys, trial)
            if "period" in trial:  # a remedy for a sensor's log, where signals need their times
                raise InputError("")
            if table.header is None and keys.header is None and len(table.rows) > 1:
                # Agents that are numbered make the header look like data.
                corner = table.rows[0][0]
                if self._names.score(table.rows[0]) or not (
                    corner and (is_number(corner) or corner[0].isdigit())
                ):
                    table = table.with_first_row_as_header()
            layout = self._first.layout if self._first else find_layout(table, self._names, keys)
            selected = np.ones(len(table.rows), bool)
            for column, label in conditions_in(table, keys.select).items():
                selected &= [cell == label for cell in table.cells(column)]
            return self._piece(table, layout, keys, read_values(table, layout, selected), selected)

        return read_log(self._path, data, self._keys, self._names.score, interpret, _WANTED)

    def _by_numpy(self, data: bytes) -> _Piece | None:
        """Read plain numbers ten times as fast. None leaves the piece, and any fault, to the table reader."""
        assert self._first
        table, layout, mark = self._first.table, self._first.layout, self._first.table.delimiter
        points = self._keys.decimal == "." or (self._keys.decimal is None and mark == ",")
        picking = self._keys.columns or self._keys.select
        if picking or not points or mark not in ",;\t|" or not data.isascii() or b'"' in data:
            return None
        text = data.decode().replace("\r\n", "\n").removesuffix("\n")
        lines, last = text.split("\n"), max([*layout.clock, layout.names or 0])
        if any(line.count(mark) != table.width - 1 or line.startswith(COMMENT_MARKS) for line in lines):
            return None
        filled = f"\n{text}\n".replace(f"\n{mark}", f"\nnan{mark}").replace(f"{mark}\n", f"{mark}nan\n")
        filled = filled.replace(2 * mark, f"{mark}nan{mark}").replace(2 * mark, f"{mark}nan{mark}")
        rows = [table.rows[0], *([cell.strip() for cell in line.split(mark, last + 1)] for line in lines)]
        with suppress(ValueError, InputError):
            values = np.loadtxt(
                filled.split("\n")[1:-1], delimiter=mark, comments=None, usecols=layout.values, ndmin=2
            )
            labels = replace(table, rows=rows, lines=[0] * len(rows), notes=[])
            values, every = np.vstack([values[:1], values]), np.ones(len(rows), bool)
            piece = self._piece(labels, replace(layout, spare=()), self._keys, values, every)
            return None if any(isinstance(note, Doubt) for note in labels.notes) else piece
        return None

    def _piece(
        self, table: Table, layout: Layout, keys: SignalKeys, values: Floats, selected: Flags
    ) -> _Piece:
        unit = self._first.unit if self._first else keys.time_unit
        times, unit = read_times(table, layout.clock, unit, keys.date_order)
        values, rows = checked(table, layout, values, keys.missing), np.flatnonzero(selected)
        rows = rows[rows > 0] if self._first else rows
        doubt_leaps(table, times[rows])
        for row in np.flatnonzero(np.isnan(times) & ~np.isnan(values).all(axis=1))[:1]:
            raise InputError(f"{table.place(row)}: the row has no time; add it, or delete the row")
        owned, strangers = cells_by_agent(table, layout, self._names, rows)
        filled = {agent: cells.filled(values) for agent, cells in owned.items()}
        gaps = sum(len(owned[agent].rows) - len(cells.rows) for agent, cells in filled.items())
        filled = {agent: cells for agent, cells in filled.items() if len(cells.rows)}
        refuse_disorder(table, layout, times, filled, self.reached)
        if filled and not self._first:  # such as temperatures and humidities in turn
            first, taken = next(iter(filled.values())), set(range(table.width)) - set(layout.spare)
            doubt_pooling(table.with_rows(first.rows.tolist()), values[first][:, 0], taken)
        series = [Series(agent, times[cells.rows], values[cells]) for agent, cells in filled.items()]
        return _Piece(table, layout, unit, series, gaps, strangers)
