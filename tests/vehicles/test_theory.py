"""Predictions for vehicles, against closed forms, matrices written out here, and long runs."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import minergy
from minergy import Scenario, predict, simulate
from minergy.analysis.robustness import figures
from minergy.analysis.robustness.delay_margin import DelayMargin
from minergy.model.laws import BUILT_IN
from tests.support import NOISE, ring
from tests.vehicles.cases import DAMPED, PUSHED, SECOND_ORDER, one_way_ring, platoon, random_vehicles

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def without_margin(monkeypatch):
    """Its search takes longer than all the rest."""
    monkeypatch.setattr(figures, "delay_margin", lambda *_: DelayMargin())


def measured_rate(result):
    """From the peaks of the disagreement in the third and the last quarter."""
    early, late = (part.max() for part in np.array_split(result.disagreement, 4)[2:])
    return math.log(early / late) / 2 / (result.times[-1] / 4)


@pytest.mark.parametrize(
    ("step", "kp", "kv", "stable"),
    [
        *[(0.25 * (1 + way * 1e-6), 1, 2, way < 0) for way in (-1, 1)],
        *[(0.1, 1, 0.05 * (1 + way * 1e-4), way > 0) for way in (-1, 1)],
    ],
)
def test_the_stability_limit(step, kp, kv, stable, without_margin):
    found = predict(Scenario(**ring(10, 100, step, protocol={**SECOND_ORDER, "kp": kp, "kv": kv})))
    assert found.stable is stable and found.exact


def test_the_figures_of_a_ring_of_ten():
    scenario = Scenario(**ring(10, 200_000, protocol=SECOND_ORDER, noise=PUSHED, record={"every": 1000}))
    found = predict(scenario)
    assert math.exp(-0.1 * found.rate) == approx(0.9620377, abs=5e-8) and found.rate == approx(
        0.387016, abs=5e-7
    )
    assert found.disagreement == approx(3.913462, abs=5e-7) and found.exact
    summary = simulate(scenario).summary
    assert summary["steady"]["low"] < 3.913462 < summary["steady"]["high"] < 4.1
    assert summary["predicted"]["disagreement"] == approx(found.disagreement)


@pytest.mark.parametrize(("agents", "rate"), [(9, 0.011211), (10, -0.059414)])
def test_gains_that_hold_a_one_way_ring_of_nine_make_one_of_ten_diverge(agents, rate):
    timing = {"step": 0.01, "duration": 160 if rate < 0 else 800}
    scenario = Scenario(one_way_ring(agents), protocol=SECOND_ORDER, time=timing)
    found, result = predict(scenario), simulate(scenario)
    assert found.rate == approx(rate, abs=5e-7) and found.stable is (rate > 0)
    assert measured_rate(result) == approx(rate, rel=0.02)
    assert any("predicted unstable" in one for one in result.summary["warnings"]) is (rate < 0)


def body(lag, step):
    """A round of position, velocity and acceleration, and the command's share in it."""
    rates = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, -1 / lag, 1 / lag], [0, 0, 0, 0]])
    return np.split(expm(step * rates)[:3], [3], axis=1)


def test_loss_in_mean_square_equals_the_sum_over_every_pattern_of_losses():
    links, loss, (a, b) = [(0, 1), (1, 2), (2, 0), (1, 0)], 0.4, body(0.2, 0.1)
    apart = np.kron(np.array([[1, -1, 0], [1, 1, -2]]) / np.sqrt([[2], [6]]), np.eye(3))
    moment = np.zeros((36, 36))
    for came in itertools.product([0, 1], repeat=4):
        laplacian = np.zeros((3, 3))
        for (sender, receiver), one in zip(links, came, strict=True):
            laplacian[receiver, [receiver, sender]] += [one, -one]
        matrix = apart @ (np.kron(np.eye(3), a) - np.kron(laplacian, b @ [[3, 2, 0]])) @ apart.T
        moment += np.prod(np.where(came, 1 - loss, loss)) * np.kron(matrix, matrix)
    noise = np.kron(np.eye(2), b @ b.T) / 0.1
    floor = np.linalg.solve(np.eye(36) - moment, noise.ravel()).reshape(6, 6)

    tables = {
        "protocol": {**SECOND_ORDER, "kp": 3},
        "plant": {"name": "vehicle", "lag": 0.2},
        "noise": PUSHED,
    }
    network = {"edges": [list(link) for link in links], "directed": True}
    found = predict(Scenario(network, time={"step": 0.1}, links={"loss": loss}, **tables))
    assert found.rate == approx(-math.log(np.abs(np.linalg.eigvals(moment)).max()) / 0.2, rel=1e-7)
    assert found.disagreement == approx(floor[0, 0] + floor[3, 3], rel=1e-7)
    assert (found.exact, found.sense) == (True, "mean square")


