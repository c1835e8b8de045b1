"""Gains that were tuned near agreement are tried against more delay, and against the vehicles' limits."""

from dataclasses import replace

from minergy.analysis.laws.identification import identified
from minergy.analysis.monte_carlo.ensemble import affordable, simulate_copies
from minergy.analysis.prediction import SIMULATION_WORK
from minergy.analysis.robustness.delay_margin import DelayMargin, delay_margin
from minergy.analysis.theory.simplified_plans import without_limits
from minergy.common.cautions import Caution
from minergy.scenario.checked import CheckedScenario

_COPIES = 4
_MUCH_WORSE = 4  # times the disagreement


def margin_of(scenario: CheckedScenario) -> DelayMargin:
    return delay_margin(scenario, identified(scenario.plan.as_played()))


def limit_cautions(scenario: CheckedScenario) -> list[Caution]:
    """Warn if the limits leave the scenario's own run far worse off, as a saturated loop may be."""
    plan = scenario.plan.as_played()
    if not (plan.vehicles and plan.vehicles.have_limits):
        return []
    rounds, copies = affordable(plan, SIMULATION_WORK / 4, plan.rounds, _COPIES)
    limited, free = (
        simulate_copies(scenario, replace(one, rounds=rounds), copies, judged=1)
        for one in (plan, without_limits(plan))
    )
    late, least = limited.last_quarter, (limited.verdicts[0]["tolerance"] or 0.0) ** 2
    harmless = limited.disagreement[late].mean() <= _MUCH_WORSE * max(least, free.disagreement[late].mean())
    return [] if harmless or free.overflowed else [Caution("limits spoil tuning")]
