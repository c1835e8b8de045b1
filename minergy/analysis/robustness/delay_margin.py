"""The delay margin is the most delay that can be added to every link before the network turns unstable."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from minergy.analysis.laws import linear_law
from minergy.analysis.laws.probed import ProbedPlan
from minergy.analysis.monte_carlo.ensemble import affordable
from minergy.analysis.monte_carlo.noise_free_decay import noise_free_decay
from minergy.analysis.theory.omissions import omissions, spoilt_by
from minergy.analysis.theory.simplified_plans import mean_links, without_events, without_limits
from minergy.common.phrases import number
from minergy.linear.mixing import network_of
from minergy.model.laws import plug_ins
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import without_hardware
from minergy.recording.verdict.convergence import model_time
from minergy.scenario.checked import CheckedScenario

_MOST_ROUNDS = 1024
_GROWTH = 1.5  # from one try to the next, since a longer delay may be stable again
_WORK, _COPIES = 2e8, 8  # for each simulation
_DELAYS_IN_A_RUN = 30  # or its growth may not show


class DelayMargin(NamedTuple):
    seconds: float | None = None
    by_simulation: bool = False
    stable_up_to: float = 0.0
    """Where no limit was found, the most that was tried; infinite if there is none."""

    @property
    def notes(self) -> list[str]:
        if self.stable_up_to == np.inf:
            return ["no link lies on a cycle, so no delay can make it unstable"]
        return [f"its delay margin is at least {number(self.stable_up_to)} s"] * bool(self.stable_up_to)


def delay_margin(scenario: CheckedScenario, plan: Plan) -> DelayMargin:
    """Find it in whole rounds, for small disturbances of a stable plan."""
    if plan.impairments.follow_motion:
        return DelayMargin()
    plan = without_events(without_limits(plan))
    if np.bincount(network_of(plan, mean_links(plan)[0]).components[0]).max() == 1:  # nothing comes back
        return DelayMargin(stable_up_to=np.inf)
    stable, unstable, simulated = 0, None, False
    while unstable != stable + 1:
        rounds = (stable + unstable) // 2 if unstable else max(stable + 1, int(_GROWTH * stable))
        longer = replace(
            plan, impairments=plan.impairments.with_delay(plan.impairments.delay.delay + rounds * plan.step)
        )
        if (holds := _by_theory(longer)) is None:
            holds, simulated = _by_simulation(scenario, longer), True
        if holds is None or rounds > _MOST_ROUNDS:
            return DelayMargin(None, simulated, model_time(stable, plan.step))
        stable, unstable = (rounds, unstable) if holds else (stable, rounds)
    return DelayMargin(model_time(stable, plan.step), simulated)


def _by_theory(plan: Plan) -> bool | None:
    with suppress(ArithmeticError):
        if isinstance(plan, ProbedPlan) and "stable" not in spoilt_by(omissions(plan)):
            return linear_law(plan).is_stable()
    return None


def _by_simulation(scenario: CheckedScenario, plan: Plan) -> bool | None:
    rounds = affordable(plan, _WORK / 2, np.inf, 1)[0]
    if (
        plug_ins(without_hardware(plan))
        or rounds < _DELAYS_IN_A_RUN * plan.impairments.longest_delay / plan.step
    ):
        return None
    return noise_free_decay(scenario, plan, _WORK, rounds, _COPIES).stable
