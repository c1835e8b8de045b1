"""Public files and reports that were once misread, through the command. Each gives its true value."""

import json
import re
import shutil
from pathlib import Path

import pytest

import minergy
from minergy.api.scenario import checked_of
from tests.cli.in_process import command, command_json
from tests.readers.links import both_ways, first_remedy, links_of, refusal_of, remedied, warning_of
from tests.readers.writers import windows_ping, workbook


@pytest.fixture(autouse=True)
def cases(here):
    shutil.copytree(Path(__file__).parent / "cases", here, dirs_exist_ok=True)


def refused(*arguments):
    return " ".join(command(*arguments, status=2).stderr.split())


def played(file, *settings):
    settings = [part for one in (f"links.trace={file}", *settings) for part in ("--set", one)]
    return command("simulate", "ring.toml", "--no-plot", *settings, status=None).stderr


def deliveries(file, **keys):
    checked = checked_of(minergy.Scenario({"file": file, **keys}))
    return dict(zip(links_of(checked.graph), (1 - checked.draft.impairments.loss.loss).round(9), strict=True))


@pytest.mark.parametrize(
    ("file", "options", "deviation", "period"),
    [
        ("comment-time.txt", ["--period", 1], 0.3, 1),
        ("r-row-names.csv", [], 0.3, 60),
        ("chrony.log", ["--column", "Offset"], 2e-5, 60),
        ("excel-days.csv", [], 0.3, 30),
        ("day-first.csv", [], 0.3, 60),
        ("one-equal-time.csv", [], 0.3, 0.01),
        ("ros2-stamp.csv", [], 0.03, 0.1),
        ("px4-times.csv", [], 0.003, None),
        ("px4-times.csv", ["--time-unit", "us"], 0.003, 0.004),
    ],
)
def test_sensor_logs(file, options, deviation, period):
    found = command_json("calibrate", file, "--no-plot", *options)
    assert found["sensor_std"] == pytest.approx(deviation, rel=0.04)
    assert found["period"] == (period and pytest.approx(period, rel=1e-4))
    assert not any("missing" in note for note in found["notes"])


def test_the_digits_of_a_gps_clock():
    found = minergy.calibrate("gps-hhmmss.csv")
    assert found.period == 1
    assert not any("missing" in note for note in found.notes)


def test_each_mote_gets_its_own_deviation():
    message = refused("calibrate", "motes.csv")
    assert '"moteid" names 3 sources' in message
    assert 'pass --select with one of "1", "2", "3"' in message
    for mote in "123":
        found = command_json("calibrate", "motes.csv", "--select", mote, "--no-plot")
        assert found["sensor_std"] == pytest.approx(0.05, rel=0.2)


def test_a_ping_that_several_answer():
    assert 'set select to one of "fe80::1", "fe80::2"' in played("ping-multicast.log")
    assert "10 messages, 20% lost, median delay 12.4" in played(
        "ping-multicast.log", "links.trace.select=fe80::2"
    )


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("ping-riot.log", "10 messages, 20% lost, median delay 12.45 ms"),
        ("sockperf.csv", "30 messages, 0% lost, median delay 0.1 ms"),
    ],
)
def test_traces(file, line):
    assert line in played(file)


def test_two_hosts_in_one_log_of_windows(trace):
    text = windows_ping("English", [5, None, 7]) + windows_ping("English", [90, 80], ipv6=True)
    assert remedied(trace, text, match='"192.0.2.7", "2001:db8::7"') == [5, None, 7]
    assert trace(text, select="2001:db8::7") == [90, 80]
    assert trace(text, select="*") == [5, None, 7, 90, 80]


@pytest.mark.parametrize(("file", "agents", "links"), [("spaces-then-tabs.txt", 7, 14), ("zigbee.dot", 4, 6)])
def test_graphs(file, agents, links):
    found = command_json("graph", file)
    assert (found["agents"], found["links"]) == (agents, links)


def test_weights_of_dot_that_may_be_hints(read):
    text = "digraph { a -> b [weight=2]; b -> c [weight=0] }"
    assert links_of(read(text)) == {("a", "b"): 2}
    assert read(text, **first_remedy(warning_of(read(text).notes))).links == 2
    drawn = text.replace("weight=0", "weight=0, color=red")
    assert links_of(read(drawn)) == {("a", "b"): 1, ("b", "c"): 1}
    assert links_of(read(drawn, **first_remedy(warning_of(read(drawn).notes)))) == {("a", "b"): 2}
    assert links_of(read("digraph { a -> b [style=invis]; b -> c [dir=back] }")) == {("c", "b"): 1}


