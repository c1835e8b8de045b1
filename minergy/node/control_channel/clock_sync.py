"""An agent steers its copy of the run's clock towards its coordinator's, for as long as the run lasts.

    time = local + offset + rate × (local − anchor) + the part of `error` that has been slewed in since

A clock gains time only slowly, but loses any amount in a sleep. So it may leap ahead, and never back.
The local time is handed in, so that this is arithmetic alone.
"""

import math
from typing import NamedTuple

_SLEW = 0.05  # the most by which steering lengthens or shortens a step
_MOST_RATE = 0.01
_RATE_DOUBT = 2e-4  # how fast a sample goes stale
_USEFUL_RATE_ERROR = 5e-4
_DISCONTINUITY = 0.02
_LEAPING_SECONDS = 0.75  # a few reports
_BUCKET_SECONDS, _BUCKETS = 2.0, 32


class _Sample(NamedTuple):
    at: float
    offset: float
    error: float


class RunClock:
    def __init__(self, leap_above: float) -> None:
        """Make a clock that makes up a lag of more than `leap_above` seconds at once."""
        self._leap_above = leap_above
        self.in_use = False
        """Until rounds are played by it, it is simply set."""
        self.round_trips = 0
        self._anchor = self._offset = self._rate = self._error = 0.0
        self._leaping_until = -math.inf
        self._samples: dict[int, _Sample] = {}
        """The quickest round trip of each few seconds."""

    def at(self, local: float) -> float:
        since = local - self._anchor
        return local + self._offset + self._rate * since + _within(self._error, _SLEW * abs(since))

    def round_trip(self, sent: float, theirs: float, received: float) -> None:
        """Take a sample: the coordinator's clock showed `theirs` between the two local times."""
        self.round_trips += 1
        low, high = theirs - received, theirs - sent
        if self._samples and not low - _DISCONTINUITY <= self._expected(received) <= high + _DISCONTINUITY:
            self._samples.clear()
        self._keep(_Sample((sent + received) / 2, (low + high) / 2, (high - low) / 2))
        self._reanchor(received)
        self._learn_rate()
        wanted = min(high, max(low, self._expected(received)))
        if not self.in_use:
            self._offset = wanted
        elif self._leaps(low - self._offset, received):  # only as far as is proven
            self._offset = low
        self._error = wanted - self._offset

    def follow(self, theirs: float, received: float) -> None:
        """Follow a neighbour, for want of a coordinator. Its clock showed `theirs` before `received`."""
        if (lag := theirs - self.at(received)) > 0:
            self._reanchor(received)
            if self._leaps(lag, received):
                self._offset, self._error = self._offset + lag, 0.0
            else:
                self._error = max(self._error, lag)

    def _leaps(self, lag: float, local: float) -> bool:
        """Tell whether to leap. Messages held up in a sleep tell the lag bit by bit, so more may follow."""
        if lag > self._leap_above:
            self._leaping_until = local + _LEAPING_SECONDS
        return lag > 0 and local < self._leaping_until

    def _reanchor(self, local: float) -> None:
        slewed = _within(self._error, _SLEW * abs(local - self._anchor))
        self._offset, self._anchor, self._error = self.at(local) - local, local, self._error - slewed

    def _keep(self, sample: _Sample) -> None:
        bucket = int(sample.at // _BUCKET_SECONDS)
        if sample.error <= self._samples.get(bucket, sample).error:
            self._samples[bucket] = sample
        if len(self._samples) > _BUCKETS:  # through a bad spell, an old sample may stay the best
            best = self._best(sample.at)
            del self._samples[min(at for at, one in self._samples.items() if one is not best)]

    def _best(self, local: float) -> _Sample:
        return min(self._samples.values(), key=lambda one: one.error + _RATE_DOUBT * (local - one.at))

    def _expected(self, local: float) -> float:
        best = self._best(local)
        return best.offset + self._rate * (local - best.at)

    def _learn_rate(self) -> None:
        samples = sorted(self._samples.values())
        if third := len(samples) // 3:
            old, new = (min(part, key=lambda one: one.error) for part in (samples[:third], samples[-third:]))
            # A delay that never changes shifts all offsets alike, so only the rest of a trip is in doubt.
            errors = sorted(one.error for one in samples)
            doubt = old.error + new.error + 2 * errors[len(errors) // 2] - 4 * errors[0]
            if doubt < _USEFUL_RATE_ERROR * (new.at - old.at):
                self._rate = _within((new.offset - old.offset) / (new.at - old.at), _MOST_RATE)


def _within(value: float, bound: float) -> float:
    """Clip without `min` and `max`, whose calls would cost more than all else in reading the clock."""
    return bound if value > bound else -bound if value < -bound else value
