"""Agents that are killed or frozen by real signals. tests/virtual has the logic of what follows."""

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


def disturbed(folder, mode, disturb, until="lost", **tables):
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
        assert process.returncode == 0, said
    assert not alive(event["pid"] for event in events("out", "joined"))
    result = minergy.open_run("out")
    assert_same_trace(minergy.replay(result), result)
    return result, said


def send(agent, number):
    os.kill(events("out", "joined", agent=agent)[-1]["pid"], number)


@pytest.mark.parametrize(("mode", "number"), [("lockstep", signal.SIGTERM), ("realtime", signal.SIGSTOP)])
def test_the_rest_carry_on_and_the_lost_agent_is_named(here, mode, number):
    result, said = disturbed(here, mode, lambda: send("2", number), faults={"timeout": 2})
    assert 'agent "2" was lost' in said
    assert (result.summary["lost_agents"], result.summary["rounds"]) == (["2"], ROUNDS[mode])
    assert np.isnan(result.states[-1, :, 0]).tolist() == [False, False, True, False]
    (lost,) = events("out", "lost")
    assert np.flatnonzero(~np.isnan(result.states[:, 2, 0]))[-1] == lost["round"]


def test_restart_brings_a_killed_agent_back_where_it_was(here):
    faults = {"timeout": 2, "restart": True}
    result, _ = disturbed(
        here,
        "lockstep",
        lambda: send("2", signal.SIGKILL),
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
