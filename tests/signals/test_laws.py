"""The laws follow signals as closed forms, published figures and plain numpy say."""

import math

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import Scenario, predict, simulate
from tests.signals.cases import ADMM, LAPLACIAN, SHAPE, WALKS, constants, each_its_own
from tests.support import FIRST_ORDER, assert_same_trace, ring

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
MODE = 0.25 * (2 - 2 * math.cos(2 * math.pi / 10))
TURN = complex(math.cos(0.05), math.sin(0.05)) - 1
CLOSED_FORMS = {
    "ramp": ([{"kind": "ramp", "slope": 0.01 * size} for size in SHAPE], 600, 0.01 / MODE, 0.1047214),
    "sine": (
        [
            {
                "kind": "sine",
                "amplitude": abs(size),
                "frequency": 0.05 / 2 / math.pi,
                "phase": math.pi * (size < 0),
            }
            for size in SHAPE
        ],
        8000,
        abs(TURN / (TURN + MODE)),
        0.468667,
    ),
}


def rms(result):
    return result.summary["tracking_error"]["rms"]


@pytest.mark.parametrize("kind", CLOSED_FORMS)
def test_the_closed_forms_come_from_simulate_run_and_predict(kind):
    sources, rounds, exact, published = CLOSED_FORMS[kind]
    scenario = Scenario(**each_its_own(sources, rounds, protocol=LAPLACIAN))
    peaks = [one(scenario).summary["tracking_error"]["peak"] for one in (simulate, minergy.run)]
    assert [*peaks, predict(scenario).tracking_error["peak"], published] == approx([exact] * 4, abs=1e-6)


@pytest.mark.parametrize(
    ("network", "bound", "figures"),
    [
        ({"graph": "ring", "agents": 10}, 0.0175, [0.021, 0.021, 0.023]),
        ({"edges": [*map(list, nx.karate_club_graph().edges)]}, 0.0095, [0.019, 0.014, 0.017]),
    ],
)
def test_noisy_walks_leave_the_published_errors(network, bound, figures):
    scenario = Scenario(network, time={"step": 1.0, "duration": 20_000}, signal=WALKS)
    laplacian = {"name": "laplacian", "gain": 0.1 if "edges" in network else 0.25}
    changes = [{"protocol": laplacian}, {"protocol": ADMM}, {"protocol": ADMM, "links.loss": 0.3}]
    assert [rms(simulate(scenario.set(one))) for one in changes] == approx(figures, rel=0.1)
    predictions = [predict(scenario.set(one)) for one in changes]
    assert [one.tracking_error["rms"] for one in predictions] == approx(figures, rel=0.1)
    assert [one.tracking_bound for one in predictions] == approx([bound] * 3, rel=0.01)
    assert [one.warnings for one in predictions] == [[]] * 3


def test_no_law_beats_the_bound_and_a_complete_network_nears_it():
    scenario = Scenario(
        {"graph": "complete", "agents": 6}, time={"step": 1.0, "duration": 100_000}, signal=WALKS
    )
    errors = [
        rms(simulate(scenario.set({"protocol.name": law, "protocol.gain": 1 / 6}))) for law in FIRST_ORDER
    ]
    bound = predict(scenario.set({"time.duration": 100})).tracking_bound
    # Each agent's own newest change has not yet been shared.
    assert bound < min(errors) == approx(math.sqrt(bound**2 + 1e-4 * 5 / 6), rel=0.05)


def test_admm_and_its_filter_are_the_lines_in_the_manual():
    """A second implementation, on the deliveries and the readings of the first."""
    tables = ring(5, 60, 1.0, protocol={**ADMM, "c": 0.7}, links={"loss": 0.3})
    noise = {"kind": "sine", "amplitude": 0.3, "frequency": 0.37}
    signal = {"value": {"kind": "walk", "intensity": 0.04}, "noise": noise, "R": 0.09, "Q": 0.04}
    result = simulate(Scenario(**tables, signal=signal))
    readings = result.signals[..., 0] + 0.3 * np.sin(2 * np.pi * 0.37 * result.times)[:, None]
    sources, targets = (result.links[end].astype(int) for end in ("source", "target"))
    s, z, v, variance, states = readings[0], readings[0], np.zeros((5, 5)), np.inf, [readings[0]]
    for reading, ages in zip(readings, result.ages, strict=False):
        sent = (2 * z - s)[:, None] - v
        gain = 1 / (1 + 0.09 / (variance + 0.04))
        s, variance = s + gain * (reading - s), gain * 0.09
        for j, i in zip(sources[ages == 0], targets[ages == 0], strict=True):
            v[i, j] += 0.5 * (sent[j, i] - s[i] - v[i, j])
        states.append(z := s + 0.7 * v.sum(axis=1) / (1 + 0.7 * 2))
    assert result.states[..., 0] == approx(np.array(states), abs=1e-12)


