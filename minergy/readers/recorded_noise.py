"""This module reads one sensor's readings from a table, for a run to play back as noise or to calibrate."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted, on_lines
from minergy.model.arrays import Floats
from minergy.readers.column_names import has_column, name_key
from minergy.readers.files import read_bytes
from minergy.readers.playback import describe_readings
from minergy.readers.remedies import Keys, Refusal, one_of
from minergy.readers.sources import conditions_in, doubt_pooling, one_source, source_columns
from minergy.readers.tables.schema import TableFile
from minergy.readers.tables.source import read_log
from minergy.readers.tables.table import Table

WANTED = 'the header "time (s),reading" and one reading in each row'
_COUNTER = re.compile(r"|index|time|timestamp|t|sample|n|k|step|round")


def read_series(
    spec: TableFile, folder: Path, column: str | None, select: str | None = None
) -> tuple[Floats, list[str]]:
    """Read the finite values of one column, in order, with notes."""

    def series(table: Table, trial: Keys) -> Floats:
        table, chosen, values = readings_of(table, trial.get("column", column), trial.get("select", select))
        missing = np.flatnonzero(np.isnan(values))
        if len(missing) == len(values):
            others = one_of("column", filter(None, table.header or []))
            raise Refusal(f"{table.where}: {table.title(chosen)} has no numbers", *others)
        if len(missing):
            lines = on_lines([table.lines[row] for row in missing[:4]])
            table.notes.append(f"skipped {counted(len(missing), 'row')} with no value ({lines})")
        table.notes.append(describe_readings(spec.file, values))
        return np.delete(values, missing)

    path = folder / spec.file
    return read_log(path, read_bytes(path), spec, lambda cells: has_column(cells, column), series, WANTED)


def readings_of(
    table: Table, name: str | None, select: str | None, taken: Collection[int | None] = ()
) -> tuple[Table, int, Floats]:
    """Return one source's rows, the column of its readings, and these. `taken` columns hold other things."""
    column = (
        _only_readings(table, [*taken, *conditions_in(table, select)]) if name is None else table.named(name)
    )
    table = one_source(table, select, column, taken)
    table.note_taken([column], "readings")
    values = table.numbers(column).with_gaps("correct it, or empty the cell")
    if select is None:
        doubt_pooling(table, values, [column, *taken])
    return table, column, values


def _only_readings(table: Table, taken: Collection[int | None]) -> int:
    table.refuse_ambiguous_commas()
    others = [column for column in range(table.width) if column not in taken]
    found = [column for column in others if table.width == 1 or table.is_numeric(column)]
    if table.header is None and len(found) == table.width == 2:
        rising = [column for column in found if (np.diff(table.numbers(column).values) > 0).all()]
        raise table.unnamed_error("reading", "the columns have no names", dict.fromkeys(rising[:1], "time"))
    named = [n for n, title in enumerate(table.header or []) if _COUNTER.fullmatch(name_key(title))]
    start = table.with_rows(range(min(len(table.rows), 2000)))
    counts = [column for column in found if (np.diff(start.numbers(column).values) == 1).all()]
    for unlikely in (named, counts, source_columns(table, found)):
        found = [column for column in found if column not in unlikely] or found
    if not found:
        raise InputError(f"{table.where}: has no column of numbers that could be readings; add one")
    if len(found) > 1:
        choices = one_of("column", map(table.title, found))
        raise Refusal(f"{table.where}: cannot tell which column holds the readings", *choices)
    return found[0]
