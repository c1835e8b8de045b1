"""What the page is told of a run."""

import contextlib
import json
import os
import shutil
import tomllib

import numpy as np
import pytest
import tomli_w

import minergy
from minergy.api.scenario import checked_of
from minergy.outputs.live import watcher as watcher_module
from minergy.outputs.live.overview import Overview
from minergy.outputs.live.watcher import Question, Watcher
from minergy.outputs.verdict_text import findings
from minergy.recording.files import folder as files
from minergy.recording.files.streams import Rows
from tests.rigs.pages import unpacked
from tests.support import NOISE, children, ring, wait_for


@pytest.fixture
def watch(monkeypatch):
    """Makes a function that asks about a folder, until all that it holds has been read."""
    monkeypatch.setattr(watcher_module, "_RESCAN_SECONDS", 0.0)
    with contextlib.ExitStack() as watchers:

        def of(folder):
            watcher = watchers.enter_context(contextlib.closing(Watcher(folder)))

            def ask(**question):
                answer = json.loads(json.dumps(watcher.answer(Question(**question)), allow_nan=False))
                parts = {name: part["value"] if type(part) is dict else part for name, part in answer.items()}
                return parts if "notice" in parts or parts["progress"]["shareRead"] == 1 else None

            return lambda **question: wait_for(lambda: ask(**question))

        yield of


