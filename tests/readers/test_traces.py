"""Traces that are easy to misread. test_written_traces.py has the usual forms."""

import pytest

from minergy.common.errors import InputError
from tests.readers.test_values import reply
from tests.readers.writers import fping, unix_ping, windows_ping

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
        (table("seq,value", [1, 2], [11, 12]), 'if "value" holds them, set column'),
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
        (fping([1, 2], "a") + fping(TIMES, "b"), 'set column to one of "a", "b"', {"column": "b"}, TIMES),
        (CLOCKS, 'as clocks do.*column = "seq"', {"column": "seq"}, [0, None, None, 0, 0]),
        (
            table("seq,elapsed", [1, 3, 4, 5], [11, 13, 14, 12]),
            'set column to one of "elapsed"',
            {"column": "elapsed", "unit": "ms"},
            TIMES,
        ),
        (
            table("seq,rtt_ms", range(256, 1536, 256), [11, "", 13, 14, 12]),
            "steps of 256.*columns",
            {"columns": ["rtt_ms"]},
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
        (table("delay_ms,count", [10, 20, 500], [900, 90, 10]), "looks like statistics"),
        (table("percentile,latency_ms", [50, 90, 99], [9, 20, 80]), "looks like statistics"),
        (reply(1, 5) * 9, "8 of 9 sequence numbers repeat"),
        (table("host,seq,rtt_ms", "ababab", [1, 1, 2, 2, 3, 3], [5] * 6), "mixes several senders"),
        ("HOST: lab  Loss%   Snt   Last\n  1.|-- gateway  0.0%  10  0.4\n", "hops of a route"),
        ('{"seq": 1, "rtt": 12}\n{"seq": 2, "rtt": 13}\n', "JSON, where a table is needed"),
        ("Probing 192.0.2.7:80/tcp - No response - time=2000.1ms\n" * 3, "no names"),
    ],
)
def test_what_is_no_trace_gets_a_message(trace, text, message):
    with pytest.raises(InputError, match=message):
        trace(text)
