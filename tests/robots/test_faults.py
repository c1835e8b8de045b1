"""Poses that cannot be true, far clocks and devices that do not move, on a clock that the tests turn."""

import math

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy.common import packing
from minergy.model.plants.drive import Command, Pose, moved
from minergy.model.plants.response import ResponseCheck
from minergy.model.plants.robot import FOR_GOOD, SimulatedRobot
from minergy.node.ros.poses import Poses
from minergy.scenario.resolution.robots import built_in_plant
from tests.robots.direct import START, swarm

SECOND = 10**9
WALL = 1_700_000_000 * SECOND
HERE = Pose(1.0, 0.5, 3.0)
PLANTS = """
import minergy
from minergy.model.plants.robot import FOR_GOOD, SimulatedRobot

class Troubled(SimulatedRobot):
    defaults = dict(drive="holonomic", max_speed=1, max_turn_rate=1, heading=0, fence=None, for_good=False)
    rounds = 0

    def reason_to_halt(self):
        self.rounds += 1
        if self.rounds > 5 and self.parameters["for_good"]:
            return "it jumped" + FOR_GOOD
        return "it is silent"

class Dead(minergy.Plant):
    hardware = True

    def sense(self):
        return self.initial

    def actuate(self, control):
        pass
"""


def parameters(**given):
    return built_in_plant("ros2", {"max_speed": 0.2, **given})["parameters"]


def hear(poses, time, pose, stamped=None):
    stamp = WALL + int(SECOND * (time if stamped is None else stamped))
    poses.add(Pose(*pose), stamp, time, WALL + int(SECOND * time))


def at(pose, **given):
    poses = Poses(parameters(**given))
    hear(poses, 0.0, pose)
    return poses


@pytest.mark.parametrize(
    ("start", "time", "pose", "stamped", "said"),
    [
        (HERE, 2.0, (0, 0, 0), None, "started again from zero"),
        (HERE, 30.0, (0, 0, 3.0), None, "started again from zero"),  # its heading is a compass's
        (HERE, 30.0, (0.2, 0.01, 0.1), None, "started again from zero"),  # it has rolled on since
        ((0.1, 0, 0), 0.04, (0, 0, 0), None, "started again from zero"),
        ((0.01, 0, 2.0), 5.0, (0, 0, 0), None, "started again from zero"),
        (HERE, 0.04, (1.3, 0.5, 3.0), None, "pose jumped by 0.3 m in 0.04 s"),
        (HERE, 2.0, (1.0, 1.2, 3.0), None, "pose jumped by 0.7 m in 2 s"),
        (HERE, 0.04, (1e308, -1e308, 3.0), None, "pose jumped"),
        (HERE, 0.04, (1.0, 0.5, 2.0), None, "heading jumped by 1 radians"),
        (HERE, 0.04, HERE, -0.01, "went back by 0.01 s"),
        (HERE, 0.04, HERE, -WALL / SECOND, "went back by 1.7e+09 s"),
    ],
)
@pytest.mark.parametrize("restarts", [False, True], ids=["one life", "two lives"])
def test_a_pose_that_cannot_be_true_halts_for_good(start, time, pose, stamped, said, restarts):
    def next_life(poses, now):
        """On a host whose monotonic clock is another."""
        wall, new = WALL + int(SECOND * now), Poses(parameters())
        new.add(*poses.newest[:2], 777.0, wall)
        new.restore(packing.unpack(saved), 777.0, wall)
        return new

    poses = at(start)
    saved = packing.pack(poses.save(0.0, WALL))
    hear(poses, time, pose, stamped)
    poses = next_life(poses, time) if restarts else poses
    assert said in poses.fault and poses.fault.endswith(FOR_GOOD)

    fault, saved = poses.fault, packing.pack(poses.save(time, WALL))
    hear(poses, 1000.0, start)
    hear(poses, 1001.0, (start[0] + 0.01, *start[1:]))
    for one in (poses, next_life(poses, 1001.0)):
        assert (one.fault, one.pose) == (fault, approx(start))


@pytest.mark.parametrize(
    ("time", "pose", "stamped", "given"),
    [
        (0.04, (1.15, 0.65, 2.7), None, {}),  # a correction by the localisation
        (0.04, (1.0, 0.5, -3.1), None, {}),  # the heading wraps
        (3.0, (1.6, 0.5, 0.0), None, {}),  # it drove on while the link was down
        (0.02, (1.6, 0.5, 3.0), 3.0, {}),  # poses were held up on the way
        (0.04, (2.0, 0.5, 1.0), None, {"max_jump": 1.5}),
    ],
)
def test_a_pose_that_can_be_true_is_taken(time, pose, stamped, given):
    poses = at(HERE, **given)
    hear(poses, time, pose, stamped)
    assert (poses.fault, poses.pose) == (None, approx(pose))


