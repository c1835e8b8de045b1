"""One fault at a time, with what the manual says follows from it. Each also passes every episode's checks."""

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy.coordinator.resuming import UnfinishedRun
from minergy.recording.reading.reader import Recording
from tests.support import NOISE, assert_same_trace, events, ring
from tests.virtual.checks import Checks
from tests.virtual.episode import Episode
from tests.virtual.plug_ins import CHOOSY, DEVICE
from tests.virtual.schedule import COORDINATOR, PATIENT, Fault, Schedule

MODES = pytest.mark.parametrize("mode", ["lockstep", "realtime"])
TRANSPORTS = pytest.mark.parametrize("transport", ["zeromq", "udp"])
STEP = 0.2


@pytest.fixture
def play(tmp_path):
    """A ring of three devices, which take a step for each round in lock-step too."""

    def play(mode, seconds, *faults, tables=(), devices=(), late=(), ppm=(), **keys):
        scenario = ring(3, round(seconds / STEP), STEP, mode, noise=NOISE, plant={"name": DEVICE})
        scenario |= {"faults": {"timeout": 2, "patience": PATIENT, **keys}, **dict(tables)}
        paced = {"step": STEP} if mode == "lockstep" else {}
        devices = {at: paced | dict(devices).get(at, {}) for at in range(3)}
        schedule = Schedule(scenario, list(faults), devices=devices, late=dict(late), ppm=dict(ppm))
        return Checks(Episode(schedule, tmp_path).play()).all()

    return play


def logged(run, kind, **fields):
    return events(run.result.folder, kind, **fields)


def up(run):
    return np.isfinite(run.result.states[:, :, 0])


def lives(run):
    return [[life.whole for life in machine.lives] for machine in run.machines]


def assert_undisturbed(run):
    assert (run.summary["status"], run.summary["lost_agents"], lives(run)) == ("completed", [], [[True]] * 3)
    assert up(run).all()


# Agents.


@MODES
def test_the_rest_carry_on_and_the_lost_agent_is_named(play, mode):
    run = play(mode, 6, Fault(2, "crash", 2))
    (lost,) = logged(run, "lost")
    assert (run.summary["lost_agents"], up(run)[-1].tolist()) == (["2"], [True, True, False])
    assert np.flatnonzero(up(run)[:, 2])[-1] == lost["round"]


@MODES
@pytest.mark.parametrize(
    "fault", [Fault(2, "crash", 2), Fault(2, "freeze", 2, 100)], ids=lambda one: one.kind
)
def test_restart_brings_it_back_where_it_was(play, mode, fault):
    run = play(mode, 8, fault, restart=True, tables={"links": {"delay": 0.3, "loss": 0.1}})
    (lost,), (restarted,) = logged(run, "lost"), logged(run, "restarted")
    assert restarted["pid"] == logged(run, "joined", agent="2")[1]["pid"]
    states = run.result.states[lost["round"] :, 2, 0]
    assert np.isfinite(states[1]) or states[up(run)[lost["round"] :, 2]][1] == states[0]
    assert np.isfinite(run.result.ages[-8:]).any(axis=0).all()


@MODES
def test_an_agent_that_thaws_after_it_was_given_up_returns(play, mode):
    run = play(mode, 8, Fault(2, "freeze", 1, 4))
    assert [len(logged(run, kind)) for kind in ("lost", "resumed", "joined")] == [1, 1, 3]
    assert up(run)[-1].all()


@TRANSPORTS
def test_a_leader_that_died_far_ahead_of_its_listener_is_heard_as_its_new_self(play, transport):
    # While 1 waits for the slow 2, it takes in the leader's messages. Those of each life differ.
    network = {"edges": [[0, 1], [1, 2], [2, 1]], "directed": True}
    tables = {"network": network, "protocol": {"name": CHOOSY}, "transport": transport}
    quick = {at: {"step": 0.01} for at in (0, 1)}
    run = play("lockstep", 20, Fault(0.55, "crash", 0), restart=True, tables=tables, devices=quick)
    (restarted,) = logged(run, "restarted")
    assert len(run.machines[0].lives[0].states) > restarted["round"] + 10
    assert up(run)[-1].all()
    unsent = [now for steps in Recording(run.result.folder).steps(100) for now, _, _ in steps.orphans]
    assert max(unsent) < restarted["round"]


def test_a_scripted_restart_also_brings_back_an_agent_that_died_early(play):
    script = {"events": [{"at": 4, "kill": [2]}, {"at": 5, "restart": [2]}]}
    run = play("lockstep", 7, Fault(1, "crash", 2), tables=script)
    assert not up(run)[10:25, 2].any() and up(run)[25:].all()


