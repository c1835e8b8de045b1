"""A manifest says what a recording should hold, and this module checks that it does.

The summary's `files` gives each file's size and checksum. While a run lasts, progress.json gives the size
of each that grows, and the checksum of its beginning.
"""

import json
import zlib
from pathlib import Path

from minergy.common.errors import InputError
from minergy.recording.files import folder as files

Manifest = dict[str, dict[str, int]]
MISSING, CUT, UNREADABLE = "is missing", "is cut short", "cannot be read"
CHANGED = "is not as the run wrote it"
_CONTENTS = {files.TRACE: "its trace", files.DELIVERIES: "its record of deliveries"}
_TEXT = (".toml", ".py", ".jsonl")
SAMPLED = 2**20  # bytes at either end, so that a long run opens and closes at once


def entry(path: Path, size: int | None = None) -> dict[str, int]:
    """Return the size and checksum of the whole file, or of its first `size` bytes."""
    if path.suffix in _TEXT:  # a copy may have another system's line ends
        text = path.read_bytes().replace(b"\r\n", b"\n")[:size]
        return {"bytes": len(text) if size is None else size, "crc32": zlib.crc32(text)}
    size = path.stat().st_size if size is None else size
    with path.open("rb") as file:
        head = file.read(min(size, SAMPLED))
        tail = file.read(size - file.seek(max(len(head), size - SAMPLED)))
    return {"bytes": size, "crc32": zlib.crc32(tail, zlib.crc32(head))}


def head_crc32(path: Path, size: int) -> int:
    """Return the checksum of a file's beginning, which the writer of a growing file can keep up."""
    with path.open("rb") as file:
        return zlib.crc32(file.read(min(size, SAMPLED)))


def read_progress(folder: Path) -> tuple[int, Manifest]:
    """Read the last round that is whole in every stream, and the sizes. Raise OSError or ValueError."""
    try:
        progress = json.loads((folder / files.PROGRESS).read_bytes())
        keys = "bytes", "head_crc32"
        sizes = {name: {key: int(one[key]) for key in keys} for name, one in progress["files"].items()}
        return int(progress["rounds"]), sizes
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError from error


def faults(folder: Path, listed: Manifest) -> dict[str, str]:
    return {name: fault for name, expected in listed.items() if (fault := _fault(folder / name, expected))}


def in_words(name: str, fault: str) -> str:
    if fault == CHANGED and is_editable(name):
        return f"{name} has been edited since the run"
    return f"{_CONTENTS.get(name, 'the recording')} is damaged: {name} {fault}"


def damaged(folder: Path, name: str, fault: str) -> InputError:
    undo = ", or undo the edit that shortened it" if is_editable(name) and fault == CUT else ""
    return InputError(f"{folder}: {in_words(name, fault)}; copy the folder again{undo}")


def is_editable(name: str) -> bool:
    return name.endswith((".toml", ".py"))


def _fault(path: Path, expected: dict[str, int]) -> str | None:
    try:
        if not path.is_file():
            return MISSING if expected["bytes"] or is_editable(path.name) else None
        # What follows a stream's listed bytes is a write that failed.
        size = None if is_editable(path.name) else expected["bytes"]
        found = entry(path, size) if "crc32" in expected else expected
        if min(found["bytes"], path.stat().st_size) < expected["bytes"]:
            return CUT
        if "head_crc32" in expected:
            found = {**expected, "head_crc32": head_crc32(path, expected["bytes"])}
        return None if found == expected else CHANGED
    except OSError:
        return UNREADABLE