@pytest.mark.parametrize(("noise", "stamps"), [(0.0, True), (0.02, True), (0.02, False)])
def test_laps_through_zero_at_full_speed_halt_nothing(noise, stamps):
    poses, random = Poses(parameters()), np.random.default_rng(1)
    for count in range(1000):
        true = moved(Pose(0, 0, 0), Command(0.2, 0, math.tau / 5), count / 25)
        hear(poses, count / 25, random.normal(true, noise), None if stamps else -WALL / SECOND)
    assert (poses.fault, poses.warning) == (None, None) and poses.pose == approx(true, abs=0.1)


def test_a_replay_takes_up_a_real_robot_where_it_stood():
    given = parameters(origin=[1, 0, math.pi / 2])
    stand_in = SimulatedRobot("a", 0.1, [0, 0], given)
    stand_in.restore(at(HERE, origin=given["origin"]).save(0.0, WALL))
    assert stand_in.pose == approx((0.5, 1, 3 + math.pi / 2))


@pytest.mark.parametrize(("ahead", "said"), [(5, "5 s ahead of"), (-1, "1 s behind"), (-0.125, None)])
@pytest.mark.parametrize("choice", ["pose", "host", "zero"])
def test_a_key_chooses_the_stamp_and_a_far_clock_is_warned_of(choice, ahead, said):
    stamped = Poses(parameters(command_type="TwistStamped", command_stamp=choice))
    plain = Poses(parameters())
    for time in range(10):
        for poses in (stamped, plain):
            hear(poses, time, HERE, time + ahead - 0.5 * (time == 0))  # the first is late

    wall = WALL + 10 * SECOND
    expected = {"pose": wall + int(ahead * SECOND), "host": wall, "zero": 0}
    assert stamped.command_stamp(10.0, wall) == expected[choice] and plain.warning is None
    assert said in stamped.warning if said and choice != "zero" else stamped.warning is None


def test_others_that_come_to_a_robot_halted_for_good_have_not_agreed_with_it(here):
    (here / "plants.py").write_text(PLANTS)
    results = []
    for for_good in (False, True):
        override = [{"agent": "0", "plant": {"name": "plants:Troubled", "for_good": for_good}}]
        tables = swarm(150, START[:3], protocol={"name": "laplacian"}, override=override)
        with pytest.warns(RuntimeWarning, match="was commanded zero"):
            results.append(minergy.simulate(minergy.Scenario(**tables)))

    assert [(one.outcome, one.converged) for one in results] == [("agreed", False), ("split", False)]
    assert f'agent "0" was commanded zero: it jumped{FOR_GOOD}' in results[1].summary["warnings"]
    assert results[1].spread[-1] < 1e-3 and 'Agent "0" was halted at the end' in str(results[1])


def test_any_real_device_that_is_commanded_and_does_not_move_is_named(here):
    (here / "plants.py").write_text(PLANTS)
    override = [{"agent": "1", "plant": {"name": "plants:Dead"}}]
    scenario = minergy.Scenario(**swarm(25, [0, 1], protocol={"name": "laplacian"}, override=override))
    with pytest.warns(RuntimeWarning, match="does not move"):
        (warning,) = minergy.run(scenario).summary["warnings"]
    gap = 1 - 0.9**20
    assert warning.startswith(f'agent "1" is commanded and does not move: it was to go {gap:.2f} in 2 s, and')


@pytest.mark.parametrize(
    ("command", "speed", "noise", "named"),
    [
        (lambda t: 0.2, lambda t, u: 0, 0.0, "robot, other"),
        (lambda t: 0.2, lambda t, u: 0, 0.01, "robot, other"),
        (lambda t: 0.2, lambda t, u: u * (t < 7), 0.0, "robot, other"),  # it gets stuck
        (lambda t: 0.2, lambda t, u: 0.001, 0.0, "robot"),  # its odometry drifts, or another device is slow
        (lambda t: 0.005, lambda t, u: 0, 0.0, "other"),
        (lambda t: 0.2, lambda t, u: u, 0.01, ""),
        (lambda t: 0.2, lambda t, u: u * (1 - math.exp(-t / 2)), 0.0, ""),  # it is heavy
        (lambda t: 0.2 if t < 3 else 0.015, lambda t, u: u * (u > 0.02), 0.0, ""),  # a dead band
        (lambda t: 0.1 * math.sin(t * t * 50), lambda t, u: 0, 0.0, ""),  # noise, in agreement
        (lambda t: 0.0, lambda t, u: 0, 0.0, ""),
    ],
)
def test_only_a_device_that_ignores_a_real_command_is_named(command, speed, noise, named):
    checks = {kind: ResponseCheck(0.1, is_robot=kind == "robot") for kind in ("robot", "other")}
    place, random = 1.0, np.random.default_rng(1)
    for time in np.arange(200) / 10:
        for check in checks.values():
            check.add(random.normal([place, 0], noise).tolist(), [command(time), 0.0])
        place += 0.1 * speed(time, command(time))
    assert ", ".join(kind for kind, check in checks.items() if check.warning) == named
