"""A stalled agent stays in the verdict. It has no rows, but it is alive, and it may disagree."""

import numpy as np

from minergy.common.event_kinds import Event
from minergy.model.arrays import Floats, Integers
from minergy.model.plan import Plan


class Stalls:
    """A shallow copy can go on by itself, and shares the events."""

    def __init__(self, plan: Plan, index: dict[str, int]) -> None:
        self._index = index
        self._latest: Floats = plan.agents.state.T
        """Each agent's last row so far."""
        self._skipped: dict[tuple[int, int], int] = {}
        """From an agent and the round in which it stalled to the round in which it went on."""

    def on_event(self, event: Event) -> None:
        if event["event"] == "stalled":
            self._skipped[self._index[event["agent"]], event["round"]] = event["round"] + event["rounds"]

    def filled(self, rounds: Integers, state: Floats) -> Floats:
        """Hold each stalled agent at its last state in these rows, which follow those given before."""
        if not len(rounds):
            return state
        absent = np.isnan(state[:, 0])
        if not absent.any():
            self._latest = state[-1].copy()
            return state
        last_row = np.maximum.accumulate(np.where(absent, 0, np.arange(1, len(rounds) + 1)[:, None]))
        held = np.take_along_axis(np.concatenate([self._latest[None], state]), last_row[:, None], axis=0)
        self._latest = held[-1].copy()
        stalled = np.zeros_like(absent)
        for (agent, first), last in self._skipped.items():
            if first <= rounds[-1] and last >= rounds[0]:
                stalled[:, agent] |= (rounds >= first) & (rounds <= last)
        return np.where(stalled[:, None], held, state)
