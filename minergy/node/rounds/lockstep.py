"""Rounds in which an agent waits for each of its senders, and for no clock."""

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
from minergy.node.rounds.loop import SERVICE_EVERY, Loop
from minergy.transport.control import Control, Malformed
from minergy.transport.measurement_codec import Frames
from minergy.transport.neighbours import NothingReceived, Peer

Inbox = dict[int, list[float]]
"""One round's messages, by link. An empty one says that its sender keeps silent."""
_SECONDS_PER_REQUEST = 0.03


class Lockstep(Loop):
    def __init__(self, connections: Connections, plan: Plan, welcome: Control, watchdog: Watchdog) -> None:
        super().__init__(connections, plan, welcome, watchdog)
        self._window = self.client.pace.window
        self._inboxes: defaultdict[int, Inbox] = defaultdict(dict)
        self._excused: set[int] = set()
        """The links that this round does not wait for."""
        self._of_former_lives: set[tuple[int, int]] = set()
        """The round and link of each held message whose sender has since been started again."""
        self._review_at = 0
        """The next round in which more than the usual has to be done."""
        self._orders: tuple[object, ...] = ()
        self._start: int | None = None
        """The coordinator's order under which it is playing."""
        self._history: list[Frames] = [b""] * (self._window + 1)
        """Its own frames, by round and in a circle. No listener can be further behind."""
        self._paused_at = self.now
        self._stuck_at = self._repeated = -1
        self._repeat_due = self._ask_due = self._ask_after = 0.0
        self._missing = 0
        connections.neighbours.history = self._frame_of
        self._model: LinkModel | None = None
        self._script: Iterator[tuple[list[int], list[bool]]] = iter(())

    def link_timeouts(self) -> tuple[float, float]:
        return 2 * self.client.pace.timeout, self.client.pace.timeout

    def may_begin(self) -> bool:
        self._start = self.client.start
        return self.now < self.client.horizon

    def play(self, agent: Agent, telemetry: Telemetry) -> bool:
        if self.now != self._paused_at:
            self._history = [b""] * len(self._history)
        if self.plan.impairments.withhold_messages:
            self._model = LinkModel(self.plan)
            self._script = self._model.rounds(self.now)
        for sent in [sent for sent in self._inboxes if sent < self.now]:
            del self._inboxes[sent]
        self._review_at = 0
        try:
            self._exchange(lockstep_rounds(agent, telemetry, range(self.now, self.stop)), telemetry)
        except StopIteration:  # after the last round, or at a row that makes the coordinator end the run
            return False
        self._paused_at = self.now
        return not self.client.stopping

    def _exchange(self, rounds: LockstepRounds, telemetry: Telemetry) -> None:
        publish, receive, monotonic = self.publish, self.connections.neighbours.receive, self.monotonic
        encode, decode, step_on = self.encode, self.codec.decode, rounds.send
        inboxes, window, history, lap = self._inboxes, self._window, self._history, len(self._history)
        links, degree, heard = self.links, len(self.links), self.monitor.heard
        plain = not (self._model or self.positions)
        always_speaks = not self.may_keep_silent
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
                    self.client.malformed += 1
                else:
                    heard[link] = True
                    if now <= sent <= now + window and link not in (box := inboxes[sent]):
                        box[link] = message
                        # A steady trickle, or a sender far ahead, must not hide that this agent is waiting.
                        if sent <= now + 1 and monotonic() < self.service_due:
                            continue
                if not self._keep_waiting():
                    return
            if plain and len(inbox) == degree and (always_speaks or all(inbox.values())):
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
        client, neighbours = self.client, self.connections.neighbours
        peers = neighbours.peers
        super().service()
        if peers is not neighbours.peers:
            self._mark_former_lives(peers)
        if self._of_former_lives:
            self._forget_former_lives()
        if self._orders != (orders := (client.absent, client.horizon, client.start, client.stopping)):
            self._orders, self._review_at = orders, 0
            self._excuse()
        # An agent that waits repeats itself, so that only a link which is really dead is reported silent.
        if self._repeated != self.now or self.monotonic() > self._repeat_due:
            if self._repeated == self.now and client.stage == "playing":
                for frame in filter(None, map(self._frame_of, (self.now - 1, self.now))):
                    neighbours.send(frame)
            self._repeated, self._repeat_due = self.now, self.monotonic() + client.pace.timeout / 3

    def _frame_of(self, sent: int) -> Frames | None:
        """The place of round `now` may still hold a frame of the lap before, which listeners pass over."""
        kept = max(0, self.now - self._window) <= sent <= self.now
        return self._history[sent % len(self._history)] if kept else None

    @property
    def _may_play(self) -> bool:
        """An agent that the coordinator has given up, and the others have left behind, needs a new start."""
        return not self.client.stopping and self.client.start == self._start

    def _review(self, telemetry: Telemetry) -> bool:
        """Report, wait for the horizon, and find whom to wait for. False if it may not play on."""
        client, now, batch_rounds = self.client, self.now, self._window // 4
        if telemetry.steps >= batch_rounds or now >= client.horizon:
            self.report()
            self.service()
        while now >= client.horizon and self._may_play:
            self.idle()
        self._excuse()
        changes = [*self.plan.epochs.tolist(), *client.absent.values(), client.horizon]
        self._review_at = min([telemetry.first + batch_rounds, *(at for at in changes if at > now)])
        return self._may_play

    def _mark_former_lives(self, former: dict[int, Peer]) -> None:
        """A sender may have died ahead of this agent, in rounds that its new process plays again."""
        neighbours = self.connections.neighbours
        for link, sender in enumerate(neighbours.place.senders):
            if sender in neighbours.peers and (
                sender not in former or former[sender].life != neighbours.peers[sender].life
            ):
                self._of_former_lives |= {(sent, link) for sent, box in self._inboxes.items() if link in box}

    def _forget_former_lives(self) -> None:
        """The round in which a new process starts is told some time after its address."""
        for sent, link in list(self._of_former_lives):
            played_again = sent >= self.client.absent.get(link, 0)
            if played_again:
                self._inboxes.get(sent, {}).pop(link, None)
            if played_again or sent < self.now:
                self._of_former_lives.remove((sent, link))

    def _excuse(self) -> None:
        self._excused = {link for link in self.links if not self.expects(link)}

    def _keep_waiting(self) -> bool:
        """After a receive that may not have helped. False if it may not play on."""
        clock = self.monotonic()
        if clock >= self.service_due:
            self.service()
        if self._stuck_at != self.now or clock >= self._ask_due:
            self._ask_again(clock)
        return self._may_play

    def _ask_again(self, clock: float) -> None:
        """Not at once, and the slower the more is missing: on a busy machine, requests make things worse."""
        neighbours = self.connections.neighbours
        missing = set(self.links).difference(self._inboxes[self.now], self._excused)
        if self._stuck_at == self.now:
            for link in missing:
                neighbours.ask_again(neighbours.place.senders[link], self.now, self._gap(link))
        # If asking brought nothing, the senders may be waiting themselves.
        fruitless = self._stuck_at == self.now and len(missing) >= self._missing
        longest = max(neighbours.ask_after, SERVICE_EVERY)
        self._ask_after = min(longest, 1.5 * self._ask_after) if fruitless else neighbours.ask_after
        self._stuck_at, self._missing = self.now, len(missing)
        self._ask_due = clock + 0.9 * self._ask_after + _SECONDS_PER_REQUEST * max(0, len(missing) - 2)

    def _gap(self, link: int) -> int:
        """How many rounds from now on that link lacks."""
        later = (sent for sent, inbox in self._inboxes.items() if sent > self.now and link in inbox)
        return min(later, default=self.now + self._window) - self.now

    def _select(self, now: int, inbox: Inbox, telemetry: Telemetry) -> Inbox:
        """The messages that the script lets through, of those that really came."""
        ages, arriving = self._offered(now, inbox)
        used = {}
        for link, age in enumerate(ages):
            if age != NOTHING:
                earlier = self._inboxes.get(now - age)
                if earlier and earlier.get(link):
                    used[link] = self.positions.stripped(earlier[link]) if self.positions else earlier[link]
                else:
                    ages[link] = NOTHING
        telemetry.add_deliveries(ages, [arriving[link] and link in inbox for link in self.links])
        self._inboxes.pop(now + 1 - (self._model.depth if self._model else 1), None)
        return used

    def _offered(self, now: int, inbox: Inbox) -> tuple[list[int], list[bool]]:
        """Return the age that each link offers, and whether its message of this round escapes loss."""
        if self._model and not (self.may_keep_silent or self.positions):
            return next(self._script)
        spoken = [inbox.get(link) != [] for link in self.links]
        if not self._model:
            return [0] * len(spoken), spoken
        squared = np.zeros(len(spoken))
        for link, message in inbox.items():
            if message and self.positions:
                squared[link] = self.positions.squared_distance(now, message)
        ages, arriving, _ = self._model.round(now, np.array(spoken, bool), squared)
        return ages.tolist(), arriving.tolist()
