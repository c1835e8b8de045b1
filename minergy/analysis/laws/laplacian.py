"""The Laplacian and Metropolis laws are `u = −L y`, and have one gain to tune."""

import math
from dataclasses import replace

import numpy as np

from minergy.analysis.laws.base import LinearLaw
from minergy.analysis.tuning.search_space import Parameters, Space
from minergy.linear.system import System
from minergy.model.arrays import Floats
from minergy.model.columns import Choice
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario


class GainSpace(Space):
    """A point is the logarithm of the gain, against the one that the rate and the network suggest."""

    keys = ("gain", "decay")

    def __init__(self, scenario: CheckedScenario, plan: Plan, rate: float) -> None:
        super().__init__(scenario, plan, rate)
        plain = LaplacianTheory(self.plan({"gain": 1.0}))
        self._gain = self._gain_for_rate(replace(plain.system(self._delivery), step=0.0))
        in_full = plain.system(np.where(plan.impairments.loss.total, 0.0, 1.0))
        safe = -math.log10(plan.step * in_full.total_pull.max() * self._gain)
        self.limits = [(min(0.0, safe) - 1, max(0.0, safe) + 1)]
        self.starts = [np.array([point]) for point in np.linspace(min(0.01, safe - 0.3), safe, 4)]

    def _parameters(self, factors: Floats) -> Parameters:
        return {"gain": self._gain * factors[0]}


class LaplacianTheory(LinearLaw):
    has_continuous_form = is_memoryless = True
    space = GainSpace

    def system(self, delivery: Floats) -> System:
        return self._system(delivery * self.running_law.pull.values)

    def tracking_ranges(self) -> dict[str, tuple[float, float]]:
        plain = LaplacianTheory(self.plan.with_parameters({"gain": np.ones(len(self.plan.agents.keys))}))
        safe = 1 / float(self.plan.step * plain.system(np.ones(len(self.plan.links.keys))).total_pull.max())
        return {"gain": (safe / 100, 2 * safe)}


class MetropolisTheory(LaplacianTheory):
    has_continuous_form = False


def with_pull(plan: Plan, pull: Floats) -> Plan | None:
    """Return the plan under the built-in law with that pull on each link; None if no such law has it."""
    agents, links = plan.agents, plan.links
    moves = np.bincount(links.receivers, pull != 0, len(agents.keys)) > 0
    if np.any(pull[moves[links.receivers]] <= 0):
        return None
    parameters = Choice([{"gain": gain, "decay": 0.0} for gain in (0.0, 1.0)], moves.astype(np.int64))
    links = replace(links, weights=np.where(pull > 0, pull, 1.0), parameters=Choice([{}], 0 * links.senders))
    return replace(plan, protocol="laplacian", agents=replace(agents, parameters=parameters), links=links)
