"""What a set of parameters achieves: by theory, which is quick, and by simulation, which misses nothing."""

from dataclasses import dataclass, replace

import numpy as np

from minergy.analysis.cascade import modes_of
from minergy.analysis.cascade_floor import floor_of
from minergy.analysis.disturbance import noise_of
from minergy.analysis.ensemble import work_of
from minergy.analysis.estimates import fade, has_its_own_length, run_to_steady, steady_disagreement
from minergy.analysis.intervals import Interval
from minergy.analysis.linear import mean_system, unimpaired
from minergy.analysis.omissions import has_events
from minergy.analysis.prediction import SIMULATION_WORK
from minergy.model import spectrum
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario

_QUICK_TONES = 200
_QUICK_COPIES = 32


@dataclass(frozen=True)
class Merit:
    rate: float | None
    """Zero or less if it is unstable; None if it could not be found."""
    disagreement: float | None = None
    rate_margin: float = 0.0
    """Of the 95% confidence interval."""
    interval: Interval | None = None
    """Of the disagreement, if that comes from simulation."""
    work: float = 0.0

    def reaches(self, rate: float) -> bool:
        return self.rate is not None and self.rate - self.rate_margin >= rate


def by_theory(plan: Plan, *, quickly: bool = False) -> Merit:
    """On the links' mean behaviour."""
    plan = without_events(plan) if has_events(plan) else plan
    system, rate = mean_system(plan), None
    try:
        rate = spectrum.slowest_rate(system, modes_of(plan, system))
        if rate <= 0:
            return Merit(rate)
        detail = {"most_tones": _QUICK_TONES} if quickly else {}
        return Merit(rate, floor_of(plan, system, noise_of(plan), rate, **detail).disagreement)
    except ArithmeticError:
        return Merit(rate)


def by_simulation(scenario: CheckedScenario, plan: Plan, *, needed: float | None = None) -> Merit:
    """Each call meets the same noise and losses. With a `needed` rate it is quick, and gives up below it."""
    fading = fade(scenario, plan, SIMULATION_WORK)
    rate, high = (fading.rate["mean"], fading.rate["high"]) if fading.rate else (None, None)
    if not fading.stable:
        rate = rate or -1 / plan.step
    margin = high - rate if high is not None and rate is not None else 0.0
    found = Merit(rate, rate_margin=margin, work=work_of(plan, fading.rounds, fading.copies))
    if not fading.stable or (needed is not None and not found.reaches(needed)):
        return found
    if needed is None:
        ensemble, steady = run_to_steady(scenario, plan, fading, SIMULATION_WORK, 0)
    else:
        ensemble, steady = run_to_steady(scenario, plan, fading, SIMULATION_WORK / 3, 0, _QUICK_COPIES)
    found = replace(found, work=found.work + work_of(plan, int(ensemble.rounds[-1]), ensemble.copies))
    if not steady:
        return found
    measured = steady_disagreement(ensemble, plan)
    return replace(found, disagreement=measured["mean"], interval=measured)


def without_events(plan: Plan) -> Plan:
    """Links that take turns lose what is sent while they rest. Other events pass, and count for nothing."""
    whole, links, loss = unimpaired(plan), plan.links, plan.links.loss
    if has_its_own_length(plan):
        shares = np.diff([*plan.epochs, plan.rounds]) / plan.rounds
        loss = 1 - (1 - loss) * np.clip(links.intact @ shares, 0.01, 1)
    links = replace(links, loss=loss, intact=whole.links.intact, sender_up=whole.links.sender_up)
    return replace(plan, epochs=whole.epochs, agents=replace(plan.agents, up=whole.agents.up), links=links)
