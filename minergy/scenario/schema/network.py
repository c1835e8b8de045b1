"""This module defines the `[network]` table of a scenario."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from minergy.common import limits
from minergy.readers.graphs.schema import GraphKeys
from minergy.readers.schema_fields import Name, Positive, Probability

Generator = Literal[
    "ring", "path", "star", "complete", "grid", "random", "geometric", "small-world", "scale-free", "karate"
]

KARATE_AGENTS = 34
_ONE_WAY = ("ring", "path", "star")
_GENERATOR_KEYS = {
    "grid": {"rows"},
    "random": {"degree", "connected"},
    "geometric": {"radius", "connected"},
    "small-world": {"degree", "rewire", "connected"},
    "scale-free": {"degree"},
}
_SOURCE_KEYS = {
    "graph": {"agents", "directed"},
    "edges": {"names", "directed", "two_way_only", "weight"},
    "file": set(GraphKeys.model_fields),
}


def names_its_source(table: Any) -> bool:
    return isinstance(table, dict) and bool(_SOURCE_KEYS.keys() & table.keys())


def _checked_edge(edge: Any) -> tuple[Any, ...]:
    if not isinstance(edge, list | tuple) or len(edge) not in (2, 3):
        raise ValueError('write an edge as ["a", "b"], or with a weight as ["a", "b", 2.0]')
    if any(type(end) is not int and not (isinstance(end, str) and end.strip()) for end in edge[:2]):
        raise ValueError('name both agents of an edge, in quotes: ["a", "b"]')
    for weight in edge[2:]:
        if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 <= weight < 1e308:
            raise ValueError(f"an edge's weight must be a finite number, zero or above, not {weight!r}")
    return tuple(edge)


Edge = Annotated[tuple[Name, Name] | tuple[Name, Name, float], BeforeValidator(_checked_edge)]


class NetworkSpec(GraphKeys):
    """Who hears whom. Give exactly one of `graph`, `edges` and `file`."""

    graph: Generator | None = None
    """A generated, unweighted graph whose agents are named "0", "1", ..."""
    agents: Annotated[int, Field(ge=1)] | None = None
    """How many agents the generated graph has in all."""
    rows: Annotated[int, Field(ge=1)] | None = None
    """Rows of a grid. Default: as near to a square as fits."""
    degree: Positive | None = None
    """Mean number of neighbours in a random, small-world or scale-free graph. Default: 4."""
    radius: Positive | None = None
    """How far an agent of a geometric graph hears, in the unit square. Default: about enough to connect."""
    rewire: Probability | None = None
    """The share of a small-world graph's edges that are moved at random. Default: 0.1."""
    connected: bool | None = None
    """Whether to add the edges that join a random, geometric or small-world graph. Default: true."""

    edges: list[Edge] | None = None
    """Edges as [from, to] or [from, to, weight]. With directed = true, "to" hears "from"."""
    names: Annotated[list[Name], Field(min_length=1)] | None = None
    """With `edges`: every agent in order, including those that have no edge."""

    file: Annotated[str, Field(min_length=1)] | None = None
    """A graph file or a table, relative to the scenario file."""

    @field_validator("agents")
    @classmethod
    def _within_limit(cls, agents: int | None) -> int | None:
        if agents is not None and agents > limits.AGENTS:
            raise ValueError(f"{agents:,} agents is above the limit of {limits.AGENTS:,}; use fewer")
        return agents

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [key for key, value in self if value is not None]
        sources = [key for key in _SOURCE_KEYS if key in given]
        if len(sources) != 1:
            found = f", not {' and '.join(sources)}" if sources else ', such as graph = "ring"'
            raise ValueError(f"give exactly one of graph, edges and file{found}")
        source = sources[0]
        allowed = {source, *_SOURCE_KEYS[source], *_GENERATOR_KEYS.get(self.graph or "", ())}
        for key in given:
            if key not in allowed:
                chosen = f'graph = "{self.graph}"' if self.graph else source
                raise ValueError(f"{key} has no effect with {chosen}; remove it")
        if self.graph:
            self._check_generator()
        elif self.edges is not None:
            self._check_inline(self.edges)
        return self

    def _check_generator(self) -> None:
        if self.directed and self.graph not in _ONE_WAY:
            raise ValueError(f'graph = "{self.graph}" has no direction; only ring, path and star have one')
        if self.graph == "karate":
            if self.agents not in (None, KARATE_AGENTS):
                raise ValueError(f"the karate club has {KARATE_AGENTS} agents; remove agents")
            return
        if self.agents is None:
            raise ValueError(f'graph = "{self.graph}" needs a size; add agents = 10, for example')
        if self.rows is not None and self.agents % self.rows:
            raise ValueError(
                f"{self.agents} agents do not fill {self.rows} rows; make agents a multiple of rows"
            )
        if self.degree is not None and self.degree > self.agents - 1:
            raise ValueError(f"each agent has only {self.agents - 1} others; lower degree or add agents")
        if self.degree is not None and self.graph != "random" and self.degree % 2:
            raise ValueError(f"a {self.graph} graph needs an even degree, such as 4")

    def _check_inline(self, edges: list[Edge]) -> None:
        if isinstance(self.weight, str):
            raise ValueError("inline edges have no named attributes; remove weight, or set it to false")
        if self.names is None:
            if not edges:
                raise ValueError('edges is empty; add an edge, or list the agents in names = ["a"]')
            return
        for name, count in Counter(self.names).items():
            if count > 1 or not name.strip():
                raise ValueError(f'"{name}" is {"repeated" if count > 1 else "blank"} in names; remove it')
        known = set(self.names)
        for name in (end for edge in edges for end in edge[:2]):
            if name not in known:
                raise ValueError(f'an edge has the agent "{name}", which is not in names; add or correct it')
