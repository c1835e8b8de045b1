"""Autonomous agents, and a coordinator that takes up their run."""

import json
import resource
import shutil

import numpy as np
import pytest

import minergy
from tests.rigs.clocks import family, frozen
from tests.rigs.devices import assert_one_whole_life_each, device, lives
from tests.rigs.hosts import Hosts, ending, free_port
from tests.support import NOISE, alive, cli, cli_json, events, ring, started, wait_for, write_scenario

pytestmark = pytest.mark.slow


def autonomous(folder, rounds, **tables):
    faults = {"autonomous": True, "timeout": 2, "patience": 3}
    return ring(
        3, rounds, 0.02, "realtime", **{"noise": NOISE, "plant": device(folder), "faults": faults, **tables}
    )


def kill(process):
    process.kill()
    process.wait(30)


def wait_for_steps(folder, more):
    def played():
        return sum(len(life.states) for life in lives(folder, "0"))

    wanted = played() + more
    wait_for(lambda: played() >= wanted)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def test_agents_play_on_and_every_round_is_collected(hosts, keys):
    script = [{"at": 0.1, "cut": [["0", "1"]]}, {"at": 3.0, "heal": True}]
    first = hosts.coordinator(autonomous(hosts.folder, 900, events=script), "--key", keys)
    node = hosts.node("--key", keys, names="012")
    hosts.wait_for_round(20)
    kill(first)
    wait_for_steps(hosts.folder, 200)
    second = hosts.resume("--key", keys)
    hosts.wait_for_event("healed")
    kill(second)
    summary = ending(hosts.resume("--key", keys, "--bind", hosts.address))
    ending(node)

    assert (summary["status"], summary["lost_agents"], summary["folder"]) == ("completed", [], str(hosts.run))
    assert_one_whole_life_each(hosts.folder, hosts.assert_replays())
    assert [len(events(hosts.run, kind)) for kind in ("joined", "started", "cut", "healed")] == [3, 1, 1, 1]
    assert np.all(np.diff([event["elapsed"] for event in events(hosts.run)]) >= 0)
    assert not list(hosts.run.glob("journal*")) and not (hosts.run / "resume.json").exists()


def test_a_local_run_plays_on_and_is_resumed(here):
    with started("run", write_scenario(here, autonomous(here, 400)), "--out", "out") as run:
        wait_for_steps(here, 20)
        agents = family(run)[1:]
        kill(run)
        wait_for_steps(here, 200)
        assert cli_json("coordinate", "--resume", "out", "--no-plot")["backend"] == "processes"
    wait_for(lambda: not alive(one.pid for one in agents))
    assert_one_whole_life_each(here, minergy.open_run("out"))


def test_without_the_key_agents_stop_and_the_run_cannot_be_resumed(hosts):
    coordinator = hosts.coordinator(autonomous(hosts.folder, 10**6, faults={"patience": 2}))
    node = hosts.node(names="012")
    hosts.wait_for_round(20)
    kill(coordinator)
    assert "no word from the coordinator for 2 s" in ending(node, 1)
    assert all(life.whole for name in "012" for life in lives(hosts.folder, name))
    assert "faults.autonomous" in ending(hosts.resume(), 2)


def test_mistakes_in_resuming_harm_neither_the_agents_nor_the_folder(hosts, keys):
    first = hosts.coordinator(autonomous(hosts.folder, 10**6), "--key", keys)
    hosts.node("--key", keys, names="012")
    hosts.wait_for_round(20)
    with frozen(*family(first)):
        before = contents(hosts.run)
        assert "its coordinator is alive" in ending(hosts.resume("--key", keys), 2)
        assert contents(hosts.run) == before
    kill(first)
    before = contents(hosts.run)
    assert "pass the same --key" in ending(hosts.resume(), 2)
    assert "give no SCENARIO" in ending(hosts.resume("--set", "seed=2"), 2)
    assert contents(hosts.run) == before
    for flags in ([], ["--overwrite"]):  # the first command, once more
        again = hosts.start("coordinate", hosts.scenario, "--bind=127.0.0.1:0", "--out", hosts.run, *flags)
        said = ending(again, 2)
        assert "--resume" in said and "--overwrite" not in said
    assert contents(hosts.run) == before
    states = minergy.open_run(hosts.run).states
    elsewhere = hosts.resume("--key", keys, f"--bind=127.0.0.1:{free_port()}", "--wait=1")
    assert "can still be resumed" in ending(elsewhere, 1)
    np.testing.assert_array_equal(minergy.open_run(hosts.run).states, states)
    anew = hosts.start(
        "coordinate", hosts.scenario, "--key", keys, "--bind", hosts.address, "--wait=6", "--no-plot"
    )
    assert "an agent of another run" in anew.communicate(timeout=60)[1]

    last = hosts.resume("--key", keys)
    hosts.wait_for_round(len(lives(hosts.folder, "0")[0].states) + 50)
    last.terminate()
    assert ending(last, 130)["lost_agents"] == []
    assert [len(lives(hosts.folder, name)) for name in "012"] == [1, 1, 1]
    before = contents(hosts.run)
    assert "the run is finished (interrupted)" in ending(hosts.resume("--key", keys), 2)
    assert contents(hosts.run) == before


