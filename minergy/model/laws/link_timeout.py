"""A law may give up a link that has been silent for `protocol.forget` seconds."""

from dataclasses import replace

import numpy as np

from minergy.common import limits
from minergy.model.laws import declared
from minergy.model.links.delay import whole_rounds
from minergy.model.plan import Plan

_FEWEST_ROUNDS = 200
_RARE = 1e-7  # for each message
_MEAN_GAPS = 28  # a gap of so many mean lengths has a chance of 1e-12


def default_timeout(scripted: Plan) -> float:
    """Return seconds that outlast every silence which the scenario itself will end."""
    links, step = scripted.impairments, scripted.step
    mean_gaps = links.loss.mean_gap / links.radio.share.clip(_RARE)
    gaps = _MEAN_GAPS * mean_gaps.max(initial=0) + 2 * links.trace.longest_gap().max(initial=0)
    # Signals move on during an outage, and those who remain should follow their own mean meanwhile.
    rounds = np.ceil(max(_FEWEST_ROUNDS, gaps)) + (0 if scripted.signals else _longest_outage(scripted))
    return float((rounds + whole_rounds(links.longest_delay, step)) * step)


def timeout_rounds(plan: Plan) -> float:
    """Return the longest that an agent waits; 0 under a law that gives up no link."""
    seconds = declared(plan.protocol).link_timeout(plan)
    return 0.0 if seconds is None else float(seconds.max()) / plan.step


def last_change(plan: Plan) -> int:
    """Return the round from which the law stays as it is: after the last event and the last timeout."""
    last_event, wait, cuts = int(plan.epochs[-1]), timeout_rounds(plan), plan.impairments.cuts
    if not 0 < wait < limits.ROUNDS:
        return last_event
    dead = ~plan.impairments.working(cuts.open[:, -1]) & cuts.receiver_up[:, -1]
    return last_event + 1 + int(wait) if dead.any() else last_event


def without_timeout(plan: Plan) -> Plan:
    given = plan.agents.parameters
    values = [{**one, "forget": 2.0 * limits.ROUNDS * plan.step} for one in given.values]
    return replace(plan, agents=replace(plan.agents, parameters=replace(given, values=values)))


def times_out_in_gaps(plan: Plan) -> bool:
    """Tell whether scripted loss will now and then keep a living link silent until it is given up."""
    if (seconds := declared(plan.protocol).link_timeout(plan)) is None:
        return False
    loss, rounds = plan.impairments.loss, np.floor(seconds[plan.links.receivers] / plan.step + 1e-6)
    share = plan.impairments.radio.share
    chance = (1 - (1 - loss.loss) * share) * (1 - share / loss.mean_gap) ** rounds
    return bool(np.any(chance[~loss.total] > _RARE) or np.any(plan.impairments.trace.longest_gap() > rounds))


def never_quite_agrees(plan: Plan) -> bool:
    """Tell whether the law keeps agents apart even without noise."""
    return declared(plan.protocol).leaks(plan) or times_out_in_gaps(plan)


def _longest_outage(plan: Plan) -> int:
    """Return the rounds of the longest one that ends."""
    since, longest, carrying = np.zeros(len(plan.links.keys), np.int64), 0, plan.impairments.cuts.open
    for epoch, (first, after) in enumerate(zip(plan.epochs, [*plan.epochs[1:], 0], strict=True)):
        longest = max(longest, int((first - since[carrying[:, epoch]]).max(initial=0)))
        since[carrying[:, epoch]] = after
    return longest
