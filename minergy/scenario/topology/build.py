"""This module builds the graph that a `[network]` table or a Python object describes."""

from pathlib import Path

import numpy as np

from minergy.model.graph import Graph
from minergy.readers import remedies
from minergy.readers.graphs.draft import Draft, index_ends
from minergy.readers.graphs.finishing import finish
from minergy.readers.graphs.formats import read_graph
from minergy.readers.graphs.objects import GivenNetwork
from minergy.readers.graphs.qualities import AS_NAMED, LINK_QUALITIES, Qualities
from minergy.readers.numbers import Numbers
from minergy.readers.remedies import Keys, with_keys
from minergy.scenario.schema.network import Edge, NetworkSpec
from minergy.scenario.schema.tables import LinksSpec, ScenarioSpec
from minergy.scenario.topology.generators import WHERE, generate

_TABLE = 'the header "source,target" and one edge in each row, or "name,x,y" and one agent in each'


def build_network(
    spec: NetworkSpec,
    folder: Path,
    seed: int,
    qualities: Qualities = AS_NAMED,
    given: GivenNetwork | None = None,
) -> Graph:
    """Build the graph, or raise `InputError`. Paths are relative to `folder`; `given` replaces the file."""

    def read(keys: Keys) -> tuple[Graph, list[str]]:
        changed = with_keys(spec, keys)
        if given is not None:
            graph = finish(given.read(changed), given.where, changed, qualities)
        elif spec.file is not None:
            graph = read_graph(folder / spec.file, changed, qualities)
        else:
            draft = generate(spec, seed) if spec.edges is None else _inline(spec.edges, spec.names or [])
            graph = finish(draft, WHERE, changed, qualities)
        return graph, graph.notes

    return remedies.tried(read, _TABLE)[0]


def qualities_of(spec: ScenarioSpec) -> Qualities:
    """Return the attributes that `[links]` names, which shape the network as those of the keys' names do."""

    def named(links: LinksSpec) -> dict[str, str]:
        return {key: value for key, value in links if key in LINK_QUALITIES and isinstance(value, str)}

    delivery, loss, delay = (named(spec.links).get(key, key) for key in LINK_QUALITIES)
    overriding = [name for override in spec.override for name in named(override.links).values()]
    return Qualities(delivery, (loss, delay, *dict.fromkeys(overriding)))


def _inline(edges: list[Edge], names: list[str]) -> Draft:
    index = {name: number for number, name in enumerate(names)}
    sources, targets = index_ends((end for edge in edges for end in edge[:2]), index)
    draft = Draft(list(index), sources, targets)
    if any(len(edge) == 3 for edge in edges):
        draft.attributes["weight"] = Numbers(np.array([(*edge, 1.0)[2] for edge in edges], np.float64))
    return draft
