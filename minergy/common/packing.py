"""This module packs plain data as bytes, for checkpoints and control messages. Nothing is pickled."""

from collections import deque
from typing import Any

import msgpack
import numpy as np

_ARRAY, _TUPLE, _SET, _DEQUE = 1, 2, 3, 4


def pack(value: Any) -> bytes:
    """Encode as msgpack, extended to numeric arrays and the containers that a law's memory may hold."""
    return bytes(msgpack.packb(value, default=_extend, strict_types=True, buf_size=1024))


def unpack(frame: bytes) -> Any:
    try:
        return msgpack.unpackb(frame, ext_hook=_restore, strict_map_key=False)
    except (ValueError, TypeError, RecursionError, OverflowError, SyntaxError) as error:
        raise ValueError(f"not msgpack: {error}") from None


def can_pack(value: Any) -> bool:
    try:
        pack(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _extend(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return msgpack.ExtType(_ARRAY, pack([value.dtype.str, list(value.shape), value.tobytes()]))
    if isinstance(value, np.generic):
        return value.item()
    if type(value) is deque:
        return msgpack.ExtType(_DEQUE, pack([list(value), value.maxlen]))
    if type(value) in (tuple, set):
        return msgpack.ExtType(_TUPLE if type(value) is tuple else _SET, pack(list(value)))
    raise TypeError(f"a {type(value).__name__} is not plain data")


def _restore(code: int, data: bytes) -> Any:
    content = unpack(data)
    if code == _ARRAY:
        kind, shape, cells = content
        if np.dtype(kind).kind not in "biuf":
            raise ValueError("not a numeric array")
        return np.frombuffer(cells, kind).reshape(shape).copy()
    if code == _DEQUE:
        return deque(*content)
    if code in (_TUPLE, _SET):
        return tuple(content) if code == _TUPLE else set(content)
    raise ValueError(f"unknown extension {code}")
