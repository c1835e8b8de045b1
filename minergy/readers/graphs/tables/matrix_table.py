"""This module reads a table that holds a matrix, with or without labels."""

import numpy as np

from minergy.common.errors import InputError
from minergy.readers.column_names import name_key
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.matrix import is_plainly_a_matrix, matrix_draft
from minergy.readers.graphs.records import distinct
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.graphs.tables.edge_checks import as_edges
from minergy.readers.matrices.entries import Entries
from minergy.readers.numbers import counts_from, is_failed_number, is_number, is_numbering, parse_number
from minergy.readers.remedies import Refusal, Remedy
from minergy.readers.tables.cells import SPACES
from minergy.readers.tables.table import Table


def is_matrix(table: Table, spec: GraphKeys) -> bool:
    """Tell whether a table whose header, if any, names no source and target is a matrix."""
    if spec.columns is not None or (table.delimiter == SPACES and not all(table.cells(table.width - 1))):
        return False
    first = table.cells(0)
    if len(first) > 1 and _same_labels_both_ways(table):
        return True
    inside = [cell for row in table.rows[:50] for cell in row[1:50] if cell and not is_failed_number(cell)]
    if not inside or sum(map(is_number, inside)) < 0.85 * len(inside):
        return False
    table = _numbered_columns_as_header(table)
    rows, labelled = len(table.rows), _has_row_labels(table)
    size = table.width - labelled
    if size != rows:
        # Too wide for edges: better to say that it is not square than to read its first two columns.
        return table.header is None and size > 3 and len({*first, *table.cells(1)}) < min(size, rows / 2 + 1)
    if table.header is not None and {"weight", "x", "y"} & set(map(name_key, table.header)) and size < 4:
        return False
    return size > 12 or _small_square_is_matrix(table, labelled)


def read_matrix(table: Table, spec: GraphKeys) -> Draft:
    table = _numbered_columns_as_header(table)
    size = len(table.rows)
    labelled = _has_row_labels(table)
    if table.width - labelled != size:
        cause = f"a matrix must be square, but this has {size} rows and {table.width - labelled} columns"
        raise Refusal(f"{table.place(0)}: {cause}", *as_edges(table), edit="correct it")
    if table.header is None and not labelled and spec.header is None:
        _refuse_numbers_as_labels(table)
    columns = list(range(labelled, table.width))
    above = None if table.header is None else table.header[labelled:]
    names = table.cells(0) if labelled else above or list(map(str, range(size)))
    if labelled and above is not None and above != names and sorted(above) == sorted(names):
        columns = [table.named(name) for name in names] if len(set(names)) == size else columns
    elif labelled and above is not None and above != names:
        if set(above) & set(names):
            odd = next(name for name in [*names, *above] if names.count(name) != above.count(name))
            raise InputError(f'{table.where}: "{odd}" is not both one row and one column; make them agree')
        table.notes.append("named the agents after the rows, as the columns have other labels")
    if not all(names):
        raise InputError(f"{table.where}: row or column {names.index('') + 1} has no label; add it")

    sources, values = [], []
    for target, column in enumerate(columns):
        cells = table.cells(column)
        cells[target] = cells[target] if is_number(cells[target]) else ""
        weights = np.nan_to_num(table.numbers(column, cells).checked("write 0 where there is no link"))
        sources.append(np.flatnonzero(weights))
        values.append(weights[sources[-1]])
    targets = np.repeat(np.arange(size), [len(heard) for heard in sources])
    entries = Entries((size, size), np.concatenate(sources), targets, np.concatenate(values))
    names = distinct(names, table.notes)
    return matrix_draft(entries, names, table.where, spec, bare=not (labelled or above))


