"""An agent's standing exchange with its coordinator.

Both sides send their whole state, in `report` and `tick`, so a lost message needs no special care.
"""

import os
import signal
import time
from collections import deque
from typing import Any

from minergy.node.connections import REOPEN_AFTER, Connections
from minergy.node.options import FINAL, REJOIN, Ending
from minergy.transport.control import Control

_CLOCK_SAMPLES = 32
_SAMPLES_TO_START = 5


class CoordinatorLine:
    def __init__(self, connections: Connections, welcome: Control, *, realtime: bool) -> None:
        self._connections, self._realtime = connections, realtime
        self.interval: float = welcome["interval"]
        self._patience: float = welcome["patience"]
        self.status: dict[str, Any] = {"ready": False, "stopped": False, "silent": [], "malformed": 0}
        self.news = True
        """Whether the coordinator is waiting for something that has changed here."""
        self.horizon = 0
        """In lock-step, the first round that may not be played yet."""
        self.absent: dict[int, int] = {}
        """For some links, the first round in which their sender is to be waited for again."""
        self.epoch: float | None = None
        """The coordinator's clock at round 0; None until this agent may start."""
        self.stopping = False
        self.offset = 0.0
        """The coordinator's clock less this machine's, from the quickest of the last round trips."""
        self.reported = 0.0
        self._answered = self._reopened = self._listened = time.monotonic()
        self._peers = self._hold = 0
        self._samples: deque[tuple[float, float]] = deque(maxlen=_CLOCK_SAMPLES)

    def report(self, batch: dict[str, Any] | None) -> None:
        self.reported = time.monotonic()
        synchronised = not self._realtime or len(self._samples) >= _SAMPLES_TO_START
        self._connections.channel.send(
            "report",
            **{**self.status, "ready": self.status["ready"] and synchronised},
            clock=self.reported,
            endpoint=self._connections.endpoint,
            peers=self._peers,
            hold=self._hold,
            horizon=self.horizon,
            listeners=self._connections.neighbours.listeners if self.news else None,
            batch=batch,
        )
        self.news = False

    def listen(self, position: int) -> None:
        """Take in what has arrived. `position` is the latest round that this agent may have published."""
        self._connections.check_host()
        self.news |= self._connections.neighbours.greet()
        now = time.monotonic()
        if now - self._listened > 1.0 + self.interval:  # this process was stopped, so the silence is its own
            self._answered += now - self._listened
        self._listened = now
        for kind, fields in self._connections.channel.receive():
            self._answered = time.monotonic()
            if kind == "tick":
                self._tick(fields, position)
            elif kind == "exit":
                raise Ending(FINAL + fields["status"])
            elif kind == "rejoin":
                raise Ending(REJOIN)
        if now > self._answered + self._patience:
            raise Ending(FINAL + 1, f"no word from the coordinator for {self._patience:g} s")
        quiet_since = max(self._answered, self._reopened)
        if now > quiet_since + REOPEN_AFTER + self.interval and self._connections.reconnect():
            self._reopened, self.news = now, True

    def _tick(self, tick: Control, position: int) -> None:
        if tick["order"] == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        self.stopping = tick["order"] == "stop"
        self.absent, self.epoch = tick["absent"], tick["epoch"]
        if tick["hold"] == 0:
            self.horizon = tick["horizon"]
        elif tick["hold"] != self._hold:
            self._hold, self.horizon, self.news = tick["hold"], min(self.horizon, position + 1), True
        if tick["peers"] is not None:
            self._peers, peers = tick["peers"]
            self._connections.neighbours.follow({link: (peer[0], peer[1]) for link, peer in peers.items()})
        if self._realtime and tick["echo"] is not None:
            self.news |= len(self._samples) < _SAMPLES_TO_START
            trip = self._answered - tick["echo"]
            self._samples.append((trip, tick["clock"] - tick["echo"] - trip / 2))
            self.offset = min(self._samples)[1]
