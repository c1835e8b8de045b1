"""Predictions against the law that really runs."""

import numpy as np
import pytest
from pytest import approx

from minergy import Scenario, predict, simulate
from tests.analysis.cases import simulated, white
from tests.support import WORKED_EXAMPLE, ring

NOISE = white(process=0.04, sensor=0.25, link=0.5)
NETWORKS = {
    "ring": {"graph": "ring", "agents": 8},
    "star": {"graph": "star", "agents": 9},
    "karate": {"graph": "karate"},
    "directed": WORKED_EXAMPLE["network"],
    "geant": None,
}
BOUNDED = {
    "process": {"kind": "sine", "amplitude": 0.2, "frequency": 0.01, "phase": "random"},
    "sensor": {"kind": "uniform", "bound": 0.5},
    "link": [{"kind": "uniform", "bound": 0.3}, {"kind": "bias", "value": 0.1}],
}


@pytest.fixture(params=NETWORKS)
def network(request):
    return NETWORKS[request.param] or request.getfixturevalue("shared_data") / "graphs/zoo_Geant2012.gml"


def assert_noise_floor(network, **tables):
    """Coordinates are independent copies, so several of them stand in for a longer run."""
    initial = {"state": {"uniform": [0, 0], "dimension": 2}}
    scenario = Scenario(network, **{"initial": initial, "time": {"step": 1, "duration": 8000}, **tables})
    predicted = predict(scenario)
    assert predicted.exact
    assert simulated(scenario)["steady"]["disagreement"] == approx(predicted.disagreement, rel=0.05)


def test_noise_floor(network):
    assert_noise_floor(network, noise=NOISE, protocol={"G": 20, "gain": 3})


@pytest.mark.parametrize("share", ["state", "measurement"])
@pytest.mark.parametrize("protocol", [{"G": 2}, {"name": "laplacian", "gain": 0.2}])
def test_noise_floor_with_overrides_and_other_sources(protocol, share):
    link = [
        {"kind": "uniform", "bound": 0.5},
        {"kind": "outliers", "probability": 0.2, "scale": 0.5, "tail": 9},
    ]
    override = [
        {"link": ["b", "a"], "protocol": {"G": 3}, "noise": {"link": {"kind": "bias", "value": 0.5}}},
        {"agent": "c", "noise": {"sensor": {"kind": "gaussian", "std": 1}}},
    ]
    noise = {**NOISE, "link": link, "share": share}
    assert_noise_floor(NETWORKS["directed"], noise=noise, protocol=protocol, override=override)


def test_bounded_noise_stays_under_the_bound(network):
    scenario = Scenario(network, time={"step": 0.5, "duration": 500}, noise=BOUNDED)
    bound, run = predict(scenario).bound, simulate(scenario)
    distance = np.sqrt(run.disagreement + np.sum((run.estimates - run.states) ** 2, axis=(1, 2)))
    faded = np.exp(-bound["rate"] * run.times)
    assert np.all(distance <= bound["overshoot"] * distance[0] * faded + bound["distance"] * (1 - faded))


def test_the_bound_is_near_the_worst_case_of_two_agents():
    """Opposite pushes of 1 hold two agents ±1/2 from their mean; the bound gives up a third of the rate."""
    push = [{"agent": at, "noise": {"process": {"kind": "bias", "value": 1 - 2 * at}}} for at in (0, 1)]
    scenario = Scenario({"graph": "path", "agents": 2}, protocol={"name": "laplacian"}, override=push)
    assert predict(scenario).continuous.bound["distance"] == approx(1.5 * np.sqrt(0.5))


def test_gaussian_noise_has_no_bound():
    assert predict(Scenario(**ring(4, 10, noise=NOISE))).bound is None


@pytest.mark.parametrize(
    "changes",
    [
        {"protocol.Xi": 0.01},
        {"protocol.name": "laplacian"},
        {"protocol.name": "metropolis"},
        {"protocol.name": "push-sum"},
        {"override": [{"link": ["b", "a"], "protocol": {"G": 3}}, {"agent": "c", "protocol": {"B": 0.5}}]},
        {"override": [{"link": ["b", "a"], "links": {"loss": 1}}]},
        {"initial": {"state": [[1, 0], [4, 2], [-2, 7]]}, "formation.offsets": [[0, 1], [2, 0], [5, 5]]},
    ],
)
def test_agreed_value(changes):
    scenario = Scenario(**WORKED_EXAMPLE).set({"time.duration": 120, **changes})
    predicted = predict(scenario)
    assert predicted.exact
    assert simulated(scenario)["final"]["mean"] == approx(predicted.consensus, abs=1e-9)


def test_settling_time():
    scenario = Scenario(**WORKED_EXAMPLE)
    assert predict(scenario).settling_time == approx(simulated(scenario)["settled_at"])


def test_drift_and_offset_under_bias():
    noise = {role: {"kind": "bias", "value": value} for role, value in (("sensor", -0.2), ("link", 0.1))}
    scenario = Scenario(**WORKED_EXAMPLE, noise={**noise, "process": {"kind": "bias", "value": 0.03}})
    predicted, run = predict(scenario), simulate(scenario)
    assert (run.states[-1] - run.states[-2]).ravel() / 0.1 == approx(predicted.drift * 3)
    assert run.spread[-1] == approx(predicted.offset)
    assert run.disagreement[-1] == approx(predicted.disagreement)


