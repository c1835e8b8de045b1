"""The ros2 plant against a real rclpy node."""

import math
import signal
import time
import tomllib

import numpy as np
import pytest
from pytest import approx

import minergy
from tests.rigs.floor import Floor
from tests.rigs.hosts import ending
from tests.rigs.namespaces import DATAGRAMS, dropping, filter_arrivals
from tests.support import ROOT, alive, events, wait_for

pytestmark = pytest.mark.netns
WEDGE = tomllib.loads((ROOT / "examples/turtlebots.toml").read_text())
ROBOTS = [f"robot{number}" for number in range(6)]
NOT_DDS = "udp dport != 7400-7700"
STATED_DELAY, STATED_DISTANCE = 0.25, 0.05  # docs/robots.md


@pytest.fixture
def floor(hosts):
    with Floor(hosts) as made:
        yield made


def serve_the_wedge(floor):
    axles = ([x - 0.1, y, 0.0] for x, y in WEDGE["initial"]["state"])
    floor.serve(
        {
            name: {"pose": pose, "command_type": "TwistStamped"}
            for name, pose in zip(ROBOTS, axles, strict=True)
        }
    )


def endless(**changes):
    circuit = {"agent": "0", "waypoints": [[1, 0], [1, 1], [0, 1]], "speed": 0.1, "loop": True}
    return {**WEDGE, "leader": circuit, "time": {**WEDGE["time"], "duration": 1000.0}, **changes}


def pair(duration=6.0, **plant):
    return {
        "network": {"edges": [["a", "b"]]},
        "initial": {"state": [[0, 0], [1, 1]]},
        "time": {"step": 0.1, "duration": duration, "mode": "realtime"},
        "protocol": {"name": "laplacian", "max_speed": 0.3},
        "plant": {"name": "ros2", **plant},
    }


def test_six_unicycles_form_up_behind_a_leader_under_real_loss_and_end_where_simulated(hosts, floor):
    serve_the_wedge(floor)
    filter_arrivals(floor.prefix, [f"{NOT_DDS} {dropping(20)}"])

    summary = ending(floor.run(WEDGE))

    assert (summary["outcome"], summary["converged"], summary["halted_agents"]) == ("agreed", True, [])
    assert summary["realtime"]["lost_by_network"] / summary["messages"]["sent"] == approx(0.2, abs=0.04)
    logs = [floor.log(robot) for robot in ROBOTS]
    forward, left, turn = np.abs([line["command"] for log in logs for line in log]).max(axis=0)
    assert 0.19 < forward <= 0.2 and left == 0 and 1 < turn <= 1.5
    assert abs(np.median([line["age"] for line in logs[0]])) < 0.1
    assert not any(map(floor.is_moving, ROBOTS))
    # By the robots' own account, and not by Minergy's.
    ends = np.array(
        [[x + 0.1 * math.cos(a), y + 0.1 * math.sin(a)] for x, y, a in (log[-1]["pose"] for log in logs)]
    )
    assert ends[0] == approx([1, 0], abs=STATED_DISTANCE)
    assert np.linalg.norm(ends - ends[0] - WEDGE["formation"]["offsets"], axis=1).max() < 0.1
    apart = np.linalg.norm(ends - minergy.simulate(hosts.scenario).states[-1], axis=1).max()
    print(f"the run ends within {apart:.4f} m of its simulation")
    assert apart < STATED_DISTANCE


def test_a_robot_whose_poses_stop_is_commanded_zero_and_named_and_ctrl_c_stops_all(hosts, floor):
    serve_the_wedge(floor)
    filter_arrivals(floor.prefix, [f"{NOT_DDS} {dropping(20)}"])
    run = floor.run(endless())
    hosts.wait_for_round(10)
    for name, fault in (("3", "mute"), ("4", "frozen")):
        (hosts.folder / f"robot{name}.{fault}").touch()
        (halt,) = hosts.wait_for_event("halted", agent=name)
        hosts.wait_for_round(halt["round"] + 10)
        (gap,), log = floor.log(f"robot{name}", "last_pose"), floor.log(f"robot{name}")
        stopped = log[1 + max(at for at, line in enumerate(log) if any(line["command"]))]["time"]
        print(f"zero came {stopped - gap['last_pose']:.3f} s after the last pose")
        assert 0.5 <= stopped - gap["last_pose"] <= 0.5 + STATED_DELAY
        assert halt["reason"] == f"no new pose has come on /robot{name}/odom for 0.5 s"
    (hosts.folder / "robot3.mute").unlink()
    hosts.wait_for_event("released", agent="3")
    wait_for(lambda: all(floor.is_moving(robot) for robot in ROBOTS if robot != "robot4"))

    run.send_signal(signal.SIGINT)

    summary = ending(run, 130)
    assert not any(map(floor.is_moving, ROBOTS))
    assert (summary["halted_agents"], summary["halted_at_the_end"], summary["converged"]) == (
        ["3", "4"],
        ["4"],
        False,
    )
    assert (
        'agent "3" was commanded zero: no new pose has come on /robot3/odom for 0.5 s' in summary["warnings"]
    )


