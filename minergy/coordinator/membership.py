"""Admits agents, starts them, kills them on cue, and gives up on them. It has no socket and no clock."""

import math
import secrets
from collections.abc import Callable
from typing import Any

from minergy.common.errors import RunFailure
from minergy.coordinator.assembler import Assembler
from minergy.coordinator.launch.base import Launcher
from minergy.coordinator.messages import Hello
from minergy.coordinator.pacing import Horizon, Pace
from minergy.coordinator.roster import LINKED, Member, Phase, Refusal, Roster
from minergy.recording.recorder import Recorder
from minergy.scenario.checked import CheckedScenario

Send = Callable[..., None]
"""Takes an identity, a kind of message and its fields."""
_MOST_FRUITLESS_LIVES = 10
_LINK_GRACE = 1.0  # in real time, a returning agent waits no longer than this for a link


class Membership:
    def __init__(self, scenario: CheckedScenario, recorder: Recorder, launcher: Launcher, send: Send) -> None:
        self._plan, self._recorder, self._launcher, self._send = scenario.plan, recorder, launcher, send
        self._restart = scenario.spec.faults.restart
        self._run = secrets.randbits(32)
        self.pace = Pace.of(scenario)
        self.roster = Roster(scenario.graph)
        self.horizon = Horizon(scenario.plan.rounds, self.pace.window)
        self.assembler = Assembler(scenario.plan, scenario.graph)
        self.clock = 0.0
        """Set by the caller before each call."""
        self.changed = 0.0
        """When an agent last came or went."""
        self.epoch: float | None = None
        """The clock at round 0, once the run has started."""
        self.stopping = False
        self.standing_by: set[bytes] = set()
        self.dying: set[Member] = set()
        """Killed on cue, with no word yet from the process that replaces it."""
        self._introduced = False
        self._welcomed: dict[Member, float] = {}
        self._returning: set[Member] = set()
        self._displaced: set[bytes | None] = set()

    def hello(self, identity: bytes, hello: Hello) -> None:
        if identity.startswith(b"\0"):  # ZeroMQ's name for an old connection, once its agent has called anew
            return
        if identity in self._displaced:  # it may hold a welcome for the agent that it had
            self._send(identity, "rejoin")
            return
        if member := self.roster.by_identity.get(identity):
            member.heard = self.clock
            if member.phase is Phase.JOINING and self.clock > self._welcomed[member] + self.pace.timeout:
                self._send_welcome(member)
            self._send(identity, "standby")
            return
        try:
            member = self.roster.claim(identity, hello, self.clock, started=self.epoch is not None)
        except Refusal as refusal:
            self.refuse(identity, str(refusal))
            return
        self.dying -= {member}
        if member and member.phase not in (Phase.AWAITED, Phase.LOST) and not self.stopping:
            if member.hello and member.hello.token == hello.token:
                self.lose(member, hello.died or "left", dead=True)
            else:
                member.phase = Phase.AWAITED
                self._displaced.add(member.identity)
        if member and not self.stopping and (start := self._first_round(member, hello)) < self._plan.rounds:
            self._admit(member, identity, hello, start)
        elif member and not self._launcher.keeps_spares:
            self._send(identity, "exit", status=0)
        else:
            self.standing_by.add(identity)
            self._send(identity, "standby")

    def refuse(self, identity: bytes, reason: str) -> None:
        self._send(identity, "refused", reason=reason)
        self._recorder.event("refused", reason=reason)

    def lose(self, member: Member, reason: str, *, dead: bool) -> None:
        """Carry on without it. One that is not known to be dead may still speak again."""
        if member.phase is Phase.LOST or (
            member.phase is Phase.AWAITED and member.start >= self._plan.rounds
        ):
            return
        now = self.assembler.reached(member.index)
        finished = member.phase is Phase.STOPPED and now >= self._plan.rounds
        evicted = (
            not dead and self._restart and member.hello is not None and self._launcher.evict(member.hello.pid)
        )
        if dead or evicted or not self._plan.realtime or member.phase is not Phase.RUNNING:
            self.roster.detach(member)
            member.endpoint = None
        member.fruitless_lives += 1
        member.phase, self.changed = Phase.AWAITED if self.epoch is None else Phase.LOST, self.clock
        member.absent_until = 0 if self.epoch is None else self._plan.rounds
        self._tell_listeners(member)
        if not finished:
            self._recorder.event("lost", agent=member.name, reason=reason, round=now)
            self._recorder.blame("lost_agents", member.name, f"was lost: {reason}")
        if self.epoch is None and member.fruitless_lives > _MOST_FRUITLESS_LIVES:
            raise RunFailure(f'agent "{member.name}" keeps dying before the start: {reason}')

    def resume(self, member: Member) -> None:
        """In real time, an agent that was only cut off or frozen has spoken again."""
        member.phase, member.absent_until, self.changed = Phase.RUNNING, 0, self.clock
        self._recorder.event("resumed", agent=member.name, round=self.round_due())
        self._tell_listeners(member)

    def move(self, member: Member, endpoint: str) -> None:
        member.endpoint = endpoint
        self._recorder.event("moved", agent=member.name, endpoint=endpoint, round=self.round_due())
        self._tell_listeners(member)

    def update(self) -> None:
        """Everything that follows from time passing, or from several agents' states together."""
        self._find_silent()
        if self.epoch is None:
            self._start_all()
            return
        if self.horizon.hold and (unplayed := self.horizon.end_hold(self.roster.members)) is not None:
            for member in self.roster.in_phase(Phase.QUEUED):
                self._welcome(
                    member, self._next_up(member, max(member.start, unplayed, self.assembler.committed))
                )
        for member in self.roster.members:
            if member.phase is Phase.JOINING and member.ready:
                self._start_late(member)
            elif member.phase is Phase.STOPPED and self._kill_is_due(member):
                self.tick(member, order="die")
                self.dying.add(member)
                member.phase, member.start, member.heard = Phase.AWAITED, member.back, self.clock
        if not self._plan.realtime and self.horizon.update(self.roster.members, self.assembler.committed):
            self.tick_all()

    def tick(self, member: Member, echo: float | None = None, order: str | None = None) -> None:
        """Tell an agent all that it needs to know now."""
        if member.identity is None or member.phase is Phase.QUEUED:
            return
        senders = list(enumerate(member.senders))
        peers: Any = None
        if self._introduced and member.peers_known != member.peers:
            peers = [member.peers, {link: [one.endpoint, one.life] for link, one in senders if one.endpoint}]
        self._send(
            member.identity,
            "tick",
            order=order or ("die" if member.phase is Phase.AWAITED else "stop" if self.stopping else None),
            epoch=None if member.phase is Phase.JOINING else self.epoch,
            horizon=self.horizon.value,
            hold=self.horizon.hold,
            absent={link: one.absent_until for link, one in senders if one.absent_until},
            peers=peers,
            echo=echo,
            clock=self.clock,
        )

    def tick_all(self) -> None:
        for member in self.roster.members:
            self.tick(member)

    def round_due(self) -> int:
        """The round that the run has reached: by the clock in real time, else by the recording."""
        if self._plan.realtime and self.epoch is not None:
            return min(self._plan.rounds, max(0, math.ceil((self.clock - self.epoch) / self._plan.step)))
        return self.assembler.committed

    def _first_round(self, member: Member, hello: Hello) -> int:
        """The earliest round from which this process may play; the run's end if there is none."""
        if member.phase is Phase.AWAITED:
            return member.start
        reached = self.assembler.reached(member.index)
        relaunched = self._restart and member.fruitless_lives <= _MOST_FRUITLESS_LIVES
        if hello.died is not None and not relaunched:  # only a scripted restart brings it back
            reached = self._plan.next_round(member.index, reached, up=False)
        return self._next_up(member, max(reached, self.round_due()))

    def _next_up(self, member: Member, earliest: int) -> int:
        return self._plan.next_round(member.index, earliest, up=True)

    def _admit(self, member: Member, identity: bytes, hello: Hello, start: int) -> None:
        self.standing_by.discard(identity)
        self.roster.attach(member, identity, hello, self.clock)
        self._recorder.event("joined", agent=member.name, pid=hello.pid, host=hello.host)
        if member.phase is Phase.LOST:
            self._returning.add(member)
        if member.phase is Phase.LOST and not self._plan.realtime:
            member.phase, member.start = Phase.QUEUED, start
            if self.horizon.begin_hold():
                self.tick_all()
        else:
            self._welcome(member, start)

    def _welcome(self, member: Member, start: int) -> None:
        assert member.hello
        if start >= self._plan.rounds:  # it came back too late; its next call finds it a spare
            member.phase, member.start = Phase.AWAITED, start
            self.roster.detach(member)
            return
        member.phase, member.life, member.endpoint = Phase.JOINING, member.life + 1, member.hello.endpoint
        member.start = member.absent_until = start
        member.stop = self._plan.next_round(member.index, start, up=False)
        member.back = self._next_up(member, member.stop)
        member.ready = member.reported = False
        member.confirmed, member.peers_known, member.malformed, member.held = {}, 0, 0, (0, 0)
        self.changed = member.heard = self.clock
        self._send_welcome(member)
        if not self._plan.realtime and self.epoch is not None:  # before any tick can carry a later horizon
            self.horizon.value = min(self.horizon.value, start)
        self._tell_listeners(member)

    def _send_welcome(self, member: Member) -> None:
        self._welcomed[member] = self.clock
        self._send(
            member.identity,
            "welcome",
            run=self._run,
            agent=member.index,
            life=member.life,
            start=member.start,
            checkpoint=member.checkpoint,
            plan=self._plan.only(member.index).pack(),
            **vars(self.pace),
        )

    def _tell_listeners(self, member: Member) -> None:
        if self._introduced:
            for listener in member.listeners:
                listener.peers += 1
                self.tick(listener)

    def _start_all(self) -> None:
        members = self.roster.members
        if not all(member.phase is Phase.JOINING for member in members):
            return
        if not self._introduced:
            self._introduced = True
            self.tick_all()
        elif all(member.ready for member in members) and not any(any(one.unconfirmed()) for one in members):
            lead = 0.3 + 0.002 * len(members) if self._plan.realtime else 0.0
            self.epoch, self.changed = self.clock + lead, self.clock
            self._recorder.start(lead)
            for member in members:
                member.phase = Phase.RUNNING
            self.horizon.update(members, 0)
            self.tick_all()

    def _start_late(self, member: Member) -> None:
        overdue = self._plan.realtime and self.clock > self._welcomed[member] + _LINK_GRACE
        if overdue or not any(member.unconfirmed()):
            member.phase, self.changed = Phase.RUNNING, self.clock
            self.tick(member)
            if member in self._returning and member.hello:
                self._returning.remove(member)
                now = max(member.start, self.round_due())
                self._recorder.event("restarted", agent=member.name, pid=member.hello.pid, round=now)

    def _kill_is_due(self, member: Member) -> bool:
        """In lock-step it lives until its listeners have used its last message."""
        return member.stop < self._plan.rounds and (
            self._plan.realtime or self.assembler.committed >= member.stop
        )

    def _find_silent(self) -> None:
        for member in self.roster.members:
            # One that is joining may be importing a plug-in or opening a device.
            limit = self.pace.timeout * (3 if member.phase in LINKED and not member.reported else 1)
            expected = member.phase is not Phase.AWAITED or self.epoch is not None
            if expected and self.clock - member.heard > limit:
                self.lose(member, f"silent for {limit:g} s", dead=False)
