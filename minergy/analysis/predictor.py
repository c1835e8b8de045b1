"""The predictor takes each figure from the best method that has it: theory, or else simulation."""

from dataclasses import replace
from typing import Any

from minergy.analysis.laws import has_own_theory, has_theory, linear_law, theory_of
from minergy.analysis.laws.identification import identified
from minergy.analysis.monte_carlo.ensemble import affordable, simulate_copies
from minergy.analysis.monte_carlo.figures import MonteCarlo, monte_carlo, summary_of
from minergy.analysis.noise_floor.lower_bound import lower_bound
from minergy.analysis.prediction_fields import Prediction
from minergy.analysis.robustness.figures import robustness
from minergy.analysis.theory.figures import (
    APPROXIMATION,
    MEAN_LINKS,
    MEAN_SQUARE,
    SAMPLING,
    SIMULATION,
    THEORY,
    TYPICAL_RUN,
    Figures,
)
from minergy.analysis.theory.linear_theory import Theory
from minergy.analysis.theory.omissions import nouns, omissions, spoilt_by
from minergy.analysis.theory.perfect_links import marked, with_perfect_links
from minergy.analysis.theory.simplified_plans import follows_its_motion
from minergy.common.phrases import counted, in_words, listing, number
from minergy.model.laws import BUILT_IN
from minergy.model.laws.link_timeout import timeout_rounds, without_timeout
from minergy.model.noise.kinds import HEAVY_TAIL
from minergy.model.noise.size import all_white_or_constant, sources_in_use, typical_size
from minergy.model.omission import EVERYTHING, SPREAD
from minergy.model.omission import NOISE as NOISE_FIGURES
from minergy.model.plan import Plan
from minergy.model.plants.stand_ins import stand_ins_in_words
from minergy.model.signals.accuracy import central_bound
from minergy.recording.verdict.connectivity import is_alone
from minergy.recording.verdict.criteria import resolution_of
from minergy.recording.verdict.details import NOISE, OFFSET, RUNAWAY
from minergy.recording.verdict.diagnosis import divergence_cause
from minergy.recording.verdict.outcome import AGREED, AT_FLOOR, DIVERGED, SPLIT, Floor
from minergy.recording.verdict.running_verdict import groups_at_the_end, tolerance_of
from minergy.recording.verdict.twist import TWISTED
from minergy.recording.verdict.velocities import VELOCITIES
from minergy.scenario.checked import CheckedScenario

_CHECKING_COPIES = 8
_WITH_INTERVALS = ("rate", "settling_time", "consensus", "error", "disagreement", "drift", "wander")
_WIDE = 0.25  # of the figure, either way


