"""Reading a recording while it grows, and finding any round in it again."""

import json

import numpy as np
import pytest

import minergy
from minergy.model.links.link_model import NOTHING
from minergy.recording.blocks import Steps
from minergy.recording.files import streams
from minergy.recording.reading.network_status import EventTail, NetworkStatus
from minergy.recording.reading.playback import Playback
from minergy.recording.reading.reader import Recording
from minergy.recording.reading.snapshot import AGENT_CONDITIONS, LINK_CONDITIONS, recent_counts
from minergy.recording.reading.tail import Rewritten, Tail, first_round
from minergy.recording.verdict.from_trace import as_recorded
from tests.support import NOISE, paced, ring, started, wait_for, write_scenario


def played_back(result):
    recording = Recording(result.folder)
    playback = Playback(recording, as_recorded(result.folder, recording.scenario_text)[0])
    playback.read_all()
    return playback


def write_rounds(stream, rounds, value=0.0):
    for now in rounds:
        stream.write({"round": streams.column(np.int64(now)), "value": streams.column(np.float64(value))})


def test_a_stream_that_comes_a_few_bytes_at_a_time_gives_each_batch_once(tmp_path):
    write_rounds(streams.Stream(tmp_path / "whole"), range(5))
    whole, tail, seen = (tmp_path / "whole").read_bytes(), Tail(tmp_path / "growing"), []
    assert list(tail.fresh()) == []
    for size in [*range(0, len(whole), 3), len(whole)]:
        (tmp_path / "growing").write_bytes(whole[:size])
        tail.check()
        seen += map(first_round, tail.fresh())
    assert seen == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("again", [0, 3, 9])
def test_a_stream_that_was_cut_back_is_noticed_whatever_size_it_has_again(tmp_path, again):
    stream, tail = streams.Stream(tmp_path / "trace"), Tail(tmp_path / "trace")
    write_rounds(stream, range(3))
    bookmark = stream.size
    write_rounds(stream, range(3, 6))
    assert len(list(tail.fresh())) == 6
    stream.truncate(bookmark)
    write_rounds(stream, range(3, 3 + again), value=1.0)
    with pytest.raises(Rewritten):
        tail.check()


def test_any_round_of_a_long_stream_is_found_close_by(tmp_path):
    write_rounds(streams.Stream(tmp_path / "trace"), range(0, 90_000, 10))
    tail = Tail(tmp_path / "trace")
    tail.read_to(10**9)
    for now in (0, 9, 10, 20_479, 44_444, 89_990):
        assert now - 100 < first_round(next(tail.since(now))) <= now


def test_the_status_in_any_round_is_that_of_the_events_up_to_it(tmp_path):
    random = np.random.default_rng(1)
    log = [
        {"event": str(random.choice(["lost", "resumed", "halted"])), "agent": str(at % 7), "round": int(now)}
        for at, now in enumerate(np.arange(40_000) + random.integers(0, 3000, 40_000))
    ]
    (tmp_path / "log").write_text("".join(json.dumps(event) + "\n" for event in log) + '{"event": "lo')
    tail = EventTail(tmp_path / "log")
    assert list(tail.fresh()) == log
    for now in (0, 1500, 20_000, 41_000, 50_000):
        expected = NetworkStatus()
        for event in log:
            if event["round"] <= now:
                expected.on_event(event)
        assert tail.status_in(now) == expected


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the script splits the ring
def test_a_moment_is_what_the_trace_the_script_and_shorter_runs_say():
    script = [{"at": 4, "kill": ["3"]}, {"at": 5, "cut": [["0", "1"]]}, {"at": 9, "restart": ["3"]}]

    def simulated(rounds):
        events = [event for event in script if event["at"] < rounds / 10]
        return minergy.simulate(
            minergy.Scenario(**ring(5, rounds, noise=NOISE, links={"loss": 0.3}, events=events))
        )

    whole, before, until = simulated(120), simulated(35), simulated(65)
    playback = played_back(whole)
    snapshot = playback.snapshot(65)
    np.testing.assert_array_equal(snapshot.state.T, whole.states[65])
    np.testing.assert_array_equal(snapshot.places[:, 3], whole.states[40, 3])
    for count in ("sent", "lost"):
        np.testing.assert_array_equal(getattr(snapshot, count), until.links[count] - before.links[count])
    assert [AGENT_CONDITIONS[one] for one in snapshot.agents] == ["up", "up", "up", "killed", "up"]
    pairs = ["".join(sorted(pair)) for pair in zip(whole.links["source"], whole.links["target"], strict=True)]
    expected = {"01": "cut", "23": "idle", "34": "idle"}
    assert [LINK_CONDITIONS[one] for one in snapshot.links] == [
        expected.get(pair, "working") for pair in pairs
    ]
    assert not playback.snapshot(39).agents.any() and not playback.snapshot().agents.any()


