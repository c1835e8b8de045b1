"""How large a scenario's noise is."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from minergy.model.arrays import Floats
from minergy.model.noise import Source, gaussian_std, noise_by_role
from minergy.model.plan import Choice, Plan

_RESIDUE = 1e-9  # what rounding leaves of a mean that was taken off


class Size(NamedTuple):
    mean: float
    variance: float
    """Of one sample; infinite for outliers with a heavy tail."""
    bound: float


def size_of(source: Source, step: float) -> Size:
    match source["kind"]:
        case "bias":
            return Size(source["value"], 0.0, abs(source["value"]))
        case "uniform":
            return Size(0.0, source["bound"] * source["bound"] / 3, source["bound"])
        case "sine":
            return Size(0.0, source["amplitude"] * source["amplitude"] / 2, source["amplitude"])
        case "recorded":
            values = source["values"]
            mean, bound = float(values.mean()), float(abs(values).max())
            return Size(mean if abs(mean) > _RESIDUE * bound else 0.0, float(values.var()), bound)
        case "outliers":
            chance, tail = source["probability"], source["tail"]
            if not chance:
                return Size(0.0, 0.0, 0.0)
            square = source["scale"] * source["scale"] * tail / (tail - 2) if tail > 2 else math.inf
            return Size(0.0, chance * square, math.inf)
    std = gaussian_std(source, step)
    return Size(0.0, std * std, math.inf if std else 0.0)


def _finite_size(source: Source, step: float) -> Size:
    """A tail under 3 counts as 3, so that there is a variance."""
    return size_of({**source, "tail": max(3.0, source.get("tail", 3.0))}, step)


def intensity_of(source: Source, step: float) -> float:
    """That of white noise which disturbs a slow loop as much."""
    variance = _finite_size(source, step).variance
    return variance * step / (math.tanh(step / source["tau"] / 2) if source["kind"] == "coloured" else 1.0)


def intensities(plan: Plan, role: str, only: str | None = None) -> Floats:
    """For each agent or link, of all that disturbs it or of `only` one kind."""
    choice = noise_by_role(plan)[role]
    totals = [
        sum(intensity_of(one, plan.step) for one in sources if only in (None, one["kind"]))
        for sources in choice.values
    ]
    rounding = plan.links.quantum**2 / 12 * plan.step if role == "link" and not only else 0.0
    return np.array(totals, np.float64)[choice.index] + rounding


def sine_angle(source: Source, step: float) -> float:
    """Radians per round."""
    return float(2 * math.pi * (source["frequency"] * step % 1))


def has_constant_part(source: Source, step: float) -> bool:
    """So has a sine that every round meets at the same phase, such as mains hum at a step of 0.1 s."""
    if source["kind"] == "sine":
        return abs(math.sin(sine_angle(source, step) / 2)) < 1e-9
    return bool(size_of(source, step).mean)


def time_scale(source: Source, step: float) -> float:
    """A sine's period as the rounds meet it, or the time constant of coloured noise, in rounds; else 0."""
    if source["kind"] == "sine" and not has_constant_part(source, step):
        angle = sine_angle(source, step)
        return 2 * math.pi / min(angle, 2 * math.pi - angle)
    return float(source.get("tau", 0.0) / step)


def is_white(source: Source) -> bool:
    return source["kind"] in ("gaussian", "uniform", "outliers")


def all_white_or_constant(plan: Plan) -> bool:
    return all(is_white(source) or source["kind"] == "bias" for _, source in sources_in_use(plan))


def with_noise(plan: Plan, change: Callable[[list[Source]], list[Source]]) -> Plan:
    """With `change` made to the sources of every agent and link."""
    process, sensor, link = (
        Choice([*map(change, one.values)], one.index) for one in noise_by_role(plan).values()
    )
    agents = replace(plan.agents, process_noise=process, sensor_noise=sensor)
    return replace(plan, agents=agents, links=replace(plan.links, noise=link))


def sources_in_use(plan: Plan) -> list[tuple[str, Source]]:
    """With their roles. One of size zero is left out."""
    return [
        (role, source)
        for role, choice in noise_by_role(plan).items()
        for sources, _ in choice
        for source in sources
        if size_of(source, plan.step).bound
    ]


def typical_size(plan: Plan) -> float:
    """The largest root mean square of a source, as a distance: process noise counts for one second."""
    sizes = [float(plan.links.quantum.max(initial=0.0)) / math.sqrt(12)]
    for role, source in sources_in_use(plan):
        mean, variance, _ = _finite_size(source, plan.step)
        if role == "process" and is_white(source):
            variance *= plan.step
        sizes.append(math.hypot(mean, math.sqrt(variance)))
    return max(sizes)
