"""This module points out an unread column that may say which rows of a table are links, or how strong."""

from collections.abc import Container

import numpy as np

from minergy.readers.column_names import name_key
from minergy.readers.graphs.draft import Draft
from minergy.readers.remedies import Refusal, Remedy, doubt

_SAYS_LINKED = {"connected", "linked", "link", "edge", "adjacent", "adjacency", "exists", "haslink", "isedge"}
_WEIGHTS = {"w", "wt", "weights", "value", "gewicht", "poids", "peso"}


def check_unused(draft: Draft, used: Container[str], where: str, notes: list[str]) -> None:
    """Check an unweighted table's unread columns. One with all pairs, loops too, is a long-form matrix."""
    lists_all_pairs = len(draft.sources) == len(draft.names) ** 2 and (draft.sources == draft.targets).any()
    for title, numbers in draft.attributes.items():
        key, values = name_key(title), numbers.values[~np.isnan(numbers.values)]
        if title in used or numbers.fault or key in ("directed", "undirected") or not values.any():
            continue
        as_weight = Remedy({"weight": title}, "those pairs have no link")
        if not values.all() and (key in _SAYS_LINKED or lists_all_pairs):
            cause = f'{where}: "{title}" is zero or false in some rows'
            raise Refusal(cause, as_weight, Remedy({"weight": False}, "they all have one"))
        if {*np.unique(values)} == {0, 1}:
            notes.append(doubt(f'linked the rows where "{title}" is zero or false too', as_weight))
        elif key in _WEIGHTS:
            notes.append(doubt("gave every link weight 1", as_weight._replace(when=f'"{title}" weighs them')))
