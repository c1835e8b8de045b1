import gc
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import minergy
from minergy import Scenario
from tests.support import NOISE, assert_same_trace, ring, write_scenario


def test_a_networkx_graph_with_weights_and_direction():
    graph = nx.DiGraph([("leader", ("x", 1), {"weight": 2.0})])
    scenario = Scenario(graph, initial={"state": np.array([4.0, 0.0])}, protocol={"name": "laplacian"})
    result = minergy.simulate(scenario.set({"time": {"step": 0.1, "duration": 1}}))
    assert result.names == scenario.names == ["leader", "('x', 1)"]
    assert result.states[1, :, 0] == pytest.approx([4, 0.8])
    assert result.times[[0, -1]].tolist() == [0, 1]


def test_set_leaves_the_original_alone_and_reaches_into_lists():
    scenario = Scenario(**ring(4, 10), noise={"link": [NOISE["link"]]})
    other = scenario.set({"noise.link.0.std": 9.0, "network.agents": 6, "time.step": 0.5, "time.mode": None})
    assert (len(scenario.names), scenario.rounds, len(other.names), other.rounds) == (4, 10, 6, 2)
    assert [one.to_dict()["noise"]["link"][0]["std"] for one in (scenario, other)] == [0.2, 9.0]


def test_another_seed_gives_another_random_graph():
    scenario = Scenario({"graph": "random", "agents": 30}, time={"duration": 1})
    links = [minergy.simulate(one).links["source"].tolist() for one in (scenario, scenario.set({"seed": 2}))]
    assert links[0] != links[1]


def test_a_saved_scenario_runs_the_same_from_its_new_place(here):
    (here / "start.csv").write_text("agent,state\n0,1\n2,5\n1,3\n")
    scenario = Scenario(nx.path_graph(3), initial={"state": {"file": "start.csv"}}, noise=NOISE)
    scenario.save(here / "deep" / "copy.toml")
    copy = minergy.simulate(here / "deep" / "copy.toml")
    assert copy.states[0, :, 0].tolist() == [1, 3, 5]
    assert_same_trace(copy, minergy.simulate(scenario))


def test_paths_count_from_the_scenario_file(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\na,b\n")
    assert minergy.load(write_scenario(tmp_path, {"network": {"file": "edges.csv"}})).names == ["a", "b"]


def test_keys_of_another_law_are_noted_not_refused():
    summary = minergy.simulate(Scenario(**ring(3, 5), protocol={"name": "laplacian", "G": 2})).summary
    assert 'laplacian does not use the protocol keys "G"' in summary["notes"]


def test_a_temporary_recording_lasts_as_long_as_its_result():
    result = minergy.simulate(Scenario(**ring(3, 5)))
    folder = result.folder
    assert folder.is_dir()
    del result
    gc.collect()
    assert not folder.exists()


def python(folder, code):
    (folder / "script.py").write_text(code)
    return subprocess.run(
        [sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=120
    )


def test_run_needs_no_main_guard(tmp_path):
    done = python(
        tmp_path, f"import minergy\nprint(minergy.run(minergy.Scenario(**{ring(3, 200)})).converged)"
    )
    assert done.stdout == "True\n", done.stderr


def test_a_class_from_the_script_simulates_and_says_why_it_cannot_run(tmp_path):
    code = f"""
import minergy
class Still(minergy.Protocol):
    def step(self, own, heard):
        return 0
scenario = minergy.Scenario(**{ring(3, 7)}, protocol={{"name": Still}})
print(minergy.simulate(scenario).summary["rounds"])
minergy.run(scenario)
"""
    done = python(tmp_path, code)
    assert done.stdout == "7\n"
    assert "move the class to a module of its own" in done.stderr


@pytest.mark.parametrize(
    ("module", "allowed"),
    [("minergy.node.processes.host", {"numpy", "zmq", "msgpack"}), ("minergy.cli", set())],
)
def test_agents_and_the_command_import_no_heavy_library(tmp_path, module, allowed):
    def loaded_by(name):
        return set(python(tmp_path, f"import sys, {name}\nprint(*sys.modules)").stdout.split())

    loaded = loaded_by(module)
    if module == "minergy.cli":
        loaded -= loaded_by("typer")  # its oldest allowed release loads rich by itself
    heavy = {"numpy", "zmq", "msgpack", "scipy", "networkx", "pydantic", "pyarrow", "matplotlib", "rich"}
    assert module in loaded
    assert loaded & heavy == allowed


def test_the_whole_model_loads_no_socket_library(tmp_path):
    code = (
        "import importlib, pkgutil, sys, minergy.model as model\n"
        "for found in pkgutil.walk_packages(model.__path__, 'minergy.model.'):\n"
        "    importlib.import_module(found.name)\n"
        "print(*sys.modules)"
    )
    loaded = set(python(tmp_path, code).stdout.split())
    assert "minergy.model.laws.minimum_energy" in loaded
    assert not loaded & {"zmq", "minergy.transport"}


def test_every_public_name_is_there_and_documented():
    assert all(getattr(minergy, name).__doc__ for name in minergy.__all__)
