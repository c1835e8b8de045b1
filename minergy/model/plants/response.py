"""This check finds a real device that does not move when it is commanded to."""

import math
from collections.abc import Sequence

from minergy.common.phrases import number

_SECONDS, _FEWEST_ROUNDS = 2.0, 10
_LITTLE, _STEADY = 0.1, 0.8
_ROBOTS_DEAD_BAND = 0.01  # metres a second
_ROUNDING = 1e-6


class ResponseCheck:
    """The check compares what was commanded with what was sensed, over one stretch of rounds after another.

    Only a steady command counts, and none that is small beside the largest so far: near agreement it may lie
    in the device's dead band. A robot's limits are known. Another device may be far slower than its command,
    so it passes if it makes headway at all.
    """

    def __init__(self, step: float, *, is_robot: bool) -> None:
        self._step, self._is_robot = step, is_robot
        self._rounds = max(_FEWEST_ROUNDS, math.ceil(_SECONDS / step))
        self._least = is_robot * _ROBOTS_DEAD_BAND * self._rounds * step
        self.warning: str | None = None
        self.reset()

    def reset(self) -> None:
        self._played, self._commanded_path, self._path = 0, 0.0, 0.0

    def add(self, state: Sequence[float], rates: Sequence[float]) -> None:
        """Record a round's sensed state, and the command that followed."""
        if self._played:
            self._path += math.dist(state, self._last)
        if self._played == self._rounds:
            self._judge(state)
            self.reset()
        if not self._played:
            self._start, self._commanded = state, [0.0] * len(state)
        self._last: Sequence[float] = state
        self._commanded = [
            gone + self._step * rate for gone, rate in zip(self._commanded, rates, strict=True)
        ]
        self._commanded_path += self._step * math.hypot(*rates)
        self._played += 1

    def _judge(self, state: Sequence[float]) -> None:
        asked, moved = math.hypot(*self._commanded), math.dist(state, self._start)
        self._least = max(self._least, _LITTLE * asked)
        counts = asked > max(self._least, _STEADY * self._commanded_path, _ROUNDING * math.hypot(*state))
        still = moved < _LITTLE * asked and (self._is_robot or moved <= self._path / 2)
        if counts and still and not self.warning:
            self.warning = (
                f"is commanded and does not move: it was to go {number(asked, 2)} in "
                f"{number(self._rounds * self._step)} s, and went {number(moved, 2)}; "
                "see that it is switched on, is free to move, and takes its commands"
            )
