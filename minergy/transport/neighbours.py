"""An agent's two data sockets: one that publishes to its listeners, one that hears its senders."""

import contextlib
import struct
from collections.abc import Callable, Mapping

import zmq

from minergy.transport.sockets import Sockets, connect, waiting

# A frame above this ends its connection, so it lies far above the size at which one is counted and dropped.
_LARGEST_FRAME = 16 * 2**20
_BADGE = struct.Struct("<cQII")  # a mark that starts no message, the run, the listener, its life
_REQUEST = struct.Struct("<cQII")  # another such mark, the run, the sender, the first round to send again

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
        self.asked_from: int | None = None
        """The earliest round that a listener has asked for again. Whoever answers resets it."""
        self._run = self._agent = 0
        self.peers: dict[int, Peer] = {}
        self._connected: set[str] = set()

    def listen_also(self, endpoint: str) -> None:
        """For a machine that has lost the address in `bound`."""
        with contextlib.suppress(zmq.ZMQError):  # it has had this address before, and listens there still
            self.outlet.bind(endpoint)

    def introduce(self, run: int, agent: int, life: int) -> None:
        """Subscribe to everything, and to a badge that tells each sender who is now listening."""
        self._run, self._agent = run, agent
        self.inlet.subscribe(b"")
        self.inlet.subscribe(_BADGE.pack(b"\xc1", run, agent, life))

    def follow(self, peers: Mapping[int, Peer]) -> None:
        """Be connected to exactly these senders, by link."""
        # By endpoint, since one sender may have moved to the address that another is still thought to have.
        changed = {peer[0] for _, peer in self.peers.items() ^ peers.items()}
        self.peers = dict(peers)
        for endpoint in changed:
            self._renew(endpoint)

    def reconnect(self, link: int) -> None:
        """After a partition, TCP may back off for minutes or never notice."""
        if peer := self.peers.get(link):
            self._renew(peer[0])

    def ask_again(self, sender: int, first: int) -> None:
        """Subscriptions are all that travels towards a sender, so a request is one that is taken back."""
        request = _REQUEST.pack(b"\xc2", self._run, sender, first)
        self.inlet.subscribe(request)
        self.inlet.unsubscribe(request)

    def greet(self) -> bool:
        """Take in badges and requests, and say whether a listener is new."""
        changed = False
        for _ in range(4096):
            if not waiting(self.outlet):
                break
            frame = self.outlet.recv()
            if frame[:2] == b"\x01\xc1" and len(frame) == 1 + _BADGE.size:
                _, run, agent, life = _BADGE.unpack(frame[1:])
                if run == self._run and life > self.listeners.get(agent, 0):
                    self.listeners[agent], changed = life, True
            elif frame[:2] == b"\x01\xc2" and len(frame) == 1 + _REQUEST.size:
                _, run, sender, first = _REQUEST.unpack(frame[1:])
                if (run, sender) == (self._run, self._agent):
                    self.asked_from = first if self.asked_from is None else min(first, self.asked_from)
        return changed

    def _renew(self, endpoint: str) -> None:
        """End the connection to that endpoint, and make a new one if a sender is there."""
        if endpoint in self._connected:
            self._connected.remove(endpoint)
            with contextlib.suppress(zmq.ZMQError):  # ZeroMQ forgets a peer that broke its protocol
                self.inlet.disconnect(endpoint)
        if any(peer[0] == endpoint for peer in self.peers.values()):
            self._connected.add(endpoint)
            connect(self.inlet, endpoint)
