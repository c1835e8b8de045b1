"""The filtered laws share a minimum-energy filter on the agent's own sensor, and a tracker."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from minergy.model.arrays import Flags
from minergy.model.laws.base import Heard, Number
from minergy.model.laws.declarations import Predictive
from minergy.model.plan import Plan
from minergy.model.riccati import steady_covariance

_NEGLIGIBLE = 1e-30  # left to shrink, φ would stick among the subnormal floats, which are slow


class Filtered(Predictive, ABC):
    """The agents agree on a computed reference `z`, so no sensor's error enters the network.

    One round, with step `h`; the first skips the filter, as its estimate stands for a measurement:

    filter    P <- P / (1 + h P/R);   Δ = h P (y_ii − x̂)/R
              x̂ <- x̂ + Δ;   s <- s + φ Δ;   z <- z + φ Δ
    agree     z <- what the subclass makes of it
    control   u = T (z − x̂)/h
    predict   x̂ <- x̂ + h u;   φ <- φ P/(P + h Q);   P <- P + h Q

    `s` estimates the agent's initial state, and `φ` is how much a correction still says about that.
    """

    defaults: ClassVar[Mapping[str, Any]] = {
        **dict.fromkeys(("rate", "filter_rate", "R", "Q", "alpha", "tracking")),  # None leaves it to the rule
        "leak": 0.0,
    }
    memory: ClassVar[tuple[str, ...]] = ("estimate", "covariance", "origin", "bearing", "reference", "begun")
    reaches_agreement = True

    @classmethod
    def leaks(cls, plan: Plan) -> bool:
        return bool(plan.agents.parameters.column("leak").any())

    @classmethod
    def divergence_cause(cls, plan: Plan) -> str:
        return f"{plan.protocol} is stable, so the noise is too large to compute with"

    def start(self) -> None:
        self.origin = self.reference = self.estimate
        self.covariance = self.agent.parameters["R"] / self.agent.step
        self.begun = 0.0 * self.covariance
        self.bearing = self.begun + 1

    def skip_transient(self, working: Flags) -> None:
        given = self.agent.parameters
        self.covariance = steady_covariance(1 / given["R"], given["Q"] ** 0.5, self.agent.step)
        self.begun, self.bearing = 1.0, 0.0

    @abstractmethod
    def agree(self, reference: Number, heard: Heard) -> Number:
        """Return the new `z`."""

    def note_signal(self, change: Number) -> None:
        """Let `s` be the signal, on which the state's sensor has no bearing."""
        self.bearing = 0.0 * self.bearing

    def take_up(self, change: Number) -> None:
        self.origin, self.reference = self.origin + change, self.reference + change

    def step(self, own: Number, heard: Heard) -> Number:
        h, given = self.agent.step, self.agent.parameters
        trust = self.begun * h / given["R"]
        covariance = self.covariance / (1 + trust * self.covariance)
        correction = trust * covariance * (own - self.estimate)
        estimate = self.estimate + correction
        self.origin = self.origin + self.bearing * correction
        self.reference = self.agree(self.reference + self.bearing * correction, heard)
        control = given["tracking"] * (self.reference - estimate) / h
        self.estimate = estimate + h * control
        self.covariance = covariance + h * given["Q"]
        self.bearing = (self.bearing > _NEGLIGIBLE) * self.bearing * covariance / self.covariance
        self.begun = 0.0 * trust + 1
        return control
