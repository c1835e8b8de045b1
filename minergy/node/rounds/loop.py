"""Lock-step and real time share how an agent receives, reports and takes orders around its rounds."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import zmq

from minergy.common import packing
from minergy.model.agent import Agent
from minergy.model.plan import Plan
from minergy.node.connections import Connections
from minergy.node.control_channel.coordinator_client import CoordinatorClient
from minergy.node.control_channel.keepalive import URGENT_GAP
from minergy.node.control_channel.telemetry import LinkCounts, Telemetry
from minergy.node.processes.options import Departure
from minergy.node.processes.watchdog import Watchdog
from minergy.node.rounds.link_monitor import LinkMonitor
from minergy.node.rounds.trailer import Trailer
from minergy.transport.control import Malformed
from minergy.transport.control_messages import Stage, Welcome
from minergy.transport.measurement_codec import Codec
from minergy.transport.neighbours import NothingReceived, Place

SERVICE_EVERY = 0.25
_MOST_AT_ONCE = 1000  # so that a flood cannot keep an agent from its round


class Loop(ABC):
    def __init__(self, connections: Connections, plan: Plan, welcome: Welcome, watchdog: Watchdog) -> None:
        self.connections, self.plan, self.watchdog = connections, plan, watchdog
        self.system, self.monotonic = connections.system, connections.system.clock.monotonic
        self.client = CoordinatorClient(connections, plan, welcome)
        self.status, self.orders = self.client.status, self.client.orders
        if feed := self.client.feed:
            self.plan, feed.wait = replace(plan, signal_table=feed), self._await_signal
        self.now, self.stop = welcome.start, plan.next_round(0, welcome.start, up=False)
        self.links = range(len(plan.links.senders))
        senders = dict(zip(plan.links.senders.tolist(), self.links, strict=True))
        self.trailer = Trailer.of(plan, welcome)
        width = welcome.width + (self.trailer.size if self.trailer else 0)
        gaps = welcome.may_keep_silent
        self.codec = Codec(welcome.run, welcome.agent, senders, width, plan.rounds, gaps=gaps)
        self.monitor = LinkMonitor(connections.neighbours, len(self.links), *self.link_timeouts())
        self.status.silent = self.monitor.silent
        self.service_due = self._monitor_due = 0.0
        self._service_every = welcome.pace.service
        who = welcome.run, welcome.agent, welcome.life
        place = Place(*who, [*senders], welcome.listeners, welcome.key, welcome.by_link, welcome.pace.timeout)
        # Real time only reads what it knows to be there.
        connections.neighbours.introduce(place, 0.0 if plan.realtime else self._service_every)
        self.agent: Agent | None = None
        self.telemetry: Telemetry | None = None
        self.counts = LinkCounts(len(self.links))

    @abstractmethod
    def link_timeouts(self) -> tuple[float, float]:
        """Return the seconds of silence after which a link is reported, and is connected anew."""

    @abstractmethod
    def may_begin(self) -> bool:
        """Tell whether round `now` is at hand, once the coordinator has said start."""

    @abstractmethod
    def play(self, agent: Agent, telemetry: Telemetry) -> bool:
        """Play from `now` to `stop`, or until told to stop. Return True if it must await a new start."""

    @abstractmethod
    def hear(self, link: int, sent: int, stamp: float, message: list[float]) -> None:
        """Take in a valid message."""

    def begin(self, agent: Agent) -> Telemetry:
        """Start, or start again, the record at round `now`."""
        self.telemetry = Telemetry(
            self.now, agent.observe(), agent.sensor, record_control=self.plan.record_control
        )
        self.report()
        return self.telemetry

    def service_sooner(self, share: float) -> None:
        """Bring the next service forward by that share of its period, and so all later ones too."""
        self.service_due = self._monitor_due = self.monotonic() + (1 - share) * self._service_every

    def reports_by_round(self, clock: float) -> bool:
        """Tell whether a routine report that has fallen due is left to the rounds."""
        return False

    def is_up(self, link: int) -> bool:
        return bool(self.plan.impairments.cuts.sender_up[link, self.plan.epoch(self.now)])

    def expects(self, link: int) -> bool:
        """Tell whether that link's sender plays round `now`, as far as is known."""
        return self.is_up(link) and self.now >= self.orders.absent.get(link, 0)

    def idle(self) -> None:
        """Wait a moment for any socket between rounds, and see to all of them."""
        sockets = (*self.connections.neighbours.inlets, self.connections.channel.socket)
        seconds = URGENT_GAP if self.status.urgent else self._service_every
        self.system.poll([(socket, zmq.POLLIN) for socket in sockets], int(seconds * 1000))
        self.drain()
        self.service()

    def _await_signal(self, has_come: Callable[[], bool]) -> None:
        """Wait as long as for any order. A real device, which keeps its last command meanwhile, cannot."""
        self.status.urgent, deadline = True, self.monotonic() + self.client.pace.timeout
        while not (has_come() or self.status.stopping):
            self.idle()
            if self.plan.realtime and self.plan.agents.has_hardware and self.monotonic() > deadline:
                self.status.leave(Departure("its signal has run out, as the coordinator sends no more"))

    def drain(self) -> None:
        for _ in range(_MOST_AT_ONCE):
            if not self.connections.neighbours.waiting():
                return
            self.receive()

    def receive(self) -> None:
        """Receive one message, when something is known to be waiting."""
        try:
            link, sent, stamp, message = self.codec.decode(self.connections.neighbours.receive())
        except NothingReceived:
            pass
        except Malformed:
            self.status.malformed += 1
        else:
            self.monitor.heard[link] = True
            self.hear(link, sent, stamp, message)

    def service(self) -> None:
        """Do all that is not the round itself. Call it at `service_due`."""
        client, status = self.client, self.status
        self.watchdog.feed()
        status.position = self.now
        client.listen()
        self.orders, clock = client.orders, self.monotonic()
        if clock >= self._monitor_due:
            self._monitor_due = clock + self._service_every
            if status.stage is Stage.PLAYING:
                self.monitor.check(clock, self.is_up, self.expects, self.orders.intermittent)
        self.watchdog.successors_wait = client.successors_wait
        if clock >= client.report_due and (status.urgent or not self.reports_by_round(clock)):
            self.report()
        due = self._monitor_due
        self.service_due = min(due, client.report_due) if status.urgent else due

    def report(self) -> None:
        if self.status.stage is Stage.PLAYING and self.telemetry:
            self.pack_batch()
        self.status.position = self.now
        for warning in self.agent.warnings if self.agent else ():
            self.client.warn(warning)
        self.client.report()

    def pack_batch(self, *, failed: bool = False) -> None:
        """Move the rounds played into the outbox. A failure ends the run, and so needs no checkpoint."""
        telemetry, neighbours = self.telemetry, self.connections.neighbours
        if telemetry and telemetry.unsent and self.agent and (failed or not telemetry.mid_step):
            for sender, count in neighbours.take_duplicates().items():
                if sender in neighbours.place.senders:
                    self.counts.add("duplicates", neighbours.place.senders.index(sender), count)
            checkpoint = b"" if failed else self.agent.checkpoint()
            batch = {**telemetry.take(), "counts": self.counts.take(), "checkpoint": checkpoint}
            self.client.outbox.add(packing.pack(batch))

    def await_start(self) -> bool:
        """Wait until round `now` may be played. Return False if this life has no more rounds."""
        while not self.status.stopping:
            if self.orders.start is not None:
                self.now = min(self.stop, max(self.now, self.orders.start))
                if self.now == self.stop:
                    return self.stop == 0  # one that the script kills at once still has its first row
                if self.may_begin():
                    return True
            self.idle()
        return False
