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

MODES = pytest.mark.parametrize("mode", ["lockstep", "realtime"])


def witnessed(folder, mode, rounds, **tables):
    """A lock-step one is slow until it is released."""
    plant = device(folder, pace=0.01 * (mode == "lockstep"))
    return ring(3, rounds, 0.02, mode, noise=NOISE, plant=plant, **tables)


@MODES
def test_a_coordinator_that_pauses_loses_nothing(hosts, mode):
    coordinator = hosts.coordinator(witnessed(hosts.folder, mode, 3000 if mode == "lockstep" else 600))
    node = hosts.node(names="012")
    hosts.wait_for_round(10)
    with frozen(*family(coordinator)):
        time.sleep(8)
    release(hosts.folder)
    assert ending(coordinator, seconds=60)["lost_agents"] == []
    ending(node)
    assert_one_whole_life_each(hosts.folder, hosts.assert_replays())


def test_nodes_that_finish_keep_their_rounds_for_a_suspended_coordinator(hosts):
    coordinator = hosts.coordinator(witnessed(hosts.folder, "realtime", 150, faults={"patience": 4}))
    node = hosts.node(names="012")
    hosts.wait_for_round(10)
    with frozen(*family(coordinator)):
        time.sleep(8)
    assert ending(coordinator)["lost_agents"] == []
    ending(node)
    assert_one_whole_life_each(hosts.folder, hosts.assert_replays())


@pytest.mark.parametrize(("mode", "rounds"), [("realtime", 100), ("realtime", 500), ("lockstep", 6000)])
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


@pytest.mark.parametrize("directed", [False, True])
def test_lock_step_equals_its_simulation_through_resets_between_neighbours(hosts, directed):
    network = {"graph": "ring", "agents": 3, "directed": directed}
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


@MODES
@pytest.mark.parametrize("every", [1, 7])
def test_rounds_that_were_played_while_given_up_are_recorded_on_return(hosts, mode, every):
    tables = witnessed(
        hosts.folder, mode, 10**6, faults={"timeout": 2, "patience": 60}, record={"every": every}
    )
    coordinator = hosts.coordinator(tables)
    hosts.node(names="01")
    with Relay(int(hosts.address.rpartition(":")[2])) as relay:
        hosts.address = relay.address
        hosts.node(names="2")
        hosts.wait_for_round(10)
        relay.cut()
        (lost,) = hosts.wait_for_event("lost", agent="2")
        hosts.wait_for_round(lost["round"] + 200)  # the recording goes on without it
        relay.mend()
        (resumed,) = hosts.wait_for_event("resumed", agent="2")
        hosts.wait_for_round(resumed["round"] + 150)
        coordinator.terminate()
        summary = ending(coordinator, 130)

    result, (life,) = hosts.assert_replays(), lives(hosts.folder, "2")
    assert np.isfinite(result.states[result.rounds < lost["round"] + 50]).all()
    assert np.isfinite(result.states[-1]).all()
    again = minergy.replay(result, {"record.every": 1})
    assert summary["messages"] == again.summary["messages"]
    life.states = life.states[:-30]  # an interrupted run ends at the last round that all have played
    assert life.whole and unrecorded(again, "2", life) == 0


@pytest.mark.parametrize("comes", [False, True])
def test_the_start_does_not_wait_for_an_agent_that_the_script_has_down(hosts, comes):
    script = [{"at": 0, "kill": ["2"]}, *[{"at": 1.0, "restart": ["2"]}] * comes]
    tables = ring(
        3, 50, noise=NOISE, events=script, initial={"estimate": "measurement"}, faults={"timeout": 60}
    )
    coordinator = hosts.coordinator(tables, "--wait=20")
    hosts.node(names="01")
    if comes:
        hosts.wait_for_event("started")
        hosts.node(names="2")
    assert ending(coordinator)["warnings"] == []
    hosts.assert_as_simulated()


@MODES
def test_an_optional_agent_joins_leaves_and_comes_back(hosts, mode):
    coordinator = hosts.coordinator(witnessed(hosts.folder, mode, 10**6, faults={"optional": ["2"]}))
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
