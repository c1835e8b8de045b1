"""Under `links.range` each message ends with its sender's position, from which its receiver measures it."""

from collections.abc import Sequence
from math import isnan, nan

_KEPT_ROUNDS = 1024


class Positions:
    def __init__(self, width: int) -> None:
        self._width = width  # of the law's own message
        self._places: dict[int, list[float]] = {}
        self.latest = -1
        """The last round in which this agent's own position is known."""

    def stamped(self, now: int, place: list[float], values: Sequence[float]) -> list[float]:
        """Append the position to one message, or to one for each listener. A silence stays one."""
        self._places[now], self.latest = place, now
        if len(self._places) > _KEPT_ROUNDS:
            del self._places[next(iter(self._places))]
        stamped: list[float] = []
        for at in range(0, len(values), self._width):
            message = values[at : at + self._width]
            stamped += [*message, *([nan] * len(place) if all(map(isnan, message)) else place)]
        return stamped

    def squared_distance(self, sent: int, message: list[float]) -> float:
        """Measure to the sender in round `sent`. For a round not played, the latest position serves."""
        here, squared = self._places.get(sent) or self._places[self.latest], 0.0
        for own, other in zip(here, message[self._width :], strict=True):
            squared += (other - own) * (other - own)
        return squared

    def stripped(self, message: list[float]) -> list[float]:
        return message[: self._width]
