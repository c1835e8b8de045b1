"""Every command estimates a stationary mean here: from one run, or from many that are independent.

It takes the second half of the time, less whatever of the transient reaches into it. Several runs give an
interval as independent replications, and one gives it by batch means.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from minergy.model.arrays import Flags, Floats, Integers
from minergy.recording.verdict.confidence_intervals import Interval, interval

_BINS, _PARTS = 128, 16
_CUTS = 8  # the transient may end after any but the last two of so many stretches
_FEWEST_BATCHES = 4
_LEFT_OF_TRANSIENT = 0.01  # of the mean, which the test for a level cannot see
_BATCH_LENGTH = 3  # integrated autocorrelation times


def in_second_half(rounds: Integers, last: int) -> Flags:
    return rounds >= (last + 1) // 2


@dataclass(frozen=True)
class SecondHalf:
    """This sums up a series over the second half of its rounds, with a row for each of some equal bins."""

    last: int
    sums: Floats
    """A column for each run, like `counts`."""
    counts: Floats

    @classmethod
    def of(cls, last: int, rounds: Integers, values: Floats, strides: Floats | float = 1.0) -> Self:
        """Take a row of values for each round, which stands for `strides` of them. NaN is no value."""
        half, runs, late = (last + 1) // 2, values.shape[1], in_second_half(rounds, last)
        bins = np.minimum((rounds[late] - half) * _BINS // (last + 1 - half), _BINS - 1)
        known = ~np.isnan(values[late])
        cells = (bins[:, None] * runs + np.arange(runs))[known]
        weights = np.broadcast_to(np.reshape(strides, (-1, 1)), values.shape)[late][known]
        sums, counts = (
            np.bincount(cells, one, _BINS * runs).astype(np.float64)
            for one in (weights * values[late][known], weights)
        )
        return cls(last, sums.reshape(_BINS, runs), counts.reshape(_BINS, runs))

    @classmethod
    def side_by_side(cls, runs: Sequence[Self]) -> Self:
        return cls(
            runs[0].last, np.hstack([one.sums for one in runs]), np.hstack([one.counts for one in runs])
        )

    def __add__(self, later: Self) -> Self:
        return type(self)(self.last, self.sums + later.sums, self.counts + later.counts)

    @property
    def starts(self) -> Floats:
        """The first round of each bin."""
        half = (self.last + 1) // 2
        return np.asarray(half + np.ceil(np.arange(_BINS) * (self.last + 1 - half) / _BINS))

    def means(self, bins: Integers, parts: int = 1) -> Floats:
        """Return each run's mean over each of so many equal parts of those bins."""
        firsts = np.arange(parts) * len(bins) // parts
        return np.asarray(
            np.add.reduceat(self.sums[bins], firsts) / np.add.reduceat(self.counts[bins], firsts)
        )


@dataclass(frozen=True)
class Estimate:
    interval: Interval
    each: Floats
    """Each run's own mean."""
    start: int | None
    """The first round that counts. None if no steady state shows; the figures are then the second half's."""

    def is_within(self, precision: float) -> bool:
        """Tell whether it is steady, and its interval reaches no further than that share of it."""
        mean, high = self.interval["mean"] or 0.0, self.interval["high"]
        return self.start is not None and high is not None and high <= (1 + precision) * mean


def estimate(
    series: SecondHalf, changed: int = 0, correlation: float = 0.0, *, sequential: bool = False
) -> Estimate:
    """Estimate the mean after the round in which the network last `changed`.

    `correlation` is the rounds over which a disturbance is known to stay alike, which a short run hides.
    A `sequential` estimate is one that decides whether to run on.
    """
    whole = np.flatnonzero(series.counts.all(axis=1))
    with np.errstate(all="ignore"):
        bins = _after_transient(series, whole[series.starts[whole] >= changed])
        length = 0.0 if bins is None else series.last + 1 - series.starts[bins[0]]
        if bins is None or length * series.sums.shape[1] < _FEWEST_BATCHES * correlation:
            each = series.means(np.arange(_BINS))[0]
            return Estimate(_not_negative(interval(each.tolist())), each, None)
        each = series.means(bins)[0]
        found = interval(each.tolist())
        in_time, between_runs = _scatter(series.means(bins, _PARTS))
        if in_time > 3 * between_runs:  # one run, or runs that all swing alike, as under a sine
            found = _by_batch_means(series, bins, correlation * len(bins) / length, found)
        if sequential and found["high"] is not None:
            found = _allowing_for_the_stop(series, bins, found)
    return Estimate(_not_negative(found), each, int(series.starts[bins[0]]))


