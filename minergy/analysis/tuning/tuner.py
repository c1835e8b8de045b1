"""The tuner searches by theory, goes on by simulation where that omits something, and checks the result."""

import math
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from minergy.analysis.laws import TUNABLE, linear_law
from minergy.analysis.pre_run.cautions import cautions, step_cautions
from minergy.analysis.prediction import (
    APPROXIMATION,
    SIMULATION,
)
from minergy.analysis.theory.omissions import nouns, omissions
from minergy.analysis.theory.simplified_plans import has_decaying_gain, unsteered, without_events
from minergy.analysis.tuning.objective import (
    Objective,
)
from minergy.analysis.tuning.search_space import Parameters
from minergy.analysis.tuning.strategy import Strategy
from minergy.common.cautions import Caution
from minergy.common.errors import InputError
from minergy.common.phrases import number, rounded_down
from minergy.model.laws import declared
from minergy.model.noise.kinds import HEAVY_TAIL, white_noise
from minergy.model.noise.size import typical_size, with_noise
from minergy.model.plan import Plan
from minergy.recording.verdict.running_verdict import groups_at_the_end
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.timing import DEFAULT_STEP

_MOST_AGENTS = 100_000
_ROUNDS_PER_TIME_CONSTANT = 100
_TOLERATED_GAP = 0.1  # between theory and simulation, beyond the interval
_UNCONFIRMED = "the network is too slow or too large to confirm the result by simulation"


@dataclass(frozen=True)
class Tuning:
    scenario: CheckedScenario
    parameters: Parameters
    before: Objective
    after: Objective
    source: str
    """Of both, as in a prediction."""
    check: Objective
    """The result, simulated."""
    notes: list[str]
    warnings: list[Caution]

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
        }


def check_rate(rate: float) -> None:
    if isinstance(rate, bool) or not (isinstance(rate, int | float) and 1e-9 <= rate <= 1e9):
        raise InputError(f"rate: should be a number of times per second from 1e-9 to 1e9, not {rate!r}")


def is_slower(rate: float, asked: float) -> bool:
    """Tell whether it is slower by more than rounding, since the rule meets its rate exactly."""
    return rate < asked * (1 - 1e-9)


def tuning_step(rate: float) -> float:
    """Choose a power of ten that resolves the decay, for a scenario that gives no step."""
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
    return replace(result, warnings=[*warnings, *cautions(result.scenario, result.scenario.plan.as_played())])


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
        problem = (
            f"tuning needs 2 to {_MOST_AGENTS:,} agents, not {agents:,}; tune another network of its kind"
        )
    elif (groups := len(scenario.graph.groups(~scenario.draft.impairments.loss.total))) > 1:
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
        if space := linear_law(scenario.draft).space:
            scenario = scenario.changed({f"protocol.{key}": None for key in space.left_to_rule})
        self._scenario = scenario
        self._space = linear_law(_plan_to_tune_for(scenario, [])).space_for(scenario, rate)
        self._strategy = Strategy(scenario, self._space, rate)

    def result(self) -> Tuning:
        strategy = self._strategy
        if not strategy.can_search:
            return self._by_the_rule()
        rough = strategy.by_theory()
        search = (strategy.by_simulation(rough.point) if strategy.left_out else None) or rough
        source = (
            SIMULATION if search is not rough else APPROXIMATION if strategy.left_out else strategy.source
        )
        evaluate = strategy.simulated if source == SIMULATION else strategy.exact
        before = Objective(None) if has_decaying_gain(self._given_plan) else evaluate(self._given_plan)
        parameters = self._space.parameters(search.point)
        after = search.best.objective if search.best else Objective(None)
        if search.best and (source == SIMULATION or not strategy.is_probed):  # it was judged quickly
            in_full = evaluate(self._space.plan(parameters))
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
            self._refuse(search.fastest.objective.rate or 0.0)
        check = after if source == SIMULATION else self._checked(self._space.plan(parameters), after, source)
        if any(override.protocol.model_fields_set for override in tuned.spec.override):
            self._notes.append("parameters that an override sets are kept as they are")
        return Tuning(tuned, parameters, before, after, source, check, self._notes, [])

    def _is_no_worse(self, before: Objective, after: Objective) -> bool:
        """Tell whether the given parameters will do. A gain within a simulation's doubt is none."""
        if before.disagreement is None or is_slower(before.rate or 0.0, self._rate):
            return False
        given = self._given.spec.protocol
        if declared(given.name).design_rule and given.model_fields_set == {"name"}:
            return False  # the file should state its rate
        surely_under = (after.interval or {}).get("high") or after.disagreement
        return surely_under is None or before.disagreement <= surely_under

    def _with(self, parameters: Parameters) -> CheckedScenario:
        return self._scenario.changed({f"protocol.{key}": value for key, value in parameters.items()})

    def _by_the_rule(self) -> Tuning:
        """Take the rule's parameters, with a larger `alpha` if loss or delay calls for one."""
        strategy, fastest = self._strategy, -math.inf
        for point in self._space.starts:
            plan = self._space.plan(parameters := self._space.parameters(point))
            if (found := strategy.exact(plan)).reaches(self._rate):
                check = strategy.simulated(plan, checking=True)
                if (
                    not strategy.left_out
                    or check.rate is None
                    or check.rate > (1 - _TOLERATED_GAP) * self._rate
                ):
                    break
                found = check
            fastest = max(fastest, -math.inf if found.rate is None else found.rate)
        else:
            self._refuse(fastest)
        self._notes.append("so large a network gets the rule's parameters for this rate, without a search")
        if check.disagreement is None:
            self._notes.append(_UNCONFIRMED)
        if strategy.left_out:
            self._notes.append(
                f"the rate is approximate: theory cannot treat {nouns(strategy.left_out)} exactly"
            )
        before, after = strategy.exact(self._given_plan), replace(check, rate=found.rate)
        return Tuning(self._with(parameters), parameters, before, after, SIMULATION, check, self._notes, [])

    def _checked(self, plan: Plan, expected: Objective, source: str) -> Objective:
        check = self._strategy.simulated(plan, checking=True)
        if source == APPROXIMATION:
            left_out = nouns(self._strategy.left_out)
            self._notes.append(f"the figures are approximate: theory cannot treat {left_out} exactly")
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
        if fastest == -math.inf:
            raise InputError(
                f"{self._scenario.source}: no decay rate could be found for this network at a step of "
                f"{draft.step:g} s; compare some gains by simulation, or tune a smaller network of its kind"
            )
        reached = f"is {rounded_down(fastest):g} per second" if fastest > 0 else "is not stable"
        raise InputError(
            f"{self._scenario.source}: {draft.protocol} cannot reach a rate of {self._rate:g} on this "
            f"network at a step of {draft.step:g} s; the best reachable {reached}. "
            "Ask for less, or shorten time.step"
        )


def _plan_to_tune_for(scenario: CheckedScenario, notes: list[str]) -> Plan:
    plan = scenario.plan.as_played()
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
        return with_noise(plan, lambda sources: [white_noise(1.0)])
    if HEAVY_TAIL in omissions(plan):
        notes.append(
            "outliers with a tail of 2 or less leave no finite disagreement, so it is tuned for a tail of 3"
        )
        return with_noise(
            plan,
            lambda sources: [
                one.with_light_tail() if one.omission(plan.step) is HEAVY_TAIL else one for one in sources
            ],
        )
    return plan
