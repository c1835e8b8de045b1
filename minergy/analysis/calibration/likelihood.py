"""This module computes the exact Gaussian likelihood of a log with uneven times and gaps, in linear time.

    reading = level + speed × time + smooth motion + random walk + coloured noise + white noise

Each random part but the last is a Markov process, so the precision matrix of all their samples is banded.
One Cholesky factorisation then does the work of a Kalman filter and smoother, without a loop in Python.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from minergy.model.arrays import Flags, Floats

Parameters = dict[str, float]
"""The sizes of a model's parts, with time in sampling periods. A part that is left out is not there.

white, coloured  the variance of that noise, and with the latter its correlation time `tau`
walk             the variance that the position gains in a period
smooth           the variance that the velocity gains in a period
"""
LEAST_WHITE = 1e-6  # stands in for none, which would have no precision
_PROBE_SPACING = 16


@dataclass(frozen=True)
class Series:
    """A series has times in sampling periods, and values scaled so that their roughness is near 1."""

    times: Floats
    values: Floats
    kept: Flags
    """The values in use: False for an outlier, which is treated as missing."""


class Smoother:
    """A smoother estimates each part of a model from a series. `moves_steadily` allows a nonzero speed."""

    def __init__(self, series: Series, parameters: Parameters, *, moves_steadily: bool) -> None:
        self._series, self._white = series, parameters.get("white", LEAST_WHITE)
        self._weights = series.kept / self._white
        self._whiteners = _whiteners(series.times, parameters)
        self._factor = cholesky_banded(self._precision(), lower=True, check_finite=False)
        trend = [np.ones(len(series.times)), *[series.times / series.times[-1]] * moves_steadily]
        columns = np.array([*trend, series.values])
        parts = self._solve(columns * self._weights)
        # Sums of squares, since the shorter formula is a difference that cancels where white noise is slight.
        errors = [(columns - parts.sum(axis=0)) * np.sqrt(self._weights)]
        errors += map(_whitened, self._whiteners.values(), parts)
        products = sum(error @ error.T for error in errors)
        assert isinstance(products, np.ndarray)
        self._coefficients = np.linalg.solve(products[:-1, :-1], products[:-1, -1])
        self._columns, self._parts = columns, parts
        less_trend = np.append(-self._coefficients, 1.0)
        self.deviance = float(
            sum(np.sum((less_trend @ error) ** 2) for error in errors)
            + series.kept.sum() * np.log(self._white)
            + 2 * np.log(self._factor[0]).sum()
            - 2 * sum(np.log(whitener[0]).sum() for whitener in self._whiteners.values())
            + np.log(products[0, 0])  # the level is integrated out, as in restricted maximum likelihood
        )
        """−2 log likelihood, but for a constant."""

    def motion(self) -> Floats:
        """Estimate what the sensor would have read without noise."""
        return self._sum_of([name != "coloured" for name in self._whiteners])

    def surprises(self) -> tuple[Floats, Floats]:
        """Return each value less what the other kept values predict, and the deviation expected of that."""
        errors = self._series.values - self._sum_of([True] * len(self._whiteners))
        variance = self._signal_variance()
        kept = self._series.kept
        own_share = np.where(kept, np.minimum(variance / self._white, 1 - 1e-12), 0.0)
        expected = np.where(kept, self._white / (1 - own_share), self._white + variance)
        return errors / (1 - own_share), np.sqrt(expected)

    def _sum_of(self, chosen: list[bool]) -> Floats:
        random = np.append(-self._coefficients, 1.0) @ self._parts[np.array(chosen, bool)].sum(axis=0)
        total: Floats = self._coefficients @ self._columns[:-1] + random
        return total

    def _signal_variance(self) -> Floats:
        """Probe the inverse's diagonal with combs whose alternating signs cancel distant terms."""
        turns, teeth = np.divmod(np.arange(len(self._weights)), _PROBE_SPACING)
        # An outlier's variance may be a million times a kept value's, so the two never share a comb.
        teeth += _PROBE_SPACING * ~self._series.kept
        combs = (teeth == np.unique(teeth)[:, None]) * (-1.0) ** turns
        variance: Floats = np.maximum((combs * self._solve(combs).sum(axis=0)).sum(axis=0), 0.0)
        return variance

    def _precision(self) -> Floats:
        """Build the precision matrix in LAPACK's lower band form, with one instant's parts adjacent."""
        parts, length = len(self._whiteners), len(self._weights)
        if not parts:
            return np.ones((1, 1))
        order = max(map(len, self._whiteners.values())) - 1
        bands = np.zeros((order * parts + 1, length, parts))
        for part, whitener in enumerate(self._whiteners.values()):
            bands[: parts - part, :, part] += self._weights
            for far in range(len(whitener)):
                for near in range(far + 1):
                    bands[(far - near) * parts, : length - far, part] += (whitener[near] * whitener[far])[
                        far:
                    ]
        return bands.reshape(len(bands), -1)

    def _solve(self, rows: Floats) -> Floats:
        """Solve with each row as the right-hand side of every part, giving (parts, rows, times)."""
        parts = len(self._whiteners)
        if not parts:
            return np.zeros((0, *rows.shape))
        sides = np.repeat(rows, parts, axis=1).T
        solved = cho_solve_banded((self._factor, True), sides, check_finite=False)
        return np.ascontiguousarray(solved.T.reshape(len(rows), -1, parts).transpose(2, 0, 1))


def _whiteners(times: Floats, parameters: Parameters) -> dict[str, Floats]:
    """Return for each part z the rows a that make Σ_j a[j, k] z[k − j] independent and standard normal."""
    intervals = np.diff(times, prepend=times[0] - 1)
    ones, whiteners = np.ones(len(times)), {}
    if "coloured" in parameters:
        memory = np.exp(-intervals / parameters["tau"])
        memory[0] = 0.0
        whiteners["coloured"] = np.array([ones, -memory]) / np.sqrt(parameters["coloured"] * (1 - memory**2))
    if "walk" in parameters:
        whiteners["walk"] = np.array([ones, -ones]) / np.sqrt(parameters["walk"] * intervals)
    if "smooth" in parameters:
        earlier = np.append(1.0, intervals[:-1])
        change_of_slope = np.array([1 / intervals, -1 / intervals - 1 / earlier, 1 / earlier])
        whiteners["smooth"] = change_of_slope / np.sqrt(parameters["smooth"] * (intervals + earlier) / 2)
    return whiteners


def _whitened(whitener: Floats, rows: Floats) -> Floats:
    result: Floats = whitener[0] * rows
    for lag in range(1, len(whitener)):
        result[:, lag:] += whitener[lag, lag:] * rows[:, :-lag]
    return result
