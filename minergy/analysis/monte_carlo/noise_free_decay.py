"""Simulations without noise show stability, rate and agreed value, which no floor then hides."""

import math
from dataclasses import dataclass, replace

import numpy as np

from minergy.analysis.monte_carlo.ensemble import Ensemble, affordable, simulate_copies
from minergy.analysis.noise_floor.noise_moments import noise_of
from minergy.analysis.theory import consensus_value
from minergy.analysis.theory.simplified_plans import target_at_rest
from minergy.model.arrays import Floats, Integers
from minergy.model.laws import plug_ins
from minergy.model.laws.link_timeout import last_change
from minergy.model.noise.size import with_noise
from minergy.model.plan import Plan
from minergy.recording.verdict.confidence_intervals import Interval, interval
from minergy.recording.verdict.convergence import measure
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.robots import top_speeds

_DECAYED = 1e-10  # of the initial spread
_NUDGE = 1e-6
_NEAR = 0.05  # of the initial spread
_LARGEST = 1e150
_PARTS = 8
_FEWEST_COPIES = 4


@dataclass(frozen=True)
class Decay:
    stable: bool
    rate: Interval | None
    """Per second; None unless it shows plainly."""
    values: Floats | None
    """The mean that each copy agreed on; None if they did not get there."""
    unfinished: bool
    """Whether the spread was still falling at the end."""
    rounds: int
    copies: int
    mean_rate: float | None = None
    """That of an exponential which is as soon near agreement, for a law that has no rate of its own."""
    in_mean_square: bool = False
    """Whether theory has given `stable` and `rate`. Simulation gives those of a typical run."""
    spiky: bool = False
    """Whether rare runs decay so much more slowly than typical ones that they make up the mean square."""
    limit_cycle: float = 0.0
    """The spread of an oscillation in which a plug-in ends."""


def noise_free_decay(
    scenario: CheckedScenario, plan: Plan, work: float, most_rounds: float, most_copies: int = 48
) -> Decay:
    """Simulate until nothing is left, the states overflow, or `work` or `most_rounds` is used up."""
    if not any(one.is_random for one in plan.impairments):
        most_copies = 1
    rounds, _ = affordable(plan, work / 2, most_rounds, 1)
    _, copies = affordable(plan, work, rounds, most_copies)
    twin = replace(_without_noise(target_at_rest(plan)), rounds=rounds, wrap=None)
    state = twin.agents.state[scenario.counted]
    least = max(_DECAYED * np.ptp(state, axis=0).max(), 1e-12 * np.abs(state).max())
    settles_from = last_change(plan)
    ensemble = simulate_copies(
        scenario,
        twin,
        copies,
        judged=0,
        until=lambda now, unrest: now > settles_from and unrest < least,
    )
    last = np.maximum(0, np.sum(~np.isnan(ensemble.mean[:, :, 0]), axis=0) - 1), np.arange(copies)
    ended = int(ensemble.rounds[last[0].max()])
    enough = min(most_rounds, 2 * max(ended, 100))
    if copies < _FEWEST_COPIES and affordable(plan, work / 2, enough, most_copies)[1] > 2 * copies:
        return noise_free_decay(scenario, plan, work / 2, enough, most_copies)  # length was not needed
    # Under delay, agents that have come together may still swing as one.
    speed = (
        np.abs(np.diff(ensemble.mean, axis=0, prepend=np.nan)).max(axis=2)
        / np.gradient(ensemble.rounds)[:, None]
    )
    small = max(least, 1e-4 * np.nanmax(ensemble.spread[0], initial=0))
    together, at_rest = (bool(np.all(size[last] <= small)) for size in (ensemble.spread, speed))
    sound = _before_overflow(ensemble)
    rate, change = _rate(ensemble.rounds[sound], ensemble.spread[sound], plan, least)
    if (
        plan.coasts
        and change > 0 >= _rate(ensemble.rounds[sound], ensemble.velocity_spread[sound], plan, least)[1]
    ):
        change = 0.0  # masses that have lost each other coast apart
    swing, swelling = _rate(ensemble.rounds[sound], speed[sound], plan, least)
    if swelling > 1 and not at_rest:  # more than a steady acceleration gives
        rate, change = swing, swelling
    growing = ensemble.overflowed or change > 0
    shown = change > 0 or (not growing and change < (0 if together else -2))
    values = ensemble.mean[last] if together and at_rest and not growing and rounds > settles_from else None
    if plan.coasts and plan.vehicles and plan.vehicles.velocity.any():  # the twin's have started at rest
        values = None
    return Decay(
        not growing,
        rate if shown else None,
        values,
        change < 0 and not together,
        ended,
        copies,
        _mean_rate(ensemble.rounds, ensemble.spread, plan.step)
        if np.ptp(plan.agents.state, axis=0).any()
        else None,
        limit_cycle=_limit_cycle(ensemble) if plug_ins(plan) and not (growing or together or change) else 0.0,
    )


