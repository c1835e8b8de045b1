"""This module reads rows of numbers as programming languages write them."""

import re
from collections.abc import Sequence

import numpy as np

from minergy.common.errors import InputError
from minergy.readers.matrices.entries import Entries, entries_of, refuse_shape
from minergy.readers.numbers import TRUTHS

SAVE_IT = "save the matrix itself, with numpy.save or with MATLAB's save"
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?"
_VALUE = re.compile(rf"({_NUMBER})(?:/({_NUMBER}))?|[-+]?(?:inf|nan)", re.IGNORECASE)


def typed_value(word: str) -> float | None:
    """Parse a number, a fraction such as 1/3, True or False."""
    word = word.replace("−", "-")
    parts = _VALUE.fullmatch(word)
    if parts is None:
        return TRUTHS.get(word.casefold())
    if parts[2] is None:
        return float(word)
    return float(parts[1]) / float(parts[2]) if float(parts[2]) else None


def entries_of_rows(rows: Sequence[Sequence[str]], where: str) -> Entries:
    values = {word: typed_value(word) for word in {word for row in rows for word in row}}
    if "..." in values:
        raise truncation_error(where)
    for number, row in enumerate(rows, 1):
        for word in (word for word in row if values[word] is None):
            raise InputError(f'{where}: "{word[:40]}" in row {number} is no number; {SAVE_IT}')
        if len(row) != len(rows[0]):
            raise InputError(f"{where}: row {number} has {len(row)} entries, and row 1 has {len(rows[0])}")
    refuse_shape((len(rows), len(rows[0])), where, dense=True)
    return entries_of(np.array([[values[word] for word in row] for row in rows], np.float64), where)


def truncation_error(where: str) -> InputError:
    return InputError(f"{where}: the matrix was printed with part of it left out; {SAVE_IT}")
