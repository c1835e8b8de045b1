"""What a consensus law is, and what it is told about its agent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from minergy.node.arrays import Floats, Integers
from minergy.node.protocols.heard import Heard

Number = Any
"""A float. The simulator passes the built-in laws an array over all agents instead."""


@dataclass(frozen=True)
class Agent:
    """What a law knows before the first round. Arrays have one entry for each neighbour."""

    name: str
    coordinate: int
    step: float
    parameters: Mapping[str, Number]
    neighbours: Sequence[str]
    weights: Floats
    link_parameters: Mapping[str, Floats]
    neighbour_degrees: Integers
    """How many agents each neighbour hears."""
    listeners: Number
    """How many agents hear this one."""

    def total(self, per_link: Floats) -> Number:
        """The sum of a quantity over the agent's links."""
        return float(per_link.sum())

    def on_links(self, per_agent: Number) -> Floats:
        """A quantity of the agent, once for each of its links."""
        return np.full(len(self.weights), per_agent)

    def prepare(self, per_link: Floats) -> Any:
        """Coefficients in the form that `Heard.weigh` and `Heard.hold` are quickest with."""
        return per_link.tolist()


def choose(condition: Any, if_true: Number, if_false: Number) -> Number:
    """`a if condition else b`, for floats and arrays alike."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


class Protocol:
    """A discrete-time consensus law for one coordinate of one agent.

    A law uses no socket, clock or global random state, so that every back end gives the same result.
    """

    defaults: ClassVar[Mapping[str, Any]] = {}
    """The keys that `[protocol]` may set, for all agents or for one."""
    link_defaults: ClassVar[Mapping[str, float]] = {}
    """Numeric keys that may also differ from link to link."""
    extras: ClassVar[int] = 0
    """How many values `send` adds to the first."""
    memory: ClassVar[tuple[str, ...] | None] = None
    """The attributes that survive a restart; by default, all that hold plain data or arrays."""

    def __init__(self, agent: Agent, estimate: Number) -> None:
        self.agent = agent
        self.estimate = estimate
        """The law's view of its own state, which is recorded each round."""
        self.start()

    def start(self) -> None:
        """Set up attributes, before the first round and again before a restart restores `memory`."""

    def send(self, shared: Number) -> Sequence[Number]:
        """This round's message: a value that link noise disturbs, then the extras. Changes nothing."""
        return (shared,)

    def step(self, own: Number, heard: Heard) -> Number:
        """From the agent's own measurement and its neighbours', the control `u` in `x += step * u`."""
        raise TypeError(f"{type(self).__name__} needs a method step(self, own, heard)")
