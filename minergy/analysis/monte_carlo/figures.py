"""Monte Carlo simulation gives a prediction's figures, with their 95% confidence intervals."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from minergy.analysis.laws import theory_of
from minergy.analysis.monte_carlo.ensemble import JUDGED, Ensemble, affordable, simulate_copies
from minergy.analysis.monte_carlo.noise_free_decay import Decay, noise_free_decay
from minergy.analysis.monte_carlo.trials import Measured, summarise
from minergy.analysis.noise_floor.periodic_noise import longest_period
from minergy.analysis.pre_run.run_length import TIME_CONSTANTS, rounds_to_settle, transient_rounds
from minergy.analysis.theory.figures import error_of
from minergy.analysis.theory.mean_square import mean_square_rate
from minergy.analysis.theory.simplified_plans import follows_its_motion, has_decaying_gain, has_its_own_length
from minergy.model.angles import in_shortest_arc
from minergy.model.arrays import Floats
from minergy.model.laws import plug_ins
from minergy.model.laws.link_timeout import last_change
from minergy.model.plan import Plan
from minergy.recording.verdict.confidence_intervals import Interval, interval
from minergy.recording.verdict.convergence import measure
from minergy.recording.verdict.criteria import correlation_time, criteria_of, leaves_a_floor
from minergy.recording.verdict.details import RUNAWAY
from minergy.recording.verdict.outcome import AGREED, AT_FLOOR, Floor
from minergy.recording.verdict.running_verdict import groups_at_the_end
from minergy.recording.verdict.steady_state import Estimate, SecondHalf, estimate
from minergy.recording.verdict.target import target_of
from minergy.recording.verdict.twist import TWISTED
from minergy.scenario.checked import CheckedScenario
from minergy.simulator.cost import work_of

MOST_COPIES = 256
_FEWEST_ROUNDS = 400
_TIME_CONSTANTS = 20
_PRECISION = 0.04
_UNLUCKY = 0.1  # the share of runs that may lose their signals' mean, for a prediction that they follow it
_CORRELATION_TIMES = 4  # in each copy, whose number makes up for so few
_MOST_PROBED_ROUNDS = 30_000


@dataclass
class MonteCarlo:
    """This holds the figures that the simulations could give."""

    figures: dict[str, Any] = field(default_factory=dict)
    intervals: dict[str, Any] = field(default_factory=dict)
    simulated: dict[str, Any] = field(default_factory=dict)
    """As `compare` sums up the copies that were judged one by one."""
    copies: int = 0
    decay: Decay | None = None
    detail: str | None = None
    outcome: str | None = None
    """Only where the scenario's own length is part of the question."""
    groups: int | None = None
    """Only where they depend on the motion."""
    tracking: dict[str, float | None] | None = None
    """The means of a summary's `tracking_error`."""
    tolerance: float | None = None
    """Under signals, that of the first copy."""
    halted: list[str] = field(default_factory=list)
    """The robots that are halted in any copy."""

    def take(self, name: str, found: Interval) -> None:
        self.figures[name], self.intervals[name] = found["mean"], _ends(found)

    def take_vector(self, name: str, samples: Floats) -> None:
        """Take a figure from a row for each copy."""
        found = [interval(column.tolist()) for column in samples.T]
        self.figures[name], self.intervals[name] = [one["mean"] for one in found], [*map(_ends, found)]


def decay_of(scenario: CheckedScenario, plan: Plan, work: float) -> Decay:
    """Find stability and rate: in mean square where theory has them, and else for a typical run."""
    most = math.inf
    if has_its_own_length(plan):
        most = plan.rounds
    elif _is_split(scenario, plan):
        most = 5 * plan.rounds
    typical = noise_free_decay(scenario, plan, work / 2, most)
    if (rate := mean_square_rate(plan, ignoring=not scenario.counted.all())) is None:
        return typical
    spiky = rate < 0.5 * ((typical.rate and typical.rate["mean"]) or 0.0)
    exact: Interval = {"mean": rate, "low": rate, "high": rate}
    return replace(typical, stable=rate > 0, rate=exact, in_mean_square=True, spiky=spiky)


