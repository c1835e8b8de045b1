"""Vehicles, their law and their leader move as their equations say."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import solve_discrete_are

from minergy import InputError, Scenario, simulate
from minergy.model.vehicles.point_mass import filter_gains
from tests.support import ring
from tests.vehicles.cases import PUSHED, SECOND_ORDER, SLED, platoon

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
PLANE = {"state": {"uniform": [-20, 20], "dimension": 2}}


def test_the_law_is_the_one_on_paper():
    velocity = [1.0, -2.0, 0.5, 0.0]
    plant = {"name": "vehicle", "velocity": velocity}
    result = simulate(Scenario(**ring(4, 50, protocol={**SECOND_ORDER, "kp": 1.5, "kv": 0.7}, plant=plant)))
    x, v = result.states[0, :, 0], np.array(velocity)
    for states, velocities in zip(result.states[..., 0], result.velocities[..., 0], strict=True):
        assert states == approx(x, abs=1e-12) and velocities == approx(v, abs=1e-12)
        u = sum(1.5 * (np.roll(x, way) - x) + 0.7 * (np.roll(v, way) - v) for way in (1, -1))
        x, v = x + 0.1 * v + 0.1**2 * u / 2, v + 0.1 * u


@pytest.mark.parametrize("lag", [0.003, 0.3, 30.0])
@pytest.mark.parametrize("control", ["acceleration", "speed"])
def test_a_vehicle_follows_its_differential_equation_and_noise_acts_on_its_command(control, lag):
    plant = {"name": "vehicle", "control": control, "lag": lag, "velocity": 2.0}
    noise = {"process": {"kind": "bias", "value": 0.7}}
    result = simulate(Scenario(**ring(3, 20, plant=plant, noise=noise, record={"control": True})))

    def rates(_, motion, command):
        _, v, a = motion
        return [v, a, (command - a) / lag] if control == "acceleration" else [v, (command - v) / lag, 0]

    motion = [result.states[0, 0, 0], 2.0, 0.0]
    for now in range(20):
        command = result.controls[now, 0, 0] + 0.7
        motion = solve_ivp(rates, (0, 0.1), motion, args=(command,), rtol=1e-11, atol=1e-11).y[:, -1]
        assert motion[:2] == approx(
            [result.states[now + 1, 0, 0], result.velocities[now + 1, 0, 0]], abs=1e-8
        )


@pytest.mark.parametrize("lag", [0.0, 0.3])
@pytest.mark.parametrize(("control", "law"), [("acceleration", "second-order"), ("speed", "laplacian")])
def test_both_limits_are_reached_and_never_passed(control, law, lag):
    plant = {"name": "vehicle", "control": control, "lag": lag, "max_speed": 2.0, "max_acceleration": 1.5}
    result = simulate(Scenario(**ring(5, 600, protocol={"name": law}, plant=plant, initial=PLANE)))
    speeds = np.linalg.norm(result.velocities, axis=2)
    changes = np.linalg.norm(np.diff(result.velocities, axis=0), axis=2) / 0.1
    assert 1.99 < speeds.max() < 2 + 1e-9 and 1.45 < changes.max() < 1.5 + 1e-9
    assert result.outcome == "agreed"


def test_the_laws_speed_limit_is_a_masses_top_speed_whatever_the_noise():
    result = simulate(Scenario(**ring(4, 300, protocol={**SECOND_ORDER, "max_speed": 0.5}, noise=PUSHED)))
    assert np.abs(result.velocities).max() == approx(0.5, rel=1e-9)


def test_a_vehicle_that_is_commanded_by_speed_with_no_lag_is_the_ideal_integrator():
    tables = ring(4, 50, noise=PUSHED, links={"loss": 0.2})
    vehicles = simulate(Scenario(**tables, plant={"name": "vehicle", "control": "speed"}))
    np.testing.assert_array_equal(vehicles.states, simulate(Scenario(**tables)).states)


@pytest.mark.parametrize("ratio", [1e-4, 1.0, 1e6])
def test_the_filter_is_the_steady_kalman_filter(ratio):
    h = 0.05
    a, b, c = np.array([[1, h], [0, 1]]), np.array([[h * h / 2], [h]]), np.array([[1.0, 0.0]])
    p = solve_discrete_are(a.T, c.T, ratio * b @ b.T, np.eye(1))
    assert filter_gains(h * h * ratio**0.5, h) == approx((p[:, 0] / (p[0, 0] + 1)).tolist(), rel=1e-7)


def test_the_filter_knows_the_lag_and_the_limit_and_beats_other_weights():
    plant = {"name": "vehicle", "measures": "position", "lag": 0.3, "max_acceleration": 2.0, "velocity": 3.0}
    quiet = simulate(Scenario(**ring(4, 200, protocol=SECOND_ORDER, plant=plant)))
    assert quiet.estimates == approx(quiet.states, abs=1e-9)

    noise = {"process": {"kind": "gaussian", "intensity": 0.1}, "sensor": {"kind": "gaussian", "std": 0.3}}
    plant = {"name": "vehicle", "measures": "position"}
    runs = [
        simulate(Scenario(**ring(4, 20_000, protocol={**SECOND_ORDER, **own}, plant=plant, noise=noise)))
        for own in ({}, {"Q": 0.01}, {"Q": 1.0})
    ]
    best, *others = (np.mean((one.estimates - one.states) ** 2) for one in runs)
    assert best < 0.9 * min(others) and best < 0.3**2 / 2


@pytest.mark.parametrize("measures", ["both", "position"])
@pytest.mark.parametrize(
    "links", [{}, {"loss": 0.4, "burst": 3}, {"delay": 0.2}, {"loss": 0.2, "delay": 0.2, "jitter": 0.2}]
)
def test_followers_of_a_leader_at_a_constant_speed_have_no_steady_lag(links, measures):
    plant = {"lag": 0.1, "measures": measures, "velocity": 0.0}
    result = simulate(Scenario(**platoon(5, 150, links=links, plant=plant)))
    assert result.velocities[-1] == approx(20, abs=1e-6) and result.summary["tracking_error"]["final"] < 1e-6
    assert result.outcome == "agreed"


def test_without_extrapolation_each_lags_by_the_delay():
    tables = platoon(4, protocol={**SECOND_ORDER, "extrapolate": False}, links={"delay": 0.2})
    assert np.diff(simulate(Scenario(**tables)).states[-1, :, 0]) == approx([-10 - 20 * 0.2] * 3)


@pytest.mark.parametrize(("first", "lag"), [(20.0, 0.0), (20.0, 0.5), (0.0, 0.3), (30.0, 0.1)])
def test_a_leader_brakes_as_hard_as_asked_and_never_passes_its_last_waypoint(first, lag):
    leader = {"agent": "0", "waypoints": [400], "speed": 20.0, "acceleration": 2.0}
    result = simulate(Scenario(**platoon(2, leader=leader, plant={"lag": lag, "velocity": first})))
    place, speed = result.states[:, 0, 0], result.velocities[:, 0, 0]
    assert place.max() < 400 + 5e-3 and place[-1] == approx(400, abs=1e-6)
    assert (
        np.abs(np.diff(speed)).max() / 0.1 == approx(2.0, rel=5e-3) and np.isclose(speed, 20, atol=0.01).any()
    )


@pytest.mark.parametrize(
    ("route", "first", "end"),
    [
        ({"velocity": [0, 0]}, [20, 0], [100, 0]),
        ({"velocity": [0, 10]}, [10, 0], None),
        ({"waypoints": [[300, 0]], "speed": 20}, [-20, 0], [300, 0]),
        ({"waypoints": [[300, 0], [0, 0]], "speed": 20}, [20, 0], [0, 0]),
        ({"waypoints": [[0, 0], [100, 0], [100, 0], [200, 5], [200, 90]], "speed": 20}, [3, 9], [200, 90]),
        ({"waypoints": [[50, 0], [50, 50], [0, 50]], "speed": 20, "loop": True}, [0, 0], None),
        ({"waypoints": [[50, 0]], "speed": 20, "loop": True}, [0, 0], [50, 0]),
    ],
)
def test_a_leader_keeps_to_its_speed_and_acceleration_from_any_start_and_round_any_corner(route, first, end):
    tables = ring(3, 1500, protocol=SECOND_ORDER, initial={"state": [[0, 0]] * 3})
    leader = {"agent": "0", "acceleration": 2.0, **route}
    result = simulate(Scenario(**tables, leader=leader, plant={"name": "vehicle", "velocity": first}))
    velocities = result.velocities[:, 0]
    # In the round of a turn, that and the braking add up.
    changes = np.linalg.norm(np.diff(velocities, axis=0), axis=1) / 0.1
    assert np.quantile(changes, 0.98) < 2.05 and changes.max() < 4.1
    assert np.linalg.norm(velocities, axis=1).max() < 20.01
    assert end is None or result.states[-1, 0] == approx(end, abs=1e-6)
    for corner in route.get("waypoints", ()):
        assert np.linalg.norm(result.states[:, 0] - corner, axis=1).min() < 0.3


def test_a_leader_on_a_plant_of_its_own_starts_from_the_velocity_that_it_measures():
    tables = {**platoon(3, 10), "plant": {"name": SLED, "velocity": 20.0}}
    assert simulate(Scenario(**tables)).velocities == approx(20)


def test_a_leader_goes_round_a_loop_and_holds_a_place_against_noise():
    square = [[4, 0], [4, 4], [0, 4], [0, 0]]
    tables = ring(3, 1000, protocol=SECOND_ORDER, initial={"state": [[0, 0]] * 3})
    route = {"agent": "0", "waypoints": square, "speed": 1.0, "loop": True}
    places = simulate(Scenario(**tables, leader=route)).states[-200:, 0]
    assert np.abs(places - 2).max(axis=1) == approx(2, abs=0.1) and np.ptp(places, axis=0).min() > 3.9
    held = simulate(Scenario(**tables, leader={"agent": "0", "velocity": [0, 0]}, noise=PUSHED))
    assert np.abs(held.states[:, 0]).max() < 2.5


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"plant.control": "speed"},
            "second-order gives an acceleration, and this plant is commanded by speed",
        ),
        ({"plant.control": "force"}, "plant.control"),
        ({"plant.lag": -1}, "plant.lag: should be greater than or equal to 0"),
        ({"plant.mass": 3}, "give max_acceleration as the force over the mass"),
        ({"plant.lagg": 1}, 'did you mean "lag"'),
        ({"plant.velocity": [1, 2]}, "plant.velocity: should be a number, a vector of 1 coordinate"),
        ({"plant.velocity": [[1], [2, 3], [4]]}, "plant.velocity: should be a number"),
        ({"plant.max_speed": 5}, 'agent "0" starts above its top speed'),
        ({"protocol.kp": -1}, "protocol.kp: should be greater than or equal to 0"),
        (
            {"leader.acceleration": 9, "plant.max_acceleration": 3},
            "above the leader's plant.max_acceleration",
        ),
        ({"leader.acceleration": 1, "plant": None, "protocol.name": "laplacian"}, "needs a vehicle"),
        (
            {"convergence.velocity_tolerance": 1, "plant": None, "protocol.name": "laplacian"},
            "needs vehicles",
        ),
        ({"leader": None, "signal.value": {"kind": "bias", "value": 1}}, "cannot follow signals"),
    ],
)
def test_bad_input_is_refused(changes, said):
    with pytest.raises(InputError, match=said):
        Scenario(**platoon(3)).set(changes)
