"""The runner tunes the variants, puts them on one clock, and simulates until their floors are known."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from minergy.analysis import progress
from minergy.analysis.comparison.variant import Steady, Values, Variant, ranked
from minergy.analysis.comparison.varied import MOST_VARIANTS, Varied, baselines, label_of
from minergy.analysis.laws import THEORIES
from minergy.analysis.monte_carlo.trials import Outcome, trials_of
from minergy.analysis.monte_carlo.workers import Batch
from minergy.analysis.pre_run.cautions import cautions, sized_per_sample, step_cautions
from minergy.analysis.pre_run.stability_check import check_if_in_doubt
from minergy.analysis.prediction import SIMULATION_WORK
from minergy.analysis.theory.simplified_plans import has_its_own_length
from minergy.analysis.tuning import tuner
from minergy.analysis.tuning.key_space import own_ranges
from minergy.analysis.tuning.problem import has_own_space, is_tunable
from minergy.common import limits
from minergy.common.cautions import Caution
from minergy.common.errors import InputError
from minergy.model.plants.stand_ins import without_hardware
from minergy.model.signals.readings import check_sources
from minergy.recording.verdict.criteria import criteria_of, leaves_a_floor
from minergy.recording.verdict.running_verdict import groups_at_the_end
from minergy.recording.verdict.steady_state import SecondHalf, estimate
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.timing import MOST_DEFAULT_ROUNDS
from minergy.simulator.cost import work_of
from minergy.simulator.runs import no_clock_note

_MOST_RUNS = 100_000
_MOST_SHARED_ROUNDS = 10 * MOST_DEFAULT_ROUNDS
_TUNED = {f"protocol.{key}" for law in THEORIES.values() if law.space for key in law.space.keys}
_PRECISION = 0.1
_LONGER = 4  # times as long, each time that it runs on
_RUNNING_ON_WORK = 5 * SIMULATION_WORK


@dataclass(frozen=True)
class Runner:
    run: Callable[[Batch], None]
    note: Callable[[str], None]
    """Hears what was inferred."""
    warn: Callable[[Caution], None]
    """Hears what casts doubt on the figures."""
    measure: Callable[[CheckedScenario], dict[str, float | None]] | None = None
    """Gives the user's measures of one run."""
    dashes: str = "--"
    """What options' names begin with."""

    def compare(
        self, scenario: CheckedScenario, varied: Varied, seeds: int, rate: float | None
    ) -> list[Variant]:
        """Run every combination of the varied values, each tuned to `rate` if there is one."""
        count = math.prod(map(len, varied.values()))
        limits.refuse_above(MOST_VARIANTS, count, "variants", f"{self.dashes}vary")
        limits.refuse_above(_MOST_RUNS, count * seeds, "simulations", f"{self.dashes}seeds")
        settings = [dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())]
        scenarios = [scenario.changed(one) for one in settings]
        tuned: list[dict[str, float] | None] = [None] * count
        if rate is not None:
            self._check_left_to_tuning(scenarios, varied)
            for at, one in enumerate(scenarios):
                scenarios[at], tuned[at] = self._tuned(one, rate)
        is_open = [one.spec.time.duration is None for one in scenarios]
        scenarios = _on_one_clock(scenarios, self.note, self.warn)
        for one in scenarios:
            check_sources(without_hardware(one.plan))
        batch = Batch(scenarios, [*map(self._predicted, scenarios, settings)], seeds)
        steady: dict[int, Steady | None] = {}
        own: list[dict[str, Values]] = [{} for _ in scenarios]

        def variants() -> list[Variant]:
            found = []
            for at, (one, outcomes) in enumerate(zip(scenarios, batch.outcomes, strict=True)):
                if outcomes := _by_seed(one, outcomes):
                    given = settings[at], tuned[at], one.plan.step, one.plan.rounds, one.graph.agents
                    floor = steady.get(at) or _steady(one, outcomes, sequential=False)
                    found.append(Variant(*given, outcomes, floor, one.spec.require.share, own[at]))
                    if found[-1].is_unsteady and _has_a_floor(one):
                        self.warn(Caution("not steady", variant=found[-1].label))
            if any(one.plan.signals for one in scenarios):
                found = ranked([replace(one, follows_signals=True) for one in found])
            places = baselines([one.settings for one in found])
            return [
                one if at is None else replace(one, baseline=found[at])
                for one, at in zip(found, places, strict=True)
            ]

        try:
            self.run(batch)
            self._run_on(
                batch, [at for at in range(count) if is_open[at] and _has_a_floor(scenarios[at])], steady
            )
            self._measure(batch, own)
        except KeyboardInterrupt:
            if not any(batch.outcomes):
                raise
            self.warn(Caution("interrupted", done=sum(map(len, batch.outcomes)), runs=count * seeds))
            raise progress.Interrupted(variants()) from None
        return variants()

    def _check_left_to_tuning(self, scenarios: list[CheckedScenario], varied: Varied) -> None:
        for one in scenarios:
            chosen = _TUNED if has_own_space(one) else own_ranges(one)
            if key := next((key for key in varied if key in chosen), None):
                raise InputError(
                    f"{self.dashes}vary {key}: {self.dashes}rate chooses this key itself; drop one of the two"
                )

    def _tuned(
        self, scenario: CheckedScenario, rate: float
    ) -> tuple[CheckedScenario, dict[str, float] | None]:
        if not is_tunable(scenario):
            self.warn(Caution("not tunable", law=scenario.draft.protocol))
            return scenario, None
        try:
            result = tuner.tune(scenario, rate, dashes=self.dashes)
        except progress.Interrupted:  # half a tuning is no part of a comparison
            raise KeyboardInterrupt from None
        for caution in [*(Caution("tuning note", note=note) for note in result.notes), *result.warnings]:
            self.warn(caution)
        return result.scenario, result.parameters

    def _predicted(self, scenario: CheckedScenario, settings: dict[str, Any]) -> dict[str, Any] | None:
        if scenario.plan.realtime:
            self.note(no_clock_note(scenario))
        predicted, warnings = check_if_in_doubt(scenario)
        for caution in warnings:
            self.warn(
                Caution("of variant", variant=label_of(settings), caution=caution) if settings else caution
            )
        return predicted

    def _run_on(self, first: Batch, places: list[int], steady: dict[int, Steady | None]) -> None:
        """Lengthen those variants until each floor is precise. Pairs gain from being equally long."""
        scenarios = {at: first.scenarios[at] for at in places}
        steady |= {at: _steady(one, _by_seed(one, first.outcomes[at])) for at, one in scenarios.items()}
        places = [at for at in places if steady[at]]

        def affords(some: list[int]) -> bool:
            plans = (scenarios[at].plan for at in some)
            return sum(work_of(one, _LONGER * one.rounds, first.seeds) for one in plans) <= _RUNNING_ON_WORK

        def lacking(precision: float) -> list[int]:
            return [at for at in places if (one := steady[at]) and not one.estimate.is_within(precision)]

        while lacking(_PRECISION):
            chosen = next(filter(affords, (places, lacking(_PRECISION), lacking(math.inf))), [])
            if not chosen:
                break
            for at in chosen:
                plan = scenarios[at].plan
                scenarios[at] = scenarios[at].changed({"time.duration": _LONGER * plan.rounds * plan.step})
            self.run(batch := Batch([scenarios[at] for at in chosen], [None] * len(chosen), first.seeds))
            for at, one, outcomes in zip(chosen, batch.scenarios, batch.outcomes, strict=True):
                steady[at] = _steady(one, _by_seed(one, outcomes))
                if sum(run.diverged for run in outcomes) > sum(run.diverged for run in first.outcomes[at]):
                    self.warn(Caution("diverges later", seconds=one.plan.rounds * one.plan.step))

    def _measure(self, batch: Batch, own: list[dict[str, Values]]) -> None:
        if not self.measure:
            return
        for scenario, values in zip(batch.scenarios, own, strict=True):
            for trial in trials_of(scenario, None, batch.seeds):
                for one in trial.scenarios():
                    for name, value in self.measure(one).items():
                        values.setdefault(name, {})[one.plan.seed] = value


def _by_seed(scenario: CheckedScenario, outcomes: list[Outcome]) -> list[Outcome]:
    return sorted(outcomes, key=lambda one: (one.seed - scenario.plan.seed) % 2**63)


def _has_a_floor(scenario: CheckedScenario) -> bool:
    plan = scenario.plan
    whole = groups_at_the_end(scenario, plan) == 1
    return leaves_a_floor(plan) and whole and not has_its_own_length(plan)


def _steady(scenario: CheckedScenario, outcomes: list[Outcome], *, sequential: bool = True) -> Steady | None:
    halves = {one.seed: one.second_half for one in outcomes if one.second_half and not one.diverged}
    if not halves:
        return None
    given = criteria_of(scenario.plan)
    found = estimate(
        SecondHalf.side_by_side([*halves.values()]), given.changed, given.correlation, sequential=sequential
    )
    return Steady(found, list(halves), scenario.plan.rounds)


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