def _is_split(scenario: CheckedScenario, plan: Plan) -> bool:
    return groups_at_the_end(scenario, plan) != 1


def monte_carlo(
    found: MonteCarlo, scenario: CheckedScenario, plan: Plan, tolerance: float, work: float
) -> None:
    """Fill in `found`, which so keeps what is known if this is interrupted."""
    decay = found.decay = decay_of(scenario, plan, work)
    found.figures["stable"] = decay.stable
    if has_decaying_gain(plan):
        found.figures["rate"] = None
    elif decay.rate:
        found.take("rate", decay.rate)
    ensemble, steady = run_to_steady(scenario, plan, decay, work)
    found.simulated, found.copies = summary_of(ensemble, scenario), ensemble.copies
    if ensemble.overflowed and decay.stable and not decay.in_mean_square:
        found.figures |= {"stable": False, "rate": None}
        found.intervals.clear()
    if not found.figures["stable"]:
        return
    # Under signals it tells much even if the simulations are shorter than the run.
    if plan.signals or ensemble.rounds[-1] >= scenario.plan.rounds:
        _take_tracking(found, ensemble)
    if plan.signals:
        found.tolerance, steady = ensemble.verdicts[0]["tolerance"], ensemble.rounds[-1] == plan.rounds
    if follows_its_motion(plan):
        _take_motion(found, scenario, ensemble)
    elif decay.values is not None and not plan.impairments.distortions:
        _take_value(found, scenario, decay.values)
    outcomes = [verdict["outcome"] for verdict in ensemble.verdicts]
    settled = [outcome == AGREED or (steady and outcome == AT_FLOOR) for outcome in outcomes]
    if np.mean(settled) >= (0.75 if steady else 1):
        found.take("settling_time", found.simulated["settling_time"])
    if steady:
        failed = [one for one in ensemble.verdicts if one["outcome"] != AGREED and plan.signals]
        telling = failed if len(failed) > _UNLUCKY * len(outcomes) else ensemble.verdicts
        found.detail = _commonest(verdict["detail"] for verdict in telling)
        _take_floor(found, scenario, plan, ensemble, tolerance)
        if plan.coasts and not target_of(plan).is_followed:
            _take_common_velocity(found, ensemble, noisy=leaves_a_floor(plan))
        if has_its_own_length(plan) or scenario.spec.convergence.velocity_tolerance:
            found.outcome = _commonest(one["outcome"] for one in telling)
            if found.outcome not in (AGREED, AT_FLOOR):
                found.figures["floor"] = None


def summary_of(ensemble: Ensemble, scenario: CheckedScenario) -> dict[str, Any]:
    measured = [Measured.of(verdict, scenario) for verdict in ensemble.verdicts]
    return {"rounds": int(ensemble.rounds[-1]), **summarise(measured)}


def run_to_steady(
    scenario: CheckedScenario,
    plan: Plan,
    decay: Decay,
    work: float,
    judged: int = JUDGED,
    most: int = MOST_COPIES,
    precision: float = _PRECISION,
) -> tuple[Ensemble, bool]:
    """Simulate ever longer until the estimate has that precision, and tell whether it is steady."""
    noisy, start = leaves_a_floor(plan), last_change(plan)
    wanted = float(plan.rounds)
    if not (fixed := has_its_own_length(plan) or _is_split(scenario, plan)):
        # Late rounds are sampled thinly, so what follows a late event needs some length of its own.
        after = max(steady_rounds(plan, decay), start / 4) if noisy and decay.stable else None
        wanted = decay.rounds if after is None else start + after
    longest = start + 8 * (wanted - start)
    while True:
        rounds, copies = affordable(plan, work, wanted, most if noisy and decay.stable else JUDGED)
        if rounds < wanted / 2 and not fixed and not plug_ins(plan):  # hopeless: spend less on a glimpse
            rounds, copies = affordable(plan, work / 4, wanted, 1)
        ensemble = simulate_copies(scenario, replace(plan, rounds=rounds), copies, judged=judged)
        if ensemble.overflowed or not decay.stable or rounds <= start:
            return ensemble, False
        if fixed:
            return ensemble, rounds == plan.rounds
        if not noisy:
            return ensemble, decay.values is not None or (
                bool(plug_ins(plan) or plan.vehicles) and not decay.unfinished
            )
        if _is_residue(ensemble):
            return ensemble, True
        found = steady_disagreement(ensemble, plan)
        steady = rounds >= wanted / 2 and found.start is not None
        spent = work_of(plan, rounds, copies) > work / 2
        if (steady and (found.is_within(precision) or spent)) or rounds < int(wanted) or wanted > longest:
            return ensemble, steady
        wanted = start + 3 * (wanted - start)


