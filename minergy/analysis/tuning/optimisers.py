"""SLSQP and Nelder-Mead search for parameters, whatever evaluates them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from minergy.analysis.tuning.objective import Evaluator, Objective
from minergy.analysis.tuning.search_space import Parameters, Space
from minergy.common.errors import InputError
from minergy.common.plugins import PluginError
from minergy.model.arrays import Floats

_SHORTFALL_COST = 30.0  # in ln disagreement, for each share of the rate that is missing
_JUST_ABOVE = 1.001  # gradients approach the rate from either side
_HOPELESS = 700.0  # above the logarithm of any disagreement


Allowed = Callable[[Parameters], bool]


class Found(NamedTuple):
    point: Floats
    objective: Objective


class Search:
    """A search keeps the best point that is fast enough. It stops trying once `work` is used up."""

    def __init__(
        self,
        space: Space,
        evaluate: Evaluator,
        rate: float,
        work: float = math.inf,
        allowed: Allowed = lambda parameters: True,
    ) -> None:
        """`allowed` is asked only of a point that would be the best so far, as it may be dear."""
        self._space, self._evaluate, self._rate, self._work = space, evaluate, rate, work
        self.allowed, self._least = allowed, math.inf
        self._tried: dict[tuple[float, ...], Objective] = {}
        self.best: Found | None = None
        self.fastest = Found(space.starts[0], Objective(-math.inf))

    @property
    def point(self) -> Floats:
        """The best, or else the fastest."""
        return (self.best or self.fastest).point

    def thorough_search(self) -> None:
        starts = sorted(self._space.starts, key=self.cost)
        if self.best is None:
            for _ in range(2):
                self.nelder_mead(self.fastest.point, 0.5, cost=self._slowness)
            starts.insert(0, self.fastest.point)
        if self.best is not None and self._space.starts_near:
            self.nelder_mead(self.best.point, 0.15, tries=80)
        elif self.best is not None:
            _, point = min((self.nelder_mead(start, 0.4) for start in starts[:2]), key=lambda end: end[0])
            self.nelder_mead(point, 0.1, precision=1e-5)

    def quick_search(self) -> None:
        """Search in about half the tries, for a network on which each is dear."""
        for starts in self._space.regions:
            self.slsqp(min(starts, key=self.cost))
        if self.best is None:
            self.nelder_mead(self.fastest.point, 0.5, cost=self._slowness, tries=80)
        if self.best is not None:
            self.nelder_mead(self.best.point, -0.05, precision=2e-3, tries=80)
            self.slsqp(self.best.point, steps=5)

    def slsqp(self, start: Floats, steps: int = 15) -> None:
        """Follow the rate constraint by gradients. It is quick, but may stop at a corner."""
        from scipy import optimize

        def margin(point: Floats) -> float:
            rate = self.objective(point).rate or 0.0
            return math.asinh(10 * (rate / self._rate / _JUST_ABOVE - 1) if self._rate else rate) / 10

        end = optimize.minimize(
            lambda point: min(self._size(point), 50 + self._size(start)),
            start,
            method="SLSQP",
            bounds=self._space.limits,
            constraints={"type": "ineq", "fun": margin},
            options={"eps": 0.005, "ftol": 2e-4, "maxiter": steps},
        )
        self.objective(end.x)

    def nelder_mead(
        self,
        start: Floats,
        stride: float,
        *,
        cost: Callable[[Floats], float] | None = None,
        precision: float = 1e-3,
        tries: int = 200,
    ) -> tuple[float, Floats]:
        """Search without gradients, since the rate has a corner wherever two modes cross."""
        from scipy import optimize  # slow to load, and most runs never search

        lowest, highest = np.transpose(self._space.limits)
        strides = np.sign(stride) * np.minimum(abs(stride), (highest - lowest) / 3)
        simplex = np.vstack([start, start + np.diag(strides)])
        # Some directions among several are flat; on a line, two ends may be level with the best between them.
        width = math.inf if len(start) > 1 else precision / 10
        end = optimize.minimize(
            cost or self.cost,
            start,
            method="Nelder-Mead",
            bounds=self._space.limits,
            options={"initial_simplex": simplex, "xatol": width, "fatol": precision, "maxfev": tries},
        )
        return end.fun, end.x

    def cost(self, point: Floats) -> float:
        objective = self.objective(point)
        missing = self._rate - (objective.rate or 0.0) + objective.rate_margin
        shortfall = max(0.0, missing / self._rate) if self._rate else 0.0
        return self._size(point) + _SHORTFALL_COST * shortfall

    def objective(self, point: Floats) -> Objective:
        parameters = self._space.parameters(point)
        if (key := tuple(parameters.values())) in self._tried or self._work <= 0:
            return self._tried.get(key, Objective(None))
        try:
            objective = self._evaluate(self._space.candidate(parameters))
        except (InputError, PluginError):  # the scenario or the law refuses these values
            objective = Objective(None)
        self._work -= objective.work
        if objective.rate is not None and objective.reaches(self.fastest.objective.rate or 0.0):
            self.fastest = Found(
                point.copy(), replace(objective, rate=objective.rate - objective.rate_margin, rate_margin=0.0)
            )
        self._tried[key] = objective
        if objective.reaches(self._rate) and (size := self._size(point)) < min(self._least, _HOPELESS):
            if self.allowed(parameters):
                self.best, self._least = Found(point.copy(), objective), size
            else:
                self._tried[key] = replace(objective, disagreement=None)
        return self._tried[key]

    def _size(self, point: Floats) -> float:
        if (found := self.objective(point).disagreement) is None:
            return _HOPELESS
        return math.log(min(max(found, 1e-300), 1e300)) + self._space.penalty(point)

    def _slowness(self, point: Floats) -> float:
        """Return about −ln rate, but also for a rate below zero."""
        return -math.asinh(1e12 * (self.objective(point).rate or 0.0))