def _refuse_numbers_as_labels(table: Table) -> None:
    """Refuse a pivot of numbered agents that is square with its labels, which would become weights."""
    corner, above, beside = table.rows[0][0], table.rows[0][1:], table.cells(0)[1:]
    diagonal = [row[number] for number, row in enumerate(table.rows)][1:]
    if len(above) < 2 or len({*above}) < len(above) or len({*beside}) < len(beside):
        return
    titled = not (is_number(corner) or is_failed_number(corner)) and corner not in diagonal
    counting = len(above) > 2 and above == beside and counts_from(1, above)
    # The distances along a line count up in the same way, and in every other row too.
    if titled or (counting and table.rows[1][2:] != above[:-1]):
        raise Refusal(
            f"{table.place(0)}: the first row and column look like labels",
            Remedy({"header": True}, "they are"),
            Remedy({"header": False}, "they are entries"),
            edit="give every agent both a row and a column",
        )


def refuse_matrix_with_extras(table: Table) -> None:
    """Refuse a labelled matrix with a row of units or a column of notes, which would pass for edges."""
    above = {label for label in table.header or table.rows[0] if label and not is_number(label)}
    for side in (0, table.width - 1):
        shared = above.intersection(table.cells(side)[table.header is None :])
        entries = [column for column, label in enumerate(table.header or table.rows[0]) if label in shared]
        if len(shared) > 2 and all(table.is_numeric(column) for column in entries if column != side):
            raise InputError(
                f"{table.where}: this looks like a matrix with more in it; put its labels first, and keep "
                "one row and one column for each agent, and nothing else"
            )


def _same_labels_both_ways(table: Table) -> bool:
    return table.header is not None and sorted(table.header[1:]) == sorted(table.cells(0))


def _has_row_labels(table: Table) -> bool:
    """Tell whether the first column holds labels.

    With no header to say so, numbers count only if they differ and the rest is square with an empty diagonal.
    """
    labels = table.cells(0)
    entries = table.header is None and all(is_number(cell) or is_failed_number(cell) for cell in labels)
    if not (entries or table.is_numeric(0)) or _same_labels_both_ways(table):
        return True
    if table.header is not None and len(labels) == table.width - 1:
        corner, *above = table.header
        if not corner or (not is_number(corner) and all(map(is_number, above))):
            return True
    if not 2 < len(set(labels)) == len(labels) == table.width - 1:
        return False
    return not any(parse_number(row[number + 1]) for number, row in enumerate(table.rows))


def _numbered_columns_as_header(table: Table) -> Table:
    """Take the 0, 1, 2, ... that pandas writes above a matrix as its header, and not as one more row."""
    if table.header or not is_numbering(table.rows[0]) or not 3 < len(table.rows) == table.width + 1:
        return table
    if table.width < 5 and any(parse_number(row[number]) for number, row in enumerate(table.rows[1:])):
        return table
    return table.with_first_row_as_header()


def _small_square_is_matrix(table: Table, labelled: bool) -> bool:
    """Tell a small square matrix from as many edges with attributes, and refuse what could be either."""
    values = np.nan_to_num(np.column_stack([table.numbers(n).values for n in range(labelled, table.width)]))
    size, symmetric = len(values), bool((values == values.T).all())
    if is_plainly_a_matrix(values):
        return True
    if size < 3 or (size == 3 and not symmetric and labelled):
        return False
    if labelled or (symmetric and size > 3):
        return True
    pairs = [values[:, at : at + 2] for at in range(size - 1)]
    whole = [not (ends % 1).any() for ends in pairs]
    sound = [(ends[:, 0] != ends[:, 1]).all() and len(np.unique(ends, axis=0)) == size for ends in pairs]
    if whole[0] and sound[0] and (size == 3 or table.header is not None):
        return False
    if not (np.logical_and(whole, sound).any() or (size == 3 and whole[0])):
        return True
    as_matrix = Remedy({"format": "matrix"}, "they are a matrix")
    raise Refusal(f"{table.place(0)}: these rows could be a matrix or edges", as_matrix, *as_edges(table))
