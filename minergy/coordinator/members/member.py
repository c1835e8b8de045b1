"""The coordinator knows each agent as a member: a fixed seat, its current life, and its last report."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from minergy.coordinator.control_channel.messages import Hello
from minergy.coordinator.members.phase_transitions import LINKED, TRANSITIONS, IllegalTransition, Phase
from minergy.transport.control_messages import Echo, Stage
from minergy.transport.pace import DEVICE_SECONDS

_SAVED_OF_LIFE = ("process", "endpoint", "first", "stop", "back", "gone", "dying", "arrival", "malformed")
_SAVED_OF_MEMBER = ("start", "given_up", "required")


@dataclass(frozen=True, repr=False)
class Seat:
    """The scenario fixes an agent's place in the graph for the whole run."""

    index: int
    name: str
    optional: bool
    senders: list["Member"] = field(default_factory=list)
    """In the order of its links."""
    listeners: list["Member"] = field(default_factory=list)
    followers: list["Member"] = field(default_factory=list)
    """Those that must know where it is: its listeners, and with datagrams its senders too."""
    followed: list["Member"] = field(default_factory=list)


@dataclass(slots=True)
class Life:
    """One process plays an agent for one life. Life 0 stands in until the first has come."""

    number: int = 0
    hello: Hello | None = None
    process: str | None = None
    """None once the process is detached."""
    identity: bytes | None = None
    """ZeroMQ's name for the connection on which it last spoke."""
    endpoint: str | None = None
    first: int = 0
    """Its earliest round."""
    stop: int = 0
    back: int = 0
    """The round of the scripted restart that follows `stop`, else the end of the run."""
    arrival: Literal["restarted", "entered"] | None = None
    """The event to log when it gets to play."""
    gone: bool = False
    """Whether it has said that it is leaving."""
    dying: bool = False
    """Whether it has been ordered to die, as the script says."""
    welcomed: float = 0.0
    spoke: float = 0.0
    echo: Echo | None = None
    malformed: int = 0
    received: int = 0
    """How many of its batches have come; `kept` are those that a crash here would not lose."""
    kept: int = 0


@dataclass(frozen=True, slots=True)
class LastReport:
    serial: int = 0
    stage: Stage = Stage.WAITING
    stage_since: float = 0.0
    ready: bool = False
    position: int = 0
    flushed: bool = False
    """Whether all the batches that it had have come."""
    confirmed: dict[int, int] = field(default_factory=dict)
    """The life of each listener whose subscription it has seen."""
    peers: int = 0
    hold: int = 0
    horizon: int = 0
    round_trip: float = 0.0
    signal: tuple[int, int] | None = None
    """The rounds of its signal that it asks for."""


@dataclass(eq=False, slots=True)
class Member:
    """A member's own fields outlast its lives. `life` and `report` are replaced whole."""

    seat: Seat
    required: bool
    """Whether the start waits for it."""
    heard: float
    """From when its silence counts. The coordinator's own pauses move this on, and not `life.spoke`."""
    peers: int
    """The version of its table of peers, counted from a number that no earlier coordinator had."""
    life: Life = field(default_factory=Life)
    report: LastReport = field(default_factory=LastReport)
    start: int = 0
    """The round from which it plays, or is awaited."""
    given_up: bool = False
    """Whether its listeners and the recording go on without waiting for it."""
    failed_lives: int = 0
    """Lives in a row that ended before a step."""
    intermittent: bool = False
    """Whether its law has ever kept silent. Then its listeners cannot tell a dead link from a quiet one."""
    _phase: Phase = Phase.AWAITED

    @property
    def index(self) -> int:
        return self.seat.index

    @property
    def name(self) -> str:
        return self.seat.name

    @property
    def phase(self) -> Phase:
        return self._phase

    def enter(self, phase: Phase) -> None:
        """Change phase if the table allows it, and else raise. Staying in a phase is no transition."""
        if phase is not self._phase and (self._phase, phase) not in TRANSITIONS:
            raise IllegalTransition(f'agent "{self.name}" cannot go from {self._phase.name} to {phase.name}')
        self._phase = phase

    @property
    def may_report(self) -> bool:
        """Whether more rounds may come from its process."""
        finished = self.report.stage is Stage.STOPPED and self.report.flushed
        return self.life.process is not None and not self.life.gone and not finished

    def is_busy(self, clock: float, *stages: Stage) -> bool:
        """Tell whether its device is in one of those stages, and still has time for it."""
        in_time = clock < self.report.stage_since + DEVICE_SECONDS
        return self.report.stage in stages and self.phase is not Phase.LOST and in_time

    def unconfirmed(self) -> Iterator[tuple["Member", "Member"]]:
        """Yield the sender and receiver of each of its links on which a message would still be lost."""
        pairs = [*((one, self) for one in self.seat.senders), *((self, one) for one in self.seat.listeners)]
        for sender, receiver in pairs:
            linked = sender.phase in LINKED and receiver.phase in LINKED
            if linked and sender.report.confirmed.get(receiver.index) != receiver.life.number:
                yield sender, receiver

    def saved(self) -> dict[str, Any]:
        """Return what a coordinator that resumes the run cannot learn from a report."""
        return {
            **{name: getattr(self, name) for name in _SAVED_OF_MEMBER},
            **{name: getattr(self.life, name) for name in _SAVED_OF_LIFE},
            "life": self.life.number,
            "hello": self.life.hello and self.life.hello.model_dump(),
            "stage": self.report.stage.value,
            "phase": self.phase.name,
        }

    def restore(self, saved: dict[str, Any], clock: float) -> None:
        for name in _SAVED_OF_MEMBER:
            setattr(self, name, saved[name])
        self._phase, hello = Phase[saved["phase"]], saved["hello"] and Hello.model_validate(saved["hello"])
        self.life = Life(saved["life"], hello, **{name: saved[name] for name in _SAVED_OF_LIFE})
        flushed = self.phase is Phase.STOPPED
        self.report = LastReport(stage=Stage(saved["stage"]), stage_since=clock, flushed=flushed)
