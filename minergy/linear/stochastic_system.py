"""Independent loss is noise that multiplies: a round is `z <- (A + Σ δ b c) z + w`, with a `δ` for each link.

`δ` has the mean 0 and the variance 1. So each link feeds the variance of its `c z` back as white noise, and
the mean square is bounded exactly if that loop's gain, a matrix over the links, has a radius under 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from minergy.linear.state_space import blocks
from minergy.model.arrays import Floats

_MOST_DOUBLINGS = 60


@dataclass(frozen=True)
class StochasticSystem:
    matrix: Floats
    pushes: Floats
    """A column `b` for each link, whose largest entry is 1."""
    gaps: Floats
    """A row `c` for each link."""

    @property
    def work(self) -> float:
        """About the multiplications for each doubling of the rounds."""
        return float(len(self._directions()[0]) * len(self.matrix) ** 3)

    def covariance(self, noise: Floats, in_gaps: Floats) -> Floats:
        """Return the stationary one, from that of `w` and the variance that noise adds to each `c z`.

        Raises ArithmeticError if there is none.
        """
        powers = _powers(self.matrix)
        if len(self.gaps):
            gain = self._loop_gain(powers)
            if _radius(gain) >= 1:
                raise ArithmeticError("the mean square grows")
            first = np.sum((self.gaps @ _summed(powers, noise)) * self.gaps, axis=1) + in_gaps
            noise = noise + (self.pushes * np.linalg.solve(np.eye(len(gain)) - gain, first)) @ self.pushes.T
        return _summed(powers, noise)

    def rms_factor(self) -> float:
        """Return the factor by which the root mean square changes in a round, in the long run."""
        return max(part._factor() for part in self._parts())

    def is_stable(self) -> bool:
        """Tell whether that is under 1, at a tenth of the cost."""
        return all(part._slack(1.0) > 0 for part in self._parts())

    def _parts(self) -> Iterator["StochasticSystem"]:
        """Yield the diagonal blocks, each with the links that both feel it and push it."""
        for rows in blocks((self.matrix != 0) | (np.abs(self.pushes) @ np.abs(self.gaps) != 0)):
            pushes, gaps = self.pushes[rows], self.gaps[:, rows]
            inside = pushes.any(axis=0) & gaps.any(axis=1)
            yield StochasticSystem(self.matrix[np.ix_(rows, rows)], pushes[:, inside], gaps[inside])

    def _slack(self, factor: float) -> float:
        """Return the inverse of the loop's gain less 1, with each round scaled down by that factor."""
        try:
            powers = _powers(self.matrix / factor)
            gain = _radius(self._loop_gain(powers)) if len(self.gaps) else 0.0
        except ArithmeticError:
            return -1.0
        return factor * factor / max(gain, 1e-300) - 1

    def _factor(self) -> float:
        mean, slack = _radius(self.matrix), self._slack
        if not len(self.gaps):
            return mean
        low, high = max(mean + 1e-8 * abs(1 - mean), 1e-6), max(1.0, 1.001 * mean)
        if slack(low) >= 0:
            return mean
        while slack(high) < 0:
            if not math.isfinite(high := 2 * high - mean):
                raise ArithmeticError("the mean square overflows")
        return float(brentq(slack, low, high, xtol=1e-9 * abs(1 - mean) + 1e-15))

    def _directions(self) -> tuple[Floats, np.ndarray]:
        """Return the distinct `b`, and each link's among them. Most often an agent's links share one."""
        return np.unique(self.pushes.T.round(12), axis=0, return_inverse=True)

    def _loop_gain(self, powers: list[Floats]) -> Floats:
        directions, of_links = self._directions()
        spread = _summed(powers, directions[:, :, None] * directions[:, None])
        return np.asarray(np.sum((self.gaps @ spread) * self.gaps, axis=2)[of_links.ravel()].T)


def _radius(matrix: Floats) -> float:
    if not np.isfinite(matrix).all():
        raise ArithmeticError("it overflows")
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _powers(matrix: Floats) -> list[Floats]:
    """Square it until nothing is left. Unlike a Schur form, that keeps its digits on a long chain."""
    powers = [matrix]
    while (size := np.abs(powers[-1]).max()) > 1e-10:
        if len(powers) > _MOST_DOUBLINGS or size > 1e100:
            raise ArithmeticError("it does not decay")
        squared = powers[-1] @ powers[-1]
        powers.append(np.where(np.abs(squared) > 1e-100, squared, 0.0))  # subnormal floats are slow
    return powers[:-1]


def _summed(powers: list[Floats], noise: Floats) -> Floats:
    """Solve the Lyapunov equation `Z = A Z Aᵀ + noise` by Smith's doubling."""
    for power in powers:
        noise = noise + power @ noise @ power.T
    return noise