@pytest.mark.parametrize("remote", [False, True], ids=["run", "coordinate"])
def test_every_last_command_is_zero_after_the_coordinator_is_killed(hosts, floor, remote):
    serve_the_wedge(floor)
    if remote:
        coordinator = hosts.coordinator(endless(faults={"patience": 3}), prefix=floor.prefix)
        floor.start("node", "--coordinator", hosts.address, *(f"--name={number}" for number in range(6)))
    else:
        coordinator = floor.run(endless())
    hosts.wait_for_round(5)
    filter_arrivals(floor.prefix, [f"{DATAGRAMS} {dropping(20)}"])  # of the commands too
    wait_for(lambda: all(map(floor.is_moving, ROBOTS)))

    coordinator.kill()

    wait_for(lambda: not alive(event["pid"] for event in events(hosts.run, "joined")))
    wait_for(lambda: not any(map(floor.is_moving, ROBOTS)), 5)


def test_holonomic_robots_in_frames_of_their_own_meet_and_one_stops_at_its_fence(hosts, floor):
    kind = {"pose_type": "PoseStamped", "best_effort": True}
    floor.serve({"a": {"pose": [0, 0, 2.0], **kind}, "b": {"pose": [0.5, 0, -1.0], **kind}})
    tables = pair(8.0, drive="holonomic", pose_type="PoseStamped")
    tables["override"] = [
        {"agent": "a", "plant": {"fence": [[-1, -1], [0.2, 1]]}},
        {"agent": "b", "plant": {"origin": [1, 0.5, math.pi / 2]}},
    ]
    own = '<General><Interfaces><NetworkInterface name="lo"/></Interfaces></General>'

    summary = ending(floor.run(tables, CYCLONEDDS_URI=own))

    assert summary["warnings"][0] == 'agent "a" was commanded zero: it is outside its fence'
    states = minergy.open_run(hosts.run).states
    assert states[0] == approx(np.array([[0, 0], [1, 1]])) and states[-1] == approx(0.21, abs=0.04)
    with pytest.warns(RuntimeWarning, match="outside its fence"):
        assert states[-1] == approx(minergy.simulate(hosts.scenario).states[-1], abs=STATED_DISTANCE)
    commands = np.array([line["command"] for robot in "ab" for line in floor.log(robot)])
    assert 0.29 < np.hypot(commands[:, 0], commands[:, 1]).max() <= 0.3 and not commands[:, 2].any()


def test_a_law_that_hangs_and_then_fails_leaves_its_robot_at_rest(hosts, floor):
    floor.serve({"a": {"pose": [0, 0, 0]}, "b": {"pose": [1, 1, 0]}})
    (hosts.folder / "hangs.py").write_text(
        "import os, time, minergy\n\n"
        "class Hangs(minergy.Protocol):\n"
        "    def step(self, own, heard):\n"
        "        if self.agent.name == 'a' and heard.round >= 5:\n"
        "            while not os.path.exists('fail'):\n"
        "                time.sleep(0.02)\n"
        "            raise OverflowError('at last')\n"
        "        return 1.0\n"
    )
    run = floor.run({**pair(1000.0), "protocol": {"name": "hangs:Hangs", "max_speed": 0.3}})
    hosts.wait_for_event("started")
    wait_for(lambda: any(any(line["command"]) for line in floor.log("a")))
    wait_for(lambda: not floor.is_moving("a") and floor.is_moving("b"))

    (hosts.folder / "fail").touch()

    assert "OverflowError: at last" in ending(run, 1)["error"]
    assert not floor.is_moving("a") and not floor.is_moving("b")


def test_it_says_why_no_pose_arrives_or_nobody_subscribes(hosts, floor):
    floor.serve({"a": {"pose": [0, 0, 0], "command_type": "TwistStamped"}})
    for plant, environment, said in [
        (
            {},
            {},
            "nobody subscribes to /a/cmd_vel; the robot's side has TwistStamped, and plant.command_type is",
        ),
        (
            {"pose_type": "PoseStamped"},
            {},
            "no pose arrived on /a/odom in 3 s; the robot's side has Odometry",
        ),
        ({"pose_topic": "odon"}, {}, 'plant.pose_topic: did you mean "/a/odom"?'),
        ({}, {"ROS_DOMAIN_ID": "7"}, "no such topic is seen in domain 7"),
    ]:
        tables = pair(wait=3, **plant) | {
            "network": {"edges": [], "names": ["a"]},
            "initial": {"state": [[0, 0]]},
        }
        hosts.run = hosts.folder / f"run-{time.monotonic_ns()}"
        error = ending(floor.run(tables, **environment), 1)["error"]
        assert said in error and "\n" not in error
    assert not any(any(line["command"]) for line in floor.log("a"))


def test_robots_that_both_start_at_zero_and_one_that_goes_away_are_named(hosts, floor):
    node = floor.serve({"a": {"pose": [0, 0, 0]}, "b": {"pose": [0, 0, 0]}})
    run = floor.run(pair(1000.0, pose_timeout=60))
    hosts.wait_for_round(3)

    node.terminate()

    assert (
        hosts.wait_for_event("halted", agent="b")[0]["reason"] == "nobody subscribes to /b/cmd_vel any more"
    )
    run.terminate()
    assert any('"a", "b" report the same starting position' in one for one in ending(run, 130)["warnings"])
