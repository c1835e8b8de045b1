"""Initial values, recorded noise and measured delays from files. Each reader also returns its notes."""

import re
from pathlib import Path

import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.phrases import counted, listing, on_lines, suggest
from minergy.model.arrays import Floats
from minergy.readers.column_names import name_key
from minergy.readers.files import read_bytes
from minergy.readers.numbers import is_numbering, parse_number
from minergy.readers.playback import describe_readings, describe_trace
from minergy.readers.tables.cells import plain_spaces
from minergy.readers.tables.schema import TableFile
from minergy.readers.tables.source import open_table
from minergy.readers.tables.table import Table, read_table
from minergy.readers.traces.columns import is_trace_column
from minergy.readers.traces.delays import delays_from_table
from minergy.readers.traces.losses import with_empty_cells
from minergy.readers.traces.ping import ping_text, read_ping
from minergy.readers.units import PER_SECOND

Reading = tuple[Floats, list[str]]

_AGENT = re.compile(r"(agent|node|vertex|robot|sensor|mote|drone|bus)(name|id)?|name|id|label")
_VALUE = re.compile(r"(initial)?(state|value|estimate)\d*|initial|[xyz]\d*")
_COUNTER = re.compile(r"|index|time|timestamp|t|sample|n|k|step|round")


def read_agent_values(spec: TableFile, folder: Path, names: list[str]) -> Reading:
    """Shape (agents, dimension), from a table by agent name or from bare values in agent order."""
    text, spec, notes = open_table(folder / spec.file, spec)
    index = {plain_spaces(name).strip(): number for number, name in enumerate(names)}

    def score(cells: list[str]) -> int:
        keys = [name_key(cell) for cell in cells if cell and cell not in index]
        return sum(bool(_AGENT.fullmatch(key) or _VALUE.fullmatch(key)) for key in keys)

    words = {name for name in index if parse_number(name) is None}
    table = read_table(text, str(folder / spec.file), spec, score, one_column=True, names=words)
    named = _agent_column(table, index)
    columns = _value_columns(table, named, chosen=spec.columns is not None)
    in_one_row = named is None and len(table.rows) == 1 and len(columns) == len(names)
    limits.refuse_above(limits.DIMENSION, 1 if in_one_row else len(columns), "columns of values", table.where)
    values = np.column_stack([_complete(table, column) for column in columns])
    if named is not None:
        values = values[_rows_by_agent(table, named, index, names)]
    elif table.commas_may_be_decimal:
        raise _comma_doubt(table)
    elif in_one_row:
        values = values.T
    elif len(values) != len(names):
        raise InputError(
            f"{table.where}: {counted(len(values), 'row')} of values for {counted(len(names), 'agent')}; "
            'give one row for each agent, or name them in a column "agent"'
        )
    return values, notes + table.notes


