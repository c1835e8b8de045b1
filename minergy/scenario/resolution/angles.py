"""This module makes a scenario's states angles, or refuses what has no meaning for them."""

from dataclasses import replace

from minergy.common.errors import InputError
from minergy.common.phrases import in_words
from minergy.model.angles import in_shortest_arc, nearest
from minergy.model.laws import BUILT_IN, find_law
from minergy.model.plan import Plan
from minergy.scenario.resolution.robots import is_robot
from minergy.scenario.schema.tables import ScenarioSpec


def with_wrap(plan: Plan, spec: ScenarioSpec) -> Plan:
    """Unwrap the initial angles into their shortest arc. Within half a turn they move as any states do."""
    if not (period := spec.wrap):
        return plan
    if find_law(plan.protocol).wraps is not True:
        able = in_words([name for name, law in BUILT_IN.items() if law.wraps])
        raise InputError(
            f"wrap: {plan.protocol} trades sums, which angles do not have; {able} take angles"
            if plan.protocol in BUILT_IN
            else f"wrap: {plan.protocol} does not say that it takes angles; if it sends an angle and acts on "
            "differences alone, add `wraps = True` to its class"
        )
    others = {
        "[signal]": spec.signal,
        "links.range, which is a distance": plan.has_range,
        "a robot, whose state is its position": any(map(is_robot, plan.agents.plants)),
    }
    for other in (other for other, given in others.items() if given):
        raise InputError(f"wrap: cannot be combined with {other}; leave out one of the two")
    state = in_shortest_arc(plan.agents.state.T, period).T.copy()
    agents = replace(plan.agents, state=state, estimate=nearest(plan.agents.estimate, state, period))
    return replace(plan, agents=agents, wrap=period)
