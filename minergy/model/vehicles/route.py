"""A leader that is commanded by acceleration follows its route as a mass can."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from minergy.model.angles import nearest
from minergy.model.steering import Route
from minergy.model.vehicles.point_mass import accelerated, filter_gains, lag_terms

_FILTER_SPEED = 4  # times the gain
_LOOK_AHEAD = 1e-3  # of a round, to find the route's direction


def route_of(given: Mapping[str, Any], step: float) -> Route:
    return (VehicleRoute if given.get("vehicle") else Route)(given, step)


class VehicleRoute(Route):
    """The point `r(t)` gathers speed along the route, cruises, and brakes to stop at its end.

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
        self._motion: list[Any] = []
        """Each coordinate's `x`, `v` and `a`."""
        self._phases: list[tuple[float, float, float]] = []
        """The seconds, the first speed and the acceleration of each."""

    def begin_at(self, start: Sequence[float]) -> None:
        velocity, self._start = self._vehicle["velocity"], list(start)
        self._motion = [(x, v, 0.0) for x, v in zip(start, velocity, strict=True)]
        super().begin_at([x + self._lag[0] * v for x, v, _ in self._motion])
        along = sum(v * way for v, way in zip(velocity, self._direction(0.0), strict=True))
        self._phases = self._speed_profile(max(0.0, along), self._marks[-1] if self.ends else math.inf)

    def control(self, own: Sequence[float]) -> list[float]:
        if not self._corners:
            self.begin_at(own)
        (to_position, to_velocity), lag, gain = self._filter, self._lag[0], self._gain
        self._motion = [
            (x + to_position * (measured - x), v + to_velocity * (measured - x), a)
            for (x, v, a), measured in zip(self._motion, own, strict=True)
        ]
        time, period = self._played * self._step, self._given.get("wrap")
        wanted = self.place(time), self._velocity(time), self._velocity(time + self._step)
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
        return sum(seconds for seconds, _, _ in self._phases) if self.ends else super().lap_seconds

    def place(self, time: float) -> Sequence[float]:
        return super().place(self._progress(time)[0] / (self.speed or 1.0))

    def save(self) -> list[Any] | None:
        return [self._start, self._played, self._motion] if self._corners else None

    def restore(self, saved: list[Any] | None) -> None:
        super().restore(saved)
        if saved:
            self._motion = saved[2]

    def _speed_profile(self, first: float, length: float) -> list[tuple[float, float, float]]:
        cruise, most = min(self.speed, self._vehicle["max_speed"]), self._given["acceleration"]
        if not (cruise and length):
            return []
        if first * first > 2 * most * length:  # it has to brake harder
            return [(2 * length / first, first, -first * first / (2 * length))]
        peak = min(cruise, math.sqrt(most * length + first * first / 2))
        rising, falling = abs(peak - first) / most, peak / most
        level = (length - (peak + first) / 2 * rising - peak / 2 * falling) / peak
        return [
            (rising, first, math.copysign(most, peak - first)),
            (level, peak, 0.0),
            (falling, peak, -most),
        ]

    def _progress(self, time: float) -> tuple[float, float]:
        """Return the way gone by then, and the speed."""
        gone = 0.0
        for seconds, speed, acceleration in self._phases:
            spent = min(time, seconds)
            gone += spent * (speed + acceleration * spent / 2)
            if time < seconds:
                return gone, speed + acceleration * spent
            time -= seconds
        return gone, 0.0

    def _velocity(self, time: float) -> list[float]:
        gone, speed = self._progress(time)
        return [speed * way for way in self._direction(gone)]

    def _direction(self, gone: float) -> list[float]:
        speed, ahead = self.speed or 1.0, _LOOK_AHEAD * self._step
        if velocity := self._given["velocity"]:
            return [part / speed for part in velocity]
        here, there = super().place(gone / speed), super().place(gone / speed + ahead)
        ways = zip(here, there, strict=True)
        period = self._given.get("wrap")
        return [float(nearest(then, now, period) - now) / (speed * ahead) for now, then in ways]
