"""A run's default length is what it needs to show its outcome."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from minergy.analysis.laws import theory_of
from minergy.analysis.laws.base import LawTheory
from minergy.analysis.laws.identification import quickly_identified
from minergy.analysis.theory.simplified_plans import follows_its_motion, has_decaying_gain, mean_links
from minergy.linear import spectrum
from minergy.linear.mixing import network_of
from minergy.linear.system import System
from minergy.model.arrays import Floats
from minergy.model.laws import declared
from minergy.model.laws.link_timeout import last_change
from minergy.model.links.range import out_of_range
from minergy.model.noise.size import typical_size
from minergy.model.plan import Plan
from minergy.recording.verdict.convergence import DIVERGENCE
from minergy.recording.verdict.criteria import correlation_time, leaves_a_floor
from minergy.recording.verdict.details import CORRELATION_TIMES
from minergy.recording.verdict.target import target_of
from minergy.scenario.resolution.robots import top_speeds

TIME_CONSTANTS = 8
_QUICK_DENSE_SIZE = 400
_LEAST_FOLLOWED, _SWINGS = 2_000, 2  # rounds of signals; and their periods in a run's second half
_DETOUR = 1.5  # times the straight way across the agents


def rounds_to_settle(plan: Plan, most: int) -> float:
    """Count the rounds from the last event until it settles or diverges; above `most`, only roughly."""
    slowest = float(top_speeds(plan).min())
    travel = max(
        target_of(plan).lap_seconds,
        _DETOUR * float(np.linalg.norm(np.ptp(plan.agents.state, axis=0))) / slowest,
    )
    if not plan.has_range:
        return travel / plan.step + _rounds_to_decay(plan, most)
    # Links come into range as agents gather, or go out of it as they take up their shape.
    states = plan.agents.state.T, 0 * plan.agents.state.T
    in_range = (plan.with_dead_links(out_of_range(plan, state)) for state in states)
    return travel / plan.step + max(_rounds_to_decay(one, most) for one in in_range)


def rounds_to_observe(plan: Plan, settling: float) -> float:
    """Count the rounds whose second half shows a floor, for a plan that takes `settling` rounds to settle."""
    if plan.signals:
        swings = (one.time_scale(plan.step) for sources, _ in plan.signals.value for one in sources)
        return max(4 * settling, _LEAST_FOLLOWED, 2 * _SWINGS * max(swings, default=0.0))
    if not leaves_a_floor(plan) or has_decaying_gain(plan) or not len(plan.links.keys):
        return 0.0
    if follows_its_motion(plan):
        return 2 * CORRELATION_TIMES * correlation_time(plan)
    depth = depth_of(plan)
    time_constant = settling / (TIME_CONSTANTS + depth)
    # Down a chain, each agent repeats the noise of the one before.
    correlation = max(correlation_time(plan), time_constant * (1 + depth / 4))
    return 2 * max(transient_rounds(plan, time_constant), CORRELATION_TIMES * correlation)


def transient_rounds(plan: Plan, time_constant: float) -> float:
    """Count the rounds until what is left of the initial spread is far under the floor."""
    floor = typical_size(plan) / math.sqrt(min(1e12, max(1.0, time_constant)))
    spread, depth = float(np.ptp(plan.agents.state, axis=0).max()), depth_of(plan)
    decay = 2 + math.log(np.clip(spread / floor, math.e, 1e15) if floor else 1e3)
    # Stages in a row take a time with a gamma distribution. A long outage holds up the mean square.
    return (
        time_constant * (depth + math.sqrt(2 * depth * decay) + decay) + 2 * decay * plan.impairments.outage
    )


def depth_of(plan: Plan) -> float:
    return _depth(network_of(plan, mean_links(plan)[0]))


def _cautious(plan: Plan) -> Plan:
    """Count half of any jitter as delay. The default step goes by this, so it is part of a run's trace."""
    delay = plan.impairments.delay
    cautious = replace(delay, delay=delay.delay + delay.jitter / 2, jitter=0 * delay.jitter)
    return replace(plan, impairments=replace(plan.impairments, delay=cautious))


def _rounds_to_decay(plan: Plan, most: int) -> float:
    law = theory_of(quickly_identified(_cautious(plan)))
    delivery, delay = mean_links(law.plan)
    if not law.has_state_space:
        return _rounds_by_modes(plan, law, delivery, delay, most)
    if not delivery.any():
        return 0.0
    with np.errstate(all="ignore"):
        system = law.system(delivery)
        if not np.isfinite(system.matrix.data).all():
            return 0.0
        if spectrum.dense_work(system) <= _QUICK_DENSE_SIZE:
            rate = spectrum.slowest_rate(system, spectrum.modes(system))
        else:
            rate = spectrum.probed_rate(system, most)
        if rate == 0 or (rate < 0 and system.surely_stable):
            return math.inf
        if rate < 0:
            return (math.log(DIVERGENCE) + TIME_CONSTANTS) / -rate / plan.step
        time_constant = _slowing(system, delay) / rate + _silence(plan, delivery)
        seconds = (TIME_CONSTANTS + _depth(system)) * time_constant + delay.max()
        if decay := declared(plan.protocol).gain_decay(plan).max():
            seconds = np.expm1(decay * seconds) / decay
    return float(seconds / plan.step)


def _rounds_by_modes(plan: Plan, law: LawTheory, delivery: Floats, delay: Floats, most: int) -> float:
    """Do so for a cascade, whose stages may all decay at one rate and then take half as long again."""
    system = law.system(delivery)
    try:
        rate = spectrum.slowest_rate(system, law.modes(system))
    except ArithmeticError:
        return math.inf
    time_constant = 1 / rate + _silence(plan, delivery) if rate > 0 else math.inf
    seconds = (1.5 * TIME_CONSTANTS + _depth(system)) * time_constant + float(delay.max(initial=0))
    wait = last_change(plan) - int(plan.epochs[-1])
    return seconds / plan.step + (wait if wait < most else 0)


def _silence(plan: Plan, delivery: Floats) -> float:
    """Return the seconds that a link's losses add to each time constant."""
    if not delivery.any():
        return 0.0
    bursts = np.mean(np.nan_to_num(plan.impairments.loss.burst, nan=1.0))
    return float(bursts * (1 / delivery[delivery > 0].mean() - 1) * plan.step)


def _slowing(system: System, delay: Floats) -> float:
    """Return the factor by which delay slows it. That counts twice, as values also circle unmixed."""
    pull = system.pull
    if system.filter:  # the estimate moves towards the neighbours and takes up part of the pull
        pull = pull * (system.filter.own_trust / system.information)[system.receivers]
    return float(1 + np.sum(pull * delay) / system.agents) ** 2


def _depth(system: System) -> float:
    """Count the components that a value passes on its way to the last agent. Each adds a time constant."""
    labels, closed = system.components
    listeners, heard = (labels[agents] for agents in system.hearing.nonzero())
    flow = sparse.csr_array((np.ones(len(heard)), (heard, listeners)), shape=(len(closed), len(closed)))
    return float(dijkstra(flow, indices=np.flatnonzero(closed), unweighted=True, min_only=True).max())
