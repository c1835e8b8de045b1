"""A long analysis tells how far it is, and hands over what it has when it is interrupted."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Listener = Callable[[str, float, float], None]
"""Hears what is being done, how much of it is done, and how much there is."""
Advance = Callable[[float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Interrupted(KeyboardInterrupt):
    """This is a Ctrl-C that carries the result so far."""

    def __init__(self, so_far: Any) -> None:
        super().__init__()
        self.so_far = so_far


@contextmanager
def reported_to(listener: Listener | None) -> Iterator[None]:
    earlier = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(earlier)


@contextmanager
def stage(text: str, total: float) -> Iterator[Advance]:
    """Yield a function that adds to what is done. Stages within this one are not reported."""
    listener, done = _listener.get(), 0.0

    def advance(more: float) -> None:
        nonlocal done
        done += more
        if listener:
            listener(text, min(done, total), total)

    advance(0)
    with reported_to(None):
        yield advance
