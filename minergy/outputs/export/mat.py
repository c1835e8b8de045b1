"""This module writes MATLAB's version 5 file, as far as a table needs it.

scipy's savemat holds each array in memory twice, and stores text in a way that Octave cuts short at
any letter outside ASCII.
"""

import struct
from typing import BinaryIO

import numpy as np

from minergy.outputs.export.tables import NAME_COLUMNS, Table

MOST_ROWS = (2**31 - 1024) // 8  # MATLAB reads no variable of 2 GiB from such a file

_HEADER = b"MATLAB 5.0 MAT-file, written by Minergy".ljust(124) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 9, 14, 17, 18
_CELL_CLASS, _CHAR_CLASS, _DOUBLE_CLASS = 1, 4, 6


def write_mat(table: Table, file: BinaryIO) -> int:
    """Write each column as doubles, and `names`, which the name columns index from 1."""
    cells = b"".join(map(_text, table.names))
    file.write(_HEADER + _array_start("names", _CELL_CLASS, (len(table.names), 1), len(cells)) + cells)
    rows = sum(table.lengths())
    for key in table.header():
        file.write(_array_start(key, _DOUBLE_CLASS, (rows, 1), 8 + 8 * rows) + _tag(_DOUBLE, 8 * rows))
        for chunk in table.chunks():
            values = chunk[key] + 1 if key in NAME_COLUMNS else chunk[key]
            file.write(np.asarray(values, "<f8").tobytes())
    return rows


def _text(text: str) -> bytes:
    """Encode as UTF-16 like MATLAB, unless a letter takes two units: readers count those differently."""
    kind, encoding = (_UTF32, "utf-32-le") if max(text, default="") > "\uffff" else (_UTF16, "utf-16-le")
    letters = _element(kind, text.encode(encoding, "replace"))
    return _array_start("", _CHAR_CLASS, (1, len(text)), len(letters)) + letters


def _array_start(name: str, array_class: int, shape: tuple[int, int], content_bytes: int) -> bytes:
    description = (
        _element(_UINT32, struct.pack("<II", array_class, 0))
        + _element(_INT32, struct.pack("<ii", *shape))
        + _element(_INT8, name.encode())
    )
    return _tag(_MATRIX, len(description) + content_bytes) + description


def _element(kind: int, content: bytes) -> bytes:
    return _tag(kind, len(content)) + content + bytes(-len(content) % 8)


def _tag(kind: int, size: int) -> bytes:
    return struct.pack("<II", kind, size)
