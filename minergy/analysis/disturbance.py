"""A scenario's noise as a linear system feels it: a constant part, a white part and a bound."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from minergy.analysis.linear import Sparse, System
from minergy.model.arrays import Floats
from minergy.model.noise import Source, gaussian_std
from minergy.model.plan import Choice, Plan


@dataclass(frozen=True)
class Moments:
    """For each agent, or each link, in one role."""

    mean: Floats
    intensity: Floats
    """Of the white part: the variance of a sample times the step."""
    bound: Floats


Noise = dict[str, Moments]


@dataclass(frozen=True)
class Disturbance:
    """`Σ E n`, as it enters `z`."""

    mean: Floats
    factor: Sparse
    """Times its own transpose, the white part's intensity."""
    bound: float
    """On its Euclidean norm; infinite if a source has none."""


def noise_sources(plan: Plan) -> dict[str, Choice]:
    return {
        "process": plan.agents.process_noise,
        "sensor": plan.agents.sensor_noise,
        "link": plan.links.noise,
    }


def is_modelled(source: Source) -> bool:
    """Whether a constant and white noise of finite variance describe it fully."""
    kind = source["kind"]
    return kind in ("gaussian", "uniform", "bias") or (kind == "outliers" and source["tail"] > 2)


def noise_of(plan: Plan) -> Noise:
    noise = {}
    for role, choice in noise_sources(plan).items():
        table = [np.sum([(0, 0, 0), *(_moments(one, plan.step) for one in own)], 0) for own in choice.values]
        mean, variance, bound = np.array(table, np.float64)[choice.index].T
        rounding = plan.links.quantum / 2 if role == "link" else 0.0
        noise[role] = Moments(mean, variance * plan.step, bound + rounding)
    return noise


def _moments(source: Source, step: float) -> tuple[float, float, float]:
    """The mean, the variance of the white part, and the largest size."""
    match source["kind"]:
        case "bias":
            return source["value"], 0.0, abs(source["value"])
        case "uniform":
            return 0.0, source["bound"] * source["bound"] / 3, source["bound"]
        case "sine":
            return 0.0, 0.0, source["amplitude"]
        case "recorded":
            return source["values"].mean(), 0.0, np.abs(source["values"]).max()
        case "gaussian":
            std = gaussian_std(source, step)
            return 0.0, std * std, math.inf if std else 0.0
        case "outliers" if is_modelled(source):
            square = source["scale"] * source["scale"] * source["tail"] / (source["tail"] - 2)
            return 0.0, source["probability"] * square, math.inf
    return 0.0, 0.0, math.inf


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
