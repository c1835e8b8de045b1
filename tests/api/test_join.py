"""A user's own program as one agent of a coordinated run."""

import sys
import time

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import InputError, RunError
from tests.rigs.hosts import ending, free_port
from tests.support import NOISE, events, ring

STATES = [9.0, -4.0, 2.0, 1.0]
PROGRAM = """
import sys
import minergy

place = 9.0
with minergy.join(sys.argv[1], "0") as agent:
    for _ in range(20):
        place += agent.period * agent.step(place)
    exec(sys.argv[2])
"""


def start(hosts, tables, *arguments):
    """All but agent 0."""
    coordinator = hosts.coordinator({"initial": {"state": STATES}, **tables}, *arguments)
    hosts.node(*arguments, names="123")
    return coordinator


def drive(agent, place=STATES[0]):
    """An integrator, to the end of the run. Gives its controls."""
    controls = []
    while agent.next_round():
        controls.append(agent.step(place))
        place = place + agent.period * controls[-1]
    return controls


@pytest.mark.parametrize(("law", "transport"), [("minimum-energy", "zeromq"), ("filtered-admm", "udp")])
def test_in_real_time_it_is_recorded_like_any_other(hosts, keys, law, transport):
    tables = ring(
        4, 120, 0.025, "realtime", transport=transport, protocol={"name": law, "gain": 8.0, "rate": 4}
    )
    coordinator = start(hosts, tables, "--key", keys)
    with minergy.join(hosts.address, "0", key=keys) as agent:
        controls = drive(agent)
    summary, result = ending(coordinator), minergy.open_run(hosts.run)
    assert (summary["status"], summary["lost_agents"], summary["down_agents"], controls[-1]) == (
        "completed",
        [],
        [],
        0,
    )
    assert result.states[-1, 0, 0] == approx(9 + 0.025 * sum(controls)) and summary["final"]["spread"] < 3
    assert [event["agent"] for event in events(hosts.run, "joined", program=True)] == ["0"]
    with pytest.warns(RuntimeWarning, match="programs played"):
        hosts.assert_replays()


def test_in_lock_step_it_equals_the_simulation_through_a_scripted_death(hosts):
    script = [{"at": 2, "kill": ["0"]}, {"at": 4, "restart": ["0"]}]
    plane = {"state": [[state, -state] for state in STATES]}
    coordinator = start(hosts, ring(4, 80, initial=plane, noise=NOISE, events=script, links={"loss": 0.2}))
    with minergy.join(hosts.address, 0) as agent:
        controls = drive(agent, np.array([9.0, -9.0]))
        with pytest.raises(RunError, match="the run is over"):
            agent.step([0, 0])
    ending(coordinator)
    hosts.assert_as_simulated()
    assert [at for at, control in enumerate(controls) if not control.any()] == [20, 61]


@pytest.mark.parametrize(
    ("code", "status", "reason", "mode"),
    [
        ("1 / 0", 1, "its program raised ZeroDivisionError", "realtime"),
        ("sys.exit(3)", 3, "its program left", "realtime"),
        ("agent.step(float('nan'))", 1, "its program raised InputError", "lockstep"),
    ],
)
def test_an_exception_or_an_exit_is_a_clean_departure(hosts, code, status, reason, mode):
    coordinator = start(hosts, ring(4, 80, 0.05, mode))
    ending(hosts.start("-c", PROGRAM, hosts.address, code, program=[sys.executable]), status)
    summary = ending(coordinator)
    assert (summary["status"], summary["lost_agents"], summary["down_agents"]) == ("completed", [], ["0"])
    assert not [warning for warning in summary["warnings"] if 'agent "0"' in warning]
    (left,) = events(hosts.run, "left", agent="0", reason=reason)
    assert left["round"] >= 19 and np.isfinite(minergy.open_run(hosts.run).states[:20, 0]).all()


@pytest.mark.slow
def test_one_that_joins_again_has_its_memory_and_admm_keeps_the_average(hosts):
    protocol = {"name": "filtered-admm", "rate": 5, "forget": 100.0}
    coordinator, place = start(hosts, ring(4, 400, 0.025, "realtime", protocol=protocol)), STATES[0]
    with minergy.join(hosts.address, "0") as agent:
        for _ in range(10):
            place += agent.period * agent.step(place)
    with minergy.join(hosts.address, "0") as agent:
        drive(agent, place)
    assert ending(coordinator)["final"]["mean"] == approx([np.mean(STATES)], abs=1e-4)


def test_a_loop_that_is_too_slow_skips_rounds_and_ends_with_the_run(hosts):
    coordinator, steps = start(hosts, ring(4, 80, 0.05, "realtime")), 0
    with minergy.join(hosts.address, "0") as agent:
        while agent.next_round():
            agent.step(9.0)
            steps += 1
            time.sleep(0.15)
    summary = ending(coordinator)
    assert steps < 40 and (summary["stalled_agents"], summary["lost_agents"]) == (["0"], [])
    assert (summary["predicted"]["consensus"], summary["predicted"]["exact"]) == (None, False)


def test_a_lost_coordinator_gives_a_zero_control_and_then_an_error(hosts):
    coordinator = start(hosts, ring(4, 10**5, 0.05, "realtime", noise=NOISE, faults={"patience": 2.0}))
    controls = []
    with (
        pytest.raises(RunError, match="no word from the coordinator"),
        minergy.join(hosts.address, "0") as agent,
    ):
        while agent.next_round():
            controls.append(agent.step(9.0))
            coordinator.kill()
    assert controls[0] and not controls[-1]


def test_a_program_that_stops_stepping_is_given_up(hosts):
    start(hosts, ring(4, 10**5, 0.05, "realtime", faults={"timeout": 1.0, "patience": 2.0}))
    deadline = time.monotonic() + 60
    with (
        pytest.raises(RunError, match="gave no measurement for 2 s"),
        minergy.join(hosts.address, "0") as agent,
    ):
        while agent.next_round() and time.monotonic() < deadline:
            time.sleep(0.01)
    hosts.wait_for_event("lost", agent="0")


def test_what_keeps_it_from_joining_is_said_at_once(hosts):
    hosts.coordinator(ring(4, 10))
    for arguments, error, said in (
        ((hosts.address, "9"), InputError, 'no agent "9"'),
        ((hosts.address, "0", hosts.folder / "none"), InputError, "make keys"),
        ((5577, "0"), InputError, "HOST:PORT"),
        ((f"127.0.0.1:{free_port()}", "0"), RunError, "no answer from the coordinator"),
    ):
        with pytest.raises(error, match=said), minergy.join(*arguments, wait=2 if error is RunError else 60):
            pytest.fail("it joined")
