"""Deliveries under a law that may keep silent."""

from dataclasses import replace

import numpy as np

from minergy.model.arrays import Flags, Floats
from minergy.model.impairments import NOTHING, Ages, Schedule
from minergy.model.plan import Plan
from minergy.recording.blocks import Steps


class Silences:
    """Takes the messages that a law withholds out of a stretch's deliveries."""

    def __init__(self, plan: Plan, steps: Steps, schedule: Schedule | None) -> None:
        self._senders, self._steps, self._schedule = plan.links.senders, steps, schedule
        shape = (steps.count, len(self._senders))
        self._ages = np.zeros(shape, np.int32) if steps.ages is None else steps.ages.copy()
        self._arrived = np.array(self._ages != NOTHING if steps.arrived is None else steps.arrived, np.int32)
        self._unsent = np.zeros(shape, bool)

    def offered(self, at: int, sent: list[Floats]) -> Ages:
        silent, steps = _is_empty(sent), self._steps
        self._unsent[at] = silent if steps.active is None else silent & steps.active[at, self._senders]
        if self._schedule:
            self._ages[at], self._arrived[at] = self._schedule.round(steps.first + at, ~silent)
        elif steps.unsent is None:  # else it is a recording's, whose arrivals are those of what was sent
            self._arrived[at, self._unsent[at]] = 0
        ages: Ages = self._ages[at]
        return ages

    def used(self, at: int, received: list[Floats]) -> Ages:
        ages: Ages = self._ages[at]
        ages[_is_empty(received)] = NOTHING
        return ages

    def steps(self) -> Steps:
        if self._steps.ages is None and not self._ages.any():
            return self._steps
        unsent = self._unsent if self._unsent.any() else None
        return replace(self._steps, ages=self._ages, arrived=self._arrived, unsent=unsent)


def _is_empty(messages: list[Floats]) -> Flags:
    return np.asarray(np.isnan(messages).all(axis=0))
