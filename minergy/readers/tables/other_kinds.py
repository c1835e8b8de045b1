"""This module refuses by name the kinds of text that would pass for a table, but mean something else."""

import re

from minergy.common.errors import InputError

_NO_MESSAGES = "which has totals and nothing on single messages; record a trace with ping or fping"
_IPERF = r'\A\s*\{\s*"start".*(?:"intervals"|iperf)|^\[ *ID\] Interval'
_ROUTE = r"^HOST: .* Loss% +Snt|^traceroute6? to |^Mtr_Version,"
NO_TABLE_BELOW = r"(?![^\n]*\}\s*\n\s*[^\s{}\],\"])"
"""A lookahead for the start of a JSON object, since one line of JSON above a table only describes it."""
_JSON = r'\A\s*(?:\[\s*)?\{\s*"' + NO_TABLE_BELOW
_PROGRAM = r"^function \w+ *= *\w+|^import (?:numpy|scipy|networkx)\b"
_KINDS = {
    _IPERF: f"a report of iperf, {_NO_MESSAGES}",
    _ROUTE: f"a report on the hops of a route, {_NO_MESSAGES}",
    _JSON: "JSON, where a table is needed; save it as CSV",
    r"\A\s*<(?i:\?xml|!doctype|html)": "XML or a web page, where a table is needed; save it as CSV",
    r"\A\s*<NUMBER OF \w+>": "a TNTP road network, which is not read; save its links as CSV, with a header",
    _PROGRAM: "a program, and no code is run; save the data that it makes",
}


def refuse_other_kinds(text: str, where: str) -> None:
    for opening, kind in _KINDS.items():
        if re.search(opening, text[:3000], re.DOTALL | re.MULTILINE):
            raise InputError(f"{where}: this is {kind}")
