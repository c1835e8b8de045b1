"""A linear system feels a scenario's noise as a constant part, a random part and a bound."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from minergy.analysis.theory.simplified_plans import mean_links
from minergy.linear.system import System
from minergy.model.arrays import Floats, Integers, Sparse
from minergy.model.noise.kinds import HEAVY_TAIL
from minergy.model.noise.source import Correlated, Periodic
from minergy.model.noise.streams import noise_by_role
from minergy.model.plan import Plan


@dataclass(frozen=True)
class Moments:
    """These are the moments of one role's noise, for each agent or link."""

    mean: Floats
    intensity: Floats
    """Of the white part: the variance of a sample times the step."""
    bound: Floats
    correlated: list[tuple[Integers, float, Correlated]] = field(default_factory=list)
    """For each such source: whom it disturbs, its variance, and the source."""

    def power(self, angles: Floats, step: float) -> Floats:
        """Return the spectrum at these radians per round, as the variance of a like white sample."""
        power = np.tile(self.intensity / step, (len(angles), 1))
        for rows, variance, source in self.correlated:
            power[:, rows] += variance * source.spectrum(angles, step)[:, None]
        return power


Noise = dict[str, Moments]


@dataclass(frozen=True)
class Disturbance:
    """This is `Σ E n`, as it enters `z`."""

    mean: Floats
    factor: Sparse
    """Times its own transpose, the white part's intensity."""
    bound: float
    """On its Euclidean norm; infinite if a source has none."""


def noise_of(plan: Plan) -> Noise:
    """Return the moments on the links' mean behaviour. Outliers without a variance count for nothing."""
    noise = {}
    for role, choice in noise_by_role(plan).items():
        mean, variance, bound = np.zeros((3, len(choice.index)))
        correlated = []
        for sources, rows in choice:
            for source in sources:
                size = source.size(plan.step)
                mean[rows] += size.mean
                bound[rows] += size.bound
                if isinstance(source, Correlated):
                    correlated += [(rows, size.variance, source)] * bool(size.variance)
                elif not isinstance(source, Periodic) and source.omission(plan.step) is not HEAVY_TAIL:
                    variance[rows] += size.variance
        if role == "link":
            bound += plan.impairments.error_width / 2
            # A link that delivers a share p counts for p, but its noise for p, not p².
            variance = (variance + plan.impairments.error_width**2 / 12) / np.maximum(
                mean_links(plan)[0], 1e-12
            )
        noise[role] = Moments(mean, variance * plan.step, bound, correlated)
    return noise


def disturbance_of(system: System, noise: Noise) -> Disturbance:
    mean, largest, factors = (
        np.zeros(system.size),
        np.zeros(system.size),
        [sparse.csr_array((system.size, 0))],
    )
    for role, own in noise.items():
        if own.bound.any():
            entry = system.inputs[role]
            mean += entry @ own.mean
            largest += abs(entry) @ own.bound
            factors.append(entry.copy())
            factors[-1].data *= np.sqrt(own.intensity)[entry.indices]
    bounded = all(np.isfinite(own.bound).all() for own in noise.values())
    bound = float(np.linalg.norm(largest)) if bounded else math.inf
    return Disturbance(mean, sparse.hstack(factors, format="csr"), bound)
