"""Vehicles have agreed only if their velocities have too. docs/verdict.md gives the rules in words."""

import copy
import math
from dataclasses import replace
from typing import Self

import numpy as np

from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.plan import Plan
from minergy.recording.summary import VelocityFields
from minergy.recording.verdict.convergence import Convergence
from minergy.recording.verdict.details import RUNAWAY
from minergy.recording.verdict.outcome import AGREED, AT_FLOOR, SETTLING, Criteria, Judgement, judge
from minergy.recording.verdict.sampled_rounds import SampledRounds

VELOCITIES = "velocities"


class VelocityJudge:
    def __init__(self, plan: Plan, tolerance: float | None, counted: Flags | None) -> None:
        self._step, self._coasts, self._is_strict = plan.step, plan.coasts, tolerance is not None
        self._convergence = Convergence(plan.rounds, tolerance, math.inf, counted=counted)

    def add(self, rounds: Integers, velocity: Floats, of_positions: float) -> None:
        """Add rows. By default velocities may differ by the tolerance `of_positions` in a second."""
        self._convergence.least_tolerance = of_positions
        self._convergence.add(rounds, velocity)

    def copy(self) -> Self:
        other = copy.copy(self)
        other._convergence = copy.copy(self._convergence)
        return other

    def fields(self) -> VelocityFields:
        own = self._convergence
        return {"mean": own.mean, "spread": own.spread, "tolerance": own.tolerance}

    def at_rest_together(self, positions: SampledRounds) -> SampledRounds:
        """Put the mean velocity in place of the mean position, since masses may coast on for ever."""
        own = self._convergence.sampler.history()
        if not (self._coasts and len(own)):
            return positions
        table = positions.table.copy()
        SampledRounds(table).mean.T[:] = [np.interp(positions.rounds, own.rounds, one) for one in own.mean.T]
        return SampledRounds(table)

    def amended(self, found: Judgement, tolerance: float, changes: list[int], given: Criteria) -> Judgement:
        """Amend what was found of the positions, which have that tolerance."""
        own, history = self._convergence, self._convergence.sampler.history()
        if self._coasts:
            found = self._with_common_motion(found, tolerance, given)
        if found.outcome != AGREED or not len(history):
            return found
        moving = judge(history, own.tolerance or 0.0, own.settled, changes, given)
        if moving.outcome == AGREED:
            return replace(found, settled=max(found.settled or 0, moving.settled or 0))
        if moving.outcome != AT_FLOOR:
            return Judgement(SETTLING, drift=found.drift, detail=VELOCITIES)
        # Noise that shakes the velocities, and leaves the positions within their tolerance, does no harm.
        harmless = given.noise and not self._is_strict
        return found if harmless else replace(found, outcome=AT_FLOOR, detail=VELOCITIES)

    def within_from(self, of_positions: int | None) -> int | None:
        return None if of_positions is None else max(of_positions, self._convergence.settled or 0)

    def _with_common_motion(self, found: Judgement, tolerance: float, given: Criteria) -> Judgement:
        """Turn a drift of the mean velocity into a runaway, and that velocity into the drift."""
        move = self._step * np.array(self._convergence.mean)
        if found.drift is not None and not given.travel and found.drift @ move > 0:
            found = replace(found, detail=RUNAWAY)
        shows = np.abs(move).max(initial=0) * self._convergence.last / 2 > tolerance
        return replace(found, drift=move if shows and found.outcome in (AGREED, AT_FLOOR) else None)
