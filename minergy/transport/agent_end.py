"""An agent's end of the control channel."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import zmq

from minergy.transport import control
from minergy.transport.control import Control
from minergy.transport.sockets import Socket, Sockets, connect, waiting

_FAREWELL_MS = 300


class Channel:
    def __init__(self, sockets: Sockets, endpoint: str) -> None:
        self._sockets = sockets
        self._identity = os.urandom(8).hex().encode()
        self.socket = self._open(endpoint)

    def send(self, kind: str, **fields: Any) -> None:
        """Never blocks: every message is repeated, or made up for, by a later one."""
        with contextlib.suppress(zmq.Again):
            self.socket.send(control.encode(kind, **fields), zmq.NOBLOCK)

    def farewell(self, kind: str, **fields: Any) -> None:
        """A last message, which closing waits a moment for."""
        self.socket.linger = _FAREWELL_MS
        self.send(kind, **fields)

    def receive(self) -> Iterator[tuple[str, Control]]:
        """What has arrived. A coordinator of another version raises OtherVersion."""
        while waiting(self.socket):
            try:
                message = control.decode(self.socket.recv())
            except control.OtherVersion:
                raise
            except control.Malformed:
                continue
            yield message

    def reopen(self, endpoint: str) -> None:
        """A new connection under the same identity, for when the old one has gone quiet."""
        self.socket.close()
        self.socket = self._open(endpoint)

    def _open(self, endpoint: str) -> Socket:
        socket = self._sockets.caller(
            zmq.DEALER, control.LARGEST_FRAME, to_coordinator=True, routing_id=self._identity
        )
        connect(socket, endpoint)
        return socket
