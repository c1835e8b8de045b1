"""What an agent's life has in common between lock-step and real time."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import zmq

from minergy.common import packing
from minergy.common.plugins import PluginError
from minergy.model.agent import Agent
from minergy.model.laws import plug_ins
from minergy.model.messages import Message
from minergy.model.plan import Plan
from minergy.node.connections import Connections
from minergy.node.control_channel.clock_sync import RunClock
from minergy.node.control_channel.coordinator_client import CoordinatorClient
from minergy.node.control_channel.telemetry import LinkCounts, Telemetry
from minergy.node.processes.options import Ending
from minergy.node.processes.watchdog import Watchdog
from minergy.node.rounds.link_monitor import LinkMonitor
from minergy.node.rounds.positions import Positions
from minergy.transport.control import Control, Malformed
from minergy.transport.measurement_codec import Codec
from minergy.transport.neighbours import NothingReceived, Place

SERVICE_EVERY = 0.25
_NEWS_GAP = 0.02  # so that a hundred listeners arriving at once make a few reports
_MOST_AT_ONCE = 1000  # so that a flood cannot keep an agent from its round
_FAREWELL_SECONDS = 2.0
_DEVICE_GRACE = 5.0  # to get from SIGTERM into the plant's stop, on a machine that is busy


class Loop(ABC):
    """Waits for the start, plays this life's rounds, makes the plant safe, and hands over its record."""

    def __init__(self, connections: Connections, plan: Plan, welcome: Control, watchdog: Watchdog) -> None:
        self.connections, self.plan, self._watchdog = connections, plan, watchdog
        self.system, self.monotonic = connections.system, connections.system.clock.monotonic
        self.stall = plan.stall
        self.clock = RunClock(self.stall)
        self.client = CoordinatorClient(connections, plan, welcome, self.clock)
        self.now: int = welcome["start"]
        self.stop = plan.next_round(0, self.now, up=False)
        self.links = range(len(plan.links.senders))
        senders = dict(zip(plan.links.senders.tolist(), self.links, strict=True))
        self.may_keep_silent: bool = welcome["may_keep_silent"]
        self.codec = Codec(
            welcome["run"],
            welcome["agent"],
            senders,
            welcome["width"] + plan.dimension * welcome["with_position"],
            plan.rounds,
            gaps=self.may_keep_silent,
        )
        self.monitor = LinkMonitor(connections.neighbours, len(self.links), *self.link_timeouts())
        self.client.silent = self.monitor.silent
        self.between_steps = True
        """Whether the law's memory belongs to the last row of the telemetry."""
        self.batch_is_held = False
        """Whether the last report came in the middle of a step, and so left rounds behind."""
        self.service_due = self._monitor_due = 0.0
        # In a large network one round outlasts SERVICE_EVERY, and servicing in each would double its cost.
        interval = self.client.pace.interval
        self._service_every = max(min(SERVICE_EVERY, interval), interval / 5)
        who = welcome["run"], welcome["agent"], welcome["life"]
        place = Place(
            *who,
            senders=[*senders],
            listeners=welcome["listeners"],
            key=welcome["key"],
            by_link=welcome["by_link"],
        )
        self.encode: Callable[[int, float, Message], Any] = self.codec.encode
        self.publish: Callable[[Any], object] = connections.neighbours.publish
        if place.by_link:
            self.encode = partial(
                self.codec.encode_each, listeners=place.listeners, awaited=not plan.realtime
            )
            self.publish = connections.neighbours.send
        self.positions = Positions(welcome["width"]) if welcome["with_position"] else None
        if self.positions:
            self.encode = partial(self._encode_with_position, self.positions, self.encode)
        # Real time only reads what it knows to be there.
        connections.neighbours.introduce(place, 0.0 if plan.realtime else self._service_every)
        self.telemetry: Telemetry | None = None
        self.counts = LinkCounts(len(self.links))
        self._agent: Agent | None = None
        self._checkpoint: bytes | None = welcome["checkpoint"]
        self._ending: Ending | None = None
        self._enter("waiting")

    def live(self, import_plug_ins: Callable[[], None]) -> None:
        """Returns once the plant is safe. It is made safe after an exception too."""
        program = self.connections.program
        try:
            if plug_ins(self.plan):
                with self._slow_call("starting"):
                    import_plug_ins()
                    if program:
                        program.await_loop()
            # A device may be slow, so it opens before the start. A program's first measurement must be fresh.
            if self.now == 0 and not (self.client.stopping or program):
                self._wake()
            self.client.ready = self.client.news = True
            while self._await_start():
                agent = self._agent or self._wake()
                if self.client.stopping:
                    break
                self._enter("playing")
                self.monitor.begin(self.monotonic())
                recalled = self.play(agent, self.begin(agent))
                self._pack_batch()
                self._enter("waiting")
                if not recalled:
                    break
        except PluginError:
            self._pack_batch(failed=True)
            raise
        except Ending:
            if program:  # it has left in the middle of a round, which its law has stepped
                self.between_steps = True
                self._pack_batch()
            raise
        finally:
            self.telemetry = None
            try:
                if self._agent:
                    self._agent.stop()
            finally:
                self._enter("stopped")

    def hand_over(self, *, hurried: Callable[[], bool]) -> None:
        """Ends by Ending, unless this agent is leaving: then it returns once the coordinator knows.

        A `hurried` one waits only while the coordinator answers.
        """
        if self._ending:
            raise self._ending
        client, said, since = self.client, None, self.monotonic()
        while True:
            if said is None and (client.leaving or client.failure):
                self.report()
                said, since = client.serial, self.monotonic()
            if said and client.echoed >= said and not client.outbox:
                return
            if said and hurried() and self.monotonic() > max(since, client.answered) + _FAREWELL_SECONDS:
                return
            self.idle()

    @abstractmethod
    def link_timeouts(self) -> tuple[float, float]:
        """Seconds without a message after which a link is reported, and after which it is connected anew."""

    @abstractmethod
    def may_begin(self) -> bool:
        """Whether round `now` is at hand, once the coordinator has said start."""

    @abstractmethod
    def play(self, agent: Agent, telemetry: Telemetry) -> bool:
        """The rounds from `now` to `stop`, or until told to stop. True if it must wait for a new start."""

    @abstractmethod
    def hear(self, link: int, sent: int, stamp: float, message: list[float]) -> None:
        """A valid message has come."""

    def begin(self, agent: Agent) -> Telemetry:
        """Start, or start again, the record at round `now`."""
        self.telemetry = Telemetry(self.now, agent.observe())
        self.report()
        return self.telemetry

    def report_sooner(self, share: float) -> None:
        """By that share of the interval, which shifts all later reports too."""
        interval = self.client.pace.interval
        self.client.reported -= share * interval
        self.service_due = self._monitor_due = self.monotonic() + (1 - share) * interval % self._service_every

    def is_up(self, link: int) -> bool:
        return bool(self.plan.impairments.cuts.sender_up[link, self.plan.epoch(self.now)])

    def expects(self, link: int) -> bool:
        """Whether that link's sender plays round `now`, as far as is known."""
        return self.is_up(link) and self.now >= self.client.absent.get(link, 0)

    def idle(self) -> None:
        """Between rounds: wait a moment for any socket, and see to all of them."""
        sockets = (*self.connections.neighbours.inlets, self.connections.channel.socket)
        seconds = _NEWS_GAP if self.client.news else self._service_every
        self.system.poll([(socket, zmq.POLLIN) for socket in sockets], int(seconds * 1000))
        self.drain()
        self.service()

    def drain(self) -> None:
        for _ in range(_MOST_AT_ONCE):
            if not self.connections.neighbours.waiting():
                return
            self.receive()

    def receive(self) -> None:
        """One message, when something is known to be waiting."""
        try:
            link, sent, stamp, message = self.codec.decode(self.connections.neighbours.receive())
        except NothingReceived:
            pass
        except Malformed:
            self.client.malformed += 1
        else:
            self.monitor.heard[link] = True
            self.hear(link, sent, stamp, message)

    def service(self) -> None:
        """All that is not the round itself. Call it at `service_due`."""
        client, pace = self.client, self.client.pace
        self._watchdog.feed()
        client.position = self.now
        client.listen()
        clock = self.monotonic()
        if clock >= self._monitor_due:
            self._monitor_due = clock + self._service_every
            if client.stage == "playing":
                self.monitor.look(clock, self.is_up, self.expects, client.intermittent_links)
        self._watchdog.successors_wait = client.successors_wait
        if clock >= client.reported + (_NEWS_GAP if client.news else 0.9 * pace.interval):
            self.report()
        self.service_due = (
            min(self._monitor_due, client.reported + _NEWS_GAP) if client.news else self._monitor_due
        )

    def report(self) -> None:
        if self.client.stage == "playing":
            self._pack_batch()
        self.batch_is_held = not self.between_steps
        self.client.position = self.now
        for warning in self._agent.warnings if self._agent else ():
            self.client.warn(warning)
        self.client.report()

    def _encode_with_position(
        self, positions: Positions, encode: Callable[..., Any], now: int, stamp: float, message: Message
    ) -> Any:
        assert self._agent
        return encode(now, stamp, positions.stamped(now, self._agent.place, message))

    def _pack_batch(self, *, failed: bool = False) -> None:
        """After a failure the run ends, so nothing will go on from the checkpoint."""
        if self.telemetry and self.telemetry.unsent and self._agent and (failed or self.between_steps):
            senders = self.connections.neighbours.place.senders
            for sender, count in self.connections.neighbours.take_duplicates().items():
                if sender in senders:
                    self.counts.add("duplicates", senders.index(sender), count)
            checkpoint = b"" if failed else self._agent.checkpoint()
            batch = {**self.telemetry.take(), "counts": self.counts.take(), "checkpoint": checkpoint}
            self.client.outbox.add(packing.pack(batch))

    def _await_start(self) -> bool:
        """False if this life has no more rounds."""
        client = self.client
        while not client.stopping:
            if client.start is not None:
                self.now = min(self.stop, max(self.now, client.start))
                if self.now == self.stop:
                    return self.stop == 0  # one that the script kills at once still has its first row
                if self.may_begin():
                    return True
            self.idle()
        return False

    def _wake(self) -> Agent:
        self._agent = Agent(self.plan, self.now, self._checkpoint, self._slow_call)
        self.client.halts = self._agent.halts
        return self._agent

    def _enter(self, stage: str) -> None:
        pace = self.client.pace
        self.client.stage, self.client.news = stage, True
        if stage in ("starting", "stopping"):
            self._watchdog.allow(pace.restart * pace.device_timeout, pace.device_timeout)
        elif self.plan.agents.plants:
            self._watchdog.allow(pace.restart * pace.timeout, _DEVICE_GRACE)
        else:
            self._watchdog.allow(pace.restart * pace.timeout)

    @contextlib.contextmanager
    def _slow_call(self, stage: str) -> Iterator[None]:
        """The caller's thread is the device's. Meanwhile another has the sockets, and keeps in touch."""

        def keep_in_touch() -> None:
            self._watchdog.feed()
            try:
                if not self._ending:
                    self.drain()
                    self.service()
            except Ending as ending:  # it must wait until the device is safe
                self._ending, self.client.stopping = ending, True

        self._enter(stage)
        self.report()
        try:
            with self.system.repeating(keep_in_touch, 2 * _NEWS_GAP):
                yield
        finally:
            self._enter("waiting")
