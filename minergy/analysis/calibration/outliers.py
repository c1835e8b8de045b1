"""This module tells spikes from a sensor's ordinary noise, and fits the `outliers` source to them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.optimize import minimize
from scipy.special import ndtr, pdtrc, stdtr, xlogy

from minergy.model.arrays import Flags, Floats
from minergy.scenario.schema.noise import Outliers

THRESHOLD = 4.0  # deviations; normal noise passes it once in 16,000 readings
FEWEST_FOR_A_TAIL = 20
_FALSE_ALARM = 1e-3
_SMALLEST_SCALE = 3.0  # deviations; smaller spikes are part of the noise
_NORMAL_MEDIAN_SIZE = 0.6745


@dataclass(frozen=True)
class Spikes:
    """These measures of spikes need no model of the noise."""

    heights: Floats
    """Each value's distance from the median of its neighbourhood. A step has none, unlike a spike."""
    obvious: Flags
    """The values that lie far beyond a robust guess at the noise."""

    @classmethod
    def of(cls, times: Floats, values: Floats) -> "Spikes":
        intervals, changes = np.diff(times), np.diff(values)
        changes -= intervals * median_filter(changes / intervals, 21, mode="mirror")
        levelled = np.append(0.0, np.cumsum(changes))
        # A narrow neighbourhood follows motion, and a wide one sees past a cluster of spikes.
        heights = np.abs([levelled - median_filter(levelled, width, mode="mirror") for width in (7, 17)])
        levels = np.unique(values)
        if len(levels) < len(values) / 2:  # a flicker of the last digit is no outlier, however rare it is
            heights[heights < 1.5 * np.diff(levels).min()] = 0.0
        deviation = np.median(np.abs(changes)) / (_NORMAL_MEDIAN_SIZE * math.sqrt(2))
        narrow, wide = heights
        return cls(np.where(wide > 2 * THRESHOLD * deviation, wide, narrow), narrow > THRESHOLD * deviation)

    def revised(self, outliers: Flags, surprises: Floats, deviations: Floats) -> Flags:
        """Revise the outliers, adding only a neighbourhood's worst, as a spike disturbs its neighbours."""
        scores = np.abs(surprises) / deviations * (self.heights > 1.5 * deviations)
        worst = scores == maximum_filter1d(np.where(outliers, 0.0, scores), 5)
        revised: Flags = (scores > THRESHOLD) & (outliers | worst)
        return revised


def is_significant(scores: Floats, readings: int) -> bool:
    """Tell whether normal noise would hardly give so many residuals of these sizes, in deviations."""
    sizes = np.sort(np.abs(scores))[::-1]
    expected = readings * 2 * stdtr(readings // 2, -sizes)  # Student's t, as the deviation is an estimate
    return bool(np.any(pdtrc(np.arange(len(sizes)), expected) < _FALSE_ALARM))


def share_above(sizes: Floats, source: Outliers, deviation: float) -> Floats:
    """Return the chance that normal noise and the source together exceed each size, either way."""
    noise = np.linspace(-5, 5, 81)
    weights = np.exp(-(noise**2) / 2)
    needed = np.maximum(sizes[:, None] - deviation * noise, source.scale)
    spike = (source.scale / needed) ** source.tail @ weights / weights.sum()
    share: Floats = source.probability * spike + (1 - source.probability) * 2 * ndtr(-sizes / deviation)
    return share


def fit_outliers(surprises: Floats, outliers: Flags, deviation: float) -> Outliers:
    """Fit the source by maximum likelihood on a histogram, which allows for spikes that the noise hides."""
    sizes, count = np.abs(surprises), int(outliers.sum())
    edges = np.geomspace(_SMALLEST_SCALE * deviation, 1.01 * max(sizes.max(), THRESHOLD * deviation), 200)
    counts = np.histogram(sizes, np.append(0.0, edges))[0]

    def source_of(logarithms: Floats) -> Outliers:
        return Outliers(kind="outliers", **dict(zip(bounds, np.exp(logarithms).tolist(), strict=True)))

    def misfit(logarithms: Floats) -> float:
        shares = -np.diff(share_above(edges, source_of(logarithms), deviation), prepend=1.0)
        return -float(xlogy(counts, np.maximum(shares, 1e-12)).sum())

    bounds = {"probability": (0.1 / len(sizes), 0.5), "scale": (edges[0], edges[-1]), "tail": (1.0, 50.0)}
    if count < FEWEST_FOR_A_TAIL:
        del bounds["tail"]
    limits = np.log(list(bounds.values()))
    fits = []
    for scale in np.quantile(sizes[outliers], [0.0, 0.1, 0.3]):
        start = np.clip(np.log([count / len(sizes), 0.95 * scale, 3.0][: len(bounds)]), *limits.T)
        simplex = np.vstack([start, start - 0.1 * np.eye(len(start))])
        fits.append(
            minimize(misfit, start, method="Nelder-Mead", bounds=limits, options={"initial_simplex": simplex})
        )
    return source_of(min(fits, key=lambda fit: fit.fun).x)
