"""Standard streams that are closed, or whose terminal has gone, must not harm a run or change its status."""

import errno
import io
import os
import sys
from typing import Any


class _HangupTolerantFile(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EPIPE):  # a full disk is still an error
                raise
            return len(data)


def make_forgiving() -> None:
    for number in range(3):
        try:
            os.fstat(number)
        except OSError:  # the next file or socket would get this number, and with it all that is printed
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    for number, name in ((1, "stdout"), (2, "stderr")):
        given = getattr(sys, name)
        if given is None or (os.name == "posix" and given is getattr(sys, f"__{name}__")):
            raw = io.BufferedWriter(_HangupTolerantFile(number, "w", closefd=False))
            encoding, errors = (given.encoding, given.errors) if given else ("utf-8", "backslashreplace")
            setattr(sys, name, io.TextIOWrapper(raw, encoding, errors, line_buffering=True))
