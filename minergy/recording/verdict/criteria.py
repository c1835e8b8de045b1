"""What a plan says, before any round, about how its run is to be judged."""

import math
from typing import Any

import numpy as np

from minergy.model.laws import leaks, plug_ins
from minergy.model.noise import gaussian_std
from minergy.model.noise_size import has_constant_part, sources_in_use, time_scale, typical_size
from minergy.model.plan import Plan
from minergy.recording.verdict.outcome import Criteria
from minergy.scenario.resolution.link_timeout import forget_rounds, never_quite_agrees
from minergy.scenario.resolution.robots import planned_route

_RESIDUE = 1e-12  # of the initial spread
_LAST_BITS = 8


def criteria_of(plan: Plan, had_plug_ins: bool = False) -> Criteria:
    noise, unknown = typical_size(plan), had_plug_ins or bool(plug_ins(plan))
    biased = any(has_constant_part(source, plan.step) for _, source in sources_in_use(plan))
    decays = plan.protocol in ("laplacian", "metropolis")
    travel = 0.0
    if route := planned_route(plan):
        travel = route.speed * (route.lap_seconds if route.ends else plan.rounds * plan.step)
    trailing = leader_stops(plan) >= plan.rounds
    return Criteria(
        noise,
        disturbed=unknown or trailing or never_quite_agrees(plan) or noise > 0,
        may_hold_offsets=unknown or trailing or leaks(plan) or biased or bool(plan.links.quantum.any()),
        gain_decay=plan.step * float(plan.agents.parameters.column("decay").min()) if decays else 0.0,
        forget=forget_rounds(plan),
        travel=travel,
        slowest_noise=max((time_scale(source, plan.step) for _, source in sources_in_use(plan)), default=0.0),
    )


def natural_scale(plan: Plan) -> float:
    """The largest size that the scenario itself puts into the run; at least 1."""
    agents, links = plan.agents, plan.links
    sizes = [1.0, float(np.abs(agents.estimate - agents.state).max()), float(links.quantum.max(initial=0.0))]
    if route := planned_route(plan):
        sizes.append(route.speed * plan.rounds * plan.step)
    for _, source in sources_in_use(plan):
        if source["kind"] == "gaussian":
            sizes.append(gaussian_std(source, plan.step))
        keys = {"std", "bound", "value", "amplitude", "scale", "values"} & set(source)
        sizes += [float(np.abs(source[key]).max()) for key in keys if source[key] is not None]
    return max(sizes)


def resolution_of(plan: Plan, tolerance: float | None, noise: float, mean: Any = ()) -> float:
    """The distance between states that rounding alone can leave. It hides no tolerance and no noise."""
    start = plan.agents.state
    largest = np.abs(np.append(start + plan.agents.offsets, np.nan_to_num(mean))).max()
    residue = max(_RESIDUE * np.ptp(start, axis=0).max(), _LAST_BITS * np.spacing(largest))
    return float(min([residue, *(size / 100 for size in (tolerance, noise) if size)]))


def leader_stops(plan: Plan) -> float:
    """The round from which it is at rest; 0 without one."""
    if not (route := planned_route(plan)) or not route.speed:
        return 0.0
    return route.lap_seconds / plan.step if route.ends else math.inf
