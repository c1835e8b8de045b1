"""Fails or kills a piece of work at each step by which it changes a folder, one step after another.

    for outcome in at_every_step(lambda: command("export", run, out / "a.csv", status=None), out):
        assert contents(out) in (before, after), outcome

A step is a system call that creates, writes, truncates, syncs, renames or removes something in the folder,
whichever library, thread or subprocess makes it. The work runs in a fork of the test's process: do it once
beforehand, so that no fork has to load its libraries.
"""

import errno
import gc
import os
import pickle
import resource
import select
import shutil
import signal
import socket
import tempfile
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from tests.rigs import system_calls

# The step fails with ENOSPC, a write after half of its bytes. So does every later step that needs room.
FULL = "full"
# SIGKILL just before the step, so no handler runs.
KILL = "kill"
# What KILL leaves, at the price of one run for all steps: the folder is copied at each.
SNAPSHOT = "snapshot"

_DEADLINE = 120


class Step(NamedTuple):
    kind: str  # create, write, truncate, sync, rename or remove
    path: Path
    target: Path | None = None  # of a rename


@dataclass
class Outcome:
    fault: str | None = None
    step: Step | None = None  # where the fault struck
    number: int | None = None
    value: Any = None  # what the work returned
    error: str | None = None  # or the traceback of what it raised
    steps: list[Step] = field(default_factory=list, repr=False)


def at_every_step(work, folder, faults=(SNAPSHOT, FULL)):
    """Yields an Outcome for each fault and step, with `folder` as that left it, and then restores it."""
    with tempfile.TemporaryDirectory() as scratch:
        before = _copy(folder, Path(scratch, "before"))
        for fault in faults:
            struck = False
            for outcome in _outcomes(work, folder, fault, before):
                struck = True
                yield outcome
            assert struck, f"the work changes nothing in {folder}"
        _restore(folder, before)


def _outcomes(work, folder, fault, before):
    if fault == SNAPSHOT:
        _restore(folder, before)
        whole = run(work, folder, at_step=lambda number: _copy(folder, before.with_name(str(number))))
        assert not whole.error, whole.error
        for number, step in enumerate(whole.steps):
            _restore(folder, before.with_name(str(number)))
            yield Outcome(fault, step, number, steps=whole.steps[: number + 1])
        return
    for number in count():
        _restore(folder, before)
        outcome = run(work, folder, fault, number)
        if not outcome.step:
            assert not outcome.error, outcome.error
            return
        yield outcome


def contents(folder):
    """Every file's bytes, by its path in the folder."""
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def unsynced(steps):
    """The files that were renamed, alone or with their folder, while a power cut could still empty them."""
    written, found = set(), []
    for kind, path, _ in steps:
        if kind == "write":
            written.add(path)
        elif kind in ("sync", "remove"):
            written.discard(path)
        elif kind == "rename":
            found += [file for file in written if file.is_relative_to(path)]
    return found


def run(work, folder, fault=None, number=None, at_step=lambda number: None):
    """Do the work once, with the fault at the step of that number, counted from 0."""
    system_calls.require()
    ours, theirs = socket.socketpair()
    with ours, theirs, tempfile.TemporaryFile() as result:
        child = os.fork()
        if not child:
            _work_and_exit(work, theirs, result)
        theirs.close()
        disk = _Disk(folder.resolve(), child, Outcome(fault, number=number), at_step)
        try:
            ours.settimeout(_DEADLINE)
            _, listeners, _, _ = socket.recv_fds(ours, 1, 1)
            assert listeners, "the kernel refused to hold system calls; see the captured output"
            _serve(listeners[0], child, disk)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child, signal.SIGKILL)
            _, status = os.waitpid(child, 0)
        if not (fault == KILL and disk.outcome.step):
            assert status == 0, f"the work's process ended with {os.waitstatus_to_exitcode(status)}"
            result.seek(0)
            disk.outcome.value, disk.outcome.error = pickle.load(result)
    return disk.outcome


def _work_and_exit(work, line, result):
    try:
        os.setpgid(0, 0)
        gc.disable()  # a collection would copy every page of the test's process
        listener = system_calls.hold_own_calls()
        socket.send_fds(line, [b"."], [listener])
        os.close(listener)
        try:
            ended = work(), None
        except BaseException:
            ended = None, traceback.format_exc()
        try:
            os.write(result.fileno(), pickle.dumps(ended))
        except (pickle.PicklingError, TypeError, AttributeError):
            os.write(result.fileno(), pickle.dumps((repr(ended[0]), None)))
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _serve(listener, child, disk):
    ended, waiting, deadline = os.pidfd_open(child), select.poll(), time.monotonic() + _DEADLINE
    try:
        waiting.register(listener, select.POLLIN)
        waiting.register(ended, select.POLLIN)
        while ended not in (ready := dict(waiting.poll(1000))):
            assert time.monotonic() < deadline, f"the work hangs: {disk.outcome}"
            if ready.get(listener, 0) & select.POLLIN:
                try:
                    call = system_calls.Call(listener)
                except FileNotFoundError:  # a signal has taken the caller away
                    continue
                disk.take(call)
    finally:
        os.close(listener)
        os.close(ended)


class _Disk:
    def __init__(self, folder, child, outcome, at_step):
        self.outcome, self._folder, self._child, self._at_step = outcome, folder, child, at_step
        self._limited = None

    def take(self, call):
        if self._limited:
            with suppress(ProcessLookupError):
                resource.prlimit(
                    self._limited, resource.RLIMIT_FSIZE, resource.getrlimit(resource.RLIMIT_FSIZE)
                )
            self._limited = None
        if not (call.kind and any(path.is_relative_to(self._folder) for path in call.paths)):
            return call.answer()
        if call.kind == "map":
            # SQLite makes this index again from its log.
            assert call.paths[0].name.endswith("-shm"), f"writes to {call.paths[0]} by mmap cannot be seen"
            return call.answer()
        outcome, number = self.outcome, len(self.outcome.steps)
        self._at_step(number)
        outcome.steps.append(Step(call.kind, *call.paths))
        if number != outcome.number:
            in_place = call.end is not None and call.end <= call.size
            refused = outcome.step and call.kind in ("create", "write") and not in_place
            return call.answer(errno.ENOSPC if refused else 0)
        outcome.step = outcome.steps[-1]
        if outcome.fault == KILL:
            return os.killpg(self._child, signal.SIGKILL)
        if call.end is None or (half := (call.start + call.end) // 2) <= max(call.start, call.size):
            return call.answer(errno.ENOSPC)
        # The kernel cuts a write short at this limit, which is lifted at the next call.
        resource.prlimit(
            call.thread, resource.RLIMIT_FSIZE, (half, resource.getrlimit(resource.RLIMIT_FSIZE)[1])
        )
        self._limited = call.thread
        return call.answer()


def _copy(folder, to):
    return shutil.copytree(folder, to, symlinks=True, dirs_exist_ok=True)


def _restore(folder, saved):
    """The folder itself stays, as it may be the working folder."""
    folder.mkdir(exist_ok=True)
    for entry in folder.iterdir():
        shutil.rmtree(entry) if entry.is_dir() and not entry.is_symlink() else entry.unlink()
    _copy(saved, folder)
