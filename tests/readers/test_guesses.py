"""Tables that only look like lists of edges or positions, and their neighbours that are."""

import pytest

from minergy.common.cautions import doubts_among
from minergy.common.errors import InputError
from tests.readers.links import both_ways, first_remedy, links_of, refusal_of, remedied, warning_of


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0: 1\n1: 2\n2: 0\n", 'no format.*"0:" is a piece of code'),
        ("A -> B, C\nB -> C\n", "no format"),
        ("1 5 1 9\n2 7 2 9\n1 2\n", "line 3: the row has 2 cells, and others 4"),
        ("0 1 2 3\n1 2\n2 3 4\n3 4 5 6 7\n", "no format.*differ in their number of cells"),
    ],
)
def test_what_has_not_the_structure_of_edges_is_refused(read, text, cause):
    refusal_of(read, text, match=cause)


@pytest.mark.parametrize("text", ["0.5 1.5\n2.5 3\n1 1.25\n", "[[0.5, 1.5], [2.5, 3], [1, 1.25]]"])
def test_measurements_name_no_agents(read, text):
    refusal_of(read, text, match="is a measurement.*if these are positions, set range")
    assert links_of(read(text, range=1.0)) == both_ways({("0", "2"): 1})


def test_two_long_rows_may_be_edges_or_their_transpose(read):
    graph = remedied(read, "0 1 2 3 0\n1 2 3 4 4\n", match="transpose")
    assert links_of(graph) == both_ways({("0", "1"): 2, ("1", "2"): 3})


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("[0 1\n1 2\n2 0\n", "some names are numbers"),
        ("0 1 3\n1 0 2\n2 1 3\n3 2 0\n", "an agent and all of its neighbours"),
        ("0 1 2\n1 3\n2 3 4\n3 4\n", "an agent and all of its neighbours"),
        ("a 5 1\nb 7 2\nc 9 4\na b 1\nb c 1\n", "a list of nodes"),
        ("1 Ann\n2 Bo\n3 Cy\n#\n1 2\n2 3\n", "a list of nodes"),
        ("9 4\n0 1\n1 2\n2 3\n3 0\n", "line 1 as an edge"),
        ("switches 2\nh1 s1\nh2 s1\ns1 s2\nh3 s2\n", "line 1 as an edge"),
        ("1 2\n2 3\n3 1\n-1 -1\n", "negative numbers"),
        ("1 500 210\n2 450 400\n3 980 120\n4 830 770\n", "if these are positions, set range"),
        ("First of all this is\na note on our network\nand nothing else at all\n", "share no names"),
        ("1 0\n-1 1\n0 -1\n", "negative numbers"),
        ("[[20, 1, 2], [40, 2, 3], [60, 3, 1], [80, 1, 2]]", "the ends are columns 2 and 3"),
        ("node,neighbours\nA,B C\nB,A C\nC,A B\n", "share no names"),
        ("1,Ann\n2,Bo\n3,Cy\n", "share no names"),
        ("0.5, 0.25, nan, 2\n", "fractions"),
        ("start,end\n100,130\n200,260\n300,310\n", "share no names"),
        ("0 0\n1 0\n2 0\n3 3\n4 3\n", "loops"),
        ("0 1 0\n1 1 0\n0 0 1\n1 0 1\n0 1 1\n", "like a matrix"),
        ("First of all, this is\na note on our network\nand no more, you see\n", "lone name"),
        ("from,to\na,b\nb,c\nChecked by,JS\n", "line 4 as an edge"),
        ("source,target\n1,2\n2,3\nid,label\n1,Ann\n", "line 4 as an edge"),
        ("x y 7\na\tb\t2\nb\tc\t3\n", "took line 1 for a title"),
        ("Our network\na\tb\nb\tc\n", "took line 1 for a title"),
    ],
)
def test_odd_numbers_and_names_only_warn(read, text, sign):
    assert sign in " ".join(doubts_among(read(text).notes))


@pytest.mark.parametrize(
    ("text", "agents", "links"),
    [
        ("hub a\nhub b\nhub c\nhub d\n", 5, 8),
        ("1 0\n2 0\n3 0\n4 0\n", 5, 8),
        ("0 1\n0 2\n3 4\n3 5\n", 6, 8),
        ("a b\nc d\ne f\n", 6, 6),
        ("u1 g1 3\nu2 g1 5\nu2 g2 1\nu3 g2 4\n", 5, 8),
        ("1.1 1.2\n1.2 2.1\n2.1 1.1\n", 3, 6),
        ("Paris (CDG),Oslo (OSL)\nOslo (OSL),Rome (FCO)\n", 3, 4),
        ("10.0.0.1 10.0.0.2 4\n10.0.0.2 10.0.0.3 1\n10.0.0.3 10.0.0.4 2\n10.0.0.4 10.0.0.1 2\n", 4, 8),
        ("agent0,agent1\nagent1,agent2\n", 3, 4),
        ("0 1 5\n1 2 7\n2 3 2\n3 0 8\n", 4, 8),
        ("start,end,node1,node2\n0,10,a,b\n5,20,b,c\n10,20,c,d\n", 4, 6),
        ("start_time,end_time,robot_a,robot_b\n0,10,a,b\n5,20,b,c\n10,20,c,d\n", 4, 6),
        ("Sensor,Neighbour\nA,B\nB,C\n", 3, 4),
        ("leader,follower\nfollower,other\n", 3, 4),
        ("[(0, 1), (1, 2), (2, 3)]", 4, 6),
        ("WAHR;WAHR;FALSCH\nWAHR;FALSCH;WAHR\nFALSCH;WAHR;FALSCH\n", 3, 4),
        ("0 1 2 3\n1 0 1 2\n2 1 0 1\n3 2 1 0\n", 4, 12),
        ("1 2 1\n2 3 2\n3 1 3\n", 3, 6),
        ("4 3\n1 2\n2 3\n3 4\n", 4, 6),
        (
            "hub,hub,radio,a\n"
            + "".join(f"{hub},n{n},radio,{'ab'[n % 2]}\n" for hub in ("hub", "n0") for n in range(40)),
            41,
            158,
        ),
        ("sender,receiver\n1,100\n2,100\n3,200\n", 5, 6),
    ],
)
def test_a_right_guess_stands(read, text, agents, links):
    graph = read(text)
    assert (graph.agents, graph.links) == (agents, links)


