"""The files of a run's folder, and claiming one without harming another run."""

import itertools
import json
import shutil
import sys
import time
from pathlib import Path
from typing import IO

from minergy.common.errors import InputError
from minergy.scenario.checked import SCENARIO_FILE
from minergy.scenario.storing import GRAPH_FILE

FORMAT = 1
SUMMARY = "summary.json"
EVENTS = "events.jsonl"
TRACE = "trace.arrows"
DELIVERIES = "deliveries.arrows"
LATENCIES = "latencies.arrows"
LINKS = "links.arrows"
AGENTS = "agents.arrows"
OFFSETS = "offsets.arrows"
PLOT = "convergence.png"
REPORT = "report.html"
NEXT_SUMMARY = "summary.json.next"
JOURNAL = "journal.sqlite"
RESUME = "resume.json"
WHILE_RESUMABLE = (RESUME, JOURNAL, f"{JOURNAL}-journal")
_OURS = (
    *WHILE_RESUMABLE,
    SUMMARY,
    NEXT_SUMMARY,
    EVENTS,
    TRACE,
    DELIVERIES,
    LATENCIES,
    LINKS,
    AGENTS,
    OFFSETS,
    PLOT,
    REPORT,
)


def new_folder(name: str) -> Path:
    """Make a folder in runs/ of a name that no run has, even if another starts in the same second."""
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in itertools.count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True)
            break
        except OSError as error:
            if not folder.exists():
                raise InputError(
                    f"{folder}: cannot be made ({error.strerror}); name another with --out"
                ) from None
    return folder


def clear_run(folder: Path) -> None:
    """Make way for a new run. Only a finished run's own files are removed."""
    if not (folder / EVENTS).is_file() or not (folder / SUMMARY).is_file():
        return
    if is_growing(folder):
        raise InputError(f"{folder}: a run is still writing here; name another folder with --out")
    try:
        modules = [folder / name for name in json.loads((folder / SUMMARY).read_bytes())["plug_in_files"]]
    except (ValueError, KeyError, TypeError):
        return
    ours = [*(folder / name for name in (*_OURS, SCENARIO_FILE, GRAPH_FILE)), *modules]
    inside = [path for path in ours if path.resolve().is_relative_to(folder.resolve())]
    tops = {path.relative_to(folder).parts[0] for path in inside} | {"__pycache__"}
    if foreign := sorted(path.name for path in folder.iterdir() if path.name not in tops):
        raise InputError(
            f'{folder}: holds "{foreign[0]}", which no run wrote; move it, or name another folder'
        )
    for top in (folder / name for name in tops):
        shutil.rmtree(top) if top.is_dir() else top.unlink(missing_ok=True)


def claim(folder: Path) -> IO[bytes]:
    """Open the event log of a new run. It stays locked while the run lives."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError
        log = (folder / EVENTS).open("xb", buffering=0)
    except FileExistsError:
        remedy = "name another folder" + (", or pass --overwrite" if (folder / SUMMARY).exists() else "")
        raise InputError(f"{folder}: exists and is not an empty folder; {remedy}") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); name another folder") from None
    _lock(log)
    return log


def reclaim(folder: Path) -> IO[bytes]:
    """Open the event log of a run whose coordinator is gone, and lock it. Nothing is written yet."""
    try:
        log = (folder / EVENTS).open("r+b", buffering=0)
    except OSError as error:
        raise InputError(f"{folder}: its {EVENTS} cannot be opened ({error.strerror})") from None
    if _lock(log):
        return log
    log.close()
    raise InputError(f"{folder}: its coordinator is alive, though it may be suspended; it needs no resuming")


def is_growing(folder: Path) -> bool:
    try:
        with (folder / EVENTS).open("rb") as log:
            return not _try_lock(log, exclusive=False)
    except OSError:
        return False


def _lock(log: IO[bytes]) -> bool:
    for _ in range(10):  # a reader holds the lock for a moment
        if _try_lock(log, exclusive=True):
            return True
        time.sleep(0.05)
    return False


def _try_lock(file: IO[bytes], *, exclusive: bool) -> bool:
    """False only if another holds the lock; a system without locks has no holders."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True
