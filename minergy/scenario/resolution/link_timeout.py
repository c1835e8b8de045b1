"""When admm gives up a silent link."""

from dataclasses import replace

import numpy as np

from minergy.common import limits
from minergy.model.arrays import Flags, Floats
from minergy.model.impairments import longest_delay, whole_rounds, working_links
from minergy.model.laws import ADMM, leaks
from minergy.model.plan import Plan

_FEWEST_ROUNDS = 200
_RARE = 1e-7  # for each message
_MEAN_GAPS = 28  # a gap of so many mean lengths has a chance of 1e-12


def default_forget(scripted: Plan) -> float:
    """Seconds. It outlasts every silence that the scenario itself will end."""
    links, step = scripted.links, scripted.step
    traced = [_longest_gap(trace) for trace, _ in links.trace if trace is not None]
    gaps = max(_FEWEST_ROUNDS, _MEAN_GAPS * _mean_gaps(scripted).max(initial=0) + 2 * max(traced, default=0))
    rounds = np.ceil(gaps) + _longest_outage(scripted) + whole_rounds(longest_delay(scripted), step)
    return float(rounds * step)


def forget_rounds(plan: Plan) -> float:
    """The longest that an agent waits; 0 under any other law."""
    return float(plan.agents.parameters.column("forget").max()) / plan.step if plan.protocol == ADMM else 0.0


def last_change(plan: Plan) -> int:
    """The round from which the law stays as it is: after the last event, and after any link is given up."""
    last_event, wait = int(plan.epochs[-1]), forget_rounds(plan)
    if not 0 < wait < limits.ROUNDS:
        return last_event
    dead = ~working_links(plan, _open(plan)[:, -1]) & plan.agents.up[plan.links.receivers, -1]
    return last_event + 1 + int(wait) if dead.any() else last_event


def never_forgetting(plan: Plan) -> Plan:
    given = plan.agents.parameters
    values = [{**one, "forget": 2.0 * limits.ROUNDS * plan.step} for one in given.values]
    return replace(plan, agents=replace(plan.agents, parameters=replace(given, values=values)))


def forgets_in_gaps(plan: Plan) -> bool:
    """Whether scripted loss will now and then keep a living link silent until it is given up."""
    if plan.protocol != ADMM:
        return False
    links = plan.links
    rounds = np.floor(plan.agents.parameters.column("forget")[links.receivers] / plan.step + 1e-6)
    lossy = (links.loss > 0) & (links.loss < 1)
    chance = links.loss * (1 - 1 / _mean_gaps(plan)) ** rounds
    traced = (_longest_gap(trace) > rounds[rows].min() for trace, rows in links.trace if trace is not None)
    return bool(np.any(chance[lossy] > _RARE)) or any(traced)


def never_quite_agrees(plan: Plan) -> bool:
    """Whether a filtered law keeps agents apart even without noise."""
    return leaks(plan) or forgets_in_gaps(plan)


def _mean_gaps(plan: Plan) -> Floats:
    """The mean length of each link's runs of losses, or more."""
    links = plan.links
    return np.asarray(np.fmax(links.burst, 1 / (1 - np.where(links.loss < 1, links.loss, 0))))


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
