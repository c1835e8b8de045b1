"""This is the minimum-energy filter and controller of Zamani, Shames and Ugrinovskii, in discrete time."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from minergy.model.arrays import Flags
from minergy.model.laws.base import Heard, Number, choose
from minergy.model.laws.declarations import Predictive
from minergy.model.plan import Plan
from minergy.model.riccati import steady_covariance


class MinimumEnergy(Predictive):
    """A round filters and controls. With step `h`, weights `a`, `S = R_link + G`, and sums over those heard:

    J  = 1/R + Σ a/S
    P  <- P / (1 + h J P)
    x̂  <- x̂ + h P [(y_ii − x̂)/R + Σ a (y_ij − x̂)/S]
    u  = gain Σ a (G/S)(y_ij − x̂) / (1 + h gain Σ a G/S)
    x̂  <- x̂ + h u;    P <- P + h B²

    `(G/S)(y_ij − x̂)` is the neighbour's estimate `x̂_ij` less the agent's own.
    """

    defaults: ClassVar[Mapping[str, Any]] = {"R": 1.0, "B": 1.0, "gain": 1.0, "Xi": float("nan")}
    link_defaults: ClassVar[Mapping[str, float]] = {"R_link": 1.0, "G": 1.0}
    memory = ("estimate", "covariance")
    reaches_agreement = stable_at_any_step = runs_as_swarm = wraps = True

    @classmethod
    def as_if_complete(cls, plan: Plan) -> Plan:
        """Make the filter's first gain count all of an agent's links, in range or not."""
        own, of_link, agents = (
            plan.agents.parameters.column,
            plan.links.parameters.column,
            len(plan.agents.keys),
        )
        trust = np.zeros(agents)
        trust[plan.links.receivers] = (agents - 1) / (of_link("R_link") + of_link("G"))
        steady = steady_covariance(1 / own("R") + trust, own("B"), plan.step)
        return plan.with_parameters({"Xi": np.where(own("Xi") > 0, own("Xi"), 1 / steady)})

    @classmethod
    def divergence_cause(cls, plan: Plan) -> str:
        if len(np.unique(plan.links.parameters.column("G"))) > 1:
            return "an agent's links differ in G, which can make the law unstable; give each agent one G"
        return "the filter is unstable with these parameters and links; lower protocol.gain or time.step"

    def start(self) -> None:
        agent, given = self.agent, self.agent.parameters
        trust = agent.weights / (agent.link_parameters["R_link"] + agent.link_parameters["G"])
        self.trust = agent.prepare(trust)
        self.pull = agent.prepare(agent.on_links(given["gain"]) * trust * agent.link_parameters["G"])
        self.own_trust = 1 / given["R"]
        self.growth = agent.step * given["B"] ** 2
        steady = steady_covariance(self.own_trust + agent.total(trust), given["B"], agent.step)
        self.covariance = choose(given["Xi"] > 0, 1 / given["Xi"], steady)

    def skip_transient(self, working: Flags) -> None:
        information = self.own_trust + self.agent.total(working * self.trust)
        self.covariance = steady_covariance(information, self.agent.parameters["B"], self.agent.step)

    def step(self, own: Number, heard: Heard) -> Number:
        h, estimate = self.agent.step, self.estimate
        trust, trusted = heard.weigh(self.trust)
        pull, pulled = heard.weigh(self.pull)
        information = self.own_trust + trust
        covariance = self.covariance / (1 + h * information * self.covariance)
        estimate = estimate + h * covariance * (self.own_trust * own + trusted - information * estimate)
        control = (pulled - pull * estimate) / (1 + h * pull)
        self.estimate = estimate + h * control
        self.covariance = covariance + self.growth
        return control
