"""An agent gathers here what its next report will say."""

from dataclasses import dataclass, field

from minergy.node.processes.options import Departure
from minergy.transport.control_messages import Stage


@dataclass(slots=True)
class Status:
    position: int
    """The latest round that this agent may have published."""
    stage: Stage = Stage.WAITING
    ready: bool = False
    silent: list[int] = field(default_factory=list)
    intermittent: bool = False
    """Whether its law has withheld a packet in real time."""
    halts: list[tuple[int, str | None]] = field(default_factory=list)
    malformed: int = 0
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None
    leaving: Departure | None = None
    stopping: bool = False
    """Whether it must play no more, for whatever reason."""
    urgent: bool = True
    """Whether the coordinator is waiting for something that has changed here."""

    def leave(self, departure: Departure) -> None:
        self.leaving, self.stopping, self.urgent = self.leaving or departure, True, True
