"""Tables of signals are read in either layout, in pieces, and kept with the run."""

import gzip
import shutil
import sqlite3
import subprocess
import sys

import numpy as np
import pandas
import pytest
from pytest import approx

import minergy
from minergy import InputError, Scenario, simulate
from minergy.readers import files
from tests.readers.links import remedied
from tests.signals.cases import ADMM, write_table
from tests.support import ROOT, assert_same_trace, cli_json, ring, write_scenario

PAIR = {"edges": [["a", "b"]]}
EXPECTED = [[1, 10], [1.5, 15], [2, 20], [3, 25], [4, 30]]
"""At 0, 30, 60, 90 and 120 s."""
TABLES = {
    "wide": "time (s),a,b\n0,1,10\n60,2,20\n120,4,30\n",
    "a plain time": "t,b,a\n5,10,1\n65,20,2\n125,30,4\n",
    "minutes and units": "Time [min];A (°C);B (°C);rain\n0;1,0;10;0\n1;2,0;20;0\n2;4,0;30;1\n",
    "dates": "when,a,b\n2026-01-31 23:59,1,10\n2026-02-01 00:00,2,20\n2026-02-01 00:01,4,30\n",
    "a date and a time": "date,time,a,b\n31/01/2026,23:59:00,1,10\n"
    "01/02/2026,00:00:00,2,20\n01/02/2026,00:01:00,4,30\n",
    "unix times": "timestamp,a,b\n1767225600000,1,10\n1767225660000,2,20\n1767225720000,4,30\n",
    "a row of units": "time,a,b\nmin,°C,°C\n0,1,10\n1,2,20\n2,4,30\n",
    "a row with one unit": "time,a,b\nmin,,\n0,1,10\n1,2,20\n2,4,30\n",
    "a unit for a heading": "minutes,a,b\n0,1,10\n1,2,20\n2,4,30\n",
    "gaps": "time (s),a,b\n0,1,10\n30,,NaN\n60,2,\n100,n/a,\n120,4,30\n",
    "long": "time (s),agent,value\n0,a,1\n0,b,10\n60,a,2\n120,b,30\n120,a,4\n",
    "long by agent": "sensor,time (s),temp\nb,0,10\nb,120,30\nx,0,7\na,0,1\na,60,2\na,120,4\n",
    "long, and not in step": "time (s),who,value,rssi\n0,b,10,1\n0,a,1,1\n6,b,11,1\n60,a,2,1\n"
    "120,a,4,1\n126,b,31,1\n",
}


def signals_of(folder, content, network=PAIR, name="t.csv", step=30.0, duration=120.0, **keys):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    signal = {"file": str(folder / name), **{key: value for key, value in keys.items() if value is not None}}
    scenario = Scenario(network, time={"step": step, "duration": duration}, protocol=ADMM, signal=signal)
    return simulate(scenario).signals.squeeze()


@pytest.fixture(params=[2**21, 24])
def pieces(request, monkeypatch):
    """A file as one piece, and as one for each line or two."""
    monkeypatch.setattr(files, "PIECE_BYTES", request.param)
    monkeypatch.setattr("minergy.scenario.signal_file._stored", {})


@pytest.mark.parametrize("form", TABLES)
def test_each_form_gives_straight_lines_between_its_rows(form, tmp_path):
    assert signals_of(tmp_path, TABLES[form]) == approx(np.array(EXPECTED))


