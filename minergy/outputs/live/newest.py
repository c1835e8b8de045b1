"""A folder stands for its own run, or for the newest of those inside it."""

import contextlib
import time
from pathlib import Path

from minergy.common.errors import InputError
from minergy.recording.files.folder import holds_a_run
from minergy.scenario.checked import SCENARIO_FILE

_GRACE = 5.0  # seconds, for a run that was started at the same time


def begun_at(folder: Path) -> int | None:
    """Return when the folder's run began, by a file that it writes once; None if there is no run yet."""
    if not holds_a_run(folder):
        return None
    with contextlib.suppress(OSError):
        return (folder / SCENARIO_FILE).stat().st_mtime_ns
    return 0


def newest_run(folder: Path) -> tuple[Path, int] | None:
    """Return the run's folder and its `begun_at`."""
    if (begun := begun_at(folder)) is not None:
        return folder, begun
    with contextlib.suppress(OSError):
        runs = [(begun_at(one), one.name, one) for one in folder.iterdir() if not one.is_symlink()]
        if found := max((run for run in runs if run[0] is not None), default=None):
            return found[2], found[0] or 0
    return None


def await_folder(folder: Path) -> None:
    deadline = time.monotonic() + _GRACE
    while not folder.exists() and time.monotonic() < deadline:
        time.sleep(0.1)
    if not folder.is_dir():
        fault = "is not a folder" if folder.exists() else "does not exist"
        raise InputError(
            f"{folder}: {fault}; name a run's folder, or one that runs are made in. "
            "To watch for a first run, make the folder first"
        )
