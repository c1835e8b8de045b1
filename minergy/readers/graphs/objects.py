"""This module reads networks from Python: networkx graphs, arrays, sparse matrices and DataFrames."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from minergy.common.errors import InputError
from minergy.readers.graphs.arrays import read_array
from minergy.readers.graphs.draft import Draft
from minergy.readers.graphs.records import draft_from_records, edges_of
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.graphs.tables.kinds import read_graph_table
from minergy.readers.graphs.tables.positions import coordinate_columns
from minergy.readers.matrices.entries import NUMERIC_KINDS, entries_of
from minergy.readers.tables.source import for_values, refuse_keys
from minergy.readers.tables.values import as_text


class GivenNetwork(NamedTuple):
    """This holds a copy of the object as it was given, which can be read again with other keys."""

    where: str
    read: Callable[[GraphKeys], Draft]


def is_network_object(value: Any) -> bool:
    return isinstance(value, np.ndarray) or any(
        hasattr(value, mark) for mark in ("is_directed", "tocoo", "iloc")
    )


def given_network(value: Any) -> GivenNetwork:
    if hasattr(value, "iloc") and value.ndim == 2:
        return _frame(value, "the DataFrame")
    if isinstance(value, np.ndarray) or hasattr(value, "tocoo"):
        where = "the matrix"
        return GivenNetwork(where, partial(read_array, entries_of(value, where), where))

    import networkx as nx

    if not isinstance(value, nx.Graph):
        raise InputError(
            "network: expected a networkx graph, a numpy array, a scipy sparse matrix or a DataFrame, "
            f"not {type(value).__name__}"
        )
    where, directed = "the networkx graph", value.is_directed()
    nodes = dict(value.nodes(data=True))
    draft = draft_from_records(nodes, edges_of(value, not directed), directed, where, labels=False)
    return GivenNetwork(where, partial(_read_networkx, draft, where))


def _read_networkx(draft: Draft, where: str, spec: GraphKeys) -> Draft:
    refuse_keys(spec, sorted({*GraphKeys.model_fields} - {"directed", "two_way_only", "weight"}), "it", where)
    return draft


def _frame(frame: Any, where: str) -> GivenNetwork:
    """Take a DataFrame as a matrix if its rows and columns have the same labels, and else as a table."""
    names, titles = list(map(str, frame.index)), list(map(str, frame.columns))
    numeric = all(dtype.kind in NUMERIC_KINDS for dtype in frame.dtypes)
    if numeric and len(set(names)) == len(names) == len(titles) and set(names) == set(titles):
        place = {title: column for column, title in enumerate(titles)}
        # A pivot leaves NaN where no edge was listed, as a table leaves the cell empty.
        values = frame.to_numpy(np.float64, na_value=0)[:, [place[name] for name in names]]
        return GivenNetwork(where, partial(read_array, entries_of(values, where), where, names=names))

    header = titles != list(map(str, range(len(titles))))
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    # A numbered index names agents that have positions; beside edges it is left over from sorting them.
    if any(frame.index.names) or frame.index.dtype.kind not in "iu" or coordinate_columns(titles):
        titles = [*(name or "" for name in frame.index.names), *titles]
        rows = [[*labels, *row] for labels, row in zip(frame.index.to_frame().to_numpy(), rows, strict=True)]
    text = as_text([titles, *rows] if header else rows, where, None)
    return GivenNetwork(where, partial(_read_frame, text, header, where))


def _read_frame(text: str, header: bool, where: str, spec: GraphKeys) -> Draft:
    refuse_keys(spec, ("sheet", "encoding", "delimiter", "decimal", "header"), "it", where)
    return read_graph_table(text, where, for_values(spec).model_copy(update={"header": header}))
