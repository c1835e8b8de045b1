"""The linear theory gives a plan's figures, from its law's system on the links' mean behaviour."""

import math
from dataclasses import asdict, replace

import numpy as np

from minergy.analysis.laws import linear_law
from minergy.analysis.noise_floor.lyapunov import Deviation, deviation_of
from minergy.analysis.noise_floor.noise_moments import disturbance_of
from minergy.analysis.noise_floor.periodic_noise import longest_period
from minergy.analysis.theory import consensus_value
from minergy.analysis.theory.figures import Figures, error_of
from minergy.analysis.theory.simplified_plans import unimpaired
from minergy.linear import spectrum
from minergy.linear.system import System
from minergy.model.plan import Plan
from minergy.recording.verdict.confidence_intervals import Interval
from minergy.recording.verdict.convergence import Convergence, model_time
from minergy.recording.verdict.outcome import Floor
from minergy.simulator.cost import copies_work
from minergy.simulator.engine import scripted_blocks

_MODES_SHOWN = 5


class Theory:
    """This works out the figures of a law that has a theory. What needs saying gathers in `notes`."""

    def __init__(self, plan: Plan, notes: list[str], work: float) -> None:
        """Let each noise-free simulation, to the filters' steady gain or to settling, cost `work`."""
        self._plan, self._notes, self._affordable = plan, notes, int(work // copies_work(unimpaired(plan))[0])
        self._law = law = linear_law(plan)
        self._noise, self._estimate, self.system = law.noise, law.first_estimates, law.mean_system
        self.rough: set[str] = set()
        """The figures that are only approximate."""
        self.interval: Interval | None = None
        """Of the disagreement, if it had to be sampled."""

    @property
    def has_bound(self) -> bool:
        """Whether Theorem 2 applies, and the network is small enough to work it out."""
        small = self.system.size <= spectrum.DENSE_SIZE and self._law.has_state_space
        return small and 0 < disturbance_of(self.system, self._noise).bound < math.inf

    def discrete(self, tolerance: float | None = None) -> Figures:
        """Return the figures; only with a `tolerance` the floor's spread, settling time and bound."""
        return self._attempt(self.system, tolerance)

    def stability(self) -> Figures:
        """Return only the stability, the rate and the spectrum."""
        try:
            return self._decay(self.system)
        except ValueError:
            return Figures()

    def continuous(self, tolerance: float) -> Figures | None:
        """Return the figures of the paper's equations; None for a law that is defined by its rounds."""
        if not self._law.has_continuous_form:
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
        found = self._with_agreement(found, system)
        if system.agents == 1:
            return replace(found, disagreement=0.0, offset=0.0, settling_time=0.0)
        if not self._law.has_floor:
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
            modes = self._law.modes(system)
        except ArithmeticError:
            self._notes.append(f"the sparse method for the {system.time_base} decay rate did not converge")
            return Figures(stable=system.surely_stable or None)
        rate, rates = spectrum.slowest_rate(system, modes), spectrum.decay_rates(modes, system.step)
        if rate <= 0 and system.surely_stable:
            self._notes.append("the network is stable, but too slow for its rate to show above rounding")
            return Figures(stable=True)
        whole = len(modes) + system.groups == system.size and system.delays is None
        whole &= self._law.has_state_space
        decaying = int(np.sum(rates > 0)) - (rate == 0 and bool(rates.min() > 0))
        slowest = modes[np.lexsort((-modes.imag, rates))[:_MODES_SHOWN]].tolist()
        counts = {
            "zero": system.groups,
            "decaying": decaying if whole else None,
            "growing": len(modes) - decaying if whole else None,
            "slowest": [[mode.real, mode.imag] for mode in slowest],
        }
        return Figures(stable=rate > 0, rate=rate if math.isfinite(rate) else None, spectrum=counts)

    def _with_agreement(self, found: Figures, system: System) -> Figures:
        value, drift, wander, rough, note = self._law.agreement(system, found.rate, self._affordable)
        self.rough |= rough
        self._notes.extend(filter(None, [note]))
        found = replace(found, drift=None if drift is None else [drift] * self._plan.dimension, wander=wander)
        if value is None:
            return found
        found = found if self._law.has_floor else replace(found, disagreement=0.0)
        return replace(found, consensus=value.tolist(), error=error_of(value, self._plan))

    def _with_floor(self, found: Figures, rate: float, tolerance: float | None) -> Figures:
        floor = self._law.floor(rate)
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
        if not (longest_period(self._plan) or any(own.correlated for own in self._noise.values())):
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
        """Find the settling time by running the law with only its biases, until well within `level`."""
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
