"""The minimum-energy law is a linear system in the states and the filters' errors."""

import itertools
import math

import numpy as np

from minergy.analysis.laws.base import LinearLaw
from minergy.analysis.tuning.search_space import COST_OF_A_DECADE, Parameters, Space
from minergy.linear.mixing import network_of
from minergy.linear.system import Filter, System
from minergy.model.arrays import Floats
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario

_FILTER_LIMITS = [(-3.0, 6.0), (-4.0, 4.0), (-2.0, 5.0)]
_FILTER_STARTS = ((0.1, 0.7, 2.0), (-1.0, 0.0, 2.0), (0.1, 0.7, 2.0))
# Where the sensor's noise dominates, the best is a corner: filter and network both only just fast enough.
_CORNER_STARTS = ((0.03, 4.0, 0.02), (0.7, 4.0, 0.02), (0.2, 2.0, 0.7))
_QUICK_FILTER_STARTS = ((0.1, 0.5, 2.0), (0.1, 0.5, 3.5), (0.7, 1.0, 2.0), (0.7, 0.0, 0.7))


class FilterSpace(Space):
    """Five parameters have three freedoms, whose logarithms make a point.

    They are the pull `gain G/S`, the trust in neighbours `R/S`, and the filter's speed `B/√R`. Each is
    measured against what the rate and the network suggest.
    """

    keys = ("R_link", "G", "B", "gain")

    def __init__(self, scenario: CheckedScenario, plan: Plan, rate: float) -> None:
        super().__init__(scenario, plan, rate)
        self._degree = float(scenario.graph.weights.sum() / scenario.graph.agents)
        self._pull = self._gain_for_rate(network_of(plan, self._delivery * plan.links.weights))
        self.limits = _FILTER_LIMITS
        self.starts = [np.array(point) for point in itertools.product(*_FILTER_STARTS)]

    @property
    def likeliest(self) -> Floats:
        return np.array([0.3, 0.0, 0.5])

    @property
    def regions(self) -> list[list[Floats]]:
        return [[np.array(point) for point in some] for some in (_CORNER_STARTS, _QUICK_FILTER_STARTS)]

    def penalty(self, point: Floats) -> float:
        return COST_OF_A_DECADE * float(np.maximum(np.abs(point) - 1, 0).sum())

    def _parameters(self, factors: Floats) -> Parameters:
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


class MinimumEnergyTheory(LinearLaw):
    order = 2
    has_continuous_form = True
    space = FilterSpace

    def system(self, delivery: Floats) -> System:
        law = self.running_law
        observer = Filter(delivery * law.trust.values, law.own_trust, self.plan.agents.parameters.column("B"))
        return self._system(delivery * law.pull.values, filter=observer)

    def tracking_ranges(self) -> dict[str, tuple[float, float]]:
        h = self.plan.step
        return {"gain": (0.01 / h, 100 / h), "B": (0.01 / h, 100 / h), "G": (0.01, 100.0)}
