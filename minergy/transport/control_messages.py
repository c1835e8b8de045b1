"""Both ends of the control channel share these types. docs/wire-protocol.md explains each field."""

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Literal, NamedTuple, Self

from minergy.transport.control import Control
from minergy.transport.neighbours import Peer
from minergy.transport.pace import Pace


class Stage(StrEnum):
    """An agent reports what it is doing. It is STARTING or STOPPING while its device is."""

    WAITING = "waiting"
    STARTING = "starting"
    PLAYING = "playing"
    STOPPING = "stopping"
    STOPPED = "stopped"


DEVICE_STAGES = (Stage.STARTING, Stage.STOPPING)
FINAL_STAGES = (Stage.STOPPING, Stage.STOPPED)


class Welcome(NamedTuple):
    run: int
    agent: int
    life: int
    start: int
    checkpoint: bytes | None
    plan: Control
    width: int
    with_position: bool
    address_words: int
    by_link: bool
    may_keep_silent: bool
    transport: str
    listeners: list[int]
    key: bytes | None
    modules: dict[str, str]
    pace: Pace

    def to_wire(self) -> Control:
        return self._asdict() | {"pace": asdict(self.pace)}

    @classmethod
    def from_wire(cls, fields: Control) -> Self:
        return cls(**fields)._replace(pace=Pace(**fields["pace"]))


class Echo(NamedTuple):
    """A tick repeats these fields of the report that it answers."""

    serial: int
    clock: float
    batches_sent: int


@dataclass(frozen=True)
class Tick:
    """A tick carries all the orders for one agent. The defaults stand until the first has come."""

    order: Literal["stop", "die"] | None = None
    start: int | None = None
    epoch: float | None = None
    horizon: int = 0
    hold: int = 0
    absent: dict[int, int] = field(default_factory=dict)
    intermittent: list[int] = field(default_factory=list)
    peers: tuple[int, dict[int, Peer], dict[int, int]] | None = None
    """The table's version, the neighbours that have an endpoint, and the latest life of each."""
    listeners: int = 0
    received: int = 0
    kept: int = 0
    echo: Echo | None = None
    time: float | None = None
    signal: tuple[int, bytes] | None = None
    """A round, and the agent's signal from there on, if it has asked for that."""

    def to_wire(self) -> Control:
        fields = vars(self) | {"echo": self.echo and list(self.echo)}
        if not self.signal:
            del fields["signal"]
        if self.peers:
            version, peers, lives = self.peers
            fields["peers"] = [version, {agent: list(peer) for agent, peer in peers.items()}, lives]
        return fields

    @classmethod
    def from_wire(cls, fields: Control) -> Self:
        echo, table = fields["echo"], fields["peers"]
        if table:
            version, peers, lives = table
            table = version, {agent: Peer(*peer) for agent, peer in peers.items()}, lives
        typed: Control = {**fields, "echo": echo and Echo(*echo), "peers": table}
        return cls(**typed)
