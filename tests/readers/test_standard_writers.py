"""What networkx, pandas and numpy write of a random graph reads back equal, with no key but its direction."""

import io
import json
import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import scipy.io

from tests.readers.links import links_of
from tests.readers.writers import saved


def frame(graph):
    return nx.to_pandas_edgelist(graph)


def rows(graph):
    return np.array(list(graph.edges(data="weight")))


def dot(graph):
    text = io.StringIO()
    nx.nx_pydot.write_dot(graph, text)
    return text.getvalue()


def by(write, **options):
    return lambda graph: saved(lambda file: write(graph, file, **options))


# These say whether the graph is directed, and keep agents that have no edge.
WHOLE = {
    "graphml": by(nx.write_graphml_xml),
    "graphml with named keys": by(nx.write_graphml_xml, named_key_ids=True),
    "gexf": by(nx.write_gexf),
    "gml": by(nx.write_gml),
    "pajek": by(nx.write_pajek),
    "dot": dot,
    "node-link": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    "node-link with links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "cytoscape": lambda graph: json.dumps(nx.cytoscape_data(graph)),
}
LISTS = {
    "edgelist": by(nx.write_edgelist),
    "edgelist of weights": by(nx.write_edgelist, data=["weight"], delimiter=","),
    "weighted edgelist": by(nx.write_weighted_edgelist),
    "weighted edgelist with tabs": by(nx.write_weighted_edgelist, delimiter="\t"),
    "bare edgelist": by(nx.write_edgelist, data=False),
    "pandas": lambda graph: frame(graph).to_csv(),
    "pandas without index": lambda graph: frame(graph).to_csv(index=False),
    "pandas without header": lambda graph: frame(graph).to_csv(index=False, header=False),
    "pandas in German": lambda graph: frame(graph).to_csv(sep=";", decimal=","),
    "pandas as text": lambda graph: frame(graph).to_string(),
    "pandas as xlsx": lambda graph: saved(frame(graph).to_excel),
    "savetxt of rows": lambda graph: saved(np.savetxt, rows(graph), fmt="%g"),
    "save of rows": lambda graph: saved(np.save, rows(graph)),
}
MATRICES = {
    "pandas adjacency": lambda graph: nx.to_pandas_adjacency(graph).to_csv(),
    "pandas adjacency as xlsx": lambda graph: saved(nx.to_pandas_adjacency(graph).to_excel),
    "savetxt": lambda graph: saved(np.savetxt, nx.to_numpy_array(graph)),
    "savetxt with commas": lambda graph: saved(np.savetxt, nx.to_numpy_array(graph), "%g", ","),
    "save": lambda graph: saved(np.save, nx.to_numpy_array(graph)),
    "savez": lambda graph: saved(np.savez, nx.to_numpy_array(graph)),
    "mmwrite": lambda graph: saved(scipy.io.mmwrite, nx.to_scipy_sparse_array(graph)),
}
WRITERS = WHOLE | LISTS | MATRICES


def random_graph(draw, writer):
    """At least four edges, as three rows of three numbers are a matrix too."""
    agents, kinds = draw.choice([5, 6, 8, 12, 30]), [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]
    seed = draw.randrange(10**6)
    shape = draw.choice(
        [
            nx.gnm_random_graph(agents, draw.randint(4, 2 * agents), seed),
            nx.gnm_random_graph(agents, draw.randint(4, 2 * agents), seed, directed=True),
            nx.random_labeled_tree(agents, seed=seed),
            nx.cycle_graph(agents),
            nx.star_graph(agents - 1),
        ]
    )
    names = [int, lambda agent: agent + 1, lambda agent: 7 * agent + 100, "uav_{}".format]
    if writer in MATRICES and "pandas" not in writer:
        names = names[writer == "mmwrite" :][:1]
    name = draw.choice(names[: 3 if "of rows" in writer else None])
    weight = draw.choice([lambda: 1, lambda: draw.randint(1, 9), lambda: draw.randint(1, 900) / 100])
    graph = draw.choice(kinds if shape.is_directed() <= (writer not in LISTS) else kinds[1::2])()
    graph.add_nodes_from(map(name, shape))
    edges = list(shape.edges)
    for one, other in edges + draw.sample(edges, 2) * graph.is_multigraph():
        graph.add_edge(name(one), name(other), weight=weight())
    return graph


@pytest.mark.parametrize("writer", WRITERS)
def test_a_written_graph_reads_back_equal(read, writer):
    draw = random.Random(writer)
    for _ in range(20 if writer == "dot" or "xlsx" in writer else 200):
        graph, expected = random_graph(draw, writer), Counter()
        for one, other, weight in graph.to_directed().edges(data="weight"):
            expected[str(one), str(other)] += weight
        if writer == "bare edgelist":
            expected = dict.fromkeys(expected, 1)
        content = WRITERS[writer](graph)
        found = read(content, **{"directed": True} if writer in LISTS and graph.is_directed() else {})
        assert links_of(found) == pytest.approx(dict(expected)), content
        if writer not in LISTS:
            assert found.names == [*map(str, graph)], content
