"""Where a log's data start, whose they are, and when they were taken."""

import re
import shlex
from datetime import datetime, timedelta

import numpy as np
import pytest

from minergy.common.cautions import doubts_among
from minergy.readers.recorded_noise import read_series
from minergy.readers.sensor_log import LogOptions, read_sensor_log
from minergy.readers.tables.schema import TableFile
from tests.cli.in_process import command, command_json
from tests.readers.links import both_ways, first_remedy, links_of, refusal_of, remedied, warning_of
from tests.readers.writers import reply, workbook

VALUES = np.random.default_rng(0).normal(10, 0.3, 120).round(4).tolist()
ROWS = range(len(VALUES))
BODY = "".join(f"{row / 2},{VALUES[row]}\n" for row in ROWS)


@pytest.fixture
def log(save):
    return lambda content, **options: read_sensor_log(save(content), LogOptions(**options), lambda _: None)


def table(header, *columns, between=","):
    return "\n".join([header, *(between.join(map(str, row)) for row in zip(*columns, strict=True)), ""])


def dates(form, start=datetime(2024, 3, 1, 11, 30), step=60.0):
    return [format(start + timedelta(seconds=step * row), form) for row in ROWS]


@pytest.mark.parametrize(
    "above",
    [
        "Time series,Lab 3\ntime (s),range\n",
        "# time,elapsed\ntime (s),range\n",
        "Start time,10:00\nRate,100\ntime (s),range\n",
        "".join(f"setting {n} of the time base is {n}\n" for n in range(700)) + "time (s),range\n",
        "Logger v2\ntime,range\ns,furlong\n",
        "# Start time: 10:00\n# time (s) range\n",
        "LabVIEW\nWriter,2\nSeparator,Comma\n***End***\nSamples,120\n***End***\ntime (s),range,Comment\n",
        "time (s),range\ntime (s),range\n",
    ],
    ids=lambda text: text[:30],
)
def test_the_header_is_the_nearest_row_that_fits(log, above):
    found = log(above + BODY + above.splitlines()[-1] * above.startswith("time"))
    assert (found.readings.tolist(), found.times.elapsed[-1]) == (VALUES, 59.5)


@pytest.mark.parametrize("above", ["# Start time: 10:00\n", "Time series\nrange\n", "Recorded over time\n"])
def test_one_column_holds_readings_whatever_stands_above(log, above):
    assert log(above + "\n".join(map(str, VALUES))).readings.tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1,9.5\ntime (s),range\n" + BODY, "line 1: this could be data, but stands above the header"),
        ("time (s),range\nwait,none yet\n" + BODY, "line 2"),
        ("time (s),range\n" + BODY + "60,oops\n61,10\n", "line 122"),
        ("range\n1O.2\n10.1\n9.9\n10.2\n", "line 2"),
    ],
    ids=["above", "first", "later", "mistyped"],
)
def test_no_row_that_could_be_data_is_skipped(log, text, message):
    refusal_of(log, text, match=message)


@pytest.mark.parametrize(
    "text", ["a b\nb,c\nc,d\nd,b\n", "a;b\nb c\nc d\nd b\n", "from,to\nb,c\nc,d\nd b\nc,a\n"]
)
def test_nor_is_an_edge_with_another_delimiter(read, text):
    refusal_of(read, text, match="another delimiter")


def test_row_names_of_r_under_any_header(read):
    text = '"p","q","weight"\n"7","a","b",2\n"9","b","c",3\n"12","c","a",4\n'
    assert links_of(remedied(read, text)) == both_ways({("a", "b"): 2, ("b", "c"): 3, ("c", "a"): 4})


