"""Pauses, resets and absences that must cost no round."""

import signal
import time

import numpy as np
import pytest

import minergy
from tests.rigs.clocks import family, frozen
from tests.rigs.devices import assert_one_whole_life_each, device, lives, unrecorded
from tests.rigs.hosts import ending, free_port
from tests.rigs.relay import Relay
from tests.support import NOISE, assert_same_trace, events, release, ring, started, wait_for, write_scenario

pytestmark = pytest.mark.slow


def witnessed(folder, mode, rounds, **tables):
    """A lock-step one is slow until it is released."""
    plant = device(folder, pace=0.01 * (mode == "lockstep"))
    return ring(3, rounds, 0.02, mode, noise=NOISE, plant=plant, **tables)


def test_nodes_that_finish_keep_their_rounds_for_a_suspended_coordinator(hosts):
    coordinator = hosts.coordinator(witnessed(hosts.folder, "realtime", 150, faults={"patience": 4}))
    node = hosts.node(names="012")
    hosts.wait_for_round(10)
    with frozen(*family(coordinator)):
        time.sleep(8)
    assert ending(coordinator)["lost_agents"] == []
    ending(node)
    assert_one_whole_life_each(hosts.folder, hosts.assert_replays())


@pytest.mark.parametrize(("mode", "rounds"), [("realtime", 100), ("lockstep", 6000)])
def test_a_local_run_completes_after_ctrl_z_for_longer_than_the_patience(here, mode, rounds):
    file = write_scenario(here, ring(3, rounds, 0.02, mode, noise=NOISE, faults={"patience": 3}))
    with started("run", file, "--out", "out", "--no-plot") as run:
        wait_for(lambda: events("out", "started"))
        with frozen(family(run)[0]):
            time.sleep(6)
        assert run.wait(60) == 0
    summary = minergy.open_run("out").summary
    assert (summary["status"], summary["rounds"], summary["lost_agents"]) == ("completed", rounds, [])


def test_hardware_stops_when_its_coordinator_is_suspended_and_its_rounds_are_kept(here):
    file = write_scenario(here, witnessed(here, "realtime", 10**6, faults={"timeout": 2, "patience": 3}))
    with started("run", file, "--out", "out", "--no-plot") as run:
        wait_for(lambda: any(life.states for life in lives(here, "0")))
        with frozen(family(run)[0]):
            wait_for(lambda: all(life.whole for name in "012" for life in lives(here, name)))
        assert run.wait(60) == 1
    assert_one_whole_life_each(here, minergy.open_run("out"))


def test_lock_step_equals_its_simulation_through_resets_between_neighbours(hosts):
    network = {"graph": "ring", "agents": 3, "directed": True}
    coordinator = hosts.coordinator(witnessed(hosts.folder, "lockstep", 1500) | {"network": network})
    port = free_port()
    with Relay(port) as relay:
        hosts.node(f"--bind=127.0.0.1:{port}", f"--advertise={relay.address}", names=["0"])
        hosts.node(names="12")
        for _ in range(3):
            played = len(wait_for(lambda: lives(hosts.folder, "1"))[0].states)
            wait_for(lambda played=played: len(lives(hosts.folder, "1")[0].states) > played + 20)
            relay.cut()
            wait_for(lambda: relay.swallowed)
            relay.mend()
        release(hosts.folder)
        assert ending(coordinator)["warnings"] == []
    hosts.assert_as_simulated()


def test_an_optional_agent_joins_leaves_and_comes_back(hosts):
    coordinator = hosts.coordinator(witnessed(hosts.folder, "realtime", 10**6, faults={"optional": ["2"]}))
    hosts.node(names="01")
    hosts.wait_for_round(20)
    for arrival in ("entered", "restarted"):
        node = hosts.node(names="2")
        (event,) = hosts.wait_for_event(arrival, agent="2")
        hosts.wait_for_round(event["round"] + 50)
        node.send_signal(signal.SIGINT)
        ending(node, 130)
        hosts.wait_for_round(events(hosts.run, "left")[-1]["round"] + 10)
    coordinator.terminate()
    summary, result = ending(coordinator, 130), hosts.assert_replays()
    assert (summary["lost_agents"], len(events(hosts.run, "left"))) == ([], 2)
    assert [(life.whole, unrecorded(result, "2", life)) for life in lives(hosts.folder, "2")] == [
        (True, 0)
    ] * 2
    assert np.isnan(result.states[[10, -1], 2]).all()


def test_a_local_run_starts_its_optional_agents_too():
    scenario = minergy.Scenario(**ring(3, 50, noise=NOISE, faults={"optional": [2]}))
    assert_same_trace(minergy.run(scenario), minergy.simulate(scenario))
    with pytest.raises(minergy.InputError, match=r'faults\.optional: there is no agent "9"'):
        scenario.set({"faults.optional": ["9"]})
