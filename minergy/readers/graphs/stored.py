"""This module reads the JSON form of `Graph.stored()` back exactly."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from minergy.common.errors import InputError
from minergy.model.graph import STORED_MARK, Graph
from minergy.readers.graphs.draft import Draft, refuse_half_characters, refuse_size
from minergy.readers.numbers import Numbers


def read_stored(document: dict[str, Any], where: str) -> Graph:
    def require(holds: object, key: str, expected: str) -> None:
        if not holds:
            raise InputError(f'{where}: "{key}" of a stored graph must be {expected}; restore the file')

    def array(key: str, values: Any, shape: tuple[int, ...], kinds: str) -> NDArray[Any]:
        try:
            result = np.array(values)
        except ValueError:
            result = np.array(None)
        fits = result.shape == shape and (result.size == 0 or result.dtype.kind in kinds)
        require(fits, key, f"{' × '.join(map(str, shape))} {'whole ' if kinds == 'i' else ''}numbers")
        return result.astype(np.int64 if kinds == "i" else np.float64)

    require(document[STORED_MARK] == 1, STORED_MARK, "1, the version that this release reads")
    require(isinstance(document.get("directed"), bool), "directed", "true or false")
    for key in ("names", "senders"):
        require(isinstance(document.get(key), list), key, "a list")
    names, links = document["names"], len(document["senders"])
    refuse_size(len(names), links, where)
    require(set(map(type, names)) == {str} and len(set(names)) == len(names), "names", "distinct texts")
    senders, receivers = (array(key, document.get(key), (links,), "i") for key in ("senders", "receivers"))
    for key, ends in (("senders", senders), ("receivers", receivers)):
        require(((ends >= 0) & (ends < len(names))).all(), key, "positions in names")
    keys = receivers * len(names) + senders
    in_order = (np.diff(keys) > 0).all() and (senders != receivers).all()
    require(in_order, "receivers", "sorted, with no loop or repeat")
    if not document["directed"]:
        mirrored = np.sort(senders * len(names) + receivers)
        require(np.array_equal(mirrored, keys), "directed", "true for one-way links")
    weights = array("weights", document.get("weights"), (links,), "if")
    require((np.isfinite(weights) & (weights > 0)).all(), "weights", "positive and finite")

    listed = document.get("attributes", {})
    require(isinstance(listed, dict) and {*map(type, listed.values())} <= {list}, "attributes", "lists")
    attributes = {
        name: array(name, [np.nan if value is None else value for value in values], (links,), "if")
        for name, values in listed.items()
    }
    require(not any(np.isinf(values).any() for values in attributes.values()), "attributes", "finite or null")
    refuse_half_characters([*names, *attributes], where)
    positions = document.get("positions")
    if positions is not None:
        positions = array("positions", positions, (len(names), 2), "if")
        require(np.isfinite(positions).all(), "positions", "finite")
    units = document.get("units", {})
    known = isinstance(units, dict) and all(isinstance(unit, str) for unit in units.values())
    require(known, "units", "a text for each attribute that it names")
    directed, partial = document["directed"], document.get("partial", False)
    plain = not (directed or attributes) and (weights == 1).all()
    require(partial is False or (partial is True and plain), "partial", "false, unless its links are plain")
    return Graph(names, senders, receivers, weights, directed, attributes, positions, [], units, partial)


def draft_from_graph(graph: Graph) -> Draft:
    """Turn a stored graph back into a draft, so that it can take another direction or weight."""
    values = {**graph.attributes, "weight": graph.weights}
    attributes = {name: Numbers(values[name], unit=graph.units.get(name)) for name in values}
    directed = graph.directed or None
    return Draft(graph.names, graph.senders, graph.receivers, directed, None, attributes, graph.positions)
