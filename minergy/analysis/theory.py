"""What the linear theory says of one plan."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from minergy.analysis import agreement, spectrum
from minergy.analysis.disturbance import Disturbance, disturbance_of, noise_of
from minergy.analysis.linear import System, linearise
from minergy.analysis.stationary import Deviation
from minergy.common.escaping import as_json
from minergy.model.arrays import Floats
from minergy.model.plan import Plan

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

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        fields: dict[str, Any] = as_json(asdict(self))
        return fields


def round_work(plan: Plan) -> int:
    """The cost of simulating a round, counted in links."""
    return (len(plan.agents.keys) + len(plan.links.keys) + _ROUND_OVERHEAD) * plan.dimension


class Theory:
    """Figures for a plan of a built-in law. Whatever needs saying about them gathers in `notes`."""

    def __init__(self, plan: Plan, notes: list[str], work: float) -> None:
        """`work` limits the simulation that follows a filter to its steady gain."""
        self._plan, self._notes, self._work = plan, notes, work
        self._noise = noise_of(plan)
        self._estimate = agreement.first_estimates(plan, self._noise)
        self.system = linearise(plan)
        self.exact = True

    def discrete(self, tolerance: float | None = None) -> Figures:
        """Only with a `tolerance` are the settling time and the bound worked out."""
        return self._attempt(self.system, tolerance)

    def continuous(self, tolerance: float) -> Figures | None:
        """None for a law that is defined by its rounds."""
        if self._plan.protocol not in ("minimum-energy", "laplacian"):
            return None
        if agreement.unsteady_rounds(self._plan, self.system):
            self._notes.append("settling times and continuous figures take the filter's gain as steady")
        return self._attempt(replace(self.system, step=0.0), tolerance)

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
        if self._plan.protocol == "push-sum":
            return self._push_sum(found)
        disturbance = disturbance_of(system, self._noise)
        found = self._agreed(found, system, disturbance)
        if system.agents == 1:
            return replace(found, disagreement=0.0, offset=0.0, settling_time=0.0)
        return self._deviation(found, system, disturbance, tolerance)

    def _decay(self, system: System) -> Figures:
        try:
            modes = spectrum.modes(system)
        except ArithmeticError:
            self._notes.append(f"the sparse method for the {_kind(system)} decay rate did not converge")
            return Figures(stable=system.surely_stable or None)
        rate, rates = spectrum.slowest_rate(system, modes), spectrum.decay_rates(modes, system.step)
        if rate <= 0 and system.surely_stable:
            self._notes.append("the network is stable, but too slow for its rate to show above rounding")
            return Figures(stable=True)
        whole = len(modes) + system.groups == system.size
        decaying = int(np.sum(rates > 0)) - (rate == 0 and bool(rates.min() > 0))
        slowest = modes[np.lexsort((-modes.imag, rates))[:_MODES_SHOWN]].tolist()
        counts = {
            "zero": system.groups,
            "decaying": decaying if whole else None,
            "growing": len(modes) - decaying if whole else None,
            "slowest": [[mode.real, mode.imag] for mode in slowest],
        }
        return Figures(stable=rate > 0, rate=rate if math.isfinite(rate) else None, spectrum=counts)

    def _agreed(self, found: Figures, system: System, disturbance: Disturbance) -> Figures:
        try:
            weights = agreement.conserved_weights(system)
        except ArithmeticError:
            self._notes.append(f"the sparse method for the {_kind(system)} agreed value did not converge")
            return found
        return replace(
            self._agreeing_on(found, weights @ self._steady_start(system)),
            drift=[float(weights @ disturbance.mean)] * self._plan.dimension,
            wander=float(np.sum((disturbance.factor.T @ weights) ** 2)),
        )

    def _steady_start(self, system: System) -> Floats:
        """The first `z` from which the system holds."""
        plan = self._plan
        if rounds := system.step and agreement.unsteady_rounds(plan, system):
            affordable = int(min(rounds, self._work // round_work(plan)))
            if 3 * affordable < rounds:  # a third of the way, the gain is within 5e-5 of steady
                self.exact = False
                self._notes.append("the agreed value leaves out part of the filter's way to its steady gain")
            return agreement.after_rounds(plan, system, self._estimate, affordable)
        return system.stacked(plan.agents.state, self._estimate)

    def _agreeing_on(self, found: Figures, value: Floats) -> Figures:
        error = np.linalg.norm(value - self._plan.agents.state.mean(axis=0))
        return replace(found, consensus=value.tolist(), error=float(error))

    def _push_sum(self, found: Figures) -> Figures:
        if len(self.system.components[1]) > 1:
            self.exact = False
            self._notes.append("some agents cannot reach all others, so push-sum has no predicted value")
            return found
        found = self._agreeing_on(found, self._estimate.mean(axis=0))
        return replace(found, disagreement=0.0, drift=[0.0] * self._plan.dimension)

    def _deviation(
        self, found: Figures, system: System, disturbance: Disturbance, tolerance: float | None
    ) -> Figures:
        if not disturbance.bound:
            found = replace(found, disagreement=0.0, offset=0.0)
        if system.size > spectrum.DENSE_SIZE:
            self._notes.append(
                f"above {spectrum.DENSE_SIZE // system.order:,} agents the noise floor, the settling time "
                "and the bound are not worked out; a simulation measures the first two"
            )
            return found
        if found.rate is None:
            return found
        deviation = Deviation(system)
        disagreement = self._plan.dimension * deviation.disagreement(disturbance)
        offset = float(np.ptp(deviation.offsets(disturbance)))
        settling, bound = None, None
        if tolerance is not None:
            start = system.stacked(self._plan.agents.state, self._estimate)
            settling = deviation.settling_time(start, tolerance, found.rate)
            if 0 < disturbance.bound < math.inf:
                bound = asdict(deviation.bound(found.rate, disturbance.bound * self._plan.dimension**0.5))
        return replace(found, disagreement=disagreement, offset=offset, settling_time=settling, bound=bound)


def _kind(system: System) -> str:
    return "discrete" if system.step else "continuous"
