"""A leader that is commanded by acceleration follows its route as a mass can."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from minergy.model.angles import nearest
from minergy.model.steering import Route
from minergy.model.vehicles.point_mass import accelerated, filter_gains, lag_terms
from minergy.model.vehicles.trajectory import Trajectory

_FILTER_SPEED = 4  # times the gain
_ON_COURSE = 0.995  # the cosine between the first velocity and the first leg


def route_of(given: Mapping[str, Any], step: float) -> Route:
    return (VehicleRoute if given.get("vehicle") else Route)(given, step)


class VehicleRoute(Route):
    """The point `r(t)` follows the route within the acceleration that is given, and stops at its end.

        u = r'' + 2 gain (r' − (v + lag a)) + gain² (r − (x + lag v))

    `x + lag v` responds with no lag, so a vehicle that trails it never runs past its last waypoint. `x`, `v`
    and `a` come from a filter of the leader's own measurements.
    """

    def __init__(self, given: Mapping[str, Any], step: float) -> None:
        """Take also the `acceleration`, and a `vehicle` with its `lag`, `velocity` and `max_speed`."""
        super().__init__(given, step)
        self._gain, self._vehicle = min(given["gain"], 0.25 / step), given["vehicle"]
        left, integral = map(float, lag_terms(self._vehicle["lag"], step))
        self._lag = self._vehicle["lag"], left, integral
        self._filter = filter_gains((_FILTER_SPEED * self._gain * step) ** 2, step)
        self._start: list[float] = []
        self._velocity: list[float] = self._vehicle["velocity"]
        """At the start."""
        self._motion: list[Any] = []
        """Each coordinate's `x`, `v` and `a`."""

    def note_velocity(self, measured: list[float]) -> None:
        if not self._corners:
            self._velocity = measured

    def begin_at(self, start: Sequence[float]) -> None:
        self._start, self._motion = (
            list(start),
            [(x, v, 0.0) for x, v in zip(start, self._velocity, strict=True)],
        )
        super().begin_at([x + self._lag[0] * v for x, v, _ in self._motion])
        here, *corners = self._corners
        self._trajectory = path = Trajectory(here, self._velocity, self._given["acceleration"])
        cruise = min(self.speed, self._vehicle["max_speed"])
        if not corners:
            path.change_to(np.multiply(self._given["velocity"], cruise / (self.speed or 1.0)))
            return
        ways = (np.subtract(corner, here) for corner in corners)
        way = next((one for one in ways if one.any()), 0 * path.velocity)
        if way @ path.velocity <= _ON_COURSE * math.hypot(*way) * math.hypot(*path.velocity):
            path.change_to(0 * path.velocity)
        path.follow(corners, cruise, self._step, loops=self._given["loop"])

    def control(self, own: Sequence[float]) -> list[float]:
        if not self._corners:
            self.begin_at(own)
        (to_position, to_velocity), lag, gain = self._filter, self._lag[0], self._gain
        self._motion = [
            (x + to_position * (measured - x), v + to_velocity * (measured - x), a)
            for (x, v, a), measured in zip(self._motion, own, strict=True)
        ]
        time, period = self._played * self._step, self._given.get("wrap")
        wanted = *self._trajectory.at(time), self._trajectory.at(time + self._step)[1]
        return [
            (then - now) / self._step
            + 2 * gain * (now - v - lag * a)
            + gain * gain * (float(nearest(place, x, period)) - x - lag * v)
            for (x, v, a), place, now, then in zip(self._motion, *wanted, strict=True)
        ]

    def move_on(self, applied: Sequence[float]) -> None:
        self._played += 1
        moves = zip(self._motion, applied, strict=True)
        self._motion = [accelerated(motion, command, self._step, self._lag) for motion, command in moves]

    @property
    def lap_seconds(self) -> float:
        return self._trajectory.first_lap

    def place(self, time: float) -> Sequence[float]:
        return self._trajectory.at(time)[0]

    def save(self) -> list[Any] | None:
        return [self._start, self._played, self._velocity, self._motion] if self._corners else None

    def restore(self, saved: list[Any] | None) -> None:
        if saved:
            self._velocity = saved[2]
            super().restore(saved)
            self._motion = saved[3]