@MODES
def test_losing_every_agent_fails_the_run(play, mode):
    run = play(mode, 60, *(Fault(2, "crash", at) for at in range(3)))
    assert run.summary["status"] == "failed" and "every agent was lost" in run.summary["error"]


@MODES
@pytest.mark.parametrize("every", [1, 7])
def test_rounds_that_were_played_while_given_up_are_recorded_on_return(play, mode, every, monkeypatch):
    monkeypatch.setenv("MINERGY_ENGINE", "numpy")  # whose draws are the agents' own, to the last bit
    cut = Fault(2, "cut", 2, 6, 0.0)
    run = play(mode, 14, cut, tables={"record": {"every": every}})
    assert logged(run, "lost", agent="2") and logged(run, "resumed", agent="2")
    again = minergy.replay(run.result, {"record.every": 1})
    assert run.summary["messages"] == again.summary["messages"]
    assert np.isin(run.machines[2].lives[0].states, again.states[:, 2, 0]).all()


@TRANSPORTS
def test_lock_step_equals_its_simulation_through_resets_and_loss(play, transport):
    resets = [Fault(1 + 0.37 * at, "reset", at % 3) for at in range(8)]
    run = play(
        "lockstep", 6, *resets, Fault(1, "loss", 0, 3, 0.3), timeout=10, tables={"transport": transport}
    )
    assert "simulation" in run.made


def test_a_link_that_stays_dead_fails_lock_step_and_is_named(play):
    run = play("lockstep", 6, Fault(1, "cut", 0, 100, 0.5), patience=5)
    assert "nothing arrives on the links" in run.summary["error"] and "0 → 1" in run.summary["error"]


@pytest.mark.parametrize("comes", [False, True])
def test_the_start_does_not_wait_for_an_agent_that_the_script_has_down(play, comes):
    script = [{"at": 0, "kill": ["2"]}, *[{"at": 2.0, "restart": ["2"]}] * comes]
    tables = {"events": script, "initial": {"estimate": "measurement"}}
    run = play("lockstep", 4, tables=tables, late={2: 1 if comes else 100})
    assert (run.summary["warnings"], "simulation" in run.made) == ([], True)


def test_lock_step_waits_for_the_scripted_restart_of_an_agent_that_was_not_ready_at_the_start(play):
    script = {"events": [{"at": 0, "kill": ["2"]}, {"at": 0.4, "restart": ["2"]}]}
    run = play("lockstep", 4, tables=script, devices={2: {"start": 4}})
    assert (run.summary["warnings"], "simulation" in run.made) == ([], True)


@TRANSPORTS
def test_a_scripted_kill_waits_until_the_listeners_have_its_last_message(play, transport):
    network = {"graph": "path", "agents": 3, "directed": True}
    tables = {"transport": transport, "network": network, "events": [{"at": 2, "kill": ["0"]}]}
    run = play("lockstep", 4, Fault(1.5, "cut", 0, 1.5, 0.5), tables=tables)
    assert "simulation" in run.made


def test_a_leader_that_dies_after_its_last_round_is_named_if_its_listeners_are_still_playing(play):
    tables = {"network": {"graph": "path", "agents": 3, "directed": True}}
    run = play("lockstep", 10, Fault(3, "power_cut", 0, 100), tables=tables, devices={0: {"step": 0}})
    assert (run.summary["lost_agents"], logged(run, "lost")[0]["round"]) == (["0"], 50)


def test_a_second_node_of_one_name_is_refused(tmp_path):
    episode = Episode(
        Schedule(ring(3, 40, STEP, "realtime", faults={"timeout": 2, "patience": PATIENT})), tmp_path
    )
    episode.world.after(1, episode.start_node, 2)
    run = Checks(episode.play()).all()
    assert "already running" in logged(run, "refused")[0]["reason"] and up(run).all()


def test_a_node_that_is_started_again_is_no_duplicate_although_the_coordinator_has_paused(play):
    run = play("lockstep", 12, Fault(2, "power_cut", 2, 0.2), Fault(2.9, "freeze", COORDINATOR, 3))
    assert not logged(run, "refused") and up(run)[-1].all()


@pytest.mark.parametrize("seconds", [4, 4.4, 4.8, 5.2])
def test_a_stalled_agent_that_disagrees_spoils_the_verdict_in_whichever_round_the_run_ends(play, seconds):
    tables = {
        "protocol": {"name": "laplacian"},
        "noise": {},
        "initial": {"state": [0, 1, 10]},
        "override": [{"agent": "2", "protocol": {"gain": 0.001}}],
    }
    run = play("realtime", seconds, tables=tables, devices={2: {"step": 4 * STEP}})
    assert (run.summary["converged"], run.summary["down_agents"]) == (False, [])
    assert run.result.spread.min() > 0.5 and not up(run)[:, 2].all()


