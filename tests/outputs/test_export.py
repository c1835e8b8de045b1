import csv
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.io

import minergy
from minergy.common.escaping import spreadsheet_safe
from minergy.outputs.export import mat, tables
from tests.cli.in_process import command, command_json
from tests.support import cli, ring

FORMATS = ["csv", "parquet", "npz", "mat"]
COLUMNS = ["round", "time", "agent", "dimension", "state", "estimate"]
NAMED = ("agent", "source", "target")


def read(path):
    """As a user would, with no help from Minergy."""
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return pd.DataFrame(dict(arrays))
    if path.suffix == ".csv":
        frame = pd.read_csv(path, dtype=dict.fromkeys(NAMED, str), float_precision="round_trip")
        return frame.replace("'=1+1", "=1+1")
    found = {key: value.ravel() for key, value in scipy.io.loadmat(path).items() if key[0] != "_"}
    names = np.array([cell.item() for cell in found.pop("names")])
    return pd.DataFrame(
        {key: names[value.astype(int) - 1] if key in NAMED else value for key, value in found.items()}
    )


def rows_of(result):
    return [
        (now, time, name, dimension, state, result.estimates[row, agent, dimension])
        for row, (now, time) in enumerate(zip(result.rounds, result.times, strict=True))
        for agent, name in enumerate(result.names)
        for dimension, state in enumerate(result.states[row, agent])
        if not np.isnan(state)
    ]


@pytest.mark.parametrize("extension", FORMATS)
def test_trace_reads_back_to_the_last_bit(eventful, tmp_path, monkeypatch, extension):
    monkeypatch.setattr(tables, "_CHUNK_ROWS", 100)
    frame = read(eventful.export(tmp_path / f"trace.{extension}"))
    assert list(frame) == COLUMNS
    assert list(frame.itertuples(index=False, name=None)) == rows_of(eventful)
    assert set(range(61)) - set(frame["round"][frame["agent"] == "$x^$"]) == set(range(11, 20))


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("table", ["links", "agents"])
def test_statistics_read_back(eventful, tmp_path, table, extension):
    frame, columns = read(eventful.export(tmp_path / f"t.{extension}", table)), getattr(eventful, table)
    assert list(frame) == list(columns)
    for key, values in columns.items():
        np.testing.assert_array_equal(frame[key].to_numpy(values.dtype), values)


@pytest.mark.parametrize("extension", FORMATS)
def test_a_crash_before_the_first_row_gives_an_empty_table(altered, tmp_path, extension):
    frame = read(altered(["*.arrows"], status="running").export(tmp_path / f"t.{extension}"))
    assert (list(frame), len(frame)) == (COLUMNS, 0)


def test_a_growing_run_is_cut_where_its_summary_ends(altered, tmp_path):
    assert read(altered(rounds=7).export(tmp_path / "t.npz"))["round"].max() == 7


@pytest.mark.parametrize("extension", ["npz", "mat"])
def test_no_column_is_held_whole(tmp_path, monkeypatch, extension):
    result = minergy.simulate(minergy.Scenario(**ring(100, 2000)))
    monkeypatch.setattr(tables, "_CHUNK_ROWS", 1000)
    tracemalloc.start()
    try:
        result.export(tmp_path / f"t.{extension}")
        assert tracemalloc.get_traced_memory()[1] < 8 * 100 * 2000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["=1+1", "+a", "@x", "-a", "-1+2", " =1", "\t1", "'=1+1"])
def test_a_formula_gets_an_apostrophe(name):
    assert spreadsheet_safe(name) == f"'{name}"


@pytest.mark.parametrize("name", ["-1", "007", "+1.5e3", "a=1", "NA", "'t Hooft", "<script>"])
def test_other_names_stay_as_typed(name):
    assert spreadsheet_safe(name) == name


def test_csv_quotes_what_would_split_a_cell(tmp_path):
    scenario = minergy.Scenario({"edges": [['a,"b"', "=c\nd"]]}, time={"duration": 1})
    with minergy.simulate(scenario).export(tmp_path / "t.csv", "agents").open(newline="") as file:
        assert [row["agent"] for row in csv.DictReader(file)] == ['a,"b"', "'=c\nd"]


def test_a_file_is_replaced_only_on_request(eventful, tmp_path):
    file = tmp_path / "t.csv"
    file.write_text("mine")
    assert "--overwrite" in command("export", eventful.folder, file, status=2).stderr
    assert file.read_text() == "mine"
    said = command_json("export", eventful.folder, file, "--table", "links", "--overwrite")
    assert said == {"file": str(file), "table": "links", "rows": 16, "columns": list(read(file))}


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("t.xlsx", "trace", r"\.parquet"),
        ("t.csv", "link", 'did you mean "links"'),
        ("t.mat", "trace", "at most 100 rows"),
        ("folder.csv", "trace", "not a file"),
        ("file/t.csv", "trace", "cannot be written"),
    ],
)
def test_refusals_leave_nothing(eventful, tmp_path, monkeypatch, name, table, message):
    monkeypatch.setattr(mat, "MOST_ROWS", 100)
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(minergy.InputError, match=message):
        eventful.export(tmp_path / name, table, overwrite=True)
    assert {path.name for path in tmp_path.iterdir()} == {"folder.csv", "file"}


def test_a_full_disk_keeps_the_earlier_file(eventful, tmp_path, small_disk):
    file = tmp_path / "t.csv"
    file.write_text("mine")
    done = cli("export", eventful.folder, file, "--overwrite", status=1, preexec_fn=small_disk(20_000))
    assert done.stderr == f"error: cannot write {file}: File too large\n"
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
