"""Agents that follow signals are judged by their largest distance from the mean. See docs/verdict.md.

In the history that distance stands in place of the spread, and the error of their mean in place of the mean.
"""

from collections.abc import Sequence

import numpy as np

from minergy.model.laws import declared
from minergy.model.plan import Plan
from minergy.model.signals.accuracy import filter_errors
from minergy.recording.verdict.outcome import (
    AGREED,
    AT_FLOOR,
    FEWEST_SAMPLES,
    SETTLING,
    Floor,
    Judgement,
    last_disturbance,
    settling_round,
)
from minergy.recording.verdict.sampled_rounds import SampledRounds

OFF_TARGET, WALKING_AWAY = "off target", "walking away"
_ROUNDS_OF_LAG, _OF_THE_SWING, _DEVIATIONS = 10, 0.2, 3


def least_tolerance(plan: Plan) -> float:
    """Return the default tolerance of signals that start alike: what change and noise leave in any case."""
    assert plan.signals
    # An error that is much of the signal's own swing, or of its way in a short run, is no success.
    rounds = min(_ROUNDS_OF_LAG, plan.rounds**0.5 / 3)
    lag = np.minimum(rounds * plan.signals.change, _OF_THE_SWING * plan.signals.swing)
    sizes = lag, _DEVIATIONS * filter_errors(plan)
    return float(max(np.sqrt(plan.dimension * np.mean(one**2)) for one in sizes))


def may_walk_away(plan: Plan) -> bool:
    return plan.realtime or declared(plan.protocol).mean_spoiler(plan) is not None


def judge_following(
    history: SampledRounds,
    tolerance: float,
    within_from: int | None,
    changes: Sequence[int],
    forget: float,
    may_walk: bool,
) -> Judgement:
    """Judge as `judge` does, by the second half of the time since the last disturbance."""
    plain = Judgement(SETTLING) if within_from is None else Judgement(AGREED, within_from)
    if len(history) < FEWEST_SAMPLES:
        return plain
    if may_walk and _walks_away(history, tolerance):
        return Judgement(SETTLING, detail=WALKING_AWAY)
    start, end = last_disturbance(history, tolerance, changes, forget), history.rounds[-1]
    history = history.since(start)
    if len(late := history.since((start + end) / 2)) < FEWEST_SAMPLES:
        return plain
    floor = Floor.of(late.spread, tolerance)
    if floor.outcome != AGREED:
        peaks = np.array([part.spread.max() for part in late.parts(6)])
        steps = np.diff(peaks) * np.sign(peaks[-1] - peaks[0])
        if (steps > 0).all() and np.ptp(peaks) > 0.1 * peaks.max():  # it is on its way up or down
            return plain
    level = floor.level(tolerance) if floor.outcome == AT_FLOOR else tolerance
    settled = settling_round(history, level, max(level, 2 * late.spread.max()))
    settled = settled if within_from is None else min(settled, within_from)
    return Judgement(floor.outcome, settled, floor, detail=OFF_TARGET if floor.outcome == AT_FLOOR else None)


def _walks_away(history: SampledRounds, tolerance: float) -> bool:
    """Tell whether most of the error is one that all share, which has grown and is not negligible.

    Such an error is a random walk, so it means nothing that it is small just now.
    """
    end = history.rounds[-1]
    early, late = history[: max(1, int(np.searchsorted(history.rounds, end / 32)))], history.since(end / 2)
    before, after = (float(np.median(np.linalg.norm(one.mean, axis=1))) for one in (early, late))
    return after > max(2 * before, float(np.median(late.spread)) / 2, tolerance / 10)
