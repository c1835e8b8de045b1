"""This module reads graphs in arrays: from NumPy's and MATLAB's files, their text, and memory."""

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted
from minergy.readers.files import NPY_MARK
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.matrix import matrix_draft
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.graphs.tables.kinds import read_graph_table
from minergy.readers.matrices.displays import displayed_variables
from minergy.readers.matrices.entries import Entries, entries_of
from minergy.readers.matrices.literals import literal_variables
from minergy.readers.matrices.mat_files import is_mat, mat_variables
from minergy.readers.matrices.numpy_files import is_npz, npy_variable, npz_variables
from minergy.readers.matrices.variables import Variable, choose
from minergy.readers.remedies import Refusal, Remedy
from minergy.readers.tables.source import for_values, refuse_keys
from minergy.readers.tables.values import as_text

_ARRAY_FORMATS = (None, "matrix", "edges", "positions", "json")
_IN_SERVICE = 10


def binary_variables(data: bytes, where: str) -> dict[str, Variable] | None:
    """Return the variables of a NumPy or MATLAB file, and None for any other file."""
    if data.startswith(NPY_MARK):
        return {"": npy_variable(data, where)}
    if is_npz(data):
        return npz_variables(data, where)
    return mat_variables(data, where) if is_mat(data) else None


def typed_variables(text: str, where: str, spec: GraphKeys) -> dict[str, Variable]:
    """Return the matrices that a text has in a programming language, unless the keys call it a table."""
    if spec.format not in _ARRAY_FORMATS or (spec.delimiter, spec.decimal, spec.header) != (None,) * 3:
        return {}
    return literal_variables(text, where, spec.variable) or displayed_variables(text, where)


def read_variables(variables: dict[str, Variable], where: str, spec: GraphKeys) -> Draft:
    notes: list[str] = []
    entries = variables[name := choose(variables, spec.variable, where, notes)].load()
    if name.endswith("branch") and entries.shape[1] > _IN_SERVICE:
        branches = entries.dense(where)
        entries = entries_of(branches[branches[:, _IN_SERVICE] != 0], where)
        if opened := len(branches) - entries.shape[0]:
            notes.append(f"left out {counted(opened, 'row')} whose status in MATPOWER's column 11 is open")
    draft = read_array(entries, where, spec.model_copy(update={"variable": None}))
    draft.notes[:0] = notes
    return draft


def read_array(entries: Entries, where: str, spec: GraphKeys, names: list[str] | None = None) -> Draft:
    """Read a square array as a matrix, and a narrow one as a table of edges or positions."""
    refuse_keys(spec, ("sheet", "delimiter", "decimal", "header", "variable"), "an array", where)
    if spec.format not in _ARRAY_FORMATS:
        raise Refusal(f'{where}: this is an array, not format = "{spec.format}"', Remedy({"format": None}))
    rows, columns = entries.shape
    if not rows * columns:
        raise InputError(f"{where}: the matrix is empty; give it a row and a column for each agent")
    if spec.format in ("edges", "positions") or spec.range is not None or spec.columns is not None:
        return _read_as_table(entries, where, spec)
    if entries.is_square:
        return matrix_draft(entries, names or list(map(str, range(rows))), where, spec, bare=not names)
    if spec.format != "matrix" and columns in (2, 3):
        draft = _read_as_table(entries, where, spec)
        draft.notes.insert(0, "read each row as an edge, as the array is not square")
        return draft
    raise Refusal(
        f"{where}: a matrix must be square, but this has {rows:,} rows and {columns:,} columns",
        Remedy({"columns": ["source", "target"]}, "each row starts with the two ends of an edge"),
        edit="transpose it, if each column is an edge" * (rows == 2),
    )


def _read_as_table(entries: Entries, where: str, spec: GraphKeys) -> Draft:
    keys = {"header": False, "format": "edges" if spec.format == "json" else spec.format}
    text = as_text(map(np.ndarray.tolist, entries.dense(where)), where, None)
    return read_graph_table(text, where, for_values(spec).model_copy(update=keys))
