"""A stable network's prediction gets the delay margin of vehicles, and the string stability of a chain."""

from typing import Any

from minergy.analysis.robustness.delay_margin import delay_margin
from minergy.analysis.robustness.string_stability import chain_of, string_stability
from minergy.analysis.theory.figures import APPROXIMATION, SIMULATION, THEORY
from minergy.model.omission import Omission
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario


def robustness(
    scenario: CheckedScenario, plan: Plan, left_out: list[Omission]
) -> tuple[dict[str, Any], dict[str, str], list[str]]:
    """Return the figures, their sources, and notes."""
    figures, sources, notes = dict[str, Any](), dict[str, str](), list[str]()
    if plan.vehicles:
        margin = delay_margin(scenario, plan)
        figures["delay_margin"], notes = margin.seconds, margin.notes
        sources["delay_margin"] = SIMULATION if margin.by_simulation else THEORY
    if chain := chain_of(plan):
        rough = any(one.omission(plan) in left_out for one in plan.impairments)
        figures["string_stability"] = string_stability(plan, chain)
        sources["string_stability"] = APPROXIMATION if rough else THEORY
        if plan.vehicles and not figures["string_stability"]:
            notes.append(
                "string stability is found only for a linear law and plant, in a chain of a few hundred"
            )
    return figures, {name: source for name, source in sources.items() if figures[name] is not None}, notes
