import os
import signal

import numpy as np
import pytest

import minergy
from minergy import Scenario
from tests.support import (
    NOISE,
    assert_same_trace,
    cli,
    cli_json,
    events,
    ring,
    started,
    wait_for,
    write_scenario,
)

LAWS = """
from collections import deque
from statistics import median

import minergy
from limits_of_mine import MOST

class Smoothed(minergy.Protocol):
    defaults = {"window": 3}
    link_defaults = {"trust": 1.0}
    extras = 1

    def start(self):
        self.recent = deque(maxlen=self.agent.parameters["window"])
        self.trust = dict(zip(self.agent.neighbours, self.agent.link_parameters["trust"]))
        self.unsaved = lambda: None

    def send(self, shared):
        return shared, len(self.recent)

    def step(self, own, heard):
        self.recent.append(own)
        self.estimate = median(self.recent)
        print("a plug-in may print")
        pulls = [self.trust[name] * (value - own) for name, value in heard.items() if heard.extras(name)[0]]
        return max(-MOST, min(MOST, sum(pulls)))

class Plain(minergy.Protocol):
    def step(self, own, heard):
        return sum(value - own for value in heard.values())

class Faulty(minergy.Protocol):
    def step(self, own, heard):
        return 1 / (self.agent.name != "2" or heard.round < 5)

class Silent(minergy.Protocol):
    def step(self, own, heard):
        pass

class Wild(minergy.Protocol):
    def step(self, own, heard):
        return float("nan") if (heard.round, self.agent.name, self.agent.coordinate) == (5, "1", 1) else 0.0

class Unsendable(Plain):
    defaults = {"shape": abs}

class Endless(Plain):
    extras = 1

    def send(self, shared):
        return shared, float("inf")
"""
PLANTS = """
import os, pathlib, signal
import minergy

class Cart(minergy.Plant):
    defaults = {"lag": 0.5}

    def start(self):
        self.place, self.speed = self.initial, 0.0

    def sense(self):
        return self.place

    def actuate(self, control):
        self.speed += self.parameters["lag"] * (control - self.speed)
        self.place += self.step * self.speed

    def save(self):
        return self.speed

    def restore(self, saved):
        self.speed = saved

class Device(Cart):
    hardware = True
    defaults = {"lag": 1.0, "fails": False, "hurried": False}

    def actuate(self, control):
        if self.parameters["fails"]:
            raise OSError("motor unplugged")
        super().actuate(control)

    def stop(self):
        if self.parameters["hurried"]:
            os.kill(os.getpid(), signal.SIGTERM)
        with pathlib.Path(__file__).with_name("stopped").open("a") as log:
            log.write(self.name)
"""
SCRIPT = [{"at": 1, "kill": [1]}, {"at": 2, "restart": [1]}]


@pytest.fixture(autouse=True)
def modules(here):
    (here / "laws.py").write_text(LAWS)
    (here / "limits_of_mine.py").write_text("MOST = 5.0\n")
    (here / "plants.py").write_text(PLANTS)


def stopped(folder):
    return "".join(sorted((folder / "stopped").read_text()))


def test_a_plug_in_can_be_the_laplacian():
    scenario = Scenario(**ring(4, 50), noise=NOISE, links={"loss": 0.2, "delay": 0.1}, events=SCRIPT)
    own, built_in = (
        minergy.simulate(scenario.set({"protocol.name": name})) for name in ("laws:Plain", "laplacian")
    )
    np.testing.assert_allclose(own.states, built_in.states, rtol=0, atol=1e-12)


def test_a_protocol_and_a_plant_are_the_same_on_both_back_ends_and_travel_with_the_run(here):
    tables = ring(
        4,
        60,
        noise=NOISE,
        protocol={"name": "laws:Smoothed", "window": 5},
        plant={"name": "plants:Cart"},
        links={"loss": 0.1},
        override=[{"agent": 2, "plant": {"lag": 0.2}}, {"link": [0, 1], "protocol": {"trust": 0.3}}],
        events=SCRIPT,
    )
    file = write_scenario(here, tables)
    for command in ("run", "simulate"):
        assert cli_json(command, file, "--out", command, "--no-plot")["status"] == "completed"
    assert_same_trace(minergy.open_run("run"), minergy.open_run("simulate"))
    for module in here.glob("*.py"):
        module.unlink()
    cli("replay", "run", "--out", "again", "--no-plot")
    assert_same_trace(minergy.open_run("again"), minergy.open_run("run"))
    assert (
        cli_json("replay", "run", "--set", "protocol.name=metropolis", "--no-plot")["protocol"]
        == "metropolis"
    )
    assert cli_json("simulate", "again", "--out", "run", "--overwrite", "--no-plot")["status"] == "completed"


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_an_exception_shows_the_agent_and_the_plug_ins_own_traceback(here, command):
    file = write_scenario(here, ring(4, 100, protocol={"name": "laws:Faulty"}))
    said = cli(command, file, "--out", "out", "--no-plot", status=1).stderr
    assert 'agent "2" failed' in said
    assert said.count('File "') == 1
    assert 'laws.py", line' in said
    assert "ZeroDivisionError" in said
    summary = minergy.open_run("out").summary
    assert summary["status"] == "failed"
    assert command == "run" or summary["rounds"] == 4


