"""Theory and tuning work on variants of a plan that leave out what they cannot treat."""

from dataclasses import replace

import numpy as np

from minergy.model.arrays import Floats
from minergy.model.columns import Choice
from minergy.model.laws import declared
from minergy.model.noise.kinds import NoiseColumn, constant
from minergy.model.plan import Plan
from minergy.recording.verdict.target import target_of
from minergy.recording.verdict.twist import may_twist
from minergy.scenario.resolution.robots import has_fence

_LEVELS = 1000


def target_at_rest(plan: Plan) -> Plan:
    """Make a leader and masses stand still. Give signals constant values that differ, and start there."""
    if signals := plan.signals:
        count = len(signals.first)
        levels = np.random.default_rng(0).integers(min(count, _LEVELS) + 1, size=count)
        levels[:2] = np.arange(count)[:2]
        state, everyone = np.repeat(levels[:, None] * 1.0, plan.dimension, axis=1), np.ones(count, bool)
        value = NoiseColumn([[constant(float(one))] for one in range(levels.max() + 1)], levels)
        signals = replace(signals, value=value, noise=NoiseColumn([[]], 0 * levels), first=state)
        signals = replace(signals, in_table=~everyone, scripted=everyone, from_plant=~everyone)
        plan = replace(plan, agents=replace(plan.agents, state=state, estimate=state), signals=signals)
    still = {"velocity": [0.0] * plan.dimension, "waypoints": None, "speed": None, "loop": False}
    routes = [route and route | still for route in plan.agents.route.values]
    if plan.coasts and plan.vehicles:  # at speed, rounding would soon hide the decay
        plan = replace(plan, vehicles=replace(plan.vehicles, velocity=0 * plan.vehicles.velocity))
        for route in filter(None, routes):
            route["vehicle"] = route.get("vehicle") and route["vehicle"] | {"velocity": still["velocity"]}
    return replace(plan, agents=replace(plan.agents, route=Choice(routes, plan.agents.route.index)))


def without_limits(plan: Plan) -> Plan:
    """Remove what has no say near agreement: every limit, and the wrap."""
    free = plan.agents.max_speed * np.inf
    vehicles = plan.vehicles and replace(plan.vehicles, max_speed=free, max_acceleration=free)
    return replace(plan, agents=replace(plan.agents, max_speed=free), vehicles=vehicles, wrap=None)


def unsteered(plan: Plan) -> Plan:
    """Remove those and the route. A leader still hears no one."""
    agents = (plan := without_limits(plan)).agents
    return replace(plan, agents=replace(agents, route=Choice([None], 0 * agents.route.index)))


def unimpaired(plan: Plan) -> Plan:
    """Remove the plants, the steering, the signals, the events and every impairment."""
    plan = unsteered(_always_up(plan))
    agents = replace(plan.agents, plant=Choice([None], 0 * plan.agents.plant.index))
    return replace(plan, agents=agents, impairments=plan.impairments.without(*plan.impairments), signals=None)


def without_events(plan: Plan) -> Plan:
    """Remove the events. Links that take turns lose what is sent while they rest; the rest is ignored."""
    links = plan.impairments
    if has_its_own_length(plan):
        shares = np.diff([*plan.epochs, plan.rounds]) / plan.rounds
        loss = 1 - (1 - links.loss.loss) * np.clip(links.cuts.intact @ shares, 0.01, 1)
        links = replace(links, loss=replace(links.loss, loss=loss))
    return replace(_always_up(plan), impairments=links.without(links.cuts))


def _always_up(plan: Plan) -> Plan:
    up = np.ones((len(plan.agents.keys), 1), bool)
    return replace(plan, epochs=plan.epochs[:1], agents=replace(plan.agents, up=up))


def mean_links(plan: Plan) -> tuple[Floats, Floats]:
    """Return the share that each link delivers, and its delay in seconds: none, or a round at least."""
    delivery, delay = plan.impairments.mean()
    return delivery, np.where(delay > 0, np.maximum(delay, plan.step), 0.0)


def follows_its_motion(plan: Plan) -> bool:
    """Tell whether the outcome depends on where the agents get to, by links, target, fence or wrap."""
    return plan.impairments.follow_motion or target_of(plan).is_followed or has_fence(plan) or may_twist(plan)


def has_decaying_gain(plan: Plan) -> bool:
    return bool(declared(plan.protocol).gain_decay(plan).any())


def has_its_own_length(plan: Plan) -> bool:
    """Tell whether it has no steady state, for a decaying gain, its motion, or links that keep changing."""
    changing = plan.takes_turns or any(one.active and not one.stationary for one in plan.impairments)
    return has_decaying_gain(plan) or follows_its_motion(plan) or changing
