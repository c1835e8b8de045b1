"""These warn of robots that cannot do what their scenario asks."""

from collections.abc import Iterator

import numpy as np

from minergy.common.phrases import listing, number
from minergy.model.laws import declared
from minergy.recording.verdict.diagnosis import describe_groups, groups_in_range
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.robots import is_robot, planned_route, top_speeds

_MOST_TURN = 1.0  # radians in a round
_ROUNDING = 1 + 1e-9


def robot_cautions(scenario: CheckedScenario) -> Iterator[str]:
    plan, graph = scenario.plan, scenario.graph
    if (route := planned_route(plan)) and (asked := planned_route(plan, as_asked=True)):
        if asked.speed > route.speed * _ROUNDING:
            yield f"the leader's speed limit holds it to {number(route.speed)}, and not {number(asked.speed)}"
        if (slow := np.flatnonzero(top_speeds(plan) * _ROUNDING < route.speed)).size:
            yield (
                f"the leader's route goes at {number(route.speed)}, which is above the speed limit of "
                f"{listing([graph.names[agent] for agent in slow])}; slow it down, or they fall behind"
            )
    if plan.has_range and plan.agents.offsets.any() and not graph.partial:
        groups = groups_in_range(scenario, 0 * plan.agents.state.T)
        if len(groups) > len(graph.groups()):
            left = describe_groups(graph, groups)
            yield f"links.range is too short for the formation, whose shape leaves {left}"
    if plan.has_range and declared(plan.protocol).design_rule:
        yield (
            f"{plan.protocol} takes its parameters from the whole network, in range or not, "
            "so it may be far slower than its rate"
        )
    unicycles = [one["parameters"] for one in plan.agents.plants if is_robot(one)]
    turn = max((one["max_turn_rate"] for one in unicycles if one["drive"] == "unicycle"), default=0.0)
    if turn * plan.step > _MOST_TURN:
        yield (
            f"a unicycle may turn by {number(turn * plan.step, 3)} radians in a round, and then does not go "
            "where its law asks; shorten time.step, or lower plant.max_turn_rate"
        )
