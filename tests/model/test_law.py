"""The minimum-energy law against answers that share no code with it."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm, null_space

import minergy
from minergy import Scenario
from minergy.model.agent import Agent
from minergy.model.riccati import steady_covariance
from tests.support import WORKED_EXAMPLE


def directed_graph(agents, seed):
    """Strongly connected, weighted and unbalanced."""
    random = np.random.default_rng(seed)
    graph = nx.cycle_graph(agents, nx.DiGraph)
    graph.add_edges_from((a, b) for a, b in random.integers(agents, size=(agents, 2)).tolist() if a != b)
    nx.set_edge_attributes(graph, {edge: random.uniform(0.3, 3) for edge in graph.edges}, "weight")
    return graph


def paper_matrices(graph, R, S, B):
    """The scaled Laplacian, the scaled degrees and the steady gain, for G = 1."""
    heard = nx.to_numpy_array(graph).T
    degrees = heard.sum(axis=1) / S
    return heard / S - np.diag(degrees), degrees, B / np.sqrt(1 / R + degrees)


@pytest.mark.parametrize("play", [minergy.simulate, minergy.run])
def test_worked_example(play):
    scenario = Scenario(**WORKED_EXAMPLE)
    states = play(scenario).states[:, :, 0]
    expected = [
        [0.989708334786, 3.906853208106, -1.696174728038],
        [0.980630279563, 3.234683695702, 0.121416144396],
    ]
    np.testing.assert_allclose(states[[1, 10]], expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(states[-1], 1.872886156642, rtol=0, atol=1e-9)
    varying = play(scenario.set({"protocol.Xi": 0.01})).states[10, :, 0]
    np.testing.assert_allclose(varying, [0.899146738263, 3.247667085856, 0.083261800461], rtol=0, atol=1e-9)


def test_approaches_the_papers_matrix_exponential_at_first_order():
    graph, R, S, B = directed_graph(6, seed=1), 0.5, 3.0, 2.0
    state, error = np.random.default_rng(2).normal(size=(2, 6))
    laplacian, degrees, gain = paper_matrices(graph, R, S, B)
    F = np.block(
        [[laplacian, -np.diag(degrees)], [gain[:, None] * laplacian, -np.diag(gain * (1 / R + degrees))]]
    )
    exact = expm(2.0 * F) @ np.concatenate([state, error])

    def distance(step):
        result = minergy.simulate(
            Scenario(
                graph,
                initial={"state": state, "estimate": state + error},
                time={"step": step, "duration": 2.0},
                protocol={"R": R, "R_link": S - 1, "B": B},
            )
        )
        x, estimate = result.states[-1, :, 0], result.estimates[-1, :, 0]
        return np.linalg.norm(np.concatenate([x, estimate - x]) - exact)

    distances = np.array([distance(step) for step in (0.008, 0.004, 0.002, 0.001)])
    np.testing.assert_allclose(np.log2(distances[:-1] / distances[1:]), 1.0, atol=0.03)
    assert distances[-1] < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_agrees_on_the_value_of_theorem_1(seed):
    graph, R, S, B = directed_graph(5, seed), 0.7, 1.0, 3.0
    state, error = np.random.default_rng(seed).normal(size=(2, 5)) * [[5], [1]]
    laplacian, degrees, gain = paper_matrices(graph, R, S, B)
    omega = null_space(laplacian.T)[:, 0]
    theorem = (omega * (1 + R * degrees) @ state - omega * R * degrees / gain @ error) / (
        omega @ (1 + R * degrees)
    )

    def limit(step):
        scenario = Scenario(
            graph,
            initial={"state": state, "estimate": state + error},
            time={"step": step, "duration": 40},
            protocol={"R": R, "R_link": 0, "B": B},
        )
        final = minergy.simulate(scenario).summary["final"]
        assert final["spread"] < 1e-7
        return final["mean"][0]

    # The limit is off by terms of first and second order in the step, which extrapolation removes.
    assert (8 * limit(0.0025) - 6 * limit(0.005) + limit(0.01)) / 3 == pytest.approx(theorem, abs=2e-5)
    assert abs(theorem - state.mean()) > 1e-3


@pytest.mark.parametrize(
    ("information", "drive", "step"), [(1.0, 1.0, 0.1), (100.0, 0.3, 0.001), (0.2, 7.0, 50.0)]
)
def test_the_constant_gain_is_the_riccati_fixed_point(information, drive, step):
    covariance = 123.0
    for _ in range(20_000):
        covariance = covariance / (1 + step * information * covariance) + step * drive**2
    assert steady_covariance(information, drive, step) == pytest.approx(covariance, rel=1e-12)
    assert steady_covariance(information, drive, 1e-12) == pytest.approx(drive / np.sqrt(information))


def test_the_estimate_minimises_the_discretised_cost():
    """Least squares over x(0), the disturbances and the neighbours' deviations, with one gap."""
    h, R, B, Xi, prior, rounds = 0.2, 0.5, 1.5, 0.3, 0.4, 12
    weights, R_link, G = np.array([1.0, 2.5]), np.array([2.0, 0.3]), np.array([0.7, 4.0])
    scenario = Scenario(
        {"edges": [["p", "me", weights[0]], ["q", "me", weights[1]]], "directed": True},
        initial={"state": [0, 1, 0], "estimate": prior},
        time={"step": h, "duration": h * rounds},
        protocol={"R": R, "B": B, "Xi": Xi},
        noise={"sensor": {"kind": "sine", "amplitude": 0.8, "frequency": 0.9}},
        override=[
            {"link": [name, "me"], "protocol": {"R_link": R_link[at], "G": G[at]}}
            for at, name in enumerate("pq")
        ],
    )
    agent = Agent(scenario._checked.plan.only(1), 0)
    heard = np.random.default_rng(0).normal(2, 3, (rounds, 2))
    unknowns = 1 + rounds + 2 * rounds
    unit = np.eye(unknowns)
    rows, targets = [np.sqrt(Xi) * unit[0]], [np.sqrt(Xi) * prior]
    state, moved = unit[0], 0.0  # x(k) = state @ unknowns + moved
    for k in range(rounds):
        links = [1] if k == 5 else [0, 1]
        before = agent.observe()[0]
        own = before + 0.8 * np.sin(2 * np.pi * 0.9 * h * k)
        agent.measure(k)
        agent.advance(k, links, [[heard[k, link]] for link in links])
        rows += [np.sqrt(h / R) * state, np.sqrt(h) * unit[1 + k]]
        targets += [np.sqrt(h / R) * (own - moved), 0.0]
        for link in links:
            deviation, scale = unit[1 + rounds + 2 * k + link], np.sqrt(h * weights[link] / R_link[link])
            rows += [scale * (state + deviation), np.sqrt(h * weights[link] / G[link]) * deviation]
            targets += [scale * (heard[k, link] - moved), 0.0]
        best = np.linalg.lstsq(np.array(rows), np.array(targets), rcond=None)[0]
        # The control acts on the estimated deviations of the neighbours.
        pull = sum(weights[link] * G[link] / (G[link] + R_link[link]) for link in links)
        control = sum(weights[link] * best[1 + rounds + 2 * k + link] for link in links) / (1 + h * pull)
        assert (agent.observe()[0] - before) / h == pytest.approx(control, abs=1e-9)
        state, moved = state + h * B * unit[1 + k], moved + h * control
        assert agent.observe()[1] == pytest.approx(state @ best + moved, abs=1e-9)


