"""Per-round values that are made in blocks."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from minergy.node.plan import Plan

Row = TypeVar("Row")


def block_rounds(plan: Plan) -> int:
    """Long enough to spread numpy's cost per call, short enough for the cache and for a real-time round."""
    streams = (len(plan.agents.keys) + len(plan.links.keys)) * plan.dimension
    most = 64 if plan.realtime else 512
    budget = 4096 if len(plan.agents.keys) == 1 else 65536
    return 2 * max(1, min(most, budget // streams) // 2)


class Tape(Generic[Row]):
    """Gives the row of each round, in rising order, from the block that holds it."""

    def __init__(self, plan: Plan, make: Callable[[int, int], Sequence[Row]]) -> None:
        self._make = make
        self._size = block_rounds(plan)
        self._start = self._stop = 0
        self._rows: Sequence[Row] = ()

    def at(self, now: int) -> Row:
        if now >= self._stop:
            self._rows = ()  # free the old block first
            self._rows = self._make(now, self._size)
            self._start, self._stop = now, now + self._size
        return self._rows[now - self._start]
