"""Graph formats other than tables."""

import json

import pytest

from minergy.common.errors import InputError
from tests.readers.links import both_ways, links_of, remedied

# In each file: two agents labelled "007", a doubled edge, a self-loop and an isolated agent.
QUIRKY = {
    "gml": """Creator "someone" graph [ # no multigraph key
        node [ id 0 label 007 ] node [ id 1 label "007" ]
        node [ id 2 label "S&#227;o Paulo" _x 1 ]
        node [ id 3 label "a#1" ] edge [ source 0 target 1 weight 1e-00 key 0 ]
        edge [ source 1 target 0 weight 15e-1 key 0 ] edge [ source 1 target 2 ]
        edge [ source 2 target 2 ] ]""",
    "graphml": """<graphml>
        <key id="w" for="edge" attr.name="Weight" attr.type="int"><default>1</default></key>
        <key id="l" for="node" attr.name="label"/><graph edgedefault="undirected">
        <node id="n0"><data key="l">007</data></node><node id="n1"><data key="l">007</data></node>
        <node id="n9"><graph><node id="n2"><data key="l">São Paulo</data></node>
        <edge source="n2" target="n2"/></graph></node><node id="n3"><data key="l">a#1</data></node>
        <edge id="e" source="n0" target="n1"/>
        <edge id="e" source="n0" target="n1"><data key="w">1.5</data></edge>
        <edge source="n1" target="n2"/></graph></graphml>""",
    "gexf": """<?xml version="1.0" encoding="UTF-16"?><gexf xmlns="http://gexf.net/1.3"><graph><nodes>
        <node id="0" label="007"/><node id="1" label="007"/><node id="2" label="São Paulo"/>
        <node id="3" label="a#1"/></nodes><edges><edge source="0" target="1"/>
        <edge source="1" target="0" weight="1.5"/><edge source="1" target="2"/><edge source="2" target="2"/>
        </edges></graph></gexf>""",
    "pajek": '% note\n*Vertices 4\n1 007\n2 "007"\n\n3 "São Paulo"\n4 a#1\n*Edges\n1 2\n2 1 1.5 c Red\n'
    "*Edgeslist\n3 2 3\n",
    "dot": """graph { node [label="\\N"]; 0 [label="007"]; 1 [label="007"]; 2 [label="São Paulo"]
        0 -- 1:port; subgraph { edge [weight=1.5]; 1 -- 0 } {1 2} -- 2; 3 [label="a#1"] }""",
    "json": json.dumps(
        {
            "directed": False,
            "nodes": [{"name": name} for name in ("007", "007", "São Paulo", "a#1")],
            "links": [
                {"source": source, "target": target, "weight": weight}
                for source, target, weight in ((0, 1, 1), (1, 0, 1.5), (1, 2, None), (2, 2, 1))
            ],
        }
    ),
}


@pytest.mark.parametrize("kind", QUIRKY)
def test_every_format_follows_the_same_rules(read, kind):
    graph = read(QUIRKY[kind])
    assert graph.names == ["007", "007 (2)", "São Paulo", "a#1"]
    assert links_of(graph) == both_ways({("007", "007 (2)"): 2.5, ("007 (2)", "São Paulo"): 1})
    for word in ("1 repeated name", "1 self-loop", "1 parallel edge"):
        assert word in " ".join(graph.notes)


@pytest.mark.parametrize(
    "text",
    [
        '<graphml><graph edgedefault="directed"><edge source="1" target="2"/>'
        '<edge source="2" target="3" directed="false"/></graph></graphml>',
        '<gexf><graph><edges><edge source="1" target="2" type="directed"/><edge source="2" target="3"/>'
        "</edges></graph></gexf>",
        "*Network n\n*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n*Partition p\n*Vertices 3\n1\n1\n2\n",
        "*Vertices 3\n0 1\n1 2\n2 3\n*Arcslist\n0 1\n1 2\n2 1\n",
        "*Vertices 3\n*Matrix\n0 1 0\n0 0 1.0\n0 1 0\n",
        "strict digraph { 1 -> 2; 1 -> 2; 2 -> 3 [dir=both] }",
        "%MatrixMarket matrix coordinate integer general\n3 3 4\n1 2 1\n2 3 1\n3 2 1\n3 1 0",
        "%%MatrixMarket matrix array real general\n3 3\n0\n0\n0\n1\n0\n1\n0\n1\n0\n",
        "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 ]\n"
        "edge [ source 2 target 3 ] edge [ source 3 target 2 ] directed 1 ]",
        '{"options": {"type": "mixed"}, "nodes": [{"key": "1"}, {"key": "2"}, {"key": "3"}], "edges": '
        '[{"source": "1", "target": "2"}, {"source": "2", "target": "3", "undirected": true}]}',
    ],
)
def test_declared_and_mixed_directions_are_honoured(read, text):
    graph = read(text)
    assert graph.directed
    assert links_of(graph) == {("1", "2"): 1, ("2", "3"): 1, ("3", "2"): 1}
    assert links_of(read(text, directed=False)) == both_ways({("1", "2"): 1, ("2", "3"): 1})


