"""Rounds in which an agent waits for each of its senders, and for no clock."""

from collections import defaultdict
from contextlib import suppress
from time import monotonic

import zmq

from minergy.model.agent import Agent
from minergy.model.impairments import NOTHING, Schedule, is_impaired
from minergy.model.plan import Plan
from minergy.node.connections import Connections
from minergy.node.lockstep_round import LockstepRounds, lockstep_rounds
from minergy.node.loop import Loop
from minergy.node.telemetry import Telemetry
from minergy.transport.control import Control, Malformed
from minergy.transport.neighbours import Peer

Inbox = dict[int, list[float]]
"""One round's messages, by link."""


class Lockstep(Loop):
    def __init__(self, connections: Connections, plan: Plan, welcome: Control) -> None:
        super().__init__(connections, plan, welcome)
        self.silent_after = self.reconnect_after = 2 * welcome["timeout"]
        self._repeat_after: float = welcome["timeout"] / 3
        self._window: int = welcome["window"]
        self._inboxes: defaultdict[int, Inbox] = defaultdict(dict)
        self._excused: set[int] = set()
        """The links that this round does not wait for."""
        self._review_at = 0
        """The next round in which more than the usual has to be done."""
        self._frame: bytes | None = None
        self._repeated: tuple[bytes | None, float] = (None, 0.0)
        schedule = Schedule(plan) if is_impaired(plan) else None
        self._script = schedule.rounds(self.now) if schedule else None
        self._kept = schedule.depth if schedule else 1

    def may_begin(self) -> bool:
        return self.now < self.line.horizon or self.now == self.stop

    def play(self, agent: Agent, telemetry: Telemetry) -> None:
        # They end after the last round, or at a row that makes the coordinator end the run.
        with suppress(StopIteration):
            self._exchange(lockstep_rounds(agent, telemetry, range(self.now, self.stop)), telemetry)

    def _exchange(self, rounds: LockstepRounds, telemetry: Telemetry) -> None:
        publish, receive = self.connections.neighbours.publish, self.connections.neighbours.inlet.recv
        encode, decode, step_on = self.codec.encode, self.codec.decode, rounds.send
        inboxes, window = self._inboxes, self._window
        links, degree, pulse, plain = self.links, len(self.links), self.pulse, self._script is None
        own = next(rounds)
        for now in range(self.now, self.stop):
            self.now = now
            if now >= self._review_at and not self._review(telemetry):
                return
            self._frame = frame = encode(now, 0.0, own)
            publish(frame)
            inbox = inboxes[now]
            while len(inbox) < degree and not (
                self._excused and self._excused.union(inbox).issuperset(links)
            ):
                try:
                    link, sent, _, message = decode(receive())
                except zmq.Again:
                    pass
                except Malformed:
                    self.line.status["malformed"] += 1
                else:
                    pulse[link] = True
                    if now <= sent <= now + window and link not in (box := inboxes[sent]):
                        box[link] = message
                        continue
                if not self._keep_waiting():
                    return
            if plain and len(inbox) == degree:
                del inboxes[now]
                own = step_on((links, inbox))
            else:
                used = self._select(now, inbox, telemetry)
                own = step_on(([*used], used))
            if monotonic() >= self.service_due:
                self.service()

    def hear(self, link: int, sent: int, stamp: float, message: list[float]) -> None:
        if self.now <= sent <= self.now + self._window:
            self._inboxes[sent].setdefault(link, message)

    def service(self) -> None:
        before = (self.line.absent, self.line.horizon, self.line.stopping)
        peers = self.connections.neighbours.peers
        super().service()
        if peers is not self.connections.neighbours.peers:
            self._forget_former_lives(peers)
        if before != (self.line.absent, self.line.horizon, self.line.stopping):
            self._review_at = 0
            self._excuse()
        # A connection that broke may have taken the last message with it, and a listener would wait for ever.
        frame, since = self._repeated
        if frame is not self._frame or monotonic() > since + self._repeat_after:
            if frame and frame is self._frame:
                self.connections.neighbours.publish(frame)
            self._repeated = (self._frame, monotonic())

    def _review(self, telemetry: Telemetry) -> bool:
        """Report, wait for the horizon, and find whom to wait for. False if the run is stopping."""
        line, now, batch_rounds = self.line, self.now, self._window // 4
        if telemetry.steps >= batch_rounds or now >= line.horizon:
            self.report()
            self.service()
        while now >= line.horizon and not line.stopping:
            self.idle()
        self._excuse()
        changes = [*self.plan.epochs.tolist(), *line.absent.values(), line.horizon]
        self._review_at = min([telemetry.first + batch_rounds, *(at for at in changes if at > now)])
        return not line.stopping

    def _forget_former_lives(self, former: dict[int, Peer]) -> None:
        """A sender may have died ahead of this agent, in rounds that its new process plays again."""
        for link, (_, life) in self.connections.neighbours.peers.items():
            if link not in former or former[link][1] != life:
                for sent, inbox in self._inboxes.items():
                    if sent >= self.line.absent.get(link, 0):
                        inbox.pop(link, None)

    def _excuse(self) -> None:
        self._excused = {link for link in self.links if not self.expects(link)}

    def _keep_waiting(self) -> bool:
        """After a receive that brought nothing new. False if the run is stopping."""
        if monotonic() >= self.service_due:
            self.service()
            # A link delivers in order, so a later round means that this one's message is not coming.
            ahead = {link for sent, inbox in self._inboxes.items() if sent > self.now for link in inbox}
            if skipped := ahead.difference(self._inboxes[self.now]):
                self._excused |= skipped
                self._review_at = 0
        return not self.line.stopping

    def _select(self, now: int, inbox: Inbox, telemetry: Telemetry) -> Inbox:
        """The messages that the script lets through, of those that really came."""
        ages, arriving = (
            next(self._script) if self._script else ([0] * len(self.links), [True] * len(self.links))
        )
        used = {}
        for link, age in enumerate(ages):
            if age != NOTHING:
                earlier = self._inboxes.get(now - age)
                if earlier and link in earlier:
                    used[link] = earlier[link]
                else:
                    ages[link] = NOTHING
        telemetry.add_deliveries(ages, [arriving[link] and link in inbox for link in self.links])
        self._inboxes.pop(now + 1 - self._kept, None)
        return used
