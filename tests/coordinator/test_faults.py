"""Agents that are killed or frozen from outside."""

import os
import signal

import numpy as np
import pytest

import minergy
from tests.support import (
    NOISE,
    alive,
    assert_same_trace,
    events,
    paced,
    release,
    ring,
    started,
    wait_for,
    write_scenario,
)

pytestmark = pytest.mark.slow

ROUNDS = {"lockstep": 1500, "realtime": 400}
MODES = pytest.mark.parametrize("mode", list(ROUNDS))


def disturbed(folder, mode, disturb, status=0, until="lost", **tables):
    """Run a ring of four, and let `disturb` loose on it once some rounds are recorded."""
    if mode == "lockstep":
        tables["override"] = paced(folder)
    file = write_scenario(folder, ring(4, ROUNDS[mode], 0.02, mode, noise=NOISE, **tables))
    with started("run", file, "--out", "out", "--no-plot") as process:
        wait_for(lambda: events("out", "started") and len(minergy.open_run("out").rounds) > 5)
        disturb()
        wait_for(lambda: events("out", until))
        release(folder)
        _, said = process.communicate(timeout=120)
        assert process.returncode == status, said
    assert not alive(event["pid"] for event in events("out", "joined"))
    result = minergy.open_run("out")
    assert_same_trace(minergy.replay(result), result)
    return result, said


def send(agent, number):
    os.kill(events("out", "joined", agent=agent)[-1]["pid"], number)


@MODES
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
def test_the_rest_carry_on_and_the_lost_agent_is_named(here, mode, number):
    result, said = disturbed(here, mode, lambda: send("2", number), faults={"timeout": 2})
    assert 'agent "2" was lost' in said
    assert (result.summary["lost_agents"], result.summary["rounds"]) == (["2"], ROUNDS[mode])
    assert np.isnan(result.states[-1, :, 0]).tolist() == [False, False, True, False]
    (lost,) = events("out", "lost")
    assert np.flatnonzero(~np.isnan(result.states[:, 2, 0]))[-1] == lost["round"]


@MODES
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_restart_brings_it_back_where_it_was(here, mode, number):
    faults = {"timeout": 2, "restart": True}
    result, _ = disturbed(
        here,
        mode,
        lambda: send("2", number),
        until="restarted",
        faults=faults,
        links={"delay": 0.03, "loss": 0.1},
    )
    first, second = events("out", "joined", agent="2")
    (lost,), (restarted,) = events("out", "lost"), events("out", "restarted")
    assert restarted["pid"] == second["pid"] != first["pid"]
    later = result.states[lost["round"] + 1 :, 2, 0]
    assert not np.isnan(later[-1])
    if np.isnan(later[0]):
        assert later[~np.isnan(later)][0] == result.states[lost["round"], 2, 0]
    links = result.links
    its_links = (links["source"] == "2") | (links["target"] == "2")
    assert (np.isfinite(result.ages[-30:, its_links]).sum(axis=0) > 0).all()


@MODES
def test_an_agent_that_thaws_after_it_was_given_up_returns(here, mode):
    def freeze():
        send("1", signal.SIGSTOP)
        wait_for(lambda: events("out", "lost"))
        send("1", signal.SIGCONT)

    result, _ = disturbed(here, mode, freeze, until="resumed", faults={"timeout": 2})
    assert np.isfinite(result.states[-1]).all()
    assert len(events("out", "joined")) == 4


def test_a_leader_that_died_far_ahead_of_its_listener_is_heard_as_its_new_self(here):
    chain = {"edges": [["leader", "0"]], "directed": True}
    tables = ring(2, 3000, noise=NOISE, override=paced(here), faults={"restart": True}) | {"network": chain}
    with started("run", write_scenario(here, tables), "--out", "out", "--no-plot") as process:
        wait_for(lambda: events("out", "started"))
        send("leader", signal.SIGKILL)
        wait_for(lambda: events("out", "restarted"))
        release(here)
        assert process.wait(120) == 0
    result = minergy.open_run("out")
    assert_same_trace(minergy.replay(result), result)


def test_a_scripted_restart_also_brings_back_an_agent_that_died_early(here):
    script = [{"at": 20, "kill": [2]}, {"at": 22, "restart": [2]}]
    result, _ = disturbed(here, "lockstep", lambda: send("2", signal.SIGKILL), events=script)
    assert np.isnan(result.states[[999, 1099], 2]).all()
    assert np.isfinite(result.states[1100:]).all()


@MODES
def test_losing_every_agent_fails_the_run(here, mode):
    def kill_all():
        for agent in "0123":
            send(agent, signal.SIGKILL)

    result, said = disturbed(here, mode, kill_all, status=1, faults={"timeout": 2})
    assert result.summary["status"] == "failed"
    assert "every agent was lost" in said
