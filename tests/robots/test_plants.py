"""The built-in plants without any robot, and bodies in a physics engine."""

import importlib.util
import os
import re
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import minergy
from tests.cli.in_process import command, command_json
from tests.rigs.hosts import ending
from tests.robots.direct import START, swarm
from tests.support import NOISE, ROOT, assert_same_trace, unavailable, write_scenario

PUCKS = '''
import mujoco, numpy as np, minergy

MODEL = """<mujoco><option timestep="0.005"/><worldbody><body>
  <joint name="x" type="slide" axis="1 0 0" damping="0.2"/>
  <joint name="y" type="slide" axis="0 1 0" damping="0.2"/>
  <geom type="cylinder" size="0.1 0.02" mass="{mass}"/></body></worldbody>
  <actuator><velocity joint="x" kv="20" forcerange="-5 5"/>
  <velocity joint="y" kv="20" forcerange="-5 5"/></actuator>
</mujoco>"""

class Puck(minergy.Plant):
    defaults = {"mass": 2.0}

    def start(self):
        self.model = mujoco.MjModel.from_xml_string(MODEL.format(**self.parameters))
        self.data = mujoco.MjData(self.model)
        self.data.qpos[:] = self.initial

    def sense(self):
        return self.data.qpos

    def actuate(self, control):
        self.data.ctrl[:] = control
        mujoco.mj_step(self.model, self.data, round(self.step / 0.005))
'''


def rolling(_, pose, speed, turn):
    return [speed * np.cos(pose[2]), speed * np.sin(pose[2]), turn]


def test_unicycles_follow_their_differential_equation_within_their_limits():
    plant = {"name": "unicycle", "max_speed": 0.3, "max_turn_rate": 0.8, "lookahead": 0.2, "heading": 2.0}
    result = minergy.simulate(
        minergy.Scenario(**swarm(150, START[:3], protocol={"name": "laplacian"}, plant=plant))
    )
    poses = np.column_stack([np.subtract(START[:3], [0.2 * np.cos(2), 0.2 * np.sin(2)]), [2.0] * 3])
    reached = np.zeros(2)
    for states, estimates in zip(result.states[:-1], result.estimates[1:], strict=True):
        points = poses[:, :2] + 0.2 * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
        assert states == approx(points, abs=1e-8)
        for agent, (*_, angle) in enumerate(poses):
            jacobian = np.array([[np.cos(angle), -0.2 * np.sin(angle)], [np.sin(angle), 0.2 * np.cos(angle)]])
            command = np.linalg.solve(jacobian, points.sum(axis=0) - 3 * points[agent])
            command /= max(1, *np.abs(command) / [0.3, 0.8])
            reached = np.maximum(reached, np.abs(command))
            assert estimates[agent] == approx(points[agent] + 0.1 * jacobian @ command, abs=1e-8)
            poses[agent] = solve_ivp(rolling, (0, 0.1), poses[agent], args=command, rtol=1e-12, atol=1e-13).y[
                :, -1
            ]
    assert reached == approx([0.3, 0.8]) and result.converged


def test_unicycles_as_processes_equal_the_simulation_through_a_restart_and_a_fence():
    scenario = minergy.Scenario(
        **swarm(100, START[:3], protocol={"max_speed": 0.4}, noise=NOISE, plant={"name": "unicycle"}),
        events=[{"at": 1.0, "kill": ["2"]}, {"at": 2.0, "restart": ["2"]}],
        override=[{"agent": "0", "plant": {"fence": [[-1, -1], [0.5, 1]]}}],
        convergence={"tolerance": 3.0},
    )
    with pytest.warns(RuntimeWarning, match='agent "0" was commanded zero: it is outside its fence'):
        ran, expected = minergy.run(scenario), minergy.simulate(scenario)

    assert_same_trace(ran, expected)
    for result in (ran, expected):
        (halt,) = (event for event in result.events if event["event"] in ("halted", "released"))
        assert halt["round"] == np.argmax(result.states[:, 0, 0] > 0.5)
        assert not np.ptp(result.states[halt["round"] :, 0], axis=0).any()
        assert not result.converged and 'Agent "0" was halted at the end.' in str(result)


@pytest.mark.filterwarnings("ignore:agent .* was commanded zero")
def test_robots_that_a_fence_stops_have_not_agreed_in_any_command():
    plant = {"name": "unicycle", "fence": [[-6, -6], [6, 6]]}
    leader = {"agent": "0", "waypoints": [[8, 0]], "speed": 0.5}
    scenario = minergy.Scenario(
        **swarm(400, START[:3], plant=plant, leader=leader, protocol={"name": "laplacian", "max_speed": 1})
    )
    result, predicted = minergy.simulate(scenario), minergy.predict(scenario)
    assert (result.outcome, predicted.outcome) == ("split", "split") and "leave their fence" in str(predicted)
    compared = minergy.compare(
        scenario, {"plant.fence": [plant["fence"], [[-9, -9], [9, 9]]]}, seeds=1, jobs=1
    )
    assert [variant["outcomes"]["agreed"] for variant in compared.to_dict()["variants"]] == [0, 1]


