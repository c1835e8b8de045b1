"""Seeds that share arrays, against the same seeds one at a time."""

import numpy as np
import pytest

import minergy
from minergy.analysis.monte_carlo.ensemble import simulate_seeds
from minergy.analysis.monte_carlo.trials import run_trial, trials_of
from minergy.api.scenario import checked_of
from minergy.simulator import vectorised
from tests.support import NOISE, ring

PLANE = {"state": {"uniform": [0, 4], "dimension": 2}}
REPEATING = [
    {"kind": "sine", "amplitude": 0.3, "frequency": 0.2},
    {"kind": "recorded", "values": [1, -2, 0.5]},
]
EVENTS = [{"at": 2, "kill": ["3"]}, {"at": 4, "cut": [["0", "1"]]}, {"at": 6, "restart": ["3"]}]
FEATURES = {
    "plain": {},
    "bursts and delay": {"links": {"loss": 0.3, "burst": 3, "delay": 0.3, "jitter": 0.2, "quantum": 0.05}},
    "every noise": {
        "noise": {
            "sensor": [{"kind": "coloured", "std": 0.3, "tau": 1}, {"kind": "uniform", "bound": 0.1}],
            "link": REPEATING,
            "process": {"kind": "outliers", "probability": 0.05, "scale": 1},
        },
        "initial": {"estimate": "measurement"},
        "override": [{"agent": "2", "noise": {"sensor": NOISE["sensor"]}, "protocol": {"R": 3}}],
    },
    "push-sum with events": {"protocol": {"name": "push-sum"}, "events": EVENTS, "noise": {}},
    "admm": {"protocol": {"name": "filtered-admm", "forget": 2}, "links": {"loss": 0.2}, "events": EVENTS},
    "a range": {"initial": PLANE, "links": {"range": 3.0, "reliable_range": 1.0}, "events": EVENTS},
    "a leader": {
        "initial": PLANE,
        "leader": {"agent": "0", "waypoints": [[2, 0], [2, 2]], "speed": 0.3},
        "protocol": {"name": "filtered-degroot", "max_speed": 0.5},
    },
}


def together(scenario, seeds):
    """Each seed's verdict, and its states."""
    states = [[] for _ in seeds]
    checked = [checked_of(scenario.set({"seed": seed})) for seed in seeds]
    verdicts = simulate_seeds(checked, lambda at, rows: states[at].append(rows.state))
    return verdicts, [np.concatenate(one) for one in states]


@pytest.mark.parametrize("name", FEATURES)
def test_each_seed_plays_as_it_would_alone(monkeypatch, name):
    scenario, seeds = minergy.Scenario(**ring(6, 120, noise=NOISE) | FEATURES[name]), [7, 2**63 - 1, 0]
    alone = [together(scenario, [seed]) for seed in seeds]
    monkeypatch.setattr(vectorised, "_SPARSE_PAYS", 0)
    verdicts, states = together(scenario, seeds)
    assert not np.allclose(states[0], states[1], equal_nan=True)
    for at, ((verdict,), (state,)) in enumerate(alone):
        np.testing.assert_allclose(states[at], state, rtol=0, atol=1e-9)
        for key in ("outcome", "settling_time", "sent", "groups", "dead_links", "down_agents"):
            assert verdicts[at][key] == verdict[key]
    recorded = minergy.simulate(scenario.set({"seed": seeds[1]}))
    np.testing.assert_allclose(states[1].transpose(0, 2, 1), recorded.states, rtol=0, atol=1e-9)
    assert verdicts[1]["sent"] == recorded.summary["messages"]["sent"]


def test_a_seed_that_diverges_leaves_the_others_alone():
    tables = ring(4, 1500, protocol={"name": "laplacian", "gain": 10}, links={"loss": 0.4}, noise=NOISE)
    scenario, seeds = minergy.Scenario(**tables), range(12)
    shared = [(one["diverged"], one["rounds"]) for one in together(scenario, seeds)[0]]
    alone = [together(scenario, [seed])[0][0] for seed in seeds]
    assert shared == [(one["diverged"], one["rounds"]) for one in alone]
    assert len({rounds for _, rounds in shared}) > 2


@pytest.mark.parametrize("workers", [2, 3, 9])
def test_the_figures_do_not_depend_on_how_seeds_are_shared_out(workers):
    scenario = checked_of(minergy.Scenario(**ring(5, 1500, noise=NOISE, links={"loss": 0.1})))
    (whole,), shares = trials_of(scenario, None, 5), trials_of(scenario, None, 5, workers)
    assert len(shares) == min(5, workers)
    assert [one.disagreement for share in shares for one in run_trial(share)] == [
        one.disagreement for one in run_trial(whole)
    ]
