"""This module finds the ways in which a table says that a message was lost."""

import re
from dataclasses import replace

import numpy as np

from minergy.common.cautions import Doubt
from minergy.common.errors import InputError
from minergy.common.phrases import counted, on_lines
from minergy.model.arrays import Flags
from minergy.readers.column_names import name_key
from minergy.readers.tables.cells import split_line
from minergy.readers.tables.table import Table
from minergy.readers.traces.columns import FEWEST_STEPS

_LOST = re.compile(r"lost|loss|drop(ped)?|time[d -]*out|\*|inf|-1(?:[.,]0+)?", re.IGNORECASE)
_SAYS_LOST = re.compile(r"(is|packet|pkt)?(lost|loss|drop(ped)?|timedout|timeout|failed)(rate|pct|percent)?")
_SAYS_ARRIVED = re.compile(r"(is)?(received|delivered|success|ok|acked|reachable|status|result)")
_ARRIVAL = re.compile(r"(t|time)?(recv|received?|rx|arrival|arrived)(time|timestamp|ts|at)?([mun]?s)?")
_COUNTER = re.compile(r"id$|cnt|count|frame|packet|message|msg|^n[or]?$|num")
_YES = {"1", "1.0", "true", "yes", "ok", "success", "received"}
_NO = {"0", "0.0", "false", "no", "fail", "failed"}
_EMPTY_CELL = '""'


def says_lost(cell: str) -> bool:
    return _LOST.fullmatch(cell) is not None


def marked_as_lost(table: Table, taken: tuple[int | None, ...]) -> Flags:
    """Flag the messages that a column of yes and no calls lost, or that have no time of arrival."""
    lost = np.zeros(len(table.rows), bool)
    for column, title in enumerate(table.header or []):
        key = name_key(title)
        negative, positive = _SAYS_LOST.fullmatch(key), _SAYS_ARRIVED.fullmatch(key)
        if column in taken or not (negative or positive or _ARRIVAL.fullmatch(key)):
            continue
        cells = [cell.casefold() for cell in table.cells(column)]
        words = {cell for cell in {*cells} if cell and not says_lost(cell)}
        coded = key in ("status", "result") and table.is_numeric(column)  # 0 may stand for success
        if (negative or positive) and words <= _YES | _NO and not coded:
            marks = np.array([cell in (_YES if negative else _NO) or says_lost(cell) for cell in cells])
        elif _ARRIVAL.fullmatch(key):
            marks = np.array([not cell or cell == "nan" or says_lost(cell) for cell in cells])
        else:
            table.notes.extend([f'took no loss from "{title}", which is no yes or no'] * (len(words) > 1))
            continue
        if marks.any():
            lost |= marks
            table.notes.append(f'took losses from "{title}"; columns can leave it out')
    return lost


def sequence_numbers(table: Table, column: int) -> list[int] | None:
    """Read the count of messages; None where it rises in even or long strides, as bytes and clocks do."""
    numbers = table.numbers(column).checked("give each row a whole sequence number")
    for row in np.flatnonzero(~((numbers >= 0) & (numbers < 2**53) & (numbers % 1 == 0)))[:1]:
        raise InputError(f"{table.place(row, column)}: give each row a whole sequence number, zero or above")
    steps = np.diff(np.unique(numbers)).astype(np.int64)
    if len(steps) >= FEWEST_STEPS and (np.gcd.reduce(steps) > 2 or steps.min() >= 20):
        stride = f"{table.quoted(column)} rises in steps of {steps.min()} or more"
        table.notes.append(Doubt(f"{stride}, so its gaps are no losses; number the messages one by one"))
        return None
    table.note_taken([column], "sequence numbers")
    return [int(number) for number in numbers]


def note_gaps(table: Table, delays: int | None) -> None:
    """Note the gaps in a counter of unknown name, which may count messages or something else."""
    for column, title in enumerate(table.header or []):
        if column != delays and _COUNTER.search(name_key(title)):
            steps = np.diff(table.numbers(column).values)
            if len(steps) and steps.min() == 1 < steps.max():
                table.notes.append(f'took no loss from the gaps in "{title}"; head it "seq" to do so')


def with_empty_cells(table: Table) -> Table:
    """Restore the empty cells of a one-column table: lines with only "", which other tables skip."""
    lines = table.text.split("\n")
    first, last = table.lines[0], table.lines[-1]
    if table.width > 1 or len(split_line(lines[first - 1], table.delimiter)) > 1:
        return table
    blank = [number for number in range(first, last) if not lines[number - 1].strip()]
    if blank and len(blank) != len(table.rows) - 1:  # else the file is double-spaced
        skipped = f"skipped {counted(len(blank), 'blank line')} ({on_lines(blank)})"
        table.notes.append(f'{skipped}; write "lost" where a message was lost')
    while table.header and first > 1 and lines[first - 2] == _EMPTY_CELL:
        first -= 1
    rows = {number: [""] for number, line in enumerate(lines, 1) if line == _EMPTY_CELL and number >= first}
    rows |= zip(table.lines, table.rows, strict=True)
    return replace(table, lines=sorted(rows), rows=[rows[number] for number in sorted(rows)])
