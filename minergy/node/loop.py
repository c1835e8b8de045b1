"""What an agent's life has in common between lock-step and real time."""

import time
from abc import ABC, abstractmethod

import zmq

from minergy.model.agent import Agent
from minergy.model.laws import find_law
from minergy.model.plan import Plan
from minergy.node.connections import Connections
from minergy.node.coordinator_line import CoordinatorLine
from minergy.node.telemetry import Telemetry
from minergy.transport.control import Control, Malformed
from minergy.transport.sockets import waiting
from minergy.transport.wire import Codec

SERVICE_EVERY = 0.25
_NEWS_GAP = 0.02  # so that a hundred listeners arriving at once make a few reports
_MOST_AT_ONCE = 1000  # so that a flood cannot keep an agent from its round


class Loop(ABC):
    """Waits for the start, plays this life's rounds, makes the plant safe, and waits to be dismissed."""

    silent_after: float
    """Seconds without a message after which a link is reported, like `reconnect_after`."""
    reconnect_after: float

    def __init__(self, connections: Connections, plan: Plan, welcome: Control) -> None:
        self.connections, self.plan = connections, plan
        self.line = CoordinatorLine(connections, welcome, realtime=plan.realtime)
        self.now: int = welcome["start"]
        self.stop = plan.next_round(0, self.now, up=False)
        self.links = range(len(plan.links.senders))
        senders = dict(zip(plan.links.senders.tolist(), self.links, strict=True))
        width = plan.dimension * (1 + find_law(plan.protocol).extras)
        self.codec = Codec(welcome["run"], welcome["agent"], senders, width, plan.rounds)
        self.pulse = [False for _ in self.links]
        """Set when a link delivers anything valid."""
        self.between_steps = True
        """Whether the law's memory belongs to the last row of the telemetry."""
        self.service_due = 0.0
        # In a large network one round outlasts SERVICE_EVERY, and servicing in each would double its cost.
        self._service_every = max(min(SERVICE_EVERY, self.line.interval), self.line.interval / 5)
        connections.neighbours.inlet.rcvtimeo = int(1000 * self._service_every)
        self.telemetry: Telemetry | None = None
        self._agent: Agent | None = None
        self._checkpoint: bytes | None = welcome["checkpoint"]
        self._quiet_since = [0.0 for _ in self.links]
        self._reconnected = [0.0 for _ in self.links]

    def live(self) -> None:
        """Ends only by an exception: Ending, or a plug-in's failure."""
        try:
            if self.now == 0:  # a device may be slow to open, so that comes before the start
                self._wake()
            self.line.status["ready"] = True
            while not (self.line.stopping or (self.line.epoch is not None and self.may_begin())):
                self.idle()
            if not self.line.stopping:
                agent = self._agent or self._wake()
                self._quiet_since = [time.monotonic() for _ in self.links]
                self.play(agent, self.begin(agent))
            batch = self._batch()
        finally:
            if self._agent:
                self._agent.stop()
        self.line.status["stopped"] = True
        self.line.report(batch)
        while True:
            self.idle()

    @abstractmethod
    def may_begin(self) -> bool:
        """Whether round `now` is at hand, once the coordinator has said start."""

    @abstractmethod
    def play(self, agent: Agent, telemetry: Telemetry) -> None:
        """The rounds from `now` to `stop`, or until the coordinator says stop."""

    @abstractmethod
    def hear(self, link: int, sent: int, stamp: float, message: list[float]) -> None:
        """A valid message has come."""

    def begin(self, agent: Agent) -> Telemetry:
        """Start, or start again, the record at round `now`."""
        self.telemetry = Telemetry(self.now, agent.observe())
        self.report()
        return self.telemetry

    def expects(self, link: int) -> bool:
        """Whether that link's sender plays round `now`, as far as is known."""
        scripted = self.plan.links.sender_up[link, self.plan.epoch(self.now)]
        return bool(scripted) and self.now >= self.line.absent.get(link, 0)

    def idle(self) -> None:
        """Between rounds: wait a moment for any socket, and see to all of them."""
        neighbours = self.connections.neighbours
        sockets = (neighbours.inlet, self.connections.channel.socket, neighbours.outlet)
        seconds = _NEWS_GAP if self.line.news else self._service_every
        zmq.zmq_poll([(socket, zmq.POLLIN) for socket in sockets], int(seconds * 1000))
        self.drain()
        self.service()

    def drain(self) -> None:
        for _ in range(_MOST_AT_ONCE):
            if not waiting(self.connections.neighbours.inlet):
                return
            self.receive()

    def receive(self) -> None:
        """One message, which is known to be waiting."""
        try:
            link, sent, stamp, message = self.codec.decode(self.connections.neighbours.inlet.recv())
        except Malformed:
            self.line.status["malformed"] += 1
        else:
            self.pulse[link] = True
            self.hear(link, sent, stamp, message)

    def service(self) -> None:
        """All that is not the round itself. Call it at `service_due`."""
        line = self.line
        line.listen(self.now)
        clock = time.monotonic()
        if clock >= self.service_due:
            self.service_due = clock + self._service_every
            if self.telemetry and not line.status["stopped"]:
                self._watch_links(clock)
        if clock >= line.reported + (_NEWS_GAP if line.news else 0.9 * line.interval):
            self.report()

    def report(self) -> None:
        self.line.report(self._batch() if self.between_steps else None)

    def _batch(self) -> Control | None:
        if not (self.telemetry and self.telemetry.unsent and self._agent):
            return None
        return {**self.telemetry.take(), "checkpoint": self._agent.checkpoint()}

    def _wake(self) -> Agent:
        self._agent = Agent(self.plan, self.now, self._checkpoint)
        return self._agent

    def _watch_links(self, clock: float) -> None:
        silent = self.line.status["silent"]
        for link in self.links:
            if self.pulse[link]:
                self.pulse[link], self._quiet_since[link] = False, clock
                if link in silent:
                    silent.remove(link)
            elif clock - self._quiet_since[link] > self.silent_after:
                self._attend(link, clock)

    def _attend(self, link: int, clock: float) -> None:
        if waiting(self.connections.neighbours.inlet):  # its message may only be unread
            return
        silent = self.line.status["silent"]
        if link not in silent:
            if not self.expects(link):
                self._quiet_since[link] = clock
                return
            silent.append(link)
        if clock - max(self._quiet_since[link], self._reconnected[link]) > self.reconnect_after:
            self._reconnected[link] = clock
            self.connections.neighbours.reconnect(link)
