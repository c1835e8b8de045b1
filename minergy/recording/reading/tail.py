"""A tail follows a stream as it grows, and finds any round in it again, in memory that does not grow."""

import bisect
import contextlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

_MOST_MARKS = 2048
_REMEMBERED_BYTES = 2**18


class Rewritten(Exception):
    """What has been read of a run is no longer what its folder holds."""


def first_round(batch: Any) -> int:
    """Return a batch's first round. Every stream that grows has its rounds in its first column."""
    return int(batch.column(0)[0].as_py())


class Tail:
    """The file is open only while it is read, and is never mapped: its writer may replace it."""

    def __init__(self, path: Path) -> None:
        self._path, self._schema = path, None
        self._position, self._ending, self._newest = 0, b"", -1
        self._inode = 0
        self._marks: list[tuple[int, int]] = []
        """A round and a position, for one batch in every `_spacing`."""
        self._spacing, self._batches = 1, 0

    @property
    def share_read(self) -> float:
        return self._position / max(1, self._position, self._size())

    def check(self) -> None:
        """Raise Rewritten if the file was. Its size cannot tell, as it may have been cut and grown again."""
        before, self._inode = self._inode, self._path.stat().st_ino if self._size() else 0
        replaced = before not in (0, self._inode)
        if self._position and (replaced or self._bytes_before(self._position) != self._ending):
            raise Rewritten

    def fresh(self) -> Generator[Any, None, None]:
        """Yield the whole batches that are new. Close it if you leave it early."""
        before = self._position
        try:
            for start, end, batch in self._batches_from(before):
                if (first := first_round(batch)) <= self._newest:
                    raise Rewritten
                self._mark(first, start)
                self._position, self._newest = end, first
                yield batch
        finally:
            if self._position != before:
                self._ending = self._bytes_before(self._position)

    def read_to(self, now: int) -> None:
        """Take in new batches, as far as one that begins in round `now` or later."""
        with contextlib.closing(self.fresh()) as batches:
            while self._newest < now and next(batches, None) is not None:
                pass

    def since(self, now: int) -> Iterator[Any]:
        """Yield the batches taken in so far, from one that begins no later than round `now`, if any does."""
        if self._marks:
            at = max(0, bisect.bisect_right(self._marks, now, key=lambda mark: mark[0]) - 1)
            for _, end, batch in self._batches_from(self._marks[at][1]):
                if end > self._position:
                    break
                yield batch

    def _mark(self, first: int, position: int) -> None:
        if self._batches % self._spacing == 0:
            self._marks.append((first, position))
        self._batches += 1
        if len(self._marks) > _MOST_MARKS:
            self._marks, self._spacing = self._marks[::2], 2 * self._spacing

    def _batches_from(self, position: int) -> Iterator[tuple[int, int, Any]]:
        """Yield each batch with its start and its end. One that is still being written is left for later."""
        if self._size() <= position:
            return
        with contextlib.suppress(pa.ArrowInvalid, OSError, EOFError), pa.OSFile(str(self._path)) as file:
            file.seek(position)
            if not position:
                self._schema = pa.ipc.read_schema(pa.ipc.read_message(file))
            while True:
                start, batch = file.tell(), pa.ipc.read_record_batch(pa.ipc.read_message(file), self._schema)
                yield start, file.tell(), batch

    def _size(self) -> int:
        try:
            return self._path.stat().st_size
        except FileNotFoundError:
            return 0

    def _bytes_before(self, position: int) -> bytes:
        try:
            with self._path.open("rb") as file:
                return file.read(position - file.seek(max(0, position - _REMEMBERED_BYTES)))
        except FileNotFoundError:
            return b""
