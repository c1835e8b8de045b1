"""This module reads Matrix Market files."""

import io
import re
from dataclasses import replace

import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.readers.foreign_parser import parsing
from minergy.readers.graphs.draft import Draft, refuse_size
from minergy.readers.graphs.matrix import matrix_draft
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.matrices.entries import Entries


def read_matrix_market(text: str, where: str, spec: GraphKeys) -> Draft:
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    # Some collections write the banner with one percent sign, or comments among the entries.
    banner, _, body = text.lstrip().partition("\n")
    banner = re.sub(r"(?i)^%+\s*MatrixMarket", "%%MatrixMarket", banner)
    # Fortran writes a D for the exponent, and a plus sign that scipy does not take.
    body = re.sub(r"(?<!\S)\+(?=[\d.])", "", re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", body))
    lines = ("" if line.startswith("%") else line for line in map(str.strip, body.split("\n")))
    data = "\n".join([banner, *lines, ""])
    with parsing("Matrix Market", where):
        rows, columns, entries, layout, kind, _ = mminfo(io.BytesIO(data.encode()))
        refuse_size(max(rows, columns), entries if layout == "coordinate" else 0, where)
        limits.refuse_above(limits.VALUES, rows * columns if layout == "array" else 0, "cells", where)
        if rows != columns or kind == "complex":
            shape = f"{rows} × {columns} and {kind}"
            raise InputError(f"{where}: an adjacency matrix is square and real, but this is {shape}")
        if odd := re.search(r"[^-+.\deE\s]\S*", data[len(banner) :]):
            line = data.count("\n", 0, len(banner) + odd.start()) + 1
            raise InputError(f'{where}, line {line}: "{odd[0][:20]}" is no finite number; correct it')
        if kind == "integer":
            data = data.replace("integer", "real", 1)  # scipy would cut 2.5 to 2
        matrix = coo_array(mmread(io.BytesIO(data.encode())) if rows else (0, 0))
    values = matrix.data.astype(np.float64)
    if not np.isfinite(values).all():
        raise InputError(f"{where}: an entry is too large to be a finite number; correct it")
    names = [str(number + 1) for number in range(rows)]
    listed = Entries((rows, rows), matrix.row.astype(np.int64), matrix.col.astype(np.int64), values)
    draft = matrix_draft(listed, names, where, spec)
    return replace(draft, attributes={}) if kind == "pattern" else draft
