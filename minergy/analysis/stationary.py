"""The distance from agreement of a stable network of one group, by dense methods."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from minergy.analysis.disturbance import Disturbance
from minergy.model.arrays import Floats
from minergy.model.linear_system import System

_SMALL_BLOCK = 64
_SETTLING_POINTS = 1_000
_SETTLING_WORK = 4e8  # points × entries of the matrix
_BOUND_SHARE = 2 / 3  # of the decay rate; a larger share buys less than its overshoot costs


@dataclass(frozen=True)
class Bound:
    """Theorem 2's constants: `‖z⊥(t)‖ ≤ overshoot ‖z⊥(0)‖ e^(−rate t) + distance (1 − e^(−rate t))`."""

    rate: float
    overshoot: float
    distance: float


class Deviation:
    """The system for `z⊥`, which is `z` with the mean state taken out, in an orthonormal Schur basis."""

    def __init__(self, system: System) -> None:
        self._step, self._agents = system.step, system.agents
        basis = linalg.block_diag(linalg.helmert(system.agents).T, np.eye(system.size - system.agents))
        self._matrix, rotation = linalg.schur(basis.T @ (system.matrix @ basis))
        self._basis: Floats = basis @ rotation
        self._identity = np.eye(len(self._matrix))

    def offsets(self, disturbance: Disturbance) -> Floats:
        """Where the noise's constant part holds each state, from the mean of them all."""
        return self._basis[: self._agents] @ self._held(disturbance)

    def covariance(self, disturbance: Disturbance) -> Floats:
        """Of the states' deviations in one coordinate, under the white part."""
        intensity = self._basis.T @ ((disturbance.factor @ disturbance.factor.T) @ self._basis)
        states = self._basis[: self._agents]
        return states @ self._covariance(self._matrix, intensity) @ states.T

    def _held(self, disturbance: Disturbance) -> Floats:
        if not disturbance.mean.any():
            return np.zeros(len(self._matrix))
        return np.asarray(np.linalg.solve(self._matrix, -self._basis.T @ disturbance.mean))

    def bound(self, rate: float, largest: float) -> Bound:
        """For a disturbance of norm at most `largest`.

        The dynamics, slowed by part of their decay, still shrink some ellipsoid; the overshoot is the ratio
        of its axes.
        """
        step, rate = self._step, _BOUND_SHARE * (min(rate, 1 / self._step) if self._step else rate)
        shrinking = -math.expm1(-rate * step) / step if step else rate
        slowed = (self._matrix + shrinking * self._identity) / (1 - step * shrinking)
        axes = np.linalg.eigvalsh(self._covariance(slowed, self._identity))
        overshoot = math.sqrt(axes[-1] / axes[0]) if axes[0] > 0 else math.inf
        return Bound(rate, overshoot, overshoot * largest / shrinking)

    def settling_time(
        self, start: Floats, disturbance: Disturbance, tolerance: float, rate: float
    ) -> float | None:
        """When the spread, with only the noise's constant part, comes within `tolerance` to stay."""
        z, offsets = (
            self._basis.T @ start - self._held(disturbance)[:, None],
            self.offsets(disturbance)[:, None],
        )
        if not z.any():
            return 0.0
        points = int(min(_SETTLING_POINTS, _SETTLING_WORK / self._matrix.size))
        interval = max(1.0, math.log(np.linalg.norm(z) / tolerance)) / rate / points
        if self._step:
            rounds = max(1, int(interval / self._step))
            interval = rounds * self._step
            onward = np.linalg.matrix_power(self._identity + self._step * self._matrix, rounds)
        else:
            onward = linalg.expm(interval * self._matrix)
        settled = 0
        for point in range(100 * points):
            if np.ptp(self._basis[: self._agents] @ z + offsets, axis=0).max() > tolerance:
                settled = point + 1
            elif np.linalg.norm(z) < (tolerance - np.ptp(offsets)) / 4:
                return settled * interval
            z = onward @ z
        return None

    def _covariance(self, matrix: Floats, intensity: Floats) -> Floats:
        """The `X` of `F X + X Fᵀ + step F X Fᵀ + Q = 0`. The bilinear map removes the third term."""
        if self._step:
            inverse = np.linalg.inv(self._identity + self._step / 2 * matrix)
            matrix, intensity = inverse @ matrix, inverse @ intensity @ inverse.T
        return _sylvester(matrix, matrix, -intensity)


def _sylvester(left: Floats, right: Floats, target: Floats) -> Floats:
    """The `X` of `left X + X rightᵀ = target`, for two matrices in real Schur form.

    LAPACK's solver, which scipy's call, works entry by entry. Halving the problem puts the work into matrix
    products, which is many times faster for a thousand agents.
    """
    if max(target.shape) <= _SMALL_BLOCK:
        solution, scale, _ = linalg.lapack.dtrsyl(left, right, target, tranb="T")
        return np.asarray(solution / scale)
    if len(left) < len(right):
        return _sylvester(right, left, target.T).T
    cut = len(left) // 2
    cut += bool(left[cut, cut - 1])  # not through a complex pair
    lower = _sylvester(left[cut:, cut:], right, target[cut:])
    upper = _sylvester(left[:cut, :cut], right, target[:cut] - left[:cut, cut:] @ lower)
    return np.vstack([upper, lower])
