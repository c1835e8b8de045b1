"""Trials are simulations that differ only in their seed, and are summed up together."""

import contextlib
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

import numpy as np

from minergy.analysis.monte_carlo.ensemble import most_seeds_at_once, simulate_seeds
from minergy.model.arrays import Floats
from minergy.model.graph import Graph
from minergy.recording.files.streams import Rows
from minergy.recording.summary import Requirement, Summary, TrafficFields, VerdictFields
from minergy.recording.verdict.confidence_intervals import interval
from minergy.recording.verdict.corrections import held_to_theory
from minergy.recording.verdict.outcome import DIVERGED, OUTCOMES
from minergy.recording.verdict.requirements import requirements
from minergy.recording.verdict.steady_state import SecondHalf
from minergy.recording.verdict.target import target_of
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.editing.dotted_keys import Tables, changed
from minergy.scenario.signal_file import unpacked
from minergy.simulator.cost import copies_work

MEASURES = ("disagreement", "settling_time", "error", "messages")
TRACKING = "tracking_error"
"""The measure that comes before them under signals."""
_CURVE_POINTS = 400


@dataclass(frozen=True)
class Trial:
    """A trial simulates some seeds. It holds its graph and data, so that another machine can run it."""

    tables: Tables
    folder: Path
    source: str
    graph: Graph
    seeds: list[int]
    predicted: dict[str, Any] | None
    """As a run would have it, unless the scenario is surely stable."""
    work: int
    """Of each seed, as `simulator.cost` counts it."""

    signal_table: bytes | None = None
    """The stored file, for another machine."""

    def scenarios(self) -> list[CheckedScenario]:
        tables = self.tables
        if self.signal_table:
            tables = changed(tables, {"signal.file": str(unpacked(self.signal_table))})
        return [
            CheckedScenario({**tables, "seed": seed}, self.folder, self.source, self.graph)
            for seed in self.seeds
        ]


@dataclass(frozen=True)
class Measured:
    outcome: str | None
    converged: bool
    diverged: bool
    disagreement: float | None
    settling_time: float | None
    error: float | None
    """The distance of the final mean from the average of the initial states, or of the signals."""
    tracking_error: float | None
    """Its root mean square, under signals."""

    @classmethod
    def of(cls, verdict: VerdictFields, scenario: CheckedScenario) -> "Measured":
        if verdict["outcome"] == DIVERGED:
            return cls(DIVERGED, False, True, None, None, None, None)
        error = target_of(scenario.plan).error(np.array(verdict["final"]["mean"]), scenario.counted)
        tracking = None
        if goal := verdict["final"].get("signal_mean"):
            error, tracking = math.dist(verdict["final"]["mean"], goal), verdict["tracking_error"]
        figures = (
            verdict["steady"]["disagreement"],
            verdict["settling_time"],
            error,
            tracking["rms"] if tracking else None,
        )
        return cls(verdict["outcome"], verdict["converged"], False, *figures)


@dataclass(frozen=True)
class Outcome(Measured):
    messages: int
    """How many were sent."""
    traffic: TrafficFields
    seed: int
    requirements: list[Requirement]
    second_half: SecondHalf | None
    resolution: float
    times: Floats
    curve: Floats
    """The disagreement at `times`; NaN after a divergence."""


def trials_of(
    scenario: CheckedScenario, predicted: dict[str, Any] | None, count: int, workers: int = 1
) -> list[Trial]:
    """Share the scenario's seed and those that follow it evenly among `workers`. The network stays."""
    plan = scenario.plan
    tables = changed(scenario.inlined, {"time.step": plan.step, "time.duration": plan.step * plan.rounds})
    seeds = [(plan.seed + at) % 2**63 for at in range(count)]
    shares = min(count, workers * math.ceil(count / most_seeds_at_once(scenario) / workers))
    ends = pairwise(share * count // shares for share in range(shares + 1))
    work = plan.rounds * copies_work(plan)[1]
    return [
        Trial(tables, scenario.folder, scenario.source, scenario.graph, seeds[a:b], predicted, work)
        for a, b in ends
    ]


def run_trial(
    trial: Trial, threads: int = 1, advance: Callable[[float], None] = lambda work: None
) -> list[Outcome]:
    with contextlib.redirect_stdout(sys.stderr):  # plug-ins may print
        scenarios = trial.scenarios()
        plan = scenarios[0].plan
        every = math.ceil(plan.rounds / _CURVE_POINTS)
        curves = np.full((len(scenarios), plan.rounds // every + 1), np.nan)

        def watch(at: int, rows: Rows) -> None:
            advance(trial.work * len(rows.round) / plan.rounds)
            kept = rows.round % every == 0
            curves[at, rows.round[kept] // every] = rows.disagreement[kept]

        runs = simulate_seeds(scenarios, watch, threads)
    times = np.arange(curves.shape[1], dtype=np.float64) * (every * plan.step)
    judged = [held_to_theory(cast(Summary, run) | {"predicted": trial.predicted}) for run in runs]
    return [
        Outcome(
            **vars(Measured.of(verdict, scenario)),
            messages=run["sent"],
            traffic=run["traffic"],
            seed=scenario.plan.seed,
            requirements=requirements(scenario, verdict),
            second_half=run["second_half"],
            resolution=run["resolution"],
            times=times,
            curve=curve,
        )
        for scenario, run, verdict, curve in zip(scenarios, runs, judged, curves, strict=True)
    ]


def summarise(outcomes: Sequence[Measured]) -> dict[str, Any]:
    """Count how many runs did what, and average each measure over the runs that have it."""
    measures = [name for name in MEASURES if all(hasattr(outcome, name) for outcome in outcomes)]
    return {
        "runs": len(outcomes),
        "converged": sum(outcome.converged for outcome in outcomes),
        "diverged": sum(outcome.diverged for outcome in outcomes),
        "outcomes": {word: sum(one.outcome == word for one in outcomes) for word in OUTCOMES},
        **{name: interval(getattr(outcome, name) for outcome in outcomes) for name in measures},
    }
