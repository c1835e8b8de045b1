"""A session is one run of agent processes: messages and time go in, answers and the recording come out."""

import contextlib
import math
from collections.abc import Callable, Iterator
from random import Random

import numpy as np
from pydantic import ValidationError

from minergy.common.cautions import Caution
from minergy.common.errors import RunFailure
from minergy.common.phrases import listing
from minergy.coordinator.batches.collector import Collector
from minergy.coordinator.batches.journal import Journal
from minergy.coordinator.control_channel.load import ControlLoad
from minergy.coordinator.control_channel.messages import Hello, Report
from minergy.coordinator.control_channel.pacing import pace_of
from minergy.coordinator.control_channel.reference_clock import ReferenceClock
from minergy.coordinator.launch.base import Launcher
from minergy.coordinator.members.member import LastReport, Member
from minergy.coordinator.members.membership import Membership
from minergy.coordinator.members.phase_transitions import Phase
from minergy.recording.writing.recorder import Recorder
from minergy.scenario.checked import CheckedScenario
from minergy.transport import control
from minergy.transport.control_messages import DEVICE_STAGES, Echo, Stage
from minergy.transport.pace import CALL_SECONDS

_QUIET_SECONDS = 0.2
_RECORD_EVERY = 0.1
_COMMIT_EVERY = 0.5
_BLOCKS_AT_ONCE = 2  # so that a long backlog cannot keep agents from their answers
SAY_WAITING_EVERY = 5.0


