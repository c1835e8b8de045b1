"""Metropolis weights make the Laplacian law stable without tuning."""

import numpy as np

from minergy.model.arrays import Floats
from minergy.model.laws.base import Number
from minergy.model.laws.laplacian import Laplacian
from minergy.model.plan import Plan


class Metropolis(Laplacian):
    """Each round does `x += gain Σ (y_ij − y_ii) / (1 + max(d_i, d_j))`, whatever the step and weights.

    `d` counts the agents that one hears. On an undirected graph the average is kept.
    """

    runs_as_swarm = False

    @classmethod
    def fastest_pull(cls, plan: Plan, degrees: Number) -> float:
        return 0.0

    @classmethod
    def divergence_cause(cls, plan: Plan) -> str:
        gain = plan.agents.parameters.column("gain").max()
        return f"protocol.gain is {gain:g}; metropolis is sure to be stable only up to 1"

    @classmethod
    def weights_of(cls, plan: Plan) -> Floats:
        degrees = np.diff(plan.first_link)[plan.links.receivers]
        return np.asarray(1 / (1 + np.maximum(degrees, plan.links.sender_degrees)))

    def link_weights(self) -> Floats:
        agent = self.agent
        degree = agent.on_links(agent.total(agent.on_links(1.0)))
        share: Floats = 1 / (1 + np.maximum(degree, agent.neighbour_degrees))
        return share / agent.step
