"""This module finds why a network cannot agree, why one diverged, and what spoilt a real-time run."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from minergy.common.cautions import Caution, Words
from minergy.common.phrases import first_few, listing, number
from minergy.model.angles import nearest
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

_MOST_NAMED = 20
_SAME_PLACE = 0.02  # metres
_TOLERABLE_OVERRUNS = 0.01
_TOLERABLE_LATENESS = 1 / 3


def describe_groups(graph: Graph, groups: list[Integers]) -> str:
    shown = first_few(groups, 8, lambda group: f"{{{listing([graph.names[agent] for agent in group], 4)}}}")
    return f"{len(groups):,} groups that hear no one outside themselves: {shown}"


def network_warnings(plan: Plan, graph: Graph, counted: Flags) -> Iterator[Caution]:
    intact = plan.impairments.cuts.intact[:, 0]
    groups = groups_of(plan, graph, plan.impairments.working(intact), np.ones(graph.agents, bool), counted)
    followed = len(groups) == 1 and len(groups[0]) < counted.sum()
    if len(groups) > 1 and len(lasting := scripted_groups(plan, graph, counted)) > 1:
        if intact.all():
            yield Caution("cannot agree", groups=describe_groups(graph, lasting))
    elif counted.sum() == 1 < graph.agents:
        yield Caution("one agent judged")
    elif followed and declared(plan.protocol).needs_strong_connection:
        yield Caution("not strongly connected", law=plan.protocol)


def final_warnings(
    stored: list[str], foreseen: Iterable[Caution], graph: Graph, groups: list[Integers], words: Words
) -> tuple[list[str], list[Caution]]:
    """Drop a warning about groups that turned out wrong, and give one on the final groups if none stands."""
    described = describe_groups(graph, groups)
    wrong = [
        words(one) for one in foreseen if one.code == "cannot agree" and one.facts["groups"] != described
    ]
    kept = [text for text in stored if text not in wrong]
    told = [
        Caution(code, groups=described) for code in ("ended split", "cannot agree", "formation out of range")
    ]
    return kept, told[:1] if len(groups) > 1 and not any(words(one) in kept for one in told) else []


def groups_in_range(scenario: CheckedScenario, state: Floats) -> list[Integers]:
    """Return the groups with all agents at that state, shaped (dimension, agents), and no link cut."""
    plan, everyone = scenario.plan, np.ones(scenario.graph.agents, bool)
    return groups_of(
        plan, scenario.graph, plan.impairments.working(~out_of_range(plan, state)), everyone, scenario.counted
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
    if (end := target_of(plan).destination) and (
        left := math.dist(nearest(leader_at, end, plan.wrap), end)
    ) > tolerance:
        yield f"the leader ends {number(left, 3)} from its last waypoint"


def shared_starts(plan: Plan, state: Floats) -> Iterator[Caution]:
    """Warn of two real robots that start in one place, as their wheel odometry would have it."""
    robots = [agent for plant, rows in plan.agents.plant if is_ros(plant) for agent in rows]
    closest = ClosestApproach()
    closest.add(np.zeros(1, np.int64), (state + plan.agents.offsets.T)[None, :, robots])
    if closest.distance < _SAME_PLACE:
        yield Caution("shared start", agents=[plan.agents.names[robots[at]] for at in closest.pair])


def divergence_cause(plan: Plan) -> str:
    if plan.protocol in plug_ins(plan) and plan.vehicles and not plan.vehicles.measures_velocity.all():
        return (
            "the plug-in is unstable, or uses agent.velocity, which is NaN where only positions are measured"
        )
    if any(not name.startswith("minergy.") for name in plug_ins(plan)):
        return (
            "the plug-in is unstable with these parameters and step, or returned a value that is not finite"
        )
    if plan.vehicles and not (law := declared(plan.protocol)).gives_acceleration:
        if plan.coasts:
            return (
                f"{plan.protocol} gives a speed, and nothing damps a mass that takes it for an acceleration; "
                'set plant.control = "speed", or take the law second-order'
            )
        if plan.vehicles.lag.any():
            return f"the law is too quick for the vehicles' lag, or {law.divergence_cause(plan)}"
    return declared(plan.protocol).divergence_cause(plan)


def realtime_warnings(
    summary: Summary, transport: str, graph: Graph, counts: MessageCounts
) -> Iterator[Caution]:
    step, overran, agents = summary["step"], summary["realtime"]["overrun_share"], counts.agents()
    rounds = summary["rounds"]
    slow = agents["overruns"] > _TOLERABLE_LATENESS * agents["steps"]
    if slow.any() and not slow.all():
        for agent in np.flatnonzero(slow)[:_MOST_NAMED]:
            name, played, late = graph.names[agent], agents["steps"][agent], agents["overruns"][agent]
            yield Caution("agent overran", agent=name, step=step, played=played, rounds=rounds, overruns=late)
    elif overran > _TOLERABLE_OVERRUNS:
        yield Caution("machine overran", step=step, share=overran)
    # What TCP holds back for long enough is thrown away with its connection, so that counts as late too.
    # What a slow agent reads late says nothing of the network.
    real, prompt = counts.real_network(), ~slow[graph.receivers]
    late = (real["too_slow"] + real["lost_by_network"]) @ prompt / max(1, counts.links()["sent"] @ prompt)
    if transport == "zeromq" and late - overran > _TOLERABLE_LATENESS:
        yield Caution("late over TCP", share=late)


def late_returns(plan: Plan, rounds: int, missed: Integers, explained: set[str]) -> Iterator[Caution]:
    """Warn of agents that came back late. The log has restarts as planned, and real time does not wait."""
    lengths = np.diff(np.minimum([*plan.epochs, rounds], rounds))
    unplanned = missed - ~plan.agents.up @ lengths
    for agent in np.flatnonzero(unplanned * plan.step > plan.stall)[:_MOST_NAMED]:
        if (name := plan.agents.names[agent]) not in explained:
            yield Caution("late return", agent=name, rounds=unplanned[agent])
