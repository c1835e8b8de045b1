import json
import shutil

import numpy as np
import pyarrow as pa
import pytest

import minergy
from minergy import Scenario
from tests.cli.in_process import command, command_json
from tests.support import NOISE, assert_same_trace, ring, write_scenario


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_folder_stands_alone(here):
    inputs = here / "inputs"
    inputs.mkdir()
    (inputs / "net.csv").write_text(
        "source,target,weight,delivery\nSão Paulo,007,2,0.9\n007,a#1,1,0.5\n", "utf-8"
    )
    (inputs / "start.csv").write_text("agent,x,y\n007,1,2\na#1,3,4\nSão Paulo,5,6\n", "utf-8")
    (inputs / "delays.csv").write_text("seq,delay (ms)\n1,100\n2,250\n4,30\n")
    (inputs / "errors.csv").write_text("error\n0.1\n-0.2\n0.4\n")
    tables = {
        "network": {"file": "net.csv"},
        "initial": {"state": {"file": "start.csv"}},
        "noise": {"sensor": [{"kind": "recorded", "file": "errors.csv"}, NOISE["sensor"]]},
        "override": [{"agent": "007", "links": {"trace": "delays.csv"}}],
    }
    minergy.simulate(write_scenario(inputs, tables), "first")
    shutil.rmtree(inputs)
    moved = minergy.open_run(shutil.move("first", "moved"))
    assert moved.names == ["São Paulo", "007", "a#1"]
    assert_same_trace(minergy.simulate(moved.scenario), moved)
    assert_same_trace(minergy.replay(moved), moved)


def test_the_trace_is_a_plain_arrow_stream(tmp_path):
    result = minergy.simulate(Scenario(**ring(3, 20)), tmp_path)
    table = pa.ipc.open_stream(tmp_path / "trace.arrows").read_all()
    assert table.schema.metadata == {b"minergy_format": b"1"}
    assert table["state"].to_pylist() == result.states[:, :, 0].tolist()


def test_a_folder_is_overwritten_only_when_asked_and_only_if_it_is_a_runs(here):
    arguments = ("simulate", write_scenario(here, ring(3, 20)), "--no-plot", "--out")
    command(*arguments, "out")
    before = contents(here / "out")
    assert "--overwrite" in command(*arguments, "out", status=2).stderr
    command(*arguments, "out", "--overwrite", "--set", "time.step=-1", status=2)
    command("replay", "out", "--out", "out", "--overwrite", status=2)
    (here / "out" / "thesis.tex").write_bytes(b"mine")
    assert "thesis.tex" in command(*arguments, "out", "--overwrite", status=2).stderr
    assert contents(here / "out") == before | {"thesis.tex": b"mine"}
    command(*arguments, ".", "--overwrite", status=2)
    (here / "out" / "thesis.tex").unlink()
    assert command_json(*arguments, "out", "--overwrite", "--set", "network.agents=5")["agents"] == 5


@pytest.mark.parametrize("kept_share", [0.0, 0.001, 0.5, 0.99])
def test_a_recording_cut_off_anywhere_opens(tmp_path, kept_share):
    scenario = Scenario(**ring(4, 4000), links={"loss": 0.1}, formation={"offsets": [0, 10, 20, 30]})
    whole = minergy.simulate(scenario, tmp_path)
    states, summary = whole.states, dict(whole.summary)
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"status": "running"}))
    for name in ("links.arrows", "agents.arrows"):
        (tmp_path / name).unlink()
    for name in ("trace.arrows", "events.jsonl"):
        data = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(data[: int(len(data) * kept_share)])
    partial = minergy.open_run(tmp_path)
    assert partial.summary["status"] == "interrupted"
    np.testing.assert_array_equal(partial.states, states[: len(partial.rounds)])
    assert (len(partial.rounds) > 1000) == partial.converged == (kept_share >= 0.5)
    assert partial.links["sent"].tolist() == [partial.summary["rounds"]] * 8
    if partial.converged:
        assert partial.summary["settled_at"] == summary["settled_at"]


def test_what_is_no_run_or_a_later_format_is_refused(tmp_path):
    with pytest.raises(minergy.InputError, match="is not a run's folder"):
        minergy.open_run(tmp_path)
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(minergy.InputError, match="upgrade Minergy"):
        minergy.open_run(tmp_path)


def test_a_replay_refuses_a_folder_that_has_lost_its_deliveries(tmp_path):
    minergy.simulate(Scenario(**ring(3, 50), links={"loss": 0.3}), tmp_path)
    (tmp_path / "deliveries.arrows").unlink()
    with pytest.raises(minergy.InputError, match="deliveries is damaged"):
        minergy.replay(tmp_path)
