"""Prediction and tuning of the filtered laws, against published figures and the laws' own matrices."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import linalg

import minergy
from minergy import Scenario
from minergy.analysis.laws import filtered_cascade as cascade
from minergy.analysis.monte_carlo.ensemble import simulate_copies
from minergy.analysis.noise_floor import frequency_response
from tests.analysis.cases import white
from tests.cli.in_process import command, command_json
from tests.support import ring, write_scenario

ADMM, DEGROOT = LAWS = "filtered-admm", "filtered-degroot"
MIXES = {
    "sensor": white(process=0.01, sensor=1, link=0.01),
    "link": white(process=0.01, sensor=0.01, link=1),
    "process": white(process=1, sensor=0.01, link=0.01),
}
NETWORKS = {
    "karate": {"graph": "karate"},
    "ring": {"graph": "ring", "agents": 20},
    "complete": {"graph": "complete", "agents": 20},
}
# The bound, degroot and admm.
TABLE = {
    ("karate", "sensor"): (3.30, 8.77, 8.69),
    ("karate", "link"): (0.332, 10.9, 3.03),
    ("karate", "process"): (3.47, 4.08, 3.68),
    ("ring", "sensor"): (1.90, 6.19, 5.04),
    ("ring", "link"): (0.191, 121, 5.67),
    ("ring", "process"): (2.00, 5.31, 2.25),
    ("Geant", "sensor"): (3.90, 10.8, 10.3),
    ("Geant", "link"): (0.392, 59.0, 6.98),
    ("Geant", "process"): (4.10, 7.00, 4.54),
    ("complete", "process"): (2.00, 2.07, 2.06),
}
KITE = {"edges": [["a", "b", 1], ["b", "c", 2], ["c", "a", 0.5], ["c", "d", 1]]}
both_laws = pytest.mark.parametrize("law", LAWS)


def benchmark(network, mix, law):
    noise = {"share": "measurement", **MIXES[mix]}
    return Scenario(
        network, time={"step": 0.01, "duration": 10}, protocol={"name": law, "rate": 1}, noise=noise
    )


def kite(law, **tables):
    given = {"protocol": {"name": law, "rate": 0.5}, "initial": {"state": [1, 4, -2, 7]}, **tables}
    return Scenario(KITE, time={"step": 0.1, "duration": 400}, **given)


@pytest.mark.parametrize(("network", "mix"), TABLE)
def test_the_table(network, mix, request):
    graph = NETWORKS.get(network) or request.getfixturevalue("shared_data") / "graphs/zoo_Geant2012.gml"
    degroot, admm = (minergy.predict(benchmark(graph, mix, law)) for law in (DEGROOT, ADMM))
    assert (admm.lower_bound, degroot.disagreement, admm.disagreement) == approx(
        TABLE[network, mix], rel=0.005
    )
    assert (degroot.rate, admm.rate, admm.exact) == (approx(1), approx(1), True)


@both_laws
@pytest.mark.parametrize("mix", MIXES)
def test_simulations_agree_with_the_table(law, mix):
    changes = {"time.duration": 100, "initial.state": {"uniform": [-1, 1], "dimension": 4}}
    scenario = benchmark(NETWORKS["karate"], mix, law).set(changes)
    measured = minergy.simulate(scenario).disagreement[1000:].mean() / 4
    assert measured == approx(TABLE["karate", mix][2 - LAWS.index(law)], rel=0.05)


def round_matrices(scenario, delay):
    """`A` and each noise's `B` for the state (x, x̂, z, v, messages in flight), written from the equations."""
    law = scenario.to_dict()["protocol"]["name"]
    given = [minergy.Controller(scenario, name).parameters for name in scenario.names]
    R, Q, T, alpha, leak = (
        np.array([one[key] for one in given]) for key in ("R", "Q", "tracking", "alpha", "leak")
    )
    ends = [(scenario.names.index(one), scenario.names.index(other), a) for one, other, a in KITE["edges"]]
    sender, receiver, weight = map(np.array, zip(*ends, *((j, i, a) for i, j, a in ends), strict=True))
    n, m, h, back = 4, 8, scenario.step, np.roll(np.arange(8), 4)
    prior = np.array(
        [linalg.solve_discrete_are(1, 1, h * q, r / h).item() for q, r in zip(Q, R, strict=True)]
    )

    def advance(state, d=0, own=0, link=0):
        x, estimate, z, v, flying = np.split(state, np.cumsum([n, n, n, m]))
        sent = z[sender] + (law == ADMM) * (1 - leak[sender]) * (z[sender] - v[back])
        flying = np.concatenate([sent, flying])
        came = flying[-m:] + link
        estimate = estimate + prior / (prior + R / h) * (x + own - estimate)
        if law == ADMM:
            c, v = np.array([one["c"] for one in given]), v + alpha[receiver] * (came - v)
            z = c * np.bincount(receiver, weight * v) / (1 + c * np.bincount(receiver, weight))
        else:
            mean = np.bincount(receiver, weight * came) / np.bincount(receiver, weight)
            z, v = z + alpha * ((1 - leak) * mean - z), 0 * v
        move = T * (z - estimate)
        return np.concatenate([x + move + h * d, estimate + move, z, v, flying[:-m]])

    size = 3 * n + m * (1 + delay)
    inputs = {
        role: np.column_stack([advance(np.zeros(size), **{key: one}) for one in np.eye(count)])
        for role, key, count in (("process", "d", n), ("sensor", "own", n), ("link", "link", m))
    }
    return np.column_stack([advance(one) for one in np.eye(size)]), inputs