def test_python_callers_get_an_exception_with_the_result():
    with pytest.raises(minergy.RunError, match="NoneType") as caught:
        minergy.simulate(Scenario(**ring(3, 9), protocol={"name": "laws:Silent"}))
    assert caught.value.result.summary["status"] == "failed"


@pytest.mark.parametrize("play", [minergy.run, minergy.simulate])
def test_a_control_that_is_no_number_ends_the_run_as_diverged(play):
    with pytest.warns(RuntimeWarning, match="not finite"):
        result = play(
            Scenario(
                **ring(4, 100),
                protocol={"name": "laws:Wild"},
                faults={"patience": 1e6},
                initial={"state": [[0, 1]] * 4},
            )
        )
    assert (result.summary["status"], result.summary["rounds"]) == ("diverged", 5)
    assert np.isfinite(result.states).all()


def test_hardware_is_stopped_by_a_run_and_never_touched_by_a_simulation(here):
    scenario = Scenario(**ring(3, 40), plant={"name": "plants:Device"}, events=SCRIPT)
    simulated = minergy.simulate(scenario)
    assert not (here / "stopped").exists()
    assert_same_trace(minergy.run(scenario), simulated)
    assert stopped(here) == "0112"


@pytest.mark.filterwarnings("ignore:agent .* was lost")
def test_sigterm_does_not_cut_a_plants_stop_short(here):
    hurried = [{"agent": 1, "plant": {"hurried": True}}]
    minergy.run(Scenario(**ring(3, 40), plant={"name": "plants:Device"}, override=hurried))
    assert stopped(here) == "012"


def test_what_cannot_travel_is_refused_in_words():
    with pytest.raises(minergy.InputError, match="cannot be sent to its agent"):
        minergy.run(Scenario(**ring(3, 9), protocol={"name": "laws:Unsendable"}))
    with pytest.raises(minergy.RunError, match="not finite"):
        minergy.simulate(Scenario(**ring(3, 9), protocol={"name": "laws:Endless"}))


def test_a_replay_finds_a_new_law_in_the_working_folder():
    minergy.simulate(Scenario(**ring(3, 9)), "first")
    assert cli_json("replay", "first", "--set", "protocol.name=laws:Plain", "--no-plot")["rounds"] == 9


def test_every_plant_is_stopped_when_one_fails(here):
    faulty = [{"agent": 1, "plant": {"fails": True}}]
    with pytest.raises(minergy.RunError, match=r'(?s)agent "1" failed.*motor unplugged'):
        minergy.run(Scenario(**ring(3, 40), plant={"name": "plants:Device"}, override=faulty))
    assert stopped(here) == "012"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_every_plant_is_stopped_when_the_coordinator_is(here, number):
    with started(
        "run", write_scenario(here, ring(3, 10**8, plant={"name": "plants:Device"})), "--out", "out"
    ) as run:
        wait_for(lambda: events("out", "started"))
        os.kill(run.pid, number)
        run.communicate(timeout=30)
    assert stopped(here) == "012"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"protocol": {"name": "nowhere:Law"}}, 'protocol.name: there is no module "nowhere"'),
        ({"protocol": {"name": "laws:Missing"}}, 'no subclass of minergy.Protocol named "Missing"'),
        (
            {"protocol": {"name": "laws:Smoothed", "windw": 2}},
            'protocol.windw: unknown key; did you mean "window"',
        ),
        ({"plant": {"name": "plants:Cart", "lagg": 2}}, 'plant.lagg: unknown key; did you mean "lag"'),
        ({"plant": {"name": "laws:Plain"}}, "no subclass of minergy.Plant"),
    ],
)
def test_a_wrong_reference_or_key_is_bad_input(tables, message):
    with pytest.raises(minergy.InputError, match=message):
        Scenario(**ring(3, 9), **tables)
