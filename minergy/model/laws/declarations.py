"""A built-in law declares what it needs, so that nothing else has to ask which law it is."""

from typing import Any, ClassVar

import numpy as np

from minergy.model.arrays import Flags, Floats
from minergy.model.laws.base import Number, Protocol
from minergy.model.plan import Plan


class Law(Protocol):
    """Built-in laws derive from this. Its defaults assume nothing, so they also describe any plug-in.

    They are kept off `Protocol`, where they could clash with the names in users' own laws.
    """

    sends_by_link: ClassVar[bool] = False
    """Whether each listener gets a message of its own."""
    link_memory: ClassVar[tuple[str, ...]] = ()
    """Those attributes in `memory` that have an entry for each link."""
    follows_leader: ClassVar[bool] = True
    reaches_agreement: ClassVar[bool] = False
    """Whether, if it is stable and nothing disturbs it, the agents come to one value."""
    needs_strong_connection: ClassVar[bool] = False
    stable_at_any_step: ClassVar[bool] = False
    runs_as_swarm: ClassVar[bool] = False
    """Whether a simulation may leave out the links that never come within range."""
    design_rule: ClassVar[str | None] = None
    """The `module:Class` that fills in the keys which a scenario leaves open."""

    @classmethod
    def check(cls, plan: Plan) -> None:
        """Raise InputError for a network that it cannot run on."""

    @classmethod
    def as_if_complete(cls, plan: Plan) -> Plan:
        """Return a swarm's plan, changed so that it runs as it would with every link listed."""
        return plan

    @classmethod
    def fastest_pull(cls, plan: Plan, degrees: Number) -> float:
        """Return the rate whose inverse is the longest safe step, from weighted degrees; 0 if any is safe."""
        return 0.0

    @classmethod
    def gain_decay(cls, plan: Plan) -> Floats:
        """Return for each agent the `d` of a gain that is divided by `1 + d t`."""
        return np.zeros(1)

    @classmethod
    def heeded_links(cls, plan: Plan) -> Flags:
        """Return the links whose messages can move their receiver: all but those into a gain of 0."""
        if "gain" not in cls.defaults:
            return np.ones(len(plan.links.keys), bool)
        return np.asarray(plan.agents.parameters.column("gain")[plan.links.receivers] != 0)

    @classmethod
    def leaks(cls, plan: Plan) -> bool:
        """Tell whether agents are held towards their own starts, and so never quite agree."""
        return False

    @classmethod
    def link_timeout(cls, plan: Plan) -> Floats | None:
        """Return the seconds of silence after which each agent gives up a link, if it ever does."""
        return None

    @classmethod
    def divergence_cause(cls, plan: Plan) -> str:
        """Name the likeliest cause for users."""
        return f"{plan.protocol} is unstable with these parameters at this step"

    def note_leading(self, leading: Any) -> None:
        """Follow `note_applied`, with whether this agent is the leader."""


class Predictive(Law):
    """Such a law's `step` ends by moving the estimate on by `h u`."""

    def note_applied(self, asked: Number, applied: Number) -> None:
        self.estimate = self.estimate + self.agent.step * (applied - asked)
