"""The Laplacian law is the classical one, and acts on raw measurements."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from minergy.model.arrays import Floats
from minergy.model.laws.base import Heard, Number
from minergy.model.laws.declarations import Predictive, is_balanced
from minergy.model.plan import Plan


class Laplacian(Predictive):
    """The control is `u = gain / (1 + decay t) Σ a_j (y_ij − y_ii)`, in discrete time `t = round × step`."""

    defaults: ClassVar[Mapping[str, Any]] = {"gain": 1.0, "decay": 0.0}
    memory = ("estimate",)
    reaches_agreement = True
    runs_as_swarm = wraps = True

    @classmethod
    def fastest_pull(cls, plan: Plan, degrees: Number) -> float:
        return float(np.max(plan.agents.parameters.column("gain") * degrees))

    @classmethod
    def gain_decay(cls, plan: Plan) -> Floats:
        return plan.agents.parameters.column("decay")

    @classmethod
    def divergence_cause(cls, plan: Plan) -> str:
        degrees = np.bincount(plan.links.receivers, plan.links.weights, len(plan.agents.keys))
        if plan.step > (safe := 1 / max(cls.fastest_pull(plan, degrees), 1e-300)):
            if (radio := plan.impairments.radio.settings) and radio.fitting_step > safe / 2:
                factor = 2 * plan.step / safe
                return f"the gain is too high for the radio's step; divide protocol.gain by {factor:.2g}"
            return f"the step is too long for this gain and these weights; time.step = {safe / 2:.2g} is safe"
        return "protocol.gain is too high" + " with this delay" * (plan.impairments.longest_delay > 0)

    @classmethod
    def counts_agents_equally(cls, plan: Plan) -> bool:
        gains, decays = (plan.agents.parameters.column(key) for key in ("gain", "decay"))
        return is_balanced(plan, gains[plan.links.receivers] * cls.weights_of(plan)) and not np.ptp(decays)

    @classmethod
    def weights_of(cls, plan: Plan) -> Floats:
        """Return every agent's `link_weights`, or any multiple of them."""
        return plan.links.weights

    def link_weights(self) -> Floats:
        return self.agent.weights

    def start(self) -> None:
        agent = self.agent
        self.pull = agent.prepare(agent.on_links(agent.parameters["gain"]) * self.link_weights())
        self.decay = agent.parameters["decay"] * agent.step

    def step(self, own: Number, heard: Heard) -> Number:
        pull, pulled = heard.weigh(self.pull)
        control = (pulled - pull * own) / (1 + self.decay * heard.round)
        self.estimate = own + self.agent.step * control
        return control
