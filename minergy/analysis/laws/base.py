"""A law's theory gives its linear system, agreed value, noise floor, tuning space and cautions."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from minergy.analysis.noise_floor.methods import NoiseFloor
from minergy.analysis.noise_floor.noise_moments import Noise, disturbance_of, noise_of
from minergy.analysis.theory import consensus_value
from minergy.analysis.theory.simplified_plans import mean_links, unimpaired
from minergy.analysis.tuning.search_space import Space
from minergy.common.cautions import Caution
from minergy.linear import spectrum
from minergy.linear.system import System
from minergy.model.arrays import Complexes, Floats
from minergy.model.links.delay import whole_rounds
from minergy.model.noise.size import with_noise
from minergy.model.omission import VALUE, Omission
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario
from minergy.simulator.vectorised import Vectorised


class Agreement(NamedTuple):
    """This is what a group agrees on. None stands for a figure that theory does not have."""

    value: Floats | None = None
    drift: float | None = None
    wander: float | None = None
    rough: frozenset[str] = frozenset()
    """The figures that are only approximate."""
    note: str | None = None


class LawTheory:
    """This is the general route. It knows nothing of the law, so every figure is simulated."""

    has_state_space: ClassVar[bool] = True
    """Whether `system` is the whole law. If not, it has only the right groups, delays and stability."""
    is_memoryless: ClassVar[bool] = False
    """Whether each message that arrives adds its own pull to the control, and nothing else counts."""
    bias_moves_value: ClassVar[bool] = False
    """Whether a constant disturbance moves the agreed value once, which noise-free runs cannot show."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @property
    def is_in_mean_square(self) -> bool:
        """Whether its modes and its floor are exact under the plan's loss."""
        return False

    def system(self, delivery: Floats) -> System:
        """Return the law without delays, on links that count in proportion to `delivery`.

        Here it is plain averaging at a safe gain, which serves only to choose a run's length.
        """
        links = self.plan.links
        gain = min(1.0, 0.5 / (self.plan.step * np.bincount(links.receivers, links.weights).max()))
        return self._system(delivery * (gain * links.weights))

    def modes(self, system: System) -> Complexes:
        return spectrum.modes(system)

    def omissions(self) -> Iterable[Omission]:
        return ()

    def narrowed(self, omission: Omission) -> Omission | None:
        """Return what is left of another's omission under this theory."""
        return omission

    def noise_omissions(self) -> Iterable[Omission]:
        return ()

    def cautions(self, scenario: CheckedScenario) -> Iterable[Caution]:
        return ()

    def tracking_ranges(self) -> dict[str, tuple[float, float]]:
        """Return the keys that matter for following signals, with the range to search for each."""
        return {}

    def has_spikes(self) -> bool:
        """Tell whether the law itself now and then throws a state far out."""
        return False

    def _system(self, pull: Floats, **more: Any) -> System:
        plan, links = self.plan, self.plan.links
        shared = plan.share_measurement
        count = len(plan.agents.keys)
        return System(
            count, plan.step, links.senders, links.receivers, pull, share_measurement=shared, **more
        )


class LinearLaw(LawTheory, ABC):
    """A law with linear theory gives its own `system`. By default the rest follows from that."""

    order: ClassVar[int] = 1
    """How many states of an agent a solver has to carry."""
    has_continuous_form: ClassVar[bool] = False
    has_floor: ClassVar[bool] = True
    space: ClassVar[type[Space] | None] = None
    """What tuning searches; None if it has nothing to tune."""

    @abstractmethod
    def system(self, delivery: Floats) -> System: ...

    @cached_property
    def mean_system(self) -> System:
        """With each link as it is on average. That is exact where no message is lost and no delay varies."""
        delivery, delay = mean_links(self.plan)
        system = self.system(delivery)
        delays = whole_rounds(delay, self.plan.step) * (system.pull > 0)
        return replace(system, delays=delays) if delays.any() else system

    @property
    def surely_stable(self) -> bool:
        """Whether it is stable whichever messages arrive, and however late."""
        return self.system(np.ceil(mean_links(self.plan)[0])).surely_stable

    def is_stable(self) -> bool:
        """Tell it from the modes, or raise ArithmeticError."""
        return spectrum.slowest_rate(self.mean_system, self.modes(self.mean_system)) > 0

    @cached_property
    def noise(self) -> Noise:
        return noise_of(self.plan)

    @cached_property
    def first_estimates(self) -> Floats:
        return consensus_value.first_estimates(self.plan, self.noise)

    @cached_property
    def running_law(self) -> Any:
        """The law as it is started, so that the coefficients are the very ones that run."""
        return Vectorised(unimpaired(with_noise(self.plan, lambda sources: []))).laws[0]

    def space_for(self, scenario: CheckedScenario, rate: float) -> Space:
        assert self.space
        return self.space(scenario, self.plan, rate)

    def floor(self, rate: float, **detail: int) -> NoiseFloor:
        return NoiseFloor(self.plan, self.mean_system, self.noise, rate, **detail)

    def agreement(self, system: System, rate: float | None, affordable: int) -> Agreement:
        """Find what one stable group agrees on. It may simulate `affordable` rounds without noise."""
        try:
            weights = consensus_value.conserved_weights(system)
        except ArithmeticError:
            return Agreement(
                note=f"the sparse method for the {system.time_base} agreed value did not converge"
            )
        found, step, slow = self._value(system, weights, affordable), self.plan.step, np.zeros(1)
        at_rest = {
            role: replace(own, intensity=own.power(slow, step)[0] * step) for role, own in self.noise.items()
        }
        pushes, weights = disturbance_of(system, at_rest), weights / consensus_value.inertia(system, weights)
        wander = float(np.sum((pushes.factor.T @ weights) ** 2))
        return found._replace(drift=float(weights @ pushes.mean), wander=wander)

    def _value(self, system: System, weights: Floats, affordable: int) -> Agreement:
        """Find the agreed value, simulating until every link delivers and the filters are steady."""
        plan, delay = self.plan, int(system.history.max())
        unsteady = system.step and consensus_value.unsteady_rounds(plan, system)
        if not (delay or unsteady):
            return Agreement(weights @ system.stacked(plan.agents.state, self.first_estimates))
        if delay > affordable / 4:
            return Agreement(note="the delays are too many rounds long to find the agreed value")
        rounds = int(min(unsteady, affordable - delay))
        value = consensus_value.conserved_after(plan, system, weights, self.first_estimates, delay + rounds)
        if 3 * rounds >= unsteady:  # a third of the way, the gain is within 5e-5 of steady
            return Agreement(value)
        note = "the agreed value leaves out part of the filter's way to its steady gain"
        return Agreement(value, rough=VALUE, note=note)