def _before_overflow(ensemble: Ensemble) -> slice:
    """Return the rows up to the largest spread that floats still hold. After it, a copy shows a stand-in."""
    if not ensemble.overflowed:
        return slice(None)
    largest = np.nan_to_num(np.fmax.reduce(ensemble.spread, axis=1))
    return slice(int(np.minimum(largest, _LARGEST).argmax()) + 1)


def _limit_cycle(ensemble: Ensemble) -> float:
    """Return the late spread, unless the agents just stay apart: their mean places then show as much."""
    spread = float(np.median(ensemble.spread[ensemble.last_quarter]))
    return spread if measure(ensemble.offsets[None])[0][0] < spread / 2 else 0.0


def _mean_rate(rounds: Integers, spread: Floats, step: float) -> float | None:
    """Go by when the spread stays under `_NEAR` of its first size; or by its last, if that never happens."""
    worst = np.fmax.reduce(spread, axis=1)
    rounds, worst = rounds[~np.isnan(worst)], worst[~np.isnan(worst)]
    if len(worst) < 2 or not worst[0]:
        return None
    near = np.flatnonzero(worst > _NEAR * worst[0])[-1] + 1
    if near < len(worst):
        return float(-math.log(_NEAR) / (rounds[near] * step))
    return max(0.0, float(math.log(worst[0] / worst[-1]) / (rounds[-1] * step))) or None


def _without_noise(plan: Plan) -> Plan:
    """Remove the noise, and nudge the start, which may leave a growing mode at rest."""
    state = plan.agents.state
    size = max(np.ptp(state, axis=0).max(), 0.1 * max(1.0, np.abs(state).max()))
    nudge = np.random.default_rng(0).normal(size=state.shape)
    nudge = _NUDGE * size * (nudge - nudge.mean(axis=0))
    estimate = consensus_value.first_estimates(plan, noise_of(plan))
    agents = replace(plan.agents, state=state + nudge, estimate=estimate + nudge)
    # A bounded error is noise. Any other distortion may decide whether the network is stable.
    links = plan.impairments.without(*(one for one in plan.impairments if np.any(one.error_width())))
    return with_noise(
        replace(plan, agents=agents, impairments=links, first_estimate="given"), lambda sources: []
    )


def _rate(rounds: Integers, spread: Floats, plan: Plan, least: float) -> tuple[Interval, float]:
    """Fit the decay rate to the peaks, which an oscillation does not disturb.

    With it comes the change in their logarithm, which is 0 unless they plainly lie on a line.
    """
    usable = (spread > least) & (spread < _LARGEST)
    end = rounds[usable.mean(axis=1) > 0.9].max(initial=0)
    # After the last event, unless events go on for most of the time.
    changed = last_change(plan)
    first = changed if changed < end / 2 else 0
    if np.isfinite(top_speeds(plan)).any():  # far apart, agents may go at their top speed
        far = spread.max(axis=1) > _NEAR * spread[0].max()
        first = max(first, 2 * rounds[far].max(initial=0) - end) if not far[rounds == end].any() else first
    edges = np.unique(np.searchsorted(rounds, np.linspace((first + end) / 2, end + 1, _PARTS + 1)))
    if len(edges) < 4:
        return interval([]), 0.0
    peaks = np.log(np.maximum(np.fmax.reduceat(spread[: edges[-1]], edges[:-1]), least / 1e3))
    times = rounds[edges[:-1]]  # in rounds, since the square of an extreme step overflows
    slopes, levels = np.polyfit(times, np.nan_to_num(peaks, nan=math.log(least)), 1)
    change = float(slopes.mean() * np.ptp(times))
    scatter = np.std(peaks.mean(axis=1) - levels.mean() - slopes.mean() * times)
    plain = abs(change) > min(max(1.0, 4 * scatter), max(0.05, 12 * scatter))
    return interval((-slopes / plan.step).tolist()), change if plain else 0.0
