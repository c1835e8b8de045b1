"""A verdict follows a run block by block. It writes nothing, so it also serves runs kept in memory."""

import copy
from collections.abc import Iterable
from dataclasses import asdict
from typing import Self, cast

import numpy as np

from minergy.common.cautions import Caution, Words
from minergy.common.event_kinds import Event, kind_of
from minergy.model.angles import in_shortest_arc, wrapped
from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.laws import plug_ins
from minergy.model.links.range import out_of_range
from minergy.model.plan import Plan
from minergy.model.signals.readings import Readings
from minergy.recording.blocks import Block, Steps
from minergy.recording.files.streams import Rows
from minergy.recording.summary import FloorFields, SteadyFields, VerdictFields
from minergy.recording.verdict import connectivity
from minergy.recording.verdict.connectivity import Outages, RangeWatch, groups_of, is_alone, lasting_links
from minergy.recording.verdict.convergence import Convergence, model_time
from minergy.recording.verdict.criteria import criteria_of, level_tolerance, natural_scale, resolution_of
from minergy.recording.verdict.details import with_detail
from minergy.recording.verdict.diagnosis import final_warnings, network_warnings
from minergy.recording.verdict.following import NO_READINGS, SignalJudge
from minergy.recording.verdict.halts import Halts
from minergy.recording.verdict.motion import ClosestApproach
from minergy.recording.verdict.outcome import AGREED, DIVERGED, SETTLING, SPLIT, Judgement, judge
from minergy.recording.verdict.sampled_rounds import SampledRounds
from minergy.recording.verdict.stalls import Stalls
from minergy.recording.verdict.steady_state import SecondHalf, estimate
from minergy.recording.verdict.target import target_of
from minergy.recording.verdict.twist import LAST_ROWS, is_twisted, twisted
from minergy.recording.verdict.velocities import VelocityJudge
from minergy.scenario.checked import CheckedScenario

_LINKS_AT_ONCE = 2**20
_LONG = 0.05  # of the run


