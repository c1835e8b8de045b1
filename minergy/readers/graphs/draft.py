"""Every reader gives a draft, the edges as its source lists them. `finishing.py` makes it a `Graph`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.model.arrays import Flags, Floats, Integers
from minergy.readers.numbers import Numbers


@dataclass
class Draft:
    """A draft lists edges that may still include loops, parallel edges and zero weights."""

    names: list[str]
    sources: Integers
    targets: Integers
    directed: bool | None = None
    """The direction that the source declares; None if it does not say."""
    two_way: Flags | None = None
    """The edges that go both ways even in a directed graph."""
    attributes: dict[str, Numbers] = field(default_factory=dict)
    positions: Floats | None = None
    """Each agent's position; NaN for one that has none."""
    lines: Sequence[int] | None = None
    """For a table, the line of each edge."""
    notes: list[str] = field(default_factory=list)
    taken: str = ""
    """For a table, the note on its ends; `finishing.py` adds the weight's column."""
    weight_column: str = ""
    """What to call the weight's column in that note, where it has no heading."""
    layout_weights: bool | None = None
    """Where `weight` may only guide a drawing: whether that is likely."""


def refuse_size(agents: float, links: float, where: str) -> None:
    limits.refuse_above(limits.AGENTS, agents, "agents", where)
    limits.refuse_above(limits.LINKS, links, "links", where, "use a smaller or sparser network")


def refuse_half_characters(names: Iterable[str], where: str) -> None:
    """Refuse a lone surrogate, which an escape in JSON can give, and no file or terminal takes."""
    if half := re.search("[\ud800-\udfff]", "".join(names)):
        raise InputError(f"{where}: a name holds {half[0]!a}, which is half a character; correct it")


def index_ends(ends: Iterable[Any], index: dict[Any, int]) -> tuple[Integers, Integers]:
    """Number alternating ends as sources and targets; new ones join `index` as they appear."""
    numbers = np.fromiter((index.setdefault(end, len(index)) for end in ends), np.int64)
    return numbers[::2], numbers[1::2]
