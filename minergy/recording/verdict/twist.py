"""Angles can lock in a twist: along some cycle of links they go round the circle, and all pulls balance."""

import numpy as np

from minergy.model.angles import nearest
from minergy.model.arrays import Flags, Floats
from minergy.model.noise.size import typical_size
from minergy.model.plan import Plan
from minergy.recording.verdict.outcome import AT_FLOOR, Floor, Judgement, settling_round
from minergy.recording.verdict.sampled_rounds import SampledRounds

TWISTED = "twisted"
LAST_ROWS = 32
_DEVIATIONS = 12  # of the noise, in a turn
_BALANCED = 0.1  # of a turn, by which the agents' mean gaps to their neighbours may differ


def may_twist(plan: Plan) -> bool:
    """Tell whether angles may get half a turn apart. Else they move just as other states do."""
    if not plan.wrap:
        return False
    apart = np.ptp(np.vstack([plan.agents.state, plan.agents.estimate]), axis=0).max()
    return bool(plan.vehicles or max(2.001 * apart, _DEVIATIONS * typical_size(plan)) > plan.wrap)


def is_twisted(plan: Plan, rows: Floats, working: Flags) -> bool:
    """Tell it from the last rows, which are NaN for agents that are down. In one, loss upsets the balance."""
    assert plan.wrap
    links, agents = plan.links, rows.shape[2]
    used = working & ~np.isnan(rows[-1, 0, links.senders] + rows[-1, 0, links.receivers])
    senders, receivers, weights = links.senders[used], links.receivers[used], links.weights[used]
    degrees = np.bincount(receivers, weights, agents)
    for angles in rows.transpose(1, 0, 2) if used.any() else ():
        gaps = np.nanmean(nearest(angles[:, senders] - angles[:, receivers], 0.0, plan.wrap), axis=0)
        pulls = np.bincount(receivers, weights * gaps, agents)[degrees > 0] / degrees[degrees > 0]
        if np.ptp(pulls) < _BALANCED * plan.wrap and _winds(senders, receivers, gaps / plan.wrap, agents):
            return True
    return False


def _winds(senders: np.ndarray, receivers: np.ndarray, turns: Floats, agents: int) -> bool:
    """Add up the gaps along a spanning tree. A link that closes a cycle which winds is then a turn off."""
    ones, others, gaps = np.r_[senders, receivers], np.r_[receivers, senders], np.r_[turns, -turns]
    order = np.argsort(others, kind="stable")
    firsts = np.searchsorted(others[order], np.arange(agents + 1))
    heights, reached = np.full(agents, np.nan), [int(senders[0])]
    heights[reached] = 0.0
    for agent in reached:
        links = order[firsts[agent] : firsts[agent + 1]]
        links = links[np.isnan(heights[ones[links]])]
        heights[ones[links]] = heights[agent] + gaps[links]
        reached += np.unique(ones[links]).tolist()
    return bool(np.any(np.abs(heights[senders] - heights[receivers] - turns) > 0.5))


def twisted(history: SampledRounds, tolerance: float) -> Judgement:
    floor = Floor.of(history.since(0.75 * history.rounds[-1]).spread, tolerance)
    return Judgement(AT_FLOOR, settling_round(history, floor.level(tolerance), np.inf), floor, detail=TWISTED)
