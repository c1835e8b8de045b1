"""Holds back a signal during work that must not be cut short."""

import contextlib
import signal
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def sigterm_deferred() -> Iterator[None]:
    """A host sends SIGTERM when a run is cut short, which must not leave a device half stopped."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pending: list[int] = []
    earlier = signal.signal(signal.SIGTERM, lambda number, _: pending.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL if earlier is None else earlier)
        if pending:
            signal.raise_signal(signal.SIGTERM)
