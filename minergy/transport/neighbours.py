"""What an agent needs of its links, whichever transport carries them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import zmq

from minergy.transport.measurement_codec import Frames

NothingReceived = zmq.Again
"""ZeroMQ's own, so that its receive needs no wrapper."""


class Peer(NamedTuple):
    endpoint: str
    life: int
    key: bytes | None
    """That of its datagrams, if they are sealed."""


@dataclass(frozen=True)
class Place:
    """An agent's place in a run."""

    run: int
    agent: int
    life: int
    senders: list[int]
    """In the order of its links."""
    listeners: list[int]
    key: bytes | None
    by_link: bool = False
    """Whether a sender may give each listener a frame of its own."""


class Neighbours(ABC):
    bound: str
    """The endpoint at which it listens."""
    publish: Callable[[bytes], object]
    """Sends a measurement to every listener. It never blocks, and what cannot be sent is lost."""
    receive: Callable[[], bytes]
    """A measurement. It raises NothingReceived, at the latest after the wait, or Malformed."""
    ask_after: float
    """Seconds after which a measurement that lock-step is waiting for is worth asking for again."""

    def __init__(self) -> None:
        self.peers: dict[int, Peer] = {}
        """By agent."""
        self.lives: dict[int, int] = {}
        """The latest of each of them, and of each that is down."""
        self.confirmed: dict[int, int] = {}
        """The life of each listener that is known to be reached."""
        self.history: Callable[[int], Frames | None] = lambda _: None
        """Gives the frame of a round that a listener asks for again, if there is one."""

    def introduce(self, place: Place, wait: float) -> None:
        """`wait` is the longest that `receive` may take, in seconds."""
        self.place, self.ask_after = place, wait

    def send(self, frames: Frames) -> None:
        if isinstance(frames, bytes):
            self.publish(frames)
        else:
            for listener, frame in frames.items():
                self.send_to(listener, frame)

    @abstractmethod
    def send_to(self, agent: int, frame: bytes) -> None:
        """As `publish`, but to one neighbour; nothing reaches the others."""

    @property
    @abstractmethod
    def inlet(self) -> Any:
        """What to poll for measurements."""

    @property
    def inlets(self) -> list[Any]:
        """What to poll for anything."""
        return [self.inlet]

    @abstractmethod
    def waiting(self) -> bool:
        """Whether anything is there for `receive`."""

    @abstractmethod
    def follow(self, peers: Mapping[int, Peer]) -> None:
        """Be linked to exactly these."""

    @abstractmethod
    def attend(self) -> None:
        """Call now and then, to confirm links and to answer requests."""

    @abstractmethod
    def ask_again(self, sender: int, first: int, count: int) -> None:
        """For that many rounds from `first`."""

    @abstractmethod
    def listen_at(self, endpoint: str) -> None:
        """For a machine that has lost the address at which it listened."""

    def reconnect(self, sender: int) -> None:  # noqa: B027 - only a transport with connections has any
        """For a link that has gone silent."""

    def take_duplicates(self) -> dict[int, int]:
        """How many messages of each sender have come twice, since this was last asked."""
        return {}

    @property
    def unexplained(self) -> int:
        """Messages that were dropped as too early for a neighbour's new life, which then never came."""
        return 0