def test_the_agreed_value_wanders():
    scenario = Scenario(NETWORKS["directed"], time={"step": 1, "duration": 20_000}, noise=NOISE)
    mean = simulate(scenario).states.mean(axis=(1, 2))
    # Beyond the deviations' own memory, the variance of a move grows with its length at the predicted rate.
    short, long = (np.mean((mean[lag:] - mean[:-lag]) ** 2) for lag in (10, 30))
    assert (long - short) / 20 == approx(predict(scenario).wander, rel=0.15)


@pytest.mark.parametrize(
    ("tables", "word"),
    [
        ({"links": {"loss": 0.5}}, "loss"),
        ({"links": {"delay": 0.4, "jitter": 0.1}}, "jitter"),
        ({"links": {"quantum": 0.01}}, "quantisation"),
        ({"links": {"trace": {"delays": [0.0, float("nan")]}}}, "trace"),
        ({"events": [{"at": 0, "kill": ["1"]}]}, "events"),
        ({"convergence": {"ignore": ["1"]}}, "ignoring"),
        ({"protocol": {"name": "laplacian", "decay": 0.01}}, "decay"),
        ({"protocol": {"name": "push-sum"}, "noise": white(link=1e-6)}, "noise"),
    ],
)
def test_what_theory_leaves_out_is_named_and_simulated(tables, word):
    predicted = predict(Scenario(**ring(4, 40, 0.4, **tables)))
    assert not predicted.exact
    assert any("leaves out" in note and word in note for note in predicted.notes)
    assert predicted.simulated["runs"] == predicted.simulated["converged"] == 16
    assert predicted.sources["settling_time"] == "simulation" and predicted.outcome == "agreed"


def test_estimates_include_the_loss():
    """Two agents' gap shrinks by a tenth for each of their two messages that arrives."""
    tables = {"protocol": {"name": "laplacian"}, "links": {"loss": 0.7}, "initial": {"state": [0, 1]}}
    predicted = predict(Scenario({"graph": "path", "agents": 2}, **tables))
    assert predicted.rate == approx(-np.log(0.49 + 0.42 * 0.9**2 + 0.09 * 0.8**2) / 0.2, rel=1e-9)
    low, high = predicted.intervals["consensus"][0]
    assert 0.4 < low < 0.5 < high < 0.6


def test_drift_offset_and_wander_by_simulation_are_those_of_theory():
    noise = {**NOISE, "sensor": {"kind": "bias", "value": 2.0}}
    scenario = Scenario(**WORKED_EXAMPLE, noise=noise)
    exact, found = predict(scenario), predict(scenario.set({"links.loss": 1e-9}))
    for name, error in {
        "drift": 0.1,
        "offset": 0.1,
        "wander": 0.25,
        "disagreement": 0.05,
        "rate": 0.01,
    }.items():
        assert found.sources[name] == "simulation"
        assert getattr(found, name) == approx(getattr(exact, name), rel=error)
    assert found.floor == approx(exact.floor, rel=0.1, abs=0.02)


def test_a_network_too_slow_to_simulate_gets_marked_approximations(monkeypatch):
    scenario = Scenario(**ring(12, 10, noise=NOISE, links={"loss": 0.3}))
    full = predict(scenario)
    monkeypatch.setattr("minergy.analysis.prediction.SIMULATION_WORK", 1e6)
    rough = predict(scenario)
    assert (full.sources["disagreement"], rough.sources["disagreement"]) == ("simulation", "approximation")
    assert (rough.rate, rough.disagreement) == approx((full.rate, full.disagreement), rel=0.15)


def test_outliers_without_a_variance_leave_a_floor_but_no_disagreement():
    spikes = {"kind": "outliers", "probability": 0.05, "scale": 1, "tail": 1.5}
    scenario = Scenario(**ring(4, 20_000, noise={"link": spikes}))
    predicted = predict(scenario)
    assert predicted.disagreement is None and predicted.stable
    assert predicted.floor["spread"] == approx(simulated(scenario)["floor"]["spread"], rel=0.15)


def test_plug_ins_are_simulated_and_hardware_is_left_alone(here):
    (here / "parts.py").write_text(
        "import minergy\n"
        "class Repel(minergy.Protocol):\n"
        "    def step(self, own, heard): return sum(own - value for value in heard.values())\n"
        "class Motor(minergy.Plant):\n"
        "    hardware = True\n"
        "    def start(self): raise RuntimeError('touched')\n"
    )
    repelled = predict(Scenario(**ring(3, 100, protocol={"name": "parts:Repel"})))
    assert repelled.stable is False and repelled.simulated["diverged"] == 8
    assert repelled.rate == approx(-np.log(1 + 3 * 0.1) / 0.1, rel=0.01)
    driven = predict(Scenario(**ring(3, 100, plant={"name": "parts:Motor"})))
    assert driven.stable and not driven.exact and "hardware" in " ".join(driven.notes)


def test_a_late_joiner_counts_in_the_tolerance_as_it_does_in_a_run():
    events = [{"at": 0, "kill": ["0"]}, {"at": 20, "restart": ["0"]}]
    scenario = Scenario(**ring(4, 800, initial={"state": [50, 0, 1, 2]}, events=events))
    predicted, run = predict(scenario), simulated(scenario)
    assert (predicted.tolerance, predicted.settling_time) == approx((run["tolerance"], run["settling_time"]))
