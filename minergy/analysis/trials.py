"""Simulations that differ only in their seed, and what they show together."""

import contextlib
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from minergy.analysis.intervals import interval
from minergy.model.arrays import Floats
from minergy.model.graph import Graph
from minergy.recording.outcome import DIVERGED, OUTCOMES
from minergy.recording.streams import Rows
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.nested_keys import Tables, changed
from minergy.simulator.runs import assess

MEASURES = ("disagreement", "settling_time", "error", "messages")
_CURVE_POINTS = 400


@dataclass(frozen=True)
class Trial:
    """One simulation. It holds its graph and data, so that another machine can run it."""

    tables: Tables
    folder: Path
    source: str
    graph: Graph
    seed: int


@dataclass(frozen=True)
class Measured:
    outcome: str
    converged: bool
    diverged: bool
    disagreement: float | None
    settling_time: float | None
    error: float | None
    """The distance of the final mean from the average of the initial states."""

    @classmethod
    def of(cls, verdict: dict[str, Any], scenario: CheckedScenario) -> "Measured":
        if verdict["outcome"] == DIVERGED:
            return cls(DIVERGED, False, True, None, None, None)
        average = scenario.plan.agents.state[scenario.counted].mean(axis=0)
        error = float(np.linalg.norm(verdict["final"]["mean"] - average))
        figures = (verdict["steady"]["disagreement"], verdict["settling_time"], error)
        return cls(verdict["outcome"], verdict["converged"], False, *figures)


@dataclass(frozen=True)
class Outcome(Measured):
    messages: int
    """How many were sent."""
    resolution: float
    times: Floats
    curve: Floats
    """The disagreement at `times`; NaN after a divergence."""


def trials_of(scenario: CheckedScenario, count: int, changes: Tables | None = None) -> list[Trial]:
    """On the scenario's seed and those that follow it. The network stays the same."""
    plan = scenario.plan
    timing = {"time.step": plan.step, "time.duration": plan.step * plan.rounds}
    tables = changed(scenario.inlined, {**timing, **(changes or {})})
    seeds = ((plan.seed + at) % 2**63 for at in range(count))
    return [Trial(tables, scenario.folder, scenario.source, scenario.graph, seed) for seed in seeds]


def run_trial(trial: Trial) -> Outcome:
    with contextlib.redirect_stdout(sys.stderr):  # plug-ins may print
        scenario = CheckedScenario(
            {**trial.tables, "seed": trial.seed}, trial.folder, trial.source, trial.graph
        )
        plan = scenario.plan
        every = math.ceil(plan.rounds / _CURVE_POINTS)
        curve = np.full(plan.rounds // every + 1, np.nan)

        def watch(rows: Rows) -> None:
            kept = rows.round % every == 0
            curve[rows.round[kept] // every] = rows.disagreement[kept]

        verdict = assess(scenario, watch)
    times = np.arange(len(curve), dtype=np.float64) * (every * plan.step)
    extras = {"messages": verdict["sent"], "resolution": verdict["resolution"]}
    return Outcome(**vars(Measured.of(verdict, scenario)), **extras, times=times, curve=curve)


def summarise(outcomes: Sequence[Measured]) -> dict[str, Any]:
    """How many runs did what, and each measure over the runs that have it."""
    measures = [name for name in MEASURES if all(hasattr(outcome, name) for outcome in outcomes)]
    return {
        "runs": len(outcomes),
        "converged": sum(outcome.converged for outcome in outcomes),
        "diverged": sum(outcome.diverged for outcome in outcomes),
        "outcomes": {word: sum(one.outcome == word for one in outcomes) for word in OUTCOMES},
        **{name: interval(getattr(outcome, name) for outcome in outcomes) for name in measures},
    }
