"""These warn of robots that cannot do what their scenario asks."""

from collections.abc import Iterator

import numpy as np

from minergy.common.cautions import Caution
from minergy.model.laws import declared
from minergy.recording.verdict.diagnosis import describe_groups, groups_in_range
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.robots import is_robot, planned_route, top_speeds

_MOST_TURN = 1.0  # radians in a round
_ROUNDING = 1 + 1e-9


def robot_cautions(scenario: CheckedScenario) -> Iterator[Caution]:
    plan, graph = scenario.plan, scenario.graph
    if (route := planned_route(plan)) and (asked := planned_route(plan, as_asked=True)):
        if asked.speed > route.speed * _ROUNDING:
            yield Caution("leader limited", speed=route.speed, asked=asked.speed)
        if (slow := np.flatnonzero(top_speeds(plan) * _ROUNDING < route.speed)).size:
            yield Caution("leader too fast", speed=route.speed, agents=[graph.names[agent] for agent in slow])
    if plan.has_range and plan.agents.offsets.any() and not graph.partial:
        groups = groups_in_range(scenario, 0 * plan.agents.state.T)
        if len(groups) > len(graph.groups()):
            yield Caution("formation out of range", groups=describe_groups(graph, groups))
    if plan.has_range and declared(plan.protocol).design_rule:
        yield Caution("rule ignores range", law=plan.protocol)
    unicycles = [one["parameters"] for one in plan.agents.plants if is_robot(one)]
    turn = max((one["max_turn_rate"] for one in unicycles if one["drive"] == "unicycle"), default=0.0)
    if turn * plan.step > _MOST_TURN:
        yield Caution("sharp turn", radians=turn * plan.step)
