"""Follows a run block by block to its verdict. It writes nothing, so it also serves runs kept in memory."""

import copy
from typing import Any, Self

import numpy as np

from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.impairments import working_links
from minergy.model.noise import gaussian_std
from minergy.model.plan import Plan
from minergy.recording.blocks import Block, Steps
from minergy.recording.convergence import Convergence
from minergy.recording.streams import Rows
from minergy.scenario.checked import CheckedScenario


class Verdict:
    def __init__(self, scenario: CheckedScenario) -> None:
        self._graph, self._plan = scenario.graph, scenario.plan
        self.convergence = Convergence(
            scenario.plan.rounds, scenario.spec.convergence.tolerance, _natural_scale(scenario.plan)
        )
        self._was_active = np.ones(scenario.graph.agents, bool)
        self.silent = np.zeros(scenario.graph.links, bool)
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
        spread, disagreement = self.convergence.add(rounds, state[:usable]) if usable else (nothing, nothing)
        self.convergence.diverged |= usable < len(state)
        kept = len(spread)
        if self.convergence.diverged:
            steps = steps.before(self.convergence.last)
        return steps, Rows(rounds[:kept], spread, disagreement, state[:kept], estimate[:kept])

    def copy(self) -> Self:
        """One that can go on from here by itself. Which links are silent now stays common to both."""
        other = copy.copy(self)
        other.convergence = copy.copy(self.convergence)
        return other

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
        working = working_links(self._plan, max(0, self.convergence.last - 1)) & ~self.silent
        return self._graph.groups(working, self.convergence.live)

    def fields(self, *, failed: bool = False) -> dict[str, Any]:
        groups = len(self.groups())
        return {
            **self.convergence.fields(self._plan.step, may_converge=groups == 1 and not failed),
            "groups": groups,
        }


def _natural_scale(plan: Plan) -> float:
    """The largest size that the scenario itself puts into the run; at least 1."""
    agents, links = plan.agents, plan.links
    sizes = [1.0, float(np.abs(agents.estimate - agents.state).max()), float(links.quantum.max(initial=0.0))]
    for choice in (agents.process_noise, agents.sensor_noise, links.noise):
        for source in (source for sources in choice.values for source in sources):
            if source["kind"] == "gaussian":
                sizes.append(gaussian_std(source, plan.step))
            keys = {"std", "bound", "value", "amplitude", "scale", "values"} & set(source)
            sizes += [float(np.abs(source[key]).max()) for key in keys if source[key] is not None]
    return max(sizes)
