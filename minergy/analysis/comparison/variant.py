"""A variant holds each seed's run, and sums them up."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from minergy.analysis.comparison.varied import label_of
from minergy.analysis.monte_carlo.trials import MEASURES, TRACKING, Outcome, summarise
from minergy.model.arrays import Floats
from minergy.recording.verdict.confidence_intervals import Interval, interval, numbers
from minergy.recording.verdict.convergence import least_disagreement, model_time
from minergy.recording.verdict.outcome import OUTCOMES
from minergy.recording.verdict.steady_state import Estimate

TAKEN_NAMES = {
    *MEASURES,
    *OUTCOMES,
    *("settings", "tuned", "step", "rounds", "runs", "converged", "outcomes", "outcome", "seed", "steady"),
    *("baseline", "differences", "requirements", "met", "share_met", "rank"),
}
"""A user's measure stands among these fields."""

Values = dict[int, float | None]
"""A measure of each seed."""


@dataclass(frozen=True)
class Steady:
    """This is the stationary disagreement, from runs that may be longer than the variant's own."""

    estimate: Estimate
    seeds: list[int]
    rounds: int


@dataclass(frozen=True)
class Variant:
    settings: dict[str, Any]
    tuned: dict[str, float] | None
    step: float
    rounds: int
    agents: int
    outcomes: list[Outcome]
    steady: Steady | None
    """None if every run diverged."""
    share: float
    """Of the seeds that must meet `[require]`."""
    own: dict[str, Values] = field(default_factory=dict)
    """The user's measures."""
    baseline: "Variant | None" = None
    follows_signals: bool = False
    """Whether any variant of the comparison does."""
    rank: int | None = None
    """From 1, by the tracking error under signals."""

    @property
    def measures(self) -> tuple[str, ...]:
        """The built-in ones, the most telling first."""
        return (TRACKING, *MEASURES) if self.follows_signals else MEASURES

    @cached_property
    def values(self) -> dict[str, Values]:
        found = {name: {one.seed: getattr(one, name) for one in self.outcomes} for name in self.measures}
        if self.steady:
            each = dict(zip(self.steady.seeds, self.steady.estimate.each.tolist(), strict=True))
            found["disagreement"] = {one.seed: each.get(one.seed) for one in self.outcomes}
        return found | self.own

    @cached_property
    def measured(self) -> dict[str, Any]:
        own = {
            name: interval(values.values())
            for name, values in self.values.items()
            if name in (TRACKING, *self.own)
        }
        steady = {"disagreement": self.steady.estimate.interval} if self.steady else {}
        return {**summarise(self.outcomes), **steady, **own}

    @cached_property
    def traffic(self) -> dict[str, float | None]:
        """The means over the seeds."""
        each: list[Any] = [one.traffic for one in self.outcomes]
        return {name: interval(one[name] for one in each)["mean"] for name in each[0]}

    @cached_property
    def differences(self) -> dict[str, Interval] | None:
        """Each measure less the baseline's, seed by seed. What both share of the noise cancels."""
        if not (other := self.baseline):
            return None
        return {name: _paired(values, other.values.get(name, {})) for name, values in self.values.items()}

    @cached_property
    def requirements(self) -> list[dict[str, Any]]:
        """For each key of `[require]`, the share of seeds that meet it, and the worst run's figure."""
        found = []
        for each in zip(*(one.requirements for one in self.outcomes), strict=True):
            worst = max(each, key=lambda one: math.inf if one["by"] is None else one["by"])
            found.append({**worst, "share": float(np.mean([one["met"] for one in each]))})
        return [one | {"met": one["share"] >= self.share} for one in found]

    @property
    def share_met(self) -> float:
        """Of the seeds that meet every requirement."""
        return float(np.mean([all(one["met"] for one in run.requirements) for run in self.outcomes]))

    @property
    def met(self) -> bool:
        return self.share_met >= self.share

    @property
    def times(self) -> Floats:
        return self.outcomes[0].times

    @cached_property
    def curve(self) -> Floats:
        """The mean disagreement at `times`."""
        return np.asarray(np.mean([one.curve for one in self.outcomes], axis=0))

    @cached_property
    def residues(self) -> dict[str, float]:
        """For some measures, the size that rounding alone can leave."""
        resolution = min(one.resolution for one in self.outcomes)
        return {"error": resolution, "disagreement": least_disagreement(resolution, self.agents)}

    @property
    def is_unsteady(self) -> bool:
        """Whether its disagreement, being more than rounding, still holds some of the transient."""
        return bool(self.steady and self.steady.estimate.start is None and self.shown("disagreement")["mean"])

    def shown(self, measure: str, *, difference: bool = False) -> Interval:
        """Return a measure for people to read: what only rounding has left is zero."""
        found: Interval = (self.differences or {})[measure] if difference else self.measured[measure]
        if found["mean"] is not None and abs(found["mean"]) < self.residues.get(measure, 0.0):
            return {"mean": 0.0, "low": None, "high": None}
        return found

    def count(self, measure: str) -> int:
        """Count the runs that have it."""
        return len(numbers(self.values[measure].values()))

    def basis(self, measure: str) -> str:
        """Say how many runs a measure's mean rests on."""
        return f"{self.count(measure):,} of {len(self.outcomes):,}"

    @property
    def label(self) -> str:
        return label_of(self.settings)

    def runs(self) -> list[dict[str, Any]]:
        """Return a row for each seed."""
        return [
            {
                **self.settings,
                "seed": run.seed,
                "outcome": run.outcome,
                **{name: values.get(run.seed) for name, values in self.values.items()},
                **({"met": all(one["met"] for one in run.requirements)} if run.requirements else {}),
                **{name: value for name, value in run.traffic.items() if name not in self.own},
            }
            for run in self.outcomes
        ]

    def to_dict(self) -> dict[str, Any]:
        start = self.steady and self.steady.estimate.start
        since = None if start is None else model_time(start, self.step)
        return {
            **{name: getattr(self, name) for name in ("settings", "tuned", "step", "rounds")},
            "traffic": self.traffic,
            **self.measured,
            "steady": {"since": since, "rounds": self.steady.rounds if self.steady else self.rounds},
            **({"rank": self.rank} if self.follows_signals else {}),
            "baseline": self.baseline and self.baseline.settings,
            "differences": self.differences,
            "requirements": self.requirements,
            "met": self.met if self.requirements else None,
        }


def ranked(variants: list[Variant]) -> list[Variant]:
    """Give each its rank. One with a run that diverged or has no tracking error comes after all others."""

    def badness(one: Variant) -> tuple[int, float]:
        return len(one.outcomes) - one.count(TRACKING), one.measured[TRACKING]["mean"] or 0.0

    return [
        replace(one, rank=1 + sum(badness(other) < badness(one) for other in variants)) for one in variants
    ]


def _paired(values: Values, others: Values) -> Interval:
    pairs = ((value, others.get(seed)) for seed, value in values.items())
    return interval(value - other for value, other in pairs if value is not None and other is not None)