@pytest.mark.parametrize("drive", ["unicycle", "holonomic"])
def test_the_matching_plant_stands_in_for_ros(drive):
    floor = minergy.load(ROOT / "examples/turtlebots.toml", {"plant.drive": drive, "time.duration": 8.0})
    desk = floor.set({"plant": {"name": "unicycle"} if drive == "unicycle" else None})
    result = minergy.simulate(floor)
    assert_same_trace(result, minergy.simulate(desk))
    assert "simulated robots stand in" in result.summary["notes"][-1]
    predicted = minergy.predict(floor)
    assert (predicted.outcome, predicted.settling_time) == ("agreed", approx(result.settling_time))


def test_without_the_extra_one_message_says_what_to_install(hosts, here, monkeypatch):
    example, advice = ROOT / "examples/turtlebots.toml", "pip install 'minergy[ros]'"
    monkeypatch.setitem(sys.modules, "cyclonedds", None)
    (said,) = command("run", example, status=2).stderr.splitlines()
    assert advice in said and "cyclonedds" in said and not (here / "runs").exists()
    assert command_json("simulate", example, "--no-plot")["converged"]
    (here / "sitecustomize.py").write_text("import sys; sys.modules['cyclonedds'] = None")
    without = {"env": {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, (here, ROOT)))}}
    coordinator = hosts.coordinator(minergy.load(example).to_dict(), **without)
    hosts.node(names="012345", **without)
    error = ending(coordinator, 1)["error"]
    assert advice in error and "\n" not in error


def test_bodies_with_mass_in_mujoco_agree(tmp_path):
    if not importlib.util.find_spec("mujoco"):
        unavailable("this needs mujoco, which `make test` installs")
    (tmp_path / "pucks.py").write_text(PUCKS)
    tables = swarm(300, START[:4], protocol={"G": 10.0, "max_speed": 1.0}, plant={"name": "pucks:Puck"})
    tables["override"] = [{"agent": "0", "plant": {"mass": 10.0}}]
    scenario = write_scenario(tmp_path, tables)

    result = minergy.run(scenario)

    assert result.converged and result.spread[-1] < 1e-3
    # Its motor's 5 N gives the heavy one 0.5 m/s², where an integrator would leap to its speed.
    assert result.states[5, 0, 0] == approx(0.5 * 0.5 * 0.5**2, rel=0.03)
    assert_same_trace(result, minergy.simulate(scenario))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"protocol.max_speed": None}, 'ros2 needs a speed limit, and agent "0" has none'),
        ({"protocol.max_speed": 0}, "protocol.max_speed: should be greater than 0"),
        ({"protocol.max_sped": 1}, 'did you mean "max_speed"'),
        ({"override": [{"link": ["0", "1"], "protocol": {"max_speed": 1}}]}, "belongs to an agent"),
        ({"time.mode": "lockstep"}, 'set time.mode = "realtime"'),
        ({"plant.namespace": None}, '"/0/odom" is no ROS 2 topic'),
        (
            {"plant.command_topic": "/cmd_vel"},
            '/cmd_vel of agent "1" is already the command_topic of agent "0"',
        ),
        (
            {"override": [{"agent": "1", "plant": {"domain": 0, "command_topic": "/robot0/cmd_vel"}}]},
            '/robot0/cmd_vel of agent "1" is already the command_topic of agent "0"',
        ),
        ({"plant.command_type": "twist"}, 'did you mean "Twist"'),
        ({"plant.fence": [[0, 5], [0, 5]]}, "plant.fence: encloses nothing"),
        ({"plant.name": "unicylce"}, 'did you mean "unicycle"'),
        ({"plant.look_ahead": 1}, 'plant.look_ahead: unknown key; did you mean "lookahead"'),
        ({"initial.state": 0, "formation": None, "leader": None}, "moves in the plane"),
        ({"leader.agent": "9"}, "leader.agent"),
        ({"leader.velocity": 1}, "leader.velocity: has 1 coordinate"),
        ({"leader.waypoints": [[1, 1]]}, "exactly one of velocity and waypoints"),
        ({"leader.velocity": None, "leader.waypoints": [[1, 1]]}, "need a speed"),
        ({"protocol.name": "filtered-admm"}, "cannot follow a leader"),
        ({"links.range": 1e300}, "should be less than or equal to 1e+100,"),
        ({"plant.lookahead": 0}, "should be greater than or equal to 1e-09,"),
        ({"links.range": -1}, "links.range: should be greater than 0"),
        ({"links.reliable_range": 1}, "needs a links.range"),
    ],
)
def test_bad_input_is_refused_with_the_reason(changes, said):
    with pytest.raises(minergy.InputError, match=re.escape(said)):
        minergy.load(ROOT / "examples/turtlebots.toml", changes)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"links.range": 0.6}, "too short for the formation"),
        ({"time.step": 1.0}, "may turn by 1.5 radians in a round"),
        ({"links.range": 9, "protocol.name": "filtered-degroot"}, "may be far slower than its rate"),
    ],
)
def test_what_robots_cannot_do_is_warned_of(changes, said):
    with pytest.warns(RuntimeWarning) as caught:
        minergy.simulate(minergy.load(ROOT / "examples/turtlebots.toml", {**changes, "time.duration": 2.0}))
    assert any(said in str(one.message) for one in caught)
