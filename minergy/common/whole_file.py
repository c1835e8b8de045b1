"""A file is written atomically: a temporary file beside it is synced to the disk, and then renamed."""

import errno
import os
import secrets
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, BinaryIO

from minergy.common.errors import InputError

DRAFTS = ".minergy-*.part"
"""The pattern of the temporary files that a killed writer may leave. The file's next writer removes them."""
_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/")
_group: ContextVar[list["_TempFile"]] = ContextVar("drafts")


class WriteError(OSError):
    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}"


def check_free(path: Path, *, overwrite: bool) -> None:
    """Refuse a path that is taken or cannot hold a file. Call it before a long piece of work too."""
    if blocking := [parent for parent in path.parents if parent.is_file()]:
        raise InputError(f"{path}: cannot be written, as {blocking[0]} is a file; name another place")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: exists and is not a file; name another")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists; name another, or pass --overwrite (overwrite=True in Python)")


@contextmanager
def whole_file(path: Path, *, overwrite: bool, mode: int = 0o666) -> Iterator[BinaryIO]:
    """Open a file that takes the name `path` only once complete. A place that will not do is bad input."""
    with ExitStack() as stack:
        try:
            check_free(path, overwrite=overwrite)
            file = stack.enter_context(_writing(path, overwrite, mode))
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); name another place") from None
        yield file


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file atomically, or write to a pipe. Like `Path.write_bytes`, it raises only OSError."""
    if path.is_file():
        path.open("ab").close()  # a file that is write-protected stays
    with _writing(path, True, 0o666) as file:
        file.write(content)


@contextmanager
def together() -> Iterator[None]:
    """Hold back the files written inside until all are complete, then rename them in their order."""
    if _group.get(None) is not None:
        yield
        return
    temps: list[_TempFile] = []
    token = _group.set(temps)
    try:
        yield
        with ExitStack() as undo:
            for temp in temps:
                with _as_write_error(temp.path):
                    temp.commit(None if temp is temps[-1] else undo)
            undo.pop_all()
        for folder in {temp.target.parent for temp in temps}:
            with suppress(OSError):  # the files have their names, whatever it answers
                sync(folder)
    finally:
        _group.reset(token)
        for temp in temps:
            temp.discard()


def sync(*paths: Path) -> None:
    """Bring files' bytes, or folders' names, to the disk, where they survive a power cut."""
    for path in paths:
        if not (sys.platform == "win32" and path.is_dir()):
            with _opened(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY) as descriptor:
                _sync(descriptor)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # as file systems answer that cannot sync
            raise


@contextmanager
def _writing(path: Path, overwrite: bool, mode: int) -> Iterator[BinaryIO]:
    if path.exists() and (not path.is_file() or str(path).startswith(_DESCRIPTORS)):
        with path.open("ab") as stream:  # it has no name to take
            yield stream
        return
    with together():
        temp = _TempFile(path, overwrite, mode)
        try:
            with _as_write_error(path):
                with os.fdopen(os.dup(temp.file.fileno()), "wb") as file:  # its writer may close it
                    yield file
                _sync(temp.file.fileno())
        except BaseException:
            temp.discard()
            raise
        _group.get().append(temp)


class _TempFile:
    """A temporary file is locked while it is open, which tells it from one that a killed writer left."""

    def __init__(self, path: Path, overwrite: bool, mode: int) -> None:
        self.path, self.target, self._overwrite = path, Path(os.path.realpath(path)), overwrite
        folder, tag = self.target.parent, f"{zlib.crc32(os.fsencode(self.target.name)):08x}"
        if not folder.exists():
            folder.mkdir(parents=True, exist_ok=True)
        for left in folder.glob(DRAFTS.replace("*", f"{tag}-*")):
            with suppress(OSError):
                with _opened(left, os.O_RDONLY) as descriptor:
                    flock(descriptor, exclusive=True)
                left.unlink()
        self._name, self._backup = (
            folder / DRAFTS.replace("*", f"{tag}-{secrets.token_hex(6)}") for _ in range(2)
        )
        old = self.target.stat() if os.path.lexists(self.target) else None
        mode = stat.S_IMODE(old.st_mode) if old else mode
        self.file = open(self._name, "xb", opener=lambda name, flags: os.open(name, flags, mode))  # noqa: SIM115
        with suppress(OSError):
            flock(self.file, exclusive=True)
        if old and sys.platform != "win32":
            with suppress(OSError):  # as far as this user and this file system can
                os.fchmod(self.file.fileno(), mode)
                os.fchown(self.file.fileno(), -1, old.st_gid)
                os.fchown(self.file.fileno(), old.st_uid, -1)

    def commit(self, undo: ExitStack | None) -> None:
        # A long write leaves time for another to take the name.
        check_free(self.path, overwrite=self._overwrite)
        is_new = not self.target.exists()
        if undo and not is_new:
            with suppress(OSError):  # not every file system has links
                os.link(self.target, self._backup)
        self.file.close()
        self._name.replace(self.target)
        if undo:
            undo.callback(self._roll_back, is_new)

    def _roll_back(self, is_new: bool) -> None:
        with suppress(OSError):
            self.target.unlink() if is_new else self._backup.replace(self.target)

    def discard(self) -> None:
        self.file.close()
        for name in (self._name, self._backup):
            with suppress(OSError):
                name.unlink()


def flock(file: IO[bytes] | int, *, exclusive: bool) -> None:
    """Take the lock at once, or raise OSError. Windows has none, and removes no open file anyway."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)


@contextmanager
def _opened(path: Path, flags: int) -> Iterator[int]:
    descriptor = os.open(path, flags)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def _as_write_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise WriteError(error.errno, reason, str(path)) from error
