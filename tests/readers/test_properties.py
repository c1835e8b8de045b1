"""Whatever is saved reads back the same, and whatever is damaged gives a message or a sound result."""

import contextlib
import csv
import io
import json
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from minergy.common.errors import InputError
from minergy.readers.agent_values import read_agent_values
from minergy.readers.graphs.stored import read_stored
from minergy.readers.numbers import parse_number
from minergy.readers.recorded_noise import read_series
from minergy.readers.tables.schema import TableFile
from minergy.readers.toml import parse_toml
from minergy.readers.traces.source import read_delays
from tests.readers.links import both_ways, links_of
from tests.readers.test_formats import QUIRKY
from tests.readers.test_graph_tables import CSV
from tests.readers.test_traces import TRACES
from tests.readers.writers import reply

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)

NAMES = ["007", "7", "NA", "a#1", "São Paulo", "x", "Max", "O'Hare", 'the "hub"', "a,b", "a;b", "=1+1", "to"]
names = st.lists(st.sampled_from(NAMES), min_size=2, max_size=8, unique=True)
# Two decimals, because three could as well be thousands.
hundredths = st.integers(1, 10**7).map(lambda number: number / 100)


@st.composite
def edges(draw):
    agents = draw(names)
    pairs = [(a, b) for number, a in enumerate(agents) for b in agents[number + 1 :]]
    return draw(st.dictionaries(st.sampled_from(pairs), hundredths, min_size=1))


@st.composite
def saved(draw, header, rows):
    """The table as some spreadsheet might save it."""
    delimiter, decimal = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]))
    order = draw(st.permutations(range(len(header))))
    case = draw(st.sampled_from([str.lower, str.upper, " {} ".format]))
    lines = [[case(header[column]) for column in order]]
    for row in rows:
        cells = [cell if isinstance(cell, str) else str(cell).replace(".", decimal) for cell in row]
        lines += [[cells[column] for column in order]] + [[]] * draw(st.integers(0, 1))
    lines = draw(st.sampled_from([[], [["Lab export"], []], [["Saved", "2024"]]])) + lines
    if draw(st.booleans()):
        lines.append(["Total", *[""] * (len(header) - 2), "12"])
    out = io.StringIO()
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    csv.writer(out, delimiter=delimiter, quoting=quoting, lineterminator=end).writerows(lines)
    return out.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


@st.composite
def damaged(draw, texts):
    text = draw(st.sampled_from(texts))
    scraps = st.sampled_from([*'",;\t\n #[]{}<>-*:0', "", "1e999", "NaN", "9" * 30, "null", "é"])
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(scraps) + text[start + draw(st.integers(0, 12)) :]
    return text


@seeded
@given(edges(), st.data())
def test_a_saved_edge_table_reads_back(read, expected, data):
    rows = [(*pair, weight) for pair, weight in expected.items()]
    assert links_of(read(data.draw(saved(["source", "target", "weight"], rows)))) == both_ways(expected)


@seeded
@given(names, st.data())
def test_a_saved_state_table_reads_back(save, agents, data):
    values = {agent: data.draw(hundredths) - 50 for agent in agents}
    values = {agent: round(value, 2) for agent, value in values.items()}
    path = save(data.draw(saved(["agent", "state"], data.draw(st.permutations(list(values.items()))))))
    assert read_agent_values(TableFile(file=path.name), path.parent, agents)[0][:, 0].tolist() == [
        *values.values()
    ]


@pytest.mark.parametrize(
    "write",
    [
        nx.generate_gml,
        nx.generate_graphml,
        nx.generate_gexf,
        lambda graph: [json.dumps(nx.node_link_data(graph, edges="links"))],
    ],
)
@settings(seeded, max_examples=25)
@given(edges(), st.booleans())
def test_what_networkx_writes_reads_back(read, write, expected, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_weighted_edges_from((*pair, weight) for pair, weight in expected.items())
    assert links_of(read("\n".join(write(graph)))) == (expected if directed else both_ways(expected))


@seeded
@given(edges())
def test_a_pajek_file_reads_back(read, arcs):
    expected = {(a.replace('"', ""), b.replace('"', "")): weight for (a, b), weight in arcs.items()}
    agents = list({end: None for pair in expected for end in pair})
    lines = [f"*Vertices {len(agents)}", *(f'{n} "{name}"' for n, name in enumerate(agents, 1)), "*Arcs"]
    lines += [f"{agents.index(a) + 1} {agents.index(b) + 1} {weight}" for (a, b), weight in expected.items()]
    assert links_of(read("\n".join(lines))) == expected


@seeded
@given(st.lists(st.none() | hundredths, max_size=30), st.integers(65_500, 65_535))
def test_a_ping_log_reads_back(save, between, first):
    times = [1.0, *between, 2.0]
    path = save("".join(reply((first + n) % 65_536, time) for n, time in enumerate(times) if time))
    delays, _ = read_delays(TableFile(file=path.name), path.parent, None, None)
    assert delays.tolist() == pytest.approx([(time or math.nan) / 1000 for time in times], nan_ok=True)


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False), hundredths)
def test_written_numbers_read_back(value, amount):
    assert parse_number(repr(value)) == parse_number(repr(value).replace(".", ","), ",") == value
    assert (
        parse_number(f"{amount:,}")
        == parse_number(f"{amount:_}".replace(".", ",").replace("_", "."), ",")
        == amount
    )


MATRIX_MARKET = "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.5\n3 2 2\n"
TABLES = [
    CSV,
    "4 3\n1 2 0.5\n2 3 0\n3 4\n",
    ",a,b\na,0,1\nb,2,0\n",
    "a b {'weight': 2}\n",
    "id;x;y\na;1,5;2\nb;3;4\n",
]


@settings(seeded, max_examples=250)
@given(damaged([*QUIRKY.values(), MATRIX_MARKET, *TABLES]), st.sampled_from([{}, {}, {}, {"range": 5.0}]))
def test_a_damaged_graph_file_gives_a_message_or_a_sound_graph(read, text, keys):
    with contextlib.suppress(InputError):
        stored = read(text, **keys).stored()
        try:
            assert read_stored(json.loads(json.dumps(stored, allow_nan=False)), "stored").stored() == stored
        except InputError as error:
            pytest.fail(str(error))


@settings(seeded, max_examples=150)
@given(damaged([*TRACES.values(), *TABLES, "agent,state\na,1\nb,2\n", "1,5\n2\n"]))
def test_a_damaged_table_gives_a_message_or_finite_values(save, text):
    path = save(text)
    source = TableFile(file=path.name), path.parent
    with contextlib.suppress(InputError):
        assert np.isfinite(read_agent_values(*source, ["a", "b"])[0]).all()
    with contextlib.suppress(InputError):
        assert np.isfinite(read_series(*source, None)[0]).all()
    with contextlib.suppress(InputError):
        delays = read_delays(*source, None, None)[0]
        assert len(delays) and not (np.isinf(delays) | (delays < 0)).any()


@seeded
@given(damaged(['seed = 1\n[network]\nedges = [["a", "b", 2.5]] # note\nfile = \'a\'\n']))
def test_damaged_toml_gives_a_message_with_its_line(text):
    try:
        assert isinstance(parse_toml(text, "s.toml"), dict)
    except InputError as error:
        assert str(error).startswith("s.toml, line ")
