"""A replay checks itself against its run, and refuses the changes that the recorded deliveries overrule."""

import json
import sys

import numpy as np
import pytest

import minergy
from minergy.recording.files import streams
from tests.cli.in_process import command, command_json
from tests.support import assert_same_trace, ring

pytestmark = pytest.mark.usefixtures("here")

_PLUG_INS = """
from pathlib import Path

import minergy


class Reader(minergy.Protocol):
    '''From the round that the file names, it adds what the file says.'''

    steps = 0

    def step(self, own, heard):
        if not self.steps:
            self.since, self.push = map(float, Path("v").read_text().split())
        self.steps += 1
        return self.push * (self.steps > self.since)


class Device(minergy.Plant):
    hardware = True
"""
LOSSY = {"links": {"loss": 0.3, "delay": 0.1}, "noise": {"link": {"kind": "gaussian", "std": 0.1}}}
PAIR = {"agent": ["1", "4"]}


@pytest.fixture
def reading(here):
    """Records a run, and then changes the file that its law reads."""
    (here / "outside.py").write_text(_PLUG_INS)

    def record(then, rounds=40, **tables):
        (here / "v").write_text("0 0")
        scenario = minergy.Scenario(**ring(3, rounds, protocol={"name": "outside:Reader"}, **tables))
        result = minergy.simulate(scenario, "run")
        (here / "v").write_text(then)
        return result

    return record


def test_the_command_names_the_first_round_that_differs_and_fails(reading):
    reading("16 1")
    done = command("replay", "run", "--no-plot", "--json", status=1)
    summary = json.loads(done.stdout)
    assert 'error: the replay first differs from its run in round 17: the state of agent "0"' in done.stderr
    assert (summary["status"], summary["rounds"], summary["converged"]) == ("failed", 40, False)


@pytest.mark.parametrize(
    ("then", "tables", "said"),
    [
        ("39 1", {}, "round 40:"),
        ("1500 1", {"rounds": 1600}, "round 1,501:"),
        ("16 1", {"record": {"every": 7}}, r"round 21 \(the trace keeps none between 14 and that\)"),
        ("36 1", {"record": {"every": 7}}, "round 40 "),
        ("5 1e-13", {"initial": {"state": [0, 1e-9, 2e-9]}}, "round 6:"),
        ("5 0.1", {"initial": {"state": [1.7e9, 1.7e9, 1.7e9 + 1]}}, "round 6:"),
        ("5 0.001", {"initial": {"state": [1.7e9, 1.7e9, 1.7e9 + 1e-3]}, "rounds": 8}, "round 6:"),
        ("16 1", {"events": [{"at": 1, "kill": ["0"]}]}, 'round 17: the state of agent "1"'),
        ("16 1", {"formation": {"offsets": [[0, 1], [2, 3], [4, 5]]}}, "round 17:"),
    ],
)
def test_the_function_does_so_too(reading, here, then, tables, said):
    result = reading(then, **tables)
    with pytest.raises(minergy.RunError, match=said) as caught:
        minergy.replay(result)
    assert caught.value.result.rounds[-1] == result.rounds[-1]
    (here / "v").write_text("0 0")
    assert_same_trace(minergy.replay(result), result)


@pytest.mark.parametrize(
    "changes", [{"record.every": 9}, {"convergence.tolerance": 1.0}, {"seed": 1}, {"links.loss": 0.0}]
)
def test_a_change_that_leaves_the_run_as_it_was_is_checked_too(reading, changes):
    with pytest.raises(minergy.RunError, match="round 17:"):
        minergy.replay(reading("16 1"), changes)


def test_a_replay_that_diverges_names_the_round_too(reading):
    with pytest.warns(RuntimeWarning) as said:
        assert minergy.replay(reading("16 1.7e308")).summary["status"] == "diverged"
    assert any("round 17:" in str(warning.message) for warning in said)


def test_an_edited_scenario_is_found_out(here):
    minergy.simulate(minergy.Scenario(**ring(3, 20)), "run")
    file = here / "run/scenario.toml"
    file.write_text(file.read_text().replace("gain = 1.0", "gain = 2.0"))
    assert command("replay", "run", "--no-plot", status=None).status in (1, 2)


