"""Traces that are easy to misread. test_written_traces.py has the usual forms."""

import pytest

from minergy.common.errors import InputError
from tests.readers.links import remedied
from tests.readers.writers import fping, reply, unix_ping, windows_ping

TIMES = [11, None, 13, 14, 12]


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


@pytest.mark.parametrize(
    "text",
    [
        table("rtt_ms,lost", [11, 0, 13, 14, 12], [0, 1, 0, 0, 0]),
        table("delay_ms,Received", [11, 0, 13, 14, 12], [True, False, True, True, True]),
        table("latency_ms,status", [11, 1000, 13, 14, 12], ["ok", "timeout", "ok", "ok", "ok"]),
        table("Ping,Latency (ms)", range(5), [11, "", 13, 14, 12]),
        table("delay,unit", [11, "", 0.013, 14, 12], ["ms", "ms", "s", "ms", "ms"]),
        table("seq,rtt_ms", range(256, 1536, 256), [11, "", 13, 14, 12]),
        table("icmp.seq,icmp.resptime", [1, 1, 2, 3, 3, 4, 5], ["", 11, "", "", 13, 14, 12]),
        "# ping: 5 packets transmitted, 4 received\ndelay_ms\n11\nlost\n13\n14\n12\n",
        'delay_ms\n11\n""\n13\n14\n12\n',
        "delay\n11 ms\ntimeout\n13 ms\n14 ms\n12 ms\n",
        "".join(f"len=46 ttl=64 id=7 seq={n} rtt={time * 1000}µs\n" for n, time in enumerate(TIMES) if time),
        "Windows [Version 10.0]\n(c) All rights reserved.\n\nC:\\>PING host\n"
        + windows_ping("English", TIMES),
        fping(TIMES).replace("192.0.2.7 : [2]", "\x1b[32m192.0.2.7\x1b[0m : [2]"),
        windows_ping("Spanish", TIMES).replace("\n", "\n\n"),
    ],
)
def test_forms_of_one_trace(trace, text):
    assert trace(text) == TIMES


def test_ctrl_break_and_ctrl_c_on_windows(trace):
    early, late = windows_ping("English", TIMES[:3]), windows_ping("English", [*TIMES, None]).splitlines()
    text = early + "Control-Break\n" + "\n".join([*late[5:7], *late[8:], "Control-C", "^C"])
    assert trace(text) == [*TIMES, None]
    with pytest.raises(InputError, match="the totals say 6 sent"):
        trace(text.partition("Control-C")[0])


def test_the_tail_of_a_log_is_read_with_a_note(trace):
    notes = []
    assert trace("\n".join(unix_ping("Czech", [5, 6, *TIMES, None]).splitlines()[3:]), notes=notes) == [
        *TIMES,
        None,
    ]
    assert "starts at request 3" in notes[0]


def test_duplicates_that_ping_marks_are_skipped(trace):
    text = "".join(reply(n, 5) + reply(n, 9).replace("\n", " (DUP!)\n") for n in (1, 2, 4))
    assert trace(text) == [5, 5, None, 5]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (windows_ping("Russian", TIMES, totals=False), "took 1 line with no reply as lost (line 4)"),
        (windows_ping("Spanish", [1]).replace("=1ms", "<1m"), '"<1ms" as its bound'),
        ("delay_ms\n11\n\n13\n14\n", "skipped 1 blank line (line 3)"),
        ("time_ms\n10\n20\n30\n40\n50\n", "rises as a clock does"),
        (table("rtt_ms,loss", [11, 12], [0, 20]), 'took no loss from "loss"'),
        (table("fcnt,rtt_ms", [1, 2, 5], [11, 12, 11]), 'the gaps in "fcnt"'),
        (table("seq,value", [1, 2], [11, 12]), 'left out "value"'),
    ],
)
def test_doubts_are_noted(trace, text, note):
    notes = []
    trace(text, notes=notes)
    assert note in " ".join(notes)


CLOCKS = table("seq,sent,received", [1, 2, 4, 5], [0.1, 0.2, 0.4, 0.5], [0.12, "", 0.43, 0.52])