@pytest.mark.parametrize("loss", [0.0, 0.3])
@pytest.mark.parametrize("law", [*(name for name in BUILT_IN if name != "second-order"), DAMPED])
def test_every_linear_law_on_a_vehicle_with_lag_is_predicted(law, loss, without_margin):
    plant = {"name": "vehicle", "lag": 0.15, "control": "acceleration" if law == DAMPED else "speed"}
    noise = {**NOISE, "share": "measurement"} if law != "push-sum" else {"process": NOISE["process"]}
    protocol = {"name": law, **({"gain": 0.3} if law == "metropolis" else {})}
    tables = ring(4, 100_000, protocol=protocol, plant=plant, noise=noise, record={"every": 1000})
    scenario = Scenario(**tables, links={"loss": loss, "delay": 0.1})
    found = predict(scenario)
    assert found.exact is (law != "push-sum" and not (loss and law in ("minimum-energy", "filtered-degroot")))
    assert found.disagreement == approx(simulate(scenario).summary["steady"]["disagreement"], rel=0.06)


def test_a_first_order_law_on_a_lag_has_its_quadratics_roots():
    lag, step, left = 0.5, 0.1, math.exp(-0.2)
    plant = {"name": "vehicle", "control": "speed", "lag": lag}
    found = predict(Scenario(**ring(4, 100, protocol={"name": "laplacian"}, plant=plant)))
    integral = lag * (1 - left)
    rounds = [[[1 - pull * (step - integral), integral], [-pull * (1 - left), left]] for pull in (2, 4)]
    assert found.rate == approx(-math.log(np.abs(np.linalg.eigvals(rounds)).max()) / step, rel=1e-9)


def test_a_first_order_law_on_masses_is_unstable_and_is_told_why():
    found = predict(
        scenario := Scenario(**ring(4, 100, protocol={"name": "laplacian"}, plant={"name": "vehicle"}))
    )
    with pytest.raises(minergy.InputError, match="or take the law second-order"):
        minergy.tune(scenario, 0.5)
    assert found.stable is False and any('plant.control = "speed"' in note for note in found.notes)


@pytest.mark.parametrize(
    "source", [{"kind": "coloured", "std": 0.5, "tau": 0.7}, {"kind": "bias", "value": 0.2}]
)
def test_noise_that_is_not_white(source):
    own = [{"agent": "1", "noise": {"process": source}}]
    scenario = Scenario(**ring(5, 100_000, protocol=SECOND_ORDER, override=own, record={"every": 1000}))
    found = predict(scenario)
    assert found.sources["disagreement"] == "theory"
    assert found.disagreement == approx(simulate(scenario).summary["steady"]["disagreement"], rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100))
def test_random_scenarios_are_as_stable_as_long_runs_and_have_their_floor(seed, without_margin):
    scenario = Scenario(**random_vehicles(seed), record={"every": 10_000})
    found = predict(scenario)
    seconds = 5000 / max(0.0025, found.rate) if found.stable else 20_000
    summary = simulate(scenario.set({"time.duration": seconds})).summary
    assert found.stable is (summary["outcome"] != "diverged")
    if found.stable:
        assert found.disagreement == approx(summary["steady"]["disagreement"], rel=0.1)


@pytest.mark.parametrize(
    ("tables", "source"),
    [
        ({}, "theory"),
        ({"protocol": {**SECOND_ORDER, "extrapolate": False, "kp": 3}, "links": {"delay": 0.1}}, "theory"),
        ({"plant": {"name": "vehicle", "lag": 0.1, "measures": "position"}}, "theory"),
        ({"links": {"loss": 0.2, "burst": 2}}, "simulation"),
        ({"time": {"step": 0.005, "duration": 1}}, "simulation"),
    ],
)
def test_the_delay_margin_is_the_last_delay_that_long_runs_bear(tables, source):
    tables = {**ring(6, 100, 0.05, protocol=SECOND_ORDER, record={"every": 1000}), **tables}
    found, step = predict(Scenario(**tables)), tables["time"]["step"]
    assert found.sources["delay_margin"] == source
    delay = tables.get("links", {}).get("delay", 0) + found.delay_margin
    outcomes = [
        simulate(Scenario(**tables).set({"links.delay": delay + more, "time.duration": 6000})).outcome
        for more in (0, step)
    ]
    assert outcomes == ["agreed", "diverged"]


def test_no_delay_upsets_a_chain():
    found = predict(Scenario(**platoon(4)))
    assert (
        found.delay_margin is None
        and "no link lies on a cycle, so no delay can make it unstable" in found.notes
    )


def test_a_long_platoon_has_the_rate_of_one_follower():
    short, long = (predict(Scenario(**platoon(cars, 5, plant={"lag": 0.1}))) for cars in (2, 60))
    assert long.rate == approx(short.rate, rel=1e-9) and long.sources["rate"] == "theory"


