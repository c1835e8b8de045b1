"""Staging replaces several files of a run's folder as one step.

They are written into a folder inside it, and renaming that folder commits them. They are then moved to
their places. If that is cut short, whoever next opens the run completes it.
"""

import contextlib
import errno
import os
import shutil
import sys
from pathlib import Path

from minergy.common.errors import InputError
from minergy.common.whole_file import sync
from minergy.recording.files import folder as files


class Staging:
    def __init__(self, folder: Path) -> None:
        """Lock the staging folder, and drop whatever a killed writer had staged."""
        self._folder, self.path, self.committed = folder, folder / files.STAGED, False
        self.path.mkdir(parents=True, exist_ok=True)
        self._lock = _hold(self.path, f"{folder}: another run is starting here; name another folder")
        for left in self.path.iterdir():
            shutil.rmtree(left) if left.is_dir() else left.unlink()

    def commit(self, *, synced: bool) -> None:
        """Move the staged files in. Unless they are `synced`, a power cut may empty them."""
        if synced:
            sync(*self.path.rglob("*"), self.path)
        self.path.rename(self._folder / files.COMMITTED)
        self.committed = True
        if synced:
            sync(self._folder)
        _move_in(self._folder)

    def close(self) -> None:
        if not self.committed:
            shutil.rmtree(self.path, ignore_errors=True)
        self._lock.close()


def complete(folder: Path) -> None:
    """Wait for a writer that is moving its files in, or do it for one that died."""
    committed = folder / files.COMMITTED
    if not (files.holds_a_run(folder) and committed.is_dir()):
        return
    try:
        with _hold(committed, f"{folder}: its files are just being replaced; try again"):
            _move_in(folder)
    except OSError as error:
        if committed.exists():
            raise InputError(
                f"{folder}: the files in its {files.COMMITTED} cannot be moved to their places "
                f"({error.strerror}); open a copy that can be written"
            ) from None


def _move_in(folder: Path) -> None:
    source = folder / files.COMMITTED
    new = files.entries(source)
    # A new run brings an event log, which moves first. Until then, the earlier run's other files can be told.
    if (source / files.EVENTS).exists():
        journals = map(Path, files.JOURNALS if Path(files.RESUME) in new else ())  # the new run's own
        for name in sorted(set(files.of_the_run(folder)) - {*new, *journals}, reverse=True):
            if (path := folder / name).is_symlink() or not path.is_dir():
                path.unlink(missing_ok=True)
            elif not any(path.iterdir()):
                path.rmdir()
    for name in sorted(new, key=lambda name: (name != Path(files.EVENTS), name == Path(files.SUMMARY))):
        if (source / name).is_symlink() or (folder / name.parent).is_symlink():
            raise OSError(errno.ELOOP, "no run writes a symbolic link")
        if (source / name).is_dir():
            (folder / name).mkdir(exist_ok=True)
            continue
        with contextlib.suppress(FileNotFoundError):  # where locks do not show, a reader may be quicker
            (source / name).replace(folder / name)
    with contextlib.suppress(FileNotFoundError):
        shutil.rmtree(source)


def _hold(folder: Path, refusal: str) -> contextlib.ExitStack:
    """Lock a folder. The lock follows it when it is renamed."""
    with contextlib.ExitStack() as held:
        if sys.platform != "win32":
            descriptor = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
            held.callback(os.close, descriptor)
            if not files.lock(descriptor):
                raise InputError(refusal)
        return held.pop_all()
