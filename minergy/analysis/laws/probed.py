"""A linear plug-in with memory has its modes and its floor from the state space that probing has found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from minergy.analysis.laws.base import Agreement, LinearLaw
from minergy.analysis.noise_floor.methods import NoiseFloor
from minergy.linear.state_space import StateSpace
from minergy.linear.system import System
from minergy.model.arrays import Complexes, Floats
from minergy.model.plan import Plan


@dataclass(frozen=True)
class ProbedPlan(Plan):
    """This is a plan whose plug-in has been identified, for these parameters, links and step."""

    model: StateSpace | None = None


class _Floor(NoiseFloor):
    has_state_space = False

    def _response(self, angles: Floats) -> Any:
        return _model_of(self._plan).response(angles)


class ProbedTheory(LinearLaw):
    has_state_space = False

    def system(self, delivery: Floats) -> System:
        """Return only the links, with a pull too strong to pass for surely stable."""
        return self._system(2.0 * (delivery > 0) / self.plan.step)

    def modes(self, system: System) -> Complexes:
        return np.asarray(_model_of(self.plan).change.diagonal() / self.plan.step)

    def floor(self, rate: float, **detail: int) -> NoiseFloor:
        return _Floor(self.plan, self.mean_system, self.noise, rate, **detail)

    def agreement(self, system: System, rate: float | None, affordable: int) -> Agreement:
        """Leave that to simulation, since a law may treat its first rounds in its own way."""
        return Agreement()


def _model_of(plan: Plan) -> StateSpace:
    assert isinstance(plan, ProbedPlan) and plan.model
    return plan.model
