"""A built-in law declares what it needs, so that nothing else has to ask which law it is."""

from typing import Any, ClassVar

import numpy as np

from minergy.model.arrays import Flags, Floats
from minergy.model.laws.base import Number, Protocol
from minergy.model.noise.size import typical_size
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
    keeps_mean_under_loss: ClassVar[bool] = False
    needs_strong_connection: ClassVar[bool] = False
    stable_at_any_step: ClassVar[bool] = False
    runs_as_swarm: ClassVar[bool] = False
    """Whether a simulation may leave out the links that never come within range."""
    gives_acceleration: ClassVar[bool] = False
    """Whether it is made for masses. Its first extra is then a velocity, and it keeps one in `velocity`."""
    design_rule: ClassVar[str | None] = None
    """The `module:Class` that fills in the keys which a scenario leaves open."""

    @classmethod
    def check(cls, plan: Plan) -> None:
        """Raise InputError for a network that it cannot run on."""

    @classmethod
    def completed(cls, plan: Plan) -> Plan:
        """Return the plan with the keys that are left open, and that follow from its step and noise."""
        return plan

    @classmethod
    def extrapolates(cls, plan: Plan) -> Flags | None:
        """Return the links on which a position is moved on by the message's age times its velocity."""
        return None

    @classmethod
    def search_ranges(cls, plan: Plan) -> dict[str, tuple[float, float]]:
        """Return the keys to tune and the range of each, for a law that has no theory of its own."""
        return {}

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
        """Tell whether agents are held towards their own starts, or left there, and so never quite agree."""
        return False

    @classmethod
    def link_timeout(cls, plan: Plan) -> Floats | None:
        """Return the seconds of silence after which each agent gives up a link, if it ever does."""
        return None

    @classmethod
    def divergence_cause(cls, plan: Plan) -> str:
        """Name the likeliest cause for users."""
        return f"{plan.protocol} is unstable with these parameters at this step"

    @classmethod
    def mean_spoiler(cls, plan: Plan) -> str | None:
        """Name for users what takes the agents away from their signals' mean, with nothing to undo it.

        By default a law keeps the mean only while all that one agent gains, others lose.
        """
        causes = {
            "once an agent is down": not plan.agents.up.all(),
            "when messages are lost or late": plan.is_impaired,
            "under noise or quantisation": typical_size(plan) > 0,
            "at its speed limit": plan.agents.have_speed_limit,
            "where agents do not count equally": not cls.counts_agents_equally(plan),
        }
        return next((cause for cause, applies in causes.items() if applies), None)

    @classmethod
    def counts_agents_equally(cls, plan: Plan) -> bool:
        """Tell whether perfect links would agree on the plain average: surely, if all agents are alike."""
        degrees = np.bincount(plan.links.receivers, plan.links.weights, len(plan.agents.keys))
        tables = (plan.agents, cls.defaults), (plan.links, cls.link_defaults)
        own = [table.parameters.column(key) for table, keys in tables for key in keys]
        alike = all(np.allclose(one, one[:1], atol=0, equal_nan=True) for one in (degrees, *own))
        return alike and is_balanced(plan, plan.links.weights)

    def skip_transient(self, working: Flags) -> None:
        """Set any gain to what it tends to while just those links deliver, so that it can be probed."""

    def note_leading(self, leading: Any) -> None:
        """Follow `note_applied`, with whether this agent is the leader."""

    def note_signal(self, change: Number) -> None:
        """Learn before `step` how the agent's signal has changed."""

    def add_signal(self, change: Number, own: Number, control: Number) -> Number:
        """Take up that change after `step`, and return the control in place of the one from there."""
        self.estimate = self.estimate + change
        return control + change / self.agent.step


def is_balanced(plan: Plan, pull: Floats) -> bool:
    """Tell whether each agent pulls at the others as much as they pull at it."""
    ends = plan.links.senders, plan.links.receivers
    given, taken = (np.bincount(end, pull, len(plan.agents.keys)) for end in ends)
    return bool(np.allclose(given, taken, atol=0))


class Predictive(Law):
    """Such a law's `step` ends by moving the estimate on by `h u`."""

    def note_applied(self, asked: Number, applied: Number) -> None:
        self.estimate = self.estimate + self.agent.step * (applied - asked)
