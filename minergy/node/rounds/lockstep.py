"""In lock-step an agent waits for each of its senders, and for no clock."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from minergy.model.agent import Agent
from minergy.model.links.link_model import NOTHING, LinkModel
from minergy.model.plan import Plan
from minergy.node.connections import Connections
from minergy.node.control_channel.telemetry import Telemetry
from minergy.node.processes.watchdog import Watchdog
from minergy.node.rounds.lockstep_round import LockstepRounds, lockstep_rounds
from minergy.node.rounds.loop import Loop
from minergy.node.rounds.publisher import Publisher
from minergy.node.rounds.retransmission import ResendRequests, SendBuffer
from minergy.transport.control import Malformed
from minergy.transport.control_messages import Stage, Welcome
from minergy.transport.neighbours import NothingReceived, Peer

Inbox = dict[int, list[float]]
"""One round's messages, by link. An empty one says that its sender keeps silent."""


class Lockstep(Loop):
    def __init__(self, connections: Connections, plan: Plan, welcome: Welcome, watchdog: Watchdog) -> None:
        super().__init__(connections, plan, welcome, watchdog)
        self._window = welcome.pace.window
        self._inboxes: defaultdict[int, Inbox] = defaultdict(dict)
        self._excused: set[int] = set()
        """The links that this round does not wait for."""
        self._of_former_lives: set[tuple[int, int]] = set()
        """The round and link of each held message whose sender has since been started again."""
        self._review_at = 0
        """The next round in which more than the usual has to be done."""
        self._reviewed: tuple[object, ...] = ()
        self._start: int | None = None
        """The coordinator's order under which it is playing."""
        self._sent, self._requests = (
            SendBuffer(self._window, welcome.pace.heartbeat),
            ResendRequests(welcome.pace.timeout),
        )
        connections.neighbours.history = lambda sent: self._sent.frame_of(sent, self.now)
        self._model: LinkModel | None = None
        self._script: Iterator[tuple[list[int], list[bool]]] | None = None
        """What the links offer in each round, where that does not depend on the messages."""

    def link_timeouts(self) -> tuple[float, float]:
        return 2 * self.client.pace.timeout, self.client.pace.timeout

    def may_begin(self) -> bool:
        self._start = self.orders.start
        return self.now < self.orders.horizon

    def play(self, agent: Agent, telemetry: Telemetry) -> bool:
        self._sent.resume_at(self.now)
        if self.plan.is_impaired:
            self._model = LinkModel(self.plan)
            self._script = None if self.codec.gaps or self.trailer else self._model.rounds(self.now)
        for sent in [sent for sent in self._inboxes if sent < self.now]:
            del self._inboxes[sent]
        self._review_at = 0
        publisher = Publisher(self.connections.neighbours, self.codec, agent, self.trailer)
        rounds = lockstep_rounds(agent, telemetry, range(self.now, self.stop))
        try:
            self._exchange(rounds, publisher, telemetry)
        except StopIteration:  # after the last round, or at a row that makes the coordinator end the run
            return False
        self._sent.paused_at = self.now
        return not self.status.stopping

    def _exchange(self, rounds: LockstepRounds, publisher: Publisher, telemetry: Telemetry) -> None:
        publish, receive, monotonic = publisher.publish, self.connections.neighbours.receive, self.monotonic
        encode, decode, step_on = publisher.encode, self.codec.decode, rounds.send
        inboxes, window, history, lap = self._inboxes, self._window, self._sent.frames, self._window + 1
        links, degree, heard = self.links, len(self.links), self.monitor.heard
        plain = not (self._model or self.trailer)
        always_speaks = not self.codec.gaps
        own = next(rounds)
        for now in range(self.now, self.stop):
            self.now = now
            if now >= self._review_at and not self._review(telemetry):
                return
            history[now % lap] = frame = encode(now, 0.0, own)
            publish(frame)
            inbox = inboxes[now]
            while len(inbox) < degree and not (
                self._excused and self._excused.union(inbox).issuperset(links)
            ):
                try:
                    link, sent, _, message = decode(receive())
                except NothingReceived:
                    pass
                except Malformed:
                    self.status.malformed += 1
                else:
                    heard[link] = True
                    if now <= sent <= now + window and link not in (box := inboxes[sent]):
                        box[link] = message
                        # A steady trickle, or a sender far ahead, must not hide that this agent is waiting.
                        if sent <= now + 1 and monotonic() < self.service_due:
                            continue
                if not self._keep_waiting(now):
                    return
            if plain and len(inbox) == degree and (always_speaks or all(inbox.values())):
                del inboxes[now]
                own = step_on((links, inbox, ()))
            else:
                used, ages = self._select(now, inbox, telemetry)
                own = step_on(([*used], used, ages))
            if monotonic() >= self.service_due:
                self.service()

    def hear(self, link: int, sent: int, stamp: float, message: list[float]) -> None:
        if self.now <= sent <= self.now + self._window:
            self._inboxes[sent].setdefault(link, message)

    def service(self) -> None:
        neighbours = self.connections.neighbours
        peers = neighbours.peers
        super().service()
        if peers is not neighbours.peers:
            self._mark_former_lives(peers)
        if self._of_former_lives:
            self._forget_former_lives()
        orders = self.orders.absent, self.orders.horizon, self.orders.start, self.status.stopping
        if self._reviewed != orders:
            self._reviewed, self._review_at = orders, 0
            self._excuse()
        playing = self.status.stage is Stage.PLAYING
        self._sent.repeat(self.now, self.monotonic, neighbours.send if playing else None)

    @property
    def _may_play(self) -> bool:
        """Whether it may go on. One that was given up, and left behind, needs a new start."""
        return not self.status.stopping and self.orders.start == self._start

    def _review(self, telemetry: Telemetry) -> bool:
        """Report, wait for the horizon, and find whom to wait for. False if it may not play on."""
        now, batch_rounds = self.now, self._window // 4
        if telemetry.steps >= batch_rounds or now >= self.orders.horizon:
            self.report()
            self.service()
        while now >= self.orders.horizon and self._may_play:
            self.idle()
        self._excuse()
        changes = [*self.plan.epochs.tolist(), *self.orders.absent.values(), self.orders.horizon]
        self._review_at = min([telemetry.first + batch_rounds, *(at for at in changes if at > now)])
        return self._may_play

    def _mark_former_lives(self, former: dict[int, Peer]) -> None:
        """Mark the messages of senders that were restarted, whose new process may play them again."""
        neighbours = self.connections.neighbours
        for link, sender in enumerate(neighbours.place.senders):
            if sender in neighbours.peers and (
                sender not in former or former[sender].life != neighbours.peers[sender].life
            ):
                self._of_former_lives |= {(sent, link) for sent, box in self._inboxes.items() if link in box}

    def _forget_former_lives(self) -> None:
        """Drop the marked messages that are played again. The new start is told after the new address."""
        for sent, link in list(self._of_former_lives):
            played_again = sent >= self.orders.absent.get(link, 0)
            if played_again:
                self._inboxes.get(sent, {}).pop(link, None)
            if played_again or sent < self.now:
                self._of_former_lives.remove((sent, link))

    def _excuse(self) -> None:
        self._excused = {link for link in self.links if not self.expects(link)}

    def _keep_waiting(self, now: int) -> bool:
        """Service and ask again, after a receive that may not have helped. False if it may not play on."""
        clock, requests = self.monotonic(), self._requests
        if clock >= self.service_due:
            self.service()
        if requests.stuck_at != now or clock >= requests.due:
            missing = set(self.links).difference(self._inboxes[now], self._excused)
            requests.ask(
                self.connections.neighbours, now, clock, missing, self._gap, self.client.keepalive.round_trip
            )
        return self._may_play

    def _gap(self, link: int) -> int:
        """Count the rounds from now on that the link lacks."""
        later = (sent for sent, inbox in self._inboxes.items() if sent > self.now and link in inbox)
        return min(later, default=self.now + self._window) - self.now

    def _select(self, now: int, inbox: Inbox, telemetry: Telemetry) -> tuple[Inbox, list[int]]:
        """Select the messages that the script lets through, of those that really came; and all ages."""
        ages, arriving = self._offered(now, inbox)
        used = {}
        for link, age in enumerate(ages):
            if age != NOTHING:
                earlier = self._inboxes.get(now - age)
                if earlier and (message := self._own_part(earlier.get(link, []))):
                    used[link] = message
                else:
                    ages[link] = NOTHING
        telemetry.add_deliveries(ages, [arriving[link] and link in inbox for link in self.links])
        self._inboxes.pop(now + 1 - (self._model.depth if self._model else 1), None)
        return used, ages

    def _offered(self, now: int, inbox: Inbox) -> tuple[list[int], list[bool]]:
        """Return the age that each link offers, and whether its message of this round escapes loss."""
        if self._script:
            return next(self._script)
        spoken = [link not in inbox or bool(self._own_part(inbox[link])) for link in self.links]
        if not self._model:
            return [0] * len(spoken), spoken
        squared, carried = np.zeros(len(spoken)), np.array(spoken, bool)
        if trailer := self.trailer:
            for link, message in inbox.items():
                squared[link] = trailer.squared_distance(now, message)
                trailer.overhear(link, now, message)
            if trailer.channel:
                carried &= trailer.carried(now)
        ages, arriving, _ = self._model.round(now, carried, squared)
        return ages.tolist(), arriving.tolist()

    def _own_part(self, message: list[float]) -> list[float]:
        return self.trailer.stripped(message) if self.trailer else message
