"""Vehicles and angles are alike on both engines, as processes, in controllers and programs, and in C."""

import random

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import Controller, InputError, Scenario, simulate
from minergy.model.laws import BUILT_IN
from tests.recording.test_gate import rewrite_summary
from tests.rigs.engines import assert_same_result, needs_compiler, on_both_engines
from tests.rigs.generated import built_and_run, generate
from tests.rigs.hosts import ending
from tests.rigs.random_scenarios import random_tables
from tests.support import NOISE, ROOT, assert_same_trace, ring
from tests.vehicles.cases import DAMPED, SECOND_ORDER, SLED, platoon
from tests.virtual.checks import Checks
from tests.virtual.episode import Episode
from tests.virtual.schedule import drawn

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
LIMITS = {"lag": 0.2, "max_speed": 4.0, "max_acceleration": 3.0}
PLANE = {"state": {"uniform": [-10, 10], "dimension": 2}}
WIDE = {"wrap": 360, "initial": {"state": [359, 170, 20, 200]}}
CASES = {
    "measured": {"protocol": SECOND_ORDER, "plant": {"name": "vehicle", **LIMITS}, "initial": PLANE},
    "estimated": {
        "protocol": SECOND_ORDER,
        "plant": {"name": "vehicle", **LIMITS, "measures": "position", "velocity": [1, -1]},
        "initial": PLANE,
        "formation": {"offsets": [[0, 0], [1, 0], [1, 1], [0, 1]]},
    },
    "by speed": {"plant": {"name": "vehicle", **LIMITS, "control": "speed"}},
    "plug-in": {"protocol": {"name": DAMPED}, "plant": {"name": "vehicle", **LIMITS}},
    "headings": WIDE,
    "references": {**WIDE, "protocol": {"name": "filtered-degroot"}},
    "wheels": {**WIDE, "protocol": SECOND_ORDER, "plant": {"name": "vehicle", "velocity": 100.0}},
}


def with_vehicles(tables, chance):
    plant = {key: value for key, value in LIMITS.items() if chance.random() < 0.5}
    plant |= {"measures": chance.choice(["both", "position"]), "velocity": 0.2}
    if chance.random() < 0.6 and "gain" not in tables["protocol"] and "override" not in tables:
        tables["protocol"] = {**SECOND_ORDER, "kp": 0.3, "kv": 0.5}
    else:
        plant["control"] = "speed"
    law = BUILT_IN.get(tables["protocol"]["name"])
    if law and law.wraps and "range" not in str(tables) and chance.random() < 0.4:
        tables["wrap"] = 7.0
    return {**tables, "plant": {"name": "vehicle", **plant}}


