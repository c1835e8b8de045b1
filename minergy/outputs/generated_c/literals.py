"""This module writes numbers and users' text as C."""

import math
import re
from collections.abc import Iterable

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import shortened

_LONGEST_TEXT = 4095  # bytes that C99 promises for a string
_WIDTH = 110


def text(given: str) -> str:
    """Quote it. All but the plainest characters are escaped, so none ends a line or makes a trigraph."""
    encoded = given.encode(errors="backslashreplace")
    if len(encoded) > _LONGEST_TEXT:
        raise InputError(f'the name "{shortened(given, 30)}" is too long for C; shorten it')
    escaped = re.sub(rb"[^\w .:+-]", lambda found: b"\\%03o" % found[0][0], encoded)
    return f'"{escaped.decode()}"'


def number(given: float, *, single: bool) -> str:
    """Give the fewest digits that read back exactly."""
    if not math.isfinite(given):
        return "(minergy_real)" + ("NAN" if math.isnan(given) else "-" * bool(given < 0) + "INFINITY")
    if not single:
        return repr(float(given))
    with np.errstate(over="ignore"):
        if not np.isfinite(narrow := np.float32(given)):
            raise InputError("--single: a float cannot hold the scenario's largest numbers; change the units")
    return f"{narrow!s}f"


def lines(cells: Iterable[str]) -> list[str]:
    """Lay out the cells of an array."""
    laid = [""]
    for cell in cells:
        if laid[-1] and len(laid[-1]) + len(cell) > _WIDTH:
            laid.append("")
        laid[-1] += f"{cell}, "
    return [line.rstrip() for line in laid]
