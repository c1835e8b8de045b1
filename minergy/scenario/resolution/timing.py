"""This module sets the step and the number of rounds, as given or as they follow from the network."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.plugins import load_class
from minergy.model.graph import Graph
from minergy.model.laws import declared
from minergy.model.plan import Plan
from minergy.scenario.resolution.radio import with_radio
from minergy.scenario.resolution.robots import is_robot
from minergy.scenario.resolution.scripted_events import with_events
from minergy.scenario.resolution.signals import at_its_step, check_length, table_rounds
from minergy.scenario.schema.tables import ScenarioSpec

Settling = Callable[[Plan, int], tuple[float, float]]
"""A function that gives the rounds that a plan needs to settle, and to show its floor.

Above the given number it gives them only roughly.
"""
DEFAULT_STEP = 0.1
LONG_STEP = 1.0
FEWEST_DEFAULT_ROUNDS = 100
MOST_DEFAULT_ROUNDS = 20_000
_MOST_SHORT_ROUNDS = 2_000
_TABLE_ROUNDS = 5  # times as many, to reach the end of a table
_MOST_DEFAULT_WORK = 1e8  # rounds × (agents + links) × dimension: a few seconds of simulation
_LEAST_MEASURED_CAP = 1_000  # below it, finding the rate would cost more than it could save


def with_timing(
    draft: Plan, spec: ScenarioSpec, graph: Graph, notes: list[str], settling: Settling | None
) -> Plan:
    rule = design_rule(draft)
    step = spec.time.step or (rule.step(DEFAULT_STEP) if rule else _default_step(draft, graph))
    plan = at_its_step(with_radio(replace(draft, step=step), spec, notes), notes)
    plan = declared(plan.protocol).completed(plan)
    if rule:
        plan = rule.apply(plan, _with_all_events(plan, spec, graph), notes)
    plan = _with_length(plan, spec, graph, notes, settling)
    check_length(plan, notes)
    return plan


def _with_length(
    plan: Plan, spec: ScenarioSpec, graph: Graph, notes: list[str], settling: Settling | None
) -> Plan:
    if spec.time.duration is None and plan.signal_table:
        rounds, cap = max(1, table_rounds(plan)), _TABLE_ROUNDS * _round_limit(plan, graph)
        if rounds > cap:
            notes.append(
                f"the default length stops at {cap:,} rounds, and the table lasts {rounds:,.0f}; "
                "set a longer time.step, or time.duration"
            )
        return replace(plan, rounds=int(min(rounds, cap)))
    if spec.time.duration is None:
        if settling is None or graph.partial:
            raise InputError("time.duration: is missing; add it")
        return _with_default_length(plan, spec, graph, notes, settling)
    step = plan.step
    limits.refuse_above(
        limits.ROUNDS, spec.time.duration / step, "rounds", "time.duration", "use a longer step"
    )
    rounds = round(spec.time.duration / step)
    if rounds < 1:
        raise InputError(
            f"time.duration: is shorter than one step of {step:g} s; lengthen it or set time.step"
        )
    return replace(plan, rounds=rounds)


def design_rule(draft: Plan) -> Any:
    """Return the law's rule for this network, if it has one. It is loaded late, since it needs scipy."""
    reference = declared(draft.protocol).design_rule
    build: Any = reference and load_class(reference, object)
    return build and build(draft)


def _with_all_events(plan: Plan, spec: ScenarioSpec, graph: Graph) -> Plan:
    """Add every event to the plan, however long the run turns out."""
    return with_events(replace(plan, rounds=limits.ROUNDS // 2), spec.events, graph, [])[0]


def _default_step(plan: Plan, graph: Graph) -> float:
    degrees = graph.agents - 1 if graph.partial else np.bincount(graph.receivers, graph.weights, graph.agents)
    pull = declared(plan.protocol).fastest_pull(plan, degrees)
    if not np.isfinite(pull):
        raise InputError("protocol.gain: times the weights, it is too large for any step; lower either")
    return _two_digits(0.5 / pull, math.floor) if pull * DEFAULT_STEP > 0.5 else DEFAULT_STEP


def _with_default_length(
    plan: Plan, spec: ScenarioSpec, graph: Graph, notes: list[str], settling: Settling
) -> Plan:
    cap = _round_limit(plan, graph)
    scripted = _with_all_events(plan, spec, graph)
    free = spec.time.step is None and declared(plan.protocol).stable_at_any_step
    # At a long step, events would be moved to a whole second, and robots would leap.
    moving = plan.impairments.follow_motion or plan.is_steered or any(map(is_robot, plan.agents.plants))
    free = free and not (plan.realtime or spec.events or spec.radio or spec.signal or plan.vehicles or moving)
    most = min(cap, _MOST_SHORT_ROUNDS) if free else cap
    measured = cap >= _LEAST_MEASURED_CAP
    needed, observed = settling(scripted, most) if measured else (math.inf, 0.0)
    if free and needed > most:
        plan = replace(plan, step=LONG_STEP)
        needed, observed = settling(plan, cap) if measured else (math.inf, 0.0)
    if needed > cap:
        notes.append(
            f"the default length stops at {cap:,} rounds, which may be too few for this network to settle; "
            "set time.duration for a longer run"
        )
    rounds = int(scripted.epochs[-1]) + max(FEWEST_DEFAULT_ROUNDS, min(cap, max(needed, observed)))
    return replace(plan, rounds=int(_two_digits(rounds, math.ceil)))


def _round_limit(plan: Plan, graph: Graph) -> int:
    affordable = _two_digits(_MOST_DEFAULT_WORK / ((graph.agents + graph.links) * plan.dimension), math.floor)
    worthwhile = MOST_DEFAULT_ROUNDS if len(graph.groups()) == 1 else _MOST_SHORT_ROUNDS
    return int(max(FEWEST_DEFAULT_ROUNDS, min(worthwhile, affordable)))


def _two_digits(value: float, rounding: Callable[[float], int]) -> float:
    """Round to two digits, so that an eigenvalue's last bits, which differ between machines, do not show."""
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{rounding(round(value / 10.0**exponent, 4))}e{exponent}")
