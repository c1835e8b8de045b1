"""The model's round, written once for one agent's floats and for the simulator's arrays."""

from collections.abc import Sequence
from typing import Any

from minergy.node.arrays import Floats
from minergy.node.noise import Noise
from minergy.node.plan import Plan
from minergy.node.protocols import find_protocol
from minergy.node.protocols.base import Agent, Number, Protocol
from minergy.node.tape import block_rounds


class Axis:
    """One coordinate: its state, its law, and a block of rounds of each noise."""

    __slots__ = ("heard", "law", "link_noise", "own", "part", "process_noise", "sensor_noise", "state")
    state: Number
    own: Number
    """This round's measurement of the state."""
    law: Protocol
    heard: Any
    part: slice
    """Its place in a message."""
    sensor_noise: Any
    link_noise: Any
    process_noise: Any


class Body:
    """With step h, and for each coordinate:

    y_ii = x_i + n_ii
    y_ij = (x_j, or y_jj if measurements are shared) + n_ij
    x_i <- x_i + h (u_i + d_i)
    """

    def __init__(self, plan: Plan, state: Sequence[Number], views: Sequence[Agent], now: int) -> None:
        self.plan = plan
        agents, links = plan.agents, plan.links
        self._noises = (
            Noise(plan, "sensor", agents.sensor_noise, agents.keys),
            Noise(plan, "link", links.noise, links.keys),
            Noise(plan, "process", agents.process_noise, agents.keys),
        )
        self.block = block_rounds(plan)
        """How many rounds of noise are drawn at a time."""
        self._step = plan.step
        self._share_measurement = plan.share_measurement
        law = find_protocol(plan.protocol)
        self._own_message = law.send is not Protocol.send or law.extras > 0
        self.width = 1 + law.extras
        """How many values a message holds for each coordinate."""
        self.axes = [Axis() for _ in views]
        self._draw(now)
        for at, axis in enumerate(self.axes):
            axis.state, axis.part = state[at], slice(at * self.width, (at + 1) * self.width)
            estimate = {
                "state": axis.state,
                "measurement": axis.state + axis.sensor_noise[0],
                "given": self._series(agents.estimate.T)[at],
            }[plan.first_estimate]
            axis.law = law(views[at], estimate)

    def speak(self, now: int) -> list[Number]:
        """Measure, and give the message of this round."""
        at = self.noise_at(now)
        message: list[Number] = []
        for axis in self.axes:
            axis.own = axis.state + axis.sensor_noise[at]
            shared = axis.own if self._share_measurement else axis.state
            if self._own_message:
                message += self._send(axis.law, shared)
            else:
                message.append(shared)
        return message

    def noise_at(self, now: int) -> int:
        """The round's place in each axis's noise, which is drawn anew when it runs out."""
        if now >= self._drawn + self.block:
            self._draw(now)
        return now - self._drawn

    def _send(self, law: Protocol, shared: Number) -> Sequence[Number]:
        return law.send(shared)

    def _draw(self, now: int) -> None:
        self._drawn = now
        sensor, link, process = (noise.block(now, self.block) for noise in self._noises)
        for at, axis in enumerate(self.axes):
            axis.sensor_noise, axis.process_noise = self._series(sensor[:, at]), self._series(process[:, at])
            axis.link_noise = self._series(link[:, at])

    def _series(self, values: Floats) -> Any:
        """An array whose last axis runs over agents or links, in the form that this body computes with."""
        return values