def test_a_thinned_trace_shows_the_last_row_that_it_has():
    script = [{"at": 15, "kill": ["0"]}]
    result = minergy.simulate(minergy.Scenario(**ring(3, 1005, record={"every": 100}, events=script)))
    playback = played_back(result)
    assert [playback.snapshot(now).round for now in (0, 99, 100, 1004, 1005)] == [0, 0, 100, 1000, 1005]
    assert [playback.snapshot(now).agents.any() for now in (199, 200)] == [False, True]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # of the dead links
def test_links_that_the_verdict_calls_dead_are_not_shown_as_working():
    deaf = [{"agent": "0", "links": {"loss": 1.0}}]
    result = minergy.simulate(minergy.Scenario(**ring(4, 50, override=deaf)))
    broken = played_back(result).snapshot().links != LINK_CONDITIONS.index("working")
    assert list(np.array(result.links["target"])[broken]) == ["0"] * result.summary["dead_links"] == ["0"] * 2


@pytest.mark.parametrize("loss", [0.0, 0.3])
def test_in_real_time_a_message_on_its_way_is_not_called_lost(loss, tmp_path):
    recording = Recording(
        minergy.simulate(minergy.Scenario(**ring(2, 1, step=0.02)), tmp_path / "run").folder
    )
    random, rounds = np.random.default_rng(1), 3000
    due = np.arange(rounds) + 4 + random.integers(0, 2, rounds)  # slow and uneven, but in order
    kept = np.flatnonzero(random.random(rounds) >= loss)
    ages, arrived = np.full(rounds + 6, NOTHING), np.bincount(due[kept], minlength=rounds + 6)
    for sent in kept:
        ages[due[sent]] = due[sent] - sent
    steps = Steps(0, rounds, None, *(np.tile(one[:rounds, None], 2) for one in (ages, arrived)))
    summary = recording.stored | {"mode": "realtime", "planned_rounds": rounds}
    counted = [
        recent_counts(recording.graph, summary, [steps.between(now - 100, now)])
        for now in range(1, rounds, 7)
    ]
    lost, sent = (sum(links[name][0] for links in counted) for name in ("lost", "sent"))
    assert lost / sent == pytest.approx(1 - len(kept) / rounds, rel=0.04)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # a busy machine overruns
def test_a_real_time_run_keeps_each_links_latency_as_it_goes():
    slow = [{"link": ["0", "1"], "links": {"delay": 0.8}}]
    result = minergy.run(minergy.Scenario(**ring(3, 40, step=0.05, mode="realtime", override=slow)))
    snapshot = played_back(result).snapshot(30)
    delayed = result.links["latency_median"] > 0.8
    assert snapshot.clocked and 0 < delayed.sum() < 3
    np.testing.assert_array_equal(snapshot.latency > 0.8, delayed)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # a busy machine overruns
def test_at_the_end_of_a_short_real_time_run_the_recent_loss_is_that_of_the_whole():
    result = minergy.run(minergy.Scenario(**ring(3, 30, step=0.05, mode="realtime", links={"loss": 0.7})))
    np.testing.assert_array_equal(played_back(result).snapshot().lost, result.links["lost"])


def test_the_trace_grows_even_if_an_agents_every_report_falls_in_the_middle_of_a_step(here):
    """Its device takes up all of its time."""
    tables = ring(2, 100_000, step=0.01, mode="realtime", override=paced(here))
    with started("run", write_scenario(here, tables), "--out", "run"):
        tail, batches = Tail(here / "run/trace.arrows"), []
        wait_for(lambda: batches.extend(map(first_round, tail.fresh())) or len(batches) > 8)
    assert batches == sorted(set(batches))