def test_the_directed_key_takes_undirected_edges_as_written(read):
    text = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 2 target 1 ] ]"
    assert links_of(read(text, directed=True)) == {("2", "1"): 1}


@pytest.mark.parametrize(
    "document",
    [
        {"nodes": [{"id": "a"}, {"id": "b"}], "edges": [{"from": "a", "to": "b"}]},
        {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]},
        {"nodes": [{"id": 7, "name": "a"}, {"id": 0, "name": "b"}], "links": [{"source": 7, "target": 0}]},
        {"nodes": ["a", "b"], "links": [{"source": {"id": "a"}, "target": {"id": "b"}}]},
        {"graph": {"nodes": {"a": {}, "b": {}}, "edges": [{"source": "a", "target": "b"}]}},
        {
            "elements": [
                {"data": {"id": "a"}},
                {"data": {"id": "b"}},
                {"data": {"source": "a", "target": "b"}},
            ]
        },
        [["a", "b"]],
    ],
)
def test_json_dialects(read, document):
    assert links_of(read(json.dumps(document))) == both_ways({("a", "b"): 1})


def test_agents_without_a_position_are_drawn_near_their_neighbours(read):
    nodes = "node [ id 0 Longitude 0 Latitude 50 ] node [ id 1 graphics [ x 10 y 60 ] ] node [ id 2 ]"
    positions = read(f"graph [ {nodes} edge [ source 1 target 2 ] ]").positions
    assert positions[:2].tolist() == [[0, 50], [10, 60]]
    assert positions[2] == pytest.approx([10, 60], abs=1)


LAUGHS = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(10))
REFUSED = {
    "entities": (f'<!DOCTYPE g [<!ENTITY e0 "ha">{LAUGHS}]><graphml>&e10;</graphml>', "XML entities"),
    "deep XML": ("<graphml>" + "<graph>" * 100_000, "nesting"),
    "deep GML": ("graph [ " + "a [ " * 100_000, "nesting"),
    "deep JSON": ("[" * 100_000, "nesting"),
    "deep DOT": ("graph " + "{" * 30 + "}" * 30, "nesting"),
    "long DOT": ("graph {" + "a -- b\n" * 150_000 + "}", "GraphML or CSV"),
    "huge Pajek": ("*Vertices 1000000000\n", "agents is above the limit"),
    "huge matrix": (
        "%%MatrixMarket matrix coordinate real general\n1000000000 1000000000 1\n",
        "above the limit",
    ),
    "huge array": ("%%MatrixMarket matrix array real general\n900000 900000\n1\n", "above the limit"),
    "oblong": ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n", "square"),
    "short": ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n", "not valid Matrix Market"),
    "comma": ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1,5\n", "line 3"),
    "cut XML": ("<graphml>\n<graph>\n<node", "line 3: not valid XML"),
    "cut GML": ("graph [ node [ id 1 ", "not valid GML"),
    "cut DOT": ("graph { a -- b } c -- ", "not valid DOT"),
    "cut JSON": ('{"nodes":\n[', "line 2: not valid JSON"),
    "unknown vertex": ("*Vertices 2\n*Edges\n1 3\n", 'line 3: "3" is no vertex'),
    "unknown node": ('{"nodes": ["ann", "bo"], "links": [["ann", "boo"]]}', 'did you mean "bo"'),
    "repeated id": ('<graphml><graph><node id="a"/><node id="a"/></graph></graphml>', "two nodes"),
    "surrogate": ('[["a", "\\ud800"]]', "half a character"),
    "no nodes": ("graph [ ]", "no agents"),
    "empty": (" \n", "empty"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_bad_files_get_a_message(read, case):
    text, message = REFUSED[case]
    with pytest.raises(InputError, match=rf"data\.txt.*{message}"):
        read(text)


def test_a_table_key_on_another_format_is_refused(read):
    graph = remedied(read, QUIRKY["gml"], delimiter=";", match="delimiter has no effect on a gml file")
    assert links_of(graph) == both_ways({("007", "007 (2)"): 2.5, ("007 (2)", "São Paulo"): 1})


def test_a_format_that_only_looks_like_an_edge_list_is_refused(read):
    graph = remedied(read, "0 1\n1 2\n", "graph.adjlist", match="no format.*adjlist")
    assert links_of(graph) == both_ways({("0", "1"): 1, ("1", "2"): 1})


def test_a_weight_that_is_no_number_can_be_ignored(read):
    text = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 weight NAN ] ]"
    assert links_of(remedied(read, text, match="not a finite")) == both_ways({("1", "2"): 1})


def test_attributes_of_gexf_with_no_class_are_the_nodes(read):
    declared = '<attributes><attribute id="0" title="name"/></attributes>'
    node = '<node id="1"><attvalues><attvalue for="0" value="a"/></attvalues></node>'
    assert read(f"<gexf><graph>{declared}<nodes>{node}</nodes></graph></gexf>").names == ["a"]
