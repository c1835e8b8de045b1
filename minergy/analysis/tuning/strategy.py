"""The strategy picks the evaluations that a network's size affords, from the rough to the exact."""

import math
from functools import partial

import numpy as np

from minergy.analysis.laws import linear_law
from minergy.analysis.prediction import SAMPLING, SIMULATION_WORK, THEORY
from minergy.analysis.theory.omissions import omissions
from minergy.analysis.tuning.objective import (
    Evaluator,
    by_reduced_model,
    by_sampling,
    by_simulation,
    by_theory,
    is_plain,
)
from minergy.analysis.tuning.optimisers import Search
from minergy.analysis.tuning.search_space import Space
from minergy.linear.spectrum import DENSE_SIZE
from minergy.model.arrays import Floats
from minergy.model.omission import Omission
from minergy.scenario.checked import CheckedScenario

_MOST_THOROUGH = 60  # agents
_MOST_EXACT = 1_000  # entries of z; a try by theory costs their cube
_SEARCH_WORK = 5 * SIMULATION_WORK
_CORRECTIONS = 5


class Strategy:
    def __init__(self, scenario: CheckedScenario, space: Space, rate: float) -> None:
        self._space, self._rate, plan, agents = space, rate, space.plan({}), scenario.graph.agents
        law = linear_law(plan)
        size, cascade, plain = agents * law.order, not law.has_state_space, is_plain(plan)
        self._is_small, self._is_large = agents <= _MOST_THOROUGH, size > _MOST_EXACT
        self.can_search = not (cascade and self._is_large)
        """Such a law has no quick estimate of its disagreement."""
        self.is_probed = not cascade and (self._is_large or (plain and not self._is_small))
        self._rough: Evaluator = (
            partial(by_reduced_model, near=rate) if self.is_probed else partial(by_theory, quickly=True)
        )
        self.source = SAMPLING if self._is_large and not (plain and size <= DENSE_SIZE) else THEORY
        self.exact: Evaluator = by_theory if self.source == THEORY else partial(by_sampling, near=rate)
        self.simulated = partial(by_simulation, scenario)
        left_out = omissions(plan, ignoring=not scenario.counted.all())
        self.left_out = [one for one in left_out if one.spoils]
        """What `exact` does not count."""
        if self._is_large and not (plain or cascade):
            self.left_out.append(Omission("delay or noise that is not white in so large a network"))

    def by_theory(self) -> Search:
        rough = Search(self._space, self._rough, self._rate)
        if self._is_small:
            rough.thorough_search()
        else:
            rough.quick_search()
        if not self.is_probed:
            return rough
        search = Search(self._space, self.exact, self._rate)
        if rough.best is None:
            search.objective(rough.point)
        else:
            self._correct(search, rough.point)
        if search.best and not self._is_large:
            search.slsqp(search.point, steps=3)
        return search

    def by_simulation(self, start: Floats) -> Search | None:
        """Go on by simulation from `start`; None if the network is too slow to simulate."""
        search = Search(self._space, partial(self.simulated, needed=self._rate), self._rate, _SEARCH_WORK)
        if not self._correct(search, start):
            return None
        search.nelder_mead(
            search.point, 0.15, precision=0.02, tries={1: 12, 2: 25}.get(len(search.point), 40)
        )
        return search

    def _correct(self, search: Search, point: Floats) -> bool:
        """Correct the rate that the rough objective is asked for, until that of `search` is met.

        False if the latter can tell nothing.
        """
        asked = self._rate
        for _ in range(_CORRECTIONS):
            objective = search.objective(point)
            if objective.rate is None or (objective.reaches(self._rate) and objective.disagreement is None):
                return not (
                    search.fastest.objective.rate == -math.inf or (objective.rate and not search.best)
                )
            share = (objective.rate - objective.rate_margin) / self._rate
            if 1 <= share < 1.03:
                break
            asked *= float(np.clip(1.01 / share, 0.5, 3)) if share > 0 else 0.5
            again = Search(self._space, self._rough, asked)
            if self.is_probed:
                again.slsqp(point, steps=6)
            else:
                again.nelder_mead(point, 0.2, tries=100)
            point = again.point
        return True