def steady_disagreement(ensemble: Ensemble, plan: Plan) -> Estimate:
    rounds = ensemble.rounds - _start(plan)
    series = SecondHalf.of(int(rounds[-1]), rounds, ensemble.disagreement, np.gradient(rounds * 1.0))
    return estimate(series, correlation=correlation_time(plan), sequential=not has_its_own_length(plan))


def steady_rounds(plan: Plan, decay: Decay) -> float:
    rate = decay.rate and decay.rate["mean"]
    if rate and rate > 0:
        constant = 1 / (rate * plan.step)
    else:
        constant = min(1e12, rounds_to_settle(plan, _MOST_PROBED_ROUNDS) / TIME_CONSTANTS)
    # Copies meet a repeating noise at all its phases, but a plug-in's copies cannot.
    period = min(1e6, longest_period(plan)) if plug_ins(plan) else 0
    return max(
        _FEWEST_ROUNDS,
        _TIME_CONSTANTS * constant + 4 * plan.impairments.longest_delay / plan.step,
        2 * transient_rounds(plan, constant),
        2 * _CORRELATION_TIMES * correlation_time(plan),
        2 * period,
    )


def _start(plan: Plan) -> int:
    return 0 if has_its_own_length(plan) else last_change(plan)


def _window(ensemble: Ensemble, plan: Plan) -> slice:
    """Return the rows that the steady disagreement is taken over."""
    since = steady_disagreement(ensemble, plan).start or (ensemble.rounds[-1] - _start(plan)) / 2
    return slice(int(np.searchsorted(ensemble.rounds, _start(plan) + since)), None)


def _is_residue(ensemble: Ensemble) -> bool:
    """Tell whether rounding is all that is left of the spread, as under a bias that all agents share."""
    late = ensemble.last_quarter
    scale = max(ensemble.spread[0].max(), np.abs(ensemble.mean[late]).max())
    return bool(np.quantile(ensemble.spread[late], 0.999) <= 1e-9 * scale)


def _take_value(found: MonteCarlo, scenario: CheckedScenario, values: Floats) -> None:
    found.take_vector("consensus", in_shortest_arc(values.T, scenario.plan.wrap).T)
    found.take("error", interval(error_of(value, scenario.plan, scenario.counted) for value in values))


def _commonest(values: Iterable[Any]) -> Any:
    return Counter(values).most_common(1)[0][0]


def _is_steady_by_halfway(ensemble: Ensemble, plan: Plan) -> bool:
    """Tell whether a run of the scenario's own length is past its transient by halfway."""
    half = plan.rounds / 2
    return not half < target_of(plan).rests_from < plan.rounds and all(
        one["settling_time"] is not None and one["settling_time"] <= half * plan.step
        for one in ensemble.verdicts
    )


def _take_tracking(found: MonteCarlo, ensemble: Ensemble) -> None:
    errors: list[Any] = [error for one in ensemble.verdicts if (error := one["tracking_error"])]
    if errors:
        found.simulated["tracking_error"] = interval(error["rms"] for error in errors)
        found.tracking = {name: interval(error[name] for error in errors)["mean"] for name in errors[0]}


