"""Stability in mean square, against a sum over every pattern of losses."""

import itertools

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import Scenario
from minergy.analysis.theory.mean_square import mean_square_rate
from minergy.api.scenario import checked_of
from minergy.outputs.summary_text import summary_lines
from tests.analysis.cases import gaussian


def lossy(network, gain, loss, **tables):
    law = {"name": "laplacian", "gain": gain}
    return Scenario(network, time={"step": 0.1}, protocol=law, links={"loss": loss}, **tables)


STAR = lossy({"graph": "star", "agents": 9}, 4.3, 0.5, noise=gaussian(process=0.1))


def by_enumeration(plan, delays):
    """Average `A ⊗ A` over all patterns, on the differences from the first state."""
    count, links = len(plan.agents.keys), plan.links
    size = count * (1 + max(delays))
    pulls = plan.step * plan.agents.parameters.column("gain")[links.receivers] * links.weights
    differences, total = np.eye(size)[1:] - np.eye(size)[0], 0
    for came in itertools.product([False, True], repeat=len(pulls)):
        one_round = np.eye(size, k=-count)
        one_round[:count, :count] = np.eye(count)
        for link in np.flatnonzero(came):
            one_round[links.receivers[link], links.receivers[link]] -= pulls[link]
            one_round[links.receivers[link], links.senders[link] + count * delays[link]] += pulls[link]
        reduced, loss = differences @ one_round[:, 1:], plan.impairments.loss.loss
        total += np.prod(np.where(came, 1 - loss, loss)) * np.kron(reduced, reduced)
    return -np.log(np.abs(np.linalg.eigvals(total)).max()) / (2 * plan.step)


@pytest.mark.parametrize("seed", range(12))
def test_the_rate_is_that_of_the_mean_over_all_patterns_of_loss(seed):
    random = np.random.default_rng(seed)
    pairs = dict.fromkeys(
        [(0, 1), (1, 2), (2, 3), *(tuple(random.permutation(4)[:2].tolist()) for _ in range(4))]
    )
    edges = [[str(a), str(b), random.uniform(0.5, 2)] for a, b in pairs]
    own = [
        {
            "link": edge[:2],
            "links": {"loss": random.uniform(0.1, 0.9), "delay": 0.1 * random.integers(1 + seed % 4)},
        }
        for edge in edges
    ]
    plan = checked_of(
        lossy({"edges": edges, "directed": True}, random.uniform(1, 12), 0.5, override=own)
    ).plan
    delays = np.rint(plan.impairments.delay.delay / 0.1).astype(int)
    assert mean_square_rate(plan) == approx(by_enumeration(plan, delays), rel=1e-6)


@pytest.mark.parametrize(
    ("scenario", "rate"),
    [
        (lossy({"graph": "complete", "agents": 4}, 5, 0.8), 2.55),
        (lossy({"graph": "path", "agents": 2}, 9, 0.9), 1.0),
        (STAR, -1.21),
        (STAR.set({"protocol.gain": 4.5}), -1.97),
    ],
)
def test_predict_gives_the_rate_in_mean_square_and_says_so(scenario, rate):
    found = minergy.predict(scenario)
    assert (found.rate, found.stable, found.sense) == (approx(rate, abs=0.011), rate > 0, "mean square")
    assert found.sources["rate"] == "theory" and "in mean square" in str(found)
    assert rate > 0 or f"grows at {-rate} per second" in str(found)


@pytest.mark.parametrize(
    "changes", [{"links.burst": 5}, {"links.jitter": 0.1}, {"protocol.name": "minimum-energy"}]
)
def test_any_other_rate_is_called_that_of_a_typical_run(changes):
    found = minergy.predict(STAR.set({"protocol.gain": 0.5, **changes}))
    assert found.sense == "typical run" and "in a typical run" in str(found)
    assert "note:" not in str(found), "a safe law on lossy links needs no note"


def test_a_run_and_a_comparison_warn_of_it_in_one_statement():
    with pytest.warns(RuntimeWarning, match="unstable in mean square, growing at 1.21"):
        summary = minergy.simulate(STAR).summary
    assert summary["predicted"]["stable"] is False and "not known" not in "".join(summary_lines(summary))
    with pytest.warns(RuntimeWarning, match="^4.3: the scenario is predicted unstable in mean square"):
        minergy.compare(STAR, {"protocol.gain": [1, 4.3]}, seeds=2, jobs=1)


def test_a_rough_theory_only_says_that_it_may_be_unstable():
    with pytest.warns(RuntimeWarning, match="may be unstable, by a theory that leaves out loss"):
        summary = minergy.simulate(STAR.set({"protocol.gain": 300, "links.burst": 3})).summary
    assert "predicted" not in "".join(summary_lines(summary))


def test_tune_finds_a_gain_that_is_stable_in_mean_square_with_its_margin():
    tuned = minergy.tune(STAR, 0.5)
    gain = tuned.to_dict()["protocol"]["gain"]
    assert minergy.predict(tuned).rate >= 0.5
    assert minergy.predict(tuned.set({"protocol.gain": 1.2 * gain})).stable
