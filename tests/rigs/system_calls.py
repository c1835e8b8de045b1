"""Holds a process at each system call that changes a file, so that another can let it pass or fail it.

This is seccomp_unotify(2), of Linux 5.5 and later; it needs no privilege. The kernel does the holding, so no
library, thread or subprocess gets past it.
"""

import ctypes
import fcntl
import mmap
import os
import platform
import struct
import sys
from contextlib import suppress
from pathlib import Path

from tests.support import unavailable

# Each call's number on x86_64 and on aarch64, its kind, and its leading arguments: f is a file descriptor,
# d a folder's descriptor for the path after it, p a path, o the flags of open, n a length, @ an offset.
_CALLS = {
    "write": (1, 64, "write", "f.n"),
    "pwrite64": (18, 68, "write", "f.n@"),
    "writev": (20, 66, "write", "f"),
    "pwritev": (296, 70, "write", "f"),
    "pwritev2": (328, 287, "write", "f"),
    "sendfile": (40, 71, "write", "f"),
    "splice": (275, 76, "write", "..f"),
    "copy_file_range": (326, 285, "write", "..f"),
    "fallocate": (285, 47, "write", "f"),
    "open": (2, None, "open", "po"),
    "openat": (257, 56, "open", "dpo"),
    "creat": (85, None, "open", "p"),
    "mkdir": (83, None, "create", "p"),
    "mkdirat": (258, 34, "create", "dp"),
    "link": (86, None, "create", ".p"),
    "linkat": (265, 37, "create", "..dp"),
    "symlink": (88, None, "create", ".p"),
    "symlinkat": (266, 36, "create", ".dp"),
    "truncate": (76, 45, "truncate", "p"),
    "ftruncate": (77, 46, "truncate", "f"),
    "rename": (82, None, "rename", "pp"),
    "renameat": (264, 38, "rename", "dpdp"),
    "renameat2": (316, 276, "rename", "dpdp"),
    "unlink": (87, None, "remove", "p"),
    "unlinkat": (263, 35, "remove", "dp"),
    "rmdir": (84, None, "remove", "p"),
    "fsync": (74, 82, "sync", "f"),
    "fdatasync": (75, 83, "sync", "f"),
    "mmap": (9, 222, "map", "....f"),
}
_COLUMN = {"x86_64": 0, "aarch64": 1}.get(platform.machine()) if sys.platform == "linux" else None
_BY_NUMBER = {row[_COLUMN or 0]: row[2:] for row in _CALLS.values() if row[_COLUMN or 0] is not None}

_LOAD, _JUMP_IF_EQUAL, _JUMP_IF_SET, _RETURN = 0x20, 0x15, 0x45, 0x06
_ALLOW, _NOTIFY = 0x7FFF0000, 0x7FC00000
_RECEIVE, _SEND = 0xC0502100, 0xC0182101
_NO_NEW_PRIVILEGES, _SET_FILTER, _NEW_LISTENER, _CONTINUE, _WORKING_FOLDER = 38, 1, 8, 1, -100


def require():
    if _COLUMN is None or tuple(map(int, platform.release().split(".")[:2])) < (5, 5):
        unavailable("holding system calls needs Linux 5.5 on x86_64 or aarch64")


def hold_own_calls():
    """From here on, for good. Gives the listener, which another process must take and answer."""
    program = [(_LOAD, 0, 0, 0)]
    for number, (kind, layout) in _BY_NUMBER.items():
        then = [(_RETURN, 0, 0, _NOTIFY)]
        if "o" in layout or kind == "map":  # most of these only read, and holding them would be slow
            argument, flags = (
                (3, mmap.MAP_SHARED) if kind == "map" else (layout.index("o"), os.O_CREAT | os.O_TRUNC)
            )
            test = [(_LOAD, 0, 0, 16 + 8 * argument), (_JUMP_IF_SET, 1, 0, flags)]
            then = [*test, (_RETURN, 0, 0, _ALLOW), *then]
        program += [(_JUMP_IF_EQUAL, 0, len(then), number), *then]
    program.append((_RETURN, 0, 0, _ALLOW))
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *line) for line in program))
    libc, word = ctypes.CDLL(None, use_errno=True), ctypes.c_long
    libc.prctl(_NO_NEW_PRIVILEGES, word(1), word(0), word(0), word(0))
    described = struct.pack("HP", len(program), ctypes.addressof(code))
    listener = libc.syscall(word((317, 277)[_COLUMN]), word(_SET_FILTER), word(_NEW_LISTENER), described)
    if listener < 0:
        raise OSError(ctypes.get_errno(), "seccomp was refused")
    return listener


class Call:
    """The next call that is held. Its `kind` is None if it changes nothing.

    `paths` is its file, or a rename's two. A plain write also has `start` and `end`, which it covers.
    """

    def __init__(self, listener):
        self._listener, notice = listener, bytearray(80)
        fcntl.ioctl(listener, _RECEIVE, notice)
        self._id, self.thread, _, number, _, _, *arguments = struct.unpack("QIIiIQ6Q", notice)
        self._process = Path(f"/proc/{self.thread}")
        self.kind, layout = _BY_NUMBER[number]
        self.paths, self.start, self.end = [], None, None
        try:
            self._read(layout, arguments)
        except (FileNotFoundError, ProcessLookupError):  # a closed descriptor, or the caller has died
            self.kind = None

    def answer(self, error=0):
        with suppress(FileNotFoundError):  # a signal has taken the caller away
            fcntl.ioctl(
                self._listener, _SEND, struct.pack("QqiI", self._id, 0, -error, _CONTINUE * (not error))
            )

    def _read(self, layout, arguments):
        base = self._process / "cwd"
        for letter, value in zip(layout, arguments, strict=False):
            descriptor = ctypes.c_int(value).value
            if letter == "f":
                self._file = self._process / "fd" / str(descriptor)
                self.paths.append(self._file.readlink())
            elif letter == "d":
                base = self._process / ("cwd" if descriptor == _WORKING_FOLDER else f"fd/{descriptor}")
            elif letter == "p":
                path = base.readlink() / self._text(value)
                follows = self.kind in ("open", "truncate")
                self.paths.append(path.resolve() if follows else path.parent.resolve() / path.name)
        named = dict(zip(layout, arguments, strict=False))
        there = os.path.lexists(self.paths[0])
        if self.kind == "open":
            flags = named.get("o", os.O_CREAT | os.O_TRUNC)
            self.kind = ("truncate" if flags & os.O_TRUNC else None) if there else "create"
        elif self.kind == "map":
            self.kind = "map" if arguments[2] & mmap.PROT_WRITE else None
        elif "p" in layout and there == (self.kind == "create"):  # it will fail of itself
            self.kind = None
        elif "n" in layout and self.paths[0].is_absolute():
            _, position, _, flags, *_ = (self._process / "fdinfo" / self._file.name).read_text().split()
            self.size = self._file.stat().st_size
            self.start = self.size if int(flags, 8) & os.O_APPEND else named.get("@", int(position))
            self.end = self.start + named["n"]

    def _text(self, address):
        with (self._process / "mem").open("rb", buffering=0) as memory:
            return os.fsdecode(os.pread(memory.fileno(), 4096, address).partition(b"\0")[0])