@pytest.mark.parametrize("law", FIRST_ORDER)
@pytest.mark.parametrize("start", [{}, {"initial": {"state": [50, -3, 0, 7]}}])
def test_every_law_goes_to_the_mean_of_signals_that_move_and_then_rest(law, start, tmp_path):
    (tmp_path / "t.csv").write_text("time (s),0,1,2,3\n0,1,2,3,4\n10,9,-4,3,20\n500,9,-4,3,20\n")
    tables = ring(4, 3000, protocol={"name": law}, signal={"file": str(tmp_path / "t.csv")}, **start)
    result = simulate(Scenario(**tables))
    assert result.states[0, :, 0].tolist() == start.get("initial", {"state": [1, 2, 3, 4]})["state"]
    assert result.states[-1, :, 0] == approx([7] * 4, abs=1e-6)
    assert (result.outcome, result.summary["warnings"]) == ("agreed", [])


def test_under_loss_admm_stays_near_its_lossless_error_and_the_laplacian_walks_away():
    scenario = Scenario(**ring(10, 100_000, 1.0, protocol=ADMM, signal=WALKS))
    lossless, lossy = (simulate(scenario.set({"links.loss": loss})) for loss in (0.0, 0.3))
    errors = lossy.states - lossy.signals.mean(axis=1, keepdims=True)
    tenths = np.sqrt(np.mean(errors[1:].reshape(10, -1) ** 2, axis=1))
    assert tenths.max() < 2 * rms(lossless) and tenths[5:].mean() < 1.1 * tenths[1:5].mean()
    assert lossy.outcome == "agreed"
    for seed in range(6):
        walking = simulate(scenario.set({"protocol": LAPLACIAN, "links.loss": 0.3, "seed": seed}))
        assert walking.outcome != "agreed" and not walking.converged


def test_the_rest_go_to_the_survivors_mean_and_then_to_that_of_all():
    script = [{"at": 1000, "kill": ["3"]}, {"at": 2000, "restart": ["3"]}]
    scenario = Scenario(
        **constants([1, 2, 3, 40, 4, 10], 3000, protocol=ADMM, links={"loss": 0.3}, events=script)
    )
    result = simulate(scenario)
    assert np.nanmax(np.abs(result.states[[999, 1999, 3000], :, 0] - [[10], [4], [10]])) < 1e-9
    assert result.outcome == "agreed" and 2000 < result.settling_time < 2200
    for seed in range(10):
        wrong = simulate(scenario.set({"protocol": LAPLACIAN, "seed": seed}))
        assert wrong.spread[-1] < 1e-9 and wrong.outcome != "agreed" and not wrong.converged


def test_an_agent_that_returns_trusts_its_new_readings():
    script = [{"at": 1000, "kill": ["0"]}, {"at": 11_000, "restart": ["0"]}]
    signal = {**WALKS, "value": [WALKS["value"], {"kind": "ramp", "slope": 1e-3}], "Q": 1e-4}
    result = simulate(Scenario(**ring(3, 11_030, 1.0, protocol=ADMM, signal=signal, events=script)))
    assert result.summary["tracking_error"]["final"] < 0.3  # the signal has moved by 10


def test_push_sum_keeps_the_mean_on_lossy_one_way_links():
    tables = constants([1, 2, 3, 40, 4], 2000, protocol={"name": "push-sum"}, links={"loss": 0.3})
    tables["network"]["directed"] = True
    assert simulate(Scenario(**tables)).states[-1, :, 0] == approx([10] * 5, abs=1e-6)


def test_a_formation_keeps_its_shape_around_the_mean():
    offsets = [[1, 0], [0, 1], [-1, -1]]
    tables = constants([3, 6, 9], 300, protocol=ADMM, formation={"offsets": offsets})
    result = simulate(Scenario(**tables))
    assert result.states[-1] == approx(np.add(offsets, 6)) and rms(result) < 1e-9
    assert_same_trace(minergy.replay(result), result)
