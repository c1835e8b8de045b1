"""On two-way links a law's matrix is similar to a symmetric one, whose modes cost a fraction to find."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from minergy.model.arrays import Floats, Sparse

_ASYMMETRY = 1e-12  # of the largest entry
_WIDEST_SCALES = 1e4  # rounding grows by as much on the way back


@dataclass(frozen=True)
class Symmetric:
    """This is the similarity transform `F = out_of @ matrix @ into`."""

    matrix: Sparse
    out_of: Sparse
    into: Sparse

    @cached_property
    def modes(self) -> tuple[Floats, Floats]:
        """The eigenvalues and orthonormal vectors of `matrix`, but for the last, which is agreement."""
        values, vectors = linalg.eigh(self.matrix.toarray().T, overwrite_a=True, driver="evd")
        return values[:-1], vectors[:, :-1]


def symmetric_form(matrix: Sparse, total_pull: Floats) -> Symmetric | None:
    """Symmetrise a connected network, if each link pulls as hard as the one that goes back.

    Then `F = −M diag(L, I)`, with a symmetric Laplacian `L` and a 2 × 2 block of `M` for each agent. Scaling
    the errors makes those blocks symmetric, and their Cholesky factors do the same for `F`.
    """
    count = len(total_pull)
    with np.errstate(all="ignore"):
        first = np.sqrt(-matrix.diagonal()[:count] / total_pull)
        out_of, into = sparse.diags_array(first), sparse.diags_array(1 / first)
        scales = first
        if matrix.shape[0] > count:
            of_error, of_state = -matrix.diagonal(count), -matrix.diagonal(-count) / total_pull
            mixed = of_state / first
            second = np.sqrt(-matrix.diagonal()[count:] * of_state / of_error - mixed**2)
            out_of, into = (
                _triangles(first, mixed, second),
                _triangles(1 / first, -mixed / first / second, 1 / second),
            )
            scales = np.concatenate([first, second, np.hypot(mixed, second)])
        if not 0 < scales.max() < _WIDEST_SCALES * scales.min():
            return None
    found = (into @ matrix @ out_of).tocsr()
    if not abs(found - found.T).max() <= _ASYMMETRY * abs(found).max():
        return None
    return Symmetric(found, out_of.tocsr(), into.tocsr())


def _triangles(first: Floats, mixed: Floats, second: Floats) -> Sparse:
    """Build `[[first, 0], [mixed, second]]` for each agent's state and error."""
    return sparse.diags_array([np.concatenate([first, second]), mixed], offsets=[0, -len(first)])
