"""Which process plays which agent, and how far each has come."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from random import Random
from typing import Any

from minergy.common.phrases import counted, listing, suggest
from minergy.coordinator.control_channel.messages import Hello
from minergy.model.graph import Graph
from minergy.transport.pace import DEVICE_SECONDS


class Phase(Enum):
    """An agent's phases, and what leads from each to the next.

    AWAITED   hello                             JOINING
    JOINING   ready, links confirmed            RUNNING; in lock-step QUEUED if it was given up
    QUEUED    the others are held               RUNNING
    RUNNING   plant stopped, batches all in     STOPPED
    STOPPED   scripted kill                     AWAITED
    any       death, silence or leaving         LOST
    LOST      a new process's hello             JOINING
    LOST      a word from the same process      JOINING; in real time RUNNING if it is playing
    """

    AWAITED = auto()
    JOINING = auto()
    QUEUED = auto()
    RUNNING = auto()
    STOPPED = auto()
    LOST = auto()


LINKED = (Phase.JOINING, Phase.QUEUED, Phase.RUNNING)
"""The phases in which an agent has rounds ahead of it, so that its links must be confirmed."""
_LASTING = (
    *("process", "endpoint", "life", "first", "start", "stop", "back"),
    *("given_up", "gone", "dying", "required", "arrival", "malformed", "stage"),
)


@dataclass(eq=False)
class Member:
    index: int
    name: str
    senders: list["Member"] = field(default_factory=list, repr=False)
    """In the order of its links."""
    listeners: list["Member"] = field(default_factory=list, repr=False)
    followers: list["Member"] = field(default_factory=list, repr=False)
    """Those that must know where it is: its listeners, and with datagrams its senders too."""
    followed: list["Member"] = field(default_factory=list, repr=False)
    optional: bool = False
    required: bool = True
    """Whether the start waits for it."""
    phase: Phase = Phase.AWAITED
    given_up: bool = False
    """Whether its listeners and the recording go on without waiting for it."""
    heard: float = 0.0
    """From when its silence counts. The coordinator's own pauses move this on."""
    spoke: float = 0.0
    """When it really last did."""
    # The process that plays it.
    process: str | None = None
    identity: bytes | None = None
    """ZeroMQ's name for the connection on which it last spoke."""
    hello: Hello | None = None
    endpoint: str | None = None
    gone: bool = False
    """It has said that it is leaving."""
    dying: bool = False
    """It has been ordered to die, as the script says."""
    arrival: str | None = None
    """The event to log when it gets to play."""
    life: int = 0
    failed_lives: int = 0
    """Lives in a row that ended before a step."""
    welcomed: float = 0.0
    first: int = 0
    """The earliest round of this life."""
    start: int = 0
    """The round from which it plays, or is awaited."""
    stop: int = 0
    back: int = 0
    """The round of the scripted restart that follows `stop`, else the end of the run."""
    # Its latest report.
    serial: int = 0
    echo: list[float] | None = None
    stage: str = "waiting"
    stage_since: float = 0.0
    ready: bool = False
    position: int = 0
    intermittent: bool = False
    """Whether its law has ever kept silent. Then its listeners cannot tell a dead link from a quiet one."""
    confirmed: dict[int, int] = field(default_factory=dict)
    """The life of each listener whose subscription it has seen."""
    peers: int = 1
    """Counts the changes to its senders' endpoints, from a number that no earlier coordinator had."""
    peers_known: int = 0
    held: tuple[int, int] = (0, 0)
    """The last hold that it acknowledged, and its horizon."""
    malformed: int = 0
    received: int = 0
    """How many of this life's batches have come; `kept` are those that a crash here would not lose."""
    kept: int = 0
    flushed: bool = False
    """Whether those are all that it has."""

    @property
    def on_loopback(self) -> bool:
        return (self.endpoint or "").partition("://")[2].startswith(("127.", "[::1]"))

    @property
    def may_report(self) -> bool:
        """Whether more rounds may come from its process."""
        return self.process is not None and not self.gone and not (self.stage == "stopped" and self.flushed)

    def begin_life(self, identity: bytes, endpoint: str | None, start: int, clock: float) -> None:
        """Forget the last process, once `Roster.attach` has given it the new one."""
        self.identity, self.endpoint, self.life = identity, endpoint, self.life + 1
        self.first = self.start = self.position = start
        self.heard = self.spoke = self.welcomed = self.stage_since = clock
        self.gone = self.dying = self.ready = self.flushed = False
        self.serial = self.peers_known = self.malformed = self.received = self.kept = 0
        self.stage, self.echo, self.confirmed, self.held = "waiting", None, {}, (0, 0)

    def is_busy(self, stage: str, clock: float) -> bool:
        """Whether its device is "starting" or "stopping", and still has time to."""
        return (
            self.stage == stage and self.phase is not Phase.LOST and clock < self.stage_since + DEVICE_SECONDS
        )

    def unconfirmed(self) -> Iterator[tuple["Member", "Member"]]:
        """Sender and receiver of each of its links on which a message would still be lost."""
        pairs = [*((sender, self) for sender in self.senders), *((self, one) for one in self.listeners)]
        for sender, receiver in pairs:
            linked = sender.phase in LINKED and receiver.phase in LINKED
            if linked and sender.confirmed.get(receiver.index) != receiver.life:
                yield sender, receiver

    def saved(self) -> dict[str, Any]:
        """What a coordinator that resumes the run cannot learn from a report."""
        lasting = {name: getattr(self, name) for name in _LASTING}
        return {**lasting, "phase": self.phase.name, "hello": self.hello and self.hello.model_dump()}


