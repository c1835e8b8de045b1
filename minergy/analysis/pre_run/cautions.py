"""Warnings for a scenario whose run would not be the problem that its author posed."""

import math

import numpy as np

from minergy.analysis.calibration.motion import moving_log_warnings
from minergy.analysis.noise_floor.noise_moments import noise_of
from minergy.analysis.pre_run.robot_cautions import robot_cautions
from minergy.common.phrases import in_words, number
from minergy.model.impairments import is_impaired, longest_delay, whole_rounds
from minergy.model.laws import ADMM, leaks
from minergy.model.noise_size import intensities, sources_in_use
from minergy.model.plan import Plan
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.resolution.link_timeout import forget_rounds, forgets_in_gaps, last_change
from minergy.scenario.resolution.timing import DEFAULT_STEP

_MOST_ROUNDING = 1.5
_MOST_GROWTH = 3.0


def cautions(scenario: CheckedScenario, played: Plan) -> list[str]:
    """`played` is the scenario's plan with its delays as the back end will play them."""
    plan = scenario.plan
    chosen = step_cautions(plan) if scenario.spec.time.step is None else []
    return [
        *_delay_cautions(plan, played),
        *chosen,
        *push_sum_cautions(plan),
        *_growth_cautions(scenario),
        *_forget_cautions(scenario),
        *moving_log_warnings(plan),
        *robot_cautions(scenario),
    ]


def sized_per_sample(plan: Plan) -> str:
    """The keys of the noise whose intensity depends on the step, in words."""
    keys = [
        f"noise.{role}"
        for role, source in sources_in_use(plan)
        if source["kind"] in ("uniform", "outliers", "recorded")
        or (source["kind"] == "gaussian" and source["std"])
    ]
    return in_words(list(dict.fromkeys(keys))) if keys else ""


def step_cautions(plan: Plan) -> list[str]:
    """For a step that the user did not give. They may count on the documented default, but on no other."""
    if plan.step == DEFAULT_STEP or not (keys := sized_per_sample(plan)):
        return []
    return [
        f"time.step was chosen as {plan.step:g} s, not the usual {DEFAULT_STEP:g} s. The size of {keys} is "
        f"per sample, so that gives it {number(plan.step / DEFAULT_STEP, 3)} times the intensity; "
        "set time.step to your sampling period, or give an intensity in place of std"
    ]


def _delay_cautions(plan: Plan, played: Plan) -> list[str]:
    """Jitter and traces count by their mean."""
    if not longest_delay(plan):
        return []
    links, spots = plan.links, (np.arange(32) + 0.5) / 16 - 1
    asked, got = np.zeros((2, len(links.keys)))
    for trace, rows in links.trace:
        traced = np.zeros(1) if trace is None else trace[~np.isnan(trace)]
        if len(traced):
            kinds, index = np.unique(
                np.column_stack([links.delay, played.links.delay, links.jitter])[rows],
                axis=0,
                return_inverse=True,
            )
            samples = np.quantile(traced, (spots + 1) / 2) + kinds[:, 2:] * spots
            asked[rows] = np.maximum(0, kinds[:, :1] + samples).mean(axis=1)[index.ravel()]
            got[rows] = (
                whole_rounds(np.maximum(0, kinds[:, 1:2] + samples), plan.step).mean(axis=1)[index.ravel()]
                * plan.step
            )
    stretched = np.flatnonzero((got > _MOST_ROUNDING * asked * (1 + 1e-9)) & (links.loss < 1))
    if not stretched.size:
        return []
    worst = stretched[np.argmin(asked[stretched])]
    short = number(asked[worst], 3)
    others = f", and stretches those of {len(stretched):,} links in all" if np.ptp(asked[stretched]) else ""
    return [
        f"the step of {plan.step:g} s rounds a delay of {short} s up to {number(got[worst], 3)} s{others}; "
        f"set time.step = {short} or less, or leave so short a delay out"
    ]


def push_sum_cautions(plan: Plan) -> list[str]:
    noisy = plan.links.quantum.any() or any(role == "link" for role, _ in sources_in_use(plan))
    if plan.protocol != "push-sum" or not (noisy and is_impaired(plan)):
        return []
    return [
        "push-sum divides by weights that shrink while messages are missing, so link noise or "
        "quantisation can throw a state far outside the initial range; on such links use minimum-energy "
        "or metropolis"
    ]


def _growth_cautions(scenario: CheckedScenario) -> list[str]:
    """Under admm, link errors add up around each cycle, where no reference feels or damps them."""
    plan, graph = scenario.plan, scenario.graph
    if plan.protocol != ADMM or leaks(plan) or not graph.links:
        return []
    cycles = graph.links // 2 - graph.agents + len(graph.groups())
    variance, bias = float(intensities(plan, "link").mean()) / plan.step, noise_of(plan)["link"].mean
    lopsided = float(np.mean((bias - bias[plan.links.reverse()]) ** 2)) / 2
    alpha, rounds = float(plan.agents.parameters.column("alpha").mean()), plan.rounds
    grown = alpha * math.sqrt(cycles / graph.links * (rounds * variance + rounds**2 * lopsided))
    natural = math.sqrt(max(plan.agents.state.var(axis=0).max(), variance, float(np.mean(bias**2))))
    if grown <= _MOST_GROWTH * natural:
        return []
    return [
        f"in a run this long, link errors add up around the network's cycles, and the messages of {ADMM} "
        f"grow to about {number(grown, 2)} where the states and the noise are of size {number(natural, 2)}. "
        "The agents jump when such a link is given up; protocol.leak = 0.01 bounds the growth, but leaves "
        "them slightly apart"
    ]


def _forget_cautions(scenario: CheckedScenario) -> list[str]:
    plan = scenario.plan
    forget = f"protocol.forget = {forget_rounds(plan) * plan.step:g} s"
    if forgets_in_gaps(plan):
        return [
            f"{forget} is shorter than some gaps that the loss will leave. {ADMM} then gives up living "
            "links, and the agents never quite agree; raise it, or leave it to the rule"
        ]
    if last_change(plan) >= plan.rounds and "forget" not in scenario.spec.protocol.model_fields_set:
        return [
            f"the run ends before {ADMM} gives up its dead links, after {forget}, so its value is not yet "
            "the average of the agents that remain; lengthen the run, or set protocol.forget"
        ]
    return []