def test_a_stalled_agent_that_agrees_does_not(play):
    tables = {"protocol": {"name": "laplacian"}, "noise": {}, "initial": {"state": [0, 1, 10]}}
    run = play("realtime", 12, Fault(11.5, "freeze", 2, 1.5), tables=tables)
    assert (run.summary["converged"], run.summary["down_agents"], up(run)[-1, 2]) == (True, [], False)


def test_an_agent_that_thaws_plays_on_when_the_script_has_killed_the_only_other(play):
    script = {"events": [{"at": 0.4, "kill": ["2"]}]}
    run = play("lockstep", 6, Fault(2, "crash", 1), Fault(2, "freeze", 0, 10), tables=script)
    assert (run.summary["status"], up(run)[-1].tolist()) == ("completed", [True, False, False])


@MODES
def test_an_optional_agent_joins_leaves_and_comes_back(play, mode):
    run = play(mode, 10, Fault(4, "leave", 2, 2), optional=["2"], late={2: 2})
    assert [len(logged(run, kind)) for kind in ("entered", "left", "restarted")] == [1, 1, 1]
    assert (run.summary["lost_agents"], lives(run)[2]) == ([], [True, True])
    assert up(run)[[5, 14, 25, -1], 2].tolist() == [False, True, False, True]


# Devices.


@MODES
@pytest.mark.parametrize("blocking", [False, True])
def test_a_slow_start_and_stop_happen_once_and_cost_no_row(play, mode, blocking):
    slow = {"start": 4, "stop": 4, "blocking": blocking}
    assert_undisturbed(play(mode, 2, restart=True, devices=dict.fromkeys(range(3), slow)))


def test_lock_step_waits_beyond_its_patience_for_the_device_of_a_scripted_restart(play):
    script = {"events": [{"at": 0.4, "kill": ["1"]}, {"at": 0.8, "restart": ["1"]}]}
    run = play("lockstep", 2, patience=5, tables=script, devices={1: {"start": 7}})
    assert ("simulation" in run.made, lives(run)[1]) == (True, [True, True])


def test_a_device_whose_agent_died_while_starting_it_is_not_started_again(play):
    run = play("lockstep", 2, Fault(1, "crash", 2), devices={2: {"start": 500}})
    assert (lives(run)[2], run.summary["lost_agents"]) == ([False], ["2"])


@TRANSPORTS
@pytest.mark.parametrize("steps", [1.3, 3, 10])
def test_a_device_that_is_slow_in_every_round_stops_with_the_run_and_takes_the_blame(play, transport, steps):
    seconds = steps * STEP
    run = play("realtime", 20, timeout=10, tables={"transport": transport}, devices={0: {"step": seconds}})
    assert run.machines[0].lives[0].times[-1] < run.started_at + 20 + run.plan.stall + seconds
    assert run.summary["stalled_agents"] == ["0"]
    assert run.summary["realtime"]["lost_by_network"] <= 2 * run.plan.stall / STEP
    stalled, blamed = run.summary["warnings"]
    assert stalled.startswith('agent "0" stalled') and blamed.startswith('agent "0" could not hold a step')


@MODES
def test_the_warning_about_a_device_that_is_long_busy_names_the_key(play, mode):
    run = play(mode, 8, Fault(2, "freeze", 1, 4))
    assert (
        "silent for 2 s; if it was only busy or cut off, raise faults.timeout" in run.summary["warnings"][0]
    )


# Clocks.


def test_started_at_is_the_calendar_time_of_round_0(play):
    run = play("realtime", 2, late={1: 3})
    assert [one.lives[0].times[0] for one in run.machines] == approx(
        [run.started_at + STEP / 2] * 3, abs=0.01
    )


@pytest.mark.parametrize("ppm", [8000, -8000])
def test_a_clock_that_runs_wrong_keeps_the_others_round(play, ppm):
    run = play("realtime", 30, ppm={2: ppm})  # unsteered, it would end more than a round away
    assert (run.result.ages == 0).all()


@pytest.mark.parametrize("sleeper", [2, COORDINATOR])
@pytest.mark.parametrize("alone", [False, True])
def test_the_round_is_regained_after_a_sleep(play, sleeper, alone):
    death = [Fault(1.5, "coordinator_death", seconds=20)] * alone
    run = play("realtime", 16, *death, Fault(2, "sleep", sleeper, 4), autonomous=alone)
    assert (run.result.ages[-15:] == 0).all() and lives(run) == [[True]] * 3
    assert run.summary["stalled_agents"] == ["2"] * (sleeper == 2)


# The coordinator.


@MODES
def test_a_coordinator_that_pauses_loses_nothing(play, mode):
    assert_undisturbed(play(mode, 12, Fault(1, "freeze", COORDINATOR, 8)))


