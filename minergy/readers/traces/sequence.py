"""This module turns the sequence numbers of the messages that arrived into a delay for each one sent."""

from collections.abc import Sequence

import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.phrases import counted
from minergy.model.arrays import Floats, Integers

_COUNTER_SIZES = (2**8, 2**16, 2**32)


def spread_by_sequence(
    numbers: Sequence[int],
    delays: Sequence[float],
    where: str,
    notes: list[str],
    first: int | None = None,
    sent: int = 0,
) -> Floats:
    """Order the delays by number, with NaN in gaps. `first` and `sent` reveal losses at either end."""
    counts = _unwrapped(np.array(numbers, np.int64))
    places = counts - (counts.min() if first is None else min(first, counts.min()))
    length = max(int(places.max()) + 1, sent)
    limits.refuse_above(limits.VALUES, length, "messages", where, "check the sequence numbers")
    values = np.array(delays, np.float64)
    arrived = np.flatnonzero(~np.isnan(values))
    earliest = arrived[np.unique(places[arrived], return_index=True)[1]]
    if repeats := len(arrived) - len(earliest):
        notes.append(f"skipped {counted(repeats, 'repeated sequence number')}")
    result = np.full(length, np.nan)
    result[places[earliest]] = values[earliest]
    return result


def refuse_repeats(numbers: Sequence[int], delays: Sequence[float], where: str) -> None:
    """Refuse counts that start again or are interleaved, where one message would hide the loss of another."""
    counts = _unwrapped(np.array(numbers or [0], np.int64))[: len(numbers)][~np.isnan(delays)]
    repeats = len(counts) - len(np.unique(counts))
    if repeats > max(1, len(counts) // 5):
        raise InputError(
            f"{where}: {repeats:,} of {len(counts):,} sequence numbers repeat, so the file mixes several "
            "senders or runs; keep one of them, or remove the duplicates"
        )


def _unwrapped(numbers: Integers) -> Integers:
    """Unwrap a counter wherever it falls from near its top to near zero."""
    size = next((size for size in _COUNTER_SIZES if numbers.max() < size), None)
    steps = np.diff(numbers, prepend=numbers[0])
    if size is None or not (steps < -0.75 * size).any():
        return numbers
    wraps = (steps < -0.75 * size).astype(np.int64) - (steps > 0.75 * size)
    return numbers + size * np.cumsum(wraps)
