"""Each command that records a run is failed and killed at every step by which it changes the folder."""

import shutil
import socket
import warnings
from typing import NamedTuple

import numpy as np
import pytest

import minergy
from minergy.recording.files import folder as files
from tests.cli.in_process import command
from tests.rigs.hosts import free_port, write_plug_in
from tests.rigs.write_faults import FULL, SNAPSHOT, at_every_step, contents, unsynced
from tests.support import NOISE, ring, started, write_scenario


class Left(NamedTuple):
    seed: int
    status: str
    states: np.ndarray

    def begins(self, whole):
        return self.seed == whole.seed and np.array_equal(self.states, whole.states[: len(self.states)])

    def equals(self, whole):
        return self.begins(whole) and (self.status, len(self.states)) == (whole.status, len(whole.states))


def left_in(folder):
    """None if there is no run. Whatever is there must show no damage."""
    if not (folder / files.COMMITTED).exists() and not (folder.exists() and files.entries(folder)):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = minergy.open_run(folder)
        assert result.links and result.agents and len(result.ages) == result.summary["rounds"]
        return Left(result.scenario._checked.spec.seed, result.summary["status"], result.states)


@pytest.fixture
def out(here, monkeypatch):
    """Beside it are `old`, a run with other files than the new one has, and the new one's scenario."""
    monkeypatch.setattr("minergy.analysis.pre_run.preparation.check_before_run", lambda *_: (None, []))
    monkeypatch.setattr("minergy.simulator.engine.block_length", lambda _: 10)
    old = ring(2, 5, seed=1, protocol=write_plug_in(here), formation={"offsets": [0, 1]})
    minergy.simulate(write_scenario(here, old, "old.toml"), here / "old")
    minergy.simulate(
        write_scenario(here, ring(2, 20, seed=2, noise=NOISE, links={"loss": 0.3})), here / "new"
    )
    (here / "runs").mkdir()
    return here / "runs/out"


def recording(out, *words):
    return lambda: command(*words, "--out", out, "--overwrite", "--no-plot", status=None)


def assert_no_false_success(outcome, left, new):
    if outcome.fault == FULL:
        assert not outcome.error, outcome
        if outcome.value.status:
            assert "No space left" in outcome.value.stderr or "is full" in outcome.value.stderr, outcome
        else:
            assert left.equals(new), outcome


@pytest.mark.parametrize("words", [("simulate", "scenario.toml"), ("replay", "new")], ids=lambda one: one[0])
def test_a_simulation_leaves_the_old_run_or_the_whole_new_one(out, here, words):
    old, new, steps = left_in(here / "old"), left_in(here / "new"), []
    recording(out, *words)()
    names = contents(out).keys()
    shutil.rmtree(out)
    shutil.copytree(here / "old", out)

    for outcome in at_every_step(recording(out, *words), out.parent):
        left, steps = left_in(out), max(steps, outcome.steps, key=len)
        assert left.equals(old) or left.equals(new), outcome
        assert_no_false_success(outcome, left, new)
        assert recording(out, *words)().status == 0, outcome
        assert left_in(out).equals(new) and contents(out).keys() == names, outcome
    assert not unsynced(steps)


def test_a_new_folder_holds_nothing_or_the_run_so_far_and_can_be_used_again(out, here):
    new, again = left_in(here / "new"), recording(out, "simulate", "scenario.toml")
    for outcome in at_every_step(again, out.parent):
        left = left_in(out)
        assert not left or left.equals(new) or (left.begins(new) and left.status != "completed"), outcome
        assert_no_false_success(outcome, left, new)
        assert again().status == 0 and left_in(out).equals(new), outcome


def coordinating(out):
    address = f"127.0.0.1:{free_port()}"

    def work():
        with started("node", "--coordinator", address, "--name=0", "--name=1"):
            return recording(out, "coordinate", "scenario.toml", "--bind", address)()

    return work


@pytest.mark.parametrize("name", ["run", "coordinate"])
def test_a_run_of_agents_leaves_the_old_run_until_it_has_a_round_of_its_own(out, here, name):
    old, new = left_in(here / "old"), left_in(here / "new")
    shutil.copytree(here / "old", out)
    work = coordinating(out) if name == "coordinate" else recording(out, "run", "scenario.toml")
    seen = set()
    for outcome in at_every_step(work, out.parent, [SNAPSHOT]):
        left = left_in(out)
        seen.add((left.seed, left.status))
        assert left.equals(old) or (left.begins(new) and len(left.states) > 1), outcome
        assert left.status != "completed" or left.equals(old) or left.equals(new), outcome
    assert seen == {(1, "completed"), (2, "interrupted"), (2, "completed")}


def test_a_run_that_cannot_start_leaves_the_old_one_as_it_is(out, here):
    before = contents(shutil.copytree(here / "old", out))
    wide = ring(2, 5, transport="udp", initial={"state": {"uniform": [0, 1], "dimension": 1000}})
    with socket.create_server(("127.0.0.1", 0)) as taken:
        attempts = {
            "datagram": ("run", write_scenario(here, wide, "wide.toml")),
            "in use": ("coordinate", "scenario.toml", f"--bind=127.0.0.1:{taken.getsockname()[1]}"),
            "gave up": ("coordinate", "scenario.toml", "--bind=127.0.0.1:0", "--wait=0.2"),
        }
        for reason, words in attempts.items():
            done = recording(out, *words)()
            assert done.status and reason in done.stderr and contents(out) == before, done.stderr
