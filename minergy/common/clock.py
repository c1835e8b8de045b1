"""Agents and their coordinator read these clocks. A simulation of the protocol hands them others."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Clock(NamedTuple):
    monotonic: Callable[[], float]
    """Seconds from any origin, for deadlines."""
    wall: Callable[[], float]
    """Seconds since 1970."""
    sleep: Callable[[float], None]


SYSTEM_CLOCK = Clock(time.monotonic, time.time, time.sleep)
