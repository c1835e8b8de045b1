"""Machines whose monotonic clock runs at a wrong rate, and stands still while they sleep."""

import contextlib
import struct
import sys
import time

import psutil

_PROGRAM = """
import mmap, struct, sys, time
real, rate = time.monotonic, float(sys.argv.pop(1))
with open(sys.argv.pop(1), "r+b") as file:
    slept = mmap.mmap(file.fileno(), 8)
time.monotonic = lambda: real() * rate - struct.unpack_from("d", slept)[0]
from minergy.cli import main
main()
"""


class Machine:
    def __init__(self, file, ppm=0):
        self._file, self._slept = file, 0.0
        file.write_bytes(struct.pack("d", 0.0))
        self.program = [sys.executable, "-P", "-c", _PROGRAM, str(1 + ppm / 1e6), str(file)]
        """In place of `minergy`."""

    def sleep(self, process, seconds):
        """`process` runs this machine's program."""
        with frozen(*family(process)):
            began = time.monotonic()
            time.sleep(seconds)
            self._slept += time.monotonic() - began
            with self._file.open("r+b") as file:
                file.write(struct.pack("d", self._slept))


def family(process):
    """It and its descendants; none once it has ended."""
    with contextlib.suppress(psutil.NoSuchProcess):
        if process.poll() is None:
            return [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
    return []


@contextlib.contextmanager
def frozen(*processes):
    def each(action):
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                action(process)

    each(psutil.Process.suspend)
    try:
        yield
    finally:
        each(psutil.Process.resume)
