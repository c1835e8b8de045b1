"""Stationary figures, and the verdicts that rest on them, against theory and very long runs."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, signal

import minergy
from benchmarks import coverage
from minergy import Scenario
from minergy.outputs.verdict_text import verdict
from minergy.recording.verdict.steady_state import SecondHalf, estimate
from tests.analysis.cases import gaussian

LAPLACIAN = {"name": "laplacian"}
BRIDGED = [
    [0, 1],
    [0, 2],
    [0, 3],
    [1, 2],
    [1, 3],
    [2, 3],
    [3, 4],
    [4, 5],
    [4, 6],
    [4, 7],
    [5, 6],
    [5, 7],
    [6, 7],
]
SLOW_NOISE = {
    "network": {"graph": "complete", "agents": 6},
    "initial": {"state": [0, 3, 6, 9, 12, 15]},
    "protocol": LAPLACIAN,
    "noise": {"sensor": {"kind": "coloured", "std": 0.45, "tau": 60.0}},
}


def estimated(values, **given):
    return estimate(SecondHalf.of(len(values) - 1, np.arange(len(values)), values), **given)


def holds(found, truth):
    return found["low"] <= truth <= found["high"]


@pytest.mark.parametrize("runs", [1, 10])
def test_the_interval_holds_the_mean_of_a_correlated_series_after_a_late_transient(runs):
    random, held = np.random.default_rng(runs), []
    for _ in range(200):
        series = signal.lfilter(
            [np.sqrt(1 - 0.95**2)], [1, -0.95], random.normal(size=(8000, runs, 4)), axis=0
        )
        transient = 1e9 * np.exp(-np.arange(8000) / 220)  # 13 at the halfway mark, over a mean of 4
        found = estimated((series**2).sum(axis=2) + transient[:, None])
        held += [holds(found.interval, 4)] if found.start and found.interval["low"] else []
    assert len(held) > 150 and np.mean(held) > 0.88


def test_a_series_that_is_still_falling_or_too_short_for_its_noise_has_no_steady_state():
    falling = np.exp(-np.arange(4000) / 1000)[:, None]
    assert estimated(falling).start is None
    assert estimated(0 * falling + 1).start == 2000
    assert estimated(0 * falling + 1, correlation=1000).start is None


def test_compare_leaves_the_transient_out_and_so_ranks_the_laws_rightly():
    scenario = Scenario({"graph": "ring", "agents": 10}, noise=gaussian(sensor=0.05))
    laws = minergy.compare(scenario, {"protocol.name": ["laplacian", "minimum-energy"]}, seeds=50, jobs=1)
    plain, filtered = laws.variants
    assert holds(filtered["disagreement"], 0.0007425)
    assert filtered["differences"]["disagreement"]["high"] < -0.003 < 0 < plain["disagreement"]["low"]
    run = minergy.simulate(scenario).summary
    assert holds(run["steady"], run["predicted"]["disagreement"])


def test_a_chain_runs_long_enough_for_its_depth():
    chain = Scenario(
        {"graph": "path", "agents": 30, "directed": True}, protocol=LAPLACIAN, noise=gaussian(process=0.3)
    )
    (found,) = minergy.compare(chain, jobs=1).variants
    assert minergy.predict(chain).disagreement == approx(1.39, abs=0.005)
    assert holds(found["disagreement"], 1.39) and found["disagreement"]["high"] < 1.6
    assert found["steady"]["rounds"] > found["rounds"], "it has run on"
    (short,) = compared_with_warning(chain.set({"time.duration": 40.0}), "too short for a steady").variants
    assert short["steady"] == {"since": None, "rounds": 400}


def compared_with_warning(scenario, words):
    with pytest.warns(RuntimeWarning, match=words):
        found = minergy.compare(scenario, jobs=1)
    assert "(not steady)" in str(found)
    return found


def test_slow_noise_is_watched_for_long_enough_or_is_too_short_to_tell():
    run = minergy.simulate(Scenario(**SLOW_NOISE, seed=2))
    assert run.summary["detail"] == "noise" and run.summary["floor"]["within"] == approx(0.29, abs=0.1)
    short = minergy.simulate(
        Scenario(**SLOW_NOISE, seed=2, time={"step": run.summary["step"], "duration": 10.0})
    )
    assert short.outcome == "still settling" and verdict(short.summary).startswith("Too short to tell")
    np.testing.assert_array_equal(short.states, run.states[: len(short.states)])


def test_a_mean_that_wanders_far_is_no_divergence():
    (found,) = minergy.compare(Scenario(**SLOW_NOISE), seeds=40, jobs=1).variants
    assert found["outcomes"]["at a noise floor above the tolerance"] == 40


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("role", "duration", "seed"),
    [("process", 400, 17), ("sensor", 150, 9), ("link", 1000, 61), ("link", 2100, 118)],
)
def test_slow_noise_that_rises_all_through_a_run_is_no_divergence(role, duration, seed):
    scenario = Scenario(
        network={"graph": "ring", "agents": 6},
        time={"step": 0.1, "duration": duration},
        protocol={"name": "laplacian"},
        noise={role: {"kind": "coloured", "std": 3, "tau": 200}},
    )
    (found,) = minergy.compare(scenario.set({"seed": 0}), seeds=seed + 1, jobs=1).variants
    assert not found["diverged"]
    unstable = scenario.set({"protocol.gain": 5 + 4 / duration})  # too slowly to overflow
    assert minergy.simulate(unstable).outcome == "diverged"


def test_jitter_does_not_shorten_a_released_default_length():
    links = {"delay": 0.024, "jitter": 0.098}
    scenario = Scenario(
        {"graph": "star", "agents": 6}, time={"step": 0.05}, protocol={"name": "filtered-admm"}, links=links
    )
    assert minergy.simulate(scenario).rounds[-1] == 280


def floor_with_two_bursty_links():
    """Solve the coupled Lyapunov equations of a Markov jump system, with a mode for each state of the two."""
    centring, steps = np.eye(8) - 1 / 8, []
    for there, back in itertools.product((0, 1), repeat=2):
        weights = np.zeros((8, 8))
        weights[tuple(np.transpose(BRIDGED))] = 1
        weights += weights.T
        weights[3, 4], weights[4, 3] = there, back
        one_round = centring @ (np.eye(8) + 0.1 * (weights - np.diag(weights.sum(axis=1))))
        steps.append(np.kron(one_round, one_round))
    chain = np.array([[0.998, 0.002], [0.002, 0.998]])
    onward = np.kron(np.kron(chain, chain), np.eye(64)) @ linalg.block_diag(*steps)
    moments = np.linalg.solve(np.eye(256) - onward, np.tile(0.01 * centring.ravel() / 4, 4))
    return np.trace(moments.reshape(4, 8, 8).sum(axis=0))


@pytest.mark.parametrize("size", [0, 10, 1000])
def test_the_floor_under_long_bursts_does_not_depend_on_the_start(size):
    bursts = [{"link": link, "links": {"loss": 0.5, "burst": 500}} for link in ([3, 4], [4, 3])]
    start = {"state": np.linspace(-size, size, 8)}
    tables = {
        "time": {"step": 0.1},
        "protocol": LAPLACIAN,
        "noise": gaussian(process=1.0),
        "override": bursts,
    }
    found = minergy.predict(Scenario({"edges": BRIDGED}, initial=start, **tables))
    low, high = found.intervals["disagreement"]
    assert low < floor_with_two_bursty_links() < high < 1.25 * low


def test_a_few_random_scenarios_of_the_benchmark_hold_their_truth():
    found = [coverage.check(seed, 100_000) for seed in range(300, 308)]
    held = [one[command] for one in found for command in ("compare", "predict") if one[command] is not None]
    assert np.mean(held) >= 0.75 and sum(one["agreed"] + one["diverged"] for one in found) <= 1


def test_the_mean_of_a_jittered_delay_is_that_of_its_draws():
    def mean_delay(delay, jitter):
        plan = Scenario(
            {"graph": "ring", "agents": 3}, links={"delay": delay, "jitter": jitter}
        )._checked.plan
        return plan.impairments.mean()[1][0]

    assert mean_delay(1.0, 1.0) == approx(1.0)
    assert mean_delay(0.2, 1.0) == approx(np.maximum(0, 0.2 + np.linspace(-1, 1, 100_001)).mean(), rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "detail", "headline"),
    [
        ({"protocol.gain": 5.0}, "oscillation", "In an undamped swing"),
        (
            {"override": [{"agent": "0", "noise": {"process": {"kind": "bias", "value": 9.0}}}]},
            "offset",
            "Held apart",
        ),
        ({"noise": gaussian(process=10.0)}, "noise", "At a noise floor"),
        ({"protocol.gain": 5.0, "noise": gaussian(process=0.01)}, "oscillation", "In an undamped swing"),
        ({"protocol.gain": 5.002, "noise": gaussian(process=0.01)}, "runaway", "Running away"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_headline_says_what_keeps_the_agents_apart(changes, detail, headline):
    time, start = {"step": 0.1, "duration": 100.0}, {"state": [5, -5, 4, -3]}
    scenario = Scenario({"graph": "ring", "agents": 4}, time=time, initial=start, protocol=LAPLACIAN).set(
        changes
    )
    summary, prediction = minergy.simulate(scenario).summary, minergy.predict(scenario)
    assert summary["detail"] == detail and verdict(summary).startswith(headline)
    assert ("noise floor" in str(prediction)) == (detail == "noise")
    assert prediction.detail == (detail if prediction.stable else None)
