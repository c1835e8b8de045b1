"""The model's round, written once for one agent's floats and for the simulator's arrays."""

from collections.abc import Sequence
from typing import Any

from minergy.node.draws import Floats
from minergy.node.noise import Noise
from minergy.node.plan import Plan
from minergy.node.protocols import find_protocol
from minergy.node.protocols.base import Agent, Number
from minergy.node.tape import Tape


class Body:
    """States, their noise, and one law for each coordinate. Lists here run over the coordinates.

    x_i  <- x_i + h (u_i + d_i)
    y_ii  = x_i + n_ii
    y_ij  = (x_j, or y_jj if measurements are shared) + n_ij
    """

    def __init__(self, plan: Plan, state: list[Number], views: Sequence[Agent], now: int) -> None:
        agents, links = plan.agents, plan.links
        self._noises = (
            Noise(plan, "sensor", agents.sensor_noise, agents.keys),
            Noise(plan, "link", links.noise, links.keys),
            Noise(plan, "process", agents.process_noise, agents.keys),
        )
        self._noise = Tape(plan, self._draw)
        self._step = plan.step
        self._share_measurement = plan.share_measurement
        self.state = state
        self._measure(now)
        given = self._per_agent(agents.estimate.T)
        estimates = {"state": state, "measurement": self._own, "given": given}[plan.first_estimate]
        law = find_protocol(plan.protocol)
        self.width = 1 + law.extras
        """How many values a message holds for each coordinate."""
        self.laws = [law(view, estimate) for view, estimate in zip(views, estimates, strict=True)]

    def speak(self, now: int) -> list[Number]:
        """Measure, and give the message of this round."""
        self._measure(now)
        message: list[Number] = []
        for coordinate, shared in enumerate(self._own if self._share_measurement else self.state):
            message += self.laws[coordinate].send(shared)
        return message

    def _measure(self, now: int) -> None:
        sensor, self._link_noise, self._process_noise = self._noise.at(now)
        self._own = [value + sensor[coordinate] for coordinate, value in enumerate(self.state)]

    def _rate(self, coordinate: int, heard: Any) -> Number:
        """Step one coordinate's law, and give the rate of change that reaches the plant."""
        return self.laws[coordinate].step(self._own[coordinate], heard) + self._process_noise[coordinate]

    def _draw(self, start: int, count: int) -> list[tuple[Any, Any, Any]]:
        sensor, link, process = (noise.block(start, count) for noise in self._noises)
        return list(zip(self._per_agent(sensor), self._per_link(link), self._per_agent(process), strict=True))

    def _per_agent(self, values: Floats) -> Any:
        """An array whose last axis runs over agents, in the form that this body computes with."""
        return values

    def _per_link(self, values: Floats) -> Any:
        return values
