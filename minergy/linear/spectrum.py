"""Eigenvalues and decay rates are found by dense methods, sparse ones, or power iteration."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg
from scipy.sparse.csgraph import reverse_cuthill_mckee

from minergy.linear.system import System
from minergy.model import draws
from minergy.model.arrays import Complexes, Floats, Sparse

DENSE_SIZE = 2_000
SYMMETRY_PAYS = 60  # a smaller matrix is solved in the time that it takes to look
_WIDEST_FRONT = 1_500  # agents in the dense core of a sparse factorisation
_ARNOLDI_WORK = 4e8  # products × entries of z
_ARNOLDI_VECTORS = 40
_ROUNDING = 1e-14
_LONGEST_LIFTED = 2_000_000
_PROBING_WORK = 1e8  # rounds × (entries of the matrix + overhead)


def decay_rates(eigenvalues: Complexes, step: float) -> Floats:
    """Return `−ln|1 + step λ| / step` per second, which is `−Re λ` at step 0."""
    if not step:
        return -eigenvalues.real
    change = step * (2 * eigenvalues.real + step * np.abs(eigenvalues) ** 2)
    rates: Floats = -np.log1p(np.maximum(change, np.nextafter(-1, 0))) / (2 * step)
    return rates


def slowest_rate(system: System, eigenvalues: Complexes) -> float:
    """Return the least decay rate; infinite if nothing decays, and 0 if rounding hides its sign."""
    rate = float(decay_rates(eigenvalues, system.step).min(initial=math.inf))
    return rate if abs(rate) > _ROUNDING * np.abs(system.matrix.diagonal()).max() else 0.0


def dense_work(system: System) -> float:
    """Return the size of the one matrix whose eigenvalues cost as much as all of the system's."""
    return float(np.sum((system.order * np.bincount(system.components[0])) ** 3.0) ** (1 / 3))


def modes(system: System, dense_size: int | None = None) -> Complexes:
    """Return the eigenvalues of `F` but for each group's zero; of a very large component, the slowest.

    Components go one by one, since a chain of like agents has a multiple eigenvalue that rounding would
    scatter. Raises ArithmeticError if a sparse method does not converge.
    """
    if system.lifted_size - system.size > _LONGEST_LIFTED:
        raise ArithmeticError("too many messages are on their way")
    dense_size = dense_size or (DENSE_SIZE if system.delays is None else DENSE_SIZE // 4)
    if SYMMETRY_PAYS <= system.size <= dense_size and system.symmetric:
        return system.symmetric.modes[0].astype(np.complex128)
    labels, closed = system.components
    labels = labels[system.owners]
    sizes = np.bincount(labels)
    found = [np.zeros(0, np.complex128)]
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes[labels] == size)
        rows = members[np.argsort(labels[members], kind="stable")].reshape(-1, size)
        if size <= dense_size:
            found += _dense_modes(system.lifted, rows, closed[sizes == size])
        else:
            method = _sparse_modes if system.delays is None else _delayed_modes
            found += [method(system, *one) for one in zip(rows, closed[sizes == size], strict=True)]
    return np.concatenate(found)


