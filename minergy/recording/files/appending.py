"""A growing file is written one whole record at a time."""

import os
import zlib
from pathlib import Path
from typing import IO, Any

from minergy.recording.files.manifest import SAMPLED, head_crc32


class GrowingFile:
    """The file is unbuffered, so that a reader or a crash finds all but the last record whole.

    It is opened when it is needed. While it is closed, the file may be moved and `path` set anew.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.size, self.head_crc32 = path, 0, 0
        """The size is that of the whole records; whatever follows them is dropped."""
        self._file: IO[bytes] | None = None

    def append(self, record: Any) -> None:
        rest = memoryview(record)
        try:
            if not self._file:
                self._file = self.path.open("ab", buffering=0)
                if self._file.tell() > self.size:
                    self._file.truncate(self.size)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            self.close()
            raise
        self.head_crc32 = zlib.crc32(memoryview(record)[: max(0, SAMPLED - self.size)], self.head_crc32)
        self.size += len(record)

    def truncate(self, size: int) -> None:
        """Cut the file back to a size that it had between two records."""
        os.truncate(self.path, size)
        self.resume_at(size)

    def resume_at(self, size: int) -> None:
        """Go on after the `size` bytes of whole records that the file holds already."""
        self.size, self.head_crc32 = size, head_crc32(self.path, size)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()
