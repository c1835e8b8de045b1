"""Processes against the simulator."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import minergy
from minergy import Scenario
from tests.support import (
    NOISE,
    alive,
    assert_same_trace,
    cli_json,
    events,
    paced,
    release,
    ring,
    started,
    wait_for,
    write_scenario,
)

EVERY_NOISE = {
    "share": "measurement",
    "process": [NOISE["process"], {"kind": "sine", "amplitude": 0.1, "frequency": 0.2, "phase": "random"}],
    "sensor": [
        {"kind": "coloured", "std": 0.2, "tau": 2.0},
        {"kind": "recorded", "values": [0.1, -0.3, 0.25]},
    ],
    "link": [
        {"kind": "uniform", "bound": 0.3},
        {"kind": "bias", "value": 0.01},
        {"kind": "outliers", "probability": 0.01, "scale": 2.0},
    ],
}


def assert_agree(scenario):
    ran, simulated = minergy.run(scenario), minergy.simulate(scenario)
    assert_same_trace(ran, simulated)
    np.testing.assert_array_equal(ran.ages, simulated.ages)
    for field in ("status", "converged", "settled_at", "messages", "lost_agents"):
        assert ran.summary[field] == simulated.summary[field]
    return ran


def test_each_agent_is_a_process_and_they_match_the_simulator():
    result = assert_agree(Scenario(**ring(8, 3000), noise=NOISE))
    pids = {event["pid"] for event in events(result.folder, "joined")}
    assert len(pids - {os.getpid()}) == 8
    assert not alive(pids)


def test_noise_burst_loss_jitter_a_kill_a_restart_and_a_partition():
    result = assert_agree(
        Scenario(
            {"graph": "small-world", "agents": 9},
            initial={"state": {"uniform": [-10, 10], "dimension": 2}, "estimate": "measurement"},
            time={"step": 0.05, "duration": 150},
            protocol={"Xi": 0.1},
            noise=EVERY_NOISE,
            links={"loss": 0.2, "burst": 4, "delay": 0.1, "jitter": 0.08, "quantum": 0.01},
            override=[
                {"agent": 2, "protocol": {"G": 3.0, "R": 0.2}, "noise": {"sensor": []}},
                {"agent": 4, "links": {"trace": {"delays": [0.01, float("nan"), 0.4]}}},
            ],
            events=[
                {"at": 0, "kill": [8]},
                {"at": 2, "kill": [3, 4]},
                {"at": 2.05, "restart": [4]},
                {"at": 20, "partition": [0, 1, 2]},
                {"at": 30, "restart": [8]},
                {"at": 40, "heal": True, "kill": [4]},
                {"at": 120, "restart": [3]},
            ],
        )
    )
    assert len({event["pid"] for event in events(result.folder, "joined", agent="3")}) == 2
    assert_same_trace(minergy.replay(result), result)


@pytest.mark.parametrize(
    "protocol", [{"Xi": 0.1}, {"name": "laplacian", "decay": 0.1}], ids=["filter", "decay"]
)
def test_one_coordinate_under_every_fault(protocol):
    """Agents of one coordinate take a shorter path through the round, except the one that quantises."""
    assert_agree(
        Scenario(
            **ring(5, 1301),
            protocol=protocol,
            noise=EVERY_NOISE,
            links={"loss": 0.2, "delay": 0.2, "jitter": 0.15},
            override=[{"agent": 1, "links": {"quantum": 0.01}}],
            events=[{"at": 2, "kill": [3]}, {"at": 7.7, "restart": [3]}],
        )
    )


def test_every_agent_may_be_down_at_once():
    script = [{"at": 1, "kill": [0, 1, 2]}, {"at": 500, "restart": [0, 1, 2]}]
    assert assert_agree(Scenario(**ring(3, 5500), events=script)).converged


def test_a_slowed_agent_changes_nothing(here):
    file = write_scenario(
        here, ring(4, 1500, noise=NOISE, links={"loss": 0.1}, faults={"timeout": 60}, override=paced(here))
    )
    with started("run", file, "--out", "slowed", "--no-plot") as process:
        wait_for(lambda: events("slowed", "started"))
        pid = events("slowed", "joined", agent="1")[0]["pid"]
        for _ in range(5):
            os.kill(pid, signal.SIGSTOP)
            with pytest.raises(Exception, match="timed out"):
                process.wait(0.3)
            os.kill(pid, signal.SIGCONT)
        release(here)
        assert process.wait(120) == 0
    np.testing.assert_array_equal(minergy.open_run("slowed").states, minergy.run(file).states)


def test_one_agent():
    result = assert_agree(Scenario({"graph": "path", "agents": 1}, noise=NOISE, time={"duration": 10}))
    assert (result.converged, result.summary["settled_at"], result.summary["links"]) == (True, 0, 0)


def test_an_isolated_agent_is_named_and_the_rest_run():
    network = {"edges": [["a", "b"]], "names": ["a", "b", "hermit"]}
    with pytest.warns(RuntimeWarning, match='cannot agree.*"a", "b".*"hermit"'):
        result = assert_agree(Scenario(network, time={"duration": 500}))
    assert not result.converged
    assert np.ptp(result.states[:, 2]) == 0
    assert result.states[-1, 0] == pytest.approx(result.states[-1, 1])


def test_a_leader_that_waits_for_no_one_loses_no_message():
    network = {"graph": "path", "agents": 4, "directed": True}
    result = assert_agree(
        Scenario(network, time={"step": 0.1, "duration": 2000}, noise={"link": NOISE["link"]})
    )
    assert result.summary["messages"]["used"] == result.summary["messages"]["sent"] == 3 * 20_000
    assert result.summary["final"]["mean"] == pytest.approx(result.states[0, 0], abs=0.3)


def test_two_runs_at_once_do_not_disturb_each_other(here):
    file = write_scenario(here, ring(5, 3000, noise=NOISE))
    with ThreadPoolExecutor(2) as pool:
        summaries = list(
            pool.map(lambda seed: cli_json("run", file, "--set", f"seed={seed}", "--no-plot"), (1, 2))
        )
    for seed, summary in enumerate(summaries, 1):
        assert summary["messages"]["malformed"] == 0
        assert_same_trace(
            minergy.open_run(summary["folder"]), minergy.simulate(minergy.load(file, {"seed": seed}))
        )


@pytest.mark.slow
def test_the_papers_example_runs_as_a_hundred_processes():
    unit = {"kind": "gaussian", "intensity": 1.0}
    scenario = Scenario(
        {"graph": "complete", "agents": 100},
        time={"step": 0.1, "duration": 2},
        protocol={"R_link": 0},
        noise={"process": unit, "sensor": unit, "link": unit},
    )
    assert assert_agree(scenario).summary["messages"]["used"] == 9900 * 20


@pytest.mark.skipif(sys.platform != "linux", reason="the policy is Linux's")
@pytest.mark.parametrize(
    ("agents", "mode", "policy"),
    [(5, "lockstep", "SCHED_BATCH"), (4, "lockstep", "SCHED_OTHER"), (5, "realtime", "SCHED_OTHER")],
)
def test_only_a_crowd_in_lock_step_takes_turns(here, agents, mode, policy):
    one_core = ["taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))]
    with started("run", write_scenario(here, ring(agents, 10**7, mode=mode)), "--out=run", prefix=one_core):
        wait_for(lambda: events("run", "started"))
        threads = [
            one for joined in events("run", "joined") for one in psutil.Process(joined["pid"]).threads()
        ]
        assert {os.sched_getscheduler(thread.id) for thread in threads} == {getattr(os, policy)}
