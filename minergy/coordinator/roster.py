"""Which process plays which agent, and how far each has come."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from minergy.common.phrases import listing, suggest
from minergy.coordinator.messages import Hello
from minergy.model.graph import Graph


class Phase(Enum):
    """An agent's phases, and what leads from each to the next.

    AWAITED   hello                      JOINING
    JOINING   ready, links confirmed     RUNNING
    RUNNING   last round of its life     STOPPED
    STOPPED   scripted kill              AWAITED
    any       death or silence           LOST, or AWAITED before the start
    LOST      hello in real time         JOINING
    LOST      hello in lock-step         QUEUED, then JOINING once the others are held
    LOST      a report in real time      RUNNING
    """

    AWAITED = auto()
    QUEUED = auto()
    JOINING = auto()
    RUNNING = auto()
    STOPPED = auto()
    LOST = auto()


LINKED = (Phase.JOINING, Phase.RUNNING)
"""The phases in which an agent has rounds ahead of it, so that its links must be confirmed."""
GIVEN_UP = (Phase.LOST, Phase.QUEUED)
"""Those in which nobody waits for it."""


@dataclass(eq=False)
class Member:
    index: int
    name: str
    senders: list["Member"] = field(default_factory=list, repr=False)
    """In the order of its links."""
    listeners: list["Member"] = field(default_factory=list, repr=False)
    phase: Phase = Phase.AWAITED
    heard: float = 0.0
    """When it last spoke, or when the wait for it began."""
    identity: bytes | None = None
    hello: Hello | None = None
    endpoint: str | None = None
    life: int = 0
    fruitless_lives: int = 0
    """Lives in a row that ended before a step."""
    start: int = 0
    """The first round of this life, or of the awaited one."""
    stop: int = 0
    back: int = 0
    """The round of the scripted restart that follows `stop`, else the end of the run."""
    absent_until: int = 0
    """Listeners do not wait for it before this round."""
    ready: bool = False
    reported: bool = False
    confirmed: dict[int, int] = field(default_factory=dict)
    """The life of each listener whose subscription it has seen."""
    peers: int = 1
    """Counts the changes to its senders' endpoints."""
    peers_known: int = 0
    held: tuple[int, int] = (0, 0)
    """The last hold that it acknowledged, and its horizon."""
    malformed: int = 0
    checkpoint: bytes | None = None

    @property
    def on_loopback(self) -> bool:
        return (self.endpoint or "").startswith(("tcp://127.", "tcp://[::1]"))

    def unconfirmed(self) -> Iterator[tuple["Member", "Member"]]:
        """Sender and receiver of each of its links on which a message would still be lost."""
        pairs = [*((sender, self) for sender in self.senders), *((self, one) for one in self.listeners)]
        for sender, receiver in pairs:
            linked = sender.phase in LINKED and receiver.phase in LINKED
            if linked and sender.confirmed.get(receiver.index) != receiver.life:
                yield sender, receiver


class Refusal(Exception):
    """Why a node may not join."""


class Roster:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.members = [Member(index, name) for index, name in enumerate(graph.names)]
        for sender, receiver in zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True):
            self.members[receiver].senders.append(self.members[sender])
            self.members[sender].listeners.append(self.members[receiver])
        self.by_identity: dict[bytes, Member] = {}
        self._by_token: dict[str, Member] = {}
        self._contesting: dict[bytes, float] = {}

    def in_phase(self, *phases: Phase) -> list[Member]:
        return [member for member in self.members if member.phase in phases]

    def claim(self, identity: bytes, hello: Hello, clock: float, *, started: bool) -> Member | None:
        """The agent that this node is to play; None while it is unclear whether its holder lives."""
        if (member := self._by_token.get(hello.token)) and member.hello and member.hello.token == hello.token:
            return member if hello.attempt >= member.hello.attempt else None
        if hello.name is not None and hello.name not in self._graph.index:
            raise Refusal(
                f'the scenario has no agent "{hello.name}"; {suggest(hello.name, self._graph.names)}'
            )
        wanted = self.members if hello.name is None else [self.members[self._graph.index[hello.name]]]
        for member in wanted:
            if member.phase is Phase.LOST or (member.phase is Phase.AWAITED and not member.life * started):
                return member
            if hello.name is not None and not started and member.hello and member.hello.name is None:
                return member  # the nameless node that holds it will claim another
        # A restarted container calls before it is missed, so only a later word proves a duplicate.
        since = self._contesting.setdefault(identity, clock)
        if all(member.heard > since + 0.25 or member.phase is Phase.AWAITED for member in wanted):
            del self._contesting[identity]
            if hello.name is None:
                raise Refusal(f"all {len(wanted)} agents are taken")
            host = wanted[0].hello.host if wanted[0].hello else "another host"
            raise Refusal(f'agent "{hello.name}" is already running on {host}; give each node its own --name')
        return None

    def attach(self, member: Member, identity: bytes, hello: Hello, clock: float) -> None:
        self.detach(member)
        member.identity, member.hello, member.heard = identity, hello, clock
        self.by_identity[identity] = self._by_token[hello.token] = member
        self._contesting.pop(identity, None)

    def detach(self, member: Member) -> None:
        """Its process, if it speaks again, is a stranger."""
        self.by_identity.pop(member.identity or b"", None)
        member.identity = None

    def describe_wait(self) -> str:
        """What keeps the run from starting."""
        if missing := [member.name for member in self.in_phase(Phase.AWAITED)]:
            return f"{len(missing)} of {len(self.members)} agents: {listing(missing, 10)}"
        if slow := [member.name for member in self.members if not member.ready]:
            return f"agents that joined but are not ready: {listing(slow)}"
        pairs = {pair for member in self.members for pair in member.unconfirmed()}
        links = sorted(
            f'"{to.name}" cannot reach "{sender.name}" at {sender.endpoint}' for sender, to in pairs
        )
        hidden = sorted({sender.name for sender, to in pairs if sender.on_loopback and not to.on_loopback})
        remedy = "check firewalls, --bind and --advertise"
        if hidden:
            remedy = (
                f"other hosts cannot reach the loopback address of {listing(hidden)}: start such a node with "
                "--advertise, or with the coordinator's network address"
            )
        return f"{len(links)} links ({'; '.join(links[:3])}); {remedy}"
