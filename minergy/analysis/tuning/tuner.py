"""The tuner picks a space and a strategy, keeps a margin to instability, and checks the result."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from minergy.analysis.pre_run.cautions import cautions, sized_per_sample, step_cautions
from minergy.analysis.progress import Interrupted
from minergy.analysis.theory.figures import APPROXIMATION, SIMULATION
from minergy.analysis.theory.omissions import nouns
from minergy.analysis.theory.simplified_plans import has_decaying_gain
from minergy.analysis.tuning.key_space import KeySpace, Ranges, given_value
from minergy.analysis.tuning.objective import Objective, by_simulation
from minergy.analysis.tuning.on_vehicles import limit_cautions, margin_of
from minergy.analysis.tuning.optimisers import Search
from minergy.analysis.tuning.problem import Problem, check_tunable, has_own_space, problem_of
from minergy.analysis.tuning.search_space import Candidate, Parameters, dotted
from minergy.analysis.tuning.strategy import ByTheory
from minergy.common.cautions import Caution
from minergy.common.errors import InputError
from minergy.common.phrases import number, rounded_down
from minergy.common.plugins import PluginError
from minergy.model.laws import declared
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.timing import DEFAULT_STEP

_MARGINS = (0.2, 0.1, 0.05, 0.02)
_ROUNDS_PER_TIME_CONSTANT = 100
_HARDLY_MOVING = 1000  # times slower than with the given parameters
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
    warnings: list[Caution] = field(default_factory=list)
    margin: dict[str, float] = field(default_factory=dict)
    """For some parameters, a share by which each may be off, either way, without instability."""
    delay_margin: float | None = None
    """For vehicles, as in a prediction."""

    def to_dict(self) -> dict[str, Any]:
        key = "tracking_error" if self.scenario.plan.signals else "disagreement"
        before, after = (
            {"rate": one.rate, "disagreement": None, key: one.disagreement}
            for one in (self.before, self.after)
        )
        return {
            "parameters": self.parameters,
            **after,
            "before": before,
            "source": self.source,
            "interval": self.after.interval,
            "simulated": self.check.interval,
            "margin": min(self.margin.values(), default=None),
            "margin_of": list(self.margin),
            "delay_margin": self.delay_margin,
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


def tune(
    scenario: CheckedScenario, rate: float | None, ranges: Ranges | None = None, dashes: str = "--"
) -> Tuning:
    """Search `ranges`, or else the law's own parameters. Options' names begin with `dashes`."""
    ranges = ranges or {}
    if rate is not None:
        check_rate(rate)
    elif not ranges and has_own_space(scenario):
        raise InputError(
            f"{dashes}rate: give the least decay rate per second, or name keys with {dashes}search"
        )
    check_tunable(scenario, ranges, f"{dashes}search")
    warnings = []
    if scenario.spec.time.step is None:
        step = tuning_step(rate) if rate else scenario.plan.step
        if scenario.spec.radio and (radio := scenario.plan.impairments.radio.settings):
            step = max(step, radio.advised_step)
        scenario = scenario.changed({"time.step": step})
        warnings = [] if "time.step" in ranges else step_cautions(scenario.plan)
    if "time.step" in ranges and (keys := sized_per_sample(scenario.plan)):
        warnings.append(Caution("sized per sample", keys=keys))
    try:
        with np.errstate(all="ignore"):
            result = _Tuner(problem_of(scenario, rate or 0.0, ranges)).result()
    except np.linalg.LinAlgError:
        raise InputError(
            f"{scenario.source}: its numbers are too extreme to tune; rescale the weights"
        ) from None
    warnings += [*result.warnings, *cautions(result.scenario, result.scenario.plan.as_played())]
    if scenario.plan.vehicles:
        with np.errstate(all="ignore"):
            margin, warnings = margin_of(result.scenario), warnings + limit_cautions(result.scenario)
        result = replace(result, delay_margin=margin.seconds, notes=result.notes + margin.notes)
    return replace(result, warnings=warnings)


class _Tuner:
    def __init__(self, problem: Problem) -> None:
        self._given, self._space, self._strategy = problem.given, problem.space, problem.strategy
        self._rate, self._notes = problem.strategy.rate, problem.notes
        self._stable: dict[tuple[float, ...], bool] = {}

    def result(self) -> Tuning:
        strategy = self._strategy
        if isinstance(strategy, ByTheory) and not strategy.can_search:
            return self._by_the_rule(strategy)
        try:
            return self._judged(self._search())
        except KeyboardInterrupt:
            if not (best := strategy.latest and strategy.latest.best):
                raise
            parameters, unknown = self._space.parameters(best.point), Objective(None)
            notes = [*self._notes, "it was interrupted: these are the best parameters so far, unconfirmed"]
            found = parameters, unknown, best.objective, APPROXIMATION, unknown, notes
            raise Interrupted(Tuning(self._space.applied(parameters), *found)) from None

    def _search(self) -> Search:
        """Search freely. If that ends near instability, search again for the widest margin to be had."""
        free = self._strategy.search(lambda parameters: True)
        if not free.best:
            return free
        source = self._strategy.source
        for margin in _MARGINS:
            if self._keeps(margin, self._space.parameters(free.point)):
                break
            if (careful := self._strategy.search(partial(self._keeps, margin))).best:
                return careful
        self._strategy.source = source
        return free

    def _keeps(self, margin: float, parameters: Parameters) -> bool:
        return all(map(self._is_stable, self._space.around(parameters, margin)))

    def _is_stable(self, parameters: Parameters) -> bool:
        if (key := tuple(parameters.values())) not in self._stable:
            try:
                self._stable[key] = self._strategy.is_stable(self._space.candidate(parameters))
            except InputError:  # no scenario can have such a value
                self._stable[key] = True
            except PluginError:
                self._stable[key] = False
        return self._stable[key]

    def _margin(self, parameters: Parameters) -> float:
        return next((margin for margin in _MARGINS if self._keeps(margin, parameters)), 0.0)

    def _judged(self, search: Search) -> Tuning:
        strategy, space, given = self._strategy, self._space, self._given
        decays = isinstance(strategy, ByTheory) and has_decaying_gain(given.plan)
        before = Objective(None) if decays else strategy.in_full(given)
        parameters, after = space.parameters(search.point), Objective(None)
        if search.best:
            after = strategy.in_full(space.candidate(parameters))
            if after.disagreement is None:
                after = search.best.objective
                self._notes += ["fresh seeds do not confirm the result"] * (strategy.source == SIMULATION)
        own = self._given_values(parameters)
        margin = self._margin(parameters) if search.best else 0.0
        warnings = []
        if own and self._is_no_worse(before, after) and (kept := self._margin(own)) >= margin:
            tuned, parameters, after, margin = given.scenario, own, before, kept
            self._notes.append(
                "the given parameters are kept, as none were found that do better"
                + " at this rate" * bool(self._rate)
            )
        elif search.best is None:
            self._refuse(search.fastest.objective.rate or 0.0)
        elif (
            margin
            and not (self._rate or given.plan.signals)
            and (after.rate or math.inf) < (before.rate or 0.0) / _HARDLY_MOVING
        ):
            raise InputError(
                f"{given.scenario.source}: the least disagreement is that of agents that hardly move, "
                f"at a rate of {number(after.rate)} per second; ask for a rate"
            )
        else:
            tuned = space.applied(parameters)
        if isinstance(space, KeySpace) and (keys := space.at_an_end(parameters)):
            warnings.append(Caution("end of range", keys=keys))
        if not after.steady:
            self._notes.append("the disagreement is not steady in so short a run; lengthen time.duration")
        if after.rate is not None and after.rate + after.rate_margin < (1 - _TOLERATED_GAP / 2) * self._rate:
            self._notes.append(f"on fresh seeds the rate is only {number(after.rate)} per second")
        check = after
        if isinstance(strategy, ByTheory) and strategy.source != SIMULATION:
            check = self._checked(strategy, space.candidate(parameters), after)
        if any(override.protocol.model_fields_set for override in tuned.spec.override):
            self._notes.append("parameters that an override sets are kept as they are")
        warnings += [Caution("no margin", least=_MARGINS[-1])] * (not margin)
        stated = dict.fromkeys(space.gains, margin)
        return Tuning(tuned, parameters, before, after, strategy.source, check, self._notes, warnings, stated)

    def _given_values(self, keys: Parameters) -> Parameters | None:
        """Return the values that the scenario came with, if the result may keep them."""
        scenario, plan = self._given
        ruled = {**plan.links.parameters.values[0], **plan.agents.parameters.values[0]}
        own: dict[str, Any] = {key: given_value(scenario, dotted(key)) for key in keys}
        own = {key: ruled.get(key) if value is None else value for key, value in own.items()}
        return own if None not in own.values() and self._space.holds(own) else None

    def _is_no_worse(self, before: Objective, after: Objective) -> bool:
        """Tell whether the given parameters will do. A gain within a simulation's doubt is none."""
        if before.disagreement is None or is_slower(before.rate or 0.0, self._rate):
            return False
        given = self._given.scenario.spec.protocol
        if (
            declared(given.name).design_rule
            and not self._given.plan.signals
            and given.model_fields_set == {"name"}
        ):
            return False  # the file should state its rate
        surely_under = (after.interval or {}).get("high") or after.disagreement
        return surely_under is None or before.disagreement <= max(surely_under, after.disagreement or 0.0)

    def _by_the_rule(self, strategy: ByTheory) -> Tuning:
        """Take the rule's parameters, with a larger `alpha` if loss or delay calls for one."""
        fastest = -math.inf
        for point in self._space.starts:
            candidate = self._space.candidate(parameters := self._space.parameters(point))
            if (found := strategy.exact(candidate)).reaches(self._rate):
                check = by_simulation(candidate, checking=True)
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
        before, after = strategy.exact(self._given), replace(check, rate=found.rate)
        tuned, margin = (
            self._space.applied(parameters),
            dict.fromkeys(self._space.gains, self._margin(parameters)),
        )
        return Tuning(tuned, parameters, before, after, SIMULATION, check, self._notes, [], margin)

    def _checked(self, strategy: ByTheory, candidate: Candidate, expected: Objective) -> Objective:
        check = by_simulation(candidate, checking=True)
        if strategy.source == APPROXIMATION:
            left_out = nouns(strategy.left_out)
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
        source, draft = self._given.scenario.source, self._given.scenario.draft
        keys = isinstance(self._space, KeySpace)
        where = "within the ranges searched" if keys else f"at a step of {draft.step:g} s"
        if fastest == -math.inf:
            remedy = (
                "leave out the rate, or shorten time.duration" if keys else "compare some gains by simulation"
            )
            raise InputError(
                f"{source}: no decay rate could be found for this network {where}; "
                f"{remedy}, or tune a smaller network of its kind"
            )
        if not self._rate:
            raise InputError(f"{source}: nothing {where} is stable and settles; search other ranges")
        reached = f"is {rounded_down(fastest):g} per second" if fastest > 0 else "is not stable"
        raise InputError(
            f"{source}: {draft.protocol} cannot reach a rate of {self._rate:g} on this "
            f"network {where}; the best reachable {reached}. "
            f"Ask for less, {'search other ranges, ' * keys}or shorten time.step"
        )
