"""The Lyapunov equation gives a stable group's distance from agreement, by dense methods."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from minergy.analysis.noise_floor.noise_moments import Disturbance
from minergy.linear.spectrum import SYMMETRY_PAYS
from minergy.linear.symmetry import Symmetric
from minergy.linear.system import System
from minergy.model.arrays import Floats

_SMALL_BLOCK = 64
_SETTLING_POINTS = 1_000
_POINTS_AT_ONCE = 25
_ROUNDING = 1e-15
_SETTLING_WORK = 4e8  # points × entries of the matrix
_BOUND_SHARE = 2 / 3  # of the decay rate; a larger share buys less than its overshoot costs


@dataclass(frozen=True)
class Bound:
    """Theorem 2 says that `‖z⊥(t)‖ ≤ overshoot ‖z⊥(0)‖ e^(−rate t) + distance (1 − e^(−rate t))`."""

    rate: float
    overshoot: float
    distance: float


def deviation_of(system: System) -> "Deviation":
    if system.size >= SYMMETRY_PAYS and system.symmetric:
        return _InModes(system, system.symmetric)
    return _InSchurForm(system)


class Deviation(ABC):
    """This is the system for `z⊥`, which is `z` less the mean state, in a basis that makes it simple."""

    def __init__(self, system: System, basis: Floats, into: Floats) -> None:
        """Take the basis in which `z⊥ = basis @ y`, and `y = into @ z`."""
        self._step, self._agents, self._basis, self._into = system.step, system.agents, basis, into

    def offsets(self, disturbance: Disturbance) -> Floats:
        """Return where the noise's constant part holds each state, from the mean of them all."""
        return self._basis[: self._agents] @ self._held(disturbance)

    def covariance(self, disturbance: Disturbance) -> Floats:
        """Return the covariance of the states' deviations in one coordinate, under white noise."""
        intensity = self._into @ ((disturbance.factor @ disturbance.factor.T) @ self._into.T)
        states = self._basis[: self._agents]
        return states @ self._covariance(intensity, 0.0) @ states.T

    def bound(self, rate: float, largest: float) -> Bound:
        """Bound the deviation under a disturbance of norm at most `largest`.

        The dynamics, slowed by part of their decay, still shrink some ellipsoid; the overshoot is the ratio
        of its axes.
        """
        step, rate = self._step, _BOUND_SHARE * (min(rate, 1 / self._step) if self._step else rate)
        shrinking = -math.expm1(-rate * step) / step if step else rate
        ellipsoid = self._basis @ self._covariance(self._into @ self._into.T, shrinking) @ self._basis.T
        axes = np.linalg.eigvalsh(ellipsoid)[1:]  # it is flat along agreement
        overshoot = math.sqrt(axes[-1] / axes[0]) if axes[0] > _ROUNDING * axes[-1] else math.inf
        return Bound(rate, overshoot, overshoot * largest / shrinking)

    def settling_time(
        self, start: Floats, disturbance: Disturbance, tolerance: float, rate: float
    ) -> float | None:
        """Find when the spread, with only the noise's constant part, comes within `tolerance` to stay."""
        y, offsets = self._into @ start - self._held(disturbance)[:, None], self.offsets(disturbance)
        if not (distance := np.linalg.norm(self._basis @ y)):
            return 0.0
        points = int(min(_SETTLING_POINTS, _SETTLING_WORK / len(y) ** 2))
        interval = max(1.0, math.log(distance / tolerance)) / rate / points
        if self._step:
            interval = max(1, int(interval / self._step)) * self._step
        onward, settled = self._onward(interval), 0
        for first in range(0, 100 * points, _POINTS_AT_ONCE):
            path = []
            for _ in range(_POINTS_AT_ONCE):
                path.append(y)
                y = onward(y)
            for point, z in enumerate(np.split(self._basis @ np.hstack(path), len(path), axis=1), first):
                if np.ptp(z[: self._agents] + offsets[:, None], axis=0).max() > tolerance:
                    settled = point + 1
                elif np.linalg.norm(z) < (tolerance - np.ptp(offsets)) / 4:
                    return settled * interval
        return None

    def _held(self, disturbance: Disturbance) -> Floats:
        if not disturbance.mean.any():
            return np.zeros(len(self._into))
        return self._solve(-self._into @ disturbance.mean)

    @abstractmethod
    def _solve(self, rates: Floats) -> Floats:
        """Solve `F y = rates`."""

    @abstractmethod
    def _onward(self, seconds: float) -> Callable[[Floats], Floats]:
        """Return the map from `y` to what is left of it that much later."""

    @abstractmethod
    def _covariance(self, intensity: Floats, slowing: float) -> Floats:
        """Solve `F X + X Fᵀ + step F X Fᵀ + intensity = 0`, for an `F` that decays less by `slowing`."""


class _InModes(Deviation):
    """In this basis `F` is diagonal."""

    def __init__(self, system: System, form: Symmetric) -> None:
        self._values, vectors = form.modes
        basis = form.out_of @ vectors
        basis[: system.agents] -= basis[: system.agents].mean(axis=0)
        super().__init__(system, basis, (form.into.T @ vectors).T)

    def _solve(self, rates: Floats) -> Floats:
        return rates / self._values

    def _onward(self, seconds: float) -> Callable[[Floats], Floats]:
        step, values = self._step, self._values[:, None]
        left = (1 + step * values) ** round(seconds / step) if step else np.exp(seconds * values)
        # Subnormal floats are slow.
        return lambda y: np.where(np.abs(y) > 1e-150, y, 0.0) * np.where(np.abs(left) > 1e-150, left, 0.0)

    def _covariance(self, intensity: Floats, slowing: float) -> Floats:
        values = (self._values + slowing) / (1 - self._step * slowing)
        return np.asarray(intensity / (np.outer(-values, 1 + self._step * values) - values))


class _InSchurForm(Deviation):
    """In this orthonormal basis `F` is triangular."""

    def __init__(self, system: System) -> None:
        basis = linalg.block_diag(linalg.helmert(system.agents).T, np.eye(system.size - system.agents))
        self._matrix, rotation = linalg.schur(basis.T @ (system.matrix @ basis))
        self._identity = np.eye(len(self._matrix))
        basis = basis @ rotation
        super().__init__(system, basis, basis.T)

    def _solve(self, rates: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self._matrix, rates))

    def _onward(self, seconds: float) -> Callable[[Floats], Floats]:
        if step := self._step:
            onward = np.linalg.matrix_power(self._identity + step * self._matrix, round(seconds / step))
        else:
            onward = linalg.expm(seconds * self._matrix)
        return lambda y: onward @ y

    def _covariance(self, intensity: Floats, slowing: float) -> Floats:
        slowed = (self._matrix + slowing * self._identity) / (1 - self._step * slowing)
        return solve_lyapunov(slowed, intensity, self._step)


def solve_lyapunov(triangular: Floats, intensity: Floats, step: float) -> Floats:
    """Solve `F X + X Fᵀ + step F X Fᵀ + intensity = 0`. The bilinear map removes the third term."""
    if step:
        inverse = np.linalg.inv(np.eye(len(triangular)) + step / 2 * triangular)
        triangular, intensity = inverse @ triangular, inverse @ intensity @ inverse.T
    return _sylvester(triangular, triangular, -intensity)


def _sylvester(left: Floats, right: Floats, target: Floats) -> Floats:
    """Solve `left X + X rightᵀ = target`, for two matrices in real Schur form.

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
