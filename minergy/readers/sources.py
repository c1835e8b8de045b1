"""This module keeps apart the hosts, motes or sensors that share one log."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted, listing, suggest
from minergy.model.arrays import Floats
from minergy.readers.column_names import name_words
from minergy.readers.remedies import Refusal, Remedy, doubt, one_of
from minergy.readers.tables.table import Table

ALL = "*"
_DEVICE = re.compile(
    r"host|mote|node|sensor|dev(ice)?|agent|robot|station|anchor|beacon|tag|sender|receiver|src|dst|peer|"
    r"server|client|gateway|link|id"
)
# With numbers below them, these headings may as well stand for a setpoint or a state.
_IF_WORDS = re.compile(r"source|target|dest(ination)?|from|to|ip|addr(ess)?|mac|eui|topic|variable|remote")
_FRACTION = re.compile(r"^[-+]?\d*[.,]\d*[1-9]\d*(?![\d.])")
_SUFFIX = re.compile(r"(id|name|no|nr|number)$")


def chosen_source(names: Sequence[str], select: str | None, where: str, named_by: str) -> str:
    """Return the one of these sources to read, or `ALL`. `named_by` starts the question."""
    if select is None and len(names) > 1:
        cause = f"{where}: {named_by} {counted(len(names), 'source')}, whose figures must not be pooled"
        raise Refusal(cause, *one_of("select", names))
    if select is None or select == ALL:
        return ALL
    spellings = {select, select.partition("%")[0]}
    for name in names:
        if spellings & {name, name.removesuffix(".0")}:
            return name
    raise InputError(f'{where}: no source is named "{select}"; {suggest(select, names)}')


def conditions_in(table: Table, select: str | None) -> dict[int, str]:
    parts = [part.partition("=") for part in select.split(",")] if select and "=" in select else []
    return {table.named(title): name.strip() for title, _, name in parts}


def _words(title: str) -> set[str]:
    return {_SUFFIX.sub("", word) for word in name_words(title)} - {""} or {"id"}


def is_source_title(title: str) -> bool:
    return all(map(_DEVICE.fullmatch, _words(title)))


def source_columns(table: Table, columns: Iterable[int], filled: int | None = None) -> list[int]:
    """Find the columns that are headed as sources and name several, in the rows that have a value."""
    found = []
    for column in (column for column in columns if table.header and table.header[column]):
        words = _words(table.title(column))
        if not all(_DEVICE.fullmatch(word) or _IF_WORDS.fullmatch(word) for word in words):
            continue
        names = {row[column] for row in table.rows if filled is None or row[filled]} - {""}
        numeric, repeated = table.is_numeric(column), 2 * len(names) <= len(table.rows)
        if numeric and (any(map(_FRACTION.search, names)) or not any(map(_DEVICE.match, words))):
            continue
        if len(names) > 1 and (repeated or not (numeric or words == {"id"})):
            found.append(column)
    return found


def one_source(
    table: Table, select: str | None, values: int | None, taken: Collection[int | None] = ()
) -> Table:
    """Keep the rows of one source. `select` is its name, or conditions such as `room=lab,floor=2`."""
    conditions = conditions_in(table, select)
    for column, name in conditions.items():
        table = _rows_of(table, [column], name)
    others = (column for column in range(table.width) if column != values and column not in taken)
    columns = [] if select == ALL else source_columns(table, others, values)
    if conditions and columns:
        title, names = table.title(columns[0]), dict.fromkeys(table.cells(columns[0]))
        cause = f'{table.where}: "{title}" still names several sources'
        raise Refusal(cause, *one_of("select", (f"{select},{title}={name}" for name in names)))
    if columns:
        return _rows_of(table, columns, select)
    if conditions or select in (None, ALL):
        return table
    filled = [row for row in table.rows if values is None or row[values]]
    if any({row[column] for row in filled} - {""} == {select} for column in range(table.width)):
        return table  # it is the only source
    holders = (n for n in range(table.width) if n != values and n not in taken and select in table.cells(n))
    choices = one_of("select", (f"{table.title(column)}={select}" for column in holders))
    cause = f'{table.where}: found no column of sources with "{select}"'
    raise Refusal(cause, *(choices or [Remedy({"select": None})]))


def _rows_of(table: Table, columns: list[int], select: str | None) -> Table:
    labels = list(map("/".join, zip(*map(table.cells, columns), strict=True)))
    titles = listing([table.title(column) for column in columns])
    names = [name for name in dict.fromkeys(labels) if name.strip("/")]
    name = chosen_source(names, select, table.where, f"{titles} name{'s' * (len(columns) == 1)}")
    kept = [row for row, label in enumerate(labels) if name in (label, ALL)]
    table.notes.append(f'kept the {counted(len(kept), "row")} in which {titles} is "{name}"')
    if nameless := labels.count("/" * (len(columns) - 1)):
        table.notes.append(doubt(f"skipped {counted(nameless, 'row')} with no {titles}"))
    return table.with_rows(kept)


def doubt_pooling(table: Table, values: Floats, taken: Collection[int | None]) -> None:
    """Warn of another column whose few labels take turns, or sort the values into steadier series."""
    rows = np.flatnonzero(abs(values) < 1e100)[:5000]
    for column in range(min(table.width, 50) if len(rows) > 9 else 0):
        if column in taken:
            continue
        names, groups = np.unique([table.rows[row][column][:100] for row in rows], return_inverse=True)
        if not 1 < len(names) <= len(rows) / 5:
            continue
        order = np.argsort(groups, kind="stable")
        within = np.diff(values[rows][order])[np.diff(groups[order]) == 0]
        steadier = 0 < np.mean(within**2) < np.mean(np.diff(values[rows]) ** 2) / 3
        in_turn = np.mean(groups[len(names) :] == groups[: -len(names)]) > 0.8
        if steadier or (np.mean(np.diff(groups) != 0) > 0.25 and (in_turn or not table.is_numeric(column))):
            choices = one_of("select", (f"{table.title(column)}={name}" for name in names))
            table.notes.append(
                doubt(f"pooled the rows, although they differ in {table.quoted(column)}", *choices)
            )
            return
