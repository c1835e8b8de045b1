"""A receiver's side of `links.range`. Each message ends with its sender's position in that round."""

from collections.abc import Sequence
from math import isnan, nan

from minergy.model.plan import Plan
from minergy.model.reach import Reach

_KEPT_ROUNDS = 1024


class RangeGate:
    def __init__(self, plan: Plan, width: int) -> None:
        """`width` is that of the law's own message."""
        self._reach, self._width = Reach(plan), width
        self._places: dict[int, list[float]] = {}
        self.latest = -1
        """The last round in which this agent's own position is known."""

    def stamped(self, now: int, place: list[float], values: Sequence[float]) -> list[float]:
        """`values` is one message, or one for each listener. A silence stays one."""
        self._places[now], self.latest = place, now
        if len(self._places) > _KEPT_ROUNDS:
            del self._places[next(iter(self._places))]
        stamped: list[float] = []
        for at in range(0, len(values), self._width):
            message = values[at : at + self._width]
            stamped += [*message, *([nan] * len(place) if all(map(isnan, message)) else place)]
        return stamped

    def judge(self, link: int, sent: int, message: list[float]) -> tuple[bool, bool]:
        """Whether it is out of range, and whether it fades. For a round not played, the latest one serves."""
        here, squared = self._places.get(sent) or self._places[self.latest], 0.0
        for own, other in zip(here, message[self._width :], strict=True):
            squared += (other - own) * (other - own)
        row = slice(link, link + 1)
        return bool(self._reach.beyond(squared, row)[0]), bool(self._reach.fades(sent, squared, row)[0])

    def opened(self, message: list[float]) -> list[float]:
        return message[: self._width]
