"""These functions measure a plan's noise, and make variants of a plan with other noise."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from minergy.model.arrays import Floats
from minergy.model.noise.source import Constant, Source, White
from minergy.model.noise.streams import noise_by_role
from minergy.model.plan import Plan


def intensities(plan: Plan, role: str, *, only_gaussian: bool = False) -> Floats:
    """Return for each agent or link the intensity of white noise that would disturb it as much."""
    choice = noise_by_role(plan)[role]
    totals = [
        sum(one.intensity_at(plan.step) for one in sources if one.is_white_gaussian or not only_gaussian)
        for sources in choice.values
    ]
    distorted = role == "link" and not only_gaussian
    rounding = plan.impairments.error_width**2 / 12 * plan.step if distorted else 0.0
    return np.array(totals, np.float64)[choice.index] + rounding


def all_white_or_constant(plan: Plan) -> bool:
    return all(isinstance(source, White | Constant) for _, source in sources_in_use(plan))


def with_noise(plan: Plan, change: Callable[[list[Source]], list[Source]]) -> Plan:
    """Return the plan with `change` made to the sources of every agent and link."""
    process, sensor, link = (
        replace(one, values=[*map(change, one.values)]) for one in noise_by_role(plan).values()
    )
    agents = replace(plan.agents, process_noise=process, sensor_noise=sensor)
    return replace(plan, agents=agents, links=replace(plan.links, noise=link))


def sources_in_use(plan: Plan) -> list[tuple[str, Source]]:
    """List the sources with their roles, but for any of size zero."""
    return [
        (role, source)
        for role, choice in noise_by_role(plan).items()
        for sources, _ in choice
        for source in sources
        if source.size(plan.step).bound
    ]


def typical_size(plan: Plan) -> float:
    """Return the largest root mean square of a source, as a distance: process noise counts for a second."""
    sizes = [float(plan.impairments.error_width.max(initial=0.0)) / math.sqrt(12)]
    for role, source in sources_in_use(plan):
        mean, variance, _ = source.with_light_tail().size(plan.step)
        if role == "process" and isinstance(source, White):
            variance *= plan.step
        sizes.append(math.hypot(mean, math.sqrt(variance)))
    return max(sizes)
