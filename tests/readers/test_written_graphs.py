"""Random graphs, written in many ways, are read right, or doubted with a remedy that reads them right."""

import random
from functools import partial

import networkx as nx
import numpy as np
import pytest

from minergy.common.cautions import doubts_among
from minergy.common.errors import InputError
from tests.readers.links import both_ways, first_remedy, links_of
from tests.readers.writers import MATRIX_WRITERS, workbook

LEADING = {
    "index from 0": lambda row, rows, draw: [row],
    "index from 1": lambda row, rows, draw: [row + 1],
    "clock": lambda row, rows, draw: [20 * row + 20],
    "clock with ties": lambda row, rows, draw: [1_700_000_000 + 20 * (row // 3)],
    "seconds": lambda row, rows, draw: [row / 4],
    "date": lambda row, rows, draw: [f"2026-01-01T10:{row // 60:02}:{row % 60:02}"],
    "tag": lambda row, rows, draw: ["link"],
    "run": lambda row, rows, draw: [1],
    "layer": lambda row, rows, draw: [1 + 2 * row // rows],
    "id": lambda row, rows, draw: [draw.randrange(1000, 10_000)],
    "index and clock": lambda row, rows, draw: [row, 20 * row + 20],
}
WEIGHTS = {
    "none": lambda draw: [],
    "ones": lambda draw: [1],
    "whole": lambda draw: [draw.randint(1, 9)],
    "decimal": lambda draw: [draw.randint(10, 500) / 100],
}


def random_matrix(draw, directed):
    """Its entry (i, j) weighs the link from i to j."""
    agents = draw.choice([3, 4, 5, 7, 12])
    pairs = [(i, j) for i in range(agents) for j in range(agents) if i != j]
    matrix = np.zeros((agents, agents))
    for pair in [(0, agents - 1), *draw.sample(pairs, agents)]:
        matrix[pair] = draw.choice([1, 1, 2, 0.25, 1.125])
    return matrix if directed else np.maximum(matrix, matrix.T)


def links_in(matrix):
    return {(str(i), str(j)): matrix[i, j] for i, j in zip(*np.nonzero(matrix), strict=True)}


@pytest.mark.parametrize("writer", MATRIX_WRITERS)
def test_a_written_matrix_reads_back(read, writer):
    write, draw = MATRIX_WRITERS[writer], random.Random(writer)
    for directed in (False, True) * 4:
        matrix = random_matrix(draw, directed)
        laplacian = np.diag(matrix.sum(axis=0)) - matrix.T  # of ẋ = −Lx
        for content, keys in (
            (matrix, {}),
            (matrix.T, {"row_hears_column": True}),
            (laplacian, {}),
            (0 - laplacian, {}),
        ):
            graph = read(write(content), **keys)
            assert (graph.agents, links_of(graph)) == (len(matrix), links_in(matrix)), content


@pytest.mark.parametrize(
    "writer", ["npy", "mat", "json", "print", "pandas", "xlsx", "labelled xlsx", "sparse csr"]
)
def test_a_written_matrix_of_truths_reads_back(read, writer):
    draw = random.Random(writer)
    for directed in (False, True) * 4:
        matrix = random_matrix(draw, directed) > 0
        assert links_of(read(MATRIX_WRITERS[writer](matrix))) == links_in(matrix)


def random_edges(draw, trees):
    """`trees` also allows paths, rings and stars, which have no more edges than agents."""
    agents, seed = draw.choice([6, 8, 12, 20, 50]), draw.randrange(10**6)
    makers = [
        partial(nx.connected_watts_strogatz_graph, k=4, p=0.5, seed=seed),
        partial(nx.gnm_random_graph, m=2 * agents - 3, seed=seed),
        partial(nx.barabasi_albert_graph, m=2, seed=seed),
    ]
    if trees:
        makers += [nx.path_graph, nx.cycle_graph, nx.star_graph, partial(nx.random_labeled_tree, seed=seed)]
    edges = list(draw.choice(makers)(agents).edges)
    if draw.random() < 0.4:
        edges = [draw.sample(edge, 2) for edge in draw.sample(edges, len(edges))]
    name = draw.choice([int, lambda agent: agent + 1, lambda agent: agent + 101, "node{}".format])
    return [(name(a), name(b)) for a, b in edges]


def is_doubted(read, draw, leading, trees):
    edges, weights = random_edges(draw, trees), draw.choice(list(WEIGHTS))
    rows = [[*leading(at, len(edges), draw), *edge, *WEIGHTS[weights](draw)] for at, edge in enumerate(edges)]
    ends = len(leading(0, 1, draw))
    expected = both_ways({(str(row[ends]), str(row[ends + 1])): (*row, 1)[ends + 2] for row in rows})
    if weights != "none" and draw.random() < 0.3:
        rows.insert(0, [*["K", "L"][:ends], "P", "Q", "weight"])
    delimiter = draw.choice([" ", ",", "\t", ";"] * 4 + [None])
    content = (
        workbook(Edges=rows)
        if delimiter is None
        else "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
    )
    try:
        graph = read(content)
        said = " ".join(doubts_among(graph.notes))
    except InputError as error:
        assert ends, content
        said = str(error)
    if said and ends:
        graph = read(content, **first_remedy(said.partition(f"the ends are columns {ends + 1}")[2]))
    assert links_of(graph) == expected, (said, rows)
    return bool(said)


@pytest.mark.parametrize("leading", LEADING)
def test_a_leading_column_is_not_taken_for_an_end_in_silence(read, leading):
    draw = random.Random(leading)
    assert all(is_doubted(read, draw, LEADING[leading], trees=False) for _ in range(60))


@pytest.mark.parametrize("leading", ["clock", "seconds", "date", "tag", "id", "index and clock"])
def test_nor_is_it_in_a_tree_unless_it_could_number_the_agents(read, leading):
    draw = random.Random(leading)
    assert all(is_doubted(read, draw, LEADING[leading], trees=True) for _ in range(60))


def test_a_plain_list_of_edges_is_never_refused_and_seldom_doubted(read):
    draw = random.Random(0)
    assert sum(is_doubted(read, draw, lambda *_: [], trees=True) for _ in range(600)) <= 6


@pytest.mark.parametrize("name", [str, "cell{}".format])
@pytest.mark.parametrize("third", [[1, 2, 3], range(1, 20), ["chemical", "electrical"]], ids=str)
def test_loops_and_repeats_are_no_reason_to_doubt_a_large_list(read, name, third):
    draw = random.Random(0)
    for _ in range(6):
        agents = draw.choice([100, 300])
        edges = [(draw.randrange(agents), draw.randrange(agents)) for _ in range(4 * agents)]
        edges += draw.sample(edges, agents) + [(agent, agent) for agent in range(0, agents, 9)]
        edges = sorted(edges) if draw.random() < 0.5 else edges
        graph = read("".join(f"{name(a)},{name(b)},{draw.choice(third)}\n" for a, b in edges), directed=True)
        assert links_of(graph).keys() == {(name(a), name(b)) for a, b in edges if a != b}
