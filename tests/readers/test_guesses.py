"""Tables that only look like lists of edges or positions, and their neighbours that are."""

import pytest

from minergy.common.errors import InputError
from tests.readers.links import first_remedy


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("0: 1\n1: 2\n2: 0\n", '"0:" looks like a piece of code'),
        ("[0 1\n1 2\n2 0\n", '"[0" looks like a piece of code'),
        ("0 1 3\n1 0 2\n2 1 3\n3 2 0\n", "an agent and all of its neighbours"),
        ("0 1 2\n1 3\n2 3 4\n3 4\n", "an agent and all of its neighbours"),
        ("a 5 1\nb 7 2\nc 9 4\na b 1\nb c 1\n", "lines 1 to 3 look like a list of nodes"),
        ("1 5 1 9\n2 7 2 9\n1 2\n", "the row has 2 cells where others have 4"),
        ("9 4\n0 1\n1 2\n2 3\n3 0\n", '"9 4" looks like a count'),
        ("switches 2\nh1 s1\nh2 s1\ns1 s2\nh3 s2\n", '"switches 2" looks like a count or a heading'),
        ("0.5 3\n1.5 4\n2.5 3\n", '"0.5" looks like a measurement'),
        ("1 2\n2 3\n3 1\n-1 -1\n", '"-1" looks like a measurement'),
        ("1 500 210\n2 450 400\n3 980 120\n4 830 770\n", "set range if these are positions"),
        ("First of all this is\na note on our network\nand nothing else at all\n", "share no names"),
        ("0 1 2 3 0\n1 2 3 4 4\n", "transpose"),
        ("1 -1 0\n-1 3 -1\n0 -1 2\n0 -1 -1\n", "negative numbers"),
        ("[[20, 1, 2], [40, 2, 3], [60, 3, 1], [80, 1, 2]]", "only rises"),
        ("[[0.5, 1.5], [2.5, 3], [1, 1.25]]", "set range if these are positions"),
        ("A -> B, C\nB -> C\n", '"B," looks like a piece of code'),
        ("node,neighbours\nA,B C\nB,A C\nC,A B\n", "a list of neighbours"),
        ("1 Ann\n2 Bo\n3 Cy\n#\n1 2\n2 3\n", "lines 1 to 3 look like a list of nodes"),
        ("1 0\n-1 1\n0 -1\n", "negative numbers"),
        ("1,Ann\n2,Bo\n3,Cy\n", "share no names"),
        ("start,end\n100,130\n200,260\n300,310\n", "share no names"),
        ("0 0\n1 0\n2 0\n3 3\n4 3\n", "only counts the rows"),
        ("0 1 0\n1 1 0\n0 0 1\n1 0 1\n0 1 1\n", "only two values"),
        ("First of all, this is\na note on our network\nand no more, you see\n", "looks like a sentence"),
    ],
)
def test_a_wrong_guess_is_refused_with_its_sign(read, text, sign):
    with pytest.raises(InputError, match="Its first rows would be") as error:
        read(text)
    assert sign in str(error.value)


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


def test_the_format_turns_a_doubt_into_a_note_and_columns_ends_it(read):
    text = "1,Ann\n2,Bo\n3,Cy\n"
    assert "although the two ends share no names" in read(text, format="edges").notes[0]
    assert read(text, columns=["source", "target"]).notes == []


def test_a_line_of_counts_is_skipped_under_columns_too(read):
    assert read("3 3\n0 1 9\n1 2 9\n2 0 9\n", columns=["source", "target", "cost"]).names == ["0", "1", "2"]


def test_a_count_before_the_positions_is_no_coordinate(read):
    text = "0 1 0.5 0\n1 2 3.5 4.5\n2 3 9.5 9\n3 4 0.5 1.5\n"
    with pytest.raises(InputError, match="x only counts the rows") as error:
        read(text, range=2.0)
    assert read(text, range=2.0, **first_remedy(str(error.value))).positions[1].tolist() == [3.5, 4.5]


def test_a_range_that_reaches_all_or_none_is_noted(read):
    text = "name,x,y\na,48.1,11.5\nb,48.2,11.5\n"
    assert "exceeds the whole extent" in read(text, range=500.0).notes[0]
    assert read("id,name,x,y,z\na,,0,0,\nb,,3,4,\n", range=5.0).links == 2
    assert "no two agents are within range" in read(text, range=0.01).notes[0]
    assert read(text.replace("x,y", "gps_lat,gps_lon"), range=500.0).links == 0


@pytest.mark.parametrize(
    ("text", "agents", "links"),
    [
        ("5 6\n1 2\n2 3\n3 4\n4 5\n5 1\n1 3\n", 5, 12),
        ("Cause,Effect\na,b\nb,c\nc,d\nd,e\ne,a\n", 5, 10),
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
    with pytest.raises(InputError, match=r"one row and one column|both a row and a column"):
        read("source,2,3,4,5\n1,1,1,0,0\n2,0,1,0,0\n3,0,0,1,0\n4,0,0,0,1\n", header=header)


@pytest.mark.parametrize(
    ("text", "keys", "note"),
    [
        ("0,1,2\n1,2,0.5\n2,3,0.5\n3,1,0.7\n", {}, "header = true"),
        ("from,to\na,b\nb,c\nChecked by,JS\n", {}, "line 4 as an edge, although"),
        ("from,to,status\na,b,1\nb,c,0\n", {}, 'set weight = "status" to leave them out'),
        ("from,to,w\na,b,2\nb,c,3\n", {}, 'to use "w"'),
        ("id,lat,lon,alt\na,48,11,0\nb,48,11,100\nc,49,11,0\n", {"range": 30.0}, 'without "alt"'),
        ("E = [1 2 0.5; 2 3 0.5; 3 1 2];", {}, 'set format = "edges"'),
    ],
)
def test_a_lesser_doubt_is_noted(read, text, keys, note):
    assert note in " ".join(read(text, **keys).notes)