@pytest.mark.parametrize(
    ("header", "times", "step"),
    [
        *(
            ("time", dates(form), 60)
            for form in (
                "%d.%m.%Y %H:%M:%S",
                "%d/%m/%Y %H:%M",
                "%m/%d/%Y %I:%M:%S %p",
                "%d-%b-%Y %H:%M:%S",
                "%Y/%m/%d %H:%M:%S",
                "%a %b %d %H:%M:%S UTC %Y",
                "%d/%m/%y %H:%M:%S",
                "%Y%m%dT%H%M%S",
                "%I:%M:%S %p",
            )
        ),
        ("when", dates("%d.%m.%Y %H:%M:%S.%f", step=0.25), 0.25),
        ("time", dates("%d.%m.%Y %H:%M", step=3600), 3600),
        ("date", dates("%d/%m/%Y", step=86_400), 86_400),
        ("date", dates("%m/%d/%Y", step=86_400), 86_400),
        ("Date,Time", dates("%d/%m/%Y,%H:%M:%S", datetime(2024, 3, 20), 3600), 3600),
        ("time", dates("%H%M%S.00", datetime(2024, 3, 1, 23, 59), 1), 1),
        ("time", dates("%M:%S.%f", step=0.5), 0.5),
        ("time", [f"0 days 00:{row // 60:02}:{row % 60:02}" for row in ROWS], 1),
        ("time", [f"{250 * row} ms" for row in ROWS], 0.25),
        ("time", [f"{45_000.5 + row / 1440:.8f}" for row in ROWS], 60),
        ("time", [45_000 + row / 24 for row in ROWS], 3600),
        ("time", dates("%Y%m%d%H%M%S", step=1), 1),
        ("date", dates("%Y%m%d", step=86_400), 86_400),
        ("Time (mm:ss)", dates("%M:%S", step=1), 1),
        ("time", [f"{739_312.5 + row / 1440:.8f}" for row in ROWS], 60),
        ("time (days)", ROWS, 86_400),
        ("time_ns", [10**6 * row for row in ROWS], 1e-3),
        ("secs,nsecs", [f"{1_700_000_000 + row // 4},{row % 4 * 250_000_000}" for row in ROWS], 0.25),
        ("tv_sec,tv_usec", [f"{row // 4},{row % 4 * 250_000}" for row in ROWS], 0.25),
        ("timestamp", [1_700_000_000 + row // 10 for row in ROWS], 0.1),
        ("timestamp_sample,timestamp", [f"{row},{1_700_000_000 + row}" for row in ROWS], 1),
    ],
    ids=lambda value: str(value[-1]) if isinstance(value, list) else "",
)
def test_every_form_of_time(log, header, times, step):
    found = log(table(f"{header},range", times, VALUES))
    assert found.times.in_seconds
    assert found.times.elapsed == pytest.approx(step * np.array(ROWS), abs=2e-3)


def test_dates_of_a_workbook_and_a_date_with_its_time_among_spaces(log):
    stamps = [datetime(2024, 3, 1) + timedelta(seconds=30 * row) for row in ROWS]
    book = workbook(Log=[["time", "range"], *map(list, zip(stamps, VALUES, strict=True))])
    for content in (book, table("time range", stamps, VALUES, between=" ")):
        assert log(content).times.elapsed == pytest.approx(30 * np.array(ROWS))


def test_seconds_of_the_day_are_no_days(log):
    found = log(table("time,range", [f"{45_000 + row / 100:.2f}" for row in ROWS], VALUES))
    assert found.times.elapsed[1] == pytest.approx(0.01)
    assert "spreadsheet's days" in warning_of(found.notes)


LATE = datetime(2024, 3, 1, 23)


@pytest.mark.parametrize(
    ("text", "options", "cause", "period"),
    [
        (table("time,range", dates("%d/%m/%Y %H:%M", LATE), VALUES), [], "order of day and month", 60),
        (table("time (s),range", [row % 60 for row in ROWS], VALUES), [], "line 62.*does not rise", 2),
        (table("time (s),range", ROWS, VALUES), ["--time-unit", "ms"], "is in s, not ms", 1),
        (table("time,range", ["soon"] * 120, VALUES), [], '"soon" is no number', 2),
        (table("t_s,x,y", ROWS, VALUES, 2 * np.array(VALUES)), [], "which column holds the readings", 1),
        (table("t_s,still,y", ROWS, [1] * 120, VALUES), [], 'one of "y"', 1),
        (
            table("sent time (s),heard time (s),range", ROWS, ROWS, VALUES),
            [],
            "which column holds the times",
            1,
        ),
        (table("time,range", dates("%H:%M"), VALUES), [], "cannot tell the unit", 60),
        (BODY, [], "no names", 0.5),
        (
            table("t (s)\trange", ROWS, [f"{value:.3f}".replace(".", ",") for value in VALUES], between="\t"),
            [],
            "thousands",
            1,
        ),
        ("\n".join(map(str, VALUES)), ["--column", "range"], "no header has", None),
        (
            table("t_s,Größe,Имя", ROWS, VALUES, ["Юг"] * 120).replace("Größe", "x").encode("cp1251"),
            [],
            "not UTF-8",
            1,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_the_first_option_of_a_refusal_gives_the_true_figures(here, save, text, options, cause, period):
    arguments = ["calibrate", save(text), "--no-plot"]
    message = " ".join(command(*arguments, *options, status=2).stderr.split())
    assert re.search(cause, message)
    verb, offer = re.search(r"(pass|leave out) (--[^;]*)", message).groups()
    for placeholder, typed in (("with one of ", ""), ('", "', '" "'), ("SECONDS", "2"), ("NAME", "cp1251")):
        offer = offer if offer.startswith("--table columns") else offer.replace(placeholder, typed)
    remedy = [] if verb == "leave out" else [*options, *shlex.split(offer)[:2]]
    found = command_json(*arguments, *remedy)
    assert found["sensor_std"] == pytest.approx(np.std(VALUES, ddof=1), rel=0.01)
    assert found["period"] == pytest.approx(period)
    assert not any("missing" in note for note in found["notes"])


MIXED = [value + 5 * (row % 2) for row, value in enumerate(VALUES)]


@pytest.mark.parametrize(
    ("title", "names"),
    [
        ("moteid", [1, 2]),
        ("mac", ["00:12:4b:00:01", "00:12:4b:00:02"]),
        ("Node ID", [7, 9]),
        ("sensor", ["hall", "lab"]),
        ("IP Address", ["10.0.0.1", "10.0.0.2"]),
    ],
)
def test_sources_are_never_pooled_in_silence(log, trace, save, title, names):
    def series(content, select=None):
        path = save(content)
        return read_series(TableFile(file=path.name), path.parent, None, select)[0].tolist()

    text = table(f"time (s),{title},value", [row // 2 for row in ROWS], names * 60, MIXED)
    refusal_of(log, text, match=f'"{title}" names 2 sources.*--select with one of "{names[0]}"')
    assert log(text, select=str(names[0])).readings.tolist() == VALUES[::2]
    assert remedied(series, text, match=title) == VALUES[::2]
    assert remedied(trace, text.replace("value", "rtt_ms"), match=title) == VALUES[::2]
    assert series(text, "*") == MIXED


def test_a_column_of_another_name_that_sorts_the_readings_is_a_warning(log):
    text = table("time (s),room,value", ROWS, ["hall", "lab"] * 60, MIXED)
    assert '--select with one of "room=hall"' in warning_of(log(text).notes)
    assert log(text, select="room=hall").readings.tolist() == VALUES[::2]
    assert not doubts_among(
        log(table("time (s),room,value", ROWS, ["hall"] * 60 + ["lab"] * 60, VALUES)).notes
    )
    assert "frame_id" in warning_of(log(table("time (s),frame_id,value", ROWS, "lr" * 60, VALUES)).notes)
    channels = table("time (s),channel,value", ROWS, [0, 1] * 60, VALUES)
    assert "channel=0" in warning_of(log(channels, column="value").notes)
    assert log(channels, select="channel=0").readings.tolist() == VALUES[::2]


def test_the_tail_of_a_ping_that_numbers_on(trace):
    text = reply(5, 11) + reply(7, 13) + "3 packets transmitted, 2 packets received. Packet loss = 33.3%.\n"
    assert trace(text) == [11, None, 13]


def test_a_host_that_never_answers_is_a_source_too(trace):
    text = "PING a (192.0.2.9) 56(84) bytes of data.\n2 packets transmitted, 0 received\n"
    text += "PING b (192.0.2.1) 56(84) bytes of data.\n" + reply(1, 5)
    assert remedied(trace, text, match='"192.0.2.9", "192.0.2.1"') == [None, None]
    assert trace(text, select="192.0.2.1") == [5]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", dates("%H%M")),
        ("time (10 ms)", ROWS),
        ("time", [f"{0.5 + row / 86_400:.9f}" for row in ROWS]),
    ],
)
def test_a_unit_that_cannot_be_told_is_not_guessed(log, header, times):
    assert not log(table(f"{header},range", times, VALUES)).times.in_seconds


@pytest.mark.parametrize("shown", ['0.00" ppm"', '0.0"%"', '0.0" ms"', '0" min"', '0.0" m"'])
def test_a_unit_in_a_format_does_not_scale_readings(log, shown):
    assert log(workbook(Log=[["co2"], *([(value, shown)] for value in VALUES)])).readings.tolist() == VALUES


def test_the_0_that_pandas_writes_above_a_series(trace):
    notes, text = [], "0\n1.5\n2.5\n"
    trace(text, unit="ms", notes=notes)
    assert trace(text, unit="ms", **first_remedy(warning_of(notes))) == [1.5, 2.5]


def test_columns_with_no_header_go_by_their_numbers(log):
    text = table("", dates("%Y-%m-%d %H:%M:%S"), [1, 2] * 60, MIXED, between=" ")
    refusal_of(log, text, match='"column 3", "column 4"')
    assert "column 3=1" in warning_of(log(text, column="column 4").notes)
    found = log(text, column="column 4", select="column 3=1")
    assert (found.readings.tolist(), found.times.elapsed[1]) == (VALUES[::2], 120)


def test_settings_above_a_header_of_edges(read):
    assert read("Site,Lab 3\nDate,2024-03-01\n\nsource,target\na,b\nb,c\n").names == ["a", "b", "c"]


def test_a_condition_that_leaves_several_sources_asks_on(trace):
    text = table("channel,host,rtt_ms", [11, 11, 12, 12] * 2, "ab" * 4, range(1, 9))
    assert remedied(trace, text, select="channel=12", match='"host" still names') == [3, 7]


def test_a_source_that_is_not_there(trace):
    text = table("host,rtt_ms", ["alpha", "beta", "", "alpha"], [1, 2, 3, 4])
    refusal_of(trace, text, select="alpah", match='did you mean "alpha"')
    notes = []
    assert trace(text, select="alpha", notes=notes) == [1, 4]
    assert '1 row with no "host"' in warning_of(notes)
    assert remedied(trace, "rtt_ms\n5\n", select="alpha", match="no column of sources") == [5]


def test_a_unit_of_times_with_no_column_of_them(log):
    text = table("tick,range", [50 * row for row in ROWS], VALUES)
    refusal_of(log, text, column="range", time_unit="ms", match='--time with one of "tick"')
    assert log(text, column="range", time="tick", time_unit="ms").times.elapsed[1] == 0.05


def test_a_name_in_a_column_of_another_heading_selects_nothing_in_silence(trace):
    text = table("Knoten,rtt_ms", [1, 2, 1, 2], [5, 50, 6, 60])
    assert remedied(trace, text, select="2", match='"Knoten=2"') == [50, 60]
    assert trace(table("host,rtt_ms", "aa", [5, 6]), select="a") == [5, 6]
