"""Forks a machine's agents from one small process, replaces those that die, and leaves none behind.

It never opens a ZeroMQ context, because a context does not survive a fork.
"""

import contextlib
import gc
import os
import select
import shutil
import signal
import sys
import time
import traceback
from dataclasses import replace

from minergy.node.options import FINAL, REJOIN, HostOptions, Slot
from minergy.node.process import TERMINATED, run_agent

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 1.2  # between SIGTERM, on which a plant is made safe, and SIGKILL
_STDIN = 0


class Host:
    def __init__(self, options: HostOptions, *, owned: bool) -> None:
        """An owned host ends when its standard input does, and kills the agent of each pid written there."""
        self._options, self._owned = options, owned
        self._children: dict[int, Slot] = {}
        self._waiting = [Slot(name, os.urandom(8).hex()) for name in reversed(options.names)]
        self._status = 0
        self._ending = False
        self._orders = b""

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
                    self._fork(self._waiting.pop())
                self._take_orders(0 if self._waiting else _POLL_SECONDS)
                self._reap()
        except OSError as error:
            print(f"minergy: cannot start another agent process: {error.strerror}", file=sys.stderr)
            self._status = 1
        finally:
            self._end_children()
            if self._options.private_folder:
                shutil.rmtree(self._options.private_folder, ignore_errors=True)
        return self._status

    def _interrupt(self, *_: object) -> None:
        self._ending, self._status = True, 130

    def _fork(self, slot: Slot) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})  # until the child has its own handler
        if pid := os.fork():
            self._children[pid] = slot
            signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
            return
        code = FINAL + 1
        try:
            for number in (signal.SIGINT, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN)
            os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
            code = run_agent(self._options, slot)
        except SystemExit:  # from a plug-in
            code = 1
        except Exception:
            traceback.print_exc()
        finally:
            with contextlib.suppress(OSError, ValueError):
                sys.stdout.flush()
            os._exit(code)

    def _take_orders(self, seconds: float) -> None:
        if select.select([_STDIN] if self._owned else [], [], [], seconds)[0]:
            received = os.read(_STDIN, 4096)
            self._ending |= not received
            *pids, self._orders = (self._orders + received).split(b"\n")
            for pid in map(int, pids):
                if pid in self._children:
                    os.kill(pid, signal.SIGKILL)

    def _reap(self) -> None:
        while self._children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            slot, code = self._children.pop(ended[0], None), os.waitstatus_to_exitcode(ended[1])
            if FINAL <= code <= FINAL + 3:
                self._status = max(self._status, code - FINAL)
            elif slot:  # the new process tells the coordinator, which decides whether it may play
                self._waiting.append(replace(slot, attempt=slot.attempt + 1, died=_cause(code)))

    def _end_children(self) -> None:
        for signals in ((signal.SIGTERM, signal.SIGCONT), (signal.SIGKILL,)):
            for pid in self._children:
                for number in signals:
                    os.kill(pid, number)
            deadline = time.monotonic() + _GRACE_SECONDS
            while self._children and time.monotonic() < deadline:
                time.sleep(0.005)
                self._reap()


def _cause(code: int) -> str | None:
    if code == REJOIN:
        return None
    if code < 0 or code == TERMINATED:
        number = -code if code < 0 else signal.SIGTERM
        return f"ended by signal {number} ({signal.strsignal(number)})"
    return f"exited with status {code}"


def main() -> None:
    """Serve the options on the first line of standard input, for whoever holds that pipe."""
    line = b""
    while not line.endswith(b"\n"):
        if not (received := os.read(_STDIN, 1 << 20)):
            return
        line += received
    sys.exit(Host(HostOptions.from_line(line), owned=True).serve())
