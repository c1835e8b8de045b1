"""This module tells what the machine offers."""

import os


def cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spool_folder() -> str | None:
    """Choose a folder other than /tmp, which is often memory itself. None leaves it to `tempfile`."""
    return os.environ.get("TMPDIR") or ("/var/tmp" if os.access("/var/tmp", os.W_OK) else None)
