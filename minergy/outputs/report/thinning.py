"""A series of any length is decimated to what a figure can show, in flat memory."""

import numpy as np

from minergy.model.arrays import Floats, Integers

MOST_DIMENSIONS = 3
_LARGEST = 1e300  # beyond it, an axis overflows while it finds its limits
_BRIEF_TRANSIENT = 0.02  # of the run: a linear axis would squeeze it into a few pixels
_EVEN_BUCKETS, _EARLY_BUCKETS = 600, 250
_WAITING_VALUES = 2**20


def drawable(values: Floats) -> Floats:
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def without_jumps(angles: Floats, wrap: float | None) -> Floats:
    """Break each curve, along the first axis, where it leaves the picture at one edge for the other."""
    if not (wrap and len(angles)):
        return angles
    return np.where(np.abs(np.diff(angles, axis=0, prepend=angles[:1])) > wrap / 2, np.nan, angles)


def spanning(state: Floats, count: int) -> Integers:
    """Pick `count` agents, spread evenly over the ranks of their first coordinate."""
    ranks = np.linspace(0, state.shape[1] - 1, count).round().astype(np.int64)
    return np.sort(np.argsort(state[0])[ranks])


def has_brief_transient(times: Floats, spread: Floats) -> bool:
    spread = np.nan_to_num(spread)
    floor = max(2 * float(np.median(spread[times > times[-1] / 2])), 1e-3 * spread[0])
    return bool(spread[0] > 2 * floor and times[np.argmax(spread <= floor)] < _BRIEF_TRANSIENT * times[-1])


def bucket_starts(last: int) -> Integers:
    """Return about a bucket to a pixel, on a linear or a logarithmic axis. Both ends have their own."""
    if last <= 2 * (_EVEN_BUCKETS + _EARLY_BUCKETS):
        return np.arange(last + 1)
    starts = np.concatenate([np.linspace(0, last, _EVEN_BUCKETS), np.geomspace(1, last, _EARLY_BUCKETS)])
    return np.unique(starts.round().astype(np.int64))


class Thinner:
    """A thinner keeps each series' extremes in each bucket of rounds, so that no spike is lost."""

    def __init__(self, starts: Integers, shape: tuple[int, ...]) -> None:
        self.starts = starts
        """The buckets' first rounds, which may be replaced by coarser ones."""
        self._rounds: list[Integers] = [np.zeros(0, np.int64)]
        self._values: list[Floats] = [np.zeros((0, *shape))]
        self._waiting = 0

    def add(self, rounds: Integers, values: Floats) -> None:
        """Add a row for each round. They are copied, as a view would keep a whole batch alive."""
        self._rounds.append(rounds.copy())
        self._values.append(values.copy())
        self._waiting += values.size
        if self._waiting > _WAITING_VALUES or len(self._rounds) > 1000:
            self.thinned()

    def thinned(self) -> tuple[Integers, Floats]:
        """Return the extremes at their bucket's first and last round, in the order of its trend."""
        rounds, values = np.concatenate(self._rounds), np.concatenate(self._values)
        if len(rounds):
            first = np.flatnonzero(np.diff(np.searchsorted(self.starts, rounds, "right"), prepend=-1))
            last = np.append(first[1:], len(rounds)) - 1
            low, high = np.fmin.reduceat(values, first), np.fmax.reduceat(values, first)
            rising = values[first] <= values[last]
            values[first], values[last] = np.where(rising, low, high), np.where(rising, high, low)
            kept = np.union1d(first, last)
            rounds, values = rounds[kept], values[kept]
        self._rounds, self._values, self._waiting = [rounds], [values], 0
        return rounds, values
