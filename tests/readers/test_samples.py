"""Files that are easy to misread, through the public interface."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import minergy
from minergy.api.scenario import checked_of
from tests.readers.links import both_ways, first_remedy, links_of, remedied, warning_of
from tests.support import cli

SAMPLES = Path(__file__).parent / "samples"
FIVE = both_ways(dict.fromkeys([("0", "1"), ("1", "2"), ("1", "3"), ("2", "3"), ("3", "4")], 1))
ONE_LOST = [12.5, 14.1, None, 11.8, 13.2]
TWO_LOST = [12, 14, None, None, 13]
TRACES = {
    "ping-win-ru.log": TWO_LOST,
    "ping-win-de-ipv6.log": TWO_LOST,
    "ping-win-de-cp850.log": TWO_LOST,
    "ping-linux-de-outage.log": [12.5, 14.1, 11.8, 13.2, *[None] * 6],
    "ping-linux-en-outage.log": [12.5, 14.1, 11.8, 13.2, *[None] * 6],
    "ping-linux-zh.log": ONE_LOST,
    "fping.log": ONE_LOST,
    "tshark.csv": ONE_LOST,
    "delay-one-column.csv": [250, 300, 280],
}


def load(file, links=None, **keys):
    return checked_of(minergy.Scenario({"file": SAMPLES / file, **keys}, links=links))


def refusal(file, **keys):
    with pytest.raises(minergy.InputError) as error:
        load(file, **keys)
    return str(error.value)


@pytest.mark.parametrize("file", TRACES)
def test_traces(trace, file):
    assert trace((SAMPLES / file).read_bytes()) == TRACES[file]


def test_a_run_and_its_copy_say_what_they_play(here):
    (here / "errors.csv").write_text("t,error\n0,1\n1,\n2,2\n3,6\n")
    first = cli(
        *("simulate", SAMPLES / "ring.toml", "--out", "run", "--set", "links.trace=ping-win-ru.log"),
        *("--set", f"noise.sensor={{kind='recorded', file='{here / 'errors.csv'}'}}"),
        *("--set", "time.duration=5", "--no-plot"),
    )
    assert "note: ping-win-ru.log: a trace of 5 messages, 40% lost, median delay 13 ms\n" in first.stderr
    assert "recorded noise of 3 readings, 25% missing, median 2, deviation 2.16\n" in first.stderr
    assert {
        "links.trace: a trace of 5 messages, 40% lost, median delay 13 ms",
        "noise.sensor: recorded noise of 3 readings, 0% missing, median 2, deviation 2.16",
    } <= {*minergy.load("run").notes}


def test_a_report_of_iperf_is_no_trace(trace):
    with pytest.raises(minergy.InputError, match=r"iperf.*nothing on single messages"):
        trace((SAMPLES / "iperf3.json").read_bytes())


@pytest.mark.parametrize(
    "file", ["laplacian.csv", "adj-matlab.txt", "adj-print.txt", "adj-list.json", "adj-sparse.npz"]
)
def test_matrices(file):
    assert links_of(load(file).graph) == FIVE


def test_a_laplacian_of_three_is_no_list_of_edges():
    assert links_of(load("laplacian3.csv").graph) == both_ways({("0", "1"): 1, ("1", "2"): 1})


def test_the_note_on_a_chain_names_the_key_that_turns_it_round():
    graph = load("leader-chain.csv").graph
    assert links_of(graph).keys() == {("1", "0"), ("2", "1"), ("3", "2")}
    (note,) = graph.notes
    turned = load("leader-chain.csv", **first_remedy(note)).graph
    assert links_of(turned).keys() == {("0", "1"), ("1", "2"), ("2", "3")}


@pytest.mark.parametrize(
    ("file", "keys", "understood", "agents", "links"),
    [
        ("contacts-tij.dat", {}, '"20" to "101"', 4, 8),
        ("names-with-commas.txt", {}, '"Ashby" to "+AA1 Brill"', 4, 8),
        ("link-a-b.csv", {}, '"0" to "1"', 4, 12),
        ("latlon-no-header.csv", {"range": 500}, "degrees", 4, 4),
    ],
)
def test_the_first_remedy_gives_the_right_network(file, keys, understood, agents, links):
    warning = warning_of(load(file, **keys).notes)
    assert understood in warning
    graph = load(file, **keys, **first_remedy(warning)).graph
    assert (graph.agents, graph.links) == (agents, links)


def test_a_case_of_matpower_needs_its_variable_and_then_its_columns():
    assert re.search('set variable to one of .*"mpc.branch"', refusal("case3.m"))
    graph = remedied(load, "case3.m", variable="mpc.branch", match="2 rows and 4 columns").graph
    assert links_of(graph) == both_ways({("1", "2"): 1, ("2", "3"): 1})


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("nodes-then-edges.txt", "line 1 counts a list of nodes and one of edges"),
        ("matrix-header-only.csv", "a header with nothing below it"),
        ("roads.tntp", "TNTP"),
        ("ping-win-ru.log", "output of ping"),
    ],
)
def test_a_refusal_names_the_cause(file, cause):
    assert cause in refusal(file)


def test_positions_under_longer_names():
    assert "positions; set range" in refusal("positions-x_location.txt")
    graph = load("positions-x_location.txt", range=3.5).graph
    assert links_of(graph).keys() == both_ways({("1", "2"): 1, ("2", "3"): 1}).keys()


def test_a_delivery_by_another_name():
    named, plain = load("pdr.csv", {"delivery": "pdr"}), load("delivery.csv")
    assert links_of(named.graph) == links_of(plain.graph) == {("a", "b"): 1, ("b", "c"): 1}
    assert named.draft.impairments.loss.loss == pytest.approx([0.1, 0.2])
    described = cli("graph", SAMPLES / "pdr.csv", "--set", "links.delivery=pdr", "--json")
    assert json.loads(described.stdout)["links"] == 2
    assert 'taking the mean of "pdr"' in load("pdr.csv").notes[0]


def test_a_survey_below_a_line_of_json():
    survey = load("survey.k7", {"delivery": "pdr"}, directed=True)
    assert links_of(survey.graph).keys() == {("0", "1"), ("1", "2"), ("2", "0")}
    assert sorted(survey.draft.impairments.loss.loss) == pytest.approx([0, 0.1, 0.3])


def test_a_unit_in_the_header_and_below_it():
    assert np.unique(load("delay-units-row.csv").draft.impairments.delay.delay).tolist() == [0.25, 0.3, 0.4]


@pytest.mark.parametrize(
    ("file", "agents", "note"),
    [("edges-np.txt", 4, "0.000000000000000000e+00"), ("case-twins.csv", 5, '"Bravo", "BRAVO"')],
)
def test_odd_names_are_noted(file, agents, note):
    scenario = minergy.load(SAMPLES / file)
    assert len(scenario.names) == agents
    assert note in " ".join(scenario.notes)
