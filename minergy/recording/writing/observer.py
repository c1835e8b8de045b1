"""A run speaks to whoever started it through an observer."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from minergy.common.cautions import Caution


class Observer:
    """An observer hears what happens, and may ask the run to end early. This one keeps quiet."""

    stop_requested = False
    impatient = False
    """Set by a second Ctrl-C: then nothing more is waited for, not even a device that is stopping."""

    def note(self, text: str) -> None:
        """Hear something that is good to know."""

    def warn(self, caution: Caution) -> None:
        """Hear of something that may spoil the result."""

    def progress(self, now: int, rounds: int, spread: float) -> None:
        """Hear that the rounds up to `now` are recorded."""


@contextmanager
def stopped_by(observer: Observer, *signals: signal.Signals) -> Iterator[None]:
    """Turn these signals into a request to stop, so that the recording ends tidily."""

    def request(number: int, _: object) -> None:
        observer.impatient |= observer.stop_requested and number == signal.SIGINT
        observer.stop_requested = True

    in_main_thread = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, request) for number in signals if in_main_thread}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
