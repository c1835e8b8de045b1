"""This module guards another project's parser against a user's file: its errors, and deep nesting."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from minergy.common import limits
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


# The closing quote is optional so that an unclosed string is scanned once, not once per quote in it.
QUOTED = r'"(?:[^"\\]++|\\.)*+"?'


def refuse_depth(depth: int, where: str, limit: int = limits.NESTING) -> None:
    limits.refuse_above(limit, depth, "levels of nesting", where, "flatten the file")


def refuse_deep_brackets(bare: str, where: str) -> None:
    """Refuse deeply nested brackets in `bare`, a text without its strings and comments."""
    brackets = np.frombuffer(re.sub(r"[^][{}]+", "", bare).encode(), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    refuse_depth(int(np.cumsum(steps, dtype=np.int32).max(initial=0)), where)
