"""This module reads networkx's edge lists, whose attributes are a dictionary: `a b {'weight': 2}`."""

import ast
import re

from minergy.common.errors import InputError
from minergy.readers.graphs.draft import Draft, refuse_size
from minergy.readers.graphs.records import Edge, draft_from_records
from minergy.readers.tables.cells import SPACES, split_line


def has_dictionaries(text: str) -> bool:
    found = re.search(r"^[^#\n{]++\{(?:'.*)?\}[ \t]*+$", text[:5000], re.MULTILINE)
    return found is not None and text.rstrip().endswith("}")


def read_dictionary_edges(text: str, where: str) -> Draft:
    refuse_size(0, text.count("\n"), where)
    edges = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        start, brace, rest = line.partition("{")
        delimiter = start[-1] if start[-1:] in (",", ";", "\t") else SPACES
        ends = re.findall(r"\([^()]*+\)", start) if start.startswith("(") else []
        ends = ends or list(filter(None, split_line(start, delimiter)))
        try:
            plain = re.sub(r"\bnp\.\w+\(([^()]*+)\)", r"\1", brace + rest[:10_000])
            attributes = ast.literal_eval(plain) if rest not in ("", "}") else {}
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            attributes = None
        if len(ends) != 2 or not isinstance(attributes, dict):
            raise InputError(
                f"{where}, line {number}: expected two names and a dictionary of plain values, "
                "such as a b {'weight': 2}; put quotes around names that have spaces"
            )
        edges.append(Edge(ends[0], ends[1], attributes, True))
    return draft_from_records({}, edges, None, where, labels=False)
