"""A graph holds named agents and one-way links, in arrays."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from minergy.model.arrays import Flags, Floats, Integers

STORED_MARK = "minergy_graph"


@dataclass(frozen=True, eq=False)
class Graph:
    """Link `l` lets `receivers[l]` hear `senders[l]`.

    Links are sorted by receiver, then sender. None repeats and none is a loop. An undirected edge is
    two links.
    """

    names: list[str]
    senders: Integers
    receivers: Integers
    weights: Floats
    directed: bool
    attributes: dict[str, Floats] = field(default_factory=dict)
    """Numeric attributes of the links, NaN where a link has none."""
    positions: Floats | None = None
    """Where to draw each agent, shape (agents, 2), if the source says."""
    notes: list[str] = field(default_factory=list)
    """What was merged, dropped, skipped or inferred on the way in."""
    units: dict[str, str] = field(default_factory=dict)
    """For the attributes that state one, such as "ms" or "%"."""
    partial: bool = False
    """Whether it is a complete network, of whose links only some are listed: the rest are out of range."""

    @property
    def agents(self) -> int:
        return len(self.names)

    @property
    def links(self) -> int:
        return len(self.senders)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def first_link(self) -> Integers:
        """Agent `i` hears the links from `first_link[i]` up to `first_link[i + 1]`."""
        return np.searchsorted(self.receivers, np.arange(self.agents + 1))

    def find_link(self, sender: int, receiver: int) -> int | None:
        start, stop = self.first_link[receiver : receiver + 2]
        link = int(start + np.searchsorted(self.senders[start:stop], sender))
        return link if link < stop and self.senders[link] == sender else None

    def groups(self, working: Flags | None = None, live: Flags | None = None) -> list[Integers]:
        """Find the sets of live agents that hear no one outside themselves over the working links.

        Their count is the paper's `q`; agreement needs exactly one.
        """
        live = np.ones(self.agents, bool) if live is None else live
        kept = live[self.senders] & live[self.receivers]
        if working is not None:
            kept &= working
        labels, closed = components(self.agents, self.senders[kept], self.receivers[kept])
        members = np.flatnonzero(live & closed[labels])
        members = members[np.argsort(labels[members], kind="stable")]
        groups = np.split(members, np.flatnonzero(np.diff(labels[members])) + 1) if len(members) else []
        return sorted(groups, key=lambda group: int(group[0]))

    def stored(self) -> dict[str, Any]:
        """Return the JSON form that a run's folder keeps."""
        return {
            STORED_MARK: 1,
            "directed": self.directed,
            "names": self.names,
            "senders": self.senders.tolist(),
            "receivers": self.receivers.tolist(),
            "weights": self.weights.tolist(),
            "attributes": {
                name: [value if np.isfinite(value) else None for value in values.tolist()]
                for name, values in self.attributes.items()
            },
            "positions": None if self.positions is None else self.positions.tolist(),
            **({"units": self.units} if self.units else {}),
            **({"partial": True} if self.partial else {}),
        }


def components(agents: int, senders: Integers, receivers: Integers) -> tuple[Integers, Flags]:
    """Label each agent's strongly connected component, and tell which components hear no other."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    hearing = coo_array((np.ones(len(senders)), (receivers, senders)), shape=(agents, agents))
    count, labels = connected_components(hearing, connection="strong")
    crossing = labels[senders] != labels[receivers]
    return labels, np.bincount(labels[receivers[crossing]], minlength=count) == 0
