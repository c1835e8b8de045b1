"""How long a run must be to show its outcome."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from minergy.analysis.theory.cascade import Cascade
from minergy.analysis.theory.linearisation import linearise, mean_fates
from minergy.linear import spectrum
from minergy.linear.system import System
from minergy.model.arrays import Floats
from minergy.model.laws import BUILT_IN, FILTERED
from minergy.model.plan import Choice, Plan
from minergy.model.reach import out_of_range
from minergy.recording.verdict.convergence import DIVERGENCE
from minergy.scenario.resolution.link_timeout import last_change
from minergy.scenario.resolution.robots import planned_route, top_speeds

TIME_CONSTANTS = 8
_QUICK_DENSE_SIZE = 400
_DETOUR = 1.5  # times the straight way across the agents


def rounds_to_settle(plan: Plan, most: int) -> float:
    """From the last scripted event until the network has settled or diverged; above `most`, only roughly."""
    route, slowest = planned_route(plan), float(top_speeds(plan).min())
    travel = max(
        route.lap_seconds if route else 0.0,
        _DETOUR * float(np.linalg.norm(np.ptp(plan.agents.state, axis=0))) / slowest,
    )
    if not plan.has_range:
        return travel / plan.step + _rounds_to_decay(plan, most)
    # Links come into range as agents gather, or go out of it as they take up their shape.
    decays = []
    for state in (plan.agents.state.T, 0 * plan.agents.state.T):
        links = replace(plan.links, loss=np.where(out_of_range(plan, state), 1.0, plan.links.loss))
        decays.append(_rounds_to_decay(replace(plan, links=links), most))
    return travel / plan.step + max(decays)


def _rounds_to_decay(plan: Plan, most: int) -> float:
    delivery, delay = mean_fates(plan)
    if plan.protocol in FILTERED:
        return _filtered_rounds(plan, most)
    if not delivery.any():
        return 0.0
    with np.errstate(all="ignore"):
        system = linearise(plan, delivery) if plan.protocol in BUILT_IN else _stand_in(plan, delivery)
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
        if plan.protocol in ("laplacian", "metropolis"):
            decay = plan.agents.parameters.column("decay").max()
            seconds = np.expm1(decay * seconds) / decay if decay else seconds
    return float(seconds / plan.step)


def _filtered_rounds(plan: Plan, most: int) -> float:
    """Filter, reference and tracker may all decay at one rate, and then take half as long again."""
    delivery, delay = mean_fates(plan)
    system = linearise(plan, delivery)
    try:
        rate = spectrum.slowest_rate(system, Cascade(plan).modes())
    except ArithmeticError:
        return math.inf
    time_constant = 1 / rate + _silence(plan, delivery) if rate > 0 else math.inf
    seconds = (1.5 * TIME_CONSTANTS + _depth(system)) * time_constant + float(delay.max(initial=0))
    wait = last_change(plan) - int(plan.epochs[-1])
    return seconds / plan.step + (wait if wait < most else 0)


def _silence(plan: Plan, delivery: Floats) -> float:
    """Seconds that a link's losses add to each time constant."""
    if not delivery.any():
        return 0.0
    bursts = np.mean(np.nan_to_num(plan.links.burst, nan=1.0))
    return float(bursts * (1 / delivery[delivery > 0].mean() - 1) * plan.step)


def _stand_in(plan: Plan, delivery: Floats) -> System:
    """Nothing is known of a plug-in's law, so it gets the time that the Laplacian needs at a safe gain."""
    degree = np.bincount(plan.links.receivers, plan.links.weights).max()
    parameters = {"gain": min(1.0, 0.5 / (plan.step * degree)), "decay": 0.0}
    agents = replace(plan.agents, parameters=Choice([parameters], np.zeros_like(plan.agents.listeners)))
    return linearise(replace(plan, protocol="laplacian", agents=agents), delivery)


def _slowing(system: System, delay: Floats) -> float:
    """Delay adds to each hop's time. That counts twice, as it also lets values circle without mixing."""
    pull = system.pull
    if system.filter:  # the estimate moves towards the neighbours and takes up part of the pull
        pull = pull * (system.filter.own_trust / system.information)[system.receivers]
    return float(1 + np.sum(pull * delay) / system.agents) ** 2


def _depth(system: System) -> float:
    """How many components a value passes on its way to the last agent. Each adds a time constant."""
    labels, closed = system.components
    listeners, heard = (labels[agents] for agents in system.hearing.nonzero())
    flow = sparse.csr_array((np.ones(len(heard)), (heard, listeners)), shape=(len(closed), len(closed)))
    return float(dijkstra(flow, indices=np.flatnonzero(closed), unweighted=True, min_only=True).max())
