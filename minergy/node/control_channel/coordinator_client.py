"""An agent sends reports to its coordinator, and takes in ticks.

Both sides send their whole state, in `report` and `tick`, so a lost message needs no special care. Only
batches add up, and each is sent until it is acknowledged.
"""

from dataclasses import replace

from minergy.model.plan import Plan
from minergy.node.connections import Connections
from minergy.node.control_channel.clock_sync import RunClock
from minergy.node.control_channel.keepalive import Keepalive
from minergy.node.control_channel.outbox import Outbox
from minergy.node.control_channel.signal_feed import SignalFeed
from minergy.node.control_channel.status import Status
from minergy.node.processes.options import FINAL, Departure, Ending, tell_user
from minergy.transport.control import MOST_HALTS
from minergy.transport.control_messages import Stage, Tick, Welcome

_ROUND_TRIPS_TO_START = 5


class CoordinatorClient:
    def __init__(self, connections: Connections, plan: Plan, welcome: Welcome) -> None:
        self._connections, self._plan, self._run, self.pace = connections, plan, welcome.run, welcome.pace
        self._monotonic = connections.system.clock.monotonic
        self.status, self.orders = Status(welcome.start), Tick()
        self.outbox, self.clock = Outbox(), RunClock(plan.stall)
        in_table = plan.signals is not None and plan.signals.in_table[0]
        self.feed = SignalFeed(plan, self.pace, welcome.start) if in_table else None
        self.keepalive = Keepalive(self.pace, self._monotonic())
        self._probed = self.keepalive.answered
        self._confirmed = self._peers = 0
        self.serial = self.echoed = self._resent_after = 0
        """Reports are numbered; `echoed` is the latest that has been answered."""

    @property
    def _seconds_left(self) -> float:
        """The time until the end of a real-time run; negative after it, and 0 if that is not known."""
        if self.orders.epoch is None or self.orders.order == "stop":
            return 0.0
        return self.orders.epoch + self._plan.rounds * self._plan.step - self.clock.at(self._monotonic())

    @property
    def successors_wait(self) -> float:
        """The seconds for which a process that replaced this one would have reason to keep calling."""
        if self.orders.order == "stop":
            return self.pace.timeout
        if self.pace.autonomous and self.orders.epoch is None:
            return self.pace.collection
        return self.pace.patience + self.pace.autonomous * max(0.0, self._seconds_left)

    @property
    def _awaits_signal(self) -> bool:
        return bool(self.feed and self.feed.wanted and self.status.stage is Stage.WAITING)

    @property
    def report_due(self) -> float:
        return self.keepalive.report_due(urgent=self.status.urgent, unanswered=self.echoed < self.serial)

    def warn(self, text: str) -> None:
        """Warn once, both here, where a node's user is, and through the coordinator."""
        if text not in self.status.warnings:
            self.status.warnings.append(text)
            if not self._connections.is_local:
                tell_user(f'warning: agent "{self._plan.agents.names[0]}" {text}')

    def report(self) -> None:
        connections, outbox, status = self._connections, self.outbox, self.status
        connections.keep_current()
        if outbox.trouble:
            self.warn(f"could not keep all its rounds on disk ({outbox.trouble}); the recording lacks some")
        self.keepalive.reported = now = self._monotonic()
        self.serial += 1
        synchronised = self.clock.round_trips >= _ROUND_TRIPS_TO_START
        listeners = connections.neighbours.confirmed
        unexplained = connections.neighbours.unexplained if status.stage is Stage.STOPPED else 0
        first_batch, batches = outbox.next, outbox.take()
        connections.channel.send(
            "report",
            run=self._run,
            serial=self.serial,
            stage=status.stage.value,
            ready=status.ready and (synchronised or not self._plan.realtime) and not self._awaits_signal,
            position=status.position,
            leaving=status.leaving and status.leaving.reason,
            by_choice=bool(status.leaving and status.leaving.by_choice),
            failure=status.failure,
            warnings=status.warnings,
            clock=now,
            time=self.clock.at(now) if synchronised else None,
            round_trip=round(1000 * self.keepalive.round_trip),
            endpoint=connections.endpoint,
            listeners=None if sum(listeners.values()) == self.orders.listeners else listeners,
            silent=status.silent,
            intermittent=status.intermittent,
            halts=[list(halt) for halt in status.halts[-MOST_HALTS:]],
            malformed=status.malformed + unexplained,
            peers=self._peers,
            hold=self.orders.hold,
            horizon=self.orders.horizon,
            oldest_batch=outbox.oldest,
            first_batch=first_batch,
            batches=batches,
            backlog=outbox.unsent,
            **({"signal": self.feed.wanted} if self.feed and not status.stopping else {}),
        )
        status.urgent = outbox.sendable

    def listen(self) -> None:
        """Take in what has arrived, and act on the coordinator's silence."""
        connections, keepalive, status = self._connections, self.keepalive, self.status
        if not status.leaving and (departure := connections.orphaned):
            status.leave(departure)
        connections.neighbours.attend(keepalive.round_trip)
        keepalive.discount_stall(now := self._monotonic())
        for kind, fields in connections.channel.receive():
            keepalive.hear(self._monotonic())
            if kind == "tick":
                self._tick(Tick.from_wire(fields))
            else:
                connections.obey(kind, fields)
        if (confirmed := sum(connections.neighbours.confirmed.values())) != self._confirmed:
            self._confirmed, status.urgent = confirmed, True
        if now > keepalive.answered + self.pace.patience:
            self._go_without(now)
        if keepalive.has_expired(now) and connections.reconnect():
            keepalive.back_off(now)
            status.urgent = True

    def _go_without(self, now: float) -> None:
        """Play on, leave or end, once the coordinator has been silent for longer than the patience."""
        pace, status, silence = self.pace, self.status, now - self.keepalive.answered
        reason = f"no word from the coordinator for {pace.patience:g} s"
        if self._connections.is_local:
            under_way = not status.stopping and status.stage in (Stage.WAITING, Stage.PLAYING)
            if self._plan.agents.has_hardware and under_way:
                status.leave(Departure(reason))
            return
        left, stopped = self._seconds_left, status.stage is Stage.STOPPED
        done = self.orders.order == "stop" or (stopped and left < 0)
        if pace.autonomous and (self.outbox or not done):
            silence = min(silence, -left) if left else silence
            if silence < pace.collection:
                return
            reason = f"no coordinator came for the run in {pace.collection:g} s"
        elif self.outbox and stopped and not status.leaving and silence < pace.collection:
            if now < self._probed + pace.patience:
                return
            if self._connections.coordinator_listens():  # it is only suspended, and will want these rounds
                self._probed = now
                return
        if stopped:
            lacking = "; its last rounds are not recorded" if self.outbox else ""
            raise Ending(FINAL + 1, reason + lacking)
        if status.stage is not Stage.STOPPING and not status.stopping:
            status.leave(Departure(reason))

    def _tick(self, tick: Tick) -> None:
        if tick.order == "die":
            self._connections.die()
        status, earlier = self.status, self.orders
        # An order to stop is for good, and a new hold keeps this agent where it is.
        held_at = earlier.horizon if tick.hold == earlier.hold else min(earlier.horizon, status.position + 1)
        self.orders = replace(
            tick,
            order=earlier.order or tick.order,
            horizon=held_at if tick.hold else tick.horizon,
            hold=tick.hold or earlier.hold,
        )
        if self.orders.order == "stop":
            status.stopping = True
        if tick.peers:
            self._peers, peers, self._connections.neighbours.lives = tick.peers
            self._connections.follow(peers)
        if tick.signal and self.feed:
            status.urgent |= self._awaits_signal or self.feed.is_awaited
            self.feed.take(*tick.signal)
        self.outbox.discard_before(tick.kept)
        if echo := tick.echo:
            self.echoed = echo.serial
            self.keepalive.hear_echo(echo.clock)
            if tick.received < echo.batches_sent and echo.serial > self._resent_after:
                self._resent_after = self.serial  # the reports under way will show the same gap
                self.outbox.send_again(tick.received)
            if self._plan.realtime and tick.time is not None:
                self.clock.round_trip(echo.clock, tick.time, self.keepalive.answered)
                status.urgent |= self.clock.round_trips <= _ROUND_TRIPS_TO_START
        status.urgent |= self.outbox.sendable or self.orders.hold != earlier.hold
