"""The coordinator sends an agent its own column of the signals' table, a piece with each tick."""

import math
from collections.abc import Callable

import numpy as np

from minergy.model.arrays import Floats
from minergy.model.plan import Plan
from minergy.transport.pace import Pace

_MOST_VALUES = 2**20  # that an agent holds


class SignalFeed:
    """This is an agent's `SignalTable`. It asks well ahead, so that no round waits for the coordinator."""

    def __init__(self, plan: Plan, pace: Pace, start: int) -> None:
        self._rounds, self._first, self._values = plan.rounds, start, np.zeros((0, plan.dimension))
        # In real time it holds enough to play on for as long as it may without a coordinator.
        alone = (
            math.inf if pace.autonomous else pace.patience / plan.step if plan.realtime else 2 * pace.window
        )
        self._ahead = 2 * plan.block_rounds + int(min(alone, _MOST_VALUES // plan.dimension))
        self.is_awaited = False
        self.wait: Callable[[Callable[[], bool]], None] = lambda done: None
        """Sees to the sockets until that is true, or the agent must stop."""

    @property
    def wanted(self) -> list[int] | None:
        """The first round that it asks for, and the one after the last."""
        first, stop = self._first + len(self._values), min(self._first + self._ahead, self._rounds)
        return [first, stop] if first < stop else None

    def take(self, first: int, cells: bytes) -> None:
        if first == self._first + len(self._values):
            piece = np.frombuffer(cells, "<f8").reshape(-1, self._values.shape[1])
            self._values = np.concatenate([self._values, piece])

    def block(self, names: list[str], first: int, count: int) -> Floats:
        self._values = self._values[first - self._first :] if first >= self._first else self._values[:0]
        self._first = first
        if len(self._values) < count:
            self.is_awaited = True
            self.wait(lambda: len(self._values) >= count or not self.wanted)
            self.is_awaited = False
        # An agent that must stop takes no step on what is missing.
        return np.resize(self._values[:count], (count, self._values.shape[1]))[..., None]
