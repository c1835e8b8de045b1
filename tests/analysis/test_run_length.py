"""The step and the length of a scenario that gives none."""

import math

import pytest

from minergy import Scenario, load, predict
from minergy.api.scenario import checked_of
from tests.analysis.cases import simulated, uneven_path

RING = {"graph": "ring", "agents": 6}


def test_length_is_eight_time_constants_rounded_up():
    scenario = Scenario(RING, protocol={"name": "laplacian"}, time={"step": 0.003})
    assert math.ceil(8 / -math.log(1 - 0.003)) == 2663  # the ring's slowest eigenvalue is 1
    assert scenario.rounds == 2700


def test_a_network_too_large_for_eigenvalues_gets_about_as_many():
    scenario = Scenario({"graph": "grid", "agents": 441}, protocol={"name": "laplacian"})
    assert scenario.rounds == pytest.approx(8 / (4 * math.sin(math.pi / 42) ** 2) / 0.1, rel=0.05)


def test_a_slow_network_gets_the_long_step_unless_it_has_a_clock():
    slow = {"graph": "ring", "agents": 30}
    assert (Scenario(RING).step, Scenario(slow).step) == (0.1, 1.0)
    assert Scenario(slow, time={"mode": "realtime"}).step == Scenario(slow, time={"duration": 5}).step == 0.1


def test_the_laplacian_gets_a_safe_step():
    scenario = Scenario({"graph": "star", "agents": 71}, protocol={"name": "laplacian"})
    assert scenario.step == 0.0071 and predict(scenario).stable


@pytest.mark.parametrize(("agents", "rounds"), [(1000, 20_000), (40_000, 830)])
def test_the_cap_is_noted(agents, rounds):
    scenario = Scenario({"graph": "ring", "agents": agents})
    assert scenario.rounds == rounds
    assert f"stops at {rounds:,} rounds" in checked_of(scenario).notes[-1]


@pytest.mark.parametrize("law", ["minimum-energy", "laplacian", "metropolis", "push-sum"])
@pytest.mark.parametrize(
    "tables",
    [
        {"network": {**RING, "directed": True}, "links": {"loss": 0.5, "burst": 5, "delay": 0.3}},
        {"network": RING, "events": [{"at": 0, "cut": "all"}, {"at": 70, "heal": True, "kill": ["2"]}]},
    ],
)
def test_the_default_length_allows_for_faults(law, tables):
    assert simulated(Scenario(**tables, protocol={"name": law}))["converged"]


def test_a_long_chain_has_time_to_follow_its_leader():
    assert simulated(Scenario({"graph": "path", "agents": 40, "directed": True}))["converged"]


def test_an_unstable_network_has_time_to_diverge():
    assert simulated(Scenario(**uneven_path()))["diverged"]


@pytest.mark.parametrize("name", ["ieee118_Lines.csv", "nodelink_miserables.json", "zoo_Geant2012.gml"])
def test_bare_graph_files_converge(shared_data, name):
    scenario = load(shared_data / "graphs" / name)
    assert scenario.rounds < 5000 and simulated(scenario)["converged"]
