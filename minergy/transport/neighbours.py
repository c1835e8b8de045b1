"""An agent's two data sockets: one that publishes to its listeners, one that hears its senders."""

import contextlib
import struct
from collections.abc import Callable, Mapping

import zmq

from minergy.transport.sockets import Sockets, connect, waiting

# A frame above this ends its connection, so it lies far above the size at which one is counted and dropped.
_LARGEST_FRAME = 16 * 2**20
_BADGE = struct.Struct("<cQII")  # a mark that starts no message, the run, the listener, its life

Peer = tuple[str, int]
"""A sender's endpoint and life."""


class Neighbours:
    def __init__(self, sockets: Sockets, endpoint: str) -> None:
        self.outlet = sockets.listen(zmq.XPUB, endpoint, _LARGEST_FRAME, xpub_verbose=1)
        self.inlet = sockets.caller(zmq.SUB, _LARGEST_FRAME, to_coordinator=False, rcvtimeo=250)
        # pyzmq's Python wrapper adds only options that go unused here.
        self.publish: Callable[[bytes], object] = super(zmq.Socket, self.outlet).send
        self.bound = self.outlet.getsockopt_string(zmq.LAST_ENDPOINT)
        self.listeners: dict[int, int] = {}
        """The life of each agent whose subscription has arrived."""
        self._run = 0
        self.peers: dict[int, Peer] = {}

    def introduce(self, run: int, agent: int, life: int) -> None:
        """Subscribe to everything, and to a badge that tells each sender who is now listening."""
        self._run = run
        self.inlet.subscribe(b"")
        self.inlet.subscribe(_BADGE.pack(b"\xc1", run, agent, life))

    def follow(self, peers: Mapping[int, Peer]) -> None:
        """Be connected to exactly these senders, by link."""
        for link, peer in self.peers.items():
            if peers.get(link) != peer:
                self._disconnect(peer)
        for link, peer in peers.items():
            if self.peers.get(link) != peer:
                connect(self.inlet, peer[0])
        self.peers = dict(peers)

    def reconnect(self, link: int) -> None:
        """After a partition, TCP may back off for minutes or never notice."""
        if peer := self.peers.get(link):
            self._disconnect(peer)
            connect(self.inlet, peer[0])

    def greet(self) -> bool:
        """Take in new subscriptions, and say whether a listener is new."""
        changed = False
        for _ in range(4096):
            if not waiting(self.outlet):
                break
            frame = self.outlet.recv()
            if frame[:1] == b"\x01" and len(frame) == 1 + _BADGE.size:
                _, run, agent, life = _BADGE.unpack(frame[1:])
                if run == self._run and life > self.listeners.get(agent, 0):
                    self.listeners[agent], changed = life, True
        return changed

    def _disconnect(self, peer: Peer) -> None:
        with contextlib.suppress(zmq.ZMQError):  # ZeroMQ forgets a peer that broke its protocol
            self.inlet.disconnect(peer[0])
