"""Shortens series of any length to what a figure can show, in flat memory."""

import numpy as np

from minergy.model.arrays import Floats, Integers

_EVEN_BUCKETS, _EARLY_BUCKETS = 600, 250
_WAITING_VALUES = 2**20


def bucket_starts(last: int) -> Integers:
    """About a bucket to a pixel, on a linear or a logarithmic time axis. Both ends have their own."""
    if last <= 2 * (_EVEN_BUCKETS + _EARLY_BUCKETS):
        return np.arange(last + 1)
    starts = np.concatenate([np.linspace(0, last, _EVEN_BUCKETS), np.geomspace(1, last, _EARLY_BUCKETS)])
    return np.unique(starts.round().astype(np.int64))


class Thinner:
    """Keeps each series' lowest and highest value in each bucket of rounds, so that no spike is lost."""

    def __init__(self, starts: Integers, shape: tuple[int, ...]) -> None:
        self._starts = starts
        self._rounds: list[Integers] = [np.zeros(0, np.int64)]
        self._values: list[Floats] = [np.zeros((0, *shape))]
        self._waiting = 0

    def add(self, rounds: Integers, values: Floats) -> None:
        """`values` has a row for each round. It is copied, as a view would keep a whole batch alive."""
        self._rounds.append(rounds.copy())
        self._values.append(values.copy())
        self._waiting += values.size
        if self._waiting > _WAITING_VALUES or len(self._rounds) > 1000:
            self.thinned()

    def thinned(self) -> tuple[Integers, Floats]:
        """The extremes stand at their bucket's first and last round, in the order of its trend."""
        rounds, values = np.concatenate(self._rounds), np.concatenate(self._values)
        if len(rounds):
            first = np.flatnonzero(np.diff(np.searchsorted(self._starts, rounds, "right"), prepend=-1))
            last = np.append(first[1:], len(rounds)) - 1
            low, high = np.fmin.reduceat(values, first), np.fmax.reduceat(values, first)
            rising = values[first] <= values[last]
            values[first], values[last] = np.where(rising, low, high), np.where(rising, high, low)
            kept = np.union1d(first, last)
            rounds, values = rounds[kept], values[kept]
        self._rounds, self._values, self._waiting = [rounds], [values], 0
        return rounds, values
