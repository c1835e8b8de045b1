"""This module words why a network cannot agree, why one diverged, and what spoilt a real-time run."""

import math
from collections.abc import Iterator

import numpy as np

from minergy.common.phrases import first_few, listing, number
from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.graph import Graph
from minergy.model.laws import declared, plug_ins
from minergy.model.links.range import out_of_range
from minergy.model.plan import Plan
from minergy.node.ros.names import is_ros
from minergy.recording.summary import Summary
from minergy.recording.verdict.connectivity import groups_of, scripted_groups
from minergy.recording.verdict.motion import ClosestApproach
from minergy.recording.verdict.target import target_of
from minergy.recording.writing.message_counts import MessageCounts
from minergy.scenario.checked import CheckedScenario

_CANNOT_AGREE = "the network cannot agree: it has "
_MOST_NAMED = 20
_SAME_PLACE = 0.02  # metres
_TOLERABLE_OVERRUNS = 0.01
_TOLERABLE_LATENESS = 1 / 3


def describe_groups(graph: Graph, groups: list[Integers]) -> str:
    shown = first_few(groups, 8, lambda group: f"{{{listing([graph.names[agent] for agent in group], 4)}}}")
    return f"{len(groups):,} groups that hear no one outside themselves: {shown}"


def network_warnings(plan: Plan, graph: Graph, counted: Flags) -> list[str]:
    everyone = np.ones(graph.agents, bool)
    groups = groups_of(graph, plan.impairments.working(plan.impairments.cuts.intact[:, 0]), everyone, counted)
    if len(groups) > 1 and len(lasting := scripted_groups(plan, graph, counted)) > 1:
        return [_CANNOT_AGREE + describe_groups(graph, lasting)] * bool(
            plan.impairments.cuts.intact[:, 0].all()
        )
    if counted.sum() == 1 < graph.agents:
        return ["convergence.ignore leaves one agent to judge, so the spread is 0 whatever the others do"]
    if (
        declared(plan.protocol).needs_strong_connection
        and len(groups) == 1
        and len(groups[0]) < counted.sum()
    ):
        return [
            f"{plan.protocol} finds the average only if every agent can reach every other, "
            "and here some cannot"
        ]
    return []


def warnings_at_the_end(warnings: list[str], graph: Graph, groups: list[Integers]) -> list[str]:
    """Name the final groups, and drop a warning about groups if the run turned out otherwise."""
    described = describe_groups(graph, groups)
    kept = [one for one in warnings if not one.startswith(_CANNOT_AGREE) or one == _CANNOT_AGREE + described]
    untold = len(groups) > 1 and not any(one.endswith(described) for one in kept)
    return kept + [f"the network ended split into {described}"] * untold


def groups_in_range(scenario: CheckedScenario, state: Floats) -> list[Integers]:
    """Return the groups with all agents at that state, shaped (dimension, agents), and no link cut."""
    plan, everyone = scenario.plan, np.ones(scenario.graph.agents, bool)
    return groups_of(
        scenario.graph, plan.impairments.working(~out_of_range(plan, state)), everyone, scenario.counted
    )


def range_notes(scenario: CheckedScenario) -> Iterator[str]:
    plan, graph = scenario.plan, scenario.graph
    if graph.partial:
        yield (
            f"of the network's {graph.agents * (graph.agents - 1):,} links, the recording lists "
            f"{graph.links:,}; the others are never in range"
        )
    known = plan.has_range and not plan.agents.has_hardware
    if known and len(groups := groups_in_range(scenario, plan.agents.state.T)) > 1:
        yield f"within links.range, the agents start as {describe_groups(graph, groups)}"


def unfinished_route(plan: Plan, leader_at: Floats, tolerance: float) -> Iterator[str]:
    if (end := target_of(plan).destination) and (left := math.dist(leader_at, end)) > tolerance:
        yield f"the leader ends {number(left, 3)} from its last waypoint"


def shared_starts(plan: Plan, state: Floats) -> Iterator[str]:
    """Warn of two real robots that start in one place, as their wheel odometry would have it."""
    robots = [agent for plant, rows in plan.agents.plant if is_ros(plant) for agent in rows]
    closest = ClosestApproach()
    closest.add(np.zeros(1, np.int64), (state + plan.agents.offsets.T)[None, :, robots])
    if closest.distance < _SAME_PLACE:
        names = listing([plan.agents.names[robots[at]] for at in closest.pair])
        yield (
            f"the robots {names} report the same starting position, so their poses are not in one frame, and "
            "nothing that this run says of positions holds; give each its plant.origin"
        )


def divergence_cause(plan: Plan) -> str:
    if any(not name.startswith("minergy.") for name in plug_ins(plan)):
        return "the plug-in is unstable at this step, or returned a value that is not finite"
    return declared(plan.protocol).divergence_cause(plan)


def realtime_warnings(summary: Summary, transport: str, graph: Graph, counts: MessageCounts) -> Iterator[str]:
    step, overran, agents = summary["step"], summary["realtime"]["overrun_share"], counts.agents()
    slow = agents["overruns"] > _TOLERABLE_LATENESS * agents["steps"]
    if slow.any() and not slow.all():
        for agent in np.flatnonzero(slow)[:_MOST_NAMED]:
            yield (
                f'agent "{graph.names[agent]}" could not hold a step of {step:g} s: it played '
                f"{agents['steps'][agent]:,} of {summary['rounds']:,} rounds, and overran "
                f"{agents['overruns'][agent]:,}; its device or its machine is too slow, so lengthen time.step"
            )
    elif overran > _TOLERABLE_OVERRUNS:
        yield (
            f"the machine could not hold a step of {step:g} s: {overran:.1%} of the agents' "
            "rounds overran; lengthen time.step or run fewer agents on it"
        )
    # What TCP holds back for long enough is thrown away with its connection, so that counts as late too.
    # What a slow agent reads late says nothing of the network.
    real, prompt = counts.real_network(), ~slow[graph.receivers]
    late = (real["too_slow"] + real["lost_by_network"]) @ prompt / max(1, counts.links()["sent"] @ prompt)
    if transport == "zeromq" and late - overran > _TOLERABLE_LATENESS:
        yield (
            f"{late:.0%} of the measurements came too late for their round, or never. If the network loses "
            'packets, this run has measured how TCP backs off: set transport = "udp". If it is only slow, '
            "lengthen time.step"
        )


def late_returns(plan: Plan, rounds: int, missed: Integers, explained: set[str]) -> Iterator[str]:
    """Warn of agents that came back late. The log has restarts as planned, and real time does not wait."""
    lengths = np.diff(np.minimum([*plan.epochs, rounds], rounds))
    unplanned = missed - ~plan.agents.up @ lengths
    for agent in np.flatnonzero(unplanned * plan.step > plan.stall)[:_MOST_NAMED]:
        if (name := plan.agents.names[agent]) not in explained:
            yield (
                f'agent "{name}" missed {unplanned[agent]:,} rounds in which the script has it up: '
                "its device was slow to stop or start, or no coordinator was there to start it"
            )
