"""Admm's demand on a network."""

import numpy as np

from minergy.common.errors import InputError
from minergy.model.impairments import working_links
from minergy.model.laws import ADMM, DEGROOT
from minergy.model.plan import Plan


def check_two_way(plan: Plan) -> None:
    links, back = plan.links, plan.links.reverse()
    working = working_links(plan, np.ones(len(back), bool))
    one_way = working & ((back < 0) | ~working[back])
    unequal = working & ~np.isclose(links.weights, links.weights[back], rtol=1e-12, atol=0)
    if not (wrong := np.flatnonzero(one_way | unequal)).size:
        return
    link = wrong[0]
    sender, receiver = links.sender_names[link], plan.agents.names[links.receivers[link]]
    fault = "has no link back" if back[link] < 0 else "has a link back that loses everything"
    if not one_way[link]:
        fault = f"has weight {links.weights[link]:.15g}, and the link back {links.weights[back[link]]:.15g}"
    raise InputError(
        f'protocol.name: {ADMM} needs two-way links with one weight both ways, but "{sender}" → '
        f'"{receiver}" {fault}; use {DEGROOT}, which takes any network'
    )