magnitudes = st.floats(-2, 2).map(lambda power: 10.0**power)


@settings(max_examples=60)
@given(
    agents=st.integers(2, 7),
    seed=st.integers(0, 10**6),
    step=st.floats(-3, 3).map(lambda power: 10.0**power),
    parameters=st.lists(st.tuples(*[magnitudes] * 5), min_size=7, max_size=7),
)
def test_the_law_is_stable_at_any_step(agents, seed, step, parameters):
    """One round from each unit vector gives the round's matrix: one eigenvalue is 1, the rest are less."""
    names = ("R", "R_link", "G", "B", "gain")
    basis = np.eye(2 * agents)
    result = minergy.simulate(
        Scenario(
            directed_graph(agents, seed),
            initial={"state": basis[:agents], "estimate": basis[agents:]},
            time={"step": step, "duration": step},
            override=[
                {"agent": at, "protocol": dict(zip(names, parameters[at], strict=True))}
                for at in range(agents)
            ],
        )
    )
    matrix = np.vstack([result.states[1], result.estimates[1]])
    np.testing.assert_allclose(matrix.sum(axis=1), 1, atol=1e-9)
    assert np.abs(np.linalg.eigvals(matrix - matrix[0])).max() < 1


def test_a_vector_state_is_one_scalar_problem_for_each_coordinate():
    vectors = np.random.default_rng(3).normal(size=(5, 3))
    scenario = Scenario(directed_graph(5, 0), initial={"state": vectors}, time={"step": 0.1, "duration": 5})
    together = minergy.simulate(scenario).states
    for coordinate in range(3):
        alone = minergy.simulate(scenario.set({"initial.state": vectors[:, coordinate]})).states
        np.testing.assert_array_equal(together[:, :, coordinate], alone[:, :, 0])


def test_the_first_estimate_can_be_the_first_measurement():
    scenario = Scenario(**WORKED_EXAMPLE, noise={"sensor": {"kind": "bias", "value": 0.25}})
    result = minergy.simulate(scenario.set({"initial.estimate": "measurement"}))
    assert result.estimates[0, :, 0].tolist() == [1.25, 4.25, -1.75]
