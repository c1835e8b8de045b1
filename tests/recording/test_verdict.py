import numpy as np
import pytest

import minergy
from minergy import Scenario
from tests.support import NOISE, ring


def test_the_summary_follows_from_the_trace():
    initial = {"state": {"uniform": [-10, 10], "dimension": 2}}
    result = minergy.simulate(Scenario(**ring(6, 2501), noise=NOISE, initial=initial))
    states, summary = result.states, result.summary
    spread = np.ptp(states, axis=1).max(axis=1)
    disagreement = ((states - states.mean(axis=1, keepdims=True)) ** 2).sum(axis=(1, 2))
    assert summary["tolerance"] == pytest.approx(0.05 * spread[0])
    assert summary["settled_at"] == pytest.approx(0.1 * (np.flatnonzero(spread > 0.05 * spread[0])[-1] + 1))
    assert summary["final"]["mean"] == pytest.approx(states[-1].mean(axis=0))
    assert summary["final"]["spread"] == pytest.approx(spread[-1])
    assert summary["final"]["disagreement"] == pytest.approx(disagreement[-1])
    assert summary["steady"]["disagreement"] == pytest.approx(disagreement[1251:].mean())


def test_a_spread_that_leaves_the_tolerance_again_has_not_converged():
    push = [{"agent": 0, "noise": {"process": {"kind": "sine", "amplitude": 1.0, "frequency": 0.005}}}]
    result = minergy.simulate(Scenario(**ring(4, 1500), override=push, convergence={"tolerance": 0.3}))
    assert result.spread.min() < 0.3 < result.spread[-1]
    assert not result.converged


@pytest.mark.parametrize("play", [minergy.simulate, minergy.run])
def test_thinning_the_trace_leaves_the_summary_exact(play):
    scenario = Scenario(**ring(4, 1234), noise=NOISE, links={"loss": 0.1})
    full, thin = minergy.simulate(scenario), play(scenario.set({"record.every": 100}))
    assert thin.rounds.tolist() == [*range(0, 1300, 100), 1234]
    np.testing.assert_allclose(thin.states, full.states[thin.rounds], rtol=0, atol=1e-9)
    for field in ("rounds", "settled_at", "messages"):
        assert thin.summary[field] == full.summary[field]
    assert thin.summary["steady"] == pytest.approx(full.summary["steady"], rel=1e-12)


@pytest.mark.parametrize("play", [minergy.simulate, minergy.run])
@pytest.mark.parametrize("gain", [12.0, 1e90])
def test_a_diverging_run_stops_with_its_cause(play, gain):
    with pytest.warns(RuntimeWarning) as said:
        result = play(Scenario(**ring(4, 100_000), protocol={"name": "laplacian", "gain": gain}))
    assert (result.summary["status"], result.converged) == ("diverged", False)
    assert "the step is too long" in str(said[-1].message)
    assert result.summary["rounds"] == result.rounds[-1] < 20
    assert np.isfinite(result.states).all()


def test_unequal_G_is_named_as_the_cause():
    weak = [{"link": pair, "protocol": {"G": 0.1}} for pair in ([1, 2], [2, 1])]
    scenario = Scenario({"graph": "path", "agents": 4}, time={"step": 0.01, "duration": 400}, override=weak)
    with pytest.warns(RuntimeWarning):
        assert "differ in G" in minergy.simulate(scenario).summary["error"]


def test_loud_noise_is_not_taken_for_divergence():
    noise = {"link": {"kind": "gaussian", "std": 1e9}}
    assert minergy.simulate(Scenario(**ring(4, 200), noise=noise)).summary["status"] == "completed"
