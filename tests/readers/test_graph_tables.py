"""Edge lists, adjacency matrices and positions."""

import pytest

from minergy.common.errors import InputError
from tests.readers.links import both_ways, links_of

WEIGHTED = both_ways({("São Paulo", "007"): 1.5, ("007", "NA"): 1234.5, ("NA", "a#1"): 3})
ROWS = "São Paulo,007,1.5\n007,NA,1234.5\nNA,a#1,3\n"
CSV = "source,target,weight\n" + ROWS
PATH = both_ways({("1", "2"): 1, ("2", "3"): 1, ("3", "4"): 1})


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        ROWS,
        CSV.replace(",", "\t"),
        CSV.replace(",", " , "),
        CSV.replace("\n", ",\n") + ",,,\n",
        CSV.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CSV.replace("1234.5", '"1,234.5"'),
        CSV.replace(",", "    "),
        CSV.replace(" ", "\xa0"),
        CSV + "Total,,1239\n3 rows exported\n",
        CSV.replace("007,NA", "source,target,weight\n\n# later\n007,NA"),
        "sep=;\n" + CSV.replace(",", ";"),
        "Lab network, 2024\nExported,2024,12\n,,\n" + CSV,
        "Our network\n\n" + ROWS,
        "# source,target,weight\n" + ROWS,
        " FROM Node ,To node,WEIGHT\n,,-\n" + ROWS,
        "one,other,weight\n" + ROWS,
        "id,weight,Target,Source\n1,1.5,007,São Paulo\n2,1234.5,NA,007\n3,3,a#1,NA\n",
        '"from" "to" "weight"\n"1" "São Paulo" "007" 1,5\n"2" "007" "NA" 1234,5\n"3" "NA" "a#1" 3\n',
        '"São Paulo" 007 1.5 # slow\n007\tNA  1234.5\n  NA a#1 3\n',
        "|from|to|weight|\n|---|---|---|\n|São Paulo|007|1.5|\n|007|NA|1234.5|\n|NA|a#1|3|\n",
        "\"São Paulo\" 007 {'weight': 1.5}\n007 NA {'weight': np.float64(1234.5)}\nNA a#1 {'weight': 3}\n",
        ",São Paulo,007,NA,a#1\nSão Paulo,-,1.5,,\n007,1.5,-,1234.5,\nNA,,1234.5,-,3\na#1,,,3,-\n",
        "São Paulo,007,NA,a#1\n0,1.5,0,0\n1.5,0,1234.5,0\n0,1234.5,0,3\n0,0,3,0\n",
        "São Paulo,0,1.5,0,0\n007,1.5,0,1234.5,0\nNA,0,1234.5,0,3\na#1,0,0,3,0\n",
        "name,a#1,NA,007,São Paulo\nSão Paulo,0,0,1.5,0\n007,0,1234.5,0,1.5\nNA,3,0,1234.5,0\na#1,0,3,0,0\n",
    ],
)
def test_forms_of_one_weighted_graph(read, text):
    graph = read(text)
    assert graph.names == ["São Paulo", "007", "NA", "a#1"]
    assert links_of(graph) == WEIGHTED


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n3 4",
        "1,2\n2,3\n3,4\n",
        "1 2 {}\n2 3 {}\n3 4 {}\n",
        "u v\n1 2\n2 3\n3 4\n",
        "1 -- 2\n2 -- 3\n3 -- 4\n",
        "('1', '2')\n('2', '3')\n('3', '4')\n",
        "c DIMACS\np edge 4 3\ne 1 2\ne 2 3\ne 3 4\n",
        "4\n1 2\n2 3\n3 4\n",
        '"","V1","V2","V3","V4"\n"1",0,1,0,0\n"2",1,0,1,0\n"3",0,1,0,1\n"4",0,0,1,0\n',
        "A title of five words\n1\t2\n2 3\n3\t4\n",
        "% sym unweighted\n1 2\n2 1\n2 3\n3 4\n",
        "4 3\n1 2 1\n2 3 1\n3 4 1\n",
        "1,2,road\n2,3,rail\n3,4,road\n",
        "start_time,end_time,node_1,node_2\n5,6,1,2\n5,7,2,3\n6,8,3,4\n",
        ",0,1\n0,1,2\n1,2,3\n2,3,4\n",
        ",1,2,3,4\n1,0,1,0,0\n2,1,0,1,0\n3,0,1,0,1\n4,0,0,1,0\n",
    ],
)
def test_forms_of_one_path(read, text):
    assert links_of(read(text)) == PATH


@pytest.mark.parametrize(
    "names", [("node1", "node2", "node3"), ("u", "v", "w"), ("#1", "#2", "#3"), ("Bus 1", "Bus 2", "Max")]
)
def test_names_that_look_like_headers_comments_or_summaries_are_data(read, names):
    a, b, c = names
    assert links_of(read(f"{a},{b}\n{b},{c}\n{c},{a}\n")) == both_ways({(a, b): 1, (b, c): 1, (c, a): 1})


@pytest.mark.parametrize(
    ("text", "directed"),
    [
        ("# Directed graph\na b\nb c\n", True),
        ("# Undirected graph\na b\nb c\n", False),
        ("Source,Target,Type\na,b,Directed\nb,c,Undirected\n", True),
        ("a -> b\nb -> c\n", True),
        ("a b 1\nb a 2\n", True),
        ("a b 2\nb a 2\n", False),
        ("0 1 0\n0 0 1\n0 0 0\n", True),
        ("0 1 1\n1 0 1\n1 1 0\n", False),
    ],
)
def test_direction_is_declared_or_inferred(read, text, directed):
    assert read(text).directed == directed