def test_the_verdict_so_far_is_that_of_the_recording_so_far(watch, altered):
    folder = altered(["trace.arrows"], status="running").folder
    whole = minergy.simulate(minergy.load(folder, {"time.duration": 400}))
    for name in ("scenario.toml", "deliveries.arrows"):
        shutil.copy(whole.folder / name, folder)
    (folder / files.SUMMARY).write_text(json.dumps(whole.summary | {"status": "running"}))
    trace, ask, reached = (whole.folder / files.TRACE).read_bytes(), watch(folder), set()
    with files.reclaim(folder):
        for share in (0.3, 0.6, 0.99):
            (folder / files.TRACE).write_bytes(trace[: int(share * len(trace))])
            progress, summary = ask()["progress"], minergy.open_run(folder).summary
            assert (progress["status"], progress["lastRound"]) == ("running", summary["rounds"])
            assert progress["verdict"] == findings(summary)
            reached.add(progress["lastRound"])
        assert len(reached) == 3
        (folder / files.TRACE).write_bytes(trace[: len(trace) // 3])  # as when a lost agent returns
        assert ask()["progress"]["lastRound"] == minergy.open_run(folder).summary["rounds"] < max(reached)
    assert ask()["progress"]["status"] == "crashed"


def test_the_floor_is_the_one_that_predict_gives(watch, tmp_path):
    scenario = minergy.Scenario(**ring(4, 50, noise=NOISE))
    ask = watch(minergy.simulate(scenario, tmp_path / "run").folder)
    wait_for(lambda: not ask()["progress"]["floorPending"], 150)
    assert ask()["progress"]["floor"] == pytest.approx(minergy.predict(scenario).floor["spread"])


@pytest.mark.skipif(not hasattr(os, "SCHED_IDLE"), reason="this system has no idle class")
def test_the_floor_takes_only_idle_time_until_the_run_is_over(watch, altered):
    folder = altered(status="running").folder
    ask = watch(folder)
    with files.reclaim(folder):
        assert ask()["progress"]["floorPending"]
        (idle,) = children(os.getpid(), str(folder))
        wait_for(lambda: os.sched_getscheduler(idle.pid) == os.SCHED_IDLE)
        idle.suspend()  # as on a machine that is never idle
    assert wait_for(lambda: ask()["progress"]["floor"], 150) > 0
    assert not idle.is_running()


def test_it_follows_the_run_that_began_last(watch, tmp_path):
    ask, elsewhere = watch(tmp_path), minergy.simulate(minergy.Scenario(**ring(9, 5)))
    assert ask()["status"] == "waiting"
    for began, (name, agents) in enumerate([("z", 2), ("a", 3)]):
        minergy.simulate(minergy.Scenario(**ring(agents, 5)), tmp_path / name)
        os.utime(tmp_path / name / "scenario.toml", (began + 1, began + 1))
        (tmp_path / f"other-{name}").mkdir()
        (tmp_path / f"link-{name}").symlink_to(elsewhere.folder)
        assert len(ask()["network"]["names"]) == agents
    minergy.open_run(tmp_path / "z").report()
    assert ask()["network"]["folder"] == "a"
    shutil.rmtree(tmp_path / "a")
    assert ask()["network"]["folder"] == "z"


@pytest.mark.parametrize(
    "name", ["summary.json", "events.jsonl", "trace.arrows", "graph.json", "scenario.toml"]
)
def test_a_link_to_a_file_outside_the_run_is_not_followed(watch, altered, tmp_path, name):
    folder = altered().folder
    (folder / name).rename(tmp_path / "outside")
    (folder / name).symlink_to(tmp_path / "outside")
    assert "only the run's own files are read" in watch(folder)()["notice"]


@pytest.mark.parametrize(
    "tables",
    [
        {"network": {"file": "../secret.csv"}},
        {"initial": {"state": {"file": "../secret.csv"}}},
        {"links": {"trace": {"file": "../secret.csv"}}},
        {"override": [{"agent": "007", "noise": {"sensor": {"kind": "trace", "file": "../secret.csv"}}}]},
    ],
)
def test_a_file_that_an_edited_scenario_names_is_not_read(watch, altered, tmp_path, tables):
    file = altered(files={}).folder / "scenario.toml"
    (tmp_path / "secret.csv").write_text("password,swordfish\n")
    file.write_text(tomli_w.dumps(tomllib.loads(file.read_text("utf-8")) | tables), "utf-8")
    notice = watch(file.parent)()["notice"]
    assert "names a file" in notice and "swordfish" not in notice


@pytest.mark.parametrize(
    "tables",
    [
        {"protocol": {"name": "trap:Law"}},
        {"plant": {"name": "trap:Plant"}},
        {"override": [{"agent": "007", "plant": {"name": "trap:Plant"}}]},
        {"override": [{"agent": "007", "protocol": {"name": "trap:Law"}}]},
    ],
)
def test_no_plug_in_is_run(watch, altered, tmp_path, tables):
    file = altered(status="running").folder / "scenario.toml"
    file.with_name("trap.py").write_text(f"open({str(tmp_path / 'sprung')!r}, 'w')")
    file.write_text(tomli_w.dumps(tomllib.loads(file.read_text("utf-8")) | tables), "utf-8")
    ask = watch(file.parent)
    wait_for(lambda: not ask().get("progress", {}).get("floorPending"), 150)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", ["summary.json", "events.jsonl", "graph.json", "scenario.toml"])
@pytest.mark.parametrize("damage", [b"\xff\x00\n", b"[]\n", b'{"format": 1, "step": 1}\n'])
def test_a_damaged_file_is_a_notice_until_it_is_mended(watch, altered, name, damage):
    file = altered(without=["deliveries.arrows"]).folder / name
    whole, ask = file.read_bytes(), watch(file.parent)
    file.write_bytes(damage)
    assert ask()["status"] == "unreadable"
    file.write_bytes(whole)
    assert ask()["progress"]["status"] == "completed"


@pytest.mark.parametrize("kept", [0.0, 0.5])
def test_a_finished_run_whose_trace_is_cut_short_says_so(watch, altered, kept):
    file = altered().folder / "trace.arrows"
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert "of its 60 rounds" in "".join(watch(file.parent)()["progress"]["remarks"])


@pytest.mark.parametrize("kept", [None, 0.0, 0.5])
def test_deliveries_that_are_missing_are_not_shown_as_flawless(watch, altered, kept):
    file = altered().folder / "deliveries.arrows"
    assert watch(file.parent)()["snapshot"]["lost"] > 0
    file.unlink() if kept is None else os.truncate(file, int(kept * file.stat().st_size))
    parts = watch(file.parent)()
    assert "deliveries is damaged" in "".join(parts["progress"]["remarks"])
    assert (parts["snapshot"]["knowsLoss"], parts["snapshot"]["sent"]) == (False, 0)


def test_a_close_up_has_every_round_of_the_chosen_coordinate(watch, eventful):
    curves = watch(eventful.folder)(round=40, coordinate=1, close_up=True)["curves"]
    np.testing.assert_array_equal(unpacked(curves["spread"]), eventful.spread[:41])
    states = np.transpose([unpacked(curve) for curve in curves["states"][2:]])
    np.testing.assert_array_equal(states, eventful.states[:41, :, 1])


def test_the_curves_of_a_million_rounds_stay_short_and_lose_no_spike():
    values = np.random.default_rng(1).random(10**6)
    values[[3, 77_777, 999_998]] = 5, 6, 7
    state = values[:, None, None]
    rows = Rows(np.arange(len(values)), values, values, state, state)
    overview = Overview(rows[:10], checked_of(minergy.Scenario(**ring(3, 1))))
    for first in range(10, len(values), 9999):
        overview.add(rows[first : first + 9999])
    rounds, spread = overview.spread()
    assert len(rounds) < 800 and (rounds[0], rounds[-1]) == (0, 999_999)
    assert spread[spread > 1].tolist() == [5, 6, 7]
    np.testing.assert_allclose(rounds[spread > 1], [3, 77_777, 999_998], atol=4096)
    curve = overview.states()[:, 0, 2]
    assert curve[curve > 1].tolist() == [5, 6, 7]
    np.testing.assert_array_equal(np.sort(curve), np.sort(spread))  # a bucket's two ends may be swapped
