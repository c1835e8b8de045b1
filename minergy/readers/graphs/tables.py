"""Tell whether a table holds edges, an adjacency matrix or positions."""

from minergy.common.errors import InputError
from minergy.readers.graphs.bare_rows import without_trimmings
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.edge_list import has_dictionaries, read_dictionary_edges, read_edges
from minergy.readers.graphs.endpoints import endpoint_columns
from minergy.readers.graphs.matrix import is_matrix, read_matrix, refuse_matrix_with_extras
from minergy.readers.graphs.positions import coordinate_columns, read_positions
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.tables.table import read_table

TABLE_FORMATS = ("edges", "matrix", "positions")


def read_graph_table(text: str, where: str, spec: GraphKeys) -> Draft:
    if spec.range is not None and spec.format not in (None, "positions"):
        raise InputError(f'{where}: range has no effect with format = "{spec.format}"; remove one of them')
    if spec.range is None and has_dictionaries(text):
        return read_dictionary_edges(text, where)

    def score(cells: list[str]) -> int:
        return 2 * (endpoint_columns(cells) is not None) + (coordinate_columns(cells) is not None)

    table = without_trimmings(read_table(text, where, spec, score))
    header = table.header or []
    has_ends = endpoint_columns(header) is not None
    has_roles = endpoint_columns(header, numbered=False) is not None
    if spec.range is not None:
        if has_ends and coordinate_columns(header) is None:
            raise InputError(f"{where}: range is for a table of positions, and this one has edges; remove it")
        draft = read_positions(table, spec.range)
    elif spec.format == "matrix" or (spec.format is None and not has_roles and is_matrix(table, spec)):
        draft = read_matrix(table)
    elif spec.format == "positions" or (not has_ends and coordinate_columns(header)):
        raise InputError(f"{where}: this is a table of positions; set range to how far an agent hears")
    else:
        if spec.format is None and spec.columns is None and not has_roles:
            refuse_matrix_with_extras(table)
        draft = read_edges(table, spec)
    draft.notes = table.notes + draft.notes
    return draft
