"""The spawner starts an agent's process: by a fork alone where that is safe, else as a new interpreter."""

import contextlib
import json
import mmap
import os
import signal
import sys
import tempfile
import traceback
from dataclasses import asdict
from typing import NoReturn

from minergy.common.standard_streams import make_forgiving
from minergy.node.processes.agent_process import run_agent
from minergy.node.processes.options import FINAL, HostOptions, Slot, python_command
from minergy.node.processes.watchdog import BYTES, Watchdog

STDIN = 0
_HELD_BACK = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}  # until the child has its own handlers


class Spawner:
    def __init__(self, options: HostOptions) -> None:
        self._options = options
        # macOS's resolver and frameworks crash in a process that was forked and not replaced.
        self._shared = tempfile.TemporaryFile() if sys.platform == "darwin" else None  # noqa: SIM115
        size = BYTES * len(options.names)
        if self._shared:
            self._shared.truncate(size)
            os.set_inheritable(self._shared.fileno(), True)
        memory = mmap.mmap(self._shared.fileno() if self._shared else -1, size)
        self.watchdogs = [Watchdog(memory, place) for place in range(len(options.names))]

    def start(self, slot: Slot, watchdog: Watchdog) -> int:
        """Start an agent's process, and return its id."""
        watchdog.allow()
        if self._shared:
            return self._spawn(slot, watchdog, self._shared.fileno())
        signal.pthread_sigmask(signal.SIG_BLOCK, _HELD_BACK)
        try:
            return os.fork() or _live(self._options, slot, watchdog)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _HELD_BACK)

    def _spawn(self, slot: Slot, watchdog: Watchdog, shared: int) -> int:
        with tempfile.TemporaryFile() as orders:  # not in the arguments, where every user could read the key
            orders.write(
                self._options.to_line() + json.dumps([asdict(slot), shared, watchdog.place]).encode()
            )
            orders.seek(0)
            as_input = [(os.POSIX_SPAWN_DUP2, orders.fileno(), STDIN)]
            command = python_command(__name__)
            return os.posix_spawn(
                command[0], command, os.environ, file_actions=as_input, setsigmask=_HELD_BACK
            )


def _live(options: HostOptions, slot: Slot, watchdog: Watchdog) -> NoReturn:
    code = FINAL + 1
    try:
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT, signal.SIGHUP})
        os.dup2(os.open(os.devnull, os.O_RDONLY), STDIN)
        code = run_agent(options, slot, watchdog)
    except SystemExit:  # from a plug-in
        code = 1
    except Exception:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()
        os._exit(code)


def main() -> None:
    """Run an agent in a new interpreter."""
    make_forgiving()
    options, rest = sys.stdin.buffer.read().splitlines()
    slot, shared, place = json.loads(rest)
    _live(HostOptions.from_line(options), Slot(**slot), Watchdog(mmap.mmap(shared, 0), place))
