"""Arrays, sparse matrices and DataFrames as networks."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import minergy
from minergy.api.scenario import checked_of
from tests.readers.links import both_ways, graph_of, links_of, remedied

PATH = np.array([[0, 1, 0], [1, 0, 2], [0, 2, 0]])
EDGES = pd.DataFrame({"source": ["0", "1"], "target": ["1", "2"], "weight": [1, 2]})
CHAIN = np.eye(3, k=-1)


@pytest.mark.parametrize(
    "network",
    [
        PATH,
        np.diag(PATH.sum(axis=1)) - PATH,
        np.ma.masked_equal(np.where(PATH, PATH, 99), 99),
        np.array([[0, 1, 1], [1, 2, 1], [1, 2, 1], [2, 2, 1]]),
        scipy.sparse.csr_matrix(PATH),
        scipy.sparse.csr_matrix(PATH).todense(),
        scipy.sparse.lil_array(PATH),
        scipy.sparse.coo_array(([1, 1, 2, 1, 1, 0], ([0, 1, 1, 2, 2, 0], [1, 0, 2, 1, 1, 2]))),
        pd.DataFrame(PATH),
        pd.DataFrame(PATH, columns=["0", "1", "2"]).iloc[:, ::-1],
        pd.DataFrame(np.where(PATH, PATH, np.nan)),
        EDGES,
        EDGES.set_index(["source", "target"]),
        EDGES.set_axis([7, 3]).convert_dtypes(),
        EDGES.set_axis([0, 1, 2], axis="columns"),
        pd.DataFrame({"time": [0.5, 1.0], "from": [0.0, 1.0], "to": [1, 2], "weight": [None, 2]}),
    ],
    ids=lambda network: type(network).__name__,
)
def test_forms_of_one_network(network):
    assert links_of(checked_of(minergy.Scenario(network)).graph) == both_ways({("0", "1"): 1, ("1", "2"): 2})


def test_labels_name_the_agents():
    names = ["hub", "NA", "007"]
    for frame in (pd.DataFrame(PATH, names, names), pd.DataFrame(PATH, columns=names)):
        assert minergy.Scenario(frame).names == names


def test_a_frame_takes_the_keys_of_a_table():
    places = pd.DataFrame({"x": [0, 3, 9], "y": [0, 4, 9]}, index=["a", "b", "c"])
    assert links_of(graph_of(places, range=5)) == both_ways({("a", "b"): 1})
    assert graph_of(places.set_axis([11, 12, 13]), range=5).names == ["11", "12", "13"]
    with pytest.raises(minergy.InputError, match="the DataFrame: this is a table of positions"):
        minergy.Scenario(places)
    assert graph_of(places, range=8).links == 4


def test_an_oblong_array_may_hold_edges():
    rows = np.array([[0, 1, 7, 7, 7], [1, 2, 7, 7, 7]])
    assert links_of(remedied(graph_of, rows, match="must be square")) == both_ways(
        {("0", "1"): 1, ("1", "2"): 1}
    )


def test_the_leader_leads_where_the_row_hears():
    with pytest.warns(RuntimeWarning, match="row_hears_column = true"):
        unsaid = minergy.Scenario(CHAIN, initial={"state": [5, 0, -1]})
    said = minergy.Scenario({"data": CHAIN, "row_hears_column": True}, initial={"state": [5, 0, -1]})
    for scenario, value in ((unsaid, -1), (said, 5), (unsaid.set({"network.row_hears_column": True}), 5)):
        assert minergy.simulate(scenario.set({"time.duration": 200})).states[-1] == pytest.approx(value)


def test_a_scenario_keeps_its_own_copy_and_saves_it(here):
    matrix = CHAIN.copy()
    scenario = minergy.Scenario({"data": matrix, "row_hears_column": True})
    matrix[:] = 1
    scenario.save("chain.toml")
    for copy in (
        scenario.set({"network.weight": False}),
        pickle.loads(pickle.dumps(scenario)),
        minergy.load("chain.toml"),
    ):
        assert links_of(checked_of(copy).graph) == {("0", "1"): 1, ("1", "2"): 1}
    assert len(scenario.set({"network": {"graph": "ring", "agents": 5}}).names) == 5


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (np.ones(3), "two dimensions"),
        (np.broadcast_to(1.0, (10**5, 10**5)), "above the limit"),
        (scipy.sparse.coo_array((10**9, 10**9)), "above the limit"),
        ([[0, 1], [1, 0]], "numpy.array"),
        (pd.Series([1, 2]), "not Series"),
        (pd.DataFrame(), "empty"),
        ({"data": [[0, 1], [1, 0]]}, "not list"),
        ({"data": PATH, "graph": "ring"}, "give only one"),
        ({"data": PATH, "rnage": 2}, 'did you mean "range"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_objects_get_a_message(network, message):
    with pytest.raises(minergy.InputError, match=message):
        minergy.Scenario(network)
