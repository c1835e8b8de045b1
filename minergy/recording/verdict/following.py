"""Agents that follow signals are judged by their largest distance from the mean. See docs/verdict.md.

In the history that distance stands in place of the spread, and the error of their mean in place of the mean.
"""

from collections.abc import Sequence

import numpy as np

from minergy.model.laws import declared
from minergy.model.laws.link_timeout import timeout_rounds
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

OFF_TARGET, WALKING_AWAY, NO_READINGS = "off target", "walking away", "no readings"
_ROUNDS_OF_LAG, _OF_THE_SWING, _DEVIATIONS = 10, 0.2, 3
_EARLY = 1 / 32  # of the run
_LEVEL = 0.1  # of an error, by which it changes at most if it stands still


class SignalJudge:
    def __init__(self, plan: Plan, *, has_tolerance: bool) -> None:
        assert plan.signals
        self._forget, self._realtime = timeout_rounds(plan), plan.realtime
        law = declared(plan.protocol)
        self._spoilt, self._fragile = law.mean_spoiler(plan) is not None, not law.keeps_mean_under_loss
        self._negligible = 0.1 if has_tolerance else 1e-3  # of the tolerance
        # An error that is much of the signal's own swing, or of its way in a short run, is no success.
        rounds = min(_ROUNDS_OF_LAG, plan.rounds**0.5 / 3)
        lag = np.minimum(rounds * plan.signals.change, _OF_THE_SWING * plan.signals.swing)
        sizes = lag, _DEVIATIONS * filter_errors(plan)
        self.least_tolerance = float(max(np.sqrt(plan.dimension * np.mean(one**2)) for one in sizes))
        """The error that the signals' change and noise may leave under a law that works."""

    def judge(
        self, history: SampledRounds, tolerance: float, within_from: int | None, changes: Sequence[int]
    ) -> Judgement:
        """Judge as `outcome.judge` does, by the second half of the time since the last disturbance."""
        found = self._by_the_tolerance(history, tolerance, within_from, changes)
        if len(history) >= FEWEST_SAMPLES and (detail := self._shared_error(history, tolerance)):
            return (
                found
                if found.outcome == AT_FLOOR and detail == OFF_TARGET
                else Judgement(SETTLING, detail=detail)
            )
        return found

    def _by_the_tolerance(
        self, history: SampledRounds, tolerance: float, within_from: int | None, changes: Sequence[int]
    ) -> Judgement:
        plain = Judgement(SETTLING) if within_from is None else Judgement(AGREED, within_from)
        if len(history) < FEWEST_SAMPLES:
            return plain
        start, end = last_disturbance(history, tolerance, changes, self._forget), history.rounds[-1]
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
        return Judgement(
            floor.outcome, settled, floor, detail=OFF_TARGET if floor.outcome == AT_FLOOR else None
        )

    def _shared_error(self, history: SampledRounds, tolerance: float) -> str | None:
        """Name an error that all agents share, where the law is known to lose the mean.

        Nothing takes such an error back, so it is luck if it is within the tolerance just now.
        """
        end = history.rounds[-1]
        early, late = (
            history[: max(1, int(np.searchsorted(history.rounds, _EARLY * end)))],
            history.since(end / 2),
        )
        errors = [np.linalg.norm(one.mean, axis=1) for one in (early, late)]
        before, after = (float(np.median(one)) for one in errors)
        if after <= max(float(np.median(late.spread)) / 2, self._negligible * tolerance):
            return None
        if after > 2 * before and (self._spoilt or (self._realtime and self._fragile)):
            return WALKING_AWAY if np.ptp(errors[1]) > _LEVEL * after else OFF_TARGET
        return OFF_TARGET if self._spoilt and after > self.least_tolerance else None
