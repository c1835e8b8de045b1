"""The parameters that a search may try, as points."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from minergy.analysis.theory.linearisation import linearise, mean_fates
from minergy.analysis.tuning.objective import without_events
from minergy.linear import spectrum
from minergy.model.arrays import Floats
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.design_rule import Rule
from minergy.scenario.resolution.overrides import Overrides

RULED = ("rate", "filter_rate", "Q", "alpha", "tracking", "c")
"""Keys of the filtered laws that tuning chooses, or hands back to the rule."""
_JUST_ABOVE = 1.0001  # so that rounding cannot take a mode below the rate
_MOST_ALPHA = 0.99
_FILTER_LIMITS = [(-3.0, 6.0), (-4.0, 4.0), (-2.0, 5.0)]
_FILTER_STARTS = ((0.1, 0.7, 2.0), (-1.0, 0.0, 2.0), (0.1, 0.7, 2.0))
# Where the sensor's noise dominates, the best is a corner: filter and network both only just fast enough.
_CORNER_STARTS = ((0.03, 4.0, 0.02), (0.7, 4.0, 0.02), (0.2, 2.0, 0.7))
_QUICK_FILTER_STARTS = ((0.1, 0.5, 2.0), (0.1, 0.5, 3.5), (0.7, 1.0, 2.0), (0.7, 0.0, 0.7))

Parameters = dict[str, float]


class Space(ABC):
    limits: list[tuple[float, float]]
    starts: list[Floats]
    starts_near = False
    """Whether the best start is so good that a short search will do."""

    def __init__(self, scenario: CheckedScenario, plan: Plan, rate: float) -> None:
        """`plan` is the scenario's, with the noise and the delays to tune for."""
        self._scenario, self._base, self._rate = scenario, plan, rate

    @property
    def regions(self) -> list[list[Floats]]:
        """A few starts in each part of the space that may have a best point of its own."""
        return [self.starts]

    def parameters(self, point: Floats) -> Parameters:
        return {key: float(f"{value:.6g}") for key, value in self._parameters(10.0**point).items()}

    def plan(self, parameters: Parameters) -> Plan:
        scenario, base = self._scenario, self._base
        spec = scenario.spec.model_copy(
            update={"protocol": scenario.spec.protocol.model_copy(update=parameters)}
        )
        settings = Overrides(spec, scenario.graph, scenario.folder, [])
        agents = replace(base.agents, parameters=settings.parameters(of_links=False))
        return replace(
            base, agents=agents, links=replace(base.links, parameters=settings.parameters(of_links=True))
        )

    @abstractmethod
    def _parameters(self, factors: Floats) -> Parameters:
        """From ten to the power of a point."""


class GainSpace(Space):
    """Points in the logarithms of the parameters.

    Minimum-energy has five parameters but three freedoms: the pull `gain G/S`, the trust in neighbours `R/S`,
    and the filter's speed `B/√R`. Each is measured against what the rate and the network suggest.
    """

    def __init__(self, scenario: CheckedScenario, plan: Plan, rate: float) -> None:
        super().__init__(scenario, plan, rate)
        self.filtering = plan.protocol == "minimum-energy"
        self._degree = float(scenario.graph.weights.sum() / scenario.graph.agents)
        plain = self.plan({"gain": 1.0})
        if self.filtering:
            plain = scenario.changed(
                {"protocol": {"name": "laplacian"}, "override": None, "time.duration": plan.step}
            ).draft
        unit = replace(linearise(plain, mean_fates(without_events(plan))[0]), step=0.0)
        self._pull = rate / max(spectrum.slowest_rate(unit, spectrum.modes(unit)), 1e-30)
        self.limits = _FILTER_LIMITS
        self.starts = [np.array(point) for point in itertools.product(*_FILTER_STARTS)]
        if not self.filtering:
            safe = -math.log10(plain.step * linearise(plain).total_pull.max() * self._pull)
            self.limits = [(min(0.0, safe) - 1, max(0.0, safe) + 1)]
            self.starts = [np.array([point]) for point in np.linspace(min(0.01, safe - 0.3), safe, 4)]

    @property
    def regions(self) -> list[list[Floats]]:
        if not self.filtering:
            return [self.starts]
        return [[np.array(point) for point in some] for some in (_CORNER_STARTS, _QUICK_FILTER_STARTS)]

    def _parameters(self, factors: Floats) -> Parameters:
        if not self.filtering:
            return {"gain": self._pull * factors[0]}
        given = self._scenario.spec.protocol
        own = given.R or 1.0
        total = own * self._degree * factors[1]
        link = min(1.0 if given.R_link is None else given.R_link, total / 2)
        trust = 1 + 1 / factors[1]  # J R of an agent of mean degree
        return {
            "R": own,
            "R_link": link,
            "G": total - link,
            "B": self._rate * factors[2] * math.sqrt(own * trust),
            "gain": self._pull * factors[0] * trust * total / (total - link),
        }


class RuleSpace(Space):
    """For the filtered laws: `alpha`, the tracker's rate and admm's `c`, around the rule's.

    Loss and delay move them far from there. The scenario leaves the filter to the rule.
    """

    starts_near = True

    def __init__(self, scenario: CheckedScenario, plan: Plan, rate: float) -> None:
        super().__init__(scenario, plan, rate * _JUST_ABOVE)
        rule, decay = Rule(scenario.draft), self._rate * plan.step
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

    def plan(self, parameters: Parameters) -> Plan:
        given = super().plan(parameters)
        return Rule(given).apply(given, given, [])

    def _parameters(self, factors: Floats) -> Parameters:
        tracking = -math.expm1(-self._rate * factors[1] * self._base.step)
        found = {"rate": self._rate, "alpha": factors[0], "tracking": tracking}
        return found | ({"c": factors[2]} if len(factors) > 2 else {})
