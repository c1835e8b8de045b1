"""What the linear theory says of one plan."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from minergy.analysis.monte_carlo.confidence_intervals import Interval
from minergy.analysis.noise_floor.cascade_response import floor_of
from minergy.analysis.noise_floor.lyapunov import Deviation, deviation_of
from minergy.analysis.noise_floor.noise_moments import disturbance_of, noise_of
from minergy.analysis.noise_floor.periodic_noise import longest_period
from minergy.analysis.theory import consensus_value
from minergy.analysis.theory.cascade import Cascade, modes_of
from minergy.analysis.theory.linearisation import mean_system
from minergy.common.escaping import as_json
from minergy.linear import spectrum
from minergy.linear.system import System
from minergy.model.arrays import Floats
from minergy.model.laws import FILTERED
from minergy.model.noise_size import intensities
from minergy.model.plan import Plan
from minergy.recording.verdict.convergence import Convergence, model_time
from minergy.recording.verdict.outcome import Floor
from minergy.simulator.engine import scripted_blocks

_MODES_SHOWN = 5
_ROUND_OVERHEAD = 3_000  # a simulated round costs as much as this many more links


@dataclass(frozen=True)
class Figures:
    """None stands for a figure that does not exist or could not be found. docs/parameters.md has each."""

    stable: bool | None = None
    rate: float | None = None
    settling_time: float | None = None
    consensus: list[float] | None = None
    error: float | None = None
    disagreement: float | None = None
    drift: list[float] | None = None
    offset: float | None = None
    wander: float | None = None
    bound: dict[str, float] | None = None
    spectrum: dict[str, Any] | None = None
    floor: dict[str, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        fields: dict[str, Any] = as_json(asdict(self))
        return fields


def round_work(plan: Plan) -> int:
    """The cost of simulating a round, counted in links."""
    return (len(plan.agents.keys) + len(plan.links.keys) + _ROUND_OVERHEAD) * plan.dimension


def error_of(value: Floats, initial: Floats) -> float:
    """The distance from the average of the initial states, unless that is only rounding."""
    error = float(np.linalg.norm(value - initial.mean(axis=0)))
    return error if error > 1e-12 * np.abs(initial).max() else 0.0


class Theory:
    """Figures for a built-in law on its links' mean behaviour. What needs saying gathers in `notes`."""

    def __init__(self, plan: Plan, notes: list[str], work: float) -> None:
        """`work` limits each simulation without noise: to the filters' steady gain, and to settling."""
        self._plan, self._notes, self._affordable = plan, notes, int(work // round_work(plan))
        self._noise = noise_of(plan)
        self._estimate = consensus_value.first_estimates(plan, self._noise)
        self.system = mean_system(plan)
        self.rough: set[str] = set()
        """The figures that are only approximate."""
        self.interval: Interval | None = None
        """Of the disagreement, if it had to be sampled."""

    @property
    def has_bound(self) -> bool:
        """Whether Theorem 2 applies, and the network is small enough to work it out."""
        small = self.system.size <= spectrum.DENSE_SIZE and self._plan.protocol not in FILTERED
        return small and 0 < disturbance_of(self.system, self._noise).bound < math.inf

    def discrete(self, tolerance: float | None = None) -> Figures:
        """Only with a `tolerance` are the floor's spread, the settling time and the bound worked out."""
        return self._attempt(self.system, tolerance)

    def stability(self) -> Figures:
        """That, the rate and the spectrum alone."""
        try:
            return self._decay(self.system)
        except ValueError:
            return Figures()

    def continuous(self, tolerance: float) -> Figures | None:
        """For the paper's equations, on perfect links. None for a law that is defined by its rounds."""
        if self._plan.protocol not in ("minimum-energy", "laplacian"):
            return None
        if self.system.delays is None and consensus_value.unsteady_rounds(self._plan, self.system):
            self._notes.append("settling times and continuous figures take the filter's gain as steady")
        return self._attempt(replace(self.system, step=0.0, delays=None), tolerance)

    def _attempt(self, system: System, tolerance: float | None) -> Figures:
        try:
            return self._figures(system, tolerance)
        except (ArithmeticError, ValueError):  # an overflow, or a matrix that rounding has made singular
            self._notes.append("the weights, parameters or noise are too extreme to compute with")
            return Figures()

    def _figures(self, system: System, tolerance: float | None) -> Figures:
        found = self._decay(system)
        if system.groups > 1:
            self._notes.append(f"{system.groups:,} groups settle apart, so there is no one agreed value")
        if found.stable is False or system.groups > 1:
            return found
        if self._plan.protocol in FILTERED:
            found = self._filtered(found, system)
        else:
            found = (
                self._push_sum(found) if self._plan.protocol == "push-sum" else self._agreed(found, system)
            )
        if system.agents == 1:
            return replace(found, disagreement=0.0, offset=0.0, settling_time=0.0)
        if self._plan.protocol == "push-sum":
            if tolerance is None or found.consensus is None:
                return found
            return replace(found, settling_time=self._quiet_settling(found.rate, tolerance))
        if not any(own.bound.any() for own in self._noise.values()):
            found = replace(found, disagreement=0.0, offset=0.0)
        if found.rate is None:
            return found
        if system.step:
            return self._with_floor(found, found.rate, tolerance)
        return self._with_continuous_floor(found, system, found.rate, tolerance)

    def _decay(self, system: System) -> Figures:
        try:
            modes = modes_of(self._plan, system)
        except ArithmeticError:
            self._notes.append(f"the sparse method for the {_kind(system)} decay rate did not converge")
            return Figures(stable=system.surely_stable or None)
        rate, rates = spectrum.slowest_rate(system, modes), spectrum.decay_rates(modes, system.step)
        if rate <= 0 and system.surely_stable:
            self._notes.append("the network is stable, but too slow for its rate to show above rounding")
            return Figures(stable=True)
        whole = len(modes) + system.groups == system.size and system.delays is None
        whole &= self._plan.protocol not in FILTERED
        decaying = int(np.sum(rates > 0)) - (rate == 0 and bool(rates.min() > 0))
        slowest = modes[np.lexsort((-modes.imag, rates))[:_MODES_SHOWN]].tolist()
        counts = {
            "zero": system.groups,
            "decaying": decaying if whole else None,
            "growing": len(modes) - decaying if whole else None,
            "slowest": [[mode.real, mode.imag] for mode in slowest],
        }
        return Figures(stable=rate > 0, rate=rate if math.isfinite(rate) else None, spectrum=counts)

    def _agreed(self, found: Figures, system: System) -> Figures:
        try:
            weights = consensus_value.conserved_weights(system)
        except ArithmeticError:
            self._notes.append(f"the sparse method for the {_kind(system)} agreed value did not converge")
            return found
        if (value := self._agreed_value(system, weights)) is not None:
            found = self._agreeing_on(found, value)
        step, slow = self._plan.step, np.zeros(1)
        at_rest = {
            role: replace(own, intensity=own.power(slow, step)[0] * step) for role, own in self._noise.items()
        }
        pushes, weights = disturbance_of(system, at_rest), weights / consensus_value.inertia(system, weights)
        drift = float(weights @ pushes.mean)
        wander = float(np.sum((pushes.factor.T @ weights) ** 2))
        return replace(found, drift=[drift] * self._plan.dimension, wander=wander)

    def _agreed_value(self, system: System, weights: Floats) -> Floats | None:
        """The system holds only once every link has begun to deliver, and the filters' gains are steady."""
        plan, delay = self._plan, int(system.history.max())
        unsteady = system.step and consensus_value.unsteady_rounds(plan, system)
        if not (delay or unsteady):
            return weights @ system.stacked(plan.agents.state, self._estimate)
        if delay > self._affordable / 4:
            self._notes.append("the delays are too many rounds long to find the agreed value")
            return None
        rounds = int(min(unsteady, self._affordable - delay))
        if 3 * rounds < unsteady:  # a third of the way, the gain is within 5e-5 of steady
            self.rough |= {"consensus", "error"}
            self._notes.append("the agreed value leaves out part of the filter's way to its steady gain")
        return consensus_value.conserved_after(plan, system, weights, self._estimate, delay + rounds)

    def _agreeing_on(self, found: Figures, value: Floats) -> Figures:
        return replace(found, consensus=value.tolist(), error=error_of(value, self._plan.agents.state))

    def _filtered(self, found: Figures, system: System) -> Figures:
        cascade = Cascade(self._plan)
        try:
            weights, value, drift, wander = cascade.agreement(system, self._noise, self._estimate)
            if value is not None:  # from the states' weighted mean to their plain one
                held = floor_of(self._plan, system, self._noise, found.rate or 0.0).held
                found = self._agreeing_on(found, value - weights @ held)
        except ArithmeticError:
            return found
        # A large leak hands on the noise in each agent's estimate of its start, which the floor leaves out.
        noisy = any(intensities(self._plan, role).any() for role in ("process", "sensor"))
        if noisy and cascade.leak * cascade.alpha > 0.1 * (found.rate or 0.0) * system.step:
            self.rough |= {"disagreement", "floor"}
        return replace(found, drift=[drift] * self._plan.dimension, wander=wander)

    def _push_sum(self, found: Figures) -> Figures:
        if len(self.system.components[1]) > 1:
            self._notes.append("some agents cannot reach all others, so push-sum has no predicted value")
            return found
        found = self._agreeing_on(found, self._estimate.mean(axis=0))
        return replace(found, disagreement=0.0, drift=[0.0] * self._plan.dimension)

    def _with_floor(self, found: Figures, rate: float, tolerance: float | None) -> Figures:
        floor = floor_of(self._plan, self.system, self._noise, rate)
        try:
            found = replace(
                found, disagreement=floor.disagreement, offset=float(np.ptp(floor.held, axis=0).max())
            )
        except ArithmeticError:
            return found
        self.interval = floor.interval
        if tolerance is None:
            return found
        level = tolerance
        if floor.disagreement:
            spread = Floor.of(floor.spreads(), tolerance)
            found, level = replace(found, floor=asdict(spread)), spread.level(tolerance)
        if floor.deviation:
            return self._with_transient(found, self.system, floor.deviation, rate, level)
        return replace(found, settling_time=self._quiet_settling(rate, level))

    def _with_continuous_floor(
        self, found: Figures, system: System, rate: float, tolerance: float | None
    ) -> Figures:
        if system.size > spectrum.DENSE_SIZE or tolerance is None:
            return found
        deviation, disturbance = deviation_of(system), disturbance_of(system, self._noise)
        offsets = deviation.offsets(disturbance)
        found = replace(found, offset=float(np.ptp(offsets)))
        if not (longest_period(self._plan) or any(own.coloured for own in self._noise.values())):
            scatter = (
                np.trace(deviation.covariance(disturbance)) if disturbance.factor.count_nonzero() else 0.0
            )
            found = replace(found, disagreement=self._plan.dimension * float(scatter + np.sum(offsets**2)))
        return self._with_transient(found, system, deviation, rate, max(tolerance, 1.1 * np.ptp(offsets)))

    def _with_transient(
        self, found: Figures, system: System, deviation: Deviation, rate: float, level: float
    ) -> Figures:
        disturbance, start = (
            disturbance_of(system, self._noise),
            system.stacked(self._plan.agents.state, self._estimate),
        )
        if 0 < disturbance.bound < math.inf:
            found = replace(
                found, bound=asdict(deviation.bound(rate, disturbance.bound * self._plan.dimension**0.5))
            )
        return replace(found, settling_time=deviation.settling_time(start, disturbance, level, rate))

    def _quiet_settling(self, rate: float | None, level: float) -> float | None:
        """By running the law with only its biases, until well after it is within `level`."""
        plan, delay = self._plan, int(self.system.history.max())
        calm = math.inf if rate is None else 2 * delay + 3 / (rate * plan.step)
        if delay > self._affordable / 4:
            return None
        quiet = consensus_value.quiet(plan, self.system, self._estimate, self._affordable, biased=True)
        convergence = Convergence(quiet.rounds, level)
        for block in scripted_blocks(quiet):
            convergence.add(np.arange(len(block.state)) + block.steps.first, block.state)
            settled = convergence.settled
            if settled is not None and convergence.last > settled + min(calm, max(settled, quiet.rounds / 2)):
                return model_time(settled, plan.step)
        return None


def _kind(system: System) -> str:
    return "discrete" if system.step else "continuous"
