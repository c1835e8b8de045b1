"""Starts and owns a host: the process that forks one machine's agents."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.node.options import ONE_THREAD, HostOptions

# -P keeps the working folder, with any numpy.py or random.py of the user's, off the import path.
_COMMAND = [
    "-P",
    "-c",
    "import sys; sys.path.append(sys.argv[1]); from minergy.node.host import main; main()",
]
_STDERR = 2


def check_hostable(agents: int, plug_ins: list[str], source: str) -> None:
    """Refuse what one machine's processes cannot run."""
    if not hasattr(os, "fork"):
        raise InputError("agent processes need Linux, macOS or WSL; here, use `minergy simulate`")
    remedy = "use `minergy simulate`, or spread them over machines with --dask"
    limits.refuse_above(limits.PROCESSES, agents, "processes on one machine", f"{source}: network", remedy)
    for name in plug_ins:
        if name.startswith("__main__:"):
            raise InputError(
                f'{source}: agent processes cannot import "{name}" from a script or a notebook; '
                "move the class to a module of its own"
            )


class OwnedHost:
    """It ends its agents and exits when this process closes its pipe, or dies."""

    def __init__(self, options: HostOptions) -> None:
        self._process = subprocess.Popen(
            [sys.executable, *_COMMAND, str(Path(__file__).parents[3])],
            stdin=subprocess.PIPE,
            stdout=_STDERR,  # a plug-in's print must not spoil --json
            env={**ONE_THREAD, **os.environ},
            start_new_session=True,  # Ctrl-C goes to the owner alone, which stops the agents in order
        )
        self._write(options.to_line())

    @property
    def status(self) -> int | None:
        """None while it runs."""
        return self._process.poll()

    def kill_agent(self, pid: int) -> None:
        self._write(b"%d\n" % pid)

    def close(self, seconds: float = 10.0) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        if self.status not in (0, 1, 2, 130):  # it was killed or hangs, so its agents are still there
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait(seconds)

    def _write(self, line: bytes) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):  # its status tells of its death
            self._process.stdin.write(line)
            self._process.stdin.flush()
