"""A device that is slow to start or to stop is neither taken for dead nor started again."""

import os
import signal
import sys

import numpy as np
import pytest

import minergy
from tests.rigs.devices import assert_one_whole_life_each, device, lives
from tests.rigs.hosts import ending, write_plug_in
from tests.support import alive, cli, events, ring, started, wait_for, write_scenario

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("mode", "blocking"), [("lockstep", False), ("realtime", True)])
def test_a_slow_start_and_stop_happen_once_and_cost_no_row(here, mode, blocking):
    plant = device(here, start=4, stop=4, blocking=blocking)
    tables = ring(3, 50, 0.02, mode, plant=plant, faults={"timeout": 2, "restart": True})
    cli("run", write_scenario(here, tables), "--out", "out", "--no-plot", timeout=60)
    result = minergy.open_run("out")
    assert (result.summary["lost_agents"], len(events("out", "joined"))) == ([], 3)
    assert_one_whole_life_each(here, result)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_run_that_is_cut_short_lets_a_slow_stop_finish(here, number):
    file = write_scenario(here, ring(2, 10**6, 0.02, "realtime", plant=device(here, stop=7)))
    with started("run", file, "--out", "out") as run:
        wait_for(lambda: any(life.states for life in lives(here, "0")))
        run.send_signal(number)
        run.communicate(timeout=60)
    assert [life.whole for name in "01" for life in lives(here, name)] == [True, True]


def test_a_second_ctrl_c_ends_the_wait_for_a_device_and_says_so(here):
    file = write_scenario(here, ring(2, 10**6, 0.02, "realtime", plant=device(here, stop=500)))
    with started("run", file, "--out", "out") as run:
        wait_for(lambda: any(life.states for life in lives(here, "0")))
        run.send_signal(signal.SIGINT)
        next(line for line in run.stderr if "Ctrl-C twice" in line)
        run.send_signal(signal.SIGINT)
        _, said = run.communicate(timeout=60)
    assert (run.returncode, "was still stopping its device" in said) == (130, True)
    assert not alive(event["pid"] for event in events("out", "joined"))


def test_a_node_replaces_a_frozen_agent(hosts):
    plant = device(hosts.folder, pace=0.01)
    coordinator = hosts.coordinator(
        ring(3, 10**6, 0.02, "realtime", plant=plant, faults={"timeout": 2, "restart": True})
    )
    hosts.node(names="012")
    hosts.wait_for_round(10)
    os.kill(frozen := lives(hosts.folder, "1")[0].pid, signal.SIGSTOP)
    (restart,) = hosts.wait_for_event("restarted", agent="1")
    hosts.wait_for_round(restart["round"] + 30)
    coordinator.terminate()
    ending(coordinator, 130)
    assert not alive([frozen])
    assert np.isfinite(hosts.assert_replays().states[-1]).all()


def test_a_node_says_when_its_plug_in_is_not_the_coordinators(hosts):
    coordinator = hosts.coordinator(ring(2, 20, protocol=write_plug_in(hosts.folder)))
    (elsewhere := hosts.folder / "elsewhere").mkdir()
    write_plug_in(elsewhere)
    (elsewhere / "tuning.py").write_text("PULL = 0.6\n")
    hosts.node(names=["0"])
    hosts.node(names=["1"], cwd=elsewhere)
    assert ending(coordinator)["warnings"] == [
        'agent "1" runs a module "tuning" that differs from the one that the recording keeps'
    ]


def test_on_macos_nothing_is_looked_up_or_imported_in_a_forked_process(hosts):
    """Linux stands in for it, with any fork made fatal."""
    as_macos = (
        "import os, sys, sysconfig, minergy.cli, minergy.node.processes.host; sysconfig.get_config_vars(); "
        "sys.platform = 'darwin'; os.fork = os.abort; minergy.cli.main()"
    )
    script = [{"at": 1.0, "kill": ["1"]}, {"at": 2.0, "restart": ["1"]}]
    coordinator = hosts.coordinator(ring(2, 50, protocol=write_plug_in(hosts.folder), events=script))
    hosts.address = hosts.address.replace("127.0.0.1", "localhost")
    node = hosts.node(names="01", program=[sys.executable, "-P", "-c", as_macos])
    ending(node)
    ending(coordinator)
    hosts.assert_as_simulated()


def test_a_new_node_waits_until_the_agent_of_a_killed_one_has_stopped_the_device(hosts):
    slow = [{"agent": "1", "plant": device(hosts.folder, stop=5)}]
    hosts.coordinator(ring(2, 10**6, 0.02, "realtime", override=slow))
    hosts.node(names="0")
    old = hosts.node(names="1")
    hosts.wait_for_round(10)
    old.kill()
    hosts.wait_for_event("lost")
    hosts.node(names="1")
    wait_for(lambda: len(lives(hosts.folder, "1")) == 2)
    assert lives(hosts.folder, "1")[0].whole
