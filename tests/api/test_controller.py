"""One agent's law in a loop of the caller's own."""

import json
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import Controller, InputError, PluginError, Scenario
from minergy.common.installation import LEFT_OUT
from tests.support import FIRST_ORDER, ROOT, ring

SAMPLES = ROOT / "tests/api/samples"
KITE = {"edges": [["a", "b", 1], ["b", "c", 2], ["c", "a", 0.5], ["c", "d", 1]]}
EXAMPLES = ["event_triggered", "gossip", "lying_agent"]


def looped(scenario, simulated, restarting=False):
    """The states and estimates of controllers that hear over the links which delivered in `simulated`."""
    controllers = [Controller(scenario, name) for name in scenario.names]
    links = list(zip(simulated.links["source"], simulated.links["target"], strict=True))
    states, estimates = [simulated.states[0]], [simulated.estimates[0]]
    for now, ages in enumerate(simulated.ages):
        if restarting and now % 7 == 0:
            memories, controllers = (
                [one.save() for one in controllers],
                [Controller(scenario, name) for name in scenario.names],
            )
            for controller, memory in zip(controllers, memories, strict=True):
                controller.restore(memory)
        sent = {one.name: one.send(own) for one, own in zip(controllers, states[-1], strict=True)}
        came = [link for link, age in zip(links, ages, strict=True) if age == 0]
        controls = [
            one.step(own, {source: sent[source] for source, target in came if target == one.name})
            for one, own in zip(controllers, states[-1], strict=True)
        ]
        states.append(states[-1] + scenario.step * np.reshape(controls, states[0].shape))
        estimates.append(np.reshape([one.estimate for one in controllers], states[0].shape))
    return np.array([states, estimates])


def assert_loop_equals_simulation(scenario, restarting=False):
    simulated = minergy.simulate(scenario)
    expected = [simulated.states, simulated.estimates]
    np.testing.assert_allclose(looped(scenario, simulated, restarting), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("law", FIRST_ORDER)
def test_a_loop_of_controllers_equals_simulate(law):
    scenario = Scenario(KITE, protocol={"name": law}, time={"step": 0.1, "duration": 6})
    assert_loop_equals_simulation(scenario)
    plane = {"uniform": [-5, 5], "dimension": 2}
    harder = {"initial.estimate": plane, "formation.offsets": plane, "links.loss": 0.3}
    assert_loop_equals_simulation(scenario.set(harder), restarting=True)


@pytest.mark.parametrize("name", EXAMPLES)
def test_so_does_one_under_a_plug_in(name):
    changes = {"initial.state": {"uniform": [-5, 5], "dimension": 2}, "time.duration": 2}
    assert_loop_equals_simulation(minergy.load(ROOT / f"examples/{name}.toml", changes), restarting=True)


def test_a_memory_from_between_send_and_step_begins_the_round_again():
    first, second = (Controller(ROOT / "examples/gossip.toml", "0") for _ in range(2))
    first.step(8.0, {})
    sent = first.send(8.0)
    second.restore(first.save())
    assert second.send(8.0) == sent and second.step(8.0, {"1": (1, 1)}) == first.step(8.0, {"1": (1, 1)})


def test_under_a_plain_law_neighbours_measurements_serve_and_send_is_not_needed():
    scenario = Scenario(**ring(3, 5, protocol={"name": "laplacian"}, formation={"offsets": [0, 10, 20]}))
    controller = Controller(scenario, 1)
    control = controller.step(11, {0: 3.0, "2": None})
    assert (control, type(control), controller.send(11.0)) == (3 - (11 - 10), float, 11.0)
    assert controller.step(11, {"0": float("nan"), "2": np.float32(25)}) == 5 - 1


def test_it_starts_from_the_first_measurement_and_messages_survive_json():
    scenario = Scenario(**ring(3, 5, protocol={"name": "filtered-admm"}))
    controllers, places = {name: Controller(scenario, name) for name in "012"}, {"0": 100, "1": 200, "2": 600}
    for _ in range(400):
        sent = json.loads(json.dumps({name: one.send(places[name]) for name, one in controllers.items()}))
        for name, one in controllers.items():
            places[name] += one.period * one.step(places[name], {j: sent[j][name] for j in one.neighbours})
    assert list(places.values()) == approx([300] * 3, abs=1e-9)


@pytest.mark.parametrize(
    ("own", "heard", "said"),
    [
        (np.nan, {}, "should be 1 finite number"),
        ([1, 2], {}, "should be 1 finite number"),
        ("1", {}, "should be 1 finite number"),
        (1, [2, 3], "heard should map"),
        (1, {"2": (1, 1)}, 'does not hear "2"'),
        (1, {"1": 2.0}, "what its controller's send gave: 2 × 1 number"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(own, heard, said):
    controller = Controller(Scenario(**ring(4, 5, protocol={"name": "push-sum"})), "0")
    before = controller.save()
    with pytest.raises(InputError, match=said):
        controller.step(own, heard)
    assert controller.save() == before


def test_a_foreign_or_damaged_memory_or_part_is_refused(here):
    scenario = Scenario(**ring(4, 5))
    memory = Controller(scenario, "0").save()
    for other in (Controller(scenario, "1"), Controller(scenario.set({"protocol.name": "laplacian"}), "0")):
        with pytest.raises(InputError, match="another agent, law"):
            other.restore(memory)
    for damaged in (memory[:-3], b"", "text", None):
        with pytest.raises(InputError, match="damaged"):
            Controller(scenario, "0").restore(damaged)
    scenario.save_part("0", "0.part")
    with pytest.raises(InputError, match='is the part of agent "0"'):
        Controller("0.part", "1")
    with pytest.raises(InputError, match='has no agent "9"'):
        Controller(scenario, "9")
    whole = (here / "0.part").read_bytes()
    for body, said in ((whole[:-9], "damaged"), (whole.replace(b"format\x01", b"format\x02"), "upgrade")):
        (here / "0.part").write_bytes(body)
        with pytest.raises(InputError, match=said):
            Controller("0.part")


def test_a_plug_ins_fault_comes_with_its_traceback(here):
    (here / "faulty.py").write_text(
        "import minergy\nclass Law(minergy.Protocol):\n"
        "    def step(self, own, heard):\n        return 1 / own\n"
    )
    with pytest.raises(PluginError, match=r"(?s)faulty\.py.*ZeroDivisionError"):
        Controller(Scenario(**ring(3, 5, protocol={"name": "faulty:Law"})), "0").step(0, {})


def test_a_saved_part_and_join_need_none_of_the_large_libraries(here):
    scenario = minergy.load(ROOT / "examples/gossip.toml")
    scenario.save_part("3", "robot/3.part")
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({LEFT_OUT!r})); import minergy; minergy.join\n"
        "print(minergy.Controller('robot/3.part').send(4.0))\n"
        f"minergy.Controller({str(ROOT / 'examples/gossip.toml')!r}, '3')"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=60, check=False
    )
    assert done.stdout == f"{Controller(scenario, '3').send(4.0)}\n"
    assert "Scenario.save_part" in done.stderr.splitlines()[-1]


def test_a_stored_part_and_memory_of_format_1():
    """Agent b of a path a, b, c under admm with α = 1/2 and c = 1, after hearing 3 from a at rest at 1."""
    controller = Controller(SAMPLES / "format-1.part")
    controller.restore((SAMPLES / "format-1.memory").read_bytes())
    assert (controller.round, controller.send(1.0)) == (1, approx({"a": 2 / 3, "c": 5 / 3}))
