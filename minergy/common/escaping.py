"""This module escapes values so that a spreadsheet, a figure, LaTeX or JSON does not misread them."""

import math
import re
from typing import Any

_FORMULA_START = ("=", "+", "-", "@")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
# No font draws these, and XML, so SVG, forbids most of them.
_UNDRAWABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

_LATEX = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    **{letter: f"{{{letter}}}" for letter in "[*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def spreadsheet_safe(text: str) -> str:
    """Escape a CSV cell: an apostrophe goes before what a spreadsheet would evaluate.

    A plain number such as ``-1`` is no formula and stays as it is. Text that already looks escaped gets
    one more apostrophe, so two different names never share a cell value.
    """
    bare = text.lstrip("'")
    evaluated = bare.startswith(("\t", "\r")) or bare.lstrip().startswith(_FORMULA_START)
    return f"'{text}" if evaluated and not _NUMBER.fullmatch(bare) else text


def plot_safe(text: str) -> str:
    """Escape ``text`` so that matplotlib draws it as it is, with no dollar sign starting mathematics.

    Give it to a legend explicitly, as ``legend(handles, labels)``: a legend that gathers its own labels
    leaves out those that start with an underscore.
    """
    return visible(text).replace("$", r"\$")


def latex_safe(text: str) -> str:
    """Escape ``text`` so that LaTeX sets it as it is, also at the start of a table's row."""
    return "".join(_LATEX.get(letter, letter) for letter in visible(text))


def visible(text: str) -> str:
    """Spell out control characters, as in ``\\x1b``."""
    return _UNDRAWABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def as_json(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by None at any depth."""
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
