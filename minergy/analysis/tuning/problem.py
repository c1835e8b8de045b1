"""A scenario becomes a problem for the tuner: what is searched, on which plan, and by which strategy."""

from dataclasses import dataclass
from functools import partial

from minergy.analysis.laws import TUNABLE, has_theory, linear_law
from minergy.analysis.laws.identification import identified
from minergy.analysis.theory.omissions import omissions
from minergy.analysis.theory.simplified_plans import unsteered, without_events
from minergy.analysis.tuning.by_runs import ByRuns
from minergy.analysis.tuning.key_space import MOST_KEYS, KeySpace, Ranges, own_ranges
from minergy.analysis.tuning.search_space import Candidate, Space
from minergy.analysis.tuning.strategy import ByTheory, Strategy
from minergy.common.errors import InputError
from minergy.common.phrases import in_words, number
from minergy.model.laws import BUILT_IN
from minergy.model.noise.kinds import HEAVY_TAIL, white_noise
from minergy.model.noise.size import typical_size, with_noise
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import without_hardware
from minergy.model.signals.readings import check_sources
from minergy.recording.verdict.diagnosis import divergence_cause
from minergy.recording.verdict.running_verdict import groups_at_the_end
from minergy.scenario.checked import CheckedScenario

_MOST_AGENTS = 100_000


@dataclass(frozen=True)
class Problem:
    given: Candidate
    """The scenario as it came, on the plan that it is judged by."""
    space: Space
    strategy: Strategy
    notes: list[str]


def has_own_space(scenario: CheckedScenario) -> bool:
    """Tell whether its law's theory says what to search, for which it needs a rate."""
    return scenario.draft.protocol in BUILT_IN and not (scenario.draft.signals or scenario.draft.vehicles)


def is_tunable(scenario: CheckedScenario) -> bool:
    """Tell whether it has something to tune, if the user names no keys."""
    law = scenario.draft.protocol
    return law in TUNABLE if has_own_space(scenario) else 0 < len(own_ranges(scenario)) <= MOST_KEYS


def check_tunable(scenario: CheckedScenario, ranges: Ranges, flag: str) -> None:
    law, agents = scenario.draft.protocol, scenario.graph.agents
    scenario.check_listed("tune")
    problem = None
    if not (ranges or is_tunable(scenario)):
        others = (
            f"choose {', '.join(TUNABLE[:-1])} or {TUNABLE[-1]}"
            if law in BUILT_IN
            else "give it numeric defaults"
        )
        problem = f'protocol.name: "{law}" cannot be tuned as it is; {others}, or name keys with {flag}'
    elif law in BUILT_IN and scenario.draft.coasts and not (ranges or BUILT_IN[law].gives_acceleration):
        problem = f"plant.control: {divergence_cause(scenario.draft)}"
    elif scenario.draft.has_range and has_own_space(scenario) and not ranges:
        problem = (
            "links.range: a network that follows the motion has no one rate to tune for; "
            f"tune without it, on the links that stay in range, or name keys with {flag}"
        )
    elif not 2 <= agents <= _MOST_AGENTS:
        problem = (
            f"tuning needs 2 to {_MOST_AGENTS:,} agents, not {agents:,}; tune another network of its kind"
        )
    elif (groups := len(scenario.graph.groups(~scenario.draft.impairments.loss.total))) > 1:
        problem = f"the network has {groups:,} groups, which no parameters make agree; connect them"
    if problem:
        raise InputError(f"{scenario.source}: {problem}")


def problem_of(scenario: CheckedScenario, rate: float, ranges: Ranges) -> Problem:
    notes: list[str] = []
    if not ranges and has_own_space(scenario):
        return _in_its_own_space(scenario, rate, notes)
    # Theory is of the end of the decay, on which a speed limit or a leader's route has no say.
    steering_counts = bool(ranges) and _is_held_back(scenario.draft)
    if not ranges:
        ranges = own_ranges(scenario)
        spans = [f"{key} from {low:g} to {high:g}" for key, (low, high) in ranges.items()]
        notes.append(f"it searches {in_words(spans)}")
    check_sources(without_hardware(scenario.plan))
    space = KeySpace(scenario, ranges, rate, partial(_steady_plan, notes=[]))
    if not (steering_counts or scenario.draft.signals) and all(map(_theory_is_a_guide, space.samples)):
        given = Candidate(scenario, identified(_steady_plan(scenario, notes)))
        if (by_theory := ByTheory(scenario, space, rate)).can_search:
            return Problem(given, space, by_theory, notes)
        raise InputError(f"{scenario.source}: so large a network is searched only for a rate; give one")
    given, space = Candidate(scenario, scenario.plan.as_played()), space.as_it_runs()
    by_runs = ByRuns(given, space, rate)
    part = "the whole" if by_runs.whole_run else "the second half"
    notes.append(
        f"it is tuned by simulating the {by_runs.measure} over {part} of runs of {number(by_runs.seconds)} s"
    )
    if by_runs.rate != rate:
        notes.append("the spread does not decay in this scenario, so the result is held to no rate")
    return Problem(given, space, by_runs, notes)


def _is_held_back(plan: Plan) -> bool:
    return plan.is_steered or bool(plan.vehicles and plan.vehicles.have_limits)


def _theory_is_a_guide(plan: Plan) -> bool:
    spoiling = (one for one in omissions(plan) if "rate" in one.spoils)
    return has_theory(plan) and linear_law(plan).has_floor and all(one.averages_out for one in spoiling)


def _in_its_own_space(scenario: CheckedScenario, rate: float, notes: list[str]) -> Problem:
    given = Candidate(scenario, _steady_plan(scenario, notes))
    if scenario.spec.protocol.decay:
        scenario = scenario.changed({"protocol.decay": None})
        notes.append("protocol.decay is removed, since a decaying gain has no decay rate")
    if kind := linear_law(scenario.draft).space:
        scenario = scenario.changed({f"protocol.{key}": None for key in kind.left_to_rule})
    space = linear_law(_steady_plan(scenario, [])).space_for(scenario, rate)
    return Problem(given, space, ByTheory(scenario, space, rate), notes)


def _steady_plan(scenario: CheckedScenario, notes: list[str]) -> Plan:
    plan = scenario.plan.as_played()
    if _is_held_back(plan):
        limit = "the vehicles' limits" if plan.vehicles else "a speed limit"
        notes.append(f"it is tuned for the end of the decay: without {limit}, and with any leader at rest")
    plan = unsteered(plan)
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
