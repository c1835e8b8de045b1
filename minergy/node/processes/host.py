"""A host is a small process that starts a machine's agents, replaces the dead, and leaves none behind.

It never opens a ZeroMQ context, because a context does not survive a fork.
"""

import gc
import os
import select
import shutil
import signal
import sys
import time
from dataclasses import dataclass, field

from minergy.common.standard_streams import make_forgiving
from minergy.node.processes.options import FINAL, GAVE_UP, REJOIN, TERMINATED, HostOptions, Slot
from minergy.node.processes.spawning import STDIN, Spawner
from minergy.node.processes.watchdog import Watchdog
from minergy.transport.pace import DEVICE_SECONDS

_POLL_SECONDS = 0.05
_WATCH_EVERY = 0.2
_OWN_STALL_SECONDS = 1.0


@dataclass
class _Child:
    slot: Slot
    watchdog: Watchdog
    beats: float = -1.0
    fed: float = field(default_factory=time.monotonic)
    killed_for: str | None = None


class Host:
    def __init__(self, options: HostOptions, *, owned: bool) -> None:
        """Make a host. An `owned` one ends when its standard input is written to or closed."""
        self._options, self._owned = options, owned
        self._spawner = Spawner(options)
        self._children: dict[int, _Child] = {}
        places = zip(options.names, self._spawner.watchdogs, strict=True)
        self._waiting = [(Slot(name, os.urandom(8).hex()), watchdog) for name, watchdog in places][::-1]
        self._status = 0
        self._ending = self._impatient = False
        self._watched = time.monotonic()

    def serve(self) -> int:
        """Run until every agent is done or this host is told to end, and give the exit status."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:  # nohup holds
                signal.signal(number, self._interrupt)
        if self._options.key:
            import zmq.auth.thread  # noqa: F401 - loaded once, and shared by the children
        gc.freeze()  # or the children's collectors would copy every shared page
        try:
            while (self._children or self._waiting) and not self._ending:
                if self._waiting:
                    slot, watchdog = self._waiting.pop()
                    self._children[self._spawner.start(slot, watchdog)] = _Child(slot, watchdog)
                self._check_owner(0 if self._waiting else _POLL_SECONDS)
                self._kill_the_frozen()
                self._reap()
        except OSError as error:
            print(f"minergy: cannot start another agent process: {error.strerror}", file=sys.stderr)
            self._status = 1
        finally:
            self._end_children()
            if self._options.private_folder:
                shutil.rmtree(self._options.private_folder, ignore_errors=True)
        return self._status

    def _interrupt(self, number: int, _: object) -> None:
        self._impatient = self._ending and number == signal.SIGINT
        self._ending, self._status = True, 130

    def _check_owner(self, seconds: float) -> None:
        if select.select([STDIN] if self._owned else [], [], [], seconds)[0]:
            self._owned = False
            self._ending |= bool(os.read(STDIN, 1)) or not self._options.outlives_owner

    def _kill_the_frozen(self) -> None:
        clock = time.monotonic()
        if clock < self._watched + _WATCH_EVERY:
            return
        stood_still, self._watched = clock > self._watched + _OWN_STALL_SECONDS, clock
        for pid, child in self._children.items():
            if stood_still or child.beats != child.watchdog.beats:
                child.beats, child.fed = child.watchdog.beats, clock
            elif 0 < (limit := child.watchdog.limit(ending=self._ending)) < clock - child.fed:
                child.killed_for = f"frozen for {limit:g} s"
                os.kill(pid, signal.SIGKILL)

    def _reap(self) -> None:
        while self._children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            child, code = self._children.pop(ended[0], None), os.waitstatus_to_exitcode(ended[1])
            if FINAL <= code <= FINAL + 3:
                self._status = max(self._status, code - FINAL)
            elif child:  # the new process tells the coordinator, which decides whether it may play
                successor = child.slot.successor(child.killed_for or cause_of_exit(code), child.watchdog)
                self._waiting.append((successor, child.watchdog))

    def _end_children(self) -> None:
        """Send SIGTERM, which makes a plant safe. Only a second Ctrl-C cuts short a live agent."""
        self._ending = True
        self._signal_all(signal.SIGTERM, signal.SIGCONT)
        deadline = time.monotonic() + DEVICE_SECONDS
        while self._children and not self._impatient and time.monotonic() < deadline:
            time.sleep(0.005)
            self._kill_the_frozen()
            self._reap()
        self._signal_all(signal.SIGKILL)
        deadline = time.monotonic() + _OWN_STALL_SECONDS
        while self._children and time.monotonic() < deadline:
            time.sleep(0.005)
            self._reap()

    def _signal_all(self, *numbers: int) -> None:
        for pid, child in self._children.items():
            child.fed = time.monotonic()
            for number in numbers:
                os.kill(pid, number)


def cause_of_exit(code: int) -> str | None:
    if code == REJOIN:
        return None
    if code == GAVE_UP:
        return "stopped for want of its coordinator"
    if code < 0 or code == TERMINATED:
        number = -code if code < 0 else signal.SIGTERM
        return f"ended by signal {number} ({signal.strsignal(number)})"
    return f"exited with status {code}"


def main() -> None:
    """Serve the options on the first line of standard input, for whoever holds that pipe."""
    make_forgiving()
    received = b""
    while b"\n" not in received:
        if not (more := os.read(STDIN, 1 << 20)):
            return
        received += more
    line, _, told_to_end = received.partition(b"\n")
    if not told_to_end:
        sys.exit(Host(HostOptions.from_line(line), owned=True).serve())
