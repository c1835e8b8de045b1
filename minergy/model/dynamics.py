"""Sensing and integrating are written once, for one agent's floats and for the simulator's arrays."""

from collections.abc import Sequence
from typing import Any

from minergy.model.arrays import Floats
from minergy.model.laws import declared
from minergy.model.laws.base import Number, choose
from minergy.model.messages import MessageLayout
from minergy.model.noise.streams import Noise
from minergy.model.plan import Plan
from minergy.model.steering import excess


class Coordinate:
    """A coordinate holds its state, and a block of rounds of each noise."""

    __slots__ = (
        *("acceleration", "index", "link_noise", "own", "part"),
        *("process_noise", "sensor_noise", "state", "velocity"),
    )
    index: int
    state: Number
    velocity: Number
    """Only of a vehicle, like the acceleration."""
    acceleration: Number
    own: Number
    """This round's measurement of the state."""
    part: slice
    """Its place in a message."""
    sensor_noise: Any
    link_noise: Any
    process_noise: Any


def first_estimate(plan: Plan, state: Number, sensor_noise: Number, given: Number) -> Number:
    return {"state": state, "measurement": state + sensor_noise, "given": given}[plan.first_estimate]


def seconds_per_age(plan: Plan) -> Floats | None:
    """Return for how long each link's position is moved on at its velocity, for each round of its age."""
    links = declared(plan.protocol).extrapolates(plan)
    return None if links is None else plan.step * links.astype(float)


class Dynamics:
    """Agents sense and integrate in discrete time. With step h, and for each coordinate:

    y_ii = x_i + n_ii
    y_ij = (x_j, or y_jj if measurements are shared) + n_ij
    x_i <- x_i + h (u_i + d_i),   or u_i + d_i is a vehicle's command
    """

    def __init__(self, plan: Plan, state: Sequence[Number], now: int) -> None:
        self.plan = plan
        self._noises = [Noise(plan, role) for role in ("sensor", "link", "process")]
        self.block = plan.block_rounds
        """How many rounds of noise are drawn at a time."""
        self._step = plan.step
        self._share_measurement = plan.share_measurement
        self.layout = MessageLayout.of(plan)
        self.coordinates = [Coordinate() for _ in state]
        self._draw(now)
        self.first_estimates: list[Number] = []
        for at, coordinate in enumerate(self.coordinates):
            coordinate.index, coordinate.state = at, state[at]
            coordinate.part = self.layout.place(at)
            given = self._series(plan.agents.estimate.T)[at]
            self.first_estimates.append(first_estimate(plan, state[at], coordinate.sensor_noise[0], given))
        self._seconds_per_age = seconds_per_age(plan)
        if plan.vehicles:
            self._vehicle = self._series(plan.vehicles.coefficients(plan.step))
            for coordinate, velocity in zip(
                self.coordinates, self._series(plan.vehicles.velocity.T), strict=True
            ):
                coordinate.velocity, coordinate.acceleration = velocity, 0.0 * velocity

    def driven(self, commands: list[Number]) -> list[list[Number]]:
        """Return each coordinate's position, velocity and acceleration after a round of a vehicle."""
        given, moved = self._vehicle, []
        *of_motion, radius = given[9:]
        centres = [of_motion[0] * one.velocity + of_motion[1] * one.acceleration for one in self.coordinates]
        gaps = [command - centre for command, centre in zip(commands, centres, strict=True)]
        factor = excess(sum(gap * gap for gap in gaps), radius)
        for one, asked, centre, gap in zip(self.coordinates, commands, centres, gaps, strict=True):
            command = choose(factor > 1, centre + gap / factor, asked)
            move, *rest = (
                given[at] * one.velocity + given[at + 1] * one.acceleration + given[at + 2] * command
                for at in (0, 3, 6)
            )
            moved.append([one.state + move, *rest])
        return moved

    def sense(self, now: int) -> list[Number]:
        """Measure, and give what is shared of each coordinate."""
        at = self.noise_at(now)
        shared: list[Number] = []
        for coordinate in self.coordinates:
            coordinate.own = coordinate.state + coordinate.sensor_noise[at]
            shared.append(coordinate.own if self._share_measurement else coordinate.state)
        return shared

    def noise_at(self, now: int) -> int:
        """Return the round's place in each coordinate's noise, which is drawn anew when it runs out."""
        if now >= self._drawn + self.block:
            self._draw(now)
        return now - self._drawn

    def _draw(self, now: int) -> None:
        self._drawn = now
        sensor, link, process = (noise.block(now, self.block) for noise in self._noises)
        for at, coordinate in enumerate(self.coordinates):
            coordinate.sensor_noise, coordinate.process_noise = (
                self._series(sensor[:, at]),
                self._series(process[:, at]),
            )
            coordinate.link_noise = self._series(link[:, at])

    def _series(self, values: Floats) -> Any:
        """Convert an array over agents or links to the form that the subclass computes with."""
        return values
