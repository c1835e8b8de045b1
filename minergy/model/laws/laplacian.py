"""The classical law, which acts on raw measurements."""

from collections.abc import Mapping
from typing import Any, ClassVar

from minergy.model.arrays import Floats
from minergy.model.laws.base import Heard, Number, Predictive


class Laplacian(Predictive):
    """`u = gain / (1 + decay t) Σ a_j (y_ij − y_ii)` in discrete time, at `t = round × step`."""

    defaults: ClassVar[Mapping[str, Any]] = {"gain": 1.0, "decay": 0.0}
    memory = ("estimate",)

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
