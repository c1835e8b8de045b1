"""This module refuses deep nesting before a recursive parser meets it."""

import re

import numpy as np

from minergy.common import limits

# The closing quote is optional so that an unclosed string is scanned once, not once per quote in it.
QUOTED = r'"(?:[^"\\]++|\\.)*+"?'


def refuse_depth(depth: int, where: str, limit: int = limits.NESTING) -> None:
    limits.refuse_above(limit, depth, "levels of nesting", where, "flatten the file")


def refuse_deep_brackets(bare: str, where: str) -> None:
    """Refuse deeply nested brackets in `bare`, a text without its strings and comments."""
    brackets = np.frombuffer(re.sub(r"[^][{}]+", "", bare).encode(), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    refuse_depth(int(np.cumsum(steps, dtype=np.int32).max(initial=0)), where)
