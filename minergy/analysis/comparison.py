"""A comparison runs variants of a scenario on the same noise."""

import itertools
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from minergy.analysis.laws import THEORIES, TUNABLE
from minergy.analysis.monte_carlo.trials import MEASURES, Outcome, summarise
from minergy.analysis.pre_run.cautions import cautions, sized_per_sample, step_cautions
from minergy.analysis.tuning import tuner
from minergy.common import limits
from minergy.common.cautions import Caution
from minergy.common.errors import InputError
from minergy.model.arrays import Floats
from minergy.recording.verdict.confidence_intervals import Interval, numbers
from minergy.recording.verdict.convergence import least_disagreement
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.editing.dotted_keys import parse_value
from minergy.scenario.resolution.timing import MOST_DEFAULT_ROUNDS
from minergy.simulator.runs import no_clock_note

_MOST_VARIANTS = 200
_MOST_RUNS = 100_000
_MOST_SHARED_ROUNDS = 10 * MOST_DEFAULT_ROUNDS
_TUNED = {f"protocol.{key}" for law in THEORIES.values() if law.space for key in law.space.keys}

Varied = dict[str, list[Any]]


@dataclass(frozen=True)
class Variant:
    settings: dict[str, Any]
    tuned: dict[str, float] | None
    step: float
    rounds: int
    measured: dict[str, Any]
    times: Floats
    curve: Floats
    """The mean disagreement at `times`."""
    counts: dict[str, int]
    """How many runs have each measure."""
    residues: dict[str, float]
    """For some measures, the size that rounding alone can leave."""

    def shown(self, measure: str) -> Interval:
        """Return a measure for people to read: what only rounding has left is zero."""
        found: Interval = self.measured[measure]
        if found["mean"] is not None and abs(found["mean"]) < self.residues.get(measure, 0.0):
            return {"mean": 0.0, "low": None, "high": None}
        return found

    def basis(self, measure: str) -> str:
        """Say how many runs a measure's mean rests on."""
        return f"{self.counts[measure]:,} of {self.measured['runs']:,}"

    @property
    def label(self) -> str:
        return ", ".join(map(as_text, self.settings.values())) or "as given"

    def to_dict(self) -> dict[str, Any]:
        given = {"settings": self.settings, "tuned": self.tuned, "step": self.step, "rounds": self.rounds}
        return {**given, **self.measured}


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def parse_varied(options: Sequence[str]) -> Varied:
    """Parse `--vary KEY=A,B`. A comma inside brackets, braces or quotes belongs to its value."""
    varied: Varied = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        values = parse_value(f"[{text}]")
        if not isinstance(values, list):  # some are bare words
            values = [parse_value(word.strip()) for word in text.split(",")]
        if not key or not values or "" in values:
            raise InputError(f'--vary {option}: write KEY=A,B, such as "protocol.gain=1,2"')
        if key in varied:
            raise InputError(f"--vary {key}: is given twice; list all its values at once")
        if key == "seed":
            raise InputError("--vary seed: every variant runs on the same seeds; use --seeds")
        varied[key] = values
    return varied


def compare(
    scenario: CheckedScenario,
    varied: Varied,
    seeds: int,
    rate: float | None,
    run: Callable[[list[CheckedScenario], int], list[Outcome]],
    note: Callable[[str], None],
    warn: Callable[[Caution], None],
    dashes: str = "--",
) -> list[Variant]:
    """Run every combination of the varied values, each tuned to `rate` if there is one.

    `note` hears what was inferred, and `warn` what casts doubt on the figures.
    Options' names begin with `dashes`.
    """
    count = math.prod(map(len, varied.values()))
    limits.refuse_above(_MOST_VARIANTS, count, "variants", f"{dashes}vary")
    limits.refuse_above(_MOST_RUNS, count * seeds, "simulations", f"{dashes}seeds")
    settings = [dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())]
    scenarios = [scenario.changed(one) for one in settings]
    tuned: list[dict[str, float] | None] = [None] * count
    if rate is not None:
        if overwritten := [key for key in varied if key in _TUNED]:
            raise InputError(
                f"{dashes}vary {overwritten[0]}: {dashes}rate chooses this key itself; drop one of the two"
            )
        for at, one in enumerate(scenarios):
            scenarios[at], tuned[at] = _tuned(one, rate, warn)
    scenarios = _on_one_clock(scenarios, note, warn)
    for one in scenarios:
        if one.plan.realtime:
            note(no_clock_note(one))
    outcomes = run(scenarios, seeds)
    variants = []
    for at, one in enumerate(scenarios):
        own, plan = outcomes[at * seeds : (at + 1) * seeds], one.plan
        curve = np.mean([outcome.curve for outcome in own], axis=0)
        counts = {name: len(numbers(getattr(outcome, name) for outcome in own)) for name in MEASURES}
        resolution = min(outcome.resolution for outcome in own)
        residues = {"error": resolution, "disagreement": least_disagreement(resolution, one.graph.agents)}
        given = settings[at], tuned[at], plan.step, plan.rounds
        variants.append(Variant(*given, summarise(own), own[0].times, curve, counts, residues))
    return variants


def _tuned(
    scenario: CheckedScenario, rate: float, warn: Callable[[Caution], None]
) -> tuple[CheckedScenario, dict[str, float] | None]:
    if scenario.draft.protocol not in TUNABLE:
        warn(Caution("not tunable", law=scenario.draft.protocol))
        return scenario, None
    result = tuner.tune(scenario, rate)
    for caution in [*(Caution("tuning note", note=note) for note in result.notes), *result.warnings]:
        warn(caution)
    return result.scenario, result.parameters


def _on_one_clock(
    scenarios: list[CheckedScenario], note: Callable[[str], None], warn: Callable[[Caution], None]
) -> list[CheckedScenario]:
    """Fill in an open step or duration alike for all, since noise is drawn by round."""
    step = min(one.spec.time.step or one.plan.step for one in scenarios)
    chosen = [not one.spec.time.step for one in scenarios]
    scenarios = [one if one.spec.time.step else one.changed({"time.step": step}) for one in scenarios]
    for one, was_open in zip(scenarios, chosen, strict=True):
        for caution in [*cautions(one, one.simulated_plan), *(step_cautions(one.plan) if was_open else ())]:
            warn(caution)
    duration = max(one.plan.step * one.plan.rounds for one in scenarios)
    if any(one.spec.time.duration is None for one in scenarios) and duration > step * _MOST_SHARED_ROUNDS:
        duration = step * _MOST_SHARED_ROUNDS
        warn(Caution("length capped", seconds=duration))
    for text in (text for one in scenarios for text in one.notes):
        note(text)
    if len({one.plan.step for one in scenarios}) > 1:
        warn(Caution("steps differ"))
        if keys := sized_per_sample(scenarios[0].plan):
            warn(Caution("sized per sample", keys=keys))
    return [one if one.spec.time.duration else one.changed({"time.duration": duration}) for one in scenarios]
