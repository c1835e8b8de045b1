"""Random traces, written in many ways, are read right or refused."""

import random

import pytest

from minergy.common.errors import InputError
from tests.readers.links import first_remedy
from tests.readers.writers import UNIX, WINDOWS, fping, unix_ping, windows_ping, workbook

STAMPS = [
    "",
    "",
    "[1700000000.123456] ",
    "2026-01-31 12:00:07 ",
    "31.01.2026 12:00:07,25 - ",
    "Sat Jan 31 12:00:07 UTC 2026: ",
]


def random_times(draw, whole=False):
    """Milliseconds, None for a loss."""
    loss = draw.choice([0, 0.2, 0.6])
    times = [
        draw.randint(2, 900) if whole else draw.randint(2, 9000) / 10 for _ in range(draw.randint(8, 30))
    ]
    kept = draw.randrange(len(times))
    return [None if draw.random() < loss and at != kept else time for at, time in enumerate(times)]


def stamped(text, stamp):
    return "".join(stamp * bool(line.strip()) + line for line in text.splitlines(keepends=True))


@pytest.mark.parametrize("language", WINDOWS)
def test_ping_of_windows_reads_back(trace, language):
    draw = random.Random(language)
    for _ in range(60):
        calls = [random_times(draw, whole=True) for _ in range(draw.randint(1, 3))]
        options = {"ipv6": draw.random() < 0.3, "totals": draw.random() < 0.7, "unreachable": {0, 3, 4}}
        text = "".join("C:\\>ping host\n" + windows_ping(language, times, **options) for times in calls)
        text = stamped(text, draw.choice(STAMPS)).replace("\n", "\r\n")
        encoding = draw.choice(["utf-8", "utf-16", WINDOWS[language][0], WINDOWS[language][0]])
        assert trace(text.encode(encoding)) == [time for times in calls for time in times], (encoding, text)


@pytest.mark.parametrize("language", UNIX)
def test_ping_of_unix_reads_back(trace, language):
    draw = random.Random(language)
    for _ in range(60):
        calls = [random_times(draw) for _ in range(draw.randint(1, 3))]
        ipv6 = draw.random() < 0.3
        text = "".join(unix_ping(language, times, ipv6) for times in calls)
        text = stamped(text, draw.choice(STAMPS))
        assert trace(text) == [time for times in calls for time in times], text


def test_fping_reads_back(trace):
    draw = random.Random(0)
    for _ in range(60):
        times, host = random_times(draw), draw.choice(["192.0.2.7", "2001:db8::7", "::1", "robot-3.lab"])
        text = stamped(fping(times, host, timeouts=draw.random() < 0.5), draw.choice(STAMPS))
        assert trace(text) == times, text
        assert trace(f"{host} : " + " ".join(f"{time:.2f}" if time else "-" for time in times)) == times


@pytest.mark.parametrize(
    "write",
    [
        *(lambda times, language=language: windows_ping(language, times) for language in WINDOWS),
        *(lambda times, language=language: unix_ping(language, times) for language in UNIX),
        fping,
    ],
)
def test_a_log_that_lacks_a_reply_is_refused(trace, write):
    lines = write([11, 12, None, 777, 15]).splitlines()
    with pytest.raises(InputError, match="the totals say 5 sent and 4 received"):
        trace("\n".join(line for line in lines if "777" not in line))


def test_a_table_of_delays_reads_back(trace):
    draw, refused = random.Random(0), 0
    for _ in range(300):
        times = [7.5, *random_times(draw), 8.5]
        title, below, suffix = draw.choice(
            [
                ("delay (ms)", "", ""),
                ("rtt_ms", "ms", ""),
                ("Latency", "ms", ""),
                ("delay", "", " ms"),
                ("rtt (ms)", "", "ms"),
            ]
        )
        leading = draw.choice([[], ["time"], ["run", "time"], ["time", "seq"], ["seq"]])
        lost = draw.choice(["lost", "NaN", "-1", *[None] * ("seq" in leading)])
        rows = [
            [{"time": 1_700_000_000 + at, "run": 1, "seq": at + 3}[name] for name in leading]
            + [f"{time}{suffix}" if time else lost]
            for at, time in enumerate(times)
            if time or lost
        ]
        delimiter = draw.choice([",", ";", "\t", " ", None])
        headed = draw.random() < 0.7 or "run" in leading or bool(suffix)
        units = [["-"] * len(leading) + [below]] if below else []
        rows = [[*leading, title], *units, *rows] if headed else rows
        content = (
            workbook(Trace=rows)
            if delimiter is None
            else "\n".join(delimiter.join(map(str, row)) for row in rows)
        )
        try:
            assert trace(content, unit=None if headed else "ms") == times, content
        except InputError as error:
            assert not headed, content
            assert trace(content, unit="ms", **first_remedy(str(error))) == times, content
            refused += 1
    assert refused
