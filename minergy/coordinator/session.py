"""One run of agent processes: messages and the time go in, answers and the recording come out."""

import numpy as np
from pydantic import ValidationError

from minergy.common.errors import RunFailure
from minergy.common.phrases import listing
from minergy.coordinator.launch.base import Launcher
from minergy.coordinator.membership import Membership, Send
from minergy.coordinator.messages import Batch, Failure, Hello, Report
from minergy.coordinator.roster import GIVEN_UP, LINKED, Member, Phase
from minergy.recording.recorder import Recorder
from minergy.scenario.checked import CheckedScenario
from minergy.transport import control

_RECORD_EVERY = 0.1
_QUIET_SECONDS = 0.2
_SAY_WAITING_EVERY = 5.0


class Session:
    def __init__(
        self, scenario: CheckedScenario, recorder: Recorder, launcher: Launcher, send: Send, clock: float
    ) -> None:
        self._plan, self._graph = scenario.plan, scenario.graph
        self._recorder, self._launcher, self._send = recorder, launcher, send
        self._members = Membership(scenario, recorder, launcher, send)
        self._roster, self._assembler = self._members.roster, self._members.assembler
        self._opened = self._updated = self._recorded = self._progressed = self._said = clock
        self._last_round = scenario.plan.rounds
        self.update_due = clock
        self._shortest_period = 0.03 + 0.0005 * scenario.graph.agents

    @property
    def finished(self) -> bool:
        return self._recorder.diverged or self._assembler.committed >= self._last_round

    @property
    def all_stopped(self) -> bool:
        return not any(member.phase is Phase.RUNNING for member in self._roster.members)

    @property
    def awaits_spares(self) -> bool:
        """Whether a process is about to call that nothing but a dismissal would end."""
        return self._launcher.keeps_spares and any(one.phase is Phase.AWAITED for one in self._members.dying)

    def receive(self, identity: bytes, frame: bytes, clock: float) -> None:
        self._members.clock = clock
        member = self._roster.by_identity.get(identity)
        try:
            kind, fields = control.decode(frame)
            if kind == "hello":
                self._members.hello(identity, Hello.model_validate(fields))
                self._hurry()
            elif member is None:
                self._send(identity, "rejoin")
            elif kind == "report":
                self._report(member, Report.model_validate(fields))
            elif kind == "failed":
                raise RunFailure(Failure.model_validate(fields).reason)
            elif kind == "leaving":
                self._members.lose(member, "ended by signal 15 (Terminated)", dead=True)
            else:
                raise control.Malformed(kind)
        except control.OtherVersion as error:
            self._members.refuse(identity, f"{error}; install one release on every host")
        except (control.Malformed, ValidationError):
            self._recorder.counts.malformed_control += 1

    def update(self, clock: float) -> None:
        """Call at `update_due`. It looks at every agent, so the more there are, the less often that is."""
        members = self._members
        busy = members.epoch is None or clock < members.changed + 1
        self.update_due = clock + self._shortest_period + (0 if busy else _QUIET_SECONDS)
        if (stalled := clock - self._updated) > self._shortest_period + 1:
            # This process stood still, so the silence is its own.
            self._progressed += stalled
            for member in self._roster.members:
                member.heard = min(clock, member.heard + stalled)
        members.clock = self._updated = clock
        for name, reason in self._launcher.losses():
            if members.epoch is None:
                raise RunFailure(f'agent "{name}" was lost before the start: {reason}')
            members.lose(self._roster.members[self._graph.index[name]], reason, dead=True)
        if members.epoch is not None:
            self._record(hurry=False)
        members.update()
        if members.epoch is None:
            self._mind_the_wait(clock)
        elif not self.finished:
            self._mind_progress(clock)

    def stop(self) -> None:
        """Ask every agent for its last report."""
        self._members.stopping = True
        self._members.tick_all()

    def record_the_rest(self) -> None:
        if self._members.epoch is not None:
            self._record(hurry=True)
        if not self._recorder.diverged:
            self._recorder.add(self._assembler.last_row())

    def dismiss(self, status: int) -> None:
        for identity in (*self._roster.by_identity, *self._members.standing_by):
            self._send(identity, "exit", status=status)

    def _hurry(self) -> None:
        """An agent is waiting, or soon will be, for what only an update does."""
        self.update_due = min(self.update_due, self._updated + self._shortest_period)

    def _report(self, member: Member, report: Report) -> None:
        degree = len(member.senders)
        fits = report.batch is None or report.batch.fits(self._plan.dimension, degree, self._plan.rounds)
        if not fits or max(report.silent, default=-1) >= degree:
            raise control.Malformed("a report that is not of this agent's shape")
        if member.phase is Phase.LOST:
            self._members.resume(member)
        if member.phase in (*LINKED, Phase.STOPPED):
            member.heard, member.ready = self._members.clock, report.ready
            member.peers_known, member.held = report.peers, (report.hold, report.horizon)
            if report.listeners is not None:
                member.confirmed = report.listeners
            if report.endpoint != member.endpoint:
                self._members.move(member, report.endpoint)
            self._recorder.counts.malformed[member.index] += max(0, report.malformed - member.malformed)
            member.malformed = report.malformed
            self._note_silence(member, report.silent)
            if report.batch:
                self._take(member, report.batch)
            if report.stopped and member.phase is Phase.RUNNING:
                member.phase = Phase.STOPPED
                self._hurry()
        self._members.tick(member, echo=report.clock)

    def _take(self, member: Member, batch: Batch) -> None:
        was_at = self._assembler.reached(member.index)
        missing = self._assembler.accept(member.index, batch, first_of_life=not member.reported)
        if missing and member.reported:
            self._recorder.event("stalled", agent=member.name, round=was_at, rounds=missing)
            self._recorder.blame("stalled_agents", member.name, f"stalled, and missed {missing:,} rounds")
        member.reported, member.checkpoint = True, batch.checkpoint
        finite = np.isfinite(batch.table[:, :, 0]).all(axis=1)
        if not finite.all():  # its listeners can go no further
            self._last_round = min(self._last_round, batch.first + int(finite.argmin()))
        if (
            not self._plan.realtime
            and self._members.horizon.value - batch.stop < self._members.pace.window // 2
        ):
            self._hurry()
        if batch.stop > batch.first:
            member.fruitless_lives, self._progressed = 0, self._members.clock
        self._recorder.counts.overruns[member.index] += batch.overruns
        if len(batch.latencies):
            links = batch.latency_links + self._graph.first_link[member.index]
            self._recorder.counts.add_latencies(links, batch.latencies)

    def _note_silence(self, member: Member, reported: list[int]) -> None:
        first = self._graph.first_link[member.index]
        known = self._recorder.verdict.silent[first : first + len(member.senders)]
        for link in sorted(set(np.flatnonzero(known).tolist()) ^ set(reported)):
            known[link] = link in reported
            names = [member.senders[link].name, member.name]
            self._recorder.event(
                "silent" if known[link] else "heard", link=names, round=self._members.round_due()
            )

    def _record(self, *, hurry: bool) -> None:
        """Hand on the rounds that every agent has either reported or is not going to."""
        assembler, window, clock = self._assembler, self._members.pace.window, self._members.clock
        reached = [assembler.reached(member.index) for member in self._roster.members]
        limits = [
            max(member.start, member.stop if self._has_played_out(member) else at)
            for member, at in zip(self._roster.members, reached, strict=True)
            if member.phase not in GIVEN_UP
        ]
        stop = min(limits) if limits and not self._nobody_left() else max(reached)
        if self._plan.realtime:
            stop = min(stop, max(self._members.round_due(), *reached))
        due = hurry or stop - assembler.committed >= window // 4 or clock > self._recorded + _RECORD_EVERY
        while (
            (due or stop == self._plan.rounds) and assembler.committed < stop and not self._recorder.diverged
        ):
            self._recorded = self._progressed = clock
            self._recorder.add(assembler.take(min(stop, assembler.committed + window)))

    def _has_played_out(self, member: Member) -> bool:
        """In real time an agent's last report may be lost on a broken connection, and no other will come."""
        return self._plan.realtime and member.phase is Phase.STOPPED and not self._members.stopping

    def _nobody_left(self) -> bool:
        """Whether agents were lost, and none of the others has rounds to play or to finish."""
        gone = (
            member.phase in GIVEN_UP or (member.phase is Phase.AWAITED and member.start >= self._plan.rounds)
            for member in self._roster.members
        )
        return all(gone) and bool(self._roster.in_phase(*GIVEN_UP))

    def _mind_the_wait(self, clock: float) -> None:
        if clock > self._opened + self._launcher.wait:
            raise RunFailure(
                f"gave up after {self._launcher.wait:g} s of waiting for {self._roster.describe_wait()}"
            )
        if clock > self._said + _SAY_WAITING_EVERY:
            self._said = clock
            self._recorder.observer.note(f"waiting for {self._roster.describe_wait()}")

    def _mind_progress(self, clock: float) -> None:
        pace, since = self._members.pace, clock - max(self._progressed, self._members.changed)
        grace = pace.patience if self._launcher.keeps_spares else pace.timeout
        if since > grace and self._nobody_left():
            raise RunFailure(f"every agent was lost: {listing(self._recorder.summary['lost_agents'])}")
        if since > pace.patience and not self._plan.realtime:
            silent = np.flatnonzero(self._recorder.verdict.silent)
            names = self._graph.names
            links = [
                f"{names[self._graph.senders[at]]} → {names[self._graph.receivers[at]]}" for at in silent
            ]
            cause = f"; nothing arrives on the links {listing(links)}" if links else ""
            raise RunFailure(
                f"no round was played for {pace.patience:g} s{cause}. Lock-step waits for every link: "
                'mend the network, raise faults.patience, or use time.mode = "realtime"'
            )
