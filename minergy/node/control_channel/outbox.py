"""The outbox holds an agent's batches until the coordinator has them safe."""

import os
import struct
import tempfile
from collections import deque
from itertools import islice
from typing import IO

from minergy.common.machine import spool_folder

_MEMORY_BYTES = 512 * 1024
_REPORT_BYTES = 32 * 1024  # so that a slow link still gets an answer before it is taken for broken
_LENGTH = struct.Struct("<I")


class Outbox:
    """Batches are numbered from 0. The oldest are in memory, and the rest on disk."""

    def __init__(self) -> None:
        self.oldest = 0
        self.next = 0
        """The first that has not been sent."""
        self.trouble: str | None = None
        """Why batches had to be dropped, if any were."""
        self._held: deque[bytes] = deque()
        self._held_bytes = 0
        self._spool = _Spool()
        self._latest: bytes | None = None
        """The newest, while the disk refuses it. It has the last row, and the checkpoint to go on from."""

    def __bool__(self) -> bool:
        return bool(self._held)

    @property
    def sendable(self) -> bool:
        return self.next < self.oldest + len(self._held)

    @property
    def unsent(self) -> bool:
        return self.sendable or bool(self._spool) or self._latest is not None

    def add(self, batch: bytes) -> None:
        if self._latest is not None and (refusal := self._spool.put(self._latest)):
            self.trouble = refusal
        self._latest = batch
        self._refill()
        if self._latest is not None and not self._spool.put(batch):
            self._latest = None

    def take(self) -> list[bytes]:
        """Take the batches for one report, from `next` on."""
        taken, size = [], 0
        for batch in islice(self._held, self.next - self.oldest, None):
            if size > _REPORT_BYTES:
                break
            taken.append(batch)
            size += len(batch)
        self.next += len(taken)
        return taken

    def send_again(self, first: int) -> None:
        self.next = max(self.oldest, first)

    def discard_before(self, number: int) -> None:
        while self._held and self.oldest < number:
            self._held_bytes -= len(self._held.popleft())
            self.oldest += 1
        self.next = max(self.next, self.oldest)
        self._refill()

    def _refill(self) -> None:
        while self._held_bytes < _MEMORY_BYTES:
            if self._spool:
                batch = self._spool.get()
            elif self._latest is not None:
                batch, self._latest = self._latest, None
            else:
                return
            self._held.append(batch)
            self._held_bytes += len(batch)


class _Spool:
    """The spool is a queue in a file that has no name, and so cannot be left behind."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._start = self._end = 0

    def __bool__(self) -> bool:
        return self._start < self._end

    def put(self, batch: bytes) -> str | None:
        """Append a batch, or return why the disk refuses it."""
        record, written = _LENGTH.pack(len(batch)) + batch, 0
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=spool_folder())  # noqa: SIM115
            while written < len(record):
                written += os.pwrite(self._file.fileno(), record[written:], self._end + written)
        except OSError as error:
            return error.strerror or str(error)
        self._end += written
        return None

    def get(self) -> bytes:
        assert self._file
        (length,) = _LENGTH.unpack(os.pread(self._file.fileno(), _LENGTH.size, self._start))
        batch = os.pread(self._file.fileno(), length, self._start + _LENGTH.size)
        self._start += _LENGTH.size + length
        if not self:
            self._file.close()
            self._file, self._start, self._end = None, 0, 0
        return batch
