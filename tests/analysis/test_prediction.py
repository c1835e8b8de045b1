"""Predictions against reference figures and closed forms."""

import dataclasses
import json

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.sparse import linalg

from minergy import Scenario, predict
from minergy.linear import spectrum
from tests.analysis.cases import uneven_path, white
from tests.cli.in_process import command, command_json
from tests.support import WORKED_EXAMPLE, ring, write_scenario

WORKED = {**WORKED_EXAMPLE, "noise": white(process=0.04, sensor=0.25, link=1)}
BIAS = {"link": {"kind": "bias", "value": 0.1}}


def test_worked_example_from_the_command_line(here):
    predicted = command_json("predict", write_scenario(here, WORKED))
    assert predicted["stable"] and predicted["exact"] and predicted["simulated"] is None
    assert predicted["rate"] == approx(0.555887601715, abs=1e-10)
    assert predicted["consensus"] == approx([1.872886156642], abs=1e-10)
    assert predicted["disagreement"] == approx(0.376681417195, abs=1e-10)
    assert predicted["error"] == approx(0.872886156642, abs=1e-10)
    assert predicted["drift"] == [0]
    assert predicted["continuous"]["consensus"] == approx([1.903152615529], abs=1e-10)
    assert predicted == predict(Scenario(**WORKED)).to_dict()


def test_prediction_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        predict(Scenario(**WORKED)).rate = 1


@pytest.mark.parametrize(
    ("law", "roles", "continuous", "discrete"),
    [
        ("minimum-energy", "process", "535.1", "537.6"),
        ("minimum-energy", "process link", "579.7", "579.5"),
        ("minimum-energy", "process link sensor", "584.1", "583.9"),
        ("laplacian", "process", "0.495", "0.521"),
        ("laplacian", "process link", "49.5", "52.1"),
        ("laplacian", "process link sensor", "4901", "5159"),
    ],
)
def test_the_papers_example_to_the_printed_digits(law, roles, continuous, discrete):
    predicted = predict(
        Scenario(
            {"graph": "complete", "agents": 100},
            time={"step": 0.001, "duration": 1},
            protocol={"name": law, "R_link": 0},
            noise=white(**dict.fromkeys(roles.split(), 1)),
        )
    )
    for figure, printed in ((predicted.continuous, continuous), (predicted, discrete)):
        assert round(figure.disagreement, len(printed.partition(".")[2])) == float(printed)


def test_link_bias_makes_a_ring_drift():
    predicted = predict(Scenario(**ring(10, 10, noise=BIAS)))
    assert predicted.continuous.drift == approx([0.05], abs=1e-12)
    assert predicted.drift == approx([0.05], rel=0.1)
    assert predicted.offset == approx(0, abs=1e-12)


def test_a_leader_turns_drift_into_offset():
    predicted = predict(Scenario({"graph": "path", "agents": 4, "directed": True}, noise=BIAS))
    assert predicted.drift == approx([0], abs=1e-15)
    assert predicted.offset == approx(0.3)


def test_uneven_links_are_unstable(here):
    predicted = predict(Scenario(**uneven_path()))
    assert predicted.stable is False and predicted.continuous.stable is False
    assert predicted.continuous.rate == approx(-0.127, abs=5e-4)
    assert predicted.consensus is None and predicted.spectrum["growing"] == 1
    assert command("predict", write_scenario(here, uneven_path())).stdout.startswith("Unstable")


@pytest.mark.parametrize(("step", "stable"), [(0.49, True), (0.5, False), (0.51, False)])
def test_the_laplacians_longest_step(step, stable):
    predicted = predict(Scenario(**ring(6, 10, step, protocol={"name": "laplacian"})))
    assert predicted.stable is stable and predicted.continuous.stable


def test_laplacian_coherence_has_its_closed_form():
    graph = nx.karate_club_graph()
    eigenvalues = nx.laplacian_spectrum(graph)[1:]
    predicted = predict(Scenario(graph, protocol={"name": "laplacian"}, noise=white(process=1))).continuous
    assert predicted.rate == approx(eigenvalues[0])
    assert predicted.disagreement == approx(np.sum(0.5 / eigenvalues))
    assert predicted.wander == approx(1 / 34)
    assert predicted.error == approx(0, abs=1e-12)


def test_groups_settle_apart():
    predicted = predict(Scenario({"edges": [["a", "c"], ["b", "c"]], "directed": True}))
    assert predicted.stable and predicted.groups == 2
    assert predicted.consensus is None and predicted.disagreement is None
    assert (predicted.spectrum["zero"], predicted.spectrum["decaying"]) == (2, 4)


def test_a_long_chain_has_the_rate_of_one_stage():
    chains = ({"graph": "path", "agents": agents, "directed": True} for agents in (2, 80))
    short, long = (predict(Scenario(chain, time={"step": 0.1})) for chain in chains)
    assert long.rate == approx(short.rate, rel=1e-12)
    assert long.settling_time > 20 * short.settling_time


@pytest.mark.parametrize("law", ["minimum-energy", "laplacian", "metropolis", "push-sum"])
def test_one_agent_agrees_with_itself(law):
    predicted = predict(
        Scenario({"graph": "path", "agents": 1}, initial={"state": 3}, protocol={"name": law})
    )
    assert (predicted.stable, predicted.consensus, predicted.disagreement) == (True, [3], 0)
    json.dumps(predicted.to_dict(), allow_nan=False)


@pytest.mark.parametrize("factorising", [True, False])
@pytest.mark.parametrize("law", ["minimum-energy", "laplacian"])
def test_sparse_methods_agree_with_dense_ones(monkeypatch, law, factorising):
    graph = nx.gnp_random_graph(60, 0.12, seed=2, directed=True)
    nx.add_cycle(graph, range(60))
    scenario = Scenario(graph, time={"step": 0.02, "duration": 1}, protocol={"name": law}, noise=BIAS)
    dense = predict(scenario)
    monkeypatch.setattr(spectrum, "DENSE_SIZE", 10)
    monkeypatch.setattr(spectrum, "_WIDEST_FRONT", 1000 * factorising)
    found = predict(scenario)
    for one, other in ((found, dense), (found.continuous, dense.continuous)):
        assert [one.rate, *one.consensus, *one.drift] == approx([other.rate, *other.consensus, *other.drift])
    assert (found.disagreement, found.offset) == approx((dense.disagreement, dense.offset), rel=1e-3)
    assert found.sources["disagreement"] == ("theory" if factorising else "simulation")


def test_a_large_ring_has_its_closed_form():
    predicted = predict(Scenario(**ring(5000, 1, protocol={"name": "laplacian"})))
    assert predicted.continuous.rate == approx(4 * np.sin(np.pi / 5000) ** 2, rel=1e-6)
    assert predicted.error == approx(0, abs=1e-8)


def test_a_sparse_method_that_fails_says_so(monkeypatch):
    def never(*arguments, **options):
        raise linalg.ArpackNoConvergence("no convergence", [], [])

    monkeypatch.setattr(spectrum, "DENSE_SIZE", 10)
    monkeypatch.setattr(linalg, "eigs", never)
    predicted = predict(Scenario(**ring(30, 1)))
    assert predicted.rate is None and predicted.stable and predicted.consensus
    assert "did not converge" in predicted.notes[0]