def test_numbered_agents_vectors_and_a_later_start(tmp_path):
    ring_of_two = {"graph": "path", "agents": 2}
    assert signals_of(tmp_path, TABLES["wide"].replace("a,b", "0,1"), ring_of_two) == approx(
        np.array(EXPECTED)
    )
    numbered = TABLES["long"].replace(",a,", ",0,").replace(",b,", ",1,")
    assert signals_of(tmp_path, numbered, ring_of_two) == approx(np.array(EXPECTED))
    assert signals_of(tmp_path, TABLES["wide"], duration=60, start=60) == approx(np.array(EXPECTED[2:]))
    places = signals_of(tmp_path, "time (s),robot,y,x\n0,a,0,1\n0,b,2,3\n120,a,4,5\n120,b,6,7\n")
    assert places[[0, 2]].tolist() == [[[1, 0], [3, 2]], [[3, 2], [5, 4]]]


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize(
    "writer", ["plain", "gzip", "german", "quoted", "tabs and CRLF", "UTF-16", "workbook"]
)
def test_what_pandas_writes_is_read_whatever_the_pieces(writer, long, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PIECE_BYTES", 700)
    random = np.random.default_rng(0)
    times = pandas.Timestamp("2026-03-01") + pandas.to_timedelta(np.cumsum(random.integers(1, 90, 200)), "s")
    frame = pandas.DataFrame(random.normal(size=(200, 2)), times.rename("time"), ["a", "b"])
    frame.iloc[1:-1] = frame.iloc[1:-1].mask(random.random((198, 2)) < 0.2)
    table, file = frame.melt(ignore_index=False, var_name="station") if long else frame, tmp_path / "written"
    options = {
        "german": {"sep": ";", "decimal": ","},
        "quoted": {"quoting": 1},
        "tabs and CRLF": {"sep": "\t", "lineterminator": "\r\n"},
        "UTF-16": {"encoding": "utf-16"},
    }
    table.to_excel(file, engine="openpyxl") if writer == "workbook" else table.to_csv(
        file, **options.get(writer, {})
    )
    content = gzip.compress(file.read_bytes()) if writer == "gzip" else file.read_bytes()
    seconds, found = (
        (times - times[0]).total_seconds(),
        signals_of(tmp_path, content, step=7.0, duration=8400.0),
    )
    for at, (_, column) in enumerate(frame.items()):
        known = column.notna().to_numpy()
        assert found[:, at] == approx(
            np.interp(7 * np.arange(1201), seconds[known], column[known]), abs=1e-12
        )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("time (s),a\n0,1\n120,2\n", 'the table has no value for "b"; give every agent'),
        ("time (s),a,b\n0,1,\n120,2,\n", 'no value for "b"'),
        ("time (s),agent,value\n0,a,1\n120,a,2\n0,B2,1\n", 'no value for "b"'),
        ("time (s),x,y\n0,1,2\n120,2,3\n", "no column is headed by an agent's name"),
        ("time (s),a,b\n0,1,2\n59,2,3\n", "the table ends after 59 s, and the run lasts 120 s"),
        ("time (s),a,b\n0,1,2\n", "the table ends after 0 s"),
        ("time (s),a,b,a\n0,1,2,3\n120,2,3,4\n", 'columns 2 and 4 are both "a"'),
        ("0,1,2\n60,2,3\n120,2,3\n", "the columns have no names"),
        ("time (s),a,b\n0,1,2\n60,1,2\n90,1,2\n70,1,2\n120,1,2\n", "line 5: the time does not rise"),
        ("time (s),a,b\n0,1,2\n60,1,2\n90,1,2\n90,5,2\n120,1,2\n", "line 5: the time does not rise"),
        ("time (s),a,b\n0,1,2\n60,1,2\n90,1,2\n,1,2\n120,1,2\n", "line 5: the row has no time"),
        ("time (s),a,b\n0,1,2\n60,1,2\n90,1,2\n99,1,2\n110,1,err\n120,1,2\n", 'line 6, b: "err" is not'),
        ("time (s),a,b\n0,1,2\n60,1,2\n90,1,2\n99,1,2\n110,inf,2\n120,1,2\n", 'line 6, a: "inf" is not'),
        ("time (s),a,b\n0,1,2\n60,1,2\n90,1,2\n99,1,2\n110,1e200,2\n120,1,2\n", "line 6, a: is beyond"),
        ("time (s),a,b\n0,1,2\n60,1,2\n90,1,2\n99,1,2\n110,1,2,5\n120,1,2\n", "line 6: the row has 4 cells"),
        ("time (s),a,b\n0,1,2\n60,1,2\n90,1,2\n99,1,2\n120,1", "line 6: the row has only 2 cells"),
        ("t\ta\tb\n0\t1\t2\n60\t1\t2\n90\t1\t\n99\t2\n120\t1\t2\n", "line 5: the row has only 2 cells"),
        ("t a b\n0 1 2\n60 1 2\n90 1 2\n99 1 2\n110   2\n120 1 2\n", "line 6: the row has only 2 cells"),
        ("", "the file has no data"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(text, said, tmp_path, pieces):
    with pytest.raises(InputError, match=said):
        signals_of(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "said", "last"),
    [
        ("timestamp,a,b\n52000000,1,2\n52000600,5,2\n", "cannot tell the unit", 1.8),
        ("k,a,b\n0,1,2\n1,5,2\n", "found no column of times", None),
        ("time,a,b\n01/02/2026,1,2\n02/02/2026,721,2\n", "order of day and month", 2),
        (
            "date,node,v\n01/02/2026,a,1\n03/02/2026,a,1441\n01/02/2026,b,1\n02/02/2026,b,1\n",
            "order of day",
            2,
        ),
        ("time (s),node,temp,rh\n0,a,1,50\n0,b,1,50\n120,a,3,60\n120,b,1,50\n", "which column holds", 3),
        ("t,node,temp,x,y\n0,a,1,5,6\n0,b,1,7,8\n120,a,3,5,6\n120,b,1,7,8\n", "which column holds", 3),
        ("date,time (h),a,b\n2026-03-01,6,1,2\n2026-03-02,7,31,2\n", "both hold times", 2),
        ("date,hour,a,b\n2026-03-01,6,1,2\n2026-03-02,7,721,2\n", "both hold times", 2),
        ("time,a,b\n0930,1,2\n1050,3,2\n", "cannot tell the unit", 3),
        (
            "t,node,kind,value\n0,a,T,1\n0,a,H,50\n0,b,T,1\n0,b,H,5\n"
            "120,a,T,3\n120,a,H,60\n120,b,T,1\n120,b,H,5\n",
            'select to one of "kind=T", "kind=H"',
            3,
        ),
    ],
)
def test_an_open_question_is_asked_with_the_key_that_settles_it(text, said, last, tmp_path):
    keys = {"time_unit": "d"} if last is None else {}
    assert remedied(signals_of, tmp_path, text, match=said, **keys)[-1, 0] == approx(
        last or 1 + 4 * 120 / 86_400
    )


@pytest.mark.parametrize("zeros", ["", "000", "000000000"])
def test_unix_times_that_are_minutes_apart_need_no_unit(zeros, tmp_path):
    text = f"timestamp,a,b\n1767225600{zeros},1,2\n1767226200{zeros},11,2\n"
    assert signals_of(tmp_path, text)[-1, 0] == approx(3)


def test_a_late_day_shows_the_order_of_all_dates(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PIECE_BYTES", 100)
    text = "date,a,b\n" + "".join(f"03/{day:02}/2026,{720 * day},2\n" for day in range(1, 29))
    assert signals_of(tmp_path, text)[-1, 0] == approx(721)


@pytest.mark.filterwarnings("error")
def test_a_long_plain_table_gets_no_warning_and_spares_the_slow_reader(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PIECE_BYTES", 20_000)
    monkeypatch.delattr("minergy.readers.signals.source._Reader._later")
    text = "t,a,b\n" + "".join(f"{now},{now}.5,\n{now}.5,,2\n" for now in range(30_000))
    assert signals_of(tmp_path, text)[-1].tolist() == [120.5, 2]


def test_row_numbers_name_no_agents(tmp_path):
    text = "t,id,channel,value\n0,0,0,5\n0,1,1,6\n120,2,0,7\n120,3,1,8\n"
    with pytest.raises(InputError, match="none names agents"):
        signals_of(tmp_path, text, {"graph": "path", "agents": 2})


def test_a_table_that_is_shorter_than_a_step_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"ends after 0\.02 s.*time_unit"):
        signals_of(tmp_path, "time,a,b\n0,1,2\n0.02,2,3\n", duration=None)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("t,a (mV),b (V)\n0,3300,3.3\n120,3200,3.2\n", "the units differ"),
        ("t,a,b\n0,45%,50\n120,46%,51\n", "give all values a % sign"),
        ("t,a,b\n0,1,2\n9000000,1,2\n9000001,1,2\n9000002,1,2\n", "bridged a leap of 9e"),
        ("t,a,b\n0,1,2\n60,1,3\n120,2,\n", 'of "b" begin after the run does, or end before it'),
        *(
            (f"t,node,value\n0,a,1\n0,b,1\n60,{name},5\n120,a,1\n120,b,1\n", "skipped the rows named")
            for name in ("a.", "\uff41", "<b>a</b>", "")
        ),
    ],
)
def test_what_looks_wrong_gets_a_warning(text, said, tmp_path):
    with pytest.warns(RuntimeWarning, match=said):
        signals_of(tmp_path, text)


