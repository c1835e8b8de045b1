"""Searches by theory, goes on by simulation where theory leaves something out, and checks the result."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from minergy.analysis.cautions import cautions, step_cautions
from minergy.analysis.linear import unsteered
from minergy.analysis.omissions import has_decaying_gain, omissions
from minergy.analysis.prediction import APPROXIMATION, SIMULATION, SIMULATION_WORK, THEORY, as_played
from minergy.analysis.tuning.merit import Merit, by_simulation, by_theory, without_events
from minergy.analysis.tuning.search import Search
from minergy.analysis.tuning.spaces import RULED, GainSpace, Parameters, RuleSpace
from minergy.common.errors import InputError
from minergy.common.phrases import in_words, number, rounded_down
from minergy.model.arrays import Floats
from minergy.model.laws import FILTERED
from minergy.model.noise_size import typical_size, with_noise
from minergy.model.plan import Plan
from minergy.recording.verdict import groups_at_the_end
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.timing import DEFAULT_STEP

TUNABLE = ("minimum-energy", "laplacian", "metropolis", *FILTERED)
_MOST_SIZE = 1_000  # entries of z; every try costs their cube
_ROUNDS_PER_TIME_CONSTANT = 100
_SEARCH_WORK = 5 * SIMULATION_WORK
_CORRECTIONS = 5
_TOLERATED_GAP = 0.1  # between theory and simulation, beyond the interval


@dataclass(frozen=True)
class Tuning:
    scenario: CheckedScenario
    parameters: Parameters
    before: Merit
    after: Merit
    source: str
    """Of both, as in a prediction."""
    check: Merit
    """The result, simulated."""
    notes: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        before, after = (
            {"rate": one.rate, "disagreement": one.disagreement} for one in (self.before, self.after)
        )
        return {
            "parameters": self.parameters,
            **after,
            "before": before,
            "source": self.source,
            "simulated": self.check.interval,
            "step": self.scenario.plan.step,
            "notes": self.notes,
            "warnings": self.warnings,
        }


def check_rate(rate: float) -> None:
    if isinstance(rate, bool) or not (isinstance(rate, int | float) and 1e-9 <= rate <= 1e9):
        raise InputError(f"rate: should be a number of times per second from 1e-9 to 1e9, not {rate!r}")


def is_slower(rate: float, asked: float) -> bool:
    """By more than rounding, since the rule meets its rate exactly."""
    return rate < asked * (1 - 1e-9)


def tuning_step(rate: float) -> float:
    """For a scenario that gives none: a power of ten that resolves the decay."""
    return min(DEFAULT_STEP, 10.0 ** math.floor(math.log10(1 / (rate * _ROUNDS_PER_TIME_CONSTANT)) + 1e-9))


def tune(scenario: CheckedScenario, rate: float) -> Tuning:
    check_rate(rate)
    _check_tunable(scenario)
    warnings = []
    if scenario.spec.time.step is None:
        scenario = scenario.changed({"time.step": tuning_step(rate)})
        warnings = step_cautions(scenario.plan)
    try:
        with np.errstate(all="ignore"):
            result = _Tuner(scenario, rate).result()
    except np.linalg.LinAlgError:
        raise InputError(
            f"{scenario.source}: its numbers are too extreme to tune; rescale the weights"
        ) from None
    return replace(result, warnings=[*warnings, *cautions(result.scenario, as_played(result.scenario.plan))])


def _check_tunable(scenario: CheckedScenario) -> None:
    law, agents = scenario.draft.protocol, scenario.graph.agents
    most = _MOST_SIZE // (2 if law in ("minimum-energy", *FILTERED) else 1)
    problem = None
    if law not in TUNABLE:
        problem = f'protocol.name: "{law}" cannot be tuned; choose {", ".join(TUNABLE[:-1])} or {TUNABLE[-1]}'
    elif scenario.draft.has_range:
        problem = (
            "links.range: a network that follows the motion has no one rate to tune for; "
            "tune without it, on the links that stay in range, or compare gains"
        )
    elif not 2 <= agents <= most:
        remedy = "protocol.rate needs no search" if law in FILTERED else "tune a smaller network of its kind"
        problem = f"tuning {law} needs 2 to {most:,} agents, not {agents:,}; {remedy}"
    elif (groups := len(scenario.graph.groups(scenario.draft.links.loss < 1))) > 1:
        problem = f"the network has {groups:,} groups, which no parameters make agree; connect them"
    if problem:
        raise InputError(f"{scenario.source}: {problem}")


class _Tuner:
    def __init__(self, scenario: CheckedScenario, rate: float) -> None:
        self._given, self._rate, self._notes = scenario, rate, list[str]()
        self._given_plan = _plan_to_tune_for(scenario, self._notes)
        if scenario.spec.protocol.decay:
            scenario = scenario.changed({"protocol.decay": None})
            self._notes.append("protocol.decay is removed, since a decaying gain has no decay rate")
        if filtered := scenario.draft.protocol in FILTERED:
            scenario = scenario.changed({f"protocol.{key}": None for key in ("R", *RULED)})
        self._scenario = scenario
        self._space = (RuleSpace if filtered else GainSpace)(scenario, _plan_to_tune_for(scenario, []), rate)
        left_out = omissions(self._space.plan({}), ignoring=not scenario.counted.all())
        self._left_out = [name for name, figures in left_out.items() if figures]

    def result(self) -> Tuning:
        rough = Search(self._space, partial(by_theory, quickly=True), self._rate)
        rough.from_scratch()
        search = (self._by_simulation(rough) if self._left_out else None) or rough
        source = SIMULATION if search is not rough else APPROXIMATION if self._left_out else THEORY
        judge = partial(by_simulation, self._scenario) if source == SIMULATION else by_theory
        before = Merit(None) if has_decaying_gain(self._given_plan) else judge(self._given_plan)
        parameters = self._space.parameters(search.point)
        after = judge(self._space.plan(parameters)) if search.best else Merit(None)
        if search.best and after.disagreement is None:
            after = search.best.merit
        tuned = self._scenario.changed({f"protocol.{key}": value for key, value in parameters.items()})
        if self._is_no_worse(before, after):
            given = {
                **self._given_plan.links.parameters.values[0],
                **self._given_plan.agents.parameters.values[0],
            }
            given |= self._given.spec.protocol.model_dump(exclude_none=True)
            tuned, parameters, after = (
                self._given,
                {key: given[key] for key in parameters},
                before,
            )
            self._notes.append(
                "the given parameters are kept, as none were found that do better at this rate"
            )
        elif search.best is None:
            self._refuse(search.fastest.merit.rate or 0.0)
        check = after if source == SIMULATION else self._checked(self._space.plan(parameters), after, source)
        if any(override.protocol.model_fields_set for override in tuned.spec.override):
            self._notes.append("parameters that an override sets are kept as they are")
        return Tuning(tuned, parameters, before, after, source, check, self._notes, [])

    def _is_no_worse(self, before: Merit, after: Merit) -> bool:
        """A gain that is within the doubt of a simulation is none."""
        if before.disagreement is None or is_slower(before.rate or 0.0, self._rate):
            return False
        given = self._given.spec.protocol
        if given.name in FILTERED and given.model_fields_set == {"name"}:  # the file should state its rate
            return False
        surely_under = (after.interval or {}).get("high") or after.disagreement
        return surely_under is None or before.disagreement <= surely_under

    def _by_simulation(self, rough: Search) -> Search | None:
        """Theory gives the best point for each rate, and simulation says which rate to ask it for.

        None if the network is too slow to simulate.
        """
        search = Search(
            self._space, partial(by_simulation, self._scenario, needed=self._rate), self._rate, _SEARCH_WORK
        )
        point, asked = rough.point, self._rate
        for _ in range(_CORRECTIONS):
            merit = search.merit(point)
            if merit.rate is None or (merit.reaches(self._rate) and merit.disagreement is None):
                if search.fastest.merit.rate == -math.inf or (merit.rate and not search.best):
                    return None
                break
            share = (merit.rate - merit.rate_margin) / self._rate
            if 1 <= share < 1.03:
                break
            asked *= float(np.clip(1.01 / share, 0.5, 3)) if share > 0 else 0.5
            point = self._best_by_theory(point, asked)
        search.descend(search.point, 0.15, precision=0.02, tries={1: 12, 2: 25}.get(len(search.point), 40))
        return search

    def _best_by_theory(self, start: Floats, rate: float) -> Floats:
        search = Search(self._space, partial(by_theory, quickly=True), rate)
        search.descend(start, 0.2, tries=100)
        return search.point

    def _checked(self, plan: Plan, expected: Merit, source: str) -> Merit:
        check = by_simulation(self._scenario, plan)
        if source == APPROXIMATION:
            self._notes.append(
                f"the figures are approximate: theory cannot treat {in_words(self._left_out)} exactly"
            )
        if check.interval is None or expected.disagreement is None:
            self._notes.append("the network is too slow or too large to confirm the result by simulation")
            return check
        low, high = (check.interval[end] or 0.0 for end in ("low", "high"))
        if not (1 - _TOLERATED_GAP) * low <= expected.disagreement <= (1 + _TOLERATED_GAP) * high:
            self._notes.append(
                f"simulation does not confirm the result: it leaves {number(check.disagreement)}"
            )
        return check

    def _refuse(self, fastest: float) -> NoReturn:
        draft = self._scenario.draft
        reached = f"is {rounded_down(fastest):g} per second" if fastest > 0 else "is not stable"
        raise InputError(
            f"{self._scenario.source}: {draft.protocol} cannot reach a rate of {self._rate:g} on this "
            f"network at a step of {draft.step:g} s; the best reachable {reached}. "
            "Ask for less, or shorten time.step"
        )


def _plan_to_tune_for(scenario: CheckedScenario, notes: list[str]) -> Plan:
    plan = as_played(scenario.plan)
    if plan.is_steered:
        plan = unsteered(plan)
        notes.append(
            "it is tuned for the end of the decay: without a speed limit, and with any leader at rest"
        )
    if groups_at_the_end(scenario, plan) != 1:
        plan = without_events(plan)
        notes.append("the events leave the network split, so it is tuned as it is without them")
    if not typical_size(plan):
        notes.append("the scenario has no noise, so it is tuned for all three noises at intensity 1")
        unit = [{"kind": "gaussian", "intensity": 1.0}]
        return with_noise(plan, lambda sources: unit)
    if "heavy-tailed outliers" in omissions(plan):
        notes.append(
            "outliers with a tail of 2 or less leave no finite disagreement, so it is tuned for a tail of 3"
        )
        return with_noise(
            plan,
            lambda sources: [{**one, "tail": 3.0} if one.get("tail", 3) <= 2 else one for one in sources],
        )
    return plan
