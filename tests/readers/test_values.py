"""Initial values and recorded noise."""

import pytest

from minergy.common.errors import InputError
from minergy.readers.agent_values import read_agent_values
from minergy.readers.recorded_noise import read_series
from minergy.readers.tables.schema import TableFile
from tests.readers.links import refusal_of, remedied

NAMES = ["007", "São Paulo", "Max"]


@pytest.fixture
def load(save):
    def call(reader, text, *arguments, **keys):
        path = save(text)
        return reader(TableFile(file=path.name, **keys), path.parent, *arguments)[0].tolist()

    return call


@pytest.mark.parametrize(
    "text",
    [
        "agent,state\nSão Paulo,-2\n007,1.5\nMax,3\n",
        "São Paulo,-2\n007,1.5\nMax,3\n",
        "Start values\n\n STATE ; Node ;Remark\n(2);São Paulo;ok\n3;Max;ok\n1,5;007;ok\n",
        "robot\ttemperature\n\t°C\n007\t1,5\nSão Paulo\t−2\nMax\t3\nMean\t0,83\n",
        "name,age,value\n007,9,1.5\nSão Paulo,8,2-\nMax,7,3\n",
        ",0\n007,1.5\nSão Paulo,-2\nMax,3\n",
        "1.5\n-2\n3\n",
        "1,5\n-2\n3\n",
        "initial state\n1,5\n-2,0\n3,0\n",
        "1.5, -2, 3\n",
    ],
)
def test_forms_of_one_initial_state(load, text):
    assert load(read_agent_values, text, NAMES) == [[1.5], [-2], [3]]


@pytest.mark.parametrize(
    "text",
    ["id,y,x\n1,4,3\n0,2,1\n2,6,5\n", "1 3 4\n0 1 2\n2 5 6\n", "x,y\n1,2\n3,4\n5,6\n", "1.0 2\n3 4\n5 6\n"],
)
def test_vector_states(load, text):
    assert load(read_agent_values, text, ["0", "1", "2"]) == [[1, 2], [3, 4], [5, 6]]


def test_columns_picks_from_the_header(load):
    text = "agent,state,estimate\na,1,2\nb,3,4\n"
    assert load(read_agent_values, text, ["a", "b"], columns=["agent", "estimate"]) == [[2], [4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("007,1\nMax,2\n", 'no row for "São Paulo"'),
        ("007,1\nSao Paulo,2\nMax,3\n", 'line 2.*did you mean "São Paulo"'),
        ("007,1\nMax,2\nMax,3\n", "line 3.*also on line 2"),
        ("007,NaN\nSão Paulo,2\nMax,3\n", "line 1.*not a finite number"),
        ("agent,state\n007,\nSão Paulo,2\nMax,3\n", "line 2.*empty"),
        ("1\n2\n", "2 rows of values for 3 agents"),
    ],
)
def test_bad_initial_states_get_a_message(load, text, message):
    with pytest.raises(InputError, match=message):
        load(read_agent_values, text, NAMES)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("0.5\n-1\nNaN\n2\n", None),
        ("Range error\n0,5\n-1\n2\nMean\n", None),
        ("time,error\n0,0.5\n1,-1\n2,\n3,2\n", None),
        ("t,rssi, distance (m)\n0,7,0.5\n1,8,-1\n2,9,2\nDistance Mean,0.5\nDistance Std,1.5\n", "Distance"),
    ],
)
def test_forms_of_one_series(load, text, column):
    assert load(read_series, text, column) == [0.5, -1, 2]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("a,range\n1,2\n3,4\n", "rang", 'did you mean "range"'),
        ("error\n#DIV/0!\n1\n2\n", None, "line 2"),
        ("1\ninf\n2\n", None, "line 2"),
    ],
)
def test_bad_series_get_a_message(load, text, column, message):
    with pytest.raises(InputError, match=message):
        load(read_series, text, column)


@pytest.mark.parametrize(
    ("text", "message", "values"),
    [
        ("1,5\n7,25\n3,5\n", "line 1.*decimal", [1.5, 7.25, 3.5]),
        ("1 0.5\n2 0.5\n3 0.7\n", "counts the rows", [0.5, 0.5, 0.7]),
        ("0\n3.5\n-1.0\n2.0\n", "4 rows of values", [3.5, -1, 2]),
    ],
)
def test_a_key_settles_doubtful_states(load, text, message, values):
    assert remedied(load, read_agent_values, text, NAMES, match=message) == [[value] for value in values]


def test_a_choice_of_series_is_left_to_the_user(load):
    refusal_of(load, read_series, "a,b\n1,2\n3,4\n", None, match='set column to one of "a", "b"')
    assert load(read_series, "a,b\n1,2\n3,4\n", "b") == [2, 4]
