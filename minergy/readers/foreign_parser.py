"""This module guards calls of another project's parser on a user's file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from minergy.common.errors import InputError

DAMAGED = "fetch or save it again"


@contextmanager
def parsing(kind: str, where: str, remedy: str = "correct it") -> Iterator[None]:
    """Turn a parser's exception into an `InputError`, as a damaged file may raise nearly any type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{where}: not valid {kind} ({cause}); {remedy}") from None
