"""This module holds a matrix as its nonzero entries, whatever it came from, and knows a Laplacian."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.model.arrays import Floats, Integers

NUMERIC_KINDS = "biuf"


@dataclass(frozen=True)
class Entries:
    shape: tuple[int, int]
    rows: Integers
    columns: Integers
    values: Floats

    @property
    def is_square(self) -> bool:
        return self.shape[0] == self.shape[1]

    @property
    def off_diagonal(self) -> "Entries":
        kept = self.rows != self.columns
        return Entries(self.shape, self.rows[kept], self.columns[kept], self.values[kept])

    @property
    def diagonal(self) -> Floats:
        on = self.rows == self.columns
        return np.bincount(self.rows[on], self.values[on], self.shape[0]).astype(np.float64)

    @property
    def is_symmetric(self) -> bool:
        forward = np.lexsort((self.values, self.columns, self.rows))
        backward = np.lexsort((self.values, self.rows, self.columns))
        return (
            np.array_equal(self.rows[forward], self.columns[backward])
            and np.array_equal(self.columns[forward], self.rows[backward])
            and np.allclose(self.values[forward], self.values[backward], rtol=1e-9, atol=0)
        )

    def dense(self, where: str) -> Floats:
        refuse_shape(self.shape, where, dense=True)
        array = np.zeros(self.shape)
        array[self.rows, self.columns] = self.values
        return array


def refuse_shape(shape: tuple[int, ...], where: str, dense: bool) -> None:
    if dense:
        limits.refuse_above(limits.VALUES, np.prod(shape, dtype=float), "cells", where, "use a sparse matrix")
    else:
        limits.refuse_above(limits.AGENTS, max(shape), "agents", where)


def entries_of(array: Any, where: str) -> Entries:
    """Copy the nonzero entries of a numpy array or a scipy sparse matrix."""
    if len(array.shape) != 2 or array.dtype.kind not in NUMERIC_KINDS:
        raise InputError(
            f"{where}: a matrix has two dimensions and real numbers, but this has the shape {array.shape} "
            f"and the type {array.dtype.name}; give one such matrix"
        )
    shape = int(array.shape[0]), int(array.shape[1])
    is_sparse = hasattr(array, "tocoo")
    refuse_shape(shape, where, dense=not is_sparse)
    if is_sparse:
        limits.refuse_above(limits.LINKS + limits.AGENTS, array.nnz, "entries", where)
        listed = _checked_copy(array, where).astype(np.float64).tocoo()
        listed.sum_duplicates()
        listed.eliminate_zeros()
        rows, columns, values = listed.row, listed.col, listed.data
    else:
        array = np.asarray(np.ma.filled(array, 0))
        limits.refuse_above(limits.LINKS + limits.AGENTS, int(np.count_nonzero(array)), "entries", where)
        rows, columns = np.nonzero(array)
        values = array[rows, columns]
    return Entries(shape, rows.astype(np.int64), columns.astype(np.int64), values.astype(np.float64))


def _checked_copy(sparse: Any, where: str) -> Any:
    """Copy a sparse matrix and check its indices, since scipy's compiled code crashes on wrong ones."""
    copy = sparse.copy()
    if hasattr(copy, "check_format"):
        try:
            copy.check_format(full_check=True)
            if (np.diff(copy.indptr) < 0).any():  # scipy skips this check where there is no entry
                raise ValueError("its index pointers fall")
        except ValueError as error:
            raise InputError(f"{where}: the sparse matrix is damaged ({error}); save it again") from None
    return copy


# Entries printed with a few decimals do not sum to zero exactly.
_ROUNDING = 0.02


def laplacian_sign(matrix: Entries) -> int:
    """Return 1 for the signs of L, -1 for those of −L, and 0 for neither."""
    beside, diagonal = matrix.off_diagonal.values, matrix.diagonal
    for sign in (1, -1):
        if (sign * beside <= 0).all() and (sign * diagonal >= 0).all() and beside.any() and diagonal.any():
            return sign
    return 0


def zero_sums(matrix: Entries) -> Literal["rows", "columns"] | None:
    """Tell whether a Laplacian's rows, or else its columns, sum to zero; None for any other matrix."""
    if not matrix.is_square or not np.isfinite(matrix.values).all() or not laplacian_sign(matrix):
        return None
    allowed = _ROUNDING * abs(matrix.diagonal)
    of_rows, of_columns = (
        abs(np.bincount(ends, matrix.values, len(allowed))) for ends in (matrix.rows, matrix.columns)
    )
    rows_fit, columns_fit = (of_rows <= allowed).all(), (of_columns <= allowed).all()
    return "rows" if rows_fit else "columns" if columns_fit else None