def _take_motion(found: MonteCarlo, scenario: CheckedScenario, ensemble: Ensemble) -> None:
    """Take where the agents are at the end of the run. Noise decides which links hold, so it stays in."""
    if ensemble.rounds[-1] < scenario.plan.rounds:
        return
    found.groups = _commonest(verdict["groups"] for verdict in ensemble.verdicts)
    if gaps := [gap["distance"] for one in ensemble.verdicts if (gap := one["closest_approach"])]:
        found.simulated["closest_approach"] = interval(gaps)
    found.halted = list(dict.fromkeys(name for one in ensemble.verdicts for name in one["halted_agents"]))
    settled = all(
        one["outcome"] in (AGREED, AT_FLOOR) and one["detail"] != TWISTED for one in ensemble.verdicts
    )
    if settled and target_of(scenario.plan).rests_from <= scenario.plan.rounds:
        _take_value(found, scenario, ensemble.mean[-1])


def _take_floor(
    found: MonteCarlo, scenario: CheckedScenario, plan: Plan, ensemble: Ensemble, tolerance: float
) -> None:
    given, rows = criteria_of(plan), _window(ensemble, plan)
    spread, mean = ensemble.spread[rows], ensemble.mean[rows]
    if any(verdict["groups"] != 1 for verdict in ensemble.verdicts):
        return
    if plan.signals or (follows_its_motion(plan) and not _is_steady_by_halfway(ensemble, plan)):
        floors: list[Any] = [verdict["floor"] for verdict in ensemble.verdicts]
        if all(floors):
            found.figures["floor"] = {key: float(np.mean([one[key] for one in floors])) for key in floors[0]}
        return
    found.figures |= {"disagreement": 0.0, "offset": 0.0, "floor": None}
    if not given.noise and (
        not (given.disturbed or plan.vehicles) or np.nanmax(spread[-1]) < 1e-6 * tolerance
    ):
        if not given.disturbed:
            found.figures |= {"drift": [0.0] * plan.dimension, "wander": 0.0}
        return
    if not _is_residue(ensemble):
        found.simulated["disagreement"] = steady_disagreement(ensemble, plan).interval
        found.take("disagreement", found.simulated["disagreement"])
        found.figures["floor"] = asdict(Floor.of(spread.ravel(), tolerance))
        if target_of(plan).is_followed:  # the lag behind it is no bias
            found.figures["offset"] = None
        elif given.may_hold_offsets:
            found.figures["offset"] = float(measure(ensemble.offsets[None])[0][0])
    if target_of(plan).is_followed:  # the mean goes where it goes
        return
    times = ensemble.rounds[rows].astype(np.float64) * plan.step
    speeds = (mean[-1] - mean[0]) / max(plan.step, times[-1] - times[0])
    found.figures["drift"] = [0.0] * plan.dimension
    if given.may_hold_offsets and np.abs(mean[-1] - mean[0]).max() > 1e-6 * tolerance:
        found.take_vector("drift", speeds)
    moved_once = theory_of(plan).bias_moves_value and given.may_hold_offsets
    if (plan.impairments.distortions or moved_once) and not follows_its_motion(plan):
        _take_value(found, scenario, mean[0] - speeds.mean(axis=0) * times[0])
    if (freedom := (ensemble.copies - 1) * plan.dimension) >= JUDGED - 1:
        wander = _wander(mean, times)
        found.figures["wander"] = wander
        found.intervals["wander"] = [
            float(wander * freedom / chdtri(freedom, tail)) for tail in (0.025, 0.975)
        ]


def _take_common_velocity(found: MonteCarlo, ensemble: Ensemble, *, noisy: bool) -> None:
    """Masses drift at the velocity that they agree on. Noise makes that wander, and not their place."""
    found.take_vector("drift", np.array([verdict["velocity"]["mean"] for verdict in ensemble.verdicts]))
    found.figures["wander"], found.intervals["wander"] = None, None
    if found.detail == RUNAWAY or (noisy and ensemble.copies < JUDGED / 4):  # it would depend on the length
        found.figures["drift"], found.intervals["drift"] = None, None


def _wander(mean: Floats, times: Floats) -> float:
    """Measure how fast the copies' means move apart, between two times, so that a jump does not count."""
    early = len(times) // 5
    short, long = (np.var(mean[at] - mean[0], axis=0, ddof=1).mean() for at in (early, -1))
    return max(0.0, float((long - short) / max(1e-300, times[-1] - times[early])))


def _ends(found: Interval) -> list[float | None] | None:
    return None if found["low"] is None else [found["low"], found["high"]]
