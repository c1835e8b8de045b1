"""This module reads the values in a table of signals, and says what looks wrong in them."""

from dataclasses import replace

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted
from minergy.model.arrays import Flags, Floats
from minergy.readers.remedies import Remedy, doubt
from minergy.readers.signals.layout import Layout
from minergy.readers.tables.cells import ALIGNED, SPACES, split_line
from minergy.readers.tables.table import Table

_LARGEST = 1e100
_CODES = (-99, -99.9, -127, -999, -999.9, -9999, -99_999, -32_768, 999, 999.9, 9999, 99_999, 32_767, 65_535)
"""What loggers and sensors write when they have no value."""
_FAR = 2  # times the range of the other values


def read_values(table: Table, layout: Layout, selected: Flags) -> Floats:
    """Return them with NaN for gaps, and in the rows that are not selected."""
    _refuse_short_rows(table, max(*layout.clock, *layout.values, layout.names or 0))
    if not selected.all():
        blank = [""] * table.width
        rows = [row if kept else blank for row, kept in zip(table.rows, selected, strict=True)]
        table = replace(table, rows=rows)
    shares = {"%" in row[n] for row in table.rows[:100] for n in layout.values if row[n][:1].isdigit()}
    if len(shares) > 1:
        table.notes.append(doubt("read 50% as 0.5 but 50 as 50; give all values a % sign, or none"))
    return np.column_stack(
        [table.numbers(n).with_gaps("correct it, or empty the cell") for n in layout.values]
    )


def _refuse_short_rows(table: Table, last: int) -> None:
    """A row that lacks a cell would give its values to other agents, and one that is cut off a wrong one."""
    spaced = table.delimiter in (SPACES, ALIGNED)
    ending_early = [at for at, row in enumerate(table.rows) if not row[-1 if spaced else last]]
    lines = table.text.split("\n") if ending_early else []
    for at in ending_early:
        line = lines[table.lines[at] - 1]
        if spaced or ((cells := len(split_line(line, table.delimiter))) <= last and line.count('"') % 2 == 0):
            cells = sum(map(bool, table.rows[at])) if spaced else cells
            raise InputError(
                f"{table.place(at)}: the row has only {counted(cells, 'cell')}; write NaN for each value "
                "that it lacks, or delete the row if it is cut off"
            )


def checked(table: Table, layout: Layout, values: Floats, missing: float | None) -> Floats:
    """Make gaps of the values that are `missing`, and warn of others that look like such a code."""
    values = values if missing is None else np.where(values == missing, np.nan, values)
    for row, at in np.argwhere(np.abs(values) > _LARGEST)[:1]:
        raise InputError(f"{table.place(row, layout.values[at])}: is beyond ±{_LARGEST:g}; use a larger unit")
    if (coded := np.isin(values, _CODES)).any() and len(others := values[~coded & ~np.isnan(values)]):
        codes = np.unique(values[coded])
        for code in codes[np.abs(codes - np.median(others)) > _FAR * np.ptp(others)].tolist():
            as_gap = Remedy({"missing": code}, "it stands for no value")
            table.notes.append(
                doubt(f"took {code:g} for a value, although it is far from the others", as_gap)
            )
    return values
