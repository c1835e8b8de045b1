"""The ros2 plant against a real rclpy node."""

import math
import signal
import tomllib
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

import minergy
from tests.rigs.floor import Floor
from tests.rigs.hosts import ending
from tests.rigs.images import shell
from tests.rigs.namespaces import DATAGRAMS, dropping, filter_arrivals
from tests.robots.direct import LAB
from tests.support import ROOT, alive, events, wait_for

pytestmark = pytest.mark.netns
WEDGE = tomllib.loads((ROOT / "examples/turtlebots.toml").read_text())
ROBOTS = [f"robot{number}" for number in range(6)]
NOT_DDS = "udp dport != 7400-7700"
STATED_DELAY, STATED_DISTANCE = 0.25, 0.05  # docs/robots.md
RESTARTED = "its pose started again from zero, as after a restart of its driver, so it is halted for good"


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


def pair(duration=6.0, **plant):
    return {
        "network": {"edges": [["a", "b"]]},
        "initial": {"state": [[0, 0], [1, 1]]},
        "time": {"step": 0.1, "duration": duration, "mode": "realtime"},
        "protocol": {"name": "laplacian", "max_speed": 0.3},
        "plant": {"name": "ros2", **plant},
    }


def onwards(folder, names, **plant):
    """Robots that drive on for ever, whatever they hear."""
    (folder / "onwards.py").write_text(
        "import minergy\n\nclass Onwards(minergy.Protocol):\n"
        "    def step(self, own, heard):\n        return 1.0\n"
    )
    return pair(1000.0, **plant) | {
        "network": {"edges": [*map(list, pairwise(names))]},
        "initial": {"state": [[0, 0]] * len(names)},
        "protocol": {"name": "onwards:Onwards", "max_speed": 0.3},
        "transport": "udp",
    }


def test_six_unicycles_form_up_behind_a_leader_under_real_loss_and_end_where_simulated(hosts, floor):
    serve_the_wedge(floor)
    filter_arrivals(floor.prefix, [f"{NOT_DDS} {dropping(20)}"])

    summary = ending(floor.run({**WEDGE, "time": {**WEDGE["time"], "duration": 12.0}}))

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
    assert ends[0] == approx([0.6, 0], abs=STATED_DISTANCE)
    assert np.linalg.norm(ends - ends[0] - WEDGE["formation"]["offsets"], axis=1).max() < 0.1
    apart = np.linalg.norm(ends - minergy.simulate(hosts.scenario).states[-1], axis=1).max()
    print(f"the run ends within {apart:.4f} m of its simulation")
    assert apart < STATED_DISTANCE


def test_each_robot_with_a_fault_is_named_and_commanded_zero_if_need_be_and_ctrl_c_stops_all(hosts, floor):
    mocap = {"pose_type": "PoseWithCovarianceStamped", "command_type": "TwistStamped"}
    robots = {
        "garbled": {"pose": [0, 1, 0.8]},
        "frozen": {"pose": [0, 2, 0.8]},
        "reset": {"pose": [0, 0, 0]},
        "killed": {"pose": [0, 0, 0], "resets_at_rest": True},
        "recorder": {"pose": [0, 3, 0], "recorder": True},
        "behind": {"pose": [0, 4, 0], "clock": -1.0, "timeout": 0.5, **mocap},
        "ahead": {"pose": [0, 5, 0], "clock": 5.0, "timeout": 0.5, **mocap},
    }
    floor.serve(robots)
    tables = onwards(hosts.folder, robots, pose_timeout=60)
    tables["events"] = [{"at": 1.0, "kill": ["killed"]}, {"at": 2.5, "restart": ["killed"]}]
    tables["override"] = [
        {"agent": ["garbled", "frozen", "reset"], "plant": {"pose_timeout": 0.5}},
        {"agent": "behind", "plant": mocap},
        {"agent": "ahead", "plant": {**mocap, "command_stamp": "zero"}},
    ]
    filter_arrivals(floor.prefix, [f"{NOT_DDS} {dropping(20)}"])
    run = floor.run(tables)
    hosts.wait_for_round(5)
    for flag in ("garbled.garbled", "frozen.frozen", "reset.mute"):
        (hosts.folder / flag).touch()
    for name in ("garbled", "frozen", "reset"):
        (halt,) = hosts.wait_for_event("halted", agent=name)
        pose = "finite pose with an orientation" if name == "garbled" else "new pose"
        assert halt["reason"] == f"no {pose} has come on /{name}/odom for 0.5 s"
    hosts.wait_for_round(max(25, halt["round"] + 5))
    for name in ("garbled", "frozen", "reset"):
        (gap,), log = floor.log(name, "last_pose"), floor.log(name)
        stopped = log[1 + max(at for at, line in enumerate(log) if any(line["command"]))]["time"]
        print(f"zero came {stopped - gap['last_pose']:.3f} s after the last pose")
        assert 0.5 <= stopped - gap["last_pose"] <= 0.5 + STATED_DELAY
    for flag in ("reset.reset", "recorder.gone"):
        (hosts.folder / flag).touch()
    for flag in ("reset.mute", "garbled.garbled"):
        (hosts.folder / flag).unlink()
    hosts.wait_for_event("released", agent="garbled")
    hosts.wait_for_event("halted", agent="recorder", reason="nobody subscribes to /recorder/cmd_vel any more")
    for name in ("reset", "killed"):
        hosts.wait_for_event("halted", agent=name, reason=RESTARTED)
    wait_for(lambda: floor.is_moving("garbled") and floor.is_moving("ahead"))

    run.send_signal(signal.SIGINT)

    summary = ending(run, 130)
    assert not any(floor.is_moving(name) for name in robots if name != "recorder")
    assert not any(any(line["command"]) for line in floor.log("reset") if line["time"] > stopped)
    assert not any(any(line["command"]) for line in floor.log("behind"))
    assert {line["age"] for line in floor.log("ahead")} == {0}
    assert {*summary["halted_at_the_end"]} == {"frozen", "reset", "killed", "recorder"}
    assert {*summary["halted_agents"]} == {"garbled", *summary["halted_at_the_end"]}
    assert (summary["outcome"], summary["converged"]) == ("split", False)
    for said, names in {
        "odom for 0.5 s": {"garbled", "frozen", "reset"},
        RESTARTED: {"reset", "killed"},
        "is commanded and does not move": {"recorder", "behind"},
        "gets poses stamped 1 s behind": {"behind"},
        "gets poses stamped": {"behind"},
    }.items():
        assert {one.split('"')[1] for one in summary["warnings"] if said in one} == names, said
    assert any('"killed", "reset" report the same starting position' in one for one in summary["warnings"])