def follower_gain(kp, kv, lag, delay, loss, hertz):
    """The response to the car ahead of one that hears only that, by hand."""
    (a, b), z = body(lag, 0.1), np.exp(2j * np.pi * hertz * 0.1)
    x, v, _ = np.linalg.solve(z[:, None, None] * np.eye(3) - a, b[None])[..., 0].T
    return np.abs((1 - loss) * (kp * (x + delay * v) + kv * v) / (1 + (1 - loss) * (kp * x + kv * v)))


@pytest.mark.parametrize(("delay", "loss"), [(0.0, 0.0), (0.3, 0.0), (0.1, 0.2)])
def test_each_vehicles_gain_is_its_frequency_response_and_a_sine_grows_by_it(delay, loss):
    gains = {"1": (1.0, 2.0), "2": (2.0, 1.5), "3": (0.3, 2.5), "4": (1.0, 2.0)}
    own = [{"agent": name, "protocol": {"kp": kp, "kv": kv}} for name, (kp, kv) in gains.items()]
    tables = platoon(5, plant={"lag": 0.2}, links={"delay": delay, "loss": loss}, override=own)
    found, hertz = predict(Scenario(**tables)).string_stability, np.linspace(1e-3, 2, 20_000)
    assert not found["stable"] and [one["agent"] for one in found["followers"]] == list(gains)
    curves = [follower_gain(*pair, 0.2, delay, loss, hertz) for pair in gains.values()]
    assert found["total"] == approx(np.prod(curves, axis=0).max(), rel=1e-4)
    for at, (follower, curve) in enumerate(zip(found["followers"], curves, strict=True), 1):
        assert follower["gain"] == approx(curve.max(), rel=1e-5)
        assert follower["frequency"] == approx(hertz[curve.argmax()], rel=0.01)

        sine = {"kind": "sine", "amplitude": 1.0, "frequency": follower["frequency"]}
        shaken = {"override": [*own, {"agent": "0", "noise": {"process": sine}}], "time.duration": 5000}
        result = simulate(Scenario(**tables).set(shaken))
        wave = np.exp(2j * np.pi * follower["frequency"] * result.times[1000:]) * np.hanning(49_001)
        ahead, behind = np.abs(wave @ (result.velocities[1000:, at - 1 : at + 1, 0] - 20))
        assert behind / ahead == approx(follower["gain"], rel=0.01)


def test_chains_that_are_string_stable_and_networks_that_are_no_chains():
    informed = predict(Scenario(**platoon(6, also_leader=True, plant={"lag": 0.2}, links={"delay": 0.1})))
    assert informed.string_stability["stable"] and "string stable          yes" in str(informed)
    speed = {"control": "speed", "lag": 0.2}
    for gain, stable in ((1.0, True), (3.0, False)):  # the limit is near 1 / (2 lag)
        first_order = platoon(4, protocol={"name": "laplacian", "gain": gain}, plant=speed)
        assert predict(Scenario(**first_order)).string_stability["stable"] is stable
    star = {**platoon(4), "network": {"graph": "star", "agents": 4}}
    assert predict(Scenario(**star)).string_stability is None


def test_a_prediction_has_the_velocity_that_masses_agree_on():
    plant = {"name": "vehicle", "velocity": [3.0, 1.0, 2.0, 6.0]}
    found = predict(Scenario(**ring(4, 300, protocol=SECOND_ORDER, plant=plant)))
    assert found.drift == approx([3.0]) and found.consensus is None and found.outcome == "agreed"
    assert "They move together at 3 per second" in str(found)


def test_tuning_beats_a_grid_and_keeps_its_rate():
    tables = ring(5, 100, 0.05, protocol=SECOND_ORDER, plant={"name": "vehicle", "lag": 0.1}, noise=NOISE)
    scenario = Scenario(**tables, links={"loss": 0.2, "delay": 0.05})
    tuned = predict(minergy.tune(scenario, 0.5))
    assert tuned.rate >= 0.5 * (1 - 1e-6) and tuned.sense == "mean square"
    gains = ({"protocol.kp": kp, "protocol.kv": kv} for kp in (0.3, 0.6, 1.2) for kv in (0.7, 1.2, 2))
    others = [simulate(scenario.set(one)).summary["predicted"] for one in gains]
    assert tuned.disagreement <= min(one["disagreement"] for one in others if one["rate"] >= 0.5)


def test_tuning_warns_if_the_limits_spoil_its_gains():
    tables = ring(4, 1000, 0.05, protocol=SECOND_ORDER, noise=NOISE)
    with pytest.warns(RuntimeWarning, match="ask for more than the vehicles' limits give"):
        minergy.tune(Scenario(**tables, plant={"name": "vehicle", "max_acceleration": 0.05}), 1.0)
