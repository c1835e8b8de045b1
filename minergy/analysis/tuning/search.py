"""A local search for parameters, whatever it is that judges them."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from minergy.analysis import spectrum
from minergy.analysis.linear import linearise, mean_fates
from minergy.analysis.tuning.merit import Merit, without_events
from minergy.model.arrays import Floats
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.overrides import Overrides

_SHORTFALL_COST = 30.0  # in ln disagreement, for each share of the rate that is missing
_HOPELESS = 700.0  # above the logarithm of any disagreement
_FILTER_LIMITS = [(-3.0, 6.0), (-4.0, 4.0), (-2.0, 5.0)]
_FILTER_STARTS = ((0.1, 0.7, 2.0), (-1.0, 0.0, 2.0), (0.1, 0.7, 2.0))

Parameters = dict[str, float]


class Space:
    """Points in the logarithms of the parameters.

    Minimum-energy has five parameters but three freedoms: the pull `gain G/S`, the trust in neighbours `R/S`,
    and the filter's speed `B/√R`. Each is measured against what the rate and the network suggest.
    """

    def __init__(self, scenario: CheckedScenario, plan: Plan, rate: float) -> None:
        """`plan` is the scenario's, with the noise and the delays to tune for."""
        self._scenario, self._base, self._rate = scenario, plan, rate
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


class Found(NamedTuple):
    point: Floats
    merit: Merit


class Search:
    """Tries points, and keeps the best that is fast enough. It stops trying once `work` is used up."""

    def __init__(
        self, space: Space, judge: Callable[[Plan], Merit], rate: float, work: float = math.inf
    ) -> None:
        self._space, self._judge, self._rate, self._work = space, judge, rate, work
        self._tried: dict[tuple[float, ...], Merit] = {}
        self.best: Found | None = None
        self.fastest = Found(space.starts[0], Merit(-math.inf))

    @property
    def point(self) -> Floats:
        """The best, or else the fastest."""
        return (self.best or self.fastest).point

    def from_scratch(self) -> None:
        starts = sorted(self._space.starts, key=self.cost)
        if self.best is None:
            for _ in range(2):
                self.descend(self.fastest.point, 0.5, cost=self._slowness)
            starts.insert(0, self.fastest.point)
        if self.best is not None:
            _, point = min((self.descend(start, 0.4) for start in starts[:2]), key=lambda end: end[0])
            self.descend(point, 0.1, precision=1e-5)

    def descend(
        self,
        start: Floats,
        stride: float,
        *,
        cost: Callable[[Floats], float] | None = None,
        precision: float = 1e-3,
        tries: int = 200,
    ) -> tuple[float, Floats]:
        """By Nelder and Mead, since the rate has a corner wherever two modes cross."""
        from scipy import optimize  # slow to load, and most runs never search

        simplex = np.vstack([start, start + stride * np.eye(len(start))])
        # Some directions among three are flat; on a line, two ends may be level with the best between them.
        width = math.inf if self._space.filtering else precision / 10
        end = optimize.minimize(
            cost or self.cost,
            start,
            method="Nelder-Mead",
            bounds=self._space.limits,
            options={"initial_simplex": simplex, "xatol": width, "fatol": precision, "maxfev": tries},
        )
        return end.fun, end.x

    def cost(self, point: Floats) -> float:
        merit = self.merit(point)
        shortfall = max(0.0, 1 - ((merit.rate or 0.0) - merit.rate_margin) / self._rate)
        size = (
            _HOPELESS if merit.disagreement is None else math.log(min(max(merit.disagreement, 1e-300), 1e300))
        )
        return size + _SHORTFALL_COST * shortfall

    def merit(self, point: Floats) -> Merit:
        parameters = self._space.parameters(point)
        if (key := tuple(parameters.values())) in self._tried or self._work <= 0:
            return self._tried.get(key, Merit(None))
        merit = self._tried[key] = self._judge(self._space.plan(parameters))
        self._work -= merit.work
        if merit.rate is not None and merit.reaches(self.fastest.merit.rate or 0.0):
            self.fastest = Found(
                point.copy(), replace(merit, rate=merit.rate - merit.rate_margin, rate_margin=0.0)
            )
        least = self.best.merit.disagreement if self.best else None
        if (
            merit.reaches(self._rate)
            and merit.disagreement is not None
            and (least is None or merit.disagreement < least)
        ):
            self.best = Found(point.copy(), merit)
        return merit

    def _slowness(self, point: Floats) -> float:
        """Like −ln rate, but also for a rate below zero."""
        return -math.asinh(1e12 * (self.merit(point).rate or 0.0))