@pytest.mark.parametrize("remote", [False, True], ids=["run", "coordinate"])
def test_every_last_command_is_zero_after_the_coordinator_is_killed(hosts, floor, remote):
    floor.serve({name: {"pose": [0, at, 0]} for at, name in enumerate("abc")})
    tables = onwards(hosts.folder, "abc")
    if remote:
        coordinator = hosts.coordinator(tables | {"faults": {"patience": 2}}, prefix=floor.prefix)
        floor.start("node", "--coordinator", hosts.address, *(f"--name={name}" for name in "abc"))
    else:
        coordinator = floor.run(tables)
    hosts.wait_for_event("started")
    filter_arrivals(floor.prefix, [f"{DATAGRAMS} {dropping(20)}"])  # of the commands too
    wait_for(lambda: all(map(floor.is_moving, "abc")))

    coordinator.kill()

    wait_for(lambda: not alive(event["pid"] for event in events(hosts.run, "joined")))
    wait_for(lambda: not any(map(floor.is_moving, "abc")), 5)


def test_holonomic_robots_in_frames_of_their_own_meet_and_one_stops_at_its_fence(hosts, floor):
    kind = {"pose_type": "PoseStamped", "best_effort": True}
    floor.serve({"a": {"pose": [0, 0, 2.0], **kind}, "b": {"pose": [0.5, 0, -1.0], **kind}})
    tables = pair(5.5, drive="holonomic", pose_type="PoseStamped")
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


def test_a_robot_is_found_by_each_kind_of_discovery_or_it_says_why_not(hosts, floor):
    floor.serve({"a": {"pose": [0, 0, 0], "command_type": "TwistStamped"}}, ROS_STATIC_PEERS="127.0.0.1")
    # Without it Cyclone falls back to unicast by itself. The robots listen to no multicast.
    shell(*floor.prefix, "ip", "link", "set", "lo", "multicast", "on")
    filter_arrivals(floor.prefix, ["ip daddr 224.0.0.0/4 drop"])
    (hosts.folder / "lab.xml").write_text(LAB)
    fits, brief = {"command_type": "TwistStamped", "wait": 30}, {"wait": 3}
    cases = [
        ("found", fits, {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}),
        ("found", fits, {"ROS_LOCALHOST_ONLY": "1", "CYCLONEDDS_URI": f"file://{hosts.folder}/lab.xml"}),
        ("nobody subscribes to /a/cmd_vel; the robot's side has TwistStamped, and plant.command_", brief, {}),
        (
            "no pose arrived on /a/odom in 3 s; the robot's side has Odometry",
            brief | {"pose_type": "PoseStamped"},
            {},
        ),
        ('plant.pose_topic: did you mean "/a/odom"?', brief | {"pose_topic": "odon"}, {}),
    ]
    probes = [floor.probe(plant, **environment) for _, plant, environment in cases]
    run = floor.run(pair(wait=0.1), ROS_DOMAIN_ID="7", ROS_AUTOMATIC_DISCOVERY_RANGE="subnet")

    for (said, *_), probe in zip(cases, probes, strict=True):
        output, messages = probe.communicate(timeout=60)
        assert said in output, messages
    error = ending(run, 1)["error"]
    assert "seen in domain 7 on this host, to which ROS_AUTOMATIC_DISCOVERY_RANGE=subnet keeps" in error
    assert "\n" not in error and not any(any(line["command"]) for line in floor.log("a"))
