"""This module turns an adjacency matrix or a Laplacian into edges."""

from dataclasses import replace

import numpy as np

from minergy.common.errors import InputError
from minergy.model.arrays import Floats
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.matrices.entries import Entries, entries_of, laplacian_sign, zero_sums
from minergy.readers.numbers import Numbers
from minergy.readers.remedies import Refusal, Remedy, doubt

WHICH_WAY = "row_hears_column"
_WAYS = {True: "row i hears column j", False: "row i sends to column j"}


class AssumedDirection(str):
    """This note says which way the links were taken to go, where the scenario does not."""


def matrix_draft(matrix: Entries, names: list[str], where: str, spec: GraphKeys, bare: bool = False) -> Draft:
    """List a matrix's edges. Unless `spec` says, a Laplacian is as in ẋ = −Lx, and else the row sends."""
    _refuse_non_finite(matrix, where)
    notes: list[str] = []
    if bare and spec.format is None and len(names) in (2, 3) and _could_be_edges(matrix.dense(where)):
        notes.append(doubt("read the rows as a matrix", Remedy({"format": "edges"}, "each is an edge")))
    sign, sums = laplacian_sign(matrix), zero_sums(matrix)
    if sign == 1 and sums is None and spec.weight is not False:
        totals = np.bincount(matrix.rows, matrix.values)
        row = int(abs(totals).argmax())
        raise Refusal(
            f"{where}: the matrix has the signs of a Laplacian, but row {row + 1} sums to {totals[row]:.3g}, "
            "as in a pinned or normalised one",
            Remedy({"weight": False}, "each link may have weight 1"),
            edit="make it 0",
        )
    laplacian = sign == 1 or sums is not None
    if laplacian:
        matrix = replace(matrix, values=-sign * matrix.values).off_diagonal
        notes.append(f"read the matrix as {'a Laplacian, D − A' if sign == 1 else 'minus a Laplacian'}")
    if matrix.off_diagonal.is_symmetric:
        upper = matrix.rows <= matrix.columns
        weights, two_way = {"weight": Numbers(matrix.values[upper])}, np.ones(int(upper.sum()), bool)
        return Draft(names, matrix.rows[upper], matrix.columns[upper], False, two_way, weights, notes=notes)

    hears = spec.row_hears_column
    if hears is None:
        hears = laplacian and sums != "columns"
        usual = "as in ẋ = −Lx" if hears else "as its columns sum to zero" if laplacian else "as in networkx"
        other = _WAYS[not hears] + ("" if hears else ", as in control texts")
        way = f"{_WAYS[hears]}, {usual}; if {other}, set {WHICH_WAY} = {str(not hears).lower()}"
    else:
        way = _WAYS[hears]
    if spec.directed is not False:
        note = f"read as directed, because the matrix is not symmetric: {way}"
        notes.append(AssumedDirection(note) if spec.row_hears_column is None else note)
    senders, receivers = (matrix.columns, matrix.rows) if hears else (matrix.rows, matrix.columns)
    return Draft(names, senders, receivers, True, attributes={"weight": Numbers(matrix.values)}, notes=notes)


def _could_be_edges(square: Floats) -> bool:
    loops = (square[:, 0] == square[:, 1]).any()
    odd = not (loops or np.array_equal(square, square.T) or square.min() < 0)
    return (odd or not is_plainly_a_matrix(square)) and not (square[:, :2] % 1).any()


def is_plainly_a_matrix(square: Floats) -> bool:
    """Tell whether a small square of numbers looks as no list of edges does."""
    if not square.diagonal().any() or np.isin(square, (0, 1)).all():
        return True
    entries = entries_of(square, "the matrix")
    return laplacian_sign(entries) == 1 or zero_sums(entries) is not None


def _refuse_non_finite(matrix: Entries, where: str) -> None:
    for at in np.flatnonzero(~np.isfinite(matrix.values))[:1]:
        raise InputError(
            f"{where}: row {matrix.rows[at] + 1}, column {matrix.columns[at] + 1} holds {matrix.values[at]}, "
            "which is not a finite number; write 0 where there is no link"
        )