def test_columns_ends_a_doubt(read):
    text = "1,Ann\n2,Bo\n3,Cy\n"
    graph = read(text, **first_remedy(warning_of(read(text).notes)))
    assert (graph.links, graph.notes) == (6, [])


def test_a_line_of_counts_is_skipped_under_columns_too(read):
    assert read("3 3\n0 1 9\n1 2 9\n2 0 9\n", columns=["source", "target", "cost"]).names == ["0", "1", "2"]


def test_a_count_before_the_positions_is_no_coordinate(read):
    text = "0 1 0.5 0\n1 2 3.5 4.5\n2 3 9.5 9\n3 4 0.5 1.5\n"
    remedy = first_remedy(warning_of(read(text, range=2.0).notes))
    assert read(text, range=2.0, **remedy).positions[1].tolist() == [3.5, 4.5]


def test_a_range_that_reaches_all_or_none_is_noted(read):
    text = "name,x,y\na,48.1,11.5\nb,48.2,11.5\n"
    assert "exceeds the whole extent" in warning_of(read(text, range=500.0).notes)
    assert read("id,name,x,y,z\na,,0,0,\nb,,3,4,\n", range=5.0).links == 2
    assert "no two agents are within range" in read(text, range=0.01).notes[-1]
    assert read(text.replace("x,y", "gps_lat,gps_lon"), range=500.0).links == 0


@pytest.mark.parametrize(
    ("text", "agents", "links"),
    [
        ("0,1,2,3\n1,0,0,1\n2,0,0,1\n3,1,1,0\n", 3, 4),
        ("source,target,connected\na,b,True\nb,c,True\na,c,False\n", 3, 4),
        (
            "from,to,value\n"
            + "".join(f"{i},{j},{int(abs(i - j) == 1)}\n" for i in range(4) for j in range(4)),
            4,
            6,
        ),
    ],
)
def test_the_first_remedy_settles_a_doubt(read, text, agents, links):
    with pytest.raises(InputError) as error:
        read(text)
    graph = read(text, **first_remedy(str(error.value)))
    assert (graph.agents, graph.links) == (agents, links)


@pytest.mark.parametrize("header", [None, True])
def test_the_labels_of_a_pivot_are_no_weights(read, header):
    text = "source,2,3,4,5\n1,1,1,0,0\n2,0,1,0,0\n3,0,0,1,0\n4,0,0,0,1\n"
    refusal_of(read, text, header=header, match="one row and one column|both a row and a column")
    if header is None:  # the only key that reads it takes the labels for entries, as the message says
        assert links_of(remedied(read, text, match="if they are entries"))["0", "1"] == 2


PATH = {("1", "2"): 1, ("2", "3"): 1}


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("0,1,2\n1,2,1\n2,3,1\n1,4,1\n4,3,1\n", PATH | {("1", "4"): 1, ("4", "3"): 1}),
        ("4 3\n1 2\n2 3\n1 4\n", PATH | {("1", "4"): 1}),
        ("4 3\n3 2\n2 1\n1 0\n", PATH | {("4", "3"): 1, ("1", "0"): 1}),
        ("Cause,Effect\na,b\nb,c\n", {("a", "b"): 1, ("b", "c"): 1}),
        ("from,to,status\n1,2,1\n2,3,1\n1,3,0\n", PATH),
        ("from,to,w\n1,2,2\n2,3,3\n", {("1", "2"): 2, ("2", "3"): 3}),
        ("E = [1 2 0.5; 2 3 0.5; 3 1 2];", {("1", "2"): 0.5, ("2", "3"): 0.5, ("3", "1"): 2}),
        ("0 1\n2 0\n", {("0", "1"): 1, ("2", "0"): 1}),
    ],
)
def test_the_first_remedy_of_a_warning_gives_the_other_reading(read, text, edges):
    graph = read(text, **first_remedy(warning_of(read(text).notes)))
    assert links_of(graph) == both_ways(edges)


def test_a_height_that_is_left_out_is_noted(read):
    notes = read("id,lat,lon,alt\na,48,11,0\nb,48,11,100\nc,49,11,0\n", range=30.0).notes
    assert 'without "alt"' in " ".join(notes)


@pytest.mark.parametrize(
    ("text", "keys", "taken"),
    [
        (
            "a b 2\nb c 3\n",
            {},
            "took column 1 as the source and column 2 as the target, with column 3 as the weight",
        ),
        ("id,To,From\n1,a,b\n2,b,c\n", {}, 'took "From" as the source and "To" as the target'),
        ("from,to,km\na,b,2\n", {"weight": "km"}, 'as the target, with "km" as the weight'),
        ("a 0 0\nb 3 4\n", {"range": 4.0}, "took the positions from column 2, column 3"),
    ],
)
def test_the_columns_that_were_taken_are_named(read, text, keys, taken):
    assert any(note.endswith(taken) for note in read(text, **keys).notes)
