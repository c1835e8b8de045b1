"""Signals are followed alike by both engines, processes, controllers, programs and the generated C."""

import math
import random
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import Controller, InputError, Scenario, simulate
from tests.recording.test_gate import rewrite_summary
from tests.rigs.generated import built_and_run, generate
from tests.rigs.hosts import ending
from tests.rigs.random_scenarios import random_tables
from tests.signals.cases import ADMM, FOLLOWER, MIXED, THERMOMETER, temperature, write_table
from tests.support import FIRST_ORDER, NOISE, ROOT, assert_same_trace, events, ring

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
LAWS = [*FIRST_ORDER, FOLLOWER]
SCRIPT = [{"at": 1, "kill": ["1"]}, {"at": 2, "restart": ["1"]}]
FAULTS = {"3": "raise", "4": "nan", "10": "nothing", "12": "text", "14": "two"}


@pytest.fixture
def table(tmp_path):
    walks = np.cumsum(np.random.default_rng(1).normal(size=(60, 4)), axis=0)
    return {
        "file": write_table(tmp_path / "t.csv", 17.3 * np.arange(60) ** 1.2, walks),
        "noise": MIXED["noise"],
    }


@pytest.mark.parametrize("seed", range(36))
def test_the_engines_agree_on_random_scenarios(seed, monkeypatch):
    tables = {key: value for key, value in random_tables(seed).items() if key != "leader"}
    if random.Random(seed).random() < 0.5:
        del tables["initial"]
        tables.pop("formation", None)
    scenario = Scenario(**tables, signal=MIXED)
    compiled = simulate(scenario)
    monkeypatch.setenv("MINERGY_ENGINE", "numpy")
    plain = simulate(scenario)
    assert (compiled.summary["engine"], plain.summary["engine"]) == ("compiled", "numpy")
    np.testing.assert_allclose(compiled.states, plain.states, rtol=1e-7, atol=1e-7)
    np.testing.assert_array_equal(compiled.signals, plain.signals)


@pytest.mark.parametrize("law", LAWS)
def test_processes_equal_the_simulation_and_their_replay(law, table, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    own = [{"agent": "2", "signal": {"value": MIXED["value"]}}]
    tables = ring(4, 60, protocol={"name": law}, signal=table, events=SCRIPT, override=own)
    scenario = Scenario(**tables, links={"loss": 0.2}, noise={"sensor": NOISE["sensor"]})
    run, simulated = minergy.run(scenario), simulate(scenario)
    for other in (simulated, minergy.replay(run)):
        assert_same_trace(other, run)
        np.testing.assert_array_equal(other.signals, run.signals)
        assert other.summary["tracking_error"] == approx(run.summary["tracking_error"])


def test_a_table_is_followed_in_real_time_and_judged_after_a_crash(table, tmp_path):
    tables = ring(4, 60, 0.02, protocol=ADMM, signal=table, mode="realtime", transport="udp")
    run = minergy.run(Scenario(**tables), tmp_path / "run")
    assert_same_trace(minergy.replay(run), run)
    true = simulate(Scenario(**tables)).signals
    np.testing.assert_array_equal(run.signals, np.where(np.isnan(run.signals), np.nan, true))
    rewrite_summary(tmp_path / "run", status="running", tracking_error=None)
    crashed = minergy.open_run(tmp_path / "run").summary
    assert crashed["tracking_error"] == approx(run.summary["tracking_error"])


def test_a_plug_in_reads_the_signal_in_python_and_compiled(monkeypatch):
    tables = ring(5, 50, 1.0, signal={"value": MIXED["value"]}, links={"loss": 0.2})
    built_in = simulate(Scenario(**tables, protocol={"name": "laplacian", "gain": 0.25}))
    for engine in ("compiled", "numpy"):
        monkeypatch.setenv("MINERGY_ENGINE", engine)
        own = simulate(Scenario(**tables, protocol={"name": FOLLOWER}))
        assert own.summary["engine"] == engine and own.states == approx(built_in.states)


@pytest.mark.parametrize("law", LAWS)
def test_controllers_that_are_saved_and_restored_equal_the_simulation(law, tmp_path):
    signal = {"value": MIXED["value"], "R": 0.01, "Q": 0.1}
    scenario = Scenario(
        **ring(3, 30, protocol={"name": law}, signal=signal, initial={"state": [[1, 2], [3, 4], [0, 9]]})
    )
    result, memories = simulate(scenario), {}
    state = result.states[0]
    for name in scenario.names:
        scenario.save_part(name, tmp_path / name)
    for readings, expected in zip(result.signals, result.states[1:], strict=False):
        agents = [Controller(tmp_path / name) for name in scenario.names]
        for agent in agents if memories else ():
            agent.restore(memories[agent.name])
        given = list(zip(agents, state, readings, strict=True))
        sent = {agent.name: agent.send(own, signal=reading) for agent, own, reading in given}
        controls = [
            agent.step(own, {name: sent[name] for name in agent.neighbours}, signal=reading)
            for agent, own, reading in given
        ]
        state, memories = state + 0.1 * np.array(controls), {agent.name: agent.save() for agent in agents}
        assert state == approx(expected, abs=1e-9)


def test_a_controller_holds_a_bad_reading_and_refuses_a_missing_one():
    scenario = Scenario(**ring(3, 5, 1.0, protocol={"name": "laplacian"}, signal={}))
    agent = Controller(scenario, "0")
    assert [agent.step(0.0, {}, signal=one) for one in (None, 5, math.nan, None, 7)] == [0, 5, 0, 0, 2]
    for given, said in (({}, "pass this round's reading"), ({"signal": [1, 2]}, "should be 1 number")):
        with pytest.raises(InputError, match=said):
            agent.step(0.0, {}, **given)
    with pytest.raises(InputError, match=r"has no \[signal\]"):
        Controller(scenario.set({"signal": None}), "0").step(0.0, {}, signal=1.0)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("signal", "single"), [(MIXED, False), ({"R": 0.01, "Q": 0.1}, True)])