@pytest.mark.parametrize(
    "text",
    [
        None,
        "A = [0 1 0; 0 0 1; 0 0 0];\nG = graph(1:4, 2:5);",
        "A = np.array([[0, 1], [4, 0]])\nG = nx.path_graph(5)",
    ],
)
def test_a_graph_that_a_script_computes(read, text):
    message = refusal_of(read, text or Path("script-plant.m").read_text(), match="the graph is computed")
    assert "variable" not in message


def test_degrees_are_no_metres():
    done = command("graph", "lonlat-as-xy.csv", "--set", "network.range=20000", "--json")
    (warning,) = json.loads(done.stdout)["warnings"]
    assert "degrees" in warning
    assert f"warning: {warning}" in " ".join(done.stderr.split())
    graph = checked_of(
        minergy.Scenario({"file": "lonlat-as-xy.csv", "range": 20000, **first_remedy(warning)})
    ).graph
    assert links_of(graph) == both_ways({("a", "b"): 1, ("b", "c"): 1, ("a", "c"): 1})


@pytest.mark.parametrize("verb", ["simulate", "predict"])
def test_a_doubt_is_a_warning_of_a_run_and_of_its_prediction(verb):
    done = command(verb, "lonlat-as-xy.csv", "--set", "network.range=20000", "--json")
    assert sum("degrees" in warning for warning in json.loads(done.stdout)["warnings"]) == 1
    assert len(re.findall("warning: range exceeds", done.stderr)) == done.stderr.count("range exceeds") == 1


@pytest.mark.parametrize("as_loss", [False, True])
def test_a_dead_link_stays_dead(as_loss):
    if as_loss:
        Path("oneway.csv").write_text("source,target,loss (%)\na,b,20\nb,a,100\nb,c,20\nc,b,60\n")
    assert deliveries("oneway.csv", directed=False) == both_ways({("b", "c"): 0.6})
    assert deliveries("oneway.csv", two_way_only=True) == {("b", "c"): 0.8, ("c", "b"): 0.4}


def test_a_zero_counts_among_the_measurements_of_a_link():
    Path("survey.csv").write_text("source,target,delivery\na,b,0.8\na,b,0\nb,a,0.6\n")
    assert deliveries("survey.csv", directed=True) == {("a", "b"): 0.4, ("b", "a"): 0.6}


def test_a_link_that_was_not_measured(read):
    text = "tx,rx,delivery\n1,2,.9\n2,1,.8\n2,3,.9\n3,2,NA\n"
    assert "1 edge with no delivery" in warning_of(read(text).notes)
    assert links_of(read(text, two_way_only=True)) == both_ways({("1", "2"): 1})


@pytest.mark.parametrize(
    "text", ["link a b\nlink b c\nlink c a\n", "gain a b -54\ngain b c -60\ngain c a -70\n"]
)
def test_a_tag_is_no_hub_in_silence(read, text):
    graph = read(text, weight=False, **first_remedy(warning_of(read(text, weight=False).notes)))
    assert links_of(graph) == both_ways({("a", "b"): 1, ("b", "c"): 1, ("c", "a"): 1})


def test_two_way_links_serve_admm():
    Path("survey.csv").write_text("source,target,delivery\na,b,0.9\nb,a,0.7\nb,c,0.8\nc,b,0.9\nc,a,0.5\n")
    tables = {"protocol": {"name": "filtered-admm"}, "initial": {"state": [0, 3, 9]}}
    refusal_of(minergy.Scenario, "survey.csv", **tables, match="network.two_way_only")
    scenario = minergy.Scenario(
        {"file": "survey.csv", "two_way_only": True}, **tables, time={"duration": 100}
    )
    assert minergy.simulate(scenario).states[-1] == pytest.approx(4, abs=1e-3)


def test_two_way_only_keeps_an_undirected_graph_whole(read):
    assert read("graph { a -- b -- c }", two_way_only=True).links == 4
    assert links_of(read("a b\nb a\nb c\n", two_way_only=True)) == both_ways({("a", "b"): 1})


@pytest.mark.parametrize("error", ["#N/A", "#REF!"])
def test_a_spreadsheets_error_is_no_agent(read, error):
    refusal_of(read, workbook(Edges=[["from", "to"], ["a", "b"], [error, "b"]]), match="spreadsheet's error")


