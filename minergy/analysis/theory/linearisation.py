"""The linear system of a plan, and the plan that such a system describes."""

from dataclasses import replace
from typing import Any

import numpy as np

from minergy.linear.mixing import shares
from minergy.linear.system import Filter, System
from minergy.model.arrays import Floats
from minergy.model.impairments import whole_rounds
from minergy.model.laws import FILTERED
from minergy.model.noise_size import with_noise
from minergy.model.plan import Choice, Plan
from minergy.simulator.vectorised import Vectorised


def leader_at_rest(plan: Plan) -> Plan:
    """It holds its start."""
    still = {"velocity": [0.0] * plan.dimension, "waypoints": None, "speed": None, "loop": False}
    routes = [route and route | still for route in plan.agents.route.values]
    return replace(plan, agents=replace(plan.agents, route=Choice(routes, plan.agents.route.index)))


def unsteered(plan: Plan) -> Plan:
    """With no speed limit and no route. A leader still hears no one."""
    agents = plan.agents
    free = replace(agents, max_speed=agents.max_speed * np.inf, route=Choice([None], 0 * agents.route.index))
    return replace(plan, agents=free)


def unimpaired(plan: Plan) -> Plan:
    """The plan with no plant, no steering, no event and perfect links."""
    agents, links = unsteered(plan).agents, plan.links
    each_agent, each_link = np.zeros(len(agents.keys), np.int64), np.zeros(len(links.keys), np.int64)
    always, zero = np.ones((len(each_link), 1), bool), np.zeros(len(each_link))
    agents = replace(agents, plant=Choice([None], each_agent), up=np.ones((len(each_agent), 1), bool))
    links = replace(links, trace=Choice([None], each_link), range=zero * np.nan, reliable_range=zero * np.nan)
    links = replace(links, loss=zero, delay=zero, jitter=zero, quantum=zero, sender_up=always, intact=always)
    return replace(plan, agents=agents, links=links, epochs=plan.epochs[:1])


def mean_fates(plan: Plan) -> tuple[Floats, Floats]:
    """The share of messages that each link delivers after the last event, and their delay in seconds."""
    links = plan.links
    working = links.intact[:, -1] & links.sender_up[:, -1] & plan.agents.up[links.receivers, -1]
    delivery, delay = working * (1 - links.loss), links.delay + links.jitter / 2
    for trace, rows in links.trace:
        if trace is not None:
            arrived = trace[~np.isnan(trace)]
            delivery[rows] *= len(arrived) / len(trace)
            delay[rows] += arrived.sum() / max(1, len(arrived))
    return delivery, np.where(delay > 0, np.maximum(delay, plan.step), 0.0)


def mean_system(plan: Plan) -> System:
    """With each link as it is on average. That is exact where no message is lost and no delay varies."""
    delivery, delay = mean_fates(plan)
    system = linearise(plan, delivery)
    delays = whole_rounds(delay, plan.step) * (system.pull > 0)
    return replace(system, delays=delays) if delays.any() else system


def linearise(plan: Plan, delivery: Floats | None = None) -> System:
    """A built-in law without delays. Its links count in proportion to `delivery`; by default, in full.

    For push-sum it is the transpose of the mixing of masses, which has the same decay rate. For a filtered
    law it is plain averaging, which has the right groups, delays and stability; `Cascade` has the rest.
    """
    links, count = plan.links, len(plan.agents.keys)
    share = (links.loss < 1) * 1.0 if delivery is None else delivery
    if plan.protocol in FILTERED:
        pull = plan.agents.parameters.column("alpha")[links.receivers] * shares(plan, share * links.weights)
        return System(count, plan.step, links.senders, links.receivers, pull / plan.step)
    # From the law itself, so that the coefficients are the very ones that run.
    law: Any = Vectorised(unimpaired(with_noise(plan, lambda sources: []))).laws[0]
    if plan.protocol == "push-sum":
        pull = share * law.share[links.senders] / plan.step
        return System(count, plan.step, links.receivers, links.senders, pull)
    observer = None
    if plan.protocol == "minimum-energy":
        observer = Filter(share * law.trust.values, law.own_trust, plan.agents.parameters.column("B"))
    pull = share * law.pull.values
    return System(count, plan.step, links.senders, links.receivers, pull, observer, plan.share_measurement)
