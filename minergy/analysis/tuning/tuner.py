"""Searches by theory, goes on by simulation where theory leaves something out, and checks the result."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from minergy.analysis.cautions import cautions, step_cautions
from minergy.analysis.linear import unsteered
from minergy.analysis.omissions import has_decaying_gain, omissions
from minergy.analysis.prediction import (
    APPROXIMATION,
    SAMPLING,
    SIMULATION,
    SIMULATION_WORK,
    THEORY,
    as_played,
)
from minergy.analysis.tuning.merit import (
    Judge,
    Merit,
    by_probing,
    by_sampling,
    by_simulation,
    by_theory,
    is_plain,
    without_events,
)
from minergy.analysis.tuning.search import Search
from minergy.analysis.tuning.spaces import RULED, GainSpace, Parameters, RuleSpace
from minergy.common.errors import InputError
from minergy.common.phrases import in_words, number, rounded_down
from minergy.model.arrays import Floats
from minergy.model.laws import FILTERED
from minergy.model.noise_size import typical_size, with_noise
from minergy.model.plan import Plan
from minergy.model.spectrum import DENSE_SIZE
from minergy.recording.verdict import groups_at_the_end
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.timing import DEFAULT_STEP

TUNABLE = ("minimum-energy", "laplacian", "metropolis", *FILTERED)
_MOST_THOROUGH = 60  # agents
_MOST_EXACT = 1_000  # entries of z; a try by theory costs their cube
_MOST_AGENTS = 100_000
_ROUNDS_PER_TIME_CONSTANT = 100
_SEARCH_WORK = 5 * SIMULATION_WORK
_CORRECTIONS = 5
_TOLERATED_GAP = 0.1  # between theory and simulation, beyond the interval
_UNCONFIRMED = "the network is too slow or too large to confirm the result by simulation"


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
            "interval": self.after.interval,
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
    problem = None
    if law not in TUNABLE:
        problem = f'protocol.name: "{law}" cannot be tuned; choose {", ".join(TUNABLE[:-1])} or {TUNABLE[-1]}'
    elif scenario.draft.has_range:
        problem = (
            "links.range: a network that follows the motion has no one rate to tune for; "
            "tune without it, on the links that stay in range, or compare gains"
        )
    elif not 2 <= agents <= _MOST_AGENTS:
        remedy = "protocol.rate needs no search" if law in FILTERED else "tune a smaller network of its kind"
        problem = f"tuning {law} needs 2 to {_MOST_AGENTS:,} agents, not {agents:,}; {remedy}"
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
        agents, plan = scenario.graph.agents, self._space.plan({})
        size = agents * (1 if plan.protocol in ("laplacian", "metropolis") else 2)
        self._is_large, plain = size > _MOST_EXACT, is_plain(plan)
        self._is_probed = not filtered and (self._is_large or (plain and agents > _MOST_THOROUGH))
        self._is_sampled = self._is_large and not (plain and size <= DENSE_SIZE)
        self._rough: Judge = (
            partial(by_probing, near=rate) if self._is_probed else partial(by_theory, quickly=True)
        )
        self._exact: Judge = partial(by_sampling, near=rate) if self._is_sampled else by_theory
        self._simulated = partial(by_simulation, scenario)
        if self._is_large and not (plain or filtered):
            self._left_out.append("delay or noise that is not white in so large a network")

    def result(self) -> Tuning:
        if self._is_large and not self._is_probed:
            return self._by_the_rule()
        rough = self._by_theory()
        search = (self._by_simulation(rough) if self._left_out else None) or rough
        exactly = SAMPLING if self._is_sampled else THEORY
        source = SIMULATION if search is not rough else APPROXIMATION if self._left_out else exactly
        judge = self._simulated if source == SIMULATION else self._exact
        before = Merit(None) if has_decaying_gain(self._given_plan) else judge(self._given_plan)
        parameters = self._space.parameters(search.point)
        after = search.best.merit if search.best else Merit(None)
        if search.best and (source == SIMULATION or not self._is_probed):  # it was judged quickly
            in_full = judge(self._space.plan(parameters))
            after = after if in_full.disagreement is None else in_full
        tuned = self._with(parameters)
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

    def _with(self, parameters: Parameters) -> CheckedScenario:
        return self._scenario.changed({f"protocol.{key}": value for key, value in parameters.items()})

    def _by_theory(self) -> Search:
        rough = Search(self._space, self._rough, self._rate)
        rough.from_scratch() if self._scenario.graph.agents <= _MOST_THOROUGH else rough.briskly()
        if not self._is_probed:
            return rough
        search = Search(self._space, self._exact, self._rate)
        if rough.best is None:
            search.merit(rough.point)
        else:
            self._correct(search, rough.point)
        if search.best and not self._is_large:
            search.slide(search.point, steps=3)
        return search

    def _by_simulation(self, rough: Search) -> Search | None:
        """None if the network is too slow to simulate."""
        search = Search(self._space, partial(self._simulated, needed=self._rate), self._rate, _SEARCH_WORK)
        if not self._correct(search, rough.point):
            return None
        search.descend(search.point, 0.15, precision=0.02, tries={1: 12, 2: 25}.get(len(search.point), 40))
        return search

    def _correct(self, search: Search, point: Floats) -> bool:
        """The rough judge gives the best point for each rate, and that of `search` says which to ask it for.

        False if the latter can tell nothing.
        """
        asked = self._rate
        for _ in range(_CORRECTIONS):
            merit = search.merit(point)
            if merit.rate is None or (merit.reaches(self._rate) and merit.disagreement is None):
                return not (search.fastest.merit.rate == -math.inf or (merit.rate and not search.best))
            share = (merit.rate - merit.rate_margin) / self._rate
            if 1 <= share < 1.03:
                break
            asked *= float(np.clip(1.01 / share, 0.5, 3)) if share > 0 else 0.5
            again = Search(self._space, self._rough, asked)
            again.slide(point, steps=6) if self._is_probed else again.descend(point, 0.2, tries=100)
            point = again.point
        return True

    def _by_the_rule(self) -> Tuning:
        """A filtered law on a large network has no quick judge of its disagreement, and so no search."""
        search = Search(self._space, self._exact, self._rate)
        reached = (point for point in self._space.starts if search.merit(point).reaches(self._rate))
        if (point := next(reached, None)) is None:
            self._refuse(search.fastest.merit.rate or 0.0)
        parameters = self._space.parameters(point)
        check = self._simulated(self._space.plan(parameters), checking=True)
        if check.disagreement is None:
            self._notes.append(_UNCONFIRMED)
        self._notes.append("so large a network gets the rule's parameters for this rate, without a search")
        if self._left_out:
            self._notes.append(
                f"the rate is approximate: theory cannot treat {in_words(self._left_out)} exactly"
            )
        before, after = self._exact(self._given_plan), replace(check, rate=search.merit(point).rate)
        return Tuning(self._with(parameters), parameters, before, after, SIMULATION, check, self._notes, [])

    def _checked(self, plan: Plan, expected: Merit, source: str) -> Merit:
        check = self._simulated(plan, checking=True)
        if source == APPROXIMATION:
            self._notes.append(
                f"the figures are approximate: theory cannot treat {in_words(self._left_out)} exactly"
            )
        if check.interval is None or expected.disagreement is None:
            self._notes.append(_UNCONFIRMED)
            return check
        low, high = (check.interval[end] or 0.0 for end in ("low", "high"))
        least, most = ((expected.interval or {}).get(end) or expected.disagreement for end in ("low", "high"))
        if most < (1 - _TOLERATED_GAP) * low or least > (1 + _TOLERATED_GAP) * high:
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
