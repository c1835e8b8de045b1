"""The step and the number of rounds, as given or as they follow from the network."""

from dataclasses import replace

from minergy.coordinator import limits
from minergy.coordinator.errors import InputError
from minergy.coordinator.scenario.schema import ScenarioSpec
from minergy.node.plan import Plan

DEFAULT_STEP = 0.1
MOST_DEFAULT_ROUNDS = 20_000


def with_timing(draft: Plan, spec: ScenarioSpec, notes: list[str]) -> Plan:
    step = spec.time.step or DEFAULT_STEP
    if spec.time.duration is None:
        return replace(draft, step=step, rounds=2000)
    limits.refuse_above(
        limits.ROUNDS, spec.time.duration / step, "rounds", "time.duration", "use a longer step"
    )
    rounds = round(spec.time.duration / step)
    if rounds < 1:
        raise InputError(
            f"time.duration: is shorter than one step of {step:g} s; lengthen it or set time.step"
        )
    return replace(draft, step=step, rounds=rounds)
