"""An attribute means the same whatever it is called, and its unit is applied once."""

import json

import networkx as nx
import pytest

import minergy
from minergy.api.scenario import checked_of
from tests.readers.links import links_of
from tests.support import cli

SURVEY = "src,dst,{}\na,b,{}\nb,a,{}\nb,c,{}\nc,b,{}\nc,a,{}\n"


def impairments(scenario):
    checked = checked_of(scenario)
    figures = zip(
        checked.draft.impairments.loss.loss.round(12),
        checked.draft.impairments.delay.delay.round(12),
        strict=True,
    )
    return dict(zip(links_of(checked.graph), figures, strict=True))


@pytest.mark.parametrize(
    ("quality", "plain", "title", "cells"),
    [
        ("delivery", "0.9,0,0.8,0.5,", "pdr", "0.9,0,0.8,0.5,"),
        ("delivery", "0.9,0,0.8,0.5,", "PRR (%)", "90,0,80,50,"),
        ("delivery", "0.9,0,0.8,0.5,", "PRR (%)", "90%,0%,80%,50%,"),
        ("delivery", "0.9,0,0.8,0.5,", "PRR (%)", "90%,0,80%,50%,"),
        ("loss", "0.0005,0.001,0,0.0002,0.001", "Loss (‰)", "0.5,1,0,0.2,1"),
        ("loss", "0.1,0.2,0,0.5,1", "per_pct", "10,20,0,50,100"),
        ("delay", "0.25,0.3,0,0.5,1", "latency (ms)", "250,300,0,500,1000"),
        ("delay", "0.25,0.3,0,0.5,1", "latency_ms_avg", "250,300,0,500,1000"),
        ("delay", "0.25,0.3,0,0.5,1", "rtt_us", "250 ms,0.3s,0,500000,1e6"),
        ("delay", "0.25,0.3,0,0.5,1", "lag", "250ms,300 ms,0 s,0.5 s,1 s"),
        ("delay", "0.25,0.3,0,0.5,1", "Delay [ms]", "250 ms,300,0,500,1000"),
    ],
)
def test_a_named_column_is_as_one_with_the_keys_own_name(here, quality, plain, title, cells):
    (here / "plain.csv").write_text(SURVEY.format(quality, *plain.split(",")))
    (here / "named.csv").write_text(SURVEY.format(title, *cells.split(",")))
    expected = impairments(minergy.load("plain.csv"))
    assert expected["a", "b"] != expected.get(("b", "a"))
    named = minergy.load("named.csv", {f"links.{quality}": title, "time.duration": 1, "time.step": 0.1})
    assert impairments(named) == expected
    assert impairments(minergy.load("named.csv").set({f"links.{quality}": title})) == expected
    assert impairments(minergy.simulate(named).scenario) == expected


def test_an_attribute_that_an_override_names_keeps_its_directions(here):
    (here / "named.csv").write_text(SURVEY.format("lag (ms)", 10, 20, 30, 40, 50))
    scenario = minergy.Scenario("named.csv", override=[{"agent": "b", "links": {"delay": "lag"}}])
    assert {link: delay for link, (_, delay) in impairments(scenario).items() if delay} == {
        ("a", "b"): 0.01,
        ("c", "b"): 0.04,
    }


def test_attributes_of_a_networkx_graph_and_of_its_file(here):
    graph = nx.DiGraph()
    graph.add_edge("a", "b", pdr=0.75, delay="5ms")
    graph.add_edge("b", "a", pdr=0.0, delay="1s")
    nx.write_graphml(graph, "lab.graphml")
    for network in (graph, "lab.graphml"):
        assert impairments(minergy.Scenario(network).set({"links.delivery": "pdr"})) == {
            ("a", "b"): (0.25, 0.005)
        }


@pytest.mark.parametrize(
    "text",
    [
        "from,to,delay_ms\n,,ms\na,b,250\nb,c,250\n",
        "from,to,delay\n,,[ms]\na,b,250 ms\nb,c,0.25 s\n",
        "from to delay\na b 250 ms\nb c 250 ms\n",
        "from,to,delay,unit\na,b,250,ms\nb,c,0.25,s\n",
        "from to delay unit\na b 250 ms\nb c 0.25 s\n",
    ],
)
def test_forms_of_one_unit(read, text):
    assert read(text).attributes["delay"] == pytest.approx([0.25] * 4)


def test_an_unused_attribute_that_looks_useful_is_noted(save):
    scenario = minergy.Scenario(save("from,to,delay (min),pdr\na,b,1,1\n"), links={"delivery": "pdr"})
    assert [note for note in scenario.notes if "no effect" in note] == [
        'the attribute "delay (min)" has no effect unless links.delay names it'
    ]


def test_an_agent_may_be_named_like_a_unit(read):
    assert read("1 s 5\n2 s 5\n1 2 5\n").names == ["1", "s", "2"]


@pytest.mark.parametrize(
    ("text", "links", "message"),
    [
        ("from,to,delay (s)\n,,ms\na,b,250\nb,c,250\n", {}, 'has the unit "ms" below it'),
        ("from,to,delay\na,b,250\nb,c,250 ms\n", {}, "line 2.*has no unit"),
        ("from,to,Loss (%)\na,b,5%\nb,c,0.5\n", {}, "line 3.*has no unit"),
        ("from,to,lag (min)\na,b,2\n", {"delay": "lag"}, "is in min"),
        ("from,to,pdr\na,b,0.9\nb,c,high\nc,a,1\n", {"delivery": "pdr"}, "line 3.*correct the pdr"),
    ],
)
def test_doubtful_values_get_a_message(save, text, links, message):
    with pytest.raises(minergy.InputError, match=message):
        minergy.Scenario(save(text), links=links)


def test_a_calibrated_scenario_revives_no_link(here):
    (here / "named.csv").write_text(SURVEY.format("pdr", 0.9, 0, 0.8, 0.5, 0.7))
    scenario = minergy.Scenario("named.csv", links={"delivery": "pdr"}, time={"step": 0.1, "duration": 200})
    scenario.save("lab.toml")
    minergy.simulate(scenario, "run")
    cli("calibrate", "run", "--into", "lab.toml", "--out", "new.toml", "--no-plot")
    losses = {link: loss for link, (loss, _) in impairments(minergy.load("new.toml")).items()}
    assert losses.pop(("b", "a")) == 1
    assert losses == pytest.approx(
        {link: loss for link, (loss, _) in impairments(scenario).items()}, abs=0.05
    )


def test_a_stored_graph_without_units_keeps_its_values(read, save):
    """A recording whose graph has none must replay as it ran."""
    stored = read("from,to,lag (ms)\na,b,2\n").stored()
    for units, delay in ((stored.pop("units"), 0.002), (None, 2)):
        path = save(json.dumps(stored | ({"units": units} if units else {})))
        assert impairments(minergy.Scenario(path, links={"delay": "lag (ms)"}))["a", "b"] == (0, delay)