def read_series(spec: TableFile, folder: Path, column: str | None) -> Reading:
    """The finite values of one column, in order."""
    text, spec, notes = open_table(folder / spec.file, spec)
    table = read_table(
        text, str(folder / spec.file), spec, lambda cells: _asked(cells, column), one_column=True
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


def read_delays(spec: TableFile, folder: Path, column: str | None, unit: str | None) -> Reading:
    """Seconds as the file has them, one for each message sent, NaN for a lost one."""
    path = folder / spec.file
    data, where = read_bytes(path), str(path)
    if unit is not None and unit not in PER_SECOND:
        raise InputError(f'{where}: unknown unit "{unit}"; {suggest(unit, PER_SECOND)}')

    def score(cells: list[str]) -> int:
        return _asked(cells, column) + sum(map(is_trace_column, cells))

    notes: list[str] = []
    if (text := ping_text(data, path, spec.encoding)) is not None:
        for key, value in {"unit": None if unit == "ms" else unit, **dict(spec)}.items():
            if value is not None and key not in ("file", "encoding"):
                raise InputError(f"{where}: {key} is for tables and has no effect on ping output; remove it")
        delays = read_ping(text, where, column, notes)
    else:
        text, spec, notes = open_table(path, spec, data)
        table = with_empty_cells(read_table(text, where, spec, score, one_column=True), text)
        delays = delays_from_table(table, column, unit)
        notes += table.notes
    return delays, [*notes, describe_trace(spec.file, delays)]


def _asked(cells: list[str], column: str | None) -> int:
    return int(column is not None and name_key(column) in map(name_key, cells))


def _comma_doubt(table: Table) -> InputError:
    return InputError(
        f'{table.place(0)}: "{",".join(table.rows[0])}" could be one number or two; '
        'set decimal = "," for one, or delimiter = "," for two'
    )


def _only_series(table: Table) -> int:
    if table.commas_may_be_decimal:
        raise _comma_doubt(table)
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


def _agent_column(table: Table, index: dict[str, int]) -> int | None:
    def known(column: int) -> int:
        return len(index.keys() & table.cells(column))

    header = table.header or []
    titled = [column for column, title in enumerate(header) if _AGENT.fullmatch(name_key(title))]
    if titled:
        return max(titled, key=known)
    texts = [
        column for column in range(table.width) if not table.is_numeric(column) and any(table.cells(column))
    ]
    if texts and (known(best := max(texts, key=known)) or best == 0):
        return best
    if table.width == 1 or (header and _VALUE.fullmatch(name_key(header[0]))):
        return None
    first = table.cells(0)
    if 2 * known(0) > len(first) and len(first) > 1:
        if not header:
            table.notes.append(
                'read column 1 as the names of the agents; columns = ["x", "y"] makes it values'
            )
        return 0
    if is_numbering(first) and len(first) > 2 and not header:
        raise InputError(
            f"{table.place(0)}: column 1 counts the rows, but these are not the agents' names; "
            'set columns = ["", "state"] to skip it, or columns = ["x", "y"] to keep it as values'
        )
    return None


def _value_columns(table: Table, named: int | None, chosen: bool) -> list[int]:
    others = [column for column in range(table.width) if column != named and any(table.cells(column))]
    columns = others
    if table.header is not None and not chosen:
        keys = {column: name_key(table.header[column]) for column in others}
        values = {column for column in others if _VALUE.fullmatch(keys[column])}
        numeric = [
            column
            for column in others
            if column in values or (table.is_numeric(column) and keys[column] not in ("", "index"))
        ]
        numeric = [column for column in numeric if not _AGENT.fullmatch(keys[column])]
        # Other numbers beside a plain "state" describe the agent; beside x and y they are dimensions.
        whole = [column for column in others if keys[column] in ("state", "value", "initial", "initialstate")]
        columns = whole[:1] or numeric or others
        if set(columns) <= values:
            columns.sort(key=lambda column: (len(keys[column]), keys[column]))
        elif len(columns) > 1:
            table.notes.append(f"read {listing([table.title(column) for column in columns])} as dimensions")
    if not columns:
        raise InputError(f"{table.place(0)}: there is no column of values; add one, or set delimiter")
    if skipped := [table.title(column) for column in sorted({*others} - {*columns})]:
        table.notes.append(f"skipped {listing(skipped)}; columns picks the ones to read")
    return columns


def _complete(table: Table, column: int) -> Floats:
    values = table.numbers(column).checked("give every agent a number")
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{table.place(row, column)}: the cell is empty; give every agent a number")
    return values


def _rows_by_agent(table: Table, column: int, index: dict[str, int], names: list[str]) -> list[int]:
    rows: dict[int, int] = {}
    for row, name in enumerate(table.cells(column)):
        agent = index.get(name, index.get(name.removesuffix(".0")))
        if agent is None:
            raise InputError(f'{table.place(row)}: the network has no agent "{name}"; {suggest(name, names)}')
        if rows.setdefault(agent, row) != row:
            earlier = table.lines[rows[agent]]
            raise InputError(f'{table.place(row)}: "{name}" is also on line {earlier}; keep one row')
    if missing := [name for agent, name in enumerate(names) if agent not in rows]:
        raise InputError(f"{table.where}: no row for {listing(missing)}; give every agent one")
    return [rows[agent] for agent in range(len(names))]
