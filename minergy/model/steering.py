"""A leader's route and the speed limit come between a law's control and its agent."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

from minergy.model.angles import each_nearest
from minergy.model.laws.base import Number, choose


def limited(control: Sequence[Number], max_speed: Number) -> list[Number]:
    """Scale the vector down to that length if it is longer."""
    factor = excess(sum(part * part for part in control), max_speed)
    return [part / factor for part in control]


def excess(squared: Number, max_speed: Number) -> Number:
    """Return how many times too long a vector with that squared length is, or else 1."""
    ratio = squared**0.5 / max_speed
    return choose(ratio > 1, ratio, 1.0)


class Route:
    """A leader follows `r(t)` from where it first measures itself. The route waits if it is held up.

    u = (r(t + h) − r(t)) / h + gain (r(t) − y_ii)
    t <- t + h ‖what was applied of u‖ / ‖u‖
    """

    def __init__(self, given: Mapping[str, Any], step: float) -> None:
        """Take a `velocity`, or `waypoints` with `speed` and `loop`; and the `gain`."""
        self._given, self._step = given, step
        self._gain = min(given["gain"], 1 / step)  # more would overshoot
        self._corners: list[Sequence[float]] = []
        self._marks: list[float] = []
        """The length of the way to each corner."""
        self._played = self._wanted = 0.0
        """`t` in rounds, and the length of the latest `u`."""

    def control(self, own: Sequence[float]) -> list[float]:
        if not self._corners:
            self.begin_at(own)
        here, ahead = (self.place(rounds * self._step) for rounds in (self._played, self._played + 1))
        here = each_nearest(list(here), own, period := self._given.get("wrap"))
        ahead = each_nearest(list(ahead), here, period)
        control = [
            (then - now) / self._step + self._gain * (now - measured)
            for now, then, measured in zip(here, ahead, own, strict=True)
        ]
        self._wanted = math.hypot(*control)
        return control

    def move_on(self, applied: Sequence[float]) -> None:
        self._played += min(1.0, math.hypot(*applied) / self._wanted) if self._wanted else 1.0

    def note_velocity(self, measured: list[float]) -> None:
        """Learn a vehicle's velocity, which only a leader with mass needs."""

    def begin_at(self, start: Sequence[float]) -> None:
        waypoints = self._given["waypoints"] or []
        corners = [*waypoints, *waypoints[: self._given["loop"]]]

        def the_short_way(before: list[float], corner: list[float]) -> list[float]:
            return each_nearest(corner, before, self._given.get("wrap"))

        self._corners = [*accumulate(corners, the_short_way, initial=list(start))]
        self._marks = [0.0, *accumulate(math.dist(*leg) for leg in pairwise(self._corners))]

    @property
    def speed(self) -> float:
        return float(self._given["speed"] or math.hypot(*self._given["velocity"]))

    @property
    def lap_seconds(self) -> float:
        """Until the last waypoint, or once round a loop; 0 at a velocity."""
        return self._marks[-1] / self.speed if self._marks[-1] else 0.0

    @property
    def ends(self) -> bool:
        return bool(self._given["waypoints"]) and not self._given["loop"]

    def place(self, time: float) -> Sequence[float]:
        corners, marks = self._corners, self._marks
        if velocity := self._given["velocity"]:
            return [start + rate * time for start, rate in zip(corners[0], velocity, strict=True)]
        gone = self.speed * time
        if self._given["loop"] and gone > marks[-1] > marks[1]:
            gone = marks[1] + (gone - marks[1]) % (marks[-1] - marks[1])
        if gone >= marks[-1]:
            return corners[-1]
        leg = bisect_right(marks, gone) - 1
        share = (gone - marks[leg]) / (marks[leg + 1] - marks[leg])
        return [one + share * (other - one) for one, other in zip(*corners[leg : leg + 2], strict=True)]

    def save(self) -> list[Any] | None:
        return [self._corners[0], self._played] if self._corners else None

    def restore(self, saved: list[Any] | None) -> None:
        if saved:
            self.begin_at(saved[0])
            self._played = saved[1]
