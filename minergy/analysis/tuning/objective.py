"""The objective is the disagreement at a rate, by theory, which is quick, or by simulation."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from minergy.analysis.laws import has_theory, linear_law
from minergy.analysis.monte_carlo.ensemble import affordable
from minergy.analysis.monte_carlo.figures import (
    MOST_COPIES,
    decay_of,
    run_to_steady,
    steady_disagreement,
    steady_rounds,
)
from minergy.analysis.noise_floor.noise_moments import disturbance_of, noise_of
from minergy.analysis.prediction import SIMULATION_WORK
from minergy.analysis.theory.mean_square import mean_square_rate
from minergy.analysis.theory.omissions import omissions
from minergy.analysis.theory.simplified_plans import mean_links, without_events
from minergy.analysis.tuning.reduced_model import ReducedModel
from minergy.analysis.tuning.search_space import Candidate
from minergy.linear import spectrum
from minergy.model.noise.kinds import white_noise
from minergy.model.noise.size import sources_in_use, with_noise
from minergy.model.noise.source import White
from minergy.model.plan import Plan
from minergy.recording.verdict.confidence_intervals import Interval, interval
from minergy.simulator.cost import work_of

_FAR_SEEDS = 1_000_003
_QUICK_TONES = 200
_QUICK_COPIES = 32
_MOST_PATTERNS = 64
_SAMPLED_TO = 0.03  # of the figure, either way


@dataclass(frozen=True)
class Objective:
    rate: float | None
    """Zero or less if it is unstable; None if it could not be found."""
    disagreement: float | None = None
    rate_margin: float = 0.0
    """Of the 95% confidence interval."""
    interval: Interval | None = None
    """Of the disagreement, if that comes from simulation or sampling."""
    work: float = 0.0
    steady: bool = True

    def reaches(self, rate: float) -> bool:
        """Tell whether it is that fast. For a rate of 0 it will do to have a disagreement."""
        if self.rate is None:
            return not rate and self.disagreement is not None
        return self.rate - self.rate_margin >= rate


Evaluator = Callable[[Candidate], Objective]


def by_theory(candidate: Candidate, *, quickly: bool = False) -> Objective:
    """Evaluate it on the links' mean behaviour."""
    if not has_theory(candidate.plan):
        return Objective(None)
    law, rate = linear_law(_steady(candidate.plan)), None
    system = law.mean_system
    try:
        rate = spectrum.slowest_rate(system, law.modes(system))
        if rate <= 0:
            return Objective(rate)
        detail = {"most_tones": _QUICK_TONES} if quickly else {}
        return Objective(rate, law.floor(rate, **detail).disagreement)
    except ArithmeticError:
        return Objective(rate)


def by_reduced_model(candidate: Candidate, near: float) -> Objective:
    """Do as `by_theory` with one random pattern, without delays, and with all noise taken as white."""
    try:
        rate, disagreement = _reduced_model(plan := candidate.plan, near).figures()
    except ArithmeticError:
        return Objective(None)
    return Objective(rate, disagreement and plan.dimension * disagreement)


def by_sampling(candidate: Candidate, near: float) -> Objective:
    """Take the rate as `predict` finds it, and the mean of `by_reduced_model` over many patterns."""
    plan = candidate.plan
    law, system = linear_law(plan), linear_law(_steady(plan)).mean_system
    try:
        rate = spectrum.slowest_rate(system, law.modes(system))
    except ArithmeticError:
        return Objective(None)
    if rate <= 0 or not law.has_state_space:
        return Objective(rate)
    model, samples = _reduced_model(plan, min(near, rate)), list[float | None]()
    try:
        for pattern in range(_MOST_PATTERNS):
            found = model.figures(pattern)[1]
            samples.append(found and plan.dimension * found)
            mean, high = (interval(samples)[end] for end in ("mean", "high"))
            if pattern >= 3 and mean and high and high < (1 + _SAMPLED_TO) * mean:
                break
    except ArithmeticError:
        return Objective(rate)
    return Objective(rate, interval(samples)["mean"], interval=interval(samples))


def is_plain(plan: Plan) -> bool:
    """Tell whether `by_reduced_model` leaves out nothing that `by_theory` counts."""
    white = all(isinstance(source, White) for _, source in sources_in_use(plan))
    return white and linear_law(plan).has_state_space and not mean_links(plan)[1].any()


def _steady(plan: Plan) -> Plan:
    return without_events(plan) if plan.has_events else plan


def _reduced_model(plan: Plan, near: float) -> ReducedModel:
    plan = with_noise(
        _steady(plan), lambda sources: [white_noise(one.intensity_at(plan.step)) for one in sources]
    )
    system = replace(linear_law(plan).mean_system, delays=None)
    return ReducedModel(system, disturbance_of(system, noise_of(plan)).factor, near)


def on_fresh_seeds(plan: Plan) -> Plan:
    return replace(plan, seed=(plan.seed + _FAR_SEEDS) % 2**63)


def by_simulation(candidate: Candidate, *, needed: float | None = None, checking: bool = False) -> Objective:
    """Evaluate it with common random numbers: each call meets the same noise and losses.

    With a `needed` rate it is quick, and gives up below it. Without, the disagreement is that on fresh seeds,
    and `checking` a figure takes fewer copies.
    """
    scenario, plan = candidate
    decay = decay_of(scenario, plan, SIMULATION_WORK)
    rate, high = (decay.rate["mean"], decay.rate["high"]) if decay.rate else (None, None)
    if not decay.stable:
        rate = rate or -1 / plan.step
    margin = high - rate if high is not None and rate is not None else 0.0
    found = Objective(rate, rate_margin=margin, work=work_of(plan, decay.rounds, decay.copies))
    quick = needed is not None
    if not decay.stable or (needed and not found.reaches(needed)):
        return found
    copies, plan = (_QUICK_COPIES, plan) if quick else (MOST_COPIES, on_fresh_seeds(plan))
    if checking:
        copies = affordable(plan, SIMULATION_WORK / 8, steady_rounds(plan, decay), copies)[1]
    work, precision = SIMULATION_WORK / (3 if quick else 1), 1.0 if quick or checking else 0.1
    ensemble, steady = run_to_steady(scenario, plan, decay, work, 0, copies, precision)
    found = replace(found, work=found.work + work_of(plan, int(ensemble.rounds[-1]), ensemble.copies))
    if not steady:
        return found
    measured = steady_disagreement(ensemble, plan).interval
    return replace(found, disagreement=measured["mean"], interval=measured)


def is_stable(candidate: Candidate) -> bool:
    """Tell whether it is stable, by the cheapest method that can."""
    scenario, plan = candidate
    if has_theory(plan):
        left_out = [
            one for one in omissions(plan, ignoring=not scenario.counted.all()) if "rate" in one.spoils
        ]
        law = linear_law(plan)
        if law.surely_stable and not any(one.may_destabilise for one in left_out):
            return True
        if not left_out:
            with suppress(ArithmeticError):
                return law.is_stable()
        if (rate := mean_square_rate(plan, ignoring=not scenario.counted.all())) is not None:
            return rate > 0
    return decay_of(scenario, plan, SIMULATION_WORK / 4).stable
