"""The coordinator keeps the run's reference clock, which agents steer theirs by.

A clock loses time when its machine sleeps, and a new coordinator has none. So where an agent proves to be
ahead, it is the coordinator that follows.
"""

import math
from collections.abc import Callable

from minergy.model.plan import Plan

_TOLERABLE_LEAD = 0.05


class ReferenceClock:
    def __init__(self, plan: Plan, wall: Callable[[], float]) -> None:
        self._plan, self._wall = plan, wall
        self.clock = 0.0
        """This machine's. Set by the caller before each call."""
        self.epoch: float | None = None
        """The run's clock at round 0, once the run has started."""
        self._shift = 0.0
        self._guessed = False
        self._learning_until = -math.inf

    @property
    def now(self) -> float:
        return self.clock + self._shift

    @property
    def told(self) -> float | None:
        """The time that agents are told; None while one of them is likely to know better."""
        return None if self._guessed and self.clock < self._learning_until else self.now

    @property
    def past_the_end(self) -> float:
        """The seconds since the run's end; infinite before the start."""
        return math.inf if self.epoch is None else self.now - self.epoch - self._plan.rounds * self._plan.step

    def round_due(self) -> int:
        if self.epoch is None:
            return 0
        return min(self._plan.rounds, max(0, math.ceil((self.now - self.epoch) / self._plan.step)))

    def hear(self, theirs: float) -> None:
        """Follow an agent whose clock showed `theirs` a moment ago, if that is ahead."""
        lead = theirs - self.now
        if self._guessed or lead > (0.0 if self.clock < self._learning_until else _TOLERABLE_LEAD):
            self._shift, self._guessed = self._shift + lead, False

    def saved(self) -> list[float | None]:
        return [self.epoch, self.now - self._wall()]

    def restore(self, saved: list[float]) -> None:
        """Set the clock by the calendar. That is only a guess, since this may be another machine."""
        self.epoch, from_calendar = saved
        self._shift, self._guessed = self._wall() + from_calendar - self.clock, True

    def learn_for(self, seconds: float) -> None:
        """Follow the agents closely for that long, if the time has only been guessed."""
        if self._guessed:
            self._learning_until = self.clock + seconds
