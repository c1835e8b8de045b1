"""This module fits the `delay` and `jitter` that give a simulation measurements as old as a run's.

A simulation rounds each delay up to whole rounds, while real time allows half a step before a measurement is
a round old. So the fit is to the ages in use, and measured latencies only choose among equal fits.
"""

import math
from dataclasses import dataclass

import numpy as np

from minergy.analysis.calibration.findings import rounded
from minergy.analysis.calibration.loss_fit import FALSE_ALARM
from minergy.model.arrays import Floats, Integers

NOTABLE_SHARE = 0.1
"""The share of a link's measurements below which those of another age are any machine's hitches."""
_MISFIT_TOLERANCE = 0.002
_GRID = 40


@dataclass(frozen=True)
class DelayFit:
    delay: float
    jitter: float
    """The jitter in seconds, like `delay`."""
    shares: Floats
    """The share of the measurements in use at each age, as it would be in a simulation."""


def fit_delay(ages: Integers, chain: Floats, step: float, latency: float, jitter: float) -> DelayFit:
    """Fit a delay and a jitter to `ages`, the count of the measurements in use at each age.

    `latency` and `jitter` are NaN unless they were measured.
    """
    usual = int(ages.argmax())
    # Between these two, both a simulation and real time give that age.
    least, whole = (usual - 0.45) * step, rounded(usual * step, 12)
    delay = min(whole, rounded(max(latency, least))) if latency > 0 else whole
    steady = DelayFit(delay, 0.0, (np.arange(len(ages)) == usual).astype(np.float64))
    if ages[usual] >= (1 - NOTABLE_SHARE) * ages.sum():
        return steady
    varying = _fit_uniform(ages, chain, step, jitter)
    return min(steady, varying, key=lambda fit: distance(ages, fit.shares))


def distance(ages: Integers, others: Floats | Integers) -> float:
    """Return the Kolmogorov-Smirnov distance between two distributions of age."""
    return float(np.abs(np.cumsum(ages) / ages.sum() - np.cumsum(others) / others.sum()).max())


def ages_differ(ages: Integers, others: Integers, comparisons: int) -> bool:
    """Tell whether the ages differ enough to matter, and beyond chance in that many comparisons."""
    if not (ages.any() and others.any()):
        return False
    by_chance = math.sqrt(math.log(2 * comparisons / FALSE_ALARM) / 2 * (1 / ages.sum() + 1 / others.sum()))
    return distance(ages, others) > max(NOTABLE_SHARE, by_chance)


def _fit_uniform(ages: Integers, chain: Floats, step: float, jitter: float) -> DelayFit:
    """Search for the shortest and the longest delay on ever finer grids, since many pairs fit equally."""
    measured = np.cumsum(ages) / ages.sum()
    youngest, oldest = np.searchsorted(measured, [0.005, 0.995]).tolist()
    measured = measured[: oldest + 2]
    # Overtaken messages are never in use, so the longest delay may lie far beyond the oldest age.
    reach = youngest + 1.0 + (oldest - youngest + 1) * max(3, (oldest - youngest) / 4)
    earliest = youngest - 1 - (oldest - youngest) / 10 if youngest else -reach
    low, high = np.array([earliest, youngest]), np.array([youngest + 0.5, reach])
    for _ in range(4):
        axes = np.linspace(low, high, _GRID)
        shortest, longest = (grid.ravel() for grid in np.meshgrid(*axes.T))
        possible = (longest > shortest) & (longest + shortest >= 0)
        shortest, longest = shortest[possible], longest[possible]
        shares = _shares_in_use(shortest, longest, chain, 2 * len(measured))
        misfits = np.linalg.norm(np.cumsum(shares, axis=1)[:, : len(measured)] - measured, axis=1)
        widths = (longest - shortest) / 2
        unwanted = np.abs(widths - jitter / step) if jitter > 0 else -widths
        best = np.argmin(np.where(misfits <= misfits.min() + _MISFIT_TOLERANCE, unwanted, np.inf))
        ends, margin = np.array([shortest[best], longest[best]]), 8 * (axes[1] - axes[0])
        low, high = ends - margin, ends + margin
    fitted = np.pad(shares[best], (0, len(ages)))[: len(ages)]
    return DelayFit(rounded(ends.mean() * step), rounded(widths[best] * step), fitted)


def _shares_in_use(shortest: Floats, longest: Floats, chain: Floats, ages: int) -> Floats:
    """Return a row of shares by age for each pair of bounds, in rounds, on a uniform delay.

    A message that waits a rounds is used unless the j-th after it waits at most a − j, for any j ≥ 1.
    """
    within = np.clip((np.arange(ages + 1) - shortest[:, None]) / (longest - shortest)[:, None], 0, 1)
    within[:, -1] = 1  # the last column gathers all that are older
    used = np.diff(within, prepend=0.0)
    not_overtaken = np.ones((2, len(shortest)))  # after a message that arrives, and after one that is lost
    for age in range(1, ages + 1):
        not_overtaken[0] *= 1 - within[:, age - 1]
        not_overtaken = chain @ not_overtaken
        used[:, age] *= not_overtaken[0]
    shares: Floats = used / used.sum(axis=1, keepdims=True)
    return shares