def test_both_directions_of_an_undirected_table_are_one_edge(read):
    assert links_of(read("a b 2\nb a 2\n")) == both_ways({("a", "b"): 2})
    assert links_of(read("a b 1\nb a 2\n", directed=False)) == both_ways({("a", "b"): 1.5})


def test_a_blank_is_no_link_only_in_a_table_that_lists_zeros(read):
    assert links_of(read("a b 2\nb c 2\nc a\n"))["c", "a"] == 1
    survey = read("a b 0.5\nb c 0\nc a\n", columns=["source", "target", "delivery"])
    assert links_of(survey) == both_ways({("a", "b"): 1})
    assert survey.names == ["a", "b", "c"]


def test_link_qualities_are_found_by_name_and_unit(read):
    graph = read("from,to,Delivery,Loss (%),Delay (ms), Max Flow \na,b,90%,5,20,7\nb,c,n/a,5,20,7\n")
    first = {name: values[0] for name, values in graph.attributes.items()}
    assert first == {"delivery": 0.9, "loss": 0.05, "delay": 0.02, "Delay (ms)": 20, "Max Flow": 7}


def test_a_lone_name_is_an_isolated_agent(read):
    assert read("a,b\nb,c\nd\n").names == ["a", "b", "c", "d"]


@pytest.mark.parametrize(
    ("text", "note"),
    [("Who,Friend\na,b\nb,c\nc,a\n", "header = true"), ("from,to\n1,2.0\n2,3.0\n", "spell them alike")],
)
def test_doubts_are_noted(read, text, note):
    assert note in " ".join(read(text).notes)


@pytest.mark.parametrize(
    ("text", "message", "keys", "links"),
    [
        ('from,to,weight\na,b,"1,234"\n', "line 2.*decimal", {"decimal": "."}, 2),
        ("from;to;weight\na;b;1.234\n", "line 2.*decimal", {"decimal": ","}, 2),
        ("1 1 2\n1 3 4\n2 4 5\n", "line 1.*format", {"format": "matrix"}, 6),
        ("1 0.5 2\n2 1.5 2\n3 9.5 2\n4 9 9\n", "line 1.*range", {"range": 1.0}, 2),
        ("0 1 2 9\n1 2 2 9\n2 3 2 9\n3 0 2 9\n", "line 1.*format", {"format": "edges"}, 8),
        ("name,x,y\na,0,0\nb,3,4\n", "range", {"range": 5.0}, 2),
        ("id,one,other,km\n1,a,b,5\n2,b,c,6\n", "columns", {"columns": ["one", "other"]}, 4),
        ("a,b,1\nb,c,-1\n", "line 2.*weight = false", {"weight": False}, 4),
        ("a,b,NaN\nb,c,1\n", "line 1.*weight = false", {"weight": False}, 4),
        ("a:b\nb:c\n", 'line 1.*delimiter = ":"', {"delimiter": ":"}, 4),
        ("from;to;weight\na;b;1,5\nb;c;2.5\n", "line 3.*does not fit.*weight = false", {"weight": False}, 4),
        ("from,to\n", "no data.*header = false", {"header": False}, 2),
        (
            "0,1,0,0,1\n1,0,1,0,0\n0,1,0,1,0\n0,0,1,0,1\n",
            "must be square.*columns",
            {"columns": ["source", "target", "weight"]},
            1,
        ),
    ],
)
def test_the_message_names_the_key_that_settles_it(read, text, message, keys, links):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **keys).links == links


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,weight\na,b,1,5\nb,c,2\n", "line 2: the row has 4 cells"),
        ("a b\nNew York b\nb c\n", "line 2"),
        ('from,to\n"a,b\nb,c\n', "line 2: a quote is never closed"),
        ("from,to,weight\na,b,1\nb,,2\nc,a,1\n", "line 3: the edge lacks"),
        ("from,to,loss\na,b,0.1\nb,c,high\n", "line 3.*correct the loss"),
        ("a,b,c,node\n0,1,2,a\n1,0,1,b\n2,1,0,c\n", "like a matrix.*put its labels first"),
        ("node,a,b,c\nunit,km,km,km\na,0,1,2\nb,1,0,1\nc,2,1,0\n", "like a matrix with more in it"),
        (",a,b,c,note\na,0,1,2,hub\nb,1,0,1,\nc,2,1,0,leaf\n", "like a matrix with more in it"),
    ],
)
def test_bad_tables_get_a_message(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_positions_link_agents_within_range(read):
    graph = read("Y (m);Name;X (m)\n0;a;0\n0,4;b;0,3\n9;far;9\n", range=0.5)
    assert links_of(graph) == both_ways({("a", "b"): 1})
    assert graph.positions.tolist() == [[0, 0], [0.3, 0.4], [9, 9]]


def test_range_on_the_globe_is_in_metres(read):
    equator = "city,lat,lon\na,0,179.5\nb,0,-179.5\n"
    assert [read(equator, range=metres).links for metres in (111_100.0, 111_300.0)] == [0, 2]
