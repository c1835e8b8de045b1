"""Initial values, recorded noise and measured delays."""

from math import nan

import pytest

from minergy.common.errors import InputError
from minergy.readers.agent_values import read_agent_values
from minergy.readers.recorded_noise import read_series
from minergy.readers.tables.schema import TableFile
from minergy.readers.traces.source import read_delays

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
        ("1,5\n7,25\n3,5\n", "line 1.*decimal"),
        ("1 0.5\n2 0.5\n3 0.5\n", "counts the rows"),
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
        ("a,b\n1,2\n3,4\n", None, 'set column to one of "a", "b"'),
        ("a,range\n1,2\n3,4\n", "rang", 'did you mean "range"'),
        ("error\n#DIV/0!\n1\n2\n", None, "line 2"),
        ("1\ninf\n2\n", None, "line 2"),
    ],
)
def test_bad_series_get_a_message(load, text, column, message):
    with pytest.raises(InputError, match=message):
        load(read_series, text, column)


def reply(number, time):
    return f"64 bytes from 192.0.2.1: icmp_seq={number} ttl=52 time={time} ms\n"


TRACES = {
    "Linux": f"PING host (192.0.2.1) 56(84) bytes of data.\n{reply(2, 20)}no answer yet for icmp_seq=4\n"
    f"From 192.0.2.9 icmp_seq=3 Destination Host Unreachable\n[1700000000.5] {reply(4, 1.5)}{reply(4, 9)}"
    "5 packets transmitted, 2 received, time 4005ms\n",
    "macOS": f"PING host (192.0.2.1): 56 data bytes\n{reply(1, 20)}{reply(3, 1.5)}"
    "Request timeout for icmp_seq 4\n",
    "Windows": "\nPinging host [192.0.2.1] with 32 bytes of data:\nRequest timed out.\n"
    "Reply from 192.0.2.1: bytes=32 time=20ms TTL=52\nReply from 192.0.2.9: Destination host unreachable.\n"
    "Reply from 192.0.2.1: bytes=32 time=1.5ms TTL=52\nGeneral failure.\n\nPing statistics for 192.0.2.1:\n"
    "    Packets: Sent = 5, Received = 3, Lost = 2 (40% loss),\n    Minimum = 1ms, Maximum = 20ms\n",
    "German Windows": "Ping wird ausgeführt für 192.0.2.1 mit 32 Bytes Daten:\nZeitüberschreitung.\n"
    "Antwort von 192.0.2.1: Bytes=32 Zeit=20ms TTL=52\nZeitüberschreitung.\n"
    "Antwort von 192.0.2.1: Bytes=32 Zeit=1,5ms TTL=52\nZeitüberschreitung.\n"
    "\nPing-Statistik für 192.0.2.1:\n",
    "table": "sent(ms) delay(ms)\n0 timeout\n1 20\n2 -1\n3 1.5\n4 NaN\n",
    "units row": "Seq;Latency\n;µs\n7;\n8;20000\n10;1500\n11;lost\n",
    "units in cells": "rtt\nlost\n20 ms\nlost\n1500us\nlost\n",
    "wrapped": "seq,rtt_s\n65534,\n65535,0.02\n1,0.0015\n65535,0.5\n2,\n",
}


@pytest.mark.parametrize("kind", TRACES)
def test_forms_of_one_trace(load, kind):
    assert load(read_delays, TRACES[kind], None, None) == pytest.approx(
        [nan, 0.02, nan, 0.0015, nan], nan_ok=True
    )


def test_ping_counters_wrap_and_runs_follow_each_other(load):
    text = reply(65535, 1) + reply(1, 2) + "PING host (192.0.2.1) 56(84) bytes of data.\n" + reply(1, 3)
    assert load(read_delays, text, None, None) == pytest.approx([0.001, nan, 0.002, 0.003], nan_ok=True)


def test_sequence_numbers_alone_give_only_losses(load):
    assert load(read_delays, "seq,rssi\n5,-80\n7,-81\n", None, None) == pytest.approx(
        [0, nan, 0], nan_ok=True
    )


def test_leading_losses_are_no_title(trace):
    assert trace("lost\ntimeout\n20\nlost\n", unit="ms") == [None, None, 20, None]


def test_a_bare_column_takes_its_unit_from_the_key(load):
    assert load(read_delays, "20\n30\n", None, "ms") == [0.02, 0.03]


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("delay\n20\n", None, "line 2.*set unit"),
        ("delay (ms)\n20\n", "s", "remove unit"),
        ("up delay,down delay\n1,2\n", "ms", "set column"),
        ("delay\n5\n-3\n", "ms", "line 3.*negative"),
        ("seq\n1\n2.5\n", None, "line 3.*whole"),
        ("seq\n1\n1000000000000\n", None, "above the limit"),
        (reply(1, 5), "s", "no effect on ping"),
    ],
)
def test_bad_traces_get_a_message(load, text, unit, message):
    with pytest.raises(InputError, match=message):
        load(read_delays, text, None, unit)
