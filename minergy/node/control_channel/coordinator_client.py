"""An agent's standing exchange with its coordinator.

Both sides send their whole state, in `report` and `tick`, so a lost message needs no special care. Only
batches add up, and each is sent until it is acknowledged.
"""

import contextlib
import sys

from minergy.model.plan import Plan
from minergy.node.connections import Connections
from minergy.node.control_channel.clock_sync import RunClock
from minergy.node.control_channel.outbox import Outbox
from minergy.node.processes.options import FINAL, Departure, Ending
from minergy.transport.control import MOST_HALTS, Control
from minergy.transport.neighbours import Peer
from minergy.transport.pace import REOPEN_SECONDS, Pace

_ROUND_TRIPS_TO_START = 5


class CoordinatorClient:
    def __init__(self, connections: Connections, plan: Plan, welcome: Control, clock: RunClock) -> None:
        self._connections, self._plan, self._clock = connections, plan, clock
        self._monotonic = connections.system.clock.monotonic
        self._run: int = welcome["run"]
        self.pace = Pace(**welcome["pace"])
        self.outbox = Outbox()
        # What reports say.
        self.stage = "waiting"
        self.ready = False
        self.position: int = welcome["start"]
        """The latest round that this agent may have published."""
        self.silent: list[int] = []
        self.intermittent = False
        """Whether its law has withheld a packet in real time."""
        self.halts: list[tuple[int, str | None]] = []
        self.malformed = 0
        self.leaving: Departure | None = None
        self.failure: str | None = None
        self._warnings: list[str] = []
        # What ticks say.
        self.start: int | None = None
        """The round to play from; None while this agent must not play."""
        self.epoch: float | None = None
        """The run's clock at round 0."""
        self.horizon = 0
        """In lock-step, the first round that may not be played yet."""
        self.absent: dict[int, int] = {}
        """For some links, the first round in which their sender is to be waited for again."""
        self.intermittent_links: list[int] = []
        self.told_to_stop = False
        self.stopping = False
        self._peers = self._hold = self._listeners_known = self._confirmed = 0

        self.news = True
        """Whether the coordinator is waiting for something that has changed here."""
        self.reported = 0.0
        self.serial = self.echoed = self._resent_after = 0
        """Reports are numbered; `echoed` is the latest that has been answered."""
        self.answered = self._reopened = self._listened = self._probed = self._monotonic()
        self._reopen_after = self._shortest_reopen = min(REOPEN_SECONDS, self.pace.timeout / 3)

    @property
    def in_touch(self) -> bool:
        return self._monotonic() < self.answered + max(1.0, 3 * self.pace.interval)

    @property
    def _seconds_left(self) -> float:
        """Until the end of a real-time run; negative after it, and 0 if that is not known."""
        if self.epoch is None or self.told_to_stop:
            return 0.0
        return self.epoch + self._plan.rounds * self._plan.step - self._clock.at(self._monotonic())

    @property
    def successors_wait(self) -> float:
        """For how long a process that replaced this one would have reason to keep calling."""
        if self.told_to_stop:
            return self.pace.timeout
        if self.pace.autonomous and self.epoch is None:
            return self.pace.collection
        return self.pace.patience + self.pace.autonomous * max(0.0, self._seconds_left)

    def leave(self, reason: str, by_choice: bool = False) -> None:
        self.leaving, self.stopping, self.news = self.leaving or Departure(reason, by_choice), True, True

    def warn(self, text: str) -> None:
        """Once: here, where a node's user is, and through the coordinator."""
        if text not in self._warnings:
            self._warnings.append(text)
            if not self._connections.is_local:
                with contextlib.suppress(OSError):
                    print(
                        f'minergy node: warning: agent "{self._plan.agents.names[0]}" {text}', file=sys.stderr
                    )

    def report(self) -> None:
        connections, outbox = self._connections, self.outbox
        connections.keep_current()
        if outbox.trouble:
            self.warn(f"could not keep all its rounds on disk ({outbox.trouble}); the recording lacks some")
        self.reported, self.serial = self._monotonic(), self.serial + 1
        synchronised = self._clock.round_trips >= _ROUND_TRIPS_TO_START
        listeners = connections.neighbours.confirmed
        first_batch, batches = outbox.next, outbox.take()
        connections.channel.send(
            "report",
            run=self._run,
            serial=self.serial,
            stage=self.stage,
            ready=self.ready and (synchronised or not self._plan.realtime),
            position=self.position,
            leaving=self.leaving and self.leaving.reason,
            by_choice=bool(self.leaving and self.leaving.by_choice),
            failure=self.failure,
            warnings=self._warnings,
            clock=self.reported,
            time=self._clock.at(self.reported) if synchronised else None,
            endpoint=connections.endpoint,
            listeners=None if sum(listeners.values()) == self._listeners_known else listeners,
            silent=self.silent,
            intermittent=self.intermittent,
            halts=[list(halt) for halt in self.halts[-MOST_HALTS:]],
            malformed=self.malformed + (connections.neighbours.unexplained if self.stage == "stopped" else 0),
            peers=self._peers,
            hold=self._hold,
            horizon=self.horizon,
            oldest_batch=outbox.oldest,
            first_batch=first_batch,
            batches=batches,
            backlog=outbox.unsent,
        )
        self.news = outbox.sendable

    def listen(self) -> None:
        """Take in what has arrived."""
        connections = self._connections
        if not self.leaving and (departure := connections.orphaned):
            self.leave(*departure)
        connections.neighbours.attend()
        now = self._monotonic()
        if now - self._listened > 1.0 + self.pace.interval:  # it stood still, so the silence is its own
            self.answered += now - self._listened
        self._listened = now
        for kind, fields in connections.channel.receive():
            self.answered, self._reopen_after = self._monotonic(), self._shortest_reopen
            if kind == "tick":
                self._tick(fields)
            else:
                connections.obey(kind, fields)
        if (confirmed := sum(connections.neighbours.confirmed.values())) != self._confirmed:
            self._confirmed, self.news = confirmed, True
        if now > self.answered + self.pace.patience:
            self._go_without(now)
        quiet = now - max(self.answered + self.pace.interval, self._reopened)
        if quiet > self._reopen_after and connections.reconnect():
            self._reopened, self.news = now, True
            self._reopen_after = min(REOPEN_SECONDS, 2 * self._reopen_after)  # a lossy handshake needs time

    def _go_without(self, now: float) -> None:
        """The coordinator has been silent for longer than the patience."""
        pace, plan, silence = self.pace, self._plan, now - self.answered
        reason = f"no word from the coordinator for {pace.patience:g} s"
        if self._connections.is_local:
            if plan.agents.has_hardware and not self.stopping and self.stage in ("waiting", "playing"):
                self.leave(reason)
            return
        left = self._seconds_left
        done = self.told_to_stop or (self.stage == "stopped" and left < 0)
        if pace.autonomous and (self.outbox or not done):
            silence = min(silence, -left) if left else silence
            if silence < pace.collection:
                return
            reason = f"no coordinator came for the run in {pace.collection:g} s"
        elif self.outbox and self.stage == "stopped" and not self.leaving and silence < pace.collection:
            if now < self._probed + pace.patience:
                return
            if self._connections.coordinator_listens():  # it is only suspended, and will want these rounds
                self._probed = now
                return
        if self.stage == "stopped":
            lacking = "; its last rounds are not recorded" if self.outbox else ""
            raise Ending(FINAL + 1, reason + lacking)
        if self.stage != "stopping" and not self.stopping:
            self.leave(reason)

    def _tick(self, tick: Control) -> None:
        if tick["order"] == "die":
            self._connections.die()
        if tick["order"] == "stop":
            self.told_to_stop = self.stopping = True
        self.absent, self.epoch, self.start = tick["absent"], tick["epoch"], tick["start"]
        self._listeners_known, self.intermittent_links = tick["listeners"], tick["intermittent"]
        if tick["hold"] == 0:
            self.horizon = tick["horizon"]
        elif tick["hold"] != self._hold:
            self._hold, self.horizon, self.news = tick["hold"], min(self.horizon, self.position + 1), True
        if tick["peers"] is not None:
            self._peers, peers, self._connections.neighbours.lives = tick["peers"]
            self._connections.follow({agent: Peer(*peer) for agent, peer in peers.items()})
        self.outbox.discard_before(tick["kept"])
        if tick["echo"] is not None:
            self.echoed, sent_at, batches_sent = tick["echo"]
            if tick["received"] < batches_sent and self.echoed > self._resent_after:
                self._resent_after = self.serial  # the reports under way will show the same gap
                self.outbox.send_again(tick["received"])
            if self._plan.realtime and tick["time"] is not None:
                self._clock.round_trip(sent_at, tick["time"], self.answered)
                self.news |= self._clock.round_trips <= _ROUND_TRIPS_TO_START
        self.news |= self.outbox.sendable
