"""Under independent loss, the second moment of a law without memory obeys a linear recursion.

It is `Z <- Ā Z Āᵀ + Σ p (1 − p) E Z Eᵀ`, where `E` is what one link adds to a round if it delivers.
"""

import math

import numpy as np
from scipy.sparse import linalg

from minergy.linear.system import System
from minergy.model.arrays import Floats, Integers

MOST_ENTRIES = 250**2  # of `Z`, over all components
_MOST_COMPONENTS = 500
_MOST_EXPLICIT = 10  # rows of `Z`
_VECTORS = 40
_ARNOLDI_WORK = 2e8  # products × entries


def rate(system: System, delivery: Floats, most_entries: int = MOST_ENTRIES) -> float:
    """Return the decay rate of the root mean square; raise ArithmeticError if that is out of reach.

    `system` is the mean one. Components go one by one, since the slowest of them sets the rate.
    """
    labels, closed = system.components
    sizes = np.bincount(labels, 1 + system.history)
    if np.sum(sizes**2) > most_entries or len(sizes) > _MOST_COMPONENTS:
        raise ArithmeticError("the network is too large")
    variances = (system.step * system.pull) ** 2 * (1 - delivery) / np.maximum(delivery, 1e-300)
    moving = np.flatnonzero((np.bincount(labels) > 1) | ~closed)
    rows = (np.flatnonzero(labels[system.owners] == label) for label in moving)
    changes = [_change(system, variances, *one) for one in zip(rows, closed[moving], strict=True)]
    if not changes or abs(change := max(changes)) < 1e-12:
        raise ArithmeticError("no rate shows above rounding")
    return -math.log1p(max(change, np.nextafter(-1, 0))) / (2 * system.step)


def _change(system: System, variances: Floats, rows: Integers, closed: bool) -> float:
    """Return the recursion's spectral radius less 1, for those rows of the lifted system."""
    size, agents = len(rows), int(np.sum(rows < system.agents))
    change = system.step * system.lifted[rows][:, rows]
    place = np.full(system.lifted_size, size)  # what other components send counts as zero
    place[rows] = np.arange(size)
    links = place[system.receivers] < size
    own, heard = place[system.receivers[links]], place[system.heard_rows[links]]

    def changed(flat: Floats) -> Floats:
        moment = flat.reshape(size, size)
        padded, moved = np.pad(moment, (0, 1)), change @ moment
        gaps = padded[own, own] + padded[heard, heard] - padded[own, heard] - padded[heard, own]
        after = moment + moved + (change @ (moment + moved).T).T
        after[np.diag_indices(size)] += np.bincount(own, variances[links] * gaps, size)
        if closed:  # where the agents agree does not count
            after -= after[:agents].mean(axis=0)
            after -= after[:, :agents].mean(axis=1, keepdims=True)
        return np.asarray(after - moment).ravel()

    if size <= _MOST_EXPLICIT:
        try:
            return float(np.linalg.eigvals([changed(one) for one in np.eye(size**2)]).real.max())
        except np.linalg.LinAlgError as error:
            raise ArithmeticError(str(error)) from error
    # The radius is itself an eigenvalue, so no other has a larger real part.
    operator = linalg.LinearOperator((size**2, size**2), changed, dtype=np.float64)
    start = np.diag(np.linspace(1, 2, size)).ravel()
    restarts = int(_ARNOLDI_WORK / _VECTORS / (size**2 + 10_000))
    try:
        found = linalg.eigs(operator, 1, which="LR", v0=start, ncv=_VECTORS, tol=1e-8, maxiter=restarts)
    except RuntimeError as error:
        raise ArithmeticError(str(error)) from error
    return float(found[0][0].real)
