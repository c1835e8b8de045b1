"""This module reads matrices as MATLAB and Octave display them, and sparse ones as scipy does too."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from minergy.common.errors import InputError
from minergy.readers.matrices.entries import Entries, entries_of, refuse_shape
from minergy.readers.matrices.typed_rows import entries_of_rows, truncation_error, typed_value
from minergy.readers.matrices.variables import Variable

_HEADING = re.compile(r"^(?:[ \t]*+([A-Za-z]\w*+) =(?: \d+×\d+.*)?|# name: (\w++))[ \t]*+$", re.MULTILINE)
_SCALE = re.compile(r"(1\.0+e[-+]\d{1,3}) \*")
_SIGNS = re.compile(r"^ *+(?:Columns 1 through \d|1\.0+e[-+]\d+ \* *$)", re.MULTILINE)
_ENTRY = re.compile(r"^ *+\((\d{1,9}),( ?)(\d{1,9})\)[ \t]++(-> )?([^\s(){},]++)[ \t]*+$", re.MULTILINE)
_SIZE = re.compile(r"(?:shape \(|rows = |\b(?=\d+[×x]\d+ sparse))(\d{1,12})(?:, (?:cols = )?|[×x])(\d{1,12})")
_SKIPPED = re.compile(r">>.*|[#%].*|\d+[×x]\d+ \D.*|\w+ Matrix")


def displayed_variables(text: str, where: str) -> dict[str, Variable]:
    """Return the matrices of such a display or of one of Octave's text files, and none for other text."""
    start = text[:5000]
    if not (_HEADING.search(start) or _SIGNS.search(start) or _ENTRY.search(start)):
        return {}
    above, *parts = _HEADING.split(text)
    names = [shown or saved for shown, saved in zip(parts[::3], parts[1::3], strict=True)]
    variables: dict[str, Variable] = {}
    for name, display in zip(names, parts[2::3], strict=True) if parts else [("", above)]:
        if variable := _sparse(_as_displayed(display), where) or _dense(display, where):
            # MATLAB calls every unnamed result "ans".
            variables[f"{name} ({len(variables) + 1})" if name in variables else name] = variable
    lone = len(variables) == len(names) == 1 and parts[1]
    is_table = lone and _reads_as_a_table(parts[2], *variables.values())
    return {} if is_table else variables


def _as_displayed(saved: str) -> str:
    """Rewrite a sparse matrix that Octave saved, as its size and then row, column and value, as a display."""
    size = re.search(r"# type: sparse.*\n# nnz.*\n# rows: (\d+)\n# columns: (\d+)", saved)
    entries = re.sub(r"(?m)^(\d+) (\d+) ", r"(\1,\2) ", saved) if size else saved
    return f"{size[1]}×{size[2]} sparse\n{entries}" if size else saved


def _reads_as_a_table(saved: str, variable: Variable) -> bool:
    """Tell whether a file loses nothing as a table, since scenarios name its agents as a table does."""
    if "# type: sparse" not in saved:
        return True
    matrix = variable.load()
    return matrix.is_symmetric and not matrix.diagonal.any() and len({*matrix.rows}) == matrix.shape[0]


def _dense(display: str, where: str) -> Variable | None:
    scale, columns = 1.0, 0
    blocks: list[list[list[str]]] = [[]]
    for line in filter(None, map(str.strip, display.split("\n"))):
        words = line.split()
        if factor := _SCALE.fullmatch(line):
            scale = float(factor[1])
        elif all(typed_value(word) is not None for word in words[:3]):
            columns += 0 if blocks[-1] else len(words)
            blocks[-1].append(words)
        elif _SKIPPED.fullmatch(line):
            continue
        # In any language, a block of columns is headed by the number of its first.
        elif re.findall(r"\d+", line)[:1] == [str(columns + 1)]:
            blocks.append([])
        else:
            return None
    blocks = list(filter(None, blocks))
    if not blocks:
        return None
    if len(set(map(len, blocks))) > 1:
        raise truncation_error(where)
    rows = [[word for piece in pieces for word in piece] for pieces in zip(*blocks, strict=True)]
    return Variable((len(rows), len(rows[0])), partial(_scaled, rows, scale, where))


def _scaled(rows: list[list[str]], scale: float, where: str) -> Entries:
    entries = entries_of_rows(rows, where)
    return replace(entries, values=entries.values * scale)


def _sparse(display: str, where: str) -> Variable | None:
    from scipy.sparse import coo_array

    listed = _ENTRY.findall(display)
    values = [typed_value(entry[4]) for entry in listed]
    if not listed or None in values:
        return None
    if re.search(r"(?m)^ *+(?::\t:|\(\d)", _ENTRY.sub("", display)):
        raise truncation_error(where)
    ends = np.array([(entry[0], entry[2]) for entry in listed], np.int64)
    # scipy, which puts a space after the comma and no arrow, counts from 0.
    ends -= 0 if (listed[0][1] and not listed[0][3]) or not ends.min() else 1
    size = _SIZE.search(display)
    shape = (int(size[1]), int(size[2])) if size else (int(ends.max()) + 1,) * 2
    refuse_shape(shape, where, dense=False)
    if (ends >= shape).any():
        raise InputError(f"{where}: an entry lies outside the size that the display gives; print it again")
    return Variable(shape, partial(entries_of, coo_array((values, tuple(ends.T)), shape), where))