def test_a_code_for_no_value_is_noticed_and_can_be_named(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PIECE_BYTES", 100)
    text = "t,a,b\n" + "".join(f"{now},{now},{-9999 if now == 90 else now}\n" for now in range(121))
    with pytest.warns(RuntimeWarning, match="if it stands for no value, set missing = -9999"):
        assert signals_of(tmp_path, text)[3, 1] == -9999
    assert signals_of(tmp_path, text, missing=-9999)[3, 1] == 90


def test_quantities_that_take_turns_are_noticed_and_one_can_be_selected(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PIECE_BYTES", 500)
    rows = (f"{now},{who},hum,60\n{now + 1},{who},temp,{now}\n" for now in range(0, 130, 2) for who in "ab")
    text = "t,sensor,quantity,value\n" + "".join(rows)
    with pytest.warns(RuntimeWarning, match='differ in "quantity"; set select'):
        signals_of(tmp_path, text)
    assert signals_of(tmp_path, text, select="quantity=temp")[:, 1] == approx([0, 30, 60, 90, 120])
    with pytest.raises(InputError, match="no agent has a value where quantity=rain"):
        signals_of(tmp_path, text, select="quantity=rain")


def test_a_column_that_ends_early_is_held_with_a_warning(tmp_path):
    text = "time (s),a,b\n" + "".join(f"{now},{now},{now if now < 30 else ''}\n" for now in range(121))
    with pytest.warns(RuntimeWarning, match='of "b" begin after the run does, or end before it'):
        assert signals_of(tmp_path, text)[-1].tolist() == [120, 29]


def test_the_run_keeps_the_table_and_notices_its_loss(here):
    (here / "t.csv").write_text(TABLES["dates"])
    file = write_scenario(here, {"network": PAIR, "time": {"step": 1.0}, "signal": {"file": "t.csv"}})
    assert cli_json("simulate", file, "--out", "run")["rounds"] == 120
    minergy.load(file).save("elsewhere/saved.toml")
    assert_same_trace(simulate("elsewhere/saved.toml"), minergy.open_run("run"))
    (here / "t.csv").unlink()
    result = minergy.open_run(shutil.move("run", "moved"))
    assert_same_trace(minergy.replay(result), result)
    assert cli_json("simulate", "moved", "--out", "again", "--set", "time.step=30")["rounds"] == 4
    assert minergy.open_run("again").signals.squeeze() == approx(np.array(EXPECTED))
    (here / "moved/signal.sqlite").write_bytes((here / "moved/signal.sqlite").read_bytes()[:20_000])
    with (
        pytest.warns(RuntimeWarning, match="signal.sqlite is cut short"),
        pytest.raises(InputError, match="cut short"),
    ):
        minergy.replay("moved")


def test_a_table_that_is_written_anew_is_read_anew(tmp_path):
    assert signals_of(tmp_path, TABLES["wide"])[-1, 0] == 4
    assert signals_of(tmp_path, TABLES["wide"].replace(",4,", ",5,"))[-1, 0] == 5


def test_a_database_of_another_kind_is_refused(tmp_path):
    with sqlite3.connect(tmp_path / "own.db") as database:
        database.execute("CREATE TABLE readings (time, value)")
    with pytest.raises(InputError, match="this is a database; export the table as CSV"):
        signals_of(tmp_path, (tmp_path / "own.db").read_bytes())


def test_a_stored_run_with_signals_opens_and_replays():
    result = minergy.open_run(ROOT / "tests/recording/samples/format-1-signals")
    assert result.signals[[0, 4], :, 0].tolist() == [[1, 10, 20], [4, 30, 20 + np.sin(3 / 7)]]
    assert_same_trace(minergy.replay(result), result)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_table(tmp_path):
    # With a second core, the blocks that are worked out ahead add up to 75 MB, as the threads' timing has it.
    script = "import os, sys; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); import minergy; "
    # getrusage would count the memory of this process too.
    script += "minergy.simulate(sys.argv[1]); print(open('/proc/self/status').read())"
    peaks = []
    for rows in (50_000, 200_000):
        file = write_table(
            tmp_path / "t.csv", np.arange(rows), np.random.default_rng(0).integers(99, size=(rows, 100))
        )
        tables = ring(100, rows - 1, 1.0, protocol=ADMM, signal={"file": file}, record={"every": 1000})
        command = [sys.executable, "-c", script, write_scenario(tmp_path, tables)]
        status = subprocess.run(command, capture_output=True, check=True, timeout=240).stdout
        peaks.append(int(status.partition(b"VmHWM:")[2].split()[0]))
    assert peaks[1] - peaks[0] < 30_000  # KiB; the further values alone take 117,000


@pytest.fixture
def molene(shared_data):
    network = {"file": str(shared_data / "molene/stations.csv"), "range": 60}
    signal = {"file": str(shared_data / "molene/temperatures.csv")}
    return Scenario(network, time={"step": 60.0, "duration": 7 * 86_400}, protocol=ADMM, signal=signal)


@pytest.mark.filterwarnings("ignore:laplacian moves away")
def test_a_week_of_temperatures_in_brittany(molene):
    degree = np.unique(simulate(molene.set({"time.duration": 60})).links["target"], return_counts=True)[
        1
    ].max()
    laws = {"name": "laplacian", "gain": 1 / (degree + 1) / 60}, ADMM
    runs = [simulate(molene.set({"protocol": law, "links.loss": loss})) for law in laws for loss in (0, 0.3)]
    errors = [one.summary["tracking_error"]["rms"] for one in runs]
    assert [errors[0], *errors[2:]] == approx([0.126, 0.044, 0.061], rel=0.1)
    assert (runs[3].outcome, runs[1].converged) == ("agreed", False) and errors[1] > 1.5 * errors[0]


@pytest.mark.slow
def test_a_part_of_it_as_processes_over_datagrams(molene):
    part = molene.set(
        {"transport": "udp", "links.loss": 0.3, "signal.start": 86_400, "time.duration": 86_400}
    )
    run = minergy.run(part)
    assert_same_trace(again := minergy.replay(run), run)
    assert again.summary["tracking_error"] == approx(run.summary["tracking_error"])
    assert run.summary["agents"] == 37 and run.summary["tracking_error"]["rms"] < 0.08
