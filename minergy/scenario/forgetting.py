"""When admm gives up a silent link, and on which links it can run at all."""

import numpy as np

from minergy.common.errors import InputError
from minergy.model.arrays import Flags, Floats
from minergy.model.impairments import longest_delay, whole_rounds, working_links
from minergy.model.laws import ADMM, DEGROOT
from minergy.model.plan import Plan

_FEWEST_ROUNDS = 200
_MEAN_GAPS = 28  # a gap of so many mean lengths has a chance of 1e-12


def default_forget(scripted: Plan) -> float:
    """Seconds. It outlasts every silence that the scenario itself will end."""
    links, step = scripted.links, scripted.step
    by_chance = np.fmax(links.burst, 1 / (1 - np.where(links.loss < 1, links.loss, 0)))
    traced = [_longest_gap(trace) for trace, _ in links.trace if trace is not None]
    gaps = max(_FEWEST_ROUNDS, _MEAN_GAPS * by_chance.max(initial=0) + 2 * max(traced, default=0))
    rounds = np.ceil(gaps) + _longest_outage(scripted) + whole_rounds(longest_delay(scripted), step)
    return float(rounds * step)


def last_change(plan: Plan) -> int:
    """The round from which the law stays as it is: after the last event, and after any link is given up."""
    dead = ~working_links(plan, _open(plan)[:, -1]) & plan.agents.up[plan.links.receivers, -1]
    if plan.protocol != ADMM or not dead.any():
        return int(plan.epochs[-1])
    forget = plan.agents.parameters.column("forget")[plan.links.receivers[dead]].max()
    return int(plan.epochs[-1]) + 1 + int(min(forget / plan.step, 2**40))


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


def _open(plan: Plan) -> Flags:
    """Shape (links, epochs)."""
    return plan.links.intact & plan.links.sender_up


def _longest_outage(plan: Plan) -> int:
    """In rounds, of those that end."""
    since, longest = np.zeros(len(plan.links.keys), np.int64), 0
    carrying = _open(plan) & plan.agents.up[plan.links.receivers]
    for epoch, (first, after) in enumerate(zip(plan.epochs, [*plan.epochs[1:], 0], strict=True)):
        longest = max(longest, int((first - since[carrying[:, epoch]]).max(initial=0)))
        since[carrying[:, epoch]] = after
    return longest


def _longest_gap(trace: Floats) -> int:
    (arrived,) = np.nonzero(~np.isnan(np.tile(trace, 2)))
    return int(np.diff(arrived).max(initial=1)) - 1
