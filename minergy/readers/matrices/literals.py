"""This module reads matrices in brackets: JSON's, what NumPy prints, and assignments in Python or MATLAB."""

import re
from collections import Counter
from functools import partial

from minergy.common.errors import InputError
from minergy.readers.matrices.entries import Entries
from minergy.readers.matrices.typed_rows import SAVE_IT, entries_of_rows
from minergy.readers.matrices.variables import Variable

_COMMENT = re.compile(r"^[ \t]*+%\{[ \t]*+\n(?s:.*?)(?:^[ \t]*+%\}|\Z)|[#%].*+", re.MULTILINE)
_PROMPT = re.compile(r"^[ \t]*+(?:>>>?|(?:In |Out)\[\d++\]:)", re.MULTILINE)
_NAME = r"(?:^|;)[ \t]*+([A-Za-z_][\w.]{0,80}+)[ \t]*+"
# Any statement that sets a variable or part of it: A = ..., A(1, 2) = ..., A[0, 1] += ...
_ASSIGNMENT = re.compile(_NAME + r"(?:[(\[][^=\n]{0,200}|[-+*/.]{1,2})?=(?!=)", re.MULTILINE)
_BRACKETS = r"\[((?:[^][]++|\[[^][]*+\])*+)\]"
_NAMED = re.compile(_NAME + r"=[ \t]*+([^][\n=;]{0,60}+)" + _BRACKETS + r"([^;\n]{0,200}+)", re.MULTILINE)
_ALONE = re.compile(r"\s*+([\w.(]{0,30}+)" + _BRACKETS + r"([^][]{0,200}+)")
_CALLS = re.compile(
    r"(?:(?:\w+\.)*(?:(?:as)?array|[mM]atrix|mat|tensor|(?:cs[rc]|coo)_\w+|sparse|full|logical|double|single|u?int\d+)\(\s*)*"
)
_CLOSING = re.compile(r"(?:,\s*(?:(?:dtype *= *)?[\w.'\"]+|shape=\([\d, ]*\))|[\s),;])*")
_GRAPH_CALL = re.compile(r"(?<=[=(])[ \t]*+(?:(?:di)?graph|(?:nx|networkx)\.\w++)\([^;\n]*+")
_AS_BRACKETS = str.maketrans("()", "[]")
_SCALAR_TYPE = re.compile(r"\bnp\.(?:\w+\(([^()]*+)\)|(True|False)_)")


def literal_variables(text: str, where: str, asked: str | None) -> dict[str, Variable]:
    """Return the matrices that a text has in brackets, if any."""
    if "[" not in text:
        return {}
    code = _SCALAR_TYPE.sub(r"\1\2", _PROMPT.sub("", _COMMENT.sub("", text)))
    found = [match.groups() for match in _NAMED.finditer(code)]
    # In a pasted session, the last line that asked for the matrix stands before it.
    if not found and (alone := _ALONE.fullmatch(re.sub(r"\A\s*+(?:print\(\w+\)|\w+)[ \t]*\n", "", code))):
        found = [("", *alone.groups())]
    assigned = Counter(_ASSIGNMENT.findall(code))
    variables = {}
    for name, before, body, after in found:
        tuples = body.lstrip().startswith("(")
        rows = [] if re.search(r"[\"'{]", body) else _rows(body.translate(_AS_BRACKETS) if tuples else body)
        # Tuples are edges, as networkx prints them; a square of them must not pass for a matrix.
        if rows and not (tuples and len(rows) == len(rows[0])):
            plain = _CALLS.fullmatch(before) and _CLOSING.fullmatch(after) and assigned[name] < 2
            place = f'{where}, "{name}"' if name else where
            load = partial(entries_of_rows, rows, place) if plain else partial(_refuse_computed, place)
            variables[name] = Variable((len(rows), len(rows[0])), load)
    matrices = [name for name, one in variables.items() if min(one.shape) > 1]
    made = _GRAPH_CALL.search(code)
    # A script that builds its graph from none of its matrices has them for something else, such as a plant.
    if made and assigned and asked is None and not {*matrices} & {*re.findall(r"[\w.]+", made[0])}:
        raise InputError(f"{where}: the graph is computed, by `{made[0].strip()[:60]}`; {SAVE_IT}")
    return variables if matrices else {}


def _rows(body: str) -> list[list[str]]:
    if "[" in body:
        # What stands between the inner brackets, such as NumPy's ellipsis, counts as a row and is refused.
        lines = re.split(r"[][]", body)
        lines = [line if number % 2 else line.replace(";", "") for number, line in enumerate(lines)]
    else:
        lines = re.split(r"[;\n]", re.sub(r"\.\.\.[ \t]*+\n", " ", body))
    return [words for line in lines if (words := re.sub(r" ?/ ?", "/", line).replace(",", " ").split())]


def _refuse_computed(where: str) -> Entries:
    raise InputError(f"{where}: the text goes on to compute with this matrix, and no code is run; {SAVE_IT}")
