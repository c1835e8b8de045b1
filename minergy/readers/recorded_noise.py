"""This module reads a table of readings that a run plays back as noise."""

import re
from pathlib import Path

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted, listing, on_lines
from minergy.model.arrays import Floats
from minergy.readers.column_names import has_column, name_key
from minergy.readers.playback import describe_readings
from minergy.readers.tables.schema import TableFile
from minergy.readers.tables.source import open_table
from minergy.readers.tables.table import Table, read_table

_COUNTER = re.compile(r"|index|time|timestamp|t|sample|n|k|step|round")


def read_series(spec: TableFile, folder: Path, column: str | None) -> tuple[Floats, list[str]]:
    """Read the finite values of one column, in order, with notes."""
    text, spec, notes = open_table(folder / spec.file, spec)
    table = read_table(
        text, str(folder / spec.file), spec, lambda cells: has_column(cells, column), one_column=True
    )
    chosen = _only_series(table) if column is None else table.named(column)
    values = table.numbers(chosen).with_gaps("correct it, or remove the row")
    missing = np.isnan(values)
    if missing.all():
        raise InputError(f"{table.where}: {table.title(chosen)} has no numbers; set column to one that has")
    if missing.any():
        lines = on_lines([table.lines[row] for row in np.flatnonzero(missing)[:4]])
        table.notes.append(f"skipped {counted(int(missing.sum()), 'row')} with no value ({lines})")
    return values[~missing], [*notes, *table.notes, describe_readings(spec.file, values)]


def _only_series(table: Table) -> int:
    if table.commas_may_be_decimal:
        raise table.ambiguous_comma_error()
    if table.width == 1:
        return 0
    numeric = [column for column in range(table.width) if table.is_numeric(column)]
    measured = [column for column in numeric if not _is_counter(table, column)]
    if len(measured) == 1:
        table.notes.append(f"read the values of {table.title(measured[0])}")
        return measured[0]
    titles = listing([table.title(column) for column in numeric or range(table.width)], 12)
    remedy = f"set column to one of {titles}" if table.header else 'pick one, such as columns = ["", "value"]'
    raise InputError(f"{table.place(0)}: cannot tell which column holds the values; {remedy}")


def _is_counter(table: Table, column: int) -> bool:
    return table.header is not None and _COUNTER.fullmatch(name_key(table.header[column])) is not None
