"""These errors tell the caller's mistakes from a run's failures."""

from typing import Any


class InputError(ValueError):
    """The input is bad. The message names the file, the key or line, and the remedy."""


class RunFailure(RuntimeError):
    """A run cannot go on, through no fault in its input."""


class RunError(RuntimeError):
    """A run failed. `result` holds what it had recorded; it is None for an agent that had only joined."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