@needs_compiler
@pytest.mark.parametrize("seed", range(56))
def test_the_engines_agree_on_random_scenarios(seed):
    tables = with_vehicles(random_tables(seed), random.Random(seed))
    compiled, by_numpy = on_both_engines(simulate, Scenario(**tables))
    assert_same_result(compiled, by_numpy)
    np.testing.assert_allclose(compiled.velocities, by_numpy.velocities, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_an_episode_with_faults(seed, tmp_path):
    schedule = drawn(seed)
    schedule.tables.update(with_vehicles(schedule.tables, random.Random(seed)))
    schedule.devices = {}
    Checks(Episode(schedule, tmp_path).play()).all()


@pytest.mark.parametrize("case", CASES)
def test_processes_equal_the_simulation_and_their_replay(case, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    script = [{"at": 1, "kill": ["0", "2"]}, {"at": 2, "restart": ["0", "2"]}]
    end = [5, 5] if CASES[case].get("initial") is PLANE else 5
    tables = ring(4, 80, **CASES[case], events=script, leader={"agent": "0", "waypoints": [end], "speed": 2})
    scenario = Scenario(**tables, links={"loss": 0.2, "delay": 0.1, "jitter": 0.1}, noise=NOISE)
    run = minergy.run(scenario)
    for other in (simulate(scenario), minergy.replay(run)):
        assert_same_trace(other, run)
        if "plant" in tables:
            np.testing.assert_allclose(other.velocities, run.velocities, rtol=0, atol=1e-9)
        assert other.outcome == run.outcome


def test_in_real_time_followers_do_not_lag_and_a_crashed_run_is_judged_alike(tmp_path):
    tables = platoon(3, 2.0, 0.02, transport="udp", links={"delay": 0.05})
    run = minergy.run(Scenario(**tables).set({"time.mode": "realtime"}), tmp_path / "run")
    assert np.nanmin(run.ages) >= 2 and run.summary["tracking_error"]["peak"] < 1e-9
    assert_same_trace(minergy.replay(run), run)
    rewrite_summary(tmp_path / "run", status="running", velocity=None)
    assert minergy.open_run(tmp_path / "run").summary["velocity"] == run.summary["velocity"]


def test_a_plant_of_ones_own_moves_as_the_vehicle_does():
    for measures, keys in ((True, {}), (False, {"measures": "position"})):
        tables = ring(4, 100, protocol=SECOND_ORDER, links={"loss": 0.2}, initial=PLANE)
        own = simulate(Scenario(**tables, plant={"name": SLED, "measures": measures}))
        vehicle = simulate(Scenario(**tables, plant={"name": "vehicle", **keys}))
        assert_same_trace(own, vehicle)
        assert own.velocities == approx(vehicle.velocities, abs=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_controllers_that_are_saved_and_restored_give_the_simulations_controls(case, tmp_path):
    end = [5, 5] if CASES[case].get("initial") is PLANE else 5
    tables = ring(4, 60, **CASES[case], leader={"agent": "0", "waypoints": [end], "speed": 2})
    scenario = Scenario(**tables, links={"delay": 0.2}, record={"control": True})
    result, memories, sent = simulate(scenario), {}, []
    measures = "plant" in tables and "measures" not in tables["plant"]
    for name in scenario.names:
        scenario.save_part(name, tmp_path / name)
    for now, states in enumerate(result.states[:-1]):
        agents = [Controller(tmp_path / name) for name in scenario.names]
        for agent in agents if memories else ():
            agent.restore(memories[agent.name])
        velocities = result.velocities[now] if measures else [None] * 4
        given = list(zip(agents, states, velocities, strict=True))
        sent.append({agent.name: agent.send(own, velocity=velocity) for agent, own, velocity in given})
        for at, (agent, own, _) in enumerate(given):
            heard = {name: sent[now - 2][name] for name in agent.neighbours if now >= 2}
            control = agent.step(own, heard, ages=dict.fromkeys(heard, 0.2))
            assert np.ravel(control) == approx(result.controls[now, at], abs=1e-8)
        memories = {agent.name: agent.save() for agent in agents}


def test_a_controller_refuses_a_bad_velocity_or_age():
    agent = Controller(Scenario(**platoon(3)), "1")
    for given, said in (
        ({"velocity": [1, 2]}, "its velocity should be 1 number"),
        ({"velocity": 5.0, "ages": 0.1}, "ages should map"),
        ({"ages": {"0": float("nan")}}, "ages should map"),
        ({"ages": {"7": 0.1}}, 'does not hear "7"'),
    ):
        with pytest.raises(InputError, match=said):
            agent.step(0.0, {}, **given)
    assert agent.send(-10.0) == (0, 20), "a refused call has left its velocity"
    with pytest.raises(InputError, match="has no vehicles"):
        Controller(Scenario(**ring(3, 5)), "0").step(0.0, {}, velocity=1.0)


@pytest.mark.parametrize("measures", ["both", "position"])
def test_a_program_plays_a_vehicle(measures, hosts):
    plant = {"name": "vehicle", "measures": measures}
    tables = ring(4, 60, protocol=SECOND_ORDER, plant=plant, initial={"state": [3, 0, 1, 9]})
    coordinator = hosts.coordinator({**tables, "links": {"delay": 0.1}})
    hosts.node(names="123")
    place, speed = 3.0, 0.0
    with minergy.join(hosts.address, "0") as agent:
        while agent.next_round():
            push = agent.step(place, velocity=speed if measures == "both" else None)
            place, speed = place + 0.1 * speed + 0.005 * push, speed + 0.1 * push
    ending(coordinator)
    hosts.assert_as_simulated()


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_the_generated_c_passes_its_test_and_can_fail_it(case, single, tmp_path):
    generate(tmp_path, ring(4, 50, **CASES[case], links={"loss": 0.2, "delay": 0.1}, noise=NOISE), single)
    assert built_and_run(tmp_path, "minergy_test.c").startswith("passed")
    law, text = tmp_path / "minergy_law.c", (tmp_path / "minergy_law.c").read_text()
    if case != "by speed":
        law.write_text(
            text.replace("360.0", "361.0").replace("velocity[c] = velocit", "velocity[c] = 1 + velocit")
        )
        with pytest.raises(AssertionError, match="FAILED"):
            built_and_run(tmp_path, "minergy_test.c")


def test_the_generated_c_takes_a_compass_and_late_messages_as_a_controller_does(tmp_path):
    tables = ring(3, 5, protocol=SECOND_ORDER, wrap=360)
    generate(tmp_path, tables)
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "minergy_law.h"
        int main(void) {
            minergy_agent self;
            minergy_real own[] = {358, 359.5, 1, 2}, speed = 12, message[] = {3, 10}, control;
            minergy_start(&self, 0, own);
            for (int now = 0; now < 4; now++) {
                if (now == 1) minergy_velocity(&self, &speed);
                minergy_measure(&self, own + now);
                minergy_hear_late(&self, 1, message, 0.3);
                minergy_step(&self, &control);
                printf("%.17g ", control);
            }
            return 0;
        }
    """)
    agent = Controller(Scenario(**tables), "0")
    controls = [
        agent.step(own, {"1": (3, 10)}, velocity=12 if now == 1 else None, ages={"1": 0.3})
        for now, own in enumerate([358, 359.5, 1, 2])
    ]
    assert [*map(float, built_and_run(tmp_path, "main.c").split())] == approx(controls, abs=1e-9)
    assert controls[:2] == approx([8 + 2 * 10, 6.5 + 2 * -2])
