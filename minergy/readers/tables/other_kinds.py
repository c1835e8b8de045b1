"""This module knows text that is no table, so that the blame does not fall on one of its cells."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from minergy.common.errors import InputError
from minergy.readers.remedies import UnknownFormat
from minergy.readers.tables.cells import sample_of
from minergy.readers.tables.schema import TableKeys

NO_TABLE_BELOW = r"(?![^\n]*\}\s*\n\s*[^\s{}\],\"])"
"""A lookahead for the start of a JSON object, since one line of JSON above a table only describes it."""
_TOTALS = "which has totals and nothing on single messages"
_KINDS = {
    r'\A\s*\{\s*"start".*(?:"intervals"|iperf)|^\[ *ID\] Interval': f"a report of iperf, {_TOTALS}",
    r"^HOST: .* Loss% +Snt|^traceroute6? to |^Mtr_Version,": f"a report on the hops of a route, {_TOTALS}",
    r'\A\s*(?:\[\s*)?\{\s*"' + NO_TABLE_BELOW: "JSON, where a table is needed",
    r"\A\s*<NUMBER OF \w+>": "a TNTP road network",
    r"\A\s*<(?:\?xml|!|[A-Za-z][^\n]*>\s*<)": "XML or a web page, where a table is needed",
    r"^function \w+ *= *\w+|^import (?:numpy|scipy|networkx)\b": "a program, and no code is run",
}
_LABEL = re.compile(r"(?<![^\s,;|{(])[^\W\d][\w.\[\]/-]{0,60}+(?::(?!\S)| ?=|:[-+]?[\d.]++(?![\w:]))")


@contextmanager
def only_tables(text: str, where: str, keys: TableKeys) -> Iterator[None]:
    """Refuse the kinds known by name. Where the reading fails, see whether the text is a table at all."""
    for opening, kind in _KINDS.items():
        if re.search(opening, text[:3000], re.DOTALL | re.MULTILINE):
            raise UnknownFormat(where, kind)
    try:
        yield
    except InputError:
        if keys.columns is None and _has_labelled_values(text):
            raise UnknownFormat(where, "its lines have labels among the values") from None
        raise


def _has_labelled_values(text: str) -> bool:
    """Tell whether most lines are like `x: 1` or `x=1`, and no header of plain names stands above them."""
    lines = sample_of([line[:400] for line in text.split("\n") if line.strip()[:1] not in "#%"])
    labelled = [_LABEL.search(line) is not None for line in lines]
    if 2 * sum(labelled) <= len(lines):
        return False
    return labelled[0] or not any(lines[0].count(mark) == lines[-1].count(mark) > 0 for mark in ",;\t")