class Predictor:
    def __init__(self, scenario: CheckedScenario, work: float) -> None:
        """`work` limits its simulations, in links × rounds."""
        self._work = work
        self._scenario, self._plan = scenario, scenario.plan.as_played()
        # A `forget` that is set beyond the run means never, also for simulations that go on for longer.
        if (
            "forget" in scenario.spec.protocol.model_fields_set
            and timeout_rounds(self._plan) >= self._plan.rounds
        ):
            self._plan = without_timeout(self._plan)
        self._as_given, self._plan = self._plan, identified(self._plan)
        self._tolerance, self._groups = tolerance_of(scenario), groups_at_the_end(scenario, self._plan)
        self._left_out = omissions(self._plan, ignoring=not scenario.counted.all())
        self._notes: list[str] = []
        self._method: list[str] = []
        self._simulated, self._wanted = MonteCarlo(), spoilt_by(self._left_out)
        self._figures: dict[str, Any] = {}
        self._sources: dict[str, str] = {}
        self._intervals: dict[str, Any] = {}

    def prediction(self) -> Prediction:
        if self._is_probed and self._as_given.protocol not in BUILT_IN:
            self._notes.append(f"{self._as_given.protocol} was probed and found linear, so theory applies")
        if "rate" not in self._wanted:
            self._wanted |= self._by_theory(EVERYTHING - self._wanted, THEORY)
        if not (self._left_out or self._wanted):
            return replace(
                self._from_figures(None), simulated=self._simulated_check(), continuous=self._continuous()
            )
        found = self._simulated
        monte_carlo(found, self._scenario, self._plan, self._tolerance, self._work)
        self._groups = self._groups if found.groups is None else found.groups
        self._tolerance = found.tolerance or self._tolerance
        self._take(found)
        self._complete_and_qualify(found)
        return replace(self._from_figures(found), simulated=found.simulated, continuous=self._continuous())

    def so_far(self) -> Prediction:
        if self._simulated.decay:
            self._take(self._simulated)
        self._notes.append("it was interrupted, so some figures are missing")
        return self._from_figures(None)

    @property
    def _is_probed(self) -> bool:
        return self._plan is not self._as_given

    @property
    def _is_surely_stable(self) -> bool:
        """Whether theory has found a built-in law stable on vehicles, so that a run's growth must end."""
        known = (
            self._plan.vehicles and self._plan.protocol in BUILT_IN and self._sources.get("stable") == THEORY
        )
        return bool(
            known and self._figures["stable"] and not any(one.may_destabilise for one in self._left_out)
        )

    def _from_figures(self, found: MonteCarlo | None) -> Prediction:
        plan, figures = self._plan, Figures(**self._figures)
        if figures.stable is False:
            self._notes.append(f"likely cause of the instability: {divergence_cause(self._as_given)}")
            if plan.all_have_speed_limit:
                self._notes.append("the agents cannot diverge, and will chatter at their speed limit")
        if (figures.settling_time or 0) > (duration := plan.rounds * plan.step):
            remedy = f"lengthen time.duration, at a time.step of {plan.step:g}"
            self._notes.append(f"a run of {number(duration)} s ends before it has settled; {remedy}")
        whole = self._sources.get("disagreement", THEORY) == THEORY
        outcome, intervals = self._outcome(figures, found), self._intervals
        if self._is_probed:  # a plug-in's figures have intervals, though theory leaves them no width
            intervals = {name: _no_width(self._figures.get(name)) for name in _WITH_INTERVALS} | intervals
        return Prediction(
            **vars(figures),
            groups=self._groups,
            exact=whole and not self._left_out and APPROXIMATION not in self._sources.values(),
            notes=list(dict.fromkeys([*self._scenario.notes, *self._method, *self._notes])),
            method="; ".join(self._method),
            outcome=outcome,
            detail=self._detail(figures, outcome),
            sense=self._sense(),
            tolerance=self._tolerance,
            sources={
                name: source for name, source in self._sources.items() if self._figures[name] is not None
            },
            intervals={name: ends for name, ends in intervals.items() if ends},
            lower_bound=lower_bound(plan, self._scenario.counted),
            resolution=resolution_of(plan, self._tolerance, typical_size(plan)),
            tracking_error=self._simulated.tracking,
            tracking_bound=central_bound(plan, self._scenario.counted) if plan.signals else None,
            signals=plan.signals is not None,
            vehicles=plan.vehicles is not None,
            wrap=plan.wrap,
        )

    def with_robustness(self, found: Prediction) -> Prediction:
        if not found.stable or found.groups != 1:
            return found
        figures, sources, notes = robustness(self._scenario, self._plan, self._left_out)
        return replace(found, **figures, sources=found.sources | sources, notes=found.notes + notes)

    def completed(self, found: Prediction) -> Prediction:
        """Add figures for perfect links where it has none, unless it is known that none exists."""
        plan, delayed = self._plan, self._plan.impairments.longest_delay > 0
        if not has_own_theory(plan) or follows_its_motion(plan) or not (self._left_out or delayed):
            return found
        names = {"spectrum", "rate", "bound"}
        if found.stable and found.outcome != SPLIT and HEAVY_TAIL not in self._left_out:
            names |= EVERYTHING - {"floor"}
        names = {name for name in names if getattr(found, name) is None}
        theory = Theory(with_perfect_links(plan), [], self._work)
        if not theory.has_bound:
            names.discard("bound")
        if delayed:  # a delay's modes are not counted
            names.add("spectrum")
        if not names:
            return found
        perfect = theory.stability() if names <= {"spectrum", "rate"} else theory.discrete(self._tolerance)
        if found.stable is not None and perfect.stable != found.stable:
            names = {"spectrum"} if found.spectrum is None else set()
        return Prediction(**marked(plan, vars(found), vars(perfect), names))

    def _simulated_check(self) -> dict[str, Any] | None:
        """Simulate the scenario's own length, where theory covers a plug-in, delay or coloured noise."""
        plan = self._plan
        if not (plan.impairments.longest_delay or self._is_probed) and all_white_or_constant(plan):
            return None
        rounds, copies = affordable(plan, self._work / 4, plan.rounds, _CHECKING_COPIES)
        return summary_of(
            simulate_copies(self._scenario, replace(plan, rounds=rounds), copies), self._scenario
        )

    def _by_theory(self, names: frozenset[str], source: str) -> frozenset[str]:
        """Take those figures. It gives the ones for which a simulation may do better."""
        theory = Theory(self._plan, self._notes, self._work)
        found = theory.discrete(self._tolerance)
        if self._plan.wrap and found.floor and found.floor["high"] > self._plan.wrap / 2:
            theory.rough |= NOISE_FIGURES - {"bound"}  # no arc is as long as such a spread
        for name in names:
            self._figures[name] = getattr(found, name)
            self._sources[name] = APPROXIMATION if name in theory.rough else source
        if theory.interval and "disagreement" in names and source == THEORY:
            self._sources |= dict.fromkeys(("disagreement", "floor"), SAMPLING)
            self._intervals["disagreement"] = [theory.interval["low"], theory.interval["high"]]
        if found.stable is False or self._groups != 1:
            return frozenset()
        missing = frozenset(
            name for name in ("consensus", "error", "disagreement", "offset") if getattr(found, name) is None
        )
        if self._is_probed and "consensus" in missing:
            missing |= {"drift", "wander"}
        if self._plan.vehicles:  # the verdict waits for their velocities too
            missing |= {"settling_time"}
        # Theory knows the variance of spikes, but not how often they take the spread past a level.
        spiky = any(source.has_spikes for _, source in sources_in_use(self._plan))
        if spiky:
            self._sources |= dict.fromkeys(SPREAD & names, APPROXIMATION)
        return missing | theory.rough | (SPREAD if spiky or found.disagreement is None else frozenset())

    def _take(self, found: MonteCarlo) -> None:
        if self._figures.get("stable") is False:
            self._wanted = frozenset()
        elif not found.figures["stable"] and self._is_surely_stable:
            self._notes.append("a disturbance grows very large on its way, before it dies out")
            return
        elif not found.figures["stable"]:
            self._figures, self._sources, self._wanted = {}, {}, frozenset({"stable", "rate"})
        for name in self._wanted & set(found.figures):
            self._figures[name], self._sources[name] = found.figures[name], SIMULATION
            self._intervals[name] = found.intervals.get(name)
        if found.decay and found.decay.in_mean_square:
            self._sources |= {"stable": THEORY, "rate": THEORY}

    def _complete_and_qualify(self, found: MonteCarlo) -> None:
        plan, wanted = self._plan, self._wanted
        if spoiling := [one for one in self._left_out if one.spoils]:
            self._method.append(f"the theory leaves out {nouns(spoiling)}")
        if SIMULATION in self._sources.values():
            runs, rounds = counted(found.copies, "run"), counted(found.simulated["rounds"], "round")
            self._method.append(f"the simulation took {runs} of {rounds}; ± gives a 95% confidence interval")
        if self._figures.get("stable") and self._groups == 1:
            self._fill_in(wanted - set(self._figures) - {"bound", "spectrum"}, found)
        if HEAVY_TAIL in self._left_out and self._figures.pop("disagreement", None):
            for kept in (self._sources, self._intervals):
                del kept["disagreement"]
            self._notes.append(
                "outliers with a tail of 2 or less leave no finite disagreement; go by the floor"
            )
        ends = self._intervals.get("disagreement")
        spiky = theory_of(plan).has_spikes() or (found.decay and found.decay.spiky)
        if ends and (ends[1] > (1 + _WIDE) * self._figures["disagreement"] or spiky):
            self._notes.append("the disagreement is uncertain: rare spikes or slow swings make up much of it")
        if self._sense() == MEAN_SQUARE and not self._figures["stable"] and not found.simulated["diverged"]:
            self._notes.append("a typical run may look calm, but its rare bursts grow without bound")
        in_doubt = self._sense() == TYPICAL_RUN and has_theory(plan) and not linear_law(plan).surely_stable
        if in_doubt and self._figures["stable"]:
            self._notes.append("a typical run is stable, but rare bursts may still make the mean square grow")
        if found.decay and (spread := found.decay.limit_cycle):
            self._notes.append(
                f"even without noise it ends in an oscillation, with a spread of {number(spread, 3)}"
            )
        if plan.realtime:
            self._notes.append(
                "in real time the figures hold if the network's own latency is under half a step"
            )
        if plan.agents.has_hardware:
            self._notes.append(f"the hardware is left alone: {stand_ins_in_words(plan)}")
        if follows_its_motion(plan) and self._figures.get("stable") is not False:
            self._notes.append(_of_this_length(found, plan))
        if found.halted:
            self._notes.append(f"these robots leave their fence, and are halted: {listing(found.halted)}")

    def _fill_in(self, missing: frozenset[str], found: MonteCarlo) -> None:
        if not missing - {"wander"}:
            return
        # With work to spare for several copies, what is missing is too erratic to be had, not too slow.
        averaged = all(one.averages_out for one in self._left_out)
        if averaged and (found.copies == 1 or missing & {"rate", "consensus"}):
            self._by_theory(missing, APPROXIMATION)
            self._notes.append(
                "the network is too slow or too large to simulate to the end, "
                "so the approximate figures take each link at its average"
            )
        elif "disagreement" in missing and not self._plan.signals:
            early = " by halfway" * follows_its_motion(self._plan)
            self._notes.append(f"the simulations did not come to rest{early}, so some figures are missing")

    def _continuous(self) -> Figures | None:
        plan = self._plan
        if not has_own_theory(plan) or follows_its_motion(plan):
            return None
        notes = [] if self._left_out else self._notes
        return Theory(with_perfect_links(plan), notes, self._work).continuous(self._tolerance)

    def _sense(self) -> str | None:
        decay = self._simulated.decay
        if self._sources.get("stable") == THEORY and theory_of(self._plan).is_in_mean_square:
            return MEAN_SQUARE
        if not (decay and any(one.is_random for one in self._plan.impairments)):
            return None
        by_source = {SIMULATION: TYPICAL_RUN, APPROXIMATION: MEAN_LINKS}
        source = self._sources.get("rate") or self._sources.get("stable", THEORY)
        return MEAN_SQUARE if decay.in_mean_square else by_source.get(source)

    def _detail(self, figures: Figures, outcome: str | None) -> str | None:
        if self._plan.signals:
            return self._simulated.detail
        if self._plan.coasts and self._simulated.detail == RUNAWAY:
            return RUNAWAY
        if outcome != AT_FLOOR:
            return None
        if self._simulated.detail in (TWISTED, VELOCITIES):
            return self._simulated.detail
        if figures.floor and (figures.offset or 0) > 0.9 * figures.floor["spread"]:
            return OFFSET
        return self._simulated.detail or NOISE

    def _outcome(self, figures: Figures, found: MonteCarlo | None) -> str | None:
        if figures.stable is False:
            return None if self._plan.all_have_speed_limit or self._plan.wrap else DIVERGED
        if self._groups != 1 or is_alone(self._plan.agents.up[:, -1], self._scenario.counted):
            return SPLIT
        if found and (found.outcome or follows_its_motion(self._plan)):
            return found.outcome
        if figures.floor:
            return Floor(**figures.floor).outcome
        return AGREED if figures.stable and figures.disagreement == 0 else None


def _no_width(figure: Any) -> Any:
    return (
        [*map(_no_width, figure)]
        if isinstance(figure, list)
        else None
        if figure is None
        else [figure, figure]
    )


def _of_this_length(found: MonteCarlo, plan: Plan) -> str:
    duration = f"{number(plan.rounds * plan.step)} s"
    if found.groups is None:
        seconds = number(found.simulated["rounds"] * plan.step)
        part = f", so the tracking error is that of a run of {seconds} s" * bool(found.tracking)
        return f"the simulations did not reach the end, at {duration}{part}; use `minergy simulate`"
    ended = {word: count for word, count in found.simulated["outcomes"].items() if count}
    shares = in_words([f"{count} {word}" for word, count in ended.items()])
    cause = "signals" if plan.signals else "motion"
    return f"the outcome depends on the {cause}, so it is that at {duration}; of the runs judged, {shares}"