@both_laws
@pytest.mark.parametrize(("delay", "leak"), [(0, 0), (3, 0), (0, 0.002), (20, 0.002)])
def test_floor_and_rate_equal_those_of_the_whole_state(law, delay, leak):
    own = {"agent": "b", "protocol": {"tracking": 0.4, "c": 2.0, "Q": 3.0}}
    scenario = kite(
        law, noise=white(process=0.1, sensor=0.2, link=0.3), links={"delay": delay / 10}, override=[own]
    )
    scenario = scenario.set({"protocol.leak": leak, "initial.state": 0, "protocol.filter_rate": 5})
    scenario = scenario.set({"protocol.tracking": 0.3, "protocol.alpha": 0.3})
    matrix, inputs = round_matrices(scenario, delay)
    responses = np.hstack(
        [inputs[role] * (size / 0.1) ** 0.5 for role, size in zip(inputs, (0.1, 0.2, 0.3), strict=True)]
    )
    total = 0.0
    for _ in range(8000):
        total, responses = total + 4 * responses[:4].var(axis=0).sum(), matrix @ responses
    predicted = minergy.predict(scenario)
    assert predicted.sources["rate"] == "theory"
    assert predicted.disagreement == approx(
        total, rel=1e-3 if predicted.sources["disagreement"] == "theory" else 0.05
    )
    values, shapes = np.linalg.eig(matrix)
    moving = (np.abs(shapes[:4]).max(axis=0) > 1e-7) & (
        np.abs(values.imag) + np.ptp(shapes[8:12].real, axis=0) + (np.abs(shapes[8]) < 1e-9) > 1e-7
    )
    assert predicted.rate == approx(-np.log(np.abs(values[moving]).max()) / 0.1, rel=1e-5)


@pytest.mark.parametrize("delay", [17, 40, 120])
@pytest.mark.parametrize("alpha", [0.01, 0.5, 0.95])
def test_the_roots_under_a_long_delay(delay, alpha):
    def sizes(mixed):
        return np.sort(np.abs(np.roots([1, alpha - 1, *[0] * (delay - 1), -alpha * mixed])))

    mixed = np.array([0.99, 0.5 + 0.6j, -0.9, -0.05, 1e-4, 0.1j])
    assert np.abs(1 + cascade._round_changes(mixed, alpha, delay, 0)) == approx(
        [sizes(one)[-1] for one in mixed]
    )
    assert np.abs(1 + cascade._round_changes(np.array([1 + 0j]), alpha, delay, 1)) == approx(sizes(1)[-2])


BIASES = {
    "noise": {"link": {"kind": "bias", "value": 0.1}, "sensor": {"kind": "bias", "value": 0.2}},
    "override": [
        {"agent": "a", "noise": {"process": {"kind": "bias", "value": 0.3}}, "protocol": {"c": 1.5}},
        {"link": ["a", "b"], "noise": {"link": {"kind": "bias", "value": -0.2}}},
    ],
}


@pytest.mark.filterwarnings("ignore:in a run this long")
@both_laws
@pytest.mark.parametrize(
    "changes",
    [
        {"initial.estimate": [0, 0, 5, 5]},
        {"links.delay": 0.3},
        {"protocol.leak": 0.05, "initial.state": [[1, 0], [4, 0], [-2, 9], [7, 1]]},
        BIASES,
        {**BIASES, "protocol.leak": 0.1, "links.delay": 0.2},
        {"noise.link": {"kind": "bias", "value": 0.1}, "links.delay": 0.3},
    ],
    ids=["estimate", "delay", "leak", "biases", "biases and leak", "drift under delay"],
)
def test_what_stays_without_random_noise_is_what_a_run_shows(law, changes):
    scenario = kite(law).set(changes)
    predicted, result = minergy.predict(scenario), minergy.simulate(scenario)
    last, speed = result.states[-1], (result.states[-1] - result.states[-101]).mean(axis=0) / 10
    assert predicted.exact and predicted.drift == approx(speed, abs=1e-7)
    assert predicted.disagreement == approx(result.disagreement[-1], rel=1e-4, abs=1e-12)
    assert predicted.offset == approx(result.spread[-1], rel=1e-4, abs=1e-7)
    assert predicted.consensus == approx(last.mean(axis=0) - 400 * speed, abs=1e-5 + 5 * abs(speed[0]))
    assert predicted.outcome == result.outcome