def test_the_generated_c_follows_signals(law, signal, single, tmp_path):
    generate(tmp_path, ring(4, 50, protocol={"name": law}, signal=signal, links={"loss": 0.2}), single)
    assert built_and_run(tmp_path, "minergy_test.c").startswith("passed")
    law = tmp_path / "minergy_law.c"
    law.write_text(law.read_text().replace("= signal[c];", "= signal[c] * (real)1.01;"))
    with pytest.raises(AssertionError, match="FAILED"):
        built_and_run(tmp_path, "minergy_test.c")


def test_the_generated_c_holds_a_reading_that_is_not_finite(tmp_path):
    generate(tmp_path, ring(3, 5, 1.0, protocol={"name": "laplacian", "gain": 0.1}, signal={}))
    (tmp_path / "main.c").write_text("""
        #include <math.h>
        #include <stdio.h>
        #include "minergy_law.h"
        int main(void) {
            minergy_agent self;
            minergy_real own = 0, control, readings[] = {NAN, 5, INFINITY, 7};
            minergy_start(&self, 0, &own, readings);
            for (int now = 0; now < 4; now++) {
                minergy_measure(&self, &own, readings + now);
                minergy_step(&self, &control);
                printf("%g ", control);
            }
            return 0;
        }
    """)
    assert built_and_run(tmp_path, "main.c").split() == ["0", "5", "0", "2"]


@pytest.mark.parametrize("play", [simulate, minergy.run])
def test_a_bad_reading_holds_the_last_and_is_an_event(play, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    faulty = [{"agent": "1", "plant": {"faults": FAULTS}}]
    result = play(
        Scenario(**ring(4, 400, protocol=ADMM, signal={}, plant={"name": THERMOMETER}, override=faulty))
    )
    held = [2 if now in (3, 4) else now - (str(now) in FAULTS) for now in range(400)]
    assert result.signals[:, 1, 0].tolist() == [temperature("1", now) for now in [*held, 399]]
    assert result.states[0, :, 0].tolist() == [0, 10, 20, 30]
    for one in (result, again := minergy.replay(result)):
        said = [
            (event["event"], event["round"])
            for event in one.events
            if event.get("agent") == "1" and "pid" not in event
        ]
        assert said == list(zip(["misread", "recovered"] * 4, [3, 5, 10, 11, 12, 13, 14, 15], strict=True))
        assert (one.outcome, one.summary["misread_agents"]) == ("agreed", ["1"])
        assert "OSError: the bus is busy" in one.summary["warnings"][0]
    assert_same_trace(again, result)


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_real_devices_are_judged_and_replayed_by_what_they_read(mode, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    device = {"name": "tests.signals.cases:RealThermometer"}
    faulty = [{"agent": "2", "plant": {"faults": {"0": "raise", "1": "nan"}}}]
    tables = ring(4, 80, 0.05, mode, protocol=ADMM, signal={}, plant=device, override=faulty, events=SCRIPT)
    scenario = Scenario(**tables, record={"every": 3})
    result = minergy.run(scenario)
    assert np.isnan(result.signals[0, 2, 0]) and np.nanstd(result.signals[:, 0]) > 0.5
    assert result.summary["final"]["signal_mean"] == approx(result.signals[-1].mean(axis=0))
    assert_same_trace(again := minergy.replay(result), result)
    assert again.summary["tracking_error"] == approx(result.summary["tracking_error"])
    other = minergy.replay(result, {"protocol": {"name": "metropolis"}})
    np.testing.assert_array_equal(other.signals, result.signals)
    with pytest.raises(InputError, match="stands in for a real device's readings"):
        simulate(scenario)
    assert simulate(scenario.set({"signal": MIXED})).summary["status"] == "completed"


class Lights(minergy.Plant):
    def sense(self):
        return self.initial

    def actuate(self, control):
        self.initial += self.step * control

    def signal(self):
        raise SystemExit


def test_a_plant_with_a_method_of_that_name_is_left_alone_without_the_table():
    tables = ring(3, 20)
    result = simulate(Scenario(**tables, plant={"name": f"{__name__}:Lights"}))
    assert_same_trace(result, simulate(Scenario(**tables)))
    assert "only if the scenario has [signal]" in result.summary["notes"][0]


@pytest.mark.parametrize("own", [True, False])
def test_a_program_brings_its_own_signal_or_reads_the_scenarios(own, hosts, table):
    coordinator = hosts.coordinator(ring(4, 50, protocol=ADMM, signal=table, initial={"state": 0}))
    hosts.node(names="123")
    place, readings = 0.0, [None if now == 7 else 100.0 + now for now in range(51)]
    with minergy.join(hosts.address, "0") as agent:
        while agent.next_round():
            place += agent.period * (agent.step(place, signal=readings.pop(0)) if own else agent.step(place))
    ending(coordinator)
    result = hosts.assert_replays()
    if own:
        assert result.signals[5:9, 0, 0].tolist() == [105, 106, 106, 108]
        assert [event["round"] for event in events(hosts.run, "misread")] == [7]
    else:
        hosts.assert_as_simulated()


def test_a_node_is_sent_its_column_and_needs_no_file(hosts, table, tmp_path):
    coordinator = hosts.coordinator(ring(4, 9000, protocol=ADMM, signal=table, transport="udp"))
    moved = Path(table["file"]).rename(tmp_path / "moved")
    hosts.node(names="0123", cwd=tmp_path.parent)
    ending(coordinator)
    moved.rename(table["file"])
    hosts.assert_as_simulated()