@pytest.fixture(scope="module")
def orphaned(tmp_path_factory):
    """Two folders of runs whose coordinator was killed."""
    runs = []
    for _ in range(2):
        with Hosts(tmp_path_factory.mktemp("orphaned")) as hosts:
            hosts.coordinator(autonomous(hosts.folder, 10**6))
            hosts.node(names="012")
            hosts.wait_for_round(60)
        runs.append(hosts.run)
    return runs


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        *((name, "removed") for name in ("journal.sqlite", "resume.json", "events.jsonl")),
        *((name, "garbled") for name in ("journal.sqlite", "resume.json", "events.jsonl")),
        *((name, "halved") for name in ("journal.sqlite", "scenario.toml", "graph.json", "summary.json")),
        ("journal.sqlite", "emptied"),
        ("journal.sqlite", "foreign"),
        ("resume.json", "of another release"),
    ],
)
def test_a_damaged_or_foreign_folder_is_refused_and_left_as_it_is(orphaned, tmp_path, name, damage):
    run = shutil.copytree(orphaned[0], tmp_path / "run", ignore=shutil.ignore_patterns("*-journal"))
    text = (run / name).read_bytes()
    (run / name).unlink()
    if damage != "removed":
        changed = {
            "garbled": lambda: b"\xff{x\n" * 100,
            "halved": lambda: text[: len(text) // 2],
            "emptied": lambda: b"",
            "foreign": (orphaned[1] / name).read_bytes,
            "of another release": lambda: json.dumps(json.loads(text) | {"release": "0.0.1"}).encode(),
        }
        (run / name).write_bytes(changed[damage]())
    before = contents(run)
    said = cli("coordinate", "--resume", run, "--bind=127.0.0.1:0", "--wait=1", status=2).stderr
    assert ("another release" if "release" in damage else name) in said
    assert contents(run) == before


def test_a_resume_on_a_full_disk_dismisses_nobody_and_a_later_one_gets_every_round(hosts):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    first = hosts.coordinator(autonomous(hosts.folder, 200))
    node = hosts.node(names="012")
    hosts.wait_for_round(20)
    kill(first)
    wait_for(lambda: all(lives(hosts.folder, name)[0].whole for name in "012"))
    states = minergy.open_run(hosts.run).states
    assert "--resume" in ending(hosts.resume(preexec_fn=no_room), 1)
    np.testing.assert_array_equal(minergy.open_run(hosts.run).states, states)
    assert ending(hosts.resume())["rounds"] == 200
    ending(node)
    assert_one_whole_life_each(hosts.folder, hosts.assert_replays())


def test_a_full_disk_under_an_agent_costs_rows_and_never_the_control(hosts):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    # Wide states fill an agent's memory for rounds within seconds.
    wide = {"state": {"uniform": [-10, 10], "dimension": 100}}
    tables = ring(2, 240, 0.05, "realtime", initial=wide, faults={"autonomous": True})
    tables["plant"] = {"name": "counting:Counter"}
    (hosts.folder / "counting.py").write_text(
        "import minergy, numpy\n"
        "class Counter(minergy.Plant):\n"
        "    hardware = True\n"
        "    def start(self): self.state, self.steps = numpy.array(self.initial), 0\n"
        "    def sense(self): return self.state\n"
        "    def actuate(self, u): self.state += self.step * numpy.array(u); self.steps += 1\n"
        "    def stop(self): open(f'steps-{self.name}', 'w').write(str(self.steps))\n"
    )
    first = hosts.coordinator(tables)
    cramped = hosts.node(names="0", preexec_fn=no_room)
    hosts.node(names="1")
    hosts.wait_for_event("started")
    wait_for(lambda: minergy.open_run(hosts.run).rounds.size)
    kill(first)
    wait_for(lambda: all((hosts.folder / f"steps-{name}").exists() for name in "01"))
    summary = ending(hosts.resume())

    result = hosts.assert_replays()
    played = [int((hosts.folder / f"steps-{name}").read_text()) for name in "01"]
    assert result.agents["steps"][0] + 20 < played[0] and result.agents["steps"][1] == played[1]
    assert (np.isfinite(result.ages[-20:, 1]).sum() > 10, summary["status"]) == (True, "completed")
    assert any('"0" could not keep all its rounds on disk' in warning for warning in summary["warnings"])
    assert "File too large" in ending(cramped)