class Session:
    """A failure is kept in `error` and not raised, since the agents must still be brought to a stop."""

    def __init__(
        self,
        scenario: CheckedScenario,
        run: int,
        recorder: Recorder,
        journal: Journal,
        launcher: Launcher,
        random: Random,
    ) -> None:
        self._plan, self._graph, self.run = scenario.plan, scenario.graph, run
        self._recorder, self._journal, self._launcher = recorder, journal, launcher
        self.pace, self._time = pace_of(scenario), ReferenceClock(scenario.plan, recorder.clock.wall)
        self._time.clock = clock = recorder.clock.monotonic()
        self._collector = Collector(scenario, recorder, journal, self.pace.window)
        self.members = Membership(
            scenario, run, self.pace, self._time, recorder, launcher, self._collector, random
        )
        self._roster, self._orders = self.members.roster, self.members.orders
        self._load = recorder.wire = ControlLoad(scenario, self.pace, sealed=launcher.key is not None)
        self.error: str | None = None
        self.contacted = False
        """Whether any agent has spoken."""
        self.update_due = clock
        self._updated = self._recorded = self._progressed = self._said = self._committed = clock
        self._start_by = clock + launcher.wait
        self._shortest_period = 0.03 + 0.0005 * scenario.graph.agents
        self._restore()

    @property
    def finished(self) -> bool:
        """Whether every round has been played, as far as the agents that are counted on go."""
        return self._recorder.diverged or self._collector.furthest >= self._collector.last_round

    @property
    def is_over(self) -> bool:
        """Whether the run is over, or was when an earlier coordinator was lost."""
        return self.finished or self.error is not None or self._orders.stopping

    def receive(self, identity: bytes, frame: bytes, clock: float) -> None:
        self._count(len(frame), clock)
        with self._at(clock):
            try:
                kind, fields = control.decode(frame)
                if kind == "hello":
                    if self._is_of_this_run((hello := Hello.model_validate(fields)).run):
                        self._hear(CALL_SECONDS)
                        self.members.hello(identity, hello)
                elif kind == "report":
                    self._report(identity, Report.model_validate(fields))
                elif kind == "bye":
                    self.members.withdraw(str(fields.get("process")))
                else:
                    raise control.Malformed(kind)
            except control.OtherVersion as error:
                self.members.refuse(identity, f"{error}; install one release on every host")
            except (control.Malformed, ValidationError):
                self._recorder.counts.malformed_control += 1

    def update(self, clock: float) -> None:
        """Look at every agent. Call it at `update_due`, which is the later the more agents there are."""
        members, stalled = self.members, clock - self.update_due
        busy = not members.started or self._orders.stopping or clock < members.changed + 1
        self._updated = clock
        self.update_due = clock + self._shortest_period + (0 if busy else _QUIET_SECONDS)
        if stalled > 2 * self.pace.service:  # this process stood still, so the silence is its own
            self._progressed += stalled
            self._start_by += stalled
            for member in self._roster.members:
                member.heard = min(clock, member.heard + stalled)
        with self._at(clock):
            if members.started:
                self._record()
            if not self._orders.stopping and not self.finished:
                self._check_launcher()
                members.update()
                self._check_progress(clock) if members.started else self._check_wait(clock)

    def answer(self, send: Callable[..., int], clock: float) -> None:
        """Save, and then send. No agent is told what a resumed coordinator would not know.

        `send` returns the size of its frame.
        """
        unsaved, journal = self.members.unsaved, self._journal
        with self._at(clock):
            if unsaved:
                self._hurry()
            if journal.durable and (unsaved or clock > self._committed + _COMMIT_EVERY):
                self._commit(clock)
            unsaved.clear()
        self._orders.flush(lambda *whom, **fields: self._count(send(*whom, **fields), clock))

    def _count(self, size: int, clock: float) -> None:
        if self.members.started:
            self._load.add(size, clock)

    def stop(self, clock: float) -> None:
        """Ask every agent to make its plant safe, and for its last rounds."""
        self._orders.stopping = True
        self._orders.tick(*self._roster.members)
        with self._at(clock):
            self._commit(clock)

    def record_the_rest(self, clock: float) -> None:
        with self._at(clock):
            if self.members.started:
                self._collector.record(max(self._recordable(), self._collector.furthest), [])
            if not self._recorder.diverged:
                self._collector.record_last_row()
            # In real time the recording goes on by the clock, while an agent's restart is awaited.
            plan, verdict = self._plan, self._recorder.verdict
            wanted = plan.agents.up[:, plan.epoch(plan.rounds - 1)].any()
            if verdict.convergence.last == plan.rounds and wanted and not verdict.live.any():
                raise self._agents_are_gone()

    @contextlib.contextmanager
    def _at(self, clock: float) -> Iterator[None]:
        self._time.clock = clock
        try:
            yield
        except RunFailure as failure:
            self.error = self.error or str(failure)

    def _commit(self, clock: float) -> None:
        self._committed = clock
        for member in self.members.unsaved:
            self._journal.save(str(member.index), member.saved())
        self._journal.save("time", self._time.saved())
        self._journal.save("furthest", self._collector.furthest)
        self._journal.save("stopping", self._orders.stopping)
        self._journal.commit()
        for member in self._roster.members:
            member.life.kept = member.life.received

    def _restore(self) -> None:
        saved = self._journal.saved()
        if "time" not in saved:
            return
        self._time.restore(saved["time"])
        self.members.detector.hear(-math.inf)  # for all that it knows, nobody has been heard for long
        self._collector.furthest = saved["furthest"]
        self._orders.introduced, self._orders.stopping = self.members.started, saved["stopping"]
        for member in self._roster.members:
            if str(member.index) in saved:
                member.restore(saved[str(member.index)], self._time.clock)
                self._roster.attach(member)
                life, number = self._collector.last_batches[member.index]
                member.life.received = member.life.kept = number + 1 if life == member.life.number else 0
                self._recorder.counts.malformed[member.index] = member.life.malformed

    def _hurry(self) -> None:
        """Bring the next update forward, since an agent is waiting for it or soon will be."""
        self.update_due = min(self.update_due, max(self._time.clock, self._updated + self._shortest_period))

    def _is_of_this_run(self, run: int | None) -> bool:
        """Check a caller's run. One of another gets no answer, and so waits on for its own coordinator."""
        if run not in (None, self.run):
            self._recorder.warn(Caution("another run"))
        return run in (None, self.run)

    def _hear(self, pause: float = 0.0) -> None:
        if not self.contacted:
            self._time.learn_for(self.pace.timeout)
        self.contacted = True
        self.members.detector.hear(pause)

    def _report(self, identity: bytes, report: Report) -> None:
        if not self._is_of_this_run(report.run):
            return
        if (member := self._roster.by_process.get(report.process)) is None:
            self.members.turn_away(identity, report.process)
            return
        if max(report.silent, default=-1) >= len(member.seat.senders):
            raise control.Malformed("a report that is not of this agent's shape")
        self._hear()
        self._take_batches(member, report)
        if report.serial <= member.report.serial:  # a connection that has been replaced has brought it late
            return
        if report.time is not None and (report.stage is Stage.PLAYING or self._time.told is None):
            self._time.hear(report.time)
        self._keep_report(member, identity, report)
        if report.stage is Stage.PLAYING:
            self._load.add_round_trip(member.report.round_trip)
        self._orders.tick(member)
        if report.intermittent and not member.intermittent:
            member.intermittent = True
            self._orders.tick(*member.seat.listeners)
        for warning in report.warnings:
            self._recorder.warn(Caution("from agent", agent=member.name, text=warning))
        for now, reason in report.halts:
            self._recorder.halt(now, member.index, reason)
        if report.failure:
            raise RunFailure(report.failure)
        self._note_silence(member, report.silent)
        self.members.report(member, report)

    def _keep_report(self, member: Member, identity: bytes, report: Report) -> None:
        life, last, clock = member.life, member.report, self._time.clock
        if report.stage is not last.stage:
            self.members.unsaved[member] = None
        life.identity, life.spoke, member.heard = identity, clock, clock
        life.echo = Echo(report.serial, report.clock, report.first_batch + len(report.batches))
        member.report = LastReport(
            serial=report.serial,
            stage=report.stage,
            stage_since=last.stage_since if report.stage is last.stage else clock,
            ready=report.ready,
            position=report.position,
            flushed=life.received >= life.echo.batches_sent and not report.backlog,
            confirmed=last.confirmed if report.listeners is None else report.listeners,
            peers=report.peers,
            signal=report.signal,
            hold=report.hold,
            horizon=report.horizon,
            round_trip=min(self.pace.heartbeat, report.round_trip / 1000),
        )
        # A stopped agent counts the datagrams of lives that it has not been told of, so it must know of all.
        if report.stage is not Stage.STOPPED or report.peers == member.peers:
            self._recorder.counts.malformed[member.index] += max(0, report.malformed - life.malformed)
            life.malformed = report.malformed

    def _take_batches(self, member: Member, report: Report) -> None:
        collector = self._collector
        member.life.received = max(member.life.received, report.oldest_batch)
        for number, body in enumerate(report.batches, report.first_batch):
            if number != member.life.received:
                continue
            member.life.received, was_at = number + 1, collector.reached[member.index]
            try:
                missing = collector.accept(member.index, member.life.number, number, body)
            except ValueError:
                self._recorder.counts.malformed_control += 1
                continue
            if missing:
                self._recorder.fault("stalled", agent=member.name, round=was_at, rounds=missing)
            elif collector.reached[member.index] > max(was_at, member.start):
                member.failed_lives, self._progressed = 0, self._time.clock
        if not self._journal.durable:
            member.life.kept = member.life.received
        lead = self.members.horizon.value - collector.reached[member.index]
        if report.batches and not self._plan.realtime and lead < self.pace.window // 2:
            self._hurry()

    def _note_silence(self, member: Member, reported: list[int]) -> None:
        first = self._graph.first_link[member.index]
        known = self._recorder.verdict.silences.down[first : first + len(member.seat.senders)]
        for link in sorted(set(np.flatnonzero(known).tolist()) ^ set(reported)):
            names = [member.seat.senders[link].name, member.name]
            self._recorder.event(
                "silent" if link in reported else "heard", link=names, round=self.members.round_due()
            )

    def _record(self) -> None:
        collector, clock, stop = self._collector, self._time.clock, self._recordable()
        worthwhile = stop - collector.committed >= self.pace.window // 4 or stop == self._plan.rounds
        if stop > collector.committed and (worthwhile or clock > self._recorded + _RECORD_EVERY):
            reporting = (one for one in self._roster.members if one.may_report)
            owed = [max(one.life.first, collector.reached[one.index]) for one in reporting]
            collector.record(stop, owed, _BLOCKS_AT_ONCE)
            self._recorded = self._progressed = clock
            if collector.committed < stop:
                self._hurry()

    def _recordable(self) -> int:
        """Count the rounds that every agent which is counted on has either reported or is not going to."""
        reached = self._collector.reached
        if self._nobody_left():
            return max(reached)
        limits = [self._limit(member) for member in self._roster.members if not member.given_up]
        if self._plan.realtime:
            # One that was given up may be playing the last round, and must not be stopped in it.
            last = self._plan.rounds - (self._time.past_the_end < self._plan.step)
            return min([*limits, max(min(last, self.members.round_due()), *reached)])
        limit = min(limits, default=max(reached))
        # Those that the script has killed for good must not end the run for one that may yet come back.
        away = any(one.given_up for one in self._roster.in_phase(Phase.LOST, Phase.JOINING, Phase.QUEUED))
        return max(reached) if away and limit == self._plan.rounds else limit

    def _limit(self, member: Member) -> int:
        at = max(member.start, self._collector.reached[member.index])
        if member.phase is not Phase.AWAITED and at < member.life.stop:
            return at
        # It has played out its life. Lock-step waits for the next one; real time waits for no one.
        comeback = member.start if member.phase is Phase.AWAITED else member.life.back
        return self._plan.rounds if self._plan.realtime else comeback

    def _nobody_left(self) -> bool:
        """Tell whether agents were lost, and none of the others has rounds to play or to finish."""
        return all(map(self.members.is_absent, self._roster.members)) and bool(
            self._roster.in_phase(Phase.LOST)
        )

    def _agents_are_gone(self) -> RunFailure:
        if lost := self._recorder.summary["lost_agents"]:
            return RunFailure(f"every agent was lost: {listing(lost)}")
        return RunFailure("every agent has left, or came too late to play")

    def _check_launcher(self) -> None:
        for name, reason in self._launcher.losses():
            if not self.members.started:
                raise RunFailure(f'agent "{name}" was lost before the start: {reason}')
            self.members.lose(self._roster.members[self._graph.index[name]], reason, dead=True)

    def _check_wait(self, clock: float) -> None:
        if any(one.required and one.is_busy(clock, Stage.STARTING) for one in self._roster.members):
            self._start_by = max(self._start_by, clock + self.pace.timeout)
        if clock > self._start_by:
            raise RunFailure(
                f"gave up after {self._launcher.wait:g} s of waiting for {self._roster.describe_wait()}"
            )
        if clock > self._said + SAY_WAITING_EVERY:
            self._said = clock
            self._recorder.observer.note(f"waiting for {self._roster.describe_wait()}")

    def _check_progress(self, clock: float) -> None:
        pace, members = self.pace, self._roster.members
        if any(one.is_busy(clock, *DEVICE_STAGES) for one in members):
            self._progressed = clock
        since = clock - max(self._progressed, self.members.changed)
        unheard = clock - max(one.heard for one in members)
        if unheard > pace.timeout and clock > self._said + 6 * SAY_WAITING_EVERY:
            self._said = clock
            self._recorder.observer.note(f"no agent has been heard for {unheard:.0f} s")
        grace = pace.patience if self._launcher.keeps_spares else pace.timeout
        if self._nobody_left():
            # An autonomous agent may be playing yet, and come back.
            hope = pace.autonomous and self._time.past_the_end < grace
            if since > grace and not (hope and any(one.may_report for one in members)):
                raise self._agents_are_gone()
        elif since > pace.patience and not self._plan.realtime:
            names, graph = self._graph.names, self._graph
            silent = np.flatnonzero(self._recorder.verdict.silences.down)
            links = [f"{names[graph.senders[at]]} → {names[graph.receivers[at]]}" for at in silent]
            cause = f"; nothing arrives on the links {listing(links)}" if links else ""
            raise RunFailure(
                f"no round was played for {pace.patience:g} s{cause}. Lock-step waits for every link: "
                'mend the network, raise faults.patience, or use time.mode = "realtime"'
            )