@pytest.mark.parametrize(
    ("title", "cell", "value"),
    [
        ("loss", (0.5, '0.0"%"'), 0.005),
        ("loss", (0.5, r"0.0\ \%"), 0.005),
        ("loss", (0.5, "0.0%;[Red]-0.0%"), 0.5),
        ("loss", (5, '0"‰"'), 0.005),
        ("loss", (50, '0" ppm"'), 5e-5),
        ("loss (ppm)", 50, 5e-5),
        ("loss_ppm", 50, 5e-5),
        ("loss", "9 ppm", 9e-6),
        ("delay", (20, "0.0 [$ms]"), 0.02),
        ("delay", (20, '0" ms";@'), 0.02),
        ("delay", (20, r"[Blue]0\ \m\s_)"), 0.02),
        ("delay", (20, 'General" µs"'), 2e-5),
        ("delay", (1500, '0.0," s"'), 1.5),
        ("delay", (2, '0" min"'), 120),
        ("delay", (2000, "#,##0"), 2000),
    ],
)
def test_a_unit_in_a_format_or_a_heading(read, title, cell, value):
    graph = read(workbook(Edges=[["from", "to", title], ["a", "b", cell]]))
    assert graph.attributes[re.match("[a-z]+", title)[0]] == pytest.approx([value] * 2)


def test_a_loss_in_a_unit_that_is_no_share(save):
    file = save("from,to,loss (dB)\na,b,0.5\n")
    refusal_of(minergy.Scenario, file, links={"loss": "loss (dB)"}, match="is in dB")


@pytest.mark.parametrize("header", ["node,heard_from", "node,hears", "receiver,node", "mote,from"])
def test_a_heading_that_turns_the_ends_round(read, header):
    graph = read(f"{header}\na,b\nb,c\n", directed=True)
    assert (graph.names, links_of(graph)) == (["a", "b", "c"], {("b", "a"): 1, ("c", "b"): 1})


def test_open_branches_of_matpower(read):
    rows = "".join(
        f"{ends} 0.1 0.2 0 0 0 0 0 0 {on} -360 360;\n" for ends, on in (("1 2", 1), ("1 3", 0), ("2 3", 1))
    )
    text = f"function mpc = case\nmpc.branch = [\n{rows}];\n"
    assert links_of(remedied(read, text)) == both_ways({("1", "2"): 1, ("2", "3"): 1})


@pytest.mark.parametrize(
    "file",
    [
        "crazyflies.yaml",
        "cooja.csc",
        "positions.json",
        "zigbee-raw.json",
        "ptp4l.log",
        "arduino-plotter.txt",
        "owping.txt",
    ],
)
def test_an_unknown_format_is_called_one_by_every_reader(file):
    messages = {
        "source,target": refused("graph", file),
        "name,x,y": refused("graph", file, "--set", "network.range=5"),
        "time (s),reading": refused("calibrate", file),
        "seq,delay (ms)": " ".join(played(file).split()),
    }
    for header, message in messages.items():
        assert "no format that Minergy reads" in message
        assert f'"{header}"' in message


def test_the_tables_that_those_messages_ask_for(read, trace):
    assert read("source,target\na,b\n").links == read("name,x,y\na,0,0\nb,3,4\n", range=5.0).links == 2
    assert trace("seq,delay (ms)\n0,12\n2,13\n") == [12, None, 13]


@pytest.mark.parametrize("entry", ["+1.5e+00", "1.5D+00", "15d-1"])
def test_numbers_of_fortran_in_matrix_market(read, entry):
    assert links_of(read(f"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 {entry}\n")) == {
        ("1", "2"): 1.5
    }


@pytest.mark.parametrize("order", [1, -1])
def test_a_node_key_and_an_edge_key_with_one_id(read, order):
    keys = ['<key id="d0" for="edge" attr.name="weight"/>', '<key id="d0" for="node" attr.name="name"/>'][
        ::order
    ]
    nodes = '<node id="0"><data key="d0">a</data></node><node id="1"><data key="d0">b</data></node>'
    edge = '<edge source="0" target="1"><data key="d0">2.5</data></edge>'
    graph = read(f"<graphml>{''.join(keys)}<graph>{nodes}{edge}</graph></graphml>")
    assert links_of(graph) == both_ways({("a", "b"): 2.5})
