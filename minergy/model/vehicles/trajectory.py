"""A route becomes a trajectory that a mass can follow: stretches of constant acceleration."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from minergy.model.arrays import Floats

_MOST_LAPS = 1000  # over which a loop may gather speed


class Trajectory:
    """It is built stretch by stretch. After the last it goes on at its velocity, or round its loop again."""

    def __init__(self, place: Sequence[float], velocity: Sequence[float], acceleration: float) -> None:
        self.place, self.velocity, self._most = np.array(place), np.array(velocity), acceleration
        """Where the last stretch ends."""
        self._times = [0.0]
        self._stretches: list[list[tuple[float, float, float]]] = []
        """Each coordinate's first place and velocity, and its acceleration."""
        self._lap = 0.0
        self.first_lap = 0.0
        """The seconds until it has passed every corner."""

    def at(self, time: float) -> tuple[list[float], list[float]]:
        """Return the place and the velocity."""
        if (over := time - self._times[-1]) >= 0 and not self._lap:
            moved = self.place + over * self.velocity if self.velocity.any() else self.place
            return moved.tolist(), self.velocity.tolist()
        time = time if over < 0 else self._times[-1] - self._lap + over % self._lap
        at = min(bisect_right(self._times, time), len(self._stretches)) - 1
        spent, stretch = time - self._times[at], self._stretches[at]
        return [x + spent * (v + a * spent / 2) for x, v, a in stretch], [
            v + a * spent for _, v, a in stretch
        ]

    def change_to(self, velocity: Floats) -> None:
        if change := float(np.linalg.norm(velocity - self.velocity)):
            self._add(change / self._most, velocity)

    def follow(self, corners: Sequence[Sequence[float]], speed: float, step: float, *, loops: bool) -> None:
        """Go to each corner in turn. Stop at the last or, if it `loops`, go on as from the first."""
        moves = np.diff([self.place, *corners], axis=0)
        first, rest = ([move for move in some if move.any()] for some in (moves[:1], moves[1:]))
        lap = rest * loops
        # Two more laps show how fast it may leave each corner of this one.
        legs = [*first, *rest, *lap, *lap]
        caps = self._corner_speeds(legs, step)
        for leg, cap in zip(legs[: len(first) + len(rest)], caps, strict=False):
            self._travel(leg, speed, cap)
        self.first_lap = self._times[-1]
        for _ in range(_MOST_LAPS if lap else 0):
            began, entered = self._times[-1], self.velocity
            for leg, cap in zip(lap, caps[len(first) :], strict=False):
                self._travel(leg, speed, cap)
            self._lap = self._times[-1] - began
            if np.array_equal(entered, self.velocity):
                return
        if not lap:
            self.place, self.velocity = np.array(corners[-1]), 0 * self.velocity

    def _corner_speeds(self, legs: list[Floats], step: float) -> list[float]:
        """Return the top speed at each leg's end: it must turn within a round, and brake for what follows."""
        caps = [0.0]
        for after, leg in pairwise(reversed(legs)):
            length = math.hypot(*after)
            turn = math.dist(after / length, leg / math.hypot(*leg))
            caps.append(
                min(
                    self._most * step / max(turn, 1e-300),
                    math.hypot(caps[-1], (2 * self._most * length) ** 0.5),
                )
            )
        return caps[::-1]

    def _travel(self, leg: Floats, cruise: float, cap: float) -> None:
        length, most = math.hypot(*leg), self._most
        way, reach = leg / length, 2 * most * length
        entry = math.hypot(*self.velocity)
        self.velocity = entry * way
        last = min(
            cap, max(min(cruise, (entry * entry + reach) ** 0.5), max(0.0, entry * entry - reach) ** 0.5)
        )
        if abs(entry * entry - last * last) >= reach * (1 - 1e-12):  # it may have to brake harder
            self._add(2 * length / (entry + last), last * way)
            return
        peak = max(last, min(cruise, ((reach + entry * entry + last * last) / 2) ** 0.5))
        ramps = (abs(peak * peak - entry * entry) + peak * peak - last * last) / (2 * most)
        self.change_to(peak * way)
        self._add((length - ramps) / peak, peak * way)
        self.change_to(last * way)

    def _add(self, seconds: float, velocity: Floats) -> None:
        if seconds > 1e-12:
            parts = self.place, self.velocity, (velocity - self.velocity) / seconds
            self._stretches.append(list(zip(*(one.tolist() for one in parts), strict=True)))
            self._times.append(self._times[-1] + seconds)
            self.place = self.place + seconds * (self.velocity + velocity) / 2
        self.velocity = velocity
