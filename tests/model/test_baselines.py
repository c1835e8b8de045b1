import networkx as nx
import numpy as np
import pytest

import minergy
from minergy import Scenario
from tests.support import NOISE, assert_same_trace, ring

GRAPH = nx.lollipop_graph(4, 3)
STATE = np.array([3.0, -1, 4, 1, -5, 9, 2])
DIRECTED = {"edges": [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0], [0, 2], [0, 3], [3, 1]], "directed": True}


def states(protocol, **tables):
    time = {"step": 0.1, "duration": 3}
    scenario = Scenario(GRAPH, initial={"state": STATE}, time=time, protocol=protocol, **tables)
    return minergy.simulate(scenario).states[:, :, 0]


@pytest.mark.parametrize("decay", [0.0, 2.0])
def test_laplacian_is_a_product_of_matrices(decay):
    laplacian, expected = nx.laplacian_matrix(GRAPH).toarray(), STATE
    for k in range(30):
        expected = expected - 0.1 * 0.7 / (1 + decay * 0.1 * k) * laplacian @ expected
    np.testing.assert_allclose(
        states({"name": "laplacian", "gain": 0.7, "decay": decay})[-1], expected, atol=1e-12
    )


def test_metropolis_is_a_power_of_its_weight_matrix():
    weights = np.zeros((7, 7))
    for a, b in GRAPH.edges:
        weights[a, b] = weights[b, a] = 1 / (1 + max(GRAPH.degree[a], GRAPH.degree[b]))
    weights += np.diag(1 - weights.sum(axis=1))
    expected = np.linalg.matrix_power(weights, 30) @ STATE
    np.testing.assert_allclose(states({"name": "metropolis"})[-1], expected, atol=1e-12)


def test_sharing_measurements_sends_the_sensors_error_along():
    noise = {"sensor": {"kind": "bias", "value": 2.0}}
    clean = states({"name": "laplacian"})
    np.testing.assert_allclose(
        states({"name": "laplacian"}, noise={**noise, "share": "measurement"}), clean, atol=1e-12
    )
    drift = states({"name": "laplacian"}, noise=noise)[-1].mean() - STATE.mean()
    assert drift == pytest.approx(-2.0 * 3 * 2 * GRAPH.number_of_edges() / 7)


def test_push_sum_as_processes_finds_the_true_average_under_loss():
    scenario = Scenario(
        DIRECTED,
        initial={"state": STATE[:5]},
        time={"step": 0.1, "duration": 40},
        protocol={"name": "push-sum"},
        links={"loss": 0.3},
    )
    result = minergy.run(scenario)
    messages = result.summary["messages"]
    assert messages["lost"] / messages["sent"] == pytest.approx(0.3, abs=0.03)
    np.testing.assert_allclose(result.states[-1], STATE[:5].mean(), rtol=0, atol=1e-6)
    other = minergy.simulate(scenario.set({"protocol.name": "laplacian"}))
    assert abs(other.summary["final"]["mean"][0] - STATE[:5].mean()) > 0.1


def test_push_sum_keeps_the_average_through_a_restart_delays_and_a_blackout():
    script = [
        {"at": 0.3, "kill": [2]},
        {"at": 9, "restart": [2]},
        {"at": 10, "cut": "all"},
        {"at": 200, "heal": True},
    ]
    scenario = Scenario(
        DIRECTED,
        initial={"state": STATE[:5]},
        time={"step": 0.1, "duration": 280},
        protocol={"name": "push-sum"},
        links={"loss": 0.2, "delay": 0.2, "jitter": 0.2},
        events=script,
    )
    np.testing.assert_allclose(minergy.simulate(scenario).states[-1], STATE[:5].mean(), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "protocol", [{"name": "laplacian", "decay": 0.5}, {"name": "metropolis"}, {"name": "push-sum"}]
)
def test_each_baseline_is_the_same_as_processes(protocol):
    scenario = Scenario(
        **ring(4, 150),
        initial={"state": {"uniform": [-5, 5], "dimension": 2}},
        protocol=protocol,
        noise=NOISE,
        links={"loss": 0.1, "delay": 0.1},
        events=[{"at": 3, "kill": [1]}, {"at": 3.4, "restart": [1]}],
    )
    assert_same_trace(minergy.run(scenario), minergy.simulate(scenario))


def test_formation_offsets_settle_into_the_shape():
    square = np.array([[0, 0], [4, 0], [4, 4], [0, 4]])
    result = minergy.simulate(Scenario(**ring(4, 600), formation={"offsets": square}))
    final = result.states[-1]
    assert result.converged
    np.testing.assert_allclose(final - final[0], square, atol=1e-6)
    np.testing.assert_allclose(result.summary["final"]["mean"], final[0], atol=1e-6)