def _after_transient(series: SecondHalf, bins: Integers) -> Integers | None:
    """Drop stretches until the rest is level, and then one more, since a transient's end hides in noise."""
    stretch = len(bins) // _CUTS
    for cut in range(_CUTS - 2):
        if len(rest := bins[(cut + bool(cut)) * stretch :]) < _PARTS:
            break
        if _is_level(series.means(bins[cut * stretch :], _PARTS)):
            return rest
    return None


def _is_level(parts: Floats) -> bool:
    """Tell whether the first part and the first half are like the second half, within its scatter."""
    if not parts.any():
        return True
    level, scatter = _shape(parts).mean(axis=1), max(_scatter(parts))
    late = level[_PARTS // 2 :].mean()
    first, early = abs(level[0] - late), abs(level[: _PARTS // 2].mean() - late)
    return bool(first <= 0.01 + 4 * scatter and early <= 0.005 + 2 * scatter)


def _shape(parts: Floats) -> Floats:
    """Scale each run by its own size. The cube root makes sums of squares nearly normal."""
    return np.asarray(np.cbrt(parts / np.maximum(parts.mean(axis=0), 1e-300)))


def _scatter(parts: Floats) -> tuple[float, float]:
    """Return the standard error of a late part's mean shape: from its neighbours, and from the runs."""
    late = _shape(parts)[_PARTS // 2 :]
    runs = late.shape[1]
    between = math.sqrt(late.var(axis=1, ddof=1).mean() / runs) if runs > 1 else 0.0
    return float(np.diff(late.mean(axis=1)).std(ddof=1) / math.sqrt(2)), between


def _by_batch_means(series: SecondHalf, bins: Integers, correlation: float, found: Interval) -> Interval:
    """Widen `found` by batches that outlast the `correlation`, in bins. Without enough, it stays."""
    values = series.means(bins, len(bins)).mean(axis=1)
    values = values / values.mean() - 1
    alike = np.correlate(values, values, "full")[len(values) - 1 :] / max(values @ values, 1e-300)
    integrated = 2 * alike[: np.argmax(alike <= 0)].sum() - 1
    count = int(min(_PARTS, len(bins) / (_BATCH_LENGTH * max(1.0, integrated, correlation))))
    if count < _FEWEST_BATCHES:
        return found
    batches, mean = interval(series.means(bins, count).mean(axis=1).tolist()), found["mean"] or 0.0
    return _around(mean, max(map(_margin, (found, batches))))


def _allowing_for_the_stop(series: SecondHalf, bins: Integers, found: Interval) -> Interval:
    """Widen it, as stopping once it is narrow favours runs that are alike by chance, and ends early.

    The runs' quarters give a second opinion on the scatter, and the transient may have left a little.
    """
    mean, quarters = found["mean"] or 0.0, interval(series.means(bins, _FEWEST_BATCHES).ravel().tolist())
    margin = max(map(_margin, (found, quarters)))
    return _around(mean, margin + min(_LEFT_OF_TRANSIENT * mean, margin / 2))


def _margin(found: Interval) -> float:
    return 0.0 if found["high"] is None else found["high"] - (found["mean"] or 0.0)


def _around(mean: float, margin: float) -> Interval:
    return {"mean": mean, "low": mean - margin, "high": mean + margin}


def _not_negative(found: Interval) -> Interval:
    return found if found["low"] is None else {**found, "low": max(0.0, found["low"])}
