"""A reduced model of the response to one random pattern gives a large network's rate and disagreement.

For a pattern `p` of ±1 over the states, the variance of `p · x` is on average the disagreement. It follows
from the transposed system, started at `p`, which Arnoldi's method reduces to some dozens of numbers.
Every noise is weighed alike within a mode, so one pattern is enough to compare parameters.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from minergy.analysis.noise_floor.lyapunov import solve_lyapunov
from minergy.linear import spectrum
from minergy.linear.system import System
from minergy.model.arrays import Floats, Sparse

_SIZES = (20, 30, 40, 50, 65, 80, 100, 125, 150, 180, 220, 270)  # of the small model
_PRECISION = 1e-3
_STIFF = 2_000  # the fastest mode over the slowest, from which a factorisation pays


class ReducedModel:
    """This serves one group without delays, whose slowest mode is roughly `rate`."""

    def __init__(self, system: System, noise: Sparse, rate: float) -> None:
        """Take `noise`, which times its transpose is the intensity of what disturbs `z`."""
        self._agents, self._step, self._shift = system.agents, system.step, 0.0
        matrix, balance = system.matrix, np.ones(system.size)
        if system.filter:  # in these units, states and errors act on each other about equally
            to, back = (np.abs(matrix.diagonal(way * system.agents)) for way in (1, -1))
            balance[system.agents :] = np.sqrt(np.where(to * back > 0, back / to, 1.0))
        scaled = sparse.diags_array(1 / balance) @ matrix @ sparse.diags_array(balance)
        noise = sparse.diags_array(1 / balance) @ noise
        self._intensity, transposed = (noise @ noise.T).tocsr(), scaled.T.tocsr()
        self._apply: Callable[[Floats], Floats] = transposed.__matmul__
        fastest = np.abs(matrix.diagonal()).max()
        # The inverse shows only the slow modes, so it cannot see a step that is too long.
        if fastest > _STIFF * rate and system.surely_stable and spectrum.can_factorise(system.hearing):
            self._shift = 10 * rate
            shifted = (transposed - self._shift * sparse.eye_array(system.size)).tocsc()
            self._apply = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve

    def figures(self, pattern: int = 0) -> tuple[float, float | None]:
        """Return the rate, and if stable one coordinate's disagreement; or raise ArithmeticError."""
        agents = self._agents
        basis, reduced = np.zeros((_SIZES[-1] + 1, self._intensity.shape[0])), np.zeros((_SIZES[-1] + 1,) * 2)
        signs = np.random.default_rng(pattern).choice([-1.0, 1.0], agents)
        basis[0, :agents] = (signs - signs.mean()) / (length := np.linalg.norm(signs - signs.mean()))
        last: tuple[float, float | None] = (math.nan, None)
        for size in range(1, _SIZES[-1] + 1):
            onward = self._apply(basis[size - 1])
            before = np.linalg.norm(onward)
            for known in (slice(max(0, size - 2), size), slice(size)):  # the last two hold most of it
                shares = basis[known] @ onward
                onward -= shares @ basis[known]
                reduced[known, size - 1] += shares
            onward[:agents] -= onward[:agents].mean()  # rounding would bring agreement back
            left = reduced[size, size - 1] = np.linalg.norm(onward)
            whole = left < 1e-8 * before
            if whole or size in _SIZES:
                found = self._of_model(reduced[:size, :size], basis[:size], float(length))
                if whole or _alike(found, last):
                    return found
                last = found
            basis[size] = onward / left
        raise ArithmeticError("the small model did not converge")

    def _of_model(self, reduced: Floats, basis: Floats, length: float) -> tuple[float, float | None]:
        if self._shift:
            reduced = np.linalg.inv(reduced) + self._shift * np.eye(len(reduced))
        triangular, rotation = linalg.schur(reduced)
        rate = float(spectrum.decay_rates(np.linalg.eigvals(triangular), self._step).min())
        if rate <= 0:
            return rate, None
        start = length * rotation[0]
        visited = rotation @ solve_lyapunov(triangular, np.outer(start, start), self._step) @ rotation.T
        # It has few directions that count, and only those are taken back to the whole network.
        weights, directions = np.linalg.eigh(visited)
        counts = weights > 1e-9 * weights[-1]
        patterns = basis.T @ (directions[:, counts] * np.sqrt(weights[counts]))
        return rate, float(np.vdot(patterns, self._intensity @ patterns))


def _alike(found: tuple[float, float | None], last: tuple[float, float | None]) -> bool:
    if found[1] is None or last[1] is None:
        return found[1] is last[1] and math.isclose(found[0], last[0], rel_tol=10 * _PRECISION)
    return all(
        math.isclose(one, other, rel_tol=_PRECISION)
        for one, other in ((found[0], last[0]), (found[1], last[1]))
    )
