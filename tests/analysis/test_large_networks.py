"""The quick methods for large networks, against plain dense algebra on the same matrices."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy import linalg

from minergy import InputError, Scenario, predict, tune
from minergy.analysis import prediction
from minergy.analysis.laws import linear_law
from minergy.analysis.noise_floor import lyapunov
from minergy.analysis.noise_floor.noise_moments import disturbance_of, noise_of
from minergy.analysis.tuning import objective, strategy, tuner
from minergy.analysis.tuning.search_space import Candidate
from minergy.api.scenario import checked_of
from minergy.linear import spectrum
from tests.analysis.cases import simulated, white

NOISE = white(process=0.02, sensor=0.3, link=0.1)
BOUNDED = {"link": [{"kind": "uniform", "bound": 0.2}, {"kind": "bias", "value": 0.05}]}
WEIGHTED = {
    "edges": [[at, (at * 7 + 1) % 45, 1 + at % 3] for at in range(45) if (at * 6 + 1) % 45]
    + [[at, at + 1, 0.5] for at in range(44)]
}
ONE_WAY = {
    "edges": [[at, (at + hop) % 80] for at in range(80) for hop in (1, 5, 7 + at % 20)],
    "directed": True,
}


def scenario_on(network, step=0.05, **tables):
    return Scenario(**{"network": network, "time": {"step": step, "duration": 100}, "noise": NOISE, **tables})


def by_scipy(plan):
    """The rate and the disagreement."""
    system = linear_law(plan).mean_system
    centring = np.eye(system.size)
    centring[: system.agents, : system.agents] -= 1 / system.agents
    one_round = centring @ (np.eye(system.size) + plan.step * system.matrix.toarray())
    pushes = centring @ disturbance_of(system, noise_of(plan)).factor.toarray()
    covariance = linalg.solve_discrete_lyapunov(one_round, plan.step * pushes @ pushes.T)
    rate = -np.log(np.abs(linalg.eigvals(one_round)).max()) / plan.step
    return rate, np.trace(covariance[: system.agents, : system.agents])


@pytest.mark.parametrize(
    ("network", "tables", "symmetric"),
    [
        ({"graph": "scale-free", "agents": 50}, {"protocol": {"G": 30, "B": 0.4, "gain": 3}}, True),
        ({"graph": "scale-free", "agents": 70}, {"protocol": {"name": "metropolis"}}, True),
        (WEIGHTED, {"noise": {**NOISE, "share": "measurement"}}, True),
        (WEIGHTED, {"override": [{"agent": "3", "protocol": {"R": 9, "B": 0.2}}]}, True),
        (WEIGHTED, {"override": [{"link": ["3", "4"], "protocol": {"G": 1.001}}]}, False),
        (WEIGHTED, {"protocol": {"R": 1e9, "B": 30}}, False),
        (ONE_WAY, {}, False),
    ],
)
def test_a_symmetric_form_is_used_only_where_it_is_right(network, tables, symmetric):
    scenario = scenario_on(network, **tables)
    plan, predicted = checked_of(scenario).plan, predict(scenario)
    assert bool(linear_law(plan).mean_system.symmetric) == symmetric
    assert (predicted.rate, predicted.disagreement) == approx(by_scipy(plan), rel=1e-8 if symmetric else 1e-3)


@pytest.mark.parametrize("law", [{}, {"name": "laplacian", "gain": 0.5}])
def test_both_forms_give_one_bound_offset_and_settling_time(monkeypatch, law):
    plane = {"state": {"uniform": [-10, 10], "dimension": 2}}
    scenario = scenario_on({"graph": "scale-free", "agents": 64}, noise=BOUNDED, protocol=law, initial=plane)
    quick = predict(scenario)
    for module in (spectrum, lyapunov):
        monkeypatch.setattr(module, "SYMMETRY_PAYS", 10**6)
    general = predict(scenario)
    for one, other in ((quick, general), (quick.continuous, general.continuous)):
        assert one.bound == approx(other.bound, rel=1e-6)
        assert (one.offset, one.settling_time) == approx((other.offset, other.settling_time), rel=1e-6)
        assert one.offset > 0 and one.settling_time > 0


@pytest.mark.parametrize(
    ("network", "step", "law"),
    [
        ({"graph": "scale-free", "agents": 120}, 0.05, {"G": 30, "B": 2}),
        ({"graph": "ring", "agents": 200}, 0.1, {}),  # so slow that it takes the inverse
        (ONE_WAY, 0.05, {"G": 5}),
        ({"graph": "star", "agents": 90}, 0.01, {"name": "laplacian"}),
    ],
)
def test_the_reduced_model_finds_the_rate_and_on_average_the_disagreement(network, step, law):
    plan = checked_of(scenario_on(network, step, protocol=law)).plan
    rate, disagreement = by_scipy(plan)
    assert objective.by_reduced_model(Candidate(None, plan), rate).rate == approx(rate, rel=0.003)
    sampled = objective.by_sampling(Candidate(None, plan), rate)
    margin = sampled.interval["high"] - sampled.disagreement
    assert sampled.disagreement == approx(disagreement, abs=2 * margin + 0.003 * disagreement)
    assert margin < 0.3 * disagreement


def test_the_reduced_model_sees_a_step_that_is_too_long():
    plan = checked_of(
        scenario_on({"graph": "ring", "agents": 300}, 0.1, protocol={"name": "laplacian", "gain": 6})
    ).plan
    assert objective.by_reduced_model(Candidate(None, plan), 1e-3).rate == approx(
        -np.log(1.4) / 0.1, rel=0.02
    )


@pytest.mark.parametrize("noise", [NOISE, white(sensor=1), white(link=1, process=1)])
def test_the_search_for_large_networks_does_as_well_as_the_thorough_one(monkeypatch, noise):
    scenario = checked_of(scenario_on({"graph": "small-world", "agents": 20}, noise=noise))
    thorough = tuner.tune(scenario, 0.4).after
    monkeypatch.setattr(strategy, "_MOST_THOROUGH", 10)
    brisk = tuner.tune(scenario, 0.4)
    rate, disagreement = by_scipy(brisk.scenario.plan)
    assert rate >= 0.4 and disagreement == approx(brisk.after.disagreement)
    assert disagreement < 1.02 * thorough.disagreement


def test_two_thousand_agents_are_tuned_and_a_simulation_confirms_it():
    scenario = scenario_on({"graph": "random", "agents": 2100, "degree": 6}, protocol={"name": "laplacian"})
    result = tuner.tune(checked_of(scenario.set({"protocol.gain": 0.1})), 0.2)
    graph = result.scenario.graph
    laplacian = np.diag(np.bincount(graph.receivers)).astype(float)
    laplacian[graph.receivers, graph.senders] = -1
    slowest = linalg.eigvalsh(laplacian, subset_by_index=[1, 1])[0]
    assert 0.2 <= -np.log(1 - 0.05 * result.parameters["gain"] * slowest) / 0.05 < 0.206
    assert result.source == "sampling" and not any("confirm" in note for note in result.notes)
    measured = simulated(scenario.set({"protocol.gain": result.parameters["gain"]}))["steady"]["disagreement"]
    assert result.after.disagreement == approx(measured, rel=0.05)


@pytest.mark.parametrize(
    "more", [{"links": {"delay": 0.3}}, {"links": {"loss": 0.3}}, {"protocol": {"name": "filtered-admm"}}]
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_what_the_reduced_model_leaves_out_still_reaches_the_rate(monkeypatch, more):
    monkeypatch.setattr(strategy, "_MOST_EXACT", 10)
    for module in (objective, prediction):
        monkeypatch.setattr(module, "SIMULATION_WORK", 4e7)
    monkeypatch.setattr(strategy, "SEARCH_WORK", 1e8)
    monkeypatch.setattr(strategy, "_MOST_THOROUGH", 10)
    scenario = scenario_on(
        {"graph": "scale-free", "agents": 30}, **{"protocol": {"name": "laplacian", "gain": 0.1}, **more}
    )
    result = tuner.tune(checked_of(scenario), 0.2)
    predicted = predict(scenario.set({f"protocol.{key}": value for key, value in result.parameters.items()}))
    assert predicted.rate >= 0.2
    assert result.after.disagreement == approx(predicted.disagreement, rel=0.1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_best_rate_that_a_brisk_search_names_can_be_had():
    scenario = scenario_on({"graph": "scale-free", "agents": 80}, protocol={"name": "laplacian"})
    with pytest.raises(InputError, match="cannot reach") as refusal:
        tune(scenario, 100)
    best = float(re.search(r"best reachable is ([\d.]+)", str(refusal.value))[1])
    assert predict(tune(scenario, best)).rate >= best
