"""Agents that crowd a machine take turns on its processors."""

import contextlib
import os
from pathlib import Path

from minergy.common.machine import cores

_CROWDED = 4  # agents for each core


def take_turns_if_crowded(agents: int) -> None:
    """Keep a message from interrupting its sender, who would start again on cold caches.

    With few agents, one that is woken would wait behind other programs instead. Pinning agents to cores and
    yielding after each send are both slower.
    """
    if agents > _CROWDED * cores() and hasattr(os, "SCHED_BATCH"):
        with contextlib.suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:  # else the user has chosen
                for thread in Path("/proc/self/task").iterdir():  # ZeroMQ's too
                    os.sched_setscheduler(int(thread.name), os.SCHED_BATCH, os.sched_param(0))
