"""This module tells whether a table holds edges, an adjacency matrix or positions."""

import re
from functools import partial

from minergy.common.errors import InputError
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.graphs.tables.bare_rows import without_decoration
from minergy.readers.graphs.tables.dictionary_edges import has_dictionaries, read_dictionary_edges
from minergy.readers.graphs.tables.edge_checks import AS_POSITIONS
from minergy.readers.graphs.tables.edge_list import read_edges
from minergy.readers.graphs.tables.endpoints import endpoint_columns
from minergy.readers.graphs.tables.matrix_table import is_matrix, read_matrix, refuse_matrix_with_extras
from minergy.readers.graphs.tables.positions import coordinate_columns, read_positions
from minergy.readers.numbers import TRUTHS
from minergy.readers.remedies import Refusal, Remedy
from minergy.readers.tables.other_kinds import only_tables
from minergy.readers.tables.source import refuse_keys
from minergy.readers.tables.table import read_table
from minergy.readers.traces.ping import is_ping

TABLE_FORMATS = ("edges", "matrix", "positions")
_TRUTH = re.compile(rf"\b(?:{'|'.join(TRUTHS)})\b", re.IGNORECASE)


def read_graph_table(text: str, where: str, spec: GraphKeys) -> Draft:
    if spec.range is not None and spec.format not in (None, "positions"):
        raise Refusal(f'{where}: range has no effect with format = "{spec.format}"', Remedy({"format": None}))
    refuse_keys(spec, ["variable"], "a table", where)
    if is_ping(text):
        raise InputError(f"{where}: this is the output of ping, and no network; give it as links.trace")
    if spec.range is None and has_dictionaries(text):
        refuse_keys(spec, ["row_hears_column"], "a list of edges", where)
        return read_dictionary_edges(text, where)
    with only_tables(text, where, spec):
        return _read_table(text, where, spec)


def _read_table(text: str, where: str, spec: GraphKeys) -> Draft:
    def score(cells: list[str]) -> int:
        return 2 * (endpoint_columns(cells) is not None) + (coordinate_columns(cells) is not None)

    table = read_table(
        _truths_as_numbers(text), where, spec, score, trim=partial(without_decoration, keys=spec)
    )
    header = table.header or []
    has_ends = endpoint_columns(header) is not None
    has_roles = endpoint_columns(header, numbered=False) is not None
    called_a_matrix = spec.format == "matrix" or spec.row_hears_column is not None
    if spec.range is not None:
        if has_ends and coordinate_columns(header) is None:
            raise Refusal(f"{where}: range has no effect on a list of edges", Remedy({"range": None}))
        refuse_keys(spec, ["row_hears_column"], "a table of positions", where)
        draft = read_positions(table, spec.range)
    elif called_a_matrix or (spec.format is None and not has_roles and is_matrix(table, spec)):
        if has_roles and spec.format is None:
            refuse_keys(spec, ["row_hears_column"], "a list of edges", where)
        draft = read_matrix(table, spec)
    elif spec.format == "positions" or (not has_ends and coordinate_columns(header)):
        raise Refusal(f"{where}: this is a table of positions", AS_POSITIONS._replace(when=""))
    else:
        if spec.format is None and spec.columns is None and not has_roles:
            refuse_matrix_with_extras(table)
        draft = read_edges(table, spec)
    draft.notes = table.notes + draft.notes
    return draft


def _truths_as_numbers(text: str) -> str:
    """Write True and False as 1 and 0 in a matrix, which has as many of them in a line as it has lines."""
    lines = text[:200_000].strip().split("\n")
    flags = [len(_TRUTH.findall(line)) for line in lines]
    if max(flags) < 2 or sum(map(bool, flags)) > max(flags):
        return text
    return _TRUTH.sub(lambda truth: str(int(TRUTHS.get(truth[0].casefold(), 0))), text)
