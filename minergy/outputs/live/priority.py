"""The page's server gives way to the run, on a machine that both share."""

import contextlib
import os
import sys
from pathlib import Path

from minergy.node.processes.options import ONE_THREAD

_NICENESS = 10


def lower_priority() -> None:
    """Lower this process's priority, and so that of the threads and processes that it starts afterwards."""
    os.environ.update(ONE_THREAD)
    niceness = os.nice(_NICENESS) if hasattr(os, "nice") else 0
    # Linux shares processors out by session first, and agents have their own. A user's shell is left alone.
    if sys.platform == "linux" and os.getsid(0) == os.getpid():
        with contextlib.suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(niceness))


def use_idle_priority() -> None:
    lower_priority()
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
