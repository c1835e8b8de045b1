"""Rounds in which an agent waits for each of its senders, and for no clock."""

from collections import defaultdict
from contextlib import suppress
from time import monotonic

import zmq

from minergy.node.impairments import NOTHING, Schedule, is_impaired
from minergy.node.individual import Individual
from minergy.node.plan import Plan
from minergy.node.rounds import Rounds
from minergy.node.station import Station
from minergy.node.tape import Tape
from minergy.node.telemetry import Telemetry
from minergy.node.turns import Turns, turns
from minergy.transport.control import Control, Malformed
from minergy.transport.neighbours import Peer

Inbox = dict[int, list[float]]
"""One round's messages, by link."""


class Lockstep(Rounds):
    def __init__(self, station: Station, plan: Plan, welcome: Control) -> None:
        super().__init__(station, plan, welcome)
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
        self._script: Tape[tuple[list[int], list[bool]]] | None = None
        self._kept = 1
        if is_impaired(plan):
            schedule = Schedule(plan)
            self._kept = schedule.depth
            self._script = Tape(
                plan,
                lambda start, count: list(
                    zip(*(part.tolist() for part in schedule.block(start, count)), strict=True)
                ),
            )

    def may_begin(self) -> bool:
        return self.now < self.uplink.horizon or self.now == self.stop

    def play(self, body: Individual, telemetry: Telemetry) -> None:
        # The turns end after the last round, or at a row that makes the coordinator end the run.
        with suppress(StopIteration):
            self._exchange(turns(body, telemetry, range(self.now, self.stop)), telemetry)

    def _exchange(self, agent: Turns, telemetry: Telemetry) -> None:
        publish, receive = self.station.neighbours.publish, self.station.neighbours.inlet.recv
        encode, decode, take_turn = self.codec.encode, self.codec.decode, agent.send
        inboxes, window = self._inboxes, self._window
        links, degree, pulse, plain = self.links, len(self.links), self.pulse, self._script is None
        own = next(agent)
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
                    self.uplink.status["malformed"] += 1
                else:
                    pulse[link] = True
                    if now <= sent <= now + window and link not in (box := inboxes[sent]):
                        box[link] = message
                        continue
                if not self._keep_waiting():
                    return
            if plain and len(inbox) == degree:
                del inboxes[now]
                own = take_turn((links, inbox))
            else:
                used = self._select(now, inbox, telemetry)
                own = take_turn(([*used], used))
            if monotonic() >= self.service_due:
                self.service()

    def hear(self, link: int, sent: int, stamp: float, message: list[float]) -> None:
        if self.now <= sent <= self.now + self._window:
            self._inboxes[sent].setdefault(link, message)

    def service(self) -> None:
        before = (self.uplink.absent, self.uplink.horizon, self.uplink.stopping)
        peers = self.station.neighbours.peers
        super().service()
        if peers is not self.station.neighbours.peers:
            self._forget_former_lives(peers)
        if before != (self.uplink.absent, self.uplink.horizon, self.uplink.stopping):
            self._review_at = 0
            self._excuse()
        # A connection that broke may have taken the last message with it, and a listener would wait for ever.
        frame, since = self._repeated
        if frame is not self._frame or monotonic() > since + self._repeat_after:
            if frame and frame is self._frame:
                self.station.neighbours.publish(frame)
            self._repeated = (self._frame, monotonic())

    def _review(self, telemetry: Telemetry) -> bool:
        """Report, wait for the horizon, and find whom to wait for. False if the run is stopping."""
        uplink, now, batch_rounds = self.uplink, self.now, self._window // 4
        if telemetry.steps >= batch_rounds or now >= uplink.horizon:
            self.report()
            self.service()
        while now >= uplink.horizon and not uplink.stopping:
            self.idle()
        self._excuse()
        changes = [*self.plan.epochs.tolist(), *uplink.absent.values(), uplink.horizon]
        self._review_at = min([telemetry.first + batch_rounds, *(at for at in changes if at > now)])
        return not uplink.stopping

    def _forget_former_lives(self, former: dict[int, Peer]) -> None:
        """A sender may have died ahead of this agent, in rounds that its new process plays again."""
        for link, (_, life) in self.station.neighbours.peers.items():
            if link not in former or former[link][1] != life:
                for sent, inbox in self._inboxes.items():
                    if sent >= self.uplink.absent.get(link, 0):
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
        return not self.uplink.stopping

    def _select(self, now: int, inbox: Inbox, telemetry: Telemetry) -> Inbox:
        """The messages that the script lets through, of those that really came."""
        ages, arriving = (
            self._script.at(now) if self._script else ([0] * len(self.links), [True] * len(self.links))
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
