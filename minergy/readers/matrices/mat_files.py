"""This module reads MAT files up to version 7 with scipy, once their structure is known to be sound."""

import io
import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.readers.files import refuse_unpacked
from minergy.readers.foreign_parser import DAMAGED, parsing, refuse_depth
from minergy.readers.matrices.entries import entries_of, refuse_shape
from minergy.readers.matrices.variables import Variable

_HEADER = 128
_ORDERS = {b"IM": "<", b"MI": ">"}
# The format's codes for the types of its elements, and for the classes of its arrays.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_COMPLEX = 0x800

Element = tuple[int, memoryview]


def is_mat(data: bytes) -> bool:
    return data[126:_HEADER] in _ORDERS and b"\0" in data[124:126]


def mat_variables(data: bytes, where: str) -> dict[str, Variable]:
    """Return the numeric arrays. One in a struct is named as MATLAB would, such as `Problem.A`."""
    from scipy.io import loadmat

    order = _ORDERS[data[126:_HEADER]]
    if struct.unpack_from(f"{order}H", data, 124) != (0x100,):
        raise InputError(f"{where}: a MAT file of version 7.3 is not read; in MATLAB, save it with '-v7'")
    with parsing("MAT data", where, DAMAGED):
        arrays = list(_unpacked(memoryview(data)[_HEADER:], order, where))
        plain = [array for array in arrays if _is_plain(array, order, where, 0)]
        tags = (struct.pack(f"{order}II", _MATRIX, len(array)) + array for array in plain)
        loaded = loadmat(io.BytesIO(data[:_HEADER] + b"".join(tags)))
    named = {name: value for name, value in loaded.items() if not name.startswith("__")}
    variables = dict(_numeric(named, "", where))
    if not variables and len(plain) < len(arrays):
        raise InputError(
            f"{where}: the file holds objects, such as a graph or a table, and no matrix; "
            "in MATLAB, save A = adjacency(G, 'weighted')"
        )
    return variables


def _numeric(values: Mapping[str, Any], prefix: str, where: str) -> Iterator[tuple[str, Variable]]:
    for name, value in values.items():
        dtype = getattr(value, "dtype", None)
        if dtype is not None and dtype.names and value.size == 1:
            yield from _numeric(dict(zip(dtype.names, value.item(), strict=True)), f"{prefix}{name}.", where)
        elif dtype is not None and dtype.kind in "biufc":
            yield prefix + name, Variable(value.shape, partial(entries_of, value, where))


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, end = at + 8, at + 8 + size + (-size % 8 if kind != _COMPRESSED else 0)
        if kind >> 16:  # up to four bytes share a word with their tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if start + size > min(end, len(data)):
            raise ValueError("an element is cut short")
        yield kind, data[start : start + size]
        at = end


def _unpacked(data: memoryview, order: str, where: str) -> Iterator[memoryview]:
    size = 0
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            inner = zlib.decompressobj().decompress(body, limits.FILE_BYTES - size + 1)
            size += len(inner)
            refuse_unpacked(size, where)
            kind, body = next(_elements(memoryview(inner), order))
        if kind != _MATRIX:
            raise ValueError("a variable is no array")
        yield body


def _is_plain(array: memoryview, order: str, where: str, depth: int) -> bool:
    """Tell whether an array has only numbers, text, cells and structs. Raise if it misstates its size.

    scipy allocates what an array claims, and crashes on an element of an unexpected type.
    """
    refuse_depth(depth, where)
    if not array:
        return depth > 0
    (flags_type, flags), (_, dimensions), *rest = _elements(array, order)
    (word,) = struct.unpack_from(f"{order}I", flags)
    if not _CELL <= (kind := word & 0xFF) <= _LAST_NUMERIC or kind == _OBJECT:
        return False
    shape = struct.unpack(f"{order}{len(dimensions) // 4}i", dimensions)
    refuse_shape(shape, where, dense=kind != _SPARSE)
    # After the name come a struct's fields, or the indices, the values and their imaginary parts.
    own = {_CELL: 1, _STRUCT: 3, _TEXT: 2}.get(kind) or 2 + 2 * (kind == _SPARSE) + bool(word & _COMPLEX)
    inner = rest[own:]
    expected = math.prod(shape) if kind == _CELL else 0
    if kind == _STRUCT:
        (name_length,) = struct.unpack(f"{order}i", rest[1][1])
        expected = math.prod(shape) * (len(rest[2][1]) // name_length)
    sound = len(flags) == 8 and len(shape) > 1 and min(shape) >= 0 and len(rest) == own + expected
    sound &= kind == _SPARSE or math.prod(shape) <= len(array)
    if not (sound and {flags_type, *(kind for kind, _ in rest[:own])} <= _PLAIN_TYPES):
        raise ValueError("an array is not what its header says")
    return all(kind == _MATRIX and _is_plain(body, order, where, depth + 1) for kind, body in inner)
