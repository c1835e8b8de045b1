"""The caller's mistakes and a run's failures."""


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and the remedy."""


class RunFailure(RuntimeError):
    """A run cannot go on, through no fault in its input."""