def test_nodes_that_finish_keep_their_rounds_for_a_suspended_coordinator(play):
    assert_undisturbed(play("realtime", 3, Fault(1, "freeze", COORDINATOR, 30), patience=4))


def test_without_autonomy_agents_stop_when_their_coordinator_has_died(play):
    run = play("realtime", 1000, Fault(2, "coordinator_death"), patience=3)
    assert lives(run) == [[True]] * 3 and run.episode.world.now < 10
    assert {node.endings[-1].message[:36] for node in run.episode.nodes} == {
        "no word from the coordinator for 3 s"
    }


@pytest.mark.parametrize(
    ("at", "absence"),
    [(0.5, 1), (3, 2), (3, 60), (8, 1)],
    ids=["before the start", "in the run", "until long after", "while a device stops"],
)
def test_autonomous_agents_play_on_and_every_round_is_collected(play, at, absence):
    death, script = Fault(at, "coordinator_death", seconds=absence), [{"at": 1, "cut": [["0", "1"]]}]
    more = {"late": {2: 1}, "devices": {2: {"stop": 5}}, "tables": {"events": script}}
    run = play("realtime", 5, death, autonomous=True, patience=3, **more)
    assert_undisturbed(run)
    assert [len(logged(run, kind)) for kind in ("joined", "started", "cut", "reopened")] == [3, 1, 1, 1]
    assert [node.status for node in run.episode.nodes] == [0, 0, 0]


@pytest.mark.parametrize("room", [0.0, 0.41, 0.45, 0.6])
def test_a_resume_on_a_full_disk_keeps_all_for_a_later_one(play, room):
    death, full = Fault(2, "coordinator_death", seconds=10), Fault(11, "full_disk", seconds=5, amount=room)
    run = play("realtime", 5, death, full, autonomous=True)
    assert len(run.episode.endings) > 2
    assert_undisturbed(run)


@pytest.mark.parametrize("name", ["trace.arrows", "deliveries.arrows", "progress.json"])
@pytest.mark.parametrize("left", [None, b"", bytes(5000)], ids=["deleted", "empty", "zeros"])
def test_a_resume_names_what_a_power_cut_has_damaged_and_makes_it_good(play, monkeypatch, name, left):
    def damaged(folder):
        (folder / name).unlink() if left is None else (folder / name).write_bytes(left)
        return UnfinishedRun(folder)

    monkeypatch.setattr("tests.virtual.coordinator.UnfinishedRun", damaged)
    run = play("realtime", 4, Fault(3, "coordinator_death"), autonomous=True, tables={"links": {"loss": 0.3}})
    assert_undisturbed(run)
    assert [
        one for one in run.summary["warnings"] if one.startswith("when the run was resumed") and name in one
    ]


def test_nodes_that_are_all_started_again_take_up_a_resumed_run(play):
    cuts = [Fault(2, "power_cut", at, 1) for at in range(3)]
    run = play("realtime", 15, Fault(2, "coordinator_death"), *cuts, autonomous=True)
    assert (sorted(run.summary["lost_agents"]), len(logged(run, "restarted"))) == (["0", "1", "2"], 3)
    assert up(run)[-1].all()


def test_what_goes_wrong_without_a_coordinator_is_said_and_starts_no_device(play):
    script = {"events": [{"at": 4, "kill": ["2"]}, {"at": 5, "restart": ["2"]}]}
    faults = Fault(1, "coordinator_death", seconds=12), Fault(9, "leave", 0, 100)
    run = play("realtime", 7, *faults, autonomous=True, tables=script)
    warnings = "\n".join(run.summary["warnings"])
    assert "rounds that no coordinator took" in run.episode.said
    assert '"0" was lost' in warnings and "in which the script has it up" in warnings
    assert lives(run) == [[True], [True], [True]]


def test_a_resumed_run_ends_when_only_an_agent_that_missed_its_scripted_restart_is_left(play):
    script = {"events": [{"at": 4, "kill": ["2"]}, {"at": 5, "restart": ["2"]}]}
    faults = Fault(1, "coordinator_death", seconds=12), Fault(2, "crash", 0), Fault(2, "crash", 1)
    run = play("realtime", 7, *faults, autonomous=True, tables=script)
    assert "every agent was lost" in run.summary["error"]
    assert lives(run) == [[False], [False], [True]]


def test_a_deliberate_stop_reaches_even_an_agent_that_is_cut_off_just_then(play):
    run = play("realtime", 1000, Fault(1, "cut", 2, 6, 0.0), Fault(4, "interrupt"), autonomous=True)
    assert lives(run) == [[True]] * 3 and run.episode.world.now < 20
    assert_same_trace(minergy.replay(run.result), run.result)
