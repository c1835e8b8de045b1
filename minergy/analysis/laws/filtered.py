"""A filtered law is a cascade of linear stages, and is tuned around the parameters of its design rule."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from minergy.analysis.laws.base import Agreement, LinearLaw
from minergy.analysis.laws.filtered_cascade import Cascade
from minergy.analysis.laws.filtered_floor import CascadeFloor
from minergy.analysis.noise_floor.methods import NoiseFloor
from minergy.analysis.tuning.search_space import Parameters, Space
from minergy.common.cautions import Caution
from minergy.linear.mixing import shares
from minergy.linear.system import System
from minergy.model.arrays import Complexes, Floats
from minergy.model.laws.link_timeout import last_change, timeout_rounds, times_out_in_gaps
from minergy.model.links.delay import whole_rounds
from minergy.model.noise.size import intensities
from minergy.model.omission import Omission
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.timing import design_rule

_JUST_ABOVE = 1.0001  # so that rounding cannot take a mode below the rate
_MOST_ALPHA = 0.99
_MOST_GROWTH = 3.0


class RuleSpace(Space):
    """A point holds `alpha`, the tracker's rate and admm's `c`, around the rule's.

    Loss and delay move them far from there. The scenario leaves the filter to the rule.
    """

    starts_near = True
    gains = ("alpha",)
    keys = ("rate", "filter_rate", "Q", "alpha", "tracking", "c")
    left_to_rule = ("R", *keys)

    def __init__(self, scenario: CheckedScenario, plan: Plan, rate: float) -> None:
        super().__init__(scenario, plan, rate * _JUST_ABOVE)
        rule, decay = design_rule(scenario.draft), self._rate * plan.step
        ruled = rule.parameters(plan, min(self._rate, rule.fastest(plan.step) / _JUST_ABOVE))
        alpha = math.log10(min(ruled["alpha"].mean(), _MOST_ALPHA))
        with np.errstate(divide="ignore"):
            tracking = float(np.log10(-np.log1p(-ruled["tracking"].mean()) / decay))
        self.limits = [(alpha - 2, math.log10(_MOST_ALPHA)), (0.0, max(1.0, math.log10(5 / decay)))]
        first = [alpha, float(np.clip(tracking, *self.limits[1]))]
        if "c" in ruled:
            first.append(math.log10(ruled["c"].mean()))
            self.limits.append((first[2] - 2, first[2] + 2))
        self.starts = [np.array([one, *first[1:]]) for one in np.linspace(alpha, self.limits[0][1], 4)]

    def around(self, parameters: Parameters, margin: float) -> list[Parameters]:
        return [one | {"alpha": min(one["alpha"], _MOST_ALPHA)} for one in super().around(parameters, margin)]

    def plan(self, parameters: Parameters) -> Plan:
        given = super().plan(parameters)
        ruled: Plan = design_rule(given).apply(given, given, [])
        return ruled

    def _parameters(self, factors: Floats) -> Parameters:
        tracking = -math.expm1(-self._rate * factors[1] * self._base.step)
        found = {"rate": self._rate, "alpha": factors[0], "tracking": tracking}
        return found | ({"c": factors[2]} if len(factors) > 2 else {})


class FilteredTheory(LinearLaw):
    """This is the theory of filtered-degroot, and most of that of filtered-admm."""

    order = 2
    has_state_space = False
    bias_moves_value = True
    space = RuleSpace
    admm = False

    @cached_property
    def _cascade(self) -> Cascade:
        return Cascade(self.plan, admm=self.admm)

    def system(self, delivery: Floats) -> System:
        plan, links = self.plan, self.plan.links
        pull = plan.agents.parameters.column("alpha")[links.receivers] * shares(
            plan, delivery * links.weights
        )
        return System(len(plan.agents.keys), plan.step, links.senders, links.receivers, pull / plan.step)

    def tracking_ranges(self) -> dict[str, tuple[float, float]]:
        c = float(self.plan.agents.parameters.column("c").mean()) if self.admm else 0.0
        return {"alpha": (0.01, _MOST_ALPHA), "tracking": (0.01, 1.0)} | (
            {"c": (c / 30, 30 * c)} if c else {}
        )

    def modes(self, system: System) -> Complexes:
        return self._cascade.modes()

    def floor(self, rate: float, **detail: int) -> NoiseFloor:
        return CascadeFloor(self._cascade, self.mean_system, self.noise, rate, **detail)

    def agreement(self, system: System, rate: float | None, affordable: int) -> Agreement:
        cascade = self._cascade
        try:
            weights, found = cascade.agreement(system, self.noise, self.first_estimates)
            if found.value is not None:  # from the states' weighted mean to their plain one
                found = found._replace(value=found.value - weights @ self.floor(rate or 0.0).held)
        except ArithmeticError:
            return Agreement()
        # A large leak hands on the noise in each agent's estimate of its start, which the floor leaves out.
        noisy = any(intensities(self.plan, role).any() for role in ("process", "sensor"))
        leaky = noisy and cascade.leak * cascade.alpha > 0.1 * (rate or 0.0) * system.step
        return found._replace(rough=frozenset({"disagreement", "floor"})) if leaky else found

    def omissions(self) -> Iterator[Omission]:
        """Report where `Cascade` takes one `alpha`, `leak` or delay for several, or drops a link."""
        given, links = self.plan.agents.parameters, self.plan.impairments
        delays = whole_rounds(links.fixed_delays, self.plan.step)[~links.loss.total]
        uneven = any(len(np.unique(one)) > 1 for one in (given.column("alpha"), given.column("leak"), delays))
        if uneven or (self.admm and links.loss.total.any()):
            yield Omission("the differences between links", averages_out=True, may_destabilise=False)


class AdmmTheory(FilteredTheory):
    admm = True

    def cautions(self, scenario: CheckedScenario) -> Iterator[Caution]:
        plan = self.plan
        if scenario.graph.links and not plan.agents.parameters.column("leak").any():
            yield from self._growth_cautions(len(scenario.graph.groups()))
        seconds = timeout_rounds(plan) * plan.step
        if times_out_in_gaps(plan):
            yield Caution("timeout too short", law=plan.protocol, seconds=seconds)
        elif last_change(plan) >= plan.rounds and "forget" not in scenario.spec.protocol.model_fields_set:
            yield Caution("timeout too long", law=plan.protocol, seconds=seconds)

    def _growth_cautions(self, groups: int) -> Iterator[Caution]:
        """Warn of link errors that add up around cycles, where no reference feels or damps them."""
        plan, links = self.plan, len(self.plan.links.keys)
        cycles = links // 2 - len(plan.agents.keys) + groups
        variance, bias = float(intensities(plan, "link").mean()) / plan.step, self.noise["link"].mean
        lopsided = float(np.mean((bias - bias[plan.links.reverse()]) ** 2)) / 2
        alpha, rounds = float(plan.agents.parameters.column("alpha").mean()), plan.rounds
        grown = alpha * math.sqrt(cycles / links * (rounds * variance + rounds**2 * lopsided))
        natural = math.sqrt(max(plan.agents.state.var(axis=0).max(), variance, float(np.mean(bias**2))))
        if grown > _MOST_GROWTH * natural:
            yield Caution("messages grow", law=plan.protocol, grown=grown, natural=natural)