@pytest.mark.parametrize(
    ("text", "message", "keys", "expected"),
    [
        (fping([1, 2], "a") + fping(TIMES, "b"), 'set select to one of "a", "b"', {"select": "b"}, TIMES),
        (fping([1, 2], "a") + fping(TIMES, "b"), "2 sources", {"column": "b"}, TIMES),
        ("delay\n20\n", 'line 2.*set unit to one of "s", "ms"', {"unit": "ms"}, [20]),
        (
            table("host,seq,rtt_ms", "abab", [1, 1, 3, 2], [5, 6, 7, 8]),
            '"host" names 2',
            {"select": "a"},
            [5, None, 7],
        ),
        (CLOCKS, 'column = "seq".*two clocks', {"column": "seq"}, [0, None, None, 0, 0]),
        (
            table("seq,elapsed", [1, 3, 4, 5], [11, 13, 14, 12]),
            'set column to one of "elapsed"',
            {"column": "elapsed", "unit": "ms"},
            TIMES,
        ),
    ],
)
def test_the_message_names_the_key_that_settles_it(trace, text, message, keys, expected):
    with pytest.raises(InputError, match=message):
        trace(text)
    assert trace(text, **keys) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "\n".join(line for line in unix_ping("English", TIMES).splitlines() if "seq" not in line),
            "without -q",
        ),
        ("16 bytes from 192.0.2.1: icmp_seq=1 ttl=64\n", "the reply has no time"),
        (reply(1, 5) * 9, "8 of 9 sequence numbers repeat"),
        (table("seq,rtt_ms", [1, 1, 2, 2, 3, 3], [5] * 6), "mixes several senders"),
        ("HOST: lab  Loss%   Snt   Last\n  1.|-- gateway  0.0%  10  0.4\n", "hops of a route"),
        ('{"seq": 1, "rtt": 12}\n{"seq": 2, "rtt": 13}\n', "JSON, where a table is needed"),
        ("Probing 192.0.2.7:80/tcp - No response - time=2000.1ms\n" * 3, "no format"),
    ],
)
def test_what_is_no_trace_gets_a_message(trace, text, message):
    with pytest.raises(InputError, match=message):
        trace(text)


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
def test_each_program_marks_its_losses(trace, kind):
    assert trace(TRACES[kind]) == [None, 20, None, 1.5, None]


def test_ping_counters_wrap_and_runs_follow_each_other(trace):
    text = reply(65535, 1) + reply(1, 2) + "PING host (192.0.2.1) 56(84) bytes of data.\n" + reply(1, 3)
    assert trace(text) == [1, None, 2, 3]


def test_sequence_numbers_alone_give_only_losses(trace):
    assert trace("seq,rssi\n5,-80\n7,-81\n") == [0, None, 0]


def test_leading_losses_are_no_title(trace):
    assert trace("lost\ntimeout\n20\nlost\n", unit="ms") == [None, None, 20, None]


def test_a_bare_column_takes_its_unit_from_the_key(trace):
    assert trace("20\n30\n", unit="ms") == [20, 30]


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("delay\n5\n-3\n", "ms", "line 3.*negative"),
        ("seq\n1\n2.5\n", None, "line 3.*whole"),
        ("seq\n1\n1000000000000\n", None, "above the limit"),
    ],
)
def test_bad_traces_get_a_message(trace, text, unit, message):
    with pytest.raises(InputError, match=message):
        trace(text, unit=unit)


@pytest.mark.parametrize(
    ("text", "unit", "message", "expected"),
    [
        ("delay (ms)\n20\n", "s", "remove unit", [20]),
        ("up delay,down delay\n1,2\n", "ms", "set column", [1]),
        (reply(1, 5), "s", "no effect on ping", [5]),
        (table("delay_ms,count", [10, 20, 500], [900, 90, 10]), None, "like statistics", [10, 20, 500]),
        (table("percentile,latency_ms", [50, 90, 99], [9, 20, 80]), None, "like statistics", [9, 20, 80]),
    ],
)
def test_the_first_remedy_gives_the_delays(trace, text, unit, message, expected):
    assert remedied(trace, text, unit=unit, match=message) == expected
