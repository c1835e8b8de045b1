"""This module names the files of a run's folder, and claims a folder without harming another run."""

import contextlib
import itertools
import json
import shlex
import sys
import time
from pathlib import Path
from typing import IO, Any

from minergy.common.errors import InputError
from minergy.common.whole_file import DRAFTS, flock
from minergy.scenario.checked import SCENARIO_FILE
from minergy.scenario.editing.saving import GRAPH_FILE
from minergy.scenario.signal_file import SIGNAL_FILE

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
PROGRESS = "progress.json"
JOURNAL = "journal.sqlite"
RESUME = "resume.json"
STAGED, COMMITTED = ".minergy-staged", ".minergy-committed"
"""Folders inside a run's own; see staging.py."""
JOURNALS = (JOURNAL, f"{JOURNAL}-journal")
_OURS = (
    *(SUMMARY, NEXT_SUMMARY, PROGRESS, RESUME, *JOURNALS, SCENARIO_FILE, GRAPH_FILE, PLOT, REPORT),
    *(EVENTS, TRACE, DELIVERIES, LATENCIES, LINKS, AGENTS, OFFSETS, SIGNAL_FILE),
)
_LOG_BEGINS = b'{"event": '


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


def check_usable(folder: Path, *, overwrite: bool) -> bool:
    """Refuse a folder that a new run may not have. True if that would replace an earlier run."""
    if not folder.exists() or (folder.is_dir() and all(one.name == STAGED for one in folder.iterdir())):
        return False
    summary = _json_in(folder / SUMMARY)
    if "plug_in_files" not in summary and not _has_log(folder):
        raise InputError(f"{folder}: exists and is not an empty folder; name another folder")
    if is_growing(folder):
        raise InputError(f"{folder}: a run is still writing here; name another folder with --out")
    if summary.get("status") == "running" and _json_in(folder / RESUME) and (folder / JOURNAL).exists():
        raise InputError(
            f"{folder}: holds an unfinished run whose agents may be playing on; {how_to_resume(folder)}. "
            f"To give it up, delete {folder / RESUME}"
        )
    if not overwrite:
        raise InputError(
            f"{folder}: exists and is not an empty folder; name another folder, or pass --overwrite"
        )
    if foreign := sorted(set(entries(folder)) - set(of_the_run(folder))):
        raise InputError(
            f'{folder}: holds "{foreign[0]}", which no run wrote; move it, or name another folder'
        )
    return True


def holds_a_run(folder: Path) -> bool:
    """Tell whether a run is there, even one that has lost a file or whose files are being moved in."""
    try:
        marks = sum((folder / name).exists() for name in (SUMMARY, EVENTS, TRACE))
        return marks > 1 or (folder / COMMITTED).is_dir()
    except OSError:
        return False


def check_not_recorded(path: Path) -> None:
    """Refuse an output that would take the place of a run's file, even with --overwrite."""
    place = path.resolve()
    for folder in filter(holds_a_run, place.parents):  # a plug-in may lie in a package
        if place.relative_to(folder) in _own_names(folder) - {Path(PLOT), Path(REPORT)}:
            raise InputError(f"{path}: is part of the recording; name another file")


def how_to_resume(folder: Path) -> str:
    return f"take it up with `minergy coordinate --resume {shlex.quote(str(folder))}`"


def entries(folder: Path) -> list[Path]:
    """List all that a folder holds, but for what is staged. Each folder comes before its contents."""
    found = (path.relative_to(folder) for path in folder.rglob("*"))
    return sorted(path for path in found if path.parts[0] not in (STAGED, COMMITTED))


def of_the_run(folder: Path) -> list[Path]:
    """List the entries that the folder's run wrote, or Python on its behalf."""
    ours = _own_names(folder)
    return [
        path for path in entries(folder) if path in ours or "__pycache__" in path.parts or path.match(DRAFTS)
    ]


def _own_names(folder: Path) -> set[Path]:
    modules = [Path(str(name)) for name in _json_in(folder / SUMMARY).get("plug_in_files") or ()]
    return {*map(Path, _OURS), *modules, *(parent for module in modules for parent in module.parents)}


def _json_in(path: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):
        if isinstance(found := json.loads(path.read_bytes()), dict):
            return found
    return {}


def _has_log(folder: Path) -> bool:
    try:
        with (folder / EVENTS).open("rb") as log:
            return _LOG_BEGINS.startswith(log.read(len(_LOG_BEGINS)))
    except OSError:
        return False


def reclaim(folder: Path) -> IO[bytes]:
    """Lock a run's event log against other writers, until the file is closed. Nothing is written."""
    try:
        log = (folder / EVENTS).open("r+b", buffering=0)
    except OSError as error:
        raise InputError(f"{folder}: its {EVENTS} cannot be opened ({error.strerror})") from None
    if not lock(log):
        log.close()
        raise InputError(
            f"{folder}: its coordinator is alive, though it may be suspended; it needs no resuming"
        )
    if sys.platform == "win32":  # which has no such lock, and cannot move an open file
        log.close()
    return log


def is_growing(folder: Path) -> bool:
    try:
        with (folder / EVENTS).open("rb") as log:
            return not _try_lock(log, exclusive=False)
    except OSError:
        return False


def lock(file: IO[bytes] | int) -> bool:
    for _ in range(10):  # a reader holds the lock for a moment
        if _try_lock(file, exclusive=True):
            return True
        time.sleep(0.05)
    return False


def _try_lock(file: IO[bytes] | int, *, exclusive: bool) -> bool:
    """Lock the file, and return False only if another holds it. A system without locks has no holders."""
    try:
        flock(file, exclusive=exclusive)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True
