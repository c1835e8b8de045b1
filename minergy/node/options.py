"""How agents on one machine find their coordinator, and how their processes end."""

import json
from dataclasses import asdict, dataclass, field
from typing import Self

from minergy.transport.keys import Key

FINAL = 64
"""An agent that is done exits with this plus the command's status. After any other exit it is replaced."""
REJOIN = 63
"""The exit of an agent that the coordinator gave up on, and that asks to be let in again."""


class Ending(BaseException):
    """Ends an agent's process with this exit code. No plug-in's `except Exception` can swallow it."""

    def __init__(self, code: int, message: str = "") -> None:
        self.code, self.message = code, message


@dataclass(frozen=True)
class HostOptions:
    coordinator: str
    """HOST:PORT, or the ipc endpoint in a local run's private folder."""
    names: list[str | None]
    """One for each agent to run here; None claims any free agent."""
    bind: str | None = None
    """HOST[:PORT] for listeners to connect to. By default loopback if the coordinator is there, else all."""
    advertise: str | None = None
    """HOST[:PORT] at which listeners reach that. By default the address on the route to the coordinator."""
    key: Key | None = None
    insecure: bool = False
    wait: float = 120.0
    """Seconds to keep calling a coordinator that does not answer."""
    plug_in_folder: str | None = None
    import_path: list[str] = field(default_factory=list)
    """More places to look for plug-ins, after the usual ones."""

    @property
    def private_folder(self) -> str | None:
        return self.coordinator[6:].rpartition("/")[0] if self.coordinator.startswith("ipc://") else None

    def to_line(self) -> bytes:
        return json.dumps(asdict(self)).encode() + b"\n"

    @classmethod
    def from_line(cls, line: bytes) -> Self:
        given = json.loads(line)
        return cls(**{**given, "key": given["key"] and Key(**given["key"])})


@dataclass(frozen=True)
class Slot:
    """One agent's place on a host, which outlives its processes."""

    name: str | None
    token: str
    attempt: int = 0
    died: str | None = None
    """How the last process ended, unless it asked to rejoin."""
