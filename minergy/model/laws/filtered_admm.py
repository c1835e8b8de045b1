"""Filtered ADMM agrees on references by relaxed ADMM, and keeps the exact average on two-way links."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from minergy.common.errors import InputError
from minergy.model.arrays import Floats
from minergy.model.laws.base import Heard, Number, choose
from minergy.model.laws.filtered import Filtered
from minergy.model.plan import Plan


class FilteredAdmm(Filtered):
    """Agents trade offers in discrete time. With link weights `a`, and a number `v_j` for each neighbour:

    send    z + (1 − leak)(z − s − v_j),   to j
    agree   v_j <- v_j + α (m_j − s − v_j),   for each j heard
            z = s + c Σ a_j v_j / (1 + c Σ a_j),   over all links

    A link that has been silent for over `forget` seconds counts as bringing `m_j = z`. That takes back all
    that was traded over it, so the agents that remain come to their own average.
    """

    defaults: ClassVar[Mapping[str, Any]] = {**Filtered.defaults, "c": None, "forget": None}
    link_memory = ("offers", "silence")
    memory = (*Filtered.memory, *link_memory)
    sends_by_link = keeps_mean_under_loss = True
    follows_leader = False
    design_rule = "minergy.linear.filtered_rule:AdmmRule"

    @classmethod
    def check(cls, plan: Plan) -> None:
        weights, back, working = plan.links.weights, plan.links.reverse(), plan.impairments.working()
        one_way = working & ((back < 0) | ~working[back])
        unequal = working & ~np.isclose(weights, weights[back], rtol=1e-12, atol=0)
        for link in np.flatnonzero(one_way | unequal):
            fault = "has no link back" if back[link] < 0 else "has a link back that loses everything"
            if not one_way[link]:
                fault = f"has weight {weights[link]:.15g}, and the link back {weights[back[link]]:.15g}"
            raise InputError(
                f"protocol.name: {plan.protocol} needs two-way links with one weight both ways, but "
                f"{' → '.join(plan.quoted_ends(link))} {fault}; use filtered-degroot, which takes any network"
                + "; network.two_way_only drops a file's one-way links"
                * bool(one_way[link])
            )

    @classmethod
    def link_timeout(cls, plan: Plan) -> Floats:
        return plan.agents.parameters.column("forget")

    @classmethod
    def mean_spoiler(cls, plan: Plan) -> None:
        """Name nothing, since every message restores its link's balance."""

    def start(self) -> None:
        super().start()
        agent, given = self.agent, self.agent.parameters
        self.offers = self.silence = agent.on_links(0.0)  # v, and rounds since a message
        self.alpha, self.kept = agent.on_links(given["alpha"]), agent.on_links(1 - given["leak"])
        self.patience = np.round(agent.on_links(given["forget"]) / agent.step, 6)
        pull = agent.on_links(given["c"]) * agent.weights
        self.share = pull / agent.on_links(1 + agent.total(pull))

    def send(self, shared: Number) -> Any:
        reference, origin = self.agent.on_links(self.reference), self.agent.on_links(self.origin)
        return self.agent.to_each(reference + self.kept * (reference - origin - self.offers))

    def note_signal(self, change: Number) -> None:
        super().note_signal(change)
        self.take_up(change)

    def add_signal(self, change: Number, own: Number, control: Number) -> Number:
        return control

    def agree(self, reference: Number, heard: Heard) -> Number:
        agent = self.agent
        messages, came = heard.by_link(missing=agent.on_links(reference))
        self.silence = choose(came, 0.0, self.silence + 1)
        alpha = (came | (self.silence > self.patience)) * self.alpha
        self.offers = self.offers + alpha * (messages - agent.on_links(self.origin) - self.offers)
        return self.origin + agent.total(self.share * self.offers)
