"""A strategy picks the evaluations that a network's size affords, from the rough to the exact."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from minergy.analysis import progress
from minergy.analysis.laws import linear_law
from minergy.analysis.prediction import SIMULATION_WORK
from minergy.analysis.theory.figures import APPROXIMATION, SAMPLING, SIMULATION, THEORY
from minergy.analysis.theory.omissions import omissions
from minergy.analysis.tuning.objective import (
    Evaluator,
    Objective,
    by_reduced_model,
    by_sampling,
    by_simulation,
    by_theory,
    is_plain,
    is_stable,
)
from minergy.analysis.tuning.optimisers import Allowed, Search
from minergy.analysis.tuning.search_space import Candidate, Space
from minergy.linear.spectrum import DENSE_SIZE
from minergy.model.arrays import Floats
from minergy.model.omission import Omission
from minergy.scenario.checked import CheckedScenario

_MOST_THOROUGH = 60  # agents
_MOST_EXACT = 1_000  # entries of z; a try by theory costs their cube
_MOST_RESTARTS = 9
SEARCH_WORK = 5 * SIMULATION_WORK
_CORRECTIONS = 5


class Strategy(ABC):
    """A strategy searches one space for one rate; a rate of 0 asks only for stability."""

    source: str
    """Of the figures that the last search found, as in a prediction."""
    measure = "disagreement"
    """What an objective's `disagreement` holds."""

    def __init__(self, space: Space, rate: float) -> None:
        self._space, self.rate = space, rate
        self.latest: Search | None = None
        """The search that is under way."""

    @abstractmethod
    def search(self, allowed: Allowed) -> Search: ...

    @abstractmethod
    def in_full(self, candidate: Candidate) -> Objective:
        """Evaluate it as well as `source` can. A simulation meets other noise than the search did."""

    def is_stable(self, candidate: Candidate) -> bool:
        return is_stable(candidate)

    @contextmanager
    def _searching(
        self, how: str, tries: int, evaluate: Evaluator, allowed: Allowed, work: float = math.inf
    ) -> Iterator[Search]:
        """Yield a search that tells its progress, by about so many `tries` or else by its `work`."""
        with progress.stage(f"searching by {how}", 1.0) as advance:

            def counted(candidate: Candidate) -> Objective:
                found = evaluate(candidate)
                advance(max(1 / tries, found.work / work))
                return found

            self.latest = Search(self._space, counted, self.rate, work, allowed)
            yield self.latest


class ByTheory(Strategy):
    """This searches by theory, and goes on by simulation where that leaves something out."""

    def __init__(self, scenario: CheckedScenario, space: Space, rate: float) -> None:
        super().__init__(space, rate)
        plans, agents = space.samples, scenario.graph.agents
        law = linear_law(plans[0])
        size, cascade, plain = agents * law.order, not law.has_state_space, all(map(is_plain, plans))
        self._is_small, self._is_large = agents <= _MOST_THOROUGH, size > _MOST_EXACT
        self.can_search = not (self._is_large and (cascade or not rate))
        """A cascade has no quick estimate of its disagreement, and the others' needs a rate."""
        self.is_probed = bool(rate) and not cascade and (self._is_large or (plain and not self._is_small))
        self._rough: Evaluator = (
            partial(by_reduced_model, near=rate) if self.is_probed else partial(by_theory, quickly=True)
        )
        self._own_source = SAMPLING if self._is_large and not (plain and size <= DENSE_SIZE) else THEORY
        self.exact: Evaluator = by_theory if self._own_source == THEORY else partial(by_sampling, near=rate)
        left_out = (one for plan in plans for one in omissions(plan, ignoring=not scenario.counted.all()))
        self.left_out = [one for one in dict.fromkeys(left_out) if one.spoils]
        """What `exact` does not count."""
        if self._is_large and not (plain or cascade):
            self.left_out.append(Omission("delay or noise that is not white in so large a network"))
        self.source = APPROXIMATION if self.left_out else self._own_source

    def search(self, allowed: Allowed) -> Search:
        self.source = APPROXIMATION if self.left_out else self._own_source
        rough = self._by_theory(allowed)
        if not self.left_out:
            return rough
        tries = {1: 12, 2: 25}.get(len(rough.point), 40)
        simulated = partial(by_simulation, needed=self.rate)
        with self._searching(SIMULATION, tries + 2, simulated, allowed, SEARCH_WORK) as search:
            if not self._correct(search, rough.point):  # the network is too slow to simulate
                return rough
            self.source = SIMULATION
            if not search.best:  # the links' mean may be stable where the links are not
                search.objective(min(self._space.starts[:_MOST_RESTARTS], key=search.cost))
            search.nelder_mead(search.point, 0.15, precision=0.02, tries=tries)
        return search

    def in_full(self, candidate: Candidate) -> Objective:
        return by_simulation(candidate) if self.source == SIMULATION else self.exact(candidate)

    def _by_theory(self, allowed: Allowed) -> Search:
        tries = len(self._space.starts) + (90 if self._is_small else 60) * len(self._space.limits)
        with self._searching(THEORY, tries, self._rough, allowed) as rough:
            if self._is_small:
                rough.thorough_search()
            else:
                rough.quick_search()
        if not self.is_probed:
            return rough
        with self._searching(
            self._own_source, _CORRECTIONS + 12 * (not self._is_large), self.exact, allowed
        ) as search:
            if rough.best is None:
                search.objective(rough.point)
            else:
                self._correct(search, rough.point)
            if search.best and not self._is_large:
                search.slsqp(search.point, steps=3)
        return search

    def _correct(self, search: Search, point: Floats) -> bool:
        """Correct the rate that the rough objective is asked for, until that of `search` is met.

        False if the latter can tell nothing.
        """
        asked = self.rate
        for _ in range(_CORRECTIONS):
            objective = search.objective(point)
            if not search.allowed(self._space.parameters(point)):
                return True
            if objective.rate is None or (objective.reaches(self.rate) and objective.disagreement is None):
                return not (
                    search.fastest.objective.rate == -math.inf or (objective.rate and not search.best)
                )
            share = (objective.rate - objective.rate_margin) / self.rate if self.rate else 1.0
            if 1 <= share < 1.03:
                break
            asked *= float(np.clip(1.01 / share, 0.5, 3)) if share > 0 else 0.5
            again = Search(self._space, self._rough, asked, allowed=search.allowed)
            if self.is_probed:
                again.slsqp(point, steps=6)
            else:
                again.nelder_mead(point, 0.2, tries=100)
            point = again.point
        return True