class Verdict:
    def __init__(
        self, scenario: CheckedScenario, *, had_plug_ins: bool = False, approach: bool = True
    ) -> None:
        """Prepare to judge a run. `had_plug_ins` says that they were taken out of the scenario.

        Without `approach` the closest approach is not measured: in a swarm it is most of the work.
        """
        plan = self._plan = scenario.plan
        self._graph, self._counted = scenario.graph, scenario.counted
        self.criteria, target = criteria_of(plan, had_plug_ins), target_of(plan)
        tolerance = scenario.spec.convergence.tolerance
        self._following = SignalJudge(plan, has_tolerance=tolerance is not None) if plan.signals else None
        self.convergence = Convergence(
            plan.rounds,
            tolerance,
            natural_scale(plan),
            level_tolerance(plan, self.criteria.noise),
            None if self._counted.all() else self._counted,
            self._following.least_tolerance if self._following else 0.0,
        )
        self._velocities = None
        if plan.vehicles:
            given = scenario.spec.convergence.velocity_tolerance
            self._velocities = VelocityJudge(plan, given, self.convergence.counted)
        self._last_rows = plan.agents.state.T[None]
        self._was_active = np.ones(scenario.graph.agents, bool)
        self.silences = Outages(scenario.graph.links)
        """The outages of the links that a real network is not delivering on."""
        self._changes = set(self._plan.epochs.tolist())
        if target.destination:
            self._changes.add(int(min(plan.rounds + 1, target.rests_from)))
        self.halts = Halts(scenario.graph.names)
        self.lost: dict[str, None] = {}
        """The agents that were ever lost, in order."""
        self._misreading: dict[str, int] = {}
        self._stalls = Stalls(plan, scenario.graph.index) if plan.realtime else None
        self._ranges = RangeWatch(scenario.graph.links) if plan.has_range else None
        self.tracking = target.tracking(self._counted)
        bodies = plan.agents.offsets.any() or plan.has_range or plan.is_steered or plug_ins(plan)
        in_space = (
            plan.dimension <= 3 if plan.vehicles else plan.dimension in (2, 3) and (bodies or had_plug_ins)
        )
        self._closest = ClosestApproach() if approach and in_space and not plan.wrap else None

    def on_event(self, event: Event) -> None:
        """Take in what an event says about a real link, a robot, a stall, a reading or a lost agent."""
        self.halts.on_event(event)
        if self._stalls:
            self._stalls.on_event(event)
        kind = kind_of(event)
        if kind.blames == "lost_agents":
            self.lost[event["agent"]] = None
        if kind.concerns == "signal" and kind.trouble == "begins":
            self._misreading.setdefault(event["agent"], event["round"])
        elif kind.concerns == "signal":
            self._misreading.pop(event["agent"], None)
        if kind.concerns == "link" and kind.trouble in ("begins", "ends"):
            link = self._graph.find_link(*(self._graph.index[name] for name in event["link"]))
            self.silences.change(event["round"], np.array([link]), down=kind.trouble == "begins")
            self._changes.add(event["round"])

    def add(self, block: Block) -> tuple[Steps, Rows]:
        """Return the block's steps and rows, cut short at a divergence. Agents that are down are NaN."""
        steps, state, estimate = block.steps, block.state, block.estimate
        absent = self._absent(steps, len(state))
        broken = ~np.isfinite(state) if absent is None else ~(np.isfinite(state) | absent)
        usable = int(np.argmax(broken.any(axis=(1, 2)))) if broken.any() else len(state)
        signal, velocity = block.signal, block.velocity
        if absent is not None:
            state, estimate = np.where(absent, np.nan, state), np.where(absent, np.nan, estimate)
            signal = None if signal is None else np.where(absent, np.nan, signal)
            velocity = None if velocity is None else np.where(absent, np.nan, velocity)
        rounds = np.arange(steps.first, steps.first + usable)
        nothing: Floats = np.zeros(0)
        spread, disagreement = self._measure(rounds, state[:usable], signal) if usable else (nothing, nothing)
        self.convergence.diverged |= usable < len(state)
        kept = len(spread)
        if self.convergence.diverged:
            steps = steps.before(self.convergence.last)
        control = None
        if self._plan.record_control:
            control = np.full(state[:kept].shape, np.nan)
            if block.control is not None:
                stepped = True if steps.active is None else steps.active[:, None]
                control[: steps.count] = np.where(stepped, block.control[: steps.count], np.nan)
        signal, velocity = (None if one is None else one[:kept] for one in (signal, velocity))
        self._update_motion(rounds[:kept], state[:kept], signal, velocity)
        if self._ranges and steps.count:
            beyond = steps.out_of_range
            beyond = np.zeros((steps.count, self._graph.links), bool) if beyond is None else beyond
            self._ranges.add(np.arange(steps.first, steps.stop), beyond, self._both_up(steps.active))
        return steps, Rows(
            rounds[:kept], spread, disagreement, state[:kept], estimate[:kept], control, signal, velocity
        )

    def add_rows(
        self, rounds: Integers, state: Floats, signal: Floats | None = None, velocity: Floats | None = None
    ) -> None:
        """Add some of a run's rows alone, in place of `add`. They are NaN for agents that are down."""
        kept = len(self._measure(rounds, state, signal)[0])
        signal, velocity = (None if one is None else one[:kept] for one in (signal, velocity))
        self._update_motion(rounds[:kept], state[:kept], signal, velocity)
        if self._ranges:
            stepped = int(np.searchsorted(rounds[:kept], max(1, self.convergence.rounds)))
            for at in range(0, stepped, rows := max(1, _LINKS_AT_ONCE // self._graph.links)):
                some = slice(at, min(stepped, at + rows))
                known = self._both_up(~np.isnan(state[some, 0]))
                self._ranges.add(rounds[some], out_of_range(self._plan, state[some]), known)

    def _measure(self, rounds: Integers, state: Floats, signal: Floats | None) -> tuple[Floats, Floats]:
        filled = self._stalls.filled(rounds, state) if self._stalls else state
        filled = in_shortest_arc(filled, self._plan.wrap, self._counted)
        return self.convergence.add(rounds, filled, None if signal is None else signal[: len(rounds)])

    def _update_motion(
        self, rounds: Integers, state: Floats, signal: Floats | None, velocity: Floats | None
    ) -> None:
        if not len(rounds):
            return
        if self._plan.wrap:
            self._last_rows = np.concatenate([self._last_rows, state[-LAST_ROWS:]])[-LAST_ROWS:]
        if self._velocities and velocity is not None:
            self._velocities.add(rounds, velocity, self.convergence.tolerance or 0.0)
        if self.tracking:
            self.tracking.add(rounds, state, signal, self.convergence.rounds)
        if self._closest:
            self._closest.add(rounds, state + self._plan.agents.offsets.T)

    def _both_up(self, up: Flags | None) -> Flags | None:
        return None if up is None or up.all() else up[:, self._graph.senders] & up[:, self._graph.receivers]

    def meet_halts(self, halts: Iterable[tuple[int, int, str | None]]) -> None:
        """Take in the halts of a run that keeps no log."""
        for halt in halts:
            if event := self.halts.event(*halt):
                self.on_event(event)

    def copy(self) -> Self:
        """Return a verdict that can go on by itself. What events have said stays common to both."""
        other = copy.copy(self)
        other.convergence, other.tracking = copy.copy(self.convergence), copy.copy(self.tracking)
        other._closest, other._ranges = copy.copy(self._closest), self._ranges and self._ranges.copy()
        other._stalls, other._velocities = (
            copy.copy(self._stalls),
            self._velocities and self._velocities.copy(),
        )
        return other

    def _absent(self, steps: Steps, rows: int) -> Flags | None:
        """Flag the agents that have no row in a round: they neither step from it nor have stepped to it."""
        before = self._was_active
        if steps.count == 0:
            return None if before.all() else ~before[None, None]
        if steps.active is None:
            self._was_active = np.ones_like(before)
            return None
        self._was_active = steps.active[-1]
        present: Flags = steps.active | np.vstack([before, steps.active[:-1]])
        return ~present[:rows, None]

    def groups(self) -> list[Integers]:
        """Return the groups of the network as it is in the last round."""
        working = self._working()
        if self._ranges:
            working &= ~self._ranges.down | self._ranges.resting(self.convergence.last)
        graph = self._graph
        if self.halts.current:  # whatever such a robot hears, it cannot follow
            working &= ~np.isin(graph.receivers, [graph.index[name] for name in self.halts.current])
            # To come to where one was last known to be is not to agree with it.
            working &= ~np.isin(graph.senders, [graph.index[name] for name in self.halts.permanent])
        return groups_of(self._plan, graph, working, self.live, self._counted)

    def warnings(self, so_far: list[str], words: Words) -> tuple[list[str], list[Caution]]:
        """Return the warnings that stand once the run is over."""
        foreseen = network_warnings(self._plan, self._graph, self._counted)
        return final_warnings(so_far, foreseen, self._graph, self.groups(), words)

    def fields(self, *, failed: bool = False) -> VerdictFields:
        groups, graph, live = len(self.groups()), self._graph, self.live
        dead = ~(self._working() | self._plan.into_leader) & live[graph.senders] & live[graph.receivers]
        if self._ranges:
            dead &= ~self._ranges.down
        convergence, step, history = self.convergence, self._plan.step, self.convergence.sampler.history()
        found = Judgement(DIVERGED if convergence.diverged else SPLIT)
        if groups == 1 and not (convergence.diverged or failed or is_alone(live, self._counted)):
            with np.errstate(all="ignore"):
                found = self._judgement(history)
        outcome = None if failed else found.outcome
        # Where a robot is that gives no pose, nobody knows.
        still_halted = [name for name in self.halts.current if live[graph.index[name]]]
        halted = any(self._counted[graph.index[name]] for name in still_halted)
        moved = convergence.last > 0  # else the positions may be the scenario's, and not the robots'
        within_from = None if halted or outcome in (SPLIT, DIVERGED, None) else convergence.settled
        own, wrap = convergence.fields(), self._plan.wrap
        own["final"]["mean"] = wrapped(own["final"]["mean"], wrap)
        if self._velocities:
            own["velocity"], within_from = (
                self._velocities.fields(),
                self._velocities.within_from(within_from),
            )
        return {
            **own,
            "steady": self.steady(convergence.second_half),
            "detail": None if failed else found.detail,
            "converged": outcome == AGREED and within_from is not None,
            "settled_at": None if within_from is None else model_time(within_from, step),
            "outcome": outcome,
            "settling_time": None if found.settled is None else model_time(found.settled, step),
            "settled_mean": None
            if found.settled is None or self._plan.signals
            else wrapped(history.since(found.settled).mean[0].tolist(), wrap),
            "floor": cast(FloorFields, asdict(found.floor)) if found.floor else None,
            "drift": None if found.drift is None else (found.drift / step).tolist(),
            "resolution": resolution_of(
                self._plan, convergence.tolerance, self.criteria.noise, convergence.mean
            ),
            "groups": groups,
            "dead_links": int(dead.sum()),
            "down_agents": [graph.names[agent] for agent in np.flatnonzero(~live)],
            "ignored_agents": [graph.names[agent] for agent in np.flatnonzero(~self._counted)],
            "halted_agents": list(self.halts.ever),
            "halted_at_the_end": still_halted,
            "tracking_error": self.tracking.fields() if self.tracking and moved else None,
            "closest_approach": self._closest.fields(graph.names, step) if self._closest and moved else None,
        }

    def _judgement(self, history: SampledRounds) -> Judgement:
        """Judge a network of one group that has not overflowed."""
        tolerance, settled = self.convergence.tolerance or 0.0, self.convergence.settled
        changes = sorted(self._changes.union(self._ranges.changes if self._ranges else ()))
        if len(self.without_readings()) == np.sum(self.live & self._counted):
            return Judgement(SETTLING, detail=NO_READINGS)
        if self._following:
            return self._following.judge(history, tolerance, settled, changes)
        if self._velocities:
            history = self._velocities.at_rest_together(history)
        found = judge(history, tolerance, settled, changes, self.criteria)
        if (
            self._plan.wrap
            and found.outcome != AGREED
            and is_twisted(self._plan, self._last_rows, self._working())
        ):
            return twisted(history, tolerance)
        found = with_detail(found, history, tolerance, self.criteria)
        return (
            self._velocities.amended(found, tolerance, changes, self.criteria) if self._velocities else found
        )

    def without_readings(self) -> dict[str, int]:
        """Return the agents that count and have had no good reading for long, each with the round since."""
        judged, latest = self.live & self._counted, (1 - _LONG) * self.convergence.last - 1
        return {
            name: now
            for name, now in self._misreading.items()
            if now < latest and judged[self._graph.index[name]]
        }

    def steady(self, series: SecondHalf | None) -> SteadyFields:
        """Estimate the stationary disagreement from that second half."""
        if not series:
            return {"disagreement": None, "since": None, "low": None, "high": None}
        found = estimate(series, self.criteria.changed, self.criteria.correlation)
        since = None if found.start is None else model_time(found.start, self._plan.step)
        mean, low, high = found.interval.values()
        return {"disagreement": mean, "since": since, "low": low, "high": high}

    @property
    def live(self) -> Flags:
        """The agents that are up in the last round."""
        live = self.convergence.live
        return np.ones(self._graph.agents, bool) if live is None else live

    def _working(self) -> Flags:
        now = max(0, self.convergence.last - 1)
        return lasting_links(self._plan, now) & (~self.silences.down | self.silences.resting(now))


def tolerance_of(scenario: CheckedScenario) -> float:
    """Return the tolerance that a run would be judged by."""
    convergence = Verdict(scenario).convergence
    signals = Readings.of(scenario.plan)
    convergence.add(
        np.zeros(1, np.int64), scenario.plan.agents.state.T[None], signals.scripted(0, 1) if signals else None
    )
    return convergence.tolerance or 0.0


def groups_at_the_end(scenario: CheckedScenario, plan: Plan) -> int:
    """Count the groups that the script of `plan`, which is the scenario's or a variant of it, leaves."""
    return len(connectivity.scripted_groups(plan, scenario.graph, scenario.counted))