class Refusal(Exception):
    """Why a node may not join."""


class Roster:
    def __init__(self, graph: Graph, random: Random, *, datagrams: bool) -> None:
        self._graph, self.datagrams = graph, datagrams
        self.members = [
            Member(index, name, peers=1 + random.getrandbits(48)) for index, name in enumerate(graph.names)
        ]
        for sender, receiver in zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True):
            self.members[receiver].senders.append(self.members[sender])
            self.members[sender].listeners.append(self.members[receiver])
        for member in self.members:
            both = list(dict.fromkeys([*member.senders, *member.listeners]))
            member.followers, member.followed = (
                (both, both) if datagrams else (member.listeners, member.senders)
            )
        self.by_process: dict[str, Member] = {}
        self._by_token: dict[str, Member] = {}
        self._contesting: dict[str, list[float]] = {}

    def in_phase(self, *phases: Phase) -> list[Member]:
        return [member for member in self.members if member.phase in phases]

    def claim(self, hello: Hello, clock: float, *, started: bool) -> Member | None:
        """The agent that this node is to play; None while it is unclear whether its holder lives."""
        if (member := self._by_token.get(hello.token)) and member.hello and member.hello.token == hello.token:
            return member if hello.attempt > member.hello.attempt else None
        if hello.name is not None and hello.name not in self._graph.index:
            raise Refusal(
                f'the scenario has no agent "{hello.name}"; {suggest(hello.name, self._graph.names)}'
            )
        named = hello.name is not None
        wanted = self.members if hello.name is None else [self.members[self._graph.index[hello.name]]]
        for member in sorted(wanted, key=lambda one: (one.may_report, not one.required)):
            if member.phase is Phase.LOST or (member.phase is Phase.AWAITED and (named or not member.life)):
                return member
            if named and not started and member.hello and member.hello.name is None:
                return member  # the nameless node that holds it will claim another
        # A restarted container calls before it is missed, so only a later word proves a duplicate.
        # It takes two, since one may have waited in a queue.
        marks = self._contesting.setdefault(hello.process, [clock])
        if all(member.spoke > marks[-1] + 0.25 or member.phase is Phase.AWAITED for member in wanted):
            marks.append(clock)
        if len(marks) > 2:
            del self._contesting[hello.process]
            if hello.name is None:
                raise Refusal(f"all {len(wanted)} agents are taken")
            host = wanted[0].hello.host if wanted[0].hello else "another host"
            raise Refusal(f'agent "{hello.name}" is already running on {host}; give each node its own --name')
        return None

    def attach(self, member: Member, hello: Hello) -> None:
        self.detach(member)
        member.process, member.hello = hello.process, hello
        self.by_process[hello.process] = self._by_token[hello.token] = member
        self._contesting.pop(hello.process, None)

    def detach(self, member: Member) -> None:
        """Its process, if it speaks again, is a stranger."""
        self.by_process.pop(member.process or "", None)
        member.process = member.identity = None

    def restore(self, member: Member, saved: dict[str, Any]) -> None:
        vars(member).update({name: saved[name] for name in _LASTING}, phase=Phase[saved["phase"]])
        if saved["hello"]:
            member.hello = Hello.model_validate(saved["hello"])
            self._by_token[member.hello.token] = member
        if member.process:
            self.by_process[member.process] = member

    def describe_wait(self) -> str:
        """What keeps the run from starting."""
        absent = self.in_phase(Phase.AWAITED, Phase.LOST)
        if missing := [one.name for one in absent if one.required or len(absent) == len(self.members)]:
            return f"{len(missing)} of {len(self.members)} agents: {listing(missing, 10)}"
        if slow := [member.name for member in self.in_phase(Phase.JOINING) if not member.ready]:
            return f"agents that joined but are not ready: {listing(slow)}"
        pairs = {pair for member in self.members for pair in member.unconfirmed()}
        links = sorted(
            f'"{to.name}" cannot reach "{sender.name}" at {sender.endpoint}' for sender, to in pairs
        )
        hidden = sorted({sender.name for sender, to in pairs if sender.on_loopback and not to.on_loopback})
        remedy = "check firewalls, --bind and --advertise"
        if self.datagrams:
            links = sorted(
                f'no datagrams pass from "{sender.name}" at {sender.endpoint} '
                f'to "{to.name}" at {to.endpoint} and back'
                for sender, to in pairs
            )
            remedy = (
                "the likely cause is a firewall, which must let UDP through both ways; else check --advertise"
            )
            if any(("[" in (sender.endpoint or "")) != ("[" in (to.endpoint or "")) for sender, to in pairs):
                remedy = "datagrams between IPv4 and IPv6 need both nodes to have --bind '[::]'"
        if hidden:
            remedy = (
                f"other hosts cannot reach the loopback address of {listing(hidden)}: start such a node with "
                "--advertise, or with the coordinator's network address"
            )
        return f"{counted(len(links), 'link')} ({'; '.join(links[:3])}); {remedy}"