@both_laws
def test_the_wander_is_that_of_many_runs(law):
    scenario = kite(law, noise=white(process=0.1, sensor=0.1, link=1), links={"delay": 0.2})
    copies = simulate_copies(scenario._checked, replace(scenario._checked.plan, rounds=800), 1000, judged=0)
    early = np.searchsorted(copies.rounds, 200)
    grown = (copies.mean[-1].var() - copies.mean[early].var()) / (80 - copies.rounds[early] / 10)
    assert minergy.predict(scenario).wander == approx(grown, rel=0.15, abs=0.001)


@both_laws
@pytest.mark.parametrize(
    "source",
    [{"kind": "coloured", "std": 0.5, "tau": 0.7}, {"kind": "sine", "amplitude": 1, "frequency": 0.11}],
)
def test_noise_that_is_not_white(law, source):
    scenario = kite(law, noise=dict.fromkeys(("process", "sensor", "link"), source))
    scenario = scenario.set({"initial.state": {"uniform": [0, 1], "dimension": 10}})
    measured = minergy.simulate(scenario).summary["steady"]["disagreement"]
    assert minergy.predict(scenario).disagreement == approx(measured, rel=0.05)


@both_laws
def test_the_sparse_floor_equals_the_dense_one(law, monkeypatch):
    scenario = benchmark(NETWORKS["karate"], "link", law)
    dense = minergy.predict(scenario).disagreement
    monkeypatch.setattr(frequency_response, "DENSE_AGENTS", 5)
    sampled = minergy.predict(scenario)
    assert (sampled.disagreement, sampled.sources["disagreement"]) == (approx(dense, rel=0.05), "sampling")


def test_under_loss_the_prediction_has_the_average_and_what_a_bias_adds():
    lossy = kite(ADMM, links={"loss": 0.3})
    assert minergy.predict(lossy).consensus == approx([2.5], abs=1e-6)
    biased = lossy.set({"noise.link": {"kind": "bias", "value": 0.5}})
    predicted, final = minergy.predict(biased), minergy.simulate(biased).states[-1].mean()
    assert final > 2.6 and predicted.consensus == approx([final], abs=0.01)


def test_the_lower_bound_is_the_error_of_the_best_prediction():
    scenario = Scenario(
        **ring(5, 10, noise=white(process=0.3, sensor=0.2, link=0.5), initial={"state": [[0, 1]] * 5})
    )
    for share, looks in (("measurement", [0.2]), ("state", [0.2, 0.5, 0.5])):
        error = linalg.solve_discrete_are(1, np.ones((1, len(looks))), 0.03, np.diag(looks) / 0.1).item()
        assert minergy.predict(scenario.set({"noise.share": share})).lower_bound == approx(2 * 4 * error)
    assert minergy.predict(scenario.set({"noise.process": {"kind": "uniform", "bound": 1}})).lower_bound == 0


@pytest.mark.parametrize("law", ["laplacian", "minimum-energy", "metropolis", *LAWS])
@pytest.mark.parametrize("share", ["state", "measurement"])
def test_no_law_passes_the_bound(law, share):
    noise = {"share": share, **white(process=1, sensor=1e-4, link=1e-4)}
    predicted = minergy.predict(
        Scenario({"graph": "complete", "agents": 5}, protocol={"name": law}, noise=noise)
    )
    assert predicted.disagreement >= predicted.lower_bound > 0


@both_laws
def test_tuning_reaches_the_rate_under_delay_and_does_no_worse_than_the_rule(law):
    scenario = kite(law, noise=white(process=0.01, sensor=1, link=0.1)).set({"time.step": 0.02})
    tuned, ruled = (
        minergy.predict(minergy.tune(scenario.set({"protocol.alpha": 0.9}), 0.5)),
        minergy.predict(scenario),
    )
    assert tuned.rate >= 0.5 and tuned.disagreement <= 1.001 * ruled.disagreement
    delayed = scenario.set({"links.delay": 0.1})
    assert minergy.predict(delayed).rate < 0.5 <= minergy.predict(minergy.tune(delayed, 0.5)).rate
    with pytest.raises(minergy.InputError, match="cannot reach a rate of 400"):
        minergy.tune(scenario, 400)


def test_tuning_finds_the_c_that_a_long_delay_needs():
    scenario = Scenario(
        **ring(
            5,
            100,
            protocol={"name": ADMM},
            links={"delay": 0.5},
            noise=white(process=0.1, sensor=0.1, link=0.1),
        )
    )
    assert minergy.predict(minergy.tune(scenario, 0.98)).rate >= 0.98


def test_the_commands_show_the_bound_and_the_messages(here):
    file = write_scenario(
        here, ring(4, 50, noise=white(process=0.01, sensor=1, link=0.01), events=[{"at": 4, "kill": ["0"]}])
    )
    assert "lower bound, for any law" in command("predict", file).stdout
    arguments = ("compare", file, f"--vary=protocol.name={ADMM},{DEGROOT}", "--seeds=2", "--jobs=1")
    variants = command_json(*arguments)["variants"]
    assert [variant["messages"]["mean"] for variant in variants] == [8 * 50 - 2 * 10] * 2
