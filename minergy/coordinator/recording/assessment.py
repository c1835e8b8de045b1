"""Follows a run block by block to its verdict. It writes nothing, so it also serves runs kept in memory."""

from typing import Any

import numpy as np

from minergy.coordinator.recording import diagnosis
from minergy.coordinator.recording.blocks import Block, Steps
from minergy.coordinator.recording.judge import Judge
from minergy.coordinator.recording.streams import Rows
from minergy.coordinator.scenario.model import Model
from minergy.node.arrays import Flags, Floats, Integers


class Assessment:
    def __init__(self, model: Model) -> None:
        self._graph, self._plan = model.graph, model.plan
        self.judge = Judge(
            model.plan.rounds, model.spec.convergence.tolerance, diagnosis.natural_scale(model.plan)
        )
        self._was_active = np.ones(model.graph.agents, bool)
        self.silent = np.zeros(model.graph.links, bool)
        """The links that a real network is not delivering on."""

    def add(self, block: Block) -> tuple[Steps, Rows]:
        """The block's steps and rows, cut short at a divergence. Rows are NaN for agents that are down."""
        steps, state, estimate = block.steps, block.state, block.estimate
        absent = self._absent(steps, len(state))
        broken = ~np.isfinite(state) if absent is None else ~(np.isfinite(state) | absent)
        usable = int(np.argmax(broken.any(axis=(1, 2)))) if broken.any() else len(state)
        if absent is not None:
            state, estimate = np.where(absent, np.nan, state), np.where(absent, np.nan, estimate)
        rounds = np.arange(steps.first, steps.first + usable)
        nothing: Floats = np.zeros(0)
        spread, disagreement = self.judge.add(rounds, state[:usable]) if usable else (nothing, nothing)
        self.judge.diverged |= usable < len(state)
        kept = len(spread)
        if self.judge.diverged:
            steps = steps.before(self.judge.last)
        return steps, Rows(rounds[:kept], spread, disagreement, state[:kept], estimate[:kept])

    def _absent(self, steps: Steps, rows: int) -> Flags | None:
        """An agent has a row in a round if it steps from it or has just stepped to it."""
        before = self._was_active
        if steps.count == 0:
            return None if before.all() else ~before[None, None]
        if steps.active is None:
            self._was_active = np.ones_like(before)
            return None
        self._was_active = steps.active[-1]
        present: Flags = steps.active | np.vstack([before, steps.active[:-1]])
        return ~present[:rows, None]

    def groups(self) -> list[Integers]:
        """Those of the network as it is in the last round."""
        working = diagnosis.working_links(self._plan, max(0, self.judge.last - 1)) & ~self.silent
        return self._graph.groups(working, self.judge.live)

    def verdict(self, *, failed: bool = False) -> dict[str, Any]:
        groups = len(self.groups())
        return {
            **self.judge.verdict(self._plan.step, may_converge=groups == 1 and not failed),
            "groups": groups,
        }
