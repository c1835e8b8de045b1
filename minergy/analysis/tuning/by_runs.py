"""A law without a theory is tuned on runs of one length, which all meet the same noise and losses."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from minergy.analysis.monte_carlo.ensemble import affordable, simulate_copies
from minergy.analysis.monte_carlo.figures import steady_disagreement
from minergy.analysis.monte_carlo.noise_free_decay import Decay, noise_free_decay
from minergy.analysis.prediction import SIMULATION_WORK
from minergy.analysis.theory.figures import SIMULATION
from minergy.analysis.tuning.objective import Objective, on_fresh_seeds
from minergy.analysis.tuning.optimisers import Allowed, Search
from minergy.analysis.tuning.search_space import Candidate, Space
from minergy.analysis.tuning.strategy import SEARCH_WORK, Strategy
from minergy.common.errors import InputError
from minergy.common.phrases import number
from minergy.common.plugins import PluginError
from minergy.model.noise.size import typical_size
from minergy.recording.verdict.confidence_intervals import interval
from minergy.simulator.cost import work_of

_TIME_CONSTANTS = 24  # at the rate that is asked for, so that the second half is steady
_TRIES = 25  # for each key
_QUICK_COPIES, _FULL_COPIES = 16, 64
_TRACKING_SHARE = 4
_LEAST_GROWTH = 2.0  # in time constants; less may be a signal that the law follows


class ByRuns(Strategy):
    """Without noise nothing may be left in the steady state, so the whole run counts, as in the ISE."""

    source = SIMULATION

    def __init__(self, given: Candidate, space: Space, rate: float) -> None:
        super().__init__(space, rate)
        plan = given.plan
        self.whole_run, self.seconds = not (typical_size(plan) or plan.signals), plan.rounds * plan.step
        if plan.signals:
            self.measure = "tracking error"
        elif rate and not self.whole_run:
            self.seconds = max(self.seconds, _TIME_CONSTANTS / rate)
        self._tries = len(space.starts) + _TRIES * len(space.limits)
        if work_of(plan, self._rounds(given), 1) > SIMULATION_WORK:
            raise InputError(
                f"{given.scenario.source}: it can be tuned only by simulation, and runs of "
                f"{number(self.seconds)} s would take too long; shorten time.duration, "
                "ask for a higher rate, or take fewer agents"
            )
        if rate and self._rated(given, self._without_noise(given, 1)).rate is None:
            self.rate = 0.0

    def search(self, allowed: Allowed) -> Search:
        quick = partial(self._evaluate, work=SEARCH_WORK / self._tries, most=_QUICK_COPIES, needed=self.rate)
        with self._searching(SIMULATION, self._tries, quick, allowed) as search:
            start = min(self._space.starts, key=search.cost)
            search.nelder_mead(start, 0.25, precision=0.005, tries=self._tries - len(self._space.starts))
        return search

    def in_full(self, candidate: Candidate) -> Objective:
        return self._evaluate(
            candidate._replace(plan=on_fresh_seeds(candidate.plan)), SIMULATION_WORK, _FULL_COPIES
        )

    def is_stable(self, candidate: Candidate) -> bool:
        """A law that saturates does not diverge where it is unstable, but oscillates."""
        decay = self._without_noise(candidate, 1)
        return (self._rated(candidate, decay).rate or 0.0) >= 0 and (
            not decay.limit_cycle or self._always_chatters
        )

    @cached_property
    def _always_chatters(self) -> bool:
        """Whether it never comes to rest whatever its parameters, like a law of signs."""
        for point in self._space.starts:
            with suppress(InputError, PluginError):
                decay = self._without_noise(self._space.candidate(self._space.parameters(point)), 1)
                if decay.values is not None:
                    return False
        return True

    def _rounds(self, candidate: Candidate) -> int:
        return max(1, round(self.seconds / candidate.plan.step))

    def _without_noise(self, candidate: Candidate, copies: int) -> Decay:
        return noise_free_decay(*candidate, 4 * SIMULATION_WORK, self._rounds(candidate), copies)

    def _rated(self, candidate: Candidate, decay: Decay) -> Objective:
        fitted = decay.rate and decay.rate["mean"]
        if decay.stable:
            return Objective(fitted or decay.mean_rate)
        if fitted and -_LEAST_GROWTH < fitted * self.seconds < 0 and decay.rounds == self._rounds(candidate):
            return Objective(decay.mean_rate)
        return Objective(fitted if fitted and fitted < 0 else -1 / candidate.plan.step)

    def _evaluate(self, candidate: Candidate, work: float, most: int, needed: float = 0.0) -> Objective:
        scenario, plan = candidate.scenario, replace(candidate.plan, rounds=self._rounds(candidate))
        if work_of(plan, plan.rounds, 1) > SIMULATION_WORK:
            return Objective(None)
        copies = max(2, affordable(plan, work, plan.rounds, most)[1])
        if self.whole_run and not plan.is_impaired:  # only the law's own random numbers may differ
            copies = most // _QUICK_COPIES
        found = self._rated(candidate, self._without_noise(candidate, copies))
        if (found.rate or 0.0) < needed:
            return found
        if plan.signals:  # each copy is judged in every round, which is dear
            copies = min(copies, most // _TRACKING_SHARE)
        ensemble = simulate_copies(scenario, plan, copies, judged=copies if plan.signals else 0)
        if ensemble.overflowed:
            return Objective(-1 / plan.step)
        if plan.signals:
            measured = interval(error["rms"] for one in ensemble.verdicts if (error := one["tracking_error"]))
        elif self.whole_run:
            each = np.average(ensemble.disagreement, 0, np.gradient(ensemble.rounds))
            measured = interval(each.tolist())
        else:
            steady = steady_disagreement(ensemble, plan)
            measured, found = steady.interval, replace(found, steady=steady.start is not None)
        return replace(found, disagreement=measured["mean"], interval=measured)
