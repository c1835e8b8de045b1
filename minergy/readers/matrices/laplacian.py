"""This module recognises a Laplacian L = D − A, or −L."""

from typing import Literal

import numpy as np

from minergy.readers.matrices.entries import Entries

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
