"""These options and exit codes say how a machine's agents find their coordinator, and how they end."""

import contextlib
import json
import os
import signal
import sys
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

from minergy.node.processes.watchdog import Watchdog
from minergy.transport.addresses import Address, SetupError
from minergy.transport.keys import Key
from minergy.transport.sockets import check_exposure

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""For a host's environment: a thread pool in each of many agents would only cost memory."""
FINAL = 64
"""An agent that is done exits with this plus the command's status. After any other exit it is replaced."""
REJOIN = 63
"""The exit of a nameless agent that must make way for a named one, and claim another place."""
GAVE_UP = 62
"""The exit of an agent that stopped for want of its coordinator, which has since come back."""
TERMINATED = 128 + signal.SIGTERM
KILLED = 128 + signal.SIGKILL


def check_system() -> None:
    if not hasattr(os, "fork"):
        raise SetupError(
            "agents and their coordinator need Linux, macOS or WSL; here, use `minergy simulate`"
        )


def python_command(module: str) -> list[str]:
    """Build a command that calls a module's `main`. -P keeps any numpy.py in the folder off the path."""
    code = f"import sys; sys.path.append(sys.argv[1]); from {module} import main; main()"
    return [sys.executable, "-P", "-c", code, str(Path(__file__).parents[2])]


def tell_user(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"minergy node: {text}", file=sys.stderr)


class Ending(BaseException):
    """An agent's process ends with this exit code. No plug-in's `except Exception` can swallow it."""

    def __init__(self, code: int, message: str = "") -> None:
        self.code, self.message = code, message


class Departure(NamedTuple):
    """An agent stops before it is told to."""

    reason: str
    by_choice: bool = False
    """Whether its user ended it."""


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
    outlives_owner: bool = False
    """Whether the agents play on if the process that started their host dies."""

    @property
    def private_folder(self) -> str | None:
        return self.coordinator[6:].rpartition("/")[0] if self.coordinator.startswith("ipc://") else None

    def check(self) -> None:
        """Refuse a user's mistakes here, once, rather than in each agent."""
        coordinator = Address.parse(self.coordinator)
        if not coordinator.port or coordinator.is_wildcard:
            raise SetupError(f"--coordinator {self.coordinator}: name the host and port that reach it")
        own = [Address.parse(text, 0).resolved() for text in (self.bind, self.advertise) if text]
        if self.advertise and own[-1].is_wildcard:
            raise SetupError(
                f"--advertise {self.advertise}: name the address at which others reach this host"
            )
        if len(self.names) > 1 and any(address.port for address in own):
            raise SetupError("a fixed port serves one agent; start a node for each --name, or leave it out")
        if len(set(self.names)) < len(self.names):
            raise SetupError("--name: give each agent once")
        for address in (coordinator, *own):
            if address.is_numeric:  # the coordinator's name may not exist yet
                check_exposure(address, self.key, self.insecure)

    def to_line(self) -> bytes:
        return json.dumps(asdict(self)).encode() + b"\n"

    @classmethod
    def from_line(cls, line: bytes) -> Self:
        given = json.loads(line)
        return cls(**{**given, "key": given["key"] and Key(**given["key"])})


@dataclass(frozen=True)
class Slot:
    """A slot is one agent's place on a host, which outlives its processes."""

    name: str | None
    token: str
    attempt: int = 0
    died: str | None = None
    """How the last process ended, unless it asked to rejoin."""
    run: int | None = None
    """That of the last process. Its successor must not start a device for another."""
    wait: float | None = None
    """Seconds to keep calling, where the last process knew better than the host's options."""

    @property
    def process(self) -> str:
        """The name by which the coordinator knows the present one."""
        return f"{self.token}/{self.attempt}"

    def successor(self, died: str | None, watchdog: Watchdog) -> Self:
        return replace(
            self, attempt=self.attempt + 1, died=died, run=watchdog.run, wait=watchdog.successors_wait or None
        )
