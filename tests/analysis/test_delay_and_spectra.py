"""The theory of fixed delays and of noise that is not white, against independent answers."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy import linalg

from minergy import Scenario, predict, simulate
from minergy.analysis.noise_floor import frequency_response
from minergy.linear import spectrum
from tests.analysis.cases import gaussian, simulated, white
from tests.support import WORKED_EXAMPLE, ring

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
UNEVEN = {"links": {"delay": 0.3}, "override": [{"link": ["b", "a"], "links": {"delay": 0.8}}]}
LAWS = ["minimum-energy", "laplacian", "metropolis", "push-sum"]


def delayed_ring(gain, delay=4, agents=5, step=0.1):
    """One round of the Laplacian law as a matrix, on the states now and in the last `delay` rounds."""
    matrix = np.eye(agents * (delay + 1), k=-agents)
    matrix[:agents, :agents] = (1 - 2 * step * gain) * np.eye(agents)
    matrix[:agents, -agents:] += step * gain * nx.to_numpy_array(nx.cycle_graph(agents))
    protocol = {"name": "laplacian", "gain": gain}
    return matrix, ring(agents, 10, step, protocol=protocol, links={"delay": delay * step})


@pytest.mark.parametrize("dense_size", [2000, 10])
@pytest.mark.parametrize("gain", [0.5, 4, 4.9, 5.3])
def test_the_rate_is_that_of_the_law_with_its_messages_in_flight(monkeypatch, gain, dense_size):
    monkeypatch.setattr(spectrum, "DENSE_SIZE", dense_size)
    matrix, tables = delayed_ring(gain)
    roots = np.linalg.eigvals(matrix)
    rate = -np.log(np.abs(roots[np.abs(roots - 1) > 1e-9]).max()) / 0.1
    predicted = predict(Scenario(**tables))
    assert predicted.rate == approx(rate, rel=1e-6) and predicted.stable is bool(rate > 0)


@pytest.mark.parametrize("tau", [None, 0.05, 3.0])
def test_the_floor_solves_the_lyapunov_equation_of_that_law(tau):
    law, tables = delayed_ring(3)
    size, kept = len(law), np.exp(-0.1 / tau) if tau else 0.0
    matrix = linalg.block_diag((np.eye(size) - 1 / size) @ law, kept * np.eye(5))
    matrix[:5, size:] = 0.1 * np.eye(5)
    covariance = linalg.solve_discrete_lyapunov(matrix, np.diag([0] * size + [4 * (1 - kept**2)] * 5))
    noise = {"process": {"kind": "coloured", "std": 2, "tau": tau}} if tau else gaussian(process=2)
    expected = np.trace((np.eye(5) - 1 / 5) @ covariance[:5, :5])
    assert predict(Scenario(**tables, noise=noise)).disagreement == approx(expected, rel=1e-3)


@pytest.mark.parametrize("law", LAWS)
def test_the_agreed_value_and_the_settling_time_under_uneven_delays(law):
    changes = {"protocol": {"name": law}, "time.duration": 300}
    scenario = Scenario(**WORKED_EXAMPLE, **UNEVEN).set(changes)
    predicted, run = predict(scenario), simulated(scenario)
    assert predicted.exact and predicted.consensus == approx(run["final"]["mean"], abs=1e-9)
    assert predicted.settling_time == run["settled_at"]


def test_drift_and_offset_under_delay():
    noise = {"link": {"kind": "bias", "value": 0.1}, "sensor": {"kind": "bias", "value": -0.3}}
    scenario = Scenario(**WORKED_EXAMPLE, **UNEVEN, noise={**noise, "share": "measurement"}).set(
        {"time.duration": 200}
    )
    predicted, run = predict(scenario), simulate(scenario)
    assert predicted.drift == approx(run.summary["drift"])
    assert (predicted.offset, predicted.disagreement) == approx((run.spread[-1], run.disagreement[-1]))


@pytest.mark.parametrize("share", ["state", "measurement"])
@pytest.mark.parametrize("law", LAWS[:2])
def test_noise_that_repeats_is_predicted_for_the_seeds_own_phases(law, share):
    sine = {"kind": "sine", "amplitude": 0.5, "frequency": 0.1, "phase": "random"}
    log = {"kind": "recorded", "values": np.random.default_rng(3).normal(size=40).tolist()}
    other = {**sine, "frequency": 0.3, "phase": 1.0}
    noise = {"process": sine, "sensor": [sine, log], "link": [log, other], "share": share}
    changes = {"protocol": {"name": law}, "initial": {"state": {"uniform": [0, 9], "dimension": 2}}}
    scenario = Scenario(**WORKED_EXAMPLE, **UNEVEN, noise=noise).set({**changes, "time.duration": 200})
    predicted, run = predict(scenario), simulate(scenario)
    assert predicted.exact and predicted.disagreement == approx(run.disagreement[-200:].mean(), rel=1e-6)
    assert predicted.floor["spread"] == approx(np.median(run.spread[-200:]), rel=0.05)


def test_a_sine_that_the_rounds_see_as_constant_is_simulated():
    sine = {"kind": "sine", "amplitude": 1.0, "frequency": 10, "phase": "random"}
    scenario = Scenario(**ring(4, 1000, noise={"sensor": sine}))
    predicted, run = predict(scenario), simulated(scenario)
    assert predicted.outcome == run["outcome"] and predicted.drift == approx(run["drift"], rel=0.01)
    assert predicted.disagreement == approx(run["final"]["disagreement"], rel=0.01)


def test_simulated_copies_keep_the_phases_of_the_seed():
    sine = {"kind": "sine", "amplitude": 1.0, "frequency": 0.001, "phase": "random"}
    scenario = Scenario(**ring(3, 10, noise={"process": sine}))
    nearly = predict(scenario.set({"links.loss": 1e-6}))
    assert nearly.sources["disagreement"] == "simulation"
    assert nearly.disagreement == approx(predict(scenario).disagreement, rel=0.02)


def test_a_large_networks_floor_is_sampled_around_its_closed_form():
    predicted = predict(Scenario(**ring(2500, 10, protocol={"name": "laplacian"}, noise=white(process=1))))
    eigenvalues = 4 * np.sin(np.pi * np.arange(1, 2500) / 2500) ** 2
    low, high = predicted.intervals["disagreement"]
    assert low < np.sum(1 / (eigenvalues * (2 - 0.1 * eigenvalues))) < high < 1.5 * low
    assert predicted.sources["disagreement"] == "sampling" and not predicted.exact


def test_sampling_agrees_with_the_integral(monkeypatch):
    noise = {"sensor": {"kind": "coloured", "std": 1, "tau": 0.5}, "share": "measurement", **gaussian(link=1)}
    scenario = Scenario(
        {"graph": "karate"}, time={"step": 0.1, "duration": 1}, links={"delay": 0.2}, noise=noise
    )
    whole = predict(scenario)
    monkeypatch.setattr(frequency_response, "DENSE_AGENTS", 10)
    sampled = predict(scenario)
    assert sampled.disagreement == approx(whole.disagreement, rel=0.05)
    assert sampled.floor["spread"] == approx(whole.floor["spread"], rel=0.1)


@pytest.mark.parametrize("loss", [0, 0.01])
def test_agents_that_swing_ever_wider_together_have_not_agreed(loss):
    tables = {"protocol": {"name": "laplacian", "gain": 2}, "time": {"step": 0.1, "duration": 100}}
    scenario = Scenario({"graph": "complete", "agents": 8}, links={"delay": 0.5, "loss": loss}, **tables)
    run = simulated(scenario)
    assert (run["outcome"], run["converged"], predict(scenario).stable) == ("diverged", False, False)


def test_in_real_time_a_delay_under_half_a_step_is_none():
    ideal, short, long = (
        predict(Scenario(**ring(4, 50, mode="realtime", links={"delay": delay}))) for delay in (0, 0.04, 0.14)
    )
    assert (
        short.rate == ideal.rate != long.rate == predict(Scenario(**ring(4, 50, links={"delay": 0.1}))).rate
    )
