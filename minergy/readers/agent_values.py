"""This module reads a value or a vector for each agent from a table: initial states, estimates, offsets."""

import re
from pathlib import Path

import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.phrases import counted, listing, suggest
from minergy.model.arrays import Floats
from minergy.readers.column_names import name_key
from minergy.readers.files import read_bytes
from minergy.readers.numbers import is_numbering, parse_number
from minergy.readers.remedies import AS_HEADER, Keys, Refusal, Remedy
from minergy.readers.tables.cells import plain_spaces
from minergy.readers.tables.schema import TableFile
from minergy.readers.tables.source import read_log
from minergy.readers.tables.table import Table

_AGENT = re.compile(r"(agent|node|vertex|robot|sensor|mote|drone|bus)(name|id)?|name|id|label")
_VALUE = re.compile(r"(initial)?(state|value|estimate)\d*|initial|[xyz]\d*")


def read_agent_values(spec: TableFile, folder: Path, names: list[str]) -> tuple[Floats, list[str]]:
    """Read values of shape (agents, dimension), by agent name or bare in agent order, with notes."""
    index = {plain_spaces(name).strip(): number for number, name in enumerate(names)}

    def score(cells: list[str]) -> int:
        keys = [name_key(cell) for cell in cells if cell and cell not in index]
        return sum(bool(_AGENT.fullmatch(key) or _VALUE.fullmatch(key)) for key in keys)

    def values(table: Table, trial: Keys) -> Floats:
        return _values(table, index, names, chosen=trial.get("columns", spec.columns) is not None)

    words = {name for name in index if parse_number(name) is None}
    path = folder / spec.file
    return read_log(path, read_bytes(path), spec, score, values, 'the header "agent,state"', names=words)


def _values(table: Table, index: dict[str, int], names: list[str], chosen: bool) -> Floats:
    named = _agent_column(table, index)
    columns = _value_columns(table, named, chosen)
    in_one_row = named is None and len(table.rows) == 1 and len(columns) == len(names)
    limits.refuse_above(limits.DIMENSION, 1 if in_one_row else len(columns), "columns of values", table.where)
    values = np.column_stack([_complete(table, column) for column in columns])
    table.note_taken(columns, "values")
    if named is not None:
        table.note_taken([named], "agents")
        return values[_rows_by_agent(table, named, index, names)]
    table.refuse_ambiguous_commas()
    if not in_one_row and len(values) != len(names):
        cause = f"{table.where}: {counted(len(values), 'row')} of values for {counted(len(names), 'agent')}"
        as_header = AS_HEADER._replace(when="the first row is a header")
        raise Refusal(cause, as_header, edit='give one row for each agent, or name them in a column "agent"')
    return values.T if in_one_row else values


def _agent_column(table: Table, index: dict[str, int]) -> int | None:
    def known(column: int) -> int:
        return len(index.keys() & table.cells(column))

    header = table.header or []
    titled = [column for column, title in enumerate(header) if _AGENT.fullmatch(name_key(title))]
    if titled:
        return max(titled, key=known)
    texts = [n for n in range(table.width) if not table.is_numeric(n) and any(table.cells(n))]
    if texts and (known(best := max(texts, key=known)) or best == 0):
        return best
    if table.width == 1 or (header and _VALUE.fullmatch(name_key(header[0]))):
        return None
    first = table.cells(0)
    if 2 * known(0) > len(first) and len(first) > 1:
        return 0
    if is_numbering(first) and len(first) > 2 and not header:
        axes = [f"x{column}" for column in range(1, table.width + 1)]
        raise Refusal(
            f"{table.place(0)}: column 1 counts the rows, but these are not the agents' names",
            Remedy({"columns": ["", *axes[:-1]]}, "it is only a count"),
            Remedy({"columns": axes}, "it holds values"),
        )
    return None


def _value_columns(table: Table, named: int | None, chosen: bool) -> list[int]:
    others = [column for column in range(table.width) if column != named and any(table.cells(column))]
    columns = others
    if table.header is not None and not chosen:
        keys = {column: name_key(table.header[column]) for column in others}
        values = {column for column in others if _VALUE.fullmatch(keys[column])}
        numeric = [n for n in others if n in values or (table.is_numeric(n) and keys[n] not in ("", "index"))]
        numeric = [column for column in numeric if not _AGENT.fullmatch(keys[column])]
        # Other numbers beside a plain "state" describe the agent; beside x and y they are dimensions.
        whole = [column for column in others if keys[column] in ("state", "value", "initial", "initialstate")]
        columns = whole[:1] or numeric or others
        if set(columns) <= values:
            columns.sort(key=lambda column: (len(keys[column]), keys[column]))
    if not columns:
        raise Refusal(f"{table.place(0)}: there are no values", *table.other_delimiters(), edit="add them")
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