def crash(folder, last):
    """Leave the run as if it had died just after writing the row of that round."""
    rows = streams.Rows.joined(list(streams.read_rows(folder / "trace.arrows", 3, 10**9)))
    trace = streams.Stream(folder / "trace.arrows")
    trace.write(rows[: last + 1].columns())
    trace.close()
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps({**summary, "status": "running"}))


@pytest.mark.parametrize("last", [10, 15, 20])
@pytest.mark.parametrize("law", ["minimum-energy", "outside:Reader"])
def test_a_run_that_crashed_as_an_agent_went_or_came_replays(reading, here, last, law):
    (here / "v").write_text("0 1")
    script = [{"at": 1, "kill": ["0"]}, {"at": 2, "restart": ["0"]}]
    scenario = minergy.Scenario(**ring(3, 40, protocol={"name": law}, events=script, **LOSSY))
    crash(minergy.simulate(scenario, "run").folder, last)
    assert command_json("replay", "run", "--no-plot")["rounds"] == last


def test_hardware_makes_it_a_warning_unless_the_run_had_stand_ins_too(reading, here):
    reading("16 1", plant={"name": "outside:Device"})
    assert "round 17:" in command("replay", "run", "--no-plot", status=1).stderr
    file = here / "run/summary.json"
    file.write_text(file.read_text().replace('"backend": "simulate"', '"backend": "local"'))
    with pytest.warns(RuntimeWarning, match="round 17: .* stands in for a device"):
        assert minergy.replay("run").summary["status"] == "completed"


@pytest.fixture(scope="module")
def recorded():
    override = [{"agent": "2", "links": {"loss": 0.6}}]
    leader = {"agent": "0", "waypoints": [[1.0]], "speed": 1.0}
    return minergy.simulate(minergy.Scenario(**ring(6, 30, override=override, leader=leader, **LOSSY)))


def overriding(**tables):
    return {"override": [{"agent": "2", "links": {"loss": 0.6}}, {**PAIR, **tables}]}


@pytest.mark.parametrize(
    "changes",
    [
        *(
            overriding(links={key: value})
            for key, value in {
                "loss": 1.0,
                "delivery": 0.5,
                "burst": 3,
                "delay": 0.5,
                "jitter": 0.1,
                "range": 2.0,
                "trace": {"delays": [0.1, np.nan]},
            }.items()
        ),
        {"override.0.agent": "3"},
        {"override.0.links.loss": 0.1},
        {"override.0": {"link": ["1", "2"], "links": {"loss": 0.6}}},
        {"override": None},
        {"links": {"quantum": 0.1}},
        {"links.loss": 0.5},
        {"leader": None},
        {"leader.agent": "1"},
        {"transport": "udp"},
        {"time.duration": 1.0},
        {"events": [{"at": 1, "kill": ["1"]}]},
    ],
)
def test_whatever_would_change_the_deliveries_is_refused(recorded, changes):
    with pytest.raises(minergy.InputError, match="keeps the recorded deliveries"):
        minergy.replay(recorded, changes)


@pytest.mark.parametrize(
    "changes",
    [
        overriding(links={"quantum": 0.5}),
        overriding(protocol={"gain": 0.5}, noise={"link": {"kind": "gaussian", "std": 1.0}}),
        {"links.quantum": 0.5},
        {"leader.speed": 0.5},
    ],
)
def test_any_other_change_gives_what_a_simulation_gives(recorded, changes):
    again = minergy.replay(recorded, changes)
    assert_same_trace(again, minergy.simulate(recorded.scenario.set(changes)))
    assert np.abs(again.states - recorded.states).max() > 1e-3


def test_a_plug_in_that_is_gone_can_be_replaced(here, monkeypatch):
    (site := here / "site").mkdir()
    (site / "gone.py").write_text("from minergy.model.laws.laplacian import Laplacian as Law\n")
    with monkeypatch.context() as installed:
        installed.syspath_prepend(site)
        result = minergy.simulate(minergy.Scenario(**ring(6, 20, protocol={"name": "gone:Law"}, **LOSSY)))
    del sys.modules["gone"]
    law = {"protocol.name": "metropolis"}
    assert minergy.replay(result, law).summary["status"] == "completed"
    with pytest.raises(minergy.InputError, match="keeps the recorded deliveries"):
        minergy.replay(result, {**law, "override": [{**PAIR, "links": {"loss": 1.0}}]})