def _dense_modes(matrix: Sparse, rows: Any, closed: Any) -> Iterator[Complexes]:
    """Yield the eigenvalues of the diagonal blocks, all of one size, that the lines of `rows` pick out."""
    size = rows.shape[1]
    batch = max(1, DENSE_SIZE**2 // size**2)
    for first in range(0, len(rows), batch):
        some = rows[first : first + batch].ravel()
        entries = matrix[some][:, some].tocoo()
        inside = entries.row // size == entries.col // size
        blocks = np.zeros((len(some), size))
        blocks[entries.row[inside], entries.col[inside] % size] = entries.data[inside]
        values = np.linalg.eigvals(blocks.reshape(-1, size, size)).astype(np.complex128)
        kept = np.ones(values.shape, bool)
        kept[np.arange(len(values)), np.abs(values).argmin(axis=1)] = ~closed[first : first + batch]
        yield values[kept]


def _sparse_modes(system: System, rows: Any, closed: bool) -> Complexes:
    matrix, agents = system.matrix[rows][:, rows], rows[: len(rows) // system.order]
    restarts = max(10, min(500, int(_ARNOLDI_WORK / len(rows) / _ARNOLDI_VECTORS)))
    options = {"v0": _probe(len(rows)), "ncv": _ARNOLDI_VECTORS, "return_eigenvectors": False}
    step = system.step

    def advance(z: Floats) -> Floats:
        moved: Floats = z + step * (matrix @ z) if step else matrix @ z
        if closed:  # moves the eigenvalue of agreement to the fast end, and no other
            moved[: len(agents)] -= (1.0 if step else fastest) * z[: len(agents)].mean()
        return moved

    fastest = np.abs(matrix.diagonal()).max()
    try:
        if system.surely_stable and can_factorise(system.hearing[agents][:, agents]):
            near = _nearest_zero(matrix, closed, restarts // 4)
            # By Gershgorin's discs, no mode that flips its sign each round is slower than this.
            if system.filter or 2 * step * fastest - 1 <= np.abs(1 + step * near).max():
                return near
        operator = linalg.LinearOperator(matrix.shape, advance, dtype=np.float64)
        which, tolerance = ("LM", 1e-8) if step else ("LR", 1e-6)
        values = linalg.eigs(operator, 1, which=which, tol=tolerance, maxiter=restarts, **options)
    except RuntimeError as error:  # ARPACK's and SuperLU's
        raise ArithmeticError(str(error)) from error
    return np.asarray((values - 1) / step if step else values)


def _nearest_zero(matrix: Sparse, closed: bool, restarts: int) -> Complexes:
    shift, start = 1e-10 * np.abs(matrix.diagonal()).max(), _probe(matrix.shape[0])
    near = linalg.eigs(
        matrix.tocsc(),
        5,
        sigma=shift,
        tol=1e-7,
        maxiter=restarts,
        v0=start,
        ncv=_ARNOLDI_VECTORS,
        return_eigenvectors=False,
    )
    return np.asarray(near[np.argsort(np.abs(near))][int(closed) :])


def _delayed_modes(system: System, rows: Any, closed: bool) -> Complexes:
    """Find the slowest mode from many rounds at once, as delays crowd those of one round near a circle."""
    matrix, step, agents = system.lifted[rows][:, rows], system.step, rows[rows < system.agents]
    most = int(_PROBING_WORK / (matrix.nnz + 5_000))
    decay = abs(_probed(step * matrix, most, int(system.history.max())))
    agreement = closed * ((rows < system.agents) | (rows >= system.size)) * 1.0
    stride = int(np.clip(0.5 / max(decay, 1e-12), 1, max(1, most // 10)))
    one_round = sparse.eye_array(len(rows), format="csr") + step * matrix

    def without_agreement(z: Any) -> Any:
        return z - agreement * z[: len(agents)].mean()

    def advance(z: Floats) -> Any:
        for _ in range(stride):
            z = one_round @ z
        return without_agreement(z)

    try:
        if decay * most < 12 and system.surely_stable and can_factorise(system.hearing[agents][:, agents]):
            return _nearest_zero(matrix, closed, 100)
        operator = linalg.LinearOperator(matrix.shape, advance, dtype=np.float64)
        mode = linalg.eigs(operator, 1, v0=_probe(len(rows)), ncv=30, tol=1e-9, maxiter=20)[1][:, 0]
    except RuntimeError as error:
        raise ArithmeticError(str(error)) from error
    return np.array([np.vdot(mode, without_agreement(matrix @ mode))])


def can_factorise(hearing: Sparse) -> bool:
    """Tell whether a connected network is so near a tree, or so narrow, that its LU factors stay sparse."""
    both = (hearing + hearing.T).tocsr()
    if min(both.shape[0], both.nnz // 2 - both.shape[0]) <= _WIDEST_FRONT:
        return True
    place = np.argsort(reverse_cuthill_mckee(both, symmetric_mode=True))
    receivers, senders = both.nonzero()
    return bool(np.abs(place[receivers] - place[senders]).max() <= _WIDEST_FRONT)


def probed_rate(system: System, most_rounds: int) -> float:
    """Measure the rate at which an arbitrary start decays, or grows, within about `most_rounds`.

    It costs one sparse product a round. A mode far slower than `most_rounds` seems faster than it is, yet
    still too slow for them.
    """
    return _probed(system.step * system.lifted, most_rounds, int(system.history.max())) / system.step


def _probed(matrix: Sparse, most_rounds: int, delay: int) -> float:
    """Measure the decay per round. Nothing shows before the longest `delay` has passed a few times."""
    z, stretch, rounds = _probe(matrix.shape[0]), 2 + 4 * delay, 0
    while True:
        moves = []
        for _ in range(2):
            before = z
            with np.errstate(over="ignore", invalid="ignore"):
                for _ in range(stretch):
                    z = z + matrix @ z
                moves.append(float(np.linalg.norm(z - before)))
        rounds += 2 * stretch
        if not math.isfinite(sum(moves)):
            return -1.0
        if min(moves) < 1e-12:
            return 30 / rounds
        per_round = math.log(moves[0] / moves[1]) / stretch
        if abs(per_round) * rounds >= 12 or rounds >= most_rounds:
            return per_round
        stretch = max(4 * delay, 2 * math.ceil(rounds / 8))


def _probe(size: int) -> Floats:
    """Return an arbitrary vector that is the same on every machine."""
    return draws.uniform(draws.name_keys(["probe"]), 0, size)[:, 0] - 0.5
