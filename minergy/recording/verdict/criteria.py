"""A plan says, before any round, how its run is to be judged."""

from typing import Any

import numpy as np

from minergy.model.laws import declared, plug_ins
from minergy.model.laws.link_timeout import last_change, never_quite_agrees, timeout_rounds
from minergy.model.noise.size import sources_in_use, typical_size
from minergy.model.plan import Plan
from minergy.recording.verdict.convergence import DEFAULT_TOLERANCE
from minergy.recording.verdict.outcome import Criteria
from minergy.recording.verdict.target import target_of
from minergy.recording.verdict.twist import may_twist

_RESIDUE = 1e-12  # of the initial spread
_LAST_BITS = 8
_NOISE_WIDTH = 6  # deviations: nearly all of a Gaussian, from end to end


def criteria_of(plan: Plan, had_plug_ins: bool = False) -> Criteria:
    law, target, noise = declared(plan.protocol), target_of(plan), typical_size(plan)
    sources = [source for _, source in sources_in_use(plan)]
    unknown = (
        had_plug_ins or bool(plug_ins(plan)) or not (law.reaches_agreement and law.heeded_links(plan).all())
    )
    unknown |= (plan.coasts and not law.gives_acceleration) or may_twist(plan)
    unknown |= bool(plan.vehicles and plan.vehicles.have_limits)  # which may keep up a swing
    biased = any(one.has_constant_part(plan.step) for one in sources) or bool(plan.impairments.distortions)
    trailing = target.rests_from >= plan.rounds
    correlation = correlation_time(plan)
    slow = [
        one.amplitude_at(plan.step) for one in sources if one.correlation_time(plan.step) > correlation / 4
    ]
    return Criteria(
        noise,
        disturbed=unknown or trailing or leaves_a_floor(plan) or biased,
        may_hold_offsets=unknown or trailing or law.leaks(plan) or biased,
        gain_decay=plan.step * float(law.gain_decay(plan).min()),
        forget=timeout_rounds(plan),
        travel=target.travel,
        slowest_noise=max((one.time_scale(plan.step) for one in sources), default=0.0),
        correlation=correlation,
        slow_noise=noise if plan.impairments.outage else max(slow, default=0.0),
        changed=0 if plan.takes_turns else last_change(plan),
        has_plants=had_plug_ins or bool(plan.agents.plants or plan.vehicles),
    )


def correlation_time(plan: Plan) -> float:
    """Return the most rounds over which a disturbance stays alike. An outage is one only under noise."""
    times = [source.correlation_time(plan.step) for _, source in sources_in_use(plan)]
    return max([*times, plan.impairments.outage]) if times else 0.0


def leaves_a_floor(plan: Plan) -> bool:
    """Tell whether something is known to keep the agents apart for ever."""
    return typical_size(plan) > 0 or never_quite_agrees(plan)


def level_tolerance(plan: Plan, noise: float) -> float:
    """Return the default tolerance of agents that begin with no spread to take a share of."""
    target = target_of(plan)
    lag = target.speed  # a second's worth
    if plan.coasts and plan.vehicles:  # masses need not lag, but their first velocities may part them
        first = plan.vehicles.velocity
        parting = np.abs(first) if target.is_followed else np.ptp(first, axis=0)
        lag = DEFAULT_TOLERANCE * max(lag, parting.max())
    error = np.abs(plan.agents.estimate - plan.agents.state).max()
    level = float(max(_NOISE_WIDTH * noise, DEFAULT_TOLERANCE * error, lag))
    return min(level, DEFAULT_TOLERANCE * plan.wrap) if plan.wrap else level


def natural_scale(plan: Plan) -> float:
    """Return the largest size that the scenario itself puts into the run; at least 1."""
    return max(
        1.0,
        float(np.abs(plan.agents.estimate - plan.agents.state).max()),
        float(plan.impairments.error_width.max(initial=0.0)),
        float(np.abs(plan.vehicles.velocity).max()) if plan.vehicles else 0.0,  # for a second
        target_of(plan).speed * plan.rounds * plan.step,
        *(source.amplitude_at(plan.step) for _, source in sources_in_use(plan)),
    )


def resolution_of(plan: Plan, tolerance: float | None, noise: float, mean: Any = ()) -> float:
    """Return the distance that rounding alone can leave between states. It hides no tolerance or noise."""
    start = plan.agents.state
    largest = np.abs(np.append(start + plan.agents.offsets, np.nan_to_num(mean))).max()
    residue = max(_RESIDUE * np.ptp(start, axis=0).max(), _LAST_BITS * np.spacing(largest))
    return float(min([residue, *(size / 100 for size in (tolerance, noise) if size)]))
