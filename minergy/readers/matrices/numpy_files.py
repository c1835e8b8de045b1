"""This module reads .npy and .npz files, and the .npz of a scipy sparse matrix."""

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.readers.files import ZIP_MARK, unzip
from minergy.readers.foreign_parser import DAMAGED, parsing
from minergy.readers.matrices.entries import Entries, entries_of, refuse_shape
from minergy.readers.matrices.variables import Variable


def is_npz(data: bytes) -> bool:
    return data.startswith(ZIP_MARK) and b".npy" in data[:500]


def npz_variables(data: bytes, where: str) -> dict[str, Variable]:
    arrays = {name.removesuffix(".npy"): content for name, content in unzip(data, where).items()}
    if not {"format", "shape", "data"} <= arrays.keys():
        return {name: npy_variable(content, where) for name, content in arrays.items()}
    entries = _sparse({name: _array(content, where) for name, content in arrays.items()}, where)
    return {"": Variable(entries.shape, lambda: entries)}


def npy_variable(data: bytes, where: str) -> Variable:
    return Variable(_header(data, where)[0], lambda: entries_of(_array(data, where), where))


def _header(data: bytes, where: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
    stream, npy = io.BytesIO(data), np.lib.format
    with parsing("NumPy data", where, DAMAGED):
        read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read(stream)
    return shape, dtype


def _array(data: bytes, where: str) -> Any:
    shape, dtype = _header(data, where)
    if dtype.hasobject:
        raise InputError(
            f"{where}: the array holds pickled objects, which could run code and are not loaded; "
            "save plain numbers with numpy.save, or a sparse matrix with scipy.sparse.save_npz"
        )
    refuse_shape(shape, where, dense=True)
    if math.prod(shape) * dtype.itemsize > len(data):
        raise InputError(f"{where}: the file is too short for its array of shape {shape}; {DAMAGED}")
    with parsing("NumPy data", where, DAMAGED):
        return np.load(io.BytesIO(data), allow_pickle=False)


def _sparse(parts: Mapping[str, Any], where: str) -> Entries:
    from scipy.sparse import load_npz

    with parsing("data of a sparse matrix", where, DAMAGED):
        refuse_shape(tuple(parts["shape"].tolist()), where, dense=False)
        checked = io.BytesIO()
        np.savez(checked, **parts)
        checked.seek(0)
        return entries_of(load_npz(checked), where)
