"""A linear law has its modes and its floor, on any linear body, from the system that probing has found."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from minergy.analysis.laws.base import Agreement, LinearLaw
from minergy.analysis.laws.closed_loop import ClosedLoop
from minergy.analysis.laws.probing import AgentModel
from minergy.analysis.noise_floor.methods import Method, NoiseFloor
from minergy.linear.state_space import StateSpace
from minergy.linear.stochastic_system import StochasticSystem
from minergy.linear.system import System
from minergy.model.arrays import Complexes, Floats
from minergy.model.noise.size import sources_in_use
from minergy.model.noise.source import White
from minergy.model.omission import NOISE, VALUE, Omission
from minergy.model.plan import Plan
from minergy.recording.verdict.target import target_of

MOST_STATES = 600


@dataclass(frozen=True)
class ProbedPlan(Plan):
    """This is a plan whose law has been identified, for these parameters, working links and step."""

    models: list[AgentModel] = field(default_factory=list)
    work: float = 0.0
    """The most that the exact theory of loss may cost, as `StochasticSystem` counts it."""

    @cached_property
    def loop(self) -> ClosedLoop:
        return ClosedLoop(self, self.models)

    @cached_property
    def model(self) -> StateSpace:
        """Raises ArithmeticError if it is too large, or if offsets last."""
        if self.loop.size > MOST_STATES:
            raise ArithmeticError("the system is too large")
        return self.loop.state_space().without_agreement(self.loop.in_root)

    @cached_property
    def stochastic(self) -> StochasticSystem:
        """The system with its links' loss; without it, where theory cannot treat that."""
        model = self.model
        matrix = np.eye(len(model.change)) + model.change
        if "gaps" in model.outputs and not self.impairments.loss.outage():
            sizes = np.abs(model.inputs["pushes"]).max(axis=0, initial=1e-300)
            lossy = StochasticSystem(
                matrix, model.inputs["pushes"] / sizes, sizes[:, None] * model.outputs["gaps"]
            )
            if lossy.work <= self.work:
                return lossy
        return StochasticSystem(matrix, matrix[:, :0], matrix[:0])

    @cached_property
    def rms_factor(self) -> float:
        return self.stochastic.rms_factor()


class _Floor(NoiseFloor):
    has_state_space = False
    _plan: ProbedPlan

    @property
    def method(self) -> Method:
        return super().method if self._bandwidths else Method(lambda _: self._by_doubling(), bool, 0)

    @property
    def is_quick(self) -> bool:
        return not self._bandwidths or super().is_quick

    def _response(self, angles: Floats) -> Any:
        return self._plan.model.response(angles)

    def _by_doubling(self) -> list[float]:
        plan, system = self._plan, self._plan.stochastic
        variances = {role: own.intensity / plan.step for role, own in self._noise.items()}
        entries = np.hstack([plan.model.inputs[role] * np.sqrt(one) for role, one in variances.items()])
        in_gaps = np.zeros(0)
        if len(system.gaps):  # a link's own noise is in its moments
            sizes = np.abs(plan.model.inputs["pushes"]).max(axis=0)
            in_gaps = sizes**2 * (plan.loop.sensor_gaps**2 @ variances["sensor"])
        deviations = plan.model.outputs["deviations"]
        self._covariance = deviations @ system.covariance(entries @ entries.T, in_gaps) @ deviations.T
        return [float(np.trace(self._covariance))]


class ProbedTheory(LinearLaw):
    has_state_space = False
    plan: ProbedPlan

    @property
    def is_in_mean_square(self) -> bool:
        return len(self.plan.stochastic.gaps) > 0

    def system(self, delivery: Floats) -> System:
        """Return only the links, with a pull too strong to pass for surely stable."""
        return self._system(2.0 * (delivery > 0) / self.plan.step)

    def modes(self, system: System) -> Complexes:
        """Return those on the links' mean, and under loss one more for the root mean square."""
        of_loss = [self.plan.rms_factor - 1] if self.is_in_mean_square else []
        return np.asarray(np.append(self.plan.model.modes, of_loss) / self.plan.step)

    def is_stable(self) -> bool:
        return self.plan.stochastic.is_stable() if self.is_in_mean_square else super().is_stable()

    def floor(self, rate: float, **detail: int) -> NoiseFloor:
        return _Floor(self.plan, self.mean_system, self.noise, rate, **detail)

    def agreement(self, system: System, rate: float | None, affordable: int) -> Agreement:
        """Leave that to simulation, since a law may treat its first rounds in its own way."""
        return Agreement()

    def narrowed(self, omission: Omission) -> Omission | None:
        """Cover the followers' stability behind a leader, and loss in mean square."""
        plan = self.plan
        is_loss = self.is_in_mean_square and omission == plan.impairments.loss.omission(plan)
        white = (isinstance(one, White) and not one.size(plan.step).mean for _, one in sources_in_use(plan))
        if is_loss and all(white):
            return None
        return (
            replace(omission, spoils=NOISE | VALUE)
            if is_loss or omission == target_of(plan).omission
            else omission
        )
